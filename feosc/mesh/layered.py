"""Meshes of layers under topography, for users who have no mesh."""

import inspect
from collections.abc import Callable, Sequence
from itertools import pairwise, product
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray, IntArray
from feosc.axes import AXES, position
from feosc.errors import InputError, located
from feosc.mesh.box import checked_box, checked_divisions, lattice_cells
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.topology import Facets
from feosc.readers.coordinates import may_be_degrees
from feosc.readers.grids import NETCDF_ENDINGS, Grid, read_grid, read_height_grid
from feosc.readers.surfaces import read_surface
from feosc.shapes import SHAPES

Surface: TypeAlias = float | str | PathLike[str] | ArrayLike | Callable[..., ArrayLike]
_SIMPLICES = {2: "triangle", 3: "tetra"}


def layered_mesh(
    box: ArrayLike,
    cells: Sequence[int | Sequence[int]],
    interfaces: Sequence[Surface] = (),
    topography: Surface | None = None,
    names: Sequence[str] | None = None,
    element: str | None = None,
) -> Mesh:
    """A box whose cells follow its interfaces, with one region a layer and the sides `xmin` … `zmax`.

    A surface is a height z; a function f(x) or f(x, y); a table of x, (y,) z, as a file or an array; heights spread
    evenly over the box, as an array or a `.npy` file; a NetCDF file; or a `Grid`.

    Args:
        box: [least, greatest] along x, (y,) z.
        cells: the divisions along each axis. Those along z are shared among the layers by their mean thickness, or are
            a list with one number for each layer from the top down.
        interfaces: the surfaces between layers, in any order. Where two touch, a layer pinches out, and the
            cells are then triangles or tetrahedra. They may not cross.
        topography: the surface that takes the place of the box's top.
        names: the regions, from the top down. By default "layer1", "layer2" and so on.
        element: as for `box_mesh`.

    >>> mesh = layered_mesh([[0, 900], [-400, 0]], [9, 4], [-100], lambda x: x / 90, ["soil", "rock"])
    >>> {name: len(cells) for name, cells in mesh.regions.items()}
    {'soil': 9, 'rock': 27}
    """
    bounds = checked_box(box)
    dimension, n_layers = len(bounds), len(interfaces) + 1
    names = [f"layer{index + 1}" for index in range(n_layers)] if names is None else list(names)
    if len(names) != n_layers:
        raise InputError(f"{n_layers - 1} interface(s) make {n_layers} layer(s), but there are {len(names)} names")
    rows = None
    if isinstance(cells, Sequence) and cells and isinstance(cells[-1], Sequence):
        rows = np.array(cells[-1])
        if rows.shape != (n_layers,) or rows.dtype.kind != "i" or rows.min() < 1:
            raise InputError(f"cells along z must be one number, or a positive one for each of the {n_layers} layers")
        cells = [*cells[:-1], int(rows.sum())]
    counts, shape = checked_divisions(dimension, cells, element)
    if counts[-1] < n_layers:
        raise InputError(f"{n_layers} layers need at least {n_layers} cells along z, not {counts[-1]}")

    axes = [np.linspace(low, high, count + 1) for (low, high), count in zip(bounds[:-1], counts, strict=False)]
    columns = np.array(list(product(*axes)))  # a line has one column, with no coordinates
    surfaces = _surface_heights(bounds, columns, interfaces, topography)
    if (np.diff(surfaces, axis=0) == 0).any():
        simplex = _SIMPLICES[dimension]
        if element is not None and shape.name != simplex:
            raise InputError(f"a layer pinches out, which {element} cells cannot follow; use element = {simplex!r}")
        shape = SHAPES[simplex]
    thickness = np.diff(surfaces, axis=0).mean(axis=1)
    # Users count the layers from the top down, and the surfaces run from the bottom up.
    rows = _rows_per_layer(thickness, counts[-1]) if rows is None else rows[::-1]
    levels = [
        np.linspace(surfaces[layer], surfaces[layer + 1], count, endpoint=False) for layer, count in enumerate(rows)
    ]
    heights = np.vstack([*levels, surfaces[-1]]).T
    points = np.column_stack([np.repeat(columns, counts[-1] + 1, axis=0), heights.ravel()])

    block = lattice_cells(counts, shape)
    # Layers that share a name make one region.
    region_of_layer = np.array([names.index(name) for name in reversed(names)])
    row_of_cell = block.nodes.min(axis=1) % (counts[-1] + 1)
    region_of_cell = np.repeat(region_of_layer, rows)[row_of_cell]

    # Points of a column that coincide become one, and the cells that lose a corner have no volume.
    is_distinct = np.diff(heights, axis=1, prepend=-np.inf).ravel() > 0
    merged = np.cumsum(is_distinct) - 1
    has_volume = np.diff(np.sort(merged[block.nodes], axis=1), axis=1).all(axis=1)
    block = CellBlock(block.kind, merged[block.nodes[has_volume]])
    regions = {name: np.flatnonzero(region_of_cell[has_volume] == names.index(name)) for name in names}
    return Mesh(points[is_distinct], (block,), regions, _sides(block, counts, merged))


def _sides(block: CellBlock, counts: Sequence[int], merged: IntArray) -> dict[str, IntArray]:
    """The facets of `xmin` … `zmax` of a lattice with these numbers of divisions, whose points became `merged`."""
    indices = np.indices([count + 1 for count in counts]).reshape(len(counts), -1)
    sides = {}
    for axis, index, count in zip(AXES[len(counts)], indices, counts, strict=True):
        for name, end in ((f"{axis}min", 0), (f"{axis}max", count)):
            is_on_side = np.zeros(merged[-1] + 1, dtype=bool)
            is_on_side[merged[index == end]] = True
            sides[name] = Facets.of([block], is_on_side).corners
    return sides


def _surface_heights(
    bounds: FloatArray, columns: FloatArray, interfaces: Sequence[Surface], topography: Surface | None
) -> FloatArray:
    """(surfaces, columns) heights, from the bottom of the box up."""
    given = {f"interface {index + 1}": surface for index, surface in enumerate(interfaces)}
    if topography is None:
        given["the top of the box"] = bounds[-1, 1]
    else:
        given["the topography"] = topography
    heights = {"the bottom of the box": np.full(len(columns), bounds[-1, 0])}
    for name, surface in given.items():
        with located(name):
            heights[name] = _heights(surface, columns, bounds[:-1])
    bottom, *middle, top = heights
    order = [bottom, *sorted(middle, key=lambda name: heights[name].mean()), top]
    slack = 1e-9 * np.ptp(bounds[-1])
    for lower, upper in [*pairwise(order), (bottom, top)]:
        gap = heights[upper] - heights[lower]
        must_be_apart = (lower, upper) == (bottom, top)
        if gap.min() < -slack or gap.max() <= slack or (must_be_apart and gap.min() <= slack):
            worst = gap.argmin()
            raise InputError(
                f"{lower} (z = {heights[lower][worst]:g}) is not below {upper} (z = {heights[upper][worst]:g}) at "
                f"{position(columns[worst])}; surfaces are heights, with z up, and may not cross"
            )
        heights[upper] = np.where(gap <= slack, heights[lower], heights[upper])
    return np.array([heights[name] for name in order])


def _rows_per_layer(thickness: FloatArray, total: int) -> IntArray:
    """Rows of cells for each layer: one each, then always one more for the layer whose cells are tallest."""
    rows = np.maximum(1, ((total - len(thickness)) * thickness / thickness.sum()).astype(int))
    while rows.sum() < total:
        rows[(thickness / rows).argmax()] += 1
    return rows


def _heights(surface: Surface, columns: FloatArray, extent: FloatArray) -> FloatArray:
    """A surface's heights above `columns` (n, d − 1), which span `extent`."""
    if not columns.shape[1] and not isinstance(surface, Real):
        raise InputError("in one dimension it must be a number")
    if isinstance(surface, str | PathLike):
        ending = Path(surface).suffix.lower()
        if ending in NETCDF_ENDINGS:
            return read_height_grid(surface)(columns)
        if ending == ".npy":
            return read_grid(surface, box=extent)(columns)
        table = read_surface(surface, columns.shape[1] + 1)
        with located(surface):
            return _interpolated(table, columns)
    if isinstance(surface, Grid):
        return surface(columns)
    values = _function_values(surface, columns) if callable(surface) else surface
    try:
        heights = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("must be a height, a file, an array of numbers or a function") from None
    if not np.isfinite(heights).all():
        raise InputError("has a height that is not a finite number")
    if heights.size == 1 or (callable(surface) and heights.size == len(columns)):
        return np.broadcast_to(heights.ravel(), len(columns))
    if heights.ndim == 2 and heights.shape[1] == columns.shape[1] + 1 and not callable(surface):
        return _interpolated(heights, columns)
    if heights.ndim == columns.shape[1] and not callable(surface):
        axes = [np.linspace(low, high, count) for (low, high), count in zip(extent, heights.shape, strict=True)]
        return Grid(axes, heights)(columns)
    titles = ", ".join(AXES[columns.shape[1] + 1])
    raise InputError(f"gives values of shape {heights.shape}, which are neither heights nor rows of {titles}")


def _function_values(function: Callable[..., ArrayLike], columns: FloatArray) -> ArrayLike:
    """A user's function of x, of x and y, or of an array of positions, whether or not it takes arrays."""
    try:
        inspect.signature(function).bind(*columns.T)
    except TypeError:
        return function(columns)
    except ValueError:
        pass  # NumPy's functions have no signature to inspect.
    try:
        return function(*columns.T)
    except (TypeError, ValueError):
        return np.array([function(*place) for place in columns.tolist()])


def _interpolated(table: FloatArray, columns: FloatArray) -> FloatArray:
    """Heights between the rows of a table: multilinear if its points fill a grid, and linear on triangles if not."""
    table = np.unique(table, axis=0)
    places, heights = table[:, :-1], table[:, -1]
    if (twice := (np.diff(places, axis=0) == 0).all(axis=1)).any():
        raise InputError(f"there are two heights at {position(places[twice.argmax()])}")
    axes = [np.unique(axis) for axis in places.T]
    slack = 1e-6 * np.abs(columns).max()
    low, high = places.min(axis=0), places.max(axis=0)
    if (columns < low - slack).any() or (columns > high + slack).any():
        raise InputError(
            f"the table reaches from {position(low)} to {position(high)} m, but must "
            f"cover the box, from {position(columns.min(axis=0))} to {position(columns.max(axis=0))} m"
            + (
                "; if it is in degrees, project it, and if in km, say so in its titles"
                if may_be_degrees(places)
                else ""
            )
        )
    if np.prod([len(axis) for axis in axes], dtype=float) == len(table):
        return Grid(axes, heights.reshape([len(axis) for axis in axes]), extend=True)(columns)
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    try:
        inside = griddata(places, heights, columns)
    except QhullError:
        raise InputError("the table's points lie on one line") from None
    # Scattered points seldom reach into the corners of the box.
    return np.where(np.isnan(inside), griddata(places, heights, columns, method="nearest"), inside)
