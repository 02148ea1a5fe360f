"""Models in SEG-Y files, whose traces run downwards."""

from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError

SEGY_ENDINGS = (".segy", ".sgy")
_SAMPLE_FORMATS = range(1, 17)


def read_segy(path: Path, dimension: int) -> FloatArray:
    """(traces, samples) in two dimensions, and (inlines, crosslines, samples) by increasing number in three."""
    try:
        import segyio
    except ImportError:
        raise InputError("SEG-Y models need segyio; install feosc[segy]") from None
    try:
        with segyio.open(path, ignore_geometry=True, endian=_byte_order(path)) as file:
            traces = np.asarray(file.trace.raw[:])
            inlines = file.attributes(segyio.TraceField.INLINE_3D)[:]
            crosslines = file.attributes(segyio.TraceField.CROSSLINE_3D)[:]
    except (RuntimeError, OSError, ValueError, IndexError) as error:
        raise InputError(f"this is not a whole SEG-Y file ({error})") from None
    inline_numbers, row = np.unique(inlines, return_inverse=True)
    crossline_numbers, column = np.unique(crosslines, return_inverse=True)
    shape = (len(inline_numbers), len(crossline_numbers))
    is_cube = min(shape) > 1 and shape[0] * shape[1] == len(traces) == len(np.unique(row * shape[1] + column))
    if dimension != 3:
        if is_cube:
            raise InputError(f"it holds {shape[0]} inlines by {shape[1]} crosslines, so its box needs three pairs")
        return traces
    if not is_cube or any(np.ptp(np.diff(numbers)) for numbers in (inline_numbers, crossline_numbers)):
        raise InputError("the inline and crossline numbers, in bytes 189 and 193 of its traces, fill no even grid")
    return traces[np.lexsort((column, row))].reshape(*shape, -1)


def _byte_order(path: Path) -> str:
    """The order in which the binary header's code for the samples' format makes sense."""
    with path.open("rb") as file:
        code = file.read(3226)[3224:]
    if int.from_bytes(code, "big") in _SAMPLE_FORMATS:
        return "big"
    if int.from_bytes(code, "little") in _SAMPLE_FORMATS:
        return "little"
    raise ValueError("its header names no format of samples; if it is raw binary, give its shape")
