"""Tables of text: their separators, decimal marks, titles and units."""

import csv
import math
import re
import statistics
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.readers.text import read_text

_COMMENT = re.compile(r"(^\s*(#|%|!|//)|\s#(\s|$)|\s//).*")
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity|nan)", re.IGNORECASE)
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in (".", ",", "' ")}
_SEVERAL_NUMBERS = re.compile(r"\d\s*[;|\s]\s*[+-]?\d|\d,[^,]*\d,(?!\d{3})")
_TITLE = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?")


def _normalised(cell: str) -> str:
    """Word processors and web pages swap in their own minus signs, spaces and digits."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, with either decimal mark."""
    return _NUMBER.fullmatch(_normalised(cell)) is not None


@dataclass(frozen=True)
class Row:
    """One line of a table: its number in the file, from 1, and its trimmed cells."""

    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        """One cell's text, which is empty beyond the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Column:
    """A column found by its title, and the unit that the title gives, in lower case ("" for none)."""

    index: int
    unit: str


@dataclass(frozen=True)
class TextTable:
    """The rows of a text table. Its errors name the line; callers add the file with `located`.

    Attributes:
        heading: the lines above the data: titles and column names.
        rows: the data, from the first line that holds numbers.
    """

    heading: tuple[Row, ...]
    rows: tuple[Row, ...]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that some number proves to be decimal. "1,234" proves nothing, but "0,234" and "1,2" do."""
        cells = [cell for row in self.rows for cell in row.cells]
        for mark in ",.":
            if any(mark in cell and _proves_decimal(mark, cell) for cell in cells):
                return mark
        return None

    def number(self, row: Row, index: int, *, infinite: bool = False) -> float:
        """The number in one cell."""
        cell = _normalised(row.cell(index))
        if not cell:
            raise InputError(f"line {row.line}: column {index + 1} has no value")
        standard = self._standard(row, cell) if is_number(cell) else ""
        try:
            value = float(standard)
        except ValueError:
            raise InputError(f"line {row.line}: {cell!r} in column {index + 1} is not a number") from None
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise InputError(f"line {row.line}: {cell!r} in column {index + 1} is not a finite number")
        return value

    def _standard(self, row: Row, cell: str) -> str:
        """A number as Python writes it."""
        if "." in cell and "," in cell:
            decimal = max(".,", key=cell.rfind)
        elif "," in cell and not _THOUSANDS[","].fullmatch(cell):
            decimal = ","
        else:
            decimal = self._decimal_mark or "."
            other = "," if decimal == "." else "."
            if (
                cell.count(other) == 1
                and _THOUSANDS[other].fullmatch(cell)
                and (other == "." or not self._decimal_mark)
            ):
                whole, fraction = cell.replace(other, ""), cell.replace(",", ".")
                raise InputError(
                    f"line {row.line}: {cell!r} may mean {whole} or {fraction}; "
                    "write numbers with a decimal point and no thousands separator"
                )
            if other in cell and not _THOUSANDS[other].fullmatch(cell):
                decimal = other
        whole, mark, fraction = cell.partition(decimal)
        if any(pattern.fullmatch(whole) for pattern in _THOUSANDS.values()):
            whole = re.sub("[.,' ]", "", whole)
        return (whole + ("." if mark else "") + fraction).lower().replace("d", "e")

    def numbers(self, indices: Sequence[int], *, infinite: bool = False) -> FloatArray:
        """(rows, len(indices)) the numbers in these columns."""
        return np.array([[self.number(row, index, infinite=infinite) for index in indices] for row in self.rows])

    def require_width(self, width: int, meaning: str) -> None:
        """Refuse rows with more cells than `width`, as decimal commas in a comma-separated file have."""
        for row in self.rows:
            if len(row.cells) > width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values where {width} were expected ({meaning}); "
                    "if its commas are decimal commas, separate the columns with semicolons"
                )

    def columns(self, names: Mapping[str, Sequence[str]], units: Sequence[str] = ()) -> dict[str, Column]:
        """Find columns by title. `names` gives each column's spellings, in lower case without spaces.

        A title may end with a unit in brackets, or with one of `units` after an underscore. The answer is empty if no
        line of the heading names a column.
        """
        keys = {spelling: key for key, spellings in names.items() for spelling in spellings}
        best: dict[str, Column] = {}
        header = None
        for row in self.heading:
            found = _find_columns(row, keys, units)
            if found and len(found) >= len(best):
                best, header = found, row
        if header is not None:
            self.require_width(len(header.cells), ", ".join(header.cells))
        return best

    def unused_numeric_titles(self, columns: Mapping[str, Column]) -> list[str]:
        """The titles, on the last line of the heading, of the columns of numbers that are not among `columns`."""
        used = {column.index for column in columns.values()}
        pairs = enumerate(zip(self.heading[-1].cells, self.rows[0].cells, strict=False))
        return [title for index, (title, cell) in pairs if title and is_number(cell) and index not in used]


def _proves_decimal(mark: str, cell: str) -> bool:
    is_last_mark = cell.rfind(mark) == max(cell.rfind(","), cell.rfind("."))
    return is_last_mark and is_number(cell) and not _THOUSANDS[mark].fullmatch(_normalised(cell))


def _find_columns(row: Row, keys: Mapping[str, str], units: Sequence[str]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for index, title in enumerate(row.cells):
        match = _TITLE.fullmatch(_normalised(title).lower())
        name, unit = (match[1], match[2] or "") if match else ("", "")
        for suffix in units:
            if not unit and (ending := re.search(rf"[_ /]{suffix.replace('/', '[/_]?')}$", name)):
                name, unit = name[: ending.start()], suffix
        if (key := keys.get(re.sub(r"[\s_-]", "", name))) is None:
            continue
        if key in found:
            raise InputError(f"line {row.line}: columns {found[key].index + 1} and {index + 1} both give the {key}")
        found[key] = Column(index, unit.replace("^", "").replace(" ", ""))
    return found


def _split(line: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        # A unit in brackets belongs to the title before it.
        cells = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.replace("\xa0", " ").strip().strip("\ufeff\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _separator(lines: Sequence[str]) -> str:
    """The separator that yields the most numbers, and the fewest cells that still hold several."""
    sample = [*lines[:5], *lines[5 :: len(lines) // 40 + 1]]
    for separator in ";\t":
        # Spaces in names can outscore these two, so a line of titles that uses one settles it.
        is_in_data = all(separator in line for line in sample[-2:])
        if is_in_data and any(_are_titles(_split(line, separator)) for line in sample[:5]):
            return separator
    return max(";\t|, ", key=lambda separator: _score(sample, separator))


def _are_titles(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and not any(map(str.isdigit, cells[0])) and not any(map(is_number, cells))


def _score(lines: Sequence[str], separator: str) -> int:
    score = 0
    for line in lines:
        for cell in map(_normalised, _split(line, separator)):
            if _SEVERAL_NUMBERS.search(cell) and not _THOUSANDS["' "].match(cell):
                score -= 1
            elif is_number(cell) and not cell.endswith(","):
                score += 1
    return score


def _first_data_row(rows: Sequence[Row], numbers: int) -> int:
    """The place of the first row that holds at least this many numbers, and little else."""
    number_counts = [sum(map(is_number, row.cells)) for row in rows[:200]]
    word_counts = {
        place: len(rows[place].cells) - count for place, count in enumerate(number_counts) if count >= numbers
    }
    if not word_counts:
        raise InputError(f"no line holds {'a number' if numbers == 1 else f'{numbers} numbers'}")
    # A title may hold a number or two, but has more words than the rows of data have.
    usual_words = statistics.median_low(word_counts.values())
    first = next(
        place for place, words in word_counts.items() if words <= usual_words + (1 if number_counts[place] > 1 else 0)
    )
    # A damaged first row must be refused like any other, not taken for a title.
    while first and number_counts[first - 1] and len(rows[first - 1].cells) == len(rows[first].cells):
        first -= 1
    return first


def parse_table(text: str, *, numbers: int = 1) -> TextTable:
    """Split text into rows. The data starts at the first line that holds at least this many `numbers`, and little else.

    >>> table = parse_table("Speeds\\n\\ndepth;vp\\n0;1,5\\n")
    >>> table.numbers([0, 1]).tolist()
    [[0.0, 1.5]]
    """
    lines = list(enumerate(text.split("\n"), start=1))
    data = [(number, kept) for number, line in lines if (kept := _COMMENT.sub("", line)).strip()]
    try:
        separator = _separator([line for _, line in data])
        rows = [Row(number, cells) for number, line in data if (cells := _split(line, separator))]
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None
    first = _first_data_row(rows, numbers)
    # NumPy and many scripts write the column names as a comment.
    remarks = [(number, line.lstrip("#%!/ ")) for number, line in lines[: rows[first].line - 1] if _COMMENT.match(line)]
    heading = [Row(number, _split(line.replace('"', ""), separator)) for number, line in remarks] + rows[:first]
    return TextTable(tuple(row for row in heading if row.cells), tuple(rows[first:]))


def read_table(path: str | PathLike[str], *, numbers: int = 1) -> TextTable:
    """A table with commas, semicolons, tabs or spaces between its columns, and either decimal mark."""
    text = read_text(path)
    with located(path):
        return parse_table(text, numbers=numbers)
