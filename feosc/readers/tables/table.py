"""A table's columns as values in SI units. It keeps account of what was read."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.tables import remarks
from feosc.readers.tables.alignment import aligned
from feosc.readers.tables.cells import (
    is_blank,
    is_number,
    is_value,
    number_and_unit,
    proven_decimal_mark,
    read_number,
    shown,
)
from feosc.readers.tables.heading import find_heading
from feosc.readers.tables.rows import Row, Sheet
from feosc.readers.tables.titles import Column, Vocabulary, find_columns, meaning
from feosc.readers.units import Unit, find_unit, require_unit


class Table:
    """A table that is being read. Its errors name the line, and callers add the file with `located`.

    Attributes:
        titles: one for each column, or none.
        rows: the data.
        columns: the column of each of the vocabulary's keys that has been found.
        captions: the lines above the titles that are not comments.
        comments: the comments that give neither titles nor units.
        remarks: the captions and the comments, with those at the ends of rows.
        separator: what stands between the cells.
        read: the places of the columns that have been read.
        units_read: for each key that has been read with a unit, that unit's text.
        factors_assumed: for each that has been read with none, the factor that was taken.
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
        self.comments = [row for row in sheet.comments if row.line not in used_lines]
        self.remarks = [*self.captions, *self.comments, *sheet.notes]
        self.read: set[int] = set()
        self.units_read: dict[str, str] = {}
        self.factors_assumed: dict[str, float] = {}
        self.separator = sheet.separator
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
        self.read.add(self.columns[key].index)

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
                factor = require_unit(column.unit, kinds).factor
                if factor is None:
                    return f"{below} {column.unit}"  # as "km" under "depth below sea level"
                if factor != require_unit(below, kinds).factor:
                    raise InputError(f"its title and the row of units, which has {below!r}, give different units")
        declared = (unit for unit in map(remarks.declared_unit, self.top_remarks) if unit and find_unit(unit, kinds))
        return column.unit or below or next(declared, "")

    def unit(self, key: str) -> Unit:
        """The unit of a whole column. Its factor is None if the table gives none."""
        text = self.unit_text(key)
        line = self._units.line if self._units and not self.columns[key].unit else self._title_line
        with located(f"line {line}: {self.columns[key]}"):
            return require_unit(text, self.vocabulary[key].kinds) if text else Unit(None)

    def has_unit(self, key: str) -> bool:
        """Whether the table gave a unit for a column that has been read."""
        return key not in self.factors_assumed

    def values(self, key: str, *, factor: float = 1.0, blanks: bool = False, infinite: bool = False) -> FloatArray:
        """A column in SI units. `factor` serves where no unit is given. With `blanks`, a cell with no value is NaN."""
        column, kinds = self.columns[key], self.vocabulary[key].kinds
        cells = self.texts(key)
        stated = self.unit(key).factor
        numbers, units = self._numbers(column.index, cells, blanks=blanks, infinite=infinite)
        units = (self._row_units(key) if stated is None else {}) | units
        factors = np.full(len(cells), np.nan if stated is None else stated)
        for place, text in units.items():
            with located(f"line {self.rows[place].line}: {shown(cells[place])} in {column}"):
                unit = require_unit(text, kinds)
                if unit.sense and not (key == "z" and unit.sense > 0 and unit.origin != "ground"):
                    raise InputError("say in the column's title where its lengths are counted from")
                factors[place] = unit.factor or np.nan
        plain = np.isnan(factors)
        doubtful = plain & (numbers != 0) & np.isfinite(numbers)
        if plain.all():
            self.factors_assumed[key] = factor
        else:
            self.units_read[key] = self.unit_text(key) or next(iter(units.values()))
        if doubtful.any() and (factors[~plain] != factor).any():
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

    @cached_property
    def top_remarks(self) -> list[Row]:
        """The remarks above the data."""
        return [row for row in self.remarks if row.line < self.rows[0].line][:200]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that some number proves to be the decimal one."""
        return proven_decimal_mark(cell for row in self.rows for cell in row.cells)

    def _numbers(
        self, index: int, cells: Sequence[str], *, blanks: bool = False, infinite: bool = False
    ) -> tuple[FloatArray, dict[int, str]]:
        """A column's numbers as they are written, and the units that follow some of them, by the row's place."""
        if self.decimal_mark != "," and "_" not in "".join(cells):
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
                numbers[place], unit = read_number(cell, self.decimal_mark, f" in column {index + 1}", infinite)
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
        has_gaps = self.separator == " " or any(cell and n not in with_numbers for n, cell in cells.items())
        if has_gaps and len(filled) == len(cells) < max(len(self.titles), len(self.rows[0].cells)):
            if len(filled) == len(with_numbers):
                cells = dict(zip(with_numbers, filled, strict=True))
            elif len(filled) == len(measured):
                cells = dict(zip(measured, filled, strict=True))
            elif self.separator == " ":
                raise InputError(f"line {self._units.line}: give a unit, or -, for each column")
        text = cells.get(column.index, "")
        return "" if is_blank(text.strip("()[]")) or text.lower().rstrip("s:") == "unit" else text

    def _row_units(self, key: str) -> dict[int, str]:
        """The units that a column titled "unit" or "x unit" gives to the rows. One that names rocks gives none."""
        kinds = self.vocabulary[key].kinds
        for index, title in enumerate(self.titles):
            match = re.fullmatch(r"(.*?)[ _.]?(units?|uom)", title[:100], re.IGNORECASE)
            subject = match and meaning(match[1], self.vocabulary)
            if not match or (match[1] and not (subject and subject.key == key)):
                continue
            cells = {place: row.cell(index) for place, row in enumerate(self.rows) if not is_blank(row.cell(index))}
            words = {cell for cell in cells.values() if not is_number(cell)}
            has_exact = any(find_unit(word, kinds, any_case=False) for word in words)
            if words and (subject or has_exact or all(find_unit(word, kinds) for word in words)):
                self.read.add(index)
                return cells
        return {}
