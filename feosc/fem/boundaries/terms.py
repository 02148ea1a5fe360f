"""Gathering the boundaries, the sponges and the contact of fluid with solid into terms at the nodes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.case import Sponge
from feosc.fem.boundaries.absorbing import fluid_admittance, solid_dashpots, sponge_rates
from feosc.fem.elements.facets import FacetNodes, Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.network.nodal import BoundaryTerms, LumpedMatrices

NumberedFacets = tuple[FacetNodes, IntArray]  # c facets, and the numbers (c, m) of the nodes on them


def boundary_terms(
    space: Space,
    medium: Medium,
    lumped: LumpedMatrices,
    facets: Facets,
    conditions: Mapping[str, IntArray],
    sponges: Sequence[Sponge],
) -> BoundaryTerms:
    """The terms for the facets under each of the `conditions`, which are "free", "fixed" and "absorbing"."""
    in_fluid = medium.material_map.fluid
    solid = DomainFacets(space, facets, ~in_fluid)
    fluid = DomainFacets(space, facets, in_fluid)
    fixed = solid.node_mask(conditions["fixed"])
    zero_pressure = fluid.node_mask(conditions["free"])

    rates = sponge_rates(space, facets, sponges, medium.material_map.fastest)
    absorbers = Absorbers.of(
        medium,
        solid=solid.nodes_on(conditions["absorbing"]),
        fluid=fluid.nodes_on(conditions["absorbing"]),
        sponge_viscosities=rates * lumped.mass.sum(axis=0),
    )
    beside_solid = np.flatnonzero((facets.neighbours >= 0) & ~in_fluid[facets.neighbours])
    coupling = contact_coupling(fluid.nodes_on(beside_solid), space.n_nodes, medium.solid.components)
    return absorbers.terms(fixed, zero_pressure, coupling, rates)


@dataclass(frozen=True, eq=False)
class Absorbers:
    """What takes energy out at the nodes, before the nodes that a boundary holds are left out.

    Attributes:
        dashpot_nodes, dashpots: as in `BoundaryTerms`.
        admittance: (nodes,) of the fluid's absorbing facets.
    """

    dashpot_nodes: IntArray
    dashpots: FloatArray
    admittance: FloatArray

    @classmethod
    def of(
        cls,
        medium: Medium,
        *,
        solid: Iterable[NumberedFacets],
        fluid: Iterable[NumberedFacets],
        sponge_viscosities: FloatArray,
        beside: BoundaryTerms | None = None,
    ) -> "Absorbers":
        """For the absorbing facets of each domain and a viscosity at each node, added to any terms `beside` them."""
        components = medium.solid.components
        in_sponge = np.flatnonzero(sponge_viscosities > 0)
        all_nodes: list[IntArray] = [in_sponge]
        terms: list[FloatArray] = [sponge_viscosities[in_sponge, None, None] * np.eye(components)]
        admittance = np.zeros(len(sponge_viscosities))
        if beside:
            all_nodes.append(beside.dashpot_nodes)
            terms.append(beside.dashpots)
            admittance[beside.outflow_nodes] = 1 / beside.impedance
        for side, nodes in solid:
            all_nodes.append(nodes.ravel())
            terms.append(solid_dashpots(side, medium))
        for side, nodes in fluid:
            np.add.at(admittance, nodes, fluid_admittance(side, medium))
        dashpot_nodes, places = np.unique(np.concatenate(all_nodes), return_inverse=True)
        dashpots = np.zeros((len(dashpot_nodes), components, components))
        np.add.at(dashpots, places, np.concatenate(terms))
        return cls(dashpot_nodes, dashpots, admittance)

    def terms(self, fixed: BoolArray, zero_pressure: BoolArray, coupling: Sparse, rates: FloatArray) -> BoundaryTerms:
        """These on the nodes that can move, with the rest of the `BoundaryTerms`."""
        moving = ~fixed[self.dashpot_nodes]
        outflow_nodes = np.flatnonzero((self.admittance > 0) & ~zero_pressure)
        return BoundaryTerms(
            fixed=fixed,
            zero_pressure=zero_pressure,
            dashpot_nodes=self.dashpot_nodes[moving],
            dashpots=self.dashpots[moving],
            coupling=coupling,
            outflow_nodes=outflow_nodes,
            impedance=1 / self.admittance[outflow_nodes],
            sponge_rates=rates,
        )


@dataclass(frozen=True, eq=False)
class DomainFacets:
    """The facets of the solid or of the fluid, whose cells are marked in the mask `cells`."""

    space: Space
    facets: Facets
    cells: BoolArray

    def nodes_on(self, chosen: IntArray) -> Iterator[NumberedFacets]:
        """The nodes on those chosen facets that the domain and the space have."""
        chosen = chosen[self.cells[self.facets.cells[chosen]]]
        for _, places in self.space.holding(self.facets.cells[chosen]):
            for side in self.facets.nodes_on(chosen[places], self.space.order):
                block, _ = next(self.space.holding(side.points.cells))
                yield side, block.nodes[:, side.local_nodes]

    def node_mask(self, chosen: IntArray) -> BoolArray:
        """(nodes,) mask of the domain's nodes on the chosen facets."""
        mask = np.zeros(self.space.n_nodes, dtype=bool)
        for _, nodes in self.nodes_on(chosen):
            mask[nodes] = True
        return mask


def contact_coupling(contacts: Iterable[NumberedFacets], n_nodes: int, components: int) -> Sparse:
    """(nodes, unknowns) ∮ φ v·n over the fluid's facets that meet the solid."""
    coupling = sp.csr_array((n_nodes, n_nodes * components))
    for side, nodes in contacts:
        rows = nodes.astype(int).repeat(components)
        columns = rows * components + np.tile(np.arange(components), nodes.size)
        noise = 1e-12 * abs(side.normals).max(axis=-1, keepdims=True)
        normals = np.where(abs(side.normals) > noise, side.normals, 0)
        coupling = coupling + sp.csr_array((normals.ravel(), (rows, columns)), shape=coupling.shape)
    return coupling
