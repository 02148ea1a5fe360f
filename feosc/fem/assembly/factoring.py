"""From finite elements to the factored network."""

from functools import cache, partial

import numpy as np

from feosc.arrays import Array
from feosc.fem.elements.reference import Element, Spectral, gauss_lobatto
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.modes import AntiPlane
from feosc.mesh import Mesh
from feosc.mesh.box import brick_cells, lattice_cells
from feosc.network.factored import BoxGrid, CellGroup, FactoredNetwork, PointTables, ReferenceElement


def factor(space: Space, medium: Medium) -> FactoredNetwork:
    """The factored network of a medium on a space. No table is computed yet."""
    solid = [_cell_group(patch, medium, fluid=False) for patch in space.within(~medium.material_map.fluid)]
    fluid = [_cell_group(patch, medium, fluid=True) for patch in space.within(medium.material_map.fluid)]
    return FactoredNetwork(space.n_nodes, solid, fluid, _box_grid(space))


@cache
def _reference_element(element: Element) -> ReferenceElement:
    line_derivative = None
    if isinstance(element, Spectral):
        line_nodes, _ = gauss_lobatto(element.order)
        _, slopes = element.line(line_nodes)
        line_derivative = np.where(abs(slopes) < 1e-12, 0.0, slopes)
    return ReferenceElement(element.gradients, element.quadrature[1], element.mass_weights, line_derivative)


def _cell_group(patch: ElementBlock, medium: Medium, *, fluid: bool) -> CellGroup:
    # A fluid's pressure is a scalar whose modes are its gradient, like the displacement of an SH wave.
    physics = AntiPlane(patch.mesh.dimension) if fluid else medium.solid
    tables = partial(_point_tables, patch, medium, fluid)
    element = _reference_element(patch.element)
    return CellGroup(element, patch.cells, patch.nodes, physics.modes, physics.classes, tables)


def _point_tables(patch: ElementBlock, medium: Medium, fluid: bool, places: Array) -> PointTables:
    points = patch.part(places).at(patch.element.quadrature[0])
    material = medium.at(points)
    geometry = points.cofactors / np.sqrt(points.determinants)[..., None, None]
    moduli = 1 / material.density[..., None, None] if fluid else material.moduli
    return PointTables(geometry, points.determinants, moduli, material.mixing)


def _box_grid(space: Space) -> BoxGrid | None:
    counts = _brick_counts(space.mesh)
    if counts is None:
        return None
    element = space.patches[0].element
    return BoxGrid(counts, (element.corner_weights @ brick_cells(element.shape)).round(9))


def _brick_counts(mesh: Mesh) -> tuple[int, ...] | None:
    """The bricks along each axis, if the mesh is numbered as the built-in meshers number a box."""
    if len(mesh.blocks) > 1:
        return None
    (block,) = mesh.blocks
    first_brick = np.unique(block.corners[: len(brick_cells(block.shape))])
    if len(first_brick) != 2**mesh.dimension or first_brick[0] != 0:
        return None
    # In C order, the first brick's corners 1, 2 and 4 lie one step along the last axis, the one before, and so on.
    strides = first_brick[2 ** np.arange(mesh.dimension)[::-1]]
    counts = np.append(len(mesh.points), strides[:-1]) // strides - 1
    if counts.min() < 1 or not np.array_equal(block.corners, lattice_cells(counts.tolist(), block.shape).nodes):
        return None
    return tuple(counts.tolist())
