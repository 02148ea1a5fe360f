"""XDMF 2 and 3, with data inline, in HDF5 or in raw binary.

meshio takes a file with one grid. FEniCS writes the cells, their tags and the facets' tags as three grids.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.readers.meshes.cell_data import add_cell_data
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.meshes.raw import RawMesh, components_of, unsupported
from feosc.readers.text import file_size

# The code in a mixed topology -> kind, nodes and the names of a uniform one.
_TOPOLOGIES = {
    1: ("vertex", 1, "polyvertex"),
    2: ("line", 2, "polyline"),
    34: ("line", 3, "edge3"),
    4: ("triangle", 3, "triangle"),
    36: ("triangle", 6, "triangle6 tri6"),
    5: ("quad", 4, "quadrilateral"),
    37: ("quad", 8, "quadrilateral8 quad8"),
    35: ("quad", 9, "quadrilateral9 quad9"),
    6: ("tetra", 4, "tetrahedron"),
    38: ("tetra", 10, "tetrahedron10 tet10"),
    9: ("hexahedron", 8, "hexahedron"),
    48: ("hexahedron", 20, "hexahedron20 hex20"),
    50: ("hexahedron", 27, "hexahedron27 hex27"),
}
_XmlElement = ElementTree.Element


def _values(item: _XmlElement, folder: Path) -> Array:
    """The array of a DataItem."""
    if item.get("Reference") or item.get("ItemType", "Uniform").lower() != "uniform":
        raise InputError("a DataItem refers to or is computed from others; save the mesh with plain arrays, or as .vtu")
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    shape = [int(size) for size in item.get("Dimensions", "-1").split()]
    require_memory(8.0 * math.prod(shape), "an array in this mesh", "use a coarser mesh")
    number = (item.get("NumberType") or item.get("DataType") or "Float").lower()
    if form == "XML":
        return np.fromstring(text, dtype=float if number == "float" else np.int64, sep=" ").reshape(shape)
    name, _, dataset = text.rpartition(":") if form == "HDF" else (text, "", "")
    file_size(folder / name, MAX_FILE_BYTES)
    if form == "HDF":
        with h5py.File(folder / name, "r") as store:
            return np.asarray(store[dataset]).reshape(shape)
    endian = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
    code = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}[number]
    size = "1" if "char" in number else item.get("Precision", "4")
    offset = int(item.get("Seek", 0))
    return np.fromfile(folder / name, endian + code + size, math.prod(shape), offset=offset).reshape(shape)


def _grids(parent: _XmlElement) -> Iterator[_XmlElement]:
    """The uniform grids; of a time series, the first."""
    children = parent.findall("Grid")
    if parent.get("CollectionType", "").lower() == "temporal":
        children = children[:1]
    for grid in children:
        if grid.find("Grid") is None:
            yield grid
        else:
            yield from _grids(grid)


def _points(geometry: _XmlElement, folder: Path) -> FloatArray:
    form = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    arrays = [_values(item, folder) for item in geometry.findall("DataItem")]
    if form in ("X", "XY", "XYZ"):
        points = arrays[0].reshape(-1, len(form))
    elif form in ("X_Y", "X_Y_Z"):
        points = np.column_stack([array.ravel() for array in arrays])
    else:
        raise InputError(f"geometry of type {form} is a lattice, not a mesh; save it as an unstructured grid")
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def _add_cells(raw: RawMesh, topology: _XmlElement, folder: Path, first_point: int) -> IntArray:
    """Add a topology's elements, and return their numbers in the file's order."""
    name = topology.get("TopologyType") or topology.get("Type") or ""
    spelling = re.sub("[_ ]", "", name.lower())
    code = next((code for code, (_, _, names) in _TOPOLOGIES.items() if spelling in names.split()), None)
    if code is None and spelling != "mixed":
        raise unsupported(name.lower())
    values = _values(topology.findall("DataItem")[0], folder).astype(np.int64).ravel()
    starts: dict[int, list[int] | range] = {}
    if code is not None:
        starts[code] = range(0, len(values), _TOPOLOGIES[code][1])
    else:
        starts.update(_mixed_starts(values.tolist()))
    in_order = np.sort(np.concatenate([np.asarray(places) for places in starts.values()]))
    elements = np.empty(len(in_order), dtype=np.int64)
    for code, places in starts.items():
        kind, count, _ = _TOPOLOGIES[code]
        nodes = values[np.asarray(places)[:, None] + np.arange(count)]
        nodes += first_point - int(topology.get("BaseOffset", 0))
        cells = np.searchsorted(in_order, places)
        elements[cells] = raw.add(kind, in_vtk_order(raw.points, kind, nodes), cells)
    return elements


def _mixed_starts(values: list[int]) -> dict[int, list[int]]:
    """Code -> where the nodes of each such cell start. Vertices and lines give their number of nodes first."""
    starts, at = defaultdict(list), 0
    while at < len(values):
        code = values[at]
        if code not in _TOPOLOGIES:
            raise unsupported({3: "polygon", 7: "pyramid", 8: "wedge"}.get(code, f"XDMF type {code}"))
        at += 2 if code in (1, 2) else 1
        starts[code].append(at)
        at += _TOPOLOGIES[code][1]
    return starts


def read(path: Path) -> RawMesh:
    root = ElementTree.parse(path).getroot()
    raw = RawMesh(np.empty((0, 3)))
    seen: dict[bytes, int] = {}
    first_point = 0
    elements: IntArray = np.empty(0, dtype=np.int64)
    point_data = []
    # A grid with no geometry or topology of its own includes that of the one before.
    grids = [grid for domain in root.findall("Domain") for grid in _grids(domain)]
    for grid in sorted(grids, key=lambda grid: grid.find("Topology") is None):
        if (geometry := grid.find("Geometry")) is not None:
            points = _points(geometry, path.parent)
            first_point = seen.setdefault(points.tobytes(), len(raw.points))
            if first_point == len(raw.points):
                raw.points = np.vstack([raw.points, points])
        if (topology := grid.find("Topology")) is not None:
            elements = _add_cells(raw, topology, path.parent, first_point)
        cell_data = {}
        for attribute in grid.findall("Attribute"):
            name, centre = attribute.get("Name", "data"), attribute.get("Center", "Node").lower()
            if centre == "cell":
                cell_data[name] = _values(attribute.findall("DataItem")[0], path.parent).reshape(len(elements), -1)
            elif centre == "node":
                point_data.append((first_point, name, _values(attribute.findall("DataItem")[0], path.parent)))
            else:
                raw.note(f"the attribute {name!r} lies on neither nodes nor cells, and was left out")
        add_cell_data(raw, elements, cell_data)
    for start, name, values in point_data:
        for component, column in components_of(name, values).items():
            field = raw.point_fields.setdefault(component, np.full(len(raw.points), np.nan))
            field[start : start + len(column)] = column
    return raw
