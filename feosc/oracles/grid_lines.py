"""The few grid lines of a box that are enough to see all of it.

A box of any size is uniform, or smooth, between its boundaries, interfaces and sources. Keeping the real cells around
those, and one long cell for each stretch between, gives a small mesh whose finite elements are the real ones wherever
they are read.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Case, Field, Initial, Material, Receiver, Source
from feosc.earth import read_layers
from feosc.errors import located
from feosc.fem.band_limiting import radius_in_cells
from feosc.fem.discretisation import single_sources
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.materials.properties import MaterialSampler
from feosc.fem.selection import require_axes
from feosc.fem.sources.loads import isotropic_moment
from feosc.mesh import AXES, Mesh, box_mesh
from feosc.mesh.box import checked_box, checked_divisions, grid_mesh
from feosc.quantum.encodings.lattice import Axis

_SMOOTH_SAMPLES = {0: 1, 1: 33, 2: 17, 3: 7}  # in a zone, by the number of axes along which the medium varies
_TABLE_SAMPLES = 11  # between two rows of a depth table, whose properties are linear
_SPONGE_SAMPLES = 5  # its damping is a parabola
_PILOT_CELLS = 24
PULSE_RADIUS = 7  # widths, beyond which a pulse is under 10⁻¹⁰ of its peak


@dataclass(frozen=True, eq=False)
class GridLines:
    """A box's axes with their zones and samples, and the numbers of the grid lines that are kept along each."""

    box: FloatArray
    element: str | None
    axes: Sequence[Axis]
    lines: Sequence[IntArray]

    @classmethod
    def of(cls, case: Case, *, whole: bool) -> "GridLines":
        """For a case on a plain box. `whole` keeps every line."""
        with located("mesh"):
            box = checked_box(case.mesh.box or ())
        with located("source"):
            points = [point for source in single_sources(case, len(box)) for point in _reached(case, source, box)]
        for pulse in case.initial:
            require_axes("initial: center", pulse.center, len(box))
        varying = _varying_axes(case.materials, box)
        axes, lines = [], []
        for number in range(len(box)):
            axis, kept = _along_axis(case, box, number, points, varying, whole)
            axes.append(axis)
            lines.append(kept)
        return cls(box, case.mesh.element, axes, lines)

    @property
    def spacings(self) -> FloatArray:
        """(D,) in metres."""
        return np.array([axis.spacing for axis in self.axes])

    @property
    def complete(self) -> bool:
        """Whether the mesh is the real one."""
        return all(len(lines) == axis.cells + 1 for lines, axis in zip(self.lines, self.axes, strict=True))

    def mesh(self) -> Mesh:
        """The mesh of the lines that are kept."""
        with located("mesh"):
            _, shape = checked_divisions(len(self.box), [len(lines) - 1 for lines in self.lines], self.element)
        grids = [
            low + lines * axis.spacing for low, lines, axis in zip(self.box[:, 0], self.lines, self.axes, strict=True)
        ]
        return grid_mesh(grids, shape)

    def covering(self, window: IntArray) -> "GridLines":
        """With every cell kept that touches the sites in a window (D, 2)."""
        spans = (np.arange(first - 1, last + 2) for first, last in window)
        kept = zip(self.lines, spans, self.axes, strict=True)
        return replace(self, lines=[_within(np.append(lines, span), axis.cells) for lines, span, axis in kept])

    def window(self, pulses: Sequence[Initial]) -> IntArray:
        """(D, 2) the first and last site that some pulses reach."""
        centres = np.clip([pulse.center for pulse in pulses], *self.box.T)
        radii = PULSE_RADIUS * np.array([[pulse.width] for pulse in pulses])
        ends = self.in_cells(np.vstack([centres - radii, centres + radii]))
        limits = np.array([axis.cells for axis in self.axes])[:, None]
        return np.column_stack([np.floor(ends.min(axis=0)), np.ceil(ends.max(axis=0))]).clip(0, limits).astype(int)

    def in_cells(self, positions: FloatArray) -> FloatArray:
        """(..., D) positions in cells from the first site."""
        return np.asarray((positions - self.box[:, 0]) / self.spacings)

    def widths(self, positions: FloatArray, *, behind: bool = False) -> FloatArray:
        """(k,) the real cells for which the cell ahead of each position, or the one behind it, stands."""
        product = np.ones(len(positions))
        nudge = -1e-3 if behind else 1e-3
        for lines, places in zip(self.lines, self.in_cells(positions).T, strict=True):
            widths = np.pad(np.diff(lines), 1, constant_values=1)
            product *= widths[np.searchsorted(lines, places + nudge)]
        return product


def position(item: Source | Receiver, box: FloatArray) -> FloatArray:
    """Where a single source or receiver lies in a box, whose top is level."""
    place = np.array(item.position or (), dtype=float)
    if item.depth is not None:
        place = np.append(place, box[-1, 1] - item.depth)
    require_axes("position", place.tolist(), len(box))
    return place


def _reached(case: Case, source: Source, box: FloatArray) -> FloatArray:
    """(k, D) a source's position. Where it is band-limited, also one in each cell that it reaches along an axis."""
    is_spread = isotropic_moment(source, case.physics, len(box)) != 0
    reach = math.ceil(radius_in_cells(case.mesh.order or 2)) if is_spread else 0
    spacings = np.ptp(box, axis=1) / case.mesh.cells
    return np.asarray(position(source, box) + np.outer(np.arange(-reach, reach + 1), spacings))


def varies(material: Material) -> bool:
    """Whether any of a material's properties depends on position."""
    return bool(material.table) or _has_field(material)


def _has_field(material: Material) -> bool:
    keys = (value for name, value in vars(material).items() if not name.endswith("_factor"))
    return any(callable(value) or isinstance(value, Field) for value in keys)


def _along_axis(
    case: Case, box: FloatArray, axis: int, sources: Sequence[FloatArray], varying: set[int], whole: bool
) -> tuple[Axis, IntArray]:
    """One axis, and the lines to keep along it."""
    count = (case.mesh.cells or ())[axis]
    spacing = float(np.ptp(box[axis]) / count)

    def site(coordinates: Sequence[float] | FloatArray) -> FloatArray:
        return np.asarray((np.asarray(coordinates) - box[axis, 0]) / spacing).clip(-1, count + 1)

    sponges = [site(span) for span in _sponges(case, box, axis)]
    # An interface lies at the first cell whose centre is past it; a centre right on it may go either way.
    faces = np.ceil(np.add.outer(site(list(_interfaces(case.materials, box, axis))), [-0.501, -0.499]))
    is_vertical = axis == len(box) - 1
    heights = list(_kinks(case.materials)) if is_vertical else []
    kinks = np.floor(site(heights) + 1e-3)
    breaks = np.concatenate([[0, count], faces.ravel(), kinks])
    cuts = _within([count - 1, *breaks, *breaks + 1, *kinks + 2, *np.ceil(np.ravel(sponges))], count)
    smooth = _SMOOTH_SAMPLES[len(varying)] if any(map(_has_field, case.materials)) else _TABLE_SAMPLES
    samples = []
    for low, high in pairwise([*cuts, count + 1]):
        if whole:
            wanted = high - low
        elif axis in varying:
            wanted = smooth
        elif any(first < (low + high - 1) / 2 < last for first, last in sponges):
            wanted = _SPONGE_SAMPLES
        else:
            wanted = 1
        samples += _chebyshev_sites(low, high, wanted)
    centres = site([point[axis] for point in sources] + [pulse.center[axis] for pulse in case.initial])
    if whole or case.mesh.order == 1:
        kept = [*np.add.outer(samples, [-1, 0, 1]), *np.add.outer(np.floor(centres), np.arange(-2, 4))]
    else:  # no tables are read from larger elements, which give only the normalisations and the sources' norms
        inner = np.linspace(0, count, 4 if axis in varying else 0).round()
        kept = [np.array([1, count - 1]), breaks, inner, *np.add.outer(np.round(centres), [-1, 0, 1])]
    # Lines a width apart are enough to integrate a pulse's energy.
    kept += [np.round(site(pulse.center[axis] + pulse.width * np.arange(-4, 5))) for pulse in case.initial]
    return Axis(count, spacing, cuts, np.array(samples)), _within(np.concatenate(kept), count)


def _within(sites: Sequence[float] | FloatArray, count: int) -> IntArray:
    return np.unique(np.clip(sites, 0, count).astype(np.int64))


def _chebyshev_sites(low: int, high: int, count: int) -> list[int]:
    """Chebyshev points among the sites of a zone, or all of them if they are hardly more."""
    if count > 1 and high - low <= 2 * count:
        return list(range(low, high))
    fractions = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return np.unique(np.round(low + (high - 1 - low) * fractions)).astype(int).tolist()


def _interfaces(materials: Sequence[Material], box: FloatArray, axis: int) -> Iterator[float]:
    for index, material in enumerate(materials):
        if material.box is not None:
            require_axes(f"material: entry {index + 1}: box", material.box, len(box))
            yield from material.box[axis]


def _kinks(materials: Sequence[Material]) -> Iterator[float]:
    """The heights of the rows of depth tables, between which they are smooth."""
    for material in materials:
        if material.table:
            table = read_layers(material.table, surface=material.surface or 0.0)
            yield from table.surface - table.depths


def _sponges(case: Case, box: FloatArray, axis: int) -> Iterator[tuple[float, float]]:
    low, high = box[axis]
    letter = AXES[len(box)][axis]
    for sponge in case.sponges:
        spans = {f"{letter}min": (low, low + sponge.width), f"{letter}max": (high - sponge.width, high)}
        yield from (span for name, span in spans.items() if name in sponge.boundary)


def _varying_axes(materials: Sequence[Material], box: FloatArray) -> set[int]:
    """The axes along which some material changes, as seen on a coarse grid over its own box."""
    axes = set()
    for index, material in enumerate(materials):
        own = box
        if material.box is not None and len(material.box) == len(box):
            own = np.clip(material.box, box[:, :1], box[:, 1:])
        if not varies(material) or not np.ptp(own, axis=1).all():
            continue
        pilot = box_mesh(own, _PILOT_CELLS)
        sites = CellPoints(pilot, 0, np.arange(pilot.n_cells), pilot.blocks[0].shape.corners.mean(axis=0)[None])
        with located(f"material: entry {index + 1}"):
            sampled = MaterialSampler.of(material, pilot).at(sites)
        for values in sampled.values():
            grid = np.broadcast_to(values, (pilot.n_cells, 1)).reshape([_PILOT_CELLS] * len(box))
            axes |= {a for a in range(len(box)) if not np.allclose(grid, grid.take([0], a), rtol=1e-12, atol=0)}
        if material.table:
            axes.add(len(box) - 1)
    return axes
