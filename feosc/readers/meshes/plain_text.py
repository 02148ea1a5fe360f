"""Text as mesh readers expect it: UTF-8 with no byte-order mark, in lines that end with a line feed."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from feosc.readers.text import decode, wide_encoding


def plain_bytes(data: bytes) -> bytes:
    r"""A file's content, mended if an editor has saved it another way. That of a binary file is left as it is.

    >>> plain_bytes("1\r2".encode("utf-16"))
    b'1\n2'
    """
    if wide_encoding(data):
        return decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data or b"\0" in data else data.replace(b"\r", b"\n")


@contextmanager
def plain_file(path: Path, *, only_utf8: bool = False) -> Iterator[Path]:
    """The file, or a plain copy of it, for a library that opens files itself.

    With `only_utf8`, a byte of a text file that is not UTF-8 is spelled out, so different names stay different.
    """
    data = path.read_bytes()
    plain = plain_bytes(data)
    if only_utf8 and b"\0" not in plain and not plain.isascii():
        plain = plain.decode(errors="backslashreplace").encode()
    if plain == data:
        del plain, data  # The library is about to hold its own copy.
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(plain)
        yield copy
