"""The peaks of the ground's motion, gathered while a run goes on.

The velocity on the ground surface is kept for the last few hundred steps. Now and then a matrix turns those records
into the velocity and the acceleration at finely spaced times, and the displacement is their integral. So the peaks
are those of seismograms at the same places, and no whole seismogram is ever held.
"""

from dataclasses import dataclass
from math import ceil, floor
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray, IntArray
from feosc.classical.dispersion import continuation_weights, unwarping_weights
from feosc.classical.timestep import Timing
from feosc.fem import Model
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.machine import require_memory

_SAMPLES_PER_PERIOD = 100  # the largest of them misses the peak of a sine by 0.05% at most
_SAMPLES_PER_BLOCK = 64
_LONGEST_BLOCK = 256  # records
_POINTS_AT_A_TIME = 512  # whose samples fit in the cache
_CORRECTED_BAND = 1.5  # times the highest frequency of the sources
_SPLINE_DEGREE = 7


class Resampling(Protocol):
    """How the motion at any time follows from evenly spaced records.

    Attributes:
        step: seconds from one record to the next.
        count: of the records of the whole run.
        behind, ahead: how many records before a time, and after it, bear on the motion then.
    """

    @property
    def step(self) -> float: ...
    @property
    def count(self) -> int: ...
    @property
    def behind(self) -> int: ...
    @property
    def ahead(self) -> int: ...

    def weights(self, times: FloatArray, records: range) -> FloatArray:
        """(2, times, records) for the value and for its derivative, with time counted in steps."""


@dataclass(frozen=True)
class Unwarping:
    """The `Resampling` of leapfrog's velocities, which takes its time dispersion out up to `band` radians a step."""

    step: float
    count: int
    behind: int
    ahead: int
    band: float

    @classmethod
    def of(cls, model: Model, timing: Timing) -> "Unwarping":
        band = min(2 * np.pi * _CORRECTED_BAND * HIGHEST_PER_DOMINANT * model.timing_frequency * timing.step, 1.5)
        advance = timing.total * (1 - np.cos(band / 2))  # by which leapfrog's fastest waves come early
        return cls(timing.step, timing.total, ceil(advance) + timing.tail, timing.tail - 1, band)

    def weights(self, times: FloatArray, records: range) -> FloatArray:
        if records.start > 0:
            return unwarping_weights(times, records, 0.5, self.band)
        before = continuation_weights()
        weights = unwarping_weights(times, range(-len(before), records.stop), 0.5, self.band)
        weights[..., len(before) : len(before) + before.shape[1]] += weights[..., : len(before)] @ before
        return weights[..., len(before) :]


@dataclass(frozen=True)
class Interpolation:
    """The `Resampling` of exact records from time 0 to the duration, by a spline."""

    step: float
    count: int
    behind: int = 16
    ahead: int = 16

    def weights(self, times: FloatArray, records: range) -> FloatArray:
        from scipy.interpolate import make_interp_spline

        spline = make_interp_spline(np.array(records), np.eye(len(records)), k=_SPLINE_DEGREE)
        return np.array([spline(times), spline(times, 1)])


class PeakGatherer:
    """The largest displacement, velocity and acceleration so far at n points.

    Attributes:
        state: every array that changes, by its name in a checkpoint.
    """

    def __init__(self, model: Model, resampling: Resampling, n_points: int, dtype: DTypeLike, scale: float) -> None:
        """The true velocities are the recorded ones times `scale`."""
        self._resampling, self._scale = resampling, scale
        components = model.members[0].medium.solid.components
        self._horizontal_components = max(components - 1, 1)  # SH waves have one component, which is horizontal
        self._last_sample = ceil(
            _SAMPLES_PER_PERIOD * model.case.duration * max(model.timing_frequency, 1 / model.case.duration)
        )
        self._interval = model.case.duration / self._last_sample / resampling.step  # between samples, in steps
        self._block = int(np.clip(_SAMPLES_PER_BLOCK * self._interval, 8, _LONGEST_BLOCK))
        kept = resampling.behind + self._block + resampling.ahead + 1
        size = float(kept * components * n_points * np.dtype(dtype).itemsize)
        require_memory(size, "gathering the peaks", 'use precision = "single", or peaks = false')

        self._records = np.zeros((kept, components, n_points), dtype)  # record k is in row k mod `kept`
        self._integral = np.zeros((components, n_points))
        self._squares = np.zeros((3, 3, n_points))
        self.state = {"peak_records": self._records, "peak_integral": self._integral, "peak_squares": self._squares}

    def add(self, index: int, velocity: FloatArray) -> None:
        """Take record number `index` of the points' velocity (n, components)."""
        self._records[index % len(self._records)] = velocity.T
        count = index + 1
        if count % self._block and count < self._resampling.count:
            return
        samples = np.arange(self._samples_within(index - index % self._block), self._samples_within(count))
        if len(samples) and self._records.size:
            self._gather(samples, range(max(count - len(self._records), 0), count))

    def _samples_within(self, count: int) -> int:
        """How many samples follow from the first so many records."""
        if count == self._resampling.count:
            return self._last_sample + 1
        return int(np.clip(floor((count - 1 - self._resampling.ahead) / self._interval) + 1, 0, self._last_sample + 1))

    def _gather(self, samples: IntArray, records: range) -> None:
        kept, components, n_points = self._records.shape
        weights = np.zeros((2, len(samples), kept), self._records.dtype)
        weights[..., np.array(records) % kept] = self._resampling.weights(samples * self._interval, records)
        interval = self._interval
        for first in range(0, n_points, _POINTS_AT_A_TIME):
            points = slice(first, first + _POINTS_AT_A_TIME)
            squares = []
            for component in range(components):
                velocity, acceleration = (weights @ self._records[:, component, points]).astype(float, copy=False)
                # The trapezoidal rule, with Euler and Maclaurin's correction at both ends.
                end_terms = interval / 2 * velocity + interval**2 / 12 * acceleration
                integral = self._integral[component, points]
                if samples[0] == 0:
                    integral += end_terms[0] - interval * velocity[0]
                sums = integral + interval * velocity.cumsum(axis=0)
                integral[:] = sums[-1]
                squares.append(np.array([sums - end_terms, velocity, acceleration]) ** 2)
            self._raise_peaks(squares, points)

    def _raise_peaks(self, squares: list[FloatArray], points: slice) -> None:
        """From each component's squares (3 quantities, samples, points)."""
        horizontal = np.sum(squares[: self._horizontal_components], axis=0)
        vertical = np.sum(squares[self._horizontal_components :], axis=0) + np.zeros_like(horizontal)
        for direction, values in enumerate((horizontal, vertical, horizontal + vertical)):
            so_far = self._squares[:, direction, points]
            np.maximum(so_far, values.max(axis=1), out=so_far)

    def peaks(self) -> FloatArray:
        """(3, 3, n) of displacement, velocity and acceleration; each horizontal, vertical and total. In SI units."""
        step = self._resampling.step
        return np.asarray(np.sqrt(self._squares) * self._scale * np.array([step, 1, 1 / step])[:, None, None])
