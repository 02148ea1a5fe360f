"""The emulator's inner loop: the Chebyshev recurrence of (H + kL)/α for several nodes k at once, in real numbers.

With S = 1 on the masses and i on the bodies, S†HS = [[0, T̂ᵀ], [T̂, 0]] is real and symmetric, and S†LS = L.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.quantum.encodings import Snapshot

LANES = 8


@dataclass(frozen=True, eq=False)
class Pencil:
    """The encoded operators S†HS/α and (L − centre)/α."""

    coupling: Sparse
    dissipator: Sparse

    @classmethod
    def of(cls, snapshot: Snapshot, floor: float, offset: float, alpha: float) -> "Pencil":
        """The operators of one member in one step."""
        weighted = snapshot.network.weighted_topology()
        coupling = sp.csr_array(sp.block_array([[None, weighted.T], [weighted, None]]))
        coupling.eliminate_zeros()
        centred = snapshot.dissipator(floor) - (floor + offset) * sp.eye_array(snapshot.network.size)
        return cls(coupling / (alpha or 1.0), sp.csr_array(centred) / (alpha or 1.0))

    def chunks(self, nodes: Array, vectors: Array, degree: int, depth: int) -> Iterator[tuple[int, Array]]:
        """n and the (N, up to depth, LANES) vectors T_n, T_n+1, … of (N, LANES) `vectors`, one node to a lane.

        Each chunk overwrites the one before.
        """
        store = np.zeros((len(vectors), depth, LANES))
        current, previous = np.array(vectors, order="C"), np.zeros(vectors.shape)
        store[:, 0] = current
        coupling, dissipator = [(m.indptr, m.indices, m.data) for m in (self.coupling, self.dissipator)]
        for order in range(degree + 1):
            if order:
                _advance(coupling, dissipator, nodes, current, previous, min(order, 2.0), store, order % depth)
                current, previous = previous, current
            if order % depth == depth - 1 or order == degree:
                yield order - order % depth, store[:, : order % depth + 1]


@numba.njit(cache=True, fastmath=True)
def _advance(
    coupling: tuple[Array, Array, Array],
    dissipator: tuple[Array, Array, Array],
    nodes: Array,
    current: Array,
    previous: Array,
    factor: float,
    store: Array,
    slot: int,
) -> None:
    """previous ← factor (coupling + k dissipator) current − previous, with a copy in `store`."""
    total = np.empty(LANES)
    for row in range(len(current)):
        total[:] = 0.0
        _add_row(dissipator, row, current, total)
        for lane in range(LANES):
            total[lane] *= nodes[lane]
        _add_row(coupling, row, current, total)
        for lane in range(LANES):
            previous[row, lane] = store[row, slot, lane] = factor * total[lane] - previous[row, lane]


@numba.njit(inline="always")
def _add_row(matrix: tuple[Array, Array, Array], row: int, vectors: Array, total: Array) -> None:
    starts, columns, values = matrix
    for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        column, value = np.uint64(columns[entry]), values[entry]
        for lane in range(LANES):
            total[lane] += value * vectors[column, lane]
