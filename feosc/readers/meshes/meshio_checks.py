"""Checks of the files that meshio reads. Its readers stop at a count, or at the end, and never compare the two."""

import gzip
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from feosc.errors import InputError
from feosc.readers.meshes.limits import admit_file
from feosc.readers.meshes.numbers import require_count, words_per_line
from feosc.readers.meshes.raw import RawMesh

_SU2_NODES = {"3": 2, "5": 3, "9": 4, "10": 4, "12": 8, "13": 6, "14": 5}
_FLAC3D_NODES = {"T3": 3, "Q4": 4, "T4": 4, "P5": 5, "W6": 6, "B7": 7, "B8": 8}
# Nastran's cards of plane and solid elements
_NASTRAN_CELLS = re.compile(r"(?im)^(C(?:TRI|QUAD|TET|HEX|PENT|PYR|PLST|TRAX|SHEAR)\w*\*?)")


def check_before_reading(path: Path, name: str | None) -> None:
    """Raise a `ValueError` if the file does not hold what it declares. `name` is meshio's for its format."""
    if name == "tetgen":
        _tetgen(path)
    elif name == "dolfin-xml":
        # meshio also reads the cells' tags from these.
        for file in [path, *(each for each in path.parent.iterdir() if _is_dolfin_data(each, path))]:
            admit_file(file)
            _dolfin(_text(file))
    elif name == "ugrid":
        if not re.search(r"\.l?[br][48]l?\.ugrid$", path.name):
            _ugrid(_text(path))
    elif name in _TEXT_CHECKS:
        _TEXT_CHECKS[name](_text(path))


def check_after_reading(path: Path, name: str | None, mesh: meshio.Mesh, raw: RawMesh) -> None:
    """Note the signs of lost cells in the formats that count none."""
    if name == "nastran":
        raw.note_skipped_labels(np.concatenate([np.empty(0, dtype=int), *mesh.cells_id]))
    elif name in _ELEMENT_LABELS:
        text = _text(path)
        if name != "flac3d":
            text = "".join(re.findall(r"(?is)(?:\$ELEMENT|Begin Elements)[^\n]*(.*?)(?=\$|End Elements)", text))
        raw.note_skipped_labels(np.array(re.findall(_ELEMENT_LABELS[name], text), dtype=int))
    raw.counted = name not in ("nastran", "obj", "stl", *_ELEMENT_LABELS)
    if name in ("obj", "flac3d"):
        raw.note_unused_points()


def _text(path: Path) -> str:
    """Only the numbers and keywords matter here, so any byte is a letter."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return data.decode("latin-1").replace("\r", "")


def _lines(text: str, comment: str = "#") -> list[list[str]]:
    """The words of each line that has any."""
    return [words for line in re.sub(f"{comment}.*", "", text).split("\n") if (words := line.split())]


def _require_width(words: list[str], *widths: int) -> None:
    if len(words) not in widths:
        require_count(len(words), widths[0], f"the line {' '.join(words)[:60]!r}", "entries")


def _require_table(rows: list[list[str]], count: int, holder: str, width: int | None = None) -> None:
    """Require so many rows, all as wide as `width`, or else as most of them."""
    require_count(len(rows), count, holder, "rows")
    for usual, _ in Counter(map(len, rows)).most_common(1):
        for words in rows:
            _require_width(words, width or usual)


def _require_ending(text: str, pattern: str, word: str) -> None:
    if not re.search(pattern, text):
        raise ValueError(f"it does not end with {word}, and is cut short")


def _tetgen(path: Path) -> None:
    for file in (path.with_suffix(".node"), path.with_suffix(".ele")):
        admit_file(file)
        header, *rows = _lines(_text(file)) or [[]]
        if not header:
            raise ValueError(f"{file.name} holds only comments")
        _require_table(rows, int(header[0]), file.name, 1 + sum(map(int, header[1:])))


def _is_dolfin_data(file: Path, mesh_file: Path) -> bool:
    return re.match(rf"{re.escape(mesh_file.stem)}_[^.]+\.xml", file.name) is not None


def _dolfin(text: str) -> None:
    for holder, entry in (("vertices", "vertex"), ("cells", "triangle|tetrahedron"), ("mesh_function", "entity")):
        if declared := re.search(rf"""<{holder}\b[^>]*\bsize\s*=\s*["'](\d+)""", text):
            indices = set(re.findall(rf"""<(?:{entry})\b[^>]*\bindex\s*=\s*["'](\d+)""", text))
            require_count(len(indices), int(declared[1]), f"<{holder}>", "entries")


def _ugrid(text: str) -> None:
    points, triangles, quads, tetrahedra, pyramids, wedges, hexahedra = map(int, text.split(None, 7)[:7])
    needed = 7 + 3 * points + 4 * triangles + 5 * quads + 4 * tetrahedra + 5 * pyramids + 6 * wedges + 8 * hexahedra
    # Optional records may follow, on lines of their own. The first is one count, and more come only after it.
    ends = np.cumsum(words_per_line(text))
    if needed not in ends or (ends[-1] > needed and needed + 1 not in ends):
        require_count(int(ends[-1]), needed, "the file")
    if ends[-1] == needed + 1 and text.split()[-1] != "0":
        require_count(needed + 1, needed, "the file")


def _su2(text: str) -> None:
    _, *parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", re.sub("%.*", "", text))
    sections = [
        (word, value.split(), _lines(body)) for word, value, body in zip(*(parts[k::3] for k in range(3)), strict=True)
    ]
    keywords = Counter(word for word, _, _ in sections)
    if keywords["NDIME"] > 1:
        raise InputError("the file has several zones, and only one would be read; save them as one")
    for word in ("NDIME", "NELEM", "NPOIN"):
        if not keywords[word]:
            raise ValueError(f"it has no {word}; is it cut short?")
    for word, value, rows in sections:
        if word == "NPOIN":
            _require_table(rows, int(value[0]), word)
        elif word in ("NELEM", "MARKER_ELEMS"):
            # The rest of a row, after its type and its nodes, is an index or nothing.
            tails = [words[_SU2_NODES[words[0]] :] for words in rows]
            _require_table(tails, int(value[0]), word)
        elif word == "NMARK":
            for each in ("MARKER_TAG", "MARKER_ELEMS"):
                require_count(keywords[each], int(value[0]), "the file", f"lines of {each}")
        if word in ("NDIME", "NMARK", "MARKER_TAG"):
            require_count(len(rows), 0, word, "rows")
    if not keywords["NMARK"]:
        raise ValueError("it has no NMARK; is it cut short?")


def _off(text: str) -> None:
    _, header, *rows = _lines(text)
    _require_width(header, 3)
    require_count(sum(map(len, rows)), 3 * int(header[0]) + 4 * int(header[1]), "a file of triangles")


def _ply(text: str) -> None:
    header, _, body = text.partition("end_header")
    counts = list(map(int, re.findall(r"(?m)^element \w+ (\d+)", header)))
    if max(counts, default=0) > len(body):
        raise ValueError(f"it declares {max(counts):,} entries, which {len(body):,} bytes cannot hold")
    if "format ascii" in header and len(counts) == 2:
        rows = _lines(body)
        _require_table(rows[: counts[0]], counts[0], "the list of vertices")
        n_properties = header.partition("element face")[2].count("\nproperty")
        require_count(len(rows) - counts[0], counts[1], "the list of faces", "rows")
        if n_properties == 1:
            for words in rows[counts[0] :]:
                _require_width(words, 1 + int(words[0]))


def _stl(text: str) -> None:
    if "\0" in text[:84]:  # meshio compares a binary file's size with its count.
        return
    _require_ending(text, r"endsolid[^\n]*\s*$", "endsolid")
    for words in _lines(text):
        if words[0] == "vertex":
            _require_width(words, 4)


def _obj(text: str) -> None:
    rows = [words for words in _lines(text) if words[0] == "v"]
    _require_table(rows, len(rows), "the list of vertices")


def _wkt(text: str) -> None:
    """meshio's pattern takes exponential time to find that a file does not match."""
    rings = re.findall(r"\(\s*\(([^()]*)\)\s*\)", text)
    if not re.fullmatch(r"\s*TIN\s*\([\s,]*\)\s*", re.sub(r"\(\s*\([^()]*\)\s*\)", "", text)):
        raise ValueError("it is not one TIN with all its brackets; is it cut short?")
    for ring in rings:
        corners = [point.split() for point in ring.split(",")]
        _require_table(corners, 4, "a triangle's ring")
        _require_width(corners[0], 3, 4)
        if not all(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", word) for point in corners for word in point):
            raise ValueError(f"{ring[:60]!r} holds something other than plain decimal numbers")


def _avsucd(text: str) -> None:
    header, *rows = _lines(text)
    _require_width(header, 5)
    n_points, n_cells, point_width, cell_width, model_width = map(int, header)
    _require_table(rows[:n_points], n_points, "the list of nodes", 4)
    at = n_points + n_cells
    for count, width in ((n_points, point_width), (n_cells, cell_width)):
        if width and at < len(rows):
            at += 1 + int(rows[at][0])  # The arrays' sizes come first, and then their names.
            _require_table(rows[at : at + count], count, "a list of data", 1 + width)
            at += count
        elif width:
            at += count
    if not model_width:
        require_count(len(rows), at, "the file", "lines after its header")


def _netgen(text: str) -> None:
    _require_ending(text, r"(?m)^endmesh", "endmesh")
    _, *parts = re.split(r"(?m)^[ \t]*([a-z]\w*)[ \t]*$", re.sub("#.*", "", text.partition("\nendmesh")[0]))
    for word, body in zip(parts[::2], parts[1::2], strict=True):
        if word in ("mesh3d", "dimension", "geomtype"):
            require_count(len(body.split()), int(word != "mesh3d"), word)
            continue
        header, *rows = _lines(body) or [["0"]]
        if int(header[0]) > len(rows) and word != "identificationtypes":
            require_count(len(rows), int(header[0]), word, "rows")
        if word == "points":
            _require_table(rows, int(header[0]), word)
        elif word == "volumeelements":
            for words in rows:
                _require_width(words, 2 + int(words[1]))
        elif word == "surfaceelements":
            _require_table([words[4 + int(words[4]) :] for words in rows], int(header[0]), word)


def _tecplot(text: str) -> None:
    if len(re.findall(r"(?im)^\s*ZONE\b(?!TYPE)", text)) > 1:
        raise InputError("the file has several zones, and only the first would be read; save them as one")
    counts = [re.search(rf"(?i)\b(?:{word})\s*=\s*(\d+)", text) for word in ("N|NODES", "E|ELEMENTS")]
    if not (counts[0] and counts[1]):
        return
    n_points, n_cells = int(counts[0][1]), int(counts[1][1])
    rows = [words for words in _lines(text) if re.match(r"[-+.\d]", words[0])]
    _require_table(rows[-n_cells:], n_cells, "the list of cells")
    # Each variable has a value at every node, or in every cell.
    n_values = sum(map(len, rows[:-n_cells]))
    n_cell_variables = range(100 if "CELLCENTERED" in text.upper() else 1)
    if not any(
        n_values > count * n_cells and (n_values - count * n_cells) % n_points == 0 for count in n_cell_variables
    ):
        raise ValueError(
            f"its {n_values:,} values do not fit {n_points:,} nodes; it is cut short, or some are left over"
        )


def _mdpa(text: str) -> None:
    text = re.sub("//.*", "", text)
    require_count(len(re.findall(r"(?m)^\s*End\b", text)), len(re.findall(r"(?m)^\s*Begin\b", text)), "it", "End lines")
    blocks = re.findall(r"(?ms)^\s*Begin (Nodes|Elements|Conditions)\b[^\n]*(.*?)^\s*End ", text)
    for word, body in blocks:
        rows = _lines(body)
        _require_table(rows, len(rows), word)
        if word == "Nodes" and [words[0] for words in rows] != [str(n + 1) for n in range(len(rows))]:
            raise InputError("the nodes are not numbered 1, 2, 3 and so on, as meshio needs; renumber them")


def _permas(text: str) -> None:
    _require_ending(text, r"(?im)^\s*\$(FIN|END STRUCTURE|EXIT)", "$FIN")


def _flac3d(text: str) -> None:
    if "\0" in text[:8]:
        return
    for words in _lines(text):
        if words[0] == "G":
            _require_width(words, 5)
        elif words[0] in ("Z", "F"):
            _require_width(words, 3 + _FLAC3D_NODES.get("".join(words[1:2]), 0))


def _fluent(text: str) -> None:
    """Each list in a text file has a header (zone, first, last, …) in hexadecimal."""
    if re.search(r"\([23]01\d\s*\(", text):
        return
    require_count(text.count(")"), text.count("("), "the file", "closing brackets")
    for index, first, last, body in re.findall(r"\((10|12|13)\s*\(\w+\s+(\w+)\s+(\w+)[^()]*\)\s*\(([^()]*)\)", text):
        rows, count = _lines(body), int(last, 16) - int(first, 16) + 1
        if index == "10":
            _require_table(rows, count, "the list of nodes")
        elif index == "13":
            require_count(len(rows), count, "a list of faces", "rows")
        elif sum(map(len, rows)) != count:  # A list of mixed cells gives only their types.
            _require_table(rows, count, "a list of cells")


def _nastran(text: str) -> None:
    from meshio.nastran._nastran import nastran_to_meshio_type

    for card in dict.fromkeys(_NASTRAN_CELLS.findall(text)):
        if card not in nastran_to_meshio_type:
            raise InputError(f"meshio would skip the {card} cells; export them as CTRIA3, CQUAD4, CTETRA or CHEXA")


_TEXT_CHECKS: dict[str, Callable[[str], None]] = {
    "ansys": _fluent,
    "avsucd": _avsucd,
    "flac3d": _flac3d,
    "mdpa": _mdpa,
    "nastran": _nastran,
    "netgen": _netgen,
    "obj": _obj,
    "off": _off,
    "permas": _permas,
    "ply": _ply,
    "stl": _stl,
    "su2": _su2,
    "tecplot": _tecplot,
    "wkt": _wkt,
}
_ELEMENT_LABELS = {"flac3d": r"(?m)^Z\s+\w+\s+(\d+)", "mdpa": r"(?m)^\s*(\d+)\s", "permas": r"(?m)^\s*(\d+)\s"}
