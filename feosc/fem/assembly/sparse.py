"""From finite elements to the sparse network, which defines the problem for every backend.

The masses are the solid's free unknowns, the fluid's flows, and the matched sections of its absorbing boundaries.
The connectors are the solid's links, the fluid's nodes (force = −pressure), and the dashpots to ground.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.errors import InputError, warn
from feosc.fem.assembly.factoring import factor
from feosc.fem.assembly.rows import StiffnessRows, stiffness_rows
from feosc.fem.discretisation import Discretisation
from feosc.fem.sources.wavelets import integral
from feosc.network import ChangingNetwork, Drive, Network, Problem
from feosc.network.factored import CellGroup, Factorisation


def assemble(members: Sequence[Discretisation]) -> list["Assembly"]:
    """The assemblies of one earth, or of realisations that must share a topology."""
    first, media = members[0], [member.medium for member in members]
    edges = first.case.solver.encoding != "element"  # that encoding needs its connectors at the quadrature points
    solids, fluids = (stiffness_rows(first.space, media, fluid, edges=edges) for fluid in (False, True))
    moving = ((first.lumped.volume[0] > 0) & ~first.boundary_terms.fixed).repeat(first.medium.solid.components)
    pressed = (first.lumped.volume[1] > 0) & ~first.boundary_terms.zero_pressure
    if not (moving.any() or pressed.any()):
        raise InputError("boundary: every node is held by a boundary, so nothing can move; use more cells")
    return [
        Assembly(
            member,
            solid.part(abs(solid.rows) @ moving > 0),
            fluid.part(abs(fluid.rows) @ pressed > 0),
            np.flatnonzero(moving),
            np.flatnonzero(pressed),
        )
        for member, solid, fluid in zip(members, solids, fluids, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Assembly:
    """The network of one earth, and where its masses and connectors lie.

    Attributes:
        solid, flows: the links of the solid and of the fluid.
        unknowns: the solid's unknowns that are masses.
        pressures: the fluid's nodes that are connectors.
    """

    discretisation: Discretisation
    solid: StiffnessRows
    flows: StiffnessRows
    unknowns: Array
    pressures: Array

    @cached_property
    def _dashpots(self) -> tuple[Array, Sparse, Array]:
        """The solid's dashpots to ground along their principal axes: nodes, levers on the unknowns, viscosities."""
        skin, components = self.discretisation.boundary_terms, self.discretisation.medium.solid.components
        sizes = abs(skin.dashpots).max(axis=(1, 2), keepdims=True)
        values, axes = np.linalg.eigh(np.where(abs(skin.dashpots) > 1e-9 * sizes, skin.dashpots, 0))
        levers = axes.swapaxes(1, 2).reshape(-1, components)
        levers *= np.sign(np.take_along_axis(levers, abs(levers).argmax(axis=1)[:, None], axis=1))
        nodes = skin.dashpot_nodes.repeat(components)
        columns = (nodes[:, None] * components + np.arange(components)).ravel()
        shape = (len(nodes), self.solid.rows.shape[1])
        return (
            nodes,
            sp.csr_array((levers.ravel(), columns, components * np.arange(len(nodes) + 1)), shape),
            values.ravel(),
        )

    @cached_property
    def _signs(self) -> Array:
        """±1 for each link of the solid. A scalar link with one free node goes to ground, with a positive arm."""
        rows = sp.csr_array(self.solid.rows[:, self.unknowns])
        lone = (np.diff(rows.indptr) == 1) & (self.discretisation.medium.solid.components == 1)
        return np.where(lone & (rows.sum(axis=1) < 0), -1.0, 1.0)

    @cached_property
    def topology(self) -> Sparse:
        skin, outflow_nodes = self.discretisation.boundary_terms, len(self.discretisation.boundary_terms.outflow_nodes)
        blocks = [
            [sp.csr_array(self.solid.rows[:, self.unknowns] * self._signs[:, None]), None, None],
            [
                skin.coupling[self.pressures][:, self.unknowns],
                -self.flows.rows[:, self.pressures].T,
                self._at_nodes(skin.outflow_nodes)[:, self.pressures].T,
            ],
            [self._dashpots[1][:, self.unknowns], None, None],
            [None, None, sp.eye_array(outflow_nodes)],
        ]
        return sp.csr_array(sp.block_array(blocks))

    @cached_property
    def factorisation(self) -> Factorisation | None:
        """The topology in factored form. None if the links are mesh edges, which belong to no one cell."""
        if (self.solid.ranks < 0).any() or (self.flows.ranks < 0).any():
            return None
        space, outflow_nodes = self.discretisation.space, self.discretisation.boundary_terms.outflow_nodes
        factored = factor(space, self.discretisation.medium)
        velocities = np.full(self.solid.rows.shape[1], -1)
        velocities[self.unknowns] = np.arange(len(self.unknowns))
        pressures, outflows = np.full((2, space.n_nodes), -1)
        pressures[self.pressures] = self.fluid_rows.start + np.arange(len(self.pressures))
        outflows[outflow_nodes] = len(self.unknowns) + len(self.flows.cells) + np.arange(len(outflow_nodes))
        return Factorisation(
            factored,
            velocities=velocities.reshape(space.n_nodes, -1),
            strains=[_numbers_by_point(group, self.solid, 0) for group in factored.solid],
            signs=self._signs,
            pressures=pressures,
            flows=[_numbers_by_point(group, self.flows, len(self.unknowns)) for group in factored.fluid],
            outflows=outflows,
        )

    @property
    def fluid_rows(self) -> slice:
        """The connectors that are the fluid's nodes."""
        return slice(len(self.solid.cells), len(self.solid.cells) + len(self.pressures))

    def network(self, time: float = 0.0) -> Network:
        """The network at a time."""
        parts, skin, relaxation = (
            self.discretisation,
            self.discretisation.boundary_terms,
            self.discretisation.medium.relaxation,
        )
        stiffening, thickening = factors = parts.medium.factors(time)
        outlet_masses, impedance = skin.sections(parts.lumped, factors)
        drag = self._dashpots[2] * skin.dashpot_factors(parts.lumped, factors).repeat(parts.medium.solid.components)
        masses = [
            thickening @ parts.lumped.mass[:, self.unknowns // parts.medium.solid.components],
            1 / (self.flows.coefficients[..., 0] @ (1 / thickening)),
            outlet_masses,
        ]
        bodies = 1 + len(relaxation.rates)
        table = np.zeros((self.topology.shape[0], bodies + 1))
        table[: self.fluid_rows.start, : relaxation.width] = stiffening @ self.solid.coefficients
        table[self.fluid_rows, : relaxation.width] = skin.fluid_stiffness(parts.lumped, self.pressures, stiffening)
        table[self.fluid_rows.stop :, bodies] = np.concatenate([drag, impedance])
        rates = np.tile([0.0, *relaxation.rates], (len(table), 1))
        rates[self.fluid_rows] += skin.sponge[self.pressures, None]
        tables = np.concatenate(masses), self.topology, table[:, :bodies].T, rates.T, table[:, bodies]
        return Network(*tables, factorisation=self.factorisation)

    def problem(self) -> Problem:
        """The network with the case's pulses, sources, subspaces and receivers' records."""
        parts, duration, start = self.discretisation, self.discretisation.case.duration, self.network()
        network: Network | ChangingNetwork = start
        if parts.medium.changing:
            breaks = sorted({time for material in parts.medium.materials for time in material.breaks})
            network = ChangingNetwork(lru_cache(maxsize=4)(self.network), breaks, duration)
        velocity, pressure = parts.initial_values()
        # A sudden pressure loads each body in proportion to its stiffness.
        unrelaxed = start.stiffness.sum(axis=0)
        forces = -self._on_fluid(pressure) * start.stiffness / np.where(unrelaxed > 0, unrelaxed, 1)
        drives = []
        for row, wavelet in enumerate(parts.loads.wavelets):
            if (force := self._on_solid(parts.loads.forces[[row]].toarray()[0])).any():
                drives.append(Drive(start.stack(masses=force), wavelet))
            if (inflow := self._on_fluid(parts.loads.injections[[row]].toarray()[0])).any():
                through_dashpots = self.topology.T @ (start.viscosity * inflow)
                drives.append(Drive(start.stack(through_dashpots, -inflow), integral(wavelet, duration)))
        (mass_places, mass_cells), (link_places, link_cells) = self.places
        subspaces = {}
        for subspace in parts.case.subspaces:
            select = parts.selector(subspace)
            subspaces[subspace.name] = start.subspace(
                select("kinetic", mass_places, mass_cells), select("potential", link_places, link_cells)
            )
        for name in (name for name, mask in subspaces.items() if not mask.any()):
            warn(f"the subspace {name!r} holds no node, so its energy is zero")
        initial = start.energy_state(self._on_solid(velocity.ravel()), forces)
        return Problem(network, duration, initial=initial, drives=drives, subspaces=subspaces)

    @cached_property
    def records(self) -> Sparse:
        """(K, N) the weights on the physical state [v; f] of what each channel records."""
        channels, network = self.discretisation.channels, self.network()
        on_links = -channels.on_pressure @ self._at_nodes(self.pressures).T
        on_links = on_links @ sp.eye_array(len(self.pressures), network.n_connectors, k=self.fluid_rows.start)
        on_masses = channels.on_velocity[:, self.unknowns] @ sp.eye_array(len(self.unknowns), network.n_masses)
        on_masses = on_masses + on_links @ sp.diags_array(network.viscosity) @ self.topology
        return sp.csr_array(sp.hstack([on_masses, *[on_links] * network.n_bodies]))

    @cached_property
    def places(self) -> list[tuple[Array, Array]]:
        """The positions and the first cells of the masses, then of the connectors."""
        space, fluid, outflow_nodes = (
            self.discretisation.space,
            self.discretisation.medium.material_map.fluid,
            self.discretisation.boundary_terms.outflow_nodes,
        )
        dry, wet = space.first_cells(~fluid), space.first_cells(fluid)
        nodes = self.unknowns // self.discretisation.medium.solid.components
        at = space.positions
        masses = [
            (at[nodes], dry[nodes]),
            (self.flows.positions, self.flows.cells),
            (at[outflow_nodes], wet[outflow_nodes]),
        ]
        links = [(self.solid.positions, self.solid.cells), (at[self.pressures], wet[self.pressures])]
        links += [(at[self._dashpots[0]], dry[self._dashpots[0]]), masses[-1]]
        return [
            (np.concatenate([p for p, _ in each]), np.concatenate([c for _, c in each])) for each in (masses, links)
        ]

    @cached_property
    def _spreads(self) -> tuple[Sparse, Sparse]:
        """(nodes, M) and (nodes, R): where pictures show each mass and each connector. Boundary loss is not shown."""
        nodes = self.unknowns // self.discretisation.medium.solid.components
        masses = sp.vstack(
            [self._at_nodes(nodes), self.flows.spread, self._at_nodes(self.discretisation.boundary_terms.outflow_nodes)]
        )
        hidden = sp.csr_array((self.topology.shape[0] - self.fluid_rows.stop, self.discretisation.space.n_nodes))
        return masses.T.tocsr(), sp.vstack([self.solid.spread, self._at_nodes(self.pressures), hidden]).T.tocsr()

    def nodal(self, network: Network, state: Array) -> dict[str, Array]:
        """A state at the nodes: `velocity`, `pressure`, and each node's `kinetic` and `potential` energy."""
        parts, (on_masses, on_links) = self.discretisation, self._spreads
        speeds, forces = network.physical_state(state)
        totals = forces.sum(axis=0) + network.viscosity * (self.topology @ speeds)
        solid_volume, fluid_volume = np.where(parts.lumped.volume > 0, parts.lumped.volume, np.inf)
        velocity = np.zeros(self.solid.rows.shape[1])
        velocity[self.unknowns] = speeds[: len(self.unknowns)]
        velocity = velocity.reshape(parts.space.n_nodes, -1)
        if len(self.flows.cells):  # a flow times the length that its row spans is ∫ v dV
            fluxes = speeds[len(self.unknowns) :][: len(self.flows.cells), None]
            flow = self.flows.spread.T @ (fluxes * (self.flows.rows @ parts.space.positions)) / fluid_volume[:, None]
            velocity = np.where(parts.lumped.volume[0, :, None] > 0, velocity, flow)
        pressure = self.solid.spread.T @ (self.solid.pressures * totals[: self.fluid_rows.start]) / solid_volume
        pressure[self.pressures] = -totals[self.fluid_rows]
        halves = state**2 / 2
        potential = on_links @ halves[network.n_masses :].reshape(forces.shape).sum(axis=0)
        return {
            "velocity": velocity,
            "pressure": pressure,
            "kinetic": on_masses @ halves[: network.n_masses],
            "potential": potential,
        }

    def power(self, network: Network, state: Array) -> Array:
        """(nodes,) the rate at which the material turns energy into heat, in W."""
        bodies = (network.rates * state[network.n_masses :].reshape(network.rates.shape) ** 2).sum(axis=0)
        stretching = self.topology @ network.physical_state(state)[0]
        return np.asarray(self._spreads[1] @ (bodies + network.viscosity * stretching**2))

    def _at_nodes(self, nodes: Array) -> Sparse:
        """(len(nodes), all nodes) picks these nodes."""
        return sp.csr_array(
            (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), self.discretisation.space.n_nodes)
        )

    def _on_solid(self, values: Array) -> Array:
        """(M,) from values on all the solid's unknowns."""
        return np.pad(values[self.unknowns], (0, self.topology.shape[1] - len(self.unknowns)))

    def _on_fluid(self, values: Array) -> Array:
        """(R,) from values on all nodes."""
        return np.pad(values[self.pressures], (self.fluid_rows.start, self.topology.shape[0] - self.fluid_rows.stop))


def _numbers_by_point(group: CellGroup, links: StiffnessRows, first: int) -> Array:
    """(c, q, modes) the number of each of a group's links, counted from `first`; −1 where a link was left out."""
    shape = (len(group.cells), len(group.element.quadrature_weights), len(group.modes))
    numbers = np.full((shape[0], shape[1] * shape[2]), -1)
    own = np.flatnonzero(np.isin(links.cells, group.cells))
    numbers[np.searchsorted(group.cells, links.cells[own]), links.ranks[own]] = first + own
    return numbers.reshape(shape)
