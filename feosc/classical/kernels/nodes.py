"""The kernels that act on nodes: the solid's motion, the fluid's pressure, dashpots and short sparse sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import prange
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray, IntArray, Sparse
from feosc.classical.kernels.compiled import compiled, flush_denormals, restore_denormals

_RUN = 1152  # unknowns that are updated together, in the first-level cache; whole nodes of 1, 2 or 3


def update_solid(
    shares: IntArray,
    step: Any,
    step_per_mass: FloatArray,
    dashpots: tuple[IntArray, FloatArray, FloatArray, tuple[int, ...]],
    force: FloatArray,
    velocity: FloatArray,
    displacement: FloatArray,
) -> float:
    """v += (step/m) f; u += step v; f = 0. Returns 0, or NaN if a velocity is not finite.

    `dashpots` holds the sorted nodes that have one, the viscosity D and the implicit factor M (M + step D/2)⁻¹ at each,
    and a tuple as long as a node is wide, which lets the short loops unroll. There f ← M (M + step D/2)⁻¹ (f − D v)
    first, which makes the update the trapezoidal rule.
    """
    dashpot_nodes, viscosity, implicit_factor, components = dashpots
    width = len(components)
    fault = 0.0
    for thread in prange(len(shares) - 1):
        word = flush_denormals()
        zero = step - step  # of the fields' own precision
        check = zero
        net = np.empty(width, force.dtype)
        index = np.uint64(np.searchsorted(dashpot_nodes, shares[thread] // width))
        for first in range(shares[thread], shares[thread + 1], _RUN):
            last = min(first + _RUN, shares[thread + 1])
            dt_per_m, f = step_per_mass[first:last], force[first:last]
            v, u = velocity[first:last], displacement[first:last]
            while index < len(dashpot_nodes) and dashpot_nodes[index] * width < last:
                own = dashpot_nodes[index] * width - first
                for i in range(width):
                    total = f[np.uint64(own + i)]
                    for j in range(width):
                        total -= viscosity[index, i, j] * v[np.uint64(own + j)]
                    net[i] = total
                for i in range(width):
                    total = zero
                    for j in range(width):
                        total += implicit_factor[index, i, j] * net[j]
                    f[np.uint64(own + i)] = total
                index += np.uint64(1)
            for i in range(len(v)):
                speed = v[i] + dt_per_m[i] * f[i]
                v[i] = speed
                u[i] += step * speed
                f[i] = zero
                check += speed - speed
        fault += check
        restore_denormals(word)
    return fault


def update_fluid(
    shares: IntArray,
    step: Any,
    half_decays: FloatArray,
    sponge_decays: FloatArray,
    gains: FloatArray,
    inflow: FloatArray,
    bodies: FloatArray,
    pressure: FloatArray,
    potential: FloatArray,
) -> float:
    """The trapezoidal rule for each body's ṗ_c = k_c × inflow − (λ_c + γ) p_c; then χ += step × p and inflow = 0.

    `half_decays` and `sponge_decays` are λ_c and γ times half a step, and `gains` is k_c times a step.
    Returns 0, or NaN if a pressure is not finite.
    """
    fault = 0.0
    for thread in prange(len(shares) - 1):
        word = flush_denormals()
        zero = step - step  # of the fields' own precision
        check = zero
        one = step / step
        for first in range(shares[thread], shares[thread + 1], _RUN):
            last = min(first + _RUN, shares[thread + 1])
            q, p, chi = inflow[first:last], pressure[first:last], potential[first:last]
            sponge = sponge_decays[first:last]
            for i in range(len(p)):
                p[i] = zero
            for body in range(len(half_decays)):
                k, p_c = gains[body, first:last], bodies[body, first:last]
                half_decay = half_decays[body]
                for i in range(len(p)):
                    h = half_decay + sponge[i]
                    value = p_c[i] + (k[i] * q[i] - (h + h) * p_c[i]) / (one + h)
                    p_c[i] = value
                    p[i] += value
            for i in range(len(p)):
                chi[i] += step * p[i]
                q[i] = zero
                check += p[i] - p[i]
        fault += check
        restore_denormals(word)
    return fault


def _update_outflow(
    nodes: IntArray, decay: FloatArray, gain: FloatArray, pressure: FloatArray, outflow: FloatArray, inflow: FloatArray
) -> None:
    """Step the matched sections' outflow, and take it from their nodes."""
    word = flush_denormals()
    for index in range(len(nodes)):
        outflow[index] = decay[index] * outflow[index] + gain[index] * pressure[nodes[index]]
        inflow[nodes[index]] -= outflow[index]
    restore_denormals(word)


def _add_private_slots(copies: IntArray, values: FloatArray) -> None:
    """Add the threads' private slots, which follow the real entries, to the entries that they copy."""
    first = len(values) - len(copies)
    for index in range(len(copies)):
        values[copies[index]] += values[first + index]
        values[first + index] = 0


def _add_product(
    rows: IntArray, starts: IntArray, columns: IntArray, weights: FloatArray, source: FloatArray, target: FloatArray
) -> None:
    word = flush_denormals()
    for index in range(len(rows)):
        total = target[rows[index]]
        for entry in range(starts[index], starts[index + 1]):
            total += weights[entry] * source[columns[entry]]
        target[rows[index]] = total
    restore_denormals(word)


update_outflow = compiled(_update_outflow)
add_private_slots = compiled(_add_private_slots)
_compiled_product = compiled(_add_product)


@dataclass(frozen=True, eq=False)
class SparseRows:
    """A sparse matrix with few rows that are not empty: the numbers of those `rows`, and their entries as in CSR."""

    rows: IntArray
    starts: IntArray
    columns: IntArray
    weights: FloatArray

    @classmethod
    def of(cls, matrix: Sparse | sp.coo_array, dtype: DTypeLike) -> "SparseRows":
        entries = sp.coo_array(matrix)
        order = np.lexsort((entries.col, entries.row))
        rows, starts = np.unique(entries.row[order], return_index=True)
        return cls(
            rows=rows.astype(np.uint32),
            starts=np.append(starts, len(order)).astype(np.uint32),
            columns=entries.col[order].astype(np.uint32),
            weights=entries.data[order].astype(dtype),
        )

    def add_product(self, source: FloatArray, target: FloatArray) -> None:
        """target += matrix @ source."""
        if len(self.rows):
            _compiled_product(self.rows, self.starts, self.columns, self.weights, source, target)
