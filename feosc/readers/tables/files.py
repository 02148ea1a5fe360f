"""Opening a table's file."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from feosc.errors import located
from feosc.readers.opened import note_opened
from feosc.readers.tables.report import report_unread
from feosc.readers.tables.rows import Sheet, split_text
from feosc.readers.tables.table import Table
from feosc.readers.tables.titles import Vocabulary
from feosc.readers.tables.workbooks import is_workbook, read_workbook
from feosc.readers.text import MAX_TEXT_BYTES, file_size, read_text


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
        report_unread(table)
