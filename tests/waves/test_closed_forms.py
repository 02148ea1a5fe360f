"""Seismograms with default settings against Green's functions, in absolute amplitude."""

import closed_forms as exact
import models
import numpy as np
import pytest
from closed_forms import misfit

import feosc
from feosc import Ricker

RHO, WAVELET = 2500.0, Ricker(8.0)
Q = {"band": [1, 28], "tolerance": 0.003, "reference_frequency": 8.0}
P, S = exact.constant_q(RHO, 3400, 50, 8.0), exact.constant_q(RHO, 2000, 30, 8.0)


def solve(physics, mesh, order, source, receivers, duration, material=None, **keys):
    lossy = {"qp": 50} if physics == "acoustic" else {"qs": 30} if physics == "sh" else {"qp": 50, "qs": 30}
    keys = {"attenuation": Q, "boundary": {"default": "absorbing"}, "output": {"snapshots": 0}, **keys}
    receivers = [{"name": f"R{index}", **receiver} for index, receiver in enumerate(receivers)]
    sources = [{"wavelet": WAVELET, **source}]
    materials = [material or {**models.ROCK, **lossy}]
    result = feosc.run(
        models.case(physics, mesh, order, materials, sources=sources, receivers=receivers, duration=duration, **keys)
    )
    return result.seismograms["time"], models.traces(result)


@pytest.mark.parametrize("method", ["leapfrog", "taylor"])
@pytest.mark.parametrize(
    "wavelet", [WAVELET, feosc.Step(8.0), feosc.Gaussian(8.0), feosc.GaussianDerivative(8.0, 0.17)]
)
def test_a_force_on_a_lossless_rod_gives_each_quantity(wavelet, method):
    receivers = [{"position": [777.0], "quantity": name} for name in ("displacement", "velocity", "acceleration")]
    source = {"kind": "force", "position": [213.0], "amplitude": 3e4, "wavelet": wavelet}
    keys = {"solver": {"method": method}, "attenuation": {}}
    times, traces = solve("sh", models.cube(1, 25), 6, source, receivers, 1.0, models.ROCK, **keys)
    shear = exact.prony(RHO, 2000)
    for power, trace in enumerate(traces):
        response = exact.scalar(RHO, shear, [564.0])
        wanted = exact.synthesise(lambda w: 3e4 * (1j * w) ** power * response(w) / shear(w), wavelet, times)  # noqa: B023
        assert misfit(trace, wanted) < 2e-3


@pytest.mark.parametrize(("kind", "order", "cells"), [("quad", 4, 30), ("triangle", 2, 96)])
def test_constant_q_sh_waves_in_two_dimensions(kind, order, cells):
    mesh = models.warped(models.cube(2, cells, kind, 1600.0))
    source, receiver = {"kind": "force", "position": [700, 740]}, {"position": [950, 900], "quantity": "displacement"}
    times, (trace,) = solve("sh", mesh, order, source, [receiver], 0.55)
    response = exact.scalar(RHO, S, [250, 160])
    assert misfit(trace, exact.synthesise(lambda w: response(w) / S(w), WAVELET, times)) < 5e-3


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_pressure_source_gives_pressure_and_flow(dimension):
    offset, start = np.array([310.0, 140, 90])[:dimension], np.array([760.0, 830, 870])[:dimension]
    receivers = [{"position": start + offset, "quantity": name} for name in ("pressure", "velocity")]
    mesh = models.cube(dimension, 14 if dimension == 3 else 24, size=1900.0)
    times, traces = solve("acoustic", mesh, 4, {"kind": "pressure", "position": start}, receivers, 0.45)
    r = np.linalg.norm(offset)

    def response(w):
        g, slope, _ = exact.helmholtz(w * np.sqrt(RHO / P(w)), r, dimension)
        return np.vstack([RHO * g, np.outer(offset / r, -slope / (1j * w))])

    wanted = exact.synthesise(response, WAVELET, times)
    assert misfit(traces[0], wanted[0]) < 5e-3
    assert misfit(traces[1:], wanted[1:]) < 1e-2


def test_a_force_in_a_fluid_is_a_dipole():
    source = {"kind": "force", "position": [760, 830], "direction": [3, 4], "amplitude": 5.0}
    times, (trace,) = solve("acoustic", models.cube(2, 24, size=1900.0), 5, source, [{"position": [1060, 1230]}], 0.45)
    wanted = exact.synthesise(lambda w: -5 * exact.helmholtz(w * np.sqrt(RHO / P(w)), 500, 2)[1], WAVELET, times)
    assert misfit(trace, wanted) < 5e-3


@pytest.mark.parametrize(
    "position", [[1010.0, 985.0], [1000.0, 1000.0], [1000.0, 1021.0]], ids=["cell", "corner", "edge"]
)
def test_a_moment_tensor_anywhere_in_two_dimensions(position):
    tensor, offset = np.array([[2e9, -1e9], [-1e9, 5e8]]), np.array([260.0, 170.0])
    receivers = [{"position": position + offset, "quantity": name} for name in ("displacement", "pressure")]
    source = {"kind": "moment", "position": position, "tensor": tensor}
    times, traces = solve("elastic", models.cube(2, 44, size=2200.0), 5, source, receivers, 0.5)

    def divergence(w):
        pairs = ((sign, axis) for axis in range(2) for sign in (1, -1))
        return sum(
            sign * exact.moment(RHO, P, S, offset + sign * 0.05 * np.eye(2)[axis], tensor)(w)[axis] / 0.1
            for sign, axis in pairs
        )

    assert misfit(traces[:2], exact.synthesise(exact.moment(RHO, P, S, offset, tensor), WAVELET, times)) < 5e-3
    assert misfit(traces[2], exact.synthesise(lambda w: -(P(w) - S(w)) * divergence(w), WAVELET, times)) < 1e-2


def test_a_double_couple_in_three_dimensions():
    start, offset = np.array([790.0, 820, 770]), np.array([170.0, 120, 210])
    source = {"position": start, "strike": 30, "dip": 60, "rake": 110, "moment": 1e13}
    receiver = {"position": start + offset, "quantity": "displacement"}
    times, traces = solve(
        "elastic", models.cube(3, 15, size=1750.0), 5, source, [receiver], 0.43, solver={"precision": "single"}
    )
    strike, dip, rake = np.radians([30, 60, 110])
    along = np.array([np.sin(strike), np.cos(strike), 0])
    down = np.array([np.cos(dip) * np.cos(strike), -np.cos(dip) * np.sin(strike), -np.sin(dip)])
    slip, normal = np.cos(rake) * along - np.sin(rake) * down, np.cross(down, along)
    tensor = 1e13 * (np.outer(slip, normal) + np.outer(normal, slip))
    assert misfit(traces, exact.synthesise(exact.moment(RHO, P, S, offset, tensor), WAVELET, times)) < 1e-2


@pytest.mark.parametrize("method", ["leapfrog", "taylor"])
def test_a_fluid_meets_a_solid_with_the_coefficients_of_their_impedances(method):
    water = {"box": [[0, 1000]], "density": 1000, "vp": 1500, "vs": 0}
    receivers = [{"name": "water", "position": [300]}, {"name": "rock", "position": [1600]}]
    sources = [{"kind": "pressure", "position": [500], "wavelet": feosc.GaussianDerivative(8.0, 0.17)}]
    keys = {"boundary": {"default": "absorbing"}, "duration": 1.6, "solver": {"method": method}}
    case = models.case(
        "elastic",
        models.cube(1, 80, size=2000.0),
        5,
        [models.ROCK, water],
        sources=sources,
        receivers=receivers,
        **keys,
    )
    result = feosc.run(case)
    fluid, solid = 1000 * 1500, 2500 * 3400

    def response(w):
        wave = [
            1500 * 1000 / (2j * w) * np.exp(-1j * w * time)
            for time in (200 / 1500, 1200 / 1500, 500 / 1500 + 600 / 3400)
        ]
        return np.array([wave[0] + (solid - fluid) / (solid + fluid) * wave[1], 2 / (solid + fluid) * wave[2]])

    wanted = exact.synthesise(response, sources[0]["wavelet"], result.seismograms["time"])
    assert max(map(misfit, models.traces(result), wanted)) < 2e-3


@pytest.mark.parametrize(
    ("physics", "wall", "sign"),
    [("sh", "free", 1), ("sh", "fixed", -1), ("acoustic", "free", -1), ("acoustic", "fixed", 1)],
)
def test_an_initial_pulse_splits_and_reflects_as_dalembert_says(physics, wall, sign):
    keys = {
        "initial": [{"center": [400], "width": 40, "amplitude": 2}],
        "receivers": [{"name": "R", "position": [430]}],
    }
    result = feosc.run(
        models.case(physics, models.cube(1, 40), 5, duration=0.45, boundary={"xmin": wall, "xmax": "absorbing"}, **keys)
    )
    reach = (2000 if physics == "sh" else 3400) * result.seismograms["time"]
    wanted = sum(
        weight * np.exp(-((distance - reach) ** 2) / 3200) for weight, distance in ((1, 30), (1, -30), (sign, 830))
    )
    assert abs(result.seismograms["R"] - wanted).max() < 1e-3
