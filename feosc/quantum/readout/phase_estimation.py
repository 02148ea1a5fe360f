"""Amplitude estimation by phase estimation of the Grover iteration, with Slepian's window.

One run of one circuit gives the probability and its interval. The cost grows as log(1/δ)/error, with no medians.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from feosc.quantum.readout.estimation import Estimate
from feosc.quantum.readout.window import Window

# Runs the circuit of a window once, and gives the phase that it reads, which is about 2θ or −2θ.
PhaseTrial: TypeAlias = Callable[[Window], float]

_QUARTER = math.pi / 2
_ROUGH_COST_SHARE = 0.25


def phase_estimation(
    trial: PhaseTrial, error: float, failure: float, *, largest: float = 1.0, rough_first: bool = True
) -> Estimate:
    """p = sin²θ to within `error`, with a probability of at least 1 − `failure`.

    Args:
        trial: runs the circuits.
        error, failure: as above.
        largest: a known bound on p. A small p takes fewer iterations, since sin² is flat there.
        rough_first: begin with a short run that looks for a better bound, where that is cheap.
    """
    failure = _failure_of_a_run(failure)
    low, high = 0.0, _angle(largest)
    windows = []
    rough = _rough_window(error, failure, high) if rough_first else None
    if rough is not None:
        low, high = _interval(trial(rough), rough)
        windows.append(rough)
    # The interval rests on the last run alone. If a miss has made it too wide, run again for any p.
    for window in (_last_window(error, failure, low, high), _last_window(error, failure, 0.0, _QUARTER)):
        windows.append(window)
        lower, upper = (math.sin(angle) ** 2 for angle in _interval(trial(window), window))
        if upper - lower <= 2 * error:
            break
    return Estimate((lower + upper) / 2, lower, upper, len(windows), sum(each.preparations for each in windows))


def planned_windows(probability: float, error: float, failure: float, *, largest: float = 1.0) -> list[Window]:
    """The one or two runs that `phase_estimation` makes of a `probability`, if none of them misses.

    This takes milliseconds for any `error` and `failure`. `phase_circuit` gives each run's gates.

    >>> [window.iterations for window in planned_windows(1e-8, 1e-10, 1e-9)]
    [1194153, 12595224]
    """
    failure = _failure_of_a_run(failure)
    rough = _rough_window(error, failure, _angle(largest))
    if rough is None:
        return [_last_window(error, failure, 0.0, _angle(largest))]
    return [rough, _last_window(error, failure, *_interval(2 * _angle(probability), rough))]


def _failure_of_a_run(failure: float) -> float:
    """A third run follows only a miss of one of the first two, so runs that fail with δ′ fail with δ′ + 2δ′² in all."""
    return failure / (1 + 2 * failure)


def _angle(probability: float) -> float:
    return math.asin(math.sqrt(min(probability, 1.0)))


def _interval(phase: float, window: Window) -> tuple[float, float]:
    """That of θ. Folding the phase into [0, π] brings it no further from 2θ."""
    angle = abs(math.remainder(phase, 2 * math.pi)) / 2
    return max(angle - window.half_width, 0.0), min(angle + window.half_width, _QUARTER)


def _rough_window(error: float, failure: float, high: float) -> Window | None:
    """Its half-width balances its own cost against what its vagueness adds to the last run."""
    rough = Window.of(min(math.sqrt(error) / 2, _QUARTER / 2), failure)
    alone = _last_window(error, failure, 0.0, high)
    return rough if rough.preparations < _ROUGH_COST_SHARE * alone.preparations else None


def _last_window(error: float, failure: float, low: float, high: float) -> Window:
    """For a θ from `low` to `high`. An interval θ̃ ± Δ has the half-width ½ sin 2θ̃ sin 2Δ ≤ Δ sin 2θ̃ in p."""
    nearest = min(high, _QUARTER - low)  # to the steepest point of sin², measured from a flat one
    # θ̃ may lie Δ further on, so solve Δ (sin 2θ + 2Δ) = error. The slope is never above 1.
    slope = math.sin(2 * min(nearest, _QUARTER / 2))
    half_width = max(2 * error / (slope + math.sqrt(slope**2 + 8 * error)), error)
    return Window.of(min(half_width, _QUARTER / 2), failure)
