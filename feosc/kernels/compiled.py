"""Compiling the traced cell kernel with Numba, and keeping it in Numba's cache.

Each kernel is a C function of addresses. One small driver calls any of them on threads, because Numba takes many
seconds to compile a threaded loop with a large body.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import astuple
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import cfunc, extending, njit, prange, types

from feosc.arrays import Array
from feosc.fem.elements import reference as elements
from feosc.fem.materials import modes as physics
from feosc.kernels import cells, lanes

intrinsic: Any = extending.intrinsic  # callers leave out its functions' first argument
_ADDRESS = ir.IntType(64)
_KERNEL = types.void(*[types.int64] * 5)  # first and last batch; the addresses of field, out and a row of addresses


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Treat denormal numbers as zero on this thread, and return what `restore_denormals` needs."""
    return types.int32(), lambda context, builder, signature, arguments: lanes.control_word(builder)


@intrinsic
def restore_denormals(typing: Any, word: Any) -> Any:
    return types.int32(word), lambda context, builder, signature, arguments: lanes.control_word(builder, arguments[0])


@intrinsic(prefer_literal=True)
def _batch(typing: Any, described: Any, batch: Any, field: Any, out: Any, addresses: Any) -> Any:
    if not isinstance(described, types.StringLiteral):
        return None

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        precision, *form = json.loads(described.literal_value)
        real = ir.FloatType() if precision == "float32" else ir.DoubleType()

        def buffer(address: Any, kind: Any = real) -> lanes.Buffer:
            return lanes.Buffer(builder, builder.inttoptr(address, kind.as_pointer()), lanes.lane_count(precision))

        row = builder.inttoptr(arguments[4], _ADDRESS.as_pointer())
        scratch, *listed = (builder.load(builder.gep(row, [_ADDRESS(k)])) for k in range(1 + len(cells.Tables._fields)))
        tables = cells.Tables(*(buffer(each, ir.IntType(32)) for each in listed[:2]), *map(buffer, listed[2:]))
        arrays = buffer(arguments[2]), buffer(arguments[3]), buffer(scratch)
        cells.Tracer(cells.Form(*form), tables, *arrays, lanes.Value(builder, arguments[1])).trace()
        return context.get_dummy_value()

    return types.none(described, *[types.int64] * 4), write


@intrinsic
def _call(typing: Any, kernel: Any, first: Any, last: Any, field: Any, out: Any, addresses: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 5).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 6), write


def _cached(compiler: Callable[..., Any], function: Any, variant: str) -> Any:
    """Compile a function. Each variant has its own file in the cache, so that processes cannot mix them up."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{variant}"
    try:
        return compiler(cache=True)(copy)
    except RuntimeError:  # no folder for the cache can be written
        return compiler(cache=False)(copy)


@cache
def compiled(function: Callable[..., Any], threads: bool = False) -> Any:
    """A function compiled with its `prange` loop on threads or not."""
    options: dict[str, Any] = {"parallel": threads, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    return _cached(lambda cache: njit(cache=cache, **options), function, "threads" if threads else "serial")


@cache
def cell_kernel(form: cells.Form, dtype: np.dtype[Any]) -> Any:
    """The kernel for `sweep`, whose `address` that takes."""
    described = json.dumps([dtype.name, *astuple(form)])

    def kernel(first: int, last: int, field: int, out: int, addresses: int) -> None:
        word = flush_denormals()
        for batch in range(first, last):
            _batch(described, batch, field, out, addresses)
        restore_denormals(word)

    # Numba notices changes only in this file, so the name in the cache also stands for the files that are traced.
    sources = b"".join(Path(module.__file__ or "").read_bytes() for module in (cells, lanes, elements, physics))
    variant = hashlib.sha256(described.encode() + sources).hexdigest()[:16]
    return _cached(lambda cache: cfunc(_KERNEL, cache=cache), kernel, variant)


def sweep(kernel: int, shares: Array, field: Array, out: Array, addresses: Array) -> None:
    """Thread t runs a kernel on the batches shares[t] to shares[t + 1].

    Row t of `addresses` holds that of the thread's scratch, then those of the tables.
    """
    read, written, rows, stride = field.ctypes.data, out.ctypes.data, addresses.ctypes.data, addresses.strides[0]
    for thread in prange(len(shares) - 1):
        _call(kernel, shares[thread], shares[thread + 1], read, written, np.int64(rows) + np.int64(thread) * stride)
