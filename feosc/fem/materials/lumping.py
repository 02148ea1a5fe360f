"""What the elements lump onto their nodes: mass in a solid, and compliance in a fluid."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium


@dataclass(frozen=True, eq=False)
class LumpedMatrices:
    """Nodal sums, kept apart for each of the medium's H histories. Each is zero outside its own domain.

    Attributes:
        volume: (2, nodes) of the solid and of the fluid.
        mass: (H, nodes) of the solid.
        compliance: (H, nodes) Σ volume/κ_U of the fluid.
        shares: (H, nodes, B) Σ volume/κ_U × κ_b/κ_U. Where two fluids meet, a node's bodies get the mean fractions.
    """

    volume: Array
    mass: Array
    compliance: Array
    shares: Array

    @classmethod
    def of(cls, space: Space, medium: Medium) -> "LumpedMatrices":
        shape = (1 + len(medium.changing), space.n_nodes)
        volume, mass, compliance = np.zeros((2, space.n_nodes)), np.zeros(shape), np.zeros(shape)
        shares = np.zeros((*shape, medium.relaxation.width))  # pages that no fluid touches take no memory
        for fluid in (False, True):
            for patch in space.within(medium.material_map.fluid == fluid):
                for chunk in patch.chunks():
                    sites = chunk.at(chunk.element.nodes)
                    local, weights = medium.at(sites), sites.determinants * chunk.element.mass_weights
                    slots = (medium.histories[chunk.cells, None].astype(int) * space.n_nodes + chunk.nodes).ravel()
                    np.add.at(volume[int(fluid)], chunk.nodes.ravel(), weights.ravel())
                    if not fluid:
                        np.add.at(mass.reshape(-1), slots, (weights * local.density).ravel())
                        continue
                    moduli = local.moduli[:, :, 0]
                    unrelaxed = moduli[..., : 1 + len(medium.relaxation.rates)].sum(axis=-1)
                    np.add.at(compliance.reshape(-1), slots, (weights / unrelaxed).ravel())
                    for body, column in enumerate(shares.reshape(-1, shares.shape[-1]).T):
                        np.add.at(column, slots, (weights * moduli[..., body] / unrelaxed**2).ravel())
        return cls(volume, mass, compliance, shares)

    def fluid_stiffness(self, nodes: Array, factors: Array) -> Array:
        """(nodes, B) of the connectors at some fluid nodes, with each history's stiffness times its factor."""
        compliance = (1 / factors) @ self.compliance[:, nodes]
        return np.asarray(np.tensordot(1 / factors, self.shares[:, nodes], 1) / compliance[:, None] ** 2)
