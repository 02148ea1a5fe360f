"""Choosing the reader of a mesh file or of another library's mesh. Only the reader that is needed is imported."""

import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from feosc.errors import InputError
from feosc.readers.meshes.raw import RawMesh


@dataclass(frozen=True)
class Format:
    """A family of files, and the module of this package that reads it."""

    name: str
    module: str
    endings: tuple[str, ...]


GMSH = Format("Gmsh", "gmsh", (".msh", ".msh1", ".msh2", ".msh4", ".msh22", ".msh40", ".msh41", ".gmsh"))
OWN_FORMATS = (
    GMSH,
    Format("Exodus", "exodus", (".exo", ".e", ".ex2", ".exii", ".g", ".gen")),
    Format("Abaqus", "abaqus", (".inp",)),
    Format("VTK", "vtk", (".vtk", ".vtu", ".pvtu", ".vts", ".vtr", ".vti", ".vtp")),
    Format("XDMF", "xdmf", (".xdmf", ".xmf")),
    Format("Medit", "medit", (".mesh", ".meshb")),
    Format("SeisSol", "seissol", (".puml.h5", ".h5", ".hdf5", ".puml")),
)
SPECFEM = Format("SPECFEM", "specfem", ())
# A library, its class of meshes, and the module of this package that converts them.
_LIBRARIES = (("skfem", "Mesh", "skfem_mesh"), ("meshio", "Mesh", "meshio_mesh"), ("pyvista", "DataObject", "vtk"))
_BLANKS_AND_MARKS = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"
# Parsers meet damage as a failed conversion or a short array, wherever it happens to fall.
_DAMAGE = (ValueError, LookupError, OSError, EOFError, SyntaxError, OverflowError, RuntimeError)


def read_file(path: Path) -> RawMesh:
    """What a mesh file holds. Its ending gives the format."""
    chosen = _format_of(path)
    reader = import_module(f"feosc.readers.meshes.{chosen.module}")
    try:
        raw: RawMesh = reader.read(path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"this is not a valid {chosen.name} file ({error})") from None
    return raw


def is_library_mesh(value: object) -> bool:
    """Whether it is a mesh of scikit-fem, meshio or PyVista."""
    return _converter_of(value) is not None


def convert_library_mesh(mesh: object) -> RawMesh:
    """What a mesh of scikit-fem, meshio or PyVista holds."""
    module = _converter_of(mesh)
    if module is None:
        raise InputError(f"a mesh must be one of feosc, scikit-fem, meshio or PyVista, not a {type(mesh).__name__}")
    raw: RawMesh = import_module(f"feosc.readers.meshes.{module}").convert(mesh)
    return raw


def _converter_of(value: object) -> str | None:
    for library, class_name, module in _LIBRARIES:
        # A library that was never imported cannot have made the value.
        if library in sys.modules and isinstance(value, getattr(sys.modules[library], class_name)):
            return module
    return None


def _format_of(path: Path) -> Format:
    ending = path.suffix.lower()
    if path.name == "mesh_file":
        return SPECFEM
    if ending == ".geo":
        raise InputError(".geo is not a known kind of mesh file; mesh it first, with `gmsh -2` or `gmsh -3`")
    for own in OWN_FORMATS:
        if ending in own.endings and not (own is GMSH and _is_fluent(path)):
            return own
    from feosc.readers.meshes import meshio_files

    if name := meshio_files.format_of(path):
        return Format(name, "meshio_files", (ending,))
    own_names = ", ".join(f"{own.name} ({own.endings[0]})" for own in OWN_FORMATS)
    other_endings = sorted(set(meshio_files.endings()).difference(*(own.endings for own in OWN_FORMATS)))
    raise InputError(
        f"{ending or 'a name with no ending'} is not a known kind of mesh file; "
        f"feosc reads {own_names}, and through meshio {' '.join(other_endings)}"
    )


def _is_fluent(path: Path) -> bool:
    """ANSYS Fluent shares Gmsh's ending, and writes its sections in brackets."""
    with path.open("rb") as file:
        return path.suffix.lower() == ".msh" and file.read(64).lstrip(_BLANKS_AND_MARKS).startswith(b"(")
