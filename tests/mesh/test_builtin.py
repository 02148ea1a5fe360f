"""The box and layered meshers, and the meshes that come with feosc."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from skfem.models.poisson import laplace

from feosc.errors import InputError
from feosc.mesh import box_mesh, describe_mesh, layered_mesh, read_mesh

ELEMENTS = {"line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3}
MESHES = Path(__file__).parents[2] / "meshes"


def largest_coupling(mesh):
    """The largest off-diagonal entry of scikit-fem's Laplacian: a positive one is a negative spring."""
    kind = skfem.MeshTri if mesh.dimension == 2 else skfem.MeshTet
    other = kind(mesh.points.T.copy(), mesh.blocks[0].nodes.T.copy())
    stiffness = laplace.assemble(skfem.Basis(other, other.elem())).toarray()
    return (stiffness - np.diag(np.diag(stiffness))).max() / stiffness.max()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(ELEMENTS)), st.lists(st.tuples(st.integers(1, 3), st.floats(0.1, 50)), min_size=3, max_size=3)
)
def test_a_box_is_filled_once_with_no_negative_spring(element, axes):
    counts, lengths = zip(*axes[: ELEMENTS[element]], strict=True)
    mesh = box_mesh([[-1, length - 1] for length in lengths], counts, element)
    facts = describe_mesh(mesh)
    assert facts["volume"] == pytest.approx(np.prod(lengths))
    assert facts["pieces"] == 1
    assert facts["quality"]["worst_shape"] > 0
    if element in ("triangle", "tetra"):
        assert largest_coupling(mesh) < 1e-12


def test_points_and_cells_are_in_c_order():
    mesh = box_mesh([[0, 2], [0, 3], [0, 4]], [2, 3, 4], "Hexahedra")
    assert mesh.points.tolist() == [list(index) for index in itertools.product(range(3), range(4), range(5))]
    assert (mesh.centres() - 0.5).tolist() == [list(index) for index in np.ndindex(2, 3, 4)]


def test_shape_quality_has_its_closed_form():
    assert describe_mesh(box_mesh([[0, 1], [0, 1]], 1, "triangle"))["quality"]["worst_shape"] == pytest.approx(
        0.75**0.5
    )
    assert describe_mesh(box_mesh([[0, 3], [0, 1]], 1))["quality"]["worst_shape"] == pytest.approx(2 * 3 / (9 + 1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 1], [0, -1]], [1, 1]), "least z"),
        (([[0, 1], [0, 1]], [2]), "cells must be 2"),
        (([[0, 1]], [1.5]), "whole"),
        (([[0, 1], [0, 1]], [1, 1], "tetra"), "3-D but the box is 2-D"),
        (([[0, 1], [0, 1]], [1, 1], "triangel"), "did you mean 'triangle'"),
        (([[0, 1]] * 3, [10**7] * 3), "limit is 100,000,000"),
    ],
)
def test_a_bad_box_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        box_mesh(*arguments)


@pytest.mark.parametrize("element", ["quad", "triangle"])
def test_layers_have_the_areas_between_their_surfaces(element):
    names = ["soil", "sand", "rock"]
    mesh = layered_mesh([[0, 100], [-60, 0]], [10, 7], [lambda x: -40 + x / 10, -10], [0, 8, 0], names, element)
    assert describe_mesh(mesh)["region_volumes"] == pytest.approx({"soil": 1400, "sand": 2500, "rock": 2500})
    x, z = mesh.points[mesh.boundaries["zmax"]].reshape(-1, 2).T
    assert z == pytest.approx(8 - np.abs(x - 50) * 8 / 50)
    assert {name: len(facets) for name, facets in mesh.boundaries.items()} == {
        "xmin": 7,
        "xmax": 7,
        "zmin": 10,
        "zmax": 10,
    }


@pytest.mark.parametrize("element", ["hexahedron", "tetra"])
@pytest.mark.parametrize("form", ["function", "scalar function", "points", "grid", "csv", "scattered", "npy"])
def test_every_form_of_a_surface_gives_the_same_mesh(tmp_path, element, form):
    def plane(x, y):
        return 0.1 * x - 0.05 * y

    x, y = np.meshgrid(np.linspace(0, 200, 4), np.linspace(0, 100, 5), indexing="ij")
    table = np.column_stack([x.ravel(), y.ravel(), plane(x, y).ravel()])
    np.savetxt(tmp_path / "top.csv", table[::-1] / 1000, delimiter=";", header="x (km);y (km);z (km)")
    np.save(tmp_path / "top.npy", plane(x, y))
    surface = {
        "function": plane,
        "scalar function": lambda x, y: plane(float(x), float(y)),
        "points": lambda points: plane(*points.T),
        "grid": plane(x, y),
        "csv": tmp_path / "top.csv",
        "scattered": np.vstack([table, [33, 44, plane(33, 44)]]),
        "npy": tmp_path / "top.npy",
    }[form]
    mesh = layered_mesh([[0, 200], [0, 100], [-80, 0]], [4, 3, [1, 2]], [-30], surface, element=element)
    assert describe_mesh(mesh)["region_volumes"] == pytest.approx({"layer1": 2e4 * 37.5, "layer2": 2e4 * 50})
    assert len(mesh.regions["layer2"]) == 2 * len(mesh.regions["layer1"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interfaces": [-20, lambda x: -30 + x / 5]}, r"is not below interface . .* at \(\d+\)"),
        ({"interfaces": [20]}, "z up"),
        ({"topography": [[0, 1], [50, 2]]}, "must cover the box"),
        ({"interfaces": [-20], "names": ["one"]}, "2 layer"),
        ({"topography": lambda x: x * np.nan}, "finite"),
    ],
)
def test_bad_layers_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        layered_mesh([[0, 100], [-60, 0]], [5, 4], **options)


def test_the_basins_share_one_geometry_and_the_small_one_is_a_pure_graph():
    small, fine = (read_mesh(MESHES / name) for name in ("basin.msh", "basin_fine.msh"))
    for mesh in (small, fine):
        assert describe_mesh(mesh)["region_volumes"] == pytest.approx({"sediment": 675e3, "rock": 3825e3})
        assert set(mesh.boundaries) == {"surface", "outside"}
    assert len(small.points) <= 64
    assert largest_coupling(small) <= 0
