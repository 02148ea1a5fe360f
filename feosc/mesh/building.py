"""From a raw mesh to a sound one. Whatever is changed or left out on the way is reported."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.axes import position
from feosc.errors import LARGEST, InputError
from feosc.index_sets import distinct, set_keys
from feosc.mesh.collapsed import without_repeated_corners
from feosc.mesh.cracks import describe_cracks
from feosc.mesh.degrees import describe_degrees, require_lengths
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.named_sets import Report, boundaries_of, regions_of
from feosc.mesh.topology import components, count_pieces, holes_of_one_simplex
from feosc.mesh.validity import oriented
from feosc.readers.meshes.raw import DIMENSIONS, ElementBlock, RawMesh
from feosc.shapes import SHAPES

_Source = tuple[IntArray, ElementBlock]  # cells of one kind, after their numbers among the raw mesh's elements


def build_mesh(raw: RawMesh, report: Report, *, scale: float, merge_points: bool) -> Mesh:
    """The mesh of the elements of the highest dimension, with its coordinates multiplied by `scale`."""
    dimension = raw.dimension
    sources = _checked_cells(raw)
    cell_blocks = [block for _, block in sources]
    for note in raw.notes:
        report(note)

    used = np.zeros(len(raw.points), dtype=bool)
    for block in cell_blocks:
        used[block.nodes] = True
    points = _flattened(np.asarray(raw.points[used], dtype=float), dimension)
    require_lengths(raw.points, raw.point_fields)
    renumber = np.where(used, np.cumsum(used) - 1, -1)
    # Fields are further columns beside the coordinates, so that they follow every change to the points.
    point_table = np.column_stack([points, *(values[used] for values in raw.point_fields.values())])
    if merge_points:
        corners = [renumber[block.nodes[:, : len(SHAPES[block.kind].corners)]] for block in cell_blocks]
        kept, merged = _merged(points, corners, report)
        point_table = point_table[kept]
        renumber = np.where(used, merged[renumber], -1)
    any_merged = len(point_table) < len(points)

    blocks, labels, cell_of = _cells(sources, raw.size, renumber)
    blocks, point_table = _completed(blocks, point_table)
    points = np.ascontiguousarray(point_table[:, :dimension])
    blocks, turned = oriented(points, blocks, labels)
    bare = Mesh(points, blocks, split_faults=not merge_points)
    _report_gaps(bare, raw.ties, report, any_merged=any_merged)
    if not raw.counted and len(holes := holes_of_one_simplex(blocks)):
        report(
            f"the mesh has {len(holes):,} hole(s) in the shape of one cell, as at "
            f"{position(points[holes[0]].mean(axis=0))}; is the file cut short, or was a line lost?"
        )
    if degrees := describe_degrees(bare):
        report(degrees)

    regions, region_tags = regions_of(raw, cell_of, report)
    if raw.oriented:
        _report_turned_cells(Mesh(points, blocks, regions), turned, labels, report)
    boundaries, boundary_tags = boundaries_of(raw, blocks, renumber, len(points), report)
    point_fields = {name: point_table[:, dimension + index].copy() for index, name in enumerate(raw.point_fields)}
    cell_fields = _cell_fields(raw, cell_of, len(labels))
    names = (regions, boundaries, region_tags, boundary_tags)
    return Mesh(points * scale, blocks, *names, point_fields, cell_fields, bare.split_faults)


def _report_gaps(mesh: Mesh, ties: Sequence[str], report: Report, *, any_merged: bool) -> None:
    """Say where waves cannot pass between cells that the file's author took to be joined."""
    pieces = count_pieces(mesh.blocks) if any_merged or ties else 1
    if pieces > 1:
        report(
            f"the mesh is in {pieces} pieces that share no side, so no wave passes between them; in Gmsh, use Coherence"
        )
    if cracks := describe_cracks(mesh):
        report(cracks)
    # Where the nodes of tied surfaces match, merging them has done the tie's work.
    if ties and (pieces > 1 or cracks or not any_merged):
        report(
            f"the file has {' and '.join(ties)}, which feosc does not apply; "
            "a seam that is joined only so acts as a crack, unless the nodes on its two sides coincide"
        )


def _checked_cells(raw: RawMesh) -> list[_Source]:
    dimension = raw.dimension
    if dimension == 0:
        raise InputError("the mesh holds no cells; generate them before saving it")
    for block in raw.blocks:
        raw.require_points(block.kind, block.nodes)
    sources, collapsed, first = [], [], 0
    for block in raw.blocks:
        if DIMENSIONS[block.kind] == dimension:
            for rows, cells in without_repeated_corners(block):
                sources.append((first + rows, cells))
                if cells.kind != block.kind:
                    collapsed.append(cells)
        first += len(block.nodes)
    if collapsed:
        raw.note(
            f"{sum(len(cells.nodes) for cells in collapsed):,} cell(s) repeat a corner, such as cell "
            f"{collapsed[0].labels[0]}; they were read as {'triangles' if dimension == 2 else 'tetrahedra'}"
        )
    if {"tetra", "hexahedron"} <= {block.kind for _, block in sources}:
        raise InputError("the mesh mixes tetrahedra and hexahedra, whose faces cannot match; use one kind")
    return sources


def _cell_fields(raw: RawMesh, cell_of: IntArray, n_cells: int) -> dict[str, FloatArray]:
    """The parts of the elements' fields that lie on cells. A cell with no value has NaN."""
    fields: dict[str, FloatArray] = {}
    for name, elements, values in raw.element_fields:
        is_cell = cell_of[elements] >= 0
        if not is_cell.any():
            continue
        if name not in fields:
            fields[name] = np.full(n_cells, np.nan)
        fields[name][cell_of[elements[is_cell]]] = values[is_cell]
    return fields


def _flattened(points: FloatArray, dimension: int) -> FloatArray:
    """Drop the axes along which a 1-D or 2-D mesh has no extent."""
    if not np.isfinite(points).all():
        raise InputError("a point's coordinates are not finite numbers")
    if abs(points).max(initial=0) > LARGEST:
        raise InputError(f"a point has a coordinate of {abs(points).max():g}, and the limit is {LARGEST:g}")
    extent = np.ptp(points, axis=0)
    if len(extent) < dimension:
        raise InputError(f"the cells are {dimension}-D but the points have {len(extent)} coordinate(s)")
    spanned = np.flatnonzero(extent > 1e-6 * extent.max())
    if len(spanned) > dimension:
        found = "lines off the axes" if dimension == 1 else "a curved or tilted surface"
        wanted = "Surface" if dimension == 1 else "Volume"
        raise InputError(
            f"the mesh holds only {found}; mesh the {wanted.lower()} too. "
            f"Gmsh saves it only if it is in a Physical {wanted}"
        )
    widest = np.argsort(-extent, kind="stable")[:dimension]
    return points[:, np.sort(widest)]


def _duplicates(points: FloatArray, cells: Sequence[IntArray]) -> IntArray:
    """(pairs, 2) corners of `cells` that coincide to within rounding."""
    lengths = np.concatenate([np.abs(points[ends[:, 0]] - points[ends[:, 1]]).max(axis=1) for ends in cells])
    tolerance = min(1e-7 * np.ptp(points, axis=0).max(), 1e-4 * lengths.min())
    # Duplicates are also close along any one direction, and sorting along a skew one rules out most points.
    along = points @ np.array([0.5377, 0.3188, 0.1435])[: points.shape[1]]
    is_corner = np.zeros(len(points), dtype=bool)
    for corners in cells:
        is_corner[corners] = True
    order = np.flatnonzero(is_corner)[np.argsort(along[is_corner])]
    close = np.flatnonzero(np.diff(along[order]) <= tolerance)
    suspects = order[np.union1d(close, close + 1)]
    return suspects[KDTree(points[suspects]).query_pairs(tolerance, output_type="ndarray")]


def _merged(points: FloatArray, cells: Sequence[IntArray], report: Report) -> tuple[IntArray, IntArray]:
    """The points to keep when duplicates are merged, and each point's place among those."""
    unchanged = np.arange(len(points))
    pairs = _duplicates(points, cells)
    if not len(pairs):
        return unchanged, unchanged
    _, kept, merged = np.unique(components(len(points), pairs), return_index=True, return_inverse=True)
    cells_before = np.unique(np.concatenate([set_keys(corners) for corners in cells]))
    cells_after = np.unique(np.concatenate([set_keys(merged[corners]) for corners in cells]))
    repeats = f"{len(points) - len(kept):,} points repeat others, as at {position(points[pairs[0, 0]])}"
    if len(cells_after) < len(cells_before):
        report(f"{repeats}, and so do whole cells: two parts or instances fill the same space. They were kept apart")
        return unchanged, unchanged
    report(f"{repeats}; they were merged, so that waves cross there")
    return kept, merged


def _cells(
    sources: Sequence[_Source], n_elements: int, renumber: IntArray
) -> tuple[tuple[CellBlock, ...], IntArray, IntArray]:
    """One block for each kind of cell, the cells' labels, and each element's cell number (−1 if it is no cell)."""
    alike: dict[tuple[str, int], list[_Source]] = defaultdict(list)
    for numbers, source in sources:
        alike[source.kind, source.nodes.shape[1]].append((numbers, source))
    blocks: list[CellBlock] = []
    labels, cell_of = [], np.full(n_elements, -1)
    for (kind, _), members in alike.items():
        nodes = renumber[np.concatenate([source.nodes for _, source in members])]
        # Gmsh 2.2 repeats a cell for each group that it is in.
        kept, places = distinct(nodes[:, : len(SHAPES[kind].corners)])
        elements = np.concatenate([numbers for numbers, _ in members])
        cell_of[elements] = sum(len(block.nodes) for block in blocks) + places
        blocks.append(CellBlock(kind, nodes[kept]))
        labels.append(np.concatenate([source.labels for _, source in members])[kept])
    return tuple(blocks), np.concatenate(labels), cell_of


def _completed(blocks: Sequence[CellBlock], point_table: FloatArray) -> tuple[tuple[CellBlock, ...], FloatArray]:
    """Give 8-node quadrilaterals and 20-node hexahedra the nodes that their own map puts mid-face and mid-cell."""
    completed = []
    for block in blocks:
        shape, nodes = block.shape, block.nodes
        count = nodes.shape[1]
        if len(shape.corners) < count < len(shape.curved_nodes):
            # The serendipity space: monomials of degree up to 2 along each axis, with at most one square.
            powers = np.array([power for power in np.ndindex((3,) * shape.dimension) if power.count(2) <= 1])
            monomials = (shape.curved_nodes[:, None] ** powers).prod(axis=2)
            weights = monomials[count:] @ np.linalg.inv(monomials[:count])
            values = (weights @ point_table[nodes]).reshape(-1, point_table.shape[1])
            # A new node is known by the corners that it depends on, which the cells on both sides of a face share.
            around = np.abs(weights[:, : len(shape.corners)]) > 1e-9
            kept, places = distinct(np.where(around, block.corners[:, None], -1).reshape(len(values), -1))
            nodes = np.hstack([nodes, len(point_table) + places.reshape(len(nodes), -1)])
            point_table = np.vstack([point_table, values[kept]])
        completed.append(CellBlock(block.kind, nodes))
    return tuple(completed), point_table


def _report_turned_cells(mesh: Mesh, turned: BoolArray, labels: IntArray, report: Report) -> None:
    """Whole surfaces are often listed clockwise. Single cells seldom are, so those are pointed out."""
    if turned.all() or not turned.any():
        return
    stray = turned != (turned.mean() > 0.5)
    for cells in mesh.regions.values():
        if stray[cells].all():
            stray[cells] = False
    if stray.any():
        cell = int(stray.argmax())
        report(
            f"{stray.sum():,} cell(s) have their corners in inverted order, such as cell {labels[cell]} at "
            f"{position(mesh.centres()[cell])}; they overlap nothing, so they were turned"
        )
