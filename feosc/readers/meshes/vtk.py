"""VTK's legacy and XML files, read by PyVista."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyvista

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.readers.meshes.cell_data import add_cell_data
from feosc.readers.meshes.curved import in_vtk_order, second_order
from feosc.readers.meshes.raw import RawMesh, components_of, unsupported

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
# The numbers of nodes of a Lagrange cell of order 1, 2, 3 and so on.
_LAGRANGE = {
    "line": list(range(2, 12)),
    "triangle": [n * (n + 1) // 2 for n in range(2, 12)],
    "quad": [n**2 for n in range(2, 12)],
    "tetra": [n * (n + 1) * (n + 2) // 6 for n in range(2, 12)],
    "hexahedron": [n**3 for n in range(2, 12)],
}


@contextmanager
def strictly() -> Iterator[None]:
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


def _cells(raw: RawMesh, cell_type: pyvista.CellType, nodes: Array) -> tuple[str, Array]:
    count = nodes.shape[1]
    kind = {3: "triangle", 4: "quad"}.get(count) if cell_type.name == "POLYGON" else _KINDS.get(cell_type)
    if kind is None:
        raise unsupported(cell_type.name.lower().replace("_", " "))
    if cell_type.name in ("PIXEL", "VOXEL"):
        return kind, nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:count]]
    if cell_type.name == "BIQUADRATIC_TRIANGLE":
        return kind, nodes[:, :6]
    if cell_type.name.startswith("LAGRANGE"):
        if count not in _LAGRANGE[kind]:
            raise unsupported(f"{count}-node Lagrange {kind}")
        if (order := _LAGRANGE[kind].index(count) + 1) > 2:
            nodes = second_order(raw, kind, order, nodes)
        return kind, in_vtk_order(raw.points, kind, nodes)
    return kind, nodes


def read(path: Path) -> RawMesh:
    with strictly():
        data = pyvista.read(path, force_ext=path.suffix.lower())
    grid = data.cast_to_unstructured_grid()
    if grid.n_cells == 0:
        raise InputError("the file holds no cells")
    raw = RawMesh(np.array(grid.points, dtype=float))
    for name in grid.point_data:
        if (values := np.asarray(grid.point_data[name])).dtype.kind in "fiub":
            raw.point_fields.update(components_of(name, values))
    connectivity = np.asarray(grid.cell_connectivity)
    offsets = pyvista.convert_array(grid.GetCells().GetOffsetsArray())
    layouts = np.diff(offsets).astype(np.int64) * 256 + grid.celltypes
    elements = np.empty(grid.n_cells, dtype=np.int64)
    for layout in np.unique(layouts):
        count, cell_type = divmod(int(layout), 256)
        cells = np.flatnonzero(layouts == layout)
        nodes = connectivity[offsets[cells, None] + np.arange(count)]
        elements[cells] = raw.add(*_cells(raw, pyvista.CellType(cell_type), nodes), cells)
    add_cell_data(raw, elements, {name: np.asarray(grid.cell_data[name]) for name in grid.cell_data})
    return raw
