"""Medit (INRIA) meshes, text and binary. Each element's reference is its tag."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.meshes.numbers import parse_numbers, require_count, words_per_line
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
_END = 54
# Lists that feosc does not use. Their lengths are checked, as the cells under a lost keyword would join them.
_LIST_WIDTHS = dict.fromkeys(("corners", "ridges", "requiredvertices", "requirededges", "requiredtriangles"), 1)
_OTHER_CELLS = re.compile(r"prisms.*|pyramids.*|pentahedra|(triangles|quadrilaterals|tetrahedra|hexahedra)[pq]\d")


def _text_sections(path: Path) -> list[tuple[str, str]]:
    """Each keyword, in small letters, with the text that follows it."""
    text = re.sub("#.*", "", read_text(path, limit=MAX_FILE_BYTES))
    _, *parts = re.split(r"([A-Za-z]{3}\w*)", text)
    if "meshversionformatted" not in map(str.lower, parts[::2]):
        raise InputError("this is not a Medit mesh: it has no MeshVersionFormatted")
    return list(zip(map(str.lower, parts[::2]), parts[1::2], strict=True))


def _text_tables(sections: list[tuple[str, str]]) -> Iterator[tuple[str, Array]]:
    """Each keyword of points or elements, with its rows."""
    dimension = 3
    for word, body in sections:
        if word in ("meshversionformatted", "dimension", "end"):
            require_count(len(body.split()), int(word != "end"), f"the section {word.title()}")
            dimension = int(body) if word == "dimension" else dimension
        elif word in _LIST_WIDTHS:
            _rows(word, body, (_LIST_WIDTHS[word],))
        elif word == "vertices":
            # Gmsh writes three coordinates even where it declares two.
            yield word, _rows(word, body, (dimension + 1, 4))
        elif word in _ELEMENTS:
            # Gmsh writes second-order cells under the keywords of straight ones.
            _, kind, count = _ELEMENTS[word]
            yield word, _rows(word, body, (count + 1, *(other + 1 for other in NODE_COUNTS[kind])))
        elif _OTHER_CELLS.fullmatch(word) and body.split()[:1] != ["0"]:
            raise unsupported(word)
    if sections[-1][0] != "end" and not sections[-1][1].strip():
        raise ValueError(f"it ends with the word {sections[-1][0].title()}, and is cut short")


def _rows(word: str, body: str, widths: tuple[int, ...]) -> Array:
    """The rows that follow their count. They have one of these widths, of which the first is the usual one."""
    values = parse_numbers(body, float if word == "vertices" else np.int64)
    if not len(values):
        raise ValueError(f"the section {word.title()} is empty; the file is cut short")
    count, values = int(values[0]), values[1:]
    width = next((width for width in widths if len(values) == count * width), widths[0])
    if width != widths[0] and width not in words_per_line(body):  # Lost rows can leave a total that fits.
        width = widths[0]
    require_count(len(values), count * width, f"the section {word.title()}")
    return values.reshape(count, width)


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
    while at:
        start = at + 4 + position_size
        if at + 4 > len(data):
            raise ValueError("it has no End, and is cut short")
        if (code := integer(at)) == _END:
            return
        following = integer(at + 4, position_size)
        if code == _DIMENSION:
            dimension = integer(start)
        elif word := _KEYWORDS.get(code):
            if word == "vertices":
                row = ("row", f"{endian}f{real_size}", (dimension,))
            else:
                row = ("row", integer_type, (_ELEMENTS[word][2] if word in _ELEMENTS else 1,))
            layout = np.dtype([row, ("reference", integer_type)])
            count, start = integer(start, integer_size), start + integer_size
            room = (len(data) - start) // layout.itemsize
            require_count(min(room, abs(count)), count, f"the section {word.title()}", "rows")
            rows = np.frombuffer(data, layout, count, start)
            if len(rows):
                yield word, np.column_stack([rows["row"], rows["reference"]])
        at = following if following > at else 0


def read(path: Path) -> RawMesh:
    with path.open("rb") as file:
        start = file.read(16)
    is_binary = start[:4] in (b"\1\0\0\0", b"\0\0\0\1") and not wide_encoding(start)
    sections = [] if is_binary else _text_sections(path)
    tables = list(_binary_tables(path.read_bytes()) if is_binary else _text_tables(sections))
    if not any(word == "vertices" for word, _ in tables):
        raise ValueError("it has no Vertices")
    raw = RawMesh(np.vstack([rows[:, :-1] for word, rows in tables if word == "vertices"]).astype(float))
    for word, rows in tables:
        if word == "vertices":
            continue
        if word not in _ELEMENTS:
            raise unsupported(word)
        kind = _ELEMENTS[word][1]
        elements = raw.add(kind, in_vtk_order(raw.points, kind, rows[:, :-1] - 1), 1 + np.arange(len(rows)))
        if rows[:, -1].any():
            raw.group_by_tag(elements, rows[:, -1])
    if sections and sections[-1][0] != "end":
        raw.counted = False  # Whole sections may be missing.
        raw.note_unused_points()
    return raw
