"""Triangles and tetrahedra that a file lists as quadrilaterals and hexahedra with repeated corners."""

from collections.abc import Iterator

import numpy as np

from feosc.arrays import IntArray
from feosc.errors import InputError
from feosc.readers.meshes.raw import ElementBlock
from feosc.shapes import SHAPES


def without_repeated_corners(block: ElementBlock) -> Iterator[tuple[IntArray, ElementBlock]]:
    """The block's cells by their true kinds, each kind with its rows in the block."""
    rows = np.arange(len(block.nodes))
    is_collapsed = np.zeros(len(rows), dtype=bool)
    if block.kind in ("quad", "hexahedron"):
        for start, end in SHAPES[block.kind].edges:
            is_collapsed |= block.nodes[:, start] == block.nodes[:, end]
    if not is_collapsed.any():
        yield rows, block
        return
    if not is_collapsed.all():
        yield rows[~is_collapsed], ElementBlock(block.kind, block.nodes[~is_collapsed], block.labels[~is_collapsed])
    nodes, labels = block.nodes[is_collapsed], block.labels[is_collapsed]
    simplices = _triangles(nodes, labels) if block.kind == "quad" else _tetrahedra(nodes, labels)
    yield rows[is_collapsed], simplices


def _triangles(nodes: IntArray, labels: IntArray) -> ElementBlock:
    """Each keeps the three sides that have a length, with their middle nodes."""
    has_length = nodes[:, :4] != nodes[:, [1, 2, 3, 0]]
    if (is_flat := has_length.sum(axis=1) != 3).any():
        raise InputError(f"cell {labels[is_flat][0]} is degenerate: it has fewer than three different corners")
    parts = [nodes[:, :4]] if nodes.shape[1] == 4 else [nodes[:, :4], nodes[:, 4:8]]
    return ElementBlock("triangle", np.hstack([part[has_length].reshape(-1, 3) for part in parts]), labels)


def _tetrahedra(nodes: IntArray, labels: IntArray) -> ElementBlock:
    corners = nodes[:, :8]
    is_new = ~np.tril(corners[:, :, None] == corners[:, None], -1).any(axis=2)
    if (is_other := (is_new.sum(axis=1) != 4) | (nodes.shape[1] > 8)).any():
        raise InputError(
            f"cell {labels[is_other][0]} is a degenerate hexahedron, whose repeated corners make it a wedge, a pyramid "
            "or a curved tetrahedron; mesh it again with hexahedra only, or with tetrahedra only"
        )
    return ElementBlock("tetra", corners[is_new].reshape(-1, 4), labels)
