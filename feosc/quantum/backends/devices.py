"""The two things that answer for an evolved state: Aer, which runs circuits, and the emulator, which knows the odds."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError, unknown
from feosc.machine import require_memory
from feosc.quantum.algorithms.lchs import Preparation
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.circuit import Chain, Circuit, Gate, Layout, Leaf, Op, Permutation, Postselect, controlled, tally
from feosc.quantum.options import Backend
from feosc.quantum.readout.estimation import Trial, simulated_trial
from feosc.quantum.readout.grover import (
    Question,
    energy_question,
    hadamard_question,
    marking_oracle,
    probe_oracle,
    success_question,
)

if TYPE_CHECKING:
    from feosc.quantum.backends.aer import Simulator

_MOST_AER_SHOTS = 10**9


class Device(Protocol):
    """The evolved state of one time, as far as it can be read or measured."""

    @property
    def scale(self) -> float:
        """Ψ̃ over the amplitudes of success."""

    @property
    def state(self) -> Array:
        """The joint Ψ̃, read from the state vector."""

    def sample(self, shots: int) -> Array:
        """How many shots succeeded and found each entry of Ψ."""

    def subspace(self, name: str, mask: Array) -> Trial:
        """Shots of `energy_question`."""

    def overlap(self, probe: Array) -> Trial:
        """Shots of `hadamard_question`."""

    def amplified(self, iterations: int) -> Array:
        """The amplitudes of success, after Grover iterations on `success_question`."""


def devices(
    simulation: Simulation, backend: Backend, random: np.random.Generator, *, progress: bool = False, comm: Any = None
) -> Iterator[Device]:
    """One device for each time of the plan."""
    if backend == "emulator":
        from feosc.quantum.backends.emulator import emulate

        for index, state in enumerate(emulate(simulation, progress=progress, comm=comm)):
            yield EmulatedDevice(state, partial(_scale, simulation, index), random)
    elif backend == "aer":
        require_room_on_aer(simulation.widest_circuit(), measured=simulation.options.readout != "statevector")
        for index in range(len(simulation.plan.schedules)):
            yield OnAer(simulation.preparation(index), random, progress)
    else:
        raise unknown("quantum backend", backend, ("aer", "emulator"))


def _scale(simulation: Simulation, index: int) -> float:
    return simulation.preparation(index).scale


def require_room_on_aer(circuit: Circuit, *, measured: bool = False) -> None:
    """Refuse a circuit that will not fit in memory."""
    what = f"a circuit of {circuit.width + measured} qubits on Aer"
    advice = "use the backend 'emulator', or take a coarser mesh, fewer bodies, a shorter time or a larger epsilon"
    require_memory(aer_memory(circuit, measured=measured), what, advice)


def aer_memory(circuit: Circuit, *, measured: bool = False) -> float:
    """The bytes that Aer takes for a circuit. One that is `measured` may need one more qubit."""

    def entries(leaf: Leaf) -> int:
        targets = len(leaf.targets) if isinstance(leaf, Permutation) else 0
        return 0 if isinstance(leaf, Gate | Postselect) else max(targets, 1) << len(leaf.selectors) + targets

    tables = tally(circuit.op, lambda leaf: Counter([entries(leaf)]))[0]
    # Qiskit and Aer hold several copies of the state between pieces, and of each table that a piece uses.
    return 5e8 + 6 * 16 * 2.0 ** (circuit.width + measured) + 1500.0 * max(tables)


@dataclass(frozen=True, eq=False)
class EmulatedDevice:
    """Draws shots from their exact distribution. The scale is found only if there are to be any."""

    state: Array
    find_scale: Callable[[], float]
    random: np.random.Generator

    @cached_property
    def scale(self) -> float:
        return self.find_scale()

    def sample(self, shots: int) -> Array:
        odds = self._amplitudes.ravel() ** 2
        counts = self.random.multinomial(shots, np.append(odds / max(odds.sum(), 1 + 1e-12), 0.0))
        return counts[:-1].reshape(self.state.shape)

    def subspace(self, name: str, mask: Array) -> Trial:
        return self._trial(float(np.sum(self._amplitudes[mask] ** 2)))

    def overlap(self, probe: Array) -> Trial:
        return self._trial(float(1 + np.vdot(probe, self._amplitudes) / np.linalg.norm(probe)) / 2)

    def amplified(self, iterations: int) -> Array:
        size = float(np.linalg.norm(self._amplitudes))
        return self._amplitudes / size * math.sin((2 * iterations + 1) * math.asin(min(size, 1.0)))

    @property
    def _amplitudes(self) -> Array:
        return self.state / (self.scale or 1.0)

    def _trial(self, probability: float) -> Trial:
        return simulated_trial(math.asin(math.sqrt(min(max(probability, 0.0), 1.0))), self.random)


@dataclass(frozen=True, eq=False)
class OnAer:
    """Runs a unitary circuit and measures it."""

    preparation: Preparation
    random: np.random.Generator
    progress: bool = False

    @property
    def scale(self) -> float:
        return self.preparation.scale

    @property
    def state(self) -> Array:
        return self.preparation.scale * self._vector[self.preparation.oracles.indices()].real

    def sample(self, shots: int) -> Array:
        outcomes, counts = self._measure(self._simulator(self.preparation.circuit), self._vector, shots)
        table = np.zeros(1 << len(self.preparation.oracles.system), dtype=np.int64)
        succeeded = outcomes < len(table)
        table[outcomes[succeeded]] = counts[succeeded]
        return table[self.preparation.oracles.indices()]

    def subspace(self, name: str, mask: Array) -> Trial:
        oracles = self.preparation.oracles
        question = energy_question(self.preparation, oracles.marks.get(name) or marking_oracle(oracles, mask), mask)
        return self._trial(question, np.concatenate([self._vector, np.zeros_like(self._vector)]))

    def overlap(self, probe: Array) -> Trial:
        question = hadamard_question(self.preparation, probe)
        return self._trial(question, self._simulator(question.circuit).run(question.circuit))

    def amplified(self, iterations: int) -> Array:
        circuit = success_question(self.preparation).amplified(iterations)
        return (-1) ** iterations * self._simulator(circuit).run(circuit)[self.preparation.oracles.indices()].real

    @cached_property
    def _vector(self) -> Array:
        return self._simulator(self.preparation.circuit).run(self.preparation.circuit)

    def _simulator(self, circuit: Circuit) -> "Simulator":
        from feosc.quantum.backends.aer import Simulator

        return Simulator(circuit.width, progress=self.progress)

    def _measure(self, simulator: "Simulator", vector: Array, shots: int) -> tuple[Array, Array]:
        if shots > _MOST_AER_SHOTS:
            raise InputError(f"Aer would take {shots:.2g} shots; raise readout_error or use amplitude estimation")
        return simulator.measure(vector, shots, self.random)

    def _trial(self, question: Question, start: Array) -> Trial:
        """Each round's circuit begins with the one before, so the simulator carries on from that state."""
        simulator, vector, depth = self._simulator(question.circuit), start, 0

        def trial(iterations: int, shots: int) -> int:
            nonlocal vector, depth
            if iterations < depth:
                vector, depth = start, 0
            vector, depth = simulator.run(question.iterations(iterations - depth), vector), iterations
            outcomes, counts = self._measure(simulator, vector, shots)
            return int(counts[question.accepts(outcomes)].sum())

        return trial


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkOnAer(OnAer):
    """Measures a walk at one half step. Its circuits all begin alike, so they carry on from the state of a single run.

    Attributes:
        arrived: the post-selected state vector at that half step.
        reading: the rest of the preparation.
    """

    arrived: Array
    reading: Op

    def sample(self, shots: int) -> Array:
        return super().sample(self._kept(self._vector, shots))

    def overlap(self, probe: Array) -> Trial:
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
            return int(counts[outcomes >> test & 1 == 0].sum() + self.random.binomial(shots - kept, 0.5))

        return trial

    @cached_property
    def _vector(self) -> Array:
        circuit = Circuit(self.preparation.circuit.registers, self.reading)
        return np.linalg.norm(self.arrived) * self._simulator(circuit).run(circuit, self.arrived)

    def _kept(self, vector: Array, shots: int) -> int:
        """The shots in which the loss qubit has always read 0."""
        return int(self.random.binomial(shots, min(float(np.vdot(vector, vector).real), 1.0)))
