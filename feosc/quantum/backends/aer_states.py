"""Evolved states that are read and measured by running their circuits on Aer."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from feosc.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.quantum.algorithms.lchs import Preparation
from feosc.quantum.backends.aer_memory import require_room_on_aer
from feosc.quantum.circuit import Chain, Circuit, Gate, Layout, Op, controlled, meets
from feosc.quantum.readout.estimation import Trial
from feosc.quantum.readout.fixed_point import FixedPoint
from feosc.quantum.readout.grover import (
    Experiment,
    energy_experiment,
    hadamard_test,
    marking_oracle,
    probe_oracle,
    success_experiment,
)
from feosc.quantum.readout.phase_circuit import measured_phase, phase_circuit
from feosc.quantum.readout.phase_estimation import PhaseTrial
from feosc.quantum.readout.window import Window

if TYPE_CHECKING:
    from feosc.quantum.backends.aer import Simulator

_MOST_AER_SHOTS = 10**9


@dataclass(frozen=True, eq=False)
class StateOnAer:
    """The `EvolvedState` that a unitary circuit prepares."""

    preparation: Preparation
    random: np.random.Generator
    progress: bool = False

    @property
    def scale(self) -> float:
        return self.preparation.scale

    @property
    def state(self) -> FloatArray:
        return self.preparation.scale * self._vector[self.preparation.oracles.indices()].real

    def sample(self, shots: int) -> IntArray:
        outcomes, counts = self._measure(self._simulator(self.preparation.circuit), self._vector, shots)
        table = np.zeros(1 << len(self.preparation.oracles.system), dtype=np.int64)
        succeeded = outcomes < len(table)
        table[outcomes[succeeded]] = counts[succeeded]
        return table[self.preparation.oracles.indices()]

    def subspace(self, name: str, mask: BoolArray) -> Trial:
        experiment = self._energy_experiment(name, mask)
        return self._trial(experiment, np.concatenate([self._vector, np.zeros_like(self._vector)]))

    def overlap(self, probe: FloatArray) -> Trial:
        experiment = hadamard_test(self.preparation, probe)
        return self._trial(experiment, self._simulator(experiment.circuit).run(experiment.circuit))

    def subspace_phase(self, name: str, mask: BoolArray) -> PhaseTrial:
        return self._phase_trial(self._energy_experiment(name, mask))

    def overlap_phase(self, probe: FloatArray) -> PhaseTrial:
        return self._phase_trial(hadamard_test(self.preparation, probe))

    def amplified(self, plan: FixedPoint) -> FloatArray:
        circuit = plan.circuit(success_experiment(self.preparation))
        amplitudes = self._simulator(circuit).run(circuit)[self.preparation.oracles.indices()]
        return (amplitudes * np.exp(-1j * np.angle(np.vdot(self.state, amplitudes)))).real

    @cached_property
    def _vector(self) -> ComplexArray:
        return self._simulator(self.preparation.circuit).run(self.preparation.circuit)

    def _simulator(self, circuit: Circuit) -> "Simulator":
        from feosc.quantum.backends.aer import Simulator

        return Simulator(circuit.width, progress=self.progress)

    def _measure(self, simulator: "Simulator", vector: ComplexArray, shots: int) -> tuple[IntArray, IntArray]:
        if shots > _MOST_AER_SHOTS:
            raise InputError(f"Aer would take {shots:.2g} shots; raise readout_error or use amplitude estimation")
        return simulator.measure(vector, shots, self.random)

    def _energy_experiment(self, name: str, mask: BoolArray) -> Experiment:
        oracles = self.preparation.oracles
        return energy_experiment(self.preparation, oracles.marks.get(name) or marking_oracle(oracles, mask), mask)

    def _phase_trial(self, experiment: Experiment) -> PhaseTrial:
        def trial(window: Window) -> float:
            offset = self.random.random()
            circuit = phase_circuit(experiment, window, offset)
            require_room_on_aer(circuit)
            simulator = self._simulator(circuit)
            (outcome,), _ = self._measure(simulator, simulator.run(circuit), 1)
            return measured_phase(circuit, int(outcome), offset)

        return trial

    def _trial(self, experiment: Experiment, start: ComplexArray) -> Trial:
        """Each round's circuit begins with the one before, so the simulator carries on from that state."""
        simulator = self._simulator(experiment.circuit)
        vector, depth = start, 0

        def trial(iterations: int, shots: int) -> int:
            nonlocal vector, depth
            if iterations < depth:
                vector, depth = start, 0
            vector = simulator.run(experiment.iterations(iterations - depth), vector)
            depth = iterations
            outcomes, counts = self._measure(simulator, vector, shots)
            return int(counts[experiment.accepts(outcomes)].sum())

        return trial


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkStateOnAer(StateOnAer):
    """Measures a walk at one half step. Its circuits all begin alike, so they carry on from the state of a single run.

    Attributes:
        arrived: the post-selected state vector at that half step.
        reading: the rest of the preparation.
    """

    arrived: ComplexArray
    reading: Op

    def sample(self, shots: int) -> IntArray:
        return super().sample(self._kept(self._vector, shots))

    def overlap(self, probe: FloatArray) -> Trial:
        """Where the Hadamard test's qubit is 0 the walk does nothing, so that half of the state is still |0⟩."""
        layout = Layout(self.preparation.circuit.registers)
        (test,) = layout.add("readout", 1)
        start = np.concatenate([np.eye(1, len(self._vector))[0], self._vector]) / np.sqrt(2)
        rest = Chain(controlled(probe_oracle(self.preparation.oracles, probe), {test: 0}), Gate("h", test))
        circuit = Circuit(layout.registers, rest)
        simulator = self._simulator(circuit)
        vector = simulator.run(circuit, start)

        def trial(iterations: int, shots: int) -> int:
            kept = self._kept(start, shots)
            outcomes, counts = self._measure(simulator, vector, kept)
            # A loss shows that the test's qubit was 1, so such a shot ends in either outcome with even odds.
            after_a_loss = self.random.binomial(shots - kept, 0.5)
            return int(counts[meets(outcomes, {test: 0})].sum() + after_a_loss)

        return trial

    @cached_property
    def _vector(self) -> ComplexArray:
        circuit = Circuit(self.preparation.circuit.registers, self.reading)
        return np.linalg.norm(self.arrived) * self._simulator(circuit).run(circuit, self.arrived)

    def _kept(self, vector: ComplexArray, shots: int) -> int:
        """The shots in which the loss qubit has always read 0."""
        return int(self.random.binomial(shots, min(float(np.vdot(vector, vector).real), 1.0)))
