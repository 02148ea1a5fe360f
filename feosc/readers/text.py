"""Opening users' files, and decoding those that are text."""

import codecs
import os
import re
from os import PathLike
from pathlib import Path

from feosc.errors import InputError, located
from feosc.machine import in_bytes
from feosc.readers.opened import note_opened

MAX_TEXT_BYTES = 256_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_size(path: str | PathLike[str], limit: float) -> int:
    """The size in bytes of a file that exists, can be read, is not empty and is no larger than `limit`.

    Every reader asks this before it opens a file, so this is where the file is noted as opened.
    """
    try:
        with open(path, "rb") as file:
            size = file.seek(0, 2)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > limit:
        raise InputError(f"{path}: the file holds {in_bytes(size)}, and the limit for its kind is {in_bytes(limit)}")
    note_opened(path)
    return size


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that begins with these bytes is in one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = start[:16:2], start[1:16:2]
    if len(odd) >= 2 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) >= 2 and all(odd) and not any(even):
        return "utf-16-be"
    return None


def decode(data: bytes) -> str:
    r"""Text with plain line ends, from UTF-8, UTF-16 or UTF-32.

    >>> decode("a\r\nb".encode("utf-16"))
    'a\nb'
    """
    encoding = wide_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in data and encoding == "utf-8":
            raise InputError("this is not a text file") from None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        byte = data[error.start : error.start + 1].hex()
        raise InputError(f"line {line}: byte 0x{byte} is not {encoding.upper()}; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("this is not a text file")
    if "\r" in text:
        text = re.sub("\r+\n?", "\n", text)
    return text.strip("\ufeff\x1a")  # a byte-order mark, and DOS's mark of the end of a file


def read_text(path: str | PathLike[str], *, limit: float = MAX_TEXT_BYTES) -> str:
    """A user's text file, whatever its byte-order mark and line ends. Any failure is an `InputError`."""
    file_size(path, limit)
    with located(path):
        return decode(Path(path).read_bytes())
