"""The quadrature of the source integral ∫ G(t, τ) χ(τ) dτ, whose nodes a clock register counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import roots_jacobi

from feosc.arrays import FloatArray, IntArray, Signal
from feosc.errors import InputError
from feosc.quantum.circuit import bits_for

_MOST_PANELS = 2048


@dataclass(frozen=True, eq=False)
class Clock:
    """`order` Gauss–Radau nodes in each panel between `edges`. Node 0 is at time 0, where ψ(0) joins the sum.

    Each wavelet has weights of its own, ∫ wavelet × the node's Lagrange polynomial. Only the evolution is
    interpolated, so a wavelet may start abruptly or have corners.

    Attributes:
        edges: (panels + 1,) in seconds.
        order: the nodes in each panel.
        wavelets: of the sources.
        parts: the least number of pieces into which the weights' integrals cut a panel.
    """

    edges: FloatArray
    order: int = 1
    wavelets: Sequence[Signal] = ()
    parts: int = 1

    @property
    def panels(self) -> int:
        """The number of panels."""
        return len(self.edges) - 1

    @property
    def bits(self) -> int:
        """The clock's qubits: the node within a panel, then the panel."""
        return bits_for(self.order) + bits_for(self.panels)

    @property
    def fractions(self) -> FloatArray:
        """(order,) where the nodes lie in a panel, from 0 to 1."""
        return (_radau(self.order) + 1) / 2

    @cached_property
    def times(self) -> FloatArray:
        """(panels × order,) the nodes τ_j."""
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.fractions).ravel()

    @cached_property
    def weights(self) -> FloatArray:
        """(wavelets, panels × order)."""
        blocks = np.array_split(np.arange(self.panels), math.ceil(self.panels / _MOST_PANELS))
        weights = np.concatenate([self._rule(block)[0] for block in blocks], axis=1)
        return weights.reshape(len(self.wavelets), self.panels * self.order)

    def with_errors(self, frequency: float, damping: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Node times, their weights, and for each wavelet a bound on the error if ‖G‖ ≤ 1 and its pattern has norm 1.

        G(t, τ) is analytic in τ. With ‖H‖ ≤ `frequency` and ‖L‖ ≤ `damping`, its size on a Bernstein ellipse bounds
        its Chebyshev coefficients, and each of these meets the rule's error for wavelet × T_n. Of very many panels,
        an even sample stands for all those in which a wavelet is active.
        """
        active: IntArray = np.arange(self.panels)
        chosen = active
        if self.panels > _MOST_PANELS:
            active = self._active_panels()
            places = (np.arange(_MOST_PANELS) + 0.5) * len(active) / _MOST_PANELS
            chosen = np.unique(active[places.astype(int)])
        weights, defects = self._rule(chosen)
        coarse_weights, _ = self._rule(chosen, coarse=True)
        unresolved = abs(weights - coarse_weights).sum(axis=(1, 2))
        half_width = np.diff(self.edges).max() / 2
        log_radii = np.geomspace(1e-2, 12, 200)[:, None]  # of the ellipses
        growth = half_width * (frequency * np.sinh(log_radii) + damping * (np.cosh(log_radii) - 1))
        sizes = 2 * np.exp((growth - log_radii * np.arange(defects.shape[-1])).min(axis=0).clip(max=0))
        # The coefficients past the last one listed fall at least as fast as the last two do.
        ratio = sizes[-1] / max(sizes[-2], 1e-300)
        beyond = 4 * abs(weights).sum(axis=(1, 2)) * sizes[-1] / max(1 - ratio, 1e-12)
        times = self.edges[chosen, None] + np.diff(self.edges)[chosen, None] * self.fractions
        errors = (defects @ sizes).sum(axis=1) + beyond + unresolved
        multiplicity = len(active) / len(chosen)
        return times.ravel(), multiplicity * weights.reshape(len(weights), times.size), multiplicity * errors

    survey = with_errors  # its name in release 0.1

    def _active_panels(self) -> IntArray:
        """Those in which some wavelet rises above the rounding of its peak."""
        starts = self.edges[:-1]
        widths = np.diff(self.edges)
        magnitude = sum(abs(sample(self.wavelets, starts + part * widths)) for part in (0.1, 0.3, 0.6, 0.95))
        return np.flatnonzero(np.any(magnitude >= 1e-14 * np.max(magnitude, axis=1, keepdims=True), axis=0))

    def _rule(self, panels: IntArray, *, coarse: bool = False) -> tuple[FloatArray, FloatArray]:
        """The weights (wavelets, panels, order), and the rule's errors for wavelet × T_n."""
        degree = 2 * self.order + 24
        parts = max(degree // 3, self.parts)
        points, moments_of = _fine_rule(degree, parts - 1 if coarse else parts)
        start = self.edges[panels, None]
        half = np.diff(self.edges)[panels, None] / 2
        moments = sample(self.wavelets, start + half * (points + 1)) @ moments_of * half
        at_nodes = chebyshev.chebvander(_radau(self.order), degree)
        weights = moments[..., : self.order] @ np.linalg.inv(at_nodes[:, : self.order])
        return weights, abs(moments - weights @ at_nodes)


def sample(wavelets: Sequence[Signal], times: FloatArray) -> FloatArray:
    """(wavelets, *times.shape) their values."""
    values = np.zeros((len(wavelets), *times.shape))
    for row, wavelet in zip(values, wavelets, strict=True):
        row[...] = wavelet(times)
    if not np.isfinite(values).all():
        raise InputError("a source's wavelet must be finite at all times")
    return values


@cache
def _radau(order: int) -> FloatArray:
    if order == 1:
        return np.array([-1.0])
    inner, _ = roots_jacobi(order - 1, 0, 1)
    return np.concatenate([[-1.0], inner])


@cache
def _fine_rule(degree: int, parts: int) -> tuple[FloatArray, FloatArray]:
    """Points u in [−1, 1], and the matrix that turns values there into ∫ f T_n du: Gauss rules in arccos u."""
    points, weights = legendre.leggauss(12)
    angles = ((np.arange(parts)[:, None] + (points + 1) / 2) * np.pi / parts).ravel()
    measure = np.tile(weights, parts) * np.pi / (2 * parts) * np.sin(angles)
    return np.cos(angles), measure[:, None] * np.cos(np.outer(angles, np.arange(degree + 1)))
