"""The divergence at a point of a solid, band-limited: for an explosion, and for a receiver of pressure.

An explosion excites each wave by that wave's divergence at the source. An S wave has none, but its finite-element form
has one that flickers from node to node, so a point explosion sends a false S wave. It grows with vp/vs. By
reciprocity, a receiver of pressure at a point hears S waves.

The cure has two parts. The divergence is read at Gauss points, where the flicker is least (Barlow 1976). And its value
at the source is that of a polynomial which is fitted to those readings by weighted least squares. This is a kernel
whose moments are those of a point, up to the polynomial's degree, so P waves hardly see a difference. The fit stays
inside the material that holds the source, so it is one-sided at a surface or an interface.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.polynomial import polyvander
from scipy.special import factorial

from feosc.arrays import FloatArray, IntArray
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.elements.reference import element
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.materials.medium import Medium
from feosc.mesh import Mesh

_RADIUS = 6.0  # in spacings of the nodes
_LEAST_RADIUS = 1.5  # in cells
_DEGREE = 6
_DEGREE_AT_ORDER_1 = 3  # for a gradient; at a surface, a higher one would magnify its flicker between triangles
_WINDOW_POWER = 4  # the fit's weights fall as this power of 1 − (distance / radius)²
_RIDGE = 1e-11  # holds down the terms that a thin layer has too few points for
_JUMP = 0.1  # cells whose density or speeds differ by more at a shared corner lie on two sides of an interface


def radius_in_cells(order: int) -> float:
    """How far a band-limited source reaches."""
    return max(_RADIUS / order, _LEAST_RADIUS)


@dataclass(frozen=True, eq=False)
class Kernel:
    """The part of a band-limited point that lies in one material and one block of the mesh.

    Attributes:
        points: the q Gauss points in each of c cells.
        weights: (c, q).
        to_ball: (d, d) turns an offset from the source into one in units of the radius.
    """

    points: CellPoints
    weights: FloatArray
    to_ball: FloatArray

    def values(self, space: Space) -> Iterator[tuple[ElementBlock, FloatArray]]:
        """Those c cells that the space has, and the values (c, n) of their basis under the kernel."""
        for block, places in space.holding(self.points.cells):
            values, _ = block.element.basis(self.points.reference)
            yield block, self.weights[places] @ values

    def gradients(self, space: Space) -> Iterator[tuple[ElementBlock, FloatArray]]:
        """Those c cells that the space has, and the gradients (c, n, d) of their basis under the kernel."""
        for block, places in space.holding(self.points.cells):
            _, gradients = block.element.basis(self.points.reference)
            weighted = self.weights[places, :, None, None] * self.points.inverse_jacobians[places]
            yield block, np.einsum("qni,cqij->cnj", gradients, weighted, optimize=True)


def band_limited(facets: Facets, medium: Medium, order: int, home: Locations, position: FloatArray) -> list[Kernel]:
    """The kernels for a position that lies in the solid cells of `home`. On an interface, it acts on both sides."""
    to_ball = _cell_metric(facets.mesh, home.cells) / radius_in_cells(order)
    return fitted_kernels(facets, medium, order, home, position, to_ball, _DEGREE, by_modulus=True)


def point_kernels(facets: Facets, medium: Medium, order: int, home: Locations, position: FloatArray) -> list[Kernel]:
    """The kernels that read any smooth field at a position. The cells of `home` are all solid or all fluid."""
    to_ball = _cell_metric(facets.mesh, home.cells) / radius_in_cells(order)
    degree = _DEGREE if order > 1 else _DEGREE_AT_ORDER_1
    return fitted_kernels(facets, medium, order, home, position, to_ball, degree)


def fitted_kernels(
    facets: Facets,
    medium: Medium,
    order: int,
    home: Locations,
    position: FloatArray,
    to_ball: FloatArray,
    degree: int,
    *,
    by_modulus: bool = False,
) -> list[Kernel]:
    """The kernels of a fit of this degree in a ball. The cells of `home` are all solid or all fluid.

    With `by_modulus`, what is fitted is the field times the P modulus.
    """
    mesh, fluid = facets.mesh, medium.material_map.fluid
    cells = np.union1d(_cells_in_ball(mesh, position, to_ball), home.cells)
    cells = cells[fluid[cells] == fluid[home.cells[0]]]
    parts = _continuous_parts(facets, medium, cells)
    home_parts = parts[np.searchsorted(cells, home.cells)]
    kernels = []
    for part, first, count in zip(*np.unique(home_parts, return_index=True, return_counts=True), strict=True):
        gauss = list(_gauss_points(mesh, cells[parts == part], order))
        offsets = [((points.positions - position) @ to_ball).reshape(-1, mesh.dimension) for points, _ in gauss]
        all_volumes = np.concatenate([volumes.ravel() for _, volumes in gauss])
        weights = count / len(home.cells) * fit_at_origin(np.concatenate(offsets), all_volumes, degree)
        block, _ = next(by_block(mesh, home.cells[[first]]))
        at_source = CellPoints(mesh, block, home.cells[[first]], home.reference[[first]])
        for points, volumes in gauss:
            own, weights = np.split(weights, [volumes.size])
            own = own.reshape(volumes.shape)
            if by_modulus:  # where the material varies, it is the modulus times the divergence that is smooth
                own = own * _p_modulus(medium, points) / _p_modulus(medium, at_source).item()
            kernels.append(Kernel(points, own, to_ball))
    return kernels


def _gauss_points(mesh: Mesh, cells: IntArray, order: int) -> Iterator[tuple[CellPoints, FloatArray]]:
    """Block by block, Gauss points and their volumes (c, q): `order` along an edge, or a simplex's usual ones."""
    for index, places in by_block(mesh, cells):
        shape = mesh.blocks[index].shape
        if shape.is_simplex:
            reference, weights = element(mesh.blocks[index].kind, order).quadrature
        else:
            reference, weights = shape.gauss(2 * order - 1)
        if order == 1:  # the gradient is most accurate at the centre
            reference, weights = shape.corners.mean(axis=0, keepdims=True), weights.sum(keepdims=True)
        points = CellPoints(mesh, index, cells[places], reference)
        yield points, points.determinants * weights


def _p_modulus(medium: Medium, points: CellPoints) -> FloatArray:
    material = medium.at(points)
    return np.asarray(material.density * material.speeds[..., 0] ** 2)


def _cell_metric(mesh: Mesh, cells: IntArray) -> FloatArray:
    """(d, d) what turns an offset in metres into one in edges of these cells, however stretched they are."""
    covariances = []
    for index, places in by_block(mesh, cells):
        block = mesh.blocks[index]
        # The corners of a regular cell with unit edges have this variance along any axis.
        regular = 1 / (2 * mesh.dimension + 2) if block.shape.is_simplex else 1 / 4
        for corners in mesh.points[block.corners[cells[places] - mesh.offsets[index]]]:
            covariances.append(np.cov(corners.T, bias=True) / regular)
    squares, axes = np.linalg.eigh(np.atleast_2d(np.mean(covariances, axis=0)))
    return np.asarray(axes / np.sqrt(squares) @ axes.T)


def _cells_in_ball(mesh: Mesh, position: FloatArray, to_ball: FloatArray) -> IntArray:
    """The cells whose bounding boxes reach into the unit ball."""
    offsets = (mesh.points - position) @ to_ball
    near = []
    for block in mesh.blocks:
        low = high = offsets[block.corners[:, 0]]
        for column in block.corners.T[1:]:
            low, high = np.minimum(low, offsets[column]), np.maximum(high, offsets[column])
        near.append(np.linalg.norm(np.clip(0, low, high), axis=1) < 1)
    return np.flatnonzero(np.concatenate(near))


def _continuous_parts(facets: Facets, medium: Medium, cells: IntArray) -> IntArray:
    """Numbers that are equal for those of the sorted `cells` that no interface parts from each other."""
    from scipy.sparse.csgraph import connected_components

    mesh = facets.mesh
    is_listed = np.zeros(mesh.n_cells + 1, dtype=bool)  # the last entry stands for "no neighbour"
    is_listed[cells] = True
    inner = np.flatnonzero(is_listed[facets.cells] & is_listed[facets.neighbours])
    sides = np.array([facets.cells[inner], facets.neighbours[inner]], dtype=np.int64)
    keys, values = _corner_values(mesh, medium, cells)
    one, other = values[np.searchsorted(keys, sides[..., None] * len(mesh.points) + facets.corners[inner])]
    joined = np.isclose(one, other, rtol=_JUMP, atol=0).all(axis=(1, 2))
    joined &= np.equal(*medium.histories[sides])
    rows, columns = np.searchsorted(cells, sides[:, joined])
    graph = sp.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(cells), len(cells)))
    _, parts = connected_components(graph, directed=False)
    return np.asarray(parts)


def _corner_values(mesh: Mesh, medium: Medium, cells: IntArray) -> tuple[IntArray, FloatArray]:
    """For each corner of each cell, the sorted key cell × points + corner (k,), and the density, vp and vs (k, 3)."""
    keys, values = [], []
    for index, places in by_block(mesh, cells):
        block, own = mesh.blocks[index], cells[places].astype(np.int64)
        keys.append((own[:, None] * len(mesh.points) + block.corners[own - mesh.offsets[index]]).ravel())
        material = medium.at(CellPoints(mesh, index, own, block.shape.corners))
        values.append(np.concatenate([material.density[..., None], material.speeds], axis=-1).reshape(-1, 3))
    order = np.argsort(np.concatenate(keys))
    return np.concatenate(keys)[order], np.concatenate(values)[order]


def fit_at_origin(offsets: FloatArray, volumes: FloatArray, degree: int) -> FloatArray:
    """(p,) the weights that give, from values at `offsets` (p, d), the value at 0 of the polynomial fitted to them."""
    window = volumes * np.maximum(1 - (offsets**2).sum(axis=1), 0) ** _WINDOW_POWER
    inside = np.flatnonzero(window)
    if not len(inside):
        return window
    window = window[inside] / window.sum()
    dimension = offsets.shape[1]
    degrees = np.array([each for each in product(range(degree + 1), repeat=dimension) if sum(each) <= degree])
    powers = polyvander(np.vstack([np.zeros(dimension), offsets[inside]]), degree)
    basis = np.prod([powers[:, axis, degrees[:, axis]] for axis in range(dimension)], axis=0)
    # With the multinomial coefficients, the ridge is the same however the axes are turned.
    basis *= np.sqrt(factorial(degrees.sum(axis=1)) / factorial(degrees).prod(axis=1))
    at_origin, at_points = basis[0], basis[1:]
    normal_matrix = at_points.T @ (window[:, None] * at_points)
    normal_matrix += _RIDGE * np.diag(degrees.sum(axis=1) ** 2.0)
    weights = np.zeros(len(offsets))
    weights[inside] = window * (at_points @ np.linalg.solve(normal_matrix, at_origin))
    return weights
