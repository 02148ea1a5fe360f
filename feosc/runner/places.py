"""The summary's account of where the sources and the receivers are, and of when the run takes place."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Receiver, Source
from feosc.case.earthquakes import utc_time
from feosc.errors import InputError, warn
from feosc.fem.discretisation import Discretisation
from feosc.fem.surfaces import heights_of
from feosc.survey import moment_magnitude, moment_of_magnitude

_SAME_TIME = timedelta(milliseconds=1)


def event_times(sources: list[Source]) -> tuple[str | None, str | None]:
    """The `origin_time` of the first single source that has one, and the `start_time` at which the run's t is 0."""
    dated = [(source.origin_time, _start(source)) for source in sources if source.origin_time]
    if not dated:
        return None, None
    origin_time, start = dated[0]
    if any(abs(other - start) > _SAME_TIME for _, other in dated):
        warn("the sources' origin times do not delay them, and they disagree; the first one dates the seismograms")
    return str(origin_time), utc_time(start)


def _start(source: Source) -> datetime:
    delay = getattr(source.wavelet, "delay", 0.0) if source.origin_delay is None else source.origin_delay
    try:
        return datetime.fromisoformat(str(source.origin_time)) - timedelta(seconds=delay)
    except OverflowError:
        raise InputError(f"source: {delay:g} s before its origin_time is no date") from None


def source_places(discretisation: Discretisation) -> list[dict[str, Any]]:
    """What is known of each source's `latitude`, `longitude`, `depth` and `magnitude`."""
    sources = discretisation.sources
    entries = _on_earth(discretisation, sources, discretisation.loads.positions, ("latitude", "longitude", "depth"))
    faults = iter(discretisation.faults)
    for entry, source in zip(entries, sources, strict=True):
        if source.kind == "fault":
            if (magnitude := next(faults).size.magnitude) is not None:
                entry["magnitude"] = magnitude
        elif source.magnitude is not None and source.amplitude:
            entry["magnitude"] = moment_magnitude(abs(source.amplitude) * moment_of_magnitude(source.magnitude))
    return entries


def fault_entries(discretisation: Discretisation) -> list[dict[str, Any]]:
    """The summary's `faults`."""
    sizes = [asdict(fault.size) for fault in discretisation.faults]
    return [{name: value for name, value in size.items() if value is not None} for size in sizes]


def receiver_places(discretisation: Discretisation) -> list[dict[str, Any]]:
    """What is known of each receiver's `network`, `station`, place on the earth, `depth` and `grid_north`."""
    stations = discretisation.channels.stations
    named = {receiver.name: receiver for receiver in discretisation.receivers}
    receivers = [named.get(station.name) for station in stations]
    positions = np.reshape([station.position for station in stations], (-1, discretisation.mesh.dimension))
    keys = ("latitude", "longitude", "elevation", "depth", "grid_north")
    entries = _on_earth(discretisation, receivers, positions, keys)
    for entry, receiver in zip(entries, receivers, strict=True):
        entry |= {key: getattr(receiver, key) for key in ("network", "station") if getattr(receiver, key, None)}
    return entries


def _on_earth(
    discretisation: Discretisation,
    items: list[Source] | list[Receiver | None],
    positions: FloatArray,
    keys: tuple[str, ...],
) -> list[dict[str, Any]]:
    """These keys of placed points. `depth` is below the mesh's top, and `elevation` is the height of that top."""
    frame = discretisation.case.frame
    if frame is None or not items:
        return [{"depth": item.depth} if item and item.depth is not None and not item.surface else {} for item in items]
    places = positions[:, :-1]
    tops = heights_of(None, discretisation.facets, discretisation.medium.material_map.fluid, places)
    latitudes, longitudes = frame.to_geographic(places)
    columns = {
        "latitude": latitudes.round(9),
        "longitude": longitudes.round(9),
        "elevation": tops.round(6),
        "depth": (tops - positions[:, -1]).round(6),
        "grid_north": frame.grid_north(places).round(6),
    }
    return [{key: float(columns[key][index]) + 0.0 for key in keys} for index in range(len(items))]
