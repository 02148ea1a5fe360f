"""Topography and interfaces: tables of points on a surface."""

from os import PathLike

from feosc.arrays import FloatArray
from feosc.axes import AXES
from feosc.errors import located
from feosc.readers.tables import Column, read_table
from feosc.readers.units import LENGTH_UNITS, unit_factor

_TITLES = {
    "x": ("x", "easting", "distance"),
    "y": ("y", "northing"),
    "z": ("z", "elevation", "height"),
    "depth": ("depth",),
}


def read_surface(path: str | PathLike[str], dimension: int) -> FloatArray:
    """(rows, d) a file's points in metres."""
    table = read_table(path, numbers=dimension)
    with located(path):
        found = table.columns(_TITLES, list(LENGTH_UNITS))
        names = [*AXES[dimension][:-1], "depth" if "depth" in found and "z" not in found else "z"]
        if not set(names) <= set(found):
            table.require_width(dimension, ", ".join(names))
        columns = [found.get(name, Column(index, "")) for index, name in enumerate(names)]
        factors = [
            unit_factor(column.unit or "m", LENGTH_UNITS) * (-1 if name == "depth" else 1)
            for name, column in zip(names, columns, strict=True)
        ]
        return table.numbers([column.index for column in columns]) * factors
