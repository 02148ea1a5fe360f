"""From what a file says to a sound mesh. Whatever is changed or left out on the way is reported."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from feosc.arrays import Array
from feosc.axes import position
from feosc.errors import InputError
from feosc.index_sets import distinct, set_keys
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.topology import Facets, components, pieces
from feosc.mesh.validity import oriented
from feosc.readers.meshes.raw import DIMENSIONS, ElementBlock, NamedSet, RawMesh
from feosc.shapes import SHAPES

Report = Callable[[str], None]


def build_mesh(raw: RawMesh, report: Report, *, scale: float, merge_points: bool) -> Mesh:
    """The mesh of a raw's elements of the highest dimension, with its coordinates multiplied by `scale`."""
    dimension = max((DIMENSIONS[batch.kind] for batch in raw.blocks), default=0)
    if dimension == 0:
        raise InputError("the file holds no cells; generate the mesh before saving it")
    for batch in raw.blocks:
        if batch.nodes.min() < 0 or batch.nodes.max() >= len(raw.points):
            raise InputError(f"a {batch.kind} uses a point that is not among the file's {len(raw.points):,}")
    batches = [batch for batch in raw.blocks if DIMENSIONS[batch.kind] == dimension]
    if {"tetra", "hexahedron"} <= {batch.kind for batch in batches}:
        raise InputError("the mesh mixes tetrahedra and hexahedra, whose faces cannot match; use one kind")

    for note in raw.notes:
        report(note)
    used = np.zeros(len(raw.points), dtype=bool)
    for batch in batches:
        used[batch.nodes] = True
    points = _flattened(np.asarray(raw.points[used], dtype=float), dimension)
    renumber = np.where(used, np.cumsum(used) - 1, -1)
    # Fields ride along as further coordinates, so that they follow every change to the points.
    table = np.column_stack([points, *(values[used] for values in raw.point_fields.values())])
    if merge_points:
        corners = [renumber[batch.nodes[:, : len(SHAPES[batch.kind].corners)]] for batch in batches]
        kept, merged = _merged(points, corners, report)
        table, renumber = table[kept], np.where(used, merged[renumber], -1)

    joined = len(table) < len(points)
    blocks, labels, cell_of = _cells(raw, dimension, renumber)
    blocks, table = _completed(blocks, table)
    points = np.ascontiguousarray(table[:, :dimension])
    blocks, turned = oriented(points, blocks, labels)
    if joined and (count := pieces(blocks)) > 1:
        report(
            f"the mesh is in {count} pieces that share no side, so no wave passes between them; in Gmsh, use Coherence"
        )
    regions, region_tags = _regions(raw, cell_of)
    _report_strays(Mesh(points, blocks, regions), turned, labels, report)
    boundaries, boundary_tags = _boundaries(raw, blocks, renumber, len(points), report)
    point_fields = {name: table[:, dimension + index].copy() for index, name in enumerate(raw.point_fields)}
    cell_fields: dict[str, Array] = {}
    for name, elements, values in raw.element_fields:
        if (is_cell := cell_of[elements] >= 0).any():
            if name not in cell_fields:
                cell_fields[name] = np.full(len(labels), np.nan)
            cell_fields[name][cell_of[elements[is_cell]]] = values[is_cell]
    return Mesh(points * scale, blocks, regions, boundaries, region_tags, boundary_tags, point_fields, cell_fields)


def _flattened(points: Array, dimension: int) -> Array:
    """Drop the axes along which a 1-D or 2-D mesh has no extent."""
    if not np.isfinite(points).all():
        raise InputError("a point's coordinates are not finite numbers")
    extent = np.ptp(points, axis=0)
    if len(extent) < dimension:
        raise InputError(f"the cells are {dimension}-D but the points have {len(extent)} coordinate(s)")
    spanned = np.flatnonzero(extent > 1e-6 * extent.max())
    if len(spanned) > dimension:
        found, wanted = (
            ("lines off the axes", "Surface") if dimension == 1 else ("a curved or tilted surface", "Volume")
        )
        raise InputError(
            f"the file holds only {found}; mesh the {wanted.lower()} too. "
            f"Gmsh saves it only if it is in a Physical {wanted}"
        )
    return points[:, np.sort(np.argsort(-extent, kind="stable")[:dimension])]


def _twins(points: Array, cells: Sequence[Array]) -> Array:
    """(pairs, 2) corners of `cells` that coincide to within rounding."""
    lengths = np.concatenate([np.abs(points[ends[:, 0]] - points[ends[:, 1]]).max(axis=1) for ends in cells])
    tolerance = min(1e-7 * np.ptp(points, axis=0).max(), 1e-4 * lengths.min())
    # Twins are also close along any one direction, and sorting along a skew one rules out most points.
    along = points @ np.array([0.5377, 0.3188, 0.1435])[: points.shape[1]]
    is_corner = np.zeros(len(points), dtype=bool)
    for corners in cells:
        is_corner[corners] = True
    order = np.flatnonzero(is_corner)[np.argsort(along[is_corner])]
    close = np.flatnonzero(np.diff(along[order]) <= tolerance)
    suspects = order[np.union1d(close, close + 1)]
    return suspects[KDTree(points[suspects]).query_pairs(tolerance, output_type="ndarray")]


def _merged(points: Array, cells: Sequence[Array], report: Report) -> tuple[Array, Array]:
    """The points to keep when twins are merged, and each point's place among those."""
    if len(twins := _twins(points, cells)):
        _, kept, merged = np.unique(components(len(points), twins), return_index=True, return_inverse=True)
        before, after = (
            np.concatenate([set_keys(name[rows]) for rows in cells]) for name in (np.arange(len(points)), merged)
        )
        repeats = f"{len(points) - len(kept):,} points repeat others, as at {position(points[twins[0, 0]])}"
        if len(np.unique(after)) == len(np.unique(before)):
            report(f"{repeats}; they were merged, so that waves cross there")
            return kept, merged
        report(f"{repeats}, and so do whole cells: two parts or instances fill the same space. They were kept apart")
    return np.arange(len(points)), np.arange(len(points))


def _cells(raw: RawMesh, dimension: int, renumber: Array) -> tuple[tuple[CellBlock, ...], Array, Array]:
    """One block for each kind of cell, the cells' labels, and each element's cell number (−1 if it is no cell)."""
    alike: dict[tuple[str, int], list[tuple[int, ElementBlock]]] = defaultdict(list)
    first = 0
    for batch in raw.blocks:
        if DIMENSIONS[batch.kind] == dimension:
            alike[batch.kind, batch.nodes.shape[1]].append((first, batch))
        first += len(batch.nodes)
    blocks: list[CellBlock] = []
    labels, cell_of = [], np.full(raw.size, -1)
    for (kind, _), members in alike.items():
        nodes = renumber[np.concatenate([batch.nodes for _, batch in members])]
        # Gmsh 2.2 repeats a cell for each group that it is in.
        kept, places = distinct(nodes[:, : len(SHAPES[kind].corners)])
        elements = np.concatenate([start + np.arange(len(batch.nodes)) for start, batch in members])
        cell_of[elements] = sum(len(block.nodes) for block in blocks) + places
        blocks.append(CellBlock(kind, nodes[kept]))
        labels.append(np.concatenate([batch.labels for _, batch in members])[kept])
    return tuple(blocks), np.concatenate(labels), cell_of


def _completed(blocks: Sequence[CellBlock], table: Array) -> tuple[tuple[CellBlock, ...], Array]:
    """Give 8-node quadrilaterals and 20-node hexahedra the nodes that their own map puts mid-face and mid-cell."""
    done = []
    for block in blocks:
        shape, nodes = block.shape, block.nodes
        count = nodes.shape[1]
        if len(shape.corners) < count < len(shape.curved_nodes):
            # The serendipity space: monomials of degree up to 2 along each axis, with at most one square.
            powers = np.array([power for power in np.ndindex((3,) * shape.dimension) if power.count(2) <= 1])
            monomials = (shape.curved_nodes[:, None] ** powers).prod(axis=2)
            weights = monomials[count:] @ np.linalg.inv(monomials[:count])
            values = (weights @ table[nodes]).reshape(-1, table.shape[1])
            # A new node is known by the corners that it depends on, which the cells on both sides of a face share.
            around = np.abs(weights[:, : len(shape.corners)]) > 1e-9
            kept, places = distinct(np.where(around, block.corners[:, None], -1).reshape(len(values), -1))
            nodes = np.hstack([nodes, len(table) + places.reshape(len(nodes), -1)])
            table = np.vstack([table, values[kept]])
        done.append(CellBlock(block.kind, nodes))
    return tuple(done), table


def _tags(groups: Sequence[NamedSet]) -> dict[str, str]:
    """Tag -> name. Where two kinds of group share a tag, the first keeps it."""
    return {
        str(group.tag): group.name for group in groups[::-1] if group.tag is not None and group.name != str(group.tag)
    }


def _regions(raw: RawMesh, cell_of: Array) -> tuple[dict[str, Array], dict[str, str]]:
    parts = defaultdict(list)
    groups = []
    for group in raw.element_sets:
        cells = cell_of[group.members]
        if (cells >= 0).any():
            parts[group.name].append(cells[cells >= 0])
            groups.append(group)
    regions = {}
    for name, members in parts.items():
        cells = np.sort(np.concatenate(members))
        regions[name] = cells[np.diff(cells, prepend=-1) > 0]
    return regions, _tags(groups)


def _report_strays(mesh: Mesh, turned: Array, labels: Array, report: Report) -> None:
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


def _between(blocks: Sequence[CellBlock], members: Array, n_points: int) -> Array:
    """The facets that a set of points stands for."""
    among = np.zeros(n_points, dtype=bool)
    among[members] = True
    facets = Facets.of(blocks, among)
    outer = facets.corners[facets.exterior()]
    # A set on the outside also spans inner facets where it turns a corner, and a set that fills cells spans many.
    covered = np.isin(facets.corners, outer).all()
    if covered or any(among[block.corners].all(axis=1).any() for block in blocks):
        return outer
    return facets.corners


def _boundaries(
    raw: RawMesh, blocks: Sequence[CellBlock], renumber: Array, n_points: int, report: Report
) -> tuple[dict[str, Array], dict[str, str]]:
    shape = blocks[0].shape
    width = len(shape.facets[0])
    sizes = [len(batch.nodes) for batch in raw.blocks]
    dimensions = np.repeat([DIMENSIONS[batch.kind] for batch in raw.blocks], sizes)
    rows = [np.empty((0, width), dtype=np.int64)]
    for batch in raw.blocks:
        if DIMENSIONS[batch.kind] == shape.dimension - 1:
            fits = batch.kind == "vertex" or len(SHAPES[batch.kind].corners) == width
            rows.append(renumber[batch.nodes[:, :width]] if fits else np.full((len(batch.nodes), width), -1))
    corners = np.concatenate(rows)
    row_of = np.cumsum(dimensions == shape.dimension - 1) - 1
    among = np.zeros(n_points, dtype=bool)
    among[corners[corners >= 0]] = True
    real = np.isin(set_keys(corners), set_keys(Facets.of(blocks, among).corners))

    parts, groups, thin = defaultdict(list), [], []
    lost: Counter[str] = Counter()
    for group in raw.element_sets:
        facets = row_of[group.members[dimensions[group.members] == shape.dimension - 1]]
        lost[group.name] += int(np.count_nonzero(~real[facets]))
        if real[facets].any():
            parts[group.name].append(corners[facets[real[facets]]])
            groups.append(group)
        if (dimensions[group.members] < shape.dimension - 1).all():
            thin.append(group.name)
    for name, count in (+lost).items():
        report(
            f"{count:,} facet(s) of {name!r} are not sides of any cell and were left out; "
            "is part of the mesh missing, or a line or surface not embedded in it?"
        )
    sided = set(parts)
    for group in raw.node_sets:
        members = renumber[group.members]
        # A side set says exactly what a node set of the same name only implies.
        if group.name not in sided and len(facets := _between(blocks, members[members >= 0], n_points)):
            parts[group.name].append(facets)
            groups.append(group)
        elif group.name not in sided:
            thin.append(group.name)
    if thin := [name for name in dict.fromkeys(thin) if name not in parts]:
        report(f"these sets hold no cell and no side of one, so they cannot be used: {', '.join(map(repr, thin))}")
    boundaries = {name: np.concatenate(facets) for name, facets in parts.items()}
    return {name: facets[distinct(facets)[0]] for name, facets in boundaries.items()}, _tags(groups)
