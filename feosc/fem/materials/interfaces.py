"""Keeping a jump in a gridded material sharp where the mesh has an interface for it.

Interpolation smears a jump over one spacing of the grid. A spectral element has nodes on its facets, so on a sea floor
the water would take part of the rock's values, and the rock part of the water's. Where the grid steps across one of the
mesh's interfaces, each side therefore reads only the samples that belong to it.
"""

from dataclasses import dataclass, replace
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
_WIDE_LOOK = 0.07  # of a cell's thickness; it stands for the spacing of a grid that is finer
_ROUGH_HEIGHT = 0.4  # of a cell; what a bend in an interface and the wide look may add to a height
_SMALLEST_STEP = 0.02  # of the value


class _Side(NamedTuple):
    """The nodes on the interfaces of one part of the mesh.

    Attributes:
        normals: of unit length, into the part.
        sizes, thicknesses: of their cells: the longest edge, and the extent along the normal.
    """

    positions: "KDTree"
    normals: FloatArray
    sizes: FloatArray
    thicknesses: FloatArray

    def nearest(self, positions: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """For each position, the nearest node, the distance to it, and the height above its plane into the part."""
        distances, nodes = map(np.asarray, self.positions.query(positions))
        return nodes, distances, np.einsum("pd,pd->p", positions - self.positions.data[nodes], self.normals[nodes])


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
            corners = replace(nodes.points, reference=mesh.blocks[nodes.points.block].shape.corners).positions
            thicknesses = np.ptp(normals @ corners.swapaxes(1, 2), axis=-1).ravel()
            cells = nodes.points.cells.repeat(len(nodes.local_nodes))
            positions = nodes.points.positions.reshape(len(cells), -1)
            gathered.append((positions, normals.reshape(len(cells), -1), thicknesses, cells))
        if not gathered:
            return {}
        positions, normals, thicknesses, cells = map(np.concatenate, zip(*gathered, strict=True))
        masks = {int(part): self.parts[cells] == part for part in np.unique(self.parts[cells])}
        return {
            part: _Side(KDTree(positions[own]), normals[own], edges[cells[own]], thicknesses[own])
            for part, own in masks.items()
        }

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
            farthest = reach + radii[own].max() + (1 + _PROBE * _WIDE_LOOK) * side.sizes.max()
            distances, nearest = map(np.asarray, side.positions.query(middles[own], distance_upper_bound=farthest))
            near, nearest = own[np.isfinite(distances)], nearest[np.isfinite(distances)]
            # The plane at a cell's nearest node gives its points' heights well enough to leave most of them out.
            offsets = positions[near] - side.positions.data[nearest, None]
            heights = np.einsum("cqd,cd->cq", offsets, side.normals[nearest])
            rows, columns = np.nonzero(heights < reach + _ROUGH_HEIGHT * side.sizes[nearest, None])
            if len(rows):
                chosen = near[rows], columns
                values[chosen] = _from_own_side(grid, side, positions[chosen], values[chosen])
        return values


def _from_own_side(grid: Grid, side: _Side, positions: FloatArray, interpolated: FloatArray) -> FloatArray:
    """(p,) the `interpolated` values, mended where a position is beside a step."""
    nearest, distances, heights = side.nearest(positions)
    normals = side.normals[nearest]
    box = _Box.around(grid, positions)
    spacings = np.einsum("pd,pd->p", box.spacings, abs(normals))
    feet = positions - heights[:, None] * normals
    values = interpolated
    # Straight facets may miss a curved step by more than a fine grid's spacing, so a wide look comes first.
    for is_wide, widths in ((True, np.maximum(spacings, _WIDE_LOOK * side.thicknesses[nearest])), (False, spacings)):
        inward = _PROBE * widths[:, None] * normals
        inner, outer = _Box.around(grid, feet + inward), _Box.around(grid, feet - inward)
        is_step, own_samples = _own_samples(box, inner, outer, widths / spacings, keeps_others=is_wide)
        beside = (abs(heights) < _PROBE * widths) & (distances < _PROBE * widths + side.sizes[nearest])
        _, _, probe_heights = side.nearest(feet + inward)
        beside &= probe_heights > 0  # a probe that has passed through a thin layer says nothing about it
        weights = own_samples * (box.weights + 1e-9)
        total = weights.sum(axis=1)
        from_own = np.divide((weights * box.samples).sum(axis=1), total, out=inner.value.copy(), where=total > 0)
        values = np.where(beside & is_step & ~own_samples.all(axis=1), from_own, values)
    return values


def _own_samples(
    box: "_Box", inner: "_Box", outer: "_Box", stretch: FloatArray, *, keeps_others: bool
) -> tuple[BoolArray, BoolArray]:
    """Whether the grid steps between two probes (p,), and which of a box's samples (p, 2ᵈ) lie on the inner side.

    `stretch` (p,) is how many times farther apart the probes are than usual. With `keeps_others`, a sample that is
    like neither side counts as inner, since it may be a thin layer. Otherwise it is taken for a mean of the two sides.
    """
    step = abs(inner.value - outer.value)
    is_step = step > _ABRUPT * stretch * np.maximum(inner.spread, outer.spread)
    is_step &= step > _SMALLEST_STEP * np.maximum(abs(inner.value), abs(outer.value))

    def like(probe: _Box) -> BoolArray:
        tolerance = np.clip(3 * stretch * probe.spread, 0.1 * step, 0.5 * step)
        return np.asarray(abs(box.samples - probe.value[:, None]) <= tolerance[:, None])

    own = ~like(outer) if keeps_others else like(inner)
    # Zeros on one side only are a fluid's vs or Qs, however steeply the solid's rise.
    ends_in_zeros = (inner.all_zero & outer.samples.all(axis=1)) | (outer.all_zero & inner.samples.all(axis=1))
    own[ends_in_zeros] = ((box.samples == 0) == inner.all_zero[:, None])[ends_in_zeros]
    return is_step | ends_in_zeros, own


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
