"""The XML files that data centres serve, through ObsPy: StationXML inventories and QuakeML events."""

import io
import re
import warnings
from collections import Counter
from contextlib import suppress
from datetime import UTC
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located, warn
from feosc.readers.earthquakes import Earthquake, chosen_events
from feosc.readers.frames import GeographicFrame
from feosc.readers.mechanisms import double_couple, from_spherical, moment_of_magnitude, scalar_moment
from feosc.readers.text import MAX_TEXT_BYTES, file_size, read_text, wide_encoding

_HALF_DURATION_PER_MOMENT = 2.26e-6  # seconds over the cube root of N·m, as the Global CMT project assumes


class Sensor(NamedTuple):
    """A place of a StationXML file, in degrees and metres. It is buried `depth` below the ground's `elevation`."""

    network: str
    station: str
    location: str
    latitude: float
    longitude: float
    elevation: float
    depth: float


def is_xml(path: str | PathLike[str]) -> bool:
    """Whether a file begins as XML does."""
    file_size(path, np.inf)
    with open(path, "rb") as file:
        start = file.read(400)
    text = start.decode(wide_encoding(start) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    return re.match(r"<(\?xml|!--|(\w+:)?FDSNStationXML)", text) is not None


def read_stationxml(path: str | PathLike[str]) -> list[Sensor]:
    """The distinct places of each station's channels. A station with one place has no `location`."""
    inventory = _parsed(path, "StationXML", "read_inventory")
    sensors: dict[tuple[str, str, str], Sensor] = {}
    moved = []
    epochs = [(network.code, station) for network in inventory for station in network]
    for network, station in sorted(epochs, key=lambda epoch: _start(epoch[1])):
        for part in sorted(station.channels, key=_start) or [station]:
            depth = float(getattr(part, "depth", 0.0))
            place = float(part.latitude), float(part.longitude), float(part.elevation) + depth, depth
            sensor = Sensor(network, station.code, getattr(part, "location_code", ""), *place)
            if sensors.get(sensor[:3], sensor) != sensor:
                moved.append(f"{network}.{station.code}")
            sensors[sensor[:3]] = sensor
    if not sensors:
        raise InputError(f"{path}: it lists no station; download it at the level of stations or channels")
    if moved:
        warn(f"{path}: {', '.join(list(dict.fromkeys(moved))[:5])} had several places over time; the latest is taken")
    distinct: dict[Sensor, Sensor] = {}
    for sensor in sorted(sensors.values()):
        distinct.setdefault(sensor._replace(location=""), sensor)
    counts = Counter(sensor[:2] for sensor in distinct)
    return [sensor if counts[sensor[:2]] > 1 else unnamed for unnamed, sensor in distinct.items()]


def _start(epoch: Any) -> float:
    return float(epoch.start_date.timestamp) if epoch.start_date else -np.inf


def read_quakeml(path: str | PathLike[str], frame: GeographicFrame, *, event: str | None = None) -> Earthquake:
    """Read the only event of a QuakeML file, or the one whose identifier or description holds `event`.

    It lies at the centroid of its preferred moment tensor, and its depth is counted from sea level. An event with only
    nodal planes takes its moment from its moment magnitude.
    """
    events = _parsed(path, "QuakeML", "read_events").events
    with located(path):
        if not events:
            raise InputError("it holds no event")
        names = [" ".join([str(each.resource_id), *(d.text or "" for d in each.event_descriptions)]) for each in events]
        chosen = chosen_events(names, event)
        if len(chosen) > 1:
            listed = ", ".join(repr(names[index]) for index in chosen[:3])
            raise InputError(f"it holds {len(chosen)} events, such as {listed}; choose one with the key event")
        return _earthquake(events[chosen[0]], frame, path)


def _earthquake(event: Any, frame: GeographicFrame, path: object) -> Earthquake:
    mechanism = _by_id(event.focal_mechanisms, event.preferred_focal_mechanism_id)
    mechanism = mechanism or next(iter(event.focal_mechanisms), None)
    if mechanism is None:
        raise InputError("the event has no focal mechanism; download it with one, or give strike, dip and rake instead")
    solution = mechanism.moment_tensor
    tensor = _tensor(event, mechanism)

    preferred: Any = _by_id(event.origins, event.preferred_origin_id) or next(iter(event.origins), None)
    centroid = (solution and _by_id(event.origins, solution.derived_origin_id)) or preferred
    if not centroid or any(centroid[key] is None for key in ("latitude", "longitude", "depth", "time")):
        raise InputError("the event has no origin with a latitude, a longitude, a depth and a time")
    hypocentres = [each for each in (preferred, *event.origins) if each.origin_type != "centroid" and each.time]
    start = (hypocentres or [centroid])[0].time

    rate = solution and solution.source_time_function
    half_duration = rate.duration / 2 if rate and rate.duration else 0.0
    if half_duration <= 0:
        half_duration = _HALF_DURATION_PER_MOMENT * scalar_moment(tensor) ** (1 / 3)
        warn(f"{path}: the event has no duration; its moment suggests a half duration of {half_duration:.2g} s")
    x, y = frame.to_mesh(centroid.latitude, centroid.longitude).tolist()
    depth, shift = float(centroid.depth), float(centroid.time - start)
    origin_time = start.datetime.replace(tzinfo=UTC)
    return Earthquake(str(event.resource_id), (x, y, -depth), depth, tensor, shift, half_duration, origin_time)


def _by_id(items: list[Any], identifier: Any) -> Any:
    return next((item for item in items if str(item.resource_id) == str(identifier)), None)


def _tensor(event: Any, mechanism: Any) -> FloatArray:
    """(3, 3) in N·m, on the axes east, north and up."""
    solution, planes = mechanism.moment_tensor, mechanism.nodal_planes
    if solution and solution.tensor:
        components = [solution.tensor[f"m_{axes}"] for axes in ("rr", "tt", "pp", "rt", "rp", "tp")]
        if None in components or not any(components):
            raise InputError("the event's moment tensor is zero, or lacks one of its six components")
        return from_spherical(*components)
    plane = planes and (planes.nodal_plane_1 or planes.nodal_plane_2)
    if not plane or None in (plane.strike, plane.dip, plane.rake):
        raise InputError("the event's focal mechanism has neither a moment tensor nor a whole nodal plane")
    if solution and solution.scalar_moment:
        return double_couple(plane.strike, plane.dip, plane.rake, solution.scalar_moment)
    for magnitude in (_by_id(event.magnitudes, event.preferred_magnitude_id), *event.magnitudes):
        if magnitude and magnitude.mag is not None and (magnitude.magnitude_type or "").lower().startswith("mw"):
            return double_couple(plane.strike, plane.dip, plane.rake, moment_of_magnitude(magnitude.mag))
    raise InputError("the event has neither a moment nor a moment magnitude; give strike, dip, rake and magnitude")


def _parsed(path: str | PathLike[str], kind: str, reader: str) -> Any:
    """What one of ObsPy's readers makes of a file. It gets the content, since it would take a name for a pattern."""
    try:
        import obspy
    except ImportError:
        raise InputError(f"{path}: reading {kind} needs ObsPy; install feosc[obspy]") from None

    content = re.sub(r"^\s*<\?xml[^>]*>", "", _decoded(path)).encode()
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", UserWarning)
        try:
            parsed = getattr(obspy, reader)(io.BytesIO(content), format=kind.upper())
        except Exception as error:  # ObsPy raises every kind, and the plain one too
            cause = re.sub(r" ?'?<_io.BytesIO[^>]*>'?", "", str(error))[:160]
            raise InputError(f"{path}: this is not a {kind} file, or it is damaged ({cause})") from None
    for remark in [each for each in remarks if issubclass(each.category, UserWarning)][:3]:
        warn(f"{path}: ObsPy says: {str(remark.message)[:200]}")
    return parsed


def _decoded(path: str | PathLike[str]) -> str:
    """An XML file's text. A byte-order mark overrules the declared encoding, which editors leave as it was."""
    file_size(path, MAX_TEXT_BYTES)
    content = Path(path).read_bytes()
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError, UnicodeError):
            return content.decode(declared[1].decode())
    return read_text(path)
