"""The product formula's circuit. Exactly one qubit is 1, and ψ[j] is the amplitude that it is the qubit of entry j.

A plane rotation of two entries is then a Givens rotation of their qubits, in two CX gates. A decay is the same gate
between an entry's qubit and a loss qubit, which is then measured and reset. No gate changes the number of ones, so a
shot that does not read exactly one 1, at the end and in those measurements together, has had an error.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.algorithms.tables import network_entries
from feosc.quantum.algorithms.trotter.plan import Trotter
from feosc.quantum.algorithms.trotter.splitting import Decay, Gathering, Move, Rotation
from feosc.quantum.circuit import Call, Chain, Circuit, Conjugate, Gate, Layout, Op, Postselect, count
from feosc.quantum.summary import ClassicalPreparation, GateSummary, PostSelection, TrotterSummary


class TrotterCircuit:
    """The circuits of one product formula. A body with no stiffness has no qubit."""

    def __init__(self, trotter: Trotter) -> None:
        self.trotter = trotter
        network = trotter.network
        entries = np.flatnonzero(network.metric > 0).tolist()
        layout = Layout()
        system = (*layout.add("mass", network.n_masses), *layout.add("body", len(entries) - network.n_masses))
        self._loss = layout.add("loss", len(trotter.splitting.losses))
        self._registers = dict(layout.registers)
        # The Hadamard test adds one entry to ψ, which nothing evolves.
        self._reference = network.size
        (readout,) = layout.add("readout", 1)
        self._test_registers = layout.registers
        self._qubits = dict(zip([*entries, self._reference], [*system, readout], strict=True))
        # Every step repeats the same gates, which are then counted and converted once.
        self._givens = cache(self._make_givens)
        self._decay = cache(self._make_decay)

    def indices(self) -> list[int]:
        """The basis state of each entry of ψ. That of a body with no stiffness is |0⟩, whose amplitude is zero."""
        return [1 << self._qubits[entry] if entry in self._qubits else 0 for entry in range(self.trotter.network.size)]

    def circuit(self, step: int) -> Circuit:
        """The circuit that leaves ψ after this many steps on `indices`, over `Trotter.scale`."""
        return Circuit(self._registers, self._evolution(self.trotter.problem.start, step))

    def hadamard_test(self, step: int, probe: FloatArray) -> tuple[Circuit, int, int]:
        """A circuit and two of its outcomes, whose probabilities differ by probe·ψ/(‖probe‖ scale)."""
        start = np.append(self.trotter.problem.start, self.trotter.scale)
        gathering = _gathering(probe)
        mixing = Rotation(gathering.entry, self._reference, math.copysign(math.pi / 4, gathering.value))
        reading = Call("O_probe", Chain(*map(self._givens, [*gathering.rotations, mixing])))
        circuit = Circuit(self._test_registers, Chain(self._evolution(start, step), reading))
        return circuit, 1 << self._qubits[self._reference], 1 << self._qubits[gathering.entry]

    def summarise(self, step: int) -> TrotterSummary:
        """The circuit that is read after this many steps."""
        trotter = self.trotter
        counts = count(self.circuit(step))
        return TrotterSummary(
            algorithm="trotter",
            oracles="table",
            encoding="one-hot",
            network_size=trotter.network.size,
            qubits=counts.qubits,
            registers=dict(counts.registers),
            oracle_calls=dict(counts.queries),
            gates=GateSummary.of(counts),
            queries=0,
            alpha_h=sum(max(abs(rate) for _, _, rate in layer) for layer in trotter.splitting.layers),
            time_steps=step,
            reference_norm=trotter.scale,
            classical_preparation=ClassicalPreparation(
                work="the angles are computed from the network's tables, and the error is estimated from two steps",
                network_entries=network_entries(trotter.network),
                oracle_table_entries=sum(map(len, trotter.splitting.layers)) + len(trotter.splitting.losses),
                state_table_entries=len(_gathering(trotter.problem.start).rotations),
            ),
            time_step=trotter.time_step,
            estimated_error=trotter.estimated_error,
            post_selection=PostSelection(on="the loss qubits must read 0", measurements=counts.measurements),
        )

    def _evolution(self, start: FloatArray, step: int) -> Op:
        gathering = _gathering(start)
        first = self._qubits[gathering.entry]
        sign = Gate("z", first) if gathering.value < 0 else Chain()
        loading = Call("O_psi0", Chain(Gate("x", first), sign, *map(self._givens, gathering.undone())))
        return Chain(loading, *self._gates(self.trotter.moves(step), set(np.flatnonzero(start).tolist())))

    def _gates(self, moves: Iterable[Move], reached: set[int]) -> Iterator[Op]:
        """A move is left out while its entries are still zero, outside the light cone of those that start `reached`."""
        for move in moves:
            if isinstance(move, Decay):
                if move.entry in reached:
                    yield self._decay(move)
            elif move.source in reached or move.target in reached:
                reached |= {move.source, move.target}
                yield self._givens(move)

    def _make_decay(self, decay: Decay) -> Op:
        loss = self._loss[decay.number]
        leak = givens(self._qubits[decay.entry], loss, math.acos(decay.factor))
        return Chain(Call("O_loss", leak), Postselect(loss, reset=True))

    def _make_givens(self, rotation: Rotation) -> Op:
        return Call("Givens", givens(self._qubits[rotation.source], self._qubits[rotation.target], rotation.angle))


def givens(source: int, target: int, angle: float) -> Op:
    """Move a 1 from the qubit `source` to `target` with the amplitude sin(angle). Equal bits stay as they are."""
    entangle = Chain(Gate("h", target), Gate("x", source, {target: 1}))
    return Conjugate(entangle, Chain(Gate("ry", source, angle=-angle), Gate("ry", target, angle=-angle)))


def _gathering(vector: FloatArray) -> Gathering:
    entries = np.flatnonzero(vector)
    return Gathering.of(entries, vector[entries])
