"""Periodic sides: opposite sides of the mesh that share their nodes."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.fem.boundaries.sides import Side, facet_place, flat_sides
from feosc.fem.boundaries.terms import DomainFacets
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.elements.space import Space

_SAME_PLACE = 1e-3  # of the smallest cell on the sides


@dataclass(frozen=True, eq=False)
class Period:
    """Two sides. The `shift` (d,) moves the first onto the second, to within a `slack`; both are in metres."""

    first: Side
    second: Side
    shift: FloatArray
    slack: float

    def pairs(self, on_first: FloatArray, on_second: FloatArray) -> IntArray:
        """(m, 2) the places, among two lists of positions, of those that are each other's images."""
        from scipy.spatial import KDTree

        distances, nearest = KDTree(on_second).query(on_first + self.shift)
        found = np.flatnonzero(distances <= self.slack)
        return np.column_stack([found, np.asarray(nearest)[found]])


def periods(facets: Facets, chosen: IntArray, fluid: BoolArray) -> list[Period]:
    """The chosen facets as pairs of opposite sides, which must match facet by facet. `fluid` (cells,) is a mask."""
    sides = flat_sides(facets, chosen, "periodic")
    found = []
    while sides:
        first = sides.pop(0)
        opposite = [side for side in sides if side.normal @ first.normal < -0.999]
        if not opposite:
            place = facet_place(facets, first.facets[0])
            raise InputError(f'the side at {place} is "periodic", and the opposite side is not; give both')
        sides.remove(opposite[0])
        found.append(_period(facets, first, opposite[0], fluid))
    return found


def _period(facets: Facets, first: Side, second: Side, fluid: BoolArray) -> Period:
    mesh = facets.mesh
    middles = [mesh.points[facets.corners[side.facets]].mean(axis=1) for side in (first, second)]
    points = [mesh.points[np.unique(facets.corners[side.facets])] for side in (first, second)]
    smallest = longest_edges(mesh)[facets.cells[np.append(first.facets, second.facets)]].min()
    period = Period(first, second, points[1].mean(axis=0) - points[0].mean(axis=0), _SAME_PLACE * float(smallest))
    both = f"the periodic sides at {facet_place(facets, first.facets[0])} and {facet_place(facets, second.facets[0])}"
    for own, other in (points, middles):
        if not len(own) == len(other) == len(period.pairs(own, other)):
            raise InputError(
                f"{both} do not match facet by facet; give them the same extent and the same cells "
                "(in Gmsh, with Periodic Curve or Periodic Surface)"
            )
    own, other = period.pairs(*middles).T
    if (fluid[facets.cells[first.facets[own]]] != fluid[facets.cells[second.facets[other]]]).any():
        raise InputError(f"{both} join a fluid to a solid; give the fluid the same depth on both")
    return period


def point_classes(facets: Facets, all_periods: list[Period]) -> IntArray:
    """(P,) numbers that are equal for those of the mesh's points that are each other's images."""
    points, links = facets.mesh.points, [np.zeros((0, 2), dtype=int)]
    for period in all_periods:
        own, other = (np.unique(facets.corners[side.facets]) for side in (period.first, period.second))
        links.append(_links(period, points, own, other))
    return _classes(len(points), np.concatenate(links))


def wrapped(space: Space, facets: Facets, all_periods: list[Period]) -> Space:
    """The space in which each node is one with its images. The nodes keep the order of their first images."""
    if not all_periods:
        return space
    held = DomainFacets(space, facets, np.ones(space.mesh.n_cells, dtype=bool))
    links = [np.zeros((0, 2), dtype=int)]
    for period in all_periods:
        own, other = (np.flatnonzero(held.node_mask(side.facets)) for side in (period.first, period.second))
        if len(own) and len(other):
            links.append(_links(period, space.positions, own, other))
    numbers = _classes(space.n_nodes, np.concatenate(links))
    blocks = tuple(replace(block, nodes=numbers[block.nodes]) for block in space.blocks)
    return Space(space.mesh, space.order, blocks, int(numbers.max()) + 1, unwrapped=space, wrapping=numbers)


def _links(period: Period, positions: FloatArray, on_first: IntArray, on_second: IntArray) -> IntArray:
    own, other = period.pairs(positions[on_first], positions[on_second]).T
    return np.column_stack([on_first[own], on_second[other]])


def _classes(count: int, links: IntArray) -> IntArray:
    """(count,) the number of each item's connected part, with the parts in the order of their first items."""
    graph = sp.coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    _, first_items = np.unique(labels, return_index=True)
    return np.argsort(np.argsort(first_items)).astype(np.int32)[labels]


def nearest_offsets(offsets: FloatArray, all_periods: list[Period]) -> FloatArray:
    """Offsets (n, d) between places, each made as short as whole periods can make it."""
    for period in all_periods:
        offsets = offsets - np.outer(np.round(offsets @ period.shift / (period.shift @ period.shift)), period.shift)
    return offsets
