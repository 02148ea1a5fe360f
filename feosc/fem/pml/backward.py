"""Whether a side can carry backward waves, whose energy goes one way and whose phase goes the other.

A PML amplifies them (Bécache, Fauqueux and Joly 2003). They arise in strongly anisotropic solids, and just above the
cut-off frequencies of a solid waveguide: a soft layer, a plate, or a layer on a fixed base.
"""

from collections.abc import Mapping

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.fem.boundaries.sides import Side, adjoining, facet_areas
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.materials.stroh import stiffness_tensor, stroh_matrix

_SAMPLED_CELLS = 40
_LEAST_GROWTH = 1e-4  # less is the rounding of slownesses that nearly coincide
_SLOWNESSES, _AZIMUTHS = 120, 16


def guiding_contrast(facets: Facets, conditions: Mapping[str, IntArray], medium: Medium, side: Side) -> float:
    """The ratio of the greatest to the least S-wave speed along a side; infinite between two reflecting faces.

    It is 1 where there are not both P and S waves, since only their mixing makes a guide's waves go backward.
    """
    material_map = medium.material_map
    cells = facets.cells[side.facets]
    cells = cells[~material_map.fluid[cells]]
    if not len(cells) or medium.solid.components == 1:
        return 1.0
    beside_fluid = np.flatnonzero((facets.neighbours >= 0) & material_map.fluid[facets.neighbours])
    reflecting = np.concatenate([conditions["free"], conditions["fixed"], beside_fluid])
    reflecting = reflecting[~material_map.fluid[facets.cells[reflecting]]]
    areas = facet_areas(facets, adjoining(facets, reflecting, side))
    across = areas - np.outer(areas @ side.normal, side.normal)
    lengths = np.linalg.norm(across, axis=1)
    normals = np.unique((across[lengths > 0] / lengths[lengths > 0, None]).round(1), axis=0)
    if (normals @ normals.T).min(initial=0) < -0.5:
        return np.inf
    return float(material_map.slowest[cells].max() / material_map.slowest[cells].min())


def anisotropic_growth(facets: Facets, medium: Medium, side: Side) -> float:
    """The greatest rate at which a body wave grows in a side's PML, over the PML's damping."""
    material_map, mesh = medium.material_map, facets.mesh
    cells = facets.cells[side.facets]
    growth = 0.0
    for number, sampler in enumerate(material_map.materials):
        own = cells[material_map.material_numbers[cells] == number]
        if not sampler.material.anisotropic or medium.solid.components == 1:
            continue
        sampled = own[:1] if sampler.uniform else own[:: 1 + len(own) // _SAMPLED_CELLS]
        for block, places in by_block(mesh, sampled):
            middle = mesh.blocks[block].shape.corners.mean(axis=0, keepdims=True)
            material = medium.at(CellPoints(mesh, block, sampled[places], middle))
            growth = max(growth, *(_growth(medium, material, row, side.normal) for row in range(len(places))))
    return growth if growth > _LEAST_GROWTH else 0.0


def _growth(medium: Medium, material: PointMaterial, row: int, normal: FloatArray) -> float:
    """A wave that goes out with the normal slowness q and comes back with q′ gains (q′ − q) × ∫ damping in all."""
    assert material.mixing is not None
    density, moduli = material.density[row, 0], medium.relaxation.unrelaxed(material.moduli[row, 0])
    stiffness = stiffness_tensor(medium.solid, moduli / density, material.mixing[row, 0])
    _, _, axes = np.linalg.svd(normal[None])
    angles = np.pi * np.arange(_AZIMUTHS) / _AZIMUTHS
    directions = axes[1:] if len(normal) == 2 else np.column_stack([np.cos(angles), np.sin(angles)]) @ axes[1:]
    sizes = np.linspace(0, 2.5 / material.speeds[row, 0, 1], _SLOWNESSES)
    slownesses, states = np.linalg.eig(stroh_matrix(stiffness, 1.0, sizes[:, None, None] * directions, normal))

    velocities, tractions = np.split(states, 2, axis=-2)
    speeds = (velocities.conj() * tractions).sum(axis=-2).real / (abs(velocities) ** 2).sum(axis=-2)
    travels = abs(slownesses.imag) < 1e-9 * sizes[-1]
    outward, inward = np.where(travels, speeds, 0).clip(0), np.where(travels, -speeds, 0).clip(0)
    gains = slownesses.real[..., None, :] - slownesses.real[..., :, None]
    out, back = outward[..., :, None], inward[..., None, :]
    return float((gains * out * back / (out + back + 1e-300)).max())
