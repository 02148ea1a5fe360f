"""Exodus II, as Cubit writes it. meshio drops its block names and side sets, so its NetCDF variables are read here."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import require_room
from feosc.readers.meshes.raw import NODE_COUNTS, NamedSet, RawMesh, unsupported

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
    names = _words(file, f"{prefix}_names") or [""] * len(tags)
    count = len(file.dimensions["num_el_blk"]) if prefix == "eb" else len(tags)
    # meshio numbers every block 0.
    tags = tags if len(set(tags)) == count else list(range(1, count + 1))
    return [(index + 1, (names[index:] or [""])[0] or str(tag), tag) for index, tag in enumerate(tags)]


def _members(variable: Any, count: int) -> Array:
    """A set's members, from 0. NetCDF reads zeros past the end of a file that is cut short."""
    members = variable[:].astype(np.int64) - 1
    if ((members < 0) | (members >= count)).any():
        raise ValueError(f"{variable.name} lists members that do not exist")
    return members


def _cells(points: Array, connect: Any) -> tuple[str, Array]:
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


def _add_side_set(raw: RawMesh, types: list[str], elements: Array, sides: Array) -> Array:
    """Add the facets of a side set. The raw's first blocks are the blocks, whose element types are `types`."""
    facets, first = [], 0
    for block, name in zip(raw.blocks, types, strict=False):
        inside = (elements >= first) & (elements < first + len(block.nodes))
        if inside.any():
            rows, local = block.nodes[elements[inside] - first], sides[inside] - 1
            # A shell's first two sides are its faces. A triangle with three coordinates counts as a shell.
            is_shell = "SHELL" in name or (block.kind == "triangle" and raw.points.shape[1] == 3 and local.min() >= 2)
            if is_shell and block.kind != "line":
                if _is_solid(raw):
                    facets.append(raw.add(block.kind, rows[local < 2]))
                rows, local = rows[local >= 2], local[local >= 2] - 2
            facets.append(raw.add_facets(np.take_along_axis(rows, np.array(_SIDES[block.kind])[local], axis=1)))
        first += len(block.nodes)
    return np.concatenate([elements[:0], *facets])


def _is_solid(raw: RawMesh) -> bool:
    return any(block.kind in ("tetra", "hexahedron") for block in raw.blocks)


def _add_block_fields(raw: RawMesh, file: Any, block: int, elements: Array) -> None:
    """Named attributes, and element variables at the last time."""
    for column, name in enumerate(_words(file, f"attrib_name{block}")):
        if name:
            raw.add_field(name, elements, file[f"attrib{block}"][:, column])
    for index, name in enumerate(_words(file, "name_elem_var"), start=1):
        if len(values := file.variables.get(f"vals_elem_var{index}eb{block}", [])):
            raw.add_field(name, elements, values[-1])


def read(path: Path) -> RawMesh:
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        variables = file.variables
        if "num_el_blk" not in file.dimensions:
            raise InputError("this NetCDF file is not an Exodus mesh: it has no element blocks")
        axes = (
            variables["coord"][:]
            if "coord" in variables
            else [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
        )
        raw = RawMesh(np.column_stack(list(axes)).astype(float))
        labels = variables["elem_num_map"][:] if "elem_num_map" in variables else None
        types = []
        for index, name, tag in _sets(file, "eb"):
            if (connect := variables.get(f"connect{index}")) is not None and len(connect):
                numbers = raw.size + np.arange(len(connect))
                elements = raw.add(*_cells(raw.points, connect), numbers + 1 if labels is None else labels[numbers])
                types.append(connect.elem_type.upper())
                raw.element_sets.append(NamedSet(name, elements, tag))
                _add_block_fields(raw, file, index, elements)
        n_elements = raw.size
        for index, name, tag in _sets(file, "ss"):
            if f"elem_ss{index}" in variables:
                facets = _add_side_set(
                    raw, types, _members(variables[f"elem_ss{index}"], n_elements), variables[f"side_ss{index}"][:]
                )
                raw.element_sets.append(NamedSet(name, facets, tag))
        for prefix, variable, groups in (("els", "elem_els", raw.element_sets), ("ns", "node_ns", raw.node_sets)):
            for index, name, tag in _sets(file, prefix):
                if f"{variable}{index}" in variables:
                    # Each kind of set has its own numbering, so an unnamed one must not join another of its number.
                    clash = name == str(tag) and any(group.name == name for group in raw.element_sets)
                    title = f"{'nodeset' if prefix == 'ns' else 'set'}:{tag}" if clash else name
                    groups.append(
                        NamedSet(
                            title,
                            _members(
                                variables[f"{variable}{index}"], len(raw.points) if prefix == "ns" else n_elements
                            ),
                            None if clash else tag,
                        )
                    )
        for index, name in enumerate(_words(file, "name_nod_var")):
            values = (
                variables["vals_nod_var"][:, index]
                if "vals_nod_var" in variables
                else variables[f"vals_nod_var{index + 1}"]
            )
            if len(values):
                raw.point_fields[name] = np.array(values[-1], dtype=float)
    return raw
