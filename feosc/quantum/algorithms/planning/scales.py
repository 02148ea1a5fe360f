"""The few numbers about a model from which a run is planned."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from feosc.arrays import FloatArray, Signal
from feosc.errors import InputError
from feosc.quantum.algorithms.planning.steps import TimeSteps
from feosc.quantum.encodings import Oracles
from feosc.timeline import Timeline, sample, scan_wavelets


@dataclass(frozen=True, eq=False, kw_only=True)
class Scales:
    """A model with no network in it.

    Attributes:
        alpha_h, alpha_l, centred, floors, oracle_error: as in `Oracles`.
        duration: in seconds.
        initial: ‖ψ(0)‖.
        wavelets: χ(t) = Σ wavelet(t) × pattern.
        gram: the patterns' inner products. None stands for orthonormal patterns.
        swing: the range of the patterns: the least and the largest factor by which changing materials scale one.
        separate: each pattern is loaded by a circuit of its own, so their norms add even where they overlap.
        steps: for changing materials.
    """

    alpha_h: float
    alpha_l: float
    duration: float
    centred: bool = True
    floors: FloatArray = field(default_factory=lambda: np.zeros(1))
    oracle_error: float = 0.0
    initial: float = 1.0
    wavelets: Sequence[Signal] = ()
    gram: FloatArray | None = None
    swing: tuple[float, float] = (1.0, 1.0)
    separate: bool = False
    steps: TimeSteps | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.alpha_h < np.inf and 0 <= self.alpha_l < np.inf and 0 < self.duration < np.inf):
            raise InputError("alpha_h and alpha_l must be finite and not negative, and the duration positive")
        if len(self.floors) != len(self.edges) - 1:
            raise InputError(f"the oracles have {len(self.floors)} time steps and the model {len(self.edges) - 1}")

    @classmethod
    def of(cls, oracles: Oracles, **problem: Any) -> "Scales":
        """The scales of these oracles. The keywords give the other fields, `duration` at least."""
        return cls(
            alpha_h=oracles.alpha_h,
            alpha_l=oracles.alpha_l,
            centred=oracles.centred,
            floors=oracles.floors,
            oracle_error=oracles.error,
            separate=bool(oracles.loaders),
            **problem,
        )

    @property
    def edges(self) -> FloatArray:
        """The ends of the time steps."""
        return np.array([0.0, self.duration]) if self.steps is None else self.steps.edges

    @property
    def stretches(self) -> FloatArray:
        """(steps,) as in `TimeSteps`. The normalisations and the floors are those of the stretched steps."""
        return np.ones(1) if self.steps is None else self.steps.stretches

    @property
    def lengths(self) -> FloatArray:
        """(steps,) the seconds for which the circuit evolves in each time step."""
        return np.diff(self.edges) * self.stretches

    def circuit_time(self, times: FloatArray | float) -> FloatArray:
        """The seconds for which the circuit has evolved at these `times`: more than they, after a stretched step."""
        return np.asarray(np.interp(times, self.edges, self._circuit_edges))

    @cached_property
    def timeline(self) -> Timeline | None:
        """The pieces on which the wavelets are smooth, if there are any wavelets."""
        return scan_wavelets(self.wavelets, self.duration) if self.wavelets else None

    @property
    def radius(self) -> float:
        """The normalisation of the dissipator's block."""
        return self.alpha_l / 2 if self.centred else self.alpha_l

    @cached_property
    def growth(self) -> float:
        """Bounds ‖G(t, τ)‖ for all τ ≤ t."""
        exponent = float((np.maximum.accumulate(self._decay) - self._decay).max())
        if exponent > 30:
            raise InputError(f"this active network may grow by exp({exponent:.3g}); shorten the duration")
        return float(np.exp(exponent))

    def gains(self, starts: FloatArray, end: float) -> FloatArray:
        """exp(−∫ floor) from each of `starts` to `end`: the part of the evolution that the shift of L takes out."""
        return np.exp(np.interp(starts, self.edges, self._decay) - np.interp(end, self.edges, self._decay))

    @property
    def norms(self) -> FloatArray:
        """(wavelets,) the patterns' norms."""
        return np.ones(len(self.wavelets)) if self.gram is None else np.sqrt(np.diag(self.gram))

    def sizes(self, weights: FloatArray) -> FloatArray:
        """‖Σ weights[d] pattern_d‖ for each column of `weights`."""
        overlaps = weights if self.gram is None else self.gram @ weights
        return np.sqrt((weights * overlaps).sum(axis=0).clip(0))

    @cached_property
    def reference(self) -> float:
        """‖ψ(0)‖ + ‖χ‖_L1, to which errors are relative."""
        count = int(np.clip(4 * self.alpha_h * self.duration, 1 << 14, 1 << 20))
        edges = np.linspace(0, self.duration, count + 1)
        if self.timeline is not None:
            cuts = self.timeline.fine_edges(64 * self.duration / count)
            edges = np.union1d(edges, np.append(cuts, np.linspace(cuts[:-1], cuts[1:], 65)))
        values = sample(self.wavelets, (edges[:-1] + edges[1:]) / 2)
        return float(self.initial + self.swing[0] * self.sizes(values) @ np.diff(edges))

    @cached_property
    def _circuit_edges(self) -> FloatArray:
        return np.concatenate([[0.0], np.cumsum(self.lengths)])

    @cached_property
    def _decay(self) -> FloatArray:
        return np.concatenate([[0.0], np.cumsum(self.lengths * self.floors)])
