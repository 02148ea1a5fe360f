"""The phase oracles: rotations by a table over the lattice, at a cost that does not grow with its sites.

Comparators write a short label for the zone along each axis, and a small multiplexer reads the labels. Where the table
is smooth and not constant, a Walsh series in the site's low bits adds the rest.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.quantum.circuit import (
    Adjoint,
    Chain,
    Conjugate,
    Controls,
    Gate,
    Multiplexer,
    Op,
    Qubits,
    controlled,
    holding,
)
from feosc.quantum.encodings.lattice.arithmetic import where
from feosc.quantum.encodings.lattice.partition import Partition, TableAxis
from feosc.quantum.encodings.lattice.series import walsh_series

_MOST_VALUES = 1 << 24  # in the pieces of one table, from which its series are computed


@dataclass(frozen=True, eq=False)
class TableRotation:
    """One rotation of `target`. `angles` turns a table's last axis into one angle for each value of `selectors`."""

    target: int
    angles: Callable[[FloatArray], FloatArray]
    selectors: Qubits = ()


@dataclass(frozen=True, eq=False)
class Lookup:
    """A circuit, the scratch qubits that it uses, and the sum of the errors of its angles."""

    op: Op
    scratch: int
    error: float


def look_up(
    table: FloatArray,
    indices: Sequence[TableAxis],
    rotations: Sequence[TableRotation],
    conditions: Controls,
    *,
    carries: Qubits,
    scratch: int,
    noise: float,
    tolerance: float,
) -> Lookup:
    """The `rotations` in order, on the states that meet the conditions.

    Args:
        table: an axis for each index, and a last one for the rotations. Its values are of order 1, or NaN if free.
        scratch: the first of as many clean qubits as are needed.
        tolerance: for the sum of the errors of the truncated series.
    """
    table = _filled(table)
    parts = [Partition.of(index, table, axis, noise) for axis, index in enumerate(indices)]
    labels = []
    next_scratch = scratch
    for part in parts:
        label = tuple(range(next_scratch, next_scratch + part.label_bits))
        labels.append(label if part.steps else part.index.qubits)
        next_scratch += part.label_bits
    smooth = [axis for axis, part in enumerate(parts) if any(piece.bits for piece in part.pieces)]
    sizes = [sum(1 << piece.bits for piece in part.pieces) for part in parts]
    if math.prod(sizes) * table.shape[-1] > _MOST_VALUES:
        raise InputError(f"the medium takes {math.prod(sizes):.2g} values to describe, too many for a series")

    error = 0.0  # of interpolating between the samples
    for axis, part in enumerate(parts):
        held_out = part.held_out(table, axis)
        for rotation in rotations:
            misses = (abs(rotation.angles(true) - rotation.angles(guess)).max() for true, guess in held_out)
            error += max(misses, default=0)
    for axis in set(range(len(parts))) - set(smooth):
        table = np.concatenate([piece.values(table, axis, whole=False) for piece in parts[axis].pieces], axis)
    pieces = _Pieces(parts, labels, smooth, conditions, carries, noise)
    built = [pieces.rotate(table, rotation, tolerance / len(rotations)) for rotation in rotations]
    labelling = Chain(*(part.labelling(label, carries) for part, label in zip(parts, labels, strict=True)))
    op = Conjugate(labelling, Chain(*(op for op, _ in built)))
    return Lookup(op, next_scratch - scratch, float(error + sum(dropped for _, dropped in built)))


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The labels of one table. `smooth` lists the axes that have pieces of more than one site."""

    parts: Sequence[Partition]
    labels: Sequence[Qubits]
    smooth: Sequence[int]
    conditions: Controls
    carries: Qubits
    noise: float

    def rotate(self, table: FloatArray, rotation: TableRotation, tolerance: float) -> tuple[Op, float]:
        """Each piece's mean angle from one multiplexer, then each smooth piece's departures from it."""
        others = [label for axis, label in enumerate(self.labels) if axis not in self.smooth]
        shape = [len(part.pieces) for part in self.parts]
        means = np.zeros((*shape, 1 << len(rotation.selectors)))
        by_piece = np.moveaxis(means, self.smooth, range(len(self.smooth)))
        corrections = []
        error = 0.0
        for numbers in itertools.product(*(range(shape[axis]) for axis in self.smooth)):
            values = table
            conditions = dict(self.conditions)
            low: Qubits = ()
            for axis, number in zip(self.smooth, numbers, strict=True):
                piece = self.parts[axis].pieces[number]
                values = piece.values(values, axis, whole=True)
                conditions |= holding(self.labels[axis], number)
                low = self.parts[axis].index.qubits[: piece.bits] + low
            angles = np.moveaxis(rotation.angles(values), self.smooth, range(len(self.smooth)))
            angles = angles.reshape(-1, *angles.shape[len(self.smooth) :])
            by_piece[numbers] = angles.mean(axis=0)
            halves = (angles - by_piece[numbers]) / 2
            if abs(halves).max() <= self.noise:
                continue
            term = partial(self._multiplexer, rotation, others)
            half, dropped = walsh_series(halves, low, rotation.target, term, tolerance / 2)
            half = half or self._multiplexer(rotation, [low, *others], halves)
            # X reverses a rotation, so the halves add up within the piece and cancel outside it.
            reverse = where(conditions, Gate("x", rotation.target), self.carries)
            corrections += [half, Conjugate(reverse, Adjoint(half))]
            error = max(error, 2 * dropped)
        return Chain(controlled(self._multiplexer(rotation, self.labels, means), self.conditions), *corrections), error

    def _multiplexer(self, rotation: TableRotation, registers: Sequence[Qubits], angles: FloatArray) -> Op:
        """Without the registers on which the angle does not depend."""
        if abs(angles).max() <= self.noise:
            return Chain()
        selectors: Qubits = ()
        for axis, register in enumerate([*registers, rotation.selectors]):
            if np.ptp(angles, axis=axis).max() <= self.noise:
                angles = angles.take([0], axis)
            else:
                angles = angles.take(np.arange(1 << len(register)), axis, mode="clip")
                selectors = register + selectors
        return Multiplexer(selectors, angles.ravel, rotation.target)


def _filled(table: FloatArray) -> FloatArray:
    """Free values copy a neighbour, so that they make no zone of their own."""
    for axis in range(table.ndim - 1):
        places = np.arange(table.shape[axis]).reshape(-1, *[1] * (table.ndim - 1 - axis))
        if not np.isnan(table).any():
            break
        for _ in ("forwards", "backwards"):
            last_known = np.maximum.accumulate(np.where(np.isnan(table), 0, places), axis=axis)
            table = np.flip(np.take_along_axis(table, last_known, axis), axis)
    return np.nan_to_num(table)
