"""Compact circuits for point sources, local pulses and box subspaces."""

import math

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import (
    Chain,
    Conjugate,
    Controls,
    Gate,
    Op,
    Qubits,
    bits_for,
    holding,
    padded,
    phase_flip,
    prepare,
    read,
)
from feosc.quantum.circuit.ops import write
from feosc.quantum.encodings.lattice.arithmetic import at_least, between
from feosc.quantum.encodings.lattice.description import Load, Zone
from feosc.quantum.encodings.lattice.stencil import LatticeRegisters


def loader(registers: LatticeRegisters, load: Load) -> Op:
    """|0⟩ → the normalised vector."""
    return _scattered(registers, load) if load.window is None else _windowed(registers, load, load.window)


def marker(registers: LatticeRegisters, zone: Zone, flags: Qubits) -> Op:
    """1 − 2P. Comparators write on one clean flag for each axis whether the entry lies in the box along it."""
    lattice = registers.lattice
    tests = []
    for axis, (site, flag) in enumerate(zip(registers.sites, flags, strict=False)):
        # A corner lies a whole cell beyond its site if its bit is set, and an edge along this axis half a cell.
        if registers.corner:
            beyond = {registers.corner[axis]: 1}
            offset = 1.0
        else:
            beyond = holding(registers.axis, axis)
            offset = 0.5
        shifted: Controls = beyond | {registers.side: registers.link_side}
        low, high = zone.box[axis].clip(-1, lattice.axes[axis].cells + 1)
        plain = _flips_at(low, high)
        moved = _flips_at(low - offset, high - offset)
        for bounds, flip in ((plain, Gate("x", flag)), (plain ^ moved, Gate("x", flag, shifted))):
            tests += [at_least(site, bound, flip, registers.carries) for bound in sorted(bounds)]
    inside = dict.fromkeys(flags[: lattice.dimension], 1)
    sides = {} if zone.masses and zone.connectors else {registers.side: int(zone.connectors)}
    return Conjugate(Chain(*tests), phase_flip(sides | inside))


def _flips_at(low: float, high: float) -> set[int]:
    """The sites at which "lies in [low, high]" changes its answer. There are none if no site lies in it."""
    return {math.ceil(low)} ^ {math.floor(high) + 1}


def _scattered(registers: LatticeRegisters, load: Load) -> Op:
    """The k amplitudes on the first k basis states, and then one exchange to move each to its place."""
    entries, values = load.find()
    goals = registers.states(entries).tolist()
    # A goal among the first k states is prepared where it is, so that no exchange disturbs another.
    free = iter(sorted(set(range(len(goals))) - set(goals)))
    starts = [goal if goal < len(goals) else next(free) for goal in goals]
    low = registers.system[: max(bits_for(len(goals)), 1)]
    moves = (between(registers.system, a, b, None, ()) for a, b in zip(starts, goals, strict=True) if a != b)
    return Chain(prepare(low, lambda: padded(values[np.argsort(starts)], [len(low)])), *moves)


def _windowed(registers: LatticeRegisters, load: Load, window: IntArray) -> Op:
    """A table on the sites' low bits. Their high bits are those of the window's first site, or the next value."""
    lows = [site[: bits_for(last - first + 1)] for site, (first, last) in zip(registers.sites, window, strict=True)]
    inner = registers.body if registers.lattice.transposed else registers.component
    targets = (*(qubit for low in lows for qubit in low), *inner)

    def amplitudes() -> FloatArray:
        entries, values = load.find()
        table = np.zeros(1 << len(targets))
        table[read(registers.states(entries), targets).astype(np.int64)] = values
        return table

    parts = [prepare(targets, amplitudes)]
    if registers.lattice.transposed:
        parts.append(Gate("x", registers.side))
    for site, low, first in zip(registers.sites, lows, window[:, 0].tolist(), strict=True):
        high = site[len(low) :]
        block, offset = divmod(first, 1 << len(low))
        parts.append(write(high, block + 1))
        parts.append(at_least(low, offset, write(high, block ^ (block + 1)), registers.carries))
    return Chain(*parts)
