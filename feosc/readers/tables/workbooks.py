"""The rows of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from os import PathLike
from typing import Any, BinaryIO

from feosc.errors import InputError, warn
from feosc.machine import in_bytes
from feosc.readers.tables.cells import is_value
from feosc.readers.tables.rows import Row, Sheet, as_comment, split_text, trimmed
from feosc.readers.text import MAX_TEXT_BYTES
from feosc.readers.units import find_unit

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_ROWS = 1_048_576  # Excel's own limit
_MAX_CELLS = 20_000_000


def is_workbook(path: str | PathLike[str]) -> bool:
    """Whether a file starts as a spreadsheet program's own files do, whatever its ending."""
    with open(path, "rb") as file:
        return file.read(4) in (_ZIP, _OLD_EXCEL)


def read_workbook(path: str | PathLike[str]) -> Sheet:
    """The first visible sheet that holds numbers. Any other sheet that is not empty is named in a warning."""
    with open(path, "rb") as file:
        try:
            _require_xlsx(file)
            sheets = _sheets(file)
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever a damaged archive or its XML raises
            raise InputError(f"this workbook is damaged ({type(error).__name__}: {str(error)[:80]})") from None
    if not sheets:
        raise InputError("the workbook is empty")
    with_numbers = [name for name, rows in sheets.items() if any(any(map(is_value, row.cells)) for row in rows)]
    name = (with_numbers or list(sheets))[0]
    if others := [repr(other) for other in sheets if other != name]:
        warn(f"{path}: the sheet {name!r} is read, and not {', '.join(others)}; put the table on the first sheet")
    return _sheet(sheets[name])


def _require_xlsx(file: BinaryIO) -> None:
    if file.read(4) == _OLD_EXCEL:
        raise InputError("this is an .xls workbook, or one with a password; save it as .xlsx or CSV")
    with zipfile.ZipFile(file) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError("this is an .ods file or another archive, not a table; save it as .xlsx or CSV")
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_TEXT_BYTES:
        raise InputError(f"the workbook unpacks to {in_bytes(size)}, and the limit is {in_bytes(MAX_TEXT_BYTES)}")


def _sheets(file: BinaryIO) -> dict[str, list[Row]]:
    """The rows of each sheet that has some, with hidden sheets last."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # it speaks of styles and extensions that it drops
        values = openpyxl.load_workbook(file, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(file, read_only=True)
        pages = sorted(values.worksheets, key=lambda page: page.sheet_state != "visible")
        sheets = {page.title: list(_rows(page, formulas[page.title])) for page in pages}
    return {name: rows for name, rows in sheets.items() if rows}


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # The size that a sheet states may be too small, which would lose rows, or absurdly large.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for line, (cells, written) in enumerate(zip(values.rows, formulas.values, strict=True), start=1):
        count += len(cells)
        if line > _MAX_ROWS or count > _MAX_CELLS:
            raise InputError(f"the sheet {values.title!r} has over {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells")
        if texts := trimmed(list(map(_text, cells, written))):
            yield Row(line, texts, "\t".join(texts))


def _text(cell: Any, written: object) -> str:
    """A cell as text. A formula that was never computed stays a formula, and is refused where a number is needed."""
    value = cell.value
    if value is None:
        is_empty_text = cell.data_type in ("s", "str")
        return "" if written is None or is_empty_text else str(written)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    style = cell.number_format or ""
    if re.fullmatch("0{2,20}", style) and isinstance(value, int):
        return str(value).zfill(len(style))  # a name such as 007
    # A format such as 0.0 "km" shows a unit after the number.
    label = "".join(quoted or escaped for quoted, escaped in re.findall(r'"([^"]*)"|\\(.)', style.split(";")[0]))
    has_unit = any(map(str.isalpha, label)) or find_unit(label, ("angle",))
    number = repr(value)
    if re.fullmatch(r"-?\d{1,3}\.\d{3}", number):
        number += "0"  # so that its point cannot be taken for a thousands separator
    return f"{number} {label.strip()}" if has_unit else number


def _sheet(rows: list[Row]) -> Sheet:
    if all(len(row.cells) == 1 for row in rows):
        # Text that was pasted or opened with the wrong separator lands in the first column.
        texts = {row.line: row.cells[0] for row in rows}
        return split_text("\n".join(texts.get(line, "") for line in range(1, rows[-1].line + 1)))
    data, comments = [], []
    for row in rows:
        comment = None if row.cells[0] == "#" else as_comment(row.line, row.cells[0])
        if comment is None:
            data.append(row)
        else:
            cells = (comment.text, *row.cells[1:])
            comments.append(Row(row.line, cells, "\t".join(cells), comment.mark))
    return Sheet(data, comments)
