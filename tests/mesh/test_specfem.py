"""SPECFEM's mesh folders."""

import numpy as np
import pytest

import feosc

SQUARES = {
    "nodes_coords_file": "6\n0 0\n1.d0 0\n2 0\n0 1\n1 1\n2 1\n",
    "mesh_file": "2\n1 2 5 4\n2 3 6 5\n",
    "materials_file": "2\n1\n",
    "free_surface_file": "2\n1 2 4 5\n2 2 5 6\n",
    "absorbing_surface_file": "1\n2 2 3 6 2\n",
}
CUBE = {
    "nodes_coords_file": "8\n8 0 1 1\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n6 1 0 1\n7 1 1 1\n",
    "mesh_file": "1\n7 1 2 3 4 5 6 7 8\n",
    "materials_file": "7 -1\n",
    "absorbing_surface_file_bottom": "1\n7 1 2 3 4\n",
    "absorbing_surface_file_xmin": "0\n",
    "free_or_absorbing_surface_file_zmax": "1\n7 5 6 7 8\n",
}


def read_folder(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return feosc.read_mesh(folder / "mesh_file")


def test_a_2d_mesh_has_its_materials_and_surfaces(tmp_path):
    mesh = read_folder(tmp_path, SQUARES)
    np.testing.assert_allclose(mesh.centres()[mesh.regions["1"]], [[1.5, 0.5]])
    assert mesh.points[mesh.boundaries["free"], 1].tolist() == [[1, 1], [1, 1]]
    assert mesh.points[mesh.boundaries["absorbing"], 0].tolist() == [[2, 2]]


def test_a_3d_mesh_has_its_materials_and_surfaces(tmp_path):
    mesh = read_folder(tmp_path, CUBE)
    assert list(mesh.regions) == ["-1"]
    assert mesh.points[mesh.boundaries["zmax"], 2].tolist() == [[1] * 4]
    assert mesh.points[mesh.boundaries["zmin"], 2].tolist() == [[0] * 4]


def test_a_lost_line_is_noticed(tmp_path):
    with pytest.raises(feosc.InputError, match=r"free_surface_file.*promises 2 rows"):
        read_folder(tmp_path, SQUARES | {"free_surface_file": "2\n1 2 4 5\n"})
