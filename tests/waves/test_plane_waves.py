"""Plane waves under flat layers, and periodic sides."""

from dataclasses import replace

import commands
import models
import numpy as np
import pytest
from closed_forms import misfit
from hypothesis import given, settings
from hypothesis import strategies as st

import feosc
from feosc import InputError, ModelWarning, Ricker
from feosc.classical import solve

ROCK = {"density": 2400.0, "vp": 3000.0, "vs": 1700.0}
SOIL = {"density": 1900.0, "vp": 1300.0, "vs": 600.0}
WATER = {"density": 1000.0, "vp": 1500.0, "vs": 0.0}
PULSE = Ricker(4.0, delay=0.5)
PERIODIC = {"default": "absorbing", "zmax": "free", "xmin": "periodic", "xmax": "periodic"}


def above(height, material, dimension=2):
    return {"box": [[-1e6, 1e6]] * (dimension - 1) + [[height, 1e6]], **material}


def site(physics, materials, wave, places, *, sides="absorbing", cells=(6, 6), order=4, quantity="velocity", **keys):
    """A box of 40 m cells under the surface. The wave's position is at the origin."""
    box = [[0.0, 40.0 * count] for count in cells[:-1]] + [[-40.0 * cells[-1], 0.0]]
    defaults = {
        "duration": 1.6,
        "boundary": {"default": sides, "zmax" if len(cells) > 1 else "xmax": "free"},
        "sources": [{"kind": "plane_wave", "position": [0.0] * len(cells), "wavelet": PULSE, **wave}],
        "receivers": [{"name": f"R{n}", "position": at, "quantity": quantity} for n, at in enumerate(places)],
        "output": {"snapshots": 0, "sample_interval": 0.004},
        "solver": {"tolerance": 2e-4},
        "attenuation": {"reference_frequency": "unrelaxed"},
    }
    mesh = {"box": box, "cells": cells, "order": order}
    return feosc.Case(physics=physics, mesh=mesh, materials=materials, **defaults | keys)


def filtered(response, times, wavelet=PULSE):
    """The wavelet through a response of the angular frequency."""
    count = 64 * len(times)
    omega = 2 * np.pi * np.fft.rfftfreq(count, times[1]) + 1e-9
    return np.fft.irfft(response(omega) * np.fft.rfft(wavelet(times[1] * np.arange(count))), count)[: len(times)]


def over_outcrop(omega, modulus, thickness, slowness=0.0):
    """The transfer function of a layer of soil on rock, for SH waves (Haskell 1960)."""
    in_soil = np.sqrt(SOIL["density"] / modulus - slowness**2 + 0j)
    contrast = modulus * in_soil / (ROCK["density"] * ROCK["vs"] ** 2 * np.sqrt(ROCK["vs"] ** -2 - slowness**2))
    return 1 / (np.cos(omega * in_soil * thickness) + 1j * contrast * np.sin(omega * in_soil * thickness))


def lossy_modulus(omega):
    return SOIL["density"] * SOIL["vs"] ** 2 * (0.9 + 0.1 * 1j * omega / (1j * omega + 25.0))


LOSSY_SOIL = {"density": SOIL["density"], "vs": SOIL["vs"], "prony": {"rates": [25.0], "s": [0.1]}}


@pytest.mark.parametrize(
    ("angle", "keys"),
    [
        (35.0, {}),
        (-60.0, {"sides": "pml"}),
        (20.0, {"sponges": [{"boundary": ["xmin", "zmin"], "width": 100.0}]}),
        (0.0, {"boundary": PERIODIC, "cells": (1, 3)}),
        (0.0, {"boundary": {**PERIODIC, "default": "pml"}, "cells": (2, 3)}),
        (0.0, {"boundary": PERIODIC, "cells": (1, 3), "solver": {"method": "taylor"}}),
    ],
)
def test_a_lossy_layer_has_its_exact_transfer_function(angle, keys):
    wave = {"wave": "sh", "angle": angle, "motion": "outcrop", "position": [10.0, -80.0]}
    found = solve(site("sh", [ROCK, above(-80.0, LOSSY_SOIL)], wave, [[35.0, 0.0]], **keys)).seismograms
    slowness = np.sin(np.radians(angle)) / ROCK["vs"]

    def response(omega):
        return over_outcrop(omega, lossy_modulus(omega), 80.0, slowness) * np.exp(-25j * omega * slowness)

    assert misfit(found["R0"], filtered(response, found["time"])) < 1e-3


def test_an_accelerogram_on_rock_comes_back_on_rock():
    times = np.arange(0, 3, 0.005)
    random = np.random.default_rng(3)
    waves = np.sin(2 * np.pi * random.uniform(1, 8, (12, 1)) * times + random.uniform(0, 7, (12, 1)))
    record = feosc.Samples(times=times, values=waves.sum(axis=0) * np.exp(-(((times - 1.5) / 0.35) ** 2)))
    wave = {"wave": "sh", "wavelet": record, "motion": "outcrop", "quantity": "acceleration"}
    found = solve(site("sh", [ROCK], wave, [[0.0]], cells=(4,), quantity="acceleration", duration=3.0)).seismograms
    assert misfit(found["R0"], record(found["time"])) < 1e-3


def on_half_space(wave, angle):
    """The free surface's forward and upward motion under a unit wave (Aki and Richards, problem 5.6)."""
    vp, vs = ROCK["vp"], ROCK["vs"]
    slowness = np.sin(np.radians(angle)) / (vp if wave == "p" else vs)
    of_p, of_s = (np.conj(np.sqrt(speed**-2 - slowness**2 + 0j)) for speed in (vp, vs))
    bend = vs**-2 - 2 * slowness**2
    rayleigh = vs**2 * (bend**2 + 4 * slowness**2 * of_p * of_s)
    if wave == "p":
        return 2 * vp * of_p * np.array([2 * slowness * of_s, bend]) / rayleigh
    return 2 * vs * of_s * np.array([bend, -2 * slowness * of_p]) / rayleigh


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.sampled_from(["p", "sv"]), st.floats(-70, 70), st.sampled_from(["absorbing", "pml"]))
def test_a_free_surface_reflects_p_and_sv_waves_at_any_angle(wave, angle, sides):
    wavelet = Ricker(4.0, delay=1.0)  # beyond the critical angle, the motion begins well before the wave
    source = {"wave": wave, "angle": angle, "wavelet": wavelet}
    found = solve(site("elastic", [ROCK], source, [[0.0, 0.0]], sides=sides, cells=(3, 3)))
    times = found.seismograms["time"]
    wanted = [filtered(lambda omega, part=part: part, times, wavelet) for part in on_half_space(wave, angle)]
    assert misfit(models.traces(found), np.array(wanted)) < 3e-3


@pytest.mark.filterwarnings("ignore:the mesh is only 80 m across")
@pytest.mark.parametrize(("wave", "sides"), [("p", "pml"), ("sv", "absorbing"), ("sh", "absorbing")])
def test_an_azimuth_turns_the_wave_in_three_dimensions(wave, sides):
    source = {"wave": wave, "angle": 25.0, "azimuth": 120.0}
    found = solve(site("elastic", [ROCK], source, [[0.0, 0.0, 0.0]], sides=sides, cells=(2, 2, 2), duration=0.9))
    forward = np.array([-0.5, np.sqrt(0.75), 0.0])
    motion = 2 * np.cross([0, 0, 1], forward)
    if wave != "sh":
        motion = on_half_space(wave, 25.0).real @ np.array([forward, [0, 0, 1]])
    assert misfit(models.traces(found), np.outer(motion, PULSE(found.seismograms["time"]))) < 1e-3


GRADED = {**SOIL, "vs": lambda x, z: 600 - 3 * z, "qp": 40.0, "qs": 30.0}
EARTHS = {
    "sea": ("elastic", [ROCK, above(-80.0, WATER)]),
    "ice on water": ("elastic", [ROCK, above(-160.0, WATER), above(-40.0, {**ROCK, "density": 917.0})]),
    "graded and lossy": ("elastic", [ROCK, above(-120.0, GRADED)]),
    "tilted": ("elastic", [ROCK, above(-120.0, {**ROCK, "epsilon": 0.2, "delta": 0.1, "tilt": 30.0})]),
    "fluids": (
        "acoustic",
        [{"density": 2000.0, "vp": 3000.0}, above(-80.0, {"density": 1e3, "vp": 1.5e3, "qp": 20.0})],
    ),
}


@pytest.mark.parametrize("sides", ["absorbing", "pml"])
@pytest.mark.parametrize("earth", EARTHS)
def test_flat_layers_move_alike_everywhere_but_for_a_delay(earth, sides):
    """Any error in the background's field or in its loads would come in from the sides as a wave of its own."""
    physics, materials = EARTHS[earth]
    places = [[x, z] for x in (10.0, 226.0) for z in (-20.0, -130.0)]
    case = site(physics, materials, {"wave": "p", "angle": 30.0}, places, sides=sides, attenuation={})
    first, last = np.split(models.traces(solve(case)), 2)
    delay = round(216.0 * 0.5 / 3000.0 / 0.004)
    assert misfit(last[:, delay:], first[:, :-delay]) < 2e-3


@pytest.mark.parametrize(("physics", "element", "order"), [("elastic", None, 4), ("acoustic", "triangle", 1)])
@pytest.mark.filterwarnings("ignore:the mesh is too coarse")
def test_periodic_sides_repeat_the_source(physics, element, order):
    def shot(copies, boundary):
        kind = {"kind": "force", "direction": [0.6, 0.8]} if physics == "elastic" else {"kind": "pressure"}
        sources = [{**kind, "position": [30.0 + 240 * n, -70.0], "wavelet": Ricker(8.0)} for n in copies]
        mesh = {"box": [[240.0 * copies[0], 240.0 * (copies[-1] + 1)], [-240.0, 0.0]], "cells": [6 * len(copies), 6]}
        case = site(physics, [ROCK], {"wave": "p"}, [[235.0, -50.0]], duration=0.4, boundary=boundary)
        keys = {"solver": {"time_step": 1e-3}, "output": {"snapshots": 1}}
        return feosc.run(replace(case, mesh={**mesh, "element": element, "order": order}, sources=sources, **keys))

    periodic, row = shot([0], PERIODIC), shot(range(-6, 7), {"zmin": "absorbing"})
    assert misfit(models.traces(periodic), models.traces(row)) < 1e-6
    snapshot = periodic.snapshot(-1)
    assert snapshot.bounds[:2] == (0.0, 240.0) and snapshot["volume"].sum() == pytest.approx(240.0**2)
    energy = (snapshot["kinetic"] + snapshot["potential"]).astype(float) @ snapshot["volume"]
    assert energy == pytest.approx(periodic.energies["total"][-1], rel=0.02)


@pytest.mark.parametrize("solver", [{"algorithm": "walk"}, {"epsilon": 1e-3}])
def test_a_plane_wave_and_periodic_sides_reach_the_quantum_backends(solver):
    case = site("sh", [ROCK, above(-80.0, LOSSY_SOIL)], {"wave": "sh"}, [[35.0, 0.0]], boundary=PERIODIC, cells=(1, 3))
    case = replace(case, duration=0.9, output={"sample_interval": 0.02, "snapshots": 1, "samples": 5})
    found = feosc.run(replace(case, solver=solver), backend="emulator")
    assert misfit(models.traces(found), models.traces(solve(case))) < 0.01
    assert "found classically" in found.summary["plane_waves"]


def test_doubtful_plane_waves_are_reported():
    def run(wave, materials=(ROCK,), **keys):
        solve(site("elastic", materials, wave, [[0.0, 0.0]], **{"duration": 0.6} | keys))

    for wave, keys, cause in [
        ({"wave": "sh"}, {}, "does not exist in 2-D elastic"),
        ({"wave": "p", "azimuth": 10.0}, {}, "azimuth needs three"),
        ({"wave": "p", "angle": 10.0}, {"boundary": PERIODIC}, "reach both at once"),
        ({"wave": "p"}, {"sides": "fixed"}, "comes from below"),
        ({"wave": "p"}, {"boundary": {**PERIODIC, "xmax": "free"}}, "the opposite side is not"),
        ({"wave": "sv", "angle": 45.0, "motion": "outcrop"}, {}, "hardly moves"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(wave, **keys)
    with pytest.warns(ModelWarning, match="already inside the mesh"):
        run({"wave": "sv", "wavelet": Ricker(8.0)})
    with pytest.warns(ModelWarning, match="different layers"):
        run({"wave": "p"}, [ROCK, {**SOIL, "box": [[0, 120], [-80, 0]]}])
    with pytest.warns(ModelWarning, match="not that of the flat layers"):
        run({"wave": "p"}, [ROCK, {**SOIL, "box": [[80, 160], [-240, -200]]}])
    sloping = {"box": [[0, 240], [-240, 0]], "cells": [6, 6], "topography": lambda x: x / 20}
    with pytest.raises(InputError, match="do not match facet by facet"):
        solve(replace(site("sh", [ROCK], {"wave": "sh"}, [[0.0, -9.0]], boundary=PERIODIC), mesh=sloping))


def write_site(folder, boundary):
    text = commands.SEA.format(duration=1.0).replace('default = "absorbing"', boundary)
    wave = (
        '[[source]]\nkind = "plane_wave"\nwave = "p"\namplitude = 1e-6\nwavelet = { kind = "ricker", frequency = 4 }\n'
    )
    (folder / "case.toml").write_text(text + wave + "[output]\ncheckpoint_interval = 0\nsnapshots = 1\n")
    return folder / "case.toml"


ALL_KINDS = 'default = "pml"\nxmin = "periodic"\nxmax = "periodic"'


@pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
def test_ranks_agree_with_one_process(tmp_path):
    case = write_site(tmp_path, ALL_KINDS)
    done = commands.run("run", case, "-o", tmp_path / "out", "--no-picture", ranks=3)
    assert done.returncode == 0, done.stderr
    found, wanted = feosc.open_result(tmp_path / "out"), feosc.run(case)
    assert max(map(misfit, models.traces(found)[1::2], models.traces(wanted)[1::2])) < 1e-4
    assert found.snapshot(-1)["volume"].sum() == pytest.approx(1200 * 800, rel=1e-5)


def test_a_run_resumes_to_the_same_bits(tmp_path, monkeypatch):
    case = write_site(tmp_path, ALL_KINDS)
    unbroken = feosc.run(case, progress=False)
    commands.stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(case, tmp_path / "out", progress=False)
    resumed = feosc.run(case, tmp_path / "out", resume=True, progress=False)
    assert np.array_equal(models.traces(resumed), models.traces(unbroken))
