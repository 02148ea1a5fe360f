"""Sampled signals: tables of times and values, and seismic records."""

from os import PathLike
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.readers.opened import note_opened
from feosc.readers.tables import Table, reading_table
from feosc.readers.tables.titles import Column, Quantity, may_end_in_unit, unit_in
from feosc.readers.units import find_unit
from feosc.readers.waveforms import read_waveform

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx")
_TIME = ("time",)
_ANY = ("force", "pressure", "moment", "rate", "pure number", "length", "speed", "acceleration")
_VOCABULARY = {
    "time": Quantity(
        _TIME,
        "time t",
        "times twt twtt twowaytime traveltime elapsedtime elapsed reltime relativetime lag timelag tau "
        "zeit temps tiempo tempo tijd x",
        True,
    ),
    "value": Quantity(
        _ANY,
        "value amplitude",
        "values amplitudes amp ampl force pressure stf signal modulus kernel displacement velocity acceleration",
    ),
    "moment": Quantity(("moment", "rate", "pure number"), "", "moment momentrate m0"),
}


def read_samples(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray]:
    """Read a table of increasing times and their values, or the one trace of a file that ObsPy reads.

    Both are in SI units, unless a table gives others. A trace starts at time 0.
    """
    is_table = Path(path).suffix.lower() in _TABLE_ENDINGS
    if not is_table and Path(path).is_file() and (record := read_waveform(path)):
        note_opened(path)
        return record
    return _read_table(path)


def _read_table(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray]:
    with reading_table(path, _VOCABULARY) as table:
        if len(table.rows) < 2 or all(len(row.cells) < 2 for row in table.rows):
            raise InputError("needs two rows or more, each with a time and a value")
        if table.titles:
            _find_time(table)
            key = _find_value(table)
        else:
            key = "value"
            table.by_position(["time", key])
        times, values = table.values("time"), table.values(key)
        if (back := np.diff(times) <= 0).any():
            raise InputError(f"line {table.rows[back.argmax() + 1].line}: the times must increase")
        return times, values


def _find_time(table: Table) -> None:
    """A column with another title gives the times if it alone has their unit, or if it is pandas' index."""
    if "time" in table.columns:
        return
    timed = []
    for index in table.unclaimed_numbers():
        table.columns["time"] = Column(index, table.titles[index], unit_in(table.titles[index], _TIME))
        is_index = index == 0 and not table.titles[0] and not all(row.cells[0].isdigit() for row in table.rows)
        if is_index or find_unit(table.unit_text("time"), _TIME):
            timed.append(table.columns["time"])
    if len(timed) != 1:
        raise table.missing("the time; title one column 'time', or 'time (ms)'")
    table.columns["time"] = timed[0]


def _find_value(table: Table) -> str:
    """The key of the values. A column with any title gives them if it is the only one beside the times."""
    for key in ("value", "moment"):
        if key in table.columns:
            return key
    others = table.unclaimed_numbers()
    if len(others) > 1 and others[0] == 0 and all(row.cells[0].isdigit() for row in table.rows):
        others = others[1:]  # row numbers
    if len(others) != 1 or (others[0] == 0 and not table.titles[0]):
        raise table.missing("one column of values; title it 'value'")
    title = table.titles[others[0]]
    key = "moment" if "moment" in title.lower() else "value"
    table.columns[key] = Column(others[0], title, unit_in(title, _VOCABULARY[key].kinds))
    if may_end_in_unit(table.columns[key]):
        table.warn(f"{table.columns[key]} ends in no known unit, and is read as it is; title it as in 'value (kN)'")
    return key
