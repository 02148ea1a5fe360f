"""Strain, rotation and stress, against the derivatives of Green's functions and against other receivers."""

from dataclasses import replace

import closed_forms
import commands
import models
import numpy as np
import pytest
from closed_forms import misfit, synthesise

import feosc
from feosc.classical import solve

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")
WAVELET = feosc.Ricker(5.0)
DENSITY, VP, VS = 2500.0, 3400.0, 2000.0
LOSSY = {**models.ROCK, "prony": {"rates": [8.0, 60.0], "p": [0.07, 0.08], "s": [0.12, 0.15]}}
P_MODULUS = closed_forms.prony(DENSITY, VP, [8.0, 60.0], [0.07, 0.08])
SHEAR = closed_forms.prony(DENSITY, VS, [8.0, 60.0], [0.12, 0.15])
QUANTITIES = ("strain", "strain_rate", "rotation", "stress")
AT = np.array([431.0, 277.0])


def unbounded(physics, material, source, receivers, element=None, **keys):
    mesh = feosc.box_mesh([[-800, 1200]] * 2, [40, 40] if element else [20, 20], element)
    sources = [{"position": [0, 0], "wavelet": WAVELET, **source}]
    keys = {"duration": 0.65, "boundary": {"default": "pml" if not element else "absorbing"}, **keys}
    return models.case(physics, mesh, 2 if element else 4, [material], sources=sources, receivers=receivers, **keys)


def of_each(position, quantities=QUANTITIES):
    return [{"name": quantity, "position": position, "quantity": quantity} for quantity in quantities]


def gradient(field, at):
    """ω -> ∂field_i/∂x_j, from a function of the place."""
    steps = 0.01 * np.eye(len(at))
    return lambda omega: np.stack([field(at + step)(omega) - field(at - step)(omega) for step in steps], axis=-2) / 0.02


def assert_records(traces, spectra, tolerance=3e-3):
    assert list(traces) == ["time", *spectra]
    for name, response in spectra.items():
        assert misfit(traces[name], synthesise(response, WAVELET, traces["time"])) < tolerance, name


def test_a_lossy_solid_follows_its_greens_function():
    force = np.array([0.6, 0.8])
    traces = solve(unbounded("elastic", LOSSY, {"kind": "force", "direction": force}, of_each(AT))).seismograms
    slopes = gradient(lambda at: closed_forms.elastic(DENSITY, P_MODULUS, SHEAR, at, force), AT)

    def strain(i, j):
        return lambda omega: (slopes(omega)[i, j] + slopes(omega)[j, i]) / 2

    def stress(i, j):
        lame = lambda omega: (P_MODULUS(omega) - 2 * SHEAR(omega)) * (i == j)  # noqa: E731
        return lambda omega: lame(omega) * np.trace(slopes(omega)) + 2 * SHEAR(omega) * strain(i, j)(omega)

    entries = {"xx": (0, 0), "xz": (0, 1), "zz": (1, 1)}
    spectra = {f"strain.{name}": strain(*ij) for name, ij in entries.items()}
    for name, ij in entries.items():
        spectra[f"strain_rate.{name}"] = lambda omega, ij=ij: 1j * omega * strain(*ij)(omega)
    spectra["rotation.y"] = lambda omega: (slopes(omega)[0, 1] - slopes(omega)[1, 0]) / 2
    assert_records(traces, spectra | {f"stress.{name}": stress(*ij) for name, ij in entries.items()})


def test_sh_waves_follow_their_greens_function():
    material = {"density": DENSITY, "vs": VS, "prony": {"rates": [8.0, 60.0], "s": [0.12, 0.15]}}
    receivers = of_each(AT, ("strain", "rotation", "stress"))
    traces = solve(unbounded("sh", material, {"kind": "force"}, receivers)).seismograms
    stress = gradient(lambda at: closed_forms.scalar(DENSITY, SHEAR, at), AT)
    spectra = {
        "strain.xy": lambda omega: stress(omega)[0] / SHEAR(omega) / 2,
        "strain.yz": lambda omega: stress(omega)[1] / SHEAR(omega) / 2,
        "rotation.x": lambda omega: -stress(omega)[1] / SHEAR(omega) / 2,
        "rotation.z": lambda omega: stress(omega)[0] / SHEAR(omega) / 2,
        "stress.xy": lambda omega: stress(omega)[0],
        "stress.yz": lambda omega: stress(omega)[1],
    }
    assert_records(traces, spectra)


def test_a_fluid_has_its_pressure_for_stress_and_does_not_rotate():
    receivers = of_each(AT, ("strain", "rotation", "stress", "pressure"))
    traces = solve(unbounded("acoustic", {"density": DENSITY, "vp": VS}, {"kind": "pressure"}, receivers)).seismograms
    field = lambda at: closed_forms.scalar(DENSITY, closed_forms.prony(DENSITY, VS), at)  # noqa: E731
    curvature = gradient(lambda at: gradient(field, at), AT)
    for name, (i, j) in {"xx": (0, 0), "xz": (0, 1), "zz": (1, 1)}.items():
        wanted = synthesise(lambda omega, i=i, j=j: curvature(omega)[i, j] / omega**2, WAVELET, traces["time"])
        assert misfit(traces[f"strain.{name}"], wanted) < 5e-3
        assert traces[f"stress.{name}"] == pytest.approx(-traces["pressure"] * (i == j), rel=1e-12)
    assert abs(traces["rotation.y"]).max() < 5e-3 * abs(traces["strain.xx"]).max()


@pytest.mark.parametrize("loss", [{}, {"prony": LOSSY["prony"]}])
def test_the_divergence_of_an_anisotropic_stress_accelerates_the_solid(loss):
    material = {**models.ROCK, **loss, "epsilon": 0.2, "delta": 0.1, "gamma": 0.15, "tilt": 30.0, "azimuth": 20.0}
    at, step = np.array([520.0, 470.0, 540.0]), 5.0
    receivers = [{"name": "a", "position": at, "quantity": "acceleration"}]
    for axis, unit in zip("xyz", np.eye(3), strict=True):
        receivers += [{"name": f"{axis}{s}", "position": at + s * step * unit, "quantity": "stress"} for s in (1, -1)]
    pulse = [{"center": [400.0, 550.0, 450.0], "width": 150.0, "direction": [1.0, 2.0, -1.0]}]
    case = models.case("elastic", models.cube(3, 8), 4, [material], initial=pulse, receivers=receivers, duration=0.06)
    traces = solve(case).seismograms
    for i in "xyz":
        entries = {j: "".join(sorted(i + j)) for j in "xyz"}
        force = sum(traces[f"{j}1.{entry}"] - traces[f"{j}-1.{entry}"] for j, entry in entries.items()) / (2 * step)
        assert misfit(force, DENSITY * traces[f"a.{i}"]) < 1e-2


def test_on_an_interface_the_side_below_is_recorded(tmp_path):
    asked = {"on": (-300, "stress"), "below": (-300.1, "stress"), "water": (-300, "pressure")}
    receivers = "".join(
        f'[[receiver]]\nname = "{name}"\nposition = [830, {z}]\nquantity = "{quantity}"\n'
        for name, (z, quantity) in asked.items()
    )
    traces = feosc.run(commands.write_case(tmp_path, receivers)).seismograms
    assert misfit(traces["on.xx"], traces["below.xx"]) < 0.01
    assert misfit(traces["on.zz"], -traces["water"]) < 0.03  # the traction is continuous


def test_strain_on_the_surface_of_linear_triangles_is_not_swamped_by_their_flicker():
    source = {"kind": "force", "position": [200], "depth": 50, "direction": [0, 1], "wavelet": feosc.Ricker(4.0)}
    receivers = [
        {"name": "strain", "position": [733], "depth": 0, "quantity": "strain"},
        {"name": "C", "path": [[723], [743]], "depth": 0, "gauge_length": 20, "quantity": "strain"},
    ]
    case = models.case(
        "elastic", models.cube(2, 100, "triangle"), 1, sources=[source], receivers=receivers, duration=0.8
    )
    traces = solve(case).seismograms
    assert misfit(traces["strain.xx"], traces["C1"]) < 0.1


def test_each_column_has_a_channel_code_of_its_own():
    pytest.importorskip("obspy")
    receivers = [*of_each(AT, ("strain", "rotation")), {"name": "C", "path": [AT, 2 * AT], "gauge_length": 400}]
    stream = feosc.run(models.case("elastic", models.cube(2, 2), 2, receivers=receivers)).stream()
    assert [trace.stats.channel[1:] for trace in stream] == ["S1", "S5", "S3", "JN", "SF"]
    assert [trace.stats.feosc.unit for trace in stream[2:]] == ["m/m", "rad", "1/s"]


def test_every_method_gives_the_same_stress_and_aer_says_what_it_cannot():
    rod = {"density": DENSITY, "vs": VS, "prony": {"rates": [8.0], "s": [0.2]}}
    source = {"kind": "force", "position": [200.0], "wavelet": feosc.Ricker(3.0)}
    receivers = of_each([620.0], ("strain", "stress"))
    case = models.case("sh", models.cube(1, 4), 3, [rod], sources=[source], receivers=receivers, duration=0.7)
    wanted = models.traces(solve(case))
    for solver in ({"method": "taylor"}, {"backend": "emulator"}, {"backend": "emulator", "algorithm": "walk"}):
        found = models.traces(feosc.run(replace(case, solver=solver, output={"snapshots": 0})))
        assert max(map(misfit, found, wanted)) < 1e-2, solver
    with pytest.raises(feosc.InputError, match=r"'stress\.xy' needs the whole history"):
        feosc.run(case, backend="aer")


@pytest.mark.parametrize(
    ("physics", "dimension", "quantity", "material", "message"),
    [
        ("sh", 3, "strain", {}, "scalar wave"),
        ("elastic", 1, "rotation", {}, "no rotation"),
        ("elastic", 2, "stress", {"stiffness_factor": [[0, 1], [1, 2]]}, "does not change with time"),
    ],
)
def test_what_cannot_be_recorded_is_refused(physics, dimension, quantity, material, message):
    receivers = of_each([400.0] * dimension, [quantity])
    case = models.case(physics, models.cube(dimension, 2), 2, [{**models.ROCK, **material}], receivers=receivers)
    with pytest.raises(feosc.InputError, match=f"receiver '{quantity}'.*{message}"):
        feosc.check(case)
