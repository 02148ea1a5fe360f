"""What a panel shows: a result or a case, as geometry and named fields. Space always has three axes here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyvista
from numpy.typing import ArrayLike

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.axes import SPACE_AXES, in_space
from feosc.errors import InputError, warn
from feosc.results import Result
from feosc.viz.geometry import box_edges, inside, line_segments, outline, sampled

_SUBSPACE_COLOURS = ("#009e73", "#e69f00", "#9467bd", "#17becf", "#8c564b", "#e377c2", "#7f7f00")


@dataclass(frozen=True)
class FieldInfo:
    """A quantity that can be drawn.

    Attributes:
        scale: "signed" is symmetric about zero, "positive" starts at zero, "range" spans the values, "log" spans their
            logarithms, and "names" numbers the `names`.
        on: whether its values belong to the grid's points or cells, or to the cells of the network's drawing.
    """

    label: str
    unit: str
    scale: Literal["signed", "positive", "range", "log", "names"]
    on: Literal["points", "cells", "network"] = "points"
    names: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True, eq=False)
class Outline:
    """Lines drawn over the field. Those with a name appear in the legend."""

    lines: pyvista.PolyData
    colour: str
    name: str = ""
    width: float = 2.5


@dataclass(frozen=True, eq=False)
class PanelContent:
    """Everything that a panel shows.

    Attributes:
        title: the name of the result or the case.
        origin: which backend made the data.
        grid: straight cells. A 2-D mesh lies in the plane y = 0.
        times: of the snapshots; one time for a case.
        read: a snapshot's number and a field's name -> values. It loads them on demand.
        network: makes the network's drawing.
        energies: a snapshot's number -> (3, nodes) each node's kinetic, potential and dissipated energy.
        nodes: (nodes, d) where those lie.
    """

    title: str
    origin: str
    dimension: int
    grid: pyvista.UnstructuredGrid
    times: FloatArray
    fields: Mapping[str, FieldInfo]
    read: Callable[[int, str], FloatArray]
    network: Callable[[], pyvista.PolyData]
    outlines: Sequence[Outline] = ()
    sources: FloatArray = field(default_factory=lambda: np.empty((0, 3)))
    receivers: Mapping[str, FloatArray] = field(default_factory=dict)
    energies: Callable[[int], FloatArray] | None = None
    nodes: FloatArray = field(default_factory=lambda: np.empty((0, 3)))
    result: Result | None = None

    @property
    def bounds(self) -> FloatArray:
        """(3, 2)."""
        return np.reshape(self.grid.bounds, (3, 2))


def points_in_space(positions: Any, dimension: int) -> FloatArray:
    """(n, 3) from a list, perhaps empty, of positions on the mesh's own axes."""
    return in_space(np.reshape(np.asarray(positions, dtype=float), (-1, dimension)))


def subspace_outline(
    grid: pyvista.UnstructuredGrid, index: int, name: str, cells: BoolArray | None, box: ArrayLike | None
) -> Outline:
    """The edges of a subspace, in the colour of its energy curve. It takes the `cells` marked that lie in its box."""
    bounds = np.reshape(grid.bounds, (3, 2))
    if cells is None and box is not None:
        lines = box_edges(np.asarray(box), bounds)
    else:
        cells = np.ones(grid.n_cells, dtype=bool) if cells is None else cells
        if box is not None:
            cells = cells & inside(np.asarray(box), grid.cell_centers().points[:, SPACE_AXES[np.shape(box)[0]]])
        lines = outline(grid, cells)
    return Outline(lines, subspace_colour(index), name)


def subspace_colour(index: int) -> str:
    return _SUBSPACE_COLOURS[index % len(_SUBSPACE_COLOURS)]


def compared(first: PanelContent, second: PanelContent) -> list[PanelContent]:
    """Both results at the times that they share, then the first minus the second on the first's grid."""
    if first.result is None or second.result is None:
        raise InputError("only results can be compared; run the case first")
    for content in (first, second):
        if "bounds" in content.fields:
            raise InputError(f"{content.title} holds no snapshot to compare")
    if first.dimension != second.dimension:
        raise InputError(f"{first.title} is {first.dimension}-D and {second.title} is {second.dimension}-D")
    # A solver with a fixed step takes each snapshot at the step nearest to the time that was asked for.
    slack = sum(result.summary.get("time_step", 0.0) for result in (first.result, second.result)) / 2
    first_snapshots, second_snapshots = _simultaneous_snapshots(first, second, slack)
    fields = {
        name: kind for name, kind in first.fields.items() if second.fields.get(name) == kind and kind.on == "points"
    }
    if not fields:
        raise InputError(f"{first.title} and {second.title} have no field in common; choose one that both have")
    one = _restricted(first, first_snapshots, fields)
    other = _restricted(second, second_snapshots, fields)
    same_grid = np.array_equal(one.grid.points, other.grid.points)

    def difference(index: int, name: str) -> FloatArray:
        values = other.read(index, name)
        if not same_grid:
            (values,) = sampled(other.grid, [values], one.grid)
        return one.read(index, name) - values

    signed = {name: replace(kind, scale="signed") for name, kind in fields.items()}
    gap = replace(
        one, title="Difference", origin="first minus second", fields=signed, read=difference, result=None, energies=None
    )
    return [one, other, gap]


def _simultaneous_snapshots(first: PanelContent, second: PanelContent, slack: float) -> tuple[IntArray, IntArray]:
    """The numbers, in each result, of the snapshots that are at most `slack` seconds apart."""
    nearest = np.abs(first.times[:, None] - second.times).argmin(axis=1)
    apart = np.abs(second.times[nearest] - first.times)
    rounding = 1e-6 * first.times[-1]
    shared = np.flatnonzero(apart <= rounding + slack)
    advice = "run both with the same duration, [output] samples and snapshots"
    if not (first.times[shared] > 0).any():
        raise InputError(f"{first.title} and {second.title} have no snapshot at the same time after 0; {advice}")
    if len(shared) < min(len(first.times), len(second.times)):
        warn(f"only {len(shared)} snapshots of the two results are at the same times; {advice}")
    elif (most := apart[shared].max()) > rounding:
        warn(f"the results' snapshots are up to {most:.2g} s apart, which adds to the difference; {advice}")
    return shared, nearest[shared]


def _restricted(content: PanelContent, snapshots: IntArray, fields: Mapping[str, FieldInfo]) -> PanelContent:
    """The same with only these snapshots and fields."""
    energies = content.energies
    return replace(
        content,
        times=content.times[snapshots],
        fields=fields,
        read=lambda index, name: content.read(int(snapshots[index]), name),
        energies=None if energies is None else lambda index: energies(int(snapshots[index])),
    )


def space_time(content: PanelContent, duration: float) -> PanelContent:
    """A 1-D panel drawn out along time, which takes the place of z."""
    rows = np.unique(np.linspace(0, len(content.times) - 1, 1000).round().astype(int))
    times = content.times[rows] if len(rows) > 1 else np.array([0.0, duration])
    rows = np.resize(rows, len(times))
    count = content.grid.n_points
    lines = np.array(content.grid.cell_connectivity, dtype=np.int64).reshape(-1, 2)
    first_row = np.hstack([lines, lines[:, ::-1] + count])
    row_starts = count * np.arange(len(times) - 1)
    quads = (first_row + row_starts[:, None, None]).reshape(-1, 4)
    x = np.tile(content.grid.points[:, 0], len(times))
    points = in_space(np.column_stack([x, times.repeat(count)]))

    @lru_cache(maxsize=2)
    def history(name: str) -> FloatArray:
        steps = rows if content.fields[name].on == "points" else rows[1:]
        return np.concatenate([content.read(int(row), name) for row in steps])

    def read(index: int, name: str) -> FloatArray:
        return content.read(index, name) if content.fields[name].on == "network" else history(name)

    def upright(outline: Outline) -> Outline:
        ends = np.unique(outline.lines.points[:, 0])
        corners = in_space(np.column_stack([ends.repeat(2), np.tile(times[[0, -1]], len(ends))]))
        return replace(outline, lines=line_segments(corners))

    return replace(
        content,
        grid=pyvista.UnstructuredGrid({pyvista.CellType.QUAD: quads}, points),
        read=read,
        network=lambda: content.network().translate([0, 0, times[[0, -1]].mean()]),
        outlines=[upright(outline) for outline in content.outlines if outline.lines.n_points],
    )
