"""The frequencies that a wavelet holds, which set the Q band, the sample rate and the check of the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, Signal
from feosc.case.wavelets import Delayed, Pulse, Samples
from feosc.fem.sources.wavelets import sample_times

HIGHEST_PER_DOMINANT = 2.5  # a Ricker's spectrum has fallen to 3% there

_FEWEST_SAMPLES, _MOST_SAMPLES = 4096, 1_000_000
_PADDING = 8  # a transform is this many times as long as its samples
_RICKER_SLOPE_EDGE = 2.47  # 99.9% of the energy of a Ricker's slope lies below this many times its frequency
_DERIVATIVE_LOW_EDGE = 0.169  # 1% of the energy of a Gaussian's derivative lies below this many times its frequency
_ALIKE = 1.1  # estimates within this factor of the dominant frequency are taken for it
_ROUNDING_NOISE = 1e-4  # of the energy; a flat spectrum that holds less comes from samples with few digits


@dataclass(frozen=True)
class Band:
    """The `frequency`, in Hz, of the slowest and of the quickest pulse that it takes to cover some spectra.

    For a built-in wavelet both are its own frequency. The spectrum reaches `HIGHEST_PER_DOMINANT` times `high`.
    """

    low: float
    high: float

    @classmethod
    def covering(cls, bands: Iterable["Band"]) -> "Band":
        """The narrowest band that holds all of these."""
        listed = list(bands)
        return cls(min(band.low for band in listed), max(band.high for band in listed))


@dataclass(frozen=True)
class Spectrum:
    """A wavelet's band, and its `dominant` frequency in Hz: that of the built-in wavelet which is most like it."""

    dominant: float
    band: Band

    @classmethod
    def of_pulse(cls, frequency: float) -> "Spectrum":
        """That of a built-in wavelet or an initial pulse."""
        return cls(frequency, Band(frequency, frequency))

    @classmethod
    def of(cls, wavelet: Signal, duration: float) -> "Spectrum":
        """Samples are judged whole, whatever the run's `duration`. A function is known only up to it."""
        if isinstance(wavelet, Delayed):
            return cls.of(wavelet.original, duration)
        if isinstance(wavelet, Pulse):
            return cls.of_pulse(wavelet.frequency)
        if isinstance(wavelet, Samples):
            given = wavelet.sample_times
            span = given[-1] - given[0]
            count = min(round(span / np.median(np.diff(given))), _MOST_SAMPLES)
            recorded = wavelet(np.linspace(given[0], given[-1], count + 1))
            fine = wavelet(np.linspace(given[0], given[-1], max(count, _FEWEST_SAMPLES) + 1))
        else:
            span = duration
            recorded = fine = wavelet(sample_times(wavelet, duration))
        dominant = _dominant_frequency(fine, span)
        low, high = _low_frequency(fine, span), _high_frequency(recorded, span)
        band = Band(low if low < dominant / _ALIKE else dominant, high if high > dominant * _ALIKE else dominant)
        return cls(dominant, band)


def _without_step(values: FloatArray) -> FloatArray:
    """The values, or their slope if they end at a level of their own: a step is judged by its slope."""
    last_tenth = values[-1 - len(values) // 10 :]
    level = 0.1 * abs(values).max()
    is_step = abs(values[-1]) > level and abs(last_tenth.mean()) > last_tenth.std()
    return np.asarray(np.gradient(values)) if is_step else values


def _power(values: FloatArray, span: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies in Hz, and the power at each, of even samples over `span` seconds."""
    length = _PADDING * len(values)
    scaled = values / (abs(values).max() or 1)
    return np.fft.rfftfreq(length, span / max(len(values) - 1, 1)), abs(np.fft.rfft(scaled, length)) ** 2


def _edge(power: FloatArray, share: float) -> int:
    """The first entry up to which the `power` holds this share of its energy."""
    energy = np.cumsum(power)
    return int(np.argmax(energy >= share * energy.max()))


def _dominant_frequency(values: FloatArray, span: float) -> float:
    frequencies, power = _power(_without_step(values), span)
    edge = _edge(power, 0.99)
    # The low end of the spectrum tells which pulse it is most like, and so how far above `frequency` the edge lies.
    low_end = np.sqrt(power[edge // 20] / (power.max() or 1))
    if low_end > 0.5:
        edge_per_dominant = 1.29  # a Gaussian
    elif low_end > 0.08:
        edge_per_dominant = 1.68  # its derivative
    else:
        edge_per_dominant = 1.94  # a Ricker
    return float(max(frequencies[edge] / edge_per_dominant, 0.5 / span))


def _low_frequency(values: FloatArray, span: float) -> float:
    """That of the pulse whose spectrum begins where this one does. No pulse is longer than the wavelet is active."""
    values = _without_step(values)
    frequencies, power = _power(values, span)
    active_samples = _edge(values**2, 1 - 1e-4) - _edge(values**2, 1e-4) + 1
    longest_period = span * active_samples / len(values) / 1.5
    return float(max(frequencies[_edge(power, 0.01)] / _DERIVATIVE_LOW_EDGE, 1 / longest_period))


def _high_frequency(values: FloatArray, span: float) -> float:
    """That of the Ricker whose spectrum ends where this one does.

    It is judged by the slope, as a seismogram of velocity or acceleration is. So a weak, quick part of a record counts
    beside a strong, slow one.
    """
    from scipy.signal.windows import tukey

    slope = np.diff(values)
    slope *= tukey(len(slope) + 2, 0.06)[1:-1]  # where a record is cut off, it has no frequencies of its own
    frequencies, power = _power(slope, span * (1 - 1 / len(slope)) or span)
    # Taking differences multiplies the power of the values by this.
    gain = np.sin(np.pi / 2 * frequencies / frequencies[-1]) ** 2
    top_half = slice(len(power) // 2, None)
    noise = np.mean(power[top_half] / gain[top_half])
    if noise * len(power) < _ROUNDING_NOISE * np.sum(power[1:] / gain[1:]):
        power = power - noise * gain
    return float(frequencies[_edge(power, 0.999)] / _RICKER_SLOPE_EDGE)
