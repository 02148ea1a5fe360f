"""Writing SIMD code as plain Python, for Numba to compile.

Numba's own vectoriser gives up on gathers and on arrays that might overlap. So a kernel is traced: Python loops
unroll, products with 0 and 1 vanish, and each operation on a `Value` emits one vector instruction.
"""

import platform
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray

VECTOR_BYTES = 64  # a cache line; narrower processors take it in two or four instructions
_FUSED = ("contract",)
_INT, _LANE = ir.IntType(64), ir.IntType(32)
_FLUSH_DENORMALS = 0x8040  # the bits flush-to-zero and denormals-are-zero of the control word


def lane_count(dtype: DTypeLike) -> int:
    """Cells that a kernel handles at once."""
    return VECTOR_BYTES // int(np.dtype(dtype).itemsize)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> FloatArray:
    """An array that starts on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + VECTOR_BYTES, dtype=np.uint8)
    start = -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


@dataclass(frozen=True)
class Value:
    """An index, or a vector with one number for each cell, in the code being written."""

    builder: Any
    raw: Any

    def _emit(self, name: str, other: Any) -> "Value":
        if isinstance(self.raw.type, ir.IntType):
            operand = other.raw if isinstance(other, Value) else self.raw.type(int(other))
            return Value(self.builder, getattr(self.builder, name)(self.raw, operand))
        operand = other.raw if isinstance(other, Value) else self.raw.type([float(other)] * self.raw.type.count)
        return Value(self.builder, getattr(self.builder, "f" + name)(self.raw, operand, flags=_FUSED))

    def __add__(self, other: Any) -> "Value":
        return self if other == 0 else self._emit("add", other)

    def __sub__(self, other: Any) -> "Value":
        return self if other == 0 else self._emit("sub", other)

    def __mul__(self, other: Any) -> Any:
        if other == 0:
            return 0
        return self if other == 1 else self._emit("mul", other)

    __radd__, __rmul__ = __add__, __mul__


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """Σ left × right, of values and constants."""
    return sum(b * a if isinstance(b, Value) else a * b for a, b in zip(left, right, strict=True))


@dataclass(frozen=True)
class Buffer:
    """A flat array, indexed in whole vectors."""

    builder: Any
    start: Any
    lanes: int

    def _address(self, index: Any, stride: int, kind: Any) -> Any:
        offset = index * stride
        element = self.builder.gep(self.start, [offset.raw if isinstance(offset, Value) else _INT(int(offset))])
        return self.builder.bitcast(element, kind.as_pointer())

    @property
    def _vector(self) -> Any:
        return ir.VectorType(self.start.type.pointee, self.lanes)

    def after(self, index: Any) -> "Buffer":
        """The rest of the array from a vector on."""
        return Buffer(self.builder, self._address(index, self.lanes, self.start.type.pointee), self.lanes)

    def __getitem__(self, index: Any) -> Value:
        return Value(self.builder, self.builder.load(self._address(index, self.lanes, self._vector), align=4))

    def __setitem__(self, index: Any, value: Any) -> None:
        raw = value.raw if isinstance(value, Value) else self._vector([float(value)] * self.lanes)
        self.builder.store(raw, self._address(index, self.lanes, self._vector), align=4)

    def scalar(self, index: Any) -> Value:
        """One number, indexed singly, in every lane."""
        number = self.builder.load(self._address(index, 1, self.start.type.pointee))
        first = self.builder.insert_element(self._vector(None), number, _LANE(0))
        return Value(self.builder, self.builder.shuffle_vector(first, first, ir.VectorType(_LANE, self.lanes)(None)))

    def prefetch(self, index: Any) -> None:
        """Start to bring a vector into the outer caches. The index may lie beyond the array."""
        byte = ir.IntType(8)
        signature = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(self.builder.module, signature, "llvm.prefetch.p0")
        self.builder.call(function, [self._address(index, self.lanes, byte), _LANE(0), _LANE(1), _LANE(1)])

    def _record(self, numbers: "Buffer", lane: int, width: int) -> Any:
        """The address of the `width` numbers that one lane of `numbers` names."""
        number = self.builder.zext(self.builder.load(self.builder.gep(numbers.start, [_INT(lane)])), _INT)
        return self._address(Value(self.builder, number), width, ir.VectorType(self.start.type.pointee, width))

    def _shuffled(self, left: Any, right: Any, places: Iterable[int]) -> Any:
        """The vector of the entries at some places of `left` followed by `right`."""
        order = list(places)
        return self.builder.shuffle_vector(left, right, ir.VectorType(_LANE, len(order))(order))

    def _joined(self, vectors: list[Any]) -> Any:
        """One long vector from a power of two of short ones."""
        while len(vectors) > 1:
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            vectors = [self._shuffled(left, right, range(2 * left.type.count)) for left, right in pairs]
        return vectors[0]

    def gather(self, numbers: "Buffer", width: int) -> list[Value]:
        """The `width` numbers of the record that each lane of `numbers` names. Records load whole, then transpose."""
        padded = _power_of_two(width)
        records = [self.builder.load(self._record(numbers, lane, width), align=4) for lane in range(self.lanes)]
        records = [self._shuffled(each, ir.Constant(each.type, ir.Undefined), range(padded)) for each in records]
        by_lane = self._joined(records)
        columns = [self._shuffled(by_lane, by_lane, range(k, by_lane.type.count, padded)) for k in range(width)]
        return [Value(self.builder, column) for column in columns]

    def subtract_at(self, numbers: "Buffer", values: list[Value]) -> None:
        """Subtract from the records that `numbers` names, one lane after another, since two may name the same."""
        width = len(values)
        padded = _power_of_two(width)
        padding = [self._vector(ir.Undefined)] * (padded - width)
        by_column = self._joined([value.raw for value in values] + padding)
        transposition = [k * self.lanes + lane for lane in range(self.lanes) for k in range(padded)]
        by_lane = self._shuffled(by_column, by_column, transposition)
        for lane in range(self.lanes):
            address = self._record(numbers, lane, width)
            record = self._shuffled(by_lane, by_lane, range(lane * padded, lane * padded + width))
            difference = self.builder.fsub(self.builder.load(address, align=4), record)
            self.builder.store(difference, address, align=4)


def _power_of_two(count: int) -> int:
    """The least that is not below `count`."""
    return 1 << (count - 1).bit_length()


def loop(builder: Any, count: int) -> Iterator[Any]:
    """A loop that runs when the kernel does: the body is traced once, with the counter as a `Value`."""
    if count == 1:
        yield 0
        return
    with cgutils.for_range(builder, _INT(count)) as counter:
        yield Value(builder, counter.index)


def control_word(builder: Any, word: Any = None) -> Any:
    """Set the x86 floating-point control word, by default to flush denormals to zero, and return the old one.

    Ahead of a wavefront the field is denormal, which makes x86 arithmetic many times slower. Other processors do not
    need this.
    """
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return _LANE(0)
    slot = cgutils.alloca_once(builder, _LANE)
    byte = ir.IntType(8).as_pointer()

    def call(name: str) -> None:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), [byte]), name)
        builder.call(function, [builder.bitcast(slot, byte)])

    call("llvm.x86.sse.stmxcsr")
    old = builder.load(slot)
    if word is None:
        word = builder.or_(old, _LANE(_FLUSH_DENORMALS))
    builder.store(word, slot)
    call("llvm.x86.sse.ldmxcsr")
    return old
