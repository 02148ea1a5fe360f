"""Surfaces, edges and samples of VTK grids. Nothing here needs OpenGL."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pyvista
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.axes import in_space
from feosc.mesh.mesh import CellBlock, Mesh

POINT_IDS, CELL_IDS = "vtkOriginalPointIds", "vtkOriginalCellIds"


def inside(box: FloatArray, points: FloatArray) -> BoolArray:
    """Mask of the points (n, d) in a box (d, 2) or on its edge."""
    slack = 1e-9 * np.abs(points).max()
    return np.asarray(((box[:, 0] - slack <= points) & (points <= box[:, 1] + slack)).all(axis=1))


def first_in_bin(bins: FloatArray) -> IntArray:
    """For each point, the first point that has the same row of `bins`."""
    _, first, bin_of = np.unique(bins, axis=0, return_index=True, return_inverse=True)
    return first[bin_of.ravel()]


def straight_grid(mesh: Mesh) -> pyvista.UnstructuredGrid:
    """A mesh's cells, by their corners."""
    blocks = tuple(CellBlock(block.kind, block.corners) for block in mesh.blocks)
    return Mesh(mesh.points, blocks).to_pyvista()


def bare(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    """The same points and cells, shared, with no data."""
    copy = pyvista.UnstructuredGrid()
    copy.CopyStructure(grid)
    return copy


def surface(grid: pyvista.DataSet) -> pyvista.PolyData:
    """The outside of a 3-D grid, or all of a 2-D one, with the grid's numbers of its points and cells."""
    outside = vtkDataSetSurfaceFilter()
    outside.SetInputData(grid)
    outside.PassThroughPointIdsOn()
    outside.PassThroughCellIdsOn()
    outside.Update()
    return pyvista.PolyData(outside.GetOutput())


def line_segments(ends: FloatArray) -> pyvista.PolyData:
    """A line between each consecutive pair of points (2n, 3)."""
    return pyvista.line_segments_from_points(cast(Any, ends))  # PyVista's stubs refuse NumPy's own floats.


def edges(faces: pyvista.PolyData) -> pyvista.PolyData:
    """The rim and the creases of a surface, or the ends of lines."""
    if faces.n_lines:
        uses = np.bincount(faces.lines.reshape(-1, 3)[:, 1:].ravel())
        return pyvista.PolyData(faces.points[uses == 1])
    lines = faces.extract_feature_edges(50, non_manifold_edges=False, manifold_edges=False)
    lines.clear_data()
    return lines


def outline(grid: pyvista.UnstructuredGrid, cells: BoolArray) -> pyvista.PolyData:
    """The edges of the part of a grid that a mask over its cells marks."""
    if not cells.any():
        return pyvista.PolyData()
    part = bare(grid).extract_cells(cast(Any, cells))
    return edges(surface(part))


def box_edges(box: FloatArray, within: FloatArray | None = None) -> pyvista.PolyData:
    """The edges of a box (d, 2), cut down to the bounds `within` (3, 2)."""
    bounds = in_space(np.asarray(box, dtype=float).T).T
    if within is not None:
        bounds = np.clip(bounds, within[:, :1], within[:, 1:])
    corners = np.array([bounds[range(3), index] for index in np.ndindex(2, 2, 2)])
    pairs = [(corner, corner + step) for corner in range(8) for step in (1, 2, 4) if not corner & step]
    return line_segments(corners[np.ravel(pairs)])


def sampled(
    grid: pyvista.UnstructuredGrid, arrays: Sequence[FloatArray], at: pyvista.DataSet, *, on_cells: bool = False
) -> list[FloatArray]:
    """Arrays on a grid's points or cells, at the points of another; NaN outside the grid."""
    source = bare(grid)
    data = source.cell_data if on_cells else source.point_data
    for index, values in enumerate(arrays):
        data[str(index)] = values
    found = at.sample(
        source, pass_point_data=False, pass_cell_data=False, mark_blank=False, tolerance=1e-7 * grid.length
    )
    inside = found.point_data["vtkValidPointMask"] > 0
    return [np.where(inside, found.point_data[str(index)], np.nan) for index in range(len(arrays))]
