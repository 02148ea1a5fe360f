"""The finite-element space: continuous elements on a mesh, and the numbers of their nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.elements.numbering import number_nodes
from feosc.fem.elements.reference import Element, element
from feosc.machine import chunks
from feosc.mesh import Mesh


@dataclass(frozen=True, eq=False)
class ElementBlock:
    """c cells of one of the mesh's blocks, with their element.

    Attributes:
        index: the block's place in the mesh.
        cells: (c,) their numbers in the mesh.
        nodes: (c, n) the numbers of their nodes.
    """

    mesh: Mesh
    index: int
    element: Element
    cells: IntArray
    nodes: IntArray

    def part(self, chosen: IntArray | BoolArray) -> "ElementBlock":
        """Some of these cells, by place or by mask."""
        return ElementBlock(self.mesh, self.index, self.element, self.cells[chosen], self.nodes[chosen])

    def chunks(self) -> Iterator["ElementBlock"]:
        """The same cells, as many at a time as fit in the cache."""
        return map(self.part, chunks(np.arange(len(self.cells)), self.nodes.shape[1]))

    def at(self, reference: FloatArray, places: IntArray | None = None) -> CellPoints:
        """Reference points in all these cells, or in those at some places."""
        cells = self.cells if places is None else self.cells[places]
        return CellPoints(self.mesh, self.index, cells, reference)


@dataclass(frozen=True, eq=False)
class Space:
    """Continuous elements on a mesh, or on some of its cells.

    Attributes:
        unwrapped: with periodic sides, the same space before their nodes were joined.
        wrapping: (its nodes,) the number that each of them has here.
    """

    mesh: Mesh
    order: int
    blocks: tuple[ElementBlock, ...]
    n_nodes: int
    unwrapped: "Space | None" = None
    wrapping: IntArray | None = None

    @classmethod
    def on(cls, mesh: Mesh, order: int, cells: IntArray | None = None) -> "Space":
        """The space on all cells, or on the sorted `cells`."""
        if cells is None:
            cells = np.arange(mesh.n_cells)
        cells_of = {index: cells[places] for index, places in by_block(mesh, cells)}
        elements = [element(mesh.blocks[index].kind, order) for index in cells_of]
        corners = [mesh.blocks[index].corners[own - mesh.offsets[index]] for index, own in cells_of.items()]
        nodes, n_nodes = number_nodes(elements, corners)
        blocks = [
            ElementBlock(mesh, index, own_element, cells_of[index], own_nodes)
            for index, own_element, own_nodes in zip(cells_of, elements, nodes, strict=True)
        ]
        return cls(mesh, order, tuple(blocks), n_nodes)

    def within(self, chosen: BoolArray) -> list[ElementBlock]:
        """The blocks of the cells that are marked in a mask over the mesh."""
        blocks = []
        for block in self.blocks:
            mask = chosen[block.cells]
            if mask.all():
                blocks.append(block)
            elif mask.any():
                blocks.append(block.part(mask))
        return blocks

    def holding(self, cells: IntArray) -> Iterator[tuple[ElementBlock, IntArray]]:
        """Block by block, those `cells` that the space has, with repeats kept, and their places in `cells`."""
        for block in self.blocks:
            rows = np.minimum(np.searchsorted(block.cells, cells), len(block.cells) - 1)
            places = np.flatnonzero(block.cells[rows] == cells)
            if len(places):
                yield block.part(rows[places]), places

    def touched(self, chosen: BoolArray) -> BoolArray:
        """(nodes,) mask of the nodes of the cells that are marked in a mask over the mesh."""
        mask = np.zeros(self.n_nodes, dtype=bool)
        for block in self.within(chosen):
            mask[block.nodes] = True
        return mask

    @cached_property
    def positions(self) -> FloatArray:
        """(nodes, d). A node of periodic sides has the position of its first image."""
        if self.unwrapped is not None and self.wrapping is not None:
            return self.unwrapped.positions[np.unique(self.wrapping, return_index=True)[1]]
        positions = np.empty((self.n_nodes, self.mesh.dimension))
        for block in self.blocks:
            for chunk in block.chunks():
                positions[chunk.nodes] = chunk.at(chunk.element.nodes).positions
        return positions

    def first_cells(self, chosen: BoolArray) -> IntArray:
        """(nodes,) the first marked cell that holds each node; the number of cells where none does."""
        first_cells = np.full(self.n_nodes, self.mesh.n_cells, dtype=np.int32)
        for block in self.within(chosen):
            for chunk in block.chunks():
                cells = chunk.cells.astype(np.int32).repeat(chunk.nodes.shape[1])
                np.minimum.at(first_cells, chunk.nodes.ravel(), cells)
        return first_cells
