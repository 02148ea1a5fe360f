"""A few signals whose sums give the loads on all the nodes of a boundary.

The loads are delayed and filtered copies of one wavelet. They span about two dimensions for each wavelength across
the model, however many nodes there are and however long the wavelet is.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from feosc.arrays import Array, FloatArray, Signal

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_TOLERANCE = 1e-5  # of each load
_ROWS_AT_ONCE = 48
_SAMPLES_PER_PERIOD = 6  # of the highest frequency, for a spline of degree 5


class SignalBasis:
    """Orthonormal spectra at F frequencies, which grow in number as loads are expressed in them."""

    def __init__(self, n_frequencies: int) -> None:
        self._rows: FloatArray = np.zeros((0, 2 * n_frequencies))  # real and imaginary parts in turn

    def weights(self, spectra: Array) -> FloatArray:
        """(n, signals so far) for spectra (n, F) that have one unit. Signals are added until they can be matched."""
        rows = np.ascontiguousarray(spectra, dtype=complex).view(float)
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        scaled = rows / np.maximum(norms, 1e-3 * norms.max(initial=0) or 1)
        rest = scaled - scaled @ self._rows.T @ self._rows
        while len(unmatched := np.flatnonzero(np.linalg.norm(rest, axis=1) > _TOLERANCE)):
            sample = rest[unmatched[:: 1 + len(unmatched) // _ROWS_AT_ONCE]]
            _, sizes, directions = np.linalg.svd(sample, full_matrices=False)
            added = directions[sizes > _TOLERANCE / 2]
            added -= added @ self._rows.T @ self._rows  # against rounding
            self._rows = np.vstack([self._rows, added])
            rest = rest[unmatched] - rest[unmatched] @ added.T @ added
        return np.asarray(rows @ self._rows.T)

    def signals(self, period: float) -> tuple[list[Signal], list[Signal]]:
        """The signals whose Fourier coefficients these are, for half a `period`; and their integrals from time 0."""
        from scipy.interpolate import make_interp_spline

        count = fft.next_fast_len(_SAMPLES_PER_PERIOD * self._rows.shape[1] // 2, real=True)
        samples = np.arange(-6, count // 2 + 6)
        splines = [
            make_interp_spline(period / count * samples, count * fft.irfft(row.view(complex), count)[samples], k=5)
            for row in self._rows
        ]
        return [_Held(each, period / 2) for each in splines], [_integral(each, period / 2) for each in splines]


class _Held:
    """A function less a `level`, which keeps its value after the time `end`."""

    def __init__(self, function: Signal, end: float, level: float = 0.0) -> None:
        self._function, self._end, self._level = function, end, level

    def __call__(self, times: FloatArray) -> FloatArray:
        return self._function(np.clip(times, 0, self._end)) - self._level


def _integral(spline: "BSpline", end: float) -> Signal:
    antiderivative = spline.antiderivative()
    return _Held(antiderivative, end, float(antiderivative(0.0)))
