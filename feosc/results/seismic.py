"""Seismograms as an ObsPy stream, and as SAC, miniSEED and SEG-Y files."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import in_space
from feosc.errors import InputError, unknown
from feosc.results.files import file_names, replacing
from feosc.results.quantities import UNITS, channel_letters

FORMATS = ("sac", "mseed", "segy")
_SEGY_MOST = 32767  # samples in a trace, and microseconds between them


def require_obspy() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import obspy
    except ImportError:
        raise InputError("streams and SAC, miniSEED and SEG-Y files need ObsPy; install feosc[obspy]") from None
    return obspy


def to_stream(summary: Mapping[str, Any], table: Mapping[str, FloatArray]) -> Any:
    """One trace for each column. Time zero is 1970-01-01; x, y and z are the components E, N and Z."""
    obspy = require_obspy()
    traces = []
    if not table:
        raise InputError("the result has no seismograms; add a [[receiver]] to the case")
    for receiver in summary["receivers"]:
        for column in receiver["columns"]:
            header = {
                "delta": table["time"][-1] / (len(table["time"]) - 1),
                "network": "SY",
                "station": receiver["name"],
                "channel": "B" + channel_letters(receiver["quantity"], receiver["name"], column),
                "feosc": {
                    "column": column,
                    "quantity": receiver["quantity"],
                    "unit": UNITS[receiver["quantity"]].replace("²", "**2"),
                    "position": receiver["position"],
                    "backend": summary["backend"],
                },
            }
            traces.append(obspy.Trace(np.array(table[column]), header))
    return obspy.Stream(traces)


def write_seismic(summary: Mapping[str, Any], table: Mapping[str, FloatArray], kind: str, folder: Path) -> Path:
    """Write `sac/`, `seismograms.mseed` or `seismograms.segy`, and return its path."""
    if kind not in FORMATS:
        raise unknown("format", kind, FORMATS)
    stream = to_stream(summary, table)
    codes = station_codes([receiver["name"] for receiver in summary["receivers"]])
    for trace in stream:
        trace.stats.station = codes[trace.stats.station]
    if kind == "sac":
        target = folder / "sac"
        target.mkdir(exist_ok=True)
        stems = file_names(trace.stats.feosc.column for trace in stream).values()
        for stem in stems:
            _require_replaceable(target / f"{stem}.sac")
        for trace, stem in zip(stream, stems, strict=True):
            place = dict(zip(("user0", "user1", "user2"), _in_space(trace.stats.feosc.position), strict=True))
            trace.stats.sac = {**place, "kuser0": trace.stats.feosc.unit, "kinst": summary["backend"][:8]}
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
        network, instrument = header[608:616], header[624:632]
        return network.strip() == b"SY" and instrument.strip() in (b"classica", b"emulator", b"aer")
    if file.suffix == ".mseed":
        return header[18:20] == b"SY"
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


def _in_space(position: list[float]) -> list[float]:
    x, y, z = in_space(np.array([position]))[0].tolist()
    return [x, y, z]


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
    from obspy.io.segy.segy import SEGYTraceHeader
    from scipy.interpolate import make_interp_spline

    times = stream[0].times()
    microseconds = segy_interval(times)
    wanted = microseconds * 1e-6 * np.arange(int(times[-1] * 1e6 / microseconds + 1e-6) + 1)
    source = _in_space(summary["sources"][0]["position"]) if summary["sources"] else [0.0] * 3
    places = [_in_space(trace.stats.feosc.position) for trace in stream]
    per_metre = 100 if np.abs([source, *places]).max() < 2e7 else 1
    for number, (trace, place) in enumerate(zip(stream, places, strict=True), start=1):
        trace.data = make_interp_spline(times, trace.data, k=min(5, len(times) - 1))(wanted).astype(np.float32)
        trace.stats.delta = (microseconds + 1e-6) * 1e-6  # ObsPy rounds down
        header = SEGYTraceHeader()
        header.trace_sequence_number_within_line = header.trace_sequence_number_within_segy_file = number
        header.scalar_to_be_applied_to_all_coordinates = -per_metre
        header.scalar_to_be_applied_to_all_elevations_and_depths = -per_metre
        header.coordinate_units = 1
        header.source_coordinate_x, header.source_coordinate_y, header.surface_elevation_at_source = (
            round(per_metre * x) for x in source
        )
        header.group_coordinate_x, header.group_coordinate_y, header.receiver_group_elevation = (
            round(per_metre * x) for x in place
        )
        offset = round(float(np.hypot(place[0] - source[0], place[1] - source[1])))
        header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group = offset
        trace.stats.segy = {"trace_header": header}
