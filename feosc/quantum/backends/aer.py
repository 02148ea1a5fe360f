"""Running circuits on Qiskit Aer's state-vector simulator, with multiplexers and multi-controlled gates kept native."""

from collections import Counter
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit_aer import AerSimulator

from feosc.arrays import Array
from feosc.machine import progress_bar
from feosc.quantum.circuit import Circuit, Diagonal, Gate, Leaf, Multiplexer, Qubits, leaves, tally
from feosc.quantum.circuit.flatten import flatten
from feosc.quantum.circuit.routing import route

# Aer copies a table at each use, so a long circuit is run in pieces of about this many table entries.
_PIECE = 1 << 19
_MOST_SHOTS = 1 << 20
_FLIPS = (np.eye(2, dtype=complex), np.array([[0, 1], [1, 0]], dtype=complex))
_CONTROLLED = {"x": "mcx", "y": "mcy", "z": "mcz", "ry": "mcry", "rz": "mcrz", "p": "mcp"}


class Simulator:
    """Aer for circuits of one width. It translates each leaf once, however often the leaf is used."""

    def __init__(self, width: int, *, progress: bool = False) -> None:
        self._empty, self._progress = QuantumCircuit(width), progress
        # Aer's gate fusion gives wrong states from 15 qubits up.
        self._backend = AerSimulator(method="statevector", fusion_enable=False, enable_truncation=False)
        self._translated: WeakKeyDictionary[Leaf, dict[bool, list[CircuitInstruction]]] = WeakKeyDictionary()

    def run(self, circuit: Circuit, state: Array | None = None) -> Array:
        """The state vector after `circuit`, from |0⟩ or from the end of an earlier run."""
        piece, load, done = self._piece(state), 0, 0
        total = tally(circuit.op, lambda _: Counter(leaves=1))[0]["leaves"]
        with progress_bar(total, "Aer", show=self._progress, unit="gate") as bar:
            for leaf, inverse in leaves(circuit.op):
                known = self._translated.setdefault(leaf, {})
                if inverse not in known:
                    known[inverse] = [self._instruction(*gate) for gate in _native(leaf, inverse, circuit)]
                for instruction in known[inverse]:
                    piece._append(instruction)
                    load += _PIECE // 2000 + (1 << len(instruction.qubits)) * (not isinstance(leaf, Gate))
                done += 1
                if load > _PIECE:
                    piece, load = self._piece(self._finish(piece)), 0
                    bar.update(done - bar.n)
            bar.update(done - bar.n)
            return self._finish(piece)

    def measure(self, state: Array, shots: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Measure every qubit at the end of a run, with a fresh seed: the outcomes, and how often each came."""
        piece = self._piece(state)
        piece.measure_all()
        counts: Counter[str] = Counter()
        for start in range(0, shots, _MOST_SHOTS):
            seed = int(random.integers(1 << 31))
            job = self._backend.run(piece, shots=min(shots - start, _MOST_SHOTS), seed_simulator=seed)
            counts.update(job.result().data()["counts"])
        return np.array([int(outcome, 16) for outcome in counts]), np.array(list(counts.values()))

    def _piece(self, state: Array | None) -> QuantumCircuit:
        piece = self._empty.copy()
        if state is not None:
            piece.set_statevector(state / np.linalg.norm(state))
        return piece

    def _finish(self, piece: QuantumCircuit) -> Array:
        piece.save_statevector()
        return np.asarray(self._backend.run(piece, shots=1).result().get_statevector())

    def _instruction(self, name: str, qubits: Qubits, parameters: list) -> CircuitInstruction:
        # Qiskit's own UCGate and DiagonalGate check and simplify their tables, which is slow and can go wrong.
        return CircuitInstruction(
            Instruction(name, len(qubits), 0, parameters), [self._empty.qubits[q] for q in qubits]
        )


def _native(leaf: Leaf, inverse: bool, circuit: Circuit) -> Iterator[tuple[str, Qubits, list]]:
    """Aer's name, the qubits and the parameters of each instruction of a leaf."""
    sign = -1 if inverse else 1
    if isinstance(leaf, Gate) and leaf.controls and leaf.name in _CONTROLLED:
        opened: list[tuple[str, Qubits, list]] = [
            ("x", (qubit,), []) for qubit, bit in leaf.controls.items() if not bit
        ]
        angles = [sign * float(leaf.angle)] if leaf.name in ("ry", "rz", "p") else []
        yield from (*opened, (_CONTROLLED[leaf.name], (*leaf.controls, leaf.target), angles), *opened)
    elif isinstance(leaf, Gate) or (isinstance(leaf, Multiplexer) and len(leaf.selectors) < 2):
        for gate in flatten(leaf, Circuit(circuit.registers, leaf), inverse):
            yield gate.name, gate.qubits, [float(gate.angle)] if gate.name in ("ry", "rz", "p") else []
    elif isinstance(leaf, Multiplexer):
        half, zero = sign * leaf.values / 2, np.zeros(len(leaf.values))
        cos, sin, phase = np.cos(half), np.sin(half), np.exp(1j * half)
        entries = [cos, -sin, sin, cos] if leaf.axis == "y" else [phase.conj(), zero, zero, phase]
        matrices = np.stack(entries, axis=1).astype(complex).reshape(-1, 2, 2)
        yield "multiplexer", (leaf.target, *leaf.selectors), list(matrices)
    elif isinstance(leaf, Diagonal):
        phases = np.exp(1j * sign * leaf.values).tolist()
        yield ("diagonal", leaf.selectors, phases) if leaf.selectors else ("diagonal", (0,), 2 * phases)
    else:
        for target, selectors, flips in route(leaf)[0][::sign]:
            if flips.all():
                yield "x", (target,), []
            elif flips.any():
                yield "multiplexer", (target, *selectors), [_FLIPS[flip] for flip in flips.tolist()]
