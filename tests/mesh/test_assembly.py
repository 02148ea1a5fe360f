"""What is mended, reported and refused on the way from a file to a mesh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feosc.errors import InputError
from feosc.mesh import box_mesh, describe_mesh
from feosc.mesh.building import build_mesh
from feosc.readers.meshes.raw import NamedSet, RawMesh

MIRRORS = {
    "line": [1, 0],
    "triangle": [1, 0, 2],
    "quad": [3, 2, 1, 0],
    "tetra": [0, 1, 3, 2],
    "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3],
}
DIMENSIONS = {"line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3}


def raw_box(kind, count=3):
    mesh = box_mesh([[0, count]] * DIMENSIONS[kind], count, kind)
    raw = RawMesh(mesh.points)
    raw.add(kind, mesh.blocks[0].nodes, 101 + np.arange(mesh.n_cells))
    return raw


def built(raw):
    notes = []
    return build_mesh(raw, notes.append, scale=1.0, merge_points=True), notes


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(list(MIRRORS)), st.sampled_from([0.0, 0.3, 0.7, 1.0]), st.integers(0, 999))
def test_cells_listed_backwards_are_turned(kind, share, seed):
    raw, rng = raw_box(kind), np.random.default_rng(seed)
    inner = ((raw.points > 0) & (raw.points < 3)).all(axis=1)
    raw.points[inner] += rng.uniform(-0.1, 0.1, raw.points[inner].shape)
    nodes = raw.blocks[0].nodes
    backwards = rng.random(len(nodes)) < share
    nodes[backwards] = nodes[backwards][:, MIRRORS[kind]]
    mesh, notes = built(raw)
    assert describe_mesh(mesh)["volume"] == pytest.approx(3 ** DIMENSIONS[kind])
    assert bool(notes) == (backwards.any() and not backwards.all())


@pytest.mark.parametrize("kind", MIRRORS)
@pytest.mark.parametrize(("shift", "fault"), [(1.4, "inverted"), (1.0, "degenerate")])
def test_a_point_pushed_onto_or_past_its_neighbour_is_named(kind, shift, fault):
    raw = raw_box(kind)
    raw.points[(raw.points == 1).all(axis=1), 0] += shift
    with pytest.raises(InputError, match=rf"{fault}.*cell 1\d\d at \([12]"):
        built(raw)


def test_a_node_set_round_a_corner_takes_no_inner_edge():
    raw = raw_box("triangle")
    raw.node_sets.append(NamedSet("walls", np.flatnonzero((raw.points[:, 0] == 0) | (raw.points[:, 1] == 3))))
    assert len(built(raw)[0].boundaries["walls"]) == 6


def test_what_cannot_be_kept_is_reported():
    raw = raw_box("quad")
    raw.element_sets.append(NamedSet("well", raw.add("line", np.array([[0, 1], [0, 15]]))))
    raw.element_sets.append(NamedSet("shot", raw.add("vertex", np.array([[5]]))))
    mesh, notes = built(raw)
    assert mesh.boundaries["well"].tolist() == [[0, 1]]
    assert "1 facet(s) of 'well'" in notes[0]
    assert "'shot'" in notes[1]


def test_a_surface_with_no_volume_says_what_gmsh_needs():
    raw = RawMesh(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 1.0]]))
    raw.add("triangle", np.array([[0, 1, 2]]))
    with pytest.raises(InputError, match="Physical Volume"):
        built(raw)


def test_parts_that_were_meshed_apart_are_reported():
    left, right = box_mesh([[0, 1], [0, 1]], 2), box_mesh([[1, 2], [0, 1]], 3)
    raw = RawMesh(np.vstack([left.points, right.points]))
    raw.add("quad", np.vstack([left.blocks[0].nodes, len(left.points) + right.blocks[0].nodes]))
    assert "2 pieces" in built(raw)[1][1]
