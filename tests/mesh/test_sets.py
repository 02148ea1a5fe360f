"""Different sets are never merged in silence, and no array is taken for the regions in silence."""

from dataclasses import replace

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
import skfem
from skfem.io.meshio import to_meshio

from feosc import ModelWarning
from feosc.mesh import box_mesh, convert_mesh, read_mesh

pytestmark = pytest.mark.filterwarnings("error::feosc.ModelWarning")

ROW = box_mesh([[0, 3], [0, 1]], [3, 1])


def listed(sets):
    return {name: members.tolist() for name, members in sets.items()}


def with_arrays(**arrays):
    grid = ROW.to_pyvista()
    for name, values in arrays.items():
        grid.cell_data[name] = np.array(values)
    return grid


def test_a_choice_among_arrays_is_told():
    with pytest.warns(ModelWarning, match="from the cell array 'facies', though 'refinement_level'"):
        regions = convert_mesh(with_arrays(refinement_level=[1, 1, 2], facies=[1, 2, 2])).regions
    assert listed(regions) == {"1": [0], "2": [1, 2], "refinement_level:1": [0, 1], "refinement_level:2": [2]}
    with pytest.warns(ModelWarning, match="'partition'.*something else"):
        convert_mesh(with_arrays(partition=[0, 0, 1]))
    assert convert_mesh(with_arrays(material=[1, 2, 2], attribute=[1, 2, 2])).regions["2"].tolist() == [1, 2]


def test_one_word_in_two_arrays_is_two_sets():
    with pytest.warns(ModelWarning, match="'clay' joins"):
        regions = convert_mesh(with_arrays(top=["clay", "sand", "sand"], base=["rock", "rock", "clay"])).regions
    assert (regions["top:clay"].tolist(), regions["base:clay"].tolist()) == ([0], [2])


def test_booleans_give_only_the_set_of_their_name(tmp_path):
    grid = with_arrays(in_fault_zone=[True, False, False], is_refined=[False] * 3, soil=[4, 4, 5])
    grid.point_data["picked"] = np.arange(8) == 0
    grid.save(tmp_path / "a.vtu")
    for mesh in (convert_mesh(grid), read_mesh(tmp_path / "a.vtu")):
        assert (listed(mesh.regions), mesh.boundaries) == ({"in_fault_zone": [0], "4": [0, 1], "5": [2]}, {})


def test_scikit_fems_masks_are_not_numbered_regions():
    source = skfem.MeshQuad().refined(1).with_subdomains({"west": lambda x: x[0] < 0.5}).with_defaults()
    assert list(convert_mesh(to_meshio(source)).regions) == ["west"]


@pytest.mark.parametrize("library", ["meshio", "pyvista"])
def test_a_marker_field_gains_no_aliases_on_a_round_trip(library):
    numbered = convert_mesh(with_arrays(material=[1, 2, 2]))
    for mesh in (numbered, replace(numbered, regions={"soil": np.array([0])})):
        back = convert_mesh(getattr(mesh, f"to_{library}")())
        assert listed(back.regions) == listed(mesh.regions)
        assert back.cell_fields["material"].tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("names", "cause", "expected"),
    [
        (("rock", "rock"), "'rock' joins 'tag:1', 'tag:2'", {"rock": [0, 1], "tag:1": [0], "tag:2": [1], "3": [2]}),
        (("3", "soil"), "'3' is 'tag:1' alone", {"3": [0], "tag:1": [0], "tag:3": [2], "soil": [1]}),
        (("2", "soil"), "'2' is the one with that name, not 'soil'", {"2": [0], "soil": [1], "3": [2]}),
    ],
)
def test_gmsh_groups_whose_names_clash(tmp_path, names, cause, expected):
    source = meshio.Mesh(ROW.points, [("quad", ROW.blocks[0].nodes)], cell_data={"gmsh:physical": [[1, 2, 3]]})
    source.write(tmp_path / "a.msh", "gmsh22", binary=False)
    with (tmp_path / "a.msh").open("a") as file:
        file.write(f'$PhysicalNames\n2\n2 1 "{names[0]}"\n2 2 "{names[1]}"\n$EndPhysicalNames\n')
    with pytest.warns(ModelWarning, match=cause):
        assert listed(read_mesh(tmp_path / "a.msh").regions) == expected


def test_an_exodus_side_set_does_not_take_in_a_block_of_its_number(tmp_path):
    bottom = ROW.blocks[0].nodes[:, :2]
    with netCDF4.Dataset(tmp_path / "a.exo", "w") as file:
        file.createDimension("num_el_blk", 2)
        arrays = {
            "coord": ROW.points.T,
            "connect1": ROW.blocks[0].nodes + 1,
            "connect2": bottom + 1,
            "eb_prop1": [1, 7],
        }
        for name, values in (arrays | {"ss_prop1": [7], "elem_ss1": [1], "side_ss1": [3]}).items():
            axes = [file.createDimension(f"{name}{axis}", size).name for axis, size in enumerate(np.shape(values))]
            file.createVariable(name, np.asarray(values).dtype, axes)[:] = values
        file["connect1"].elem_type, file["connect2"].elem_type = "QUAD4", "BAR2"
    with pytest.warns(ModelWarning, match="without 'block:7'"):
        mesh = read_mesh(tmp_path / "a.exo")
    assert mesh.points[mesh.boundaries["7"], 1].tolist() == [[1, 1]]
    assert len(mesh.boundaries["block:7"]) == 3


@pytest.mark.parametrize("packing", ["i32", "i64", "i32x4"])
@pytest.mark.parametrize("ending", [".puml.h5", ".xdmf"])
def test_seissol_groups_and_face_codes(tmp_path, packing, ending):
    box = box_mesh([[0, 2], [0, 1], [-2, 0]], 2, "tetra")
    cells = box.blocks[0].nodes
    # SeisSol's faces 0 to 3 lie opposite the corners 3, 2, 0 and 1.
    faces = np.stack([np.delete(box.points[cells], corner, axis=1) for corner in (3, 2, 0, 1)], axis=1)
    planes = {1: (2, 0), 5: (2, -2), 200: (0, 1)}
    codes = sum(code * (faces[..., axis] == value).all(axis=2) for code, (axis, value) in planes.items())
    packed = {
        "i32": codes.astype("u1").view("<i4").ravel(),
        "i64": codes.astype("<u2").view("<i8").ravel(),
        "i32x4": codes,
    }
    group = np.where(box.centres()[:, 2] > -1, 1, 2)
    with h5py.File(tmp_path / "a.puml.h5", "w") as file:
        file.update(geometry=box.points, connect=cells, group=group, boundary=packed[packing])
        file.attrs["boundary-format"] = packing
    item = '<DataItem Format="HDF">a.puml.h5:/{}</DataItem>'.format
    attributes = "".join(
        f'<Attribute Name="{name}" Center="Cell">{item(name)}</Attribute>' for name in ("boundary", "group")
    )
    (tmp_path / "a.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology TopologyType="Tetrahedron">{item("connect")}</Topology>'
        f"<Geometry>{item('geometry')}</Geometry>{attributes}</Grid></Domain></Xdmf>"
    )
    mesh = read_mesh(tmp_path / f"a{ending}")
    assert listed(mesh.regions) == {str(tag): np.flatnonzero(group == tag).tolist() for tag in (1, 2)}
    assert set(mesh.boundaries) == {"1", "5", "200"}
    for code, (axis, value) in planes.items():
        assert mesh.points[mesh.boundaries[str(code)], axis].tolist() == [[value] * 3] * 8
