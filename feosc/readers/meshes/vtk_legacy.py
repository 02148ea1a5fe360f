"""A check of a legacy .vtk file before VTK reads it. VTK trusts its counts, and may crash if they are wrong."""

import math
import re
from pathlib import Path

import numpy as np

from feosc.arrays import IntArray
from feosc.readers.meshes.limits import require_room_to_read
from feosc.readers.meshes.numbers import parse_numbers, require_count, words_per_line

_TYPE_BYTES = {
    name: size
    for size, names in {
        1: "char unsigned_char signed_char vtktypeint8 vtktypeuint8",
        2: "short unsigned_short vtktypeint16 vtktypeuint16",
        4: "int unsigned_int float vtkidtype vtktypeint32 vtktypeuint32",
        8: "long unsigned_long double vtktypeint64 vtktypeuint64",
    }.items()
    for name in names.split()
}
_CELL_LISTS = ("CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
# An array of point or cell data -> its components. Its line is: keyword, name, type.
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_WORD = re.compile(rb"\s*(\S*)")
_LETTER = re.compile(rb"[^\d\s.eE+-]")
_NOT_FINITE = re.compile(rb"(?i)(?<!\w)(nan|inf(inity)?)(\(\w*\))?(?!\S)")


class _UnknownLayoutError(Exception):
    """The file holds something that this check cannot step over, so the rest is left to VTK."""


def check_legacy_vtk(path: Path) -> None:
    """Raise a `ValueError` if a list in the file does not hold what it declares."""
    walk = _Walk(path.read_bytes())
    try:
        while keyword := walk.word(required=False).upper():
            walk.section(keyword)
    except _UnknownLayoutError:
        return
    walk.require_all_parts()


class _Walk:
    """Steps through the file's sections."""

    def __init__(self, data: bytes) -> None:
        header = re.match(rb"(?i)[^\n]*vtk DataFile Version\s*(\d+)[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)", data)
        if not header:
            raise ValueError("it does not start with '# vtk DataFile Version', a title, and ASCII or BINARY")
        self._data = data
        self._at = header.end()
        self._has_offsets = int(header[1]) >= 5
        self._is_binary = header[2].upper() == b"BINARY"
        self._counts: dict[str, int] = {}
        self._rows = 0  # of the point or cell data that is being listed

    def word(self, *, required: bool = True) -> str:
        match = _WORD.match(self._data, self._at)
        assert match is not None
        if required and not match[1]:
            raise ValueError("it ends in the middle of a section's title, and is cut short")
        self._at = match.end()
        return match[1].decode("latin-1")

    def section(self, keyword: str) -> None:
        if keyword == "DATASET":
            self.word()
        elif keyword in ("ORIGIN", "SPACING", "ASPECT_RATIO"):
            parse_numbers(" ".join(self.word() for _ in range(3)), float)
        elif keyword == "DIMENSIONS":
            require_room_to_read(math.prod(max(self._count() - 1, 1) for _ in range(3)))
        elif keyword in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self._counts[keyword] = self._count()
            self._array(keyword, self._counts[keyword] * (3 if keyword == "POINTS" else 1), self.word())
        elif keyword in _CELL_LISTS:
            self._cells(keyword)
        elif keyword == "CELL_TYPES":
            self._counts[keyword] = self._count()
            self._array(keyword, self._counts[keyword], "int")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._rows = self._count()
        else:
            self._data_section(keyword)

    def require_all_parts(self) -> None:
        if "CELLS" in self._counts:
            require_count(self._counts.get("CELL_TYPES", 0), self._counts["CELLS"], "CELL_TYPES")

    def _data_section(self, keyword: str) -> None:
        if keyword == "SCALARS":
            name, number_type, width = self.word(), self.word(), self.word()
            if width.isdigit():
                self.word()  # LOOKUP_TABLE
            self.word()
            self._array(name, self._rows * (int(width) if width.isdigit() else 1), number_type)
        elif keyword in _COMPONENTS:
            self._array(self.word(), self._rows * _COMPONENTS[keyword], self.word())
        elif keyword == "FIELD":
            self.word()
            for _ in range(self._count()):
                if (name := self.word()) == "METADATA":
                    self._skip_metadata()
                    name = self.word()
                if name != "NULL_ARRAY":
                    self._array(name, self._count() * self._count(), self.word())
        elif keyword == "METADATA":
            self._skip_metadata()
        elif re.match(r"[-+.\d]", keyword):
            raise ValueError(f"{keyword[:40]!r} stands where a section should start; numbers are left over")
        else:
            raise _UnknownLayoutError

    def _skip_metadata(self) -> None:
        blank_line = re.compile(rb"\n[ \t\r]*\n").search(self._data, self._at)
        self._at = blank_line.end() if blank_line else len(self._data)

    def _count(self) -> int:
        word = self.word()
        if not word.isdigit():
            raise ValueError(f"{word[:40]!r} stands where a count should")
        return int(word)

    def _cells(self, keyword: str) -> None:
        count, size = self._count(), self._count()
        if self._has_offsets:
            self.word()
            offsets = self._indices("OFFSETS", count, self.word())
            self.word()
            self._array("CONNECTIVITY", size, self.word())
            if len(offsets) and (offsets[0] != 0 or offsets[-1] != size or (np.diff(offsets) < 0).any()):
                raise ValueError(f"the OFFSETS of {keyword} do not rise from 0 to {size:,}")
            self._counts[keyword] = max(count - 1, 0)
            return
        values = self._indices(keyword, size, "int")
        at = 0  # Each cell is its number of points, and then those points.
        if count and size == count * (values[0] + 1) and (values[:: values[0] + 1] == values[0]).all():
            at = size
        else:
            lengths = values.tolist()
            for _ in range(count):
                if not (at < size and lengths[at] >= 0):
                    raise ValueError(f"{keyword} does not hold the {count:,} cells that it declares")
                at += lengths[at] + 1
        require_count(size, at, keyword)
        self._counts[keyword] = count

    def _indices(self, name: str, count: int, number_type: str) -> IntArray:
        body = self._array(name, count, number_type)
        if self._is_binary:
            return np.frombuffer(body, f">i{_TYPE_BYTES[number_type.lower()]}").astype(np.int64)
        return parse_numbers(body, np.int64)

    def _array(self, name: str, count: int, number_type: str) -> bytes:
        """Step over an array, and return its bytes."""
        if number_type.lower() not in _TYPE_BYTES:
            if number_type.lower() in ("bit", "string", "utf8_string", "variant"):
                raise _UnknownLayoutError
            raise ValueError(f"{number_type[:40]!r} stands where the type of {name} should")
        start = self._at
        if self._is_binary:
            size = _TYPE_BYTES[number_type.lower()]
            start = self._data.find(b"\n", start) + 1 or len(self._data)
            require_count(min(count, (len(self._data) - start) // size), count, name)
            self._at = start + count * size
        else:
            self._at = self._end_of_numbers()
            require_count(int(words_per_line(self._data[start : self._at]).sum()), count, name)
        return self._data[start : self._at]

    def _end_of_numbers(self) -> int:
        """The start of the next line that holds a word which is no number."""
        at = self._at
        while letter := _LETTER.search(self._data, at):
            if not (special := _NOT_FINITE.match(self._data, letter.start())):
                return max(self._at, self._data.rfind(b"\n", self._at, letter.start()))
            at = special.end()
        return len(self._data)
