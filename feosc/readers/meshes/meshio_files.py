"""Every format that meshio reads and feosc has no reader for: Nastran, MED, Netgen, SU2, TetGen and others."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import meshio

from feosc.errors import InputError
from feosc.readers.meshes.meshio_checks import check_after_reading, check_before_reading
from feosc.readers.meshes.meshio_mesh import convert
from feosc.readers.meshes.plain_text import plain_file
from feosc.readers.meshes.raw import RawMesh
from feosc.readers.text import decode

# These readers of meshio loop for ever at the end of a file that is cut short, so they are given a guarded stream.
_BINARY_STREAMS = ("ansys", "mdpa", "ply")
_TEXT_STREAMS = ("off", "tecplot")
_MOST_EMPTY_READS = 100
_READ_IN_PLACE = ("tetgen", "dolfin-xml", "med", "cgns", "h5m", "hmf")  # They are several files, or are HDF5.


class _GuardedFile(io.BufferedReader):
    """A file that raises `EOFError` when it is read again and again at its end."""

    _empty_reads = 0

    def _counted(self, data: bytes) -> bytes:
        self._empty_reads = 0 if data else self._empty_reads + 1
        if self._empty_reads > _MOST_EMPTY_READS:
            raise EOFError("it is cut short")
        return data

    def read(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1, /) -> bytes:
        return self._counted(super().read1(size))

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().readline(size))


def endings() -> list[str]:
    """The endings of the files that meshio reads."""
    return [ending for ending in meshio.extension_to_filetypes if ending != ".svg"]  # It only writes SVG.


def format_of(path: Path) -> str | None:
    """meshio's name for the format of a file, or None if it has none."""
    for ending in endings():
        if path.name.lower().endswith(ending):
            return "ansys" if ending == ".msh" else str(meshio.extension_to_filetypes[ending][0])
    return None


def read(path: Path) -> RawMesh:
    name = format_of(path)
    if name in _READ_IN_PLACE or path.suffix == ".gz":
        return _read_checked(path, name)
    with plain_file(path, only_utf8=True) as file:
        return _read_checked(file, name)


def _read_checked(path: Path, name: str | None) -> RawMesh:
    check_before_reading(path, name)
    # meshio prints its errors and warnings, and after an error it exits.
    errors, remarks = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(errors), redirect_stderr(remarks), warnings.catch_warnings(action="ignore"):
            mesh = _read_with_meshio(path, name)
    except InputError:
        raise
    except MemoryError:
        raise ValueError("its header declares more than the memory can hold") from None
    except (Exception, SystemExit) as error:
        cause = errors.getvalue() if isinstance(error, SystemExit) else str(error)
        raise ValueError(f"meshio: {' '.join(cause.split()) or 'it is not laid out as expected'}") from None
    raw = convert(mesh)
    check_after_reading(path, name, mesh, raw)
    for remark in remarks.getvalue().split("Warning:")[1:]:
        raw.note(f"meshio: {' '.join(remark.split())}")
    return raw


def _read_with_meshio(path: Path, name: str | None) -> meshio.Mesh:
    if name == "nastran":
        return _read_nastran(path)
    if name not in (*_BINARY_STREAMS, *_TEXT_STREAMS):
        return meshio.read(path, name)
    with _GuardedFile(io.FileIO(path)) as file:
        return meshio.read(io.TextIOWrapper(file, encoding="utf-8") if name in _TEXT_STREAMS else file, name)


def _read_nastran(path: Path) -> meshio.Mesh:
    """Bulk data, alone or in a whole deck. What meshio would misread in silence is refused."""
    text = decode(path.read_bytes())
    if re.search(r"^\s*INCLUDE\b", text, re.MULTILINE | re.IGNORECASE):
        raise InputError("INCLUDE statements are not followed; export the mesh as one file")
    if not re.search(r"^ENDDATA", text, re.MULTILINE):
        raise EOFError("it has no ENDDATA line, and may be cut short")
    if not re.search(r"^\s*BEGIN BULK", text, re.MULTILINE):
        text = "BEGIN BULK\n" + text
    mesh = meshio.read(io.StringIO(text), "nastran")
    # meshio keeps each GRID's coordinate system under this name, and does not apply it.
    if any(mesh.point_data.pop("nastran:ref", ())):
        raise InputError("some GRID points are in a local coordinate system; export the mesh in the basic one")
    return mesh
