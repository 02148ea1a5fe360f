"""The names of the axes in one, two and three dimensions. The height z is up."""

import numpy as np

from feosc.arrays import FloatArray

AXES = {1: "x", 2: "xz", 3: "xyz"}
SPACE_AXES = {1: [0], 2: [0, 2], 3: [0, 1, 2]}  # where a mesh's own axes lie among x, y and z


def position(point: FloatArray) -> str:
    """Coordinates for a message."""
    return f"({', '.join(f'{value + 0.0:.7g}' for value in point)})"


def in_space(points: FloatArray) -> FloatArray:
    """(n, 3) from (n, d) coordinates on a mesh's own axes."""
    placed = np.zeros((len(points), 3))
    placed[:, SPACE_AXES[points.shape[1]]] = points
    return placed
