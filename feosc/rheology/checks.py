"""The checks that every fit makes of what it is asked for."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from feosc.errors import LARGEST, SMALLEST, InputError

MOST_BODIES = 24
_DEFAULT_TOLERANCE = 0.01
_LEAST_TOLERANCE = 1e-15  # rounding errs by as much
_WIDEST = 1e16  # the ratio of an interval's ends, beyond which the most bodies fit nothing


def checked_number(name: str, value: Any, *, above: float = 0.0, below: float = np.inf) -> float:
    """A number strictly between two limits."""
    if isinstance(value, bool) or not (isinstance(value, Real) and above < float(value) < below):
        limits = f"greater than {above:g}" if below == np.inf else f"between {above:g} and {below:g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r}")
    return float(value)


def checked_interval(name: str, interval: Any, what: str) -> tuple[float, float]:
    """Two positive, ascending, finite numbers."""
    try:
        low, high = map(float, interval)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 < low < high < np.inf:
        raise InputError(f"{name} must be two positive {what}, the lower first, not {interval!r}")
    if low < SMALLEST or high > LARGEST:
        raise InputError(f"{name} must lie between {SMALLEST:g} and {LARGEST:g}, not at {interval!r}")
    if high > _WIDEST * low:
        raise InputError(f"{name} reaches from {low:g} to {high:g}, more than a factor of {_WIDEST:g}; narrow it")
    return low, high


def checked_request(tolerance: Any, bodies: Any) -> tuple[float | None, int | None]:
    """The tolerance and the number of bodies, of which at least one is then set."""
    if tolerance is not None:
        tolerance = checked_number("tolerance", tolerance, below=1.0)
        if tolerance < _LEAST_TOLERANCE:
            raise InputError(f"rounding errs by more than a tolerance of {tolerance:g}; raise the tolerance")
    if bodies is None:
        return tolerance or _DEFAULT_TOLERANCE, None
    if not (isinstance(bodies, Integral) and 1 <= int(bodies) <= MOST_BODIES):
        raise InputError(f"bodies must be a whole number from 1 to {MOST_BODIES}, not {bodies!r}")
    return tolerance, int(bodies)


def stalled(errors: list[float]) -> bool:
    """Whether the last few bodies added to a close fit have bought nothing."""
    return len(errors) > 3 and 0.9 * min(errors[:-3]) < min(errors[-3:]) < 0.1


def unreachable(what: str, tolerance: float | None, bodies: int | None, best: float) -> InputError:
    """The error for a tolerance that no fit met."""
    means = f"{bodies} bodies" if bodies else "passive bodies"
    remedy = "allow more bodies" if bodies else "narrow the range"
    return InputError(
        f"{what} cannot be fitted within a tolerance of {tolerance:g} by {means}: "
        f"the best fit found errs by {best:.2g}; raise the tolerance or {remedy}"
    )
