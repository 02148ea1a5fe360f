"""The oracles of H and L that LCHS needs, from the element encoding of T̂."""

from collections.abc import Sequence

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.network import Network
from feosc.quantum.circuit import Call, Chain, Controls, Gate, controlled, meets
from feosc.quantum.encodings.element.encoding import ElementEncoding
from feosc.quantum.encodings.oracles import Oracles, Term


def element_oracles(network: Network, *, arithmetic: bool = True) -> Oracles:
    """U_H = V† Y V, where V is W on the masses' side. U_L is one rotation, since L is diagonal on its own axes."""
    tables = ElementEncoding.of(network, arithmetic=arithmetic)
    encoding = tables.build(tables.least_alpha, side=True)
    (side,) = encoding.registers["side"]
    spare = encoding.spare
    sides = (encoding.masses, encoding.bodies)
    rates = np.concatenate([each.rates[each.states >= 0] for each in sides])
    floor = float(rates.min())
    span = float(np.ptp(rates))

    def amplitudes(own_rates: FloatArray) -> FloatArray:
        """With the amplitude f left on the spare qubit's |0⟩, the mean of Z is 2f² − 1."""
        return np.sqrt((own_rates - floor).clip(min=0) / (span or 1.0))

    rotations, block = [], []
    for value, each in enumerate(sides):
        rotations.append(each.scaled(amplitudes, spare, encoding.system, {side: value}))
        block += [{**condition, side: value} for condition in each.block]

    def indices() -> IntArray:
        on_bodies = np.where(encoding.bodies.states >= 0, encoding.bodies.states | 1 << side, -1)
        states = np.concatenate([encoding.masses.states, on_bodies])
        return _with_empty_entries(states, block, side + 1)[None]

    return Oracles(
        name="element",
        registers=encoding.registers,
        system=(*encoding.system, side),
        indices=indices,
        hamiltonian=Term(encoding.alpha, controlled(encoding.op, {side: 0}), Gate("y", side), (spare,)),
        dissipator=Term(span / 2, Call("O_rates", Chain(*rotations)), Gate("z", spare), (spare,)),
        block=block,
        floors=np.array([floor]),
    )


def _with_empty_entries(states: IntArray, block: Sequence[Controls], qubits: int) -> IntArray:
    """Give the bodies with no stiffness states in the block that hold nothing, and so always read zero."""
    unused = np.any([meets(np.arange(1 << qubits), condition) for condition in block], axis=0)
    unused[states[states >= 0]] = False
    empty = states < 0
    assert unused.any() or not empty.any(), "the registers leave a state free"
    states[empty] = np.resize(np.flatnonzero(unused), empty.sum())
    return states
