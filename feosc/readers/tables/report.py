"""Naming the lines, columns and units of a table that were not used."""

import re

from feosc.readers.tables.cells import is_value, may_be_thousands, shown, stands_for_value
from feosc.readers.tables.remarks import declared_unit, is_prose, listed_lines, mentioned_units
from feosc.readers.tables.rows import Row
from feosc.readers.tables.table import Table
from feosc.readers.tables.titles import is_untitled, meaning
from feosc.readers.units import find_unit

_UNITS_ARE = re.compile(r"\W*units?\s*[:=]\s*(?!si\b|mks\b|metric\b)([^\s,;]+)[\s,;]*", re.IGNORECASE)


def report_unread(table: Table) -> None:
    """Warn of everything in a table that its reader did not use. Only plain comments pass in silence."""
    _report_captions(table)
    _report_comments(table)
    _report_columns(table)
    _report_units(table)
    _report_thousands(table)


def _report_captions(table: Table) -> None:
    captions = [row for row in table.captions if not declared_unit(row)]
    if captions:
        order = "" if table.titles else " the columns have no known titles, and are read in order;"
        table.warn(f"skipped as a caption: {listed_lines(captions)};{order} start a comment with #")


def _report_comments(table: Table) -> None:
    """Name the comments that look like data, as `#2,200,0` does among stations, or like titles that were not used."""
    data = table.rows[-1]
    places = [index for index, cell in enumerate(data.cells) if is_value(cell)]

    def looks_like_data(row: Row) -> bool:
        filled = [stands_for_value(row.cell(index)) for index in places]
        is_as_wide = len(row.cells) == len(data.cells) and not row.text[:1].isalpha()
        is_among_data = row.line > table.rows[0].line or (bool(table.titles) and row.line == table.rows[0].line - 1)
        is_in_cells = table.separator.strip(" ") != "" and re.search(r"\w[,;\t|]\S", row.text) is not None
        return (
            (bool(places) and all(filled))
            or (row.mark.startswith("###") and all(map(is_value, row.cells)))  # a number too wide for its cell
            or (is_as_wide and len(places) > 1 and all(filled[1:]))
            or (is_among_data and is_in_cells and row.cells != table.titles and not row.mark.endswith(" "))
        )

    if doubtful := list(filter(looks_like_data, table.comments)):
        table.warn(f"skipped as a comment, though it looks like data: {listed_lines(doubtful)}")
    for row in [] if table.titles else table.comments[:200]:
        known = sum(meaning(cell.strip(",;"), table.vocabulary) is not None for cell in row.cells[:40])
        is_as_wide = len(row.cells) == len(data.cells) and not row.text[:1].isupper() and row not in doubtful
        if not is_prose(row) and ((known > 1 and 2 * known >= len(row.cells)) or (known and is_as_wide)):
            table.warn(f"{listed_lines([row])} has no known title for each column, so they are read in order")


def _report_columns(table: Table) -> None:
    width = max(len(row.cells) for row in table.rows)
    named, unnamed = [], []
    for index in range(max(width, len(table.titles))):
        if index in table.read:
            continue
        title = table.titles[index] if index < len(table.titles) else ""
        row = next((row for row in table.rows if row.cell(index)), None)
        if not is_untitled(title):
            named.append(shown(title))
        elif row is not None and not (index == 0 and table.titles and row.cells[0].isdigit()):  # row numbers
            unnamed.append(f"{index + 1} ({shown(row.cells[index])} on line {row.line})")
    if named or unnamed:
        table.warn(f"the column(s) {', '.join([*named, *unnamed[:3]])} are ignored")


def _report_units(table: Table) -> None:
    """Warn where a column was read with no unit, though a remark or a like column has one that would change it."""
    remarks = table.remarks[:200]
    for row in remarks:
        if (stated := _UNITS_ARE.fullmatch(row.text[:200])) and not find_unit(stated[1]):
            table.warn(f"line {row.line}: the unit {stated[1]!r} is unknown, and is not used")
    mentions = [(f"line {row.line} speaks of", unit) for row in remarks for unit in mentioned_units(row)]
    for key, factor in table.factors_assumed.items():
        kinds = table.vocabulary[key].kinds
        alike = [other for other in table.units_read if table.vocabulary[other].kinds == kinds]
        for where, text in [
            *((f"{table.columns[other]} is in", table.units_read[other]) for other in alike),
            *mentions,
        ]:
            # A signal may have a unit of any kind, but a remark's "km" is seldom about its values.
            unit = find_unit(text, kinds[:3])
            if unit is not None and unit.factor not in (None, factor):
                taken = "SI units" if factor == 1 else "its format's unit"
                table.warn(f"{where} {text}, but {table.columns[key]} has no unit and is read in {taken}; give it one")
                break


def _report_thousands(table: Table) -> None:
    """Spreadsheets that put semicolons between columns mostly write 1.500 for fifteen hundred."""
    if table.separator != ";" or table.decimal_mark is not None:
        return
    for row in table.rows:
        if cell := next((row.cell(index) for index in sorted(table.read) if may_be_thousands(row.cell(index))), None):
            table.warn(f"line {row.line}: the point in {cell!r} is taken for a decimal point, and not for thousands")
            return
