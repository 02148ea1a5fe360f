"""A block encoding of T̂ alone. The walk applies it as it is, and LCHS makes H from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import Chain, Circuit, Conjugate, Controls, Op, Qubits, controlled, holding, meets, read
from feosc.quantum.circuit.tables import scaling
from feosc.quantum.encodings.oracles import BlockEncoding


@dataclass(frozen=True, eq=False)
class EncodedSide:
    """Where the register holds the masses' entries of ψ, or the bodies', and how fast each of them decays.

    Attributes:
        states: the basis state of each entry. −1 marks the entry of a body with no stiffness, which is always zero.
        block: disjoint conditions on the system. T̂ is zero on every state that meets one and holds no entry.
        rates: in 1/s, the eigenvalues of this side's part of L, one for each entry.
        axes: turns the entries into the eigenvectors that have those rates.
    """

    states: IntArray
    block: Sequence[Controls]
    rates: FloatArray
    axes: Op

    def scaled(self, factor: Callable[[FloatArray], FloatArray], target: int, system: Qubits, where: Controls) -> Op:
        """Where `where` is met, multiply each eigenvector of L by the factor of its rate. Target = 1 takes the rest."""
        factors = factor(self.rates)
        parts = []
        for condition in self.block:
            own = (self.states >= 0) & meets(self.states, condition)
            selectors = tuple(qubit for qubit in system if qubit not in condition)
            table = np.full(1 << len(selectors), np.nan)
            table[read(self.states[own], selectors)] = factors[own]
            parts.append(controlled(scaling(target, selectors, table), {**condition, **where}))
        return Conjugate(self.axes, Chain(*parts))


@dataclass(frozen=True, eq=False)
class TopologyEncoding:
    """A real unitary W that sends the masses to the bodies, with T̂[j, i] = alpha ⟨bodies.states[j]|W|masses.states[i]⟩.

    Attributes:
        name: the kind of oracles: "element", "lattice" or "table".
        system: the qubits that hold entries of ψ.
        spare: takes the amplitude that falls outside the block, and is 0 inside it.
        loader: if given, takes the masses' part of a vector, its bodies' part and a qubit, and gives a compact circuit
            that loads it, with that qubit set on the bodies. Without it, vectors are loaded from tables.
        marker: if given, takes a box (d, 2) in metres, and gives a compact circuit for 1 − 2P of the entries in it.
    """

    name: str
    registers: Mapping[str, Qubits]
    system: Qubits
    spare: int
    op: Op
    alpha: float
    masses: EncodedSide
    bodies: EncodedSide
    loader: Callable[[FloatArray, FloatArray, int], Op] | None = None
    marker: Callable[[FloatArray], Op] | None = None

    def block_encoding(self) -> BlockEncoding:
        """W on its own, with a row for each body that has a state."""
        rows = self.bodies.states[self.bodies.states >= 0]
        return BlockEncoding(Circuit(self.registers, self.op), self.alpha, rows, self.masses.states, (self.spare,))

    def inside(self, side: EncodedSide) -> list[Controls]:
        """The disjoint conditions on all the qubits under which a state is in one side's block."""
        return [{**condition, **holding([self.spare])} for condition in side.block]


class TopologyEncoder(Protocol):
    """A network's tables, from which W can be built for any normalisation that is large enough."""

    @property
    def least_alpha(self) -> float:
        """In 1/s."""

    @property
    def qubits(self) -> int:
        """Of W."""

    def build(self, alpha: float) -> TopologyEncoding:
        """W for this normalisation."""
