"""The facets, edges and corners of the mesh from which the layer's cells are extruded."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.fem.boundaries.sides import OTHER_CONDITIONS, Side, facet_place
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.index_sets import set_keys
from feosc.mesh import Mesh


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
            raise InputError(f"more than {count} sides with a PML meet at one place; {OTHER_CONDITIONS}")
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
            place = facet_place(facets, meeting[hollow.argmax(), a])
            raise InputError(f"two sides with a PML meet in a hollow corner near {place}; {OTHER_CONDITIONS}")


def _by_block(mesh: Mesh, cells: IntArray, corners: IntArray, sides: IntArray) -> Iterator[Bases]:
    for block, places in by_block(mesh, cells):
        yield Bases(mesh, block, cells[places], corners[places], sides[places])
