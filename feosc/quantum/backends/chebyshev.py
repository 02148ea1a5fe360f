"""The emulator's inner loop: the Chebyshev recurrence of (H + kL)/α for several nodes k at once, in real numbers.

With S = 1 on the masses and i on the bodies, S†HS = [[0, T̂ᵀ], [T̂, 0]] is real and symmetric, and S†LS = L.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray, Sparse
from feosc.code_cache import cached
from feosc.quantum.backends.encoded import Operators

LANES = 8


@dataclass(frozen=True, eq=False)
class EncodedOperator:
    """(H + kL)/α as the circuit encodes it, in its two parts (S†HS − centre)/α and (L − floor)/α."""

    coupling: Sparse
    dissipator: Sparse

    @classmethod
    def of(cls, operators: Operators, centre: float, alpha: float) -> "EncodedOperator":
        """For one member in one step."""
        coupling = operators.coupling - centre * sp.eye_array(operators.coupling.shape[0], format="csr")
        return cls(sp.csr_array(coupling / (alpha or 1.0)), sp.csr_array(operators.dissipator / (alpha or 1.0)))

    def terms(self, nodes: FloatArray, vectors: FloatArray) -> Iterator[FloatArray]:
        """T₀, T₁, … of (N, up to LANES) `vectors`, with one node to a lane. Each is overwritten two steps later."""
        width = 1 if len(nodes) == 1 else LANES  # the loop is compiled once for each width
        current, previous = np.zeros((2, len(vectors), width))
        current[:, : len(nodes)] = vectors
        lanes = (*map(float, nodes), *[0.0] * (width - len(nodes)))
        coupling, dissipator = [(m.indptr, m.indices, m.data) for m in (self.coupling, self.dissipator)]
        factor = 1.0
        while True:
            yield current[:, : len(nodes)]
            _advance(coupling, dissipator, lanes, current, previous, factor)
            current, previous, factor = previous, current, 2.0


@cached
@numba.njit(fastmath=True, nogil=True)
def _advance(
    coupling: tuple[IntArray, IntArray, FloatArray],
    dissipator: tuple[IntArray, IntArray, FloatArray],
    nodes: tuple[float, ...],
    current: FloatArray,
    previous: FloatArray,
    factor: float,
) -> None:
    """previous ← factor (coupling + k dissipator) current − previous."""
    total = np.empty(len(nodes))
    multiples = np.array(nodes)
    for row in range(len(current)):
        total[:] = 0.0
        _add_row(dissipator, row, current, total, len(nodes))
        for lane in range(len(nodes)):
            total[lane] *= multiples[lane]
        _add_row(coupling, row, current, total, len(nodes))
        for lane in range(len(nodes)):
            previous[row, lane] = factor * total[lane] - previous[row, lane]


@numba.njit(inline="always")
def _add_row(
    matrix: tuple[IntArray, IntArray, FloatArray], row: int, vectors: FloatArray, total: FloatArray, lanes: int
) -> None:
    starts, columns, values = matrix
    for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        column = np.uint64(columns[entry])
        value = values[entry]
        for lane in range(lanes):
            total[lane] += value * vectors[column, lane]
