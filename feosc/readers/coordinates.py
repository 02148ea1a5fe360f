"""The titles of coordinates, and the checks that keep degrees from being taken for metres."""

import re

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.axes import position
from feosc.errors import InputError, located, warn
from feosc.readers.tables import Table
from feosc.readers.tables.cells import read_number, shown
from feosc.readers.tables.titles import Quantity
from feosc.readers.units import find_unit

LENGTH = ("length",)
COORDINATES = {
    "x": Quantity(
        LENGTH,
        "x easting east",
        "eastings rechtswert utmx utme xutm e distance dist offset chainage",
        True,
    ),
    "y": Quantity(LENGTH, "y northing north", "northings hochwert utmy utmn yutm n"),
    "z": Quantity(LENGTH, "z", "elevation elev height altitude alt ele elv stel topography topo höhe hoehe cota up h"),
    "depth": Quantity(LENGTH, "depth", "burial burialdepth stdp dep tiefe profondeur profundidad down"),
    "latitude": Quantity(("angle", "length"), "", "latitude lat stla latorutm latitud breite", True),
    "longitude": Quantity(("angle", "length"), "", "longitude lon long lng stlo longorutm longitud", True),
}
_SPEAKS_OF_DEGREES = re.compile(
    r"(?<![a-z])(lat|lon|latitudes?|longitudes?|degrees?|wgs ?84(?!.*utm)|epsg:4326)(?![a-z])", re.IGNORECASE
)
_DEGREES = re.compile(
    r"(?:[°º]|dd|(?:decimal[ _]?)?deg(?:rees?)?\.?)?[ _]?(north|south|east|west|[nsew])?", re.IGNORECASE
)
_LARGE_MESH = 1000.0  # metres; all the world's degrees fit in a corner of it


def may_be_degrees(horizontal: FloatArray) -> bool:
    """Whether (n, 1 or 2) coordinates lie within the range of longitudes and latitudes, in either order."""
    largest = np.sort(np.abs(horizontal).max(axis=0, initial=0))
    return bool(len(largest) and 0 < largest[-1] <= 360 and (len(largest) == 1 or largest[0] <= 90))


def in_degrees(what: str) -> InputError:
    """The error for geographic coordinates."""
    return InputError(
        f"{what} need x and y in metres, not latitude and longitude in degrees; project them first, or give the case a "
        "[geography] table and the columns the titles latitude and longitude"
    )


def is_geographic(table: Table) -> bool:
    """Whether a table's titles give a latitude and a longitude in degrees, and no x."""
    if "x" in table.columns or not {"latitude", "longitude"} <= set(table.columns):
        return False
    return not any(find_unit(table.unit_text(key), LENGTH) for key in ("latitude", "longitude"))


def degrees_sign(text: str) -> int:
    """−1 if a unit spells degrees south or west, +1 if it spells other degrees, and otherwise 0.

    >>> degrees_sign("°W"), degrees_sign("degrees_north"), degrees_sign("km")
    (-1, 1, 0)
    """
    match = _DEGREES.fullmatch(text.strip("()[] "))
    if not text or not match:
        return 0
    return -1 if (match[1] or "n")[0] in "sSwW" else 1


def latitudes_and_longitudes(table: Table) -> tuple[FloatArray, FloatArray]:
    """A table's columns of those names, in degrees north and east."""
    columns = []
    for key, limit in (("latitude", 90), ("longitude", 360)):
        values = np.zeros(len(table.rows))
        of_column = table.unit_text(key)
        for place, (row, cell) in enumerate(zip(table.rows, table.texts(key), strict=True)):
            with located(f"line {row.line}: the {key}"):
                value, unit = read_number(cell, table.decimal_mark)
                sign = degrees_sign(unit or of_column or "°")
                if not sign:
                    raise InputError(f"must be in decimal degrees, not {shown(unit or of_column)}")
            values[place] = sign * value
        if (beyond := abs(values) > limit).any():
            line = table.rows[beyond.argmax()].line
            raise InputError(f"line {line}: {values[beyond][0]:g} is no {key} in degrees; are the columns swapped?")
        columns.append(values)
    return columns[0], columns[1]


def refuse_geographic_titles(table: Table, what: str) -> None:
    """Refuse a table whose only horizontal coordinates are titled latitude or longitude, with no unit of length."""
    for key, axis in (("longitude", "x"), ("latitude", "y")):
        if key in table.columns and axis not in table.columns and find_unit(table.unit_text(key), LENGTH):
            table.columns[axis] = table.columns.pop(key)
    if "x" not in table.columns and {"latitude", "longitude"} & set(table.columns):
        raise in_degrees(what)


def refuse_geographic_remarks(table: Table, horizontal: FloatArray, what: str) -> None:
    """Refuse coordinates that could be degrees if a remark speaks of degrees. Under titles such as x, only warn."""
    texts = [*(row.text for row in table.remarks[:200]), table.columns["x"].title]
    speaking = next((text for text in texts if _SPEAKS_OF_DEGREES.search(text[:500])), None)
    if speaking is None or table.has_unit("x") or not may_be_degrees(horizontal):
        return
    if not table.titles:
        raise in_degrees(what)
    table.warn(f"{shown(speaking)} suggests degrees, but the coordinates are read in metres; project them first")


def check_against_mesh(horizontal: FloatArray, bounds: ArrayLike, path: object, remedy: str, *, certain: bool) -> None:
    """Refuse or report coordinates with no unit that look like degrees beside the size of the mesh.

    Args:
        horizontal: (n, 1 or 2) as the file gives them.
        bounds: (d, 2) the mesh's least and greatest coordinates.
        path: the file, for the warning.
        remedy: how to say in this kind of file that they are metres.
        certain: whether the format is one that usually holds degrees, which makes it an error.
    """
    if not may_be_degrees(horizontal):
        return
    low, high = np.asarray(bounds, dtype=float)[: horizontal.shape[1]].T
    size = (high - low).max()
    slack = 0.01 * size
    is_outside = bool(((horizontal < low - slack) | (horizontal > high + slack)).any())
    is_round = bool((4 * horizontal == np.round(4 * horizontal)).all())
    # A network spans a few degrees, and round numbers are more often metres that were typed by hand.
    is_bunched = np.ptp(horizontal, axis=0).max() < 20
    is_large = size >= (10 if is_round else 1) * _LARGE_MESH
    if not (is_outside or (is_large and (is_bunched or not is_round))):
        return
    message = (
        f"coordinates such as {position(horizontal[0])} look like degrees of longitude and latitude, in a mesh from "
        f"{position(low)} to {position(high)} m; project them to metres or give the case a [geography] table, or if "
        f"they are metres {remedy}"
    )
    if certain and not is_round and is_bunched:
        raise InputError(message)
    if not (is_outside and is_round):
        warn(f"{path}: {message}")
