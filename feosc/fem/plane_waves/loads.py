"""A plane wave as loads on the nodes.

The mesh holds the whole field, and what lies outside it should feel only the scattered part. So the open facets get
the background's traction. And whatever the boundaries add at the mesh's nodes (dashpots, sponges, and a PML's share of
the masses) gets the load that the background's motion would take.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, BoolArray, FloatArray, IntArray, Signal, Sparse
from feosc.fem.boundaries.terms import DomainFacets
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.plane_waves.basis import SignalBasis
from feosc.fem.plane_waves.columns import open_facets
from feosc.fem.plane_waves.incident import IncidentWave
from feosc.fem.plane_waves.layered import Field
from feosc.network.factored import FactoredNetwork

_SPECTRAL_VALUES = 200_000  # points × frequencies that are taken at once


@dataclass(frozen=True, eq=False)
class PlaneLoads:
    """Sparse tables with a row for each of W signals.

    Attributes:
        forces, injections: as in `Loads`.
        displacements, pressures: (W, unknowns) and (W, nodes) of the background, where a PML meets the mesh.
    """

    wavelets: tuple[Signal, ...]
    forces: Sparse
    injections: Sparse
    displacements: Sparse
    pressures: Sparse


def plane_loads(
    wave: IncidentWave,
    space: Space,
    medium: Medium,
    facets: Facets,
    conditions: Mapping[str, IntArray],
    network: FactoredNetwork,
) -> PlaneLoads:
    """The loads of one plane wave on the nodes of a space, whose factored network is given."""
    in_fluid = medium.material_map.fluid
    solid, fluid = DomainFacets(space, facets, ~in_fluid), DomainFacets(space, facets, in_fluid)
    tables = _Tables(wave, space, medium, network)
    tables.add_open_facets(solid, open_facets(conditions), fluid=False)
    tables.add_open_facets(fluid, open_facets(conditions), fluid=True)
    tables.add_solid_nodes(solid.node_mask(conditions["pml"]))
    tables.add_fluid_nodes(fluid.node_mask(conditions["pml"]))
    return tables.loads()


class _Tables:
    """The loads while they are gathered. An inflow of volume is stored as its rate, which is an injection."""

    def __init__(self, wave: IncidentWave, space: Space, medium: Medium, network: FactoredNetwork) -> None:
        self.wave, self.space, self.medium = wave, space, medium
        self.whole, self.mesh = network.nodal, (network.without_layer or network).nodal
        self.components = network.components
        self.i_omega = 1j * wave.omega
        self.basis = SignalBasis(len(wave.omega))
        self.entries: dict[str, list[tuple[IntArray, FloatArray]]] = {
            name: [] for name in ("forces", "injections", "velocities", "pressures")
        }
        own = self.mesh.boundary.coupling.tocoo()
        added = self.whole.boundary.coupling[: own.shape[0]][:, : own.shape[1]] - own
        # (nodes, components) the normals of the sea floor that a PML adds at the mesh's nodes
        self.added_normals = np.asarray(added.sum(axis=0)).reshape(-1, self.components)

    def _add(self, name: str, nodes: IntArray, spectra: Array) -> None:
        """Add spectra (n, F, values at a node) at the nodes (n,)."""
        if spectra.any():
            columns = nodes.astype(int)[:, None] * spectra.shape[2] + np.arange(spectra.shape[2])
            weights = self.basis.weights(spectra.swapaxes(1, 2).reshape(columns.size, -1))
            self.entries[name].append((columns.ravel(), weights))

    def _fields(self, positions: FloatArray, heights: FloatArray, *, fluid: bool) -> Iterator[tuple[slice, Field]]:
        size = max(1, _SPECTRAL_VALUES // len(self.i_omega))
        for first in range(0, len(positions), size):
            part = slice(first, first + size)
            yield part, self.wave.at(positions[part], heights[part], fluid=fluid)

    def _at_nodes(self, marked: BoolArray, *, fluid: bool) -> Iterator[tuple[IntArray, Field]]:
        nodes = np.flatnonzero(marked)
        positions = self.space.positions[nodes]
        for part, field in self._fields(positions, positions[:, -1], fluid=fluid):
            yield nodes[part], field

    def add_open_facets(self, domain: DomainFacets, chosen: IntArray, *, fluid: bool) -> None:
        """The background's traction on a solid, or its flow into a fluid."""
        for side, nodes in domain.nodes_on(chosen):
            positions, normals = (each.reshape(nodes.size, -1) for each in (side.points.positions, side.normals))
            for part, field in self._fields(positions, side.points.inner_positions[..., -1].ravel(), fluid=fluid):
                if fluid:
                    inflow = -np.einsum("nfi,ni->nf", field.velocity, normals[part])
                    self._add("injections", nodes.ravel()[part], (self.i_omega * inflow)[..., None])
                else:
                    self._add("forces", nodes.ravel()[part], np.einsum("nfij,nj->nfi", field.stress, normals[part]))

    def add_solid_nodes(self, beside_layer: BoolArray) -> None:
        """What moves the dashpots and a PML's masses with the background."""
        boundary, count = self.whole.boundary, self.space.n_nodes
        added_mass = self.whole.lumped.mass[:, :count].sum(axis=0) - self.mesh.lumped.mass.sum(axis=0)
        has_dashpot = np.isin(np.arange(count), boundary.dashpot_nodes)
        for nodes, field in self._at_nodes(beside_layer | has_dashpot, fluid=False):
            forces = added_mass[nodes, None, None] * self.i_omega[:, None] * field.velocity
            damped = has_dashpot[nodes]
            dashpots = boundary.dashpots[np.searchsorted(boundary.dashpot_nodes, nodes[damped])]
            forces[damped] += np.einsum("nij,nfj->nfi", dashpots, field.velocity[damped])
            self._add("forces", nodes, forces)
            self._add("velocities", nodes[beside_layer[nodes]], field.velocity[beside_layer[nodes]])
            on_floor = self.added_normals[nodes].any(axis=1)
            inflow = np.einsum("nfi,ni->nf", field.velocity[on_floor], self.added_normals[nodes[on_floor]])
            self._add("injections", nodes[on_floor], (self.i_omega * inflow)[..., None])

    def add_fluid_nodes(self, beside_layer: BoolArray) -> None:
        """What fills the matched sections, the sponges and a PML's compliance to the background's pressure."""
        boundary, own, count = self.whole.boundary, self.mesh.lumped, self.space.n_nodes
        in_sponge = (boundary.sponge_rates[:count] > 0) & (own.fluid_volume > 0)
        has_section = np.isin(np.arange(count), boundary.outflow_nodes)
        masses, dashpots = self.whole.matched_sections(self.whole.unchanged)
        for nodes, field in self._at_nodes(beside_layer | in_sponge | has_section, fluid=True):
            pressure = -field.stress[..., 0, 0]
            stiffness = self.whole.fluid_stiffness(nodes, self.whole.unchanged)
            own_stiffness = (
                own.body_compliance[:, nodes].sum(axis=0) / own.compliance[:, nodes].sum(axis=0)[:, None] ** 2
            )
            admittance = self._admittance(stiffness, boundary.sponge_rates[nodes]) - self._admittance(own_stiffness, 0)
            sections = np.searchsorted(boundary.outflow_nodes, nodes[has_section[nodes]])
            admittance[has_section[nodes]] += 1 / (self.i_omega * masses[sections, None] + dashpots[sections, None])
            self._add("injections", nodes, (self.i_omega * admittance * pressure)[..., None])
            self._add("pressures", nodes[beside_layer[nodes]], pressure[beside_layer[nodes], :, None])
            on_floor = self.added_normals[nodes].any(axis=1)
            forces = -pressure[on_floor, :, None] * self.added_normals[nodes[on_floor], None]
            self._add("forces", nodes[on_floor], forces)

    def _admittance(self, stiffness: FloatArray, sponge_rates: FloatArray | float) -> Array:
        """(n, F) the inflow for a unit of pressure, at nodes with the stiffness (n, B) and the sponge's rates (n,)."""
        relaxation = self.medium.relaxation
        rates = np.append(0.0, relaxation.rates) + np.reshape(sponge_rates, (-1, 1))
        bodies = stiffness[:, None, : rates.shape[1]] / (self.i_omega[:, None] + rates[:, None])
        viscosity = stiffness[:, rates.shape[1] :].sum(axis=1, keepdims=True)
        return np.asarray(1 / (bodies.sum(axis=2) + viscosity))

    def loads(self) -> PlaneLoads:
        """The tables. Displacements go with the integrals of the signals, which are listed after those."""
        signals, integrals = self.basis.signals(self.wave.period)
        wavelets = (*signals, *(integrals if self.entries["velocities"] else ()))

        def table(name: str, width: int, first_row: int = 0) -> Sparse:
            matrix = sp.csr_array((len(wavelets), self.space.n_nodes * width))
            for columns, weights in self.entries[name]:
                rows = first_row + np.tile(np.arange(weights.shape[1]), len(columns))
                entries = (weights.ravel(), (rows, columns.repeat(weights.shape[1])))
                matrix = matrix + sp.csr_array(entries, shape=matrix.shape)
            return matrix

        return PlaneLoads(
            wavelets,
            forces=table("forces", self.components),
            injections=table("injections", 1),
            displacements=table("velocities", self.components, first_row=len(signals)),
            pressures=table("pressures", 1),
        )
