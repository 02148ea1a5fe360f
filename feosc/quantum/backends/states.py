"""What read-out may ask of an evolved state, and the emulator's answers, which it draws from the exact odds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.quantum.readout.estimation import Trial, simulated_trial
from feosc.quantum.readout.fixed_point import FixedPoint
from feosc.quantum.readout.phase_estimation import PhaseTrial


class EvolvedState(Protocol):
    """The evolved state of one time, as far as it can be read or measured."""

    @property
    def scale(self) -> float:
        """Ψ̃ over the amplitudes of success."""

    @property
    def state(self) -> FloatArray:
        """The joint Ψ̃, read from the state vector."""

    def sample(self, shots: int) -> IntArray:
        """How many shots succeeded and found each entry of Ψ."""

    def subspace(self, name: str, mask: BoolArray) -> Trial:
        """Shots of `energy_experiment`."""

    def overlap(self, probe: FloatArray) -> Trial:
        """Shots of `hadamard_test`."""

    def subspace_phase(self, name: str, mask: BoolArray) -> PhaseTrial:
        """Runs of `phase_circuit` on `energy_experiment`."""

    def overlap_phase(self, probe: FloatArray) -> PhaseTrial:
        """Runs of `phase_circuit` on `hadamard_test`."""

    def amplified(self, plan: FixedPoint) -> FloatArray:
        """The amplitudes of success after amplifying `success_experiment`, without their common phase."""


@dataclass(frozen=True, eq=False)
class EmulatedState:
    """Draws shots from their exact distribution. The scale is found only if there are to be any."""

    state: FloatArray
    find_scale: Callable[[], float]
    random: np.random.Generator

    @cached_property
    def scale(self) -> float:
        return self.find_scale()

    def sample(self, shots: int) -> IntArray:
        odds = self._amplitudes.ravel() ** 2
        counts = self.random.multinomial(shots, np.append(odds / max(odds.sum(), 1 + 1e-12), 0.0))
        return counts[:-1].reshape(self.state.shape)

    def subspace(self, name: str, mask: BoolArray) -> Trial:
        return simulated_trial(self._subspace_angle(mask), self.random)

    def overlap(self, probe: FloatArray) -> Trial:
        return simulated_trial(self._overlap_angle(probe), self.random)

    def subspace_phase(self, name: str, mask: BoolArray) -> PhaseTrial:
        return lambda window: window.draw(self._subspace_angle(mask), self.random)

    def overlap_phase(self, probe: FloatArray) -> PhaseTrial:
        return lambda window: window.draw(self._overlap_angle(probe), self.random)

    def amplified(self, plan: FixedPoint) -> FloatArray:
        size = float(np.linalg.norm(self._amplitudes))
        return self._amplitudes / size * math.sqrt(plan.success(size))

    @property
    def _amplitudes(self) -> FloatArray:
        return self.state / (self.scale or 1.0)

    def _subspace_angle(self, mask: BoolArray) -> float:
        return _angle(float(np.sum(self._amplitudes[mask] ** 2)))

    def _overlap_angle(self, probe: FloatArray) -> float:
        return _angle(float(1 + np.vdot(probe, self._amplitudes) / np.linalg.norm(probe)) / 2)


def _angle(probability: float) -> float:
    return math.asin(math.sqrt(min(max(probability, 0.0), 1.0)))
