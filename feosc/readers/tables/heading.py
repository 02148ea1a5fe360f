"""Telling a table's captions, titles and row of units from its data."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from feosc.errors import InputError
from feosc.readers.tables.cells import is_blank, is_number, is_value, shown, stands_for_value
from feosc.readers.tables.remarks import declared_unit, is_prose
from feosc.readers.tables.rows import Row, Sheet, split_line
from feosc.readers.tables.titles import Vocabulary, is_untitled, meaning, name_and_brackets
from feosc.readers.units import find_unit

_SEARCHED_ROWS = 200
_MAX_COLUMNS = 1000
_LABEL = re.compile(r"\s*(columns?|cols|fields|format|units?)\s*[:=]\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """A sheet in its parts.

    Attributes:
        captions: the lines above the data that are neither comments, titles nor units.
        titles: the row of column titles, if there is one. It may have been a comment.
        units: the row of units, if there is one.
        data: all the rows below those.
    """

    captions: Sequence[Row]
    titles: Row | None
    units: Row | None
    data: Sequence[Row]


def find_heading(sheet: Sheet, vocabulary: Vocabulary, numbers: int) -> Heading:
    """Split a sheet whose rows of data hold at least this many `numbers`. Every row below the titles is data."""
    rows = sheet.rows
    first = _first_data_row(rows, numbers)
    sample = rows[first : first + _SEARCHED_ROWS]
    if (widest := max(len(row.cells) for row in sample)) > _MAX_COLUMNS:
        raise InputError(f"it has {widest:,} columns, and a table may have {_MAX_COLUMNS:,}; put one row on each line")
    search = _TitleSearch(vocabulary, sheet.separator, statistics.mode(len(row.cells) for row in sample), widest)
    titles = search.among_rows(rows, first)
    commented = search.among_comments([row for row in sheet.comments if row.line < rows[first].line])
    if titles is None and (commented is None or (first and rows[first - 1].line > commented.line)):
        titles = search.unknown_titles(rows, first) or _numbered_titles(rows[:2])
    if titles is not None:
        captions = [row for row in rows[:_SEARCHED_ROWS] if row.line < titles.line]
        data = rows[len(captions) + 1 :]
    else:
        captions, data = list(rows[:first]), rows[first:]
        titles = commented
    units = None
    # A station called N with no coordinates is no row of units.
    has_only_name = len(data) > 1 and all(map(is_blank, data[0].cells[1:])) and not is_value(data[-1].cells[0])
    if data and _is_row_of_units(data[0]) and (not has_only_name or is_blank(data[0].cells[0])):
        units, data = data[0], data[1:]
    elif captions and _is_row_of_units(captions[-1]):
        units = captions.pop()
    elif data:
        above = [row for row in sheet.comments if row.line < data[0].line and (not titles or row.line != titles.line)]
        units = next((row for row in map(search.unlabelled, reversed(above[-5:])) if _are_units(row)), None)
    if not data:
        raise InputError("it has no rows below its titles")
    return Heading(captions, titles, units, data)


def _first_data_row(rows: Sequence[Row], numbers: int) -> int:
    """The place of the first row that holds at least this many numbers, and little else."""
    counts = [sum(map(is_value, row.cells)) for row in rows[:_SEARCHED_ROWS]]
    words = {place: len(rows[place].cells) - count for place, count in enumerate(counts) if count >= numbers}
    if not words:
        last = f"; line {rows[-1].line} is {shown(rows[-1].text)}" if rows else ""
        among = f" of the first {_SEARCHED_ROWS}" if len(rows) > _SEARCHED_ROWS else ""
        raise InputError(f"no line{among} holds {'a number' if numbers == 1 else f'{numbers} numbers'}{last}")
    # A caption may hold a number or two, but has fewer of them and more words than the rows of data have.
    usual_words = statistics.median_low(words.values())
    usual_count = statistics.median_high(counts[place] for place in words)
    first = next(
        (
            place
            for place, count in words.items()
            if count <= usual_words + (counts[place] > 1) and (2 * counts[place] > usual_count or count == 0)
        ),
        next(iter(words)),
    )
    while first and _is_like(rows[first - 1], rows[first]):
        first -= 1
    return first


def _is_like(row: Row, data: Row) -> bool:
    """Whether a row above the data is data too, with notes or damage. Damage must be refused, not taken for a title."""
    filled = [stands_for_value(row.cell(index)) for index, cell in enumerate(data.cells) if is_value(cell)]
    # A caption's numbers often have units, as in "sampled at 0.01 s".
    plain = [cell for cell in row.cells if is_number(cell) or not is_value(cell)]
    is_as_wide = len(row.cells) == len(data.cells) and any(map(stands_for_value, plain))
    return bool(filled) and (all(filled) or is_as_wide) and not _is_row_of_units(row)


def _numbered_titles(rows: Sequence[Row]) -> Row | None:
    """The titles 0, 1, 2 that pandas gives to an array's columns, as empty titles."""
    cells = rows[0].cells
    numbered = cells[1:] if cells[0] == "" else cells
    if len(rows) < 2 or len(cells) < 2 or numbered != tuple(map(str, range(len(numbered)))):
        return None
    # Data may start with 0, 1 too. It then goes on in whole numbers or, if it is a kernel, from a later time.
    if cells[0] and all(re.fullmatch(r"-?\d+", cell) for cell in rows[1].cells):
        return None
    if cells == ("0", "1") and not re.fullmatch(r"0\.0|-\d+\.\d+", rows[1].cells[0]):
        return None
    return replace(rows[0], cells=("",) * len(cells))


def _is_known_unit(cell: str) -> bool:
    return not is_blank(cell) and not is_number(cell) and find_unit(cell) is not None


def _is_row_of_units(row: Row) -> bool:
    """Whether a row holds units and no numbers. Some of the units may be unknown, and are then refused."""
    if declared_unit(row):
        return False
    filled = [cell for cell in row.cells if not is_blank(cell) and cell != "1" and not _LABEL.fullmatch(f"{cell}:")]
    units = [cell for cell in filled if _is_known_unit(cell) or (cell[0] in "([" and cell[-1] in ")]")]
    if len(row.cells) > 1 and all(re.fullmatch(r"[(\[]?-*[)\]]?", cell) for cell in row.cells):
        return True  # dashes under every title
    return bool(units) and 2 * len(units) >= len(filled) and not any(map(is_value, filled))


def _are_units(row: Row) -> bool:
    """Whether a row holds several cells, and nothing but known units."""
    is_known = [is_blank(cell) or find_unit(cell) is not None for cell in row.cells]
    return len(is_known) > 1 and all(is_known) and _is_row_of_units(row)


@dataclass(frozen=True)
class _TitleSearch:
    """Looks for the titles of data whose rows mostly have `width` cells, and at most `widest`."""

    vocabulary: Vocabulary
    separator: str
    width: int
    widest: int

    def among_rows(self, rows: Sequence[Row], first: int) -> Row | None:
        """The row that names the most columns. One that comes after the `first` row with numbers must name two."""
        best, most = None, 0
        for place, row in enumerate(rows[:_SEARCHED_ROWS]):
            count = sum(map(is_value, row.cells))
            if 2 * count > len(row.cells) or len(row.cells) > _MAX_COLUMNS:
                continue
            row = self._best_split(row)
            known = len(self._known(row))
            needed = max(most + 1, 2) if place >= first else most
            is_series = len(row.cells) == 2 and row.cells[1] == "0" and place <= first  # pandas calls its values 0
            if known > count - is_series and known >= needed and self._fits(row, known):
                best, most = row, known
        return best

    def unknown_titles(self, rows: Sequence[Row], first: int) -> Row | None:
        """The row above the data, if it has a cell for each column though none names a known one."""
        above = [row for row in rows[:first] if not _is_row_of_units(row)]
        if not above:
            return None
        row = above[-1]
        is_marked = all(map(is_untitled, row.cells)) or row.text.lstrip().startswith('"')
        is_marked |= "_" in row.text and len(row.cells) == self.width
        if is_marked and len(row.cells) > 1 and len(row.cells) in (self.width - 1, self.width):
            return row
        is_caption = self.separator == " " or "=" in row.text or (", " in row.text and ", " not in rows[first].text)
        return row if len(row.cells) == self.width and not is_caption else None

    def among_comments(self, comments: Sequence[Row]) -> Row | None:
        """NumPy, GMT, the FDSN's services and many scripts write the titles as a comment."""
        best, most = None, 0
        for comment in comments[-50:]:
            if len(comment.cells) > _MAX_COLUMNS:
                continue
            row = self._best_split(self.unlabelled(comment))
            known = self._known(row)
            meanings = [meaning(row.cells[index], self.vocabulary) for index in known]
            places_rows = any(each is None or self.vocabulary[each.key].places_row for each in meanings)
            is_remark = self._is_sentence(row) or any(map(is_value, row.cells))
            # "arrival time" is no pair of titles.
            is_remark |= self.separator == " " and len(known) == 1 and known[0] > 0 and "(" not in row.text
            has_room = len(known) == len(row.cells) > 1 or (known and known[-1] < self.widest)
            fits = 2 * len(known) > len(row.cells) > 1 or (len(row.cells) == self.width and self._fits(row, len(known)))
            if places_rows and not is_remark and has_room and fits and len(known) >= most:
                best, most = row, len(known)
        return best

    def unlabelled(self, comment: Row) -> Row:
        """A comment without a start such as "Columns:"."""
        label = _LABEL.match(comment.text)
        if label is None or not self.separator:
            return comment
        text = comment.text[label.end() :]
        return replace(comment, cells=split_line(text, self.separator), text=text)

    def _known(self, row: Row) -> list[int]:
        """The places of the cells that name a quantity, or that have a name and a known unit in brackets."""
        return [
            index
            for index, cell in enumerate(row.cells)
            if meaning(cell, self.vocabulary) or (all(parts := name_and_brackets(cell)) and _is_known_unit(parts[1]))
        ]

    def _fits(self, row: Row, known: int) -> bool:
        """Whether a row with this many known titles has the shape of a line of titles, and not of a caption."""
        count = len(row.cells)
        if known < 2 and _are_units(row):
            return False
        if self._is_sentence(row):
            return False
        if self.separator == " ":
            is_as_wide = count in (self.width - 1, self.width)
            if known < 2:
                return count == self.width and 3 * known >= count
            return 2 * known >= count or is_as_wide
        return known >= 2 or count >= max(min(2, self.width), self.width - 1)

    def _is_sentence(self, row: Row) -> bool:
        """Whether a line is written as "Elevation profile" is, and is not titles such as "Time amplitude"."""
        if is_prose(row):
            return True
        if not re.fullmatch(r"[A-Z][a-z]+( [a-z]{4,})+", row.text.strip()) or len(self._known(row)) > 2:
            return False
        first = meaning(row.cells[0], self.vocabulary)
        return not (first and self.vocabulary[first.key].places_row and len(row.cells) == self.width)

    def _best_split(self, row: Row) -> Row:
        """Titles typed by hand may have another separator than the data, or spaces in them."""
        if not self.separator:
            return row
        ways = [row.cells]
        if self.separator == " " and len(row.cells) > self.widest:
            wide_gaps = tuple(re.split(r"\s{2,}|\t", row.text.strip()))
            merged = row.cells if is_prose(row) else self._merged(row.cells)
            ways = [wide_gaps, merged] if len(wide_gaps) == self.widest else [merged]
        if self.separator == " " or len(row.cells) == 1:
            others = (split_line(row.text, separator) for separator in ",;\t ")
            fitting = [replace(row, cells=cells) for cells in others if len(cells) == self.width]
            ways = [*(split.cells for split in fitting if 3 * len(self._known(split)) >= 2 * self.width), *ways]
        splits = [replace(row, cells=cells) for cells in ways]
        counts = {split: len(self._known(split)) for split in splits}
        fitting = [split for split in splits if len(split.cells) == self.width and counts[split] > 1]
        return max(fitting or splits, key=counts.__getitem__)

    def _merged(self, words: Sequence[str]) -> tuple[str, ...]:
        """Join the words that together make one title, as "station name" and "time in ms" do."""
        titles: list[str] = []
        place = 0
        while place < len(words):
            spare = len(titles) + len(words) - place - self.widest
            counts = range(min(4, spare + 1, len(words) - place), 1, -1)
            count = next((n for n in counts if self._is_one_title(words[place : place + n])), 1)
            titles.append(" ".join(words[place : place + count]))
            place += count
        return tuple(titles)

    def _is_one_title(self, words: Sequence[str]) -> bool:
        whole, start = meaning(" ".join(words), self.vocabulary), meaning(words[0], self.vocabulary)
        return whole is not None and (start is None or start.key == whole.key)
