"""Read a mesh file of any known format."""

import importlib
from os import PathLike
from pathlib import Path

from feosc.errors import InputError, located, warn
from feosc.machine import require_memory
from feosc.mesh.building import build_mesh
from feosc.mesh.mesh import Mesh
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.text import file_size
from feosc.readers.units import LENGTH_UNITS, unit_factor

# Module in feosc.readers.meshes -> the format's name and endings. Only the module that is needed is imported.
_FORMATS = {
    "gmsh": ("Gmsh", ".msh .msh2 .msh4 .msh22 .msh41 .gmsh"),
    "exodus": ("Exodus", ".exo .e .ex2 .exii .g .gen"),
    "abaqus": ("Abaqus", ".inp"),
    "vtk": ("VTK", ".vtk .vtu .pvtu .vts .vtr .vti .vtp"),
    "xdmf": ("XDMF", ".xdmf .xmf"),
    "medit": ("Medit", ".mesh .meshb"),
}


def read_mesh(path: str | PathLike[str], *, unit: str = "m", merge_points: bool = True) -> Mesh:
    """Read a Gmsh, Exodus, Abaqus, VTK, XDMF or Medit mesh, with its regions, boundaries and fields.

    Args:
        path: the file. Its ending gives the format.
        unit: the file's unit of length: "m", "km", "cm", "mm" or "ft". The mesh is returned in metres.
        merge_points: join cells whose corners coincide. Without it they are the two faces of a crack.

    Raises:
        InputError: the file is damaged, or has cells that are inverted, degenerate or of a kind that feosc lacks.
    """
    scale = unit_factor(unit, LENGTH_UNITS)
    size = file_size(path, MAX_FILE_BYTES)
    with located(path):
        ending = Path(path).suffix.lower()
        module = next((module for module, (_, endings) in _FORMATS.items() if ending in endings.split()), None)
        if module is None:
            known = ", ".join(f"{name} ({endings.split()[0]})" for name, endings in _FORMATS.values())
            advice = "mesh it first, with `gmsh -2` or `gmsh -3`" if ending == ".geo" else f"feosc reads {known}"
            raise InputError(f"{ending or 'a name with no ending'} is not a known kind of mesh file; {advice}")
        require_memory(8.0 * size, "reading this mesh", "use a coarser mesh or a larger computer")
        reader = importlib.import_module(f"feosc.readers.meshes.{module}")
        try:
            raw = reader.read(Path(path))
        except InputError:
            raise
        except (ValueError, LookupError, OSError, EOFError, SyntaxError, OverflowError, RuntimeError) as error:
            # Parsers meet damage as a failed conversion or a short array, wherever it happens to fall.
            raise InputError(f"this is not a valid {_FORMATS[module][0]} file ({error})") from None
        return build_mesh(raw, lambda message: warn(f"{path}: {message}"), scale=scale, merge_points=merge_points)
