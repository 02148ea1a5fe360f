"""Tables of one-dimensional earth models: TauP's .nd and .tvel files, and tables with titles."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError, located
from feosc.readers.depth_model import DepthTable
from feosc.readers.tables import Table
from feosc.readers.tables.cells import is_blank, is_value, stands_for_value
from feosc.readers.tables.files import read_sheet
from feosc.readers.tables.remarks import listed_lines
from feosc.readers.tables.report import report_unread
from feosc.readers.tables.rows import Row, Sheet
from feosc.readers.tables.titles import Quantity

_LENGTH, _SPEED, _Q = ("length",), ("speed",), ("quality factor",)
_PLACES = {
    "depth": Quantity(_LENGTH, "depth", "dep tiefe profondeur profundidad", True),
    "z": Quantity(_LENGTH, "z", "elevation height elev altitude", True),
    "radius": Quantity(_LENGTH, "", "radius", True),
    "thickness": Quantity(_LENGTH, "thickness", "h thick thk dz", True),
    "top": Quantity(_LENGTH, "", "top topdepth depthtop ztop from depthfrom", True),
    "bottom": Quantity(_LENGTH, "", "bottom bottomdepth depthbottom zbottom base basedepth depthbase to depthto"),
}
_PROPERTIES = {
    "vp": Quantity(_SPEED, "vp alpha pvelocity pwavevelocity", "α pvel velp velocityp pspeed pwavespeed pwave cp"),
    "vs": Quantity(
        _SPEED,
        "vs beta svelocity swavevelocity",
        "β svel vels velocitys sspeed swavespeed swave shearvelocity shearwavevelocity cs",
    ),
    "density": Quantity(("density",), "density rho ρ dens", "den rhob ro dichte densité densidad"),
    "qp": Quantity(_Q, "qp qalpha", "qα qa"),
    "qs": Quantity(_Q, "qs qbeta", "qβ qb"),
    "qkappa": Quantity(_Q, "qkappa qk qκ", "qbulk qkap"),
    "qmu": Quantity(_Q, "qmu qμ", "qm qshear"),
}
_TAUP_ENDINGS = (".nd", "._nd", ".tvel")
_TAUP_COLUMNS = ("depth", "vp", "vs", "density", "qp", "qs")
_TAUP_FACTOR = 1e3  # of km, km/s and g/cm³ alike
_DISCONTINUITY = re.compile(r"crust|mantle|moho|(outer|inner)[- _]?core|cmb|icb|icocb|iocb|ice|ocean|seabed", re.I)
_HALF_SPACE = re.compile(r"half[- ]?space|infinite|semi-?infinite", re.IGNORECASE)
_LEAST_SI_VALUE = 25.0  # no rock or water is this slow or light in SI units, and none is this fast or dense in TauP's
_EARTH_RADIUS = 6371e3
_DENSEST_AIR = 1.4
_USUAL_UNITS = {"vp": ("m/s", "km/s"), "vs": ("m/s", "km/s"), "density": ("kg/m3", "g/cm3")}


def is_taup_file(path: str | PathLike[str]) -> bool:
    """Whether a file's ending is that of TauP's earth models."""
    return Path(path).suffix.lower() in _TAUP_ENDINGS


def read_layers(path: str | PathLike[str], *, surface: float = 0.0) -> DepthTable:
    """Read a 1-D model whose depth 0 lies at the height `surface`.

    `.nd` and `.tvel` files have TauP's columns: depth (km), vp and vs (km/s), density (g/cm³), and perhaps Qp and Qs.
    Any other file names its columns: `depth`, `z`, `thickness` or `top`, then the properties. Those are in SI units
    unless the table gives others, as in `vp (km/s)`.
    """
    sheet, ending = read_sheet(path), Path(path).suffix.lower()
    is_taup = is_taup_file(path)
    factor = _TAUP_FACTOR if is_taup else 1.0
    with located(path):
        if is_taup:
            table = _taup_table(sheet, path, has_captions=ending == ".tvel")
        else:
            table = Table(sheet, _PLACES | _PROPERTIES, 2, path)
        if not table.titles and not is_taup:
            raise InputError(
                "needs a line of column titles, with depth (or z, or thickness) and some of density, vp, vs, qp and qs"
            )
        depths, rows = _depths(table, factor)
        properties, lossless = _properties(table, factor, is_taup=is_taup)
        _report_doubtful_depths(table, depths, is_taup=is_taup)
        report_unread(table)
        doubts = [
            (
                depths[max(place - 1, 0)],
                depths[min(place + 1, len(depths) - 1)],
                f"Q is 0 in a solid, first on line {table.rows[lossless.argmax()].line}, and is taken for no loss",
            )
            for place in np.flatnonzero(lossless[rows]).tolist()
        ]
        properties = {name: column[rows] for name, column in properties.items()}
        return DepthTable(depths, properties, float(surface), str(path), tuple(doubts))


def _taup_table(sheet: Sheet, path: object, *, has_captions: bool) -> Table:
    """Pass the two captions of a .tvel file, and the lines that name discontinuities ("mantle") in a .nd file."""
    vocabulary = _PLACES | _PROPERTIES

    def is_label(row: Row) -> bool:
        return len(row.cells) < 3 and not any(map(stands_for_value, row.cells))

    def is_caption(row: Row) -> bool:
        return has_captions and row.line <= 2 and not all(map(stands_for_value, row.cells[:3]))

    table = Table(replace(sheet, rows=[row for row in sheet.rows if not is_label(row)]), vocabulary, 2, path)
    if not {"vp", "vs"} & set(table.columns) or table.rows[0].line <= 2:
        rows = [row for row in sheet.rows if not is_label(row) and not is_caption(row)]
        table = Table(replace(sheet, rows=rows), vocabulary, 2, path)
    table.captions = [row for row in table.captions if not is_caption(row)]
    labels = [row for row in sheet.rows if is_label(row) and not is_caption(row)]
    if unknown := [row for row in labels if not _DISCONTINUITY.fullmatch(" ".join(row.cells))]:
        table.warn(f"skipped as the name of a discontinuity: {listed_lines(unknown)}")
    if not table.titles:
        width = max(sum(map(stands_for_value, row.cells)) for row in table.rows)
        if width < 3:
            raise InputError(
                f"its rows have {width} values, and need depth, vp and vs, then perhaps density, Qp and Qs"
            )
        table.by_position(_TAUP_COLUMNS[:width])
    return table


def _depths(table: Table, factor: float) -> tuple[FloatArray, IntArray]:
    """Depths from the top down, and the row of each. A uniform layer's row comes twice, for its top and its bottom."""
    columns, lines = table.columns, np.array([row.line for row in table.rows])
    key = next((key for key in ("depth", "z") if key in columns), None)
    if key is None and "radius" in columns and "thickness" not in columns:
        radii = table.values("radius", factor=factor)
        if not np.isclose(radii.max(), _EARTH_RADIUS, rtol=2e-3):
            table.warn(f"the largest radius, {radii.max():g} m, is taken for depth 0")
        return _ordered(radii.max() - radii, lines)
    if key is None and "thickness" not in columns and "top" not in columns:
        raise table.missing("the depth, z, thickness or top of each row")
    if key is None and "top" in columns:
        return _between_tops(table, factor, lines)
    if key is None:
        return _stacked(_last_may_be_open(table, "thickness", factor), lines)
    depths = table.values(key, factor=factor, infinite=True) * -(table.unit(key).sense or (1 if key == "z" else -1))
    if "thickness" in columns and all(is_value(row.cell(columns["thickness"].index)) for row in table.rows[:-1]):
        # Depths beside thicknesses are those of the layers' tops or bottoms, if the two agree.
        thickness = _last_may_be_open(table, "thickness", factor)
        edges, rows = _stacked(thickness, lines)
        if np.allclose(edges[::2] + depths[0], depths, rtol=1e-3):
            return edges + depths[0], rows
        if np.allclose(edges[1:-1:2], depths[:-1], rtol=1e-3):
            return edges, rows
        table.warn(f"{columns['thickness']} does not agree with {columns[key]}, and is ignored")
    return _ordered(depths, lines)


def _last_may_be_open(table: Table, key: str, factor: float) -> FloatArray:
    """A column of thicknesses or bottoms, in which people leave the half-space's blank, or write "half-space"."""
    last, index = table.rows[-1], table.columns[key].index
    if is_blank(last.cell(index)) or _HALF_SPACE.fullmatch(last.cell(index)):
        cells = (*(last.cell(n) for n in range(index)), "inf", *last.cells[index + 1 :])
        table.rows = [*table.rows[:-1], replace(last, cells=cells)]
    return table.values(key, factor=factor, infinite=True)


def _between_tops(table: Table, factor: float, lines: IntArray) -> tuple[FloatArray, IntArray]:
    """Uniform layers from their tops. The last is a half-space, unless it is given a bottom or a thickness."""
    tops = table.values("top", factor=factor) * -(table.unit("top").sense or -1)
    bottoms = np.append(tops[1:], np.inf)
    if (back := bottoms < tops).any():
        raise InputError(f"line {lines[back.argmax() + 1]}: the depths are not in order")
    if "bottom" in table.columns:
        stated = _last_may_be_open(table, "bottom", factor)
        stated = np.where(np.isinf(stated), np.inf, stated * -(table.unit("bottom").sense or -1))
    elif "thickness" in table.columns:
        thickness = _last_may_be_open(table, "thickness", factor)
        stated = tops + np.append(thickness[:-1], thickness[-1] or np.inf)
    else:
        stated = bottoms
    if (wrong := np.append(~np.isclose(stated[:-1], tops[1:], rtol=1e-3), stated[-1] <= tops[-1])).any():
        raise InputError(f"line {lines[wrong][0]}: a layer must end below its top, where the next one starts")
    bottoms[-1] = stated[-1]
    return np.column_stack([tops, bottoms]).ravel(), np.repeat(np.arange(len(tops)), 2)


def _report_doubtful_depths(table: Table, depths: FloatArray, *, is_taup: bool) -> None:
    """With no unit, a crust of 35 m under speeds in km/s, or one of 35,000 km, is a thousand times wrong."""
    key = next((key for key in _PLACES if key in table.factors_assumed), None)
    if key is None:
        return
    in_km = [name for name in ("vp", "vs") if name in table.columns and table.unit(name).factor == 1e3]
    deepest = np.abs(depths[np.isfinite(depths)]).max()
    if is_taup and deepest > 1.1 * _EARTH_RADIUS:
        table.warn(f"its depths are read in km, and reach {deepest / 1e3:g} km; if they are metres, say so in a title")
    elif not is_taup and in_km and 0 < deepest < 1000:
        table.warn(f"{in_km[0]} is in km/s, but {table.columns[key]} has no unit and is read in m; give it one")


def _properties(table: Table, factor: float, *, is_taup: bool) -> tuple[dict[str, FloatArray], BoolArray]:
    """The properties in SI units with inf for a Q that has no loss, and the solid rows whose Q was written as 0."""
    lines = np.array([row.line for row in table.rows])
    properties: dict[str, FloatArray] = {}
    lossless = np.zeros(len(lines), dtype=bool)
    for name in (name for name in _PROPERTIES if name in table.columns):
        if name.startswith("q"):
            values = table.values(name, blanks=True, infinite=True)
            if np.isnan(values).all() and not (properties.get("vs", lines) == 0).all():
                table.warn(f"{table.columns[name]} has no values, so the table gives no {name}")
                continue
            if is_taup and "vs" in properties:
                # Published models write 0 where they give no Q.
                lossless |= (values == 0) & (properties["vs"] > 0)
                values[values == 0] = np.inf
            properties[name] = _quality(table, name, values, properties.get("vs"), lines)
        elif all(map(is_blank, table.texts(name))):
            table.warn(f"{table.columns[name]} has no values, so the table gives no {name}")
        else:
            properties[name] = _speed_or_density(table, name, factor, lines)
    if not properties:
        raise table.missing("any of density, vp, vs, qp and qs")
    return properties, lossless


def _speed_or_density(table: Table, name: str, factor: float, lines: IntArray) -> FloatArray:
    values = table.values(name, factor=factor)
    if (wrong := (values < 0) | ((values == 0) & (name != "vs"))).any():
        raise InputError(f"line {lines[wrong][0]}: {name} must be positive, not {values[wrong][0]:g}")
    si, other = _USUAL_UNITS[name]
    line, largest = lines[values.argmax()], values.max()
    if not table.has_unit(name) and factor == 1 and 0 < largest < _LEAST_SI_VALUE:
        raise InputError(
            f"line {line}: {name} is at most {largest:g}, which looks like {other}; "
            f"give each column's unit in its title, as in 'depth (km)' and '{name} ({other})' or '{name} ({si})'"
        )
    if largest > 1e3 * _LEAST_SI_VALUE:
        message = (
            f"line {line}: {name} is {largest / 1e3:g} {other}, which is more than any rock's; "
            f"if the file is in {si}, give each column's unit in a title, as in 'depth (m)' and '{name} ({si})'"
        )
        if largest > 7e5:  # more than the Sun's
            raise InputError(message)
        table.warn(message)
    elif (slight := (values > (_DENSEST_AIR if name == "density" else 0)) & (values < 10)).any():
        table.warn(f"line {lines[slight][0]}: {name} is only {values[slight][0]:g} {si}; check its unit")
    return values


def _quality(table: Table, name: str, values: FloatArray, vs: FloatArray | None, lines: IntArray) -> FloatArray:
    """A fluid has no shear to lose, and tables mark that by a Q that is 0 or blank."""
    fluid = np.ones(len(lines), dtype=bool) if vs is None else vs == 0
    blank = np.isnan(values)
    if (blank & ~fluid).any():
        raise InputError(f"line {lines[blank & ~fluid][0]}: {name} has no value in a solid; write inf for no loss")
    if blank.any() and vs is None:
        table.warn(f"line {lines[blank][0]}: {name} has no value, which is taken for no loss")
    if (wrong := (values < 0) | ((values == 0) & ~fluid)).any():
        raise InputError(
            f"line {lines[wrong][0]}: {name} must be positive, not {values[wrong][0]:g}; "
            "Q = 0 marks a fluid, so write vs = 0 for one, or inf for no loss"
        )
    return np.where(blank | (values == 0), np.inf, values)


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
