"""Earthquakes: CMTSOLUTION files. The axes are x east, y north and z up."""

import re
from dataclasses import dataclass
from os import PathLike

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.readers.tables import Row, TextTable
from feosc.readers.text import read_text

_CMT_KEYS = {
    "timeshift": "time shift",
    "halfduration": "half duration",
    "hdur": "half duration",
    "latitude": "latitude",
    "latorutm": "latitude",
    "longitude": "longitude",
    "longorutm": "longitude",
    "lonorutm": "longitude",
    "depth": "depth",
    **{f"m{pair}": f"M{pair}" for pair in ("rr", "tt", "pp", "rt", "rp", "tp")},
}
_DYNE_CENTIMETRE = 1e-7  # N·m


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


def read_cmtsolution(path: str | PathLike[str]) -> list[Earthquake]:
    """Read the events of a CMTSOLUTION file as SPECFEM3D Cartesian does with no UTM projection.

    Latitude is y and longitude is x, in metres. Depth is in kilometres, and the tensor is in dyne·cm on the axes
    r (up), t (south) and p (east).
    """
    events: list[dict[str, Row]] = [{}]
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        title, _, value = line.partition(":")
        spelling = re.sub(r"\(.*\)|[\s_]", "", title.lower())
        if spelling == "eventname":
            key, cells = "name", [value.strip()]
        elif spelling in _CMT_KEYS:
            key, cells = _CMT_KEYS[spelling], value.split()[:1]
        else:
            continue
        if key in events[-1]:
            events.append({})
        events[-1][key] = Row(number, tuple(cells))
    with located(path):
        return [_earthquake(event, index + 1) for index, event in enumerate(events)]


def _earthquake(rows: dict[str, Row], number: int) -> Earthquake:
    keys = list(dict.fromkeys(_CMT_KEYS.values()))
    if missing := [key for key in keys if key not in rows]:
        raise InputError(f"event {number} has no line for {', '.join(missing)}; is this a CMTSOLUTION file?")
    table = TextTable((), tuple(rows[key] for key in keys))
    shift, half_duration, north, east, depth, rr, tt, pp, rt, rp, tp = table.numbers([0])[:, 0].tolist()
    for key, value in (("half duration", half_duration), ("depth", depth)):
        if value < 0:
            raise InputError(f"line {rows[key].line}: the {key} cannot be negative")
    tensor = _DYNE_CENTIMETRE * np.array([[pp, -tp, rp], [-tp, tt, -rt], [rp, -rt, rr]])
    name = rows["name"].cells[0] if "name" in rows else str(number)
    return Earthquake(name, (east, north, -1e3 * depth), 1e3 * depth, tensor, shift, half_duration)
