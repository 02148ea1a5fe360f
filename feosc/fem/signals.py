"""What a discretisation needs to know of a wavelet: its frequencies and its integral."""

import numpy as np

from feosc.arrays import Array, Signal
from feosc.case.wavelets import Pulse

HIGHEST_PER_DOMINANT = 2.5  # a Ricker's spectrum has fallen to 3% there


def sample_times(wavelet: Signal, duration: float) -> Array:
    """Even times from 0 to `duration` that resolve the wavelet finely."""
    periods = wavelet.frequency * duration if isinstance(wavelet, Pulse) else 500
    return np.linspace(0, duration, int(np.clip(200 * periods, 4096, 4e6)) + 1)


def dominant_frequency(wavelet: Signal, duration: float) -> float:
    """In Hz: a pulse's own `frequency`; otherwise that of the Ricker which needs the same resolution."""
    if isinstance(wavelet, Pulse):
        return wavelet.frequency
    times = sample_times(wavelet, duration)
    values = wavelet(times)
    power = abs(np.fft.rfft(np.concatenate([values, values[-2:0:-1]]) - values.mean())) ** 2
    # A Ricker has 99% of its energy below 1.94 times its peak frequency.
    edge = np.searchsorted(np.cumsum(power), 0.99 * power.sum()) / (2 * duration)
    return float(max(edge / 1.94, 0.5 / duration))


def integral(wavelet: Signal, duration: float) -> Signal:
    """t -> ∫₀ᵗ wavelet, for t up to a little beyond `duration`."""
    from scipy.interpolate import make_interp_spline

    times = sample_times(wavelet, 1.01 * duration)
    spline = make_interp_spline(times, wavelet(times), k=5).antiderivative()
    return lambda at: spline(np.clip(at, 0, times[-1]))
