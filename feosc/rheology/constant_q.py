"""Minimax Prony fits of a constant or power-law Q, with rates shared by a whole model."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.rheology.checks import MOST_BODIES, checked_interval, checked_request, stalled, unreachable
from feosc.rheology.minimax import Misfit, least_squares, lowest_within, minimax, root_mean_square
from feosc.rheology.modulus import quality

_POINTS_PER_BODY = 40
_CHUNK = 1 << 16  # values of Q whose weights are made at once, so that the temporaries stay in cache
_SHARES_SPENT = (0.995, 0.95, 0.8)  # of the tolerance; the rest is for the error between the points of the fit's grid


@dataclass(frozen=True, eq=False)
class QFit:
    """Relaxation rates, and the weights on them as a smooth function of Q. Made by `fit_q`.

    Relative to the relaxed modulus, body c has the stiffness exp(P_c(x))/q, where P_c is a short Chebyshev series in
    the loss angle x = arctan(1/q). Kjartansson's spectrum ∝ λ^(2x/π) makes P_c nearly linear. So every weight is
    positive, and the fractions of the unrelaxed modulus sum to less than 1.

    Attributes:
        rates: (C,) λ in 1/s, ascending. Empty if every Q is infinite.
        band: the lowest and highest frequency in Hz.
        error: the largest relative error of Q over the band and over `q_range`.
        q_range: the lowest and highest finite Q that was fitted.
        exponent: Q(f) = q (f / `reference_frequency`)^exponent.
        reference_frequency: in Hz.
        series: (degree + 1, C) the coefficients of P_c.
    """

    rates: FloatArray
    band: tuple[float, float]
    error: float
    q_range: tuple[float, float]
    exponent: float
    reference_frequency: float
    series: FloatArray

    def weights(self, q: ArrayLike) -> FloatArray:
        """(..., C) the fractions y of the unrelaxed modulus that relax at each rate; zero where q is infinite.

        Outside `q_range` the nearest fitted spectrum is scaled by 1/q, and `error` does not hold.
        """
        values = _checked_q(q)
        flat = values.reshape(-1)
        fractions = np.empty((flat.size, len(self.rates)))
        for first in range(0, flat.size, _CHUNK):
            part = flat[first : first + _CHUNK]
            bodies = np.exp(_basis(part, self.q_range, len(self.series) - 1) @ self.series)
            fractions[first : first + _CHUNK] = bodies / (part + bodies @ np.ones(len(self.rates)))[:, None]
        return fractions.reshape(*values.shape, len(self.rates))

    def target(self, q: ArrayLike, frequency: ArrayLike) -> FloatArray:
        """The Q that was asked for at a frequency in Hz."""
        return np.asarray(np.asarray(q) * (np.asarray(frequency) / self.reference_frequency) ** self.exponent)

    def summary(self) -> dict[str, Any]:
        """The fit as plain numbers, with the weights at both ends of the range of Q."""
        ends = sorted({q for q in self.q_range if np.isfinite(q)})
        power_law = {"exponent": self.exponent, "reference_frequency": self.reference_frequency}
        return {
            "band": list(self.band),
            "bodies": len(self.rates),
            "rates": self.rates.tolist(),
            "error": self.error,
            "q": ends,
            "weights": self.weights(ends).tolist(),
            **(power_law if self.exponent else {}),
        }


def fit_q(
    q: ArrayLike,
    band: tuple[float, float],
    *,
    tolerance: float | None = None,
    bodies: int | None = None,
    exponent: float = 0.0,
    reference_frequency: float | None = None,
) -> QFit:
    """Fit Q(f) = q (f / reference_frequency)^exponent for every q between the least and the greatest given.

    Args:
        q: any array of positive values. Infinite ones have no loss.
        band: the lowest and highest frequency in Hz.
        tolerance: the largest relative error of Q (0.01 if `bodies` is not given either). The fit takes the fewest
            bodies that meet it, and spends what is left of it on lowering the fastest rate, which sets α_L.
        bodies: the number of relaxing bodies. Alone, it asks for the least error.
        exponent: between −1 and 1; no passive material has a steeper Q.
        reference_frequency: where Q equals q, in Hz. The default is the band's geometric centre.

    >>> fit = fit_q(30, (1, 10), bodies=2)
    >>> round(fit.error, 3)
    0.019
    """
    values = _checked_q(q)
    low, high = checked_interval("band", band, "frequencies in Hz")
    tolerance, bodies = checked_request(tolerance, bodies)
    reference = float(np.sqrt(low * high) if reference_frequency is None else reference_frequency)
    if not -1 < exponent < 1:
        raise InputError(f"the exponent of Q(f) must lie between −1 and 1 for a passive material, not {exponent}")
    if not 0 < reference < np.inf:
        raise InputError(f"the reference frequency of Q(f) must be a positive number of Hz, not {reference}")
    greatest_finite = values.max(initial=0.0, where=np.isfinite(values))
    q_range = float(values.min(initial=np.inf)), float(greatest_finite or np.inf)
    if q_range[0] == np.inf:
        return QFit(np.zeros(0), (low, high), 0.0, q_range, exponent, reference, np.zeros((1, 0)))
    return _fit(_QTarget(q_range, (low, high), float(exponent), reference), tolerance, bodies)


@dataclass(frozen=True)
class _QTarget:
    """What is fitted. Parameters are the flattened table [ln λ; the series], with one column a body."""

    q_range: tuple[float, float]
    band: tuple[float, float]
    exponent: float
    reference: float

    def degree(self, count: int) -> int:
        """Terms of P_c beyond the constant. They fall off as powers of the spread of loss angles."""
        spread = np.arctan(1 / self.q_range[0]) - np.arctan(1 / self.q_range[1])
        return int(np.searchsorted([0.0, 0.04 if count < 8 else 0.01, 0.25], spread))

    def grid(self, values: int, frequencies: int) -> tuple[FloatArray, FloatArray]:
        """Values of q and frequencies that crowd towards the ends, where the error turns fastest."""
        most, least = np.arctan(1 / np.array(self.q_range))
        low, high = np.log(self.band)
        log_frequency = (_lobatto(low, high, frequencies) + np.linspace(low, high, frequencies)) / 2
        angles = np.maximum(_lobatto(most, least, values), least)  # rounding would take a tiny last one to zero
        return 1 / np.tan(angles), np.exp(log_frequency)

    def measured(self, parameters: FloatArray, count: int) -> QFit:
        """The fit, with its error on a much finer grid than the one it was made on."""
        table = parameters.reshape(-1, count)[:, np.argsort(parameters[:count])]
        fit = QFit(np.exp(table[0]), self.band, np.nan, self.q_range, self.exponent, self.reference, table[1:])
        q, frequency = self.grid(80 * self.degree(count) + 1, 6 * _POINTS_PER_BODY * count)
        reached = quality(fit.rates, fit.weights(q[:, None]), frequency)
        return replace(fit, error=float(abs(reached / fit.target(q[:, None], frequency) - 1).max()))

    def misfit(self, count: int) -> Misfit:
        """Q/Q_asked − 1 on a grid."""
        degree = self.degree(count)
        q, frequency = self.grid(2 * degree + 1, _POINTS_PER_BODY * count)
        basis = _basis(q, self.q_range, degree)
        omega = 2 * np.pi * frequency[:, None]
        asked = q[:, None] * (frequency / self.reference) ** self.exponent

        def evaluate(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
            table = parameters.reshape(-1, count)
            ratio = np.exp(table[0]) / omega
            stored, lost = 1 / (1 + ratio**2), ratio / (1 + ratio**2)  # of a unit body, (frequency, body)
            bodies = np.exp(basis @ table[1:]) / q[:, None]
            real, imaginary = 1 + bodies @ stored.T, bodies @ lost.T
            reached = real / (imaginary * asked)
            by_real = (reached / real)[..., None] * bodies[:, None]
            by_imaginary = (reached / imaginary)[..., None] * bodies[:, None]
            jacobian = np.empty((*reached.shape, *table.shape))
            jacobian[:, :, 0] = -2 * by_real * lost**2 - by_imaginary * lost * (2 * stored - 1)
            jacobian[:, :, 1:] = (by_real * stored - by_imaginary * lost)[:, :, None] * basis[:, None, :, None]
            return (reached - 1).ravel(), jacobian.reshape(reached.size, -1)

        return evaluate

    def guess(self, count: int) -> FloatArray:
        """Rates evenly spaced in ln λ a little beyond the band, under the continuous spectrum 2/(πQ)."""
        low, high = np.log(2 * np.pi * np.array(self.band))
        spacing = (high - low + 2) / count
        table = np.zeros((self.degree(count) + 2, count))
        table[0] = low - 1 + spacing * (np.arange(count) + 0.5)
        table[1] = np.log(2 / np.pi * spacing) - self.exponent * (table[0] - np.log(2 * np.pi * self.reference))
        return table.ravel()


@lru_cache(maxsize=32)
def _fit(target: _QTarget, tolerance: float | None, bodies: int | None) -> QFit:
    errors: list[float] = []
    counts = [bodies] if bodies else range(1, MOST_BODIES + 1)
    for count in counts:
        misfit = target.misfit(count)
        parameters = least_squares(misfit, target.guess(count))
        if bodies or root_mean_square(misfit, parameters) <= (tolerance or 0):
            parameters = minimax(misfit, parameters)
        fit = target.measured(parameters, count)
        if tolerance is None:
            return fit
        if fit.error <= tolerance:
            fastest = int(parameters[:count].argmax())
            for share in _SHARES_SPENT:
                slower = target.measured(lowest_within(misfit, parameters, fastest, share * tolerance), count)
                # On a narrow band the rates could sink without end, and the relaxed modulus with them.
                if slower.error <= tolerance and _relaxed_fraction(slower) > _relaxed_fraction(fit) / 2:
                    return slower
            return fit
        errors.append(fit.error)
        if stalled(errors):
            break
    low, high = target.q_range
    values = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    raise unreachable(f"Q = {values} over {target.band[0]:g}–{target.band[1]:g} Hz", tolerance, bodies, min(errors))


def _relaxed_fraction(fit: QFit) -> float:
    return float(1 - fit.weights(fit.q_range[0]).sum())


def _checked_q(q: ArrayLike) -> FloatArray:
    values = np.asarray(q, dtype=float)
    if not values.min(initial=np.inf) > 0:
        raise InputError(f"Q must be positive (inf for no loss), not {values.min():g}")
    return values


def _lobatto(first: float, last: float, count: int) -> FloatArray:
    return np.asarray(first + (last - first) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _basis(q: FloatArray, q_range: tuple[float, float], degree: int) -> FloatArray:
    """(len(q), degree + 1) Chebyshev polynomials in the loss angle, which is held within the fitted range."""
    if not degree:
        return np.ones((len(q), 1))
    most, least = np.arctan(1 / np.array(q_range))
    return chebvander(np.clip(2 * (np.arctan(1 / q) - least) / (most - least) - 1, -1, 1), degree)
