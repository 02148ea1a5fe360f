"""Ratios of Fourier spectra."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError, warn
from feosc.machine import chunks
from feosc.spectra import checks

_PADDING = 4  # times the signals' length, before their Fourier transform
_TAPERED = 0.05  # of the signals, at their end
_DIED_AWAY = 0.02  # of a signal's largest swing
_WEAKEST = 0.01  # of the reference's largest amplitude, at the frequencies that are given by default


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """The spectrum of one signal, or of each of K, over that of a reference.

    Attributes:
        frequencies: (F,) in Hz.
        amplitude: (F,) or (K, F).
        phase: of the same shape, in radians; a delay τ gives −2πfτ. None if the amplitudes were smoothed.
    """

    frequencies: FloatArray
    amplitude: FloatArray
    phase: FloatArray | None


def spectral_ratio(
    signals: ArrayLike,
    reference: ArrayLike,
    interval: float,
    *,
    frequencies: ArrayLike | None = None,
    smoothing: float | None = None,
    derivative: int = 0,
) -> TransferFunction:
    """The ratio of spectra. Each signal is taken to keep its last value, and one that still swings is warned of.

    Args:
        signals: (n,) or (K, n).
        reference: (n,).
        interval: seconds between the samples.
        frequencies: in Hz. By default, those at which the reference has at least 1% of its largest amplitude.
        smoothing: the bandwidth b of `konno_ohmachi`, which smooths both spectra before they are divided.
        derivative: how often the reference is first differentiated in time; negative to integrate it.

    >>> pulse = np.exp(-np.linspace(-8, 8, 200) ** 2)
    >>> spectral_ratio(3 * np.roll(pulse, 10), pulse, 0.01, frequencies=[1, 2]).amplitude.round(6)
    array([3., 3.])
    """
    above, below = checks.signals("signals", signals), checks.signals("reference", reference)
    interval = checks.positive("interval", interval)
    if below.shape != above.shape[-1:]:
        raise InputError(f"the reference must be one row of {above.shape[-1]} samples, as many as each signal has")
    if not below.any():
        raise InputError("the reference is zero at all times")
    changes = _changes(np.vstack([below, above]))
    size = fft.next_fast_len(_PADDING * len(below), real=True)
    grid = fft.rfftfreq(size, interval)[1:]
    spectra = _from_changes(fft.rfft(changes, size)[:, 1:], grid, interval)

    strengths = abs(spectra[0])
    weakest = _WEAKEST * strengths[grid * interval * len(below) >= 1].max()
    if frequencies is None:
        wanted = grid[strengths >= weakest]
    else:
        wanted = checks.positives("frequencies", frequencies)
        if wanted.max() > grid[-1]:
            raise InputError(f"frequencies: the samples reach only {grid[-1]:.4g} Hz, not {wanted.max():.4g} Hz")
        if len(weak := wanted[np.interp(wanted, grid, strengths) < weakest / 10]):
            warn(f"the reference has almost nothing at {weak[0]:.4g} Hz, so the ratio is unreliable there")

    shape = (*above.shape[:-1], len(wanted))
    if smoothing is not None:
        spectra[0] *= (2 * np.pi * grid) ** derivative
        smooth = konno_ohmachi(grid, abs(spectra), smoothing, wanted)
        return TransferFunction(wanted, (smooth[1:] / smooth[0]).reshape(shape), None)
    at_wanted = spectra[:, strengths >= weakest] if frequencies is None else _transform(changes, wanted * interval)
    ratio = (at_wanted[1:] / at_wanted[0] / (2j * np.pi * wanted) ** derivative).reshape(shape)
    return TransferFunction(wanted, abs(ratio), np.angle(ratio))


def konno_ohmachi(
    frequencies: ArrayLike, amplitudes: ArrayLike, bandwidth: float = 40.0, centres: ArrayLike | None = None
) -> FloatArray:
    """Amplitudes (F,) or (K, F), smoothed by the window of Konno and Ohmachi (1998), (sin x / x)⁴.

    Args:
        frequencies: (F,) evenly spaced and positive, in Hz.
        bandwidth: b in x = b log₁₀(f / centre). A smaller one smooths more.
        centres: where the result is wanted; by default at the `frequencies`.
    """
    logarithms = np.log10(checks.positives("frequencies", frequencies))
    values, bandwidth = checks.signals("amplitudes", amplitudes), checks.positive("smoothing", bandwidth)
    if values.shape[-1] != len(logarithms):
        raise InputError(f"there are {len(logarithms)} frequencies and {values.shape[-1]} amplitudes")
    middles = logarithms if centres is None else np.log10(checks.positives("centres", centres))
    parts = []
    for some in chunks(middles, len(logarithms)):
        window = np.sinc(bandwidth / np.pi * (logarithms[:, None] - some)) ** 4
        parts.append(values @ window / window.sum(axis=0))
    return np.concatenate(parts, axis=-1)


def _changes(signals: FloatArray) -> FloatArray:
    """The changes from sample to sample, tapered at the end. Unlike a signal with a lasting offset, they die away."""
    count = signals.shape[1]
    swings = np.ptp(signals, axis=1)
    last_swings = np.ptp(signals[:, -max(int(2 * _TAPERED * count), 2) :], axis=1)
    if (last_swings > _DIED_AWAY * swings).any():
        share = (last_swings[swings > 0] / swings[swings > 0]).max()
        warn(f"a signal still has {share:.0%} of its swing at the end, so resonances are blurred; record for longer")
    ramp = np.minimum(np.arange(count)[::-1] / (_TAPERED * count), 1)
    return np.asarray(np.diff(signals, prepend=0) * np.sin(np.pi / 2 * ramp) ** 2)


def _from_changes(spectra: Array, frequencies: FloatArray, interval: float) -> Array:
    """The spectra of signals, from those of their changes."""
    return spectra / -np.expm1(-2j * np.pi * frequencies * interval)


def _transform(signals: FloatArray, cycles: FloatArray) -> Array:
    """(K, F) the Fourier transform at any frequencies, in cycles a sample."""
    samples = np.arange(signals.shape[1])
    return np.hstack([signals @ np.exp(-2j * np.pi * np.outer(samples, some)) for some in chunks(cycles, len(samples))])
