"""Medit (INRIA) meshes, text and binary. Each element's reference is its tag."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.meshes.raw import NODE_COUNTS, RawMesh, unsupported
from feosc.readers.text import read_text, wide_encoding

# Keyword -> its code in binary files, the kind and the number of nodes.
_ELEMENTS = {
    "edges": (5, "line", 2),
    "triangles": (6, "triangle", 3),
    "quadrilaterals": (7, "quad", 4),
    "tetrahedra": (8, "tetra", 4),
    "hexahedra": (10, "hexahedron", 8),
    "edgesp2": (25, "line", 3),
    "trianglesp2": (24, "triangle", 6),
    "quadrilateralsq2": (27, "quad", 9),
    "tetrahedrap2": (30, "tetra", 10),
    "hexahedraq2": (33, "hexahedron", 27),
}
_KEYWORDS = {code: word for word, (code, _, _) in _ELEMENTS.items()} | {4: "vertices", 9: "prisms", 49: "pyramids"}
_DIMENSION = 3
_OTHER_CELLS = re.compile(r"prisms.*|pyramids.*|pentahedra|(triangles|quadrilaterals|tetrahedra|hexahedra)[pq]\d")


def _text_tables(path: Path) -> Iterator[tuple[str, Array]]:
    """Each keyword with its rows."""
    text = re.sub("#.*", "", read_text(path, limit=MAX_FILE_BYTES))
    _, *parts = re.split(r"([A-Za-z]{3}\w*)", text)
    if "meshversionformatted" not in map(str.lower, parts[::2]):
        raise InputError("this is not a Medit mesh: it has no MeshVersionFormatted")
    for word, body in zip(map(str.lower, parts[::2]), parts[1::2], strict=True):
        if word in _KEYWORDS.values() or _OTHER_CELLS.fullmatch(word):
            values = np.fromstring(body, dtype=float if word == "vertices" else np.int64, sep=" ")
            if values[0]:
                yield word, values[1:].reshape(int(values[0]), -1)


def _binary_tables(data: bytes) -> Iterator[tuple[str, Array]]:
    """Each keyword with its rows. The version sets the widths of real numbers, positions and integers."""
    endian = "<" if data[0] == 1 else ">"

    def integer(at: int, size: int = 4) -> int:
        return int(np.frombuffer(data, f"{endian}i{size}", 1, at)[0])

    version = integer(4)
    real_size = 8 if version >= 2 else 4
    position_size = 8 if version >= 3 else 4
    integer_size = 8 if version >= 4 else 4
    integer_type = f"{endian}i{integer_size}"
    at, dimension = 8, 3
    while 0 < at < len(data):
        code = integer(at)
        following = integer(at + 4, position_size)
        start = at + 4 + position_size
        if code == _DIMENSION:
            dimension = integer(start)
        elif word := _KEYWORDS.get(code):
            if word == "vertices":
                row = ("row", f"{endian}f{real_size}", (dimension,))
            else:
                row = ("row", integer_type, (_ELEMENTS[word][2] if word in _ELEMENTS else 1,))
            layout = np.dtype([row, ("reference", integer_type)])
            rows = np.frombuffer(data, layout, integer(start, integer_size), start + integer_size)
            if len(rows):
                yield word, np.column_stack([rows["row"], rows["reference"]])
        at = following if following > at else 0


def read(path: Path) -> RawMesh:
    with path.open("rb") as file:
        start = file.read(16)
    is_binary = start[:4] in (b"\1\0\0\0", b"\0\0\0\1") and not wide_encoding(start)
    tables = list(_binary_tables(path.read_bytes()) if is_binary else _text_tables(path))
    raw = RawMesh(np.vstack([rows[:, :-1] for word, rows in tables if word == "vertices"]).astype(float))
    for word, rows in tables:
        if word == "vertices":
            continue
        if word not in _ELEMENTS:
            raise unsupported(word)
        kind = _ELEMENTS[word][1]
        # Gmsh writes second-order cells under the keywords of straight ones.
        if rows.shape[1] - 1 not in NODE_COUNTS[kind]:
            raise ValueError(f"its {word} have {rows.shape[1] - 1} nodes each")
        elements = raw.add(kind, in_vtk_order(raw.points, kind, rows[:, :-1] - 1), 1 + np.arange(len(rows)))
        if rows[:, -1].any():
            raw.group_by_tag(elements, rows[:, -1])
    return raw
