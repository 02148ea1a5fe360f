"""New operations from old ones: added controls, known bits folded away, and classical evaluation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError
from feosc.quantum.circuit.ops import (
    Adjoint,
    Call,
    Chain,
    Conjugate,
    Controls,
    Diagonal,
    Gate,
    Leaf,
    Loop,
    Multiplexer,
    Op,
    Orthogonal,
    Permutation,
    Postselect,
    Qubits,
    holding,
    leaves,
    meets,
    read,
)


def controlled(op: Op, controls: Controls) -> Op:
    """`op` where `controls` are met, and the identity elsewhere. Tables are widened, not controlled gate by gate.

    A measurement stays as it is, so the measured qubit must be 0 wherever the controls are not met.
    """

    def control(leaf: Leaf) -> Op:
        if isinstance(leaf, Postselect):
            return leaf
        if isinstance(leaf, Gate):
            return replace(leaf, controls={**leaf.controls, **controls})
        if isinstance(leaf, Multiplexer) and len(controls) > 2:
            # X reverses a rotation, so two halves add up where the controls are met and cancel elsewhere.
            half = replace(leaf, table=lambda: leaf.values / 2)
            return Chain(half, Conjugate(Gate("x", leaf.target, controls), Adjoint(half)))

        def widened() -> Array:
            table = np.array(np.broadcast_to(_idle_entry(leaf), (1 << len(controls), *leaf.values.shape)))
            table[sum(bit << place for place, bit in enumerate(controls.values()))] = leaf.values
            return table.reshape(-1, *leaf.values.shape[1:])

        wide = replace(leaf, selectors=(*leaf.selectors, *controls), table=widened)
        return replace(wide, needed=wide.needed / 2 ** len(controls)) if isinstance(wide, Multiplexer) else wide

    return map_leaves(op, control, outers=False) if controls else op


def _idle_entry(leaf: Multiplexer | Diagonal | Permutation | Orthogonal) -> Array:
    """The entry of a table that does nothing."""
    if isinstance(leaf, Permutation):
        return np.arange(1 << len(leaf.targets))
    if isinstance(leaf, Orthogonal):
        return np.eye(1 << len(leaf.targets))
    return np.zeros(())


def fold(op: Op, known: Controls) -> Op:
    """`op` without the qubits whose bits are `known`. It may use them only as controls and selectors."""

    def fix(leaf: Leaf) -> Op:
        if isinstance(leaf, Gate):
            met = all(known.get(qubit, bit) == bit for qubit, bit in leaf.controls.items())
            left = {qubit: bit for qubit, bit in leaf.controls.items() if qubit not in known}
            return replace(leaf, controls=left) if met else Chain()
        if isinstance(leaf, Postselect) or known.keys().isdisjoint(leaf.selectors):
            return leaf

        def narrowed() -> FloatArray:
            rest = leaf.values.shape[1:]
            choice = tuple(known.get(qubit, slice(None)) for qubit in reversed(leaf.selectors))
            return leaf.values.reshape(*[2] * len(choice), *rest)[choice].reshape(-1, *rest)

        narrow = replace(leaf, selectors=tuple(q for q in leaf.selectors if q not in known), table=narrowed)
        return replace(narrow, needed=1.0) if isinstance(narrow, Multiplexer) else narrow

    return map_leaves(op, fix, outers=True) if known else op


def window(op: Op, register: Qubits, values: range, offset: Qubits) -> Op:
    """`op` for some `values` of a `register` that it uses only as controls and selectors.

    The qubits `offset` take the register's place, and hold the value less the first one. They may have the register's
    numbers, but not those of any other qubit of `op`.
    """
    held = np.minimum(values.start + np.arange(1 << len(offset)), values[-1])

    def narrow(leaf: Leaf) -> Op:
        if isinstance(leaf, Gate):
            asked = {register.index(qubit): bit for qubit, bit in leaf.controls.items() if qubit in register}
            if not asked:
                return leaf
            left = {qubit: bit for qubit, bit in leaf.controls.items() if qubit not in register}
            places = np.flatnonzero(meets(held, asked)).tolist()
            return Chain(*(replace(leaf, controls={**left, **holding(offset, place)}) for place in places))
        if isinstance(leaf, Postselect) or set(register).isdisjoint(leaf.selectors):
            return leaf
        others = tuple(qubit for qubit in leaf.selectors if qubit not in register)

        def narrowed() -> Array:
            entries = (held[:, None] << len(others) | np.arange(1 << len(others))).ravel()
            return leaf.values[read(entries, [(*others, *register).index(qubit) for qubit in leaf.selectors])]

        return replace(leaf, selectors=(*others, *offset), table=narrowed)

    return map_leaves(op, narrow, outers=True)


def evaluate(op: Op, state: Any) -> Any:
    """The basis state to which a reversible `op` sends `state`, an integer of any size or an array of them.

    >>> evaluate(Gate("x", 2, {0: 1, 1: 0}), 0b001)
    5
    """
    for leaf, inverse in leaves(op):
        if isinstance(leaf, Gate) and leaf.name == "x":
            met = (state & 0) | 1  # a one of the same type and shape
            for qubit, bit in leaf.controls.items():
                met = met & ((state >> qubit) ^ bit ^ 1)
            state = state ^ (met << leaf.target)
        elif isinstance(leaf, Permutation):
            table = np.argsort(leaf.values) if inverse else leaf.values
            before = read(state, leaf.targets)
            after = table[np.asarray(read(state, leaf.selectors), dtype=int), np.asarray(before, dtype=int)]
            change = before ^ (after if np.ndim(after) else int(after))
            for place, qubit in enumerate(leaf.targets):
                state = state ^ (((change >> place) & 1) << qubit)
        elif not _is_diagonal(leaf):
            raise InputError("only X gates, permutations and phases can be called classically")
    return state


def _is_diagonal(leaf: Leaf) -> bool:
    if isinstance(leaf, Gate):
        return leaf.name in ("z", "s", "sdg", "rz", "p")
    return isinstance(leaf, Diagonal) or (isinstance(leaf, Multiplexer) and leaf.axis == "z")


def map_leaves(op: Op, change: Callable[[Leaf], Op], *, outers: bool) -> Op:
    """`op` with `change` applied to each leaf. The outer parts of conjugations are left alone unless `outers`."""

    def visit(node: Op) -> Op:
        match node:
            case Chain():
                return Chain(*map(visit, node.parts))
            case Conjugate():
                return Conjugate(visit(node.outer) if outers else node.outer, visit(node.inner))
            case Adjoint() | Call():
                return replace(node, op=visit(node.op))
            case Loop():
                return Loop(node.times, lambda index: visit(node.body(index)))
            case _:
                return change(node)

    return visit(op)
