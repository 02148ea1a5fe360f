"""Files that refer to other places, and files whose headers or nesting are absurd."""

import h5py
import numpy as np
import pytest
import pyvista

from feosc import InputError, ModelWarning
from feosc.mesh import describe_mesh, read_mesh
from feosc.readers.opened import collecting_opened

pytestmark = pytest.mark.filterwarnings("error::feosc.ModelWarning")

CELLS = '<DataItem Name="cells" Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem>'
POINTS = '<DataItem Name="points" Dimensions="4 2">0 0 3 0 3 2 0 2</DataItem>'
TOPOLOGY = f'<Topology TopologyType="Triangle">{CELLS}</Topology>'
GEOMETRY = f'<Geometry GeometryType="XY">{POINTS}</Geometry>'


def xdmf(body):
    return f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{body}</Domain></Xdmf>'


def attribute(name, values, number="Int"):
    return f'<Attribute Name="{name}" Center="Cell"><DataItem NumberType="{number}">{values}</DataItem></Attribute>'


def column(index):
    return (
        f'<DataItem ItemType="HyperSlab"><DataItem Dimensions="3 2">0 {index} 1 1 4 1</DataItem>'
        '<DataItem Format="HDF" Dimensions="4 2">a.h5:/points</DataItem></DataItem>'
    )


@pytest.mark.parametrize(
    ("body", "others"),
    [
        (
            f'{CELLS}{POINTS}<Grid><Topology TopologyType="Triangle">'
            '<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="cells"]</DataItem></Topology>'
            '<Geometry GeometryType="XY"><DataItem Reference="/Xdmf/Domain/DataItem[2]"/></Geometry></Grid>',
            [],
        ),
        (
            f'{TOPOLOGY}{GEOMETRY}<Grid><Topology Reference="/Xdmf/Domain/Topology[1]"/>'
            '<xi:include xpointer="element(/1/1/2)"/></Grid>',
            [],
        ),
        ('<xi:include href="parts/b.xmf" xpointer="xpointer(//Xdmf/Domain/Grid)"/>', ["b.xmf", "a.h5"]),
        (
            f'<Grid>{TOPOLOGY}<Geometry><DataItem ItemType="Function" Function="JOIN($0, $1, 0*$0)">'
            f"{column(0)}{column(1)}</DataItem></Geometry></Grid>",
            ["a.h5"],
        ),
    ],
)
def test_xdmf_references_are_followed_and_their_files_noted(tmp_path, body, others):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["points"] = [[0.0, 0], [3, 0], [3, 2], [0, 2]]
    (tmp_path / "parts").mkdir()
    geometry = '<Geometry GeometryType="XY"><DataItem Format="HDF">../a.h5:/points</DataItem></Geometry>'
    (tmp_path / "parts" / "b.xmf").write_text(xdmf(f"<Grid>{TOPOLOGY}{geometry}</Grid>"))
    (tmp_path / "a.xdmf").write_text(xdmf(body))
    with collecting_opened() as opened:
        mesh = read_mesh(tmp_path / "a.xdmf")
    assert (mesh.points.tolist(), mesh.n_cells) == ([[0, 0], [3, 0], [3, 2], [0, 2]], 2)
    assert [path.name for path in opened] == ["a.xdmf", *others]


def test_a_field_lies_on_the_cells_that_it_includes(tmp_path):
    shared = "<xi:include xpointer=\"xpointer(/Xdmf/Domain/Grid[@Name='{}'][1]/*[self::Topology or self::Geometry])\"/>"
    backwards = TOPOLOGY.replace("0 1 2 0 2 3", "0 2 3 0 1 2")
    grids = f'<Grid Name="a">{TOPOLOGY}{GEOMETRY}</Grid><Grid Name="b">{backwards}{GEOMETRY}</Grid>'
    grids += "".join(f"<Grid>{shared.format(name)}{attribute(name, '1.5 2.5', 'Float')}</Grid>" for name in "ab")
    (tmp_path / "a.xdmf").write_text(xdmf(grids))
    fields = read_mesh(tmp_path / "a.xdmf").cell_fields
    assert (fields["a"].tolist(), fields["b"].tolist()) == ([1.5, 2.5], [2.5, 1.5])


@pytest.mark.parametrize(("name", "other"), [("owner", "owner:1"), ("f", "second.f:1")])
def test_two_grids_of_cell_tags_are_not_merged(tmp_path, name, other):
    first = f"<Grid>{TOPOLOGY}{GEOMETRY}{attribute('f', '1 2')}</Grid>"
    (tmp_path / "a.xdmf").write_text(xdmf(f'{first}<Grid Name="second">{TOPOLOGY}{attribute(name, "2 1")}</Grid>'))
    with pytest.warns(ModelWarning, match="from the cell array 'f'"):
        regions = read_mesh(tmp_path / "a.xdmf").regions
    assert (regions["1"].tolist(), regions[other].tolist()) == ([0], [1])


def test_the_pieces_of_a_parallel_file_are_checked_and_noted(tmp_path):
    for index in range(2):
        pyvista.ImageData(dimensions=(2, 2, 2), origin=(index, 0, 0)).cast_to_unstructured_grid().save(
            tmp_path / f"{index}.vtu"
        )
    (tmp_path / "a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPoints><PDataArray type="Float64" '
        'NumberOfComponents="3"/></PPoints><Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    with collecting_opened() as opened, pytest.warns(ModelWarning, match="merged"):
        assert describe_mesh(read_mesh(tmp_path / "a.pvtu"))["volume"] == pytest.approx(2)
    assert [path.name for path in opened] == ["a.pvtu", "0.vtu", "1.vtu"]
    (tmp_path / "1.vtu").write_bytes((tmp_path / "1.vtu").read_bytes()[:-300])
    with pytest.raises(InputError, match=r"1\.vtu.*cut short"):
        read_mesh(tmp_path / "a.pvtu")


@pytest.mark.parametrize(("number", "order", "inner"), [(42, 6, 10), (46, 10, 36), (53, 7, 0)])
def test_gmsh_triangles_of_high_order_keep_a_parabolic_edge(tmp_path, number, order, inner):
    corners = np.array([[0.0, 0], [3, 0], [0, 3]])
    shares = np.arange(1, order)[:, None] / order
    edges = [corners[k] + shares * (corners[(k + 1) % 3] - corners[k]) for k in range(3)]
    edges[0][:, 1] -= 4 * 0.3 * (shares * (1 - shares)).ravel()
    points = np.vstack([corners, *edges, np.ones((inner, 2))])
    nodes = "".join(f"{n} {x} {y} 0\n" for n, (x, y) in enumerate(points, start=1))
    element = f"1 {number} 0 {' '.join(str(n + 1) for n in range(len(points)))}\n"
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n1\n{element}$EndElements\n"
    )
    with pytest.warns(ModelWarning, match=f"order {order}"):
        assert describe_mesh(read_mesh(tmp_path / "a.msh"))["volume"] == pytest.approx(4.5 + 2 / 3 * 3 * 0.3)


HUGE = 10**12
LEGACY = "# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET "
GMSH = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
FAN = "".join(
    f'<Grid Name="{n}">' + f"<Grid Reference=\"/Xdmf/Domain/Grid[@Name='{n + 1}']\"/>" * 10 + "</Grid>"
    for n in range(12)
)
ABSURD = {
    "image.vti": ('<VTKFile type="ImageData"><ImageData WholeExtent="0 9999 0 9999 0 9999"/></VTKFile>', "limit"),
    "points.vtu": (
        f'<VTKFile><UnstructuredGrid><Piece NumberOfPoints="{HUGE}"/></UnstructuredGrid></VTKFile>',
        "cannot hold",
    ),
    "deep.vtu": ("<a>" * 100_000 + "</a>" * 100_000, "nested"),
    "image.vtk": (f"{LEGACY}STRUCTURED_POINTS\nDIMENSIONS 9999 9999 9999\n", "limit"),
    "points.vtk": (f"{LEGACY}UNSTRUCTURED_GRID\nPOINTS {HUGE} float\n0 0 0\n", "should hold"),
    "nodes.msh": (f"{GMSH}$Nodes\n{HUGE} 1 1 1\n0 1 0 {HUGE}\n$EndNodes\n$Elements\n$EndElements\n", "fewer numbers"),
    "data.msh": (
        f"{GMSH}$Nodes\n0 0 0 0\n$EndNodes\n$Elements\n$EndElements\n$NodeData\n{HUGE}\n$EndNodeData\n",
        "should hold",
    ),
    "vertices.mesh": (f"MeshVersionFormatted 2\nDimension 2\nVertices\n{HUGE}\n0 0 0\nEnd\n", "should hold"),
    "array.xdmf": (xdmf(f"<Grid>{TOPOLOGY}{GEOMETRY.replace('4 2', f'{HUGE} 2')}</Grid>"), "should hold"),
    "deep.xdmf": (xdmf("<Grid>" * 5000 + "</Grid>" * 5000), "nested"),
    "circle.xdmf": (xdmf('<Grid Reference="/Xdmf/Domain/Grid"/>'), "circle"),
    "self.xdmf": (
        xdmf('<Grid><xi:include href="self.xdmf" xpointer="xpointer(/Xdmf/Domain/Grid)"/></Grid>'),
        "themselves",
    ),
    "fan.xdmf": (xdmf(f'{FAN}<Grid Name="12">{TOPOLOGY}{GEOMETRY}</Grid>'), "repeat"),
    "entities.xdmf": (f'<!DOCTYPE Xdmf [<!ENTITY e0 "0 ">{ENTITIES}]><Xdmf>&e12;</Xdmf>', "amplification"),
    "faces.off": (f"OFF\n{HUGE} 1 0\n0 0 0\n", "should hold"),
    "faces.ply": (f"ply\nformat ascii 1.0\nelement vertex {HUGE}\nend_header\n", "cannot hold"),
    "colours.vol": (f"mesh3d\nface_colours\n{HUGE}\nendmesh\n", "should hold"),
    "cells.su2": (f"NDIME= 2\nNELEM= {HUGE}\n5 0 1 2\nNPOIN= 0\n", "should hold"),
    "cells.xml": (
        f'<dolfin><mesh celltype="triangle" dim="2"><vertices size="{HUGE}"/></mesh></dolfin>',
        "should hold",
    ),
    "long.wkt": ("TIN (" + "((100 100 100, 200 100 100, 100 200 100, 100 100 100)), " * 50, "cut short"),
    "zones.dat": (
        'VARIABLES = "X", "Y"\n' + "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n" * 2,
        "zones",
    ),
    "plane.bdf": ("GRID,1,,0.,0.,0.\nCPLSTN3,1,1,1,1,1\nENDDATA\n", "CPLSTN3"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_what_a_file_cannot_hold_gets_one_message(tmp_path, name):
    text, cause = ABSURD[name]
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / name)


def test_an_hdf5_array_that_was_never_written_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.puml.h5", "w") as file:
        file.create_dataset("geometry", (1000, 3), float)
        file.create_dataset("connect", (HUGE, 4), int)
    with pytest.raises(InputError, match="never written"):
        read_mesh(tmp_path / "a.puml.h5")
