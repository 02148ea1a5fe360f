"""What a table's cell holds: a number, a number with its unit, or a mark for no value."""

import math
import re
import unicodedata
from collections.abc import Iterable

from feosc.errors import InputError
from feosc.readers.units import find_unit

_DIGITS = r"[+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"{_DIGITS}|[+-]?(inf|infinity|nan)", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"((?>{_DIGITS}))\s*([(\[]?(?:[^\W\d_]|[°%]).*)", re.IGNORECASE)
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in (".", ",", "' ")}
_SEVERAL_NUMBERS = re.compile(r"\d\s*[;|\s]\s*[+-]?\d|\d,[^,]*\d,(?!\d{3})")
_NO_VALUE = re.compile(r"|-+|—|\.|na|n/a|n\.a\.?|nan|<na>|#n/a|none|null", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"tb[acd]|todo|\?+|\*+|#{3,}|err:\d+|missing|unknown", re.IGNORECASE)
# What Excel and LibreOffice write for a formula that failed, in several languages: #REF!, #DIV/0!, #NAME?, #WERT!
SPREADSHEET_ERROR = re.compile(r"#(?:[¡¿]?[A-ZÄÖÜ_]{3,}(?:/0)?[!?]|N/[AD]\b|NV\b|#{2,}(?=[,;\t]))")


def normalised(cell: str) -> str:
    """Word processors and web pages swap in their own minus signs, spaces and digits."""
    if cell.isascii():
        return cell
    cell = re.sub("(?<=[0-9])([⁰¹²³⁴-⁹])", r"^\1", cell)  # 10³ must not become 103
    return unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x221E: "inf"})


def shown(text: str) -> str:
    """A cell or a line as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, with either decimal mark."""
    return _NUMBER.fullmatch(normalised(cell)) is not None


def number_and_unit(cell: str) -> tuple[str, str]:
    """A cell's number and whatever follows it, known unit or not.

    >>> number_and_unit("1.5e3 km/s"), number_and_unit("1.5e3")
    (('1.5e3', 'km/s'), ('1.5e3', ''))
    """
    cell = normalised(cell)
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1].strip(), match[2]) if match else (cell, "")


def is_value(cell: str) -> bool:
    """Whether a cell is a number, alone or with a known unit."""
    if is_number(cell):
        return True
    unit = number_and_unit(cell)[1]
    return bool(unit) and find_unit(unit) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds what R, pandas and people write for no value."""
    return _NO_VALUE.fullmatch(normalised(cell)) is not None


def stands_for_value(cell: str) -> bool:
    """Whether a cell holds a value, or what is left where one is missing."""
    marks = (_PLACEHOLDER, SPREADSHEET_ERROR)
    return is_value(cell) or (bool(cell) and is_blank(cell)) or any(mark.fullmatch(cell) for mark in marks)


def holds_several_numbers(cell: str) -> bool:
    """Whether a cell looks like several, as when its line was split at the wrong separator."""
    return bool(_SEVERAL_NUMBERS.search(cell[:200])) and not _THOUSANDS["' "].match(cell)


def proven_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some number proves to be decimal. "1,234" proves nothing, but "0,234" and "1,2" do."""
    proven = None
    for cell in cells:
        if "," in cell or (proven is None and "." in cell):
            number = number_and_unit(cell)[0] if is_value(cell) else ""
            mark = max(",.", key=number.rfind)
            if mark in number and not _THOUSANDS[mark].fullmatch(number):
                if mark == ",":
                    return mark
                proven = mark
    return proven


def may_be_thousands(cell: str) -> bool:
    """Whether a number's point could separate thousands, as it does in 1.500 where decimals have commas."""
    return _THOUSANDS["."].fullmatch(cell) is not None


def _python_spelling(number: str, decimal_mark: str | None) -> str:
    """A number as Python writes it. `decimal_mark` is the one that the table is known to use, if any."""
    if "." in number and "," in number:
        decimal = max(".,", key=number.rfind)
    elif "," in number and not _THOUSANDS[","].fullmatch(number):
        decimal = ","
    else:
        decimal = decimal_mark or "."
        other = "," if decimal == "." else "."
        if number.count(other) == 1 and _THOUSANDS[other].fullmatch(number) and (other == "." or not decimal_mark):
            whole, fraction = number.replace(other, ""), number.replace(",", ".")
            raise InputError(
                f"{number!r} may mean {whole} or {fraction}; "
                "write numbers with a decimal point and no thousands separator"
            )
        if other in number and not _THOUSANDS[other].fullmatch(number):
            decimal = other
    whole, mark, fraction = number.partition(decimal)
    if any(pattern.fullmatch(whole) for pattern in _THOUSANDS.values()):
        whole = re.sub("[.,' ]", "", whole)
    return (whole + ("." if mark else "") + fraction).lower().replace("d", "e")


def read_number(cell: str, decimal_mark: str | None, where: str = "", infinite: bool = False) -> tuple[float, str]:
    """A cell's number, and the text after it. `where` follows the cell in an error."""
    number, unit = number_and_unit(cell)
    spelling = _python_spelling(number, decimal_mark) if is_number(number) else ""
    try:
        value = float(spelling)
    except ValueError:
        advice = "; open the workbook and save it, to compute its formulas" if re.match("=.", cell) else ""
        raise InputError(f"{shown(cell)}{where} is not a number{advice}") from None
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise InputError(f"{shown(cell)}{where} is not a finite number")
    return value, unit
