"""Writing files so that a crash never leaves half of one, and tables whose titles stay text."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError

_FORMULA_STARTS = (
    "=",
    "+",
    "-",
    "@",
    "\t",
    "\r",
    "'",
)  # a spreadsheet would run a title that starts so, or drop the quote
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole. A `durable` one survives a power cut too."""
    partial = path.with_name(f".{path.name}.part")
    try:
        with partial.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, values: Mapping[str, Any], *, durable: bool = False) -> None:
    with replacing(path, durable=durable) as file:
        file.write(json_text(values).encode())


def json_text(values: Mapping[str, Any]) -> str:
    """What `write_json` writes. NumPy's arrays and numbers become plain ones."""
    return json.dumps(values, indent=1, ensure_ascii=False, default=lambda each: each.tolist())


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """A file of a format whose `format_version` this release knows up to `newest`."""
    try:
        values = json.loads(path.read_bytes())
        version = int(values["format_version"])
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as a file of feosc ({error})") from None
    if version > newest:
        raise InputError(f"{path}: format version {version} comes from a newer feosc; this one reads up to {newest}")
    return dict(values)


def write_table(path: Path, columns: Mapping[str, FloatArray]) -> None:
    """A CSV file. A title that a spreadsheet would take for a formula gets a leading apostrophe."""
    titles = io.StringIO()
    csv.writer(titles).writerow(f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in columns)
    with replacing(path) as file:
        file.write(titles.getvalue().removesuffix("\r\n").encode() + b"\n")
        np.savetxt(file, np.column_stack(list(columns.values())), fmt="%.15g", delimiter=",")


def read_table(path: Path) -> dict[str, FloatArray]:
    """The columns that `write_table` wrote; none if there is no file."""
    if not path.is_file():
        return {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            names = [title.removeprefix("'") for title in next(csv.reader(file))]
            return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
    except (ValueError, StopIteration) as error:
        raise InputError(f"{path}: is no longer a table of numbers under one row of titles ({error})") from None


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each of a user's names, a different one that is safe as a file's name on any system.

    >>> file_names(["../up", "A", "a"])
    {'../up': '___up', 'A': 'A', 'a': 'a_2'}
    """
    safe: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        stem = re.sub(r"[^\w.-]|^[.-]+|\.+$", lambda found: "_" * len(found[0]), name[:50])
        if _WINDOWS_DEVICES.fullmatch(stem.split(".")[0]):
            stem = f"_{stem}"
        candidate, number = stem, 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{stem}_{number}"
        taken.add(candidate.lower())
        safe[name] = candidate
    return safe
