"""Multiplying neighbouring gates together before Aer applies them, since Aer's own fusion gives wrong states.

Aer takes about as long for a multiplexer on three targets as for one on a single target, so a run of gates that
change the same few qubits is worth one pass over the state vector.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import Array, ComplexArray, FloatArray
from feosc.quantum.circuit import Butterfly, Diagonal, Gate, Leaf, Multiplexer, Orthogonal, Postselect, Qubits, read
from feosc.quantum.circuit.routing import butterfly_layers, route

_MOST_TARGETS = 3
# Aer's times in nanoseconds: for each instruction, each matrix of a table, and each number in such a matrix.
_PER_INSTRUCTION, _PER_MATRIX, _PER_NUMBER = 50_000, 2_000, 20
_PAULIS = {
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]]),
}
_FIXED = {**_PAULIS, "h": (_PAULIS["x"] + _PAULIS["z"]) / 2**0.5, "s": np.diag([1, 1j]), "sdg": np.diag([1, -1j])}


@dataclass(frozen=True, eq=False)
class MatrixGate:
    """matrices[s] on the targets when the selectors hold s. With no targets it is a diagonal.

    Attributes:
        unitary: false for the projector of a measurement, which Aer takes only on its own.
    """

    selectors: Qubits
    targets: Qubits
    matrices: Array
    unitary: bool = True

    def over(self, selectors: Qubits, targets: Qubits) -> Array:
        """The matrices of the same gate, written for more selectors and targets."""
        qubits = (*targets, *selectors)
        states = np.arange(1 << len(qubits)).reshape(-1, 1 << len(targets))
        entries = read(states, [qubits.index(qubit) for qubit in self.selectors])
        own = read(states[0], [qubits.index(qubit) for qubit in self.targets])
        others = read(states[0], [place for place, qubit in enumerate(targets) if qubit not in self.targets])
        others_unchanged = others[:, None] == others
        return np.where(others_unchanged, self.matrices[entries[:, :, None], own[:, None], own], 0.0)


def primitives(leaf: Leaf, inverse: bool) -> list[Gate | MatrixGate]:
    """A leaf or its inverse as gates that Aer has, or that can be fused."""
    sign = -1 if inverse else 1
    if isinstance(leaf, Gate):
        if inverse and leaf.name in ("s", "sdg"):
            return [replace(leaf, name="sdg" if leaf.name == "s" else "s")]
        return [replace(leaf, angle=sign * leaf.angle)]
    if isinstance(leaf, Multiplexer):
        return [MatrixGate(leaf.selectors, (leaf.target,), _rotations(leaf.axis, sign * leaf.values))]
    if isinstance(leaf, Diagonal):
        return [MatrixGate(leaf.selectors, (), np.exp(1j * sign * leaf.values).reshape(-1, 1, 1))]
    if isinstance(leaf, Orthogonal):
        return [MatrixGate(leaf.selectors, leaf.targets, leaf.values.swapaxes(1, 2) if inverse else leaf.values)]
    if isinstance(leaf, Postselect):  # the projector onto the shots that count, which leaves their share as the norm
        return [MatrixGate((leaf.target,), (), np.array([1.0, 0.0]).reshape(2, 1, 1), unitary=False)]
    gates: list[Gate | MatrixGate] = []
    if isinstance(leaf, Butterfly):
        for target, selectors, flips in butterfly_layers(leaf)[::sign]:
            if flips.any():
                half_turn = np.array([[0, -sign], [sign, 0]])
                gates.append(MatrixGate(selectors, (target,), np.where(flips[:, None, None], half_turn, np.eye(2))))
        return gates
    layers, _ = route(leaf)
    for target, selectors, flips in layers[::sign]:
        if flips.all():
            gates.append(Gate("x", target))
        elif flips.any():
            gates.append(MatrixGate(selectors, (target,), np.where(flips[:, None, None], _PAULIS["x"], np.eye(2))))
    return gates


def fuse(gates: Iterable[Gate | MatrixGate], width: int) -> list[Gate | MatrixGate]:
    """The same operation in fewer gates, wherever that saves Aer time on this many qubits."""
    fused: list[Gate | MatrixGate] = []
    for gate in gates:
        if isinstance(gate, Gate) and _table_time(len(gate.controls), 1, width) < _time(gate, width):
            gate = as_matrices(gate)
        while fused and _is_unitary(fused[-1]) and _is_unitary(gate):
            earlier = fused[-1]
            targets = tuple(sorted({*_targets(earlier), *_targets(gate)}))
            selectors = tuple(sorted({*_selectors(earlier), *_selectors(gate)} - set(targets)))
            apart = _time(earlier, width) + _time(gate, width)
            if len(targets) > _MOST_TARGETS or _table_time(len(selectors), len(targets), width) >= apart:
                break
            fused.pop()
            product = as_matrices(gate).over(selectors, targets) @ as_matrices(earlier).over(selectors, targets)
            gate = MatrixGate(selectors, targets, product)
        fused.append(gate)
    return fused


def as_matrices(gate: Gate | MatrixGate) -> MatrixGate:
    """A gate as a table over its controls."""
    if isinstance(gate, MatrixGate):
        return gate
    if gate.name in _FIXED:
        matrix = _FIXED[gate.name]
    elif gate.name == "p":
        matrix = np.diag([1, np.exp(1j * gate.angle)])
    else:
        matrix = _rotations(gate.name[1], np.array([gate.angle]))[0]
    matrices = np.tile(np.eye(2, dtype=complex), (1 << len(gate.controls), 1, 1))
    matrices[sum(bit << place for place, bit in enumerate(gate.controls.values()))] = matrix
    return MatrixGate(tuple(gate.controls), (gate.target,), matrices)


def _rotations(axis: str, angles: FloatArray) -> ComplexArray:
    halves = angles[:, None, None] / 2
    return np.asarray(np.cos(halves) * np.eye(2) - 1j * np.sin(halves) * _PAULIS[axis])


def _is_unitary(gate: Gate | MatrixGate) -> bool:
    return isinstance(gate, Gate) or gate.unitary


def _targets(gate: Gate | MatrixGate) -> Qubits:
    return (gate.target,) if isinstance(gate, Gate) else gate.targets


def _selectors(gate: Gate | MatrixGate) -> Qubits:
    return tuple(gate.controls) if isinstance(gate, Gate) else gate.selectors


def _time(gate: Gate | MatrixGate, width: int) -> float:
    if isinstance(gate, MatrixGate):
        return _table_time(len(gate.selectors), len(gate.targets), width)
    open_controls = list(gate.controls.values()).count(0)  # each takes an X gate before and after
    return (1 + 2 * open_controls) * (_PER_INSTRUCTION + 3 * 2.0**width)


def _table_time(selectors: int, targets: int, width: int) -> float:
    per_amplitude = 4 if selectors + targets <= 1 else 10 + 2**targets / 2
    copying = 2**selectors * (_PER_MATRIX + _PER_NUMBER * 4**targets)
    return float(_PER_INSTRUCTION + per_amplitude * 2.0**width + copying)
