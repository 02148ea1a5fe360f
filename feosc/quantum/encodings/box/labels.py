"""Tables over runs of register values. Comparators write a short label for each register, and a table reads those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.quantum.circuit import Chain, Controls, Multiplexer, Op, Qubits, bits_for, controlled
from feosc.quantum.circuit.ops import write
from feosc.quantum.encodings.lattice.arithmetic import at_least

_ROUNDING = 1e-13  # of a table's largest value
_MOST_WRITES = 8


@dataclass(frozen=True, eq=False)
class LabelledTable:
    """A table that has as many rows as there are labels.

    Attributes:
        labelling: writes the labels on clean qubits.
        selectors: those qubits.
        rows: (2^selectors, …).
        used: the clean qubits that are in use while the labels are.
        reached: (2^selectors,) whether the labels ever take each value.
    """

    labelling: Op
    selectors: Qubits
    rows: FloatArray
    used: int
    reached: BoolArray

    def scaling(self, target: int, inner: Qubits = ()) -> Op:
        """Leave the rows' factors as the amplitude of the target's |0⟩. The `inner` qubits select within a row."""
        angles = 2 * np.arccos(self.rows.reshape(len(self.rows), -1).clip(-1, 1)) * self.reached[:, None]
        if not angles.any():
            return Chain()
        needed = float(self.reached.mean() * angles.any(axis=0).mean())
        return Multiplexer((*inner, *self.selectors), angles.ravel, target, needed=needed)


@dataclass(eq=False)
class Labeller:
    """Labels tables on the same clean qubits, and keeps count of how many it needs.

    Attributes:
        first: the lowest of those qubits.
    """

    first: int
    carries: Qubits
    needed: int = 0

    def scratch(self, count: int, after: int = 0) -> Qubits:
        """Clean qubits, beyond some that are in use."""
        self.needed = max(self.needed, after + count)
        return tuple(range(self.first + after, self.first + after + count))

    def labelled(
        self, table: FloatArray, registers: Sequence[Qubits], starts: Sequence[IntArray], after: int = 0
    ) -> LabelledTable:
        """The table has an axis for each register, with an entry for the run of values from each of its `starts`.

        Runs on which the table is the same share a label. The labels lie `after` so many qubits that are in use.
        """
        selectors: Qubits = ()
        comparisons = []
        choices = []
        reached = np.ones(1, dtype=bool)
        for axis, (register, own) in enumerate(zip(registers, starts, strict=True)):
            labels, distinct = _distinct_slices(table, axis)
            label = self.scratch(bits_for(len(distinct)), after=after + len(selectors))
            changes = labels ^ np.append(0, labels[:-1])
            for start, change in zip(own[changes > 0].tolist(), changes[changes > 0].tolist(), strict=True):
                comparisons.append(at_least(register, start, write(label, change), self.carries))
            table = table.take(distinct, axis)
            choices.append(np.arange(1 << len(label)).clip(max=len(distinct) - 1))
            reached = np.outer(np.arange(1 << len(label)) < len(distinct), reached).ravel()
            selectors += label
        count = len(registers)
        rows = table[np.ix_(*choices)].transpose(*reversed(range(count)), *range(count, table.ndim))
        return LabelledTable(
            Chain(*comparisons), selectors, rows.reshape(-1, *table.shape[count:]), after + len(selectors), reached
        )

    def merged(self, table: LabelledTable) -> LabelledTable:
        """With one shorter label for rows that are the same, if a few gates can write it from the others."""
        classes, distinct = _distinct_slices(table.rows, 0)
        writes = [(controls, value) for controls, value in _constant_parts(table.selectors, classes) if value]
        if bits_for(len(distinct)) >= len(table.selectors) or len(writes) > _MOST_WRITES:
            return table
        label = self.scratch(bits_for(len(distinct)), after=table.used)
        labelling = Chain(table.labelling, *(controlled(write(label, value), controls) for controls, value in writes))
        rows = table.rows[np.take(distinct, np.arange(1 << len(label)), mode="clip")]
        return LabelledTable(labelling, label, rows, table.used + len(label), np.arange(len(rows)) < len(distinct))


def _constant_parts(qubits: Qubits, values: IntArray) -> Iterator[tuple[Controls, int]]:
    """Disjoint conditions on some qubits, and the value that a table over them has under each."""
    if not qubits:
        yield {}, int(values[0])
        return
    low, high = np.split(values, 2)
    if (low == high).all():
        yield from _constant_parts(qubits[:-1], low)
        return
    for bit, half in enumerate((low, high)):
        yield from (({**controls, qubits[-1]: bit}, value) for controls, value in _constant_parts(qubits[:-1], half))


def _distinct_slices(table: FloatArray, axis: int) -> tuple[IntArray, list[int]]:
    """A label for each slice along an axis, and the first slice that has each label."""
    slices = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)
    noise = _ROUNDING * abs(table).max()
    means = slices.mean(axis=1)
    labels = np.empty(len(slices), dtype=np.int64)
    distinct: list[int] = []
    for number, values in enumerate(slices):
        candidates = np.flatnonzero(abs(means[distinct] - means[number]) <= noise)
        equal = (label for label in candidates if abs(slices[distinct[label]] - values).max() <= noise)
        labels[number] = next(equal, len(distinct))
        if labels[number] == len(distinct):
            distinct.append(number)
    return labels, distinct
