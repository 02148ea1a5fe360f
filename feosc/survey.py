"""Files that describe a survey: stations, earthquakes and sampled signals. The axes are x east, y north and z up."""

import re
from collections import Counter
from dataclasses import dataclass
from os import PathLike

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError, located, warn
from feosc.mesh import AXES
from feosc.text import LENGTH_UNITS, Column, Row, Table, is_number, read_table, read_text, unit_factor

__all__ = ["Earthquake", "Station", "double_couple", "read_cmtsolution", "read_samples", "read_stations"]

_STATION_TITLES = {
    "name": ("name", "station", "stationname", "sta", "receiver", "id", "code"),
    "network": ("network", "net"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "elevation", "elev", "height"),
    "depth": ("depth", "burial"),
}
_TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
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


@dataclass(frozen=True)
class Station:
    """A receiver's name and place. With a `depth` in metres below the topography, `position` is only horizontal."""

    name: str
    position: tuple[float, ...]
    depth: float | None = None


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
    tensor: Array
    time_shift: float
    half_duration: float


def read_stations(path: str | PathLike[str], dimension: int) -> list[Station]:
    """Read a table of stations for a mesh of this dimension, or a SPECFEM `STATIONS` file.

    A table has the columns `name` and `x`, (`y`,) `z`, in that order unless it has titles. A `depth` column may take
    the place of `z`. Stations are named by their network too where their own names are not all different.
    """
    table = read_table(path)
    with located(path):
        columns = table.columns(_STATION_TITLES, list(LENGTH_UNITS))
        if "x" not in columns:
            columns = _untitled_columns(table, dimension)
        elif unused := table.unused_numeric_titles(columns):
            warn(f"{path}: the column(s) {', '.join(map(repr, unused))} are ignored")
        places = [_place(table, row, columns, dimension) for row in table.rows]
        return [Station(name, *place) for name, place in zip(_names(table, columns), places, strict=True)]


def _untitled_columns(table: Table, dimension: int) -> dict[str, Column]:
    cells, axes = table.rows[0].cells, AXES[dimension]
    if (
        re.search(r"\b(lat|lon)", " ".join(cell for row in table.heading for cell in row.cells).lower())
        and len(cells) != 6
    ):
        raise InputError("stations need x and y in metres, not latitude and longitude; project them first")
    if len(cells) == 6 and dimension > 1 and (not is_number(cells[1]) or not table.heading):
        # SPECFEM2D: station, network, x, z, unused, burial. SPECFEM3D: station, network, y, x, unused, burial.
        names = ["name", "network", *("xz" if dimension == 2 else "yx"), "unused", "burial"]
    elif len(cells) == dimension + 1 and not all(
        is_number(row.cells[0]) and not row.cells[0].isdigit() for row in table.rows
    ):
        names = ["name", *axes]
    elif len(cells) == dimension and is_number(cells[0]):
        names = list(axes)
    else:
        raise InputError(
            f"line {table.rows[0].line} has {len(cells)} values; a {dimension}-D station needs name, "
            f"{', '.join(axes)}, or a line of column titles, or SPECFEM's six columns"
        )
    table.require_width(len(names), ", ".join(names))
    return {name: Column(index, "") for index, name in enumerate(names)}


def _place(
    table: Table, row: Row, columns: dict[str, Column], dimension: int
) -> tuple[tuple[float, ...], float | None]:
    def given(name: str) -> bool:
        return name in columns and any(row.cells[columns[name].index : columns[name].index + 1])

    def length(name: str) -> float:
        if name not in columns:
            raise InputError(
                f"a {dimension}-D mesh needs the column {name!r}{' or ' + repr('depth') if name == 'z' else ''}"
            )
        return table.number(row, columns[name].index) * unit_factor(columns[name].unit or "m", LENGTH_UNITS)

    axes = list(AXES[dimension])
    if dimension == 2 and "y" in columns:
        if "z" not in columns and "depth" not in columns:
            axes = ["x", "y"]  # as Gmsh names the axes of a plane
        elif given("y") and length("y") != 0:
            raise InputError(f"line {row.line}: the mesh is 2-D, with axes x and z, but the station's y is not 0")
    buried = next((name for name in ("depth", "burial") if given(name)), None)
    if buried is None or (buried == "burial" and dimension == 2 and length(buried) == 0):
        return tuple(map(length, axes)), None
    if length(buried) < 0:
        raise InputError(
            f"line {row.line}: the {buried} {length(buried):g} is above the ground; to give heights, use a table with "
            f"the titles name, {', '.join(axes)}"
        )
    return tuple(map(length, axes[:-1])), length(buried)


def _names(table: Table, columns: dict[str, Column]) -> list[str]:
    def column(name: str) -> list[str]:
        return ["".join(row.cells[columns[name].index : columns[name].index + 1]) for row in table.rows]

    if "name" not in columns:
        return [f"S{index + 1:04}" for index in range(len(table.rows))]
    names = column("name")
    if "" in names:
        raise InputError(f"line {table.rows[names.index('')].line}: the station has no name")
    if len(set(names)) < len(names) and "network" in columns:
        names = [f"{network}.{name}" for network, name in zip(column("network"), names, strict=True)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        lines = [row.line for row, other in zip(table.rows, names, strict=True) if other == name]
        raise InputError(f"lines {lines[0]} and {lines[1]} both name the station {name!r}")
    return names


def read_cmtsolution(path: str | PathLike[str]) -> list[Earthquake]:
    """Read the events of a CMTSOLUTION file as SPECFEM3D Cartesian does with no UTM projection.

    Latitude is y and longitude is x, in metres. Depth is in kilometres, and the tensor is in dyne·cm on the axes
    r (up), t (south) and p (east).
    """
    events: list[dict[str, Row]] = [{}]
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        title, _, value = line.partition(":")
        spelling = re.sub(r"\(.*\)|[\s_]", "", title.lower())
        if key := "name" if spelling == "eventname" else _CMT_KEYS.get(spelling):
            if key in events[-1]:
                events.append({})
            events[-1][key] = Row(number, (value.strip() if key == "name" else "".join(value.split()[:1]),))
    with located(path):
        return [_earthquake(event, index + 1) for index, event in enumerate(events)]


def _earthquake(rows: dict[str, Row], number: int) -> Earthquake:
    keys = list(dict.fromkeys(_CMT_KEYS.values()))
    if missing := [key for key in keys if key not in rows]:
        raise InputError(f"event {number} has no line for {', '.join(missing)}; is this a CMTSOLUTION file?")
    table = Table((), tuple(rows[key] for key in keys))
    shift, half_duration, north, east, depth, rr, tt, pp, rt, rp, tp = table.numbers([0])[:, 0].tolist()
    for key, value in (("half duration", half_duration), ("depth", depth)):
        if value < 0:
            raise InputError(f"line {rows[key].line}: the {key} cannot be negative")
    tensor = _DYNE_CENTIMETRE * np.array([[pp, -tp, rp], [-tp, tt, -rt], [rp, -rt, rr]])
    name = rows["name"].cells[0] if "name" in rows else str(number)
    return Earthquake(name, (east, north, -1e3 * depth), 1e3 * depth, tensor, shift, half_duration)


def double_couple(strike: float, dip: float, rake: float, moment: float = 1.0) -> Array:
    """(3, 3) the moment tensor M₀ (n ⊗ s + s ⊗ n) of slip s on a fault with normal n.

    The angles are in degrees, in Aki and Richards' convention: strike is clockwise from north, the fault dips to the
    right of it, and rake is the direction of the hanging wall's slip, anticlockwise from the strike.

    >>> float(double_couple(0, 90, 0, 2.0)[0, 1].round(12))
    2.0
    """
    phi, delta, slip_angle = np.radians([strike, dip, rake])
    along = np.array([np.sin(phi), np.cos(phi), 0.0])
    normal = np.array([np.sin(delta) * np.cos(phi), -np.sin(delta) * np.sin(phi), np.cos(delta)])
    slip = np.cos(slip_angle) * along + np.sin(slip_angle) * np.cross(normal, along)
    return moment * (np.outer(normal, slip) + np.outer(slip, normal))


def read_samples(path: str | PathLike[str]) -> tuple[Array, Array]:
    """Read a table of two columns: increasing times, in seconds unless the title gives a unit, and values."""
    table = read_table(path)
    with located(path):
        if len(table.rows) < 2 or len(table.rows[0].cells) < 2:
            raise InputError("needs two rows or more, each with a time and a value")
        columns = table.columns({"time": ("time", "t"), "value": ("value", "amplitude")}, list(_TIME_UNITS))
        if len(columns) < 2:
            table.require_width(2, "time, value")
        time = columns.get("time", Column(0, ""))
        times, values = table.numbers([time.index, columns.get("value", Column(1 - time.index, "")).index]).T
        if (back := np.diff(times) <= 0).any():
            raise InputError(f"line {table.rows[back.argmax() + 1].line}: the times must increase")
        return times * unit_factor(time.unit or "s", _TIME_UNITS), values
