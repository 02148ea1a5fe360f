"""The kernels that act on nodes: the solid's motion, the fluid's pressure, dashpots and short sparse sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import prange

from feosc.arrays import Array, Sparse
from feosc.kernels.compiled import compiled, flush_denormals, restore_denormals

_RUN = 1152  # unknowns that are updated together, in the first-level cache; whole nodes of 1, 2 or 3


def move(
    shares: Array, step: Any, agility: Array, dashpots: Any, force: Array, velocity: Array, displacement: Array
) -> float:
    """v += (step/m) f; u += step v; f = 0. Returns 0, or NaN if a velocity is not finite.

    `dashpots` holds the sorted nodes that have one, D and M (M + step D/2)⁻¹ at each, and a tuple as long as a node is
    wide, which lets the short loops unroll. There f ← M (M + step D/2)⁻¹ (f − D v) first, which makes the update the
    trapezoidal rule.
    """
    dashpot_nodes, drag, relief, components = dashpots
    fault, width = 0.0, len(components)
    for thread in prange(len(shares) - 1):
        word = flush_denormals()
        zero = check = step - step
        net, index = np.empty(width, force.dtype), np.uint64(np.searchsorted(dashpot_nodes, shares[thread] // width))
        for first in range(shares[thread], shares[thread + 1], _RUN):
            last = min(first + _RUN, shares[thread + 1])
            a, f, v, u = agility[first:last], force[first:last], velocity[first:last], displacement[first:last]
            while index < len(dashpot_nodes) and dashpot_nodes[index] * width < last:
                own = dashpot_nodes[index] * width - first
                for i in range(width):
                    total = f[np.uint64(own + i)]
                    for j in range(width):
                        total -= drag[index, i, j] * v[np.uint64(own + j)]
                    net[i] = total
                for i in range(width):
                    total = zero
                    for j in range(width):
                        total += relief[index, i, j] * net[j]
                    f[np.uint64(own + i)] = total
                index += np.uint64(1)
            for i in range(len(v)):
                speed = v[i] + a[i] * f[i]
                v[i] = speed
                u[i] += step * speed
                f[i] = zero
                check += speed - speed
        fault += check
        restore_denormals(word)
    return fault


def press(
    shares: Array,
    step: Any,
    halves: Array,
    sponge: Array,
    gains: Array,
    inflow: Array,
    bodies: Array,
    pressure: Array,
    potential: Array,
) -> float:
    """The trapezoidal rule for each body's ṗ_c = k_c × inflow − (λ_c + γ) p_c; then χ += step × p and inflow = 0.

    `halves` and `sponge` are λ_c and γ times half a step, and `gains` is k_c times a step.
    Returns 0, or NaN if a pressure is not finite.
    """
    fault = 0.0
    for thread in prange(len(shares) - 1):
        word = flush_denormals()
        zero = check = step - step
        one = step / step
        for first in range(shares[thread], shares[thread + 1], _RUN):
            last = min(first + _RUN, shares[thread + 1])
            q, p, chi, extra = inflow[first:last], pressure[first:last], potential[first:last], sponge[first:last]
            for i in range(len(p)):
                p[i] = zero
            for body in range(len(halves)):
                k, own, half = gains[body, first:last], bodies[body, first:last], halves[body]
                for i in range(len(p)):
                    h = half + extra[i]
                    value = own[i] + (k[i] * q[i] - (h + h) * own[i]) / (one + h)
                    own[i] = value
                    p[i] += value
            for i in range(len(p)):
                chi[i] += step * p[i]
                q[i] = zero
                check += p[i] - p[i]
        fault += check
        restore_denormals(word)
    return fault


def _drain(nodes: Array, keep: Array, gain: Array, pressure: Array, outflow: Array, inflow: Array) -> None:
    """Step the matched sections' outflow, and take it from their nodes."""
    word = flush_denormals()
    for index in range(len(nodes)):
        outflow[index] = keep[index] * outflow[index] + gain[index] * pressure[nodes[index]]
        inflow[nodes[index]] -= outflow[index]
    restore_denormals(word)


def _fold(copies: Array, values: Array) -> None:
    """Add the threads' private slots, which follow the real entries, to the entries that they copy."""
    first = len(values) - len(copies)
    for index in range(len(copies)):
        values[copies[index]] += values[first + index]
        values[first + index] = 0


def _add_product(rows: Array, starts: Array, columns: Array, weights: Array, source: Array, target: Array) -> None:
    word = flush_denormals()
    for index in range(len(rows)):
        total = target[rows[index]]
        for entry in range(starts[index], starts[index + 1]):
            total += weights[entry] * source[columns[entry]]
        target[rows[index]] = total
    restore_denormals(word)


drain, fold, _compiled_product = map(compiled, (_drain, _fold, _add_product))


@dataclass(frozen=True, eq=False)
class Map:
    """A sparse matrix with few rows that are not empty."""

    rows: Array
    starts: Array
    columns: Array
    weights: Array

    @classmethod
    def of(cls, matrix: Sparse, dtype: Any) -> "Map":
        entries = sp.coo_array(matrix)
        order = np.lexsort((entries.col, entries.row))
        rows, starts = np.unique(entries.row[order], return_index=True)
        indices = (rows, np.append(starts, len(order)), entries.col[order])
        return cls(*(each.astype(np.uint32) for each in indices), entries.data[order].astype(dtype))  # type: ignore[call-arg]

    def add(self, source: Array, target: Array) -> None:
        """target += matrix @ source."""
        if len(self.rows):
            _compiled_product(self.rows, self.starts, self.columns, self.weights, source, target)
