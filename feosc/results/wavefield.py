"""Snapshots as VTU files under one PVD index, which PyVista and ParaView open. Writing them needs no VTK."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.results.files import replacing

INDEX, FOLDER = "wavefield.pvd", "wavefield"
_CELL_TYPES = {"line": 3, "triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12}
_TYPES = {"float32": "Float32", "float64": "Float64", "int32": "Int32", "uint8": "UInt8"}
_GEOMETRY = ("points", "connectivity", "offsets", "types")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The arrays of a VTU file by name: `points`, `connectivity`, `offsets` and `types`; then fields at the points,
    which are real numbers, and labels of the cells, which are whole ones."""

    arrays: Mapping[str, Array]

    @classmethod
    def of(cls, points: FloatArray, cells: Sequence[tuple[str, IntArray]], fields: Mapping[str, Array]) -> "Snapshot":
        """From points (P, 3), each kind of cell with its corners (c, k), and the fields and labels."""
        sizes = np.concatenate([np.full(len(corners), corners.shape[1], dtype=np.int32) for _, corners in cells])
        lists = [corners.ravel() for _, corners in cells]
        geometry = (
            points,
            (np.concatenate(lists) if len(lists) > 1 else lists[0]).astype(np.int32, copy=False),
            np.cumsum(sizes, dtype=np.int32),
            np.concatenate([np.full(len(corners), _CELL_TYPES[kind], dtype=np.uint8) for kind, corners in cells]),
        )
        return cls({**dict(zip(_GEOMETRY, geometry, strict=True)), **fields})

    @property
    def fields(self) -> dict[str, FloatArray]:
        return {
            name: values for name, values in self.arrays.items() if name not in _GEOMETRY and values.dtype.kind == "f"
        }

    def write(self, path: Path) -> None:
        tags, offset = {}, 0
        for name, values in self.arrays.items():
            width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
            kind = _TYPES[values.dtype.name]
            tags[name] = f'<DataArray Name="{name}" type="{kind}"{width} format="appended" offset="{offset}"/>'
            offset += 8 + values.nbytes
        fields = self.fields
        labels = [name for name in tags if name not in _GEOMETRY and name not in fields]
        head = [
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
            "<UnstructuredGrid>",
            f'<Piece NumberOfPoints="{len(self.arrays["points"])}" NumberOfCells="{len(self.arrays["types"])}">',
            "<Points>",
            tags["points"],
            "</Points>",
            "<Cells>",
            *(tags[name] for name in _GEOMETRY[1:]),
            "</Cells>",
            '<PointData Vectors="velocity">',
            *(tags[name] for name in fields),
            "</PointData>",
            "<CellData>",
            *(tags[name] for name in labels),
            "</CellData>",
            '</Piece></UnstructuredGrid>\n<AppendedData encoding="raw">_',
        ]
        with replacing(path) as file:
            file.write("\n".join(head).encode())
            for values in self.arrays.values():
                file.write(values.nbytes.to_bytes(8, "little"))
                file.write(np.ascontiguousarray(values).data)
            file.write(b"\n</AppendedData>\n</VTKFile>\n")

    @classmethod
    def read(cls, path: Path) -> "Snapshot":
        """A file that `write` made."""
        head, _, data = path.read_bytes().partition(b'encoding="raw">_')
        arrays = {}
        pattern = r'Name="(\w+)" type="(\w+)"(?: NumberOfComponents="(\d)")? format="appended" offset="(\d+)"'
        for name, kind, width, offset in re.findall(pattern, head.decode()):
            start, dtype = int(offset), np.dtype(kind.lower())
            count = int.from_bytes(data[start : start + 8], "little") // dtype.itemsize
            arrays[name] = np.frombuffer(data, dtype, count, start + 8).reshape((-1, int(width)) if width else -1)
        return cls(arrays)


def snapshot_file(index: int, part: int, parts: int) -> str:
    """Where one process's part of a snapshot lies in a result folder."""
    suffix = f"-{part}" if parts > 1 else ""
    return f"{FOLDER}/{index:05}{suffix}.vtu"


def write_index(folder: Path, times: Sequence[float], parts: int) -> None:
    rows = [
        f'<DataSet timestep="{time!r}" part="{part}" file="{snapshot_file(index, part, parts)}"/>'
        for index, time in enumerate(map(float, times))
        for part in range(parts)
    ]
    with replacing(folder / INDEX) as file:
        head = '<VTKFile type="Collection" version="1.0"><Collection>'
        file.write("\n".join([head, *rows, "</Collection></VTKFile>\n"]).encode())


def read_index(folder: Path) -> dict[float, list[Path]]:
    """Each snapshot's time, and the files of its parts."""
    snapshots: dict[float, list[Path]] = {}
    if not (folder / INDEX).is_file():
        return snapshots
    try:
        for row in ElementTree.parse(folder / INDEX).iter("DataSet"):
            snapshots.setdefault(float(row.attrib["timestep"]), []).append(folder / row.attrib["file"])
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{folder / INDEX}: is damaged ({error})") from None
    return snapshots
