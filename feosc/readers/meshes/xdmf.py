"""XDMF 2 and 3, with data inline, in HDF5 or in raw binary.

meshio takes a file with one grid. FEniCS writes the cells, their tags and the facets' tags as three grids.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.index_sets import set_keys
from feosc.readers.meshes.cell_data import CellArray, add_cell_data
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import MAX_NESTING
from feosc.readers.meshes.numbers import require_count
from feosc.readers.meshes.raw import NamedSet, RawMesh, checked_indices, components_of, unsupported
from feosc.readers.meshes.xdmf_arrays import ComputedArrayError, array_of, declared_shape
from feosc.readers.meshes.xdmf_tree import Node, Tree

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


def read(path: Path) -> RawMesh:
    tree = Tree(path)
    grids = [grid for domain in tree.children(tree.root, "Domain") for grid in _uniform_grids(tree, domain, 0)]
    reader = _Reader(tree)
    for grid in sorted(dict.fromkeys(grids), key=lambda grid: not tree.children(grid, "Topology")):
        reader.add_grid(grid)
    return reader.finished()


def _uniform_grids(tree: Tree, parent: Node, depth: int) -> Iterator[Node]:
    """The grids that hold no others; of a time series, the first."""
    if depth > MAX_NESTING:
        raise InputError(f"its grids hold themselves, or are nested more than {MAX_NESTING} deep")
    children = tree.children(parent, "Grid")
    for grid in children[:1] if parent.get("CollectionType").lower() == "temporal" else children:
        tree.count_link()
        if tree.children(grid, "Grid"):
            yield from _uniform_grids(tree, grid, depth + 1)
        else:
            yield grid


class _Reader:
    """Adds one grid after another. Grids may share their points, and their cells too."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._raw = RawMesh(np.empty((0, 3)))
        self._geometries: dict[Node, range] = {}  # -> the numbers of its points
        self._first_points: dict[bytes, int] = {}
        self._topologies: dict[tuple[Node, range], IntArray] = {}  # -> the numbers of its elements
        self._point_data: list[tuple[range, str, Array]] = []
        self._cell_data: list[tuple[str, str, CellArray]] = []  # after the names of the array and of its grid

    def add_grid(self, grid: Node) -> None:
        """A grid with no geometry or topology of its own has that of the first."""
        geometries = self._tree.children(grid, "Geometry") or list(self._geometries)
        topologies = self._tree.children(grid, "Topology") or [topology for topology, _ in self._topologies]
        if not geometries or not topologies:
            raise InputError(f"the grid {grid.get('Name')!r} has no {'Topology' if geometries else 'Geometry'}")
        if geometries[0] not in self._geometries:
            self._geometries[geometries[0]] = self._add_points(geometries[0])
        points = self._geometries[geometries[0]]
        if (topologies[0], points) not in self._topologies:
            self._topologies[topologies[0], points] = self._add_cells(topologies[0], points)
        elements = self._topologies[topologies[0], points]
        for attribute in self._tree.children(grid, "Attribute"):
            self._add_attribute(grid, attribute, points, elements)
        for subset in self._tree.children(grid, "Set"):
            self._add_set(subset, points, elements)

    def finished(self) -> RawMesh:
        raw = self._raw
        for points, name, values in self._point_data:
            for component, column in components_of(name, values).items():
                field = raw.point_fields.setdefault(component, np.full(len(raw.points), np.nan))
                field[points.start : points.stop] = column
        # The cells' tags and the facets' tags are numbered apart, so each has its own likeliest array.
        arrays_by_dimension: dict[int, dict[str, CellArray]] = defaultdict(dict)
        for name, grid_name, array in self._cell_data:
            arrays = arrays_by_dimension[int(raw.dimensions_of(array.elements).max())]
            _gather(raw, arrays, name, grid_name, array)
        for arrays in arrays_by_dimension.values():
            add_cell_data(raw, arrays)
        return raw

    def _arrays(self, parent: Node) -> list[Array]:
        items = self._tree.children(parent, "DataItem")
        if not items:
            raise ValueError(f"a {parent.tag} has no DataItem")
        arrays = [array_of(self._tree, item) for item in items]
        for item, array in zip(items, arrays, strict=True):
            if (shape := declared_shape(item)) and math.prod(shape) != array.size:
                if parent.tag == "Topology":
                    require_count(array.size, math.prod(shape), "the array of a Topology")
                self._raw.note(
                    f"an array of a {parent.tag} is declared with {math.prod(shape):,} numbers and stored with "
                    f"{array.size:,}; the stored ones were used"
                )
        return arrays

    def _add_points(self, geometry: Node) -> range:
        points = _points(geometry, self._arrays(geometry))
        first = self._first_points.setdefault(points.tobytes(), len(self._raw.points))
        if first == len(self._raw.points):
            self._raw.points = np.vstack([self._raw.points, points])
        return range(first, first + len(points))

    def _add_cells(self, topology: Node, points: range) -> IntArray:
        """Add a topology's elements, and return their numbers in the file's order."""
        name = topology.get("TopologyType", topology.get("Type"))
        spelling = re.sub("[_ ]", "", name.lower())
        code = next((code for code, (_, _, names) in _TOPOLOGIES.items() if spelling in names.split()), None)
        if code is None and spelling != "mixed":
            raise unsupported(name.lower())
        if code == 2 and topology.get("NodesPerElement", "2") != "2":
            raise unsupported("polyline")
        values = self._arrays(topology)[0].astype(np.int64).ravel()
        if code is None:
            starts = {code: np.array(places) for code, places in _mixed_starts(values.tolist()).items()}
        else:
            starts = {code: np.arange(0, len(values), _TOPOLOGIES[code][1])}
            require_count(len(values), len(starts[code]) * _TOPOLOGIES[code][1], "the array of a Topology")
        in_order = np.sort(np.concatenate(list(starts.values())))
        if len(in_order) < (declared := int(topology.get("NumberOfElements", "0"))):
            require_count(len(in_order), declared, "a Topology", "cells")
        elements = np.empty(len(in_order), dtype=np.int64)
        for code, places in starts.items():
            kind, count, _ = _TOPOLOGIES[code]
            nodes = values[places[:, None] + np.arange(count)] - int(topology.get("BaseOffset", "0"))
            if ((nodes < 0) | (nodes >= len(points))).any():
                raise InputError(f"a {kind} uses a point that is not among its grid's {len(points):,}")
            cells = np.searchsorted(in_order, places)
            elements[cells] = self._raw.add(kind, in_vtk_order(self._raw.points, kind, nodes + points.start), cells)
        return elements

    def _add_attribute(self, grid: Node, attribute: Node, points: range, elements: IntArray) -> None:
        name, centre = attribute.get("Name", "data"), attribute.get("Center", "Node").lower()
        if centre not in ("cell", "node"):
            self._raw.note(f"the attribute {name!r} lies on neither nodes nor cells, and was left out")
            return
        try:
            values = self._arrays(attribute)[0]
        except ComputedArrayError:
            self._raw.note(f"the attribute {name!r} is computed from others, and was left out")
            return
        count = len(elements if centre == "cell" else points)
        if not count:
            return
        if values.size % count or not values.size:
            raise ValueError(f"the attribute {name!r} has {values.size:,} values for {count:,} {centre}s")
        if centre == "cell":
            self._cell_data.append((name, grid.get("Name"), CellArray(elements, values.reshape(count, -1))))
        else:
            self._point_data.append((points, name, values.reshape(count, -1)))

    def _add_set(self, subset: Node, points: range, elements: IntArray) -> None:
        name, form = subset.get("Name", "set"), subset.get("SetType", subset.get("Type")).lower()
        if form not in ("cell", "node"):
            self._raw.note(f"the set {name!r} lists neither nodes nor cells, and was left out")
            return
        indices = self._arrays(subset)[0].astype(np.int64)
        members = checked_indices(indices, len(elements if form == "cell" else points), f"the set {name!r}")
        if form == "cell":
            self._raw.element_sets.append(NamedSet(name, elements[members]))
        else:
            self._raw.node_sets.append(NamedSet(name, points.start + members))


def _gather(raw: RawMesh, arrays: dict[str, CellArray], name: str, grid_name: str, array: CellArray) -> None:
    """Arrays of one name on different cells are parts of one array. On the same cells they are different arrays."""
    if name not in arrays:
        arrays[name] = array
        return
    earlier = arrays[name]
    old_keys, new_keys = (
        np.concatenate([set_keys(nodes) for _, nodes in raw.nodes_of(each.elements)]) for each in (earlier, array)
    )
    if not np.isin(new_keys, old_keys).any() and earlier.values.shape[1] == array.values.shape[1]:
        arrays[name] = CellArray(*map(np.concatenate, zip(earlier, array, strict=True)))
    elif not (np.array_equal(new_keys, old_keys) and np.array_equal(earlier.values, array.values)):
        is_free = grid_name and f"{grid_name}.{name}" not in arrays
        arrays[f"{grid_name}.{name}" if is_free else f"{name}.{len(arrays) + 1}"] = array


def _points(geometry: Node, arrays: list[Array]) -> FloatArray:
    form = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if form in ("X", "XY", "XYZ"):
        points = arrays[0].reshape(-1, len(form))
    elif form in ("X_Y", "X_Y_Z"):
        points = np.column_stack([array.ravel() for array in arrays])
    else:
        raise InputError(f"geometry of type {form} is a lattice, not a mesh; save it as an unstructured grid")
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def _mixed_starts(values: list[int]) -> dict[int, list[int]]:
    """Code -> where the nodes of each such cell start. Vertices and lines give their number of nodes first."""
    starts, at = defaultdict(list), 0
    while at < len(values):
        code = values[at]
        if code not in _TOPOLOGIES:
            raise unsupported({3: "polygon", 7: "pyramid", 8: "wedge"}.get(code, f"XDMF type {code}"))
        if code in (1, 2) and values[at + 1 : at + 2] != [code]:
            raise unsupported("polyline" if code == 2 else "polyvertex")
        at += 2 if code in (1, 2) else 1
        starts[code].append(at)
        at += _TOPOLOGIES[code][1]
    require_count(len(values), at, "the array of a mixed Topology")
    return starts
