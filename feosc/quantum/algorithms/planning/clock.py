"""The quadrature of the source integral ∫ G(t, τ) χ(τ) dτ, whose nodes a clock register counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import roots_jacobi

from feosc.arrays import FloatArray, IntArray, Signal
from feosc.quantum.circuit import bits_for
from feosc.timeline import Timeline, hides_nothing, sample

_MOST_PANELS = 2048
_GAUSS = legendre.leggauss(14)


@dataclass(frozen=True, eq=False)
class Clock:
    """`order` Gauss–Radau nodes in each panel between `edges`. Node 0 is at time 0, where ψ(0) joins the sum.

    Each wavelet has weights of its own, ∫ wavelet × the node's Lagrange polynomial. Only the evolution is
    interpolated, and those integrals are cut at the wavelets' breaks, so a wavelet may jump or have corners anywhere.

    Attributes:
        edges: (panels + 1,) in seconds.
        order: the nodes in each panel.
        wavelets: of the sources.
        parts: the least number of pieces into which the weights' integrals cut a panel.
        timeline: the wavelets' smooth pieces. None takes them to be smooth throughout.
    """

    edges: FloatArray
    order: int = 1
    wavelets: Sequence[Signal] = ()
    parts: int = 1
    timeline: Timeline | None = None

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

    @property
    def is_certified(self) -> bool:
        """Whether `with_errors` gives bounds: no wavelet can hide between its samples, and every panel is looked at."""
        if not self.wavelets:
            return True
        if self.timeline is None or not self.timeline.resolved:
            return False
        seen = all(hides_nothing(wavelet, self.timeline.edges[-1]) for wavelet in self.wavelets)
        return seen and (self.panels <= _MOST_PANELS or len(self._active_panels()) <= _MOST_PANELS)

    def with_errors(
        self, frequency: float | FloatArray, damping: float | FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Node times, their weights, and for each wavelet a bound on the error if ‖G‖ ≤ 1 and its pattern has norm 1.

        G(t, τ) is analytic in τ. With ‖H‖ ≤ `frequency` and ‖L‖ ≤ `damping`, in all panels or in each, its size on a
        Bernstein ellipse bounds its Chebyshev coefficients, and each of these meets the rule's error for
        wavelet × T_n. Of very many panels, an even sample stands for all those in which a wavelet is active.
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
        half_widths = np.diff(self.edges) / 2
        turn, decay = (half_widths * frequency).max(), (half_widths * damping).max()
        log_radii = np.geomspace(1e-2, 12, 200)[:, None]  # of the ellipses
        growth = turn * np.sinh(log_radii) + decay * (np.cosh(log_radii) - 1)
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
        active = np.any(magnitude > 1e-14 * np.max(magnitude, axis=1, keepdims=True), axis=0)
        return np.union1d(np.flatnonzero(active), [0, *self._cut_panels]).astype(int)

    @cached_property
    def _cut_panels(self) -> list[int]:
        """Those that hold a break of a wavelet, or a change too brief for the common rule of the weights."""
        if self.timeline is None or not self.timeline.resolved:
            return []
        cuts = self.timeline.fine_edges(2 * np.diff(self.edges).max() / self._common_parts)
        panels = np.concatenate([np.searchsorted(self.edges, cuts, side) for side in ("left", "right")]) - 1
        return np.unique(panels[(panels >= 0) & (panels < self.panels)]).tolist()

    @property
    def _degree(self) -> int:
        """Of the last Chebyshev polynomial for which the rule's error is found."""
        return 2 * self.order + 24

    @property
    def _common_parts(self) -> int:
        return max(self._degree // 3, self.parts)

    def _rule(self, panels: IntArray, *, coarse: bool = False) -> tuple[FloatArray, FloatArray]:
        """The weights (wavelets, panels, order), and the rule's errors for wavelet × T_n."""
        degree, parts = self._degree, self._common_parts
        points, moments_of = _fine_rule(degree, parts - 1 if coarse else parts)
        start = self.edges[panels, None]
        half = np.diff(self.edges)[panels, None] / 2
        moments = sample(self.wavelets, start + half * (points + 1)) @ moments_of * half
        for place in np.flatnonzero(np.isin(panels, self._cut_panels)):
            moments[:, place] = self._cut_moments(panels[place])
        at_nodes = chebyshev.chebvander(_radau(self.order), degree)
        weights = moments[..., : self.order] @ np.linalg.inv(at_nodes[:, : self.order])
        return weights, abs(moments - weights @ at_nodes)

    def _cut_moments(self, panel: int) -> FloatArray:
        """(wavelets, degree + 1) ∫ wavelet × T_n over a panel, by a Gauss rule on each smooth piece of it."""
        assert self.timeline is not None
        start, end = self.edges[panel : panel + 2]
        smooth = self.timeline.edges
        # Even steps of arccos u follow T_n, which swings fastest at the panel's ends.
        swings = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, self._degree // 2))) / 2
        cuts = np.union1d(swings, smooth[(smooth > start) & (smooth < end)])
        points, weights = _GAUSS
        halves = np.diff(cuts)[:, None] / 2
        times = (cuts[:-1, None] + halves * (points + 1)).ravel()
        polynomials = chebyshev.chebvander(2 * (times - start) / (end - start) - 1, self._degree)
        return (sample(self.wavelets, times) * (halves * weights).ravel()) @ polynomials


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
