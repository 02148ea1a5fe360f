"""The tables that start the waves: sources and initial pulses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Signal
from feosc.case import earthquakes, geography, places, schema, wavelets
from feosc.case.schema import Table, Vector, choice, key, number, positive, required, several, text, vector
from feosc.errors import InputError
from feosc.survey import GeographicFrame

_MECHANISM = ("tensor", "strike", "dip", "rake", "moment", "magnitude", "cmtsolution", "quakeml")
_RECTANGLE = ("length", "width", "nucleation", "slip", "rupture_speed", "rise_time", "spacing")


def _tensor(value: Any) -> Any:
    rows = several(vector, 1, 3)(value)
    if any(len(row) != len(rows) for row in rows):
        raise InputError("must be a square matrix")
    matrix = np.array(rows)
    if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError("must be symmetric")
    return rows


@dataclass(frozen=True, kw_only=True)
class Source(Table):
    """A force, a moment tensor, a pressure source, a finite fault or a plane wave, times `amplitude` × `wavelet`.

    Attributes:
        kind: "force", "moment", "pressure", "fault" or "plane_wave". The keys of a moment or a fault imply it.
        position: in metres. With `depth` it is horizontal, and the source lies that far below the mesh's top.
        wavelet: a function of time in seconds, such as a `Ricker`.
        direction: of a force.
        tensor: a symmetric moment tensor.
        strike, dip, rake, moment: a double couple in place of `tensor`, in degrees and N·m.
        cmtsolution: a file of earthquakes, which gives their tensors and, by default, their places and wavelets.
            A `wavelet` that is given beside it starts later by each event's time shift.
        band_limited: False keeps the isotropic part of a tensor at a point, which sends a false S wave.
        wave: "p", "sv" or "sh", of a plane wave. It comes from below, and the wavelet is its motion at `position`.
        angle, azimuth: of its travel, in degrees from the vertical towards x, and in 3-D from x towards y.
        motion: "incident" (the default) if the wavelet is the upgoing wave alone, or "outcrop" if it is the motion of
            bare rock, with the reflection from its surface.
        quantity: what the wavelet of a plane wave is: "velocity" (the default), "displacement" or "acceleration".
        latitude, longitude: in degrees, in place of a horizontal `position`. The case needs a `Geography`.
        elevation: the height z, in place of a `depth`.
        surface: that it lies on, or that `depth` is counted from: "top", "sea_floor", "sea_level", one of the mesh's
            boundaries, or a region, which stands for its top.
        magnitude: Mw, in place of `moment`. A `tensor`, or a fault's slip, is scaled to it.
        quakeml: a file that gives an earthquake, as `cmtsolution` does.
        event: the name, or a part of it, of the event to take from a file that has several.
        origin_time: the earthquake's date and time, in UTC unless it names a zone. It dates the seismograms.
        origin_delay: the seconds into the run at which the origin time falls; by default the wavelet's `delay`.
        length, width: of a rectangular fault, in metres along its `strike` and down its `dip`. The source's place is
            its hypocentre.
        nucleation: where on the rectangle that is, as fractions of its length and width; by default [0.5, 0.5].
        slip: in metres; or rows of equal patches from the top edge down, each in the order of the strike.
        rupture_speed: in m/s, at which slip spreads from the hypocentre.
        rise_time: the seconds for which each point slips, in place of a `wavelet` that rises from 0 to 1.
        spacing: the greatest size of the rectangle's sub-faults, in metres.
        srf: a fault's file in the Standard Rupture Format. Its `wavelet` is the step response of a filter, by default
            a `LowPassStep` that keeps what the mesh can carry.
    """

    kind: str = key(choice("force", "moment", "pressure", "fault", "plane_wave"))
    position: Vector | None = key(vector)
    depth: float | None = key(schema.non_negative)
    wavelet: Signal | None = key(wavelets.wavelet)
    amplitude: float = key(number, 1.0)
    direction: Vector | None = key(schema.direction)
    tensor: Sequence[Vector] | None = key(_tensor)
    strike: float | None = key(number)
    dip: float | None = key(schema.bounded("from 0 to 90 degrees", lambda value: 0 <= value <= 90))
    rake: float | None = key(number)
    moment: float | None = key(positive)
    cmtsolution: Path | str | None = key(schema.path)
    band_limited: bool = key(schema.flag, True)
    wave: str | None = key(choice("p", "sv", "sh"))
    angle: float | None = key(schema.bounded("between -90 and 90 degrees", lambda value: abs(value) < 90))
    azimuth: float | None = key(number)
    motion: str | None = key(choice("incident", "outcrop"))
    quantity: str | None = key(choice("displacement", "velocity", "acceleration"))
    latitude: float | None = key(geography.latitude)
    longitude: float | None = key(geography.longitude)
    elevation: float | None = key(number)
    surface: str | None = key(text)
    magnitude: float | None = key(schema.bounded("a moment magnitude, such as 6.5", lambda value: -40 < value < 25))
    quakeml: Path | str | None = key(schema.path)
    event: str | None = key(text)
    origin_time: datetime | str | None = key(earthquakes.utc_time)
    origin_delay: float | None = key(number)
    length: float | None = key(positive)
    width: float | None = key(positive)
    nucleation: Vector | None = key(several(schema.bounded("from 0 to 1", lambda share: 0 <= share <= 1), 2, 2))
    slip: float | Sequence[Vector] | None = key(earthquakes.slip)
    rupture_speed: float | None = key(positive)
    rise_time: float | None = key(positive)
    spacing: float | None = key(positive)
    srf: Path | str | None = key(schema.path)

    def _validate(self) -> None:
        mechanism, of_fault = self._given(*_MECHANISM), self._given("srf", *_RECTANGLE)
        if self.kind is None and not mechanism and not of_fault:
            raise InputError("needs kind: 'force', 'moment', 'pressure', 'fault' or 'plane_wave'")
        object.__setattr__(self, "kind", self.kind or ("fault" if of_fault else "moment"))
        if mechanism and self.kind not in ("moment", "fault"):
            raise InputError(f"a {self.kind} source takes no {mechanism[0]}")
        if of_fault and self.kind != "fault":
            raise InputError(f"a {self.kind} source takes no {of_fault[0]}; that is a key of a fault")
        if self.direction is not None and self.kind != "force":
            raise InputError(f"a {self.kind} source takes no direction")
        if self.event is not None and not self._given("cmtsolution", "quakeml"):
            raise InputError("event chooses among those of a cmtsolution or quakeml file")
        places.check_place(self)
        self._at_most_one("moment", "magnitude")
        if self.kind == "plane_wave":
            self._exactly_one("wave")
            self._exactly_one("wavelet")
            if level := self._given("depth", "surface"):
                raise InputError(f"a plane wave takes a whole position, not a {level[0]}")
            return
        if of_plane_wave := self._given("wave", "angle", "azimuth", "motion", "quantity"):
            raise InputError(f"a {self.kind} source takes no {of_plane_wave[0]}; that is a key of a plane wave")
        if self.kind == "moment":
            self._validate_moment()
        if self.kind == "fault":
            self._validate_fault()
        if not self._given("cmtsolution", "quakeml", "srf"):
            self._exactly_one("wavelet", *(["rise_time"] if self.kind == "fault" else []))
            if not places.has_level(self):
                self._exactly_one("position")

    def _validate_moment(self) -> None:
        self._exactly_one("tensor", "strike", "cmtsolution", "quakeml")
        if len(self._given("strike", "dip", "rake")) not in (0, 3) or (self.moment and self.strike is None):
            raise InputError("strike, dip, rake and moment go together")
        if self.magnitude is not None and self._given("cmtsolution", "quakeml"):
            raise InputError("the file gives the magnitude; scale its moment with amplitude")
        if self.magnitude is not None and self.tensor is not None and not np.any(self.tensor):
            raise InputError("a tensor of zeros cannot be scaled to a magnitude")

    def _validate_fault(self) -> None:
        if others := self._given("tensor", "cmtsolution", "quakeml"):
            raise InputError(f"a fault takes no {others[0]}")
        if self.srf is not None:
            of_place = ("position", "latitude", "depth", "elevation")
            if others := self._given("strike", "dip", "rake", *_RECTANGLE, *of_place):
                raise InputError(f"an SRF file gives the whole fault, so the source takes no {others[0]}")
            return
        needed = ("strike", "dip", "rake", "width", "rupture_speed")
        if missing := [name for name in needed if getattr(self, name) is None]:
            raise InputError(f"a fault needs {', '.join(missing)}, or an srf file")
        if not self._given("slip", "moment", "magnitude"):
            raise InputError("a fault needs slip, moment or magnitude")
        if isinstance(self.slip, float):
            self._at_most_one("slip", "moment", "magnitude")

    def expanded(
        self, dimension: int, *, bounds: ArrayLike | None = None, frame: GeographicFrame | None = None
    ) -> list["Source"]:
        """The same as sources that each have a place in metres, a wavelet and, for a moment, a `tensor`.

        With a `frame`, degrees are projected, and mechanisms are turned from true north to the mesh's axes. A fault
        stays one source, and an SRF file keeps its own places.
        """
        from_file = self._given("cmtsolution", "quakeml")
        placed = self
        if not from_file or self._given("position", "latitude") or dimension == 1:
            placed = replace(self, **places.in_mesh(self, dimension, bounds, frame))
        if from_file:
            return [replace(placed, **keys) for keys in earthquakes.event_keys(placed, dimension, bounds, frame)]
        if self.kind == "fault":
            return [replace(placed, **earthquakes.fault_keys(placed, dimension, frame))]
        return [replace(placed, **earthquakes.mechanism_keys(placed, dimension, frame))]


@dataclass(frozen=True, kw_only=True)
class Initial(Table):
    """`amplitude` × exp(−‖x − `center`‖² / 2 `width`²) at time 0: velocity in a solid, pressure in a fluid."""

    center: Vector = required(vector)
    width: float = required(positive)
    amplitude: float = key(number, 1.0)
    direction: Vector | None = key(schema.direction)
