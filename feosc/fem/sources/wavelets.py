"""What a discretisation needs to know of a wavelet: its samples and its integral."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, Signal
from feosc.case.wavelets import Delayed, Function, Pulse, Samples
from feosc.timeline import piecewise_integral, scan_wavelets


def sample_times(wavelet: Signal, duration: float) -> FloatArray:
    """Even times from 0 to `duration` that resolve the wavelet finely."""
    count = 1e5
    if isinstance(wavelet, Pulse):
        count = 200 * wavelet.frequency * duration
    elif isinstance(wavelet, Samples):
        count = max(count, 4 * duration / float(np.median(np.diff(wavelet.sample_times))))
    return np.linspace(0, duration, int(np.clip(count, 4096, 4e6)) + 1)


def continued(wavelet: Signal, duration: float, times: FloatArray) -> FloatArray:
    """The wavelet at times that may lie beyond `duration`. A user's function is mirrored there, not called."""
    if not isinstance(wavelet, Function | Delayed):
        return np.array(wavelet(times))
    mirrored = wavelet(np.clip(duration - abs(duration - times), 0, duration))
    return np.where(times <= duration, mirrored, 2 * wavelet(np.array([duration])) - mirrored)


def integral(wavelet: Signal, duration: float) -> Signal:
    """t -> ∫₀ᵗ wavelet, for t up to `duration`."""
    from scipy.interpolate import make_interp_spline

    times = sample_times(wavelet, duration)
    if isinstance(wavelet, Function | Delayed):
        timeline = scan_wavelets([wavelet], duration)
        # A spline through even samples would smear a jump, a corner or a brief pulse.
        if timeline.resolved and timeline.fine_edges(100 * times[1]).size:
            return piecewise_integral(wavelet, timeline)
    spline = make_interp_spline(times, wavelet(times), k=5).antiderivative()
    return _Integral(spline, duration, getattr(wavelet, "time_scale", None))


@dataclass(frozen=True, eq=False)
class _Integral:
    """A wavelet's integral. It changes no faster than the wavelet, whose `time_scale` it keeps if there is one."""

    spline: Signal
    duration: float
    time_scale: float | None

    def __call__(self, times: FloatArray) -> FloatArray:
        return self.spline(np.clip(times, 0, self.duration))
