"""A `meshio.Mesh`, with its sets, tags and fields."""

import re
from collections import defaultdict

import meshio
import numpy as np

from feosc.arrays import Array, IntArray
from feosc.errors import InputError
from feosc.readers.meshes.cell_data import CellArray, add_cell_data, add_point_data
from feosc.readers.meshes.curved import in_vtk_order, second_order
from feosc.readers.meshes.raw import (
    BOOKKEEPING,
    DIMENSIONS,
    LAGRANGE_NODE_COUNTS,
    NODE_COUNTS,
    NamedSet,
    RawMesh,
    checked_indices,
    unsupported,
)

_LAGRANGE_KINDS = {
    "VTK_LAGRANGE_CURVE": "line",
    "VTK_LAGRANGE_TRIANGLE": "triangle",
    "VTK_LAGRANGE_QUADRILATERAL": "quad",
    "VTK_LAGRANGE_TETRAHEDRON": "tetra",
    "VTK_LAGRANGE_HEXAHEDRON": "hexahedron",
}
# meshio's order of the edges of cells above second order is Gmsh's, and differs from VTK's only in three dimensions.
_HIGHER_ORDER_KINDS = ("line", "triangle", "quad")
_TAG_ARRAYS = ("gmsh:physical", "netgen:index")  # in which 0 is no tag


def convert(mesh: meshio.Mesh) -> RawMesh:
    points = np.array(mesh.points, dtype=float)
    if points.ndim == 1:
        points = points[:, None]
    raw = RawMesh(points)
    point_data = {name: np.asarray(values) for name, values in mesh.point_data.items() if name not in BOOKKEEPING}
    cell_data = _joined_cell_data(mesh, raw)
    _add_med_families(raw, mesh, point_data, cell_data)
    add_point_data(raw, point_data)
    blocks = [_add_block(raw, block) for block in mesh.cells]
    elements = np.arange(raw.size)

    tag_names = _tag_names(mesh)
    _add_cell_sets(raw, mesh, blocks, tag_names)
    for name, members in mesh.point_sets.items():
        raw.node_sets.append(NamedSet(str(name), checked_indices(members, len(points), f"the point set {name!r}")))
    for name in _TAG_ARRAYS:
        if name in cell_data:
            tags = np.abs(cell_data.pop(name)).astype(np.int64).ravel()
            raw.group_by_tag(elements[tags > 0], tags[tags > 0], tag_names)
    arrays = {name: CellArray(elements, values) for name, values in cell_data.items()}
    add_cell_data(raw, arrays, tag_names, plain_tags=not raw.element_sets)
    return raw


def _add_block(raw: RawMesh, block: meshio.CellBlock) -> IntArray:
    """Add a block's elements, and return their numbers."""
    if not len(block.data):
        return np.empty(0, dtype=np.int64)
    kind = _LAGRANGE_KINDS.get(block.type, re.sub(r"\d+$", "", block.type))
    if kind == "polygon":
        kind = {3: "triangle", 4: "quad"}.get(len(block.data[0]), kind)
    if kind not in DIMENSIONS:
        raise unsupported(block.type)
    nodes = np.asarray(block.data)
    if nodes.ndim != 2 or nodes.dtype.kind not in "iu":
        raise InputError(f"the {block.type} cells must be rows of point indices")
    raw.require_points(kind, nodes)
    count = nodes.shape[1]
    if count not in NODE_COUNTS[kind]:
        has_vtk_edges = kind in _HIGHER_ORDER_KINDS or block.type in _LAGRANGE_KINDS
        if not has_vtk_edges or count not in LAGRANGE_NODE_COUNTS[kind]:
            raise unsupported(f"{count}-node {kind}")
        nodes = second_order(raw, kind, LAGRANGE_NODE_COUNTS[kind].index(count) + 1, nodes)
    return raw.add(kind, in_vtk_order(raw.points, kind, nodes))


def _joined_cell_data(mesh: meshio.Mesh, raw: RawMesh) -> dict[str, Array]:
    """Each array of cell data over all the blocks."""
    joined = {}
    sizes = [len(block.data) for block in mesh.cells]
    for name, parts in mesh.cell_data.items():
        if name in BOOKKEEPING or not any(sizes):
            continue
        arrays = [np.asarray(part) for part in parts]
        if [array.shape[:1] for array in arrays] != [(size,) for size in sizes]:
            raw.note(f"the cell data {name!r} does not have one value for each cell, and was left out")
            continue
        joined[name] = np.concatenate([array for array in arrays if len(array)])
    return joined


def _tag_names(mesh: meshio.Mesh) -> dict[tuple[int, int], str]:
    """(dimension, tag) -> name. meshio holds them as field data of the form name -> [tag, dimension]."""
    names = {}
    for name, value in mesh.field_data.items():
        entries = np.asarray(value, dtype=object)
        if entries.shape == (2,) and all(isinstance(entry, int | np.integer) for entry in entries):
            tag, dimension = entries
            names[int(dimension), int(tag)] = str(name)
    return names


def _add_cell_sets(
    raw: RawMesh, mesh: meshio.Mesh, blocks: list[IntArray], tag_names: dict[tuple[int, int], str]
) -> None:
    tag_of = {name: tag for (_, tag), name in tag_names.items()}
    for name, parts in mesh.cell_sets.items():
        if name in BOOKKEEPING:
            continue
        what, full_name = f"the cell set {name!r}", None
        if len(parts) != len(blocks):
            raise InputError(f"{what} must hold one list of cells for each of the {len(blocks)} cell block(s)")
        if "cell_ids" in mesh.cell_data and re.match("zone:|face:", str(name)):
            # meshio's FLAC3D reader numbers a set's cells through all the blocks, and calls it kind:name:slot.
            members = [checked_indices(part, raw.size, what) for part in parts]
            name, full_name = name.split(":")[1], name
        else:
            members = [
                block[checked_indices(part, len(block), what)] for block, part in zip(blocks, parts, strict=True)
            ]
        raw.element_sets.append(NamedSet(str(name), np.concatenate(members), tag_of.get(name), full_name))


def _add_med_families(
    raw: RawMesh, mesh: meshio.Mesh, point_data: dict[str, Array], cell_data: dict[str, Array]
) -> None:
    """In MED each point and cell is in one numbered family, and a family is in any number of named groups."""
    for key, data, sets in (("cell_tags", cell_data, raw.element_sets), ("point_tags", point_data, raw.node_sets)):
        groups_of = getattr(mesh, key, None)
        if not groups_of or key not in data:
            continue
        families = data.pop(key)
        families_of = defaultdict(list)
        for family, names in groups_of.items():
            for name in names:
                families_of[name].append(family)
        for name, numbers in families_of.items():
            sets.append(NamedSet(name, np.flatnonzero(np.isin(families, numbers))))
