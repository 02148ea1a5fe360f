"""Circuits that load a vector on a window of cells, and that mark a box."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import (
    Chain,
    Conjugate,
    Gate,
    Leaf,
    Multiplexer,
    Op,
    Permutation,
    Qubits,
    bits_for,
    map_leaves,
    phase_flip,
    prepare,
    read,
)
from feosc.quantum.circuit.counting import UnknownTableError
from feosc.quantum.circuit.ops import write
from feosc.quantum.encodings.box.description import BoxNetwork
from feosc.quantum.encodings.box.registers import BoxRegisters, mode_values
from feosc.quantum.encodings.lattice.arithmetic import at_least


@dataclass(frozen=True, eq=False)
class WindowLoader:
    """Loads vectors as tables over the cells that they reach.

    Attributes:
        states: those of the masses and of the bodies, if the network is built.
        window: (d, 2) otherwise, the first and the last cell that a vector reaches.
    """

    box: BoxNetwork
    registers: BoxRegisters
    states: tuple[IntArray, IntArray] | None
    window: IntArray | None

    def __call__(self, masses: FloatArray, bodies: FloatArray, flag: int) -> Op:
        """|0⟩ → the normalised vector, with the `flag` set on the bodies' part. The flag lies above the system."""
        registers = self.registers
        kinds = self._kinds(on_masses=bool(masses.any()), on_bodies=bool(bodies.any()))
        kind = (*registers.mode, *registers.body, flag)
        if self.states is None:
            assert self.window is not None
            return self._loaded(self.window, kinds, kind, _unknown)
        values = np.concatenate([masses, bodies])
        states = np.concatenate([self.states[0], self.states[1] | 1 << flag])[values != 0]
        cells = [read(states, cell) for cell in registers.cell]
        window = np.array([[own.min(), own.max()] for own in cells])

        def table(sites: Qubits) -> FloatArray:
            amplitudes = np.zeros((1 << bits_for(len(kinds)), 1 << len(sites)))
            amplitudes[np.searchsorted(kinds, read(states, kind)), read(states, sites)] = values[values != 0]
            return amplitudes.ravel()

        return self._loaded(window, kinds, kind, table)

    def _kinds(self, *, on_masses: bool, on_bodies: bool) -> IntArray:
        """The values of the mode and body registers and the flag that can hold an entry, ascending."""
        box, mode_bits = self.box, len(self.registers.mode)
        flag = 1 << mode_bits + len(self.registers.body)
        of_bodies = flag | np.arange(len(box.rates))[:, None] << mode_bits | mode_values(box.modes)
        return np.unique([*range(box.components * on_masses), *(of_bodies.ravel() if on_bodies else ())])

    def _loaded(self, window: IntArray, kinds: IntArray, kind: Qubits, table: Callable[[Qubits], FloatArray]) -> Op:
        """The table is over the cells' low bits and the kinds' ranks. Both are then moved to their places."""
        registers = self.registers
        fields = []  # the table's registers above the nodes' codes, each with the number of its values that are used
        moves = []
        for cell, (first, last) in zip(registers.cell, window.tolist(), strict=True):
            low = cell[: bits_for(last - first + 1)]
            high = cell[len(low) :]
            fields.append((low, last - first + 1))
            block, offset = divmod(first, 1 << len(low))
            moves.append(write(high, block + 1))
            moves.append(at_least(low, offset, write(high, block ^ (block + 1)), registers.carries))
        sites = sum((*registers.local, *(low for low, _ in fields)), ())
        fields.append((kind[: bits_for(len(kinds))], len(kinds)))
        if kinds[-1] >= len(kinds):
            images = np.append(kinds, np.setdiff1d(np.arange(1 << len(kind)), kinds))
            moves.append(Permutation((), images[None].copy, kind))

        def with_needed_part(level: Leaf) -> Op:
            assert isinstance(level, Multiplexer)
            parts = (used / 2 ** len(qubits) for qubits, used in fields if set(qubits) <= set(level.selectors))
            return replace(level, needed=math.prod(parts))

        tree = prepare((*sites, *fields[-1][0]), lambda: table(sites))
        return Chain(map_leaves(tree, with_needed_part, outers=True), *moves)


def box_marker(box: BoxNetwork, registers: BoxRegisters, bounds: FloatArray, flags: Qubits) -> Op:
    """1 − 2P for the nodes or points within `bounds` (d, 2), in metres. It borrows one clean flag for each axis."""
    tests = []
    for axis, register, flag, ends in zip(box.axes, registers.positions, flags, bounds, strict=True):
        slack = 1e-9 * max(np.ptp(each.edges) for each in box.axes)
        near_ends = np.add.outer(axis.cell_at(ends), np.arange(-1, 3)).ravel()
        starts = axis.positions_in(np.append(0, near_ends.clip(0, axis.count)))
        coordinates = axis.coordinates(starts)
        inside = (ends[0] - slack <= coordinates) & (coordinates <= ends[1] + slack)
        changes = starts[inside != np.append(False, inside[:-1])]
        tests += [at_least(register, start, Gate("x", flag), registers.carries) for start in changes.tolist()]
    return Conjugate(Chain(*tests), phase_flip(dict.fromkeys(flags, 1)))


def _unknown(sites: Qubits) -> FloatArray:
    raise UnknownTableError("this vector lies on a network that was never built, and can only be counted")
