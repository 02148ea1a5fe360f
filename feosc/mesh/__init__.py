"""Meshes: read from users' files, converted from other libraries, or built in."""

from feosc.axes import AXES
from feosc.mesh.box import box_mesh
from feosc.mesh.describe import describe_mesh
from feosc.mesh.importing import convert_mesh, read_mesh
from feosc.mesh.layered import layered_mesh
from feosc.mesh.mesh import CellBlock, Mesh

__all__ = ["AXES", "CellBlock", "Mesh", "box_mesh", "convert_mesh", "describe_mesh", "layered_mesh", "read_mesh"]
