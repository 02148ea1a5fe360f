"""Earthquakes: CMTSOLUTION files. The axes are x east, y north and z up."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.coordinates import check_against_mesh, degrees_sign
from feosc.readers.frames import GeographicFrame
from feosc.readers.mechanisms import from_spherical
from feosc.readers.tables.cells import proven_decimal_mark, read_number, shown
from feosc.readers.tables.remarks import listed_lines
from feosc.readers.tables.rows import Row
from feosc.readers.tables.titles import Meaning, Quantity, meaning
from feosc.readers.text import read_text
from feosc.readers.units import Unit, require_unit

_LENGTH, _TIME = ("length",), ("time",)
_MOMENTS = ("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp")
_KEYS = {
    "time shift": Quantity(_TIME, "timeshift"),
    "half duration": Quantity(_TIME, "halfduration hdur"),
    "latitude": Quantity(_LENGTH, "latitude latorutm"),
    "longitude": Quantity(_LENGTH, "longitude longorutm lonorutm"),
    "depth": Quantity(_LENGTH, "depth"),
    **{key: Quantity(("moment",), key.lower()) for key in _MOMENTS},
}
_FORMAT_FACTORS = {"depth": 1e3, **dict.fromkeys(_MOMENTS, 1e-7)}  # from km and dyne·cm
_VOCABULARY = {"name": Quantity((), "eventname"), **_KEYS}
_COMMENT = re.compile(r"\s*[#!].*|\s//.*")
_HYPOCENTRE = re.compile(r"\W*[A-Za-z_ ]*(\d{4})" + r"[\s/:T-]+(\d{1,2})" * 4 + r"[\s:]+(\d{1,2}(?:[.,]\d*)?)(?!\d)")


@dataclass(frozen=True, eq=False)
class Earthquake:
    """One point source of a CMTSOLUTION or QuakeML file.

    Attributes:
        name: the event's name.
        position: x, y and z in metres, where z is −`depth`.
        depth: metres below the topography, or in QuakeML below sea level.
        tensor: (3, 3) the moment tensor in N·m, on the axes east, north and up.
        time_shift, half_duration: seconds.
        origin_time: when the rupture began, if the file says. The time shift is counted from it.
    """

    name: str
    position: tuple[float, float, float]
    depth: float
    tensor: FloatArray
    time_shift: float
    half_duration: float
    origin_time: datetime | None = None


@dataclass(frozen=True)
class _Entry:
    """A line's number, the text after its colon, and the unit in its key."""

    line: int
    value: str
    unit: str


def read_cmtsolution(
    path: str | PathLike[str], *, bounds: ArrayLike | None = None, frame: GeographicFrame | None = None
) -> list[Earthquake]:
    """Read the events of a CMTSOLUTION file as SPECFEM3D Cartesian does with no UTM projection.

    Latitude is y and longitude is x, in metres. Depth is in kilometres, and the tensor is in dyne·cm on the axes
    r (up), t (south) and p (east). A unit after a number or in a key takes the place of these.
    With the mesh's `bounds` (dimension, 2), coordinates that look like degrees beside them are refused or reported.
    With a `frame`, they are projected, as those of a downloaded file need to be.
    """
    events, headings, unread = _entries(read_text(path))
    with located(path):
        earthquakes, horizontal = [], []
        for number, (entries, heading) in enumerate(zip(events, headings, strict=True), start=1):
            if missing := [key for key in _KEYS if key not in entries]:
                raise InputError(f"event {number} has no line for {', '.join(missing)}; is this a CMTSOLUTION file?")
            earthquake, has_unit = _earthquake(entries, number, geographic=frame is not None)
            earthquakes.append(replace(earthquake, origin_time=_origin_time(heading)))
            if not has_unit:
                horizontal.append(earthquake.position[:2])
        if frame is not None and len(horizontal) == len(events) and np.abs(horizontal).max() <= 360:
            earthquakes = _projected(earthquakes, frame)
        elif bounds is not None and horizontal:
            dimension = len(np.asarray(bounds))
            remedy = "write their unit, as in 'latitude: 40.1 m'"
            check_against_mesh(np.array(horizontal)[:, : dimension - 1], bounds, path, remedy, certain=dimension == 3)
    if unread:
        warn(f"{path}: skipped as no key of a CMTSOLUTION file: {listed_lines(unread)}")
    return earthquakes


def chosen_events(names: Sequence[str], wanted: str | None) -> list[int]:
    """The places of the events that have the `wanted` name, or else of those whose names hold it; all for None."""
    if wanted is None:
        return list(range(len(names)))
    exact = [index for index, name in enumerate(names) if name.lower() == wanted.lower()]
    chosen = exact or [index for index, name in enumerate(names) if wanted.lower() in name.lower()]
    if not chosen:
        raise InputError(f"the file has no event {wanted!r}; its first are {', '.join(map(repr, names[:5]))}")
    return chosen


def warn_of_several_dates(path: object, events: Sequence[Earthquake]) -> None:
    """A search of a catalogue gives separate earthquakes in one file, where SPECFEM expects the parts of one."""
    if len({event.origin_time for event in events} - {None}) > 1:
        warn(
            f"{path}: its {len(events)} events have different origin times, but all fire in this run, apart only by "
            "their time shifts; choose one with the key event"
        )


def _projected(events: list[Earthquake], frame: GeographicFrame) -> list[Earthquake]:
    longitudes, latitudes, _ = np.transpose([event.position for event in events])
    if (beyond := abs(latitudes) > 90).any():
        raise InputError(f"{latitudes[beyond][0]:g} is no latitude in degrees; if it is metres, write 'm' after it")
    places = frame.to_mesh(latitudes, longitudes).tolist()
    return [replace(event, position=(x, y, -event.depth)) for event, (x, y) in zip(events, places, strict=True)]


def _origin_time(heading: str) -> datetime | None:
    """The time in the line that gives an event's hypocentre. Files that are made by hand often have no true date."""
    if match := _HYPOCENTRE.match(heading):
        year, month, day, hour, minute = map(int, match.groups()[:5])
        with suppress(ValueError, OverflowError):
            seconds = timedelta(seconds=float(match[6].replace(",", ".")))
            return datetime(year, month, day, hour, minute, tzinfo=UTC) + seconds
    return None


def _entries(text: str) -> tuple[list[dict[str, _Entry]], list[str], list[Row]]:
    """Each event's lines by their keys, the line before them that gives its hypocentre, and the other lines."""
    events: list[dict[str, _Entry]] = [{}]
    headings = [""]
    unread: list[Row] = []
    others: list[Row] = []  # since the last line with a key
    for number, line in enumerate(text.split("\n"), start=1):
        title, colon, value = line.partition(":")
        if not line.strip() or title.lstrip().startswith(("#", "!", "%", "//")):
            continue
        found = _meaning(title) if colon else None
        if found is None:
            others.append(Row(number, (), line))
            continue
        if found.key in events[-1]:
            events.append({})
            headings.append("")
        if others and not events[-1]:
            headings[-1] = others[-1].text
        unread += others if events[-1] else others[:-1]
        others = []
        value = value if found.key == "name" else _COMMENT.sub("", value[:200])
        events[-1][found.key] = _Entry(number, value.strip(), found.unit)
    return events, headings, unread + others


@lru_cache(maxsize=256)
def _meaning(title: str) -> Meaning | None:
    return meaning(title, _VOCABULARY)


def _earthquake(entries: dict[str, _Entry], number: int, *, geographic: bool) -> tuple[Earthquake, bool]:
    """The event, and whether its latitude or longitude has a length's unit. If `geographic`, it may be degrees."""
    decimal_mark = proven_decimal_mark(entries[key].value for key in _KEYS)
    values, with_units = {}, set()
    for key, quantity in _KEYS.items():
        entry = entries[key]
        with located(f"line {entry.line}: the {key} {shown(entry.value)}"):
            value, after = read_number(entry.value, decimal_mark)
            text = after or entry.unit
            if geographic and key in ("latitude", "longitude") and (sign := degrees_sign(text)):
                value, text = sign * value, ""
            unit = require_unit(text, quantity.kinds) if text else Unit(None)
            if unit.sense > 0 or unit.origin == "sea":
                raise InputError("must be counted down from the topography")
            values[key] = value * (unit.factor or _FORMAT_FACTORS.get(key, 1.0))
            if abs(values[key]) > 1e100:
                raise InputError("is absurdly large")
        if text:
            with_units.add(key)
    for key in ("half duration", "depth"):
        if values[key] < 0:
            raise InputError(f"line {entries[key].line}: the {key} cannot be negative")
    shift, half_duration, north, east, depth, *components = values.values()
    tensor = from_spherical(*components)
    name = entries["name"].value if "name" in entries else str(number)
    earthquake = Earthquake(name, (east, north, -depth), depth, tensor, shift, half_duration)
    return earthquake, bool(with_units & {"latitude", "longitude"})
