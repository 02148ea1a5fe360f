"""Mass-lumped nodal elements: Gauss–Lobatto lines, quadrilaterals and hexahedra, and enriched simplices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import skfem
from numpy.polynomial import legendre

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.shapes import SHAPES, Shape, tabulate


def gauss_lobatto(order: int) -> tuple[FloatArray, FloatArray]:
    """The order + 1 nodes and weights on [0, 1].

    >>> gauss_lobatto(2)[1] * 6
    array([1., 4., 1.])
    """
    top = legendre.Legendre.basis(order)
    nodes = np.concatenate([[-1.0], np.sort(top.deriv().roots().real), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    return (nodes + 1) / 2, 1 / (order * (order + 1) * top(nodes) ** 2)


class Quadrature(NamedTuple):
    """A rule on the reference element: its points (q, d) and its positive weights (q,)."""

    points: FloatArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class Element:
    """A nodal basis whose nodes are also a quadrature rule, so that the mass matrix is diagonal at full order."""

    shape: Shape
    order: int

    @property
    def nodes(self) -> FloatArray:
        """(n, d) reference coordinates."""
        raise NotImplementedError

    @property
    def quadrature(self) -> Quadrature:
        """The rule of the stiffness integral."""
        raise NotImplementedError

    @property
    def subcells(self) -> IntArray:
        """(subcells, corners) the nodes of straight cells that tile the element, for drawing."""
        raise NotImplementedError

    def basis(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values (p, n) and reference gradients (p, n, d) at reference points (p, d)."""
        raise NotImplementedError

    @cached_property
    def mass_weights(self) -> FloatArray:
        """(n,) the integral of each basis function."""
        points, weights = self.shape.gauss(self.order + 2)
        values, _ = self.basis(points)
        return weights @ values

    @cached_property
    def gradients(self) -> FloatArray:
        """(q, n, d) at the quadrature points."""
        _, gradients = self.basis(self.quadrature.points)
        return np.where(abs(gradients) < 1e-12, 0.0, gradients)

    @cached_property
    def node_shares(self) -> FloatArray:
        """(q, n) the share of each quadrature point's energy that a picture shows at each node."""
        return np.tile(self.mass_weights / self.mass_weights.sum(), (len(self.quadrature.weights), 1))

    @cached_property
    def corner_weights(self) -> FloatArray:
        """(n, corners) each node as a mean of the corners. Those that are not zero name its edge or face."""
        weights, _ = self.shape.geometry(len(self.shape.corners), self.nodes)
        return weights.round(12)

    def facet(self, index: int) -> tuple[IntArray, FloatArray]:
        """The nodes (m,) on a facet, and the integral (m, d) over it of each one's basis times the outward normal."""
        chosen = list(self.shape.facets[index])
        nodes = np.flatnonzero(self.corner_weights[:, chosen].sum(axis=1) > 1 - 1e-9)
        origin, sides = self.shape.facet_frame(index)
        if not len(sides):
            return nodes, np.array([[2 * origin[0] - 1]])
        normal = np.cross(*sides) if len(sides) == 2 else np.array([sides[0, 1], -sides[0, 0]])
        normal *= np.sign(normal @ (origin - self.shape.corners.mean(axis=0)))
        points, weights = self.shape.facet_shape.gauss(self.order + 2)
        values, _ = self.basis(origin + points @ sides)
        return nodes, np.outer(weights @ values[:, nodes], normal)


class Spectral(Element):
    """Products of Lagrange polynomials on Gauss–Lobatto nodes, in C order. The nodes are the quadrature points."""

    @cached_property
    def nodes(self) -> FloatArray:
        line_nodes, _ = gauss_lobatto(self.order)
        return np.array(list(product(line_nodes, repeat=self.shape.dimension)))

    @cached_property
    def mass_weights(self) -> FloatArray:
        _, line_weights = gauss_lobatto(self.order)
        return reduce(np.kron, [line_weights] * self.shape.dimension)

    @property
    def quadrature(self) -> Quadrature:
        return Quadrature(self.nodes, self.mass_weights)

    @cached_property
    def node_shares(self) -> FloatArray:
        return np.eye(len(self.nodes))

    @cached_property
    def subcells(self) -> IntArray:
        dimension = self.shape.dimension
        strides = (self.order + 1) ** np.arange(dimension)[::-1]
        origins = np.array(list(product(range(self.order), repeat=dimension)))
        return (origins[:, None] + self.shape.corners.astype(int)) @ strides

    def line(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values and slopes (p, order + 1) of the one-dimensional basis."""
        line_nodes, _ = gauss_lobatto(self.order)
        series = np.linalg.inv(legendre.legvander(2 * line_nodes - 1, self.order))
        values = legendre.legval(2 * points - 1, series)
        slopes = 2 * legendre.legval(2 * points - 1, legendre.legder(series))
        return values.T, slopes.T

    def basis(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, slopes = zip(*(self.line(coordinate) for coordinate in points.T), strict=True)
        derivatives = [
            _tensor_product([*values[:axis], slopes[axis], *values[axis + 1 :]]) for axis in range(len(values))
        ]
        return _tensor_product(values), np.stack(derivatives, axis=-1)


def _tensor_product(lines: Sequence[FloatArray]) -> FloatArray:
    """(p, n) at each point, the products of one function (p, order + 1) along each axis, in C order."""
    result = lines[0]
    for line in lines[1:]:
        result = (result[:, :, None] * line[:, None]).reshape(len(line), -1)
    return result


class Simplex(Element):
    """Linear simplices, and quadratic ones with bubbles: the 7-node triangle and the 15-node tetrahedron.

    The bubbles make every lumped mass positive (Cohen et al. 2001; Geevers, Mulder and van der Vegt 2018).
    """

    @cached_property
    def nodes(self) -> FloatArray:
        corners = self.shape.corners
        if self.order == 1:
            return corners
        faces = self.shape.facets if self.shape.dimension == 3 else ()
        face_centres = [corners[list(face)].mean(axis=0) for face in faces]
        return np.vstack([self.shape.curved_nodes, *face_centres, corners.mean(axis=0)])

    @cached_property
    def quadrature(self) -> Quadrature:
        if self.order == 1:
            centre = self.shape.corners.mean(axis=0, keepdims=True)
            _, weights = self.shape.gauss(2)
            return Quadrature(centre, weights.sum(keepdims=True))
        return Quadrature(*self.shape.gauss(self.shape.dimension + 2))

    @cached_property
    def subcells(self) -> IntArray:
        """At order 2, the barycentric subdivision: corner, edge middle, (face middle,) centre."""
        if self.order == 1:
            return np.arange(len(self.nodes))[None]
        supports = [set(np.flatnonzero(weights)) for weights in self.corner_weights]
        chains = [[corner] for corner in range(len(self.shape.corners))]
        for size in range(2, self.shape.dimension + 2):
            larger = [(node, support) for node, support in enumerate(supports) if len(support) == size]
            chains = [[*chain, node] for chain in chains for node, support in larger if supports[chain[-1]] < support]
        subcells = np.array(chains)
        inverted = np.linalg.det(self.nodes[subcells[:, 1:]] - self.nodes[subcells[:, :1]]) < 0
        subcells[inverted, :2] = subcells[inverted, 1::-1]
        return subcells

    def basis(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.order == 1:
            return tabulate(self.shape.elements[0], self.nodes, points)
        enriched = skfem.ElementTriP2B() if self.shape.dimension == 2 else skfem.ElementTetCCR()
        return tabulate(enriched, self.nodes, points)


def require_order(kind: str, order: int) -> None:
    """Refuse an order for which cells of this kind have no element."""
    if SHAPES[kind].is_simplex and order > 2:
        raise InputError(f"triangles and tetrahedra take order 1 or 2, not {order}; use quadrilaterals or hexahedra")


@cache
def element(kind: str, order: int) -> Element:
    """The element of this order on a cell of this kind."""
    require_order(kind, order)
    shape = SHAPES[kind]
    return Simplex(shape, order) if shape.is_simplex else Spectral(shape, order)
