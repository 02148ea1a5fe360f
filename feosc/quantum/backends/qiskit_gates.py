"""The operations of a circuit as Qiskit's gates: all elementary, or with a named gate for each oracle and table."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

from qiskit import QuantumCircuit
from qiskit import circuit as qk
from qiskit.circuit.library import get_standard_gate_name_mapping

from feosc.quantum.circuit import (
    Call,
    Circuit,
    Diagonal,
    Gate,
    Leaf,
    Multiplexer,
    Op,
    Permutation,
    Postselect,
    Qubits,
    leaves,
)
from feosc.quantum.circuit.flatten import ROTATIONS, Elementary, flatten
from feosc.quantum.circuit.ops import parts_of

_STANDARD = get_standard_gate_name_mapping()


class _Placed(NamedTuple):
    """One of Qiskit's instructions, and the qubits of the whole circuit on which it acts."""

    instruction: qk.Instruction
    qubits: Qubits


_Piece: TypeAlias = _Placed | Elementary


def append_flattened(converted: QuantumCircuit, circuit: Circuit) -> None:
    """Add the elementary gates of a `circuit`. Its measurements fill the classical bits in order."""
    _append(converted, _elementary_gates(circuit), range(converted.num_qubits))


def append_structured(converted: QuantumCircuit, circuit: Circuit) -> None:
    """Add a `circuit` with its oracles and tables as named gates. Its measurements fill the classical bits in order."""
    _append(converted, _Structure(circuit).pieces(circuit.op, inverse=False), range(converted.num_qubits))


def _elementary_gates(circuit: Circuit) -> Iterator[Elementary]:
    flattened: WeakKeyDictionary[Leaf, dict[bool, list[Elementary]]] = WeakKeyDictionary()
    for leaf, inverse in leaves(circuit.op):
        known = flattened.setdefault(leaf, {})
        if inverse not in known:
            known[inverse] = flatten(leaf, circuit, inverse)
        yield from known[inverse]


def _append(converted: QuantumCircuit, pieces: Iterable[_Piece], qubits: Sequence[int]) -> None:
    """`qubits` are those of the whole circuit that `converted` holds, in its own order."""
    wires = dict(zip(qubits, converted.qubits, strict=True))
    bits = iter(converted.clbits)
    phase = 0.0
    for piece in pieces:
        operands = [wires[qubit] for qubit in piece.qubits]
        if isinstance(piece, _Placed):
            converted.append(piece.instruction, operands, copy=False)
        elif piece.name == "gphase":
            phase += piece.angle
        elif piece.name == "measure":
            converted.measure(*operands, next(bits))
        elif piece.name in ROTATIONS:
            getattr(converted, piece.name)(piece.angle, *operands)
        else:
            getattr(converted, piece.name)(*operands)
    converted.global_phase += phase


class _Structure:
    """Turns operations into named gates. An oracle that is called again is converted once."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._known: dict[tuple[Op, bool], list[_Piece]] = {}

    def pieces(self, op: Op, inverse: bool) -> Iterator[_Piece]:
        """The gates of `op` or of its `inverse`, in the order in which they act."""
        if isinstance(op, Leaf | Call):
            if (op, inverse) not in self._known:
                self._known[op, inverse] = list(self._convert(op, inverse))
            yield from self._known[op, inverse]
            return
        for part, inverted in parts_of(op, inverse):
            yield from self.pieces(part, inverted)

    def _convert(self, op: Leaf | Call, inverse: bool) -> Iterator[_Piece]:
        if isinstance(op, Call):
            # Qiskit's own gates have lower-case names, and it would take a gate of the same name for one of them.
            name = f"oracle_{op.name}" if op.name.islower() else op.name
            # A gate cannot hold a measurement, so an oracle is cut at each.
            for is_measured, run in groupby(self.pieces(op.op, inverse), _is_measurement):
                pieces = list(run)
                yield from pieces if is_measured else _boxed(pieces, name, op.name, inverse)
        elif isinstance(op, Gate):
            yield _standard_gate(op, inverse)
        elif isinstance(op, Postselect):
            yield from flatten(op, self._circuit)
        else:
            label = _table_label(op)
            yield from _boxed(flatten(op, self._circuit, inverse), f"table_{label.lower()}", label, inverse)


def _is_measurement(piece: _Piece) -> bool:
    return isinstance(piece, Elementary) and piece.name in ("measure", "reset")


def _boxed(pieces: Sequence[_Piece], name: str, label: str, inverse: bool) -> Sequence[_Piece]:
    """The pieces as one gate on the qubits that they touch. A bare phase needs no gate."""
    qubits = tuple(sorted({qubit for piece in pieces for qubit in piece.qubits}))
    if not qubits:
        return pieces
    definition = QuantumCircuit(len(qubits))
    _append(definition, pieces, qubits)
    if inverse:
        name, label = f"{name}_dg", f"{label}†"
    gate = qk.Gate(name, len(qubits), [], label=label)
    gate.definition = definition
    return [_Placed(gate, qubits)]


def _standard_gate(gate: Gate, inverse: bool) -> _Placed:
    """As one of Qiskit's own gates, which it draws with dots for the controls."""
    standard = _STANDARD[gate.name]
    if gate.name in ROTATIONS:
        standard = standard.base_class(float(gate.angle))
    if inverse:
        standard = standard.inverse()
    if gate.controls:
        state = sum(int(bit) << place for place, bit in enumerate(gate.controls.values()))
        standard = standard.control(len(gate.controls), ctrl_state=state, annotated=False)
    return _Placed(standard, (*gate.controls, gate.target))


def _table_label(leaf: Leaf) -> str:
    if isinstance(leaf, Multiplexer):
        return f"R{leaf.axis}"
    if isinstance(leaf, Diagonal):
        return "Phase"
    return "Permutation" if isinstance(leaf, Permutation) else "Orthogonal"
