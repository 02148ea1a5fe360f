"""One-dimensional earth models: TauP's .nd and .tvel files, and CSV tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError, located, warn
from feosc.readers.tables import Column, TextTable, is_number, read_table
from feosc.readers.units import DENSITY_UNITS, LENGTH_UNITS, SPEED_UNITS, unit_factor

_TITLES = {
    "depth": ("depth",),
    "z": ("z", "elevation", "height"),
    "thickness": ("thickness", "h"),
    "vp": ("vp", "alpha", "pvelocity", "pwavevelocity"),
    "vs": ("vs", "beta", "svelocity", "swavevelocity"),
    "density": ("density", "rho", "ρ", "dens"),
    "qp": ("qp", "qalpha"),
    "qs": ("qs", "qbeta"),
    "qkappa": ("qkappa", "qk", "qκ"),
    "qmu": ("qmu", "qμ"),
}
_DEPTH_COLUMNS = ("depth", "z", "thickness")
_UNITS = dict.fromkeys(_DEPTH_COLUMNS, LENGTH_UNITS) | {"vp": SPEED_UNITS, "vs": SPEED_UNITS, "density": DENSITY_UNITS}
_TAUP_COLUMNS = {"depth": "km", "vp": "km/s", "vs": "km/s", "density": "g/cm3", "qp": "", "qs": ""}
_LEAST_SI_VALUE = 25.0  # no rock or water is this slow or light in SI units, and none is this fast or dense in TauP's


@dataclass(frozen=True, eq=False)
class DepthTable:
    """Properties that vary linearly with depth between rows; for Q, it is 1/Q that does.

    Attributes:
        depths: (rows,) metres, never decreasing. A depth given twice is a discontinuity, and takes the lower values.
        properties: "density", "vp", "vs", "qp", "qs", "qkappa" or "qmu" -> (rows,) in SI. Q is inf for no loss.
        surface: the height z of depth 0.
        name: what messages call the table.
    """

    depths: FloatArray
    properties: Mapping[str, FloatArray]
    surface: float = 0.0
    name: str = "the table"

    @property
    def discontinuities(self) -> FloatArray:
        """The heights z at which some property jumps, from the top down."""
        jumps = np.any([values[1:] != values[:-1] for values in self.properties.values()], axis=0)
        return self.surface - np.unique(self.depths[1:][(self.depths[1:] == self.depths[:-1]) & jumps])

    def __call__(self, points: FloatArray) -> dict[str, FloatArray]:
        """The properties at `points` (n, d), whose last coordinate is the height."""
        depth = self.surface - np.asarray(points, dtype=float)[:, -1]
        top, bottom = self.depths[[0, -1]]
        slack = 1e-9 * max(np.abs(self.depths[np.isfinite(self.depths)]).max(), abs(self.surface), 1.0)
        if len(depth) and (depth.min() < top - slack or depth.max() > bottom + slack):
            above = depth.min() < top - slack
            raise InputError(
                f"{self.name} covers z from {self.surface - bottom:g} to {self.surface - top:g} m, but the mesh "
                f"reaches z = {self.surface - (depth.min() if above else depth.max()):g} m; "
                + ("set surface to the height of the table's depth 0" if above else "add deeper rows")
            )
        row = np.clip(np.searchsorted(self.depths, depth, side="right") - 1, 0, len(self.depths) - 2)
        span = self.depths[row + 1] - self.depths[row]
        share = np.divide(depth - self.depths[row], span, out=np.ones_like(depth), where=span > 0)
        share = np.clip(share, 0, 1)
        model = {}
        with np.errstate(divide="ignore"):
            for name, values in self.properties.items():
                linear = 1 / values if name.startswith("q") else values
                mixed = linear[row] + share * (linear[row + 1] - linear[row])
                model[name] = 1 / mixed if name.startswith("q") else mixed
        return model


def read_layers(path: str | PathLike[str], *, surface: float = 0.0) -> DepthTable:
    """Read a 1-D model whose depth 0 lies at the height `surface`.

    `.nd` and `.tvel` files have TauP's columns: depth (km), vp and vs (km/s), density (g/cm³), and perhaps Qp and Qs.
    Any other file names its columns: `depth`, `z` or `thickness`, then the properties. Those are in SI units unless a
    title gives another, as in `vp (km/s)`.
    """
    table = read_table(path, numbers=2)
    with located(path):
        if Path(path).suffix.lower() in (".nd", ".tvel"):
            table, columns = _taup_columns(table, titled=Path(path).suffix.lower() == ".tvel")
        else:
            columns = _titled_columns(table, path)
        values = {name: _values(table, name, column) for name, column in columns.items()}
        lines = np.array([row.line for row in table.rows])
        properties = _checked({name: column for name, column in values.items() if name not in _DEPTH_COLUMNS}, lines)
        if "thickness" in values:
            depths, rows = _stacked(values["thickness"], lines)
        else:
            depths, rows = _ordered(values["depth"] if "depth" in values else -values["z"], lines)
        properties = {name: column[rows] for name, column in properties.items()}
        return DepthTable(depths, properties, float(surface), str(path))


def _taup_columns(table: TextTable, *, titled: bool) -> tuple[TextTable, dict[str, Column]]:
    """Drop the two titles of a .tvel file, and the lines that name discontinuities ("mantle") in a .nd file."""
    rows = [row for row in table.rows if not (titled and row.line <= 2 and not all(map(is_number, row.cells)))]
    table = replace(table, rows=tuple(row for row in rows if any(map(is_number, row.cells))))
    width = len(table.rows[0].cells) if table.rows else 0
    if width not in (4, 5, 6):
        raise InputError(f"its rows have {width} values, and need depth, vp, vs and density, then perhaps Qp and Qs")
    table.require_width(width, ", ".join(list(_TAUP_COLUMNS)[:width]))
    units = list(_TAUP_COLUMNS.items())[:width]
    return table, {name: Column(index, unit) for index, (name, unit) in enumerate(units)}


def _titled_columns(table: TextTable, path: object) -> dict[str, Column]:
    columns = table.columns(_TITLES, [*SPEED_UNITS, *DENSITY_UNITS, *LENGTH_UNITS])
    places = [name for name in _DEPTH_COLUMNS if name in columns]
    if not places or len(places) == len(columns):
        raise InputError(
            "needs a line of column titles, with depth (or z, or thickness) and some of density, vp, vs, qp and qs"
        )
    if unused := table.unused_numeric_titles(columns):
        warn(
            f"{path}: the column(s) {', '.join(map(repr, unused))} are not properties that feosc knows, and are ignored"
        )
    return {name: column for name, column in columns.items() if name not in places[1:]}


def _values(table: TextTable, name: str, column: Column) -> FloatArray:
    values = table.numbers([column.index], infinite=name.startswith("q") or name in _DEPTH_COLUMNS)[:, 0]
    if name not in _UNITS:
        return values
    if not column.unit and name not in _DEPTH_COLUMNS and 0 < values.max() < _LEAST_SI_VALUE:
        si, other, *_ = _UNITS[name]
        raise InputError(
            f"line {table.rows[values.argmax()].line}: {name} is at most {values.max():g}, which looks like {other}; "
            f"give each column's unit in its title, as in 'depth (km)' and '{name} ({other})' or '{name} ({si})'"
        )
    return values * (unit_factor(column.unit, _UNITS[name]) if column.unit else 1.0)


def _checked(properties: dict[str, FloatArray], lines: IntArray) -> dict[str, FloatArray]:
    """Refuse impossible values. A fluid has no shear to lose, and tables mark that by Qs = 0."""
    fluid = properties["vs"] == 0 if "vs" in properties else np.ones(len(lines), dtype=bool)
    checked = {}
    for name, values in properties.items():
        is_q = name.startswith("q")
        may_be_zero = fluid & (is_q or name == "vs")
        wrong = (values < 0) | ((values == 0) & ~may_be_zero)
        if wrong.any():
            advice = "; Q = 0 marks a fluid, so write vs = 0 for one, or inf for no loss" if is_q else ""
            raise InputError(f"line {lines[wrong][0]}: {name} must be positive, not {values[wrong][0]:g}{advice}")
        checked[name] = np.where(values == 0, np.inf, values) if is_q else values
    return checked


def _ordered(depths: FloatArray, lines: IntArray) -> tuple[FloatArray, IntArray]:
    """Depths from the top down, and the row of each."""
    rows = np.arange(len(depths))
    if depths[0] > depths[-1]:
        rows = rows[::-1]
    depths = depths[rows]
    if (back := depths[1:] < depths[:-1]).any():
        raise InputError(f"line {lines[rows[1:][back][0]]}: the depths are not in order")
    if depths[0] == depths[-1] or not np.isfinite(depths[:-1]).all():
        raise InputError("needs rows at two depths or more, of which only the last may be inf")
    return depths, rows


def _stacked(thickness: FloatArray, lines: IntArray) -> tuple[FloatArray, IntArray]:
    """The depths and rows of the top and bottom of uniform layers. A last thickness of 0 is a half-space."""
    if (wrong := (thickness < 0) | np.append(np.isinf(thickness[:-1]), False)).any():
        raise InputError(f"line {lines[wrong][0]}: a layer cannot be {thickness[wrong][0]:g} m thick")
    bottoms = np.cumsum([*thickness[:-1], thickness[-1] or np.inf])
    return np.repeat([0.0, *bottoms], 2)[1:-1], np.repeat(np.arange(len(thickness)), 2)
