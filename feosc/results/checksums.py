"""Checksums of what a run has stored, so that a resumed run never builds on a damaged file.

They are CRC-32, which is quick, and which can be carried on when a file grows.
"""

import json
import os
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from feosc.results.files import json_text
from feosc.results.result import SUMMARY

Checksum: TypeAlias = str  # a file's size in bytes and the CRC of those bytes, as "1024:0a1b2c3d"
NOTHING: Checksum = "0:00000000"
_BLOCK = 1 << 20  # bytes that are read at once


def file_checksum(path: Path, earlier: Checksum = NOTHING, *, durable: bool = False) -> Checksum:
    """The checksum of a whole file.

    Args:
        earlier: the checksum of the file before it grew. Only what was added is read.
        durable: also make sure that the file survives a power cut.
    """
    size_text, _, crc_text = earlier.partition(":")
    size, crc = int(size_text), int(crc_text, 16)
    with path.open("r+b" if durable else "rb") as file:
        file.seek(size)
        while block := file.read(_BLOCK):
            size, crc = size + len(block), zlib.crc32(block, crc)
        if durable:
            os.fsync(file.fileno())
    return f"{size}:{crc:08x}"


def file_checksums(folder: Path, names: Iterable[str]) -> dict[str, Checksum]:
    """The checksums of those of the named files that are in the folder."""
    return {name: file_checksum(folder / name) for name in names if (folder / name).is_file()}


def fault_of(path: Path, checksum: Checksum, *, grows: bool = False) -> str | None:
    """What is wrong with a file, in words; None if it has the checksum. One that `grows` may go on after that."""
    size_text, _, crc_text = str(checksum).partition(":")
    if not size_text.isdecimal():
        return "has lost its checksum"
    left, crc = int(size_text), 0
    try:
        with path.open("rb") as file:
            while block := file.read(min(left, _BLOCK)):
                left, crc = left - len(block), zlib.crc32(block, crc)
            goes_on = bool(file.read(1))
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    if left:
        return "is cut short"
    if f"{crc:08x}" != crc_text or (goes_on and not grows):
        return "is damaged, or was changed after it was written"
    return None


def sealed(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary whose `checksums`, if it has them, include that of its own other keys."""
    if "checksums" not in summary:
        return dict(summary)
    others = {key: value for key, value in summary.items() if key != "checksums"}
    return {**summary, "checksums": {**summary["checksums"], SUMMARY: values_checksum(others)}}


def values_checksum(values: Mapping[str, Any]) -> str:
    """The CRC of what a JSON file holds, whatever its layout and the order of its keys."""
    text = json.dumps(json.loads(json_text(values)), sort_keys=True)
    return f"{zlib.crc32(text.encode()):08x}"
