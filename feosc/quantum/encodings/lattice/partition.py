"""The values of a register, cut into the fewest pieces on which a table is constant or smooth."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import Chain, Op, Qubits, bits_for
from feosc.quantum.circuit.ops import write
from feosc.quantum.encodings.lattice.arithmetic import at_least, dyadic

_MOST_DIRECT_BITS = 5  # on no more qubits than this, a series cannot beat a table
_OVERHANG = 16  # a smooth zone's blocks may reach beyond it by this part of its length, so that there are few
_SPLINE_DEGREE = 9


@dataclass(frozen=True, eq=False)
class TableAxis:
    """A register that selects along one axis of a table. `cuts` and `samples` are those of an `Axis`."""

    qubits: Qubits
    count: int
    cuts: IntArray
    samples: IntArray

    @classmethod
    def plain(cls, qubits: Qubits, count: int) -> "TableAxis":
        """An axis whose every value is given, and unrelated to the next."""
        return cls(qubits, count, np.arange(count), np.arange(count))


@dataclass(frozen=True, eq=False)
class Piece:
    """The 2^`bits` sites from `start`, whose values follow from the table's rows `rows` at the sites `known`."""

    start: int
    bits: int
    rows: slice
    known: IntArray

    def values(self, table: FloatArray, axis: int, *, whole: bool) -> FloatArray:
        """The table with this axis on all the piece's sites, or on its first alone."""
        given = table[(slice(None),) * axis + (self.rows,)]
        if len(self.known) == 1:
            return given
        sites = self.start + np.arange(1 << self.bits if whole else 1)
        if len(self.known) <= self.known[-1] - self.known[0]:
            return _interpolated(self.known, given, axis, sites)
        # Every site of the zone is given. Beyond it, a spline through neighbouring sites would magnify their rounding.
        few = np.unique(np.linspace(0, len(self.known) - 1, _OVERHANG + _SPLINE_DEGREE).astype(int))
        values = _interpolated(self.known[few], given.take(few, axis), axis, sites)
        inside = (self.known[0] <= sites) & (sites <= self.known[-1])
        values[(slice(None),) * axis + (inside,)] = given.take(sites[inside] - self.known[0], axis)
        return values


@dataclass(frozen=True, eq=False)
class Partition:
    """A label for each value of a register.

    Attributes:
        pieces: the piece of each label.
        steps: (first value, label) in order. Empty if the register is its own label.
    """

    index: TableAxis
    pieces: Sequence[Piece]
    steps: Sequence[tuple[int, int]]

    @classmethod
    def of(cls, index: TableAxis, table: FloatArray, axis: int, noise: float) -> "Partition":
        """Zones on which the table is the same constant share a label."""
        slices = np.moveaxis(table, axis, 0)
        pieces: list[Piece] = []
        steps, zones = [], []
        for low, high in pairwise([*index.cuts.tolist(), index.count]):
            first, last = np.searchsorted(index.samples, [low, high]).tolist()
            flat = abs(slices[first:last] - slices[first]).max() <= noise
            rows = slice(first, first + 1 if flat else last)
            zones.append((low, high, rows))
            if flat:
                same = (number for number, piece in enumerate(pieces) if _equal(piece, slices, first, noise))
                label = next(same, len(pieces))
                if label == len(pieces):
                    pieces.append(Piece(low, 0, rows, index.samples[rows]))
                steps.append((low, label))
                continue
            grain = 1 << max(((high - low) // _OVERHANG).bit_length() - 1, 0)
            for start, bits in dyadic(low - low % grain, high + -high % grain):
                steps.append((max(start, low), len(pieces)))
                pieces.append(Piece(start, bits, rows, index.samples[rows]))
        size = len(index.qubits)
        smooth = any(len(piece.known) > 1 for piece in pieces)
        if len(pieces) > 1 and (bits_for(len(pieces)) >= size - 1 or (smooth and size <= _MOST_DIRECT_BITS)):
            sites = [Piece(x, 0, rows, index.samples[rows]) for low, high, rows in zones for x in range(low, high)]
            return cls(index, sites, ())
        return cls(index, pieces, steps)

    @property
    def label_bits(self) -> int:
        """The scratch qubits that the label needs."""
        return bits_for(len(self.pieces)) if self.steps else 0

    def labelling(self, label: Qubits, carries: Qubits) -> Op:
        """Write the label: one comparator at each value where it changes."""
        parts = []
        for (_, before), (start, after) in pairwise([(0, 0), *self.steps]):
            if before != after:
                parts.append(at_least(self.index.qubits, start, write(label, before ^ after), carries))
        return Chain(*parts)

    def held_out(self, table: FloatArray, axis: int) -> list[tuple[FloatArray, FloatArray]]:
        """For each zone that is sampled sparsely, some samples and what the others predict there."""
        pairs = []
        for piece in {piece.rows.start: piece for piece in self.pieces}.values():
            count = len(piece.known)
            if count <= piece.known[-1] - piece.known[0]:
                for left_out in {1, count // 2, count - 2}:
                    others = np.delete(np.arange(count), left_out)
                    given = table.take(piece.rows.start + others, axis)
                    guess = _interpolated(piece.known[others], given, axis, piece.known[[left_out]])
                    pairs.append((table.take([piece.rows.start + left_out], axis), guess))
        return pairs


def _equal(piece: Piece, slices: FloatArray, row: int, noise: float) -> bool:
    return len(piece.known) == 1 and bool(abs(slices[piece.rows.start] - slices[row]).max() <= noise)


def _interpolated(known: IntArray, table: FloatArray, axis: int, sites: IntArray) -> FloatArray:
    degree = min(len(known) - 1 - len(known) % 2, _SPLINE_DEGREE)
    return np.asarray(make_interp_spline(known - known[0], table, k=degree, axis=axis)(sites - known[0]))
