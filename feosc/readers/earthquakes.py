"""Earthquakes: CMTSOLUTION files. The axes are x east, y north and z up."""

import re
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.coordinates import check_against_mesh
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


@dataclass(frozen=True, eq=False)
class Earthquake:
    """One point source of a CMTSOLUTION file.

    Attributes:
        name: the event's name.
        position: x, y and z in metres, where z is −`depth`.
        depth: metres below the topography.
        tensor: (3, 3) the moment tensor in N·m.
        time_shift, half_duration: seconds.
    """

    name: str
    position: tuple[float, float, float]
    depth: float
    tensor: FloatArray
    time_shift: float
    half_duration: float


@dataclass(frozen=True)
class _Entry:
    """A line's number, the text after its colon, and the unit in its key."""

    line: int
    value: str
    unit: str


def read_cmtsolution(path: str | PathLike[str], *, bounds: ArrayLike | None = None) -> list[Earthquake]:
    """Read the events of a CMTSOLUTION file as SPECFEM3D Cartesian does with no UTM projection.

    Latitude is y and longitude is x, in metres. Depth is in kilometres, and the tensor is in dyne·cm on the axes
    r (up), t (south) and p (east). A unit after a number or in a key takes the place of these.
    With the mesh's `bounds` (dimension, 2), coordinates that look like degrees beside them are refused or reported.
    """
    events, unread = _entries(read_text(path))
    with located(path):
        earthquakes, horizontal = [], []
        for number, entries in enumerate(events, start=1):
            if missing := [key for key in _KEYS if key not in entries]:
                raise InputError(f"event {number} has no line for {', '.join(missing)}; is this a CMTSOLUTION file?")
            earthquake, has_unit = _earthquake(entries, number)
            earthquakes.append(earthquake)
            if not has_unit:
                horizontal.append(earthquake.position[:2])
        if bounds is not None and horizontal:
            dimension = len(np.asarray(bounds))
            remedy = "write their unit, as in 'latitude: 40.1 m'"
            check_against_mesh(np.array(horizontal)[:, : dimension - 1], bounds, path, remedy, certain=dimension == 3)
    if unread:
        warn(f"{path}: skipped as no key of a CMTSOLUTION file: {listed_lines(unread)}")
    return earthquakes


def _entries(text: str) -> tuple[list[dict[str, _Entry]], list[Row]]:
    """Each event's lines by their keys, and the other lines. The one that starts an event gives its hypocentre."""
    events: list[dict[str, _Entry]] = [{}]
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
        unread += others if events[-1] else others[:-1]
        others = []
        value = value if found.key == "name" else _COMMENT.sub("", value[:200])
        events[-1][found.key] = _Entry(number, value.strip(), found.unit)
    return events, unread + others


@lru_cache(maxsize=256)
def _meaning(title: str) -> Meaning | None:
    return meaning(title, _VOCABULARY)


def _earthquake(entries: dict[str, _Entry], number: int) -> tuple[Earthquake, bool]:
    """The event, and whether its latitude or longitude has a unit."""
    decimal_mark = proven_decimal_mark(entries[key].value for key in _KEYS)
    values, with_units = {}, set()
    for key, quantity in _KEYS.items():
        entry = entries[key]
        with located(f"line {entry.line}: the {key} {shown(entry.value)}"):
            value, after = read_number(entry.value, decimal_mark)
            text = after or entry.unit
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
    shift, half_duration, north, east, depth, rr, tt, pp, rt, rp, tp = values.values()
    tensor = np.array([[pp, -tp, rp], [-tp, tt, -rt], [rp, -rt, rr]])
    name = entries["name"].value if "name" in entries else str(number)
    earthquake = Earthquake(name, (east, north, -depth), depth, tensor, shift, half_duration)
    return earthquake, bool(with_units & {"latitude", "longitude"})
