"""The lines of a table that are not data: captions, comments and totals."""

import re
from collections.abc import Callable, Iterator, Sequence

from feosc.readers.tables.cells import is_value, shown
from feosc.readers.tables.rows import Row
from feosc.readers.units import find_unit

# "Distances in km" is no declaration, because the heights beside them are often in metres.
_DECLARATION = re.compile(
    r"\W*(?:all\s+(?:\w+\s*)?|(?:(?:times?|lengths?)\s+)?units?\s*|(?:times?|velocities|speeds)\s*)"
    r"(?:are\s+|is\s+)?(?:given\s+)?(?:in\s+|[:=,;\t]\s*)[(\[]?([^,;:()\[\]]{1,30}?)[)\]]?[\s.,;]*",
    re.IGNORECASE,
)
_PROSE = re.compile(r"and|are|by|for|is|of|the|versus|was|with|=")
_EVERYDAY_WORD = re.compile(r"[a-z]|min|mins|day|days|years?|hours?|us|foot|yards?|ns|nm|um|mtr|bars?", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub-?)?totals?( .*)?|.* total|average|median|maximum|minimum|gesamt\w*|summe|mittelwert|moyenne|totale|"
    r"totaal|somme|suma|soma|promedio|итого|合计|合計|[Σ∑]|(sum|mean|average|count) of .*|overall|std\.? ?dev\w*",
    re.IGNORECASE,
)
_SHORT_TOTAL = re.compile(r"sum|mean|avg|min|max|count|std|all", re.IGNORECASE)


def listed_lines(rows: Sequence[Row]) -> str:
    """Some lines for a message: the first few with their text, and how many more there are."""
    more = f" and {len(rows) - 3:,} more, up to line {rows[-1].line}" if len(rows) > 3 else ""
    return ", ".join(f"line {row.line} ({shown(row.mark + row.text.rstrip())})" for row in rows[:3]) + more


def is_prose(row: Row) -> bool:
    """Whether a line has a cell such as "the", which no title is."""
    return any(map(_PROSE.fullmatch, row.cells))


def declared_unit(remark: Row) -> str:
    """The unit in a line that only states one, such as "Units: km" or "All coordinates are in feet"."""
    match = _DECLARATION.fullmatch(remark.text[:200])
    return match[1].strip() if match and find_unit(match[1]) else ""


def mentioned_units(remark: Row) -> Iterator[str]:
    """The words of a line that may be the unit of a column. The "km" of "5 km north of the town" is not."""
    text = remark.text[:500]
    for word in re.finditer(r"[^\W\d_][^\s,;:=()\[\]\"_]*", text):
        before, unit = text[: word.start()].rstrip(), word[0].rstrip(".")
        is_introduced = re.search(r"(\bin|units?\W*|[(\[])$", before, re.IGNORECASE)
        if not before[-1:].isdigit() and (is_introduced or not _EVERYDAY_WORD.fullmatch(unit)):
            yield unit


def without_totals(data: Sequence[Row], warn: Callable[[str], None]) -> list[Row]:
    """Leave out the rows that sum a spreadsheet up. MAX and SUM in capitals may be the codes of stations, and stay."""
    totals, doubtful = [], []
    for row in data:
        label = next((cell for cell in row.cells[:2] if cell[:1].isalpha() or cell == "∑"), "").rstrip(":.")
        if not label or len(label) > 40:
            continue
        if _TOTAL.fullmatch(label) or (_SHORT_TOTAL.fullmatch(label) and not label.isupper()):
            totals.append(row)
        elif (
            _SHORT_TOTAL.fullmatch(label) and row is data[-1] and (label not in ("MAX", "MIN") or _repeats_values(data))
        ):
            doubtful.append(row)
    if len(totals) == len(data):
        return list(data)
    if doubtful:
        warn(f"read as data, though it may be a total of the other rows: {listed_lines(doubtful)}")
    if totals:
        warn(f"skipped as a total of the other rows: {listed_lines(totals)}; rename it if it is data")
    lines = {row.line for row in totals}
    return [row for row in data if row.line not in lines]


def _repeats_values(data: Sequence[Row]) -> bool:
    """Whether each value of the last row is also in a row above, as the largest and the least are."""
    values = [(index, cell) for index, cell in enumerate(data[-1].cells) if is_value(cell)]
    return all(any(row.cell(index) == cell for row in data[:-1]) for index, cell in values)
