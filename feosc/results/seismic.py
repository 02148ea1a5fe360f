"""Seismograms as an ObsPy stream, and as SAC, miniSEED and SEG-Y files."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, unknown
from feosc.results.files import file_names, replacing
from feosc.results.headers import (
    MOTIONS,
    SYNTHETIC_LOCATION,
    SYNTHETIC_NETWORK,
    band_code,
    first_source,
    path_between,
    sac_header,
    xyz,
)
from feosc.results.quantities import UNITS, channel_letters

FORMATS = ("sac", "mseed", "segy")
_SEGY_MOST = 32767  # samples in a trace, and microseconds between them
_SEGY_COMPONENTS = {"H": 11, "Z": 12, "N": 13, "E": 14}  # the standard's trace identification codes


def require_obspy() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import obspy
    except ImportError:
        raise InputError("streams and SAC, miniSEED and SEG-Y files need ObsPy; install feosc[obspy]") from None
    return obspy


def to_stream(summary: Mapping[str, Any], table: Mapping[str, FloatArray]) -> Any:
    """One trace for each column. Time zero is the summary's `start_time`, or else 1970-01-01."""
    obspy = require_obspy()
    if not table:
        raise InputError("the result has no seismograms; add a [[receiver]] to the case")
    interval = table["time"][-1] / (len(table["time"]) - 1)
    start = obspy.UTCDateTime(summary.get("start_time") or 0)
    source = first_source(summary)
    real_codes = _real_codes(summary["receivers"])
    traces = []
    for receiver in summary["receivers"]:
        shared = {"delta": interval, "starttime": start, "network": SYNTHETIC_NETWORK, "station": receiver["name"]}
        shared |= real_codes.get(receiver["name"], {})
        shared |= path_between(source, receiver)
        if "latitude" in receiver:
            shared["coordinates"] = {key: receiver[key] for key in ("latitude", "longitude", "elevation")}
        turned = _east_and_north(receiver, table)
        for column in receiver["columns"]:
            letters = channel_letters(receiver["quantity"], receiver["name"], column)
            own = {
                "receiver": receiver["name"],
                "column": column,
                "quantity": receiver["quantity"],
                "unit": UNITS[receiver["quantity"]].replace("²", "**2"),
                "position": receiver["position"],
                "backend": summary["backend"],
            }
            if receiver["quantity"] in MOTIONS:
                own |= _direction(letters[-1], 0.0 if turned else receiver.get("grid_north", 0.0))
            header = {**shared, "channel": band_code(interval) + letters, "feosc": own}
            traces.append(obspy.Trace(np.array(turned.get(column, table[column])), header))
    return obspy.Stream(traces)


def _real_codes(receivers: list[dict[str, Any]]) -> dict[str, dict[str, str]]:
    """By name, the codes of the receivers whose network and station are their own and fit the formats."""
    pairs = {each["name"]: (each.get("network", ""), each.get("station", each["name"])) for each in receivers}
    counts = Counter(pairs.values())
    return {
        name: {"network": pair[0], "station": pair[1], "location": SYNTHETIC_LOCATION}
        for name, pair in pairs.items()
        if counts[pair] == 1 and re.fullmatch(r"[A-Za-z0-9]{1,2}\.[A-Za-z0-9]{1,5}", ".".join(pair))
    }


def _east_and_north(receiver: Mapping[str, Any], table: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The motion along true east and north, by the columns of x and y. Empty if there is nothing to turn."""
    x, y = (f"{receiver['name']}.{axis}" for axis in "xy")
    angle = np.radians(receiver.get("grid_north", 0.0))
    if not angle or not {x, y} <= set(receiver["columns"]):
        return {}
    cosine, sine = np.cos(angle), np.sin(angle)
    return {x: cosine * table[x] + sine * table[y], y: cosine * table[y] - sine * table[x]}


def _direction(component: str, north: float) -> dict[str, float]:
    """A component's degrees clockwise from true north and down from the vertical, if N has the azimuth `north`."""
    if component == "Z":
        return {"azimuth": 0.0, "inclination": 0.0}
    if component in ("E", "N"):
        return {"azimuth": (north + (90 if component == "E" else 0)) % 360, "inclination": 90.0}
    return {}


def write_seismic(summary: Mapping[str, Any], table: Mapping[str, FloatArray], kind: str, folder: Path) -> Path:
    """Write `sac/`, `seismograms.mseed` or `seismograms.segy`, and return its path."""
    if kind not in FORMATS:
        raise unknown("format", kind, FORMATS)
    stream = to_stream(summary, table)
    receivers = {receiver["name"]: receiver for receiver in summary["receivers"]}
    codes = station_codes(list(receivers))
    for trace in stream:
        if trace.stats.location != SYNTHETIC_LOCATION:
            trace.stats.station = codes[trace.stats.station]
    if kind == "sac":
        target = folder / "sac"
        target.mkdir(exist_ok=True)
        stems = file_names(trace.stats.feosc.column for trace in stream).values()
        for stem in stems:
            _require_replaceable(target / f"{stem}.sac")
        for trace, stem in zip(stream, stems, strict=True):
            trace.stats.sac = sac_header(summary, receivers[trace.stats.feosc.receiver], trace.stats)
            with replacing(target / f"{stem}.sac") as file:
                trace.write(file, format="SAC")
        return target
    options = {}
    if kind == "segy":
        _prepare_segy(stream, summary)
        options["data_encoding"] = 5  # IEEE floats
    target = folder / f"seismograms.{kind}"
    _require_replaceable(target)
    with replacing(target) as file:
        stream.write(file, format=kind.upper(), **options)
    return target


def is_own_seismic(file: Path) -> bool:
    """Whether a SAC, miniSEED or SEG-Y file has the header that feosc gives its own."""
    try:
        with file.open("rb") as stream:
            header = stream.read(3600)
    except OSError:
        return False
    if file.suffix == ".sac":
        location, network, instrument = header[464:472], header[608:616], header[624:632]
        is_synthetic = network.strip() == b"SY" or location.strip() == SYNTHETIC_LOCATION.encode()
        return is_synthetic and instrument.strip() in (b"classica", b"emulator", b"aer")
    if file.suffix == ".mseed":
        return header[18:20] == b"SY" or header[13:15] == SYNTHETIC_LOCATION.encode()
    has_no_text, holds_floats = not header[:3040].strip(b" @\0"), header[3224:3226] == b"\0\5"
    return file.suffix == ".segy" and has_no_text and holds_floats


def _require_replaceable(file: Path) -> None:
    if file.exists() and file.stat().st_size and not is_own_seismic(file):
        raise InputError(f"{file}: is not a file that feosc wrote, and the seismograms need its name; move it away")


def station_codes(names: list[str]) -> dict[str, str]:
    """Codes that the formats can hold: a name of up to five letters and digits stays, and any other gets a number."""
    fits = {name for name in names if re.fullmatch("[A-Za-z0-9]{1,5}", name)}
    spare = (code for number in range(1, 100_000) if (code := f"{number:05}") not in fits)
    return {name: name if name in fits else next(spare) for name in names}


def segy_interval(times: FloatArray) -> int:
    """The microseconds between SEG-Y samples that come nearest to these even times."""
    own = times[1] * 1e6
    least = times[-1] * 1e6 / (_SEGY_MOST - 1)
    microseconds = min(max(int(own + 1e-6), int(np.ceil(least))), _SEGY_MOST)
    if not least <= microseconds <= 4 * own:
        raise InputError(
            f"formats: SEG-Y holds {_SEGY_MOST} samples, 1 to {_SEGY_MOST} μs apart; use mseed for this run"
        )
    return microseconds


def _prepare_segy(stream: Any, summary: Mapping[str, Any]) -> None:
    """SEG-Y counts the sample interval in whole microseconds, so resample; and give it the geometry."""
    from obspy.core import AttribDict
    from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYTraceHeader
    from scipy.interpolate import make_interp_spline

    times = stream[0].times()
    microseconds = segy_interval(times)
    wanted = microseconds * 1e-6 * np.arange(int(times[-1] * 1e6 / microseconds + 1e-6) + 1)
    shot = first_source(summary)
    source = xyz(shot["position"]) if shot else [0.0] * 3
    places = [xyz(trace.stats.feosc.position) for trace in stream]
    line_axis = int(np.abs(np.subtract(places, source))[:, :2].max(axis=0).argmax())
    binary_header = SEGYBinaryFileHeader()
    binary_header.number_of_data_traces_per_ensemble = min(len(stream), _SEGY_MOST)  # It has only two bytes.
    stream.stats = AttribDict(binary_file_header=binary_header)
    per_metre = 100 if np.abs([source, *places]).max() < 2e7 else 1
    for number, (trace, place) in enumerate(zip(stream, places, strict=True), start=1):
        trace.data = make_interp_spline(times, trace.data, k=min(5, len(times) - 1))(wanted).astype(np.float32)
        trace.stats.delta = (microseconds + 1e-6) * 1e-6  # ObsPy rounds down
        header = SEGYTraceHeader()
        header.trace_sequence_number_within_line = header.trace_sequence_number_within_segy_file = number
        header.scalar_to_be_applied_to_all_coordinates = -per_metre
        header.scalar_to_be_applied_to_all_elevations_and_depths = -per_metre
        header.coordinate_units = 1
        header.trace_number_within_the_original_field_record = number
        if trace.stats.feosc.quantity in (*MOTIONS, "pressure"):
            header.trace_identification_code = _SEGY_COMPONENTS.get(trace.stats.channel[-1], 0)
        header.source_coordinate_x, header.source_coordinate_y, header.surface_elevation_at_source = (
            round(per_metre * x) for x in source
        )
        header.source_depth_below_surface = round(per_metre * shot.get("depth", 0.0))
        header.surface_elevation_at_source += header.source_depth_below_surface
        header.group_coordinate_x, header.group_coordinate_y, header.receiver_group_elevation = (
            round(per_metre * x) for x in place
        )
        offset = round(float(np.hypot(place[0] - source[0], place[1] - source[1])))
        if place[line_axis] < source[line_axis]:
            offset = -offset
        header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group = offset
        trace.stats.segy = {"trace_header": header}
