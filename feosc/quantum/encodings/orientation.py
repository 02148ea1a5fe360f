"""Heads and tails for a graph's edges that minimise √d_in + √d_out."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

from feosc.arrays import IntArray
from feosc.quantum.encodings.arcs import ranks


def orient(edges: IntArray, grounds: IntArray) -> IntArray:
    """The (2, E) `edges` with the head first. `grounds` (M,) counts ground edges, which add to both degrees.

    Both degrees are at least the least p to which one alone can be held, and their sum is at least the largest
    D = degree + 2 grounds. The square root is concave, so (max(p, D − p), p) is best, and reversing paths reaches it.

    >>> orient(np.array([[0, 0], [1, 2]]), np.zeros(3, dtype=int)).shape
    (2, 2)
    """
    most = int((np.bincount(edges.ravel(), minlength=len(grounds)) + 2 * grounds).max())
    low = int(grounds.max())
    high = most
    best = edges
    while low < high:
        middle = (low + high) // 2
        found = _limit_heads(edges, middle - grounds)
        if found is None:
            low = middle + 1
        else:
            high, best = middle, found
    # The balanced ends become tails. A mass that sheds heads down to its limit gains no more than p tails.
    oriented = _limit_heads(best[::-1], max(high, most - high) - grounds)
    assert oriented is not None
    return oriented


def _limit_heads(edges: IntArray, limits: IntArray) -> IntArray | None:
    """Reverse paths from masses with too many heads to masses with room, by a maximum flow. None if it cannot be."""
    count = len(limits)
    excess = np.bincount(edges[0], minlength=count) - limits
    if (excess <= 0).all():
        return edges
    masses = np.arange(count)
    source = np.full(count, count)
    sink = np.full(count, count + 1)
    starts, ends = np.concatenate([edges, [source, masses], [masses, sink]], axis=1).astype(np.int32)
    capacities = np.concatenate([np.ones(edges.shape[1]), excess.clip(0), (-excess).clip(0)]).astype(np.int32)
    result = maximum_flow(sp.csr_array((capacities, (starts, ends)), shape=(count + 2, count + 2)), count, count + 1)
    if result.flow_value < excess.clip(0).sum():
        return None
    reverse = ranks(edges[0].astype(np.int64) * count + edges[1]) < result.flow[edges[0], edges[1]]
    return np.where(reverse, edges[::-1], edges)
