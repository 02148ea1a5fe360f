"""Gmsh's MSH 2.2 and 4.1, text and binary.

meshio fails on files saved with `Mesh.SaveAll`, keeps one physical group of an entity, and reads version 2.2 a line at
a time, so the sections are read here, whole, with NumPy.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.readers.meshes.curved import second_order
from feosc.readers.meshes.raw import Numbering, RawMesh, TagNames, components_of, unsupported
from feosc.readers.text import decode, wide_encoding

# Gmsh's element type -> kind, nodes and order.
_TYPES = {
    number: (kind, count, order)
    for kind, types in {
        "vertex": [(15, 1, 1)],
        "line": [(1, 2, 1), (8, 3, 2), (26, 4, 3), (27, 5, 4), (28, 6, 5)],
        "triangle": [(2, 3, 1), (9, 6, 2), (20, 9, 3), (21, 10, 3), (22, 12, 4), (23, 15, 4), (24, 15, 5), (25, 21, 5)],
        "quad": [(3, 4, 1), (16, 8, 2), (10, 9, 2), (39, 12, 3), (36, 16, 3), (40, 16, 4), (37, 25, 4), (38, 36, 5)],
        "tetra": [(4, 4, 1), (11, 10, 2), (137, 16, 3), (29, 20, 3), (30, 35, 4), (31, 56, 5)],
        "hexahedron": [(5, 8, 1), (17, 20, 2), (12, 27, 2), (99, 32, 3), (92, 64, 3), (93, 125, 4), (94, 216, 5)],
    }.items()
    for number, count, order in types
}
_OTHER_TYPES = {
    6: "prism (wedge)",
    13: "prism (wedge)",
    18: "prism (wedge)",
    7: "pyramid",
    14: "pyramid",
    19: "pyramid",
}
_TO_VTK = {
    "tetra": [0, 1, 2, 3, 4, 5, 6, 7, 9, 8],
    "hexahedron": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26],
}
_EDGES = {"tetra": [0, 1, 2, 3, 5, 4], "hexahedron": [node - 8 for node in _TO_VTK["hexahedron"][8:20]]}
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")

_Run = tuple[
    int, IntArray, IntArray, IntArray
]  # element type, labels (n,), node labels (n, nodes), physical tags (n, groups)


class _Numbers:
    """The numbers of one section, taken in order, from text or from binary."""

    def __init__(self, body: bytes, binary: dict[str, str] | None, *, whole: bool = False) -> None:
        self._binary = binary
        self._body = body
        self._at = 0
        if binary is None:
            self._values = np.fromstring(body, dtype=np.int64 if whole else float, sep=" ")

    def take(self, count: int, kind: str) -> Array:
        """The next numbers, of the C type "int", "size" or "double"."""
        if self._binary is None:
            values = self._values[self._at : self._at + count]
            self._at += count
        else:
            values = np.frombuffer(self._body, self._binary[kind], count, self._at)
            self._at += values.nbytes
        if len(values) != count:
            raise ValueError("a section holds fewer numbers than it declares")
        return values.astype(float if kind == "double" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def labelled(self, count: int, width: int) -> tuple[IntArray, FloatArray]:
        """Rows of a label and `width` real numbers."""
        if self._binary is None:
            rows = self.take(count * (width + 1), "double").reshape(count, width + 1)
            return rows[:, 0].astype(np.int64), rows[:, 1:]
        layout = np.dtype([("label", self._binary["int"]), ("values", self._binary["double"], (width,))])
        rows = np.frombuffer(self._body, layout, count, self._at)
        return rows["label"].astype(np.int64), rows["values"].astype(float)

    def rest(self) -> IntArray:
        """All the remaining integers."""
        left = len(self._values) - self._at if self._binary is None else (len(self._body) - self._at) // 4
        return self.take(left, "int")


def _sections(data: bytes) -> dict[str, list[bytes]]:
    sections, at = defaultdict(list), 0
    while start := _SECTION.search(data, at):
        name = start[1].decode()
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise InputError(f"the ${name} section has no end; the file is cut short")
        sections[name].append(data[start.end() : end])
        at = end + len(name) + 4
    return sections


def _element_type(number: int) -> tuple[str, int, int]:
    if number not in _TYPES:
        raise unsupported(_OTHER_TYPES.get(number, f"Gmsh type {number}"))
    return _TYPES[number]


def read(path: Path) -> RawMesh:
    data = path.read_bytes()
    sections = _sections(decode(data).encode() if wide_encoding(data) else data)
    version, binary = _checked_format(sections)
    unsaved: set[tuple[int, int]] = set()
    if version == "4.1":
        labels, points = _nodes_4(_Numbers(sections["Nodes"][0], binary))
        physical = _physical_tags(sections, binary)
        if not sections["PartitionedEntities"]:
            unsaved = set(physical)
        runs = _elements_4(_Numbers(sections["Elements"][0], binary, whole=True), physical, unsaved)
    else:
        declared, _, body = sections["Nodes"][0].lstrip().partition(b"\n")
        labels, points = _Numbers(body, binary).labelled(int(declared), 3)
        declared, _, body = sections["Elements"][0].lstrip().partition(b"\n")
        runs = _elements_2(_Numbers(body, binary, whole=True).rest(), int(declared), binary is not None)

    raw = RawMesh(points)
    find_node = Numbering(labels, "node")
    for body in sections["NodeData"]:
        for name, node_labels, values in _fields(body, binary):
            field = raw.point_fields.setdefault(name, np.full(len(points), np.nan))
            field[find_node(node_labels)] = values
    _add_elements(raw, runs, find_node, _physical_names(sections))
    _note_unsaved_entities(raw, unsaved)
    if sections["ElementData"]:
        find_element = Numbering(np.concatenate([block.labels for block in raw.blocks]), "element")
        for body in sections["ElementData"]:
            for name, element_labels, values in _fields(body, binary):
                raw.add_field(name, find_element(element_labels), values)
    return raw


def _checked_format(sections: dict[str, list[bytes]]) -> tuple[str, dict[str, str] | None]:
    """The version, and for a binary file the NumPy type of each C type."""
    if "MeshFormat" not in sections:
        raise InputError("this is not a Gmsh mesh: it has no $MeshFormat section")
    header, _, binary_one = sections["MeshFormat"][0].strip(b" \r\n").partition(b"\n")
    version, is_binary, size = header.decode().split()
    if not version.startswith("2") and version != "4.1":
        raise InputError(f"MSH version {version} is not read; save the mesh as version 4.1 or 2.2")
    if "ParametricNodes" in sections:
        raise InputError("the nodes are parametric; save the mesh as version 4.1, or with Mesh.SaveParametric = 0")
    if "Nodes" not in sections or "Elements" not in sections:
        raise InputError("the file holds no cells; generate the mesh before saving it")
    if is_binary != "1":
        return version, None
    endian = "<" if binary_one.startswith(b"\1") else ">"
    return version, {"int": f"{endian}i4", "size": f"{endian}u{size}", "double": f"{endian}f8"}


def _physical_names(sections: dict[str, list[bytes]]) -> TagNames:
    names = {}
    for body in sections["PhysicalNames"]:
        for dimension, tag, name in re.findall(r'^\s*(\d)\s+(-?\d+)\s+"(.*)"', decode(body), re.MULTILINE):
            names[int(dimension), abs(int(tag))] = name or tag
    return names


def _add_elements(raw: RawMesh, runs: Iterator[_Run], find_node: Numbering, names: TagNames) -> None:
    for number, element_labels, node_labels, tags in runs:
        kind, count, order = _element_type(number)
        nodes = find_node(node_labels)
        if order > 2:
            nodes = second_order(raw, kind, order, nodes, _EDGES.get(kind))
        elif order == 2 and kind in _TO_VTK:
            nodes = nodes[:, _TO_VTK[kind][:count]]
        elements = raw.add(kind, nodes, element_labels)
        for column in np.abs(tags.T):
            raw.group_by_tag(elements[column > 0], column[column > 0], names)


def _note_unsaved_entities(raw: RawMesh, unsaved: set[tuple[int, int]]) -> None:
    for dimension, word in ((2, "Surface"), (3, "Volume")):
        missing = sorted(entity for entity_dimension, entity in unsaved if entity_dimension == dimension)
        if missing and dimension >= raw.dimension:
            listed = ", ".join(map(str, missing[:10]))
            raw.note(f"the model's {word} {listed} has no cells here; Gmsh saves only those in a Physical {word}")


def _physical_tags(sections: dict[str, list[bytes]], binary: dict[str, str] | None) -> dict[tuple[int, int], IntArray]:
    """(dimension, entity) -> the physical groups that it is in."""
    physical = {}
    for section in ("Entities", "PartitionedEntities"):
        for body in sections[section]:
            numbers, partitioned = _Numbers(body, binary), section != "Entities"
            if partitioned:
                numbers.one("size")
                numbers.take(2 * numbers.one("size"), "int")
            for dimension, count in enumerate(numbers.take(4, "size")):
                for _ in range(count):
                    entity, parent_dimension = numbers.one("int"), dimension
                    if partitioned:
                        parent_dimension = numbers.take(2, "int")[0]
                        numbers.take(numbers.one("size"), "int")
                    numbers.take(6 if dimension else 3, "double")
                    tags = numbers.take(numbers.one("size"), "int")
                    # The seam between two partitions carries the tags of the volume that it cuts.
                    physical[dimension, entity] = tags if parent_dimension == dimension else tags[:0]
                    if dimension:
                        numbers.take(numbers.one("size"), "int")
    return physical


def _nodes_4(numbers: _Numbers) -> tuple[IntArray, FloatArray]:
    labels, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take(4, "size")[0]):
        dimension, _, parametric = numbers.take(3, "int")
        count, width = numbers.one("size"), 3 + dimension * parametric
        labels.append(numbers.take(count, "size"))
        points.append(numbers.take(count * width, "double").reshape(count, width)[:, :3])
    return np.concatenate(labels), np.concatenate(points)


def _elements_4(
    numbers: _Numbers, physical: dict[tuple[int, int], IntArray], unsaved: set[tuple[int, int]]
) -> Iterator[_Run]:
    """Each entity that has elements is struck from `unsaved`."""
    for _ in range(numbers.take(4, "size")[0]):
        dimension, entity, number = map(int, numbers.take(3, "int"))
        count, width = numbers.one("size"), 1 + _element_type(number)[1]
        rows = numbers.take(count * width, "size").reshape(count, width)
        unsaved.discard((dimension, entity))
        tags = physical.get((dimension, entity), np.empty(0, dtype=np.int64))
        yield number, rows[:, 0], rows[:, 1:], np.broadcast_to(tags, (count, len(tags)))


def _elements_2(values: IntArray, declared: int, binary: bool) -> Iterator[_Run]:
    """A text row is: label, type, number of tags, tags, nodes.

    In binary, a header (type, rows, number of tags) comes before rows of label, tags and nodes. Gmsh writes one for
    every row. Either way, records of one layout follow each other, and each such run is taken at once.
    """
    alike, at = defaultdict(list), 0
    while at < len(values):
        if binary:
            number, repeat, n_tags = map(int, values[at : at + 3])
        else:
            number, repeat, n_tags = int(values[at + 1]), 1, int(values[at + 2])
        width = 1 + n_tags + _element_type(number)[1]
        stride = 3 + repeat * width if binary else 2 + width
        if repeat < 1 or n_tags < 0 or at + stride > len(values):
            raise ValueError("an element's record is incomplete")
        records = values[at : at + (len(values) - at) // stride * stride].reshape(-1, stride)
        records = records[: _count_alike(records[:, :3] if binary else records[:, 1:3])]
        at += records.size
        alike[number, n_tags].append(records[:, 3:].reshape(-1, width) if binary else np.delete(records, [1, 2], 1))
    if (found := sum(len(rows) for runs in alike.values() for rows in runs)) != declared:
        raise ValueError(f"it declares {declared} elements and holds {found}")
    for (number, n_tags), runs in alike.items():
        rows = np.concatenate(runs)
        yield number, rows[:, 0], rows[:, 1 + n_tags :], rows[:, 1 : 1 + min(n_tags, 1)]


def _count_alike(headers: IntArray) -> int:
    """How many rows at the start equal the first. The search widens in steps, so that a short run costs little."""
    window = 16
    while True:
        same = (headers[:window] == headers[0]).all(axis=1)
        if not same.all():
            return int(same.argmin())
        if window >= len(headers):
            return len(headers)
        window *= 8


def _fields(body: bytes, binary: dict[str, str] | None) -> Iterator[tuple[str, IntArray, FloatArray]]:
    """The name, labels and values of each component of a $NodeData or $ElementData section."""
    stream = io.BytesIO(body)

    def counted_lines() -> list[bytes]:
        return [stream.readline() for _ in range(int(stream.readline()))]

    strings = counted_lines()
    counted_lines()  # The real numbers give the time.
    integers = counted_lines()
    name, width = decode(strings[0]).strip().strip('"'), int(integers[1])
    labels, values = _Numbers(stream.read(), binary).labelled(int(integers[2]), width)
    for component, column in components_of(name, values).items():
        yield component, labels, column
