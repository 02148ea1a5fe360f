"""Earth models: material properties as functions of position."""

from feosc.readers.depth_model import DepthTable
from feosc.readers.depth_tables import read_layers
from feosc.readers.grids import Grid, read_grid

__all__ = ["DepthTable", "Grid", "read_grid", "read_layers"]
