"""A check of a VTK XML file before VTK reads it. VTK trusts its counts, and skips the numbers that are left over."""

import math
from pathlib import Path
from xml.parsers import expat

from feosc.errors import InputError
from feosc.readers.meshes.limits import MAX_NESTING, admit_file, require_room_to_read
from feosc.readers.meshes.numbers import require_count, words_per_line

_BEST_COMPRESSION = 2000  # No more points or cells than this fit in one byte of a file.
_CELL_COUNTS = ("NumberOfCells", "NumberOfVerts", "NumberOfLines", "NumberOfStrips", "NumberOfPolys")
_LISTS = {"Cells": 0, "Verts": 1, "Lines": 2, "Strips": 3, "Polys": 4}  # -> the place of its count in `_CELL_COUNTS`


def check_xml_vtk(path: Path) -> None:
    """Raise an error if the file, or a piece that it lists, does not hold what it declares."""
    sources = _XmlCheck(path).run()
    if len(set(sources)) < len(sources):
        raise InputError("it lists the same piece more than once")
    for source in sources:
        admit_file(source)
        try:
            _XmlCheck(source).run()
        except InputError:
            raise
        except ValueError as error:
            raise ValueError(f"{source.name}: {error}") from None


class _XmlCheck:
    """One pass over the XML, up to any appended data."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = path.stat().st_size
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._sources: list[Path] = []
        self._axes: list[int] = []  # the points along each axis of a lattice whose coordinates are still to come
        self._points = 0
        self._cells = [0]
        self._ends: dict[str, int] = {}  # "connectivity" or "offsets" -> the length of the first, by each

    def run(self) -> list[Path]:
        """Check the file, and return the pieces that it lists."""
        head, appended, tail = self._path.read_bytes().partition(b"<AppendedData")
        if appended and b"</VTKFile>" not in tail[-200:]:
            raise ValueError("it does not end with </VTKFile>, and is cut short")
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        try:
            parser.Parse(head, not appended)
        except expat.ExpatError as error:
            raise ValueError(f"its XML is damaged or cut short: {error}") from None
        return self._sources

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append((tag, attributes))
        if len(self._open) > MAX_NESTING:
            raise InputError(f"its XML is nested more than {MAX_NESTING} deep")
        for name, count in (("Origin", 3), ("Spacing", 3), ("Direction", 9)):
            if name in attributes and tag == "ImageData":
                require_count(len(attributes[name].split()), count, name)
        if extent := attributes.get("Extent") or attributes.get("WholeExtent"):
            ends = list(map(int, extent.split()))
            require_count(len(ends), 6, "an Extent")
            counts = [high - low for low, high in zip(ends[::2], ends[1::2], strict=True)]
            self._axes = [count + 1 for count in counts]
            self._points = math.prod(self._axes)
            self._cells = [math.prod(max(count, 1) for count in counts)]
            require_room_to_read(self._cells[0])
        elif tag == "Piece" and "Source" not in attributes:
            self._points = int(attributes.get("NumberOfPoints", 0))
            self._cells = [int(attributes.get(name, 0)) for name in _CELL_COUNTS]
            self._require_fit(max(self._points, *self._cells), "points or cells")
            require_room_to_read(sum(self._cells))
        if tag == "Piece" and "Source" in attributes:
            self._sources.append(self._path.parent / attributes["Source"])
        if tag == "DataArray":
            self._text = []
            rows = int(attributes.get("NumberOfTuples") or self._rows(attributes) or 1)
            self._require_fit(rows * int(attributes.get("NumberOfComponents") or 1), "numbers in an array")

    def _require_fit(self, count: int, what: str) -> None:
        if count > _BEST_COMPRESSION * self._size:
            raise ValueError(f"it declares {count:,} {what}, which {self._size:,} bytes cannot hold")

    def _characters(self, text: str) -> None:
        tag, attributes = self._open[-1]
        if tag == "DataArray" and attributes.get("format") == "ascii":
            self._text.append(text)

    def _rows(self, attributes: dict[str, str]) -> int | None:
        """How many rows the open array should have, if the counts so far say."""
        holder = self._open[-2][0] if len(self._open) > 1 else ""
        if holder in ("Points", "PointData"):
            return self._points
        if holder == "Coordinates" and self._axes:
            return self._axes[0]
        if holder == "CellData":
            return sum(self._cells)
        if holder in _LISTS and attributes.get("Name") in ("offsets", "types"):
            return self._cells[_LISTS[holder]]
        return None

    def _end(self, tag: str) -> None:
        _, attributes = self._open[-1]
        if tag == "DataArray" and attributes.get("format") == "ascii" and attributes.get("type") != "String":
            text, name = "".join(self._text), attributes.get("Name", "Points")
            found = int(words_per_line(text).sum())
            if (rows := self._rows(attributes)) is not None:
                require_count(found, rows * int(attributes.get("NumberOfComponents") or 1), f"the array {name!r}")
            if name in ("connectivity", "offsets"):
                self._ends[name] = int(text.rsplit(None, 1)[-1]) if name == "offsets" and found else found
        elif tag in _LISTS:
            if len(self._ends) == 2:
                require_count(self._ends["connectivity"], self._ends["offsets"], "the array 'connectivity'")
            self._ends = {}
        self._open.pop()
        if tag == "DataArray" and self._open and self._open[-1][0] == "Coordinates":
            self._axes = self._axes[1:]
