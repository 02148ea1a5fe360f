"""Non-negative Prony fits of completely monotone kernels, given as a function or as samples."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import nnls

from feosc.arrays import FloatArray, Signal
from feosc.errors import InputError, located, unknown
from feosc.rheology.checks import MOST_BODIES, checked_interval, checked_number, checked_request, stalled, unreachable
from feosc.rheology.minimax import Misfit, largest_residual, least_squares, minimax, root_mean_square
from feosc.rheology.prony import Rheology, jeffreys, kelvin_voigt, maxwell, standard_linear_solid

_POINTS = 1200  # at which a function is fitted; its error is then measured at four times as many
_RATES_PER_DECADE = 24  # in the dictionary that tells whether any passive series fits
_NOT_PASSIVE = 0.05  # the root mean square error beyond which a fit with a set number of bodies is refused too


def fit_kernel(
    kernel: Signal | tuple[ArrayLike, ArrayLike],
    window: tuple[float, float] | None = None,
    *,
    tolerance: float | None = None,
    bodies: int | None = None,
    floor: float = 1e-9,
) -> Rheology:
    """A spring and the fewest Maxwell bodies that follow a relaxation kernel G(t) over a window [β, T].

    What the bodies miss of the kernel before β acts too fast to resolve, and becomes the dashpot ∫₀^β (G − fit) dt.

    Args:
        kernel: a function of an array of times, or samples (times, values).
        window: β and T in seconds. For samples the default is all of them.
        tolerance: the largest relative error (0.01 if `bodies` is not given either). Keep it above the samples' noise.
        bodies: the number of relaxing bodies, in place of the fewest.
        floor: where G falls under this share of its largest value, the error is relative to that share instead.

    >>> fit = fit_kernel(lambda t: 1 + 2 * np.exp(-5 * t), (0.01, 10))
    >>> round(fit.spring, 6), fit.stiffness.round(6), fit.rates.round(6)
    (1.0, array([2.]), array([5.]))
    """
    tolerance, bodies = checked_request(tolerance, bodies)
    floor = checked_number("floor", floor, below=1.0)
    if callable(kernel):
        start, end = checked_interval("window", window, "times in seconds")
        log_times = np.linspace(0, 1, 4 * _POINTS + 1)
        times = start * (end / start) ** ((log_times + np.sin(np.pi * log_times / 2) ** 2) / 2)
        values = _evaluate(kernel, times)
        early = _early_integral(kernel, start)
        stride = 4
    else:
        times, values, early = _windowed(*_checked_samples(kernel), window)
        stride = 1
    if values.max() <= 0:
        raise InputError("the kernel must be positive somewhere in the window")
    scales = np.maximum(values, floor * values.max())
    fitted = times[::stride], values[::stride], scales[::stride]
    spectrum = _passive_spectrum(*fitted, tolerance or _NOT_PASSIVE)
    misfit = _misfit(*fitted)
    misfit_at_all_times = _misfit(times, values, scales)
    errors: list[float] = []
    counts = [bodies] if bodies else range(MOST_BODIES + 1)
    for count in counts:
        starts = _guesses(*fitted[:2], spectrum, count)
        trials = [least_squares(misfit, guess) for guess in starts]
        parameters = min(trials, key=lambda trial: largest_residual(misfit, trial))
        if bodies or root_mean_square(misfit, parameters) <= (tolerance or 0):
            parameters = minimax(misfit, parameters)
        if parameters[-1] < np.log(1e-9 * scales.min()):  # a fluid, whose spring has been fitted away
            parameters[-1] = -np.inf
        errors.append(largest_residual(misfit_at_all_times, parameters))
        if tolerance is None or errors[-1] <= tolerance:
            return _rheology(parameters, times[0], early, errors[-1])
        if stalled(errors):
            break
    raise unreachable(f"the kernel over {times[0]:g}–{times[-1]:g} s", tolerance, bodies, min(errors))


def fractional(
    *,
    exponent: float,
    window: tuple[float, float],
    reference_frequency: float = 1.0,
    tolerance: float | None = None,
    bodies: int | None = None,
) -> Rheology:
    """Kjartansson's kernel G ∝ t^−γ, whose modulus is (i f / reference_frequency)^γ and whose Q is cot(πγ/2).

    The exponent γ lies between 0 (a spring) and 1 (a dashpot). The other arguments are those of `fit_kernel`.
    """
    kernel = fractional_kernel(exponent, reference_frequency)
    return fit_kernel(kernel, window, tolerance=tolerance, bodies=bodies, floor=1e-300)


def fractional_kernel(exponent: float, reference_frequency: float) -> Signal:
    """(ω₀t)^−γ / Γ(1 − γ)."""
    power = checked_number("exponent", exponent, below=1.0)
    omega = 2 * np.pi * checked_number("reference_frequency", reference_frequency)
    return lambda time: (omega * time) ** -power / math.gamma(1 - power)


def logarithmic(
    *, window: tuple[float, float], shift: float = 2.0, tolerance: float | None = None, bodies: int | None = None
) -> Rheology:
    """Very slow creep, G = ln j / ln(j + t/β) with the shift j > 1 and β the window's start, so that G(0) = 1."""
    start = checked_interval("window", window, "times in seconds")[0]
    return fit_kernel(logarithmic_kernel(shift, start), window, tolerance=tolerance, bodies=bodies)


def logarithmic_kernel(shift: float, cutoff: float) -> Signal:
    """ln j / ln(j + t/β)."""
    j = checked_number("shift", shift, above=1.0)
    return lambda time: np.log(j) / np.log(j + time / cutoff)


def _from_samples(
    *,
    times: ArrayLike,
    values: ArrayLike,
    window: tuple[float, float] | None = None,
    tolerance: float | None = None,
    bodies: int | None = None,
    floor: float = 1e-9,
) -> Rheology:
    return fit_kernel((times, values), window, tolerance=tolerance, bodies=bodies, floor=floor)


KINDS: Mapping[str, Callable[..., Rheology]] = {
    "kelvin_voigt": kelvin_voigt,
    "maxwell": maxwell,
    "standard_linear_solid": standard_linear_solid,
    "jeffreys": jeffreys,
    "fractional": fractional,
    "logarithmic": logarithmic,
    "samples": _from_samples,
}


def named(kind: str, **parameters: Any) -> Rheology:
    """The dimensionless rheology of one of the `KINDS`, as a case file gives it.

    The parameters are those of the function of that name. `"samples"` takes `times`, `values` and the options of
    `fit_kernel`.

    >>> named("maxwell", time=0.25).rates
    array([4.])
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("rheology", kind, KINDS)
    accepted = inspect.signature(KINDS[kind]).parameters
    with located(kind):
        for name in parameters:
            if name not in accepted:
                raise unknown("parameter", name, accepted)
        missing = [name for name, each in accepted.items() if each.default is each.empty and name not in parameters]
        if missing:
            raise InputError(f"needs {' and '.join(map(repr, missing))}")
        return KINDS[kind](**parameters)


def _evaluate(kernel: Signal, times: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(kernel(times), dtype=float), times.shape)
    if not np.isfinite(values).all():
        raise InputError(f"the kernel is not finite at t = {times[~np.isfinite(values)][0]:g} s")
    return values


def _early_integral(kernel: Signal, end: float) -> float:
    """∫₀^end G dt, over which G may be singular."""
    times = end * np.array([1e-12, 1e-9])
    near, far = times * _evaluate(kernel, times)
    if near > (1 - 1e-9) * far > 0:
        raise InputError("the kernel grows as 1/t or faster towards t = 0, so any motion would take an infinite force")
    integral, *_ = quad(lambda share: _evaluate(kernel, np.array([end * share]))[0], 0, 1, epsabs=0, full_output=1)
    return float(end * integral)


def _checked_samples(samples: Any) -> tuple[FloatArray, FloatArray]:
    try:
        times, values = (np.array(column, dtype=float) for column in samples)
    except (TypeError, ValueError):
        raise InputError("a kernel is a function of time, or two lists of numbers: times and values") from None
    if times.ndim != 1 or times.shape != values.shape or not np.isfinite([times, values]).all():
        raise InputError("times and values must be lists of finite numbers, of one length")
    if (times < 0).any() or (np.diff(times) <= 0).any():
        raise InputError("times must rise, from zero or later")
    return times, values


def _windowed(
    times: FloatArray, values: FloatArray, window: tuple[float, float] | None
) -> tuple[FloatArray, FloatArray, float]:
    """The samples within the window, and ∫G dt up to the first of them. Before any sample, G is taken as level."""
    start, end = (0.0, np.inf) if window is None else checked_interval("window", window, "times in seconds")
    inside = np.flatnonzero((start <= times) & (times <= end))
    if len(inside) < 3:
        raise InputError(f"a fit needs at least 3 samples within its window, and there are {len(inside)}")
    early = times[0] * values[0] + np.trapezoid(values[: inside[0] + 1], times[: inside[0] + 1])
    return times[inside], values[inside], float(early)


def _rate_span(times: FloatArray) -> tuple[float, float]:
    return 1 / times[-1], 1 / times[times > 0][0]


def _passive_spectrum(
    times: FloatArray, values: FloatArray, scales: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """Rates (the first is 0) and stiffnesses of the best series over a fine grid of rates.

    By Bernstein's theorem such series fill the completely monotone kernels, so a kernel that it misses is not one.
    """
    slow, fast = _rate_span(times)
    rates = np.append(0.0, np.geomspace(slow / 30, 30 * fast, int(_RATES_PER_DECADE * np.log10(900 * fast / slow))))
    for spacing in np.log(10) / _RATES_PER_DECADE / 8.0 ** np.arange(3):
        columns = np.exp(-np.outer(times, rates)) / scales[:, None]
        norms = np.linalg.norm(columns, axis=0)
        weights, residual = nnls(columns / norms, values / scales, maxiter=100 * len(rates))
        kept = (weights > 0) | (rates == 0)
        error = residual / np.sqrt(len(times))
        if error < max(tolerance, 1e-4):
            return rates[kept], (weights / norms)[kept]
        # A sharp peak of the spectrum may lie between the rates tried.
        rates = np.union1d(rates, np.outer(rates[kept], np.exp(spacing * np.linspace(-1, 1, 17))))
    raise InputError(
        f"the kernel cannot be fitted passively: {_flaw(times, values, scales)}, and the nearest sum of decaying "
        f"exponentials with non-negative stiffnesses errs by {error:.2g}. A relaxation kernel must be completely "
        "monotone; if the cause is noise, raise the tolerance or the floor"
    )


def _flaw(times: FloatArray, values: FloatArray, scales: FloatArray) -> str:
    """The first of the signs G ≥ 0, G′ ≤ 0 and G″ ≥ 0 that fails."""
    slopes = np.diff(values) / np.diff(times)
    faults = {
        "is negative": -values,
        "rises": np.diff(values, append=values[-1]),
        "is concave": np.pad(-np.diff(slopes) * np.diff(times)[1:], 1),
    }
    for fault, size in faults.items():
        if (size / scales).max() > 1e-9:
            return f"it {fault} at t = {times[(size / scales).argmax()]:.3g} s"
    return "its derivatives do not alternate in sign"


def _misfit(times: FloatArray, values: FloatArray, scales: FloatArray) -> Misfit:
    """The relative error of the series with the parameters [ln λ; ln k; ln spring]."""

    def evaluate(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        log_rates, log_stiffness = parameters[:-1].reshape(2, -1)
        decay = np.outer(times, np.exp(log_rates))
        terms = np.exp(log_stiffness - decay) / scales[:, None]
        spring = np.exp(parameters[-1]) / scales
        return terms.sum(axis=1) + spring - values / scales, np.column_stack([-decay * terms, terms, spring])

    return evaluate


def _guesses(
    times: FloatArray, values: FloatArray, spectrum: tuple[FloatArray, FloatArray], count: int
) -> list[FloatArray]:
    """Evenly spread rates, which suit a broad spectrum, and the passive spectrum merged down, which suits peaks."""
    slow, fast = np.log(_rate_span(times))
    guesses = []
    for beyond in (1.0, 0.0):
        edges = np.linspace(fast + beyond, slow - 1, count + 1)
        levels = np.maximum(np.interp(np.exp(-edges), times, values), 1e-12 * values.max())
        drops = np.maximum(-np.diff(levels), 1e-4 * levels[1:])
        guesses.append(np.concatenate([(edges[1:] + edges[:-1]) / 2, np.log(drops), np.log(levels[-1:] / 2)]))
    all_rates, all_stiffness = spectrum
    spring = all_stiffness[0]
    log_rates, stiffness = np.log(all_rates[1:]), all_stiffness[1:].copy()
    while len(log_rates) > count > 0:
        # Merge the neighbours whose spread about their centre counts least against the kernel at their time.
        pairs = stiffness[1:] + stiffness[:-1]
        against = spring + np.cumsum(stiffness)[1:]
        at = int((stiffness[1:] * stiffness[:-1] / pairs * np.diff(log_rates) ** 2 / against).argmin())
        log_rates[at] = log_rates[at : at + 2] @ stiffness[at : at + 2] / pairs[at]
        stiffness[at] = pairs[at]
        log_rates, stiffness = np.delete(log_rates, at + 1), np.delete(stiffness, at + 1)
    if len(log_rates) == count:
        guesses.append(np.concatenate([log_rates, np.log(stiffness), np.log([spring + 1e-6 * levels[-1]])]))
    return guesses


def _rheology(parameters: FloatArray, start: float, early: float, error: float) -> Rheology:
    rates, stiffness = np.exp(parameters[:-1].reshape(2, -1))
    spring, order = np.exp(parameters[-1]), np.argsort(rates)
    missed = early - spring * start + stiffness @ (np.expm1(-rates * start) / rates)
    # A dashpot within the fit's own error would only raise α_L.
    dashpot = missed if missed > max(error, 1e-9) * early else 0.0
    return Rheology(spring=spring, dashpot=dashpot, stiffness=stiffness[order], rates=rates[order], error=error)
