"""What the header of a seismogram says: its codes, its time, and its place and direction relative to the source."""

from collections.abc import Mapping
from math import atan2, degrees, hypot
from typing import Any

import numpy as np

from feosc.axes import in_space

SYNTHETIC_NETWORK = "SY"
SYNTHETIC_LOCATION = "FE"  # marks a synthetic trace that has the codes of a real station
MOTIONS = ("displacement", "velocity", "acceleration")

# The FDSN's broadband codes, each with the least sample rate that it stands for, in hertz.
_BANDS = (("J", 5000), ("F", 1000), ("C", 250), ("H", 80), ("B", 10), ("M", 1.01), ("L", 0.32), ("V", 0.032))
_SAC_QUANTITIES = {"displacement": 6, "velocity": 7, "acceleration": 8}
_SAC_UNKNOWN = 5
_SAC_PLACES = {"la": "latitude", "lo": "longitude"}


def band_code(interval: float) -> str:
    """The first letter of a channel whose samples are so many seconds apart.

    >>> band_code(0.01), band_code(0.05), band_code(1.0)
    ('H', 'B', 'L')
    """
    return next((code for code, rate in _BANDS if rate * interval <= 1 + 1e-9), "U")


def xyz(position: list[float]) -> list[float]:
    """A position of any dimension as x, y and z."""
    x, y, z = in_space(np.array([position]))[0].tolist()
    return [x, y, z]


def first_source(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """The source from which distances count. It is empty if no source has a position."""
    return next((source for source in summary["sources"] if source.get("position")), {})


def path_between(source: Mapping[str, Any], receiver: Mapping[str, Any]) -> dict[str, float]:
    """The epicentral `distance` in metres, and the `azimuth` and `back_azimuth` in degrees clockwise from north."""
    if not source:
        return {}
    if "latitude" in source and "latitude" in receiver:
        from pyproj import Geod

        ends = (source["longitude"], source["latitude"], receiver["longitude"], receiver["latitude"])
        azimuth, back_azimuth, distance = Geod(ellps="WGS84").inv(*ends)
    else:
        east, north, _ = np.subtract(xyz(receiver["position"]), xyz(source["position"]))
        distance, azimuth = hypot(east, north), degrees(atan2(east, north))
        back_azimuth = azimuth + 180
    return {"distance": distance, "azimuth": azimuth % 360, "back_azimuth": back_azimuth % 360}


def sac_header(summary: Mapping[str, Any], receiver: Mapping[str, Any], stats: Any) -> dict[str, Any]:
    """The SAC header of the trace with these ObsPy `stats`."""
    from obspy import UTCDateTime

    source = first_source(summary)
    header: dict[str, Any] = dict(zip(("user0", "user1", "user2"), xyz(receiver["position"]), strict=True))
    header["kuser0"] = stats.feosc.unit
    header["kinst"] = summary["backend"][:8]
    header["idep"] = _SAC_QUANTITIES.get(receiver["quantity"], _SAC_UNKNOWN)
    header["lcalda"] = False  # The distances below stand.
    header["o"] = 0.0
    if summary.get("origin_time"):
        # SAC counts from a reference time in whole milliseconds.
        reference = stats.starttime - stats.starttime.microsecond % 1000 * 1e-6
        header["o"] = UTCDateTime(summary["origin_time"]) - reference
    if "azimuth" in stats.feosc:
        header["cmpaz"] = stats.feosc.azimuth
        header["cmpinc"] = stats.feosc.inclination
    if source:
        header["dist"] = stats.distance / 1000
        header["az"] = stats.azimuth
        header["baz"] = stats.back_azimuth
    for prefix, place in (("ev", source), ("st", receiver)):
        header |= {prefix + ending: place[key] for ending, key in _SAC_PLACES.items() if key in place}
    header |= {name: receiver[key] for name, key in (("stel", "elevation"), ("stdp", "depth")) if key in receiver}
    if "depth" in source:
        header["evdp"] = source["depth"] / 1000
    if "magnitude" in source:
        header["mag"] = source["magnitude"]
    return header
