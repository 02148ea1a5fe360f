"""PyVista's grids, and VTK's legacy and XML files, which PyVista reads."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import pyvista

from feosc.arrays import IntArray
from feosc.errors import InputError
from feosc.readers.meshes.cell_data import BOUNDARY_PREFIX, REGION_PREFIX, CellArray, add_cell_data, add_point_data
from feosc.readers.meshes.curved import in_vtk_order, second_order
from feosc.readers.meshes.limits import require_room_to_read
from feosc.readers.meshes.plain_text import plain_file
from feosc.readers.meshes.raw import LAGRANGE_NODE_COUNTS, RawMesh, unsupported
from feosc.readers.meshes.vtk_legacy import check_legacy_vtk
from feosc.readers.meshes.vtk_xml import check_xml_vtk

_HIDDEN_CELL = 32  # a bit of VTK's array vtkGhostType
_KINDS = {
    pyvista.CellType[name]: kind
    for kind, names in {
        "vertex": "VERTEX",
        "line": "LINE QUADRATIC_EDGE LAGRANGE_CURVE",
        "triangle": "TRIANGLE QUADRATIC_TRIANGLE BIQUADRATIC_TRIANGLE LAGRANGE_TRIANGLE",
        "quad": "QUAD PIXEL QUADRATIC_QUAD BIQUADRATIC_QUAD LAGRANGE_QUADRILATERAL",
        "tetra": "TETRA QUADRATIC_TETRA LAGRANGE_TETRAHEDRON",
        "hexahedron": "HEXAHEDRON VOXEL QUADRATIC_HEXAHEDRON TRIQUADRATIC_HEXAHEDRON LAGRANGE_HEXAHEDRON",
    }.items()
    for name in names.split()
}


@contextmanager
def vtk_errors_raised() -> Iterator[None]:
    """Turn whatever VTK's readers complain of into one `ValueError`. They would log it, and return what they have."""
    muted, failure = logging.root.manager.disable, ""
    logging.disable(logging.ERROR)
    try:
        with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher() as log, warnings.catch_warnings(action="ignore"):
            yield
    except RuntimeError as error:
        failure = str(error)
    finally:
        logging.disable(muted)
    if log.events or failure:
        raise ValueError(str(log.events[0].alert if log.events else failure).strip().partition("\n")[0])


def _cells(raw: RawMesh, cell_type: pyvista.CellType, nodes: IntArray) -> tuple[str, IntArray]:
    count = nodes.shape[1]
    kind = {3: "triangle", 4: "quad"}.get(count) if cell_type.name == "POLYGON" else _KINDS.get(cell_type)
    if kind is None:
        raise unsupported(cell_type.name.lower().replace("_", " "))
    if cell_type.name in ("PIXEL", "VOXEL"):
        return kind, nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:count]]
    if cell_type.name == "BIQUADRATIC_TRIANGLE":
        return kind, nodes[:, :6]
    if cell_type.name.startswith("LAGRANGE"):
        if count not in LAGRANGE_NODE_COUNTS[kind]:
            raise unsupported(f"{count}-node Lagrange {kind}")
        if (order := LAGRANGE_NODE_COUNTS[kind].index(count) + 1) > 2:
            nodes = second_order(raw, kind, order, nodes)
        return kind, in_vtk_order(raw.points, kind, nodes)
    return kind, nodes


def read(path: Path) -> RawMesh:
    ending = path.suffix.lower()
    # A list of pieces has to stay beside them.
    with nullcontext(path) if ending == ".pvtu" else plain_file(path) as file:
        if ending == ".vtk":
            check_legacy_vtk(file)
        else:
            check_xml_vtk(file)
        with vtk_errors_raised():
            data = pyvista.read(file, force_ext=ending)
    return convert(data, sort_by_type=True)


def convert(data: pyvista.DataObject, *, sort_by_type: bool = False) -> RawMesh:
    """Each type of cell makes one block. The blocks are in the order of their first cells, or sorted by type."""
    if not isinstance(data, pyvista.DataSet):
        raise InputError(f"a {type(data).__name__} is not one grid; join a MultiBlock's parts with its combine()")
    require_room_to_read(data.n_cells)
    _require_sound_lists(data)
    grid = _visible_cells(_without_chains(data)) if data.n_cells else data
    if grid.n_cells == 0:
        raise InputError("the mesh holds no cells")
    raw = RawMesh(np.array(grid.points, dtype=float))
    add_point_data(raw, {name: np.asarray(grid.point_data[name]) for name in grid.point_data})
    connectivity = np.asarray(grid.cell_connectivity)
    offsets = pyvista.convert_array(grid.GetCells().GetOffsetsArray())
    layouts = np.diff(offsets).astype(np.int64) * 256 + grid.celltypes  # the number of nodes and the type, in one key
    elements = np.empty(grid.n_cells, dtype=np.int64)
    distinct_layouts, first_cells = np.unique(layouts, return_index=True)
    for layout in distinct_layouts if sort_by_type else layouts[np.sort(first_cells)]:
        count, cell_type = divmod(int(layout), 256)
        cells = np.flatnonzero(layouts == layout)
        kind, nodes = _cells(raw, pyvista.CellType(cell_type), connectivity[offsets[cells, None] + np.arange(count)])
        elements[cells] = raw.add(kind, nodes, cells)
    cell_data = {name: CellArray(elements, np.asarray(grid.cell_data[name])) for name in grid.cell_data}
    add_cell_data(raw, cell_data, _tag_names(data, raw.dimension))
    return raw


def _require_sound_lists(data: pyvista.DataSet) -> None:
    """VTK's filters crash on a cell whose points do not exist."""
    if isinstance(data, pyvista.UnstructuredGrid):
        lists = [data.GetCells()]
    elif isinstance(data, pyvista.PolyData):
        lists = [data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()]
    elif isinstance(data, pyvista.StructuredGrid) and data.n_points != math.prod(data.dimensions):
        raise InputError(f"the grid has {data.n_points:,} points, which do not fit its dimensions {data.dimensions}")
    else:
        return
    for cells in lists:
        if cells is not None and cells.GetNumberOfConnectivityIds():
            nodes = pyvista.convert_array(cells.GetConnectivityArray())
            if nodes.min() < 0 or nodes.max() >= data.n_points:
                raise InputError(f"a cell uses a point that is not among the mesh's {data.n_points:,}")


def _without_chains(data: pyvista.DataSet) -> pyvista.DataSet:
    """Split polylines into lines and strips into triangles, where that splits no other cell."""
    if not isinstance(data, pyvista.PolyData):
        return data
    types = {cell_type.name for cell_type in data.distinct_cell_types}
    if types & {"POLY_LINE", "TRIANGLE_STRIP"} and not types & {"QUAD", "POLYGON"}:
        return data.triangulate(pass_lines=True)
    return data


def _visible_cells(data: pyvista.DataSet) -> pyvista.UnstructuredGrid:
    """The grid without the cells that `hide_cells` has blanked."""
    grid = data.cast_to_unstructured_grid()
    hidden = grid.celltypes == pyvista.CellType.EMPTY_CELL
    if "vtkGhostType" in grid.cell_data:
        hidden |= (grid.cell_data["vtkGhostType"] & _HIDDEN_CELL) != 0
    return grid.extract_cells(~hidden) if hidden.any() else grid


def _tag_names(data: pyvista.DataSet, dimension: int) -> dict[tuple[int, int], str]:
    """The tags that `Mesh.to_pyvista` keeps as field data, under the names of their sets' arrays."""
    names = {}
    for key in data.field_data:
        values = np.ravel(data.field_data[key])
        for prefix, set_dimension in ((REGION_PREFIX, dimension), (BOUNDARY_PREFIX, dimension - 1)):
            if key.startswith(prefix) and values.dtype.kind in "iu" and len(values) == 1:
                names[set_dimension, int(values[0])] = key.removeprefix(prefix)
    return names
