"""Sparse matrices of weights on the nodes."""

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray, Sparse


class WeightMatrix:
    """A sparse matrix on a field's unknowns, which is filled with the weights of one cell's nodes at a time."""

    def __init__(self, n_rows: int, n_nodes: int, components: int) -> None:
        self.shape = (n_rows, n_nodes * components)
        self.components = components
        self._weights: list[FloatArray] = [np.zeros(0)]
        self._rows: list[IntArray] = [np.zeros(0, dtype=int)]
        self._columns: list[IntArray] = [np.zeros(0, dtype=int)]

    def add(self, rows: IntArray, nodes: IntArray, weights: FloatArray) -> None:
        """Add weights (h, n, components) on the nodes (h, n) to the rows (h,). Rounding noise is dropped."""
        columns = nodes.astype(int)[..., None] * self.components + np.arange(self.components)
        kept = abs(weights) > 1e-13 * abs(weights).max(axis=(1, 2), keepdims=True)
        self._weights.append(weights[kept])
        self._rows.append(np.broadcast_to(rows[:, None, None], kept.shape)[kept])
        self._columns.append(columns[kept])

    def matrix(self) -> Sparse:
        """The sum of all that was added."""
        entries = (np.concatenate(self._rows), np.concatenate(self._columns))
        return sp.csr_array((np.concatenate(self._weights), entries), shape=self.shape)
