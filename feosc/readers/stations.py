"""Stations: tables of names and positions, SPECFEM's STATIONS files, and StationXML."""

import statistics
from collections import Counter
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.axes import AXES
from feosc.errors import InputError, located
from feosc.readers import coordinates
from feosc.readers.catalogues import is_xml, read_stationxml
from feosc.readers.coordinates import COORDINATES, LENGTH
from feosc.readers.frames import GeographicFrame
from feosc.readers.tables import Table, reading_table
from feosc.readers.tables.cells import is_number, number_and_unit, shown, stands_for_value
from feosc.readers.tables.rows import Row
from feosc.readers.tables.titles import Column, Quantity
from feosc.readers.units import find_unit

_VOCABULARY = {
    "name": Quantity(
        (),
        "",
        "name stationname station stationcode sta stn kstnm receiver receivername code stationid receiverid stationno "
        "id site sitename label geophone sensorid point nom nombre",
    ),
    "network": Quantity((), "network net", "networkcode knetwk"),
    "unused": Quantity(LENGTH, "unused"),
    **COORDINATES,
}
_SPECFEM_COLUMNS = {
    2: ("name", "network", "x", "z", "unused", "depth"),
    3: ("name", "network", "y", "x", "unused", "depth"),
}


@dataclass(frozen=True)
class Station:
    """A receiver's name and place. With a `depth` in metres below the topography, `position` is only horizontal.

    Attributes:
        network, code: the file's names of its network and of the station itself.
        height: its z by the file's elevation, where the file gives that beside a depth.
        offset: for a station in latitude and longitude, its y, which a 2-D `position` lacks. Otherwise None.
        in_ground: whether its depth is counted from the solid's top, and so at sea from the sea floor.
    """

    name: str
    position: tuple[float, ...]
    depth: float | None = None
    network: str | None = field(default=None, compare=False, repr=False)
    code: str | None = field(default=None, compare=False, repr=False)
    height: float | None = field(default=None, compare=False, repr=False)
    offset: float | None = field(default=None, compare=False, repr=False)
    in_ground: bool = field(default=False, compare=False, repr=False)


def read_stations(
    path: str | PathLike[str], dimension: int, *, bounds: ArrayLike | None = None, frame: GeographicFrame | None = None
) -> list[Station]:
    """Read a table of stations for a mesh of this dimension, a SPECFEM `STATIONS` file, or StationXML.

    A table has the columns `name` and `x`, (`y`,) `z`, in that order unless it has titles. A `depth` column may take
    the place of `z`. Stations are named by their network too where their own names are not all different.
    With the mesh's `bounds` (dimension, 2), coordinates that look like degrees beside them are refused or reported.
    With a `frame`, latitudes and longitudes are projected.
    """
    if is_xml(path):
        return _from_stationxml(path, dimension, frame)
    with reading_table(path, _VOCABULARY) as table:
        if frame is not None and _find_geographic_columns(table):
            return _geographic_stations(table, dimension, frame)
        is_specfem = _find_titled_columns(table, dimension) if table.titles else _take_in_order(table, dimension)
        axes = AXES[dimension][:-1]
        horizontal = np.column_stack([np.empty((len(table.rows), 0)), *(table.values(axis) for axis in axes)])
        heights, depths = _heights_and_depths(table, dimension, is_specfem)
        if axes and not any(map(table.has_unit, axes)):
            coordinates.refuse_geographic_remarks(table, horizontal, "stations")
            if bounds is not None:
                remedy = "give the table titles such as 'x (m)'"
                coordinates.check_against_mesh(horizontal, bounds, path, remedy, certain=is_specfem and dimension == 3)
        return _stations(table, horizontal, heights, depths)


def _stations(table: Table, horizontal: FloatArray, heights: FloatArray, depths: FloatArray) -> list[Station]:
    names = _names(table)
    codes = table.texts("name") if "name" in table.columns else names
    networks = table.texts("network") if "network" in table.columns else [""] * len(names)
    stations = []
    for index, (place, height, depth) in enumerate(
        zip(horizontal.tolist(), heights.tolist(), depths.tolist(), strict=True)
    ):
        station = Station(names[index], (*place, height), network=networks[index] or None, code=codes[index])
        if not np.isnan(depth):
            own_height = None if np.isnan(height) else height - depth
            station = replace(station, position=tuple(place), depth=depth, height=own_height)
        stations.append(station)
    return stations


def _find_geographic_columns(table: Table) -> bool:
    """Whether the table is in degrees: by its titles, or as SPECFEM's six columns with values in their range."""
    if table.titles:
        return coordinates.is_geographic(table) and not _has_specfem_titles_in_metres(table, 3)
    if statistics.mode(map(_span, table.rows[:200])) != 6:
        return False
    if any(find_unit(number_and_unit(row.cell(2))[1], LENGTH) for row in table.rows[:200]):
        return False
    if np.abs(table.numbers([2, 3])).max() > 360:
        return False
    table.by_position(("name", "network", "latitude", "longitude", "z", "depth"))
    return True


def _geographic_stations(table: Table, dimension: int, frame: GeographicFrame) -> list[Station]:
    """Stations with neither an elevation nor a depth are on the mesh's top."""
    if "name" in table.columns:  # a data centre repeats a station for each of its channels and epochs
        indices = [column.index for column in table.columns.values()]
        table.rows = list({tuple(map(row.cell, indices)): row for row in table.rows}.values())
    places = frame.to_mesh(*coordinates.latitudes_and_longitudes(table))
    if {"z", "depth"} & set(table.columns):
        heights, depths = _heights_and_depths(table, 3, is_specfem=not table.titles)
    else:
        heights, depths = np.full(len(places), np.nan), np.zeros(len(places))
    stations = _stations(table, places[:, : dimension - 1], heights, depths)
    return [replace(station, offset=y) for station, y in zip(stations, places[:, 1].tolist(), strict=True)]


def _from_stationxml(path: str | PathLike[str], dimension: int, frame: GeographicFrame | None) -> list[Station]:
    if frame is None:
        raise InputError(f"{path}: StationXML is in latitude and longitude, so the case needs a [geography] table")
    sensors = read_stationxml(path)
    with located(path):
        places = frame.to_mesh([each.latitude for each in sensors], [each.longitude for each in sensors]).tolist()
    names = [".".join(filter(None, (each.station, each.location))) for each in sensors]
    if len(set(names)) < len(names):
        names = [f"{each.network}.{name}" for each, name in zip(sensors, names, strict=True)]
    return [
        Station(
            name,
            tuple(place[: dimension - 1]),
            max(sensor.depth, 0.0),
            network=sensor.network,
            code=sensor.station,
            height=sensor.elevation - sensor.depth,
            offset=place[1],
            in_ground=True,
        )
        for name, place, sensor in zip(names, places, sensors, strict=True)
    ]


def _find_titled_columns(table: Table, dimension: int) -> bool:
    """Settle which titled column gives which axis, and say whether they are SPECFEM's."""
    columns = table.columns
    if "x" not in columns and _has_specfem_titles_in_metres(table, dimension):
        titled = {column.index: column for column in columns.values()}
        table.columns = {key: titled.get(n, Column(n)) for n, key in enumerate(_SPECFEM_COLUMNS[dimension])}
        return True
    if dimension == 1:
        if "x" in columns:
            columns["z"] = columns.pop("x")  # a line's one axis is its height
        elif not {"z", "depth"} & set(columns):
            raise table.missing("'x' or 'depth', which a 1-D mesh needs")
        return False
    coordinates.refuse_geographic_titles(table, "stations")
    if dimension == 2 and "y" in columns:
        if columns["y"].spelling == "y" and not {"z", "depth"} & set(columns):
            columns["z"] = columns.pop("y")  # as Gmsh names the axes of a plane
        elif "x" in columns and columns["x"].spelling in ("x", "e", "east", "easting") and columns["y"].spelling != "n":
            off_plane = np.nan_to_num(table.values("y", blanks=True)) != 0
            if off_plane.any():
                line = table.rows[off_plane.argmax()].line
                raise InputError(f"line {line}: the mesh is 2-D, with axes x and z, but the station's y is not 0")
    for axis in AXES[dimension][:-1]:
        if axis not in columns:
            raise table.missing(f"{axis!r}, which a {dimension}-D mesh needs")
    if not {"z", "depth"} & set(columns):
        raise table.missing(f"'z' or 'depth', which a {dimension}-D mesh needs")
    places = [columns[key].index if key in columns else None for key in ("x", "z", "depth")]
    return dimension == 2 and places == [2, 3, 5] and columns["depth"].spelling == "burial"


def _has_specfem_titles_in_metres(table: Table, dimension: int) -> bool:
    """SPECFEM calls its columns latitude and longitude even where they hold metres, which their size then shows."""
    places = [table.columns[key].index if key in table.columns else None for key in ("latitude", "longitude")]
    if dimension == 1 or len(table.titles) != 6 or places != [2, 3] or not is_number(table.rows[0].cell(5)):
        return False
    return bool(np.abs(table.numbers([2, 3])).max() > 360)


def _span(row: Row) -> int:
    """How many cells a row has before any notes: a name, perhaps a network, and the values after them."""
    start = next((n for n, cell in enumerate(row.cells[1:3], start=1) if stands_for_value(cell)), None)
    if start is None:
        return len(row.cells)
    ends = (n for n, cell in enumerate(row.cells) if n > start and cell and not stands_for_value(cell))
    return next(ends, len(row.cells))


def _take_in_order(table: Table, dimension: int) -> bool:
    """Name the columns of a table with no titles by their number, and say whether they are SPECFEM's."""
    width = statistics.mode(map(_span, table.rows[:200]))
    axes = [*AXES[dimension][:-1], "z"]
    firsts = [row.cells[0] for row in table.rows]
    if width == 6 and dimension > 1:
        table.by_position(_SPECFEM_COLUMNS[dimension])
        return True
    if width == dimension + 1 and not all(is_number(cell) and not cell.isdigit() for cell in firsts):
        table.by_position(["name", *axes])
        if all(map(is_number, firsts)) and not _are_serial_numbers(firsts):
            table.warn("the first column is taken for the stations' names, though it holds numbers; give titles")
    elif width == dimension and is_number(firsts[0]):
        table.by_position(axes)
        if dimension > 1 and len(firsts) > 2 and _are_serial_numbers(firsts):
            table.warn("the first column is taken for x, though it counts the rows; give titles")
    else:
        row = next(row for row in table.rows if _span(row) == width)
        raise InputError(
            f"line {row.line} ({shown(row.text.strip())}) has {width} values; a {dimension}-D station needs name, "
            f"{', '.join(AXES[dimension])}, or a line of column titles, or SPECFEM's six columns"
        )
    return False


def _are_serial_numbers(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    is_padded = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    numbers = list(map(int, cells))
    return is_padded or numbers == [1] or (len(cells) > 1 and set(np.diff(numbers)) == {1})


def _heights_and_depths(table: Table, dimension: int, is_specfem: bool) -> tuple[FloatArray, FloatArray]:
    """Each station's height z, and its depth below the topography, which is NaN where the height holds."""
    heights, depths = np.full((2, len(table.rows)), np.nan)
    keys = [key for key in ("z", "depth") if key in table.columns]
    for key in keys:
        unit = table.unit(key)
        values = table.values(key, blanks=len(keys) == 2 and not is_specfem) * (unit.sense or (1 if key == "z" else -1))
        is_buried = unit.origin == "ground" or (key == "depth" and unit.origin != "sea")
        if is_buried:
            depths = np.where(np.isnan(values), depths, 0.0 - values)
        else:
            heights = np.where(np.isnan(heights), values + 0.0, heights)
    if is_specfem:
        if "unused" in table.columns:
            table.skip("unused")
        if dimension == 2:
            depths[depths == 0] = np.nan
    elif (both := ~np.isnan(heights) & ~np.isnan(depths)).any():
        table.warn(
            f"line {table.rows[both.argmax()].line} gives a height and a depth; {table.columns['z']} is ignored where "
            "there is a depth, which is counted from the mesh's top"
        )
    if (neither := np.isnan(heights) & np.isnan(depths)).any():
        row = table.rows[neither.argmax()]
        raise InputError(f"line {row.line}: {shown(row.text.strip())} gives neither z nor depth")
    if (above := depths < 0).any():
        raise InputError(
            f"line {table.rows[above.argmax()].line}: the depth {depths[above][0]:g} is above the ground; to give "
            f"heights, use a table with the titles name, {', '.join(AXES[dimension])}"
        )
    return heights, depths


def _names(table: Table) -> list[str]:
    if "name" not in table.columns and table.titles[:1] == ("",):
        row_names = [row.cells[0] for row in table.rows]
        if not all(map(str.isdigit, row_names)):
            table.columns["name"] = Column(0)
        elif row_names[0] not in ("0", "1"):
            table.warn("the first column has no title, and is taken to number the rows; title it 'name' to use it")
    networks = table.texts("network") if "network" in table.columns else None
    if "name" not in table.columns:
        return [f"S{index + 1:04}" for index in range(len(table.rows))]
    names = table.texts("name")
    for row, name in zip(table.rows, names, strict=True):
        if not name or (name[0] == "#" and name[-1] in "!?") or name == "#N/A":
            raise InputError(f"line {row.line}: the station {shown(row.text.strip())} has no name")
    if len(set(names)) < len(names) and networks is not None:
        names = [f"{network}.{name}" for network, name in zip(networks, names, strict=True)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        lines = [row.line for row, other in zip(table.rows, names, strict=True) if other == name]
        raise InputError(f"lines {lines[0]} and {lines[1]} both name the station {shown(name)}")
    return names
