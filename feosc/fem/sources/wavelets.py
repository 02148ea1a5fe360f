"""What a discretisation needs to know of a wavelet: its frequencies and its integral."""

import numpy as np

from feosc.arrays import FloatArray, Signal
from feosc.case.wavelets import Function, Pulse

HIGHEST_PER_DOMINANT = 2.5  # a Ricker's spectrum has fallen to 3% there


def sample_times(wavelet: Signal, duration: float) -> FloatArray:
    """Even times from 0 to `duration` that resolve the wavelet finely."""
    periods = wavelet.frequency * duration if isinstance(wavelet, Pulse) else 500
    return np.linspace(0, duration, int(np.clip(200 * periods, 4096, 4e6)) + 1)


def dominant_frequency(wavelet: Signal, duration: float) -> float:
    """In Hz: a pulse's own `frequency`; otherwise that of the pulse which is most like it."""
    if isinstance(wavelet, Pulse):
        return wavelet.frequency
    values = wavelet(sample_times(wavelet, duration))
    if abs(values[-1]) > 0.1 * abs(values).max():  # a step is judged by its slope
        values = np.gradient(values)
    power = abs(np.fft.rfft(values, 8 * len(values))) ** 2
    edge = int(np.searchsorted(np.cumsum(power), 0.99 * power.sum()))  # 99% of the energy lies below this entry
    # The low end of the spectrum tells which pulse it is most like, and so how far above `frequency` the edge lies.
    low_end = np.sqrt(power[edge // 20] / (power.max() or 1))
    if low_end > 0.5:
        edge_per_dominant = 1.29  # a Gaussian
    elif low_end > 0.08:
        edge_per_dominant = 1.68  # its derivative
    else:
        edge_per_dominant = 1.94  # a Ricker
    return float(max(edge / (8 * duration) / edge_per_dominant, 0.5 / duration))


def continued(wavelet: Signal, duration: float, times: FloatArray) -> FloatArray:
    """The wavelet at times that may lie beyond `duration`. A user's function is mirrored there, not called."""
    if not isinstance(wavelet, Function):
        return np.array(wavelet(times))
    mirrored = wavelet(np.clip(duration - abs(duration - times), 0, duration))
    return np.where(times <= duration, mirrored, 2 * wavelet(np.array([duration])) - mirrored)


def integral(wavelet: Signal, duration: float) -> Signal:
    """t -> ∫₀ᵗ wavelet, for t up to `duration`."""
    from scipy.interpolate import make_interp_spline

    times = sample_times(wavelet, duration)
    spline = make_interp_spline(times, wavelet(times), k=5).antiderivative()
    return lambda at: spline(np.clip(at, 0, times[-1]))
