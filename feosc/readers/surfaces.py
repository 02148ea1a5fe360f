"""Topography and interfaces: tables of points on a surface."""

import re
from os import PathLike

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import AXES
from feosc.errors import located
from feosc.readers import coordinates
from feosc.readers.coordinates import COORDINATES, LENGTH
from feosc.readers.tables import Table, read_table, reading_table
from feosc.readers.tables.report import report_unread
from feosc.readers.tables.titles import Column, may_end_in_unit, unit_in

_ALONG_PROFILE = re.compile("profile|position|range|distance|offset", re.IGNORECASE)
_NO_DATA = (-32768, -32767, -99999, -9999)  # what elevation models hold where they have no value


def read_surface(path: str | PathLike[str], dimension: int) -> FloatArray:
    """(rows, d) a file's points in metres."""
    axes = AXES[dimension][:-1]
    with reading_table(path, COORDINATES, numbers=dimension) as table:
        if table.titles:
            vertical = _find_titled_columns(table, dimension)
        else:
            vertical = "z"
            table.by_position(AXES[dimension])
        horizontal = np.column_stack([table.values(axis) for axis in axes])
        coordinates.refuse_geographic_remarks(table, horizontal, "surfaces")
        return np.column_stack([horizontal, _heights(table, vertical)])


def read_geographic_surface(path: str | PathLike[str]) -> FloatArray | None:
    """(rows, 3) longitudes, latitudes and heights in metres; None unless the file's titles say that it holds those."""
    table = read_table(path, COORDINATES, numbers=2)
    with located(path):
        if not coordinates.is_geographic(table):
            return None
        latitudes, longitudes = coordinates.latitudes_and_longitudes(table)
        heights = _heights(table, _find_vertical_column(table))
        report_unread(table)
        return np.column_stack([longitudes, latitudes, heights])


def _heights(table: Table, vertical: str) -> FloatArray:
    unit = table.unit(vertical)
    heights = table.values(vertical) * (unit.sense or (1 if vertical == "z" else -1))
    if vertical == "depth" and not unit.sense and (heights > 0).all():
        table.warn(f"{table.columns[vertical]} is negative, so the surface lies above z = 0; title heights 'z'")
    if unit.origin == "ground":
        table.warn(f"{table.columns[vertical]} is counted from z = 0, and not from the topography")
    if (void := np.isin(heights, _NO_DATA)).any():
        line = table.rows[void.argmax()].line
        table.warn(f"line {line}: {heights[void][0]:g} is read as a height, though it usually marks a gap in the data")
    return heights


def _find_titled_columns(table: Table, dimension: int) -> str:
    """Settle which titled column gives which axis, and return the key of the vertical one."""
    columns = table.columns
    coordinates.refuse_geographic_titles(table, "surfaces")
    if dimension == 2 and "x" not in columns and _ALONG_PROFILE.match(table.titles[0]):
        columns["x"] = Column(0, table.titles[0], unit_in(table.titles[0], LENGTH))
        if may_end_in_unit(columns["x"]):
            table.warn(f"{columns['x']} ends in no known unit, and is read in m; title it as in 'x (km)'")
    for axis in AXES[dimension][:-1]:
        if axis not in columns:
            raise table.missing(repr(axis))
    if dimension == 2 and "y" in columns and columns["y"].spelling == "y" and not {"z", "depth"} & set(columns):
        columns["z"] = columns.pop("y")  # as Gmsh names the axes of a plane
    return _find_vertical_column(table)


def _find_vertical_column(table: Table) -> str:
    columns = table.columns
    for key in ("z", "depth"):
        if key in columns:
            return key
    others = [index for index in table.unclaimed_numbers() if index or table.titles[0]]
    if len(others) != 1:
        raise table.missing("'z' or 'depth'")
    # Users name the one column that is left after the surface, as in "Moho depth" or "basement".
    title = table.titles[others[0]]
    key = "depth" if re.search("depth", title, re.IGNORECASE) else "z"
    columns[key] = Column(others[0], title, unit_in(title, LENGTH))
    if not re.search("depth|elev|height|altitude|topo", title, re.IGNORECASE) or may_end_in_unit(columns[key]):
        unit = columns[key].unit or "m"
        taken = "the height z" if key == "z" else "the depth"
        table.warn(f"{columns[key]} is taken for {taken} in {unit}; title it as in 'z (m)' or 'depth (km)'")
    return key
