"""Exodus II, as Cubit writes it. meshio drops its block names and side sets, so its NetCDF variables are read here."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import require_room
from feosc.readers.meshes.netcdf_size import require_whole_netcdf
from feosc.readers.meshes.raw import ANGLE_NAMES, NODE_COUNTS, NamedSet, RawMesh, mesh_in_degrees, unsupported

# Kind -> how the names of its element types start.
_KINDS = {
    "vertex": "SPHERE|CIRCLE|NODE|POINT",
    "line": "BAR|BEAM|TRUSS|EDGE|LINE|ROD",
    "triangle": "TRI",
    "quad": "QUAD|SHELL",
    "tetra": "TET",
    "hexahedron": "HEX",
}
_SIDES = {
    "line": [[0], [1]],
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    "hexahedron": [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]],
}


def _words(file: Any, variable: str) -> list[str]:
    rows = file[variable][:] if variable in file.variables else []
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _sets(file: Any, prefix: str) -> list[tuple[int, str, int]]:
    """The number in variables' names, the name and the tag of each block ("eb") or set ("ss", "ns" or "els")."""
    tags = file[f"{prefix}_prop1"][:].tolist() if f"{prefix}_prop1" in file.variables else []
    count = len(file.dimensions["num_el_blk"]) if prefix == "eb" else len(tags)
    if len(set(tags)) != count:  # meshio numbers every block 0.
        tags = list(range(1, count + 1))
    names = dict(enumerate(_words(file, f"{prefix}_names")))
    return [(index + 1, names.get(index) or str(tag), tag) for index, tag in enumerate(tags)]


def _members(variable: Any, count: int) -> IntArray:
    """A set's members, from 0."""
    members = variable[:].astype(np.int64) - 1
    if ((members < 0) | (members >= count)).any():
        raise ValueError(f"{variable.name} lists members that do not exist")
    return members


def _cells(points: FloatArray, connect: Any) -> tuple[str, IntArray]:
    name = getattr(connect, "elem_type", "untyped").upper()
    require_room(*connect.shape)
    nodes = connect[:].astype(np.int64) - 1
    kind = next((kind for kind, start in _KINDS.items() if re.match(start, name)), None)
    if kind == "quad" and nodes.shape[1] < 4:
        kind = "line" if nodes.shape[1] == 2 else "triangle"
    if kind is None or nodes.shape[1] > NODE_COUNTS[kind][-1] + 5:
        raise unsupported(name.lower())
    # Further nodes, at the centres of faces and cells, add no geometry.
    count = max(count for count in NODE_COUNTS[kind] if count <= nodes.shape[1])
    return kind, in_vtk_order(points, kind, nodes[:, :count])


def _add_side_set(raw: RawMesh, types: list[str], elements: IntArray, sides: IntArray) -> IntArray:
    """Add the facets of a side set. The raw's first blocks are the blocks, whose element types are `types`."""
    facets, first = [], 0
    for block, name in zip(raw.blocks, types, strict=False):
        inside = (elements >= first) & (elements < first + len(block.nodes))
        if inside.any():
            rows, local = block.nodes[elements[inside] - first], sides[inside] - 1
            # A shell's first two sides are its faces. A triangle with three coordinates counts as a shell.
            is_shell = "SHELL" in name or (block.kind == "triangle" and raw.points.shape[1] == 3 and local.min() >= 2)
            if is_shell and block.kind != "line":
                if raw.dimension == 3:
                    facets.append(raw.add(block.kind, rows[local < 2]))
                rows, local = rows[local >= 2], local[local >= 2] - 2
            facets.append(raw.add_facets(np.take_along_axis(rows, np.array(_SIDES[block.kind])[local], axis=1)))
        first += len(block.nodes)
    return np.concatenate([elements[:0], *facets])


def _add_block_fields(raw: RawMesh, file: Any, block: int, elements: IntArray) -> None:
    """Named attributes, and element variables at the last time."""
    for column, name in enumerate(_words(file, f"attrib_name{block}")):
        if name:
            raw.add_field(name, elements, file[f"attrib{block}"][:, column])
    for index, name in enumerate(_words(file, "name_elem_var"), start=1):
        if len(values := file.variables.get(f"vals_elem_var{index}eb{block}", [])):
            raw.add_field(name, elements, values[-1])


def _points(variables: Any) -> FloatArray:
    if "coord" in variables:
        axes = list(variables["coord"][:])
    else:
        axes = [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
    return np.column_stack(axes).astype(float)


def _add_blocks(raw: RawMesh, file: Any) -> list[str]:
    """Add the element blocks, and return their element types."""
    all_labels = file["elem_num_map"][:] if "elem_num_map" in file.variables else None
    types = []
    for index, name, tag in _sets(file, "eb"):
        connect = file.variables.get(f"connect{index}")
        if connect is None and len(file.dimensions.get(f"num_el_in_blk{index}", ())):
            raise ValueError(f"the block {name} has elements, and no list of their nodes")
        if connect is None or not len(connect):
            continue
        numbers = raw.size + np.arange(len(connect))
        kind, nodes = _cells(raw.points, connect)
        elements = raw.add(kind, nodes, numbers + 1 if all_labels is None else all_labels[numbers])
        types.append(connect.elem_type.upper())
        # A block of bars or shells is a boundary too, and leaves its number to a side set that has it.
        raw.element_sets.append(NamedSet(name, elements, tag, f"block:{tag}", gives_way=True))
        _add_block_fields(raw, file, index, elements)
    return types


def _add_sets(raw: RawMesh, file: Any, types: list[str]) -> None:
    """Add the side sets, the element sets and the node sets."""
    variables = file.variables
    n_elements = raw.size
    for index, name, tag in _sets(file, "ss"):
        if f"elem_ss{index}" in variables:
            elements = _members(variables[f"elem_ss{index}"], n_elements)
            facets = _add_side_set(raw, types, elements, variables[f"side_ss{index}"][:])
            raw.element_sets.append(NamedSet(name, facets, tag, f"sideset:{tag}"))

    def named_set(name: str, members: IntArray, tag: int, kind: str) -> NamedSet:
        # Each kind of set has its own numbering, so an unnamed one must not join another of its number.
        if name == str(tag) and any(other.name == name for other in raw.element_sets):
            return NamedSet(f"{kind}:{tag}", members)
        return NamedSet(name, members, tag, f"{kind}:{tag}", gives_way=True)

    for index, name, tag in _sets(file, "els"):
        if f"elem_els{index}" in variables:
            members = _members(variables[f"elem_els{index}"], n_elements)
            raw.element_sets.append(named_set(name, members, tag, "set"))
    for index, name, tag in _sets(file, "ns"):
        if f"node_ns{index}" in variables:
            members = _members(variables[f"node_ns{index}"], len(raw.points))
            raw.node_sets.append(named_set(name, members, tag, "nodeset"))


def _add_point_fields(raw: RawMesh, file: Any) -> None:
    """Nodal variables at the last time."""
    for index, name in enumerate(_words(file, "name_nod_var")):
        if "vals_nod_var" in file.variables:
            history = file.variables["vals_nod_var"][:, index]
        else:
            history = file.variables[f"vals_nod_var{index + 1}"]
        if len(history):
            raw.point_fields[name] = np.array(history[-1], dtype=float)


def read(path: Path) -> RawMesh:
    require_whole_netcdf(path)
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        if "num_el_blk" not in file.dimensions:
            raise InputError("this NetCDF file is not an Exodus mesh: it has no element blocks")
        constants = [each for each in file.variables.values() if "time_step" not in each.dimensions]
        largest = max((np.prod(each.shape, dtype=float) for each in constants), default=0)
        require_memory(8.0 * largest, "the largest array of this mesh", "use a coarser mesh")
        for name in _words(file, "coor_names"):
            if re.fullmatch(ANGLE_NAMES, name):
                raise mesh_in_degrees(f"the file calls one {name!r}")
        raw = RawMesh(_points(file.variables))
        types = _add_blocks(raw, file)
        _add_sets(raw, file, types)
        _add_point_fields(raw, file)
    return raw
