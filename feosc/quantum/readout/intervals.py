"""Energies and signed values from measured shots, with intervals that hold the exact answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import Array
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.devices import Device
from feosc.quantum.readout.estimation import (
    ROUND_SHOTS,
    Estimate,
    Trial,
    amplitude_estimation,
    from_counts,
    shots_needed,
)


@dataclass(frozen=True, eq=False)
class Readout:
    """Measures one time's state. Each interval is the statistical one, widened by the error budget of the state."""

    simulation: Simulation
    device: Device

    def energies(self, masks: Mapping[str, Array]) -> dict[str, Estimate]:
        """In joules. Sampling reads all of them from the same shots, which only the first is charged with."""
        options, plan, scale = self.simulation.options, self.simulation.plan, self.device.preparation.scale
        state_error, largest = plan.budget["total"], plan.scales.growth + plan.budget["total"]
        # A probability is E/E_tot divided by this square, and the state's error takes its part of readout_error.
        ratio = (scale / plan.scales.reference) ** 2
        error = self._statistical(2 * largest * state_error) / max(ratio, 1e-300)
        if options.readout == "sampling":
            shots = options.shots or shots_needed(error, options.failure_probability, largest**2 / max(ratio, 1e-300))
            counts = self.device.sample(shots)
            found = [
                from_counts(int(counts[mask].sum()), shots, options.failure_probability) for mask in masks.values()
            ]
            found[1:] = [replace(estimate, shots=0, preparations=0) for estimate in found[1:]]
        else:
            found = [self._estimate(self.device.subspace(name, mask), error) for name, mask in masks.items()]

        def joules(probability: float, slack: float = 0.0) -> float:
            return max(scale * math.sqrt(probability) + slack, 0.0) ** 2 / 2

        return {
            name: replace(p, value=joules(p.value), low=joules(p.low, -self._slack), high=joules(p.high, self._slack))
            for name, p in zip(masks, found, strict=True)
        }

    def probe(self, probe: Array) -> Estimate:
        """probe·Ψ by a Hadamard test, to readout_error × ‖probe‖ (‖ψ(0)‖ + ‖χ‖_L1)."""
        plan, size = self.simulation.plan, float(np.linalg.norm(probe))
        if not (scale := self.device.preparation.scale * size):
            return Estimate(0.0, -size * self._slack, size * self._slack, 0, 0)
        error = self._statistical(plan.budget["total"]) * size * plan.scales.reference / (2 * scale)
        found = self._estimate(self.device.overlap(probe), error)
        value, low, high = (scale * (2 * probability - 1) for probability in (found.value, found.low, found.high))
        return replace(found, value=value, low=low - size * self._slack, high=high + size * self._slack)

    @property
    def _slack(self) -> float:
        return self.simulation.plan.budget["total"] * self.simulation.plan.scales.reference

    def _statistical(self, systematic: float) -> float:
        allowed = self.simulation.options.readout_error
        return max(allowed - 1.1 * systematic, allowed / 4)

    def _estimate(self, trial: Trial, error: float) -> Estimate:
        options = self.simulation.options
        if options.readout == "amplitude-estimation":
            return amplitude_estimation(trial, error, options.failure_probability, options.shots or ROUND_SHOTS)
        shots = options.shots or shots_needed(error, options.failure_probability)
        return from_counts(trial(0, shots), shots, options.failure_probability)
