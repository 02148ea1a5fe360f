"""Quantum signal processing on a sum of Hermitian block encodings, at one query for each degree.

The usual sequence controls the walk W = R U, and needs 2d walks for a Chebyshev series of degree d. But U = V† Z V,
so W is two steps of a finer walk, each with one call of V or of V†. Selecting between that step and its inverse
leaves V uncontrolled, and gives any series of degree d from d calls each of V and V†. Written out, the circuit
alternates exp(−iβ Y ⊗ R) and exp(−iβ X ⊗ U) on the signal qubit, where R reflects about the block.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.circuit import (
    Call,
    Chain,
    Conjugate,
    Controls,
    Gate,
    Loop,
    Multiplexer,
    Op,
    Qubits,
    controlled,
    holding,
    meets,
)
from feosc.quantum.circuit.tables import shortened
from feosc.quantum.encodings import Term

# A rotation that is multiplexed on this many qubits takes 32 CX gates. An X gate under three controls, done and
# undone, takes 48.
_MOST_TABLED_QUBITS = 5


@dataclass(frozen=True, eq=False)
class Qubitisation:
    """The qubitised walk operator of Σ alpha × block over one or two terms.

    Attributes:
        terms: the name under which its queries are counted -> the term.
        choice: the qubit that picks between two terms.
        block: disjoint conditions on the system, one of which every state in the block meets.
    """

    terms: Mapping[str, Term]
    choice: Qubits
    block: Sequence[Controls]
    signal: int

    def polynomial(self, degree: int, angles: Callable[[], FloatArray], selectors: Qubits, *, oscillating: bool) -> Op:
        """Apply the series whose `Series.angles` are given, one column for each value of `selectors`."""
        table = cache(angles)

        def rotation(index: int, sign: int) -> Op:
            return Multiplexer(selectors, lambda: sign * table()[index], self.signal)

        def about_block(index: int) -> Op:
            if self._block_signs is not None:
                qubits, signs = self._block_signs
                if len(qubits) + len(selectors) <= _MOST_TABLED_QUBITS:
                    return Multiplexer((*selectors, *qubits), lambda: np.kron(signs, table()[index]), self.signal)
            return Conjugate(self._flip_in_block, rotation(index, -1))

        def query(index: int) -> Op:
            about_terms: Op = self._about_terms(rotation(2 * index + 1, 1))
            if oscillating:
                about_terms = Conjugate(self._y_to_x, about_terms)
            return Chain(about_terms, about_block(2 * index + 2))

        return Chain(about_block(0), Loop(degree, query))

    def _about_terms(self, rotation: Op) -> Op:
        """exp(−iβ Y ⊗ U). The signal controls each core, which reverses the rotation where the core is −1."""
        parts = []
        for value, (name, term) in enumerate(self.terms.items()):
            inner = controlled(rotation, dict.fromkeys(self.choice, value))
            parts.append(Call(name, Conjugate(term.basis, Conjugate(self._cores[name], inner))))
        return Conjugate(self._split, Chain(*parts))

    @cached_property
    def _cores(self) -> dict[str, Op]:
        return {name: controlled(term.core, {self.signal: 1}) for name, term in self.terms.items()}

    @cached_property
    def _split(self) -> Op:
        roots = np.sqrt([term.alpha for term in self.terms.values()])
        return Chain(*(Gate("ry", qubit, angle=2 * np.arctan2(roots[1], roots[0])) for qubit in self.choice))

    @cached_property
    def _in_block(self) -> list[Controls]:
        """The disjoint conditions on the system and the ancillas under which a state is in the block."""
        zeros = holding((*self.choice, *(qubit for term in self.terms.values() for qubit in term.ancillas)))
        return [{**condition, **zeros} for condition in self.block]

    @cached_property
    def _flip_in_block(self) -> Op:
        return Chain(*(Gate("x", self.signal, condition) for condition in self._in_block))

    @cached_property
    def _block_signs(self) -> tuple[Qubits, FloatArray] | None:
        """The qubits on which R depends, and its table: 1 in the block and −1 outside. None if they are too many."""
        qubits = tuple(sorted({qubit for condition in self._in_block for qubit in condition}))
        if len(qubits) > 2 * _MOST_TABLED_QUBITS:
            return None
        values = np.arange(1 << len(qubits))
        signs = np.full(len(values), -1.0)
        for condition in self._in_block:
            signs[meets(values, {qubits.index(qubit): bit for qubit, bit in condition.items()})] = 1.0
        return shortened(qubits, signs)

    @cached_property
    def _y_to_x(self) -> Op:
        return Gate("s", self.signal)
