"""A gridded variable of a NetCDF file, with the coordinates and units that its attributes give."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, unknown, warn
from feosc.machine import require_memory
from feosc.readers.coordinates import COORDINATES, LENGTH
from feosc.readers.tables.cells import is_blank
from feosc.readers.tables.titles import meaning, name_and_brackets
from feosc.readers.units import UNITS, find_unit, is_angle, require_unit

_LETTERS = {"x": "x", "longitude": "x", "y": "y", "latitude": "y", "z": "z", "depth": "z"}
_VALUE_KINDS = tuple(kind for kind in UNITS if kind != "time")


@dataclass(frozen=True, eq=False)
class Axis:
    """One of a variable's axes, as its file describes it.

    Attributes:
        path: the file.
        name: of the dimension.
        count: of its samples.
        values: its coordinates as they are stored, if they are.
        unit: their unit's text, or "".
        key: what it is among `COORDINATES`, or "" if that is not known.
        sense: +1 if its coordinates are known to grow east, north or up; −1 if down; and otherwise 0.
    """

    path: Path
    name: str
    count: int
    values: FloatArray | None
    unit: str
    key: str
    sense: int

    @property
    def is_geographic(self) -> bool:
        """Whether it is in degrees. A latitude or longitude is, unless it has a unit of length."""
        return is_angle(self.unit) or (self.key in ("latitude", "longitude") and not find_unit(self.unit, LENGTH))

    @property
    def geographic_key(self) -> str:
        """Which of "longitude" and "latitude" it is, if it is in degrees. Otherwise it is empty."""
        if not self.is_geographic:
            return ""
        stated = re.fullmatch(r"degrees?[_ ]?(e|east|n|north)", self.unit, re.IGNORECASE)
        letter = {"e": "x", "n": "y"}[stated[1][0].lower()] if stated else _LETTERS.get(self.key, "")
        return {"x": "longitude", "y": "latitude"}.get(letter, "")

    def in_degrees(self) -> FloatArray:
        """Its coordinates in degrees."""
        unit = find_unit(self.unit, ("angle",))
        return np.asarray(self.values, dtype=float) * ((unit and unit.factor) or 1.0)

    def in_metres(self) -> FloatArray:
        """Its coordinates in metres, with heights up."""
        if self.is_geographic or "deg" in self.unit.lower():
            raise InputError(
                f"its axis {self.name!r} is in degrees; give the case a [geography], or the grid its box in metres"
            )
        with located(f"its axis {self.name!r}"):
            factor = require_unit(self.unit, LENGTH).factor if self.unit else None
        return np.asarray(self.values, dtype=float) * (factor or 1.0) * (self.sense or 1)

    def between(self, first: float, last: float) -> FloatArray:
        """Its coordinates moved so that they run from `first` to `last`. Uneven steps keep their proportions."""
        even = np.linspace(first, last, self.count)
        if self.values is None:
            return even
        steps, span = np.diff(self.values), self.values[-1] - self.values[0]
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"the coordinates of its axis {self.name!r} must be in order and all different")
        if self.sense * span * (last - first) < 0:
            raise InputError(
                f"its axis {self.name!r} runs from {self.values[0]:g} to {self.values[-1]:g} {self.unit}, and the box "
                f"would turn it round; give its first sample's coordinate first, as in [{last:g}, {first:g}]"
            )
        unit = find_unit(self.unit, LENGTH)
        if unit and unit.factor and not math.isclose(abs(span) * unit.factor, abs(last - first), rel_tol=1e-3):
            warn(
                f"{self.path}: its axis {self.name!r} spans {abs(span) * unit.factor:g} m, and the box stretches it to "
                f"{abs(last - first):g} m; leave the box out to use the file's coordinates"
            )
        shares = (self.values - self.values[0]) / span
        # Coordinates that were stored in single precision are even to within their rounding.
        rounding = 2.4e-7 * np.abs(self.values).max() / abs(span)
        is_even = np.abs(shares - np.linspace(0, 1, self.count)).max() <= min(rounding, 0.1 / self.count)
        return even if is_even else first + shares * (last - first)


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable's file, name, values and axes, the text of its unit, and −1 as its `sense` if it counts downwards."""

    path: Path
    name: str
    values: FloatArray
    axes: tuple[Axis, ...]
    unit: str
    sense: int

    def factor(self, scale: float) -> float:
        """What turns its values into SI units: the user's `scale` if that is not 1, and otherwise its unit's factor."""
        unit = find_unit(self.unit, _VALUE_KINDS)
        if self.unit and unit is None and scale == 1:
            raise InputError(
                f"its variable {self.name!r} has the unknown unit {self.unit[:60]!r}; "
                "correct the attribute, or give the factor into SI units as scale"
            )
        factor = (unit and unit.factor) or 1.0
        if scale != 1 and factor > 10 * abs(scale) > 0 and factor != 1:
            warn(f"{self.path}: scale takes the place of the unit {self.unit!r}, whose own factor is {factor:g}")
        return factor if scale == 1 else scale

    def height_factor(self) -> float:
        """What turns its values into heights in metres."""
        with located(f"its variable {self.name!r}"):
            factor = require_unit(self.unit, LENGTH).factor if self.unit else None
        return (factor or 1.0) * (self.sense or 1)

    def axis_order(self) -> str | None:
        """The letters of its axes, or None to take them in order. One whose name is unknown is the one left over."""
        letters = [_LETTERS.get(axis.key, "?") for axis in self.axes]
        if letters.count("?") == 1 and len(letters) > 1:
            expected = "xyz" if len(letters) == 3 else ("xy" if "y" in letters else "xz")
            left = next(letter for letter in expected if letter not in letters)
            letters = [left if letter == "?" else letter for letter in letters]
        if "?" not in letters:
            return "".join(letters)
        if len(letters) > 1:
            names = ", ".join(repr(axis.name) for axis in self.axes)
            warn(
                f"{self.path}: its axes {names} are taken for x, (y,) z in that order; give axes to say which is which"
            )
        return None


def read_netcdf(path: Path, name: str | None) -> Variable:
    """The variable of this name, or the file's only one."""
    import netCDF4

    _require_whole(path)
    try:
        with netCDF4.Dataset(path) as file:
            return _variable(file, path, name)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, IndexError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"this is not a NetCDF file, or it is damaged ({str(cause)[:120]})") from None


def _require_whole(path: Path) -> None:
    """The NetCDF library reads zeros where a classic file is cut short. Readers that map the file notice."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        version = file.read(4)
        file.seek(0)
        try:
            if version in (b"CDF\x01", b"CDF\x02"):
                with warnings.catch_warnings(action="ignore"):
                    netcdf_file(file, mmap=True).close()
            elif version == b"CDF\x05":
                _read_last_values(path)
        except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError, OSError, RuntimeError):
            raise InputError("this NetCDF file is cut short, or its header is damaged") from None


def _read_last_values(path: Path) -> None:
    """SciPy lacks the 64-bit data format. The NetCDF library does refuse to read past the end of a file in memory."""
    import netCDF4

    try:
        file = netCDF4.Dataset(path, memory=np.memmap(path, mode="r").data)
    except OSError:
        return  # It reads a header in blocks, which may reach past the end of a file that is whole but small.
    with file:
        for variable in file.variables.values():
            if variable.size:
                variable[(-1,) * variable.ndim]


def _variable(file: Any, path: Path, name: str | None) -> Variable:
    coordinates = {dimension: _coordinate_variable(file, dimension) for dimension in file.dimensions}
    describing = {each.name for each in coordinates.values() if each is not None}
    describing |= {_attribute(each, "bounds") for each in file.variables.values()}
    grids = [key for key, variable in file.variables.items() if variable.ndim and key not in describing]
    if name is None and len(grids) != 1:
        raise InputError(f"it holds {', '.join(grids[:20]) or 'no grid'}; name one as variable")
    if name is not None and name not in grids:
        raise unknown("variable", name, grids)
    variable = file.variables[name or grids[0]]
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "fiu":
        raise InputError(f"its variable {variable.name!r} does not hold real numbers")
    size = math.prod(map(float, variable.shape))
    require_memory(16.0 * size, f"the grid {variable.name!r}", "cut it down to the mesh, or save it as .npy")
    # Deflation shrinks data at most about 1,000 times, so a file that is smaller still does not hold its values.
    if size > 1e7 and size > 2000 * path.stat().st_size:
        raise InputError(
            f"its header promises {size:.3g} values of {variable.name!r}, which so small a file cannot hold"
        )
    stored = variable[:]
    values = np.ma.filled(stored.astype(np.result_type(stored.dtype, np.float32)), np.nan).squeeze()
    axes = tuple(
        _axis(path, dimension, count, coordinates[dimension])
        for dimension, count in zip(variable.dimensions, variable.shape, strict=True)
        if count > 1
    )
    names = " ".join([variable.name, _attribute(variable, "long_name"), _attribute(variable, "standard_name")]).lower()
    # A depth that is nowhere positive is a height under another name.
    is_depth = "depth" in names and not re.search("elev|height|altitude|topo", names) and bool((values > 0).any())
    return Variable(path, variable.name, values, axes, _unit(variable), _sense(variable) or -int(is_depth))


def _coordinate_variable(file: Any, dimension: str) -> Any:
    """The variable named as the dimension, or else the only one along it alone that is named as a coordinate."""
    along = [variable for variable in file.variables.values() if variable.dimensions == (dimension,)]
    if dimension in [variable.name for variable in along]:
        return file.variables[dimension]
    named = [variable for variable in along if meaning(variable.name, COORDINATES)]
    return named[0] if len(named) == 1 and len(file.variables) > 1 else None


def _attribute(variable: Any, *names: str) -> str:
    """The first of these attributes that the variable has, in any case."""
    spellings = {name.lower(): name for name in variable.ncattrs()}
    return next((str(variable.getncattr(spellings[name])).strip() for name in names if name in spellings), "")


def _unit(variable: Any) -> str:
    """The `units` attribute. Without it, GMT and others put the unit in the long name: "Vp [km/s]"."""
    labels = (name_and_brackets(_attribute(variable, "long_name"))[1], variable.name.partition("_")[2])
    stated = _attribute(variable, "units", "unit")
    if not is_blank(stated) and stated.lower() not in ("unknown", "undefined", "q"):
        return stated
    return next((text for text in labels if len(text) > 1 and find_unit(text)), "")


def _sense(variable: Any) -> int:
    unit = find_unit(_unit(variable), LENGTH)
    return {"up": 1, "down": -1}.get(_attribute(variable, "positive").lower(), unit.sense if unit else 0)


def _axis(path: Path, dimension: str, count: int, variable: Any) -> Axis:
    names = [dimension]
    if variable is not None:
        names = [
            variable.name,
            *(_attribute(variable, each) for each in ("standard_name", "long_name", "axis")),
            *names,
        ]
    keys = [found.key for name in names if (found := meaning(name, COORDINATES))]
    # An axis called x or z may be described as a longitude or a depth.
    key = next((key for key in keys if key in ("latitude", "longitude", "depth")), keys[0] if keys else "")
    if not key and (start := dimension.lower()[:3]) in ("lat", "lon"):
        key = {"lat": "latitude", "lon": "longitude"}[start]
    if variable is None:
        return Axis(path, dimension, count, None, "", key, 0)
    values = np.ma.filled(variable[:].astype(float), np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"its axis {dimension!r} has coordinates that are missing or not finite")
    if key == "depth" and keys[0] == "z" and values.max() <= 0:
        key = "z"
    sense = _sense(variable) or {"depth": -1, "latitude": 1, "longitude": 1}.get(key, 0)
    return Axis(path, dimension, count, values, _unit(variable), key or ("z" if sense else ""), sense)
