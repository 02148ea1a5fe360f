"""Slepian's window for phase estimation: the state of the register that is least likely to miss by a given angle."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

from feosc.arrays import FloatArray
from feosc.quantum.circuit import bits_for

# A longer window's error, in units of its half-width, is drawn from the distribution for this many levels.
_MOST_LEVELS_DRAWN = 1 << 14


@dataclass(frozen=True)
class Window:
    """One run of phase estimation, which finds the θ of a probability sin²θ.

    The phase register has a level for each odd n from −(2 iterations + 1) to 2 iterations + 1, which turns the state
    by nθ. Its amplitudes are the discrete prolate spheroidal sequence.

    Attributes:
        iterations: the Grover iterations of the circuit.
        half_width: in radians, of the interval of θ.

    >>> Window.of(half_width=1e-6, failure=1e-9).iterations
    5970769
    """

    iterations: int
    half_width: float

    @classmethod
    def of(cls, half_width: float, failure: float) -> "Window":
        """A window that misses θ by more than `half_width` with a probability of at most `failure`.

        Some set of evenly spaced samples of the continuous prolate function leaks no more than that function does,
        and the discrete sequence leaks least of all. So the continuous function's time–bandwidth product is enough.
        """
        return cls(max(math.ceil(time_bandwidth(failure) / half_width / 2) - 1, 1), half_width)

    @property
    def levels(self) -> int:
        """The values of the phase register that have any amplitude."""
        return 2 * self.iterations + 2

    @property
    def qubits(self) -> int:
        """Of the phase register."""
        return bits_for(self.levels)

    @property
    def preparations(self) -> int:
        """The uses of the state preparation or of its inverse."""
        return 2 * self.iterations + 1

    def amplitudes(self) -> FloatArray:
        """(levels,) the window, of norm 1."""
        return _prolate_sequence(self.levels, self.half_width)

    def draw(self, angle: float, random: np.random.Generator) -> float:
        """The phase, about ±2θ, that one run of the circuit would read for the true θ = `angle`.

        The circuit's grid of phases has a random offset, so its error is independent of θ.
        """
        levels = min(self.levels, _MOST_LEVELS_DRAWN)
        stretch = self.levels / levels
        size = 1 << bits_for(levels)
        offset = random.uniform(0, 2 * math.pi / size)
        turned = _prolate_sequence(levels, self.half_width * stretch) * np.exp(-1j * offset * np.arange(levels))
        odds = abs(np.fft.fft(turned, size)) ** 2
        error = 2 * math.pi * np.fft.fftfreq(size)[random.choice(size, p=odds / odds.sum())] + offset
        return float(random.choice([-2, 2]) * angle + error / stretch)


@lru_cache(maxsize=256)
def time_bandwidth(failure: float) -> float:
    """The c at which the first prolate spheroidal function has the share `failure` of its energy outside its band.

    It nears ½ ln(1/failure) + ½ ln(4√(πc)).

    >>> round(time_bandwidth(0.05), 3)
    2.563
    """
    failure = min(failure, 0.5)
    return float(brentq(lambda c: math.log(_leakage(c) / failure), 0.5, 4 - math.log(failure) / 2, xtol=1e-9))


def _leakage(bandwidth: float) -> float:
    """1 − λ₀(c), from d ln λ₀/dc = 2ψ₀(1)²/c, which has no cancellation. The integrand falls as exp(−2c)."""
    reach = 12.0
    nodes, weights = np.polynomial.legendre.leggauss(24)
    bandwidths = bandwidth + reach * (nodes + 1) / 2
    slopes = [2 * _edge_value(c) ** 2 / c for c in bandwidths]
    return -math.expm1(-reach / 2 * float(weights @ slopes))


def _edge_value(bandwidth: float) -> float:
    """ψ₀(1), for ψ₀ of norm 1 on [−1, 1], from its series in the even Legendre polynomials."""
    n = np.arange(0.0, 2 * bandwidth + 40, 2)
    diagonal = n * (n + 1) + bandwidth**2 * (2 * n * (n + 1) - 1) / ((2 * n + 3) * (2 * n - 1))
    beside = bandwidth**2 * (n + 2) * (n + 1) / ((2 * n + 3) * np.sqrt((2 * n + 1) * (2 * n + 5)))
    _, vectors = eigh_tridiagonal(diagonal, beside[:-1], select="i", select_range=(0, 0))
    return float(vectors[:, 0] @ np.sqrt(n + 0.5))


@lru_cache(maxsize=16)
def _prolate_sequence(levels: int, half_width: float) -> FloatArray:
    """The top eigenvector of Slepian's tridiagonal matrix, for the band of phases ±2 `half_width`."""
    j = np.arange(float(levels))
    diagonal = ((levels - 1) / 2 - j) ** 2 * math.cos(2 * half_width)
    _, vectors = eigh_tridiagonal(diagonal, j[1:] * (levels - j[1:]) / 2, select="i", select_range=(levels - 1,) * 2)
    return abs(vectors[:, 0])
