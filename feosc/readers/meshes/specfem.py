"""SPECFEM3D's MESH folders and SPECFEM2D's external meshes. The other files lie beside the file of cells."""

from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError, located
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.meshes.raw import NamedSet, Numbering, RawMesh
from feosc.readers.opened import note_opened
from feosc.readers.text import file_size

_SURFACES_2D = {"free_surface_file": "free", "absorbing_surface_file": "absorbing"}
_SURFACES_3D = {
    **{f"absorbing_surface_file_{side}": side for side in ("xmin", "xmax", "ymin", "ymax")},
    "absorbing_surface_file_bottom": "zmin",
    "free_or_absorbing_surface_file_zmax": "zmax",
    "free_surface_file": "zmax",
}


def read(path: Path) -> RawMesh:
    """The cells, with a region for each material's number and a boundary for each file of a surface."""
    nodes = _table(path.with_name("nodes_coords_file"), counted=True)
    cells = _whole_numbers(path, counted=True)
    materials = _whole_numbers(path.with_name("materials_file"), counted=False)
    if len(materials) != len(cells):
        raise InputError(f"it has {len(cells):,} cells, but materials_file has {len(materials):,} lines")
    widths = (nodes.shape[1], cells.shape[1], materials.shape[1])
    if widths in ((2, 4, 1), (2, 9, 1)):
        raw = RawMesh(nodes)
        points = Numbering(np.arange(1, len(nodes) + 1), "node")
        raw.group_by_tag(raw.add("quad", points(cells), np.arange(1, len(cells) + 1)), materials[:, 0])
        surfaces, corners = _SURFACES_2D, [2, 3]
    elif widths == (4, 9, 2):
        raw = RawMesh(nodes[:, 1:])
        points = Numbering(nodes[:, 0].astype(np.int64), "node")
        tags = materials[Numbering(materials[:, 0], "the material of cell")(cells[:, 0]), 1]
        raw.group_by_tag(raw.add("hexahedron", points(cells[:, 1:]), cells[:, 0]), tags)
        surfaces, corners = _SURFACES_3D, [1, 2, 3, 4]
    else:
        raise InputError("feosc reads SPECFEM's quadrilaterals of 4 or 9 nodes, and its hexahedra of 8 nodes")
    for file_name, name in surfaces.items():
        if not path.with_name(file_name).is_file():
            continue
        rows = _whole_numbers(path.with_name(file_name), counted=True)
        if raw.dimension == 2 and len(rows):
            rows = rows[rows[:, 1] != 1]  # These cells touch the surface with one corner only.
        if len(rows):
            raw.element_sets.append(NamedSet(name, raw.add_facets(points(rows[:, corners]))))
    return raw


def _whole_numbers(path: Path, counted: bool) -> IntArray:
    table = _table(path, counted)
    if (table % 1).any():
        raise InputError(f"{path.name} must hold whole numbers")
    return table.astype(np.int64)


def _table(path: Path, counted: bool) -> FloatArray:
    """A file's rows of numbers. If it is `counted`, its first line says how many they are."""
    file_size(path, MAX_FILE_BYTES)
    note_opened(path)
    text = path.read_text(encoding="utf-8-sig").lower().replace("d", "e")
    lines = [line for line in text.splitlines() if line.strip()]
    with located(path.name):
        try:
            count = int(lines.pop(0)) if counted else len(lines)
            table = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, 0))
        except (ValueError, IndexError) as error:
            raise InputError(f"this is not one of SPECFEM's tables of numbers ({error})") from None
        if count != len(table):
            raise InputError(f"its first line promises {count:,} rows, but it has {len(table):,}")
        if not np.isfinite(table).all():
            raise InputError("has a number that is not finite")
    return table
