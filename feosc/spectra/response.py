"""The response of damped oscillators to the ground's acceleration.

The relative displacement obeys x″ + 2ζωx′ + ω²x = −a. With λ = ω(−ζ + i√(1 − ζ²)), it is x = Im z / Im λ for
z′ = λz − a, which is integrated exactly where a is linear between its samples (Nigam and Jennings 1969).
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.case import schema
from feosc.errors import InputError, located
from feosc.machine import chunks
from feosc.spectra import checks

_SAMPLES_PER_PERIOD = 100  # at which the peak is looked for, which misses it by 0.05% at most
_MOST_DIVISIONS = 400  # of a sample's interval; a stiffer oscillator just follows the ground
_DEFAULT_PERIODS = np.geomspace(0.01, 10, 91)


@dataclass(frozen=True, eq=False)
class ResponseSpectrum:
    """The peak response of oscillators with these `periods` (P,) in seconds, and this share of critical `damping`.

    Attributes:
        displacement: (P,) SD, the largest displacement relative to the ground, in metres.
    """

    periods: FloatArray
    damping: float
    displacement: FloatArray

    @property
    def pseudo_velocity(self) -> FloatArray:
        """PSV = ω SD, in m/s."""
        return 2 * np.pi / self.periods * self.displacement

    @property
    def pseudo_acceleration(self) -> FloatArray:
        """PSA = ω² SD, in m/s²."""
        return 2 * np.pi / self.periods * self.pseudo_velocity


def oscillator_response(
    acceleration: ArrayLike,
    interval: float,
    periods: ArrayLike | None = None,
    *,
    damping: float = 0.05,
    percentile: float = 50.0,
) -> ResponseSpectrum:
    """The response spectrum of an acceleration that is linear between its samples, and zero before and after them.

    Args:
        acceleration: (n,) in m/s², or (2, n) for two horizontal components at right angles.
        interval: seconds between the samples.
        periods: in seconds; by default 30 a decade from 0.01 to 10.
        damping: as a share of the critical one.
        percentile: for two components, of the peaks along all directions: 50 gives RotD50 and 100 RotD100.

    >>> sudden = oscillator_response(np.ones(500), 0.01, [1.0], damping=0.0)
    >>> sudden.pseudo_acceleration.round(6)
    array([2.])
    """
    ground = np.atleast_2d(checks.signals("acceleration", acceleration))
    interval = checks.positive("interval", interval)
    periods = checks.positives("periods", _DEFAULT_PERIODS if periods is None else periods)
    with located("damping"):
        damping = schema.bounded("a share from 0 to below 1, such as 0.05", lambda share: 0 <= share < 1)(damping)
    with located("percentile"):
        percentile = schema.bounded("from 0 to 100", lambda value: 0 <= value <= 100)(percentile)
    if len(ground) > 2:
        raise InputError(f"acceleration must have one component or two, not {len(ground)}")
    peaks = [_peak(_displacement(ground, interval, period, damping), percentile) for period in periods]
    return ResponseSpectrum(periods, damping, np.array(peaks))


def _displacement(ground: FloatArray, interval: float, period: float, damping: float) -> FloatArray:
    """(components, times) of one oscillator, through the record and for the swing that follows it."""
    from scipy.signal import lfilter

    root = 2 * np.pi / period * complex(-damping, np.sqrt(1 - damping**2))
    divisions = min(ceil(_SAMPLES_PER_PERIOD * interval / period), _MOST_DIVISIONS)
    count, step = ground.shape[1], interval / divisions
    places = np.arange((count - 1) * divisions + 1) / divisions
    fine = np.array([np.interp(places, np.arange(count), component) for component in ground])

    of_constant = np.expm1(root * step) / root
    of_ramp = (of_constant / step - 1) / root
    pushes = -of_constant * fine[:, :-1] - of_ramp * np.diff(fine)
    forced = lfilter([1.0], [1.0, -np.exp(root * step)], pushes)
    free = forced[:, -1:] * np.exp(root * np.linspace(0, period, _SAMPLES_PER_PERIOD + 1))
    return np.asarray(np.hstack([forced, free]).imag / root.imag)


def _peak(displacement: FloatArray, percentile: float) -> float:
    """That of one component, or for two a percentile of those along every degree (Boore 2010)."""
    if len(displacement) == 1:
        return float(abs(displacement).max())
    angles = np.radians(np.arange(180))
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    peaks = [abs(directions @ some.T).max(axis=1) for some in chunks(displacement.T, len(angles))]
    return float(np.percentile(np.max(peaks, axis=0), percentile))
