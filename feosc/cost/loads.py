"""The sources and pulses on a grid that is never built: how large their loads are, and which cells they reach."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Solver
from feosc.cost.meshing import Grid
from feosc.errors import without_warnings
from feosc.fem import discretise
from feosc.fem.sources.band_limited import radiated_bands, widest_radius
from feosc.network import Drive, Network, Problem
from feosc.oracles.grid_lines import PULSE_RADIUS


@dataclass(frozen=True, eq=False)
class GridLoads:
    """What a circuit's size depends on, of a solid's ψ(0) and χ.

    Attributes:
        problem: one mass on a spring, whose ψ(0) and patterns of χ have the real norms and wavelets.
        centres: (k, d) the sources and the pulses, in metres.
        window: (d, 2) the first and the last cell that they load.
    """

    problem: Problem
    centres: FloatArray
    window: IntArray

    @classmethod
    def of(cls, grid: Grid, scale: int, band_limit: float | None = None) -> "GridLoads":
        """From the finite elements on the grid's lines near them.

        Args:
            grid: over blocks that are `scale` times as large as the case's.
            band_limit: the tolerance to which the sources are band-limited, or None for points.
        """
        model, case = grid.blocks.model, grid.blocks.case
        discretisation = model.members[0]
        small = Grid(grid.blocks.stretched(1 / scale), grid.order, [-(-cells // scale) for cells in grid.cells])
        centres = np.vstack([discretisation.loads.positions, *(pulse.center for pulse in case.initial)])
        fastest = discretisation.medium.material_map.slowest.max()
        radii = [0.0] * len(discretisation.sources)
        for number, source in enumerate(discretisation.sources if band_limit else ()):
            omega, parts = radiated_bands(source, len(grid.axes), case.duration)
            radii[number] = widest_radius(omega / fastest, parts, len(grid.axes), band_limit or 0.0)
        solver = Solver(source_loading="band-limited", tolerance=band_limit) if band_limit else Solver()
        near = replace(case, mesh=small.domain(_lines_near(small, radii)), solver=solver, receivers=())
        with without_warnings():
            local = discretise(near).members[0]
            loads, (velocities, _) = local.loads, local.initial_values()

        masses = local.lumped.mass.sum(axis=0)[:, None]
        moving = ~local.boundary_terms.fixed[:, None]
        start = velocities * np.sqrt(masses) * moving
        patterns = [row.reshape(start.shape) / np.sqrt(masses) * moving for row in loads.forces.toarray()]
        problem = Problem(
            Network([1.0], [[1.0]], [[1.0]]),
            scale * case.duration,
            initial=np.array([np.linalg.norm(start), 0.0]),
            drives=[
                Drive(np.array([np.linalg.norm(pattern), 0.0]), wavelet)
                for pattern, wavelet in zip(patterns, loads.wavelets, strict=True)
            ],
        )
        loaded = np.any([np.zeros_like(start), *patterns], axis=(0, 2))
        reaches = [
            np.add.outer([-PULSE_RADIUS * pulse.width, PULSE_RADIUS * pulse.width], pulse.center)
            for pulse in case.initial
        ]
        places = np.vstack([local.space.positions[loaded], *reaches]) + (scale - 1) * centres.mean(axis=0)
        return cls(problem, scale * centres, _window(grid, places))

    def moved_to(self, grid: Grid) -> "GridLoads":
        """Roughly those on another grid: the same norms, in the cells of their centres."""
        return replace(self, window=_window(grid, self.centres))

    def light_cone(self, grid: Grid, seconds: float) -> IntArray:
        """(d, 2) the window that the waves can reach in this time, at the speed of the fastest block in it."""
        speeds = grid.blocks.model.members[0].medium.material_map.fastest[grid.blocks.cells]
        loaded = np.array([axis.start_of(cells) for axis, cells in zip(grid.axes, self.window, strict=True)])
        for speed in np.unique(speeds):
            corners = np.vstack([self.centres - speed * seconds, self.centres + speed * seconds, loaded.T])
            window = _window(grid, corners)
            zones = [
                (axis.firsts[:-1] <= last) & (axis.firsts[1:] > first)
                for axis, (first, last) in zip(grid.axes, window, strict=True)
            ]
            if speeds[np.ix_(*zones)].max() <= speed:
                break
        # The elements' own waves run up to a cell ahead.
        return np.clip(window + np.array([-1, 1]), 0, np.array([[axis.count] for axis in grid.axes]))


def _lines_near(grid: Grid, radii: Sequence[float]) -> list[IntArray]:
    """For each axis, the lines between the zones, and those of the cells within each source's radius or next to it.

    Lines a width apart are enough to integrate a pulse's energy.
    """
    positions = grid.blocks.model.members[0].loads.positions
    lines = []
    for number, axis in enumerate(grid.axes):
        near = [axis.firsts]
        for place, radius in zip(positions[:, number], radii, strict=True):
            first, last = axis.cell_at(np.array([place - radius, place + radius]))
            near.append(np.arange(first - 1, last + 3))
        for pulse in grid.blocks.case.initial:
            cells = axis.cell_at(pulse.center[number] + pulse.width * np.arange(-4, 5))
            near += [cells, cells[-1:] + 1]
        lines.append(np.unique(np.concatenate(near).clip(0, axis.count)))
    return lines


def _window(grid: Grid, places: FloatArray) -> IntArray:
    """(d, 2) the first and the last cell that is home to a node among these places (k, d)."""
    cells = [np.interp(x, axis.edges, axis.firsts) + 1e-6 for axis, x in zip(grid.axes, places.T, strict=True)]
    return np.array([[own.min(), own.max()] for own in cells]).astype(np.int64)
