"""Jacobians: the size and quality of cells, and whether they are the right way out."""

from collections.abc import Iterator, Sequence

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.axes import position
from feosc.errors import InputError
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.topology import Facets
from feosc.shapes import Shape

_FLAT = 1e-10  # a Jacobian this small, beside the cell's longest side to the power d, is rounding error
_CHUNK = 20_000


def jacobians(points: FloatArray, block: CellBlock, at: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For one run of cells after another: det J (cells, q) at the reference points `at`, and J (d, d, cells, q)."""
    gradients = block.shape.geometry(block.nodes.shape[1], at)[1].transpose(2, 1, 0)
    axes = np.ascontiguousarray(points.T)
    for start in range(0, len(block.nodes), _CHUNK):
        nodes = axes[:, block.nodes[start : start + _CHUNK]]
        jacobian = (nodes - nodes[:, :, :1])[:, None] @ gradients
        yield _determinants(jacobian), jacobian


def _determinants(matrices: FloatArray) -> FloatArray:
    """Of (d, d, ...) matrices. For these sizes the formulas are much quicker than LAPACK."""
    if len(matrices) == 1:
        return matrices[0, 0]
    if len(matrices) == 2:
        return matrices[0, 0] * matrices[1, 1] - matrices[0, 1] * matrices[1, 0]
    return (matrices[0] * np.cross(matrices[1], matrices[2], axis=0)).sum(axis=0)


def volumes(points: FloatArray, block: CellBlock) -> FloatArray:
    """(cells,) lengths, areas or volumes."""
    curved = block.nodes.shape[1] > len(block.shape.corners)
    at, weights = block.shape.gauss(5 if curved else 2)
    return np.concatenate([determinants @ weights for determinants, _ in jacobians(points, block, at)])


def check_points(block: CellBlock) -> FloatArray:
    """The reference points at which a cell's Jacobian is judged."""
    shape = block.shape
    if block.nodes.shape[1] > len(shape.corners):
        return np.vstack([shape.curved_nodes, shape.gauss(3)[0]])
    return shape.corners[:1] if shape.is_simplex else shape.corners


def _refuse(mesh: Mesh, labels: IntArray, cells: IntArray, fault: str) -> None:
    """Raise an error that names these cells, if there are any."""
    if not len(cells):
        return
    centres = mesh.centres()
    named = [f"cell {labels[cell]} at {position(centres[cell])}" for cell in cells[:5]]
    if len(cells) > 5:
        named.append("…")
    count = "1 cell is" if len(cells) == 1 else f"{len(cells):,} cells are"
    raise InputError(f"{count} {fault}: {', '.join(named)}; mend the mesh there")


def _mirrored(shape: Shape, count: int) -> IntArray:
    """The order of nodes that turns a cell inside out."""
    nodes = shape.curved_nodes[:count]
    image = 1 - nodes if shape.dimension == 1 else nodes[:, [1, 0, *range(2, shape.dimension)]]
    return np.abs(image[:, None] - nodes).sum(axis=2).argmin(axis=1)


def _folded(points: FloatArray, blocks: Sequence[CellBlock], turned: BoolArray) -> IntArray:
    """Cells that lie on the same side of a facet as their neighbour. Of each such pair, the odd one out is blamed."""
    facets = Facets.of(blocks)
    pairs = facets.pairs()
    pairs = pairs[np.not_equal(*turned[facets.cells[pairs]].T)]
    corners = points[facets.corners[pairs]]
    cells = facets.cells[pairs]
    if points.shape[1] == 1:
        sense = points[np.concatenate([block.corners for block in blocks])[cells]].mean(axis=2) - corners[:, :, 0]
    elif points.shape[1] == 2:
        sense = corners[:, :, 1] - corners[:, :, 0]
    else:
        sense = np.cross(corners[:, :, 2] - corners[:, :, 0], corners[:, :, -1] - corners[:, :, 1])
    overlapping = cells[(sense[:, 0] * sense[:, 1]).sum(axis=1) > 0].ravel()
    return np.unique(overlapping[turned[overlapping] == (turned.mean() <= 0.5)])


def oriented(
    points: FloatArray, blocks: Sequence[CellBlock], labels: IntArray
) -> tuple[tuple[CellBlock, ...], BoolArray]:
    """The same cells with positive Jacobians, and which of them had to be turned.

    A cell that is only listed the other way round is sound. One that is flat, tangled, or folded over its neighbour is
    refused, by its label and position.
    """
    ranges = []
    for block in blocks:
        for determinants, jacobian in jacobians(points, block, check_points(block)):
            scale = np.maximum(np.abs(jacobian).max(axis=(0, 1, 3)) ** len(jacobian), np.finfo(float).tiny)
            ranges.append(np.stack([determinants.min(axis=1), determinants.max(axis=1)]) / scale)
    least, greatest = np.concatenate(ranges, axis=1)
    tangled = (least < -_FLAT) & (greatest > _FLAT)
    flat = ~tangled & (least <= _FLAT) & (greatest >= -_FLAT)
    mesh = Mesh(points, tuple(blocks))
    _refuse(mesh, labels, np.flatnonzero(flat), "degenerate (flat, or with corners that coincide or line up)")
    _refuse(mesh, labels, np.flatnonzero(tangled), "inverted in part (tangled or not convex)")
    turned = greatest < 0
    mended = []
    for block, turn in zip(blocks, np.split(turned, mesh.offsets[1:-1]), strict=True):
        order = _mirrored(block.shape, block.nodes.shape[1])
        nodes = np.where(turn[:, None], block.nodes[:, order], block.nodes) if turn.any() else block.nodes
        mended.append(CellBlock(block.kind, nodes))
    if turned.any() and not turned.all():
        _refuse(mesh, labels, _folded(points, mended, turned), "inverted (folded over a neighbour)")
    return tuple(mended), turned
