"""Regular meshes of a box."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray, IntArray
from feosc.axes import AXES
from feosc.errors import InputError, unknown
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.readers.meshes.limits import require_room
from feosc.shapes import SHAPES, Shape

_SPELLINGS = {
    "line": "line lines segment segments",
    "triangle": "triangle triangles tri",
    "quad": "quadrilateral quadrilaterals quad quads quadrangle quadrangles",
    "tetra": "tetrahedron tetrahedra tetrahedrons tetra tet tets",
    "hexahedron": "hexahedron hexahedra hexahedrons hex hexes hexa",
}
_KINDS = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BRICKS = {1: "line", 2: "quad", 3: "hexahedron"}


def box_mesh(box: ArrayLike, cells: int | Sequence[int], element: str | None = None) -> Mesh:
    """A box divided evenly. Points and cells are numbered in C order over the axes, the last axis fastest.

    Args:
        box: [least, greatest] along each axis: x; x, z; or x, y, z.
        cells: the number of divisions along each axis.
        element: "line", "quad" or "hexahedron" by default. "triangle" splits each division in two and "tetra" in six,
            with no obtuse angle, so that SH waves of order 1 see only positive springs.

    >>> box_mesh([[0, 2], [-1, 0]], [4, 2], "triangle").n_cells
    16
    """
    bounds = checked_box(box)
    counts, shape = checked_divisions(len(bounds), cells, element)
    axes = [np.linspace(low, high, count + 1) for (low, high), count in zip(bounds, counts, strict=True)]
    return grid_mesh(axes, shape)


def grid_mesh(axes: Sequence[FloatArray], shape: Shape) -> Mesh:
    """The mesh between grid lines at these coordinates along each axis."""
    points = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1).reshape(-1, len(axes))
    return Mesh(points, (lattice_cells([len(axis) - 1 for axis in axes], shape),))


def checked_box(box: ArrayLike) -> FloatArray:
    """(d, 2) a user's box."""
    try:
        bounds = np.atleast_2d(np.array(box, dtype=float))
    except (TypeError, ValueError):
        bounds = np.empty((0, 0))
    if bounds.shape not in ((1, 2), (2, 2), (3, 2)) or not np.isfinite(bounds).all():
        raise InputError(f"box must give [least, greatest] for one, two or three axes, not {box!r}")
    for axis, (low, high) in zip(AXES[len(bounds)], bounds, strict=True):
        if low >= high:
            raise InputError(f"box must give the least {axis} before the greatest, not [{low:g}, {high:g}]")
    return bounds


def checked_divisions(dimension: int, cells: object, element: str | None) -> tuple[list[int], Shape]:
    """A user's numbers of divisions and choice of cell, refused if the mesh would be too large."""
    counts: list[Any] = list(cells) if isinstance(cells, Sequence | np.ndarray) else [cells] * dimension
    whole = all(isinstance(count, int | np.integer) and not isinstance(count, bool) and count > 0 for count in counts)
    if len(counts) != dimension or not whole:
        raise InputError(f"cells must be {dimension} positive whole number(s), one for each axis, not {cells!r}")
    name = _BRICKS[dimension] if element is None else str(element).strip().lower()
    if name not in _KINDS:
        raise unknown("element", element, _KINDS)
    shape = SHAPES[_KINDS[name]]
    if shape.dimension != dimension:
        fitting = " or ".join(repr(kind) for kind, other in SHAPES.items() if other.dimension == dimension)
        raise InputError(f"element {element!r} is {shape.dimension}-D but the box is {dimension}-D; use {fitting}")
    counts = [int(count) for count in counts]
    require_room(math.prod(counts) * len(brick_cells(shape)), len(shape.corners))
    return counts, shape


def brick_cells(shape: Shape) -> IntArray:
    """(cells, corners, d) the cells that fill the unit brick. Simplices follow its edges from 0 to 1 (Kuhn's split)."""
    if not shape.is_simplex:
        return shape.corners[None].astype(int)
    cells = []
    for steps in itertools.permutations(np.eye(shape.dimension, dtype=int)):
        path = np.cumsum([np.zeros(shape.dimension, dtype=int), *steps], axis=0)
        if np.linalg.det(np.array(steps)) < 0:
            path[[1, 2]] = path[[2, 1]]
        cells.append(path)
    return np.array(cells)


def lattice_cells(counts: Sequence[int], shape: Shape) -> CellBlock:
    """The cells of a lattice with these numbers of divisions, whose points are in C order."""
    numbers = np.arange(math.prod(count + 1 for count in counts)).reshape([count + 1 for count in counts])
    origins = numbers[(slice(-1),) * len(counts)].ravel()
    offsets = brick_cells(shape) @ (np.array(numbers.strides) // numbers.itemsize)
    return CellBlock(shape.name, (origins[:, None, None] + offsets).reshape(-1, len(shape.corners)))
