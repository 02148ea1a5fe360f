"""Leapfrog's stability limit, from the network's highest frequency."""

from typing import NamedTuple

import numpy as np

from feosc.arrays import FloatArray
from feosc.classical.kernels.batches import MOST_FINE_DECAY
from feosc.classical.kernels.stepper import Stepper
from feosc.classical.kernels.subdomain import Subdomain
from feosc.errors import InputError

_LANCZOS_STEPS = 40


class _Vector(NamedTuple):
    """The masses' velocities, or their momenta: the solid's, the fluid's as a potential, and the matched sections'."""

    solid: FloatArray
    fluid: FloatArray
    outflow: FloatArray


def stability_limit(stepper: Stepper, positions: FloatArray, bounds: FloatArray) -> float:
    """2/ω_max, with the unrelaxed network's highest frequency from Lanczos's method. Call it before `start`.

    Explicit dashpots of the rate γ, which a PML has, lower it to where (ω_max step/2)² + γ step/2 = 1.

    The nodes' `positions` (nodes, d) within the mesh's `bounds` (d, 2) only seed the method, alike on every process.
    """
    operator = _SquaredFrequency(stepper)
    vector = operator.erratic_vector(positions, bounds)
    previous = _Vector(*map(np.zeros_like, vector))
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for _ in range(_LANCZOS_STEPS):
        momenta = operator.momenta(vector)
        norm = float(np.sqrt(max(operator.products(vector, momenta).sum(), 0)))
        if norm <= 1e-5 * max(diagonal, default=0):
            break
        for part in (*vector, *momenta):
            part /= norm
        following = operator.apply(vector, momenta)
        diagonal.append(float(operator.products(following, momenta).sum()))
        off_diagonal.append(norm)
        for new, now, old in zip(following, vector, previous, strict=True):
            old *= norm
            new -= old
            new -= diagonal[-1] * now
        previous, vector = vector, following
    if not diagonal:
        raise InputError("boundary: every node is held by a boundary, so nothing can move; use more cells")
    lower_triangle = np.diag(diagonal) + np.diag(off_diagonal[1:], -1)
    has_fine_modes = any(group.stretching and group.stretching.fine_modes for group in stepper.network.solid)
    decay = MOST_FINE_DECAY if any(stepper.processes.allgather(has_fine_modes)) else 0.0
    return float(2 * np.sqrt((1 - decay / 2) / np.linalg.eigvalsh(lower_triangle)[-1]))


class _SquaredFrequency:
    """The operator M⁻¹TᵀKT, which is symmetric in the kinetic energy."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.solid_mass = np.nan_to_num(stepper.mass, posinf=0)[:, None]
        self.outflow_mass = stepper.outflow_masses.astype(stepper.dtype)
        self.fluid_stiffness = stepper.stiffness.sum(axis=0)

    def erratic_vector(self, positions: FloatArray, bounds: FloatArray) -> _Vector:
        """A vector with some of every mode, and as much energy in the solid as in the fluid."""
        stepper = self.stepper
        in_solid = _noise(positions, bounds, stepper.solid) / np.sqrt(stepper.mass)[:, None]
        in_fluid = _noise(positions, bounds, stepper.fluid)[:, 0] * np.sqrt(self.fluid_stiffness)
        vector = _Vector(in_solid.ravel(), in_fluid, np.zeros_like(self.outflow_mass))
        sizes = np.sqrt(self.products(vector, self.momenta(vector)))
        return _Vector(*(part / float(size or 1) for part, size in zip(vector, sizes, strict=True)))

    def momenta(self, vector: _Vector) -> _Vector:
        """M × vector."""
        stepper = self.stepper
        return _Vector(
            solid=(vector.solid.reshape(-1, stepper.solid.components) * self.solid_mass).ravel(),
            fluid=_stiffness_times(stepper.fluid, vector.fluid, stepper.inflow),
            outflow=self.outflow_mass * vector.outflow,
        )

    def products(self, left: _Vector, right: _Vector) -> FloatArray:
        """(3,) the scalar product of each part over all processes, with shared unknowns counted once."""
        stepper = self.stepper
        copies = (stepper.solid.halo.copies, stepper.fluid.halo.copies, stepper.outflow_copies)
        sums = [
            np.einsum("i,i", a, b, dtype=float) - a[copied].astype(float) @ b[copied]
            for a, b, copied in zip(left, right, copies, strict=True)
        ]
        return np.asarray(stepper.processes.sum(np.array(sums)))

    def apply(self, vector: _Vector, momenta: _Vector) -> _Vector:
        """The operator times a vector whose `momenta` are known."""
        stepper = self.stepper
        inflow = -momenta.fluid
        stepper.velocity_to_inflow.add_product(vector.solid, inflow)
        inflow[stepper.outflow_nodes] -= vector.outflow
        tension = -self.fluid_stiffness * inflow
        force = _stiffness_times(stepper.solid, vector.solid, stepper.force)
        stepper.pressure_to_force.add_product(tension, force)
        return _Vector(
            solid=(force.reshape(-1, stepper.solid.components) / stepper.mass[:, None]).ravel(),
            fluid=tension,
            outflow=tension[stepper.outflow_nodes] / self.outflow_mass,
        )


def _stiffness_times(subdomain: Subdomain, field: FloatArray, work: FloatArray) -> FloatArray:
    """K × field. `work` is a zero force, and is left so."""
    subdomain.sweep(field, work)
    product = -work[: subdomain.size]
    work[:] = 0
    return product


def _noise(positions: FloatArray, bounds: FloatArray, subdomain: Subdomain) -> FloatArray:
    """(nodes, components) erratic values that depend on position alone."""
    in_unit_box = (positions[subdomain.nodes] - bounds[:, 0]) / np.ptp(bounds, axis=1)
    phase = in_unit_box @ np.array([1.0, 1.618, 2.414])[: len(bounds)]
    columns = [np.sin((1e5 + 3e4 * k) * (1 + phase) ** 2).astype(subdomain.dtype) for k in range(subdomain.components)]
    return np.stack(columns, axis=1)
