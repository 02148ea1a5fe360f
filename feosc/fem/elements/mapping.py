"""The mapping x(ξ) from the reference element into the mesh's cells, and its Jacobian J."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.mesh import Mesh


@dataclass(frozen=True, eq=False)
class CellPoints:
    """q points in each of c cells of one block.

    Attributes:
        block: the block's place in the mesh.
        cells: (c,) cell numbers in the mesh.
        reference: the coordinates ξ: (q, d) the same in every cell, or (c, q, d).
    """

    mesh: Mesh
    block: int
    cells: IntArray
    reference: FloatArray

    def part(self, chosen: BoolArray) -> "CellPoints":
        """The points of the cells that are marked in a mask."""
        reference = self.reference[chosen] if self.reference.ndim == 3 else self.reference
        return CellPoints(self.mesh, self.block, self.cells[chosen], reference)

    @cached_property
    def _mesh_points(self) -> IntArray:
        """(c, k) the numbers of the mesh's points that define each cell."""
        return self.mesh.blocks[self.block].nodes[self.cells - self.mesh.offsets[self.block]]

    @cached_property
    def _shape_functions(self) -> tuple[FloatArray, FloatArray]:
        """The values (1 or c, q, k) and the gradients (1 or c, q × d, k) of the geometry's shape functions."""
        count, dimension = self._mesh_points.shape[1], self.mesh.dimension
        shape = self.mesh.blocks[self.block].shape
        values, gradients = shape.geometry(count, self.reference.reshape(-1, dimension))
        points = self.reference.shape[-2]
        return values.reshape(-1, points, count), gradients.swapaxes(1, 2).reshape(-1, points * dimension, count)

    def interpolate(self, values: FloatArray) -> FloatArray:
        """(c, q, m) from values (P, m) at the mesh's points."""
        shape_values, _ = self._shape_functions
        return shape_values @ values[self._mesh_points]

    @cached_property
    def positions(self) -> FloatArray:
        """(c, q, d)."""
        return self.interpolate(self.mesh.points)

    @cached_property
    def inner_positions(self) -> FloatArray:
        """(c, q, d) moved slightly towards the cell's middle, so that a point on an interface takes its own side."""
        middle = self.mesh.points[self._mesh_points].mean(axis=1, keepdims=True)
        return self.positions + 1e-6 * (middle - self.positions)

    @cached_property
    def tangents(self) -> FloatArray:
        """(c, q, d, d) ∂x_j/∂ξ_i."""
        _, shape_gradients = self._shape_functions
        coordinates = self.mesh.points[self._mesh_points]
        tangents = shape_gradients @ (coordinates - coordinates[:, :1])
        return tangents.reshape(len(self.cells), -1, self.mesh.dimension, self.mesh.dimension)

    @cached_property
    def cofactors(self) -> FloatArray:
        """(c, q, d, d) det J × ∂ξ_i/∂x_j, which turns a reference normal times area into the real one."""
        rows = self.tangents
        if self.mesh.dimension == 1:
            return np.ones_like(rows)
        if self.mesh.dimension == 2:
            return rows[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
        cofactors = np.empty_like(rows)
        for i, j in np.ndindex(3, 3):
            cofactors[..., i, j] = rows[..., i - 2, j - 2] * rows[..., i - 1, j - 1]
            cofactors[..., i, j] -= rows[..., i - 2, j - 1] * rows[..., i - 1, j - 2]
        return cofactors

    @cached_property
    def determinants(self) -> FloatArray:
        """(c, q) det J, which is positive in a sound cell."""
        determinants = np.einsum("cqx,cqx->cq", self.tangents[:, :, 0], self.cofactors[:, :, 0])
        sound = determinants > 0
        if not sound.all():
            raise InputError(f"mesh: the cell at {self.where(~sound)} is inverted or degenerate")
        return determinants

    @cached_property
    def inverse_jacobians(self) -> FloatArray:
        """(c, q, d, d) ∂ξ_i/∂x_j."""
        return self.cofactors / self.determinants[..., None, None]

    def where(self, faulty: BoolArray) -> str:
        """The position of the first point marked in a mask that broadcasts to (c, q), for a message."""
        mask = np.broadcast_to(faulty, self.positions.shape[:2])
        return in_words(self.positions[mask][0])


def in_words(position: FloatArray) -> str:
    """A position for a message."""
    coordinates = np.round(position, 9) + 0.0  # the sum turns −0 into 0
    return f"({', '.join(f'{value:.6g}' for value in coordinates)}) m"


def by_block(mesh: Mesh, cells: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Each block that holds some of `cells`, with their places in `cells`."""
    blocks = np.searchsorted(mesh.offsets, cells, side="right") - 1
    for block in range(len(mesh.blocks)):
        places = np.flatnonzero(blocks == block)
        if len(places):
            yield block, places


def longest_edges(mesh: Mesh) -> FloatArray:
    """(cells,) the length of each cell's longest edge."""
    longest = []
    for block in mesh.blocks:
        edges = (mesh.points[block.nodes[:, a]] - mesh.points[block.nodes[:, b]] for a, b in block.shape.edges)
        longest.append(np.max([np.linalg.norm(edge, axis=1) for edge in edges], axis=0))
    return np.concatenate(longest)
