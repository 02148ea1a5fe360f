"""Mass-lumped nodal elements: Gauss–Lobatto lines, quadrilaterals and hexahedra, and enriched simplices."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product

import numpy as np
import skfem
from numpy.polynomial import legendre

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.shapes import SHAPES, Shape, tabulate


def gauss_lobatto(order: int) -> tuple[Array, Array]:
    """The order + 1 nodes and weights on [0, 1].

    >>> gauss_lobatto(2)[1] * 6
    array([1., 4., 1.])
    """
    top = legendre.Legendre.basis(order)
    nodes = np.concatenate([[-1.0], np.sort(top.deriv().roots().real), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    return (nodes + 1) / 2, 1 / (order * (order + 1) * top(nodes) ** 2)


@dataclass(frozen=True, eq=False)
class Element:
    """A nodal basis whose nodes are also a quadrature rule, so that the mass matrix is diagonal at full order."""

    shape: Shape
    order: int

    @property
    def nodes(self) -> Array:
        """(n, d) reference coordinates."""
        raise NotImplementedError

    @property
    def quadrature(self) -> tuple[Array, Array]:
        """The points (q, d) and positive weights (q,) of the stiffness integral."""
        raise NotImplementedError

    @property
    def pieces(self) -> Array:
        """(pieces, corners) the nodes of straight cells that tile the element, for drawing."""
        raise NotImplementedError

    def basis(self, points: Array) -> tuple[Array, Array]:
        """Values (p, n) and reference gradients (p, n, d) at reference points (p, d)."""
        raise NotImplementedError

    @cached_property
    def mass_weights(self) -> Array:
        """(n,) the integral of each basis function."""
        points, weights = self.shape.gauss(self.order + 2)
        return weights @ self.basis(points)[0]

    @cached_property
    def gradients(self) -> Array:
        """(q, n, d) at the quadrature points."""
        gradients = self.basis(self.quadrature[0])[1]
        return np.where(abs(gradients) < 1e-12, 0.0, gradients)

    @cached_property
    def spread(self) -> Array:
        """(q, n) the share of each quadrature point's energy that a picture shows at each node."""
        return np.tile(self.mass_weights / self.mass_weights.sum(), (len(self.quadrature[1]), 1))

    @cached_property
    def corner_weights(self) -> Array:
        """(n, corners) each node as a mean of the corners. Those that are not zero name its edge or face."""
        return self.shape.geometry(len(self.shape.corners), self.nodes)[0].round(12)

    def facet(self, index: int) -> tuple[Array, Array]:
        """The nodes (m,) on a facet, and the integral (m, d) over it of each one's basis times the outward normal."""
        chosen = list(self.shape.facets[index])
        nodes = np.flatnonzero(self.corner_weights[:, chosen].sum(axis=1) > 1 - 1e-9)
        origin, sides = self.shape.facet_frame(index)
        if not len(sides):
            return nodes, np.array([[2 * origin[0] - 1]])
        normal = np.cross(*sides) if len(sides) == 2 else np.array([sides[0, 1], -sides[0, 0]])
        normal *= np.sign(normal @ (origin - self.shape.corners.mean(axis=0)))
        points, weights = self.shape.facet_shape.gauss(self.order + 2)
        return nodes, np.outer(weights @ self.basis(origin + points @ sides)[0][:, nodes], normal)


class Spectral(Element):
    """Products of Lagrange polynomials on Gauss–Lobatto nodes, in C order. The nodes are the quadrature points."""

    @cached_property
    def nodes(self) -> Array:
        return np.array(list(product(gauss_lobatto(self.order)[0], repeat=self.shape.dimension)))

    @cached_property
    def mass_weights(self) -> Array:
        return reduce(np.kron, [gauss_lobatto(self.order)[1]] * self.shape.dimension)

    @property
    def quadrature(self) -> tuple[Array, Array]:
        return self.nodes, self.mass_weights

    @cached_property
    def spread(self) -> Array:
        return np.eye(len(self.nodes))

    @cached_property
    def pieces(self) -> Array:
        dimension = self.shape.dimension
        strides = (self.order + 1) ** np.arange(dimension)[::-1]
        origins = np.array(list(product(range(self.order), repeat=dimension)))
        return (origins[:, None] + self.shape.corners.astype(int)) @ strides

    def line(self, points: Array) -> tuple[Array, Array]:
        """Values and slopes (p, order + 1) of the one-dimensional basis."""
        series = np.linalg.inv(legendre.legvander(2 * gauss_lobatto(self.order)[0] - 1, self.order))
        return legendre.legval(2 * points - 1, series).T, 2 * legendre.legval(2 * points - 1, legendre.legder(series)).T

    def basis(self, points: Array) -> tuple[Array, Array]:
        lines = [self.line(coordinate) for coordinate in points.T]

        def outer(sloped: int | None) -> Array:
            factors = [pair[axis == sloped] for axis, pair in enumerate(lines)]
            return reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(points), -1), factors)

        return outer(None), np.stack([outer(axis) for axis in range(len(lines))], axis=-1)


class Simplex(Element):
    """Linear simplices, and quadratic ones with bubbles: the 7-node triangle and the 15-node tetrahedron.

    The bubbles make every lumped mass positive (Cohen et al. 2001; Geevers, Mulder and van der Vegt 2018).
    """

    @cached_property
    def nodes(self) -> Array:
        corners = self.shape.corners
        if self.order == 1:
            return corners
        faces = self.shape.facets if self.shape.dimension == 3 else ()
        return np.vstack(
            [self.shape.curved_nodes, *(corners[list(face)].mean(axis=0) for face in faces), corners.mean(0)]
        )

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        if self.order == 1:
            return self.shape.corners.mean(axis=0, keepdims=True), self.shape.gauss(2)[1].sum(keepdims=True)
        return self.shape.gauss(self.shape.dimension + 2)

    @cached_property
    def pieces(self) -> Array:
        """At order 2, the barycentric subdivision: corner, edge middle, (face middle,) centre."""
        if self.order == 1:
            return np.arange(len(self.nodes))[None]
        supports = [set(np.flatnonzero(weights)) for weights in self.corner_weights]
        chains = [[corner] for corner in range(len(self.shape.corners))]
        for size in range(2, self.shape.dimension + 2):
            larger = [(node, support) for node, support in enumerate(supports) if len(support) == size]
            chains = [[*chain, node] for chain in chains for node, support in larger if supports[chain[-1]] < support]
        pieces = np.array(chains)
        inverted = np.linalg.det(self.nodes[pieces[:, 1:]] - self.nodes[pieces[:, :1]]) < 0
        pieces[inverted, :2] = pieces[inverted, 1::-1]
        return pieces

    def basis(self, points: Array) -> tuple[Array, Array]:
        enriched = skfem.ElementTriP2B() if self.shape.dimension == 2 else skfem.ElementTetCCR()
        return tabulate(self.shape.elements[0] if self.order == 1 else enriched, self.nodes, points)


@cache
def element(kind: str, order: int) -> Element:
    """The element of this order on a cell of this kind."""
    shape = SHAPES[kind]
    if shape.is_simplex and order > 2:
        raise InputError(f"triangles and tetrahedra take order 1 or 2, not {order}; use quadrilaterals or hexahedra")
    return (Simplex if shape.is_simplex else Spectral)(shape, order)
