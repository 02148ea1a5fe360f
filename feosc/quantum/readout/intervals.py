"""Energies and signed values from shots, with intervals that hold the exact answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.states import EvolvedState
from feosc.quantum.options import Backend, Options
from feosc.quantum.readout.estimation import (
    ROUND_SHOTS,
    Estimate,
    Trial,
    amplitude_estimation,
    from_counts,
    shots_needed,
)
from feosc.quantum.readout.phase_estimation import phase_estimation
from feosc.quantum.summary import ReadoutSummary

_ORIGINS = {
    "aer": "shots of the circuits, simulated on Aer",
    "emulator": "emulated shots, drawn classically from the circuits' exact odds",
}


@dataclass(frozen=True, eq=False)
class Readout:
    """Measures one time's state. Each interval is the statistical one, widened by the error budget of the state.

    Attributes:
        options: give the method and the shots.
        reference: ‖ψ(0)‖ + ‖χ‖_L1, to which errors are relative.
        error, failure: the `readout_error` and the `failure_probability` of each estimate.
        state_error: bounds the error of the evolved state.
        growth: bounds the norm of the exact state, over the reference.
    """

    evolved: EvolvedState
    options: Options
    reference: float
    error: float
    failure: float
    state_error: float = 0.0
    growth: float = 1.0

    @classmethod
    def of(cls, simulation: Simulation, evolved: EvolvedState) -> "Readout":
        """For a state of an LCHS run."""
        options, plan = simulation.options, simulation.plan
        return cls(
            evolved,
            options,
            reference=plan.scales.reference,
            error=options.readout_error,
            failure=options.failure_probability,
            state_error=plan.budget["total"],
            growth=plan.scales.growth,
        )

    def energies(self, masks: Mapping[str, BoolArray]) -> dict[str, Estimate]:
        """In joules. Sampling reads all of them from the same shots, which only the first is charged with."""
        options, scale = self.options, self.evolved.scale
        largest = self.growth + self.state_error
        # A probability is E/E_tot divided by this square, and the state's error takes its part of readout_error.
        ratio = (scale / self.reference) ** 2
        error = self._statistical(2 * largest * self.state_error) / max(ratio, 1e-300)
        likeliest = largest**2 / max(ratio, 1e-300)
        if options.readout == "phase-estimation":
            trials = [self.evolved.subspace_phase(name, mask) for name, mask in masks.items()]
            found = [phase_estimation(trial, error, self.failure, largest=likeliest) for trial in trials]
        elif options.readout == "sampling":
            shots = options.shots or shots_needed(error, self.failure, likeliest)
            counts = self.evolved.sample(shots)
            found = [from_counts(int(counts[mask].sum()), shots, self.failure) for mask in masks.values()]
            found[1:] = [replace(estimate, shots=0, preparations=0) for estimate in found[1:]]
        else:
            found = [self._estimate(self.evolved.subspace(name, mask), error) for name, mask in masks.items()]

        def joules(probability: float, slack: float = 0.0) -> float:
            return max(scale * math.sqrt(probability) + slack, 0.0) ** 2 / 2

        energies = {}
        for name, estimate in zip(masks, found, strict=True):
            low = joules(estimate.low, -self._slack)
            high = joules(estimate.high, self._slack)
            energies[name] = replace(estimate, value=joules(estimate.value), low=low, high=high)
        return energies

    def probe(self, probe: FloatArray) -> Estimate:
        """probe·Ψ by a Hadamard test, to readout_error × ‖probe‖ (‖ψ(0)‖ + ‖χ‖_L1)."""
        size = float(np.linalg.norm(probe))
        scale = self.evolved.scale * size
        if scale == 0:
            return Estimate(0.0, -size * self._slack, size * self._slack, 0, 0)
        error = self._statistical(self.state_error) * size * self.reference / (2 * scale)
        if self.options.readout == "phase-estimation":  # the probability is near ½, so a rough run would save nothing
            found = phase_estimation(self.evolved.overlap_phase(probe), error, self.failure, rough_first=False)
        else:
            found = self._estimate(self.evolved.overlap(probe), error)
        value, low, high = (scale * (2 * probability - 1) for probability in (found.value, found.low, found.high))
        return replace(found, value=value, low=low - size * self._slack, high=high + size * self._slack)

    @property
    def _slack(self) -> float:
        return self.state_error * self.reference

    def _statistical(self, systematic: float) -> float:
        return max(self.error - 1.1 * systematic, self.error / 4)

    def _estimate(self, trial: Trial, error: float) -> Estimate:
        options = self.options
        if options.readout == "amplitude-estimation":
            return amplitude_estimation(trial, error, self.failure, options.shots or ROUND_SHOTS)
        shots = options.shots or shots_needed(error, self.failure)
        return from_counts(trial(0, shots), shots, self.failure)


def readout_summary(options: Options, estimates: Sequence[tuple[int, Estimate]], backend: Backend) -> ReadoutSummary:
    """How a run was read, and what its shots cost. Each estimate comes with the queries of one preparation."""
    if not options.measured:
        return ReadoutSummary(method=options.readout, measured=False)
    return ReadoutSummary(
        method=options.readout,
        measured=True,
        emulated=backend == "emulator",
        origin=_ORIGINS[backend],
        from_state_vector=["state", "snapshots"],
        error=options.readout_error,
        failure_probability=options.failure_probability,
        shots=sum(estimate.shots for _, estimate in estimates),
        preparations=sum(estimate.preparations for _, estimate in estimates),
        queries=sum(queries * estimate.preparations for queries, estimate in estimates),
    )
