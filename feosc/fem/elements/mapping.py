"""Reference points carried into real cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.mesh import Mesh


@dataclass(frozen=True, eq=False)
class CellPoints:
    """q points in each of c cells of one block.

    Attributes:
        block: the block's index in the mesh.
        cells: (c,) cell numbers in the mesh.
        reference: (q, d) the same in every cell, or (c, q, d).
    """

    mesh: Mesh
    block: int
    cells: Array
    reference: Array

    @cached_property
    def _cell_points(self) -> Array:
        return self.mesh.blocks[self.block].nodes[self.cells - self.mesh.offsets[self.block]]

    @cached_property
    def _map(self) -> tuple[Array, Array]:
        count, dimension = self._cell_points.shape[1], self.mesh.dimension
        values, gradients = self.mesh.blocks[self.block].shape.geometry(count, self.reference.reshape(-1, dimension))
        points = self.reference.shape[-2]
        return values.reshape(-1, points, count), gradients.swapaxes(1, 2).reshape(-1, points * dimension, count)

    def interpolate(self, values: Array) -> Array:
        """(c, q, k) of values (P, k) at the mesh's points."""
        return self._map[0] @ values[self._cell_points]

    @cached_property
    def positions(self) -> Array:
        """(c, q, d)."""
        return self.interpolate(self.mesh.points)

    @cached_property
    def inner_positions(self) -> Array:
        """(c, q, d) moved slightly towards the cell's middle, so that a point on an interface takes its own side."""
        middle = self.mesh.points[self._cell_points].mean(axis=1, keepdims=True)
        return self.positions + 1e-6 * (middle - self.positions)

    @cached_property
    def tangents(self) -> Array:
        """(c, q, d, d) ∂x_j/∂ξ_i."""
        corners = self.mesh.points[self._cell_points]
        dimension = self.mesh.dimension
        return (self._map[1] @ (corners - corners[:, :1])).reshape(len(self.cells), -1, dimension, dimension)

    @cached_property
    def cofactors(self) -> Array:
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
    def determinants(self) -> Array:
        """(c, q) det J, which is positive in a sound cell."""
        determinants = np.einsum("cqx,cqx->cq", self.tangents[:, :, 0], self.cofactors[:, :, 0])
        if not (determinants > 0).all():
            raise InputError(f"mesh: the cell at {self.where(~(determinants > 0))} is inverted or degenerate")
        return determinants

    @cached_property
    def inverses(self) -> Array:
        """(c, q, d, d) ∂ξ_i/∂x_j."""
        return self.cofactors / self.determinants[..., None, None]

    def where(self, faulty: Array) -> str:
        """The position of the first point marked in a mask that broadcasts to (c, q), for a message."""
        return in_words(self.positions[np.broadcast_to(faulty, self.positions.shape[:2])][0])


def in_words(position: Array) -> str:
    """A position for a message."""
    return f"({', '.join(f'{value + 0.0:.6g}' for value in np.round(position, 9))}) m"


def by_block(mesh: Mesh, cells: Array) -> Iterator[tuple[int, Array]]:
    """Each block that holds some of `cells`, with their places in `cells`."""
    blocks = np.searchsorted(mesh.offsets, cells, side="right") - 1
    for block in range(len(mesh.blocks)):
        if len(places := np.flatnonzero(blocks == block)):
            yield block, places


def chunks(items: Array, points: int) -> Iterator[Array]:
    """Runs of items, each with `points` points, short enough for their temporaries to stay in cache."""
    size = max(1, 40_000 // points)
    return (items[start : start + size] for start in range(0, len(items), size))


def row_numbers(rows: Array) -> tuple[Array, int]:
    """For each row of integers, its rank among the distinct rows in lexical order; and how many are distinct."""
    numbers = np.zeros(len(rows), dtype=np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in rows.T:
        if int(numbers.max(initial=0) + 1) * base >= 2**63:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers * base + column
    distinct, numbers = np.unique(numbers, return_inverse=True)
    return numbers, len(distinct)
