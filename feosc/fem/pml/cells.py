"""The layer's cells. Each is a base on the mesh's boundary, times an interval of depth along each of its sides.

A cell's reference axes are the base's, then the depths. So a triangle gives a prism, and any other base a line, a
quadrilateral or a hexahedron. The nodes are in C order over the base's nodes and the depths, and are also the
quadrature points. Geometry and material do not change with depth.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.fem.assembly.factoring import reference_element
from feosc.fem.elements.facets import FacetNodes
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.elements.reference import Element, element, gauss_lobatto
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.pml.bases import Bases
from feosc.network.factored import CellLayout, PointTables, ReferenceElement

_BASE_KINDS = {2: "line", 3: "triangle", 4: "quad"}  # by the number of corners
_BRICK_KINDS = {1: "line", 2: "quad", 3: "hexahedron"}  # by dimension


@dataclass(frozen=True, eq=False)
class LayerCells:
    """c cells with one kind of base, which are all solid or all fluid, and have s depths.

    Attributes:
        bases: the base of each.
        levels: (c, s) how many cells lie between each and the mesh, along each depth.
        extrusions: (sides, d) the normal of every side times the thickness of its cells.
    """

    bases: Bases
    levels: IntArray
    extrusions: FloatArray
    medium: Medium
    order: int

    @classmethod
    def over(cls, bases: Bases, counts: IntArray, extrusions: FloatArray, medium: Medium, order: int) -> "LayerCells":
        """The cells of a layer that is `counts` (sides,) cells deep."""
        levels = np.array(list(product(range(counts.max()), repeat=bases.sides.shape[1])))
        places, rows = np.nonzero((levels < counts[bases.sides][:, None]).all(axis=2))
        return cls(bases.part(places), levels[rows], extrusions, medium, order)

    def part(self, chosen: IntArray | BoolArray) -> "LayerCells":
        """Some of these cells, by place or by mask."""
        return LayerCells(self.bases.part(chosen), self.levels[chosen], self.extrusions, self.medium, self.order)

    @property
    def fluid(self) -> bool:
        return bool(self.medium.material_map.fluid[self.bases.cells[0]])

    @property
    def n_depths(self) -> int:
        """s."""
        return int(self.levels.shape[1])

    @property
    def _base_element(self) -> Element | None:
        """None if the bases are corners."""
        corners = self.bases.corners.shape[1]
        return element(_BASE_KINDS[corners], self.order) if corners > 1 else None

    @property
    def _base_nodes(self) -> FloatArray:
        """(m, k) their coordinates on the base."""
        return self._base_element.nodes if self._base_element else np.zeros((1, 0))

    @property
    def element(self) -> ReferenceElement:
        if self._base_element and self._base_element.shape.is_simplex:
            return _prism(self._base_element)
        return reference_element(element(_BRICK_KINDS[self.bases.mesh.dimension], self.order))

    @property
    def fine_modes(self) -> tuple[FloatArray, ...]:
        """Those of a `Stretching`."""
        line, dimension = element("line", self.order), self.bases.mesh.dimension
        on_triangle = self._base_element and self._base_element.shape.is_simplex
        factors = [self._base_element or line, line] if on_triangle else [line] * dimension
        return tuple(map(_fine_modes, factors))

    @property
    def _column(self) -> IntArray:
        """(nodes over one node of the base, s) the place of each in its cell, along each depth."""
        return np.array(list(product(range(self.order + 1), repeat=self.n_depths)))

    def _over_column(self, values: FloatArray) -> FloatArray:
        """(c, n, ...) from values (c, m, ...) at the base's nodes."""
        return values.repeat(len(self._column), axis=1)

    def mesh_nodes(self, space: Space) -> IntArray:
        """(c, n) the node of the mesh that lies under each node."""
        from scipy.spatial import KDTree

        block, _ = next(space.holding(self.bases.cells))
        _, local_nodes = KDTree(block.element.nodes).query(self.bases.at(self._base_nodes).reference)
        return np.take_along_axis(block.nodes, np.asarray(local_nodes), axis=1).repeat(len(self._column), axis=1)

    def node_levels(self) -> IntArray:
        """(c, n, s) how many nodes lie between each node and the mesh's inside, along each depth."""
        return self.order * self.levels[:, None] + np.tile(self._column, (len(self._base_nodes), 1))

    @cached_property
    def _points(self) -> CellPoints:
        return self.bases.at(self._base_nodes)

    @cached_property
    def _tangents(self) -> FloatArray:
        """(c, m, d, d) ∂x_j/∂ξ_i at the base's nodes."""
        along_base = self.bases.directions[:, None] @ self._points.tangents
        along_depths = self.extrusions[self.bases.sides][:, None].repeat(len(self._base_nodes), axis=1)
        return np.concatenate([along_base, along_depths], axis=2)

    @cached_property
    def _determinants(self) -> FloatArray:
        """(c, m) |det J|. A base may go round either way."""
        return np.asarray(abs(np.linalg.det(self._tangents)))

    @property
    def _cofactors(self) -> FloatArray:
        """(c, m, d, d) |det J| × ∂ξ_i/∂x_j."""
        return np.linalg.inv(self._tangents).swapaxes(-1, -2) * self._determinants[..., None, None]

    def at_nodes(self) -> tuple[PointMaterial, FloatArray]:
        """The material at each node, and the node's share (c, n) of its cell's volume."""
        density, speeds, moduli, _ = self.medium.at(self._points)
        material = PointMaterial(*map(self._over_column, (density, speeds, moduli)))
        return material, self._over_column(self._determinants) * self.element.mass_weights

    def least_masses(self) -> FloatArray:
        """(c,) the least density × det J in each cell."""
        return np.asarray((self.medium.at(self._points).density * self._determinants).min(axis=1))

    def tables(self, places: IntArray, *, affine: bool = False, uniform: bool = False) -> PointTables:
        """The `TableSource` of these cells."""
        cells = self.part(places)

        def at_points(values: FloatArray, constant: bool) -> FloatArray:
            return values[:, :1] if constant else self._over_column(values)

        material = self.medium.at(cells._points)
        moduli = 1 / material.density[..., None, None] if self.fluid else material.moduli
        return PointTables(
            geometry=at_points(cells._cofactors / np.sqrt(cells._determinants)[..., None, None], affine),
            determinants=at_points(cells._determinants, affine),
            moduli=at_points(moduli, uniform),
            mixing=None if material.mixing is None else at_points(material.mixing, uniform),
        )

    def layout(self, places: IntArray) -> CellLayout:
        """The `CellLayout` of the cells at some places."""
        cells, material_map = self.part(places), self.medium.material_map
        tangents = cells._tangents
        numbers = np.unique(material_map.material_numbers[cells.bases.cells])
        depths = np.einsum("cs,csx->cx", cells.levels + 0.5, self.extrusions[cells.bases.sides])
        return CellLayout(
            affine=bool(abs(tangents - tangents[:, :1]).max() <= 1e-11 * abs(tangents).max()),
            uniform=all(material_map.materials[number].uniform for number in numbers),
            centres=cells._points.positions.mean(axis=1) + depths,
        )

    def walls(self) -> Iterator[FacetNodes]:
        """Every cell's facets that run along the depths, which continue the edges of its base."""
        base = self._base_element
        if base is None:
            return
        _, line_weights = gauss_lobatto(self.order)
        column_weights = reduce(np.kron, [line_weights] * self.n_depths)
        cofactors = self._cofactors[:, :, : self.bases.dimension]
        for side in range(len(base.shape.facets)):
            base_nodes, reference_normals = base.facet(side)
            normals = np.einsum("mi,h,cmij->cmhj", reference_normals, column_weights, cofactors[:, base_nodes])
            local_nodes = (base_nodes[:, None] * len(column_weights) + np.arange(len(column_weights))).ravel()
            points = self.bases.at(base.nodes[base_nodes].repeat(len(column_weights), axis=0))
            places = np.arange(len(normals))
            yield FacetNodes(places, side, points, local_nodes, normals.reshape(len(places), len(local_nodes), -1))


@cache
def _fine_modes(factor: Element) -> FloatArray:
    """(r, n) rows that pick what is orthogonal to all polynomials below the element's order."""
    powers = [each for each in product(range(factor.order), repeat=factor.shape.dimension) if sum(each) < factor.order]
    roots = np.sqrt(factor.mass_weights / factor.mass_weights.sum())
    smooth = ((2 * factor.nodes[:, None] - 1) ** np.array(powers)).prod(axis=-1)
    orthonormal, _ = np.linalg.qr(roots[:, None] * smooth, mode="complete")
    return np.asarray(orthonormal[:, len(powers) :].T * roots)


@cache
def _prism(triangle: Element) -> ReferenceElement:
    """The triangle's basis times that of a line."""
    line = element("line", triangle.order)
    _, across = triangle.basis(triangle.nodes)
    parts = [np.kron(across[..., axis], np.eye(len(line.nodes))) for axis in range(2)]
    parts.append(np.kron(np.eye(len(triangle.nodes)), line.gradients[..., 0]))
    gradients = np.stack(parts, axis=-1)
    weights = np.kron(triangle.mass_weights, line.mass_weights)
    return ReferenceElement(np.where(abs(gradients) < 1e-12, 0.0, gradients), weights, weights, None)
