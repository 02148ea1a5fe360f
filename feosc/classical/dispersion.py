"""Taking leapfrog's time dispersion out of seismograms (Koene, Robertsson, Broggini and Andersson 2018).

At frequency ω, leapfrog gives exactly the response that the network has at ω̃ = (2/Δt) sin(ωΔt/2). So the wavelets
are moved from ω̃ to ω before the run, and the records are moved back after it. Frequencies here are angles a step.
"""

from math import prod

import numpy as np
from scipy import fft

from feosc.arrays import Array, FloatArray, Signal

_PASS, _STOP = 1.1, 1.7  # the correction fades out between these; a resolved wave has nothing there
_PADDING = 4  # times a signal's length, before its Fourier transform
_RUN_UP = 12  # samples that are made up before time 0
_STENCIL = range(-6, 8)  # the neighbours from which a spectrum is interpolated


def add_dispersion(wavelets: FloatArray) -> FloatArray:
    """What to feed to leapfrog for wavelets (W, n) that are sampled at whole steps and fade out at the end."""
    return _warped(wavelets, lambda angle: 2 * np.sin(angle / 2), 0.0)


def remove_dispersion(records: FloatArray, lead: float, spare: int) -> FloatArray:
    """Values at whole steps, from records (K, n) that were taken `lead` steps after them. The last `spare` are lost."""
    before = records[:, :4] @ continuation_weights().T
    # At the end the swings fade within the spare samples, and a lasting offset fades slowly after them.
    count = records.shape[1]
    offset = records[:, -spare:].mean(axis=1, keepdims=True)
    run_out = 64 + count // 4
    after = offset * fade(np.ones(run_out), run_out)
    extended = np.hstack([before, offset + fade(records - offset, spare), after])
    return _warped(extended, lambda angle: 2 * np.arcsin(angle / 2), lead - _RUN_UP)[:, :count]


def continuation_weights() -> FloatArray:
    """(samples, 4) weights on the first records, for the samples that are made up before them.

    A receiver inside an initial pulse starts with a jump. A cubic continuation that fades away removes it.
    """
    cubic = np.vander(-np.arange(1, _RUN_UP + 1), 4) @ np.linalg.inv(np.vander(np.arange(4)))
    return fade(cubic.T, _RUN_UP).T[::-1]


def unwarping_weights(times: FloatArray, records: range, lead: float, band: float) -> FloatArray:
    """(2, times, records) `remove_dispersion` as weights on a few records: for the value, and for its derivative.

    Times are in steps, and record k was taken at k + `lead`. Frequencies above `band` are delayed no more than it is,
    so that the weights stay near their time.
    """
    size = fft.next_fast_len(2 * len(records), real=True)
    angles = 2 * np.pi / size * np.arange(size // 2 + 1)
    within = np.minimum(angles, band)
    slopes = np.cos(within / 2)
    true_angles = 2 * np.sin(within / 2) + slopes * (angles - within)
    gains = slopes * _smooth_step(np.clip((np.pi - angles) / (np.pi - _STOP), 0, 1))
    spectra = gains * np.exp(1j * (angles * (records.start + lead) - true_angles * times[:, None]))
    return np.asarray(fft.irfft([spectra, -1j * true_angles * spectra], size)[..., : len(records)])


def fade(values: FloatArray, length: int) -> FloatArray:
    """Values (..., n) brought smoothly to zero over their last `length` samples."""
    ramp = np.clip((values.shape[-1] - np.arange(values.shape[-1])) / (length + 1), 0, 1)
    return np.asarray(values * _smooth_step(ramp))


def _smooth_step(x: FloatArray) -> FloatArray:
    return np.asarray(x - np.sin(2 * np.pi * x) * 2 / (3 * np.pi) + np.sin(4 * np.pi * x) / (12 * np.pi))


def _warped(values: FloatArray, source: Signal, lead: float) -> FloatArray:
    """The signals whose spectrum at each angle is that of `values` at `source`(angle)."""
    count = values.shape[-1]
    size = fft.next_fast_len(_PADDING * count + 64, real=True)
    spectrum = fft.rfft(values, size)
    angles = 2 * np.pi / size * np.arange(spectrum.shape[-1])
    low = angles[angles < _STOP]
    wanted = source(low)
    # With time counted from the middle, the padded spectrum is smooth enough for Lagrange interpolation.
    centred = _interpolated(spectrum * np.exp(0.5j * count * angles), wanted * size / (2 * np.pi))
    spectrum *= np.exp(-1j * lead * angles)
    correction = centred * np.exp(-1j * (count / 2 + lead) * wanted) - spectrum[..., : len(low)]
    spectrum[..., : len(low)] += correction * _smooth_step(np.clip((_STOP - low) / (_STOP - _PASS), 0, 1))
    return np.asarray(fft.irfft(spectrum, size)[..., :count])


def _interpolated(spectrum: Array, places: FloatArray) -> Array:
    """A real signal's spectrum between its entries, by Lagrange interpolation."""
    reach = -_STENCIL[0]
    negative_frequencies = spectrum[..., reach:0:-1].conj()
    extended = np.concatenate([negative_frequencies, spectrum], axis=-1)
    below, fraction = np.divmod(places, 1)
    total = np.zeros((*spectrum.shape[:-1], len(places)), dtype=complex)
    for k in _STENCIL:
        weight = prod((fraction - j) / (k - j) for j in _STENCIL if j != k)
        total += extended[..., below.astype(int) + k + reach] * weight
    return total
