"""The syntax of an Abaqus input file: comments, included files, keyword lines and data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.machine import in_bytes, require_memory
from feosc.readers.meshes.limits import MAX_NESTING, admit_file
from feosc.readers.meshes.numbers import parse_numbers, words_per_line
from feosc.readers.meshes.plain_text import plain_bytes
from feosc.readers.text import decode

_INPUT = re.compile(
    r"(?im)^[ \t]*(\*[ \t]*(?:include|node|element|nset|elset)[ \t]*(?:,[^\n]*?)??),\s*input\s*="
    r'[ \t]*("[^"\n]*"|[^,\n]*)([^\n]*)'
)
_MOST_INCLUSIONS = 10_000
_MOST_REPEATED_BYTES = 100_000_000  # of text that is included more than once


@dataclass(frozen=True)
class Card:
    """A keyword line and its data lines. The keyword and its options' names are in capitals, with no blanks."""

    keyword: str
    options: dict[str, str]
    data: str

    def option(self, name: str) -> str:
        """The value of an option that the keyword needs."""
        if not self.options.get(name):
            raise InputError(f"*{self.keyword} needs {name}=; is the file cut short?")
        return self.options[name]

    def fields(self) -> list[list[str]]:
        """Each line's fields, of which some may be blank."""
        lines = (line.rstrip(", \t") for line in self.data.splitlines())
        return [[word.strip().strip('"') for word in line.split(",")] for line in lines if line]

    def rows(self) -> list[list[str]]:
        """Each line's fields that are not blank."""
        return [[word for word in fields if word] for fields in self.fields()]

    def reals(self, width: int) -> FloatArray:
        """(lines, width) numbers. A field that is blank or left off is zero."""
        rows = [[_real(word) for word in fields[:width]] + [0.0] * (width - len(fields)) for fields in self.fields()]
        return np.array(rows, dtype=float).reshape(-1, width)

    def whole_numbers(self) -> IntArray:
        return parse_numbers(self.data.replace(",", " "), np.int64)

    def nodes(self) -> tuple[IntArray, FloatArray]:
        """The labels and the (n, 3) Cartesian coordinates of a *NODE card."""
        table = self._node_table()
        if (is_label := table[:, 0] == np.round(table[:, 0])).all():
            return table[:, 0].astype(np.int64), cartesian(table[:, 1:4], self.options.get("SYSTEM", "R"))
        raise ValueError(f"{table[~is_label, 0][0]:g} stands where a node's number should")

    def _node_table(self) -> FloatArray:
        if self.data.strip() and not re.search(r",[ \t]*,", self.data):
            text = self.data.replace(",", " ")
            widths = words_per_line(text)
            if (widths == widths[0]).all():
                rows = parse_numbers(text, float).reshape(len(widths), -1)
                return np.pad(rows[:, :4], [(0, 0), (0, max(0, 4 - widths[0]))])
        # Three more numbers give a shell's normal. One or two more, on only some lines, are a slip.
        for fields in self.fields():
            if len(fields) not in (1, 2, 3, 4, 7) and (all(fields) or any(map(_real, fields[4:]))):
                raise ValueError(f"the node line {', '.join(fields)[:80]!r} has numbers left over")
        return self.reals(4)

    def record_width(self, widths: tuple[int, ...]) -> int:
        """Which of these numbers of fields the records have. A record may run over lines, and ends where one does."""
        per_line = words_per_line(self.data.replace(",", " "))
        ends = np.cumsum(per_line)
        for width in widths:
            if not len(ends) or np.count_nonzero(ends % width == 0) * width == ends[-1]:
                return width
        starts = ends - per_line
        is_broken = (starts // widths[0] != (ends - 1) // widths[0]) | (ends == ends[-1])
        # The record that overruns may have begun on a line that is too short.
        record = starts[is_broken][0] // widths[0] * widths[0]
        line = ", ".join(self.rows()[np.searchsorted(starts, record)])
        raise ValueError(
            f"the *{self.keyword} line {line[:80]!r} should lead to {widths[0]} numbers; "
            "it is cut short, or has numbers left over"
        )


def _real(word: str) -> float:
    return float(word.lower().replace("d", "e") or 0)


def cartesian(coordinates: FloatArray, system: str) -> FloatArray:
    """From rectangular ("R"), cylindrical ("C") or spherical ("S") coordinates, whose angles are in degrees."""
    system = system.upper()
    if system in ("R", "RC"):
        return coordinates
    if system not in ("C", "S"):
        raise InputError(f"SYSTEM={system} is not R, C or S")
    radii, heights = coordinates[:, 0], coordinates[:, 2]
    if system == "S":  # The last angle is measured from the plane z = 0.
        radii, heights = radii * np.cos(np.radians(heights)), radii * np.sin(np.radians(heights))
    angles = np.radians(coordinates[:, 1])
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def read_cards(path: Path) -> Iterator[Card]:
    """The cards of a file and of those that it includes, in order."""
    for chunk in re.split(r"\n[ \t]*\*", "\n" + _Includes(path).text())[1:]:
        line, _, data = chunk.partition("\n")
        while line.rstrip().endswith(",") and _continues_keywords(data.lstrip().partition("\n")[0]):
            more, _, data = data.lstrip().partition("\n")
            line += more
        keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', line) or [""]
        pairs = (option.partition("=") for option in options)
        yield Card(_word(keyword), {_word(name): value.strip().strip('"') for name, _, value in pairs}, data)


def _word(text: str) -> str:
    return "".join(text.upper().split())


def _continues_keywords(line: str) -> bool:
    return "=" in line or _word(line).partition(",")[0] in ("GENERATE", "INTERNAL", "UNSORTED")


@dataclass(frozen=True, eq=False)
class _File:
    """A file's text in pieces, with the files that it includes between them, and its totals when they are put in."""

    pieces: "list[str | _File]"
    size: int
    inclusions: int
    depth: int


class _Includes:
    """Puts in place the files that are named by INPUT=. Each is read once, and the whole is sized before it is made."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._files: dict[Path, _File] = {}
        self._distinct_bytes = 0
        self._top = self._load(path, ())

    def text(self) -> str:
        top = self._top
        if top.inclusions > _MOST_INCLUSIONS or top.size > self._distinct_bytes + _MOST_REPEATED_BYTES:
            raise InputError(
                f"the files include one another {top.inclusions:,} times, which makes {in_bytes(top.size)} of text; "
                "check the *INCLUDE lines"
            )
        require_memory(8.0 * top.size, "reading the included files", "use a coarser mesh")
        return "".join(_pieces(top))

    def _load(self, path: Path, within: tuple[Path, ...]) -> _File:
        admit_file(path)
        key = path.resolve()
        if key in within:
            raise InputError(f"{path.name} includes itself")
        if len(within) + (self._files[key].depth if key in self._files else 0) > MAX_NESTING:
            raise InputError(f"the included files are nested more than {MAX_NESTING} deep, at {path.name}")
        if key not in self._files:
            text = _without_comments(path)
            self._distinct_bytes += len(text)
            pieces: list[str | _File] = []
            at = 0
            for match in _INPUT.finditer(text) if re.search("(?i)input", text) else ():
                keyword_line = "" if _word(match[1]) == "*INCLUDE" else f"{match[1]}{match[3]}\n"
                included = self._load(self._find(path, match[2]), (*within, key))
                pieces += [text[at : match.start()], keyword_line, included]
                at = match.end()
            pieces.append(text[at:])
            files = [piece for piece in pieces if isinstance(piece, _File)]
            self._files[key] = _File(
                pieces,
                size=len(text) + sum(file.size for file in files),
                inclusions=sum(1 + file.inclusions for file in files),
                depth=1 + max((file.depth for file in files), default=0),
            )
        return self._files[key]

    def _find(self, including: Path, written: str) -> Path:
        """An included file lies beside the one that names it, or else beside the first, where Abaqus is run."""
        name = written.strip().strip('"').replace("\\", "/")
        places = [including.parent / name, self._folder / name]
        return next((place for place in places if place.exists()), places[0])


def _pieces(file: _File) -> Iterator[str]:
    for piece in file.pieces:
        if isinstance(piece, str):
            yield piece
        else:
            yield from _pieces(piece)


def _without_comments(path: Path) -> str:
    """Abaqus writes comments and the heading in the computer's own code page, so they go before the text is decoded."""
    data = re.sub(rb"\*\*[^\r\n]*", b"", plain_bytes(path.read_bytes()))
    return decode(re.sub(rb"(?i)\*heading[^\r\n]*(?:[\r\n]+(?![ \t]*\*)[^\r\n]+)*", b"", data))
