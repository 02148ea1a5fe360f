"""Earth models and elevations in latitude and longitude, read at a mesh's x and y."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.machine import require_memory
from feosc.readers.frames import GeographicFrame
from feosc.readers.grids import MAX_GRID_BYTES, NETCDF_ENDINGS, Grid
from feosc.readers.netcdf import Axis, Variable, read_netcdf
from feosc.readers.surfaces import read_geographic_surface
from feosc.readers.text import file_size

_METRES_PER_DEGREE = 111_000.0
_FINEST, _COARSEST = 8, 2  # samples of a projected model for each of the file's, along x and along y
_CHEAP = 4e6  # samples; a projected model is finer than the coarsest only up to this size
_SLACK = 1e-4  # degrees by which a grid may fall short, as coordinates in single precision do


@dataclass(frozen=True, eq=False)
class _Map:
    """Values (longitudes, latitudes, ...) at increasing coordinates in degrees."""

    longitudes: FloatArray
    latitudes: FloatArray
    values: FloatArray

    @classmethod
    def of(cls, longitudes: FloatArray, latitudes: FloatArray, values: FloatArray) -> "_Map":
        """From coordinates that run either way, and may cross the date line."""
        lines = [np.unwrap(longitudes, period=360) if len(longitudes) > 2 else longitudes, latitudes]
        for axis, line in enumerate(lines):
            if line[0] > line[-1]:
                lines[axis], values = line[::-1], np.flip(values, axis)
            if len(line) < 2 or not (np.diff(lines[axis]) > 0).all():
                raise InputError("its latitudes and its longitudes must be in order, and all different")
        gap = lines[0][0] + 360 - lines[0][-1]
        if _SLACK < gap < 1.01 * np.diff(lines[0]).max():  # it goes round the earth
            lines[0], values = np.append(lines[0], lines[0][0] + 360), np.concatenate([values, values[:1]])
        return cls(lines[0], lines[1], values)

    def at(self, latitudes: FloatArray, longitudes: FloatArray, *, extend: bool, advice: str = "") -> FloatArray:
        """(n, ...) interpolated bilinearly. Unless `extend` repeats its edges, a place beyond it is refused."""
        from scipy.interpolate import RegularGridInterpolator

        low, high = np.array([self.longitudes[[0, -1]], self.latitudes[[0, -1]]]).T
        places = np.column_stack([_nearest_turn(longitudes, (low[0] + high[0]) / 2), latitudes])
        inside = np.clip(places, low, high)
        beyond = (abs(places - inside) > _SLACK).any(axis=1)
        if beyond.any() and not extend:
            longitude, latitude = places[beyond][0]
            raise InputError(
                f"it covers latitudes {low[1]:g} to {high[1]:g} and longitudes {low[0]:g} to {high[0]:g}, and the mesh "
                f"reaches latitude {latitude:.4f} at longitude {longitude:.4f}{advice}"
            )
        return np.asarray(RegularGridInterpolator((self.longitudes, self.latitudes), self.values)(inside))


def _nearest_turn(longitudes: FloatArray, middle: float) -> FloatArray:
    """The same longitudes, within half a turn of `middle`."""
    return (longitudes - middle + 180) % 360 + middle - 180


def _netcdf_map(path: Path, variable: str | None) -> tuple[Variable, _Map, list[Axis]] | None:
    """A file's variable, its map and its other axes; None unless it is a NetCDF file with an axis in degrees."""
    if path.suffix.lower() not in NETCDF_ENDINGS:
        return None
    file_size(path, MAX_GRID_BYTES)
    file = read_netcdf(path, variable)
    if not any(axis.is_geographic for axis in file.axes):
        return None
    keys = [axis.geographic_key for axis in file.axes]
    if keys.count("longitude") != 1 or keys.count("latitude") != 1 or any(axis.values is None for axis in file.axes):
        names = ", ".join(repr(axis.name) for axis in file.axes)
        raise InputError(f"its axes {names} must have coordinates, and include one longitude and one latitude")
    east, north = keys.index("longitude"), keys.index("latitude")
    values = np.moveaxis(file.values, (east, north), (0, 1))
    others = [axis for axis, key in zip(file.axes, keys, strict=True) if not key]
    return file, _Map.of(file.axes[east].in_degrees(), file.axes[north].in_degrees(), values), others


def read_geographic_heights(path: str | PathLike[str], frame: GeographicFrame) -> Callable[..., FloatArray] | None:
    """A surface's height as a function of x, or of x and y; None unless its NetCDF file or table is in degrees."""
    at = _surface(Path(path))
    if at is None:
        return None

    def heights(*coordinates: FloatArray) -> FloatArray:
        latitudes, longitudes = frame.to_geographic(np.column_stack(coordinates))
        with located(path):
            values = at(latitudes, longitudes)
            if (void := ~np.isfinite(values)).any():
                raise InputError(
                    f"it has no height at latitude {latitudes[void][0]:.4f} and longitude {longitudes[void][0]:.4f}"
                )
        return values

    return heights


def _surface(path: Path) -> Callable[[FloatArray, FloatArray], FloatArray] | None:
    """A file's heights in metres as a function of latitudes and longitudes, if it is in degrees."""
    if path.suffix.lower() not in NETCDF_ENDINGS:
        rows = None if path.suffix.lower() == ".npy" else read_geographic_surface(path)
        return None if rows is None else partial(_between_rows, rows)
    with located(path):
        found = _netcdf_map(path, None)
        if found is None:
            return None
        file, surface, others = found
        if others:
            raise InputError(f"a surface has only a latitude and a longitude, and this has {others[0].name!r} too")
        return partial(replace(surface, values=surface.values * file.height_factor()).at, extend=False)


def _between_rows(rows: FloatArray, latitudes: FloatArray, longitudes: FloatArray) -> FloatArray:
    """Heights between rows of longitude, latitude and height: bilinear if they fill a grid, and else on triangles."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    middle = longitudes[0]
    rows = np.unique(np.column_stack([_nearest_turn(rows[:, 0], middle), rows[:, 1:]]), axis=0)
    if (twice := (np.diff(rows[:, :2], axis=0) == 0).all(axis=1)).any():
        longitude, latitude, _ = rows[twice.argmax()]
        raise InputError(f"there are two heights at latitude {latitude:g} and longitude {longitude:g}")
    east, north = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    if len(east) * len(north) == len(rows):
        return _Map.of(east, north, rows[:, 2].reshape(len(east), -1)).at(latitudes, longitudes, extend=False)
    stretch = np.array([np.cos(np.radians(latitudes[0])), 1])
    try:
        places = np.column_stack([_nearest_turn(longitudes, middle), latitudes])
        return np.asarray(griddata(rows[:, :2] * stretch, rows[:, 2], places * stretch))
    except QhullError:
        raise InputError("its points lie on one line; give a profile as x and z in metres") from None


def read_geographic_model(
    path: str | PathLike[str],
    frame: GeographicFrame,
    bounds: ArrayLike,
    *,
    variable: str | None = None,
    scale: float = 1.0,
    extend: bool = False,
) -> Grid | None:
    """A NetCDF model in degrees, projected onto a grid over a mesh's `bounds` (d, 2); None if it is not in degrees.

    The grid keeps the file's own depths. A model with no depths holds at every depth.
    """
    *spans, vertical = np.asarray(bounds, dtype=float)
    with located(path):
        found = _netcdf_map(Path(path), variable)
        if found is None:
            return None
        file, model, others = found
        if len(others) > 1 or (others and others[0].key not in ("z", "depth")):
            raise InputError(f"beside latitude and longitude it may have a depth or a height, not {others[-1].name!r}")
        heights = others[0].in_metres() if others else vertical
        values = model.values if others else np.stack([model.values] * 2, axis=-1)
        if heights[0] > heights[-1]:
            heights, values = heights[::-1], values[..., ::-1]
        # Only the levels in the mesh are projected, with two more at each end for a step at its edge.
        first, last = np.searchsorted(heights, np.array(vertical)).tolist()
        levels = slice(max(first - 2, 0), last + 2)
        heights, model = heights[levels], replace(model, values=values[..., levels])

        lines = _lines(model, frame, np.array(spans), len(heights))
        latitudes, longitudes = frame.to_geographic(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
        advice = "; set extend to repeat its edges"
        projected = model.at(latitudes.ravel(), longitudes.ravel(), extend=extend, advice=advice)
        return Grid((*lines, heights), projected.reshape(*latitudes.shape, -1), file.factor(scale), extend, str(path))


def _lines(model: _Map, frame: GeographicFrame, spans: FloatArray, levels: int) -> list[FloatArray]:
    """Even coordinates along each horizontal span, closer together than the model's own."""
    latitude, _ = frame.to_geographic(spans.mean(axis=1))
    north_step, east_step = (float(np.median(np.diff(line))) for line in (model.latitudes, model.longitudes))
    degrees = min(north_step, east_step * float(np.cos(np.radians(latitude))))
    own_counts = np.maximum(np.ptp(spans, axis=1) / (degrees * _METRES_PER_DEGREE), 4)
    refinement = np.clip((_CHEAP / levels / own_counts.prod()) ** (1 / len(spans)), _COARSEST, _FINEST)
    counts = np.ceil(own_counts * refinement) + 1
    require_memory(40.0 * counts.prod() * levels, "projecting the model", "give it fewer latitudes and longitudes")
    return [np.linspace(low, high, int(count)) for (low, high), count in zip(spans, counts, strict=True)]
