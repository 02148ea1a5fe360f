"""Leapfrog steps of a factored network.

The solid keeps displacement u at whole steps and velocity v between them. The fluid keeps each body's pressure at
whole steps, and between them the potential χ = ∫ p dt, whose gradient is −ρ times the flow.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray, Sparse
from feosc.classical.kernels.compiled import compiled
from feosc.classical.kernels.nodes import SparseRows, update_fluid, update_outflow, update_solid
from feosc.classical.kernels.subdomain import Subdomain
from feosc.network.factored import FactoredNetwork
from feosc.network.nodal import Factors
from feosc.parallel import Partition


class Stepper:
    """The operator and the state of one process. Until `start` gives it a step, it applies the unrelaxed stiffness.

    Attributes:
        mass: (solid nodes,), infinite at fixed nodes.
        stiffness: (B, fluid nodes), zero where the pressure is held at zero.
        pressure_to_force, velocity_to_inflow: the coupling of the fluid and the solid where they meet.
        outflow_nodes, outflow_masses: the fluid's nodes that open into a matched section, and the sections' masses.
        outflow_copies: the places among `outflow_nodes` of those that a process of lower rank holds too.
        force, inflow: what the solid's and the fluid's nodes receive within a step. Both are zero between steps.
        scale: the true fields are the stored ones times this, which keeps single precision far from its limits.
    """

    def __init__(self, network: FactoredNetwork, partition: Partition, dtype: DTypeLike, threads: int) -> None:
        self.network = network
        self.processes = partition.processes
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.solid = solid = Subdomain(network, partition, dtype, threads, fluid=False)
        self.fluid = fluid = Subdomain(network, partition, dtype, threads, fluid=True)
        nodal, boundary = network.nodal, network.nodal.boundary

        self.mass = nodal.lumped.mass.sum(axis=0)[solid.nodes].astype(dtype)
        self.mass[boundary.fixed[solid.nodes]] = np.inf
        self.stiffness = np.ascontiguousarray(nodal.fluid_stiffness(fluid.nodes, nodal.unchanged).T, dtype=dtype)
        self.stiffness[:, boundary.zero_pressure[fluid.nodes]] = 0
        coupling = fluid.local_columns(solid.local_columns(boundary.coupling).T)
        self.pressure_to_force = SparseRows.of(coupling, dtype)
        self.velocity_to_inflow = SparseRows.of(-coupling.T, dtype)

        outflow_nodes = fluid.local_numbers[boundary.outflow_nodes]
        self._held_sections = outflow_nodes >= 0
        self.outflow_nodes = outflow_nodes[self._held_sections].astype(np.uint32)
        self.outflow_copies = np.flatnonzero(np.isin(self.outflow_nodes, fluid.halo.copies))
        self.outflow_masses, _ = self._matched_sections(nodal.unchanged)

        self.force, self.inflow = solid.zero_force(), fluid.zero_force()
        self._update_solid = compiled(update_solid, threads > 1)
        self._update_fluid = compiled(update_fluid, threads > 1)

    @property
    def body_shares(self) -> FloatArray:
        """(B, fluid nodes) each body's share of the fluid's unrelaxed stiffness."""
        unrelaxed = self.stiffness.sum(axis=0)
        return self.stiffness / np.where(unrelaxed > 0, unrelaxed, 1)

    def largest_fractions(self) -> FloatArray:
        """(bodies,) the largest share of an unrelaxed modulus that each Maxwell body has, over all processes."""
        fractions = [batches.largest_fractions for batches in self.solid.batches]
        fractions.append(self.body_shares[1:].max(axis=1, initial=0))
        return np.asarray(np.max(self.processes.allgather(np.max(fractions, axis=0)), axis=0))

    def largest_speed_factor(self) -> float:
        """A bound on how many times faster than those of the unchanged materials the oscillations ever are."""
        return 1.0

    def start(self, step: float, rate_factor: float, scale: float) -> None:
        """Set the step, and put the network at rest. Rates and dashpots are multiplied by `rate_factor`."""
        solid, fluid, dtype = self.solid, self.fluid, self.dtype
        self.step, self.scale = step, scale
        self._rate_factor = rate_factor
        self._typed_step = dtype.type(step)
        half_step = step * rate_factor / 2

        for batches in solid.all_batches:
            batches.set_rates(self.network.rates, half_step)
        for batches in solid.layer_batches + fluid.layer_batches:
            batches.set_stretching(step)
        self._step_per_mass = (step / self.mass).astype(dtype).repeat(solid.components)
        self._set_boundaries(self._factors(0))

        self.sponge_rates = self.network.nodal.boundary.sponge_rates[fluid.nodes].astype(dtype)
        self._half_decays = (np.append(0.0, self.network.rates) * half_step).astype(dtype)
        self._sponge_decays = (self.sponge_rates * half_step).astype(dtype)
        self._fluid_gains = self.stiffness * self._typed_step

        self.displacement, self.velocity = solid.zero_field(), solid.zero_field()
        self.pressure, self.potential = fluid.zero_field(), fluid.zero_field()
        self.bodies = np.zeros_like(self.stiffness)
        self.outflow = np.zeros(len(self.outflow_nodes), dtype)

    def set_initial(self, velocity: FloatArray, pressure: FloatArray) -> None:
        """After `start`, take the velocity (nodes, components) and the pressure (nodes,) at time 0."""
        solid, fluid = self.solid, self.fluid
        self.velocity.reshape(-1, solid.components)[solid.in_mesh] = velocity[solid.mesh_nodes] / self.scale
        self.velocity[self._step_per_mass == 0] = 0
        self.pressure[fluid.in_mesh] = pressure[fluid.mesh_nodes] / self.scale
        self.pressure[~self.stiffness.any(axis=0)] = 0
        self.bodies[:] = self.pressure * self.body_shares
        self.potential[:] = self.pressure * self.dtype.type(self.step / 2)

    def set_sources(self, forces: Sparse, injections: Sparse) -> None:
        """After `start`, take each wavelet's loads on the solid (W, unknowns) and on the fluid (W, nodes)."""
        self._forces = SparseRows.of(self.solid.local_columns((forces / self.scale).tocsr()).T, self.dtype)
        self._injections = SparseRows.of(self.fluid.local_columns((injections / self.scale).tocsr()).T, self.dtype)

    def set_background(self, displacements: Sparse, pressures: Sparse) -> None:
        """After `start`, take a plane wave's field where the PML meets the mesh, as (W, unknowns) and (W, nodes)."""
        self.solid.set_background((displacements / self.scale).tocsr())
        self.fluid.set_background((pressures / self.scale).tocsr())

    def set_receivers(self, on_velocity: Sparse, on_pressure: Sparse) -> None:
        """After `start`, take each channel's weights on the solid (K, unknowns) and on the fluid (K, nodes)."""
        self._on_velocity = SparseRows.of(self.solid.local_columns(on_velocity * self.scale), float)
        self._on_pressure = SparseRows.of(self.fluid.local_columns(on_pressure * self.scale), float)

    def _factors(self, steps: float) -> Factors:
        """The materials' factors this many steps after the start."""
        return self.network.nodal.unchanged

    def _matched_sections(self, factors: Factors) -> tuple[FloatArray, FloatArray]:
        """The masses and the dashpots of the sections that this process holds."""
        masses, dashpots = self.network.nodal.matched_sections(factors)
        return masses[self._held_sections], dashpots[self._held_sections]

    def _set_boundaries(self, factors: Factors) -> None:
        """Make the tables of the trapezoidal rule for the dashpots and matched sections, for the present masses."""
        nodal, dtype, components = self.network.nodal, self.dtype, self.solid.components
        half_step = self.step / 2

        nodes = self.solid.local_numbers[nodal.boundary.dashpot_nodes]
        order = np.argsort(nodes)
        held = order[nodes[order] >= 0]  # in the order of memory
        viscosity = (self._rate_factor * nodal.boundary.dashpots * nodal.dashpot_factors(factors)[:, None, None])[held]
        implicit_factor = np.linalg.inv(np.eye(components) + half_step * viscosity / self.mass[nodes[held], None, None])
        self._dashpots = (
            nodes[held].astype(np.int64),
            viscosity.astype(dtype),
            implicit_factor.astype(dtype),
            (0,) * components,
        )

        self.outflow_masses, dashpots = self._matched_sections(factors)
        damping = half_step * (self._rate_factor * dashpots)
        self._outflow_decay = ((self.outflow_masses - damping) / (self.outflow_masses + damping)).astype(dtype)
        self._outflow_gain = (self.step / (self.outflow_masses + damping)).astype(dtype)

    def seek(self, steps: int) -> None:
        """Be ready to go on from a restored `state`, this many steps after the start."""

    @property
    def state(self) -> dict[str, FloatArray]:
        """Every array that changes from step to step, by its name in a checkpoint."""
        names = ("displacement", "velocity", "pressure", "bodies", "potential", "outflow")
        arrays = {name: getattr(self, name) for name in names}
        for index, batches in enumerate(self.solid.all_batches):
            arrays[f"memory{index}"] = batches.tables.memory
        for index, batches in enumerate(self.solid.layer_batches + self.fluid.layer_batches):
            arrays[f"stretch{index}"] = batches.tables.stretch_memory
            arrays[f"fine{index}"] = batches.tables.fine_memory
        return arrays

    def advance(self, wavelets: FloatArray, integrals: FloatArray, record: FloatArray) -> bool:
        """Take one step, and return whether the fields are still finite.

        Args:
            wavelets: (W,) their values now.
            integrals: (W,) their integrals up to half a step on.
            record: (K,) gains each channel's value: pressure now, and velocity half a step on.
        """
        fault = 0.0
        self._on_pressure.add_product(self.pressure, record)
        if self.solid.size:
            fault += self._advance_solid(wavelets)
            self._on_velocity.add_product(self.velocity, record)
        if self.fluid.size:
            fault += self._advance_fluid(integrals)
        return fault == 0

    def _advance_solid(self, wavelets: FloatArray) -> float:
        self.solid.sweep(self.displacement, self.force, wavelets)
        self.pressure_to_force.add_product(self.pressure, self.force)
        self._forces.add_product(wavelets, self.force)
        tables = self.solid.shares, self._typed_step, self._step_per_mass, self._dashpots
        return float(self._update_solid(*tables, self.force, self.velocity, self.displacement))

    def _advance_fluid(self, integrals: FloatArray) -> float:
        self.fluid.sweep(self.potential, self.inflow, integrals)
        self.velocity_to_inflow.add_product(self.velocity, self.inflow)
        self._injections.add_product(integrals, self.inflow)
        if len(self.outflow_nodes):
            sections = self.outflow_nodes, self._outflow_decay, self._outflow_gain
            update_outflow(*sections, self.pressure, self.outflow, self.inflow)
        tables = self.fluid.shares, self._typed_step, self._half_decays, self._sponge_decays, self._fluid_gains
        return float(self._update_fluid(*tables, self.inflow, self.bodies, self.pressure, self.potential))
