"""The reference cells, and the maps from them to real cells. scikit-fem supplies the shape functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from feosc.arrays import FloatArray, IntArray


def tabulate(element: skfem.Element, nodes: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The basis of `element`'s space that is nodal at `nodes` (n, d), at `points` (q, d).

    Returns values (q, n) and gradients (q, n, d).
    """

    def basis(at: FloatArray) -> tuple[FloatArray, FloatArray]:
        functions = [element.lbasis(np.array(at.T), index) for index in range(len(nodes))]
        values = np.stack([value for value, _ in functions], axis=1)
        gradients = np.stack([gradient.T for _, gradient in functions], axis=1)
        return values, gradients

    to_nodal = np.linalg.inv(basis(nodes)[0])
    values, gradients = basis(points)
    return values @ to_nodal, np.einsum("qmd,mn->qnd", gradients, to_nodal)


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference cell in the unit cube. Its nodes are in VTK's order, which is also meshio's.

    Attributes:
        name: meshio's name of the straight cell.
        corners: (n, d) reference coordinates.
        edges: pairs of corners, in the order of a curved cell's edge nodes.
        facets: the corners of each facet, in cyclic order.
        elements: scikit-fem's first- and second-order elements.
    """

    name: str
    corners: FloatArray
    edges: tuple[tuple[int, ...], ...]
    facets: tuple[tuple[int, ...], ...]
    elements: tuple[skfem.Element, skfem.Element]

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @property
    def is_simplex(self) -> bool:
        """Whether it is a triangle or a tetrahedron. A line counts as a tensor-product cell."""
        return len(self.corners) < 2**self.dimension

    @cached_property
    def curved_nodes(self) -> FloatArray:
        """Reference nodes of the full second-order cell: line3, triangle6, quad9, tetra10 or hexahedron27."""
        groups = list(self.edges)
        if self.name == "hexahedron":
            groups += self.facets
        if self.name in ("quad", "hexahedron"):
            groups.append(tuple(range(len(self.corners))))
        return np.vstack([self.corners, *(self.corners[list(group)].mean(axis=0) for group in groups)])

    @property
    def facet_shape(self) -> "Shape":
        """The shape of the facets of a two- or three-dimensional cell."""
        return SHAPES[{2: "line", 3: "triangle", 4: "quad"}[len(self.facets[0])]]

    def facet_frame(self, index: int) -> tuple[FloatArray, FloatArray]:
        """The origin (d,) and sides (d − 1, d) that map `facet_shape` onto one facet."""
        corners = self.corners[list(self.facets[index])]
        return corners[0], corners[[1, -1][: self.dimension - 1]] - corners[0]

    def geometry(self, count: int, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values (q, n) and gradients (q, n, d) at `points` of the map of a cell that has `count` nodes."""
        linear, quadratic = self.elements
        return tabulate(quadratic if count > len(self.corners) else linear, self.curved_nodes[:count], points)

    def places_in(self, element: skfem.Element) -> IntArray:
        """For each of our nodes, its place among those of one of scikit-fem's `elements`."""
        nodes = self.curved_nodes[: len(element.doflocs)]
        return np.abs(nodes[:, None] - element.doflocs).sum(axis=2).argmin(axis=1)

    def gauss(self, degree: int) -> tuple[FloatArray, FloatArray]:
        """Points (q, d) and weights (q,) that integrate polynomials of this degree."""
        points, weights = get_quadrature(self.elements[0].refdom, degree)
        return points.T, weights

    def outside(self, points: FloatArray) -> FloatArray:
        """How far reference points (..., d) lie outside the cell; zero or less inside."""
        beyond = points.sum(axis=-1) if self.is_simplex else points.max(axis=-1)
        return np.maximum(beyond - 1, -points.min(axis=-1))


def _numbers(text: str) -> tuple[tuple[int, ...], ...]:
    """Each word's digits: "01 12" is ((0, 1), (1, 2))."""
    return tuple(tuple(map(int, word)) for word in text.split())


def _shape(name: str, corners: str, edges: str, facets: str, family: str) -> Shape:
    linear, quadratic = (getattr(skfem, f"Element{family}{order}")() for order in (1, 2))
    return Shape(name, np.array(_numbers(corners), dtype=float), _numbers(edges), _numbers(facets), (linear, quadratic))


SHAPES = {
    shape.name: shape
    for shape in (
        _shape("line", "0 1", "01", "0 1", "LineP"),
        _shape("triangle", "00 10 01", "01 12 20", "01 12 20", "TriP"),
        _shape("quad", "00 10 11 01", "01 12 23 30", "01 12 23 30", "Quad"),
        _shape("tetra", "000 100 010 001", "01 12 20 03 13 23", "021 013 123 032", "TetP"),
        _shape(
            "hexahedron",
            "000 100 110 010 001 101 111 011",
            "01 12 23 30 45 56 67 74 04 15 26 37",
            "0473 1265 0154 3762 0321 4567",
            "Hex",
        ),
    )
}
