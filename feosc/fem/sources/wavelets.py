"""What a discretisation needs to know of a wavelet: its frequencies and its integral."""

import numpy as np

from feosc.arrays import Array, Signal
from feosc.case.wavelets import Function, Pulse

HIGHEST_PER_DOMINANT = 2.5  # a Ricker's spectrum has fallen to 3% there


def sample_times(wavelet: Signal, duration: float) -> Array:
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
    edge = int(np.searchsorted(np.cumsum(power), 0.99 * power.sum()))
    # The low end of the spectrum tells whether it is most like a Gaussian, its derivative or a Ricker. Those have 99%
    # of their energy below these multiples of their `frequency`.
    low = np.sqrt(power[edge // 20] / (power.max() or 1))
    return float(max(edge / (8 * duration) / (1.29 if low > 0.5 else 1.68 if low > 0.08 else 1.94), 0.5 / duration))


def continued(wavelet: Signal, duration: float, times: Array) -> Array:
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
