"""The signals on both sides of a leapfrog run: wavelets on their way in, and records on their way to seismograms."""

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray, Signal
from feosc.classical.dispersion import add_dispersion, fade, remove_dispersion
from feosc.classical.timestep import Timing
from feosc.fem.discretisation import Discretisation
from feosc.fem.receivers.seismograms import seismograms
from feosc.fem.sources.wavelets import continued
from feosc.machine import chunks, require_memory

# Averaging over a step multiplies a source by cos(ωΔt/2). This filter undoes that to sixth order.
_SHARPENING = np.array([3, -28, 178, -28, 3]) / 128


def warped_wavelets(
    discretisation: Discretisation, timing: Timing, dtype: DTypeLike = float
) -> tuple[FloatArray, FloatArray]:
    """Each distinct wavelet with leapfrog's dispersion added, as two tables (total steps, W).

    The first holds the values at whole steps, which drive the solid's forces. The second holds their integrals up to
    half a step later, which drive the fluid's injections.
    """
    wavelets, total = discretisation.loads.wavelets, timing.total
    what = f"sampling {len(wavelets)} wavelets at {total:,} steps"
    require_memory(16.0 * total * (len(wavelets) + 30), what, "shorten the run")
    values, integrals = np.zeros((2, total, len(wavelets)), dtype)
    for columns in chunks(np.arange(len(wavelets)), total):
        faded = [_faded(wavelets[column], discretisation.case.duration, timing.step, total) for column in columns]
        samples = add_dispersion(np.array(faded))[:, :total].T
        values[:, columns] = samples
        integrals[:, columns] = timing.step * np.cumsum(samples, axis=0)
    return values, integrals


def warped(wavelet: Signal, duration: float, step: float, count: int, lead: float = 0.0) -> FloatArray:
    """`count` samples of a wavelet with leapfrog's dispersion added. Sample k is k + `lead` steps after time 0."""
    return add_dispersion(_faded(wavelet, duration, step, count, lead))[:count]


def _faded(wavelet: Signal, duration: float, step: float, count: int, lead: float = 0.0) -> FloatArray:
    """`count` samples of a wavelet, and then more in which it fades out."""
    fading = 64 + count // 2  # a quick fade would have high frequencies, which the transform moves into the run
    samples = continued(wavelet, duration, step * (np.arange(count + fading) + lead))
    if lead == 0:
        samples[0] /= 2  # the source acts for only the second half of the step around time 0
    return fade(samples, fading)


def warped_for_walk(wavelet: Signal, times: FloatArray, duration: float, step: float) -> FloatArray:
    """The same at whole steps or at half steps, for the quantum walk, which averages a source over each step."""
    margin = len(_SHARPENING) // 2
    values = warped(wavelet, duration, step, len(times) + margin, lead=times[0] / step)
    return np.convolve(values, _SHARPENING)[margin : margin + len(times)]


def unwarped_seismograms(
    discretisation: Discretisation,
    timing: Timing,
    records: FloatArray,
    wanted: FloatArray,
    *,
    velocity_lead: float,
    pressure_lead: float,
) -> FloatArray:
    """(K, wanted) seismograms from the records (K, n) of a leapfrog run, with its dispersion taken out.

    Record k of a channel on the solid's velocity was taken k + `velocity_lead` steps after time 0, and likewise for
    the fluid's pressure. The records must go on for `timing.tail` steps after the last of the `wanted` times.
    """
    channels = discretisation.channels
    traces = np.zeros((len(records), len(wanted)))
    times = timing.step * np.arange(records.shape[1])
    for weights, lead in ((channels.on_velocity, velocity_lead), (channels.on_pressure, pressure_lead)):
        recording = np.flatnonzero(np.diff(weights.indptr))
        for rows in chunks(recording, len(times) // 8):
            unwarped = remove_dispersion(records[rows], lead, timing.tail - 4)
            traces[rows] = seismograms(channels, rows, discretisation.medium, times, unwarped, wanted)
    return channels.mixed(traces)
