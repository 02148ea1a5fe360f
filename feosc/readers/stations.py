"""Stations: tables of names and positions, and SPECFEM's STATIONS files."""

import re
from collections import Counter
from dataclasses import dataclass
from os import PathLike

from feosc.axes import AXES
from feosc.errors import InputError, located, warn
from feosc.readers.tables import Column, Row, TextTable, is_number, read_table
from feosc.readers.units import LENGTH_UNITS, unit_factor

_STATION_TITLES = {
    "name": ("name", "station", "stationname", "sta", "receiver", "id", "code"),
    "network": ("network", "net"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "elevation", "elev", "height"),
    "depth": ("depth", "burial"),
}


@dataclass(frozen=True)
class Station:
    """A receiver's name and place. With a `depth` in metres below the topography, `position` is only horizontal."""

    name: str
    position: tuple[float, ...]
    depth: float | None = None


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


def _untitled_columns(table: TextTable, dimension: int) -> dict[str, Column]:
    cells, axes = table.rows[0].cells, AXES[dimension]
    heading = " ".join(cell for row in table.heading for cell in row.cells).lower()
    starts_with_coordinate = all(is_number(row.cells[0]) and not row.cells[0].isdigit() for row in table.rows)
    if re.search(r"\b(lat|lon)", heading) and len(cells) != 6:
        raise InputError("stations need x and y in metres, not latitude and longitude; project them first")
    if len(cells) == 6 and dimension > 1 and (not is_number(cells[1]) or not table.heading):
        # SPECFEM2D: station, network, x, z, unused, burial. SPECFEM3D: station, network, y, x, unused, burial.
        names = ["name", "network", *("xz" if dimension == 2 else "yx"), "unused", "burial"]
    elif len(cells) == dimension + 1 and not starts_with_coordinate:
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
    table: TextTable, row: Row, columns: dict[str, Column], dimension: int
) -> tuple[tuple[float, ...], float | None]:
    def given(name: str) -> bool:
        return name in columns and row.cell(columns[name].index) != ""

    def length(name: str) -> float:
        if name not in columns:
            wanted = "'z' or 'depth'" if name == "z" else repr(name)
            raise InputError(f"a {dimension}-D mesh needs the column {wanted}")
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


def _names(table: TextTable, columns: dict[str, Column]) -> list[str]:
    def column(name: str) -> list[str]:
        return [row.cell(columns[name].index) for row in table.rows]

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
