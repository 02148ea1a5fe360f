"""A source's mechanism, catalogue file or finite fault, as the keys of single sources."""

from datetime import UTC, datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray, Signal
from feosc.case import places, schema, wavelets
from feosc.errors import InputError
from feosc.readers.earthquakes import chosen_events, warn_of_several_dates
from feosc.readers.mechanisms import scalar_moment
from feosc.survey import (
    Earthquake,
    GeographicFrame,
    double_couple,
    moment_magnitude,
    moment_of_magnitude,
    read_cmtsolution,
    read_quakeml,
)

if TYPE_CHECKING:
    from feosc.case.sources import Source

_GAUSSIAN_PER_TRIANGLE = 1.628  # SPECFEM's ratio between a triangle's half duration and the Gaussian that mimics it


def utc_time(value: Any) -> str:
    """A date and time in ISO 8601's form. One with no time zone is in UTC.

    >>> utc_time("2019-07-06 05:19:53+02:00")
    '2019-07-06T03:19:53.000000Z'
    """
    try:
        if isinstance(value, int | float | time):
            raise ValueError
        moment = datetime.fromisoformat(str(value).strip())
        in_utc = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise InputError(f"must be a date and time such as 2019-07-06T03:19:53Z, not {str(value)[:80]!r}") from None
    return in_utc.replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"


def slip(value: Any) -> Any:
    """A number of metres, or rows of them."""
    if not isinstance(value, list | tuple | np.ndarray):
        return schema.positive(value)
    rows = schema.several(schema.several(schema.non_negative, 1), 1)(value)
    if not all(map(np.ndim, value)) or len(set(map(len, rows))) > 1 or not np.any(rows):
        raise InputError("must be a number, or rows of equal length that are not all zero, from the top edge down")
    return rows


def given_moment(source: "Source") -> float | None:
    """The scalar moment in N·m that the source's `moment` or `magnitude` asks for."""
    return source.moment if source.magnitude is None else moment_of_magnitude(source.magnitude)


def _to_mesh_axes(
    tensors: FloatArray, positions: ArrayLike, dimension: int, frame: GeographicFrame | None
) -> FloatArray:
    """(..., 3, 3) on x, y and z, from tensors on east, north and up at positions (..., d − 1 or d)."""
    if frame is None:
        return tensors
    horizontal = np.asarray(positions, dtype=float)[..., : dimension - 1]
    if horizontal.shape[-1] < dimension - 1:
        raise InputError(f"position has {horizontal.shape[-1]} entries, and needs at least {dimension - 1} here")
    rotations = frame.rotation(horizontal)
    return np.asarray(rotations @ tensors @ rotations.swapaxes(-1, -2))


def mechanism_keys(source: "Source", dimension: int, frame: GeographicFrame | None) -> dict[str, Any]:
    """The changes that turn a placed source's angles and magnitude into a `tensor`."""
    moment = given_moment(source)
    if source.strike is not None:
        tensor = double_couple(source.strike, source.dip or 0.0, source.rake or 0.0, moment or 1.0)
        tensor = _to_mesh_axes(tensor, source.position or (), dimension, frame)
        return {"tensor": tensor.tolist(), "strike": None, "dip": None, "rake": None, "moment": None}
    if source.tensor is not None and moment is not None:
        return {"tensor": (np.array(source.tensor) * moment / scalar_moment(source.tensor)).tolist()}
    return {}


def event_keys(
    source: "Source", dimension: int, bounds: ArrayLike | None, frame: GeographicFrame | None
) -> list[dict[str, Any]]:
    """For each event in a placed source's CMTSOLUTION or QuakeML file, the changes that make it a single source."""
    has_place = source.position is not None or (source.depth is not None and dimension == 1)
    events = _events(source, None if has_place else bounds, frame)
    positions = np.array([event.position[:2] for event in events])
    if frame is not None and not has_place:
        places.warn_off_plane(positions[:, 1], [f"the event {event.name!r}" for event in events], bounds)
    # Time zero is two half durations before the origin time, so that the moment starts from rest.
    lead = 2 * max(event.half_duration for event in events)
    if frame is not None:  # in a catalogue, a centroid may come before its origin time
        lead -= min(0.0, *(event.time_shift for event in events))
    origin_time = source.origin_time or events[0].origin_time
    origin_delay = lead if source.wavelet is None else getattr(source.wavelet, "delay", 0.0)
    tensors = _to_mesh_axes(
        np.array([event.tensor for event in events]), source.position or positions, dimension, frame
    )

    singles = []
    for event, position, tensor in zip(events, positions[:, : dimension - 1].tolist(), tensors, strict=True):
        keys: dict[str, Any] = {"cmtsolution": None, "quakeml": None, "event": None}
        if not has_place:
            keys |= _place(source, event, position)
        keys |= {"tensor": tensor.tolist(), "wavelet": _moment_function(source, event, lead)}
        if tensor.any():
            keys["magnitude"] = moment_magnitude(scalar_moment(tensor))
        if origin_time:
            keys["origin_time"] = origin_time
            keys["origin_delay"] = origin_delay if source.origin_delay is None else source.origin_delay
        singles.append(keys)
    return singles


def _events(source: "Source", bounds: ArrayLike | None, frame: GeographicFrame | None) -> list[Earthquake]:
    if source.quakeml is not None:
        return [read_quakeml(source.quakeml, places.require_frame(frame, "QuakeML events"), event=source.event)]
    events = read_cmtsolution(source.cmtsolution or "", bounds=bounds, frame=frame)
    chosen = [events[index] for index in chosen_events([event.name for event in events], source.event)]
    warn_of_several_dates(source.cmtsolution, chosen)
    return chosen


def _place(source: "Source", event: Earthquake, position: list[float]) -> dict[str, Any]:
    """The keys of an event's place. The source's own `depth`, `elevation` and `surface` override the file's."""
    if source.elevation is not None:
        return {"position": [*position, source.elevation], "elevation": None}
    if source.depth is not None:
        return {"position": position}
    if source.quakeml is None or source.surface is not None:
        return {"position": position or None, "depth": event.depth}
    return {"position": [*position, -event.depth]}


def _moment_function(source: "Source", event: Earthquake, lead: float) -> Signal:
    if source.wavelet is not None:
        return wavelets.delayed(source.wavelet, event.time_shift)
    if event.half_duration <= 0:
        raise InputError(f"{source.cmtsolution} has a half duration of 0; give one, or give the source a wavelet")
    return wavelets.Step(_GAUSSIAN_PER_TRIANGLE / (np.pi * event.half_duration), event.time_shift + lead)


def fault_keys(source: "Source", dimension: int, frame: GeographicFrame | None) -> dict[str, Any]:
    """The changes that give a fault a wavelet in place of a rise time."""
    if dimension == 1:
        raise InputError("a fault needs two or three dimensions")
    if source.srf is not None:
        places.require_frame(frame, "SRF files")
    if source.rise_time is None:
        return {}
    frequency = _GAUSSIAN_PER_TRIANGLE / (np.pi * source.rise_time / 2)
    return {"wavelet": wavelets.Step(frequency), "rise_time": None}
