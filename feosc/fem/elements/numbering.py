"""Numbering the nodes of elements, so that neighbours share them whatever their orientation.

Nodes are numbered by corner, then edge, face and cell, each in the order of the mesh's own point and cell numbers.
So two numberings of overlapping parts of a mesh list their common nodes in the same order.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.fem.elements.reference import Element


@dataclass(frozen=True, eq=False)
class _Entity:
    """One corner, edge, face or interior of the element of a block, by its local corners and the local nodes inside."""

    block: int
    corners: list[int]
    nodes: list[int]


def number_nodes(elements: Sequence[Element], corners: Sequence[IntArray]) -> tuple[list[IntArray], int]:
    """The node numbers (c, n) of blocks of cells with these elements and corner points (c, k), and their count."""
    nodes: list[IntArray] = [
        np.empty((len(points), len(element.nodes)), dtype=np.int32)
        for element, points in zip(elements, corners, strict=True)
    ]
    shared, interiors = _entities(elements)
    count = 0
    for alike in shared:
        width = len(alike[0].nodes)
        points = [corners[entity.block][:, entity.corners] for entity in alike]
        numbers, distinct = row_numbers(np.sort(np.concatenate(points), axis=1))
        by_entity = np.split(numbers, np.cumsum([len(each) for each in points])[:-1])
        for entity, own_points, own_numbers in zip(alike, points, by_entity, strict=True):
            weights = elements[entity.block].corner_weights[np.ix_(entity.nodes, entity.corners)]
            first_nodes = count + width * own_numbers[:, None]
            nodes[entity.block][:, entity.nodes] = first_nodes + _agreed_order(weights, own_points)
        count += width * distinct
    for entity in interiors:
        size = len(corners[entity.block]) * len(entity.nodes)
        nodes[entity.block][:, entity.nodes] = count + np.arange(size).reshape(-1, len(entity.nodes))
        count += size
    return nodes, count


def _entities(elements: Sequence[Element]) -> tuple[list[list[_Entity]], list[_Entity]]:
    """The entities that cells share, in lists of those with as many corners and nodes; and the interiors."""
    shared: dict[tuple[int, int], list[_Entity]] = defaultdict(list)
    interiors = []
    for block, element in enumerate(elements):
        nodes_between: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for node, weights in enumerate(element.corner_weights):
            nodes_between[tuple(np.flatnonzero(weights).tolist())].append(node)
        for corners, nodes in nodes_between.items():
            entity = _Entity(block, list(corners), nodes)
            if len(corners) == len(element.shape.corners):
                interiors.append(entity)
            else:
                shared[len(corners), len(nodes)].append(entity)
    return [shared[size] for size in sorted(shared)], interiors


def _agreed_order(weights: FloatArray, points: IntArray) -> IntArray:
    """(c, m) the place of each node in its edge or face, in an order on which all the cells round it agree.

    The nodes are sorted by their weights (m, k) on the corners, with those taken in the order of their numbers (c, k).
    """
    if len(weights) == 1:
        return np.zeros((1, 1), dtype=int)
    corner_orders = np.argsort(points, axis=1)
    orientations, count = row_numbers(corner_orders)
    distinct_orders = np.empty((count, corner_orders.shape[1]), dtype=int)
    distinct_orders[orientations] = corner_orders
    places = [np.argsort(np.lexsort(weights[:, order].round(9).T)) for order in distinct_orders]
    return np.array(places)[orientations]


def row_numbers(rows: IntArray) -> tuple[IntArray, int]:
    """For each row of integers, its place among the distinct rows in lexical order; and how many are distinct."""
    keys: IntArray = np.zeros(len(rows), dtype=np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in rows.T:
        if int(keys.max(initial=0) + 1) * base >= 2**63:
            _, keys = np.unique(keys, return_inverse=True)
        keys = keys * base + column
    distinct, numbers = np.unique(keys, return_inverse=True)
    return numbers, len(distinct)
