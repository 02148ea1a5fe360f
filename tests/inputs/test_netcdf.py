"""NetCDF grids: their units, their axes and their damage."""

import netCDF4
import numpy as np
import pytest

from feosc import layered_mesh
from feosc.earth import read_grid
from feosc.errors import InputError, ModelWarning

pytestmark = pytest.mark.usefixtures("no_warnings")
DEPTHS = np.array([0.0, 1, 3, 12])


def netcdf(folder, axes, values, name="v", form="NETCDF4", **attributes):
    """`axes` gives each axis's coordinates and attributes by its name."""
    with netCDF4.Dataset(folder / "a.nc", "w", format=form) as file:
        for axis, (line, described) in axes.items():
            file.createDimension(axis, len(line))
            file.createVariable(axis, "f8", axis).setncatts(described)
            file[axis][:] = line
        file.createVariable(name, "f8", tuple(axes)).setncatts(attributes)
        file[name][:] = values
    return folder / "a.nc"


def section(folder, **options):
    """A speed of 2 + depth / 4 km/s, on uneven depths along a meridian."""
    axes = {"depth": (DEPTHS, {"units": "km"}), "lon": ([7.0, 7.5], {"units": "degrees_east"})}
    return netcdf(folder, axes, np.outer(2 + DEPTHS / 4, [1, 1]), **options)


@pytest.mark.parametrize("attributes", [{"units": "km/sec"}, {"Units": "km s**-1"}, {"long_name": "Vs [km/s]"}])
def test_a_box_keeps_uneven_steps(tmp_path, attributes):
    grid = read_grid(section(tmp_path, **attributes), box=[[0, 4e4], [0, -12e3]])
    assert grid(np.array([[5.0, -1000], [5, -2000], [5, -8000]])) == pytest.approx([2250, 2500, 4000])


def test_a_box_may_not_turn_or_stretch_an_axis_in_silence(tmp_path):
    with pytest.raises(InputError, match=r"turn it round.*\[0, -12000\]"):
        read_grid(section(tmp_path), box=[[0, 4e4], [-12e3, 0]])
    with pytest.warns(ModelWarning, match="spans 12000 m.*stretches it to 9000"):
        read_grid(section(tmp_path), box=[[0, 4e4], [0, -9e3]])


def test_a_scale_that_leaves_the_unit_out_is_reported(tmp_path):
    with pytest.warns(ModelWarning, match="scale takes the place of the unit 'km/s'"):
        read_grid(section(tmp_path, units="km/s"), box=[[0, 4e4], [0, -12e3]], scale=1.05)


def test_an_unknown_unit_needs_a_scale(tmp_path):
    path, box = section(tmp_path, units="knots"), [[0, 4e4], [0, -12e3]]
    with pytest.raises(InputError, match="unknown unit 'knots'"):
        read_grid(path, box=box)
    assert read_grid(path, box=box, scale=0.5)(np.zeros((1, 2))) == pytest.approx(1)


@pytest.mark.parametrize(
    "described", [{"units": "degree_E"}, {"long_name": "longitude"}, {"standard_name": "longitude"}]
)
def test_an_axis_in_degrees_is_refused_whatever_its_name(tmp_path, described):
    with pytest.raises(InputError, match="'x' is in degrees"):
        read_grid(netcdf(tmp_path, {"x": ([7.0, 8.0], described)}, [1, 2]))


def test_extend_does_not_hide_degrees(tmp_path):
    grid = read_grid(netcdf(tmp_path, {"x": ([7.0, 8.0], {}), "z": ([-9.0, 0], {})}, np.eye(2)), extend=True)
    with pytest.warns(ModelWarning, match="degrees or kilometres"):
        grid(np.array([[5e3, -1.0]]))


@pytest.mark.parametrize(
    ("name", "sign", "attributes"), [("moho_depth", 1, {}), ("v", 1, {"positive": "down"}), ("elevation", -1, {})]
)
def test_a_surface_of_depths_lies_below_zero(tmp_path, name, sign, attributes):
    path = netcdf(tmp_path, {"x": ([0.0, 9.0], {"units": "km"})}, [2 * sign] * 2, name, units="km", **attributes)
    assert layered_mesh([[0, 9e3], [-5e3, 0]], [2, 2], topography=path).bounds[1, 1] == pytest.approx(-2000)


def test_a_classic_file_that_is_cut_short_is_refused(tmp_path):
    path = section(tmp_path, form="NETCDF3_CLASSIC")
    whole = path.read_bytes()
    for length in range(4, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            read_grid(path, box=[[0, 4e4], [0, -12e3]])


def test_a_file_of_64_bit_data_that_is_cut_short_is_refused(tmp_path):
    path = netcdf(tmp_path, {"x": (np.arange(900.0), {})}, np.ones(900), form="NETCDF3_64BIT_DATA")
    assert read_grid(path).values.sum() == 900
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        read_grid(tmp_path / "cut.nc")


def test_absurd_headers(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for axis in "xyz":
            file.createDimension(axis, 2**30)
        file.createVariable("v", "f4", tuple("xyz"), chunksizes=(1, 1, 1))
    with pytest.raises(InputError, match="memory"):
        read_grid(tmp_path / "a.nc")
    for shape in ((10**30, 2), (0, 10**12)):
        with (tmp_path / "a.npy").open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
        with pytest.raises(InputError, match=r"a\.npy"):
            read_grid(tmp_path / "a.npy", box=[[0, 1], [0, 1]])
