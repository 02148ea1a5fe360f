"""Finite faults in the Standard Rupture Format (SRF) of Graves, versions 1 and 2."""

import re
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import LARGEST, InputError, located
from feosc.machine import require_memory
from feosc.readers.tables.cells import normalised, shown
from feosc.readers.text import file_size, read_text

_KEYWORD = re.compile(r"^[ \t]*(PLANE|POINTS)\b", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # in fixed columns, a minus sign takes the place of the space
_MOST_BYTES, _MEMORY_PER_BYTE = 4e9, 16.0
_PER_PLANE = 11  # numbers
_CENTIMETRE, _KILOMETRE, _GRAM_PER_CM3 = 0.01, 1000.0, 1000.0


@dataclass(frozen=True, eq=False)
class Rupture:
    """The n sub-faults of an SRF file, in SI units and degrees.

    Attributes:
        latitudes, longitudes, depths, strikes, dips, rakes, areas: (n,).
        lengths: (n,) along the strike. Without the file's planes, sub-faults are taken to be square.
        onsets: (n,) when each starts to slip.
        intervals: (n,) between the samples of its slip rates.
        rigidities: (n,) those that version 2 states, or NaN.
        slips: (n, 3) along the rake, along the rake plus 90°, and opening.
        counts: (n, 3) of the samples of each slip's rate.
        rates: all the samples, in that order.
    """

    latitudes: FloatArray
    longitudes: FloatArray
    depths: FloatArray
    strikes: FloatArray
    dips: FloatArray
    rakes: FloatArray
    areas: FloatArray
    lengths: FloatArray
    onsets: FloatArray
    intervals: FloatArray
    rigidities: FloatArray
    slips: FloatArray
    counts: IntArray
    rates: FloatArray

    @property
    def duration(self) -> float:
        """Seconds until the last slip ends."""
        return float((self.onsets + self.intervals * self.counts.max(axis=1))[self.slips.any(axis=1)].max())


def read_srf(path: str | PathLike[str]) -> Rupture:
    """Read an SRF file."""
    size = file_size(path, _MOST_BYTES)
    require_memory(_MEMORY_PER_BYTE * size, f"reading {path}", "give the fault fewer points or samples")
    text = read_text(path, limit=_MOST_BYTES)
    with located(path):
        return _parsed(text)


@lru_cache(maxsize=1)  # a run asks for its file several times
def _parsed(text: str) -> Rupture:
    opening, *sections = _KEYWORD.split(_COMMENT.sub("", text))
    version = opening.strip()
    if not re.fullmatch(r"[12](\.0*)?", version):
        raise InputError(f"an SRF file starts with its version, 1.0 or 2.0, and this one with {shown(version)}")
    lengths: list[tuple[float, float]] = []
    headers: list[FloatArray] = []
    rates: list[FloatArray] = []
    line = 1 + opening.count("\n")
    for keyword, body in zip(sections[::2], sections[1::2], strict=True):
        numbers = _numbers(body, line)
        with located(f"the {keyword.upper()} block from line {line}"):
            if keyword.upper() == "PLANE":
                lengths += _lengths_along_strike(numbers)
            else:
                _read_points(numbers, 8 if version[0] == "1" else 10, headers, rates)
        line += body.count("\n")
    if not headers:
        raise InputError("it has no POINTS")
    return _rupture(np.array(headers), np.concatenate(rates), lengths)


def _numbers(body: str, first_line: int) -> FloatArray:
    try:
        numbers = np.array(body.split(), dtype=float)
        if (abs(numbers) <= LARGEST).all():
            return numbers
    except ValueError:
        pass
    values = []
    for number, line in enumerate(body.split("\n"), start=first_line):
        for word in _RUN_TOGETHER.sub(" ", normalised(line)).split():
            try:
                values.append(float(word.lower().replace("d", "e")))
            except ValueError:
                values.append(np.nan)
            if not abs(values[-1]) <= LARGEST:
                raise InputError(f"line {number}: {shown(word)} is not a finite number with a decimal point")
    return np.array(values)


def _count(value: float, what: str) -> int:
    if value < 0 or not value.is_integer():
        raise InputError(f"{what} is {value:g}, which is no count; is a number missing, or the version wrong?")
    return int(value)


def _lengths_along_strike(numbers: FloatArray) -> list[tuple[float, float]]:
    """For each plane, the number of its sub-faults and their length."""
    if not len(numbers) or len(numbers) != 1 + _PER_PLANE * numbers[0]:
        raise InputError(f"it needs the number of planes, and then {_PER_PLANE} numbers for each")
    planes = numbers[1:].reshape(-1, _PER_PLANE)
    return [(along * down, _KILOMETRE * length / max(along, 1)) for along, down, length in planes[:, 2:5].tolist()]


def _read_points(numbers: FloatArray, width: int, headers: list[FloatArray], rates: list[FloatArray]) -> None:
    """Append each point's two lines, the first of which has `width` numbers, and its slip rates."""
    if not len(numbers):
        raise InputError("it needs the number of its points")
    count, place = _count(numbers[0], "the number of points"), 1
    for point in range(1, count + 1):
        header = numbers[place : place + width + 7]
        samples = sum(_count(value, f"the number of point {point}'s samples") for value in header[width + 2 :: 2])
        place += width + 7 + samples
        if place > len(numbers):
            raise InputError(f"it ends in point {point} of {count}; is the file cut short?")
        headers.append(header if width == 10 else np.insert(header, 8, [-1, -1]))
        rates.append(numbers[place - samples : place])
    if place < len(numbers):
        raise InputError(f"it goes on after its {count} points; is that count or the version wrong?")


def _rupture(headers: FloatArray, rates: FloatArray, planes: list[tuple[float, float]]) -> Rupture:
    longitudes, latitudes, depths, strikes, dips, areas, onsets, intervals, speeds, densities, rakes = headers.T[:11]
    slips, counts = headers[:, 11::2] * _CENTIMETRE, headers[:, 12::2].astype(int)
    slipping = slips.any(axis=1)
    for what, values, valid in (
        ("a latitude", latitudes, abs(latitudes) <= 90),
        ("a longitude", longitudes, abs(longitudes) <= 360),
        ("a dip", dips, (dips >= 0) & (dips <= 180)),
        ("an area", areas, areas > 0),
        ("an onset", onsets, (onsets >= 0) | ~slipping),
        ("a sample interval", intervals, (intervals > 0) | ~counts.any(axis=1)),
    ):
        if not valid.all():
            raise InputError(f"point {valid.argmin() + 1} cannot have {what} of {values[~valid][0]:g}")
    if not slipping.any():
        raise InputError("none of its points slips")
    areas = areas * _CENTIMETRE**2
    lengths = np.sqrt(areas)
    if sum(count for count, _ in planes) == len(areas) and min(map(min, planes)) > 0:
        lengths = np.concatenate([np.full(int(count), length) for count, length in planes])
    rigidities = densities * _GRAM_PER_CM3 * (speeds * _CENTIMETRE) ** 2
    return Rupture(
        latitudes=latitudes,
        longitudes=longitudes,
        depths=depths * _KILOMETRE,
        strikes=strikes,
        dips=dips,
        rakes=rakes,
        areas=areas,
        lengths=lengths,
        onsets=onsets,
        intervals=intervals,
        rigidities=np.where((speeds > 0) & (densities > 0), rigidities, np.nan),
        slips=slips,
        counts=counts,
        rates=rates * _CENTIMETRE,
    )
