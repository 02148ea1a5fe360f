"""The numbers in a mesh file's text, and the errors for too few or too many of them."""

import re
import warnings

import numpy as np

from feosc.arrays import Array, IntArray


def parse_numbers(text: str | bytes, dtype: type) -> Array:
    """All the numbers of a text, which are separated by white space. Any other word is a `ValueError`."""
    data = (text.encode() if isinstance(text, str) else text).strip()
    if dtype is float and (b"D" in data or b"d" in data):  # Fortran's exponents
        data = re.sub(rb"(?<=[\d.])[dD](?=[-+]?\d)", b"e", data)
    try:
        # Before version 2.3, NumPy only warns of a word that is no number, and returns the numbers before it.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.fromstring(data, dtype=dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        number = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?" if dtype is float else rb"[-+]?\d+"
        stray = re.search(rb"(?<!\S)(?!%s(?!\S))\S{1,40}" % number, data)
        word = repr(stray[0].decode(errors="replace")) if stray else "a word"
        raise ValueError(f"{word} stands where a {'' if dtype is float else 'whole '}number should") from None


def words_per_line(text: str | bytes) -> IntArray:
    r"""How many words each line holds, leaving out the blank lines.

    >>> words_per_line("1 2 3\n\n 4  5").tolist()
    [3, 2]
    """
    codes = np.frombuffer(b"\n" + (text.encode() if isinstance(text, str) else text) + b"\n", dtype=np.uint8)
    is_blank = codes <= ord(" ")
    starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:])
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))))
    return counts[counts > 0]


def require_count(found: int, declared: int, holder: str, things: str = "numbers") -> None:
    """Raise a `ValueError` unless `holder` holds as many things as its header says."""
    if found != declared:
        cause = "it is cut short, or its header is wrong" if found < declared else "some are left over"
        raise ValueError(f"{holder} should hold {declared:,} {things} and holds {found:,}; {cause}")
