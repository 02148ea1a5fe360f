"""Block encodings, and the set of oracles from which an LCHS circuit is assembled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import Circuit, Conjugate, Controls, Op, Qubits, holding


@dataclass(frozen=True, eq=False)
class BlockEncoding:
    """A circuit U that holds a matrix: A[i, j] = alpha ⟨rows[i]|U|columns[j]⟩ + shift δ_ij.

    Attributes:
        circuit: U.
        alpha: the normalisation.
        rows, columns: basis states of the whole circuit.
        ancillas: the qubits that are zero in all those states.
        shift: the multiple of the identity that is not in U.
    """

    circuit: Circuit
    alpha: float
    rows: IntArray
    columns: IntArray
    ancillas: Qubits
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Term:
    """A Hermitian block encoding U = V† Z V, as a change of basis V and a cheap reflection Z.

    Only Z is ever controlled, so V and V† hold the costly oracles.

    Attributes:
        alpha: the normalisation. Zero means that the operator vanishes and the term is left out.
        basis, core: V and Z.
        ancillas: the qubits outside the system that U uses and that are zero in the block.
    """

    alpha: float
    basis: Op
    core: Op
    ancillas: Qubits = ()

    @property
    def op(self) -> Op:
        """U."""
        return Conjugate(self.basis, self.core)


class StateLayout(Protocol):
    """Where a circuit holds ψ, which is all that read-out needs of an encoding. See `Oracles` for the fields."""

    @property
    def system(self) -> Qubits: ...

    @property
    def indices(self) -> Callable[[], IntArray]: ...

    @property
    def marks(self) -> Mapping[str, Op]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Oracles:
    """Everything that LCHS needs to know about a model. Any encoding that fills this in can be run and counted.

    Attributes:
        name: what kind of oracles these are: "table", "element", "paper" or "lattice".
        registers: the qubits 0, 1, …: `system` first and `step` last. Any that are in neither, nor among the terms'
            ancillas, are scratch that every oracle returns to zero.
        system: the qubits that hold ψ, with the members of an ensemble.
        indices: gives (members, N), the value of `system` that holds each entry of ψ. Not called for counting.
        block: disjoint conditions on `system`, one of which every state in the block meets.
        hamiltonian: its block is H/alpha.
        dissipator: its block is (L − floor)/alpha, less 1 if `centred`.
        centred: whether the dissipator's block is shifted to run from −1 to 1, which halves its normalisation.
        floors: (steps,) a lower bound on L's eigenvalues in each time step. A constant model has one step.
        step: the register on which the phase oracles of changing materials are multiplexed.
        error: bounds the error of the encoded iH + L, in 1/s.
        loaders: compact circuits that take |0⟩ to the normalised ψ(0), if it is not zero, and then to each drive's
            normalised pattern of χ. Without them, the states are loaded from tables.
        marks: name -> a compact circuit for the marking oracle 1 − 2P of that subspace. Others come from tables.
    """

    name: str
    registers: Mapping[str, Qubits]
    system: Qubits
    indices: Callable[[], IntArray]
    hamiltonian: Term
    dissipator: Term
    block: Sequence[Controls] = ({},)
    centred: bool = True
    floors: FloatArray = field(default_factory=lambda: np.zeros(1))
    step: Qubits = ()
    error: float = 0.0
    loaders: Sequence[Op] = ()
    marks: Mapping[str, Op] = field(default_factory=dict)

    @property
    def alpha_h(self) -> float:
        """α_H."""
        return self.hamiltonian.alpha

    @property
    def alpha_l(self) -> float:
        """α_L. A centred encoding holds L − floor − α_L/2, at half this cost."""
        return self.dissipator.alpha * (2 if self.centred else 1)

    @property
    def ancillas(self) -> Qubits:
        """The qubits of both terms that are zero in the block."""
        return tuple(sorted({*self.hamiltonian.ancillas, *self.dissipator.ancillas}))

    def hamiltonian_encoding(self, step: int = 0) -> BlockEncoding:
        """U_H in a time `step`, for use in other algorithms. An ensemble's H is block diagonal."""
        return self._encoding(self.hamiltonian, step, 0.0)

    def dissipator_encoding(self, step: int = 0) -> BlockEncoding:
        """U_L in a time `step`."""
        centre = self.dissipator.alpha if self.centred else 0.0
        return self._encoding(self.dissipator, step, self.floors[step] + centre)

    def _encoding(self, term: Term, step: int, shift: float) -> BlockEncoding:
        in_step = sum(bit << qubit for qubit, bit in holding(self.step, step).items())
        states = self.indices().ravel() + in_step
        return BlockEncoding(Circuit(self.registers, term.op), term.alpha, states, states, term.ancillas, float(shift))
