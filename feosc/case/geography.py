"""The table that puts a mesh on the earth."""

from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.case import schema
from feosc.case.schema import Table, key, number, text
from feosc.errors import InputError, warn
from feosc.survey import GeographicFrame

_LARGEST_DISTORTION = 0.01  # of a length

latitude = schema.bounded("from -90 to 90 degrees", lambda value: abs(value) <= 90)
longitude = schema.bounded("from -180 to 360 degrees", lambda value: -180 <= value <= 360)


@dataclass(frozen=True, kw_only=True)
class Geography(Table):
    """Where the mesh lies on the earth. With it, sources, receivers and grids may be in latitude and longitude.

    Attributes:
        projection: "UTM 33N", "EPSG:2056", or anything else that pyproj takes. "UTM" is the origin's zone. The default
            is a transverse Mercator projection about the origin.
        latitude, longitude: of the origin, x = y = 0, in degrees. Without them, x and y are the projection's own.
        x_azimuth: of the x axis at the origin, in degrees clockwise from true north. It is a 2-D mesh's direction.
        frame: converts between degrees and the mesh's metres.

    >>> Geography(latitude=46.0, longitude=7.0).frame.to_mesh(46.1, 7.0).round().tolist()
    [0.0, 11115.0]
    """

    frame: ClassVar[GeographicFrame]  # of each instance; this annotation keeps it from being a key
    projection: str | int | None = key(text)
    latitude: float | None = key(latitude)
    longitude: float | None = key(longitude)
    x_azimuth: float | None = key(number)

    def _validate(self) -> None:
        origin = None
        if self.latitude is not None and self.longitude is not None:
            origin = (self.latitude, self.longitude)
        elif self._given("latitude", "longitude"):
            raise InputError("latitude and longitude go together")
        elif self.x_azimuth is not None:
            raise InputError("x_azimuth turns the mesh about its origin; give the origin's latitude and longitude")
        projection = None if self.projection is None else str(self.projection)
        object.__setattr__(self, "frame", GeographicFrame(projection, origin, self.x_azimuth))

    def check(self, bounds: ArrayLike) -> None:
        """Refuse a mesh with these bounds (d, 2) if it cannot be put on the earth, and warn if it is distorted."""
        corners = _corners(bounds)
        if corners.shape[1] == 0:
            raise InputError("a 1-D mesh has no latitude and longitude")
        if corners.shape[1] == 1 and self.latitude is None:
            raise InputError("a 2-D mesh needs the latitude and longitude of x = 0, and x_azimuth unless it runs east")
        on_ground = self.frame.on_ground(np.vstack([corners, corners.mean(axis=0)]))
        if (np.linalg.det(on_ground) <= 0).any():
            raise InputError("the projection's axes mirror the map; choose one whose y is anticlockwise from its x")
        distortion = abs(np.linalg.svd(on_ground, compute_uv=False) - 1).max()
        if distortion > _LARGEST_DISTORTION:
            warn(
                f"the projection changes lengths in the mesh by up to {distortion:.1%}, and travel times with them; "
                "choose one that is meant for this region"
            )

    def summary(self, bounds: ArrayLike) -> dict[str, Any]:
        """The summary's `geography`, for a mesh with these bounds (d, 2)."""
        crs = self.frame.crs
        latitudes, longitudes = self.frame.to_geographic(_corners(bounds))
        return {
            **self.to_dict(),
            "projection": crs.to_string(),
            "name": crs.coordinate_operation.method_name if crs.name == "unknown" else crs.name,  # type: ignore[union-attr]
            "corners": np.column_stack([latitudes, longitudes]).tolist(),
        }


def _corners(bounds: ArrayLike) -> FloatArray:
    """(corners, d − 1) of the mesh's bounding box, seen from above."""
    return np.array(list(product(*np.asarray(bounds, dtype=float)[:-1])))
