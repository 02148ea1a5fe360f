"""The polynomials that quantum signal processing applies, and their angles."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from feosc.arrays import Array, FloatArray


@dataclass(frozen=True)
class Series:
    """The Chebyshev series on [−1, 1] of exp(−iτx) (Jacobi–Anger), or if `decaying` of exp(−τ(1 + x)).

    >>> Series().degree(1e4, 1e-3), Series(decaying=True).degree(1e4, 1e-3)
    (10067, 329)
    """

    decaying: bool = False

    def degree(self, tau: float, error: float) -> int:
        """The least degree whose dropped terms sum to at most `error`, at this `tau` and at every smaller one."""
        if self.decaying:
            first = 0
            orders = np.arange(1, int(12 * tau**0.5) + 40)
            if tau > 1e8:  # past the range of `ive`, exp(−τ) I_n(τ) has long since become a Gaussian in n
                terms = np.exp(-(orders**2) / (2 * tau)) / np.sqrt(2 * np.pi * tau)
            else:
                terms = special.ive(orders, tau)
        else:
            first = int(tau)
            terms = abs(special.jv(first + np.arange(1, int(16 * tau ** (1 / 3)) + 40), tau))
        return first + int((2 * np.cumsum(terms[::-1]) > error).sum())

    def coefficients(self, taus: FloatArray, degree: int) -> Array:
        """(len(taus), degree + 1) the coefficients of T₀ … T_degree."""
        least_points = int(1.1 * degree) + 48
        if self.decaying:
            least_points += 3 * degree
        size = fft.next_fast_len(least_points, real=True)
        points = np.cos(np.pi * (np.arange(size) + 0.5) / size)
        values = np.exp(np.multiply.outer(taus, -(1 + points) if self.decaying else -1j * points))
        series = fft.dct(values)[:, : degree + 1] / size
        series[:, 0] /= 2
        return series

    def angles(self, taus: FloatArray, degree: int, scale: float) -> FloatArray:
        """(2 degree + 1, len(taus)) the signal qubit's rotations, in the order in which they act, for scale × series.

        On the walk's eigenvalue z the series is a Laurent polynomial b(z) of real coefficients, after z → iz if it
        oscillates. Its complement a, with |a|² + |b|² = 1 and no zero in the disc, comes from an FFT (Berntson and
        Sünderhauf), and layer stripping (Motlagh and Wiebe) peels one rotation at a time off the pair.
        """
        distinct, copies = np.unique(taus, return_inverse=True)
        orders = np.arange(-degree, degree + 1)
        phases = 1 if self.decaying else np.array([1, 1j, -1, -1j])[orders % 4]
        target = scale * (self.coefficients(distinct, degree)[:, abs(orders)] * phases).real / np.where(orders, 2, 1)
        complement = np.array([_complement(row) for row in target])
        halves = np.empty((len(orders), len(distinct)))
        for layer in range(len(orders)):
            halves[layer] = np.arctan2(target[:, 0], complement[:, 0])
            cos, sin = np.cos(halves[layer])[:, None], np.sin(halves[layer])[:, None]
            complement, target = (sin * target + cos * complement)[:, :-1], (cos * target - sin * complement)[:, 1:]
        # The two reflections of the walk turn opposite ways. Half turns between them make their steps add up.
        return (np.pi * (-1.0) ** np.arange(len(orders))[:, None] - 2 * halves)[::-1, copies]


def _complement(target: FloatArray) -> FloatArray:
    size = 1 << (32 * len(target)).bit_length()
    while True:
        gap = 1 - abs(fft.rfft(target, size)) ** 2
        cepstrum = fft.irfft(np.log(gap))
        cepstrum[0] /= 2
        complement = fft.irfft(np.exp(fft.rfft(cepstrum[: size // 2], size)))[: len(target)]
        # A polynomial that nearly touches 1 at a single point, as a decay does, needs a finer grid.
        if abs(abs(fft.rfft(complement, size)) ** 2 - gap).max() < 1e-13 or size >= 1 << 24:
            return complement
        size *= 4
