"""Gmsh's numbers for the types of element, and its order of their nodes."""

from typing import NamedTuple

from feosc.arrays import IntArray
from feosc.readers.meshes.curved import second_order
from feosc.readers.meshes.raw import LAGRANGE_NODE_COUNTS, RawMesh, unsupported
from feosc.shapes import SHAPES


class ElementType(NamedTuple):
    kind: str
    n_nodes: int
    order: int


# Kind -> the types of order 1, 2, 3 and so on, with all their nodes.
_COMPLETE = {
    "line": (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    "triangle": (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    "quad": (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    "tetra": (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
    "hexahedron": (5, 12, 92, 93, 94, 95, 96, 97, 98),
}
# The same, with nodes only at the corners and along the edges.
_INCOMPLETE = {
    "triangle": (2, 9, 20, 22, 24, 52, 53, 54, 55, 56),
    "quad": (3, 16, 39, 40, 41, 57, 58, 59, 60, 61),
    "tetra": (4, 11, 137, 32, 33, 79, 80, 81, 82, 83),
    "hexahedron": (5, 17, 99, 100, 101, 102, 103, 104, 105),
}
_TYPES = {15: ElementType("vertex", 1, 1)}
_TYPES |= {
    number: ElementType(kind, LAGRANGE_NODE_COUNTS[kind][order - 1], order)
    for kind, numbers in _COMPLETE.items()
    for order, number in enumerate(numbers, start=1)
}
_TYPES |= {
    number: ElementType(kind, len(SHAPES[kind].corners) + (order - 1) * len(SHAPES[kind].edges), order)
    for kind, numbers in _INCOMPLETE.items()
    for order, number in enumerate(numbers, start=1)
}
_OTHER_TYPES = dict.fromkeys((6, 13, 18, 90, 91, *range(106, 118)), "prism (wedge)")
_OTHER_TYPES |= dict.fromkeys((7, 14, 19, *range(118, 132)), "pyramid")
_TO_VTK = {
    "tetra": [0, 1, 2, 3, 4, 5, 6, 7, 9, 8],
    "hexahedron": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26],
}
_EDGES = {"tetra": [0, 1, 2, 3, 5, 4], "hexahedron": [node - 8 for node in _TO_VTK["hexahedron"][8:20]]}


def element_type(number: int) -> ElementType:
    if not 0 < number <= 140:
        raise ValueError(f"{number} stands where an element's type should; a number is missing or left over")
    if number not in _TYPES:
        raise unsupported(_OTHER_TYPES.get(number, f"Gmsh type {number}"))
    return _TYPES[number]


def add_elements(raw: RawMesh, number: int, nodes: IntArray, labels: IntArray) -> IntArray:
    """Add elements of one type, whose nodes are in Gmsh's order, and return their numbers."""
    kind, count, order = element_type(number)
    if order > 2:
        nodes = second_order(raw, kind, order, nodes, _EDGES.get(kind))
    elif order == 2 and kind in _TO_VTK:
        nodes = nodes[:, _TO_VTK[kind][:count]]
    return raw.add(kind, nodes, labels)
