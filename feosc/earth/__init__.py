"""Earth models: material properties as functions of position."""

from feosc.earth.grid import Grid, read_grid
from feosc.earth.layers import DepthTable, read_layers

__all__ = ["DepthTable", "Grid", "read_grid", "read_layers"]
