"""A `Mesh` from a file, or from another library's mesh."""

from os import PathLike
from pathlib import Path

from feosc.errors import located, warn
from feosc.machine import require_memory
from feosc.mesh.building import build_mesh
from feosc.mesh.mesh import Mesh
from feosc.readers.meshes.formats import convert_library_mesh, read_file
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.text import file_size
from feosc.readers.units import LENGTH_UNITS, unit_factor


def read_mesh(path: str | PathLike[str], *, unit: str = "m", merge_points: bool = True) -> Mesh:
    """Read a mesh with its regions, boundaries and fields.

    feosc reads Gmsh, Exodus, Abaqus, VTK, XDMF, Medit, SeisSol and SPECFEM files itself, and leaves others to meshio.

    Args:
        path: the file. Its ending gives the format. Of a SPECFEM folder, give its `mesh_file`.
        unit: the file's unit of length: "m", "km", "cm", "mm" or "ft". The mesh is returned in metres.
        merge_points: join cells whose corners coincide. Without it they are the two faces of a crack.

    Raises:
        InputError: the file is damaged, or has cells that are inverted, degenerate or of a kind that feosc lacks.
    """
    scale = unit_factor(unit, LENGTH_UNITS)
    size = file_size(path, MAX_FILE_BYTES)
    with located(path):
        require_memory(8.0 * size, "reading this mesh", "use a coarser mesh or a larger computer")
        raw = read_file(Path(path))
        return build_mesh(raw, lambda message: warn(f"{path}: {message}"), scale=scale, merge_points=merge_points)


def convert_mesh(mesh: object, *, unit: str = "m", merge_points: bool = True) -> Mesh:
    """Copy a `skfem.Mesh`, a `meshio.Mesh` or a PyVista grid, with its regions, boundaries and fields.

    It is checked and mended as a file is, and `unit` and `merge_points` are those of `read_mesh`.

    >>> import skfem
    >>> square = skfem.MeshQuad().refined(1).with_subdomains({"west": lambda x: x[0] < 0.5})
    >>> len(convert_mesh(square).regions["west"])
    2
    """
    scale = unit_factor(unit, LENGTH_UNITS)
    return build_mesh(convert_library_mesh(mesh), warn, scale=scale, merge_points=merge_points)
