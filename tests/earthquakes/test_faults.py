"""Finite faults, held to closed forms, to sums of point sources, and to each other."""

from dataclasses import replace

import closed_forms
import commands
import numpy as np
import pytest
from closed_forms import misfit
from earthquake_files import ORIGIN, on_earth, srf
from hypothesis import given, settings
from hypothesis import strategies as st
from models import ROCK, traces

import feosc
from feosc import InputError, LowPassStep, ModelWarning, Ricker, Step
from feosc.fem.sources.delays import fewer_wavelets
from feosc.survey import double_couple

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")

BOX = {"box": [[-3000, 3000], [-3000, 3000], [-3000, 0]], "cells": [4, 4, 3], "order": 3}
SECTION = {"box": [[-3000, 3000], [-3000, 0]], "cells": [6, 3], "order": 3}
RIGIDITY = ROCK["density"] * ROCK["vs"] ** 2
SOFT = {"box": [[-1e4, 1e4], [-1e4, 1e4], [-1000, 0]], "density": 2000.0, "vp": 2000.0, "vs": 1000.0}
FAULT = {"strike": 30, "dip": 30, "rake": 70, "length": 2000, "width": 1600, "rupture_speed": 1500, "rise_time": 1.0}
FAULT |= {"position": [0, 0], "depth": 1000, "slip": 0.5}


def case(source, **keys):
    defaults = {"physics": "elastic", "duration": 4.0, "mesh": BOX, "materials": [ROCK], "output": {"snapshots": 0}}
    return feosc.Case(**{**defaults, "sources": source, **keys})


def placed(source, **keys):
    return feosc.discretise(case(source, **keys)).members[0]


def forces_at(model, times):
    """(times, unknowns)."""
    return np.array([wavelet(np.array(times, dtype=float)) for wavelet in model.loads.wavelets]).T @ model.loads.forces


def final_moment(model):
    """Σ f ⊗ x over the nodes."""
    positions = model.space.positions
    return forces_at(model, [1e3]).reshape(len(positions), -1).T @ positions


def test_the_moment_is_slip_times_area_times_each_layers_rigidity():
    model = placed(FAULT | {"spacing": 100}, materials=[ROCK, SOFT])
    moment = 0.5 * 2000 * 800 * (RIGIDITY + 2e9)  # half of the fault lies in each layer
    assert final_moment(model) == pytest.approx(double_couple(30, 30, 70, moment), abs=1e-9 * moment)
    (fault,) = feosc.check(model.case)["faults"]
    assert fault["moment"] == pytest.approx(moment)
    assert fault["magnitude"] == pytest.approx((np.log10(moment) - 9.1) / 1.5)
    assert fault["subfaults"] == 20 * 16


def test_a_magnitude_scales_a_pattern_of_slip_that_starts_at_the_top():
    pattern = {"slip": [[0, 0, 0, 3], [0, 0, 0, 0]], "magnitude": 5.0, "strike": 0, "nucleation": [0.25, 0.5]}
    model = placed(FAULT | pattern, materials=[ROCK, SOFT])
    (fault,) = model.faults
    assert final_moment(model) == pytest.approx(double_couple(0, 30, 70, 10**16.6), abs=1e8)
    assert fault.subfaults.positions.mean(axis=0) == pytest.approx([-400 * np.cos(np.pi / 6), 1250, -800])
    east, up = 800 * np.cos(np.pi / 6), 400
    corners = [[-east, -500, up], [-east, 1500, up], [east, 1500, -up], [east, -500, -up]]
    assert np.add(fault.size.outline, [0, 0, 1000]) == pytest.approx(np.array(corners))
    assert fault.size.mean_slip == pytest.approx(10**16.6 / (2e9 * 2000 * 1600))


def test_a_fault_in_a_section_matches_the_closed_form_and_beams_its_waves_ahead():
    """A horizontal fault in SH waves ruptures towards +x at 0.8 of their speed."""
    speed, width, slip_function = 1600.0, 1200.0, Step(2.5)
    fault = {"strike": 0, "dip": 0, "rake": 0, "width": width, "rupture_speed": speed, "wavelet": slip_function}
    fault |= {"position": [-600, 0], "nucleation": [0.5, 0], "slip": 2.0}
    places = {"ahead": [2000.0, 900.0], "behind": [-2000.0, 900.0]}
    result = feosc.run(
        case(
            fault,
            physics="sh",
            duration=3.0,
            mesh={"box": [[-2500, 2500], [-625, 1375]], "cells": [20, 8], "order": 5},
            boundary={"default": "pml"},
            receivers=[{"name": name, "position": place} for name, place in places.items()],
        )
    )
    times = result.seismograms["time"]
    nodes, weights = np.polynomial.legendre.leggauss(24)
    green = lambda offset: closed_forms.scalar(ROCK["density"], lambda omega: RIGIDITY, offset)  # noqa: E731

    def velocity(place):
        def response(omega):
            total = 0
            for x, weight in zip(nodes * width / 2, weights * width / 2, strict=True):
                couple = green(np.subtract(place, [x, 0.5]))(omega) - green(np.subtract(place, [x, -0.5]))(omega)
                total += 2.0 * weight * couple * np.exp(-1j * omega * (x + 600) / speed)
            return 1j * omega * total

        return closed_forms.synthesise(response, slip_function, times)

    for name, place in places.items():
        assert misfit(result.seismograms[name], velocity(place)) < 0.01
    assert abs(result.seismograms["ahead"]).max() > 4 * abs(result.seismograms["behind"]).max()


def test_a_rectangle_is_its_sub_faults_fired_one_by_one():
    model = placed(FAULT | {"spacing": 400, "nucleation": [0.1, 0.625]})
    along, down = np.array([0.5, np.sqrt(0.75), 0]), np.array([0.75, -np.sqrt(0.75) / 2, -0.5])
    frequency = 1.628 / (np.pi * 0.5)
    points = [
        {
            "position": [0, 0, -1000] + a * along + d * down,
            "tensor": double_couple(30, 30, 70, RIGIDITY * 0.5 * 400**2),
            "wavelet": Step(frequency, 1.2 / frequency + np.hypot(a, d) / 1500),
        }
        for a in np.arange(5) * 400
        for d in np.arange(-2, 2) * 400
    ]
    times = np.linspace(0, 4, 41)
    assert misfit(forces_at(model, times), forces_at(placed(points), times)) < 1e-5


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([Step, Ricker]))
def test_many_delays_share_a_few_wavelets(seed, kind):
    random = np.random.default_rng(seed)
    frequencies = random.uniform(1, 2, 200) if kind is Step else np.full(200, 2.0)
    wavelets = [kind(frequency, random.uniform(2, 3)) for frequency in frequencies] + [feosc.Gaussian(9.0)]
    shared, weights = fewer_wavelets(wavelets)
    times = np.linspace(0, 6, 300)
    found = weights.T @ np.array([wavelet(times) for wavelet in shared])
    assert len(shared) <= 101
    assert abs(found - [wavelet(times) for wavelet in wavelets]).max() < 1e-3


def test_the_low_pass_step_has_its_stated_spectrum():
    times = np.linspace(0, 40, 8001)
    wavelet = LowPassStep(2.0)
    frequencies = np.array([0.5, 2.0, wavelet.half_power_frequency, 5.0])
    found = abs(np.exp(-2j * np.pi * np.outer(frequencies, times[1:])) @ np.diff(wavelet(times)))
    u = (frequencies / 2) ** 2
    assert found == pytest.approx((1 + u + u**2 / 2) * np.exp(-u), abs=1e-3)
    assert found[2] ** 2 == pytest.approx(0.5, abs=1e-3)


TRIANGLE = np.array([0, 1, 2, 3, 2, 1, 0]) / 0.9  # a metre of slip, at 0.1 s between samples


def saved(tmp_path, blocks, **options):
    (tmp_path / "fault.srf").write_text(srf(blocks, **options))
    return tmp_path / "fault.srf"


@pytest.mark.parametrize("version", [1, 2])
def test_an_srf_file_is_its_points_with_their_own_slip_histories(tmp_path, version):
    first = (500, -300, 1200, 40, 60, 1e4, 0.25, 0.1, 30, 2 * TRIANGLE, -TRIANGLE)
    second = (-800, 900, 700, 200, 80, 2e4, 0.6, 0.1, 0, [], [], TRIANGLE)
    still = (0, 0, 500, 0, 90, 1e4, -1.0, 0.1, 0)
    path = saved(tmp_path, [[first, still], [second]] if version == 2 else [[first, still, second]], version=version)
    pulse = LowPassStep(0.5)
    model = placed({"srf": path, "wavelet": pulse}, geography={**ORIGIN, "x_azimuth": 180}, duration=8.0)

    def history(onset):
        return lambda t: sum(0.1 * rate * pulse(t - onset - 0.1 * n) for n, rate in enumerate(TRIANGLE))

    def mechanism(place, strike, dip, rake):  # x is south and y is east
        grid_north = model.case.frame.grid_north(place)
        return double_couple(strike - grid_north, dip, rake)

    slip = mechanism([300, 500], 40, 60, 30) * 2 - mechanism([300, 500], 40, 60, 120)
    strike = np.radians(200 - model.case.frame.grid_north([-900, -800]))
    normal = np.array([np.cos(strike), -np.sin(strike), 0]) * np.sin(np.radians(80)) + [0, 0, np.cos(np.radians(80))]
    lame = ROCK["density"] * ROCK["vp"] ** 2 - 2 * RIGIDITY
    opening = lame * np.eye(3) + 2 * RIGIDITY * np.outer(normal, normal)
    points = [
        {"position": [300, 500, -1200], "tensor": RIGIDITY * 1e4 * slip, "wavelet": history(0.25)},
        {"position": [-900, -800, -700], "tensor": 2e4 * opening, "wavelet": history(0.6), "band_limited": False},
    ]
    times = np.linspace(0, 8, 41)
    assert misfit(forces_at(model, times), forces_at(placed(points, duration=8.0), times)) < 1e-4
    assert model.loads.positions[0] == pytest.approx([300, 500, -1200], abs=1e-3)
    assert model.faults[0].size.moment == pytest.approx(RIGIDITY * 1e4 * (np.sqrt(5) + 2), rel=1e-6)


def plane(strike=0):
    """A fault of 5 by 2 points that are 200 m apart, along north."""
    places = [(east, north) for north in np.arange(-2, 3) * 200 + 60 for east in (-100, 100)]
    return [[(east, north, 1500, strike, 0, 4e4, 0.0, 0.1, 90, TRIANGLE) for east, north in places]]


def test_an_srf_file_is_filtered_to_the_mesh_and_cut_by_a_section(tmp_path):
    model = placed({"srf": saved(tmp_path, plane())}, geography=ORIGIN, mesh=SECTION, duration=9.0)
    wanted = double_couple(0, 0, 90, RIGIDITY * 400)[::2, ::2]
    assert final_moment(model) == pytest.approx(wanted, abs=1e-5 * RIGIDITY * 400)
    summary = feosc.check(case({"srf": tmp_path / "fault.srf"}, geography=ORIGIN, mesh=SECTION, duration=9.0))
    assert summary["points_per_wavelength"] == pytest.approx(5, rel=0.05)
    assert summary["case"]["source"][0]["wavelet"]["kind"] == "low_pass_step"
    assert not summary["warnings"]


def test_a_files_own_rigidity_and_wrong_rates_are_named(tmp_path):
    path = saved(tmp_path, plane(), version=2, stated=(4000.0, 2500.0))
    with pytest.warns(ModelWarning, match="Mw 4.33 with the model's rigidity, and 4.74 with the file's"):
        feosc.check(case({"srf": path}, geography=ORIGIN, duration=9.0))
    path.write_text(srf(plane()).replace("90 100 7", "90 200 7", 1))
    with pytest.warns(ModelWarning, match="first at point 1, the slip rates do not add up"):
        (fault,) = placed({"srf": path}, geography=ORIGIN, duration=9.0).faults
    assert fault.size.moment == pytest.approx(RIGIDITY * 4e4 * 11)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "it ends in point 10 of 10"),
        (lambda text: text.replace("POINTS 10", "POINTS 9"), "goes on after its 9 points"),
        (lambda text: "2" + text[1:], "no count|ends in point"),
        (lambda text: "3" + text[1:], "starts with its version"),
        (lambda text: text.replace(" 1.5 ", " 1,5 ", 1), "line 3: '1,5' is not a finite number"),
        (lambda text: text.replace(" 400000000 ", " -1 ", 1), "point 1 cannot have an area of -1"),
        (lambda text: text.replace("POINTS", "PLANE 1\n1 2 3\nPOINTS"), "11 numbers for each"),
    ],
)
def test_a_damaged_srf_file_is_refused(tmp_path, change, message):
    (tmp_path / "fault.srf").write_text(change(srf(plane())))
    with pytest.raises(InputError, match=message):
        placed({"srf": tmp_path / "fault.srf"}, geography=ORIGIN)


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"depth": 100}, {}, "sub-faults lie outside the mesh, the highest at"),
        ({}, {"materials": [ROCK, {**SOFT, "vs": 0}]}, "lie in a fluid"),
        ({}, {"physics": "acoustic"}, "a fault needs a solid"),
        ({"length": None}, {}, "needs length"),
        ({"rake": None}, {}, "a fault needs rake"),
        ({"slip": None}, {}, "needs slip, moment or magnitude"),
        ({"magnitude": 5}, {}, "slip or magnitude, not both"),
        ({"slip": [1, 2]}, {}, "rows of equal length"),
        ({"wavelet": Step(1.0)}, {}, "wavelet or rise_time, not both"),
        ({"spacing": 1e-4}, {}, "larger spacing"),
        ({"kind": "moment"}, {}, "a key of a fault"),
        ({"srf": "fault.srf"}, {}, "gives the whole fault"),
        ({"position": [0]}, {"mesh": SECTION}, "strikes across the mesh, at 0 or 180"),
        ({"position": [0], "strike": 0, "length": None, "slip": None, "magnitude": 5}, {"mesh": SECTION}, "a length"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(changes, keys, message):
    with pytest.raises(InputError, match=message):
        feosc.check(case(FAULT | changes, **keys))


SCENARIO = """
physics = "elastic"
duration = 3.0
geography = {{ latitude = 61.0, longitude = 17.9, x_azimuth = 120 }}
mesh = {{ box = [[-2000, 2000], [-2000, 0]], cells = [4, 2], order = 2 }}
material = [
    {{ density = 2500, vp = 3400, vs = 2000 }},
    {{ box = [[0, 2000], [-2000, 0]], density = 2000, vp = 3000, vs = 1500 }},
]
receiver = [{{ name = "R", latitude = {latitude}, longitude = {longitude}, depth = 0 }}]
output = {{ snapshots = 0, checkpoint_interval = 0 }}
[[source]]
latitude = 61.0
longitude = 17.9
depth = 900
strike = 30
dip = 20
rake = 90
width = 2400
length = 3000
magnitude = 5.5
rupture_speed = 1500
rise_time = 1.6
origin_time = 2024-03-05T12:00:00Z
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "case.toml").write_text(SCENARIO.format(**on_earth(866, -500)))
    return tmp_path / "case.toml"


@pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
def test_ranks_agree_with_one_process(scenario, tmp_path):
    done = commands.run("run", scenario, "-o", tmp_path / "out", "--no-picture", ranks=2)
    assert done.returncode == 0, done.stderr
    assert "Mw 5.50 from" in done.stdout + done.stderr
    assert misfit(traces(feosc.open_result(tmp_path / "out")), traces(feosc.run(scenario))) < 1e-10


def test_a_run_resumes_to_the_same_bits(scenario, tmp_path, monkeypatch):
    unbroken = feosc.run(scenario, progress=False)
    commands.stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(scenario, tmp_path / "out", progress=False)
    resumed = feosc.run(scenario, tmp_path / "out", resume=True, progress=False)
    assert np.array_equal(traces(resumed), traces(unbroken))


@pytest.mark.parametrize(
    "solver", [{"algorithm": "lchs"}, {"algorithm": "walk"}, {"algorithm": "walk", "source_loading": "band-limited"}]
)
def test_the_quantum_backends_take_a_fault(scenario, solver):
    classical = replace(feosc.read_case(scenario), output={"snapshots": 0, "sample_interval": 0.1, "samples": 30})
    found = feosc.run(replace(classical, solver={"backend": "emulator", "epsilon": 1e-3, **solver}))
    assert misfit(traces(found), traces(feosc.run(classical))) < 0.01
