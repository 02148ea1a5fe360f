"""Meshes to and from scikit-fem, meshio and PyVista, and the files that meshio reads."""

import warnings
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
import skfem
from skfem.io.meshio import from_meshio

import feosc
from feosc import InputError, ModelWarning
from feosc.mesh import CellBlock, Mesh, convert_mesh, describe_mesh, layered_mesh, read_mesh

pytestmark = pytest.mark.filterwarnings("error::feosc.ModelWarning")

BASIN = Path(__file__).parents[2] / "meshes" / "basin.msh"
SKFEM_MESHES = ["Line1", "Tri1", "Quad1", "Tet1", "Hex1", "Tri2", "Quad2", "Tet2", "Hex2"]


def skfem_mesh(name):
    """A bent unit box, with two subdomains that overlap, an outer boundary and an inner one."""
    mesh = getattr(skfem, f"Mesh{name[:-1]}1")().refined(1 if name.startswith(("Tet", "Hex")) else 2)
    if name.endswith("2"):
        mesh = getattr(skfem, f"Mesh{name}").from_mesh(mesh)
    mesh = mesh.with_subdomains({"west": lambda x: x[0] < 0.5, "low": lambda x: x[-1] < 0.5})
    sides = {"east": lambda x: x[0] == 1, "fault": lambda x: x[0] == 0.5}
    mesh = mesh.with_boundaries(sides, boundaries_only=False)
    x = mesh.doflocs
    return replace(mesh, doflocs=x + 0.1 * x**2 * np.roll(x, 1, axis=0))


def centres(points, rows):
    """The centres of cells or facets, in an order that does not depend on their numbering."""
    return sorted(map(tuple, points[rows].mean(axis=1).round(9)))


def assert_same(mesh, other):
    """Cells keep their order; points need not."""
    np.testing.assert_allclose(other.centres(), mesh.centres(), atol=1e-9)
    assert describe_mesh(other)["volume"] == pytest.approx(describe_mesh(mesh)["volume"], rel=1e-12)
    assert {name: cells.tolist() for name, cells in other.regions.items()} == {
        name: cells.tolist() for name, cells in mesh.regions.items()
    }
    assert other.boundaries.keys() == mesh.boundaries.keys()
    for name, facets in mesh.boundaries.items():
        assert centres(other.points, other.boundaries[name]) == centres(mesh.points, facets)


@pytest.mark.parametrize("name", SKFEM_MESHES)
def test_a_scikit_fem_mesh_keeps_its_measures_and_names(name):
    source = skfem_mesh(name)
    mesh = convert_mesh(source)
    cell_volumes = skfem.Basis(source, source.elem(), intorder=5).dx.sum(axis=1)
    facts = describe_mesh(mesh)
    assert facts["curved"] == name.endswith("2")
    assert facts["volume"] == pytest.approx(cell_volumes.sum(), rel=1e-12)
    for region, cells in source.subdomains.items():
        assert facts["region_volumes"][region] == pytest.approx(cell_volumes[cells].sum(), rel=1e-12)
    for boundary, facets in source.boundaries.items():
        assert centres(mesh.points, mesh.boundaries[boundary]) == centres(source.p.T, source.facets.T[facets])

    back = mesh.to_skfem()
    assert type(back) is type(source)
    np.testing.assert_allclose(skfem.Basis(back, back.elem(), intorder=5).dx.sum(axis=1), cell_volumes, rtol=1e-12)


@pytest.mark.parametrize("library", ["skfem", "meshio", "pyvista"])
@pytest.mark.parametrize("name", SKFEM_MESHES)
def test_a_round_trip_changes_nothing(name, library):
    mesh = convert_mesh(skfem_mesh(name))
    mesh = replace(mesh, point_fields={"vp": mesh.points[:, 0]}, cell_fields={"vs": mesh.centres()[:, -1]})
    back = convert_mesh(getattr(mesh, f"to_{library}")())
    assert_same(mesh, back)
    if library != "skfem":
        assert (list(back.point_fields), list(back.cell_fields)) == (["vp"], ["vs"])
        np.testing.assert_array_equal(back.point_fields["vp"], back.points[:, 0])
        np.testing.assert_allclose(back.cell_fields["vs"], back.centres()[:, -1])


@pytest.mark.parametrize("name", SKFEM_MESHES[1:])
def test_the_libraries_agree_with_one_another_on_what_is_exported(name):
    """scikit-fem reads the meshio mesh by its own rules, and VTK interpolates in the grid's cells by its own."""
    mesh = convert_mesh(skfem_mesh(name))
    volume = describe_mesh(mesh)["volume"]
    through = from_meshio(mesh.to_meshio())
    assert skfem.Basis(through, through.elem(), intorder=5).dx.sum() == pytest.approx(volume)
    assert len(through.boundaries["east"]) == len(mesh.boundaries["east"])
    grid = mesh.to_pyvista(boundaries=False)
    block, inside = mesh.blocks[0], [0.1, 0.2, 0.35]
    weights = np.zeros(block.nodes.shape[1])
    grid.GetCell(0).InterpolateFunctions(inside, weights)
    expected, _ = block.shape.geometry(len(weights), np.array([inside[: mesh.dimension]]))
    np.testing.assert_allclose(weights, expected[0], atol=1e-12)
    np.testing.assert_array_equal(grid.get_cell(0).point_ids, block.nodes[0])


@pytest.mark.parametrize("name", ["Tri1", "Quad2", "Tet1", "Hex1"])
def test_names_that_scikit_fem_saved_are_read(name, tmp_path):
    source = skfem_mesh(name)
    expected = convert_mesh(source)
    source.save(tmp_path / "a.vtu")
    with warnings.catch_warnings(action="ignore"):  # scikit-fem lists cells in either sense.
        mesh = read_mesh(tmp_path / "a.vtu")
    assert mesh.regions["west"].tolist() == expected.regions["west"].tolist()
    for boundary, facets in expected.boundaries.items():
        assert centres(mesh.points, mesh.boundaries[boundary]) == centres(expected.points, facets)


def test_tags_survive_meshio_pyvista_and_a_file(tmp_path):
    mesh = read_mesh(BASIN)
    mesh.to_pyvista().save(tmp_path / "a.vtu")
    for other in (convert_mesh(meshio.read(BASIN)), convert_mesh(mesh.to_meshio()), read_mesh(tmp_path / "a.vtu")):
        assert_same(mesh, other)
        assert (other.region_tags, other.boundary_tags) == (mesh.region_tags, mesh.boundary_tags)


def test_a_gmsh_file_that_scikit_fem_loaded_has_only_its_own_regions():
    assert_same(read_mesh(BASIN), convert_mesh(skfem.Mesh.load(BASIN)))


def test_physical_tags_are_named_by_dimension_and_point_sets_are_boundaries():
    source = meshio.Mesh(
        [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]],
        [("line", [[0, 1], [2, 3]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])],
        cell_data={"gmsh:physical": [[1, 0], [1], [7]]},
        field_data={"floor": np.array([1, 1]), "rock": np.array([1, 2])},
        point_sets={"slope": [2, 4]},
    )
    mesh = convert_mesh(source, unit="km")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"rock": [0], "7": [1]}
    assert {name: np.sort(facets).tolist() for name, facets in mesh.boundaries.items()} == {
        "floor": [[0, 1]],
        "slope": [[2, 4]],
    }
    assert describe_mesh(mesh)["volume"] == pytest.approx(1.5e6)
    assert_same(mesh, convert_mesh(mesh.to_meshio()))
    assert_same(mesh, convert_mesh(mesh.to_pyvista()))
    with pytest.raises(InputError, match=r"one kind of cell.*quad and triangle"):
        mesh.to_skfem()


def pyvista_grids():
    image = pyvista.ImageData(dimensions=(5, 3, 4), spacing=(0.5, 1, 2))
    flat = pyvista.ImageData(dimensions=(5, 1, 4), spacing=(0.5, 1, 2))
    plane = pyvista.Plane(center=(1, 3, 0), i_size=2, j_size=6, i_resolution=4, j_resolution=2)
    return [
        (image, 24),
        (image.cast_to_rectilinear_grid(), 24),
        (image.cast_to_structured_grid(), 24),
        (image.triangulate(), 24),
        (flat, 12),
        (plane, 12),
        (plane.triangulate(), 12),
        (pyvista.RectilinearGrid(np.array([0.0, 0.5, 1, 2])), 2),
    ]


@pytest.mark.parametrize(("grid", "volume"), pyvista_grids(), ids=lambda value: type(value).__name__)
def test_every_kind_of_pyvista_grid(grid, volume):
    grid.cell_data["west"] = grid.cell_centers().points[:, 0] < 1
    grid.point_data["east"] = grid.points[:, 0] > 1.99
    grid.point_data["vp"] = 2 * grid.points[:, 0]
    mesh = convert_mesh(grid)
    facts = describe_mesh(mesh)
    assert (facts["volume"], facts["region_volumes"]["west"]) == pytest.approx((volume, volume / 2))
    np.testing.assert_allclose(mesh.points[mesh.boundaries["east"]][..., 0], 2)
    np.testing.assert_allclose(mesh.point_fields["vp"], 2 * mesh.points[:, 0])


def test_polylines_and_strips_are_split():
    for source, cells in ((pyvista.Line(resolution=4), 4), (pyvista.Plane().triangulate().strip(), 200)):
        facts = describe_mesh(convert_mesh(source))
        assert (facts["cells"], facts["volume"]) == (cells, pytest.approx(1))


def test_hidden_cells_are_left_out():
    grid = pyvista.ImageData(dimensions=(4, 3, 3)).cast_to_structured_grid().hide_cells([0, 1])
    assert describe_mesh(convert_mesh(grid))["volume"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: skfem.MeshTri() * skfem.MeshLine(), "wedge"),
        (lambda: skfem.MeshTri1DG.init_tensor(np.arange(4.0), np.arange(4.0), periodic=[0]), "periodic"),
        (lambda: pyvista.MultiBlock([pyvista.Plane()]), "combine"),
        (lambda: pyvista.Sphere(), "curved or tilted surface"),
        (lambda: meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 3]])]), "not among"),
        (lambda: meshio.Mesh(np.eye(3), [("line", [[0, 1]])], cell_sets={"a": [[-1]]}), "'a' must list indices"),
        (lambda: np.eye(3), "not a ndarray"),
    ],
)
def test_what_cannot_be_converted_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        convert_mesh(make())


def test_a_boundary_that_is_no_side_is_not_exported():
    mesh = Mesh(np.arange(3.0)[:, None], (CellBlock("line", np.array([[0, 1]])),), boundaries={"far": np.array([[2]])})
    with pytest.raises(InputError, match="'far'"):
        mesh.to_meshio()


@pytest.mark.parametrize("library", ["skfem", "meshio", "pyvista"])
def test_a_case_gives_the_same_seismogram_on_a_librarys_mesh(library):
    mesh = layered_mesh([[0, 800], [-400, 0]], [8, 4], [-100], names=["soil", "rock"])
    case = feosc.Case(
        physics="sh",
        duration=0.5,
        mesh=mesh,
        materials=[
            feosc.Material(region="soil", density=2000, vs=900),
            feosc.Material(region="rock", density=2500, vs=1500),
        ],
        boundary={"default": "fixed", "zmax": "free"},
        initial=[feosc.Initial(center=(300, -150), width=80)],
        receivers=[feosc.Receiver(name="R", position=(550, -30))],
    )

    def trace(case):
        problem = feosc.discretise(case).problem()
        states = feosc.propagate(problem, [0.2, 0.3, 0.5])
        return [problem.probes["R"] @ (problem.network.metric * state) for state in states]

    converted = getattr(mesh, f"to_{library}")()
    for domain in (converted, feosc.Domain(mesh=converted), {"mesh": converted}):
        np.testing.assert_allclose(trace(replace(case, mesh=domain)), trace(case), rtol=1e-8)


def two_layers(kind):
    """A box of volume 6 for meshio, and the tag of each cell: 1 on the top third, and 2 below."""
    mesh = layered_mesh([[0, 2], [0, 1], [-3, 0]], [2, 1, 3], [-1], element=kind)
    tags = np.where(mesh.centres()[:, -1] > -1, 1, 2)
    return meshio.Mesh(mesh.points, [(kind, mesh.blocks[0].nodes)]), tags


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("a.bdf", "nastran:ref"),
        ("a.med", "cell_tags"),
        ("a.vol", "netgen:index"),
        ("a.vol.gz", "netgen:index"),
        ("a.avs", "avsucd:material"),
        ("a.ele", "tetgen:ref"),
        ("a.dat", "zone"),
    ],
)
def test_meshio_reads_other_formats_with_their_regions(name, array, tmp_path):
    source, tags = two_layers("tetra")
    source.cell_data[array] = [tags]
    source.field_data = {"soil": np.array([1, 3]), "rock": np.array([2, 3])}
    source.write(tmp_path / name)
    expected = {"soil": 2, "rock": 4} if array == "netgen:index" else {"1": 2, "2": 4}  # Only Netgen keeps the names.
    assert describe_mesh(read_mesh(tmp_path / name))["region_volumes"] == pytest.approx(expected)


def test_med_groups_are_regions_and_boundaries(tmp_path):
    source, tags = two_layers("hexahedron")
    source.cell_data["cell_tags"] = [-tags]
    source.cell_tags = {-1: ["soil", "all"], -2: ["rock", "all"]}
    source.point_data["point_tags"] = (source.points[:, 2] == 0).astype(int)
    source.point_tags = {1: ["top"]}
    source.write(tmp_path / "a.med")
    facts = describe_mesh(read_mesh(tmp_path / "a.med"))
    assert facts["region_volumes"] == pytest.approx({"soil": 2, "rock": 4, "all": 6})
    assert facts["boundary_facets"] == {"top": 2}


def test_flac3d_groups_are_numbered_through_faces_and_zones(tmp_path):
    points = "".join(f"G {n} {x} {y} {z}\n" for n, (x, y, z) in enumerate([(0, 0, 0), *np.eye(3), (1, 1, 1)], start=1))
    zones = 'Z T4 1 1 2 3 4\nZ T4 2 2 3 4 5\nZGROUP "big" SLOT 1\n 2\n'
    faces = '* FACES\nF T3 1 1 2 3\nFGROUP "base" SLOT 1\n 1\n'
    (tmp_path / "a.f3grid").write_text(points + zones + faces)
    facts = describe_mesh(read_mesh(tmp_path / "a.f3grid"))
    assert facts["region_volumes"] == pytest.approx({"big": 1 / 3})
    assert facts["boundary_facets"] == {"base": 1}


NASTRAN = "GRID,1,,0.,0.,0.\nGRID,2,,2.,0.,0.\nGRID,3,,0.,1.,0.\nCTRIA3,1,5,1,2,3\nENDDATA\n"


def test_nastran_bulk_data_needs_no_header(tmp_path):
    (tmp_path / "a.nas").write_text(NASTRAN)
    assert describe_mesh(read_mesh(tmp_path / "a.nas"))["region_volumes"] == pytest.approx({"5": 1})


@pytest.mark.parametrize(
    ("text", "cause"),
    [(NASTRAN.replace("GRID,2,,", "GRID,2,4,"), "local coordinate"), ("INCLUDE 'b.nas'\n" + NASTRAN, "INCLUDE")],
)
def test_what_meshio_would_misread_is_refused(text, cause, tmp_path):
    (tmp_path / "a.nas").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "a.nas")


def test_meshios_remarks_become_warnings(tmp_path, capsys):
    cells = "NDIME= 2\nNELEM= 1\n5 0 1 2\nNPOIN= 3\n0 0\n1 0\n0 1\n"
    (tmp_path / "a.su2").write_text(cells + "NMARK= 1\nMARKER_TAG= wall\nMARKER_ELEMS= 1\n3 0 1\n")
    with pytest.warns(ModelWarning, match="meshio.*wall.*replaced by 1"):
        assert list(read_mesh(tmp_path / "a.su2").boundaries) == ["1"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
@pytest.mark.parametrize(
    "ending",
    [
        "bdf",
        "med",
        "vol",
        "avs",
        "ele",
        "xml",
        "dat",
        "su2",
        "f3grid",
        "mdpa",
        "post",
        "msh",
        "ply",
        "off",
        "obj",
        "stl",
        "wkt",
    ],
)
def test_a_file_that_is_cut_short_is_read_or_refused_in_one_line(ending, tmp_path, capsys):
    source, _ = two_layers("tetra")
    if ending in ("ply", "off", "obj", "stl", "wkt"):
        source = meshio.Mesh([[0.0, 0, 0], [6, 0, 0], [0, 2, 0]], [("triangle", [[0, 1, 2]])])
    path = tmp_path / f"a.{ending}"
    source.write(path, "ansys" if ending == "msh" else None)
    assert describe_mesh(read_mesh(path))["volume"] == pytest.approx(6)
    data = path.read_bytes()
    capsys.readouterr()
    messages = []
    for size in np.unique(np.geomspace(1, len(data) - 1, 40).astype(int)):
        path.write_bytes(data[:size])
        try:
            read_mesh(path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 15
    assert all(message.startswith(str(path)) and "\n" not in message for message in messages)
    assert capsys.readouterr() == ("", "")
