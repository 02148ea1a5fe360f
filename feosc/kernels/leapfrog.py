"""Leapfrog on the network, without its matrix.

The solid keeps displacement u at whole steps and velocity v between them. The fluid keeps each body's pressure at
whole steps, and between them the potential χ = ∫ p dt, whose gradient is −ρ times the flow.
"""

from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.fem.discretisation import Discretisation
from feosc.kernels.compiled import compiled
from feosc.kernels.nodes import Map, drain, move, press
from feosc.kernels.region import Region
from feosc.parallel import Processes


class Leapfrog:
    """The operator and the state of one process. Until `start` gives it a step, it applies the unrelaxed stiffness.

    Attributes:
        mass: (solid nodes,), infinite at fixed nodes.
        stiffness: (B, fluid nodes), zero where the pressure is held at zero.
        outlet_copies: the places among `outflow_nodes` of those that a process of lower rank holds too.
        scale: the true fields are the stored ones times this, which keeps single precision far from its limits.
    """

    def __init__(self, parts: Discretisation, dtype: Any, threads: int, team: Processes, ranks: Array) -> None:
        self.parts, self.team, self.dtype = parts, team, np.dtype(dtype)
        self.solid, self.fluid = (Region(parts, fluid, dtype, threads, team, ranks) for fluid in (False, True))
        solid, fluid, skin = self.solid, self.fluid, parts.boundary_terms
        self.mass = np.where(skin.fixed[solid.nodes], np.inf, parts.lumped.mass.sum(axis=0)[solid.nodes]).astype(dtype)
        steady = np.ones(len(parts.lumped.mass))
        stiffness = skin.fluid_stiffness(parts.lumped, fluid.nodes, steady) * ~skin.zero_pressure[fluid.nodes, None]
        self.stiffness = np.ascontiguousarray(stiffness.T, dtype=dtype)
        coupling = fluid.columns(solid.columns(skin.coupling).T)
        self.push, self.squeeze = Map.of(coupling, dtype), Map.of(-coupling.T, dtype)
        held = fluid.places[skin.outflow_nodes] >= 0
        self.outflow_nodes = fluid.places[skin.outflow_nodes[held]].astype(np.uint32)
        self.outlet_copies = np.flatnonzero(np.isin(self.outflow_nodes, fluid.halo.copies))
        self.outlet_masses = skin.sections(parts.lumped, np.array([steady, steady]))[0][held]
        self.force, self.inflow = solid.zeros(slots=True), fluid.zeros(slots=True)
        self._move, self._press = compiled(move, threads > 1), compiled(press, threads > 1)

    def start(self, step: float, rate_factor: float, scale: float) -> None:
        """Set the step and the state at time 0. Rates and dashpots are multiplied by `rate_factor`."""
        parts, solid, fluid, skin, dtype = self.parts, self.solid, self.fluid, self.parts.boundary_terms, self.dtype
        self.step, self.scale, self.rates = step, scale, parts.medium.relaxation.rates
        self._rate_factor = rate_factor
        self._step, half = dtype.type(step), step * rate_factor / 2
        for batches in solid.batches:
            batches.set_step(self.rates * half, self.rates)
        self._agility = (step / self.mass).astype(dtype).repeat(solid.width)
        self._take_boundaries(parts.medium.factors(0.0))
        self.sponge = skin.sponge[fluid.nodes].astype(dtype)
        halves = (np.append(0.0, self.rates) * half).astype(dtype)
        self._relaxation = halves, (self.sponge * half).astype(dtype), self.stiffness * self._step
        self._forces, self._injections = (
            Map.of(solid.columns(parts.loads.forces / scale).T, dtype),
            Map.of(fluid.columns(parts.loads.injections / scale).T, dtype),
        )
        channels = parts.channels
        self._gauges = (
            Map.of(solid.columns(channels.on_velocity * scale), float),
            Map.of(fluid.columns(channels.on_pressure * scale), float),
        )
        self.displacement, self.velocity, self.pressure = solid.zeros(), solid.zeros(), fluid.zeros()
        unrelaxed = self.stiffness.sum(axis=0)
        if parts.case.initial:
            velocity, pressure = parts.initial_values()
            self.velocity[:] = (velocity[solid.nodes] / scale).ravel() * (self._agility > 0)
            self.pressure[:] = pressure[fluid.nodes] / scale * (unrelaxed > 0)
        self.bodies = self.pressure * (self.stiffness / np.where(unrelaxed > 0, unrelaxed, 1))
        self.potential, self.outflow = self.pressure * dtype.type(step / 2), np.zeros(len(self.outflow_nodes), dtype)

    def _take_boundaries(self, factors: Array) -> None:
        """Make the tables of the trapezoidal rule for the dashpots and matched sections, for the present masses."""
        skin, lumped, step, dtype = self.parts.boundary_terms, self.parts.lumped, self.step, self.dtype
        places = self.solid.places[skin.dashpot_nodes]
        held = np.argsort(places)[(places < 0).sum() :]  # in the order of memory
        dashpot_nodes = places[held]
        dashpots = (self._rate_factor * skin.dashpots * skin.dashpot_factors(lumped, factors)[:, None, None])[held]
        relief = np.linalg.inv(np.eye(self.solid.width) + step / 2 * dashpots / self.mass[dashpot_nodes, None, None])
        self._damping = (
            dashpot_nodes.astype(np.int64),
            dashpots.astype(dtype),
            relief.astype(dtype),
            (0,) * self.solid.width,
        )
        inertia, drag = (each[self.fluid.places[skin.outflow_nodes] >= 0] for each in skin.sections(lumped, factors))
        drag = self._rate_factor * drag
        keep, gain = (inertia - step / 2 * drag) / (inertia + step / 2 * drag), step / (inertia + step / 2 * drag)
        self.outlet_masses, self._drainage = inertia, (self.outflow_nodes, keep.astype(dtype), gain.astype(dtype))

    def hastening(self) -> float:
        """A bound on how many times faster than those of the unchanged materials the oscillations ever are."""
        return 1.0

    def seek(self, steps: int) -> None:
        """Be ready to go on from a restored `state`, this many steps after the start."""

    @property
    def state(self) -> dict[str, Array]:
        """Every array that changes from step to step."""
        names = ("displacement", "velocity", "pressure", "bodies", "potential", "outflow")
        memories = {f"memory{index}": batches.tables.memory for index, batches in enumerate(self.solid.batches)}
        return {name: getattr(self, name) for name in names} | memories

    def advance(self, pushes: Array, injections: Array, record: Array) -> bool:
        """Take one step, and return whether the fields are still finite.

        `pushes` are the wavelets now, and `injections` their integrals half a step on. `record` gains each
        channel's value: pressure now, and velocity half a step on.
        """
        fault, solid, fluid = 0.0, self.solid, self.fluid
        self._gauges[1].add(self.pressure, record)
        if solid.size:
            solid.sweep(self.displacement, self.force)
            self.push.add(self.pressure, self.force)
            self._forces.add(pushes, self.force)
            fault += self._move(
                solid.shares, self._step, self._agility, self._damping, self.force, self.velocity, self.displacement
            )
            self._gauges[0].add(self.velocity, record)
        if fluid.size:
            fluid.sweep(self.potential, self.inflow)
            self.squeeze.add(self.velocity, self.inflow)
            self._injections.add(injections, self.inflow)
            if len(self.outflow_nodes):
                drain(*self._drainage, self.pressure, self.outflow, self.inflow)
            fault += self._press(
                fluid.shares, self._step, *self._relaxation, self.inflow, self.bodies, self.pressure, self.potential
            )
        return fault == 0
