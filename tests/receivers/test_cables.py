"""Distributed acoustic sensing, against differenced receivers and against the strain tensor."""

import commands
import models
import numpy as np
import pytest
from closed_forms import misfit

import feosc
from feosc.classical import solve

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")


def recorded(mesh, receivers, physics="elastic", materials=None):
    place = {"position": [150.0] * (mesh.dimension - 1), "depth": 300.0, "wavelet": feosc.Ricker(4.0)}
    kind = {"kind": "pressure"} if physics == "acoustic" else {"kind": "force", "direction": [1.0] * mesh.dimension}
    return models.case(physics, mesh, 4, materials, sources=[place | kind], receivers=receivers, duration=0.7)


@pytest.mark.parametrize(("physics", "axes"), [("elastic", "xz"), ("elastic", "xyz"), ("acoustic", "xz")])
def test_a_straight_cable_records_the_difference_of_two_receivers(physics, axes):
    random = np.random.default_rng(len(axes))
    start, direction = random.uniform(300, 400, len(axes)), random.uniform(0.2, 1, len(axes))
    direction /= np.linalg.norm(direction)
    cable = {"name": "C", "path": [start, start + 205 * direction], "gauge_length": 40.0, "spacing": 20.0}
    line = {"name": "R", "start": start, "end": start + 200 * direction, "count": 11, "quantity": "velocity"}
    materials = [{"density": 1000.0, "vp": 1500.0}] if physics == "acoustic" else None
    traces = solve(recorded(models.cube(len(axes), 4), [cable, line], physics, materials)).seismograms
    assert [name for name in traces if name.startswith("C")] == [f"C{number}" for number in range(1, 10)]
    along = [direction @ [traces[f"R{number:02}.{axis}"] for axis in axes] for number in range(1, 12)]
    for index in range(9):
        assert misfit(traces[f"C{index + 1}"], (along[index + 2] - along[index]) / 40) < 1e-9


def test_a_bent_gauge_records_the_mean_of_the_strain_along_each_leg():
    corners = np.array([[600.0, 500.0], [640.0, 500.0], [640.0, 520.0], [664.0, 552.0]])
    receivers = [{"name": "C", "path": corners, "gauge_length": 100.0, "quantity": "strain"}]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    terms = []
    for start, leg in zip(corners, np.diff(corners, axis=0), strict=False):
        for node, weight in zip(nodes, weights, strict=True):
            name = f"P{len(terms)}"
            receivers.append({"name": name, "position": start + (1 + node) / 2 * leg, "quantity": "strain"})
            terms.append((name, np.outer(leg, leg) / np.linalg.norm(leg) * weight / 2 / 100))
    traces = solve(recorded(models.cube(2, 12), receivers)).seismograms
    wanted = sum(
        t[0, 0] * traces[f"{n}.xx"] + 2 * t[0, 1] * traces[f"{n}.xz"] + t[1, 1] * traces[f"{n}.zz"] for n, t in terms
    )
    assert misfit(traces["C1"], wanted) < 2e-3


def test_a_cable_with_a_depth_follows_the_ground_and_is_measured_along_it():
    ridge = [[0, 0], [500, 375], [1000, 0]]  # each flank is 625 m long
    mesh = feosc.layered_mesh([[0, 1000], [-600, 0]], [8, 5], topography=ridge)
    draped = {"name": "D", "path": [[0], [1000]], "depth": 0, "gauge_length": 250}
    result = feosc.run(recorded(mesh, [draped, {"name": "P", "path": ridge, "gauge_length": 250}]))
    middles = [receiver["position"] for receiver in result.summary["receivers"][:5]]
    np.testing.assert_allclose(middles, [[100, 75], [300, 225], [500, 375], [700, 225], [900, 75]], atol=1e-6)
    assert misfit(*np.split(models.traces(result), 2)) < 1e-6


@pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
def test_several_processes_record_the_same_strains_stresses_and_peaks(tmp_path):
    more = '[[receiver]]\nname = "C"\npath = [[100], [1100]]\nsurface = "sea_floor"\ngauge_length = 200\n'
    for quantity in ("strain", "stress"):
        more += f'[[receiver]]\nname = "{quantity}"\nstart = [300, -100]\nend = [900, -700]\ncount = 4\n'
        more += f'quantity = "{quantity}"\n'
    case = commands.write_case(tmp_path, more + "[output]\npeaks = true\nsnapshots = 0\n", duration=0.6)
    done = commands.run("run", case, "-o", tmp_path / "out", "--no-picture", ranks=3)
    assert done.returncode == 0, done.stderr
    found, wanted = feosc.open_result(tmp_path / "out"), feosc.run(case)
    for table in ("seismograms", "peaks"):
        for name, values in getattr(wanted, table).items():
            np.testing.assert_allclose(getattr(found, table)[name], values, atol=1e-8 * abs(values).max())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("path = [[100, -400], [900, -400]]", "needs a gauge_length"),
        ("position = [100, -400]\ngauge_length = 10", "a path or a file"),
        ("path = [[100, -400], [105, -400]]\ngauge_length = 10", "5 m long"),
        ('path = [[100, -400], [900, -400]]\ngauge_length = 10\nquantity = "stress"', "strain or strain_rate"),
        ("path = [[100, -100], [100, -500]]\ngauge_length = 150", "'C2': its gauge lies partly in a fluid"),
        ("path = [[100, -400], [1900, -400]]\ngauge_length = 10", "cable 'C'.*outside the mesh"),
    ],
)
def test_a_cable_that_cannot_record_is_refused(tmp_path, keys, message):
    with pytest.raises(feosc.InputError, match=message):
        feosc.check(commands.write_case(tmp_path, f'[[receiver]]\nname = "C"\n{keys}\n'))
