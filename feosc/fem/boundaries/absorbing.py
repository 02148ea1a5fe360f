"""What lets waves out of the mesh: dashpots on a solid, matched sections on a fluid, and sponge layers."""

from collections.abc import Sequence

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Sponge
from feosc.errors import located
from feosc.fem.elements.facets import FacetNodes, Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.materials.modes import Solid


def solid_dashpots(nodes: FacetNodes, medium: Medium) -> FloatArray:
    """(c·m, components, components) dashpots ρv_p along the normal and ρv_s across it (Lysmer and Kuhlemeyer 1969)."""
    material = medium.at(nodes.points)
    components = medium.solid.components
    areas = np.linalg.norm(nodes.normals, axis=-1)
    normals = nodes.normals / areas[..., None]
    if material.mixing is not None:
        speeds = _anisotropic_speeds(material, medium.solid, normals)
    else:
        along = normals[..., :, None] * normals[..., None, :] if components > 1 else 1.0
        across = np.eye(components) - along
        speeds = material.speeds[..., :1, None] * along + material.speeds[..., 1:, None] * across
    dashpots = (areas * material.density)[..., None, None] * speeds
    return dashpots.reshape(-1, components, components)


def _anisotropic_speeds(material: PointMaterial, solid: Solid, normals: FloatArray) -> FloatArray:
    """(c, m, components, components) √(Γ/ρ), where Γ is the Christoffel matrix for the normal."""
    shear = material.speeds[..., 1:] ** 2  # μ/ρ and κ/ρ along the symmetry axis
    bulk = material.speeds[..., :1] ** 2 - 4 / 3 * shear
    moduli = solid.moduli(bulk, shear)[..., solid.classes, 0]
    arms = np.einsum("cmab,bij,cmj->cmai", np.asarray(material.mixing), solid.modes, normals)
    christoffel = np.einsum("cmai,cma,cmaj->cmij", arms, moduli, arms)
    squares, axes = np.linalg.eigh(christoffel)
    return (axes * np.sqrt(squares)[..., None, :]) @ axes.swapaxes(-1, -2)


def fluid_admittance(nodes: FacetNodes, medium: Medium) -> FloatArray:
    """(c, m) area/ρc, the outflow of a plane wave for a unit of its pressure."""
    material = medium.at(nodes.points)
    areas = np.linalg.norm(nodes.normals, axis=-1)
    return areas / (material.density * material.speeds[..., 0])


def sponge_rates(space: Space, facets: Facets, sponges: Sequence[Sponge], fastest: FloatArray) -> FloatArray:
    """(nodes,) γ = γ₀ (1 − distance/width)². Amplitude decays at γ/2, so a round trip leaves exp(−γ₀ width / 3c).

    γ₀ follows the `fastest` (cells,) speed c at each node. A rate that suits rock would be a wall in soft soil.
    """
    rates = np.zeros(space.n_nodes)
    if not sponges:
        return rates
    local_speeds = np.zeros(space.n_nodes)
    for block in space.blocks:
        np.maximum.at(local_speeds, block.nodes, fastest[block.cells, None])
    for number, sponge in enumerate(sponges, start=1):
        peak = -3 * (sponge.speed or local_speeds) * np.log(sponge.reflection) / sponge.width
        for name in sponge.boundary:
            with located(f"sponge: entry {number}"):
                sides = list(facets.nodes_on(facets.named(name), space.order))
            if sides:
                distances = _distances(space, sides, sponge.width)
                rates += peak * np.maximum(1 - distances / sponge.width, 0) ** 2
    return rates


def _distances(space: Space, sides: Sequence[FacetNodes], farthest: float) -> FloatArray:
    """(nodes,) to the nearest node on some facets; infinite beyond `farthest`."""
    from scipy.spatial import KDTree

    positions = np.concatenate([side.points.positions.reshape(-1, space.mesh.dimension) for side in sides])
    distances, _ = KDTree(positions).query(space.positions, distance_upper_bound=farthest)
    return np.asarray(distances)
