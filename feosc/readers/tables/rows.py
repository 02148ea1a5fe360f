"""Splitting text into rows of cells, and setting its comments aside."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.readers.tables.cells import (
    SPREADSHEET_ERROR,
    holds_several_numbers,
    is_number,
    is_value,
    normalised,
    number_and_unit,
)
from feosc.readers.units import find_unit

MAX_LINE = 20_000  # characters
MAX_ROWS = 10_000_000
SEPARATORS = ";\t|, "

_COMMENT_MARK = re.compile(r'\s*("?)((?:#+|%+|!+|//+|/\*+|>) *)')  # GMT starts a segment with >
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s*(?:#|!|//)|(?<=[\d.])\s+%(?=\s*[^\W\d])|\s#(?=\s|$)|\s//")
_MORE_NUMBERS = re.compile(r"[,;\t|]\s*[+-]?[\d.]+\s*(?:$|[,;\t|])")
_RULE = re.compile(r"[\s|+:,;]*(?:[-=_*─━]{3,}[\s|+:,;]*)++|\s*```\w*\s*")  # and Markdown's fences
_WORD = re.compile(r'"[^"]*"|[(\[][^)\]]{0,60}[)\]](?!\S)|-(?!\S)|\S+(?:\s+[(\[][^)\]]{0,60}[)\]])?')
_NEGATIVE_POWER = re.compile(r"(s|sec|c?m)\^?-[123]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"([^"]*)$')
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table: its number in the file, from 1, its trimmed cells, its text, and a comment's mark."""

    line: int
    cells: tuple[str, ...]
    text: str = ""
    mark: str = ""

    def cell(self, index: int) -> str:
        """One cell's text, which is empty beyond the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A file's lines that are not blank.

    Attributes:
        rows: those that are not comments.
        comments: those that are.
        notes: the comments at the ends of rows.
        separator: what stands between the cells; " " for any white space, and "" in a workbook.
    """

    rows: Sequence[Row]
    comments: Sequence[Row] = ()
    notes: Sequence[Row] = ()
    separator: str = ""


def as_comment(number: int, line: str) -> Row | None:
    """A line that is a comment, with no cells yet, and None for any other. `#REF!` is a formula's error."""
    mark = _COMMENT_MARK.match(line)
    if mark is None or SPREADSHEET_ERROR.match(line, mark.start(2)):
        return None
    rest = line[mark.end() :]
    if mark[2].strip() == "#" and rest.lstrip('"')[:1] in (",", ";"):
        return None  # the title of a column of row numbers
    if mark[1] and _MORE_NUMBERS.search(rest.partition('"')[2]):
        return None  # a name in quotes, such as "#4"
    return Row(number, (), mark[1] + rest, mark[2])


def split_line(line: str, separator: str) -> tuple[str, ...]:
    """A line's trimmed cells, without the empty ones at its end."""
    if separator == " ":
        cells = _words(line)
    elif '"' in line:
        cells = next(csv.reader([line.replace("\n", " ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return trimmed(cells)


def trimmed(cells: Sequence[str]) -> tuple[str, ...]:
    """Cells without white space around them, and without the empty ones at the end."""
    kept = [cell.strip() if cell.isascii() else cell.replace("\xa0", " ").strip(" \t\ufeff\u200b") for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def _words(line: str) -> list[str]:
    """The cells between white space. A unit belongs to the number before it, and one in brackets to the title."""
    plain = line.split()
    if not re.search(r"[^\d\s.,eE+-]", line):
        return plain
    words: list[str] = []
    for word in _WORD.findall(line):
        if words and _continues(words, word):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    return words


def _continues(words: Sequence[str], word: str) -> bool:
    """Whether a word is the unit of the number before it, or the second half of a unit such as "km s-1"."""
    if _NEGATIVE_POWER.fullmatch(normalised(word)):
        return find_unit(f"{number_and_unit(words[-1])[1] or words[-1]} {word}") is not None
    # Networks such as MN and GN are spelled like units, and follow the stations' names, which may be numbers.
    is_network = word.isupper() and len(words) == 1
    if not is_number(words[-1]) or is_number(word) or is_network or not word.strip("-"):
        return False
    return word == "kg" or find_unit(word, any_case=False) is not None


def split_text(text: str) -> Sheet:
    """The rows of a table with commas, semicolons, tabs, bars or spaces between its columns."""
    _require_sane_size(text)
    lines: list[tuple[int, str]] = []
    comments, notes = [], []
    declared = None
    for number, line in _logical_lines(text.split("\n")):
        if not line.strip() or _RULE.fullmatch(line):
            continue
        if not lines and (match := _DECLARED_SEPARATOR.fullmatch(line)):
            declared = match[1]
        elif (comment := as_comment(number, line)) is not None:
            comments.append(comment)
        else:
            kept, note = _without_trailing_comment(line)
            lines.append((number, kept))
            if note:
                notes.append(Row(number, (), note))
    try:
        separator = declared or _separator([line for _, line in lines])
        rows = [Row(number, cells, line) for number, line in lines if (cells := split_line(line, separator))]
        remarks = [replace(row, cells=cells) for row in comments if (cells := split_line(row.text, separator))]
    except (csv.Error, ValueError) as error:
        raise InputError(f"this is not a table: {error}") from None
    return Sheet(rows, remarks, notes, separator)


def _require_sane_size(text: str) -> None:
    count = text.count("\n")
    if count > MAX_ROWS:
        raise InputError(f"it has {count:,} lines, and a table may have {MAX_ROWS:,}")
    cells = count + sum(map(text.count, ",;\t|")) + text.count(" ") // 2
    require_memory(300.0 * count + 70.0 * cells, "reading this table", "keep fewer rows")


def _logical_lines(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each line and its number. A spreadsheet's cell with a line break in it is quoted, and its lines are joined."""
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE:
        raise InputError(
            f"line {lines.index(longest) + 1} has {len(longest):,} characters, and may have {MAX_LINE:,}; "
            "a table has one row to a line"
        )
    place = 0
    while place < len(lines):
        count = _lines_in_row(lines[place : place + 20]) if lines[place].count('"') % 2 else 1
        yield place + 1, lines[place] if count == 1 else " ".join(lines[place : place + count])
        place += count


def _lines_in_row(lines: Sequence[str]) -> int:
    """How many lines pass before a quoted cell closes. A stray quote must not swallow rows, so then it is 1."""
    if not _OPEN_QUOTE.search(lines[0]):
        return 1
    for count, line in enumerate(lines[1:], start=2):
        inside = line.partition('"')[0]
        if _MORE_NUMBERS.search(inside):
            return 1
        if line.count('"') % 2:
            return count
    return 1


def _without_trailing_comment(line: str) -> tuple[str, str]:
    """A row, and the comment at its end. In `Well #2,100,0` the mark is part of a name."""
    if not any(mark in line for mark in "#!%/"):
        return line, ""
    for mark in _TRAILING_COMMENT.finditer(line):
        before, after = line[: mark.start()], line[mark.end() :]
        is_in_cell = before.count('"') % 2 or (_MORE_NUMBERS.search(after) and not _MORE_NUMBERS.search(before))
        is_in_word = not mark[0][0].isspace() and not is_number(re.split(r"[\s,;|]", before)[-1])
        if not (is_in_cell or is_in_word or SPREADSHEET_ERROR.match(line, mark.end() - 1)):
            return before, after
    return line, ""


def _separator(lines: Sequence[str]) -> str:
    """The separator that yields the most numbers, and the fewest cells that still hold several."""
    sample = [*lines[:5], *lines[5 :: len(lines) // 40 + 1]]
    for separator in ";\t|":
        # Spaces in names can outscore these, so a line of titles that uses one settles it.
        is_in_data = all(separator in line for line in sample[-2:])
        if is_in_data and any(_are_titles(split_line(line, separator)) for line in sample[:5]):
            return separator
    is_in_data = all(re.search(r",[^\d\s]|[^\d\s],|,[^\s,]*,|\d\.\d*,", line) for line in sample[-2:])
    if is_in_data and any(_are_titles(split_line(line, ",")) and ", " not in line for line in sample[:5]):
        return ","
    return max(SEPARATORS, key=lambda separator: _score(sample, separator))


def _are_titles(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and not any(map(str.isdigit, cells[0])) and not any(map(is_number, cells))


def _score(lines: Sequence[str], separator: str) -> int:
    score = 0
    for line in lines:
        for cell in map(normalised, split_line(line, separator)):
            if holds_several_numbers(cell):
                score -= 1
            elif is_value(cell) and not cell.endswith(","):
                score += 1
    return score
