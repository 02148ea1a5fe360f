"""Keeping a jump in a gridded material sharp where the mesh has an interface for it.

Interpolation smears a jump over one spacing of the grid. A spectral element has nodes on its facets, so on a sea floor
the water would take part of the rock's values, and the rock part of the water's. Where the grid steps across one of the
mesh's interfaces, each side therefore reads only the samples that belong to it.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.earth import Grid
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, longest_edges

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_PROBE = 1.6  # spacings from an interface, where a box of samples is clear of a jump that is up to half a spacing off
_ABRUPT = 5  # a step exceeds this many times the change within a box beside it; an even gradient reaches 2 × _PROBE
_SMALLEST_STEP = 0.02  # of the value


class _Side(NamedTuple):
    """The nodes on the interfaces of one part of the mesh: positions, unit normals into it, and their cells' sizes."""

    positions: "KDTree"
    normals: FloatArray
    sizes: FloatArray


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The facets between the parts of a mesh, where `parts` (cells,) numbers the part of each cell."""

    facets: Facets
    parts: IntArray

    @cached_property
    def between(self) -> IntArray:
        """The facets whose neighbour is in another part."""
        cells, neighbours = self.facets.cells, self.facets.neighbours
        return np.flatnonzero((neighbours >= 0) & (self.parts[cells] != self.parts[neighbours]))

    @cached_property
    def _sides(self) -> dict[int, _Side]:
        from scipy.spatial import KDTree

        mesh = self.facets.mesh
        edges = longest_edges(mesh)
        gathered = []
        for nodes in self.facets.nodes_on(self.between, order=2):
            normals = -nodes.normals / np.linalg.norm(nodes.normals, axis=-1, keepdims=True)
            cells = nodes.points.cells.repeat(len(nodes.local_nodes))
            gathered.append((nodes.points.positions.reshape(len(cells), -1), normals.reshape(len(cells), -1), cells))
        if not gathered:
            return {}
        positions, normals, cells = map(np.concatenate, zip(*gathered, strict=True))
        masks = {int(part): self.parts[cells] == part for part in np.unique(self.parts[cells])}
        return {part: _Side(KDTree(positions[own]), normals[own], edges[cells[own]]) for part, own in masks.items()}

    def sample(self, grid: Grid, points: CellPoints) -> FloatArray:
        """(c, q) the grid's values, taken from each point's own side of any step along an interface."""
        positions = points.inner_positions
        values = grid(positions.reshape(-1, positions.shape[-1])).reshape(positions.shape[:2])
        reach = _PROBE * np.linalg.norm([np.diff(np.asarray(axis, dtype=float)).max() for axis in grid.axes])
        middles = positions.mean(axis=1)
        radii = np.linalg.norm(positions - middles[:, None], axis=-1).max(axis=1)
        parts = self.parts[points.cells]
        for part in self._sides.keys() & set(np.unique(parts).tolist()):
            side = self._sides[part]
            own = np.flatnonzero(parts == part)
            farthest = reach + radii[own].max() + side.sizes.max()
            distances, _ = side.positions.query(middles[own], distance_upper_bound=farthest)
            near = own[np.isfinite(distances)]
            if len(near):
                at = positions[near].reshape(-1, positions.shape[-1])
                values[near] = _from_own_side(grid, side, at, values[near].ravel()).reshape(len(near), -1)
        return values


def _from_own_side(grid: Grid, side: _Side, positions: FloatArray, interpolated: FloatArray) -> FloatArray:
    """(p,) the `interpolated` values, mended where a position is beside a step."""
    distances, nearest = side.positions.query(positions)
    normals = side.normals[nearest]
    heights = np.einsum("pd,pd->p", positions - side.positions.data[nearest], normals)
    box = _Box.around(grid, positions)
    spacings = np.einsum("pd,pd->p", box.spacings, abs(normals))
    feet = positions - heights[:, None] * normals
    inner, outer = (_Box.around(grid, feet + sign * _PROBE * spacings[:, None] * normals) for sign in (1, -1))

    step = abs(inner.value - outer.value)
    abrupt = step > _ABRUPT * np.maximum(inner.spread, outer.spread)
    abrupt &= step > _SMALLEST_STEP * np.maximum(abs(inner.value), abs(outer.value))
    tolerance = np.clip(3 * inner.spread, 0.1 * step, 0.5 * step)
    own_samples = abs(box.samples - inner.value[:, None]) <= tolerance[:, None]
    # Zeros on one side only are a fluid's vs or Qs, however steeply the solid's rise.
    ends_in_zeros = inner.all_zero != outer.all_zero
    own_samples[ends_in_zeros] = ((box.samples == 0) == inner.all_zero[:, None])[ends_in_zeros]

    beside = (abs(heights) < _PROBE * spacings) & (distances < _PROBE * spacings + side.sizes[nearest])
    mended = beside & (abrupt | ends_in_zeros) & ~own_samples.all(axis=1)
    weights = own_samples * (box.weights + 1e-9)
    total = weights.sum(axis=1)
    from_own = np.divide((weights * box.samples).sum(axis=1), total, out=inner.value.copy(), where=total > 0)
    return np.where(mended, from_own, interpolated)


@dataclass(frozen=True, eq=False)
class _Box:
    """The 2ᵈ samples of a grid around each of p positions. One beyond the grid takes those at its edge.

    Attributes:
        samples, weights: (p, 2ᵈ) the values, and their weights in multilinear interpolation.
        spacings: (p, d) the box's edges.
    """

    samples: FloatArray
    weights: FloatArray
    spacings: FloatArray

    @classmethod
    def around(cls, grid: Grid, positions: FloatArray) -> "_Box":
        firsts, fractions, spacings = [], [], []
        for given, coordinates in zip(grid.axes, positions.T, strict=True):
            axis = np.asarray(given, dtype=float)
            first = np.clip(np.searchsorted(axis, coordinates) - 1, 0, len(axis) - 2)
            firsts.append(first)
            spacings.append(axis[first + 1] - axis[first])
            fractions.append(np.clip((coordinates - axis[first]) / spacings[-1], 0, 1))
        corners = np.array(list(product((0, 1), repeat=len(firsts))))[:, :, None]
        samples = [grid.values[tuple(np.array(firsts) + corner)] for corner in corners]
        weights = np.where(corners, fractions, 1 - np.array(fractions)).prod(axis=1)
        return cls(grid.scale * np.array(samples, dtype=float).T, weights.T, np.transpose(spacings))

    @cached_property
    def value(self) -> FloatArray:
        """(p,) interpolated."""
        return np.asarray((self.weights * self.samples).sum(axis=1))

    @cached_property
    def spread(self) -> FloatArray:
        """(p,) from the least sample to the greatest."""
        return np.asarray(np.ptp(self.samples, axis=1))

    @cached_property
    def all_zero(self) -> BoolArray:
        """(p,)."""
        return np.asarray(~self.samples.any(axis=1))
