"""Depth tables and grids."""

import netCDF4
import numpy as np
import pytest

from feosc.earth import read_grid, read_layers
from feosc.errors import InputError, ModelWarning

ROWS = ["0 1.5 0 1.0 5000 0", "2 1.5 0 1.0 5000 0", "2 5.0 3.0 2.6 200 100", "12 7.0 4.0 3.0 600 300"]
FILES = {
    "a.nd": "\n".join([*ROWS[:2], "mantle", *ROWS[2:]]),
    "a.tvel": "\n".join(["model 1 - P", "model 1 - S", *ROWS]),
    "km.csv": "\n".join(
        [
            "A crust",
            "Depth (km);Vp [km/s];vs_km_s;rho (g/cm³);Qp;Qs",
            *(row.replace(" ", ";").replace(".", ",") for row in ROWS),
        ]
    ),
    "si.csv": "qs,z,vp,vs,density,qp\n300,-12000,7000,4000,3000,600\n100,-2000,5000,3000,2600,200\n"
    "0,-2000,1500,0,1000,5000\n0,0,1500,0,1000,5000",
}


def table(tmp_path, name, text, **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_layers(tmp_path / name, **options)


@pytest.mark.parametrize("name", FILES)
def test_every_form_of_a_table_gives_the_same_model(tmp_path, name):
    model = table(tmp_path, name, FILES[name], surface=100.0)
    values = model(np.array([[5, 100], [5, -1899.99], [5, -1900], [5, -6900], [5, -11900]]))
    assert values["vp"] == pytest.approx([1500, 1500, 5000, 6000, 7000])
    assert values["vs"] == pytest.approx([0, 0, 3000, 3500, 4000])
    assert values["density"] == pytest.approx([1000, 1000, 2600, 2800, 3000])
    assert values["qs"] == pytest.approx([np.inf, np.inf, 100, 150, 300])
    assert model.discontinuities.tolist() == [-1900]


def test_layers_by_thickness_end_in_a_half_space(tmp_path):
    with pytest.warns(ModelWarning, match="'porosity'"):
        model = table(tmp_path, "a.txt", "thickness vs porosity\n10 200 0.3\n30 500 0.2\n0 900 0.1")
    assert model(np.array([[0, -9], [0, -11], [0, -1e6]]))["vs"].tolist() == [200, 500, 900]
    assert model.discontinuities.tolist() == [-10, -40]


@pytest.mark.parametrize(("z", "advice"), [(1.0, "set surface"), (-12001.0, "deeper rows")])
def test_points_outside_a_table(tmp_path, z, advice):
    with pytest.raises(InputError, match=f"a.nd covers.*{advice}"):
        table(tmp_path, "a.nd", FILES["a.nd"])(np.array([[0, z]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,vp\n0,5.8\n10,6.1", "line 3: vp is at most 6.1, which looks like km/s"),
        ("depth,vp\n0,5800\n20,6000\n10,6100", "line 4: the depths are not in order"),
        ("depth,vs,qs\n0,300,0\n10,400,50", "line 2: qs must be positive.*fluid"),
        ("depth,vp\n0,5800\n10,5,6100", "line 3 has 3 values.*semicolons"),
        ("depth (miles),vp\n0,5800\n10,6100", "unknown unit 'miles'"),
        ("0,5800\n10,6100", "column titles"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        table(tmp_path, "a.csv", text)


X, Z = np.linspace(0, 3000, 7), np.linspace(-1000, 0, 5)
BOX = [[0, 3000], [-1000, 0]]


def speed(x, z):
    return 2000 + 0.1 * x - 0.5 * z + 1e-4 * x * z


def saved_grid(folder, form):
    values = speed(X[:, None], Z)
    if form == "npy":
        np.save(folder / "a.npy", values)
        return read_grid(folder / "a.npy", box=BOX)
    if form == "image":
        (values.T[::-1] / 1000).astype(">f4").tofile(folder / "a.bin")
        return read_grid(
            folder / "a.bin", box=[[0, 3000], [0, -1000]], shape=[5, 7], dtype=">f4", axes="zx", scale=1000
        )
    if form == "fortran":
        frame = np.int32(4 * values.size).tobytes()
        (folder / "a.bin").write_bytes(frame + values.astype("f4").tobytes() + frame)
        return read_grid(folder / "a.bin", box=BOX, shape=[7, 5])
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        for name, line in (("depth", -Z[::-1] / 1000), ("x", X / 1000)):
            file.createDimension(name, len(line))
            file.createVariable(name, "f8", name)[:] = line
            file[name].units = "kilometers"
        for name in ("vp", "vs"):
            file.createVariable(name, "f4", ("depth", "x"))[:] = values.T[::-1] / 1000
            file[name].units = "km.s-1"
    return read_grid(folder / "a.nc", variable="vp")


@pytest.mark.parametrize("form", ["npy", "image", "fortran", "netcdf"])
def test_a_grid_reproduces_a_bilinear_field(tmp_path, form):
    points = np.vstack([np.random.default_rng(1).uniform(*np.transpose(BOX), (50, 2)), np.transpose(BOX)])
    grid = saved_grid(tmp_path, form)
    assert grid(points) == pytest.approx(speed(*points.T), rel=1e-6)
    with pytest.raises(InputError, match="outside it"):
        grid(np.array([[0.0, 5.0]]))


def test_a_grid_may_extend_its_edges_but_has_no_holes(tmp_path):
    np.save(tmp_path / "a.npy", [1.0, 2.0, 3.0, np.nan])
    grid = read_grid(tmp_path / "a.npy", box=[0, 3], extend=True)
    assert grid(np.array([[-5.0], [0.5]])).tolist() == [1, 1.5]
    with pytest.raises(InputError, match=r"no finite value near \[2.5\]"):
        grid(np.array([[2.5]]))


def test_bad_grids(tmp_path):
    saved_grid(tmp_path, "netcdf")
    np.random.default_rng(0).uniform(1500, 4000, 35).astype(">f4").tofile(tmp_path / "a.bin")
    np.save(tmp_path / "a.npy", np.array([{}]))
    for name, options, cause in (
        ("a.nc", {}, "holds vp, vs"),
        ("a.bin", {"box": BOX}, "needs its shape"),
        ("a.bin", {"box": BOX, "shape": [7, 6]}, "140 bytes.*168"),
        ("a.bin", {"box": BOX, "shape": [7, 5]}, "byte order"),
        ("a.bin", {"shape": [7, 5], "dtype": ">f4"}, "give the grid's box"),
        ("a.npy", {"box": BOX}, "not a .npy file of numbers"),
    ):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_grid(tmp_path / name, **options)
