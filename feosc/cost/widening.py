"""Table oracles for a network that is too large to build: the circuit of a small one, with a wider arc register."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

from feosc.quantum.circuit import Controls, Gate, Leaf, Multiplexer, Permutation, Postselect, Qubits, bits_for
from feosc.quantum.circuit.counting import UnknownTableError
from feosc.quantum.circuit.rewrite import map_leaves
from feosc.quantum.encodings import Oracles, Term


def widened(oracles: Oracles, masses: int, connectors: int) -> Oracles:
    """The compact oracles of a network of this size, with the same stencils and normalisations. They can be counted."""
    arc = oracles.registers["arc"]
    slots, ends = (len(set(arc) & set(conditions)) for conditions in oracles.block)
    extra = max(bits_for(masses) + slots, bits_for(connectors) + ends, len(arc)) - len(arc)

    def moved(qubit: int) -> int:
        return qubit + extra if qubit > arc[-1] else qubit

    def grown(qubits: Iterable[int]) -> Qubits:
        """Whatever reads the register's top qubit reads the new ones too."""
        wider: list[int] = []
        for qubit in qubits:
            wider.append(moved(qubit))
            if qubit == arc[-1]:
                wider += range(qubit + 1, qubit + 1 + extra)
        return tuple(wider)

    def conditions(controls: Controls) -> Controls:
        return {moved(qubit): bit for qubit, bit in controls.items()}

    def leaf(op: Leaf) -> Leaf:
        assert not isinstance(op, Postselect)  # oracles hold no measurement
        if isinstance(op, Gate):
            return replace(op, target=moved(op.target), controls=conditions(op.controls))
        wide = replace(op, selectors=grown(op.selectors))
        if extra and arc[-1] in (*op.selectors, *getattr(op, "targets", ())):
            wide = replace(wide, table=_unknown)
        if isinstance(wide, Permutation):
            return replace(wide, targets=grown(wide.targets))
        return replace(wide, target=moved(wide.target)) if isinstance(wide, Multiplexer) else wide

    def term(old: Term) -> Term:
        basis, core = (map_leaves(op, leaf, outers=True) for op in (old.basis, old.core))
        return Term(old.alpha, basis, core, grown(old.ancillas))

    return replace(
        oracles,
        registers={name: grown(qubits) for name, qubits in oracles.registers.items()},
        system=grown(oracles.system),
        step=grown(oracles.step),
        indices=_unknown,
        hamiltonian=term(oracles.hamiltonian),
        dissipator=term(oracles.dissipator),
        block=[conditions(each) for each in oracles.block],
    )


def _unknown() -> NoReturn:
    raise UnknownTableError("these oracles stand for a network that was never built, and can only be counted")
