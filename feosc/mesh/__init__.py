"""Meshes: read from users' files, or built in."""

from feosc.mesh.mesh import AXES, CellBlock, Mesh

__all__ = ["AXES", "CellBlock", "Mesh"]
