"""From finite elements to the factored network."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from feosc.arrays import IntArray
from feosc.fem.elements.reference import Element, Spectral, gauss_lobatto
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.modes import AntiPlane
from feosc.mesh import Mesh
from feosc.mesh.box import brick_cells, lattice_cells
from feosc.network.factored import (
    BoxGrid,
    CellGroup,
    CellLayout,
    FactoredNetwork,
    MaterialChanges,
    PointTables,
    ReferenceElement,
)
from feosc.network.nodal import NodalTables


def factor(space: Space, medium: Medium, nodal: NodalTables, duration: float) -> FactoredNetwork:
    """The factored network of a medium on a space. No table of its points is computed yet."""
    in_fluid = medium.material_map.fluid
    changes = None
    if medium.changing:
        changes = MaterialChanges(medium.factors, medium.timeline(duration).edges.tolist(), duration)
    return FactoredNetwork(
        n_nodes=space.n_nodes,
        solid=[cell_group(block, medium, fluid=False) for block in space.within(~in_fluid)],
        fluid=[cell_group(block, medium, fluid=True) for block in space.within(in_fluid)],
        grid=_box_grid(space),
        components=medium.solid.components,
        nodal=nodal,
        rates=medium.relaxation.rates,
        changes=changes,
    )


def cell_group(block: ElementBlock, medium: Medium, *, fluid: bool) -> CellGroup:
    """The factored form of cells that are all solid or all fluid."""
    # A fluid's pressure is a scalar whose modes are its gradient, like the displacement of an SH wave.
    physics = AntiPlane(block.mesh.dimension) if fluid else medium.solid
    sampler = _CellSampler(block, medium, fluid)
    return CellGroup(
        element=reference_element(block.element),
        cells=block.cells,
        nodes=block.nodes,
        modes=physics.modes,
        classes=physics.classes,
        tables=sampler.tables,
        layout=sampler.layout,
        histories=medium.histories[block.cells],
        anisotropic=medium.anisotropic and not fluid,
    )


@cache
def reference_element(element: Element) -> ReferenceElement:
    """What the network needs of an element."""
    line_derivative = None
    if isinstance(element, Spectral):
        line_nodes, _ = gauss_lobatto(element.order)
        _, slopes = element.line(line_nodes)
        line_derivative = np.where(abs(slopes) < 1e-12, 0.0, slopes)
    return ReferenceElement(element.gradients, element.quadrature.weights, element.mass_weights, line_derivative)


@dataclass(frozen=True, eq=False)
class _CellSampler:
    """Looks at the geometry and the material of the cells at some places in a block."""

    block: ElementBlock
    medium: Medium
    fluid: bool

    def tables(self, places: IntArray, *, affine: bool = False, uniform: bool = False) -> PointTables:
        quadrature_points = self.block.element.quadrature.points
        all_points = self.block.at(quadrature_points, places)
        first_point = self.block.at(quadrature_points[:1], places)
        mapped = first_point if affine else all_points
        material = self.medium.at(first_point if uniform else all_points)
        geometry = mapped.cofactors / np.sqrt(mapped.determinants)[..., None, None]
        moduli = 1 / material.density[..., None, None] if self.fluid else material.moduli
        return PointTables(geometry, mapped.determinants, moduli, material.mixing)

    def layout(self, places: IntArray) -> CellLayout:
        block, material_map = self.block.part(places), self.medium.material_map
        numbers = np.unique(material_map.material_numbers[block.cells])
        return CellLayout(
            affine=all(_is_affine(chunk) for chunk in block.chunks()),
            uniform=all(material_map.materials[number].uniform for number in numbers),
            centres=block.mesh.centres()[block.cells],
        )


def _is_affine(block: ElementBlock) -> bool:
    """Whether every cell has the same Jacobian at all its corners."""
    tangents = block.at(block.element.shape.corners).tangents
    noise = 1e-11 * abs(tangents).max(axis=(1, 2, 3), keepdims=True)
    return bool((abs(tangents - tangents[:, :1]) <= noise).all())


def _box_grid(space: Space) -> BoxGrid | None:
    counts = _brick_counts(space.mesh)
    if counts is None or space.unwrapped:
        return None
    element = space.blocks[0].element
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
