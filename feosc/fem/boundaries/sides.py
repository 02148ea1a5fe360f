"""Sorting outer facets into flat sides."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import in_words, longest_edges

OTHER_CONDITIONS = 'make that part of the boundary "free" or "absorbing"'
_SAME_SIDE = 2.0  # degrees between the normals of facets; coordinates that were rounded tilt them a little
_LEAST_BEND = 20.0  # degrees between two sides; with less, the cells at their corner are slivers
_FLATNESS = 0.02  # of a cell


@dataclass(frozen=True, eq=False)
class Side:
    """Some outer `facets` that lie in one plane, whose outward unit `normal` is (d,)."""

    facets: IntArray
    normal: FloatArray


def facet_areas(facets: Facets, chosen: IntArray) -> FloatArray:
    """(chosen, d) the outward normal of each times its area."""
    areas = np.zeros((len(chosen), facets.mesh.dimension))
    for nodes in facets.nodes_on(chosen, order=1):
        areas[nodes.places] = nodes.normals.sum(axis=1)
    return areas


def adjoining(facets: Facets, chosen: IntArray, side: Side) -> IntArray:
    """Those of the chosen facets that have an edge on a side; in two dimensions, a corner."""
    shared_corners = np.isin(facets.corners[chosen], facets.corners[side.facets]).sum(axis=1)
    return chosen[shared_corners >= facets.mesh.dimension - 1]


def flat_sides(facets: Facets, chosen: IntArray, condition: str) -> list[Side]:
    """The outer facets that have a boundary condition, side by side. A side that is not flat is refused."""
    if not len(chosen):
        return []
    mesh = facets.mesh
    areas = facet_areas(facets, chosen)
    normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
    sizes = longest_edges(mesh)[facets.cells[chosen]]

    sides = []
    left = np.arange(len(chosen))
    while len(left):
        angles = np.degrees(np.arccos(np.clip(normals[left] @ normals[left[0]], -1, 1)))
        own = left[angles < _SAME_SIDE]
        bent = left[(angles >= _SAME_SIDE) & (angles < _LEAST_BEND)]
        if len(bent):
            raise _not_flat(facets, chosen[bent[0]], condition)
        normal = areas[own].sum(axis=0)
        side = Side(chosen[own], normal / np.linalg.norm(normal))
        _require_plane(facets, side, _FLATNESS * float(np.median(sizes[own])), condition)
        sides.append(side)
        left = left[angles >= _SAME_SIDE]
    return sides


def _require_plane(facets: Facets, side: Side, slack: float, condition: str) -> None:
    heights = np.zeros((len(side.facets), 2))
    for nodes in facets.nodes_on(side.facets, order=2):
        along_normal = nodes.points.positions @ side.normal
        heights[nodes.places] = np.column_stack([along_normal.min(axis=1), along_normal.max(axis=1)])
    misses = abs(heights - np.median(heights)).max(axis=1)
    if misses.max() > slack:
        raise _not_flat(facets, side.facets[misses.argmax()], condition)


def _not_flat(facets: Facets, facet: int, condition: str) -> InputError:
    place = facet_place(facets, facet)
    return InputError(f'a "{condition}" side must be flat, and the one at {place} is not; {OTHER_CONDITIONS}')


def facet_place(facets: Facets, facet: int) -> str:
    """Its middle, for a message."""
    return in_words(facets.mesh.points[facets.corners[facet]].mean(axis=0))
