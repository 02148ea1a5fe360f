"""Lumping the solid's mass and the fluid's compliance onto the nodes."""

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.network.nodal import LumpedMatrices


def lump(space: Space, medium: Medium) -> LumpedMatrices:
    """Integrate the medium against each basis function, with the nodes as quadrature points."""
    shape = (medium.n_histories, space.n_nodes)
    lumped = LumpedMatrices(
        solid_volume=np.zeros(space.n_nodes),
        fluid_volume=np.zeros(space.n_nodes),
        mass=np.zeros(shape),
        compliance=np.zeros(shape),
        body_compliance=np.zeros((*shape, medium.relaxation.width)),  # pages that no fluid touches take no memory
    )
    for domain in (~medium.material_map.fluid, medium.material_map.fluid):
        for block in space.within(domain):
            for chunk in block.chunks():
                points = chunk.at(chunk.element.nodes)
                volumes = points.determinants * chunk.element.mass_weights
                add_cells(lumped, medium, chunk.cells, chunk.nodes, medium.at(points), volumes)
    return lumped


def add_cells(
    lumped: LumpedMatrices,
    medium: Medium,
    cells: IntArray,
    nodes: IntArray,
    material: PointMaterial,
    volumes: FloatArray,
) -> None:
    """Add cells (c,) that are all solid or all fluid, with the material and the volume at their nodes (c, n)."""
    histories = medium.histories[cells, None].astype(int)
    entries = (histories * len(lumped.solid_volume) + nodes).ravel()  # in a flattened table of histories × nodes
    if not medium.material_map.fluid[cells[0]]:
        np.add.at(lumped.solid_volume, nodes.ravel(), volumes.ravel())
        np.add.at(lumped.mass.reshape(-1), entries, (volumes * material.density).ravel())
        return
    moduli = material.moduli[:, :, 0]
    unrelaxed = medium.relaxation.unrelaxed(moduli)
    np.add.at(lumped.fluid_volume, nodes.ravel(), volumes.ravel())
    np.add.at(lumped.compliance.reshape(-1), entries, (volumes / unrelaxed).ravel())
    columns = lumped.body_compliance.reshape(-1, medium.relaxation.width).T
    for body, column in enumerate(columns):
        np.add.at(column, entries, (volumes * moduli[..., body] / unrelaxed**2).ravel())
