import json

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from feosc.errors import InputError
from feosc.rheology import fit_q, quality, relative_modulus, unrelaxed_factor


def worst_error(fit, q):
    """From the definition of the modulus, not through the package."""
    frequency = np.geomspace(*fit.band, 2000)
    modulus = 1 - fit.weights(q) @ (fit.rates[:, None] / (fit.rates[:, None] + 2j * np.pi * frequency))
    asked = np.outer(q, (frequency / fit.reference_frequency) ** fit.exponent)
    return abs(modulus.real / modulus.imag / asked - 1).max()


@pytest.mark.parametrize(
    ("decades", "bodies", "error"), [(1, 2, 0.019), (1, 3, 0.00131), (2, 3, 0.029), (2, 4, 0.00552), (3, 5, 0.0105)]
)
def test_the_fit_reaches_the_minimax_error(decades, bodies, error):
    assert worst_error(fit_q(30, (1, 10**decades), bodies=bodies), [30]) < error


def test_the_error_equioscillates_as_a_best_fit_must():
    fit = fit_q(30, (1, 100), bodies=4)
    error = quality(fit.rates, fit.weights(30), np.geomspace(1, 100, 5000)) / 30 - 1
    signs = np.sign(error[abs(error) > 0.99 * fit.error])
    assert np.count_nonzero(np.diff(signs)) == 2 * 4


@settings(max_examples=20, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    q=st.floats(5, 500),
    spread=st.floats(1, 100),
    low=st.floats(1e-3, 1e3),
    width=st.floats(1.5, 300),
    tolerance=st.floats(0.002, 0.1),
    exponent=st.sampled_from([0.0, 0.0, -0.2, 0.3, 0.7]),
)
def test_every_q_in_the_range_meets_the_tolerance_passively(q, spread, low, width, tolerance, exponent):
    values = np.geomspace(q, q * spread, 500) * width ** abs(exponent / 2)  # so that Q is at least q in all the band
    fit = fit_q(values, (low, low * width), tolerance=tolerance, exponent=exponent)
    assert worst_error(fit, values) == pytest.approx(fit.error, rel=2e-3)
    assert fit.error <= tolerance
    assert (fit.weights(values) > 0).all()
    assert (fit.weights(values).sum(axis=1) < 1).all()


def test_a_tolerance_takes_the_fewest_bodies_and_a_low_fastest_rate():
    fit = fit_q([20, 80], (0.5, 35), tolerance=0.003)
    assert fit_q([20, 80], (0.5, 35), bodies=len(fit.rates) - 1).error > 0.003
    assert fit.rates[-1] < 0.97 * fit_q([20, 80], (0.5, 35), bodies=len(fit.rates)).rates[-1]


def test_weights_keep_the_shape_of_q_and_vanish_without_loss():
    q = np.random.default_rng(0).uniform(10, 300, (300, 400))
    q[0, 0] = np.inf
    fit = fit_q(q, (1, 10))
    weights = fit.weights(q)
    assert weights.shape == (300, 400, len(fit.rates))
    assert not weights[0, 0].any()
    np.testing.assert_allclose(weights[-1, -1], fit.weights(q[-1, -1]))
    assert json.loads(json.dumps(fit.summary(), allow_nan=False))["bodies"] == len(fit.rates)


def test_a_model_without_loss_has_no_bodies():
    fit = fit_q([np.inf, np.inf], (1, 10))
    assert fit.weights([np.inf, np.inf]).shape == (2, 0)
    assert unrelaxed_factor(fit.rates, fit.weights(np.inf), 3.0) == 1
    assert json.loads(json.dumps(fit.summary(), allow_nan=False))["rates"] == []


def test_dispersion_follows_kjartansson():
    fit = fit_q(20, (0.01, 100), tolerance=1e-3)
    slow, fast = unrelaxed_factor(fit.rates, fit.weights(20), [0.3, 3.0]) ** -0.5
    assert fast / slow == pytest.approx(10 ** (np.arctan(1 / 20) / np.pi), rel=1e-4)


def test_the_unrelaxed_factor_gives_the_asked_phase_velocity():
    rates, weights, omega = np.array([3.0, 40.0]), np.array([0.2, 0.3]), 2 * np.pi * 2.0
    modulus = 1 - np.sum(weights * rates / (rates + 1j * omega))
    needed = brentq(lambda unrelaxed: np.sqrt(1 / (unrelaxed * modulus)).real - 1, 0.5, 5)
    assert relative_modulus(rates, weights, 2.0) == pytest.approx(modulus)
    assert unrelaxed_factor(rates, weights, 2.0) == pytest.approx(needed)
    assert unrelaxed_factor(rates, weights, np.inf) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": -3}, "Q must be positive"),
        ({"q": np.nan}, "Q must be positive"),
        ({"band": (5, 1)}, "the lower first"),
        ({"band": (0, 1)}, "two positive"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"bodies": 0}, "whole number"),
        ({"exponent": 1}, "passive"),
        ({"reference_frequency": -1}, "reference frequency"),
        ({"bodies": 2, "tolerance": 1e-3}, "best fit found errs by 0.019"),
        ({"tolerance": 1e-16, "band": (1, 2)}, "raise the tolerance"),
    ],
)
def test_bad_requests_name_their_cause(change, message):
    with pytest.raises(InputError, match=message):
        fit_q(**{"q": 30, "band": (1, 10), **change})
