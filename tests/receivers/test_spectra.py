"""Transfer functions and response spectra, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import prony
from scipy.integrate import solve_ivp

import feosc
from feosc import spectra

SOIL = {"box": [[0, 20], [-30, 0]], "density": 1800, "vs": 300, "prony": {"rates": [20.0], "s": [0.15]}}
WAVE = feosc.Source(kind="plane_wave", wave="sh", motion="outcrop", amplitude=0.3, wavelet=feosc.Ricker(4.0))
COLUMN = feosc.Case(
    physics="sh",
    duration=6.0,
    mesh={"box": [[0, 20], [-60, 0]], "cells": [1, 4]},
    materials=[{"density": 2400, "vs": 1000}, SOIL],
    attenuation={"reference_frequency": "unrelaxed"},
    boundary={"xmin": "periodic", "xmax": "periodic", "zmin": "absorbing"},
    sources=[replace(WAVE, position=[10, -30], wavelet=feosc.Ricker(4.0, 0.4))],
    receivers=[
        {"name": "top", "position": [10, 0]},
        {"name": "base", "position": [10, -30]},
        {"name": "shaking", "position": [10, 0], "quantity": "acceleration"},
    ],
    output={"snapshots": 0},
)


@pytest.fixture(scope="module")
def column():
    return feosc.run(COLUMN)


def layer(frequencies):
    """The top's motion over the outcrop's, and over that of the layer's base."""
    omega = 2 * np.pi * np.asarray(frequencies)
    speed = np.sqrt(prony(1800, 300, [20.0], [0.15])(omega) / 1800)
    phase = omega * 30 / speed
    return 1 / (np.cos(phase) + 1j * 1800 * speed / (2400 * 1000) * np.sin(phase)), 1 / np.cos(phase)


def test_a_layer_has_its_exact_transfer_function(column):
    found = spectra.transfer_function(column, ["top", "base"])
    assert found.frequencies[0] < 0.5 and found.frequencies[-1] > 10
    over_outcrop, over_base = layer(found.frequencies)
    ratios = found.amplitude * np.exp(1j * found.phase)
    assert ratios[0] == pytest.approx(over_outcrop, rel=5e-3)
    assert ratios[1] == pytest.approx(over_outcrop / over_base, abs=5e-3)


def test_the_reference_may_be_a_receiver_or_another_kind_of_motion(column):
    frequencies = [1.0, 2.4, 6.0]
    over_outcrop, over_base = layer(frequencies)
    assert spectra.transfer_function(column, "top", "base", frequencies=frequencies).amplitude == pytest.approx(
        abs(over_base), rel=5e-3
    )
    found = spectra.transfer_function(column, "shaking", frequencies=frequencies)
    assert found.amplitude == pytest.approx(abs(over_outcrop), rel=5e-3)


def test_both_spectra_are_smoothed_before_they_are_divided(column):
    fine, centres = np.linspace(0.01, 20, 2000), [1.0, 2.4, 6.0]
    ricker = fine**3 * np.exp(-((fine / 4) ** 2))  # the spectrum of its derivative
    top, outcrop = spectra.konno_ohmachi(fine, [abs(layer(fine)[0]) * ricker, ricker], 20, centres)
    found = spectra.transfer_function(column, "shaking", frequencies=centres, smoothing=20)
    assert found.amplitude == pytest.approx(top / outcrop, rel=5e-3)


def test_a_lasting_offset_does_no_harm_and_a_cut_off_swing_is_warned_of():
    times = np.linspace(0, 4, 801)
    step = feosc.Step(3.0, 1.0)
    found = spectra.spectral_ratio(2 * step(times - 0.1), step(times), times[1], frequencies=[0.3, 2.0])
    assert found.amplitude == pytest.approx(2)
    assert found.phase == pytest.approx(-2 * np.pi * found.frequencies * 0.1)
    with pytest.warns(feosc.ModelWarning, match="record for longer"):
        spectra.spectral_ratio(np.sin(20 * times), step(times), times[1])


def test_a_spike_is_smoothed_into_the_published_window():
    frequencies, centres = np.linspace(0.01, 50, 5000), np.array([4.5, 5.0, 5.2])
    found = spectra.konno_ohmachi(frequencies, frequencies == frequencies[499], 40, centres)
    x = 40 * np.log10(frequencies[499] / centres + 1e-12)
    area = 2 * np.pi / 3 * centres * np.log(10) / 40  # of the window, which is nearly even over so short a band
    assert found == pytest.approx((np.sin(x) / x) ** 4 * 0.01 / area, rel=3e-3)


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.4])
def test_a_sudden_acceleration_overshoots_as_the_closed_form_says(damping):
    found = spectra.oscillator_response(np.ones(300), 0.02, [0.013, 0.1, 1.0], damping=damping)
    assert found.pseudo_acceleration == pytest.approx(1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2)), rel=5e-4)


@pytest.mark.parametrize("period", [0.15, 0.7, 6.0])
def test_a_rough_record_agrees_with_a_general_solver_even_after_its_end(period):
    times, omega = 0.1 * np.arange(12), 2 * np.pi / period
    record = np.random.default_rng(1).normal(size=12)

    def slope(time, state):
        return [state[1], -np.interp(time, times, record, right=0) - 0.1 * omega * state[1] - omega**2 * state[0]]

    fine = np.linspace(0, times[-1] + period, 20_000)
    wanted = solve_ivp(slope, fine[[0, -1]], [0, 0], t_eval=fine, rtol=1e-8, atol=1e-12).y[0]
    assert spectra.oscillator_response(record, 0.1, [period]).displacement == pytest.approx(abs(wanted).max(), rel=6e-4)


def test_motion_along_one_line_has_the_known_ratio_of_rotd100_to_rotd50():
    record = feosc.Ricker(2.0)(0.01 * np.arange(300))
    along = spectra.oscillator_response(record, 0.01, [0.5]).displacement
    both = np.outer([np.cos(np.pi / 6), np.sin(np.pi / 6)], record)
    assert spectra.oscillator_response(both, 0.01, [0.5], percentile=100).displacement == pytest.approx(along)
    assert spectra.oscillator_response(both, 0.01, [0.5]).displacement == pytest.approx(along / np.sqrt(2))


def test_a_stiff_oscillator_has_the_peak_acceleration_whatever_was_recorded(column):
    of_velocity, of_acceleration = (spectra.response_spectrum(column, name) for name in ("top", "shaking"))
    assert of_velocity.displacement == pytest.approx(of_acceleration.displacement, rel=1e-4)
    assert of_velocity.pseudo_acceleration[0] == pytest.approx(abs(column.seismograms["shaking"]).max(), rel=5e-3)


def test_bad_input_is_refused(column):
    with pytest.raises(feosc.InputError, match="did you mean 'top'"):
        spectra.transfer_function(column, "tip")
    with pytest.raises(feosc.InputError, match=r"damping: must be a share"):
        spectra.response_spectrum(column, "top", damping=5)
    with pytest.raises(feosc.InputError, match="samples reach only"):
        spectra.transfer_function(column, "top", frequencies=[1e4])
