"""Which cells share which facets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from feosc.arrays import BoolArray, IntArray
from feosc.index_sets import distinct, set_keys
from feosc.mesh.mesh import CellBlock


@dataclass(frozen=True, eq=False)
class Facets:
    """Facets as their cells see them: one between two cells is listed twice.

    Attributes:
        corners: (facets, n) point indices, in the cell's own order.
        cells: (facets,) the cell of each.
    """

    corners: IntArray
    cells: IntArray

    @classmethod
    def of(cls, blocks: Sequence[CellBlock], among: BoolArray | None = None) -> "Facets":
        """The facets of these cells, or only those whose corners are all marked in `among` (P,)."""
        corners, cells, first = [], [], 0
        for block in blocks:
            marked = None if among is None else among[block.corners]
            for facet in map(list, block.shape.facets):
                rows = np.arange(len(block.nodes)) if marked is None else np.flatnonzero(marked[:, facet].all(axis=1))
                corners.append(block.nodes[rows[:, None], facet])
                cells.append(first + rows)
            first += len(block.nodes)
        return cls(np.concatenate(corners), np.concatenate(cells))

    def pairs(self) -> IntArray:
        """(pairs, 2) the places in the list of facets that are the same."""
        return equal_rows(self.corners)

    def exterior(self) -> BoolArray:
        """(facets,) whether each belongs to one cell only."""
        alone = np.ones(len(self.cells), dtype=bool)
        alone[self.pairs()] = False
        return alone


def equal_rows(rows: IntArray) -> IntArray:
    """(pairs, 2) the places of rows that hold the same points."""
    keys = set_keys(rows)
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return np.stack([order[same], order[same + 1]], axis=1)


def components(count: int, pairs: IntArray) -> IntArray:
    """(count,) the connected piece that each of `count` things is in, when `pairs` (n, 2) are joined."""
    graph = coo_array((np.ones(len(pairs), dtype=bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def count_pieces(blocks: Sequence[CellBlock]) -> int:
    """How many parts of a mesh there are that share no facet."""
    facets = Facets.of(blocks)
    n_cells = sum(len(block.nodes) for block in blocks)
    neighbours = facets.cells[facets.pairs()]
    return int(components(n_cells, neighbours).max()) + 1


def holes_of_one_simplex(blocks: Sequence[CellBlock]) -> IntArray:
    """(holes, corners) the triangles or tetrahedra that are no cells, though all their facets are on the outside."""
    size = blocks[0].shape.dimension + 1
    simplices = [block.corners for block in blocks if block.shape.is_simplex]
    if not simplices:
        return np.empty((0, size), dtype=np.int64)
    facets = Facets.of(blocks)
    outer = facets.corners[facets.exterior()]
    # Two facets that share all their corners but one span a simplex.
    rims = np.concatenate([np.delete(outer, corner, axis=1) for corner in range(size - 1)])
    pairs = equal_rows(rims)
    spans = np.column_stack([rims[pairs[:, 0]], outer.T.ravel()[pairs]])
    outer_keys = set_keys(outer)
    for corner in range(size - 2):
        spans = spans[np.isin(set_keys(np.delete(spans, corner, axis=1)), outer_keys)]
    spans = spans[~np.isin(set_keys(spans), set_keys(np.concatenate(simplices)))]
    return spans[distinct(spans)[0]]
