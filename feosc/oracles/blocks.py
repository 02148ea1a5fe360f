"""A box of uniform blocks of material, and its network on any grid that follows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Case
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.elements.reference import Spectral, element, gauss_lobatto
from feosc.mesh import AXES
from feosc.oracles.grid_lines import varies
from feosc.quantum.encodings.box import BoxNetwork, GridAxis
from feosc.quantum.encodings.box.description import at_nodes

_CONDITIONS = ("free", "fixed", "absorbing")
_MOST_DAMPING_VALUES = 1 << 25
_SAME_LENGTH = 1e-9  # cells that differ by less than this part are equal


def line_derivative(order: int) -> FloatArray:
    """(order + 1, order + 1) the slope of each basis function of a line at each node."""
    line = element("line", order)
    assert isinstance(line, Spectral)
    return line.gradients[:, :, 0]


def blocks_obstacle(model: Model) -> str | None:
    """Why a model is no box of uniform blocks, or None if it is one."""
    case = model.case
    causes = {
        "the case has several realisations": bool(case.ensemble()),
        "a material changes with time": any(material.changes for material in case.materials),
        "a source is a plane wave": any(source.kind == "plane_wave" for source in case.sources),
        "a material varies with position": any(map(varies, case.materials)),
        "the cells are not a grid of bricks": _grid_lines(model) is None,
    }
    return next((cause for cause, found in causes.items() if found), None)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Zones along each axis, such that the material is uniform in each block of them.

    Attributes:
        model: the case on some grid that follows the blocks.
        edges: for each axis, (zones + 1,) in metres.
        cells: (zones, …) one of the model's cells in each block.
    """

    model: Model
    edges: Sequence[FloatArray]
    cells: IntArray

    @classmethod
    def of(cls, model: Model, *, even_cells: bool = False) -> "Blocks":
        """For a model with no `blocks_obstacle`. With `even_cells`, a zone also ends where the cells change in size."""
        lines = _grid_lines(model)
        assert lines is not None
        shape = [len(own) - 1 for own in lines]
        numbers = model.members[0].medium.material_map.material_numbers.reshape(shape)
        firsts = []
        for axis, own in enumerate(lines):
            slabs = np.moveaxis(numbers, axis, 0).reshape(shape[axis], -1)
            changes = (slabs[1:] != slabs[:-1]).any(axis=1)
            if even_cells:
                changes |= abs(np.diff(own, 2)) > _SAME_LENGTH * np.diff(own)[1:]
            firsts.append(np.flatnonzero(np.append(True, changes)))
        edges = [np.append(own[first], own[-1]) for own, first in zip(lines, firsts, strict=True)]
        return cls(model, edges, np.arange(numbers.size).reshape(shape)[np.ix_(*firsts)])

    @property
    def case(self) -> Case:
        return self.model.case

    @property
    def dimension(self) -> int:
        """d."""
        return len(self.edges)

    def stretched(self, factor: float) -> "Blocks":
        """With every coordinate multiplied by a factor. Sponges keep their width."""
        return Blocks(self.model, [factor * own for own in self.edges], self.cells)

    def model_cells(self) -> list[IntArray]:
        """For each axis, the model's own cells in each zone."""
        lines = _grid_lines(self.model) or ()
        return [np.diff(np.searchsorted(own, edges)) for own, edges in zip(lines, self.edges, strict=True)]

    def axes(self, order: int, cells: Sequence[IntArray]) -> list[GridAxis]:
        """The grid with these numbers of cells in the zones."""
        return [GridAxis(edges, own, *gauss_lobatto(order)) for edges, own in zip(self.edges, cells, strict=True)]

    def obstacle(self, order: int) -> str | None:
        """Why the box encoding cannot take these blocks, or None if it can."""
        medium, case = self.model.members[0].medium, self.case
        sides = {name for pair in self._side_names for name in pair}
        causes = {
            "the box holds a fluid": medium.material_map.fluid.any(),
            "a material is anisotropic": medium.anisotropic,
            "a rheology puts dashpots between the masses": medium.relaxation.viscous,
            "elements of order 1 with one component are mesh edges": order == 1 and medium.solid.components == 1,
            "a boundary is not free, fixed or absorbing": not set((case.boundary or {}).values()) <= {*_CONDITIONS},
            "a boundary is not one of the box's sides": not {*(case.boundary or {})} <= {*sides, "default"},
            "a sponge does not lie along a side": any(not set(sponge.boundary) <= sides for sponge in case.sponges),
        }
        return next((cause for cause, found in causes.items() if found), None)

    def network(self, order: int, cells: Sequence[IntArray]) -> BoxNetwork:
        """On the grid with these numbers of cells in the zones. An InputError says why there is none."""
        cause = self.obstacle(order)
        if cause:
            raise InputError(cause)
        medium, axes = self.model.members[0].medium, self.axes(order, cells)
        runs = [axis.node_runs(self._sponge_cells(number, axis)) for number, axis in enumerate(axes)]
        if np.prod([len(own) for own in runs], dtype=float) > _MOST_DAMPING_VALUES:
            raise InputError("the sponges are too many nodes wide to tabulate")
        density, _, moduli = self._materials
        return BoxNetwork(
            axes=axes,
            derivative=line_derivative(order),
            modes=medium.solid.modes,
            density=density,
            moduli=moduli[..., medium.solid.classes, :],
            rates=np.append(0.0, medium.relaxation.rates),
            fixed=[[self._condition(name) == "fixed" for name in pair] for pair in self._side_names],
            damping_runs=runs,
            damping=self._dashpot_rates(axes, runs) + self._sponge_rates(axes, runs)[..., None],
        )

    @property
    def _side_names(self) -> list[tuple[str, str]]:
        return [(f"{letter}min", f"{letter}max") for letter in AXES[self.dimension]]

    def _condition(self, side: str) -> str:
        boundary = self.case.boundary or {}
        return boundary.get(side, boundary.get("default", "free"))

    @cached_property
    def _materials(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The density, the speeds and the moduli of each block, as in a `PointMaterial`."""
        mesh = self.model.mesh
        centres = CellPoints(mesh, 0, self.cells.ravel(), mesh.blocks[0].shape.corners.mean(axis=0)[None])
        found = self.model.members[0].medium.at(centres)
        density, speeds, moduli = (
            each.reshape(*self.cells.shape, *each.shape[2:]) for each in found[:3] if each is not None
        )
        return density, speeds, moduli

    def _dashpot_rates(self, axes: Sequence[GridAxis], runs: Sequence[IntArray]) -> FloatArray:
        """(runs, …, components). On an absorbing side, the impedance over the mass for each unit of area."""
        components = self.model.members[0].medium.solid.components
        density, speeds, _ = self._materials
        rates = np.zeros((*map(len, runs), components))
        for number, (axis, names) in enumerate(zip(axes, self._side_names, strict=True)):
            is_across = (np.arange(components) != number) & (components > 1)
            impedances = density[..., None] * speeds[..., is_across.astype(int)]
            for end, name in zip((0, -1), names, strict=True):
                if self._condition(name) == "absorbing":
                    side = [own[[end]] if other == number else own for other, own in enumerate(runs)]
                    masses = at_nodes(density, axes, side)[..., None] * axis.spacings[end] * axis.weights[0]
                    np.moveaxis(rates, number, 0)[end] += (at_nodes(impedances, axes, side) / masses).take(0, number)
        return rates

    def _sponge_cells(self, number: int, axis: GridAxis) -> IntArray:
        """Those along an axis in which the damping of a sponge varies."""
        low, high = self._side_names[number]
        cells = [np.zeros(0, dtype=np.int64)]
        for sponge in self.case.sponges:
            inner = axis.cell_at(axis.edges[[0, -1]] + [sponge.width, -sponge.width])
            if low in sponge.boundary:
                cells.append(np.arange(inner[0] + 1))
            if high in sponge.boundary:
                cells.append(np.arange(inner[1], axis.count))
        return np.unique(np.concatenate(cells))

    def _sponge_rates(self, axes: Sequence[GridAxis], runs: Sequence[IntArray]) -> FloatArray:
        """(runs, …) as `sponge_rates` gives them on a mesh."""
        rates = np.zeros([len(own) for own in runs])
        if not self.case.sponges:
            return rates
        fastest = self.model.members[0].medium.material_map.fastest[self.cells]
        for number, (axis, own) in enumerate(zip(axes, runs, strict=True)):
            touched = [fastest.compress(shares > 0, number).max(axis=number) for shares in axis.zone_shares(own)]
            fastest = np.stack(touched, axis=number)
        for sponge in self.case.sponges:
            profile = np.zeros_like(rates)
            for number, (axis, names) in enumerate(zip(axes, self._side_names, strict=True)):
                for end, name in zip((0, -1), names, strict=True):
                    distances = abs(axis.coordinates(runs[number]) - axis.edges[end])
                    depths = sponge.boundary.count(name) * np.maximum(1 - distances / sponge.width, 0) ** 2
                    np.moveaxis(profile, number, -1)[...] += depths
            rates -= 3 * (sponge.speed or fastest) * np.log(sponge.reflection) / sponge.width * profile
        return rates


def _grid_lines(model: Model) -> list[FloatArray] | None:
    """The coordinates of the mesh's lines along each axis, if its cells are their bricks in C order."""
    mesh = model.mesh
    if len(mesh.blocks) > 1 or (mesh.blocks[0].shape.is_simplex and mesh.dimension > 1):
        return None
    (block,) = mesh.blocks
    lines = [np.unique(column) for column in mesh.points.T]
    counts = [len(own) - 1 for own in lines]
    if np.prod(counts, dtype=float) != mesh.n_cells or block.nodes.shape != block.corners.shape:
        return None
    bricks = np.indices(counts).reshape(len(counts), -1)
    for axis, own in enumerate(lines):
        expected = own[bricks[axis][:, None] + block.shape.corners[:, axis].astype(int)]
        if not np.array_equal(mesh.points[block.corners, axis], expected):
            return None
    return lines
