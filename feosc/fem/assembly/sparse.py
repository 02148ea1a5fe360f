"""From finite elements to the sparse network, which defines the problem for every backend.

The masses are the solid's free unknowns, the fluid's flows, and the matched sections of its absorbing boundaries.
The connectors are the solid's stiffness rows, the fluid's nodes (force = −pressure), and the dashpots to ground.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray, Sparse
from feosc.errors import InputError
from feosc.fem.assembly.rows import StiffnessRows, stiffness_rows
from feosc.fem.discretisation import Discretisation
from feosc.network import Network
from feosc.network.factored import CellGroup, Factorisation


def assemble(members: Sequence[Discretisation]) -> list["Assembly"]:
    """The assemblies of one discretisation, or of realisations that must share a topology."""
    first = members[0]
    media = [member.medium for member in members]
    edges = first.case.solver.encoding != "element"  # that encoding needs its connectors at the quadrature points
    solids = stiffness_rows(first.space, media, fluid=False, edges=edges)
    fluids = stiffness_rows(first.space, media, fluid=True, edges=edges)
    moving_nodes = (first.lumped.solid_volume > 0) & ~first.boundary_terms.fixed
    moving = moving_nodes.repeat(first.medium.solid.components)
    has_pressure = (first.lumped.fluid_volume > 0) & ~first.boundary_terms.zero_pressure
    if not (moving.any() or has_pressure.any()):
        raise InputError("boundary: every node is held by a boundary, so nothing can move; use more cells")
    return [
        Assembly(
            member,
            solid=solid.part(abs(solid.rows) @ moving > 0),
            flows=fluid.part(abs(fluid.rows) @ has_pressure > 0),
            unknowns=np.flatnonzero(moving),
            pressures=np.flatnonzero(has_pressure),
        )
        for member, solid, fluid in zip(members, solids, fluids, strict=True)
    ]


class Places(NamedTuple):
    """Where k masses or connectors lie: their positions (k, d), and the first cell (k,) that holds each."""

    positions: FloatArray
    cells: IntArray


class _GroundDashpots(NamedTuple):
    """The solid's k dashpots to ground, one for each principal axis at a node.

    Attributes:
        nodes: (k,).
        rows: sparse (k, all the solid's unknowns) the axes.
        viscosity: (k,).
    """

    nodes: IntArray
    rows: Sparse
    viscosity: FloatArray


@dataclass(frozen=True, eq=False)
class Assembly:
    """The network of one discretisation, and where its M masses and R connectors lie.

    Attributes:
        solid, flows: the stiffness rows of the solid and of the fluid.
        unknowns: the solid's unknowns that are masses.
        pressures: the fluid's nodes that are connectors.
    """

    discretisation: Discretisation
    solid: StiffnessRows
    flows: StiffnessRows
    unknowns: IntArray
    pressures: IntArray

    @property
    def fluid_rows(self) -> slice:
        """The connectors that are the fluid's nodes."""
        return slice(len(self.solid), len(self.solid) + len(self.pressures))

    @property
    def flow_masses(self) -> slice:
        """The masses that are the fluid's flows."""
        return slice(len(self.unknowns), len(self.unknowns) + len(self.flows))

    @property
    def unknown_nodes(self) -> IntArray:
        """The node of each of the `unknowns`."""
        return self.unknowns // self._components

    @property
    def _components(self) -> int:
        return self.discretisation.medium.solid.components

    @cached_property
    def _dashpots(self) -> _GroundDashpots:
        boundary, components = self.discretisation.boundary_terms, self._components
        noise = 1e-9 * abs(boundary.dashpots).max(axis=(1, 2), keepdims=True)
        viscosity, eigenvectors = np.linalg.eigh(np.where(abs(boundary.dashpots) > noise, boundary.dashpots, 0))
        axes = eigenvectors.swapaxes(1, 2).reshape(-1, components)
        largest_entries = np.take_along_axis(axes, abs(axes).argmax(axis=1)[:, None], axis=1)
        axes *= np.sign(largest_entries)
        nodes = boundary.dashpot_nodes.repeat(components)
        columns = nodes[:, None] * components + np.arange(components)
        row_starts = components * np.arange(len(nodes) + 1)
        rows = sp.csr_array((axes.ravel(), columns.ravel(), row_starts), (len(nodes), self.solid.rows.shape[1]))
        return _GroundDashpots(nodes, rows, viscosity.ravel())

    @cached_property
    def _signs(self) -> FloatArray:
        """±1 for each row of the solid. A scalar row with one free node goes to ground, with a positive arm."""
        if self._components > 1:
            return np.ones(len(self.solid))
        rows = sp.csr_array(self.solid.rows[:, self.unknowns])
        to_ground = np.diff(rows.indptr) == 1
        return np.where(to_ground & (rows.sum(axis=1) < 0), -1.0, 1.0)

    @cached_property
    def topology(self) -> Sparse:
        """(R, M) T₀."""
        boundary = self.discretisation.boundary_terms
        strains = sp.csr_array(self.solid.rows[:, self.unknowns] * self._signs[:, None])
        contact = boundary.coupling[self.pressures][:, self.unknowns]
        divergence = -self.flows.rows[:, self.pressures].T
        outflow = self.node_picker(boundary.outflow_nodes)[:, self.pressures].T
        blocks: list[list[Any]] = [  # of several sparse formats
            [strains, None, None],
            [contact, divergence, outflow],
            [self._dashpots.rows[:, self.unknowns], None, None],
            [None, None, sp.eye_array(len(boundary.outflow_nodes))],
        ]
        return sp.csr_array(sp.block_array(blocks))

    @cached_property
    def factorisation(self) -> Factorisation | None:
        """The topology in factored form. None if its rows are mesh edges, which belong to no one cell."""
        if self.solid.are_edges or self.flows.are_edges:
            return None
        factored = self.discretisation.factored
        outflow_nodes = factored.nodal.boundary.outflow_nodes
        velocities = _numbered(self.unknowns, self.solid.rows.shape[1], first=0)
        return Factorisation(
            factored,
            velocities=velocities.reshape(factored.n_nodes, -1),
            strains=[_numbers_by_point(group, self.solid, 0) for group in factored.solid],
            signs=self._signs,
            pressures=_numbered(self.pressures, factored.n_nodes, first=self.fluid_rows.start),
            flows=[_numbers_by_point(group, self.flows, self.flow_masses.start) for group in factored.fluid],
            outflows=_numbered(outflow_nodes, factored.n_nodes, first=self.flow_masses.stop),
        )

    def network(self, time: float = 0.0) -> Network:
        """The network at a time."""
        medium, nodal = self.discretisation.medium, self.discretisation.nodal
        factors, relaxation = medium.factors(time), medium.relaxation
        section_masses, section_dashpots = nodal.matched_sections(factors)
        solid_masses = factors.density @ nodal.lumped.mass[:, self.unknown_nodes]
        flow_masses = 1 / (self.flows.coefficients[..., 0] @ (1 / factors.density))
        masses = np.concatenate([solid_masses, flow_masses, section_masses])

        # One row for each connector: its spring, its Maxwell bodies, and last its dashpot.
        moduli = np.zeros((self.topology.shape[0], 2 + len(relaxation.rates)))
        moduli[: len(self.solid), : relaxation.width] = factors.stiffness @ self.solid.coefficients
        moduli[self.fluid_rows, : relaxation.width] = nodal.fluid_stiffness(self.pressures, factors)
        solid_dashpots = self._dashpots.viscosity * nodal.dashpot_factors(factors).repeat(self._components)
        moduli[self.fluid_rows.stop :, -1] = np.concatenate([solid_dashpots, section_dashpots])

        rates = np.tile([0.0, *relaxation.rates], (len(moduli), 1))
        rates[self.fluid_rows] += nodal.boundary.sponge_rates[self.pressures, None]
        stiffness, viscosity = moduli[:, :-1].T, moduli[:, -1]
        return Network(masses, self.topology, stiffness, rates.T, viscosity, factorisation=self.factorisation)

    @cached_property
    def records(self) -> Sparse:
        """(K, N) the weights on the physical state [v; f] of what each channel records."""
        channels, network = self.discretisation.channels, self.network()
        to_masses = sp.eye_array(len(self.unknowns), network.n_masses)
        to_connectors = sp.eye_array(len(self.pressures), network.n_connectors, k=self.fluid_rows.start)
        on_connectors = -channels.on_pressure @ self.node_picker(self.pressures).T @ to_connectors
        through_dashpots = on_connectors @ sp.diags_array(network.viscosity) @ self.topology
        on_masses = channels.on_velocity[:, self.unknowns] @ to_masses + through_dashpots
        return sp.csr_array(sp.hstack([on_masses, *[on_connectors] * network.n_bodies]))

    @cached_property
    def places(self) -> tuple[Places, Places]:
        """The places of the masses and of the connectors."""
        space, in_fluid = self.discretisation.space, self.discretisation.medium.material_map.fluid
        solid_cells, fluid_cells = space.first_cells(~in_fluid), space.first_cells(in_fluid)

        def of_nodes(nodes: IntArray, cells: IntArray) -> Places:
            return Places(space.positions[nodes], cells[nodes])

        sections = of_nodes(self.discretisation.boundary_terms.outflow_nodes, fluid_cells)
        masses = _joined(
            of_nodes(self.unknown_nodes, solid_cells),
            Places(self.flows.positions, self.flows.cells),
            sections,
        )
        connectors = _joined(
            Places(self.solid.positions, self.solid.cells),
            of_nodes(self.pressures, fluid_cells),
            of_nodes(self._dashpots.nodes, solid_cells),
            sections,
        )
        return masses, connectors

    def node_picker(self, nodes: IntArray) -> Sparse:
        """(len(nodes), all nodes) the matrix that picks these nodes."""
        shape = (len(nodes), self.discretisation.space.n_nodes)
        return sp.csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), shape)


def _joined(*parts: Places) -> Places:
    return Places(np.concatenate([part.positions for part in parts]), np.concatenate([part.cells for part in parts]))


def _numbered(chosen: IntArray, size: int, *, first: int) -> IntArray:
    """(size,) consecutive numbers from `first` at the chosen entries, and −1 at the others."""
    numbers = np.full(size, -1)
    numbers[chosen] = first + np.arange(len(chosen))
    return numbers


def _numbers_by_point(group: CellGroup, rows: StiffnessRows, first: int) -> IntArray:
    """(c, q, modes) the number of each of a group's rows, counted from `first`; −1 where a row was left out."""
    shape = (len(group.cells), len(group.element.quadrature_weights), len(group.modes))
    numbers = np.full((shape[0], shape[1] * shape[2]), -1)
    own = np.flatnonzero(np.isin(rows.cells, group.cells))
    numbers[np.searchsorted(group.cells, rows.cells[own]), rows.place_in_cell[own]] = first + own
    return numbers.reshape(shape)
