"""The tables that observe the waves: receivers and subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.case import geography, places, schema
from feosc.case.schema import Box, Table, Vector, choice, key, required, several, text, vector
from feosc.errors import InputError, warn
from feosc.survey import GeographicFrame, Station, read_stations

QUANTITIES = ("displacement", "velocity", "acceleration", "pressure", "strain", "strain_rate", "stress", "rotation")
_ROUNDING = 0.01  # metres by which a station on the mesh's edge may miss it


@dataclass(frozen=True, kw_only=True)
class Receiver(Table):
    """One receiver at `position`, `count` of them from `start` to `end`, or those of a station `file`.

    With `depth`, positions are horizontal and the receivers lie that far below the mesh's top.
    The default `quantity` is velocity in a solid and pressure in a fluid.

    Attributes:
        latitude, longitude, elevation, surface: other ways to give its place, as for a `Source`.
        use_elevations: put a file's stations at their listed elevations, less their burial.
        network, station: its codes in seismic formats. A file gives its own.
        gauge_length: in metres. It makes this a cable for distributed acoustic sensing, which runs through the points
            of `path` or the stations of `file`, and records "strain_rate" (the default) or "strain" along itself.
        spacing: of a cable's channels, in metres along it; by default the gauge length.
    """

    name: str | None = key(text)
    position: Vector | None = key(vector)
    depth: float | None = key(schema.non_negative)
    start: Vector | None = key(vector)
    end: Vector | None = key(vector)
    count: int | None = key(schema.whole(2, 100_000))
    file: Path | str | None = key(schema.path)
    quantity: str | None = key(choice(*QUANTITIES))
    latitude: float | None = key(geography.latitude)
    longitude: float | None = key(geography.longitude)
    elevation: float | None = key(schema.number)
    surface: str | None = key(text)
    use_elevations: bool | None = key(schema.flag)
    network: str | None = key(text)
    station: str | None = key(text)
    path: Sequence[Vector] | None = key(several(vector, 2))
    gauge_length: float | None = key(schema.positive)
    spacing: float | None = key(schema.positive)

    def _validate(self) -> None:
        places.check_place(self)
        self._at_most_one("position", "latitude", "start", "file", "path")
        if not places.has_level(self):  # In one dimension, a depth is a whole position.
            self._exactly_one("position", "start", "file", "path")
        if self.use_elevations and (self.file is None or places.has_level(self)):
            raise InputError("use_elevations goes with file, and not with depth, elevation or surface")
        if self.station is not None and self._given("start", "file", "path"):
            raise InputError("station is the code of a single receiver")
        if len(self._given("start", "end", "count")) not in (0, 3) or len(self.start or ()) != len(self.end or ()):
            raise InputError("a line of receivers needs start, end and count, with as many coordinates at each end")
        if self.file is None or self.gauge_length:
            self._exactly_one("name")
        if self._given("path", "gauge_length", "spacing"):
            self._validate_cable()

    def _validate_cable(self) -> None:
        if self.gauge_length is None or not self._given("path", "file"):
            raise InputError("a cable needs a gauge_length, and a path or a file of the points that it runs through")
        if self.quantity not in (None, "strain", "strain_rate"):
            raise InputError(f"a cable records strain or strain_rate, not {self.quantity}")

    def expanded(
        self, dimension: int, *, bounds: ArrayLike | None = None, frame: GeographicFrame | None = None
    ) -> list["Receiver"]:
        """The same as single receivers. Those of a line are numbered from 1; `name` prefixes those of a file.

        A cable gives the points that it runs through, since its channels depend on the mesh.
        """
        singles = [self]
        if self.start and self.end and self.count:
            digits = len(str(self.count))
            singles = [
                self._single(f"{index + 1:0{digits}}", position=position)
                for index, position in enumerate(np.linspace(self.start, self.end, self.count).tolist())
            ]
        elif self.path:
            singles = [self._single(str(index + 1), position=point) for index, point in enumerate(self.path)]
        elif self.file:
            stations = read_stations(self.file, dimension, bounds=bounds, frame=frame)
            if self.gauge_length is None:  # a cable would take a short cut past a point that was left out
                stations = _in_reach(stations, self.file, bounds)
            singles = [self._at_station(each, dimension) for each in stations]
        changes = [places.in_mesh(single, dimension, bounds, frame) for single in singles]
        return [replace(single, **keys) if keys else single for single, keys in zip(singles, changes, strict=True)]

    def _single(self, name: str, **keys: Any) -> "Receiver":
        of_group = dict.fromkeys(("start", "end", "count", "file", "use_elevations", "path", "gauge_length", "spacing"))
        return replace(self, name=(self.name or "") + name, **of_group, **keys)

    def _at_station(self, station: Station, dimension: int) -> "Receiver":
        """The receiver at a file's station. This table's `depth`, `elevation` and `surface` override the file's."""
        keys: dict[str, Any] = {"network": station.network or self.network, "station": station.code}
        position = list(station.position[: dimension - 1])
        if self.use_elevations and station.depth is not None:
            if station.height is None:
                raise InputError(f"use_elevations: {self.file} gives no elevation for {station.name!r}")
            keys["elevation"] = station.height
        elif self.depth is None and self.elevation is None and station.depth is not None:
            ground = places.SEA_FLOOR if station.in_ground else None
            keys |= {"depth": station.depth, "surface": self.surface or ground}
        elif not places.has_level(self):
            position = list(station.position)
        return self._single(station.name, position=position or None, **keys)


def _in_reach(stations: list[Station], file: object, bounds: ArrayLike | None) -> list[Station]:
    """The stations without those in latitude and longitude that lie beyond the mesh, as many of a download do."""
    if bounds is None or stations[0].offset is None:
        return stations
    low, high = np.asarray(bounds, dtype=float)[:-1].T
    projected = np.array([(station.position[0], station.offset) for station in stations])
    along_axes = projected[:, : len(low)]
    inside = ((low - _ROUNDING <= along_axes) & (along_axes <= high + _ROUNDING)).all(axis=1)
    names = np.array([repr(station.name) for station in stations])
    if not inside.any():
        raise InputError(
            f"{file}: none of its stations lies in the mesh; {names[0]} is at x = {projected[0, 0]:.0f} m and "
            f"y = {projected[0, 1]:.0f} m. Check [geography], and that latitude comes before longitude"
        )
    if not inside.all():
        listed = ", ".join(names[~inside][:5])
        warn(f"{file}: {(~inside).sum()} of its {len(names)} stations lie beyond the mesh and are left out: {listed}")
    places.warn_off_plane(projected[inside, 1], [f"the station {name}" for name in names[inside]], bounds)
    return [station for station, is_inside in zip(stations, inside, strict=True) if is_inside]


@dataclass(frozen=True, kw_only=True)
class Subspace(Table):
    """A part of the model whose energy is reported: a `region`, a `box`, or all of it."""

    name: str = required(text)
    region: str | int | Sequence[str | int] | None = key(several(text, 1))
    box: Box | None = key(schema.box)
    part: str = key(choice("kinetic", "potential", "total"), "total")

    def _validate(self) -> None:
        if self.name in ("time", "total", "kinetic", "potential"):
            raise InputError(f"the name {self.name!r} is a fixed column of energies.csv; choose another")
