"""Estimating a probability from shots, with an interval that holds it with probability at least 1 − δ."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import betaincinv, ndtri

from feosc.errors import InputError

# (Grover iterations m, shots) -> how many shots were good. Each is, with probability sin²((2m + 1)θ).
Trial: TypeAlias = Callable[[int, int], int]

ROUND_SHOTS = 100
_QUARTER = math.pi / 2


@dataclass(frozen=True)
class Estimate:
    """A measured value and its interval.

    Attributes:
        shots: circuits run.
        preparations: uses of the state preparation or of its inverse, in all those circuits.
    """

    value: float
    low: float
    high: float
    shots: int
    preparations: int


def simulated_trial(angle: float, random: np.random.Generator) -> Trial:
    """Shots drawn from their exact distribution, for a known θ."""
    return lambda iterations, shots: int(random.binomial(shots, math.sin((2 * iterations + 1) * angle) ** 2))


def from_counts(hits: int, shots: int, failure: float) -> Estimate:
    """The frequency, in its exact (Clopper–Pearson) interval.

    >>> round(from_counts(0, 100, 0.05).high, 4)
    0.0362
    """
    low = betaincinv(hits, shots - hits + 1, failure / 2) if hits else 0.0
    high = 1 - betaincinv(shots - hits, hits + 1, failure / 2) if hits < shots else 1.0
    return Estimate(hits / shots, float(low), float(high), shots, shots)


def shots_needed(error: float, failure: float, largest: float = 0.5) -> int:
    """Shots after which the interval of any probability up to `largest` lies within `error` of the frequency."""
    worst = min(largest + error, 0.5)
    shots = worst * (1 - worst) * (ndtri(failure / 2) / error) ** 2 + 2 / error
    if shots > 1e18:
        raise InputError(f"sampling would take {shots:.1g} shots; raise readout_error or use amplitude estimation")
    return math.ceil(shots)


def amplitude_estimation(trial: Trial, error: float, failure: float, shots: int = ROUND_SHOTS) -> Estimate:
    """p = sin²θ to within `error`, by iterative amplitude estimation (Grinko, Gacon, Zoufal and Woerner 2021).

    Each round takes the deepest circuit for which the present interval of (2m + 1)θ stays inside one quarter turn,
    where sin² can be inverted. Round n may fail with probability δ/n(n + 1), and these sum to δ.
    """
    low, high = 0.0, _QUARTER  # the interval of θ
    factor, quarter = 1, 0  # 2m + 1, and the quarter turn in which (2m + 1)θ lies
    hits, taken = 0, 0  # at this factor
    preparations = 0
    for number in itertools.count(1):
        allowed = failure / (number * (number + 1))
        # One round leaves (2m + 1)θ uncertain by about z/2√shots either way, so going deeper than this is waste.
        steepest = 1.0 if low <= _QUARTER / 2 <= high else max(math.sin(2 * low), math.sin(2 * high))
        enough = 0.55 * abs(ndtri(allowed / 2)) * steepest / (error * math.sqrt(shots))
        deeper = _deeper(factor, low, high, enough)
        if deeper is not None:
            factor, quarter = deeper
            hits, taken = 0, 0
        hits += trial(factor // 2, shots)
        taken += shots
        preparations += factor * shots
        below, above = _angle_interval(from_counts(hits, taken, allowed), factor, quarter)
        if below <= high and above >= low:
            low, high = max(low, below), min(high, above)
        else:  # an earlier round has failed
            low, high = below, above
        lower, upper = math.sin(low) ** 2, math.sin(high) ** 2
        if upper - lower <= 2 * error:
            break
    return Estimate((lower + upper) / 2, lower, upper, number * shots, preparations)


def _angle_interval(found: Estimate, factor: int, quarter: int) -> tuple[float, float]:
    """The interval of θ, from that of sin²(factor θ) within one quarter turn."""
    low, high = math.asin(math.sqrt(found.low)), math.asin(math.sqrt(found.high))
    if quarter % 2:  # sin² falls there
        low, high = _QUARTER - high, _QUARTER - low
    return (quarter * _QUARTER + low) / factor, (quarter * _QUARTER + high) / factor


def _deeper(factor: int, low: float, high: float, enough: float) -> tuple[int, int] | None:
    """The largest useful odd 2m + 1 that keeps the interval in one quarter turn, and which quarter that is."""
    largest = int(min(_QUARTER / (high - low), enough + 1))
    for candidate in range(largest - 1 + largest % 2, int(1.5 * factor), -2):
        quarter = int(candidate * low / _QUARTER)
        if candidate * high <= (quarter + 1) * _QUARTER:
            return candidate, quarter
    return None
