"""Sampled signals: tables of times and values."""

from os import PathLike

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.readers.tables import Column, read_table
from feosc.readers.units import TIME_UNITS, unit_factor


def read_samples(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray]:
    """Read a table of two columns: increasing times, in seconds unless the title gives a unit, and values."""
    table = read_table(path)
    with located(path):
        if len(table.rows) < 2 or len(table.rows[0].cells) < 2:
            raise InputError("needs two rows or more, each with a time and a value")
        columns = table.columns({"time": ("time", "t"), "value": ("value", "amplitude")}, list(TIME_UNITS))
        if len(columns) < 2:
            table.require_width(2, "time, value")
        time = columns.get("time", Column(0, ""))
        value = columns.get("value", Column(1 - time.index, ""))
        times, values = table.numbers([time.index, value.index]).T
        if (back := np.diff(times) <= 0).any():
            raise InputError(f"line {table.rows[back.argmax() + 1].line}: the times must increase")
        return times * unit_factor(time.unit or "s", TIME_UNITS), values
