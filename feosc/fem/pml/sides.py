"""The flat sides that get a PML, and the facets, edges and corners from which its cells are extruded."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, by_block, in_words, longest_edges
from feosc.index_sets import set_keys
from feosc.mesh import Mesh

_SAME_SIDE = 2.0  # degrees between the normals of facets; coordinates that were rounded tilt them a little
_LEAST_BEND = 20.0  # degrees between two sides; with less, the cells at their corner are slivers
_FLATNESS = 0.02  # of a cell
_ADVICE = 'make that part of the boundary "free" or "absorbing"'


@dataclass(frozen=True, eq=False)
class Side:
    """Some outer `facets` that lie in one plane, whose outward unit `normal` is (d,)."""

    facets: IntArray
    normal: FloatArray


@dataclass(frozen=True, eq=False)
class Bases:
    """c facets, edges or corners of cells of one block. Each has k dimensions, and lies on d − k sides.

    Attributes:
        block: the place of the cells' block in the mesh.
        cells: (c,) the cells whose materials the layer continues.
        corners: (c, corners) the bases' corners, in cyclic order and by their numbers in the cells' shape.
        sides: (c, d − k) the numbers of the sides, in rising order.
    """

    mesh: Mesh
    block: int
    cells: IntArray
    corners: IntArray
    sides: IntArray

    def part(self, chosen: IntArray | BoolArray) -> "Bases":
        """Some of them, by place or by mask."""
        return Bases(self.mesh, self.block, self.cells[chosen], self.corners[chosen], self.sides[chosen])

    @property
    def dimension(self) -> int:
        """k."""
        return self.mesh.dimension - int(self.sides.shape[1])

    @property
    def directions(self) -> FloatArray:
        """(c, k, d) each base's own axes, in the reference coordinates of its cell."""
        corners = self.mesh.blocks[self.block].shape.corners[self.corners]
        return np.asarray(corners[:, [1, -1][: self.dimension]] - corners[:, :1])

    def at(self, reference: FloatArray) -> CellPoints:
        """The points of the cells that have the coordinates (q, k) on the bases."""
        origins = self.mesh.blocks[self.block].shape.corners[self.corners[:, :1]]
        return CellPoints(self.mesh, self.block, self.cells, origins + reference @ self.directions)


def facet_areas(facets: Facets, chosen: IntArray) -> FloatArray:
    """(chosen, d) the outward normal of each times its area."""
    areas = np.zeros((len(chosen), facets.mesh.dimension))
    for nodes in facets.nodes_on(chosen, order=1):
        areas[nodes.places] = nodes.normals.sum(axis=1)
    return areas


def flat_sides(facets: Facets, chosen: IntArray) -> list[Side]:
    """The chosen outer facets, side by side. A side that is not flat is refused."""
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
            raise _not_flat(facets, chosen[bent[0]])
        normal = areas[own].sum(axis=0)
        side = Side(chosen[own], normal / np.linalg.norm(normal))
        _require_plane(facets, side, _FLATNESS * float(np.median(sizes[own])))
        sides.append(side)
        left = left[angles >= _SAME_SIDE]
    return sides


def _require_plane(facets: Facets, side: Side, slack: float) -> None:
    heights = np.zeros((len(side.facets), 2))
    for nodes in facets.nodes_on(side.facets, order=2):
        along_normal = nodes.points.positions @ side.normal
        heights[nodes.places] = np.column_stack([along_normal.min(axis=1), along_normal.max(axis=1)])
    misses = abs(heights - np.median(heights)).max(axis=1)
    if misses.max() > slack:
        raise _not_flat(facets, side.facets[misses.argmax()])


def _not_flat(facets: Facets, facet: int) -> InputError:
    return InputError(f"a PML needs flat sides, and the side at {_place(facets, facet)} is not flat; {_ADVICE}")


def _place(facets: Facets, facet: int) -> str:
    return in_words(facets.mesh.points[facets.corners[facet]].mean(axis=0))


def layer_bases(facets: Facets, sides: list[Side]) -> list[Bases]:
    """The sides' facets, then where two sides meet, then where three do."""
    mesh = facets.mesh
    chosen = np.concatenate([side.facets for side in sides])
    numbers = np.repeat(np.arange(len(sides)), [len(side.facets) for side in sides])
    corners = np.zeros(facets.corners[chosen].shape, dtype=int)
    points = np.zeros_like(corners)
    for block, places in by_block(mesh, facets.cells[chosen]):
        corners[places] = np.array(mesh.blocks[block].shape.facets)[facets.sides[chosen[places]]]
        cell_points = mesh.blocks[block].corners[facets.cells[chosen[places]] - mesh.offsets[block]]
        points[places] = np.take_along_axis(cell_points, corners[places], axis=1)

    bases = list(_by_block(mesh, facets.cells[chosen], corners, numbers[:, None]))
    for count in range(2, mesh.dimension + 1):
        parts = _parts_of_facet(corners.shape[1], mesh.dimension - count)
        holders = np.arange(len(chosen)).repeat(len(parts))
        keys = set_keys(points[:, parts].reshape(len(holders), -1))
        meeting = _meetings(keys, numbers[holders], count)
        if meeting is None:
            raise InputError(f"more than {count} sides with a PML meet at one place; {_ADVICE}")
        _require_convex(facets, sides, chosen[holders[meeting]], numbers[holders[meeting]])
        first = meeting[:, 0]
        own_corners = corners[:, parts].reshape(len(holders), -1)[first]
        bases += _by_block(mesh, facets.cells[chosen[holders[first]]], own_corners, numbers[holders[meeting]])
    return bases


def _parts_of_facet(corners: int, dimension: int) -> list[list[int]]:
    """The corners of each of a facet's edges (`dimension` 1), or each of its corners alone (0)."""
    return [[(first + step) % corners for step in range(dimension + 1)] for first in range(corners)]


def _meetings(keys: IntArray, sides: IntArray, count: int) -> IntArray | None:
    """(m, count) for each key that `count` sides have, one place in `keys` for each side. None if more have one."""
    order = np.lexsort((sides, keys))
    repeats = (keys[order][1:] == keys[order][:-1]) & (sides[order][1:] == sides[order][:-1])
    order = order[np.append(True, ~repeats)]
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    if counts.max() > count:
        return None
    return order[starts[counts == count, None] + np.arange(count)]


def _require_convex(facets: Facets, sides: list[Side], meeting: IntArray, numbers: IntArray) -> None:
    """Refuse facets (m, count) that meet in a hollow corner, where their sides' layers would overlap."""
    normals = np.array([side.normal for side in sides])[numbers]
    centres = facets.mesh.points[facets.corners[meeting]].mean(axis=2)
    for a, b in combinations(range(meeting.shape[1]), 2):
        hollow = np.einsum("mi,mi->m", centres[:, b] - centres[:, a], normals[:, a]) > 0
        if hollow.any():
            place = _place(facets, meeting[hollow.argmax(), a])
            raise InputError(f"two sides with a PML meet in a hollow corner near {place}; {_ADVICE}")


def _by_block(mesh: Mesh, cells: IntArray, corners: IntArray, sides: IntArray) -> Iterator[Bases]:
    for block, places in by_block(mesh, cells):
        yield Bases(mesh, block, cells[places], corners[places], sides[places])
