"""The keys that say where a source or a receiver is, and their conversion to the mesh's coordinates."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.case.schema import Vector
from feosc.errors import InputError, warn
from feosc.readers.coordinates import may_be_degrees
from feosc.survey import GeographicFrame

TOP, SEA_FLOOR, SEA_LEVEL = "top", "sea_floor", "sea_level"  # the surfaces that every mesh has
_NEAR_PROFILE = 0.02  # of a 2-D mesh's length; a point this close to its plane counts as in it


class Placed(Protocol):
    """The keys that `Source` and `Receiver` share."""

    @property
    def position(self) -> Vector | None: ...
    @property
    def latitude(self) -> float | None: ...
    @property
    def longitude(self) -> float | None: ...
    @property
    def depth(self) -> float | None: ...
    @property
    def elevation(self) -> float | None: ...
    @property
    def surface(self) -> str | None: ...


def has_level(item: Placed) -> bool:
    """Whether a key other than `position` says how high it is."""
    return item.depth is not None or item.elevation is not None or item.surface is not None


def check_place(item: Placed) -> None:
    """Refuse keys that contradict one another."""
    if (item.latitude is None) != (item.longitude is None):
        raise InputError("latitude and longitude go together")
    if item.latitude is not None and item.position is not None:
        raise InputError("give position, or latitude and longitude, not both")
    if item.elevation is not None and (item.depth is not None or item.surface is not None):
        raise InputError(f"give elevation or {'surface' if item.depth is None else 'depth'}, not both")
    if item.latitude is not None and not has_level(item):
        raise InputError("latitude and longitude need a depth, an elevation or a surface; depth = 0 is the mesh's top")


def in_mesh(item: Placed, dimension: int, bounds: ArrayLike | None, frame: GeographicFrame | None) -> dict[str, Any]:
    """The changes of keys that leave a whole `position`, or a horizontal one with a `depth` or a `surface`."""
    changes: dict[str, Any] = {}
    position = list(item.position or ())
    if frame is not None and bounds is not None and dimension == 3 and len(position) >= 2:
        _warn_if_degrees(position[:2], bounds, frame)
    if item.latitude is not None and item.longitude is not None:
        place = require_frame(frame, "latitude and longitude").to_mesh(item.latitude, item.longitude)
        what = f"the point at latitude {item.latitude:g} and longitude {item.longitude:g}"
        warn_off_plane(place[1:], [what], bounds)
        position = place[: dimension - 1].tolist()
        changes |= {"position": position, "latitude": None, "longitude": None}
    if item.elevation is not None:
        if len(position) != dimension - 1:
            raise InputError(f"with elevation, position has {len(position)} entries, and needs {dimension - 1} here")
        changes |= {"position": [*position, item.elevation], "elevation": None}
    return changes


def _warn_if_degrees(place: Vector, bounds: ArrayLike, frame: GeographicFrame) -> None:
    """Warn if x and y, taken as degrees in either order, would be a place in the mesh."""
    if not may_be_degrees(np.array([place])):
        return
    low, high = np.asarray(bounds, dtype=float)[:2].T
    for latitude, longitude in (place, place[::-1]):
        with suppress(InputError):
            projected = frame.to_mesh(latitude, longitude)
            if ((low <= projected) & (projected <= high)).all():
                warn("a position looks like degrees, and is read in metres; give degrees as latitude and longitude")


def require_frame(frame: GeographicFrame | None, what: str) -> GeographicFrame:
    """The case's frame, which `what` cannot do without."""
    if frame is None:
        raise InputError(f"{what} need a [geography] table, with a projection or the origin's latitude and longitude")
    return frame


def warn_off_plane(offsets: FloatArray, names: Sequence[str], bounds: ArrayLike | None) -> None:
    """If the `bounds` are those of a 2-D mesh, name the points that have so large a y that they are far from it."""
    if bounds is None or len(np.asarray(bounds)) != 2:
        return
    distances = abs(offsets)
    if count := int((distances > _NEAR_PROFILE * np.ptp(np.asarray(bounds)[0])).sum()):
        others = f" (so too {count - 1} more)" if count > 1 else ""
        farthest = names[int(distances.argmax())]
        warn(f"{farthest} is {distances.max():.0f} m off the 2-D mesh and was moved into it{others}")
