"""Lumping the solid's mass and the fluid's compliance onto the nodes."""

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.fem.elements.space import ElementBlock, Space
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
    for block in space.within(~medium.material_map.fluid):
        for chunk in block.chunks():
            _add_solid(lumped, chunk, medium)
    for block in space.within(medium.material_map.fluid):
        for chunk in block.chunks():
            _add_fluid(lumped, chunk, medium)
    return lumped


def _add_solid(lumped: LumpedMatrices, chunk: ElementBlock, medium: Medium) -> None:
    material, volumes = _at_nodes(chunk, medium)
    entries = _entries(chunk, medium, len(lumped.solid_volume))
    np.add.at(lumped.solid_volume, chunk.nodes.ravel(), volumes.ravel())
    np.add.at(lumped.mass.reshape(-1), entries, (volumes * material.density).ravel())


def _add_fluid(lumped: LumpedMatrices, chunk: ElementBlock, medium: Medium) -> None:
    material, volumes = _at_nodes(chunk, medium)
    entries = _entries(chunk, medium, len(lumped.fluid_volume))
    moduli = material.moduli[:, :, 0]
    unrelaxed = medium.relaxation.unrelaxed(moduli)
    np.add.at(lumped.fluid_volume, chunk.nodes.ravel(), volumes.ravel())
    np.add.at(lumped.compliance.reshape(-1), entries, (volumes / unrelaxed).ravel())
    columns = lumped.body_compliance.reshape(-1, medium.relaxation.width).T
    for body, column in enumerate(columns):
        np.add.at(column, entries, (volumes * moduli[..., body] / unrelaxed**2).ravel())


def _at_nodes(chunk: ElementBlock, medium: Medium) -> tuple[PointMaterial, FloatArray]:
    """The material at each node of some cells, and the node's share (c, n) of its cell's volume."""
    points = chunk.at(chunk.element.nodes)
    return medium.at(points), points.determinants * chunk.element.mass_weights


def _entries(chunk: ElementBlock, medium: Medium, n_nodes: int) -> IntArray:
    """(c × n,) where each node of some cells lies in a flattened table of histories × nodes."""
    histories = medium.histories[chunk.cells, None].astype(int)
    return (histories * n_nodes + chunk.nodes).ravel()
