"""The array of an XDMF DataItem: inline, in HDF5 or in raw binary, or made from others."""

import math
import re

import h5py
import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.readers.meshes.hdf5 import read_dataset
from feosc.readers.meshes.limits import MAX_NESTING, admit_file
from feosc.readers.meshes.numbers import parse_numbers, require_count
from feosc.readers.meshes.xdmf_tree import Node, Tree

_ADVICE = "save the mesh with plain arrays, or as .vtu"
_TERM = re.compile(r"(?:(-?[\d.]+)\*)?\$(\d+)(?:\*(-?[\d.]+))?")


class ComputedArrayError(InputError):
    """A DataItem follows from others, by a rule that is not read."""


def array_of(tree: Tree, item: Node, depth: int = 0) -> Array:
    """An array in HDF5 keeps its stored shape if the item declares another size."""
    if depth > MAX_NESTING:
        raise InputError(f"its DataItems are nested more than {MAX_NESTING} deep")
    tree.count_link()
    form = item.get("ItemType", item.get("Type", "Uniform")).lower()
    if form == "uniform":
        return _stored(item, ())
    if form == "function":
        return _computed(item, [array_of(tree, each, depth + 1) for each in tree.children(item, "DataItem")])
    if form != "hyperslab":
        raise ComputedArrayError(f"a DataItem of type {form} is not read; {_ADVICE}")
    bounds, source = tree.children(item, "DataItem")
    starts, strides, counts = array_of(tree, bounds, depth + 1).astype(np.int64).reshape(3, -1).tolist()
    selection = tuple(
        slice(start, start + stride * count, stride)
        for start, stride, count in zip(starts, strides, counts, strict=True)
    )
    is_hdf5 = source.get("Format").upper() == "HDF"
    values = _stored(source, selection) if is_hdf5 else array_of(tree, source, depth + 1)[selection]
    require_count(values.size, math.prod(counts), "a HyperSlab")
    return values


def _computed(item: Node, operands: list[Array]) -> Array:
    """The two formulas that writers use: columns side by side, as in JOIN($0, $1), and a multiple, as in 0*$0."""
    formula = "".join(item.get("Function").split())
    if joined := re.fullmatch(r"(?i)(?:JOIN)?\(?([^()]*)\)?", formula):
        terms = [_TERM.fullmatch(term) for term in joined[1].split(",")]
        if all(terms):
            require_memory(16.0 * len(terms) * max(each.size for each in operands), "an array", "use a coarser mesh")
            factors = [(float(term[1] or 1) * float(term[3] or 1), int(term[2])) for term in terms if term]
            return np.column_stack([factor * operands[index].ravel() for factor, index in factors])
    raise ComputedArrayError(f"a DataItem's formula {formula!r} is not read; {_ADVICE}")


def declared_shape(item: Node) -> list[int]:
    return [int(size) for size in item.get("Dimensions").split()]


def _stored(item: Node, selection: tuple[slice, ...]) -> Array:
    text, form = "".join(item.element.itertext()).strip(), item.get("Format", "XML").upper()
    shape = declared_shape(item)
    number = item.get("NumberType", item.get("DataType", "Float")).lower()
    if form == "HDF":
        name, _, dataset = text.rpartition(":")
        admit_file(item.file.parent / name.strip())
        with h5py.File(item.file.parent / name.strip(), "r") as store:
            values = read_dataset(store, dataset.strip(), selection)
        return values.reshape(shape) if shape and not selection and values.size == math.prod(shape) else values
    if form == "XML":
        values = parse_numbers(text, float if number == "float" else np.int64)
        if number != "float" and item.get("Precision") != "8" and (np.abs(values) < 2**31).all():
            values = values.astype(np.int32)
        if shape:
            require_count(len(values), math.prod(shape), "a DataItem")
        return values.reshape(shape or -1)
    endian = {"big": ">", "little": "<"}.get(item.get("Endian").lower(), "=")
    code = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}[number]
    size = 1 if "char" in number else int(item.get("Precision", "4"))
    if size not in (1, 2, 4, 8) or (code, size) == ("f", 1):
        raise ValueError(f"a DataItem's numbers are said to take {size} bytes")
    offset = int(item.get("Seek", "0"))
    stored = (admit_file(item.file.parent / text) - offset) // size
    count = math.prod(shape) if shape else stored
    require_count(min(stored, count), count, text)  # One file may hold several arrays.
    return np.fromfile(item.file.parent / text, f"{endian}{code}{size}", count, offset=offset).reshape(shape or -1)
