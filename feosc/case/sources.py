"""The tables that start the waves: sources and initial pulses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Signal
from feosc.case import schema, wavelets
from feosc.case.schema import Table, Vector, choice, key, number, positive, required, several, vector
from feosc.errors import InputError
from feosc.survey import double_couple, read_cmtsolution

_GAUSSIAN_PER_TRIANGLE = 1.628  # SPECFEM's ratio between a triangle's half duration and the Gaussian that mimics it


def _tensor(value: Any) -> Any:
    rows = several(vector, 1, 3)(value)
    if any(len(row) != len(rows) for row in rows):
        raise InputError("must be a square matrix")
    if not np.allclose(rows, np.transpose(rows), rtol=0, atol=1e-9 * np.abs(rows).max()):
        raise InputError("must be symmetric")
    return rows


@dataclass(frozen=True, kw_only=True)
class Source(Table):
    """A force, a moment tensor, a pressure source or a plane wave, times `amplitude` × `wavelet`.

    Attributes:
        kind: "force", "moment", "pressure" or "plane_wave". It may be left out where a moment tensor is given.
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
    """

    kind: str = key(choice("force", "moment", "pressure", "plane_wave"))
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

    def _validate(self) -> None:
        mechanism = self._given("tensor", "strike", "dip", "rake", "moment", "cmtsolution")
        if self.kind is None and not mechanism:
            raise InputError("needs kind: 'force', 'moment', 'pressure' or 'plane_wave'")
        object.__setattr__(self, "kind", self.kind or "moment")
        if mechanism and self.kind != "moment":
            raise InputError(f"a {self.kind} source takes no {mechanism[0]}")
        if self.direction is not None and self.kind != "force":
            raise InputError(f"a {self.kind} source takes no direction")
        if self.kind == "plane_wave":
            self._exactly_one("wave")
            self._exactly_one("wavelet")
            if self.depth is not None:
                raise InputError("a plane wave takes a whole position, not a depth")
            return
        if of_plane_wave := self._given("wave", "angle", "azimuth", "motion", "quantity"):
            raise InputError(f"a {self.kind} source takes no {of_plane_wave[0]}; that is a key of a plane wave")
        if self.kind == "moment":
            self._exactly_one("tensor", "strike", "cmtsolution")
            if len(self._given("strike", "dip", "rake")) not in (0, 3) or (self.moment and self.strike is None):
                raise InputError("strike, dip, rake and moment go together")
        if self.cmtsolution is None:
            self._exactly_one("wavelet")
            if self.depth is None:
                self._exactly_one("position")

    def expanded(self, dimension: int, *, bounds: ArrayLike | None = None) -> list["Source"]:
        """The same as sources that each have a place, a wavelet and, for a moment, a `tensor`."""
        if self.strike is not None:
            tensor = double_couple(self.strike, self.dip or 0.0, self.rake or 0.0, self.moment or 1.0)
            return [replace(self, tensor=tensor.tolist(), strike=None, dip=None, rake=None, moment=None)]
        if self.cmtsolution is None:
            return [self]
        events = read_cmtsolution(self.cmtsolution, bounds=None if self._given("position", "depth") else bounds)
        longest = max(event.half_duration for event in events)
        sources = []
        for event in events:
            if self.wavelet is None and event.half_duration <= 0:
                raise InputError(f"{self.cmtsolution} has a half duration of 0; give one, or give the source a wavelet")
            if self.wavelet is None:
                # Time zero is two half durations before the origin time, so that the moment starts from rest.
                frequency = _GAUSSIAN_PER_TRIANGLE / (np.pi * event.half_duration)
                rise: Signal = wavelets.Step(frequency, event.time_shift + 2 * longest)
            else:
                rise = wavelets.delayed(self.wavelet, event.time_shift)
            changes: dict[str, Any] = {"cmtsolution": None, "tensor": event.tensor.tolist(), "wavelet": rise}
            if not self._given("position", "depth"):
                changes |= {"position": list(event.position[: dimension - 1]) or None, "depth": event.depth}
            sources.append(replace(self, **changes))
        return sources


@dataclass(frozen=True, kw_only=True)
class Initial(Table):
    """`amplitude` × exp(−‖x − `center`‖² / 2 `width`²) at time 0: velocity in a solid, pressure in a fluid."""

    center: Vector = required(vector)
    width: float = required(positive)
    amplitude: float = key(number, 1.0)
    direction: Vector | None = key(schema.direction)
