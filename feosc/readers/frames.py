"""Where a mesh lies on the earth: latitudes and longitudes as its x and y, and the direction of true north."""

import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS

_UTM = re.compile(r"utm[\s_:-]*(?:zone\s*)?(?:(\d{1,2})\s*(n|s|north|south)?)?", re.IGNORECASE)
_STEP = 10.0  # metres, over which directions and scales are measured


class GeographicFrame:
    """A map projection, moved and turned so that it gives a mesh's x and y in metres. `Geography.frame` is one.

    Latitudes and longitudes are degrees on WGS 84. The plane of a 2-D mesh is y = 0.

    Args:
        projection: anything that pyproj takes, or a UTM zone such as "UTM 33N". "UTM" is the origin's zone, and None is
            a transverse Mercator projection about the origin.
        origin: the latitude and longitude at x = y = 0. By default x and y are the projection's own.
        x_azimuth: of the x axis at the origin, in degrees clockwise from true north. By default it is the projection's.

    >>> GeographicFrame("UTM 31N").to_mesh(0.0, 3.0).round().tolist()
    [500000.0, 0.0]
    """

    def __init__(
        self, projection: str | None = None, origin: tuple[float, float] | None = None, x_azimuth: float | None = None
    ) -> None:
        from pyproj import Geod, Transformer
        from pyproj.exceptions import ProjError

        self.crs = _reference_system(projection, origin)
        self.origin = origin
        try:
            self._transformer = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        except ProjError:
            raise InputError(f"the projection {projection!r} is not one of the earth") from None
        self._ellipsoid = Geod(ellps="WGS84")
        self._metres_per_unit = self.crs.axis_info[0].unit_conversion_factor
        self._offset: FloatArray = np.zeros(2)
        self._axes: FloatArray = np.eye(2)  # its rows are the mesh's x and y on the map
        if origin is not None:
            self._offset = self.to_mesh(*origin)
        if origin is not None and x_azimuth is not None:
            turn = x_azimuth - 90 - self.grid_north(np.zeros(2))
            self._axes = _from_east_and_north(turn)[:2, :2]

    def to_mesh(self, latitude: ArrayLike, longitude: ArrayLike) -> FloatArray:
        """(..., 2) x and y in metres."""
        latitudes, longitudes = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
        on_map = np.stack(self._transformer.transform(longitudes.ravel().tolist(), latitudes.ravel().tolist()), axis=-1)
        lost = ~np.isfinite(on_map).all(axis=-1)
        if lost.any():
            raise InputError(
                f"latitude {latitudes.ravel()[lost][0]:g} and longitude {longitudes.ravel()[lost][0]:g} lie beyond "
                "the projection's reach; are they the wrong way round?"
            )
        return np.reshape((on_map * self._metres_per_unit - self._offset) @ self._axes.T, (*latitudes.shape, 2))

    def to_geographic(self, places: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The latitudes and the longitudes (...) of horizontal places: (..., 2), or (..., 1) in a 2-D mesh."""
        in_plane = _with_y(places)
        on_map = (in_plane.reshape(-1, 2) @ self._axes + self._offset) / self._metres_per_unit
        eastings, northings = on_map.T.tolist()
        longitudes, latitudes = self._transformer.transform(eastings, northings, direction="INVERSE")
        if not np.isfinite([latitudes, longitudes]).all():
            raise InputError("the mesh lies beyond the projection's reach; check its coordinates and their unit")
        return np.reshape(latitudes, in_plane.shape[:-1]), np.reshape(longitudes, in_plane.shape[:-1])

    def grid_north(self, places: ArrayLike) -> FloatArray:
        """(...) the azimuth of the mesh's y axis at horizontal places, in degrees clockwise from true north."""
        east, north = np.moveaxis(self.on_ground(places)[..., 1], -1, 0)
        return np.asarray(np.degrees(np.arctan2(east, north)))

    def rotation(self, places: ArrayLike) -> FloatArray:
        """(..., 3, 3) what turns a vector's east, north and up at horizontal places into its x, y and z."""
        return _from_east_and_north(self.grid_north(places))

    def on_ground(self, places: ArrayLike) -> FloatArray:
        """(..., 2, 2) the metres east and north (rows) that a metre along x and along y (columns) covers."""
        in_plane = _with_y(places)
        starts = np.stack([in_plane, in_plane], axis=-2)
        latitudes, longitudes = self.to_geographic(starts)
        end_latitudes, end_longitudes = self.to_geographic(starts + _STEP * np.eye(2))
        azimuths, _, lengths = self._ellipsoid.inv(longitudes, latitudes, end_longitudes, end_latitudes)
        angles = np.radians(azimuths)
        return np.stack([lengths * np.sin(angles), lengths * np.cos(angles)], axis=-2) / _STEP


def _with_y(places: ArrayLike) -> FloatArray:
    given = np.asarray(places, dtype=float)
    return given if given.shape[-1] == 2 else np.concatenate([given, np.zeros_like(given)], axis=-1)


def _from_east_and_north(azimuth_of_y: ArrayLike) -> FloatArray:
    """(..., 3, 3) whose rows are the axes x, y and z, in east, north and up."""
    angle = np.radians(azimuth_of_y)
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    return np.moveaxis(np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]), (0, 1), (-2, -1))


def _reference_system(projection: str | None, origin: tuple[float, float] | None) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if projection is None:
        if origin is None:
            raise InputError("needs projection, or the latitude and longitude of the mesh's origin")
        return CRS(f"+proj=tmerc +lat_0={origin[0]!r} +lon_0={origin[1]!r} +k=1 +datum=WGS84 +units=m")
    if utm := _UTM.fullmatch(projection.strip()):
        return CRS.from_epsg(_utm_code(utm[1], utm[2], origin))
    try:
        crs = CRS.from_user_input(int(projection) if projection.isdecimal() else projection)
    except CRSError:
        raise InputError(
            f"unknown projection {projection[:80]!r}; give one such as 'UTM 33N', 'EPSG:2056' or '+proj=lcc …'"
        ) from None
    if not crs.is_projected:
        raise InputError(f"{projection[:80]!r} is {crs.name}, which is no projection to metres; try 'UTM'")
    return crs


def _utm_code(zone: str | None, hemisphere: str | None, origin: tuple[float, float] | None) -> int:
    """The EPSG code of a UTM zone. The origin supplies what is left out."""
    if zone and hemisphere:
        number, is_south = int(zone), hemisphere[0] in "sS"
    elif origin is None:
        raise InputError(
            "give the UTM zone and its hemisphere, as in 'UTM 33N', or the origin's latitude and longitude"
        )
    else:
        number, is_south = int(zone or (origin[1] + 180) % 360 // 6 + 1), origin[0] < 0
    if not 1 <= number <= 60:
        raise InputError(f"UTM zones run from 1 to 60, not {number}")
    return (32700 if is_south else 32600) + number
