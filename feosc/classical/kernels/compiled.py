"""Compiling the traced cell kernel with Numba, and keeping it in Numba's cache.

Each kernel is a C function of addresses. One small driver calls any of them on threads, because Numba takes many
seconds to compile a threaded loop with a large body.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, prange, types
from numba.core.ccallback import CFunc

from feosc.arrays import FloatArray, IntArray
from feosc.classical.kernels import cells, form, lanes, layer
from feosc.classical.kernels.form import KernelForm, KernelTables
from feosc.code_cache import cached, checked_cache

intrinsic: Any = extending.intrinsic  # callers leave out its functions' first argument
_ADDRESS = ir.IntType(64)
_KERNEL = types.void(*[types.int64] * 5)  # first and last batch; the addresses of field, out and a row of addresses
# Numba hands only literals to the code that it runs at compile time, so forms reach it by name.
_FORMS: dict[str, tuple[KernelForm, np.dtype[Any]]] = {}


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Treat denormal numbers as zero on this thread, and return what `restore_denormals` needs."""
    return types.int32(), lambda context, builder, signature, arguments: lanes.control_word(builder)


@intrinsic
def restore_denormals(typing: Any, word: Any) -> Any:
    """Undo `flush_denormals`."""
    return types.int32(word), lambda context, builder, signature, arguments: lanes.control_word(builder, arguments[0])


@intrinsic(prefer_literal=True)
def _batch(typing: Any, name: Any, batch: Any, field: Any, out: Any, addresses: Any) -> Any:
    """The code of the named form for one batch."""
    if not isinstance(name, types.StringLiteral):
        return None

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kernel_form, dtype = _FORMS[name.literal_value]
        real = ir.FloatType() if dtype == np.float32 else ir.DoubleType()
        _, batch_number, field_address, out_address, row_address = arguments

        def buffer(address: Any, kind: Any = real) -> lanes.Buffer:
            return lanes.Buffer(builder, builder.inttoptr(address, kind.as_pointer()), lanes.lane_count(dtype))

        row = builder.inttoptr(row_address, _ADDRESS.as_pointer())
        entries = [builder.load(builder.gep(row, [_ADDRESS(k)])) for k in range(1 + len(KernelTables._fields))]
        scratch, nodes, targets, *others = entries
        tables = KernelTables(buffer(nodes, ir.IntType(32)), buffer(targets, ir.IntType(32)), *map(buffer, others))
        arrays = buffer(field_address), buffer(out_address), buffer(scratch)
        cells.CellKernel(kernel_form, tables, *arrays, lanes.Value(builder, batch_number)).trace()
        return context.get_dummy_value()

    return types.none(name, *[types.int64] * 4), write


@intrinsic
def _call(typing: Any, kernel: Any, first: Any, last: Any, field: Any, out: Any, addresses: Any) -> Any:
    """Call the kernel at an address."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 5).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 6), write


def _variant(function: Any, variant: str) -> FunctionType:
    """A copy under a name of its own, which gives it its own files in the cache."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{variant}"
    return copy


@cache
def compiled(function: Callable[..., Any], threads: bool = False) -> Any:
    """A function compiled with its `prange` loop on threads or not."""
    options: dict[str, Any] = {"parallel": threads, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    return cached(njit(**options)(_variant(function, "threads" if threads else "serial")))


def cell_kernel(kernel_form: KernelForm, dtype: np.dtype[Any]) -> int:
    """The address of the compiled kernel, which `sweep` takes."""
    name = f"{dtype.name} {kernel_form.fingerprint}"
    _FORMS.setdefault(name, (kernel_form, dtype))
    return int(_named_kernel(name).address)


@cache
def _named_kernel(name: str) -> Any:
    def kernel(first: int, last: int, field: int, out: int, addresses: int) -> None:
        word = flush_denormals()
        for batch in range(first, last):
            _batch(name, batch, field, out, addresses)
        restore_denormals(word)

    # Numba notices changes only in this file, so the name in the cache also stands for the files that are traced.
    sources = b"".join(Path(module.__file__ or "").read_bytes() for module in (cells, form, lanes, layer))
    variant = _variant(kernel, hashlib.sha256(name.encode() + sources).hexdigest()[:16])
    callback: Any = CFunc(variant, (_KERNEL.args, _KERNEL.return_type), locals={}, options={})
    callback._cache = checked_cache(variant)
    callback.compile()
    return callback


def sweep(kernel: int, shares: IntArray, field: FloatArray, out: FloatArray, addresses: IntArray) -> None:
    """Thread t runs a kernel on the batches shares[t] to shares[t + 1].

    Row t of `addresses` holds that of the thread's scratch, then those of the tables.
    """
    read, written = field.ctypes.data, out.ctypes.data
    first_row, stride = addresses.ctypes.data, addresses.strides[0]
    for thread in prange(len(shares) - 1):
        row = np.int64(first_row) + np.int64(thread) * stride
        _call(kernel, shares[thread], shares[thread + 1], read, written, row)
