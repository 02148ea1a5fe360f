"""A sparse matrix as amplitudes on its non-zero entries (arcs), and the permutation that crosses them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.quantum.circuit import Butterfly, Call, Chain, Op, Permutation, Qubits, bits_for
from feosc.quantum.circuit.routing import butterfly_signs, meeting_states

_POWER_STEPS = 100


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """A[r, j] as the product of an amplitude that row r gives the arc, and one that column j gives it.

    For any positive x and y = |A|x, the row gives ±√(|A| x_j / y_r), which has unit norm, and the column gives
    √(|A| y_r / x_j). The normalisation is the largest norm of a column. It falls to the norm of |A| as x nears
    the Perron vector of |A|ᵀ|A|.
    """

    matrix: Sparse
    x: FloatArray
    y: FloatArray

    @classmethod
    def of(cls, matrix: Sparse) -> "SplitMatrix":
        """The split after some power steps, each of which can only lower the normalisation."""
        matrix = sp.csr_array(matrix)
        matrix.eliminate_zeros()
        magnitudes = abs(matrix)
        x = np.ones(matrix.shape[1])
        if not matrix.nnz:
            return cls(matrix, x, magnitudes @ x)
        transposed = magnitudes.T
        bound = np.inf
        for step in range(_POWER_STEPS):
            image = transposed @ (magnitudes @ x)
            previous = bound
            bound = (image / x).max()
            x = image / image.max() + 1e-30
            if bound > previous * (1 - 1e-9) and step >= _POWER_STEPS // 4:
                break
        return cls(matrix, x, magnitudes @ x)

    @property
    def alpha(self) -> float:
        """The normalisation."""
        return float(np.sqrt(self.column_weights().max()))

    def column_weights(self, rows: FloatArray | BoolArray | float = 1.0) -> FloatArray:
        """The squared norm of each column's amplitudes, with a factor or a mask on the rows."""
        return abs(self.matrix).T @ (self.y * rows) / self.x

    def spare_angles(self, alpha: float) -> FloatArray:
        """For each column, the Ry that leaves its norm over `alpha` on |0⟩ and the rest on |1⟩."""
        return 2 * np.arccos(np.minimum(np.sqrt(self.column_weights()) / alpha, 1.0))


@dataclass(frozen=True, eq=False)
class ArcLayout:
    """The arcs of a sparsity pattern in one register, which holds either (column, slot) or (row, end).

    The slot and the end are the low qubits, so a column or a row on its own has zeros there.
    """

    pattern: Sparse
    slot_bits: int
    end_bits: int

    @classmethod
    def fitting(cls, *patterns: Sparse) -> list["ArcLayout"]:
        """Layouts for patterns of one shape, all with the same slot and end qubits: at least one of each."""
        slot_bits = max(bits_for(pattern.astype(bool).sum(axis=0).max(initial=2)) for pattern in patterns)
        end_bits = max(bits_for(pattern.astype(bool).sum(axis=1).max(initial=2)) for pattern in patterns)
        return [cls(sp.csr_array(pattern).sorted_indices(), slot_bits, end_bits) for pattern in patterns]

    @property
    def bits(self) -> int:
        """The size of the register."""
        rows, columns = self.pattern.shape
        return max(bits_for(columns) + self.slot_bits, bits_for(rows) + self.end_bits)

    @cached_property
    def positions(self) -> tuple[IntArray, IntArray]:
        """For each arc, the register's value as (column, slot) and as (row, end)."""
        rows, columns = (index.astype(np.int64) for index in self.pattern.tocoo().coords)
        return columns << self.slot_bits | ranks(columns), rows << self.end_bits | ranks(rows)

    def amplitudes(self, split: SplitMatrix) -> FloatArray:
        """(2, 2^bits) the columns' amplitudes at (column, slot), and the rows' at (row, end)."""
        at_column, at_row = self.positions
        rows, columns = at_row >> self.end_bits, at_column >> self.slot_bits
        table = np.zeros((2, 1 << self.bits))
        if len(rows):
            values = split.matrix[rows, columns]
            x, y = split.x[columns], split.y[rows]
            table[0, at_column] = np.sqrt(abs(values) * y / x)
            table[1, at_row] = np.sign(values) * np.sqrt(abs(values) * x / np.where(y > 0, y, 1.0))
        return table

    @cached_property
    def used_bits(self) -> int:
        """The low qubits of the register that tell the arcs apart. The last rows and columns may have no arc."""
        rows = np.flatnonzero(np.diff(self.pattern.indptr)).max(initial=0) + 1
        columns = self.pattern.indices.max(initial=0) + 1
        return max(bits_for(columns) + self.slot_bits, bits_for(rows) + self.end_bits)

    def crossing(self, bits: int) -> IntArray:
        """(column, slot) -> (row, end) on this many qubits. The states that are no arc keep their order."""
        states = np.arange(1 << bits)
        sources, goals = (np.concatenate([used, np.setdiff1d(states, used)]) for used in self.positions)
        return goals[np.argsort(sources)]

    def index_oracle(self, name: str, arc: Qubits) -> Op:
        """|column, slot⟩ → |row, end⟩ in place."""
        return Call(name, Permutation((), lambda: self.crossing(len(arc))[None], arc))


@dataclass(frozen=True, eq=False)
class HalfwayCrossing:
    """Takes an arc's (column, slot) and its (row, end) to one common state, in half the gates of a whole crossing.

    The columns run forwards through the first half of the crossing's Beneš network. At the same time the rows run
    backwards through its second half, in the same multiplexers, with a `side` qubit to tell the two apart. The first
    layers would only renumber slots and ends, so they and all the signs are put into the amplitudes.
    """

    arcs: ArcLayout

    def amplitudes(self, split: SplitMatrix) -> FloatArray:
        """(2, 2^used_bits) the columns' and the rows' amplitudes, as `index_oracle` needs them."""
        plain = self.arcs.amplitudes(split)[:, : 1 << self.arcs.used_bits]
        table = np.zeros_like(plain)
        np.put_along_axis(table, self._starts, plain * butterfly_signs(self._starts, self._meetings), axis=1)
        return table

    def index_oracle(self, name: str, arc: Qubits, side: int) -> Op:
        """The rest of the way: for the columns where `side` is 0, and for the rows where it is 1."""
        low = self._renumbered_bits
        targets = arc[low : self.arcs.used_bits]

        def table() -> IntArray:
            images = np.empty_like(self._meetings)
            np.put_along_axis(images, self._starts, self._meetings >> low, axis=1)
            return images.reshape(2, -1, 1 << low).swapaxes(1, 2).reshape(2 << low, -1)

        return Call(name, Butterfly((*arc[:low], side), table, targets) if targets else Chain())

    @property
    def _renumbered_bits(self) -> int:
        return min(self.arcs.slot_bits, self.arcs.end_bits)

    @cached_property
    def _meetings(self) -> IntArray:
        """(2, 2^used_bits) the common state for each (column, slot), and for each (row, end)."""
        crossing = self.arcs.crossing(self.arcs.used_bits)
        from_columns = meeting_states(crossing)
        return np.array([from_columns, from_columns[np.argsort(crossing)]])

    @cached_property
    def _starts(self) -> IntArray:
        """(2, 2^used_bits) each (column, slot) and each (row, end), with its slot or its end renumbered."""
        low_mask = (1 << self._renumbered_bits) - 1
        return (np.arange(1 << self.arcs.used_bits) & ~low_mask) | (self._meetings & low_mask)


def ranks(labels: IntArray) -> IntArray:
    """For each entry, how many earlier entries have the same label.

    >>> ranks(np.array([5, 2, 5, 5, 2]))
    array([0, 0, 1, 2, 1])
    """
    order = np.argsort(labels, kind="stable")
    found = np.empty(len(labels), dtype=np.int64)
    found[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return found
