"""The checks that every fit makes of what it is asked for."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from feosc.errors import InputError

MOST_BODIES = 24
_DEFAULT_TOLERANCE = 0.01


def checked_interval(name: str, interval: Any, what: str) -> tuple[float, float]:
    """Two positive, ascending, finite numbers."""
    try:
        low, high = map(float, interval)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 < low < high < np.inf:
        raise InputError(f"{name} must be two positive {what}, the lower first, not {interval!r}")
    return low, high


def checked_request(tolerance: Any, bodies: Any) -> tuple[float | None, int | None]:
    """The tolerance and the number of bodies, of which at least one is then set."""
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is a relative error between 0 and 1, not {tolerance!r}")
    if bodies is None:
        return float(tolerance or _DEFAULT_TOLERANCE), None
    if not (isinstance(bodies, Integral) and 1 <= int(bodies) <= MOST_BODIES):
        raise InputError(f"bodies must be a whole number from 1 to {MOST_BODIES}, not {bodies!r}")
    return tolerance, int(bodies)


def unreachable(what: str, tolerance: float | None, bodies: int | None, best: float) -> InputError:
    """The error for a tolerance that no fit met."""
    means, remedy = (f"{bodies} bodies", "allow more bodies") if bodies else ("passive bodies", "narrow the range")
    return InputError(
        f"{what} cannot be fitted within a tolerance of {tolerance:g} by {means}: "
        f"the best fit found errs by {best:.2g}; raise the tolerance or {remedy}"
    )
