"""The sections of a Gmsh file, and the numbers in each, as text or binary."""

import re
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.readers.meshes.numbers import parse_numbers

Binary: TypeAlias = dict[str, str] | None  # the NumPy type of each C type, or None for a text file
Sections: TypeAlias = dict[str, list[bytes]]  # name -> the body of each section of that name

_START = re.compile(rb"\$(\w+)[ \t\r]*\n")
_STRAY = re.compile(rb"^[ \t]*(?:\$\w*|[-+.\d][-+.\deE \t]*)\r?$", re.MULTILINE)
_VERSION_1 = (b"NOD", b"NOE", b"ELM")


def split_sections(data: bytes) -> Sections:
    """Gmsh skips any text between sections. Numbers there, or half of a section's title, show damage."""
    sections: Sections = defaultdict(list)
    at = 0
    while True:
        start = _START.search(data, at)
        if sections and (stray := _STRAY.search(data[at : start.start() if start else None])):
            word = stray[0].strip()[:40].decode()
            raise InputError(f"{word!r} stands outside any section; the file is cut short, or has numbers left over")
        if not start:
            return sections
        name = start[1].decode()
        if name.upper().startswith("END"):
            raise InputError(f"${name} ends a section that never starts; a part of the file is missing")
        closing = (b"$END" if start[1] in _VERSION_1 else b"$End") + start[1]
        end = data.find(closing, start.end())
        if end < 0:
            raise InputError(f"the ${name} section has no end; the file is cut short")
        sections[name].append(data[start.end() : end])
        at = end + len(closing)


class Numbers:
    """The numbers of one section, taken in order."""

    def __init__(self, section: str, body: bytes, binary: Binary, *, whole: bool = False) -> None:
        self._section = section
        self._binary = binary
        self._body = body
        self._at = 0
        if binary is None:
            self._values = parse_numbers(body, np.int64 if whole else float)

    def take(self, count: int, kind: str) -> Array:
        """The next numbers, of the C type "int", "size" or "double"."""
        values = self._next(count, None if self._binary is None else np.dtype(self._binary[kind]))
        return values.astype(float, copy=False) if kind == "double" else self._whole(values)

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def labelled(self, count: int, width: int) -> tuple[IntArray, FloatArray]:
        """Rows of a label and `width` real numbers."""
        if self._binary is None:
            rows = self._next(count * (width + 1), None).reshape(count, width + 1)
            return self._whole(rows[:, 0]), rows[:, 1:]
        rows = self._next(
            count, np.dtype([("label", self._binary["int"]), ("values", self._binary["double"], (width,))])
        )
        return rows["label"].astype(np.int64), rows["values"].astype(float)

    def rest(self) -> IntArray:
        """All the remaining integers."""
        left = len(self._values) - self._at if self._binary is None else (len(self._body) - self._at) // 4
        return self.take(left, "int")

    def require_end(self) -> None:
        """Refuse a section that holds more than was taken."""
        if self._at < len(self._values) if self._binary is None else self._body[self._at :].strip():
            raise ValueError(f"the ${self._section} section has numbers left over")

    def _next(self, count: int, layout: np.dtype | None) -> Array:
        start = self._at
        self._at += int(count) * (1 if layout is None else layout.itemsize)
        if not start <= self._at <= len(self._values if layout is None else self._body):
            raise ValueError(f"the ${self._section} section holds fewer numbers than it declares; it is cut short")
        return self._values[start : self._at] if layout is None else np.frombuffer(self._body, layout, count, start)

    def _whole(self, values: Array) -> IntArray:
        if values.dtype.kind == "f" and not ((values == np.round(values)) & (np.abs(values) < 2**62)).all():
            raise ValueError(f"the ${self._section} section has a number missing or left over")
        return values.astype(np.int64, copy=False)
