"""Compiling the traced cell kernel with Numba, and keeping it in Numba's cache."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit, prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from feosc.fem import elements, physics
from feosc.kernels import cells, lanes


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Treat denormal numbers as zero on this thread, and return what `restore_denormals` needs."""
    return types.int32(), lambda context, builder, signature, arguments: lanes.control_word(builder)


@intrinsic
def restore_denormals(typing: Any, word: Any) -> Any:
    return types.int32(word), lambda context, builder, signature, arguments: lanes.control_word(builder, arguments[0])


@intrinsic(prefer_literal=True)
def _batch(typing: Any, form: Any, batch: Any, field: Any, out: Any, scratch: Any, tables: Any) -> Any:
    if not isinstance(form, types.StringLiteral):
        return None

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = (field, out, scratch, *tables)
        arrays = (*arguments[2:5], *cgutils.unpack_tuple(builder, arguments[5]))
        width = lanes.lane_count(str(field.dtype))
        buffers = [
            lanes.Buffer(builder, context.make_array(kind)(context, builder, array).data, width)
            for kind, array in zip(kinds, arrays, strict=True)
        ]
        described = cells.Form(*json.loads(form.literal_value))
        index = lanes.Value(builder, arguments[1])
        cells.Tracer(described, cells.Tables(*buffers[3:]), buffers[0], buffers[1], buffers[2], index).trace()
        return context.get_dummy_value()

    return types.none(form, types.int64, field, out, scratch, tables), write


@cache
def _source_digest() -> str:
    """Numba notices changes only in this file, so the cached code's name carries those of the traced ones."""
    files = (Path(module.__file__ or "") for module in (cells, lanes, elements, physics))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def threaded(function: Callable[..., Any], threads: bool, name: str = "") -> Any:
    """Compile a function whose `prange` loop runs on threads or not. Each variant has its own file in the cache."""
    copy = type(function)(function.__code__, function.__globals__, closure=function.__closure__)  # type: ignore[call-arg]
    copy.__qualname__ = f"{function.__name__}_{name}_{'threads' if threads else 'serial'}"
    options: dict[str, Any] = {"parallel": threads, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return njit(cache=True, **options)(copy)
    except RuntimeError:  # no folder for the cache can be written
        return njit(**options)(copy)


@cache
def cell_kernel(form: cells.Form, threads: bool) -> Any:
    """sweep(shares, field, out, scratch, *tables): thread t takes the batches shares[t] to shares[t + 1]."""
    described = json.dumps(astuple(form))

    def sweep(
        shares: Any,
        field: Any,
        out: Any,
        scratch: Any,
        nodes: Any,
        targets: Any,
        geometry: Any,
        moduli: Any,
        mixing: Any,
        memory: Any,
        constants: Any,
    ) -> None:
        for thread in prange(len(shares) - 1):
            word = flush_denormals()
            own = scratch[thread]
            for batch in range(shares[thread], shares[thread + 1]):
                _batch(described, batch, field, out, own, (nodes, targets, geometry, moduli, mixing, memory, constants))
            restore_denormals(word)

    return threaded(sweep, threads, hashlib.sha256((described + _source_digest()).encode()).hexdigest()[:16])
