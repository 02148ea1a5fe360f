"""Free, fixed and absorbing boundaries, sponge layers, and the contact of fluid with solid. All stay passive."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.case import Sponge
from feosc.errors import InputError, located, unknown
from feosc.fem.elements.facets import FacetNodes, Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.lumping import LumpedMatrices
from feosc.fem.materials.medium import Medium


@dataclass(frozen=True, eq=False)
class BoundaryTerms:
    """What the boundaries add to the elements. A solid's unknown is number node × components + component.

    Attributes:
        fixed: (nodes,) mask of solid nodes that do not move.
        zero_pressure: (nodes,) mask of fluid nodes whose pressure is zero.
        dashpot_nodes, dashpots: solid nodes (m,) and their viscosity to ground (m, components, components).
        coupling: sparse (nodes, unknowns) ∮ φ v·n, the solid's part in the rate at which a fluid node expands.
        outflow_nodes, impedance: fluid nodes (o,) on absorbing boundaries, and ρc/area (o,) there. Each opens into a
            matched section: the node's compliance C again, a mass C Z² and a dashpot Z to ground.
        sponge: (nodes,) damping rates in 1/s. A solid's are already among the dashpots; a fluid's add to the rates
            of its bodies, which damps pressure as a dashpot damps velocity.
    """

    fixed: Array
    zero_pressure: Array
    dashpot_nodes: Array
    dashpots: Array
    coupling: Sparse
    outflow_nodes: Array
    impedance: Array
    sponge: Array

    def dashpot_factors(self, lumped: LumpedMatrices, factors: Array) -> Array:
        """(m,) what the solid's impedance is multiplied by, for the medium's `factors` (2, histories)."""
        shares = lumped.mass[:, self.dashpot_nodes]
        return np.asarray(np.sqrt((factors @ shares).prod(axis=0)) / shares.sum(axis=0))

    def sections(self, lumped: LumpedMatrices, factors: Array) -> tuple[Array, Array]:
        """The masses and the dashpots (o,) of the matched sections, whose velocity is the outflow in m³/s."""
        shares = lumped.compliance[:, self.outflow_nodes]
        stiffening, thickening = factors @ shares / shares.sum(axis=0)
        return shares.sum(axis=0) * self.impedance**2 * thickening, self.impedance * np.sqrt(stiffening * thickening)

    def fluid_stiffness(self, lumped: LumpedMatrices, nodes: Array, factors: Array) -> Array:
        """(nodes, B) of the connectors at some fluid nodes, with the matched sections' compliance."""
        return lumped.fluid_stiffness(nodes, factors) / (1 + np.isin(nodes, self.outflow_nodes))[:, None]


def conditions(facets: Facets, boundary: Mapping[str, str]) -> dict[str, Array]:
    """The facets that are free, fixed and absorbing. A later name overrides an earlier one, and any the default."""
    kinds = ("free", "fixed", "absorbing")
    chosen = np.where(facets.neighbours < 0, kinds.index(boundary.get("default", "free")), -1).astype(np.int8)
    with located("boundary"):
        for name, kind in boundary.items():
            if name == "default" and name not in facets.mesh.boundaries:
                continue
            if name not in facets.mesh.boundaries and get_close_matches(name.lower(), ["default"], cutoff=0.8):
                raise unknown("boundary", name, ["default"])
            named = facets.named(name)
            outer = named[facets.neighbours[named] < 0]
            if kind != "fixed" and len(named) and not len(outer):
                raise InputError(f"{name!r} lies inside the mesh, so it cannot be {kind}")
            chosen[named if kind == "fixed" else outer] = kinds.index(kind)
    return {kind: np.flatnonzero(chosen == index) for index, kind in enumerate(kinds)}


def boundary_terms(
    space: Space,
    medium: Medium,
    lumped: LumpedMatrices,
    facets: Facets,
    kinds: Mapping[str, Array],
    sponges: Sequence[Sponge],
) -> BoundaryTerms:
    """The skin for the facets of each kind of boundary."""
    count, components, fluid = space.n_nodes, medium.solid.components, medium.material_map.fluid

    def rims(chosen: Array, wet: bool) -> Iterator[tuple[FacetNodes, Array]]:
        chosen = chosen[fluid[facets.cells[chosen]] == wet]
        for _, places in space.holding(facets.cells[chosen]):
            for rim in facets.rims(chosen[places], space.order):
                yield rim, next(space.holding(rim.sites.cells))[0].nodes[:, rim.local]

    fixed, zero_pressure, admittance = np.zeros(count, bool), np.zeros(count, bool), np.zeros(count)
    for _, nodes in rims(kinds["fixed"], wet=False):
        fixed[nodes] = True
    for _, nodes in rims(kinds["free"], wet=True):
        zero_pressure[nodes] = True
    for rim, nodes in rims(kinds["absorbing"], wet=True):
        local = medium.at(rim.sites)
        np.add.at(admittance, nodes, np.linalg.norm(rim.normals, axis=-1) / (local.density * local.speeds[..., 0]))
    outflow_nodes = np.flatnonzero((admittance > 0) & ~zero_pressure)

    sponge = _sponge_rates(space, facets, sponges, medium.material_map.fastest.max())
    soaked = np.flatnonzero((sponge > 0) & (lumped.volume[0] > 0))
    terms = [(soaked, (sponge[soaked] * lumped.mass[:, soaked].sum(axis=0))[:, None, None] * np.eye(components))]
    terms += [(nodes.ravel(), _stacey(rim, medium)) for rim, nodes in rims(kinds["absorbing"], wet=False)]
    dashpot_nodes, slots = np.unique(np.concatenate([nodes for nodes, _ in terms]), return_inverse=True)
    dashpots = np.zeros((len(dashpot_nodes), components, components))
    np.add.at(dashpots, slots, np.concatenate([blocks for _, blocks in terms]))

    coupling = sp.csr_array((count, count * components))
    for rim, nodes in rims(np.flatnonzero((facets.neighbours >= 0) & ~fluid[facets.neighbours]), wet=True):
        rows = nodes.astype(int).repeat(components)
        columns = rows * components + np.tile(np.arange(components), nodes.size)
        normals = np.where(abs(rim.normals) > 1e-12 * abs(rim.normals).max(axis=-1, keepdims=True), rim.normals, 0)
        coupling += sp.csr_array((normals.ravel(), (rows, columns)), shape=coupling.shape)
    moving = ~fixed[dashpot_nodes]
    return BoundaryTerms(
        fixed,
        zero_pressure,
        dashpot_nodes[moving],
        dashpots[moving],
        coupling,
        outflow_nodes,
        1 / admittance[outflow_nodes],
        sponge,
    )


def _stacey(rim: FacetNodes, medium: Medium) -> Array:
    """(c·m, components, components) dashpots ρv_p along the normal and ρv_s across it (Lysmer and Kuhlemeyer 1969)."""
    local, components = medium.at(rim.sites), medium.solid.components
    area = np.linalg.norm(rim.normals, axis=-1)
    normal = rim.normals / area[..., None]
    if local.mixing is not None:  # the impedance is √(ρΓ), where Γ is the Christoffel matrix for the normal
        arms = np.einsum("cmab,bij,cmj->cmai", local.mixing, medium.solid.modes, normal)
        moduli = medium.solid.moduli(*np.moveaxis(_axial(local.speeds), -1, 0)[..., None])[..., medium.solid.classes, 0]
        squares, axes = np.linalg.eigh(np.einsum("cmai,cma,cmaj->cmij", arms, moduli, arms))
        speeds = (axes * np.sqrt(squares)[..., None, :]) @ axes.swapaxes(-1, -2)
    else:
        along = normal[..., :, None] * normal[..., None, :] if components > 1 else 1.0
        speeds = local.speeds[..., :1, None] * along + local.speeds[..., 1:, None] * (np.eye(components) - along)
    return np.asarray(((area * local.density)[..., None, None] * speeds).reshape(-1, components, components))


def _axial(speeds: Array) -> Array:
    """(..., 2) κ/ρ and μ/ρ."""
    return speeds**2 @ np.array([[1, 0], [-4 / 3, 1]])


def _sponge_rates(space: Space, facets: Facets, sponges: Sequence[Sponge], speed: float) -> Array:
    """γ = γ₀ (1 − distance/width)². Amplitude decays at γ/2, so a round trip leaves exp(−γ₀ width / 3c)."""
    rates = np.zeros(space.n_nodes)
    for index, sponge in enumerate(sponges):
        from scipy.spatial import KDTree

        for name in sponge.boundary:
            with located(f"sponge: entry {index + 1}"):
                rims = list(facets.rims(facets.named(name), space.order))
            if rims:
                wall = KDTree(np.concatenate([rim.sites.positions.reshape(-1, space.mesh.dimension) for rim in rims]))
                distance, _ = wall.query(space.positions, distance_upper_bound=sponge.width)
                peak = -3 * speed * np.log(sponge.reflection) / sponge.width
                rates += peak * np.maximum(1 - distance / sponge.width, 0) ** 2
    return rates
