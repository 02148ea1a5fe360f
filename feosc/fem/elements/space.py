"""The nodes of a mesh's elements, numbered so that neighbours share them whatever their orientation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.fem.elements.mapping import CellPoints, by_block, chunks, row_numbers
from feosc.fem.elements.reference import Element, element
from feosc.mesh import Mesh


@dataclass(frozen=True, eq=False)
class ElementBlock:
    """Some cells (c,) of one block, with their element and its nodes' numbers (c, n)."""

    mesh: Mesh
    block: int
    element: Element
    cells: Array
    nodes: Array

    def part(self, chosen: Array) -> "ElementBlock":
        """Some of these cells, by place or by mask."""
        return ElementBlock(self.mesh, self.block, self.element, self.cells[chosen], self.nodes[chosen])

    def chunks(self) -> Iterator["ElementBlock"]:
        """The same cells, a cacheful at a time."""
        return map(self.part, chunks(np.arange(len(self.cells)), self.nodes.shape[1]))

    def at(self, reference: Array) -> CellPoints:
        """Reference points in these cells."""
        return CellPoints(self.mesh, self.block, self.cells, reference)


@dataclass(frozen=True, eq=False)
class Space:
    """Continuous elements on a mesh, or on some of its cells.

    Nodes are numbered by corner, then edge, face and cell, each in the order of the mesh's own point and cell numbers.
    So two spaces on overlapping parts of a mesh list their common nodes in the same order.
    """

    mesh: Mesh
    order: int
    patches: tuple[ElementBlock, ...]
    n_nodes: int

    @classmethod
    def on(cls, mesh: Mesh, order: int, cells: Array | None = None) -> "Space":
        """The space on all cells, or on the sorted `cells`."""
        cells = np.arange(mesh.n_cells) if cells is None else cells
        patches = []
        for block, places in by_block(mesh, cells):
            basis = element(mesh.blocks[block].kind, order)
            patches.append(
                ElementBlock(mesh, block, basis, cells[places], np.empty((len(places), len(basis.nodes)), np.int32))
            )
        return cls(mesh, order, tuple(patches), _number(patches))

    def within(self, chosen: Array) -> list[ElementBlock]:
        """The patches of the cells marked in a mask over the mesh."""
        masks = ((patch, chosen[patch.cells]) for patch in self.patches)
        return [patch if mask.all() else patch.part(mask) for patch, mask in masks if mask.any()]

    def holding(self, cells: Array) -> Iterator[tuple[ElementBlock, Array]]:
        """For each block, a patch of those `cells` that the space has, repeats kept, and their places in `cells`."""
        for patch in self.patches:
            rows = np.minimum(np.searchsorted(patch.cells, cells), len(patch.cells) - 1)
            if len(places := np.flatnonzero(patch.cells[rows] == cells)):
                yield patch.part(rows[places]), places

    def touched(self, chosen: Array) -> Array:
        """(nodes,) mask of the nodes of the cells marked in a mask over the mesh."""
        mask = np.zeros(self.n_nodes, dtype=bool)
        for patch in self.within(chosen):
            mask[patch.nodes] = True
        return mask

    @cached_property
    def positions(self) -> Array:
        """(nodes, d)."""
        positions = np.empty((self.n_nodes, self.mesh.dimension))
        for patch in self.patches:
            for chunk in patch.chunks():
                positions[chunk.nodes] = chunk.at(chunk.element.nodes).positions
        return positions

    def first_cells(self, chosen: Array) -> Array:
        """(nodes,) the first marked cell that holds each node; the number of cells where none does."""
        first_cells = np.full(self.n_nodes, self.mesh.n_cells, dtype=np.int32)
        for patch in self.within(chosen):
            for chunk in patch.chunks():
                np.minimum.at(
                    first_cells, chunk.nodes.ravel(), chunk.cells.astype(np.int32).repeat(chunk.nodes.shape[1])
                )
        return first_cells


_Entity = tuple[ElementBlock, list[int], list[int]]  # a corner, edge, face or cell: its local corners and nodes


def _number(patches: list[ElementBlock]) -> int:
    """Fill in the patches' node numbers, and return how many there are."""
    entities: dict[tuple[int, int], list[_Entity]] = defaultdict(list)  # by their counts of corners and nodes
    interiors: list[_Entity] = []
    for patch in patches:
        inside: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for node, weights in enumerate(patch.element.corner_weights):
            inside[tuple(np.flatnonzero(weights).tolist())].append(node)
        for support, nodes in inside.items():
            whole = len(support) == len(patch.element.shape.corners)
            (interiors if whole else entities[len(support), len(nodes)]).append((patch, list(support), nodes))
    count = 0
    for (_, width), members in sorted(entities.items()):
        points = [_corner_points(patch)[:, corners] for patch, corners, _ in members]
        numbers, distinct = row_numbers(np.sort(np.concatenate(points), axis=1))
        parts = np.split(numbers, np.cumsum([len(each) for each in points])[:-1])
        for (patch, corners, nodes), own, part in zip(members, points, parts, strict=True):
            weights = patch.element.corner_weights[np.ix_(nodes, corners)]
            patch.nodes[:, nodes] = count + width * part[:, None] + _shared_order(weights, own)
        count += width * distinct
    for patch, _, nodes in interiors:
        patch.nodes[:, nodes] = count + np.arange(len(patch.cells) * len(nodes)).reshape(-1, len(nodes))
        count += len(patch.cells) * len(nodes)
    return count


def _corner_points(patch: ElementBlock) -> Array:
    return patch.mesh.blocks[patch.block].corners[patch.cells - patch.mesh.offsets[patch.block]]


def _shared_order(weights: Array, points: Array) -> Array:
    """(c, m) the place of each node in its edge or face, in an order on which all the cells round it agree.

    The nodes are sorted by their weights (m, k) on the corners, with those taken in the order of their numbers (c, k).
    """
    if len(weights) == 1:
        return np.zeros((1, 1), dtype=int)
    turns = np.argsort(points, axis=1)
    kinds, count = row_numbers(turns)
    examples = np.empty((count, turns.shape[1]), dtype=int)
    examples[kinds] = turns
    return np.array([np.argsort(np.lexsort(weights[:, turn].round(9).T)) for turn in examples])[kinds]
