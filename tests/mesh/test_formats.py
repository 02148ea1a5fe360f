"""Each format reads as the mesh that was saved. meshio and PyVista write the files that they can."""

import argparse
import json
import struct
import subprocess
import sys
import warnings

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
import pyvista

from feosc.cli import mesh as command
from feosc.errors import InputError, ModelWarning
from feosc.mesh import box_mesh, describe_mesh, read_mesh
from feosc.shapes import SHAPES

SQUARE_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "top"
2 1 "hard rock"
2 2 "Zürich"
$EndPhysicalNames
$Entities
0 2 2 0
1 0 0 0 2 0 0 1 1 0
2 0 0 0 2 0 0 0 0
1 0 0 -1 1 0 0 2 1 2 0
2 1 0 -1 2 0 0 1 7 0
$EndEntities
$Nodes
1 7 10 70
2 1 0 7
10 20 30 40 50 60 70
0 0 -1  1 0 -1  2 0 -1  0 0 0  1 0 0  2 0 0  9 9 9
$EndNodes
$Elements
4 6 1 6
1 1 1 2
1 40 50
2 50 60
1 2 1 1
3 10 20
2 1 3 1
4 10 20 50 40
2 2 2 2
5 20 60 30
6 20 50 60
$EndElements
$NodeData
1
"vs"
1
0.0
3
0
1
7
10 100 20 200 30 300 40 400 50 500 60 600 70 700
$EndNodeData
"""


def summary(path, **options):
    facts = describe_mesh(read_mesh(path, **options))
    return {name: round(size, 9) for name, size in facts["region_volumes"].items()}, facts["boundary_facets"]


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_gmsh_keeps_mixed_cells_every_group_and_the_vertical_plane(tmp_path, encoding, end):
    path = written(tmp_path / "a.msh", SQUARE_4.replace("\n", end), encoding)
    assert summary(path) == ({"hard rock": 1, "Zürich": 1, "7": 1}, {"top": 2})
    mesh = read_mesh(path, unit="km")
    assert mesh.bounds.tolist() == [[0, 2000], [-1000, 0]]
    assert (mesh.region_tags, mesh.boundary_tags) == ({"1": "hard rock", "2": "Zürich"}, {"1": "top"})
    assert mesh.point_fields["vs"].tolist() == [100, 200, 300, 400, 500, 600]


def gmsh_2(points, rows, binary=None):
    """An MSH 2.2 file of (type, tag, nodes) rows, as text or in this byte order."""
    if binary:
        nodes = b"".join(struct.pack(binary + "i3d", n + 1, *point) for n, point in enumerate(points))
        cells = b"".join(
            struct.pack(f"{binary}{6 + len(row)}i", kind, 1, 2, n + 1, tag, 1, *row)
            for n, (kind, tag, row) in enumerate(rows)
        )
    else:
        nodes = "\n".join(f"{n + 1} {x} {y} {z}" for n, (x, y, z) in enumerate(points)).encode()
        cells = "\n".join(
            f"{n + 1} {k} 2 {tag} 1 {' '.join(map(str, row))}" for n, (k, tag, row) in enumerate(rows)
        ).encode()
    header = b"2.2 1 8\n" + struct.pack(binary + "i", 1) if binary else b"2.2 0 8"
    return b"$MeshFormat\n%s\n$EndMeshFormat\n$Nodes\n%d\n%s\n$EndNodes\n$Elements\n%d\n%s\n$EndElements\n" % (
        (header, len(points), nodes, len(rows), cells)
    )


@pytest.mark.parametrize("binary", [None, "<", ">"])
def test_gmsh_2_counts_a_cell_in_two_groups_once(tmp_path, binary):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    rows = [(2, 1, (1, 2, 3)), (2, 2, (1, 2, 3)), (1, 1, (3, 4)), (2, 1, (1, 3, 4))]
    (tmp_path / "a.msh").write_bytes(gmsh_2(points, rows, binary))
    assert summary(tmp_path / "a.msh") == ({"1": 1, "2": 0.5}, {"1": 1})
    assert read_mesh(tmp_path / "a.msh").n_cells == 2


def test_a_cubic_triangle_keeps_its_parabolic_edge(tmp_path):
    flat = [(0, 0), (3, 0), (0, 3), (1, -0.2), (2, -0.2), (2, 1), (1, 2), (0, 2), (0, 1), (1, 1)]
    (tmp_path / "a.msh").write_bytes(gmsh_2([(x, y, 0) for x, y in flat], [(21, 1, range(1, 11))]))
    with pytest.warns(ModelWarning, match="order 3"):
        assert summary(tmp_path / "a.msh")[0] == {"1": 4.5 + 0.1 * 27 / 6}


CELLS = {
    "line": ("line", 2),
    "line3": ("line", 3),
    "triangle": ("triangle", 3),
    "triangle6": ("triangle", 6),
    "quad": ("quad", 4),
    "quad8": ("quad", 8),
    "quad9": ("quad", 9),
    "tetra": ("tetra", 4),
    "tetra10": ("tetra", 10),
    "hexahedron": ("hexahedron", 8),
    "hexahedron20": ("hexahedron", 20),
    "hexahedron27": ("hexahedron", 27),
}
WRITERS = {
    "2.msh": {"file_format": "gmsh22", "binary": False},
    "2b.msh": {"file_format": "gmsh22", "binary": True},
    "4.msh": {"file_format": "gmsh", "binary": False},
    "4b.msh": {"file_format": "gmsh", "binary": True},
    "a.vtk": {},
    "a.vtu": {},
    "a.xdmf": {},
    "a.exo": {},
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("cell", CELLS)
def test_every_cell_keeps_its_nodes_in_every_format(tmp_path, cell, name):
    """Under a quadratic map, every node of a curved cell must be the image of its reference node."""
    kind, count = CELLS[cell]
    shape = SHAPES[kind]
    curved = count > len(shape.corners)

    def bent(points):
        return points + 0.1 * curved * np.roll(points, 1, axis=-1) ** 2

    straight = box_mesh([[0, 1]] * shape.dimension, 2, kind)
    full = shape.curved_nodes if curved else shape.corners
    places = shape.geometry(len(shape.corners), full)[0] @ straight.points[straight.blocks[0].nodes]
    points, nodes = np.unique(places[:, :count].reshape(-1, shape.dimension).round(12), axis=0, return_inverse=True)
    points = np.pad(bent(points), [(0, 0), (0, 3 - shape.dimension)])
    meshio.write(tmp_path / name, meshio.Mesh(points, [(cell, nodes.reshape(-1, count))]), **WRITERS[name])
    mesh = read_mesh(tmp_path / name)
    assert mesh.points[mesh.blocks[0].nodes] == pytest.approx(bent(places), abs=1e-6)
    assert len(mesh.points) == len(np.unique(places.reshape(-1, shape.dimension).round(12), axis=0))


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.mesh", "a.meshb"])
def test_whole_number_cell_data_become_regions_and_boundaries(tmp_path, name):
    points = np.array([[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]], dtype=float)
    cells = [("line", [[3, 4], [4, 5]]), ("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]])]
    data = {"material": [[9, 9], [4], [5, 5]], "vs": [[0.0, 0.0], [1.5], [2.5, 3.5]]}
    meshio.write(tmp_path / name, meshio.Mesh(points, cells, cell_data=data))
    assert summary(tmp_path / name) == ({"4": 1, "5": 2}, {"9": 2})
    if "mesh" not in name:
        mesh = read_mesh(tmp_path / name)
        assert mesh.cell_fields["vs"][np.argsort(mesh.centres()[:, 0])].tolist() == [1.5, 3.5, 2.5]


def test_vtk_voxels_with_named_cells(tmp_path):
    image = pyvista.ImageData(dimensions=(3, 2, 2), spacing=(1, 2, 3))
    image.cell_data["unit"] = np.array(["clay", "salt"])
    image.save(tmp_path / "a.vti")
    assert summary(tmp_path / "a.vti") == ({"clay": 6, "salt": 6}, {})


def test_xdmf_with_tags_in_grids_of_their_own(tmp_path):
    mesh = box_mesh([[0, 2], [0, 1]], [2, 1], "triangle")
    cells = mesh.blocks[0].nodes
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(points=mesh.points, cells=cells, some=cells[:1], tags=[3], edges=[[1, 3], [3, 5]], marks=[8, 8])

    def item(name):
        return f'<DataItem Format="HDF">a.h5:/{name}</DataItem>'

    def tags(kind, topology, values):
        return (
            f'<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/><Topology TopologyType="{kind}">'
            f'{item(topology)}</Topology><Attribute Name="{values}" Center="Cell">{item(values)}</Attribute></Grid>'
        )

    text = (
        f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain><Grid><Topology TopologyType="Triangle">'
        f'{item("cells")}</Topology><Geometry GeometryType="XY">{item("points")}</Geometry></Grid>'
        f"{tags('Triangle', 'some', 'tags')}{tags('PolyLine', 'edges', 'marks')}</Domain></Xdmf>"
    )
    assert summary(written(tmp_path / "a.xdmf", text)) == ({"3": 0.5}, {"8": 2})
    assert read_mesh(tmp_path / "a.xdmf").n_cells == 4


def test_exodus_names_side_sets_and_node_sets(tmp_path):
    mesh = box_mesh([[0, 2], [0, 1], [0, 1]], [2, 1, 1])
    with netCDF4.Dataset(tmp_path / "a.exo", "w") as file:

        def put(name, values):
            values = np.asarray(values)
            axes = [file.createDimension(f"{name}{axis}", size).name for axis, size in enumerate(values.shape)]
            file.createVariable(name, values.dtype, axes)[:] = values

        file.createDimension("num_el_blk", 2)
        put("coord", mesh.points.T)
        for index, row in enumerate(mesh.blocks[0].nodes, start=1):
            put(f"connect{index}", [row + 1])
            file[f"connect{index}"].elem_type = "HEX8"
        for prefix, tags, names in (
            ("eb", [10, 20], ["crust", ""]),
            ("ss", [1, 2], ["top", "east"]),
            ("ns", [5], ["fault"]),
        ):
            put(f"{prefix}_prop1", tags)
            put(f"{prefix}_names", np.array(names, dtype="S8").view("S1").reshape(-1, 8))
        for name, values in {"elem_ss1": [1, 2], "side_ss1": [6, 6], "elem_ss2": [2], "side_ss2": [2]}.items():
            put(name, values)
        put("node_ns1", 1 + np.flatnonzero(mesh.points[:, 0] == 1))
    assert summary(tmp_path / "a.exo") == ({"crust": 1, "20": 1}, {"top": 2, "east": 1, "fault": 1})
    read = read_mesh(tmp_path / "a.exo")
    for name, axis, value in (("top", 2, 1), ("east", 0, 2), ("fault", 0, 1)):
        assert (read.points[read.boundaries[name], axis] == value).all()


ASSEMBLY = """*Heading
 Modèle
*Part, name=Block
*Include, input=nodes.inp
*Element, type=CPE4R, elset=_all, internal
1, 1, 2,
 3, 4
*Nset, nset=Base, generate
1, 2, 1
*Solid Section, elset=_ALL, material=Granite
*End Part
*Assembly, name=A
*Instance, name=Left, part=Block
*End Instance
** Moved, then turned about its own first corner.
*Instance, name=Right, part=block
2., 0., 0.
2., 0., 0., 2., 0., 1., 90.
*End Instance
*Elset, elset=_s, internal, instance=Left
1,
*Surface, type=ELEMENT, name="Free surface"
_s, S3
Right.1, S2
*End Assembly
"""


def test_abaqus_instances_are_placed_and_joined(tmp_path):
    written(tmp_path / "nodes.inp", "*NODE\n1, 0., 0.\n2, 1.\n3, 1., 1.\n4, 0., 1.d0\n")
    with pytest.warns(ModelWarning, match="2 points repeat others.*merged"):
        mesh = read_mesh(written(tmp_path / "a.inp", ASSEMBLY, "cp1252"))
    facts = describe_mesh(mesh)
    assert (facts["points"], facts["pieces"]) == (6, 1)
    assert facts["region_cells"] == {"Granite": 2, "Left": 1, "Right": 1}
    assert mesh.points[mesh.boundaries["Free surface"], 1] == pytest.approx(np.ones((2, 2)))
    assert facts["boundary_facets"]["Base"] == 2
    assert describe_mesh(read_mesh(tmp_path / "a.inp", merge_points=False))["pieces"] == 2


def test_instances_in_one_place_are_not_merged(tmp_path):
    written(tmp_path / "nodes.inp", "*NODE\n1, 0., 0.\n2, 1., 0.\n3, 1., 1.\n4, 0., 1.\n")
    with pytest.warns(ModelWarning, match="fill the same space"):
        assert read_mesh(written(tmp_path / "a.inp", ASSEMBLY.replace("\n2., ", "\n** "))).n_cells == 2


@pytest.mark.parametrize("name", ["a.msh", "b.msh", "a.vtu", "a.vtk", "a.xdmf", "a.exo", "a.mesh", "a.meshb", "a.inp"])
def test_damaged_files_never_crash(tmp_path, name):
    mesh = box_mesh([[0, 1]] * 3, 2, "tetra")
    options = {"a.msh": WRITERS["2.msh"], "b.msh": WRITERS["4b.msh"]}.get(name, {})
    meshio.write(tmp_path / name, meshio.Mesh(mesh.points, [("tetra", mesh.blocks[0].nodes)]), **options)
    whole = (tmp_path / name).read_bytes()
    rng = np.random.default_rng(0)
    refused = 0
    for size in [1, 40, *rng.integers(1, len(whole), 12)]:
        for data in (whole[:size], whole[size:], rng.bytes(size)):
            (tmp_path / name).write_bytes(data)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    read_mesh(tmp_path / name)
                except InputError as error:
                    assert name in str(error)
                    refused += 1
    assert refused >= 28


def test_cells_that_feosc_lacks_are_named(tmp_path):
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)]
    for name, options in (("a.msh", WRITERS["2.msh"]), ("a.vtu", {}), ("a.inp", {}), ("a.xdmf", {})):
        meshio.write(tmp_path / name, meshio.Mesh(np.array(points, float), [("wedge", [range(6)])]), **options)
        with pytest.raises(InputError, match="wedge"):
            read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "cause"), [("none.msh", "no such file"), ("a.geo", "gmsh -2"), ("a.step", "feosc reads.*meshio.*bdf")]
)
def test_files_that_are_no_mesh(tmp_path, name, cause):
    if name != "none.msh":
        written(tmp_path / name, "text")
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / name)


def test_reading_gmsh_leaves_vtk_unloaded(tmp_path):
    path = written(tmp_path / "a.msh", SQUARE_4)
    script = "import sys, feosc.mesh; feosc.mesh.read_mesh(sys.argv[1]); sys.exit('vtkmodules' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 0


def test_the_command_prints_text_or_json(tmp_path, capsys):
    path = written(tmp_path / "a.msh", SQUARE_4)
    command.execute(argparse.Namespace(file=path, json=True))
    facts = json.loads(capsys.readouterr().out)
    assert (facts["dimension"], facts["cells"], facts["boundaries"]) == (2, 3, ["top"])
    command.execute(argparse.Namespace(file=path, json=False))
    assert "hard rock (tag 1): 1 cells" in capsys.readouterr().out


def test_a_surface_that_gmsh_did_not_save_is_reported(tmp_path):
    text = SQUARE_4.replace("0 2 2 0", "0 2 3 0").replace("$EndEntities", "9 2 0 -1 3 0 0 0 0\n$EndEntities")
    with pytest.warns(ModelWarning, match="Surface 9 has no cells.*Physical Surface"):
        read_mesh(written(tmp_path / "a.msh", text))


def test_an_xdmf_time_series_gives_its_first_fields(tmp_path):
    mesh = box_mesh([[0, 2], [0, 1]], [2, 1])
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "a.xdmf", data_format="XML") as series:
        series.write_points_cells(mesh.points, [("quad", mesh.blocks[0].nodes)])
        for time in (1.0, 2.0):
            series.write_data(time, {"vp": time * mesh.points[:, 0]}, {"vs": [time * np.array([3.0, 4.0])]})
    read = read_mesh(tmp_path / "a.xdmf")
    assert read.point_fields["vp"].tolist() == read.points[:, 0].tolist()
    assert read.cell_fields["vs"].tolist() == [3, 4]


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON"])
def test_vtk_lagrange_cells(tmp_path, kind, order):
    from vtkmodules.vtkFiltersSources import vtkCellTypeSource

    source = vtkCellTypeSource()
    source.SetCellType(pyvista.CellType[f"LAGRANGE_{kind}"])
    source.SetCellOrder(order)
    source.Update()
    grid = pyvista.wrap(source.GetOutput())
    # Stretching x by 1 + y makes the area or volume 1.5, and bends every edge that is not along an axis.
    grid.points[:, 0] *= 1 + grid.points[:, 1] * (order > 1)
    grid.save(tmp_path / "a.vtu")
    assert describe_mesh(read_mesh(tmp_path / "a.vtu"))["volume"] == pytest.approx(1.5 if order > 1 else 1, rel=1e-5)
