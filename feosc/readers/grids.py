"""Values on a regular grid: NumPy, raw binary, NetCDF, SEG-Y and SPECFEM tomography files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.coordinates import may_be_degrees
from feosc.readers.netcdf import Axis, read_netcdf
from feosc.readers.opened import note_opened
from feosc.readers.segy import SEGY_ENDINGS, read_segy
from feosc.readers.text import file_size
from feosc.readers.tomography import TOMOGRAPHY_ENDINGS, read_tomography

MAX_GRID_BYTES = 200_000_000_000
NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".netcdf", ".grd")


@dataclass(frozen=True, eq=False)
class Grid:
    """One quantity on a rectilinear grid, interpolated multilinearly.

    Attributes:
        axes: the increasing coordinates along each axis, in the mesh's order: x; x, z; or x, y, z.
        values: one dimension for each axis. It may be a memory map, of which only the parts needed are read.
        scale: a factor on the values, such as 1000 for km/s.
        extend: whether points beyond the grid take the value at its edge. Otherwise they are an error.
        name: what messages call the grid.

    >>> Grid(([0.0, 10.0], [-5.0, 0.0]), np.array([[1, 2], [3, 4]]))(np.array([[5.0, 0.0]])).tolist()
    [3.0]
    """

    axes: Sequence[ArrayLike]
    values: Array
    scale: float = 1.0
    extend: bool = False
    name: str = "the grid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values))
        axes = [np.asarray(axis, dtype=float) for axis in self.axes]
        if [axis.shape for axis in axes] != [(count,) for count in self.values.shape]:
            raise InputError(f"values of shape {self.values.shape} need one coordinate for each row along each axis")
        if self.values.dtype.kind not in "fiu":
            raise InputError(f"the values must be real numbers, not {self.values.dtype}")
        if not all(len(axis) >= 2 and (np.diff(axis) > 0).all() for axis in axes):
            raise InputError("each axis needs two coordinates or more, in order and all different")

    def __call__(self, points: FloatArray) -> FloatArray:
        """(n,) the values at `points` (n, d)."""
        from scipy.interpolate import RegularGridInterpolator

        points = np.asarray(points, dtype=float)
        if points.shape[1] != self.values.ndim:
            raise InputError(f"{self.name} is {self.values.ndim}-D, but it is asked for {points.shape[1]}-D points")
        axes = tuple(np.asarray(axis, dtype=float) for axis in self.axes)
        low, high = np.array([axis[[0, -1]] for axis in axes]).T
        inside = np.clip(points, low, high)
        # The slack forgives coordinates that were stored in single precision.
        beyond = (np.abs(points - inside) > 1e-6 * np.maximum(np.abs(low), np.abs(high))).any(axis=1)
        if beyond.any() and not self.extend:
            raise InputError(
                f"{self.name} covers {np.column_stack([low, high]).tolist()}, and the point "
                f"{points[beyond][0].tolist()} is outside it; check its box and units, "
                "or set extend to repeat its edges"
            )
        if beyond.any():
            self._report_tiny_extent(points, low, high)
        values = RegularGridInterpolator(axes, self.values)(inside) * self.scale
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} has no finite value near {points[~np.isfinite(values)][0].tolist()}")
        return np.asarray(values, dtype=float)

    def _report_tiny_extent(self, points: FloatArray, low: FloatArray, high: FloatArray) -> None:
        """With `extend`, a grid in degrees or kilometres would give nearly every point the value at its edge."""
        is_far = np.abs(points - np.clip(points, low, high)).max(axis=0) > 100 * (high - low)
        if is_far[:-1].any() and may_be_degrees(np.array([low[:-1], high[:-1]])):
            warn(
                f"{self.name} covers only {np.column_stack([low, high]).tolist()}, and extend repeats its edges over "
                "a hundred times as far; if its coordinates are degrees or kilometres, give them in metres"
            )


def read_grid(
    path: str | PathLike[str],
    *,
    box: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    variable: str | None = None,
    scale: float = 1.0,
    axes: str | None = None,
    extend: bool = False,
) -> Grid:
    """Read a `.npy`, NetCDF, SEG-Y or SPECFEM tomography file, or (with any other ending) raw binary.

    Args:
        path: the file.
        box: the coordinates of the first and last sample along x, (y,) z. For samples that run downwards, give the top
            first, as in [0, -3000]. NetCDF files with coordinates need no box.
        shape: of raw binary: the number of samples along each of the file's axes, the last fastest.
        dtype: of raw binary: "float32" by default; ">f4" is big-endian.
        variable: of a NetCDF file that holds several; or of a tomography file: "vp", "vs", "density", "qp" or "qs".
        scale: a factor that turns the values into SI units. Without it, a NetCDF variable's `units` are used.
        axes: the order of the file's axes if it is not x, (y,) z: "zx" for an image whose rows are depths.
        extend: give points beyond the grid the value at its edge.
    """
    size = file_size(path, MAX_GRID_BYTES)
    note_opened(path)
    ending = Path(path).suffix.lower()
    with located(path):
        if ending in TOMOGRAPHY_ENDINGS and shape is None:
            if box is not None or axes is not None:
                raise InputError("a SPECFEM tomography file gives its own coordinates, so it takes no box or axes")
            return Grid(*read_tomography(Path(path), variable), scale, extend, str(path))
        stored: Sequence[Axis] = ()
        if ending in NETCDF_ENDINGS:
            file = read_netcdf(Path(path), variable)
            values, stored = file.values, file.axes
            axes = axes or file.axis_order()
            scale = file.factor(scale)
        elif ending in SEGY_ENDINGS and shape is None:
            values = _segy(Path(path), box)
        elif ending == ".npy":
            values = _npy(Path(path))
        else:
            values = _raw(Path(path), size, shape, dtype or "float32")
        if shape is not None and tuple(shape) != values.shape:
            raise InputError(f"its shape is {list(values.shape)}, not {list(shape)}")
        return Grid(*_arranged(values, axes, box, stored), scale, extend, str(path))


def read_height_grid(path: str | PathLike[str]) -> Grid:
    """A NetCDF file's surface as heights in metres. Depths, by the variable's name or attributes, change sign."""
    file_size(path, MAX_GRID_BYTES)
    note_opened(path)
    with located(path):
        file = read_netcdf(Path(path), None)
        return Grid(*_arranged(file.values, file.axis_order(), None, file.axes), file.height_factor(), name=str(path))


def _arranged(
    values: FloatArray, axes: str | None, box: ArrayLike | None, stored: Sequence[Axis]
) -> tuple[tuple[FloatArray, ...], FloatArray]:
    """The coordinates along x, (y,) z in increasing order, and the values in the same order."""
    if not values.size or not 1 <= values.ndim <= 3:
        raise InputError(f"its shape is {list(values.shape)}, and a grid has one to three axes with values")
    if axes is not None and (len(axes) != values.ndim or len(set(axes) & set("xyz")) != len(axes)):
        raise InputError(f"axes must name each of the grid's {values.ndim} axes once by x, y or z, not {axes!r}")
    order = np.argsort(list(axes)) if axes else np.arange(values.ndim)
    values = values.transpose(order)
    lines = _coordinates(box, values.shape, [stored[axis] for axis in order] if stored else [])
    falling = [axis for axis, line in enumerate(lines) if len(line) and line[0] > line[-1]]
    lines = [line[::-1] if axis in falling else line for axis, line in enumerate(lines)]
    return tuple(lines), np.flip(values, tuple(falling))


def _coordinates(box: ArrayLike | None, shape: tuple[int, ...], stored: Sequence[Axis]) -> list[FloatArray]:
    if box is None:
        if not stored or any(axis.values is None for axis in stored):
            raise InputError("the file gives no coordinates; give the grid's box")
        return [axis.in_metres() for axis in stored]
    ends = np.atleast_2d(np.asarray(box, dtype=float))
    if ends.shape != (len(shape), 2):
        raise InputError(f"the grid has the shape {list(shape)}, so its box needs {len(shape)} pair(s) of coordinates")
    if stored:
        return [axis.between(first, last) for axis, (first, last) in zip(stored, ends, strict=True)]
    return [np.linspace(first, last, count) for (first, last), count in zip(ends, shape, strict=True)]


def _segy(path: Path, box: ArrayLike | None) -> FloatArray:
    if box is None:
        raise InputError("a SEG-Y model needs its box, as in [[0, 9000], [0, -3000]]")
    ends = np.atleast_2d(np.asarray(box, dtype=float))
    if ends[-1, 0] < ends[-1, -1]:
        raise InputError("SEG-Y traces run downwards and z is up, so give the box's top first, as in [0, -3000]")
    return read_segy(path, len(ends))


def _npy(path: Path) -> FloatArray:
    try:
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TokenError, TypeError) as error:
        raise InputError(f"this is not a .npy file of numbers ({str(error)[:120]})") from None


def _raw(path: Path, size: int, shape: Sequence[int] | None, dtype: str) -> FloatArray:
    if shape is None or min(shape, default=0) < 1:
        raise InputError("raw binary needs its shape: the number of samples along each axis")
    try:
        number = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        number = np.dtype(object)
    if number.kind not in "fiu":
        raise InputError(f"dtype must be a kind of real number, such as 'float32' or '>f8', not {dtype!r}")
    needed = math.prod(shape) * number.itemsize
    # Fortran's unformatted files put the length of a record before and after it.
    framed = size == needed + 8 and needed in np.fromfile(path, np.uint8, 4).view(number.byteorder + "u4")
    if size != needed and not framed:
        raise InputError(f"it holds {size:,} bytes, but {list(shape)} values of {dtype} take {needed:,}")
    values = np.memmap(path, number, mode="r", offset=4 if framed else 0, shape=tuple(shape))
    sample = np.abs(values.reshape(-1)[:: values.size // 1000 + 1])
    if number.kind == "f" and ((sample > 1e20) | ((sample > 0) & (sample < 1e-20))).mean() > 0.05:
        other = number.newbyteorder().str
        raise InputError(f"its values make no sense as {dtype}; if the byte order is the other, give dtype {other!r}")
    return values
