"""Curved cells whose nodes are not as feosc holds them."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from feosc.arrays import FloatArray, IntArray
from feosc.index_sets import distinct
from feosc.readers.meshes.raw import RawMesh
from feosc.shapes import SHAPES


def second_order(raw: RawMesh, kind: str, order: int, nodes: IntArray, edge_order: list[int] | None = None) -> IntArray:
    """Keep the corners of cells of order 3 or more, and add to the raw a point at the middle of each curved edge.

    `nodes` lists the corners, then the evenly spaced nodes inside each edge. `edge_order` gives the place in that list
    of each of VTK's edges.
    """
    shape = SHAPES[kind]
    corners = len(shape.corners)
    # Lagrange's weights at the middle are symmetric, so it does not matter which way the file runs along an edge.
    weights = np.linalg.inv(np.vander(np.linspace(-1, 1, order + 1)))[-1]
    paths = []
    for index, (start, end) in enumerate(shape.edges):
        inner = corners + (edge_order[index] if edge_order else index) * (order - 1)
        paths.append([start, *range(inner, inner + order - 1), end])
    edges = nodes[:, paths].reshape(-1, order + 1)
    kept, places = distinct(edges)
    middles = len(raw.points) + places.reshape(len(nodes), -1)
    raw.points = np.vstack([raw.points, weights @ raw.points[edges[kept]]])
    for name, values in raw.point_fields.items():
        raw.point_fields[name] = np.concatenate([values, values[edges[kept]] @ weights])
    raw.note(f"the cells' geometry is of order {order}; it was reduced to second order")
    return np.hstack([nodes[:, :corners], middles])


def in_vtk_order(points: FloatArray, kind: str, nodes: IntArray) -> IntArray:
    """Second-order cells with their mid nodes sorted by where they lie, for formats whose writers disagree on it."""
    if kind == "vertex" or nodes.shape[1] == len(SHAPES[kind].corners) or not len(nodes):
        return nodes
    shape = SHAPES[kind]
    corners = len(shape.corners)
    sample = points[nodes[:: len(nodes) // 200 + 1]]
    weights, _ = shape.geometry(corners, shape.curved_nodes[corners : nodes.shape[1]])
    straight = weights @ sample[:, :corners]
    misfit = np.linalg.norm(straight[:, :, None] - sample[:, None, corners:], axis=3).sum(axis=0)
    _, nearest = linear_sum_assignment(misfit)
    return nodes[:, [*range(corners), *(corners + nearest)]]
