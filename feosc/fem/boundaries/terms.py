"""Gathering the boundaries, the sponges and the contact of fluid with solid into terms at the nodes."""

from collections.abc import Iterator, Mapping, Sequence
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
    solid = _DomainFacets(space, facets, ~in_fluid)
    fluid = _DomainFacets(space, facets, in_fluid)
    fixed = solid.node_mask(conditions["fixed"])
    zero_pressure = fluid.node_mask(conditions["free"])

    admittance = np.zeros(space.n_nodes)
    for side, nodes in fluid.nodes_on(conditions["absorbing"]):
        np.add.at(admittance, nodes, fluid_admittance(side, medium))
    outflow_nodes = np.flatnonzero((admittance > 0) & ~zero_pressure)

    rates = sponge_rates(space, facets, sponges, medium.material_map.fastest)
    dashpot_nodes, dashpots = _dashpots(solid, conditions["absorbing"], medium, lumped, rates)
    moving = ~fixed[dashpot_nodes]
    return BoundaryTerms(
        fixed=fixed,
        zero_pressure=zero_pressure,
        dashpot_nodes=dashpot_nodes[moving],
        dashpots=dashpots[moving],
        coupling=_coupling(fluid, medium.solid.components),
        outflow_nodes=outflow_nodes,
        impedance=1 / admittance[outflow_nodes],
        sponge_rates=rates,
    )


@dataclass(frozen=True, eq=False)
class _DomainFacets:
    """The facets of the solid or of the fluid, whose cells are marked in the mask `cells`."""

    space: Space
    facets: Facets
    cells: BoolArray

    def nodes_on(self, chosen: IntArray) -> Iterator[tuple[FacetNodes, IntArray]]:
        """The nodes on those chosen facets that the domain and the space have, and their numbers (c, m)."""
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


def _dashpots(
    solid: _DomainFacets, absorbing: IntArray, medium: Medium, lumped: LumpedMatrices, rates: FloatArray
) -> tuple[IntArray, FloatArray]:
    """The solid's nodes in a sponge or on an absorbing facet, and the sum of the dashpots at each."""
    components = medium.solid.components
    in_sponge = np.flatnonzero((rates > 0) & (lumped.solid_volume > 0))
    viscosities = rates[in_sponge] * lumped.mass[:, in_sponge].sum(axis=0)
    all_nodes: list[IntArray] = [in_sponge]
    terms = [viscosities[:, None, None] * np.eye(components)]
    for side, nodes in solid.nodes_on(absorbing):
        all_nodes.append(nodes.ravel())
        terms.append(solid_dashpots(side, medium))
    dashpot_nodes, places = np.unique(np.concatenate(all_nodes), return_inverse=True)
    dashpots = np.zeros((len(dashpot_nodes), components, components))
    np.add.at(dashpots, places, np.concatenate(terms))
    return dashpot_nodes, dashpots


def _coupling(fluid: _DomainFacets, components: int) -> Sparse:
    """(nodes, unknowns) ∮ φ v·n over the facets where the fluid meets the solid."""
    n_nodes, neighbours = fluid.space.n_nodes, fluid.facets.neighbours
    beside_solid = np.flatnonzero((neighbours >= 0) & ~fluid.cells[neighbours])
    coupling = sp.csr_array((n_nodes, n_nodes * components))
    for side, nodes in fluid.nodes_on(beside_solid):
        rows = nodes.astype(int).repeat(components)
        columns = rows * components + np.tile(np.arange(components), nodes.size)
        noise = 1e-12 * abs(side.normals).max(axis=-1, keepdims=True)
        normals = np.where(abs(side.normals) > noise, side.normals, 0)
        coupling = coupling + sp.csr_array((normals.ravel(), (rows, columns)), shape=coupling.shape)
    return coupling
