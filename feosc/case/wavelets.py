"""Source time functions. Each is called with times in seconds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import erf

from feosc.arrays import FloatArray, Signal
from feosc.case.schema import Table, Vector, key, mapping, number, path, positive, required, several
from feosc.errors import LARGEST, InputError, unknown
from feosc.survey import read_samples

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline


@dataclass(frozen=True)
class Wavelet(Table):
    """A source time function."""

    kind: ClassVar[str]

    def __call__(self, times: FloatArray) -> FloatArray:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_dict()}


@dataclass(frozen=True)
class Pulse(Wavelet):
    """A shape in s = π × `frequency` × (t − `delay`). The default delay, 1.2 periods, starts it from rest."""

    frequency: float = required(positive)
    delay: float | None = key(number)

    def _validate(self) -> None:
        if self.delay is None:
            object.__setattr__(self, "delay", 1.2 / self.frequency)

    @property
    def time_scale(self) -> float:
        """The seconds that its briefest change lasts."""
        return 1 / (np.pi * self.frequency)

    def _phase(self, times: FloatArray) -> FloatArray:
        return np.pi * self.frequency * (np.asarray(times, dtype=float) - (self.delay or 0.0))


@dataclass(frozen=True)
class Ricker(Pulse):
    """(1 − 2s²) e^(−s²), whose spectrum peaks at `frequency`.

    >>> float(Ricker(10.0, delay=0.2)(0.2))
    1.0
    """

    kind = "ricker"

    def __call__(self, times: FloatArray) -> FloatArray:
        square = self._phase(times) ** 2
        return (1 - 2 * square) * np.exp(-square)


@dataclass(frozen=True)
class Gaussian(Pulse):
    """e^(−s²)."""

    kind = "gaussian"

    def __call__(self, times: FloatArray) -> FloatArray:
        return np.exp(-(self._phase(times) ** 2))


@dataclass(frozen=True)
class GaussianDerivative(Pulse):
    """−√(2e) s e^(−s²): the Gaussian's slope, scaled to a peak of 1."""

    kind = "gaussian_derivative"

    def __call__(self, times: FloatArray) -> FloatArray:
        phase = self._phase(times)
        return -np.sqrt(2 * np.e) * phase * np.exp(-(phase**2))


@dataclass(frozen=True)
class Step(Pulse):
    """½(1 + erf s): a smooth rise from 0 to 1, as an earthquake's moment."""

    kind = "step"

    def __call__(self, times: FloatArray) -> FloatArray:
        return (1 + erf(self._phase(times))) / 2


@dataclass(frozen=True)
class LowPassStep(Pulse):
    """A step from 0 to 1 that has passed the zero-phase filter (1 + u + u²/2) e^(−u), with u = (f/`frequency`)².

    It keeps 99% at two thirds of `frequency` and 92% at it, where a `Step` keeps 37%. At 2.5 times it keeps 5%.
    """

    kind = "low_pass_step"

    @property
    def half_power_frequency(self) -> float:
        """Where the filter has fallen by 3 dB, in Hz."""
        return 1.374 * self.frequency

    def __call__(self, times: FloatArray) -> FloatArray:
        phase = self._phase(times)
        return (1 + erf(phase)) / 2 + phase * (7 / 8 - phase**2 / 4) * np.exp(-(phase**2)) / np.sqrt(np.pi)


@dataclass(frozen=True)
class Samples(Wavelet):
    """A cubic spline through (time, value) rows of `file`, or `times` and `values`, moved later by `delay`.

    It is zero before the first sample and keeps the last value after the last.
    """

    kind = "samples"
    _spline: ClassVar["CubicSpline"]  # of each instance; this annotation keeps it from being a key
    file: Path | str | None = key(path)
    times: Vector | None = key(several(number, 2))
    values: Vector | None = key(several(number, 2))
    delay: float = key(number, 0.0)

    def _validate(self) -> None:
        self._exactly_one("file", "times")
        self._exactly_one("file", "values")
        object.__setattr__(self, "_spline", self._fitted_spline())

    def _fitted_spline(self) -> "CubicSpline":
        from scipy.interpolate import CubicSpline

        times, values = read_samples(self.file) if self.file else (np.array(self.times), np.array(self.values))
        if len(times) != len(values) or (np.diff(times) <= 0).any():
            raise InputError("times must increase, with one value for each")
        return CubicSpline(times + self.delay, values)

    @property
    def sample_times(self) -> FloatArray:
        """The times of the samples, with the delay added."""
        return np.asarray(self._spline.x)

    @property
    def time_scale(self) -> float:
        """The seconds that its briefest change lasts."""
        return float(np.diff(self.sample_times).min())

    def __call__(self, times: FloatArray) -> FloatArray:
        first, last = self._spline.x[[0, -1]]
        return np.where(np.asarray(times) < first, 0.0, self._spline(np.clip(times, first, last)))


@dataclass(frozen=True)
class Function(Wavelet):
    """A user's function of time, whether or not it takes arrays."""

    kind = "function"
    function: Callable[[Any], Any] = required(lambda value: value)

    def __call__(self, times: FloatArray) -> FloatArray:
        times = np.asarray(times, dtype=float)
        try:
            values = np.broadcast_to(np.asarray(self.function(times), dtype=float), times.shape)
        except (TypeError, ValueError):
            values = np.vectorize(self.function, otypes=[float])(times)
        if not np.isfinite(values).all():
            raise InputError(f"the wavelet is not finite at {times[~np.isfinite(values)].min():g} s")
        if abs(values).max(initial=0) > LARGEST:
            raise InputError(f"the wavelet reaches {abs(values).max():g}, and the limit is {LARGEST:g}")
        return values


@dataclass(frozen=True)
class Delayed(Wavelet):
    """A user's function that starts `delay` seconds late, and is zero until then."""

    kind = "function"
    original: Wavelet = required(lambda value: value)
    delay: float = required(number)

    def __call__(self, times: FloatArray) -> FloatArray:
        own_times = np.asarray(times, dtype=float) - self.delay
        return np.where(own_times < 0, 0.0, self.original(np.maximum(own_times, 0)))


def delayed(wavelet: Signal, seconds: float) -> Signal:
    """The same wavelet, so many seconds later."""
    if seconds == 0:
        return wavelet
    if isinstance(wavelet, Pulse | Samples):
        return replace(wavelet, delay=(wavelet.delay or 0.0) + seconds)
    return Delayed(original=wavelet if isinstance(wavelet, Wavelet) else Function(wavelet), delay=seconds)


KINDS: dict[str, type[Wavelet]] = {
    each.kind: each for each in (Ricker, Gaussian, GaussianDerivative, Step, LowPassStep, Samples)
}


def wavelet(value: Wavelet | Signal | Mapping[str, Any]) -> Wavelet:
    """The wavelet for a table of a case file, or for a function."""
    if callable(value):
        return value if isinstance(value, Wavelet) else Function(value)
    keys = mapping(value)
    kind = str(keys.pop("kind", "samples" if "file" in keys else "")).strip().lower().replace("-", "_")
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    return KINDS[kind].from_dict(keys)
