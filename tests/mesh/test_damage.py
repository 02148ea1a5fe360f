"""Damaged files of every format are refused or warned of. None loses cells in silence."""

import re
import warnings

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
import pyvista

from feosc import InputError, ModelWarning
from feosc.axes import position
from feosc.mesh import box_mesh, describe_mesh, read_mesh
from feosc.readers.opened import collecting_opened

GMSH_1 = "a.msh1"
# File -> meshio's options. These hold any cells.
TEXT_FILES = {
    GMSH_1: None,
    "2.msh": {"file_format": "gmsh22", "binary": False},
    "40.msh": None,
    "41.msh": {"file_format": "gmsh", "binary": False},
    "a.inp": {},
    "a.mesh": {},
    "a.xdmf": {"data_format": "XML"},
    "a.vtu": {"binary": False},
    "51.vtk": {"binary": False},
    "42.vtk": {"file_format": "vtk42", "binary": False},
    "a.bdf": {},
    "a.vol": {},
    "a.avs": {},
    "a.xml": {},
    "a.dat": {},
    "a.su2": {},
    "a.mdpa": {},
    "a.post": {},
    "fluent.msh": {"file_format": "ansys", "binary": False},
}
SOLID_TEXT_FILES = {"a.ele": {}, "a.f3grid": {}, "a.ugrid": None}
FLAT_TEXT_FILES = {"a.ply": {"binary": False}, "a.off": {}, "a.obj": {}, "a.stl": {"binary": False}, "a.wkt": {}}
BINARY_FILES = {
    "2b.msh": {"file_format": "gmsh22", "binary": True},
    "41b.msh": {"file_format": "gmsh", "binary": True},
    "a.meshb": {},
    "b.vtu": {},
    "b.vtk": {},
    "a.exo": {},
    "classic.exo": None,
    "a.puml.h5": None,
    "a.med": {},
    "b.f3grid": {"binary": True},
    "a.lb8.ugrid": {},
}
OPTIONS = TEXT_FILES | SOLID_TEXT_FILES | FLAT_TEXT_FILES | BINARY_FILES
# These count no cells. One that loses its last cells, but no point with them, is a sound file of a smaller mesh.
UNCOUNTED = ("a.inp", "a.obj", "a.f3grid", "a.bdf", "a.mdpa", "a.post")
NUMBER = re.compile(rb"(?<![\w.=+-])[-+]?\d[\d.]*(?:[eE][-+]?\d+)?(?!\w)")


def save(path, kind):
    """Write a box of volume 6, and return its number of cells."""
    mesh = (
        box_mesh([[0, 3], [0, 2]], [3, 2], kind)
        if kind == "triangle"
        else box_mesh([[0, 3], [0, 2], [0, 1]], [2, 1, 1], kind)
    )
    points = mesh.points if path.suffix in (".su2", ".xml") else np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dimension)])
    cells = mesh.blocks[0].nodes
    if OPTIONS[path.name] is not None:
        with warnings.catch_warnings(action="ignore"):
            meshio.write(
                path,
                meshio.Mesh(points, [(kind, cells.astype(np.int32 if "ply" in path.name else int))]),
                **OPTIONS[path.name],
            )
    elif path.name == "a.puml.h5":
        with h5py.File(path, "w") as file:
            file.update(geometry=points, connect=cells, group=np.ones(len(cells), dtype=np.int32))
    elif path.name == "a.ugrid":
        rows = [[len(points), 0, 0, len(cells), 0, 0, 0], *points.tolist(), *(cells + 1).tolist()]
        path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    elif path.name == "classic.exo":
        save_classic_exodus(path, points, cells)
    else:
        save_old_gmsh(path, points, cells, mesh.dimension)
    return len(cells)


def save_classic_exodus(path, points, cells):
    """The coordinates come last, where the NetCDF library would make up zeros for them."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in {"num_el_blk": 1, "cells": len(cells), "corners": 4, "axes": 3, "nodes": len(points)}.items():
            file.createDimension(name, size)
        file.createVariable("connect1", "i4", ("cells", "corners")).elem_type = "TETRA"
        file["connect1"][:] = cells + 1
        file.createVariable("coord", "f8", ("axes", "nodes"))[:] = points.T


def save_old_gmsh(path, points, cells, dimension):
    def lines(rows, middle=""):
        return "".join(f"{n} {middle}{' '.join(map(str, row))}\n" for n, row in enumerate(rows.tolist(), start=1))

    number, n_points, n_cells = 2 * (dimension - 1), len(points), len(cells)
    if path.name == GMSH_1:
        elements = lines(cells + 1, f"{number} 7 1 {dimension + 1} ")
        path.write_text(f"$NOD\n{n_points}\n{lines(points)}$ENDNOD\n$ELM\n{n_cells}\n{elements}$ENDELM\n")
    else:
        path.write_text(
            f"$MeshFormat\n4 0 8\n$EndMeshFormat\n$Nodes\n1 {n_points}\n1 {dimension} 0 {n_points}\n{lines(points)}"
            f"$EndNodes\n$Elements\n1 {n_cells}\n1 {dimension} {number} {n_cells}\n{lines(cells + 1)}$EndElements\n"
        )


def damaged(data, rng, count, *, is_text):
    """Pairs of a kind of damage and a damaged copy."""
    lines = data.splitlines(keepends=True)
    numbers = list(NUMBER.finditer(data))
    for _ in range(count):
        yield "cut", data[: rng.integers(1, len(data))]
        yield "cut", data[: -rng.integers(1, min(200, len(data)))]
        if not is_text:
            continue
        line = rng.integers(len(lines))
        yield "cut", b"".join(lines[: max(line, 1)])
        yield "line lost", b"".join(lines[:line] + lines[line + 1 :])
        number = numbers[rng.integers(len(numbers))]
        yield "number lost", data[: number.start()] + data[number.end() :]
        separator = b", " if data[number.end() : number.end() + 1] == b"," else b" "
        yield "number added", data[: number.end()] + separator + b"1" + data[number.end() :]


def silently_read(path):
    """The mesh, or None if the file is refused or warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            mesh = read_mesh(path)
        except InputError as error:
            assert path.name in str(error) and "\n" not in str(error)
            return None
    return None if caught else mesh


def silent_losses(path, kind, rng, count):
    """The kind of damage and the damaged file, wherever a different mesh is read with no message."""
    n_cells = save(path, kind)
    whole, data = silently_read(path), path.read_bytes()
    assert whole is not None and (whole.n_cells, describe_mesh(whole)["volume"]) == (n_cells, pytest.approx(6))
    for damage, copy in damaged(data, rng, count, is_text=path.name not in BINARY_FILES):
        path.write_bytes(copy)
        mesh = silently_read(path)
        if mesh is None or (mesh.n_cells == n_cells and np.allclose(mesh.centres(), whole.centres())):
            continue
        is_start = mesh.n_cells < n_cells and np.allclose(mesh.centres(), whole.centres()[: mesh.n_cells])
        is_unnumbered = path.name == "a.obj" and damage == "line lost"
        if not (path.name in UNCOUNTED and (is_start or is_unnumbered)):
            yield damage, copy


CASES = [(name, "triangle") for name in TEXT_FILES | FLAT_TEXT_FILES]
CASES += [(name, "tetra") for name in TEXT_FILES | SOLID_TEXT_FILES | BINARY_FILES]


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_damage_never_changes_the_mesh_in_silence(tmp_path, name, kind):
    assert list(silent_losses(tmp_path / name, kind, np.random.default_rng(0), 6)) == []


@pytest.mark.parametrize(("kind", "dimension"), [("triangle", 2), ("tetra", 3)])
def test_a_last_line_that_is_lost_shows_by_its_hole(tmp_path, kind, dimension):
    mesh = box_mesh([[0, 3]] * dimension, 3, kind)
    inwards = np.argsort(-np.abs(mesh.centres() - 1.5).max(axis=1))
    meshio.write(tmp_path / "a.inp", meshio.Mesh(mesh.points, [(kind, mesh.blocks[0].nodes[inwards[:-1]])]))
    with pytest.warns(
        ModelWarning,
        match=re.escape(f"1 hole(s) in the shape of one cell, as at {position(mesh.centres()[inwards[-1]])}"),
    ):
        read_mesh(tmp_path / "a.inp")


@pytest.mark.parametrize("name", ["a.vti", "a.vtr", "a.vts", "a.vtp", "vti.vtk", "vtr.vtk", "vts.vtk", "vtp.vtk"])
def test_damaged_lattices_and_surfaces_of_vtk(tmp_path, name):
    image = pyvista.ImageData(dimensions=(4, 3, 1))
    grids = {"vti": image, "vtr": image.cast_to_rectilinear_grid(), "vts": image.cast_to_structured_grid()}
    path = tmp_path / name
    grids.get(name.removeprefix("a.")[:3], pyvista.Plane(i_resolution=3, j_resolution=2)).save(path, binary=False)
    whole = silently_read(path)
    for _, copy in damaged(path.read_bytes(), np.random.default_rng(0), 6, is_text=True):
        path.write_bytes(copy)
        mesh = silently_read(path)
        assert mesh is None or mesh.n_cells == whole.n_cells == 6


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
@pytest.mark.parametrize(
    "name", [name for name in TEXT_FILES | FLAT_TEXT_FILES if "xml" not in name and "xdmf" not in name]
)
def test_a_file_that_an_editor_saved_is_not_damaged(tmp_path, name, encoding, end):
    path = tmp_path / name
    n_cells = save(path, "triangle")
    path.write_bytes(path.read_text().replace("\n", end).encode(encoding))
    with collecting_opened() as opened:
        assert silently_read(path).n_cells == n_cells
    assert opened == [path]
