"""The tomography files of SPECFEM2D and SPECFEM3D: four lines of header, then one line for each point of a grid."""

import math
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, unknown

TOMOGRAPHY_ENDINGS = (".xyz",)
_COLUMNS = ("vp", "vs", "density", "qp", "qs")
_DIMENSIONS = {4: 2, 6: 3}  # by the count of numbers in the first line


def read_tomography(path: Path, variable: str | None) -> tuple[list[FloatArray], FloatArray]:
    """The increasing coordinates along x, (y,) z, and one column's values with an axis for each."""
    if variable is None:
        raise InputError(f"a SPECFEM tomography file needs variable: one of {', '.join(_COLUMNS)}")
    name = {"rho": "density"}.get(variable.lower(), variable.lower())
    if name not in _COLUMNS:
        raise unknown("variable", variable, _COLUMNS)
    rows = _rows(path)
    if len(rows) < 5 or len(rows[0]) not in _DIMENSIONS:
        raise InputError("a SPECFEM tomography file starts with its grid's origin and end, spacing, counts and ranges")
    dimension = _DIMENSIONS[len(rows[0])]
    spacing, counts, points = rows[1], rows[2], rows[4:]
    if len(spacing) != dimension or len(counts) != dimension or any(count < 2 or count % 1 for count in counts):
        raise InputError(f"its header needs {dimension} spacings, and then {dimension} whole counts of 2 or more")
    shape = [int(count) for count in counts]
    if len(points) != math.prod(shape):
        raise InputError(f"its header promises {math.prod(shape):,} points, but it has {len(points):,}")
    widths = {len(point) - dimension for point in points}
    if widths not in ({3}, {5}):
        raise InputError("each point needs its coordinates, vp, vs and density, and all or none need qp and qs too")
    if _COLUMNS.index(name) >= widths.pop():
        raise InputError(f"it has no column for {name}")
    table = np.array(points)
    # SPECFEM places the points by the header, with x fastest.
    axes = [rows[0][axis] + spacing[axis] * np.arange(count) for axis, count in enumerate(shape)]
    places = np.column_stack([grid.ravel(order="F") for grid in np.meshgrid(*axes, indexing="ij")])
    is_astray = (np.abs(table[:, :dimension] - places) > 0.1 * np.abs(spacing)).any(axis=1)
    if is_astray.any():
        first = is_astray.argmax()
        raise InputError(
            f"point {first + 1} is at {table[first, :dimension].tolist()}, but the header puts it at "
            f"{places[first].tolist()}, with x running fastest"
        )
    values = table[:, dimension + _COLUMNS.index(name)].reshape(shape, order="F")
    falling = tuple(axis for axis, step in enumerate(spacing) if step < 0)
    return [np.sort(axis) for axis in axes], np.flip(values, falling)


def _rows(path: Path) -> list[list[float]]:
    """The numbers of each line that has any. Fortran may write an exponent with d."""
    rows = []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            words = line.partition("#")[0].partition("!")[0].lower().replace("d", "e").replace(",", " ").split()
            try:
                row = [float(word) for word in words]
            except ValueError:
                row = [math.nan]
            if not all(map(math.isfinite, row)):
                raise InputError(f"line {number}: {line.strip()[:60]!r} is not a row of finite numbers")
            if row:
                rows.append(row)
    return rows
