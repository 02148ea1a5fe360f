"""A table's columns as values in SI units. What is not read is reported."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from os import PathLike

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.opened import note_opened
from feosc.readers.tables import remarks
from feosc.readers.tables.alignment import aligned
from feosc.readers.tables.cells import (
    is_blank,
    is_number,
    is_value,
    number_and_unit,
    proven_decimal_mark,
    python_spelling,
    shown,
)
from feosc.readers.tables.heading import find_heading
from feosc.readers.tables.rows import Row, Sheet, split_text
from feosc.readers.tables.titles import Column, Vocabulary, find_columns, is_untitled, meaning
from feosc.readers.tables.workbooks import is_workbook, read_workbook
from feosc.readers.text import MAX_TEXT_BYTES, file_size, read_text
from feosc.readers.units import Unit, find_unit, require_unit


class Table:
    """A table that is being read. Its errors name the line, and callers add the file with `located`.

    Attributes:
        titles: one for each column, or none.
        rows: the data.
        columns: the column of each of the vocabulary's keys that has been found.
        captions: the lines above the titles that are not comments.
        remarks: those, and every comment.
    """

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, numbers: int, name: object = "the table") -> None:
        self.name = name
        self.vocabulary = vocabulary
        heading = aligned(find_heading(sheet, vocabulary, numbers), sheet.separator, vocabulary, self.warn)
        self.titles = heading.titles.cells if heading.titles else ()
        self._title_line = heading.titles.line if heading.titles else 0
        self._units = heading.units
        # Files that were joined end to end repeat their titles.
        self.rows = remarks.without_totals([row for row in heading.data if row.cells != self.titles], self.warn)
        self.captions = heading.captions
        used_lines = (self._title_line, heading.units and heading.units.line)
        self._comments = [row for row in sheet.comments if row.line not in used_lines]
        self.remarks = [*self.captions, *self._comments, *sheet.notes]
        self._read: set[int] = set()
        self._plain_units: dict[str, float] = {}  # the keys that were read with no unit, and the factor taken for them
        with located(f"line {self._title_line}"):
            self.columns = find_columns(self.titles, vocabulary)
        if self.titles:
            self.require_width(self.titles)

    def warn(self, message: str) -> None:
        """Warn, with the file's name in front."""
        warn(f"{self.name}: {message}")

    def missing(self, wanted: str) -> InputError:
        """The error for a column that the titles do not name."""
        titles = ", ".join(map(shown, self.titles[:12]))
        return InputError(f"line {self._title_line}: the column titles {titles} do not give {wanted}")

    def by_position(self, keys: Sequence[str]) -> None:
        """Take the columns of a table with no titles in this order."""
        self.require_width(keys)
        self.columns = {key: Column(index) for index, key in enumerate(keys)}

    def require_width(self, names: Sequence[str]) -> None:
        """Refuse rows that go on with a number or a unit after these columns. Words there are notes."""
        for row in self.rows:
            extra = next(filter(None, row.cells[len(names) :]), "")
            if extra and not is_blank(extra) and (is_number(number_and_unit(extra)[0]) or find_unit(extra)):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values where {len(names)} were expected "
                    f"({', '.join(names)[:200]}), and goes on with {shown(extra)}; "
                    "if its commas are decimal commas, separate the columns with semicolons"
                )

    def unclaimed_numbers(self) -> list[int]:
        """The places of the columns of numbers that have not been given to a key."""
        claimed = {column.index for column in self.columns.values()}
        places = (index for index in range(len(self.titles)) if index not in claimed)
        return [index for index in places if any(is_value(row.cell(index)) for row in self.rows[:200])]

    def skip(self, key: str) -> None:
        """Count a column as read, because its format gives it no meaning here."""
        self._read.add(self.columns[key].index)

    def texts(self, key: str) -> list[str]:
        """A column's cells."""
        self.skip(key)
        return [row.cell(self.columns[key].index) for row in self.rows]

    def unit_text(self, key: str) -> str:
        """A column's unit, from its title, the row of units or a line that declares one; or "" if none gives it."""
        column, kinds = self.columns[key], self.vocabulary[key].kinds
        below = self._unit_below(column)
        if column.unit and below:
            with located(f"line {self._title_line}: {column}"):
                if require_unit(column.unit, kinds).factor != require_unit(below, kinds).factor:
                    raise InputError(f"its title and the row of units, which has {below!r}, give different units")
        declared = (unit for unit in map(remarks.declared_unit, self._top_remarks) if unit and find_unit(unit, kinds))
        return column.unit or below or next(declared, "")

    def unit(self, key: str) -> Unit:
        """The unit of a whole column. Its factor is None if the table gives none."""
        text = self.unit_text(key)
        line = self._units.line if self._units and not self.columns[key].unit else self._title_line
        with located(f"line {line}: {self.columns[key]}"):
            return require_unit(text, self.vocabulary[key].kinds) if text else Unit(None)

    def has_unit(self, key: str) -> bool:
        """Whether the table gave a unit for a column that has been read."""
        return key not in self._plain_units

    def values(self, key: str, *, factor: float = 1.0, blanks: bool = False, infinite: bool = False) -> FloatArray:
        """A column in SI units. `factor` serves where no unit is given. With `blanks`, a cell with no value is NaN."""
        column, kinds = self.columns[key], self.vocabulary[key].kinds
        cells = self.texts(key)
        stated = self.unit(key).factor
        numbers, units = self._numbers(column.index, cells, blanks=blanks, infinite=infinite)
        units = self._row_units(kinds, stated) | units
        factors = np.full(len(cells), np.nan if stated is None else stated)
        for place, unit in units.items():
            with located(f"line {self.rows[place].line}: {shown(cells[place])} in {column}"):
                factors[place] = require_unit(unit, kinds).factor or np.nan
        plain = np.isnan(factors)
        doubtful = plain & (numbers != 0) & np.isfinite(numbers)
        if plain.all():
            self._plain_units[key] = factor
        elif doubtful.any() and (factors[~plain] != factor).any():
            line = self.rows[doubtful.argmax()].line
            self.warn(
                f"line {line}: {cells[doubtful.argmax()]!r} in {column} has no unit, and does not take another row's"
            )
        with np.errstate(over="ignore"):
            values = numbers * np.where(plain, factor, factors)
        if (absurd := np.isfinite(numbers) & (np.abs(values) > 1e100)).any():
            place = int(absurd.argmax())
            raise InputError(f"line {self.rows[place].line}: {shown(cells[place])} in {column} is absurdly large")
        return values

    def numbers(self, indices: Sequence[int]) -> FloatArray:
        """(rows, len(indices)) the numbers in these columns, as they are written."""
        columns = [self._numbers(index, [row.cell(index) for row in self.rows])[0] for index in indices]
        return np.column_stack(columns)

    def report_unread(self) -> None:
        """Name every line and column that was not used and could matter."""
        declarations = [row for row in self._top_remarks if remarks.declared_unit(row)]
        if captions := [row for row in self.captions if row not in declarations]:
            self.warn(f"skipped as a caption: {remarks.listed_lines(captions)}; start it with # to make it a comment")
        remarks.report_commented_data(self._comments, self.rows[-1], self.warn)
        self._report_unread_columns()
        self._report_unused_units()
        if not self.titles:
            for row in self._comments[:200]:
                known = sum(meaning(cell.strip(",;"), self.vocabulary) is not None for cell in row.cells[:40])
                if known > 1 and 2 * known >= len(row.cells):
                    self.warn(f"{remarks.listed_lines([row])} has no title for each column, so they are read in order")

    @cached_property
    def _top_remarks(self) -> list[Row]:
        return [row for row in self.remarks if row.line < self.rows[0].line][:200]

    @cached_property
    def _decimal_mark(self) -> str | None:
        return proven_decimal_mark(cell for row in self.rows for cell in row.cells)

    def _numbers(
        self, index: int, cells: Sequence[str], *, blanks: bool = False, infinite: bool = False
    ) -> tuple[FloatArray, dict[int, str]]:
        """A column's numbers as they are written, and the units that follow some of them, by the row's place."""
        if self._decimal_mark != "," and "_" not in "".join(cells):
            with suppress(ValueError):
                numbers = np.array(list(map(float, cells)))
                if np.isfinite(numbers).all():
                    return numbers, {}
        numbers, units = np.full(len(cells), np.nan), {}
        for place, (row, cell) in enumerate(zip(self.rows, cells, strict=True)):
            if blanks and is_blank(cell):
                continue
            with located(f"line {row.line}"):
                if not cell:
                    raise InputError(f"column {index + 1} has no value in {shown(row.text.strip())}")
                numbers[place], unit = read_number(cell, self._decimal_mark, f" in column {index + 1}", infinite)
            if unit:
                units[place] = unit
        return numbers, units

    def _unit_below(self, column: Column) -> str:
        """What the row of units gives for a column. Between spaces it has no cell for a column with no unit."""
        if self._units is None:
            return ""
        cells = dict(enumerate(self._units.cells))
        filled = [cell for cell in cells.values() if cell]
        with_numbers = [index for index, cell in enumerate(self.rows[0].cells) if is_value(cell)]
        measured = sorted(
            each.index
            for key, each in self.columns.items()
            if key in self.vocabulary and self.vocabulary[key].kinds not in ((), ("quality factor",))
        )
        if "" not in cells.values() and len(cells) < max(len(self.titles), len(self.rows[0].cells)):
            if len(filled) == len(with_numbers):
                cells = dict(zip(with_numbers, filled, strict=True))
            elif len(filled) == len(measured):
                cells = dict(zip(measured, filled, strict=True))
            elif "," not in self._units.text and ";" not in self._units.text and "\t" not in self._units.text:
                raise InputError(f"line {self._units.line}: give a unit, or -, for each column")
        text = cells.get(column.index, "")
        return "" if is_blank(text.strip("()[]")) or text.lower().rstrip("s:") == "unit" else text

    def _row_units(self, kinds: Sequence[str], stated: float | None) -> dict[int, str]:
        """The units that a column titled "unit" gives to the rows. One that names rock units gives none."""
        for index, title in enumerate(self.titles):
            if title.lower() in ("unit", "units", "uom") and stated is None:
                cells = {place: row.cell(index) for place, row in enumerate(self.rows) if not is_blank(row.cell(index))}
                if any(find_unit(cell, kinds) for cell in cells.values() if not is_number(cell)):
                    self._read.add(index)
                    return cells
        return {}

    def _report_unread_columns(self) -> None:
        width = max(len(row.cells) for row in self.rows)
        named, unnamed = [], []
        for index in (index for index in range(width) if index not in self._read):
            title = self.titles[index] if index < len(self.titles) else ""
            row = next((row for row in self.rows if row.cell(index)), None)
            if not is_untitled(title):
                named.append(shown(title))
            elif row is not None and not (index == 0 and self.titles and row.cells[0].isdigit()):  # row numbers
                unnamed.append(f"{index + 1} ({shown(row.cells[index])} on line {row.line})")
        if named or unnamed:
            self.warn(f"the column(s) {', '.join([*named, *unnamed[:3]])} are ignored")

    def _report_unused_units(self) -> None:
        """Warn where a column was read with no unit, though a remark or a like column has another than SI's."""
        plain = {key: factor for key, factor in self._plain_units.items() if len(self.vocabulary[key].kinds) == 1}
        for key, factor in plain.items():
            kinds, column = self.vocabulary[key].kinds, self.columns[key]
            others = [
                (f"{self.columns[other]} is in", self.unit_text(other))
                for other, quantity in self.vocabulary.items()
                if quantity.kinds == kinds and other in self.columns and self.columns[other].index in self._read
            ]
            for row in self.remarks[:200]:
                others += [(f"line {row.line} speaks of", unit) for unit in remarks.mentioned_units(row)]
            for where, text in others:
                unit = find_unit(text, kinds) if text else None
                if unit is not None and unit.factor not in (None, factor):
                    taken = "SI units" if factor == 1 else "its format's unit"
                    self.warn(
                        f"{where} {text}, but {column} has no unit and is read in {taken}; give it one in a title"
                    )
                    break


def read_number(cell: str, decimal_mark: str | None, where: str = "", infinite: bool = False) -> tuple[float, str]:
    """A cell's number, and the text after it. `where` follows the cell in an error."""
    number, unit = number_and_unit(cell)
    spelling = python_spelling(number, decimal_mark) if is_number(number) else ""
    try:
        value = float(spelling)
    except ValueError:
        advice = "; open the workbook and save it, to compute its formulas" if cell.startswith("=") else ""
        raise InputError(f"{shown(cell)}{where} is not a number{advice}") from None
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise InputError(f"{shown(cell)}{where} is not a finite number")
    return value, unit


def parse_table(text: str, *, numbers: int = 1) -> Table:
    """Split text into rows. The data starts at the first line that holds at least this many `numbers`, and little else.

    >>> parse_table("depth;vp\\n0;1,5\\n").numbers([0, 1]).tolist()
    [[0.0, 1.5]]
    """
    return Table(split_text(text), {}, numbers)


def read_sheet(path: str | PathLike[str]) -> Sheet:
    """The rows of a text file or a workbook."""
    file_size(path, MAX_TEXT_BYTES)
    if is_workbook(path):
        note_opened(path)
        with located(path):
            return read_workbook(path)
    text = read_text(path)
    with located(path):
        return split_text(text)


def read_table(path: str | PathLike[str], vocabulary: Vocabulary | None = None, *, numbers: int = 1) -> Table:
    """A file's table, whose titles are looked up in `vocabulary`."""
    sheet = read_sheet(path)
    with located(path):
        return Table(sheet, vocabulary or {}, numbers, path)


@contextmanager
def reading_table(path: str | PathLike[str], vocabulary: Vocabulary, *, numbers: int = 1) -> Iterator[Table]:
    """Give a file's table. Errors inside get the file's name, and at the end whatever was not read is reported."""
    table = read_table(path, vocabulary, numbers=numbers)
    with located(path):
        yield table
        table.report_unread()
