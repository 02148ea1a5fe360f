"""A problem or an ensemble as one joint state Ψ = Σ √p_m |m⟩ ψ_m, with its sources, probes and subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray, FloatArray, Signal
from feosc.network import ChangingNetwork, Ensemble, Network, Problem


@dataclass(frozen=True, eq=False)
class JointProblem:
    """Joint vectors have the shape (members, N), and member m's row carries the factor √p_m.

    Attributes:
        root_probabilities: (members, 1) those factors.
    """

    members: Sequence[Problem]
    root_probabilities: FloatArray

    @classmethod
    def of(cls, problem: Problem | Ensemble) -> "JointProblem":
        """A single problem is an ensemble of one."""
        ensemble = Ensemble.of(problem)
        return cls(ensemble.members, np.sqrt(ensemble.probabilities)[:, None])

    @property
    def networks(self) -> list[Network | ChangingNetwork]:
        """Each member's network."""
        return [member.network for member in self.members]

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.members[0].duration

    @cached_property
    def start(self) -> FloatArray:
        """Ψ(0)."""
        return self.root_probabilities * [member.start for member in self.members]

    @cached_property
    def wavelets(self) -> list[Signal]:
        """The distinct wavelets. Drives that share one are merged, since they cost no more than one does."""
        found: list[Signal] = []
        for member in self.members:
            for drive in member.drives:
                if not any(_same(drive.wavelet, wavelet) for wavelet in found):
                    found.append(drive.wavelet)
        return found

    def metric(self, time: float) -> FloatArray:
        """(members, N) the diagonal of B^½."""
        return np.array([member.network_at(time).metric for member in self.members])

    def patterns(self, time: float) -> FloatArray:
        """(wavelets, members, N), so that the joint χ(t) is Σ wavelet(t) × pattern."""
        return self._forcing * (self.root_probabilities * self.metric(time))

    def source(self, time: float, weights: FloatArray) -> FloatArray:
        """Σ weights[d] × pattern d: the vector that one node of the clock adds."""
        return np.tensordot(weights, self._forcing, 1) * (self.root_probabilities * self.metric(time))

    def pattern_range(self, times: FloatArray) -> tuple[float, float]:
        """The least and the largest factor by which an entry of a pattern differs, at these times, from time 0."""
        initial = self.metric(0.0)
        driven = self._forcing.any(axis=0) & (initial > 0)
        if not driven.any():
            return 1.0, 1.0
        ratios = np.array([self.metric(time)[driven] / initial[driven] for time in times])
        return float(ratios.min(initial=1.0)), float(ratios.max(initial=1.0))

    def probes(self, time: float) -> dict[str, FloatArray]:
        """name -> the joint vector whose inner product with Ψ is the probe's expected value."""
        names = [name for name in self.members[0].probes if all(name in member.probes for member in self.members)]
        if not names:
            return {}
        weights = self.root_probabilities * self.metric(time)
        return {name: weights * np.array([member.probes[name] for member in self.members]) for name in names}

    @cached_property
    def masks(self) -> dict[str, BoolArray]:
        """name -> the joint mask of an energy."""
        masks = [member.energy_masks() for member in self.members]
        return {name: np.array([mask[name] for mask in masks]) for name in masks[0]}

    @cached_property
    def _forcing(self) -> FloatArray:
        forcing = np.zeros((len(self.wavelets), *self.start.shape))
        for index, member in enumerate(self.members):
            for drive in member.drives:
                row = next(row for row, wavelet in enumerate(self.wavelets) if _same(drive.wavelet, wavelet))
                forcing[row, index] += drive.pattern
        return forcing


def _same(first: Signal, second: Signal) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # dataclasses of arrays cannot say
        return False
