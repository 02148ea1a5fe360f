"""Abaqus's syntax, as people and programs write it."""

import numpy as np
import pytest

from feosc import InputError, ModelWarning
from feosc.mesh import describe_mesh, read_mesh
from feosc.readers.opened import collecting_opened

pytestmark = pytest.mark.filterwarnings("error::feosc.ModelWarning")

NODES = "*NODE\n1, 0., 0.\n2, 2., 0.\n3, 2., 3.\n4, 0., 3.\n"
QUAD = "*ELEMENT, TYPE=CPE4, ELSET=rock\n1, 1, 2, 3, 4\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text):
        (tmp_path / "a.inp").write_text(text)
        return read_mesh(tmp_path / "a.inp")

    return write_and_read


def volume(mesh):
    return describe_mesh(mesh)["volume"]


@pytest.mark.parametrize(
    "text",
    [
        "*NODE\n1\n2, 2.\n3, 2., 3.\n4, , 3.\n" + QUAD,
        "*NODE\n1,,0.,\n2,2.,,\n3,2.,3.,\n4,,.3D1,\n" + QUAD,
        "*Heading\nA 2 * 3 block\n" + NODES + "* Ele ment,\n** comment\n type = cpe4, El Set = rock\n1, 1, 2,\n3, 4,\n",
        "*SYSTEM\n2., 0., 0., 2., 1., 0.\n*NODE\n1, 0., 2.\n2, 0., 0.\n3, 3., 0.\n*SYSTEM\n*NODE\n4, 0., 3.\n" + QUAD,
        NODES + QUAD + "*ELEMENT, TYPE=B21\n2, 1, 2, 4\n",
    ],
)
def test_one_rectangle_in_many_spellings(read, text):
    mesh = read(text)
    np.testing.assert_allclose(mesh.points[mesh.blocks[0].nodes[0]], [[0, 0], [2, 0], [2, 3], [0, 3]], atol=1e-12)
    assert list(mesh.regions) == ["rock"]


def test_cylindrical_and_spherical_nodes(read):
    mesh = read(
        "*NODE\n1\n*NODE, SYSTEM=C\n2, 2., 90.\n3, 3., 180.\n*NODE, SYSTEM=S\n4, 2., 0., 30.\n"
        "*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n"
    )
    np.testing.assert_allclose(mesh.points, [[0, 0, 0], [0, 2, 0], [-3, 0, 0], [3**0.5, 0, 1]], atol=1e-12)


def test_generated_nodes_and_elements_fill_a_quarter_ring(read):
    mesh = read(
        "*NODE\n1, 1., 0.\n7, 0., 1.\n31, 8., 0.\n37, 0., 8.\n"
        "*NGEN, LINE=C, NSET=inner\n1, 7, 1, , 0., 0., 0.\n*NGEN, LINE=C, NSET=outer\n31, 37\n"
        "*NFILL, BIAS=0.5\ninner, outer, 3, 10\n"
        "*ELEMENT, TYPE=CPE4\n1, 1, 11, 12, 2\n*ELGEN, ELSET=soil\n1, 6, 1, 1, 3, 10, 100\n"
    )
    assert np.unique(np.linalg.norm(mesh.points, axis=1).round(9)).tolist() == [1, 2, 4, 8]
    assert volume(mesh) == pytest.approx(6 * np.sin(np.pi / 12) / 2 * (8**2 - 1))
    assert (len(mesh.regions["soil"]), len(mesh.boundaries["outer"])) == (18, 6)


def test_copied_nodes_and_elements(read):
    copies = "*NCOPY, OLD SET=all, CHANGE NUMBER=10, SHIFT\n5., 0., 0.\n"
    copies += "*ELCOPY, OLD SET=rock, NEW SET=far, ELEMENT SHIFT=1, SHIFT NODES=10\n"
    mesh = read(NODES.replace("*NODE", "*NODE, NSET=all") + QUAD + copies)
    assert mesh.centres()[mesh.regions["far"]].tolist() == [[6, 1.5]]


@pytest.mark.parametrize(
    ("elements", "cause"),
    [
        ("SPRING2\n2, 1, 5", "springs"),
        ("DASHPOTA\n2, 1, 5,", "dashpots"),
        ("CINPE4\n2, 2, 3, 5, 6", "infinite"),
        ("MASS\n2, 3", "masses"),
    ],
)
def test_elements_that_fill_no_space_are_left_out(read, elements, cause):
    with pytest.warns(ModelWarning, match=cause):
        mesh = read(
            f"{NODES}5, 9., 3.\n6, 9., 0.\n{QUAD}*ELEMENT, ELSET=other, TYPE={elements}\n*ELSET, ELSET=all\n1, 2\n"
        )
    assert (volume(mesh), list(mesh.regions)) == (pytest.approx(6), ["rock", "all"])


def test_collapsed_cells_are_triangles_and_tetrahedra(read):
    with pytest.warns(ModelWarning, match="repeat a corner"):
        mesh = read(f"{NODES}5, 1., 4.\n{QUAD}2, 4, 4, 3, 5\n*SURFACE, NAME=roof\n2, S3\n")
    assert (describe_mesh(mesh)["cell_kinds"], volume(mesh)) == ({"quad": 1, "triangle": 1}, pytest.approx(7))
    assert sorted(mesh.points[mesh.boundaries["roof"][0]].tolist()) == [[1, 4], [2, 3]]
    with pytest.warns(ModelWarning, match="repeat a corner"):
        mesh = read(
            f"{NODES}5, 0., 0., 1.\n*ELEMENT, TYPE=C3D8\n1, 1, 2, 3, 3, 5, 5, 5, 5\n*NSET, NSET=n, INTERNAL\n4\n"
        )
    assert volume(mesh) == pytest.approx(1)


def two_parts(shift, more=""):
    parts = "".join(f"*Part, name={name}\n{NODES}{QUAD}*End Part\n" for name in "AB")
    instances = f"*Instance, name=A-1, part=A\n*End Instance\n*Instance, name=B-1, part=B\n{shift}\n*End Instance\n"
    return f"{parts}*Assembly\n{instances}{more}*End Assembly\n"


def test_sets_of_one_name_in_two_parts_stay_apart(read):
    with pytest.warns(ModelWarning, match="'rock' joins 'A-1.rock', 'B-1.rock'"):
        regions = read(two_parts("5., 0.")).regions
    assert [regions[name].tolist() for name in ("rock", "A-1.rock", "B-1.rock")] == [[0, 1], [0], [1]]
    with pytest.warns(ModelWarning, match="'rock' is 'assembly.rock' alone"):
        regions = read(two_parts("5., 0.", "*Elset, elset=rock\nB-1.1\n")).regions
    assert [regions[name].tolist() for name in ("rock", "A-1.rock")] == [[1], [0]]


def test_a_tie_is_named_unless_merging_has_done_its_work(read):
    def warnings_of(shift):
        with pytest.warns(ModelWarning) as caught:
            read(two_parts(shift, "*Tie, name=t\na, b\n"))
        return " ".join(str(each.message) for each in caught)

    assert "*TIE" in warnings_of("2.1, 0.")
    assert "as at (2, " in warnings_of("2., 1.")
    assert "crack" not in warnings_of("2., 0.")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"*Part, name=A\n{NODES}{QUAD}", "End Part"),
        (two_parts("5., 0.").removesuffix("*End Assembly\n"), "End Assembly"),
        (NODES + QUAD + "2, 1, 2\n3, 4, 3, 2, 1, 1, 2\n", "'2, 1, 2' should lead to 5 numbers"),
        (NODES + "*ELEMENT, TYPE=CPE4\n1, 1, 2, 3, 4\n*ELGEN\n1, 100000, 1, 1, 100000\n", "limit"),
    ],
)
def test_damaged_and_absurd_files_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_included_files_are_noted(read, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "nodes, all.inp").write_text(NODES.removeprefix("*NODE\n"))
    (tmp_path / "parts" / "mesh.inp").write_text(f'*NODE, INPUT="nodes, all.inp"\n{QUAD}')
    with collecting_opened() as opened:
        assert volume(read("*INCLUDE,\n INPUT=parts\\mesh.inp\n")) == pytest.approx(6)
    assert [path.name for path in opened] == ["a.inp", "mesh.inp", "nodes, all.inp"]


@pytest.mark.parametrize(("levels", "copies", "cause"), [(30, 10, "include one another"), (2000, 1, "nested")])
def test_absurd_includes_are_refused(read, tmp_path, levels, copies, cause):
    for level in range(min(levels, 50)):
        (tmp_path / f"{level}.inp").write_text(f"*INCLUDE, INPUT={level + 1}.inp\n" * copies)
    (tmp_path / f"{levels}.inp").write_text(NODES)
    with pytest.raises(InputError, match=cause):
        read("*INCLUDE, INPUT=0.inp\n")


def test_a_set_that_names_itself_does_not_double(read):
    assert read(NODES + QUAD + "*ELSET, ELSET=rock\nrock, rock\n" * 60).regions["rock"].tolist() == [0]
