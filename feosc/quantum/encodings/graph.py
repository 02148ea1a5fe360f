"""The paper's view of a network: the selection matrices S_A and S_B, and their index oracles."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.network import Network
from feosc.quantum.circuit import Call, Op, Permutation, Qubits, bits_for, padded
from feosc.quantum.encodings.orientation import orient

Selection: TypeAlias = Literal["A", "B"]


@dataclass(frozen=True, eq=False)
class Graph:
    """T₀ = diag(signs) [S⁺ − S⁻; S₀], with the rows in the network's own order.

    Attributes:
        n_masses: the columns of T₀.
        heads, tails: (rows,) the column of the single 1 in each row of S_A and of S_B. A ground edge has both equal.
        signs: (rows,) −1 where the best orientation reverses the network's own.
    """

    n_masses: int
    heads: IntArray
    tails: IntArray
    signs: FloatArray

    @classmethod
    def of(cls, network: Network, *, ground_all: bool = False) -> "Graph":
        """The best orientation of a `network` that is a graph.

        `ground_all` gives a ground edge to each mass that has none, for a drift or a shift.
        """
        if not network.is_graph or not network.n_connectors:
            raise InputError(
                "the paper's encodings need a graph, in which each connector joins two masses or one mass to the "
                "ground, and this network has levers or no connectors; use the encoding 'compact'"
            )
        topology = network.topology.sorted_indices()
        first = topology.indptr[:-1]
        last = topology.indptr[1:] - 1
        ends = topology.indices[np.array([first, last])].astype(np.int64)
        joining = first < last
        grounds = np.bincount(ends[0, ~joining], minlength=network.n_masses)
        added = np.flatnonzero((grounds == 0) & ground_all)
        grounds[added] = 1
        ends[:, joining] = orient(ends[:, joining], grounds)
        signs = np.where(ends[0] == topology.indices[first], topology.data[first], topology.data[last])
        heads, tails = np.concatenate([ends, [added, added]], axis=1)
        return cls(network.n_masses, heads, tails, np.concatenate([signs, np.ones(len(added))]))

    def check(self, network: Network) -> None:
        """Refuse the `network` of a member or of a step if its topology is another one."""
        topology = network.topology
        count = network.n_connectors
        same = network.is_graph and np.array_equal(np.diff(topology.indptr) == 1, self.grounded[:count])
        at_heads, at_tails = (topology[np.arange(count), ends[:count]] for ends in (self.heads, self.tails))
        if not (same and np.array_equal(at_heads, self.signs[:count]) and at_tails.all()):
            raise InputError("the paper's encodings need one topology for all members and times")

    @property
    def grounded(self) -> BoolArray:
        """(rows,) which rows are ground edges."""
        return self.heads == self.tails

    @property
    def bits(self) -> int:
        """n_S. A tree or a forest has more masses than rows; the rows that pad it are never in the block."""
        return max(1, bits_for(max(len(self.heads), self.n_masses)))

    def columns(self, selection: Selection) -> IntArray:
        """The column of each row's 1 in S_A or S_B, as `selection` says."""
        return self.heads if selection == "A" else self.tails

    def degree(self, selection: Selection) -> int:
        """The column sparsity of the `selection` matrix: d_in of S_A, or d_out of S_B."""
        return int(np.bincount(self.columns(selection)).max())

    @property
    def alpha(self) -> float:
        """α_T₀ = √d_in + √d_out."""
        return float(np.sqrt(self.degree("A")) + np.sqrt(self.degree("B")))

    def row_oracle(self, selection: Selection, row: Qubits, entry: Qubits) -> Op:
        """O_r of a `selection` matrix: |i⟩|k⟩ → |i⟩|k ⊕ r_i⟩ on `row` and `entry`, where r_i is row i's only column."""

        def table() -> IntArray:
            return padded(self.columns(selection), [self.bits])[:, None] ^ np.arange(1 << self.bits)

        return Call(f"O_r({selection})", Permutation(row, table, entry))

    def column_oracle(self, selection: Selection, entry: Qubits, column: Qubits) -> Op:
        """O_c of a `selection` matrix: |l⟩|j⟩ → |c_lj⟩|j⟩ on `entry` and `column`, for the l-th row in column j.

        Past a column's last entry come the other real rows, which O_r† then sends out of the block.
        """

        def table() -> IntArray:
            size = 1 << self.bits
            columns = self.columns(selection)
            elsewhere = np.ones((size, size), dtype=bool)
            elsewhere[columns, np.arange(len(columns))] = False
            return np.argsort(elsewhere, axis=1, kind="stable")

        return Call(f"O_c({selection})", Permutation(column, table, entry))
