"""LCHS kernels: nodes k and weights w with Σ w exp(−it(H + kL)) ≈ exp(−t(iH + L)) whenever 0 ⪯ tL ⪯ `extent`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq

from feosc.arrays import ComplexArray, FloatArray
from feosc.quantum.circuit import bits_for

_MOST_TERMS = 1 << 16


@dataclass(frozen=True, eq=False)
class Kernel:
    """Evenly spaced nodes, symmetric about 0, with w(−k) = conj w(k).

    Attributes:
        count, spacing: of the nodes.
        density: k -> the weight per unit of k.
        error: bounds the operator error for any H and L, constant or not.
    """

    count: int
    spacing: float
    density: Callable[[FloatArray], ComplexArray]
    error: float

    @classmethod
    def single(cls, error: float = 0.0) -> "Kernel":
        """The one node k = 0, for a model whose loss is no more than the `error`."""
        return cls(1, 1.0, lambda k: np.ones(np.shape(k), dtype=complex), error)

    @property
    def largest_node(self) -> float:
        """R, the largest node."""
        return (self.count - 1) * self.spacing / 2

    reach = largest_node  # its name in release 0.1

    @cached_property
    def nodes(self) -> FloatArray:
        """k."""
        return np.arange(self.count) * self.spacing - self.largest_node

    @cached_property
    def weights(self) -> ComplexArray:
        """w."""
        return self.spacing * self.density(self.nodes)

    @cached_property
    def norm(self) -> float:
        """α_G = Σ|w|. For more nodes than any simulator holds, it is the same integral on a coarser grid."""
        terms = min(self.count, _MOST_TERMS)
        step = self.spacing * self.count / terms
        return float(step * abs(self.density((np.arange(terms) - (terms - 1) / 2) * step)).sum())

    @property
    def strides(self) -> FloatArray:
        """What each low bit of the node register adds to |k|. A short top stride keeps |k| within R."""
        sizes = (self.count + 1) // 2
        powers = 2.0 ** np.arange(bits_for(sizes))
        powers[-1:] = sizes - powers[-1:]
        return self.spacing * powers

    def upper_half(self) -> tuple[FloatArray, ComplexArray]:
        """k ≥ 0 and w. A node at 0 belongs to both halves, with half of its weight in each."""
        nodes = self.nodes[self.count // 2 :]
        return nodes, self.weights[self.count // 2 :] / np.where(nodes < self.spacing / 4, 2, 1)

    def in_register(self) -> tuple[FloatArray, ComplexArray]:
        """k and w for each value of the node register, whose top bit is the sign. A repeated node has no weight."""
        nodes, weights = self.upper_half()
        values = np.arange(1 << bits_for(len(nodes)))
        top_bit_set = 2 * values >= len(values)
        node = np.where(top_bit_set, values - (len(values) - len(nodes)), values)
        repeated = top_bit_set & (2 * node < len(values))
        nodes = nodes[node]
        weights = weights[node] * np.where(repeated, 0.0, 1.0)
        return np.concatenate([nodes, -nodes]), np.concatenate([weights, weights.conj()])


def low_somma(extent: float, error: float) -> Kernel:
    """The kernel of Low and Somma (arXiv 2508.19238) at c = 1.

    Args:
        extent: bounds ‖tL‖.
        error: of the operator. Its cut-off and its step take half each.
    """
    gamma = math.sqrt(1 + math.log((1 + 1 / (2 * math.pi)) / (error / 2)))
    largest_node = 2 * gamma**2
    steps = math.ceil(largest_node / math.pi * (extent / 2 + math.log(64 * math.exp(1.5) / (15 * error / 2))))

    def density(k: FloatArray) -> ComplexArray:
        return np.exp(1 - 1j * k - (k**2 + 1) / (4 * gamma**2)) / (np.pi * (1 + k**2))

    return Kernel(2 * steps + 1, largest_node / steps, density, error)


@lru_cache(maxsize=256)
def fitted(extent: float, error: float, norm: float = 3.0) -> Kernel:
    """The windowed kernel for ‖tL‖ ≤ `extent` with the least R that certifies `error`, and with Σ|w| near `norm`.

    exp(−it(H + kL)) is bounded by 1 and band-limited to [0, extent] as a function of k. So if Σ w exp(−ikx) equals
    exp(−x) on that interval, the operator identity is exact, and dropping nodes costs at most the sum of their |w|.
    Here exp(−x) is brought down to zero over [−margin, 0] by a Kaiser window and repeated with the period
    extent + margin. The window's bandwidth and the margin are fitted.

    >>> kernel = fitted(19.0, 1e-3)
    >>> bool(abs(kernel.weights @ np.exp(-7j * kernel.nodes) - np.exp(-7)) < 1e-3)
    True
    """
    low, high = 1.0, 2.0
    best = _windowed(extent, high, norm)
    while best.error > error:
        low = high
        high = 2 * high
        best = _windowed(extent, high, norm)
    while high - low > 0.005 * high:
        middle = (low + high) / 2
        trial = _windowed(extent, middle, norm)
        if trial.error > error:
            low = middle
        else:
            high, best = middle, trial
    return best


def _window(k: FloatArray, bandwidth: float, margin: float) -> ComplexArray:
    """The Fourier transform of the function f with f′ + f = the window, scaled to equal exp(−x) for x ≥ 0."""
    half = margin / 2
    root = math.hypot(1, bandwidth)
    kaiser = half * np.sinc(half / np.pi * np.sqrt(k**2 - bandwidth**2 + 0j)).real
    shift = np.exp(half * (1 - 1j * k))
    return np.asarray(kaiser * shift * root / (math.sinh(half * root) * 2 * np.pi * (1 - 1j * k)))


def _windowed(extent: float, bandwidth: float, norm: float) -> Kernel:
    grid = (np.arange(128) + 0.5) * bandwidth / 128

    def excess(margin: float) -> float:
        return float(2 * bandwidth * abs(_window(grid, bandwidth, margin)).mean() - norm)

    longest = min(16.0, 600 / bandwidth)
    if excess(1.0) > 0:
        margin = 1.0
    elif excess(longest) < 0:
        margin = longest
    else:
        margin = brentq(excess, 1.0, longest, xtol=1e-3)
    period = extent + margin
    # Nodes at half-integers make the repeats alternate in sign, so they sum to exp(−x)/(1 + exp(−period)).
    spacing = 2 * math.pi / period
    aliasing = 1 + math.exp(-period)
    pairs = math.ceil(bandwidth / spacing)

    def density(k: FloatArray) -> ComplexArray:
        return aliasing * _window(k, bandwidth, margin)

    dropped = (pairs + 0.5 + np.arange(8192)) * spacing
    # Beyond these, |sin u| ≤ min(u, 1) gives a falling envelope, whose integral bounds the rest of the sum.
    peak = abs(density(np.array([bandwidth]))[0]) * math.hypot(1, bandwidth)
    knee = max(dropped[-1], math.hypot(bandwidth, 2 / margin))
    rest = peak * (math.log(knee / dropped[-1]) + 2 / (margin * bandwidth) * math.asin(bandwidth / knee))
    return Kernel(2 * pairs, spacing, density, float(2 * (spacing * abs(density(dropped)).sum() + rest)))
