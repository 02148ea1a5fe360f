"""SeisSol's PUML meshes: tetrahedra with a `group`, and with the codes of their four faces in `boundary`."""

from pathlib import Path

import h5py
import numpy as np

from feosc.arrays import Array, IntArray
from feosc.errors import InputError
from feosc.readers.meshes.hdf5 import read_dataset
from feosc.readers.meshes.numbers import require_count
from feosc.readers.meshes.raw import RawMesh

_FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])
_BITS = {"i32": 8, "i64": 16}  # the file's "boundary-format" -> the bits of one face's code


def read(path: Path) -> RawMesh:
    with h5py.File(path, "r") as file:
        if "connect" not in file or "geometry" not in file:
            raise InputError(
                "this HDF5 file is not a SeisSol mesh, which has the arrays connect and geometry; "
                "if it goes with an .xdmf file, give that one"
            )
        arrays = {
            name: read_dataset(file, name) for name in ("geometry", "connect", "group", "boundary") if name in file
        }
        packing = np.ravel(file.attrs.get("boundary-format", "")).astype(str)[0]
    points, cells = arrays["geometry"], arrays["connect"]
    if points.shape[1:] != (3,) or cells.shape[1:] != (4,):
        raise ValueError("geometry must have three columns, and connect four")
    for name in arrays.keys() & {"group", "boundary"}:
        require_count(len(arrays[name]), len(cells), name, "rows")
    raw = RawMesh(points.astype(float))
    elements = raw.add("tetra", cells)
    if "group" in arrays:
        raw.add_field("group", elements, arrays["group"])
        raw.group_by_tag(elements, arrays["group"].ravel())
    if "boundary" in arrays:
        add_boundaries(raw, elements, arrays["boundary"], _BITS.get(packing))
    return raw


def add_boundaries(raw: RawMesh, elements: IntArray, boundary: Array, bits: int | None = None) -> None:
    """Add a set of faces for each code but 0. `boundary` has four codes for each tetrahedron, packed or in a row."""
    codes = boundary.reshape(len(elements), -1).astype(np.int64)
    if codes.shape[1] == 1:
        bits = bits or _bits_of(boundary)
        codes = (codes >> (bits * np.arange(4))) & (2**bits - 1)
    require_count(codes.shape[1], 4, "each row of boundary", "codes")
    order = np.argsort(elements)
    corners = np.concatenate([nodes[:, :4] for _, nodes in raw.nodes_of(elements[order])])
    cells, faces = np.nonzero(codes[order])
    facets = raw.add_facets(corners[cells[:, None], _FACES[faces]])
    raw.group_by_tag(facets, codes[order][cells, faces])


def _bits_of(packed: Array) -> int:
    """A 64-bit integer holds four codes of 16 bits, unless it is a copy of a 32-bit one, with codes of 8."""
    if packed.dtype.itemsize < 8:
        return 8
    values = packed.astype(np.int64)
    if (values >= 2**32).any() or (values < -(2**31)).any():
        return 16
    return 8 if (values & 0xFF00FF00).any() else 16
