"""Hanging nodes and unmerged seams are found and placed, and sound meshes raise no alarm."""

import re
from dataclasses import replace

import meshio
import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import feosc
from feosc import InputError, ModelWarning
from feosc.mesh import CellBlock, Mesh, box_mesh, convert_mesh, layered_mesh
from feosc.mesh.cracks import describe_cracks, find_cracks

pytestmark = pytest.mark.filterwarnings("error::feosc.ModelWarning")

DIMENSIONS = {"line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3}


def together(*parts):
    """The parts side by side in one mesh, with no point in common."""
    firsts = np.cumsum([0, *(len(part.points) for part in parts)])
    blocks = [
        CellBlock(block.kind, block.nodes + first)
        for part, first in zip(parts, firsts, strict=False)
        for block in part.blocks
    ]
    return Mesh(np.vstack([part.points for part in parts]), tuple(blocks))


def halves(kind, coarse, fine, gap=0.0):
    """Two unit boxes that meet at x = 1."""
    others = [[0, 1]] * (DIMENSIONS[kind] - 1)
    return together(box_mesh([[0, 1], *others], coarse, kind), box_mesh([[1 + gap, 2], *others], fine, kind))


def ring(inner, outer, segments, start=0.0):
    """Quadrilaterals between two circles."""
    angles = start + 2 * np.pi * np.arange(segments) / segments
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    own, following = np.arange(segments), (np.arange(segments) + 1) % segments
    nodes = np.column_stack([own, segments + own, segments + following, following])
    return Mesh(np.vstack([inner * circle, outer * circle]), (CellBlock("quad", nodes),))


def without(mesh, is_removed):
    return replace(mesh, blocks=(CellBlock(mesh.blocks[0].kind, mesh.blocks[0].nodes[~is_removed]),), regions={})


def placed(mesh, rng):
    """Turned, scaled, and moved to where UTM coordinates are."""
    turn = {1: np.eye(1), 2: Rotation.from_rotvec([0, 0, rng.uniform(0, 6)]).as_matrix()[:2, :2]}
    matrix = turn.get(mesh.dimension, Rotation.random(rng=rng).as_matrix())
    return replace(mesh, points=5e5 + 10 ** rng.uniform(0, 4) * mesh.points @ matrix.T)


@given(st.sampled_from(list(DIMENSIONS)), st.integers(1, 3), st.integers(1, 5), st.integers(0, 999))
def test_exactly_the_facets_of_a_seam_are_found(kind, coarse, fine, seed):
    mesh = halves(kind, coarse, fine)
    corners, _ = find_cracks(placed(mesh, np.random.default_rng(seed)))
    per_square = 2 if kind == "tetra" else 1
    assert len(corners) == per_square * (coarse ** (mesh.dimension - 1) + fine ** (mesh.dimension - 1))
    np.testing.assert_allclose(mesh.points[corners, 0], 1)


@given(st.sampled_from(list(DIMENSIONS)), st.integers(0, 999))
def test_holes_notches_and_thin_layers_are_no_cracks(kind, seed):
    rng = np.random.default_rng(seed)
    dimension = DIMENSIONS[kind]
    mesh = box_mesh([[0, 4]] * dimension, 4, kind)
    points = (mesh.points + rng.uniform(-0.1, 0.1, mesh.points.shape)) * 10 ** rng.uniform(-0.5, 0, dimension)
    mesh = without(replace(mesh, points=points), rng.random(mesh.n_cells) < 0.3 * rng.random())
    if mesh.n_cells:
        assert describe_cracks(placed(mesh, rng)) is None


@pytest.mark.parametrize("element", ["triangle", "quad", "tetra", "hexahedron"])
def test_rough_topography_over_a_thin_layer_is_no_crack(element):
    rng, across = np.random.default_rng(0), DIMENSIONS[element] - 1
    heights = rng.uniform(0, 100, (13,) * across)
    box = [[0, 1200]] * across + [[-500, 0]]
    assert (
        describe_cracks(layered_mesh(box, [12] * across + [[1, 2]], [heights - 0.1], heights, element=element)) is None
    )


def test_random_triangulations_with_slivers_on_their_hulls_are_sound():
    for dimension, kind in ((2, "triangle"), (3, "tetra")):
        points = np.random.default_rng(1).random((300, dimension))
        assert describe_cracks(Mesh(points, (CellBlock(kind, Delaunay(points).simplices),))) is None


@pytest.mark.parametrize("kind", ["quad", "tetra"])
def test_a_slit_that_has_a_width_is_meant(kind):
    assert describe_cracks(halves(kind, 2, 3, gap=0.01)) is None
    assert describe_cracks(halves(kind, 2, 3, gap=1e-4)) is not None


@pytest.mark.parametrize(("inside", "outside", "start"), [(12, 24, 0), (24, 12, 0), (12, 48, 0), (17, 29, 0.1)])
def test_a_curved_seam_is_found_though_its_chords_leave_gaps(inside, outside, start):
    _, centres = find_cracks(together(ring(0.5, 1, inside), ring(1, 1.5, outside, start)))
    assert len(centres) >= min(inside, outside)
    np.testing.assert_allclose(np.linalg.norm(centres, axis=1), 1, atol=0.04)
    assert describe_cracks(ring(1, 1.001, inside)) is None


def test_a_part_inside_another_or_on_its_rim_is_found():
    soil = box_mesh([[0, 9], [0, 9]], 9)
    assert len(find_cracks(together(soil, box_mesh([[4.2, 4.7], [4.2, 4.7]], 1)))[0]) == 4
    assert len(find_cracks(together(soil, box_mesh([[8.7, 10], [9, 10]], 1)))[0]) == 2


def test_tetrahedra_that_split_a_square_by_different_diagonals_are_found():
    left = box_mesh([[0, 1]] * 3, 1, "tetra")
    right = replace(left, points=left.points * [1, -1, 1] + [1, 1, 0])
    source = meshio.Mesh(
        np.vstack([left.points, right.points]),
        [("tetra", np.vstack([left.blocks[0].nodes, 8 + right.blocks[0].nodes[:, [1, 0, 2, 3]]]))],
    )
    with pytest.warns(ModelWarning) as caught:
        convert_mesh(source)
    assert any("at 4 facet(s)" in str(each.message) for each in caught)


def hanging_node():
    """One square beside two, with the hanging node at (100, 50)."""
    points = 50.0 * np.array([[0, 0], [2, 0], [2, 2], [0, 2], [3, 0], [3, 1], [2, 1], [3, 2]])
    return Mesh(points, (CellBlock("quad", np.array([[0, 1, 2, 3], [1, 4, 5, 6], [6, 5, 7, 2]])),))


def check(mesh):
    pulse = {"center": [40.0, 40.0], "width": 100.0}
    return feosc.check(
        feosc.Case(physics="sh", duration=0.01, mesh=mesh, materials=[{"density": 2000, "vs": 1000}], initial=[pulse])
    )


@pytest.mark.parametrize("library", ["feosc", "skfem", "meshio", "pyvista"])
def test_a_case_says_where_the_hanging_node_is(library):
    mesh = hanging_node() if library == "feosc" else getattr(hanging_node(), f"to_{library}")()
    with pytest.warns(ModelWarning, match=re.escape("as at (100, 50); all lie between (100, 0) and (100, 100)")):
        check(mesh)


def test_curved_cells_are_sound_until_they_hang():
    assert describe_cracks(convert_mesh(skfem.MeshTri2.init_circle(2))) is None
    assert describe_cracks(convert_mesh(skfem.MeshTet2.init_ball(1))) is None
    with pytest.warns(ModelWarning, match="at 3 facet"):
        convert_mesh(skfem.MeshQuad2.from_mesh(hanging_node().to_skfem()))


def test_a_fault_that_was_split_on_purpose_is_no_alarm():
    split = halves("quad", 2, 2)
    split = replace(split, points=100 * split.points)
    with pytest.warns(ModelWarning, match="not conforming"):
        check(split)
    assert check(convert_mesh(split.to_meshio(), merge_points=False))
    with pytest.warns(ModelWarning, match="not conforming"):
        convert_mesh(hanging_node().to_meshio(), merge_points=False)


@pytest.mark.parametrize(
    "box",
    [
        [[13, 14.5], [42, 43], [-30e3, 0]],
        [[-122.5, -121], [36, 38], [-40, 1]],
        [[130, 145], [-2e5, 0]],
        [[5, 6], [46, 47], [0, 4000]],
    ],
)
def test_a_mesh_in_degrees_is_named(box):
    with pytest.warns(ModelWarning, match="degrees"):
        convert_mesh(box_mesh(box, 4).to_meshio(), unit="km")
    with pytest.warns(ModelWarning, match="degrees"):
        feosc.Domain(box=box, cells=[4] * len(box)).build()


@pytest.mark.parametrize(
    ("box", "cells"),
    [
        ([[0, 1], [-1000, 0]], [1, 10]),
        ([[-1, 1], [-1, 1], [-60, 0]], [1, 1, 6]),
        ([[10, 12], [-60, 0]], [1, 30]),
        ([[10, 90], [20, 80], [-30, 0]], [4, 4, 4]),
    ],
)
def test_small_models_and_soil_columns_are_not_taken_for_degrees(box, cells):
    assert convert_mesh(box_mesh(box, cells).to_meshio()).bounds.tolist() == box


def test_coordinates_that_equal_a_field_of_longitudes_are_refused():
    source = box_mesh([[13, 14], [42, 43]], 2).to_meshio()
    source.point_data["longitude"] = 13 + source.points[:, 0] / 111e3
    assert convert_mesh(source).n_cells == 4
    source.point_data["longitude"] = source.points[:, 0]
    with pytest.raises(InputError, match="degrees"):
        convert_mesh(source)
