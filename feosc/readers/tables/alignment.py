"""Putting each cell under its title, whatever row names and padding the rows have."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from feosc.readers.tables.cells import is_value
from feosc.readers.tables.heading import Heading
from feosc.readers.tables.rows import Row
from feosc.readers.tables.titles import Vocabulary, is_untitled, meaning


def aligned(heading: Heading, separator: str, vocabulary: Vocabulary, warn: Callable[[str], None]) -> Heading:
    """The same table with its cells in their columns. Titles that a program made up are dropped."""
    if separator == "\t":
        heading = _without_doubled_tabs(heading)
    heading = _without_margin(heading)
    if heading.titles is None:
        return heading
    titles = heading.titles
    if titles.cells[1:2] == ("X",) and titles.cells[0] == "" and "x" in titles.cells:
        titles = replace(
            titles, cells=("", "row number", *titles.cells[2:])
        )  # R's name for an earlier file's row names
        heading = replace(heading, titles=titles)
    if separator == " " and len(heading.data) > 1 and _names_index(heading.data[0], titles, vocabulary):
        titles = replace(titles, cells=(*heading.data[0].cells, *titles.cells))
        heading = replace(heading, titles=titles, data=heading.data[1:])
    elif _has_row_names(titles, heading.data, separator, vocabulary):
        first = heading.data[0]
        if not first.text.lstrip().startswith('"') and all(map(is_value, first.cells)):
            warn(
                f"the rows have one value more than line {titles.line} has titles, so the first is taken to number them"
            )
        units = heading.units
        if units is not None and len(units.cells) <= len(titles.cells):
            units = replace(units, cells=("", *units.cells))
        titles = replace(titles, cells=("", *titles.cells))
        heading = replace(heading, titles=titles, units=units)
    elif separator == " ":
        heading = replace(heading, data=[_under_titles(row, titles) for row in heading.data])
    if not all(map(is_untitled, titles.cells)):
        return heading
    if titles.text.lstrip(" ")[:1] == "0":
        warn(f"line {titles.line} ({titles.text!r}) is taken for the numbers of the columns, as pandas writes them")
    has_index = titles.cells[0] == "" and titles.text.lstrip(" ")[:1] != "0"
    has_index = has_index and all(row.cells[0].isdigit() for row in heading.data)  # and not names or times
    return replace(_without_first(heading, int(has_index)), titles=None)


def _without_doubled_tabs(heading: Heading) -> Heading:
    """Tabs are doubled to line columns up. Empty cells are padding if every row is equally wide without them."""

    def closed_up(row: Row) -> Row:
        start = next(index for index, cell in enumerate((*row.cells, "end")) if cell)
        return replace(row, cells=(*row.cells[:start], *filter(None, row.cells[start:])))

    titles = [heading.titles] if heading.titles else []
    if not any("" in row.cells for row in (*titles, *heading.data)):
        return heading
    closed = [closed_up(row) for row in (*titles, *heading.data)]
    if len({len(row.cells) for row in closed}) > 1:
        return heading
    if titles and {len(row.cells) for row in heading.data} == {len(titles[0].cells)}:
        return heading  # the cells are under their titles as they are
    units = heading.units and closed_up(heading.units)
    return replace(heading, titles=closed[0] if titles else None, units=units, data=closed[len(titles) :])


def _without_margin(heading: Heading) -> Heading:
    """Drop the empty columns on the left, as when a sheet's table starts in column B."""
    count = 0
    while not any(row.cell(count) for row in heading.data):
        count += 1
    if heading.titles is not None and any(heading.titles.cells[:count]):
        is_indented = max(len(row.cells) for row in heading.data) == len(heading.titles.cells) + count
        data = [replace(row, cells=row.cells[count:]) for row in heading.data] if is_indented else heading.data
        return replace(heading, data=data)
    return _without_first(heading, count)


def _without_first(heading: Heading, count: int) -> Heading:
    def cut(row: Row) -> Row:
        return replace(row, cells=row.cells[count:])

    if count == 0:
        return heading
    units = heading.units if heading.units is None or any(heading.units.cells[:count]) else cut(heading.units)
    return Heading(heading.captions, heading.titles and cut(heading.titles), units, list(map(cut, heading.data)))


def _names_index(row: Row, titles: Row, vocabulary: Vocabulary) -> bool:
    """Pandas prints the title of the row names on a line of its own, below the others, which it indents."""
    return len(row.cells) == 1 and titles.text.startswith(" ") and meaning(row.cells[0], vocabulary) is not None


def _has_row_names(titles: Row, data: Sequence[Row], separator: str, vocabulary: Vocabulary) -> bool:
    """R's write.table and pandas' printed tables start each row with a name that has no title."""
    width = len(titles.cells) + 1
    if max(len(row.cells) for row in data) != width or not all(row.cells[0] for row in data):
        return False
    is_quoted = all(row.text.lstrip().startswith('"') for row in data)
    names = [row.cells[0] for row in data]
    if len(set(names)) < len(names) or not (is_quoted or all(len(row.cells) == width for row in data)):
        return False
    first = meaning(titles.cells[0], vocabulary)
    first_is_text = first is not None and not vocabulary[first.key].kinds
    if not all(map(str.isdigit, names)):
        has_other_name = is_quoted and not any(is_value(row.cell(1)) for row in data)
        return (has_other_name or not first_is_text) and not any(map(is_value, names))
    if is_quoted or (first_is_text and not any(is_value(row.cells[1]) for row in data)):
        return True
    # A row may also be too long by a note at its end, or by a decimal comma between commas.
    counts_rows = int(names[0][:20]) in (0, 1) and all(
        int(name[:20]) == int(names[0]) + n for n, name in enumerate(names)
    )
    may_be_decimal_comma = separator == "," and not any("." in cell for row in data for cell in row.cells)
    return counts_rows and not may_be_decimal_comma and all(is_value(row.cells[-1]) for row in data)


def _spans(row: Row) -> list[range]:
    """Where each cell stands in its line."""
    text, spans, start = row.text.expandtabs(), [], 0
    for cell in row.cells:
        start = max(text.find(cell, start), start)
        spans.append(range(start, start + len(cell)))
        start += len(cell)
    return spans


def _under_titles(row: Row, titles: Row) -> Row:
    """Between spaces an empty cell leaves no trace, except that the cells after it stand under later titles."""
    if len(row.cells) > len(titles.cells) and not is_value(row.cells[0]):
        # A name may have a space in it where wider gaps part the columns.
        name, *others = re.split(r"\s{2,}|\t", row.text.strip())
        if len(others) + 1 == len(titles.cells) and tuple(others) == row.cells[-len(others) :]:
            return replace(row, cells=(name, *others))
    if len(row.cells) >= len(titles.cells) or "   " not in row.text.expandtabs().strip():
        return row
    cells = [""] * len(titles.cells)
    for cell, span in zip(row.cells, _spans(row), strict=True):
        above = [n for n, title in enumerate(_spans(titles)) if span.start < title.stop and title.start < span.stop]
        if len(above) != 1 or cells[above[0]]:
            return row
        cells[above[0]] = cell
    return replace(row, cells=tuple(cells))
