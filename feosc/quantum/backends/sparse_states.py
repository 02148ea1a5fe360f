"""Applying an oracle's gates to a state with few amplitudes, at a cost that does not depend on the number of qubits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TypeAlias, cast

import numpy as np

from feosc.arrays import Array, IntArray
from feosc.machine import require_memory
from feosc.quantum.backends.fusion import MatrixGate, as_matrices, primitives
from feosc.quantum.circuit import Chain, Gate, Op, Permutation, Qubits, evaluate, leaves, meets, read

MOST_QUBITS = 62
_NEGLIGIBLE = 1e-14  # an amplitude that has cancelled, where those of the state are of order 1
_CHUNK_NUMBERS = 1 << 22
_BYTES_PER_AMPLITUDE = 120

_AnyGate: TypeAlias = Gate | MatrixGate | Permutation


@dataclass(frozen=True, eq=False)
class SparseState:
    """Σ amplitudes[i] |basis[i]⟩, over distinct basis states."""

    basis: IntArray
    amplitudes: Array

    def after(self, op: Op, *, inverse: bool = False) -> "SparseState":
        """The state after `op` or its inverse. Bits that it does not touch may serve as labels."""
        state = self
        for targets, run in groupby(_gates(op, inverse), _targets):
            state = state._after_run(targets, list(run))
        return state

    def at(self, basis: IntArray) -> Array:
        """The amplitudes of these basis states."""
        if not len(self.basis):
            return np.zeros(len(basis))
        order = np.argsort(self.basis)
        places = order[np.searchsorted(self.basis, basis, sorter=order).clip(max=len(order) - 1)]
        return np.where(self.basis[places] == basis, self.amplitudes[places], 0.0)

    def _after_run(self, targets: Qubits, gates: list[_AnyGate]) -> "SparseState":
        """Gates that all change the same `targets` are multiplied together, for each value of what they read."""
        if all(isinstance(gate, Permutation) or (isinstance(gate, Gate) and gate.name == "x") for gate in gates):
            return SparseState(evaluate(Chain(*cast(list[Op], gates)), self.basis), self.amplitudes)
        others, row = np.unique(self.basis & ~_mask(targets), return_inverse=True)
        size = len(others) << len(targets)
        if size > _CHUNK_NUMBERS:
            require_memory(_BYTES_PER_AMPLITUDE * size, "following the oracles' gates", "take a coarser mesh")
        matrices, entries = _product(cast(list[Gate | MatrixGate], gates), others)
        rows = np.zeros((len(others), 1 << len(targets)), np.result_type(self.amplitudes, matrices))
        rows[row, read(self.basis, targets)] = self.amplitudes
        step = _CHUNK_NUMBERS >> 2 * len(targets)
        for first in range(0, len(rows), step):
            chunk = slice(first, first + step)
            rows[chunk] = np.einsum("nij,nj->ni", matrices[entries[chunk]], rows[chunk])
        row, value = np.nonzero(abs(rows) > _NEGLIGIBLE)
        basis = others[row]
        for place, qubit in enumerate(targets):
            basis |= (value >> place & 1) << qubit
        return SparseState(basis, rows[row, value])


def _gates(op: Op, inverse: bool) -> Iterator[_AnyGate]:
    for leaf, inverted in leaves(op, inverse):
        if type(leaf) is Permutation:  # its table is quicker than its gates
            yield replace(leaf, table=partial(np.argsort, leaf.values)) if inverted else leaf
        else:
            yield from primitives(leaf, inverted)


def _targets(gate: _AnyGate) -> Qubits:
    """A permutation joins no run of other gates."""
    if isinstance(gate, Permutation):
        return (-1,)
    return (gate.target,) if isinstance(gate, Gate) else gate.targets


def _product(gates: list[Gate | MatrixGate], states: IntArray) -> tuple[Array, IntArray]:
    """The distinct matrices that a run of gates applies, and which of them each of the `states` gets."""
    selectors = {qubit for gate in gates for qubit in (gate.controls if isinstance(gate, Gate) else gate.selectors)}
    values, entries = np.unique(states & _mask(selectors), return_inverse=True)
    product = np.tile(np.eye(1 << len(_targets(gates[0]))), (len(values), 1, 1))
    for gate in gates:
        if isinstance(gate, MatrixGate):
            product = _real_if_exact(gate.matrices)[read(values, gate.selectors)] @ product
            continue
        if gate.name == "x":
            changed = product[:, ::-1]
        else:
            changed = _real_if_exact(as_matrices(replace(gate, controls={})).matrices) @ product
        product = np.where(meets(values, gate.controls)[:, None, None], changed, product)
    return product, entries


def _mask(qubits: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in qubits)


def _real_if_exact(matrices: Array) -> Array:
    return matrices if matrices.imag.any() else matrices.real
