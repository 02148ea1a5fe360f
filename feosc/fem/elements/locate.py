"""Finding the cells that hold a point, and the height of the mesh's top above a place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints
from feosc.mesh import Mesh

_ON_EDGE = 1e-7  # in reference coordinates
_BULGE = 0.15  # of its size, by which a curved cell may reach beyond the box round its points
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Locations:
    """h pairs of a point and a cell that holds it, or nearly does.

    Attributes:
        points, cells: (h,) their numbers.
        reference: (h, d) the point's coordinates in the reference element.
        outside: (h,) by how much of the cell the point lies outside it; zero or less if it is inside.
    """

    points: IntArray
    cells: IntArray
    reference: FloatArray
    outside: FloatArray

    def part(self, chosen: BoolArray) -> "Locations":
        """The pairs that are marked in a mask."""
        return Locations(self.points[chosen], self.cells[chosen], self.reference[chosen], self.outside[chosen])

    def least_outside(self, count: int) -> FloatArray:
        """(count,) for each point, by how much of a cell it misses the nearest; zero inside, and infinite with none."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.points, self.outside)
        return np.where(least > _ON_EDGE, least, 0.0)

    def nearest(self, reach: FloatArray) -> BoolArray:
        """(h,) mask of each point's nearest cells, if they are within its `reach` (p,): several for one on an edge."""
        least = self.least_outside(len(reach))[self.points]
        return np.asarray((self.outside <= least + _ON_EDGE) & (least <= reach[self.points]))


def cells_around(mesh: Mesh, positions: FloatArray) -> Locations:
    """The cells near each of the positions (p, d). They include all that miss it by under a tenth of their size."""
    candidates = []
    for index, block in enumerate(mesh.blocks):
        for points, rows in _near(mesh.points, block.nodes, positions):
            cells = rows + mesh.offsets[index]
            middle = block.shape.corners.mean(axis=0)
            reference, outside = _invert(mesh, index, cells, middle, np.eye(mesh.dimension), positions[points])
            candidates.append((points, cells, reference, outside))
    if not candidates:
        return Locations(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros((0, mesh.dimension)), np.zeros(0))
    return Locations(*map(np.concatenate, zip(*candidates, strict=True)))


def surface_heights(facets: Facets, places: FloatArray, chosen: IntArray | None = None) -> FloatArray:
    """(p,) the greatest z of the mesh, or of its `chosen` facets, at horizontal positions (p, d − 1).

    It is −inf where they do not reach.
    """
    mesh = facets.mesh
    if mesh.dimension == 1:
        ends = mesh.points if chosen is None else mesh.points[facets.corners[chosen]]
        return np.full(len(places), ends.max(initial=-np.inf))
    heights = np.full(len(places), -np.inf)
    for nodes in facets.nodes_on(facets.outer if chosen is None else chosen, order=2):
        block = nodes.points.block
        shape = mesh.blocks[block].shape
        origin, directions = shape.facet_frame(nodes.side)
        middle = origin + shape.facet_shape.corners.mean(axis=0) @ directions
        rises = nodes.normals[..., -1] if chosen is None else abs(nodes.normals[..., -1])
        points_up = rises > 1e-9 * np.linalg.norm(nodes.normals, axis=-1)
        upward = np.flatnonzero(points_up.any(axis=1))
        footprints = nodes.points.positions[upward, :, :-1]
        numbers = np.arange(footprints[..., 0].size).reshape(footprints.shape[:2])
        for points, rows in _near(footprints.reshape(-1, mesh.dimension - 1), numbers, places):
            cells = nodes.points.cells[upward[rows]]
            reference, outside = _invert(mesh, block, cells, middle, directions, places[points])
            on_facet = outside <= 10 * _ON_EDGE
            tops = CellPoints(mesh, block, cells, reference[:, None]).positions[:, 0, -1]
            np.maximum.at(heights, points[on_facet], tops[on_facet])
    return heights


def _near(coordinates: FloatArray, nodes: IntArray, positions: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Pairs of a position and a row of `nodes` whose bounding box holds it."""
    if not len(positions):
        return
    low, high = _bounding_boxes(coordinates, nodes)
    # Sorted along their widest axis, the positions that a box may hold are one run.
    axis = int(np.ptp(positions, axis=0).argmax())
    order = np.argsort(positions[:, axis])
    first = np.searchsorted(positions[order, axis], low[:, axis])
    counts = np.searchsorted(positions[order, axis], high[:, axis], side="right") - first
    counts[((high < positions.min(axis=0)) | (low > positions.max(axis=0))).any(axis=1)] = 0
    for batch in np.array_split(np.arange(len(nodes)), 1 + counts.sum() // _PAIRS_AT_ONCE):
        rows = batch.repeat(counts[batch])
        run_starts = np.cumsum(counts[batch]) - counts[batch]
        place_in_run = np.arange(len(rows)) - run_starts.repeat(counts[batch])
        points = order[first[rows] + place_in_run]
        inside = ((low[rows] <= positions[points]) & (positions[points] <= high[rows])).all(axis=1)
        if inside.any():
            yield points[inside], rows[inside]


def _bounding_boxes(coordinates: FloatArray, nodes: IntArray) -> tuple[FloatArray, FloatArray]:
    """The low and the high corner of a box round each row of `nodes`, widened for curved sides."""
    low = high = coordinates[nodes[:, 0]]
    for column in nodes.T[1:]:
        low = np.minimum(low, coordinates[column])
        high = np.maximum(high, coordinates[column])
    margin = _BULGE * (high - low)
    return low - margin, high + margin


def _invert(
    mesh: Mesh, block: int, cells: IntArray, start: FloatArray, directions: FloatArray, targets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Newton's method for the first k coordinates of x(ξ) = targets (h, k), with ξ moving along `directions` (k, d).

    Returns ξ (h, d), and how far (h,) it lies outside the reference element: infinitely where there is no solution.
    """
    reference: FloatArray = np.tile(start, (len(cells), 1))
    count = len(directions)
    for _ in range(30):
        points = CellPoints(mesh, block, cells, reference[:, None])
        slopes = directions @ points.tangents[:, 0, :, :count]
        residuals = targets - points.positions[:, 0, :count]
        step = np.einsum("hx,hxk->hk", residuals, np.linalg.pinv(slopes)) @ directions
        previous = reference
        reference = np.clip(reference + step, -0.5, 1.5)
        if abs(reference - previous).max() < 1e-11:
            break
    converged = abs(step).max(axis=1) < _ON_EDGE
    return reference, np.where(converged, mesh.blocks[block].shape.outside(reference), np.inf)
