"""The plan of a truncated Dyson series, which evolves through many time steps with each query.

Time is cut into segments with α × length ≤ ½, and the series of each is cut at one order. Its integrals are sums over
the substeps of the time steps, in which two equal times count half. Untruncated, that sum is the product of the
substeps' Cayley transforms (1 + hG/2)/(1 − hG/2), which is unitary.
"""

import math
from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError
from feosc.quantum.algorithms.planning.scales import Scales

QUERIES_PER_ORDER = 3  # the series, its inverse and the series again, for oblivious amplitude amplification
_LONGEST = 0.5  # α × length, for which the orders' weights (α × length)ⁿ sum to less than 2
_MOST_ORDER = 40
_MOST_SEGMENTS = 1_000_000


@dataclass(frozen=True, eq=False)
class DysonSegment:
    """The part of the evolution that one truncated series covers.

    Attributes:
        first_step: the first of the time steps that it overlaps.
        edges: (steps + 1,) of those overlaps, in the circuit's time; see `Scales.circuit_time`.
    """

    first_step: int
    edges: FloatArray

    @property
    def steps(self) -> range:
        """The time steps that it overlaps."""
        return range(self.first_step, self.first_step + len(self.edges) - 1)

    def lengths(self, starts: FloatArray) -> FloatArray:
        """(starts, steps) how long a vector that enters at each of the circuit's times `starts` is in each step."""
        return np.diff(np.maximum(self.edges, starts[:, None]))


@dataclass(frozen=True, eq=False)
class DysonSeries:
    """The segments, the order and the substeps that keep exp(−i ∫ (H + kL)) within an error.

    Attributes:
        step_edges, segment_edges: in the circuit's time.
        order: the highest power of H + kL that a segment keeps.
        substep_bits: each time step has 2 to this power equal substeps.
    """

    step_edges: FloatArray
    segment_edges: FloatArray
    order: int
    substep_bits: int

    @classmethod
    def of(cls, scales: Scales, alpha: float, error: float) -> "DysonSeries":
        """For an operator of the normalisation `alpha`. The substeps take at most half of the `error`."""
        step_edges = scales.circuit_time(scales.edges)
        count = max(math.ceil(alpha * step_edges[-1] / _LONGEST), 1)
        if count > _MOST_SEGMENTS:
            raise InputError(f"the Dyson series needs {count:.3g} segments; shorten the run, or take 'midpoint'")
        length = alpha * step_edges[-1] / count
        # A Cayley transform through the angle θ is within θ³/12 of the exponential.
        angles = alpha * scales.lengths
        largest_angles = np.minimum(angles, length)
        without_substeps = float(angles @ largest_angles**2) / 12
        bits = math.ceil(math.log(max(2 * without_substeps / error, 1.0), 4))
        left = error - without_substeps / 4**bits
        # No term is larger than it would be if every substep were as long as the longest.
        substeps = length * 2**bits / largest_angles.max() if alpha else 1.0
        terms = cayley_series(np.array(length), substeps, _MOST_ORDER)
        dropped = np.cumsum(terms[::-1])[::-1][2:]  # by the orders 1, 2, …
        # Amplification turns an error δ of the series into δ + 3δ²/2 + δ³/2.
        order = 1 + int((count * dropped * (1 + 2 * dropped) > left).sum())
        return cls(step_edges, np.linspace(0, step_edges[-1], count + 1), order, bits)

    def count(self, end: float) -> int:
        """The number of segments that start before the circuit's time `end`."""
        return int(np.searchsorted(self.segment_edges[:-1], end))

    def segment(self, number: int, end: float) -> DysonSegment:
        """The segment of this `number`, cut short if it passes the circuit's time `end`."""
        start = self.segment_edges[number]
        end = min(self.segment_edges[number + 1], end)
        first = int(np.searchsorted(self.step_edges, start, side="right"))
        inside = self.step_edges[first : np.searchsorted(self.step_edges, end)]
        return DysonSegment(first - 1, np.concatenate([[start], inside, [end]]))


def cayley_series(exponents: Array, substeps: float, order: int) -> Array:
    """(order + 1, *exponents.shape) the coefficients of zⁿ in ((1 + xz/2s)/(1 − xz/2s))^s, which nears exp(xz).

    Here x is each of the `exponents`, and s the number of `substeps`.

    >>> cayley_series(np.array(1.0), 1, 3), cayley_series(np.array(1.0), 1e9, 3).round(3)
    (array([1.  , 1.  , 0.5 , 0.25]), array([1.   , 1.   , 0.5  , 0.167]))
    """
    half_squared = (exponents / (2 * substeps)) ** 2
    terms = [np.ones_like(exponents), exponents]
    for power in range(1, order):
        terms.append((exponents * terms[power] + half_squared * (power - 1) * terms[power - 1]) / (power + 1))
    return np.array(terms)
