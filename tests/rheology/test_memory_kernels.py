import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import expi, gamma

from feosc.errors import InputError
from feosc.network import connect
from feosc.rheology import Rheology, fit_kernel, fractional, logarithmic, named


def hereditary_velocity(integral, duration, steps):
    """v(T) of v' = −∫G(t − s) v(s) ds with v(0) = 1, from the kernel's own integral and no Maxwell bodies.

    Integrated once, it is v(t) = 1 − ∫G₁(t − s) v(s) ds with G₁ = ∫G; the midpoint rule weighs G₁ on each step.
    """
    step = duration / steps
    weights = step * integral(step * (np.arange(steps)[:, None] + (np.arange(16) + 0.5) / 16)).mean(axis=1)
    velocity = np.ones(steps + 1)
    for n in range(1, steps + 1):
        known = weights[:n] @ velocity[:n][::-1] + weights[1:n] @ velocity[1:n][::-1]
        velocity[n] = (1 - known / 2) / (1 + weights[0] / 2)
    return velocity[-1]


def network_velocity(rheology, scale, duration):
    network = connect([1.0], [rheology.connector(0, scale=scale)])
    return expm(network.generator().toarray() * duration)[0, 0]


@pytest.mark.parametrize("exponent", [0.1, 0.5, 0.8])
def test_a_fractional_oscillator_follows_the_hereditary_integral(exponent):
    fit = fractional(exponent=exponent, window=(1e-3, 2), tolerance=1e-4)
    exact = hereditary_velocity(
        lambda t: 9 * (2 * np.pi) ** -exponent * t ** (1 - exponent) / gamma(2 - exponent), 2, 4000
    )
    assert abs(exact) > 0.02
    assert network_velocity(fit, 9, 2) == pytest.approx(exact, abs=1e-4)


def test_a_logarithmic_oscillator_follows_the_hereditary_integral():
    fit = logarithmic(window=(0.01, 3), shift=2, tolerance=1e-4)
    exact = hereditary_velocity(
        lambda t: 40 * 0.01 * np.log(2) * (expi(np.log(2 + t / 0.01)) - expi(np.log(2))), 3, 4000
    )
    assert abs(exact) > 0.02
    assert network_velocity(fit, 40, 3) == pytest.approx(exact, abs=2e-4)


def test_the_dashpot_carries_the_fast_end_of_the_modulus():
    fit = fractional(exponent=0.7, window=(1e-3, 100), reference_frequency=2.0, tolerance=1e-3)
    frequency = np.geomspace(0.1, 10, 9)
    np.testing.assert_allclose(fit.modulus(frequency), (1j * frequency / 2) ** 0.7, rtol=2e-3)
    bare = Rheology(spring=fit.spring, stiffness=fit.stiffness, rates=fit.rates)
    assert abs(bare.modulus(10) / (5j) ** 0.7 - 1) > 0.1


@pytest.mark.parametrize("fit", [lambda **o: fractional(exponent=0.5, **o), logarithmic])
def test_the_error_falls_geometrically_with_the_bodies(fit):
    errors = np.array([fit(window=(1e-3, 10), bodies=count).error for count in (2, 4, 6, 8)])
    assert (errors[1:] < errors[:-1] / 5).all()


@settings(max_examples=15, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 2)), min_size=1, max_size=12), st.floats(0, 1), st.booleans())
def test_any_mixture_of_exponentials_is_fitted_within_the_tolerance(bodies, spring, sampled):
    stiffness, rates = 10 ** np.transpose(bodies)
    truth, times = Rheology(spring=spring, stiffness=stiffness, rates=rates), np.geomspace(0.01, 5, 300)
    fit = fit_kernel((times, truth.kernel(times)) if sampled else truth.kernel, (0.01, 5), tolerance=1e-3, floor=1e-6)
    scales = np.maximum(truth.kernel(times), 1e-6 * truth.kernel(0.01))
    assert (abs(fit.kernel(times) - truth.kernel(times)) / scales).max() <= 1.001 * fit.error + 1e-12 <= 1.002e-3
    assert len(fit.rates) <= len(bodies)


def test_noisy_samples_give_back_their_bodies():
    times = np.linspace(0, 10, 1000)
    values = (1 + np.exp(-times) + np.exp(-9 * times)) * (1 + 0.001 * np.random.default_rng(0).normal(size=1000))
    fit = named("samples", times=times, values=values, tolerance=0.005)
    np.testing.assert_allclose([fit.spring, *fit.stiffness, *fit.rates], [1, 1, 1, 1, 9], rtol=0.05)


def test_samples_before_the_window_become_the_dashpot():
    times = np.append(0, np.geomspace(1e-6, 10, 600))
    fit = fit_kernel((times, np.exp(-times) + 500 * np.exp(-5000 * times)), (0.01, 10))
    assert fit.dashpot == pytest.approx(500 / 5000, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "parameters", "modulus"),
    [
        ("kelvin_voigt", {"time": 0.1}, lambda s: 1 + 0.1 * s),
        ("maxwell", {"time": 0.1}, lambda s: 1 / (1 + 1 / (0.1 * s))),
        ("standard_linear_solid", {"time": 0.1, "fraction": 0.2}, lambda s: (0.8 + 0.1 * s) / (1 + 0.1 * s)),
        ("jeffreys", {"time": 0.1, "dashpot": 0.03}, lambda s: 0.03 * s + 1 / (1 + 1 / (0.1 * s))),
    ],
)
def test_named_rheologies_have_their_textbook_moduli(kind, parameters, modulus):
    frequency = np.geomspace(0.01, 100, 7)
    np.testing.assert_allclose(named(kind, **parameters).modulus(frequency), modulus(2j * np.pi * frequency))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda t: np.exp(-(t**2)), "cannot be fitted passively: it is concave"),
        (lambda t: 2 - np.exp(-t), "cannot be fitted passively: it rises"),
        (lambda t: np.exp(-t) * np.cos(3 * t), "cannot be fitted passively: it is negative"),
        (lambda t: 1 / t, "infinite force"),
        (lambda t: np.sqrt(1 - t), "not finite"),
        (lambda t: 0 * t, "positive somewhere"),
        (([0.1, 0.3, 0.2], [3, 2, 1]), "times must rise"),
        (([0.1, 0.2], [3, 2, 1]), "of one length"),
        (([0.1, 0.2, 7], [3, 2, 1]), "at least 3 samples"),
        ("stiff", "a function of time"),
    ],
)
def test_kernels_that_cannot_be_fitted_say_why(kernel, message):
    with pytest.raises(InputError, match=message):
        fit_kernel(kernel, (0.01, 2))


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("maxwel", {}, "did you mean 'maxwell'"),
        ("maxwell", {"tim": 1}, "did you mean 'time'"),
        ("jeffreys", {}, "needs 'time' and 'dashpot'"),
        ("maxwell", {"time": "long"}, "time must be a number"),
        ("standard_linear_solid", {"time": 1, "fraction": 1.5}, "between 0 and 1"),
        ("fractional", {"exponent": 0.5, "window": 3}, "window must be two"),
        ("logarithmic", {"shift": 1, "window": [1, 2]}, "greater than 1"),
    ],
)
def test_bad_parameters_are_named(kind, parameters, message):
    with pytest.raises(InputError, match=message):
        named(kind, **parameters)
