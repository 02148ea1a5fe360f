"""Records in the waveform formats that ObsPy reads."""

import warnings
from contextlib import suppress
from os import PathLike, fspath
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError


def read_waveform(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray] | None:
    """The times from the first sample, and the values, of a file's one trace. None if ObsPy cannot read the file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        stream = _stream(fspath(path))
    if not stream:
        return None
    if len(stream) > 1:
        names = ", ".join(trace.id for trace in stream[:4])
        raise InputError(f"{path}: holds {len(stream)} traces ({names}); select or merge them, and save one")
    values = np.asarray(stream[0].data, dtype=float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError(f"{path}: the trace needs two samples or more, all of them finite")
    return stream[0].times(), values


def _stream(path: str) -> Any:
    try:
        from obspy.core.util.base import ENTRY_POINTS
        from obspy.core.util.misc import buffered_load_entry_point
    except ImportError:
        return None
    for name, entry in ENTRY_POINTS["waveform"].items():
        if name == "PICKLE":
            continue  # Reading a pickle would run its code.
        # ObsPy's readers raise every kind of exception at a file that is not theirs.
        with suppress(Exception):
            plugin = (entry.dist.name, f"obspy.plugin.waveform.{name}")
            if buffered_load_entry_point(*plugin, "isFormat")(path):
                return buffered_load_entry_point(*plugin, "readFormat")(path)
    return None
