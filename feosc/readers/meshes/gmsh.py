"""Gmsh's MSH 1, 2, 4.0 and 4.1, text and binary.

meshio fails on files saved with `Mesh.SaveAll`, keeps one physical group of an entity, and reads version 2.2 a line at
a time, so the sections are read here, whole, with NumPy.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.readers.meshes.gmsh_elements import add_elements, element_type
from feosc.readers.meshes.gmsh_sections import Binary, Numbers, Sections, split_sections
from feosc.readers.meshes.numbers import require_count
from feosc.readers.meshes.plain_text import plain_bytes
from feosc.readers.meshes.raw import Numbering, RawMesh, TagNames, components_of
from feosc.readers.text import decode

_Groups = dict[tuple[int, int], IntArray]  # (dimension, entity) -> the physical groups that it is in


class _Run(NamedTuple):
    """Elements of one type: their labels (n,), their nodes' labels (n, nodes) and their physical tags (n, groups)."""

    type_number: int
    labels: IntArray
    nodes: IntArray
    tags: IntArray


def read(path: Path) -> RawMesh:
    sections = split_sections(plain_bytes(path.read_bytes()))
    version, binary = _checked_format(sections)
    node_bodies = sections["Nodes"] + sections["NOD"] + sections["NOE"]
    element_bodies = sections["Elements"] + sections["ELM"]
    if not node_bodies or not element_bodies:
        raise InputError("the file holds no cells; it is cut short, or was saved before the mesh was generated")
    unsaved: set[tuple[int, int]] = set()
    if version >= 4:
        nodes = [block for body in node_bodies for block in _nodes_4(body, binary, version)]
        groups = _physical_groups(sections, binary, version)
        if not sections["PartitionedEntities"]:
            unsaved = set(groups)
        runs = (run for body in element_bodies for run in _elements_4(body, binary, version, groups, unsaved))
    else:
        nodes = [_nodes_2(body, binary) for body in node_bodies]
        runs = (run for body in element_bodies for run in _elements_2(body, binary, version))

    raw = RawMesh(np.concatenate([np.empty((0, 3)), *(points for _, points in nodes)]))
    find_node = Numbering(np.concatenate([np.empty(0, dtype=np.int64), *(labels for labels, _ in nodes)]), "node")
    for body in sections["NodeData"]:
        for name, node_labels, values in _fields("NodeData", body, binary):
            field = raw.point_fields.setdefault(name, np.full(len(raw.points), np.nan))
            field[find_node(node_labels)] = values
    names = _physical_names(sections)
    for run in runs:
        elements = add_elements(raw, run.type_number, find_node(run.nodes), run.labels)
        for column in np.abs(run.tags.T):
            raw.group_by_tag(elements[column > 0], column[column > 0], names)
    _note_unsaved_entities(raw, unsaved)
    if sections["ElementData"]:
        find_element = Numbering(np.concatenate([block.labels for block in raw.blocks]), "element")
        for body in sections["ElementData"]:
            for name, element_labels, values in _fields("ElementData", body, binary):
                raw.add_field(name, find_element(element_labels), values)
    return raw


def _checked_format(sections: Sections) -> tuple[float, Binary]:
    """The version, and for a binary file the NumPy type of each C type."""
    if "MeshFormat" not in sections:
        if "NOD" in sections or "NOE" in sections:
            return 1, None
        raise InputError("this is not a Gmsh mesh: it has no $MeshFormat section")
    header, _, binary_one = sections["MeshFormat"][0].strip(b" \r\n").partition(b"\n")
    words = header.decode().split()
    require_count(len(words), 3, "the $MeshFormat section")
    version, is_binary, size = float(words[0]), words[1] == "1", words[2]
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise InputError(f"MSH version {words[0]} is not read; save the mesh as version 4.1 or 2.2")
    if "ParametricNodes" in sections:
        raise InputError("the nodes are parametric; save the mesh as version 4.1, or with Mesh.SaveParametric = 0")
    if not is_binary:
        return version, None
    endian = "<" if binary_one.startswith(b"\1") else ">"
    if size not in ("4", "8"):
        raise ValueError(f"its numbers are said to take {size} bytes")
    return version, {"int": f"{endian}i4", "size": f"{endian}u{size}", "double": f"{endian}f8"}


def _physical_names(sections: Sections) -> TagNames:
    names = {}
    for body in sections["PhysicalNames"]:
        declared, *lines = [line for line in decode(body).splitlines() if line.strip()] or ["0"]
        require_count(len(lines), int(declared), "the $PhysicalNames section", "names")
        for line in lines:
            # Before version 2.1 a name had no dimension.
            if not (match := re.fullmatch(r'\s*(?:(-?\d)\s+)?(-?\d+)\s*(?:"(.*)"|([^\d"\s][^"]*?))\s*', line)):
                raise ValueError(f'{line.strip()[:60]!r} is not a physical name of the form: dimension tag "name"')
            for dimension in [int(match[1])] if match[1] else range(4):
                names[dimension, abs(int(match[2]))] = match[3] or match[4] or match[2]
    return names


def _note_unsaved_entities(raw: RawMesh, unsaved: set[tuple[int, int]]) -> None:
    for dimension, word in ((2, "Surface"), (3, "Volume")):
        missing = sorted(entity for entity_dimension, entity in unsaved if entity_dimension == dimension)
        if missing and dimension >= raw.dimension:
            listed = ", ".join(map(str, missing[:10]))
            raw.note(f"the model's {word} {listed} has no cells here; Gmsh saves only those in a Physical {word}")


def _physical_groups(sections: Sections, binary: Binary, version: float) -> _Groups:
    groups = {}
    for section in ("Entities", "PartitionedEntities"):
        for body in sections[section]:
            numbers, partitioned = Numbers(section, body, binary), section != "Entities"
            if partitioned:
                numbers.one("size")
                numbers.take(2 * numbers.one("size"), "int")
            for dimension, count in enumerate(numbers.take(4, "size")):
                for _ in range(count):
                    entity, parent_dimension = numbers.one("int"), dimension
                    if partitioned:
                        parent_dimension = numbers.take(2, "int")[0]
                        numbers.take(numbers.one("size"), "int")
                    numbers.take(6 if dimension or version == 4 else 3, "double")
                    tags = numbers.take(numbers.one("size"), "int")
                    # The seam between two partitions carries the tags of the volume that it cuts.
                    groups[dimension, entity] = tags if parent_dimension == dimension else tags[:0]
                    if dimension:
                        numbers.take(numbers.one("size"), "int")
            numbers.require_end()
    return groups


def _blocks_4(numbers: Numbers, version: float) -> Iterator[tuple[int, int, int, int]]:
    """The header of each block of nodes or elements: dimension, entity, type or whether parametric, and count."""
    n_blocks, declared, *_ = map(int, numbers.take(2 if version == 4 else 4, "size"))
    found = 0
    for _ in range(n_blocks):
        first, second, form = map(int, numbers.take(3, "int"))
        count = numbers.one("size")
        found += count
        yield (second, first, form, count) if version == 4 else (first, second, form, count)
    numbers.require_end()
    if found < declared:
        require_count(found, declared, "a section", "nodes or elements")


def _nodes_4(body: bytes, binary: Binary, version: float) -> Iterator[tuple[IntArray, FloatArray]]:
    numbers = Numbers("Nodes", body, binary)
    for dimension, _, parametric, count in _blocks_4(numbers, version):
        width = 3 + dimension * parametric
        if version == 4:
            labels, rows = numbers.labelled(count, width)
        else:
            labels = numbers.take(count, "size")
            rows = numbers.take(count * width, "double").reshape(count, width)
        yield labels, rows[:, :3]


def _elements_4(
    body: bytes, binary: Binary, version: float, groups: _Groups, unsaved: set[tuple[int, int]]
) -> Iterator[_Run]:
    """Each entity that has elements is struck from `unsaved`."""
    numbers = Numbers("Elements", body, binary, whole=True)
    for dimension, entity, number, count in _blocks_4(numbers, version):
        width = 1 + element_type(number).n_nodes
        rows = numbers.take(count * width, "int" if version == 4 else "size").reshape(count, width)
        unsaved.discard((dimension, entity))
        tags = groups.get((dimension, entity), np.empty(0, dtype=np.int64))
        yield _Run(number, rows[:, 0], rows[:, 1:], np.broadcast_to(tags, (count, len(tags))))


def _nodes_2(body: bytes, binary: Binary) -> tuple[IntArray, FloatArray]:
    declared, _, body = body.lstrip().partition(b"\n")
    numbers = Numbers("Nodes", body, binary)
    labels, points = numbers.labelled(int(declared), 3)
    numbers.require_end()
    return labels, points


def _elements_2(body: bytes, binary: Binary, version: float) -> Iterator[_Run]:
    """A text row is: label, type, number of tags, tags, nodes. In version 1: label, type, two tags, count, nodes.

    In binary, a header (type, rows, number of tags) comes before rows of label, tags and nodes. Gmsh writes one for
    every row. Either way, records of one layout follow each other, and each such run is taken at once.
    """
    declared, _, body = body.lstrip().partition(b"\n")
    values = Numbers("Elements", body, binary, whole=True).rest()
    layout = slice(0, 3) if binary else slice(1, 2 if version == 1 else 3)  # where a record gives its layout
    incomplete = ValueError("an element's record is incomplete; a number is missing or left over")
    alike, at = defaultdict(list), 0
    while at < len(values):
        if at + 3 > len(values):
            raise incomplete
        if binary:
            number, repeat, n_tags = map(int, values[at : at + 3])
        else:
            number, repeat, n_tags = int(values[at + 1]), 1, 3 if version == 1 else int(values[at + 2])
        width = 1 + n_tags + element_type(number).n_nodes
        stride = layout.stop - layout.start + repeat * width
        if repeat < 1 or n_tags < 0 or at + stride > len(values):
            raise incomplete
        records = values[at : at + (len(values) - at) // stride * stride].reshape(-1, stride)
        records = records[: _count_alike(records[:, layout])]
        at += records.size
        alike[number, n_tags].append(np.delete(records, layout, axis=1).reshape(-1, width))
    found = sum(len(rows) for runs in alike.values() for rows in runs)
    require_count(found, int(declared), "the $Elements section", "elements")
    for (number, n_tags), runs in alike.items():
        rows = np.concatenate(runs)
        if version == 1 and (rows[:, 3] != element_type(number).n_nodes).any():
            raise incomplete
        yield _Run(number, rows[:, 0], rows[:, 1 + n_tags :], rows[:, 1 : 1 + min(n_tags, 1)])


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


def _fields(section: str, body: bytes, binary: Binary) -> Iterator[tuple[str, IntArray, FloatArray]]:
    """The name, labels and values of each component of a $NodeData or $ElementData section."""
    stream = io.BytesIO(body)

    def counted_lines() -> list[bytes]:
        declared = int(stream.readline())
        lines = [line for _, line in zip(range(declared), stream, strict=False)]
        require_count(len(lines), declared, f"the header of a ${section} section", "lines")
        return lines

    strings = counted_lines()
    counted_lines()  # The real numbers give the time.
    integers = counted_lines()
    name, width = decode(strings[0]).strip().strip('"'), int(integers[1])
    numbers = Numbers(section, stream.read(), binary)
    labels, values = numbers.labelled(int(integers[2]), width)
    numbers.require_end()
    for component, column in components_of(name, values).items():
        yield component, labels, column
