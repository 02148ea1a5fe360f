"""The oracles of H and L that LCHS needs, from the box encoding of T̂."""

from collections.abc import Mapping, Sequence

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import Call, Chain, Gate, controlled
from feosc.quantum.encodings.box.encoding import BoxEncoding
from feosc.quantum.encodings.oracles import Oracles, Term


def box_oracles(
    encoder: BoxEncoding, loads: Sequence[tuple[FloatArray, FloatArray]], boxes: Mapping[str, tuple[FloatArray, str]]
) -> Oracles:
    """U_H = V† Y V, where V is W on the masses' side. U_L is one rotation.

    Args:
        encoder: the box.
        loads: the masses' and the bodies' part of ψ(0), if it is not zero, and then of each wavelet's pattern of χ.
        boxes: for each subspace that gets a compact marker, its bounds (d, 2) in metres and its part of the energy.
    """
    encoding = encoder.build(encoder.least_alpha, side=True)
    assert encoding.loader is not None and encoding.marker is not None
    (side,) = encoding.registers["side"]
    discards, spare = encoding.registers["discard"], encoding.spare
    sides = (encoding.masses, encoding.bodies)
    span = float(max(each.rates.max() for each in sides))
    rotations, block = [], []
    for value, each in enumerate(sides):
        # With the amplitude f left on the spare qubit's |0⟩, the mean of Z is 2f² − 1.
        rotations.append(each.scaled(lambda rates: np.sqrt(rates / (span or 1.0)), spare, (), {side: value}))
        (condition,) = each.block
        block.append({qubit: bit for qubit, bit in condition.items() if qubit not in discards} | {side: value})

    def indices() -> IntArray:
        # A body with no stiffness gets a state that no operation reaches: a mass in the first cell with the code 1.
        on_bodies = np.where(encoding.bodies.states >= 0, encoding.bodies.states | 1 << side, 1)
        return np.concatenate([encoding.masses.states, on_bodies])[None]

    sides_of = {"kinetic": {side: 0}, "potential": {side: 1}, "total": {}}
    return Oracles(
        name="lattice",
        registers=encoding.registers,
        system=(*encoding.system, side),
        indices=indices,
        hamiltonian=Term(encoding.alpha, controlled(encoding.op, {side: 0}), Gate("y", side), (*discards, spare)),
        dissipator=Term(span / 2, Call("O_rates", Chain(*rotations)), Gate("z", spare), (spare,)),
        block=block,
        loaders=[encoding.loader(masses, bodies, side) for masses, bodies in loads],
        marks={name: controlled(encoding.marker(bounds), sides_of[part]) for name, (bounds, part) in boxes.items()},
    )
