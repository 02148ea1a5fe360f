"""Finding the cells that hold a point, and the height of the mesh's top above a place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints
from feosc.mesh import Mesh

_ON_EDGE = 1e-7  # in reference coordinates
_JUST_OUTSIDE = 1e-3  # a point typed with a few digits may miss a sloping surface by this much of a cell


@dataclass(frozen=True, eq=False)
class Locations:
    """Pairs of a point and a cell that holds it: `points` (h,), `cells` (h,) and `reference` coordinates (h, d)."""

    points: Array
    cells: Array
    reference: Array

    def part(self, chosen: Array) -> "Locations":
        return Locations(self.points[chosen], self.cells[chosen], self.reference[chosen])


def locate(mesh: Mesh, positions: Array) -> Locations:
    """Every cell that holds each of the positions (p, d): several for one on an edge, none for one outside."""
    found: list[tuple[Array, ...]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, mesh.dimension)), np.zeros(0))]
    for index, block in enumerate(mesh.blocks):
        for points, rows in _near(mesh.points, block.nodes, positions):
            cells = rows + mesh.offsets[index]
            start = np.tile(block.shape.corners.mean(axis=0), (len(cells), 1))
            reference, missed = _invert(mesh, index, cells, start, np.eye(mesh.dimension), positions[points])
            found.append((points, cells, reference, np.maximum(block.shape.outside(reference), missed)))
    points, cells, reference, outside = map(np.concatenate, zip(*found, strict=True))
    nearest = np.full(len(positions), _JUST_OUTSIDE)
    np.minimum.at(nearest, points, outside)
    return Locations(points, cells, reference).part(outside <= np.maximum(nearest[points], 0) + _ON_EDGE)


def surface_heights(facets: Facets, places: Array) -> Array:
    """(p,) the greatest z of the mesh at horizontal positions (p, d − 1); −inf where the mesh does not reach."""
    mesh = facets.mesh
    if mesh.dimension == 1:
        return np.full(len(places), mesh.bounds[0, 1])
    heights = np.full(len(places), -np.inf)
    for rim in facets.rims(facets.outer, order=2):
        block = rim.sites.block
        shape = mesh.blocks[block].shape
        origin, sides = shape.facet_frame(rim.side)
        upward = np.flatnonzero((rim.normals[..., -1] > 1e-9 * np.linalg.norm(rim.normals, axis=-1)).any(axis=1))
        outlines = rim.sites.positions[upward, :, :-1]
        numbers = np.arange(outlines[..., 0].size).reshape(outlines.shape[:2])
        for points, rows in _near(outlines.reshape(-1, mesh.dimension - 1), numbers, places):
            cells = rim.sites.cells[upward[rows]]
            start = np.tile(origin + shape.facet_shape.corners.mean(axis=0) @ sides, (len(cells), 1))
            reference, missed = _invert(mesh, block, cells, start, sides, places[points])
            above = np.maximum(shape.outside(reference), missed) <= 10 * _ON_EDGE
            tops = CellPoints(mesh, block, cells, reference[:, None]).positions[:, 0, -1]
            np.maximum.at(heights, points[above], tops[above])
    return heights


def _near(coordinates: Array, nodes: Array, positions: Array) -> Iterator[tuple[Array, Array]]:
    """Pairs of a position and a row of `nodes` whose bounding box, widened for curved sides, holds it."""
    low = high = coordinates[nodes[:, 0]]
    for column in nodes.T[1:]:
        low, high = np.minimum(low, coordinates[column]), np.maximum(high, coordinates[column])
    low, high = low - 0.15 * (high - low), high + 0.15 * (high - low)
    axis = int(np.ptp(positions, axis=0).argmax()) if len(positions) else 0
    order = np.argsort(positions[:, axis])
    first = np.searchsorted(positions[order, axis], low[:, axis])
    counts = np.searchsorted(positions[order, axis], high[:, axis], side="right") - first
    for batch in np.array_split(np.arange(len(nodes)), 1 + counts.sum() // 2_000_000):
        rows = batch.repeat(counts[batch])
        within = np.arange(len(rows)) - (np.cumsum(counts[batch]) - counts[batch]).repeat(counts[batch])
        points = order[first[rows] + within]
        inside = ((low[rows] <= positions[points]) & (positions[points] <= high[rows])).all(axis=1)
        if inside.any():
            yield points[inside], rows[inside]


def _invert(mesh: Mesh, block: int, cells: Array, start: Array, sides: Array, targets: Array) -> tuple[Array, Array]:
    """Newton's method for the first k coordinates of x(ξ) = targets (h, k), with ξ moving along `sides` (k, d).

    Returns ξ (h, d), and the size of the last step, which is large where there is no solution.
    """
    reference, count = start, len(sides)
    for _ in range(30):
        sites = CellPoints(mesh, block, cells, reference[:, None])
        slopes = sides @ sites.tangents[:, 0, :, :count]
        step = np.einsum("hx,hxk->hk", targets - sites.positions[:, 0, :count], np.linalg.pinv(slopes)) @ sides
        previous, reference = reference, np.clip(reference + step, -0.5, 1.5)
        if abs(reference - previous).max() < 1e-11:
            break
    missed = abs(step).max(axis=1)
    return reference, np.where(missed < _ON_EDGE, -np.inf, np.inf)
