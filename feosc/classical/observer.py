"""Energies and wavefields of a leapfrog run, at whole steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Subspace
from feosc.classical.kernels.batches import Batches, PointReport
from feosc.classical.kernels.stepper import Stepper
from feosc.classical.kernels.subdomain import Subdomain
from feosc.fem.discretisation import Discretisation
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.selection import SubspaceSelector


@dataclass(frozen=True, eq=False)
class Observation:
    """The state at one whole step, in the stepper's numbering and scale.

    Attributes:
        velocity: (solid nodes, components).
        pressure: (fluid nodes,).
        solid_kinetic, fluid_potential, outflow_kinetic: the energy of each solid node, fluid node and matched section.
        strains: for each of the solid's batches, the potential energy and the bulk stress at its points.
        flows: for each of the fluid's batches, the kinetic energy and minus the velocity at its points.
    """

    velocity: FloatArray
    pressure: FloatArray
    solid_kinetic: FloatArray
    fluid_potential: FloatArray
    outflow_kinetic: FloatArray
    strains: list[PointReport]
    flows: list[PointReport]

    @property
    def kinetic(self) -> list[FloatArray]:
        """The kinetic energy of the solid's nodes, of the matched sections, and of the fluid's points."""
        return [self.solid_kinetic, self.outflow_kinetic, *(report.energy for report in self.flows)]

    @property
    def potential(self) -> list[FloatArray]:
        """The potential energy of the fluid's nodes and of the solid's points."""
        return [self.fluid_potential, *(report.energy for report in self.strains)]


class Observer:
    """Watches a step as it is taken.

    Kinetic energy is ½ m v₋v₊, from the velocities half a step before and after. With it the total is what leapfrog
    conserves exactly, and never grows without a source.
    """

    def __init__(self, stepper: Stepper, discretisation: Discretisation, *, wavefields: bool) -> None:
        self.stepper, self.discretisation = stepper, discretisation
        self.wavefields = wavefields
        self._elastic = discretisation.case.physics == "elastic"
        self._dissipated_in_solid = [self._zeros(batches.point_shape) for batches in stepper.solid.batches]
        self._dissipated_in_fluid = self._zeros((stepper.fluid.size,))
        self._mass_shares, self._compliance_shares = _shares_of_mesh(stepper)
        self._subspace_masks = [self._masks(subspace) for subspace in discretisation.case.subspaces]

    def _zeros(self, shape: tuple[int, ...]) -> FloatArray:
        """Room for the dissipated energy, which only wavefields need."""
        return np.zeros(shape if self.wavefields else 0, self.stepper.dtype)

    @property
    def state(self) -> dict[str, FloatArray]:
        """The energy that has been dissipated so far, by its names in a checkpoint."""
        arrays = [*self._dissipated_in_solid, self._dissipated_in_fluid]
        return {f"heat{index}": array for index, array in enumerate(arrays)}

    def dissipate(self, seconds: float) -> None:
        """Add what the material dissipates in this many seconds at its present power."""
        if not self.wavefields:
            return
        stepper = self.stepper
        for dissipated, report in zip(self._dissipated_in_solid, self._strains(), strict=True):
            dissipated += seconds * report.power
        rates = np.append(0.0, stepper.network.rates).astype(stepper.dtype)[:, None] + stepper.sponge_rates
        self._dissipated_in_fluid += seconds * (rates * self._twice_body_energy()).sum(axis=0)

    def observe(self, advance: Callable[[], None], *, first: bool) -> Observation:
        """Take a step with `advance`, and give the state at its start. The `first` step has no velocity before it."""
        stepper, components = self.stepper, self.stepper.solid.components
        strains, flows = self._strains(), self._flows(first)
        fluid_potential = self._twice_body_energy().sum(axis=0) / 2
        mass = np.nan_to_num(stepper.mass, posinf=0) * self._mass_shares
        pressure, outflow_before = stepper.pressure.copy(), stepper.outflow.copy()
        before = stepper.velocity.reshape(-1, components).copy()
        advance()
        after = before if first else stepper.velocity.reshape(-1, components)
        solid_kinetic = np.einsum("ni,ni->n", before, after) * mass / 2
        outflow_kinetic = stepper.outflow_masses * outflow_before * stepper.outflow / 2
        outflow_kinetic[~self._in_mesh(stepper.fluid.nodes[stepper.outflow_nodes])] = 0
        velocity = np.add(before, after, out=before)  # in place, to save memory
        velocity /= 2
        return Observation(velocity, pressure, solid_kinetic, fluid_potential, outflow_kinetic, strains, flows)

    def _strains(self) -> list[PointReport]:
        stresses = 1 if self._elastic else 0
        return [batches.measure(self.stepper.displacement, stresses) for batches in self.stepper.solid.batches]

    def _flows(self, first: bool) -> list[PointReport]:
        """With χ± = χ ± half a step of pressure, the kinetic energy ½ ∇χ₋·∇χ₊/ρ is a difference of two squares."""
        stepper, dimension = self.stepper, self.discretisation.mesh.dimension
        half_change = stepper.pressure * stepper.dtype.type(stepper.step / 2)
        reports = []
        for batches in stepper.fluid.batches:
            report = batches.measure(stepper.potential - half_change, dimension)
            if not first:
                report.energy -= batches.measure(half_change, dimension).energy
            reports.append(report)
        return reports

    def _twice_body_energy(self) -> FloatArray:
        """(B, fluid nodes) p²/k, without the PML's share."""
        bodies, stiffness = self.stepper.bodies, self.stepper.stiffness
        return np.asarray(
            bodies / np.maximum(stiffness, np.finfo(stiffness.dtype).tiny) * bodies * self._compliance_shares
        )

    def _in_mesh(self, nodes: IntArray) -> BoolArray:
        """The mask of those of the network's nodes that do not belong to the PML alone."""
        return nodes < self.discretisation.space.n_nodes

    def energies(self, observation: Observation) -> list[float]:
        """The total, kinetic and potential energy and each subspace's, in joules, over all processes."""
        stepper, components = self.stepper, self.stepper.solid.components
        kinetic, potential = observation.kinetic, observation.potential
        kinetic[0] = _without(kinetic[0], stepper.solid.halo.copies[::components] // components)
        kinetic[1] = _without(kinetic[1], stepper.outflow_copies)
        potential[0] = _without(potential[0], stepper.fluid.halo.copies)
        sums = [sum(values.sum(dtype=float) for values in part) for part in (kinetic, potential)]
        for masks in self._subspace_masks:
            pairs = zip([*kinetic, *potential], masks, strict=True)
            sums.append(sum(values.sum(dtype=float, where=mask) for values, mask in pairs))
        energies = np.maximum(stepper.processes.sum(np.array(sums)), 0) * stepper.scale**2
        return [energies[0] + energies[1], *energies]

    def _masks(self, subspace: Subspace) -> list[BoolArray]:
        """A subspace's mask for each array of an observation's `kinetic` energy, then for each of its `potential`."""
        solid, fluid = self.stepper.solid, self.stepper.fluid
        space, in_fluid = self.discretisation.space, self.discretisation.medium.material_map.fluid
        selector = SubspaceSelector(self.discretisation.mesh, subspace)

        def of_nodes(part: str, nodes: IntArray, domain: BoolArray) -> BoolArray:
            mask = self._in_mesh(nodes)
            mask[mask] = selector.mask(part, space.positions[nodes[mask]], space.first_cells(domain)[nodes[mask]])
            return mask

        def of_points(part: str, cells: IntArray) -> BoolArray:
            return selector.mask(part, self._quadrature_points(cells).positions, cells[:, None])

        masks = [
            of_nodes("kinetic", solid.nodes, ~in_fluid),
            of_nodes("kinetic", fluid.nodes[self.stepper.outflow_nodes], in_fluid),
            *(batches.at_points(partial(of_points, "kinetic"), bool) for batches in fluid.batches),
            of_nodes("potential", fluid.nodes, in_fluid),
            *(batches.at_points(partial(of_points, "potential"), bool) for batches in solid.batches),
        ]
        if not any(self.stepper.processes.allgather(any(mask.any() for mask in masks))):
            selector.warn_empty()
        return masks

    def _quadrature_points(self, cells: IntArray) -> CellPoints:
        """Those of some cells of one block."""
        block, _ = next(self.discretisation.space.holding(cells[:1]))
        return CellPoints(block.mesh, block.index, cells, block.element.quadrature.points)

    def wavefield(self, observation: Observation) -> dict[str, FloatArray]:
        """The `velocity`, the `pressure`, and the `kinetic`, `potential` and `dissipated` energy of each node."""
        stepper, solid, fluid = self.stepper, self.stepper.solid, self.stepper.fluid
        strain_energies = [report.energy for report in observation.strains]
        flow_energies = [report.energy for report in observation.flows]
        fluid_kinetic = self._to_nodes(fluid, flow_energies)
        fluid_kinetic[stepper.outflow_nodes] += observation.outflow_kinetic
        fields = {
            "velocity": self._velocity(observation),
            "pressure": self._pressure(observation),
            "kinetic": self._joined(observation.solid_kinetic, fluid_kinetic),
            "potential": self._joined(self._to_nodes(solid, strain_energies), observation.fluid_potential),
            "dissipated": self._joined(self._to_nodes(solid, self._dissipated_in_solid), self._dissipated_in_fluid),
        }
        for values in fields.values():
            values *= stepper.scale
        for name in ("kinetic", "potential", "dissipated"):  # the scale's square may lie outside single precision
            fields[name] *= stepper.scale
        return fields

    def _velocity(self, observation: Observation) -> FloatArray:
        """(nodes, components). Where solid and fluid meet, it is the solid's."""
        solid, fluid = self.stepper.solid, self.stepper.fluid
        components = self.discretisation.mesh.dimension if fluid.size else solid.components
        velocity = np.zeros((self.discretisation.space.n_nodes, components), self.stepper.dtype)
        if fluid.size:
            volume = self.discretisation.lumped.fluid_volume[fluid.mesh_nodes]
            for axis in range(components):
                velocity[fluid.mesh_nodes, axis] = -self._stress_integrals(fluid, observation.flows, axis) / volume
        velocity[solid.mesh_nodes] = observation.velocity[solid.in_mesh]
        return velocity

    def _pressure(self, observation: Observation) -> FloatArray:
        """(nodes,). Where solid and fluid meet, it is the fluid's."""
        solid, fluid = self.stepper.solid, self.stepper.fluid
        pressure = np.zeros(self.discretisation.space.n_nodes, self.stepper.dtype)
        if self._elastic:
            integrals = self._stress_integrals(solid, observation.strains, 0)
            per_bulk_stress = self.discretisation.medium.solid.pressures[0]
            volume = self.discretisation.lumped.solid_volume[solid.mesh_nodes]
            pressure[solid.mesh_nodes] = per_bulk_stress * integrals / volume
        pressure[fluid.mesh_nodes] = observation.pressure[fluid.in_mesh]
        return pressure

    def _joined(self, in_solid: FloatArray, in_fluid: FloatArray) -> FloatArray:
        """(nodes,) the sum of values on the solid's nodes and on the fluid's."""
        values = np.zeros(self.discretisation.space.n_nodes, self.stepper.dtype)
        solid, fluid = self.stepper.solid, self.stepper.fluid
        values[solid.mesh_nodes] = in_solid[solid.in_mesh]
        values[fluid.mesh_nodes] += in_fluid[fluid.in_mesh]
        return values

    def _stress_integrals(self, subdomain: Subdomain, reports: Sequence[PointReport], mode: int) -> FloatArray:
        """A mode's stress times volume at the subdomain's `mesh_nodes`."""
        pairs = zip(subdomain.batches, reports, strict=True)
        at_points = [report.stress(mode) * self._root_jacobians[each] for each, report in pairs]
        return self._to_nodes(subdomain, at_points)[subdomain.in_mesh]

    @cached_property
    def _root_jacobians(self) -> dict[Batches, FloatArray]:
        """√det J at the points, which completes a reported stress to stress × volume."""

        def roots(cells: IntArray) -> FloatArray:
            return np.sqrt(self._quadrature_points(cells).determinants)

        every = (*self.stepper.solid.batches, *self.stepper.fluid.batches)
        return {batches: batches.at_points(roots, self.stepper.dtype) for batches in every}

    def _to_nodes(self, subdomain: Subdomain, values: Sequence[FloatArray]) -> FloatArray:
        """Values at the points of each of a subdomain's batches, summed on its nodes over all processes."""
        nodal = np.zeros(len(subdomain.nodes), subdomain.dtype)
        for batches, own in zip(subdomain.batches, values, strict=True):
            batches.add_to_nodes(own, nodal)
        if self.stepper.processes.size == 1:
            return nodal
        on_unknowns = nodal.repeat(subdomain.components)
        subdomain.halo.sum(on_unknowns)
        return on_unknowns[:: subdomain.components]


def _shares_of_mesh(stepper: Stepper) -> tuple[FloatArray | float, FloatArray | float]:
    """The share of each solid node's mass, and of each fluid node's compliance, that is not the PML's."""
    network = stepper.network
    if network.without_layer is None:
        return 1.0, 1.0

    def shares(subdomain: Subdomain, of_mesh: FloatArray, of_all: FloatArray) -> FloatArray:
        values, nodes = np.zeros(len(subdomain.nodes), stepper.dtype), subdomain.mesh_nodes
        values[subdomain.in_mesh] = of_mesh[:, nodes].sum(axis=0) / of_all[:, nodes].sum(axis=0)
        return values

    mesh, whole = network.without_layer.nodal.lumped, network.nodal.lumped
    return shares(stepper.solid, mesh.mass, whole.mass), shares(stepper.fluid, mesh.compliance, whole.compliance)


def _without(values: FloatArray, copies: IntArray) -> FloatArray:
    """The values with zeros at the nodes that a process of lower rank holds too, and counts."""
    if len(copies):
        values = values.copy()
        values[copies] = 0
    return values
