"""The one table of units: how people spell them, and each one's factor into SI."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from feosc.errors import InputError, unknown

_Spellings = Mapping[float, str]  # a factor into SI -> its spellings, with the usual one first

_LENGTH = {
    1.0: "m meter meters metre metres mtr mtrs metro metros",
    1e3: "km kms kilometer kilometers kilometre kilometres",
    1e-2: "cm centimeter centimeters centimetre centimetres",
    1e-3: "mm millimeter millimeters millimetre millimetres",
    0.3048: "ft foot feet",
    304.8: "kft kilofeet",
    1200 / 3937: "ftUS usft ussurveyfoot ussurveyfeet",
    0.9144: "yd yard yards",
    1e-6: "um μm micron microns micrometer micrometers micrometre micrometres",
    1e-9: "nm nanometer nanometers nanometre nanometres",
}
_SECOND = {1.0: "s sec secs second seconds sek"}
_SHORT_TIME = {
    1e-3: "ms msec msecs millisec millisecs millisecond milliseconds",
    1e-6: "us μs usec usecs μsec microsec microsecs microsecond microseconds",
    1e-9: "ns nsec nanosecond nanoseconds",
}
_LONG_TIME = {
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
    31557600.0: "yr yrs year years",
    31557600e3: "kyr",
    31557600e6: "Myr",
}
_MASS = {
    1.0: "kg kilogram kilograms",
    1e-3: "g gm gr gram grams gramme",
    1e3: "t Mg tonne tonnes",
    0.45359237: "lb lbs",
}
_CUBES = {1.0: "m meter metre", 1e-6: "cm centimeter centimetre", 1e-3: "dm", 0.3048**3: "ft foot"}
_FORCE = {
    1.0: "N newton newtons",
    1e3: "kN",
    1e6: "MN",
    1e9: "GN",
    1e-3: "mN",
    1e-5: "dyn dyne dynes",
    4.4482216: "lbf",
}
_PRESSURE = {
    1.0: "Pa pascal pascals N/m2",
    1e2: "hPa mbar",
    1e3: "kPa",
    1e6: "MPa N/mm2",
    1e9: "GPa",
    1e-3: "mPa",
    1e-6: "uPa μPa",
    1e5: "bar bars",
    1e8: "kbar",
    0.1: "dyn/cm2 dyne/cm2",
    6894.757293: "psi",
}
_MOMENT = {
    1.0: "Nm N-m newtonmeter newtonmetre newton-meter newton-metre newton-meters newton-metres",
    1e3: "kNm kN-m",
    1e-7: "dyne-cm dyn-cm dynecm dyncm dynes-cm dynescm",
}
_NO_UNIT = {1.0: "1 - -- none dimensionless unitless nounit nounits nondimensional ratio fraction count counts"}
_ANY_SCALE = {
    1.0: "au arb arbu arbunits arbitrary arbitraryunits normalized normalised norm relative rel raw V volt volts"
}
_DEGREE = {
    1.0: "degrees degree deg degs ° dd decimaldegrees °N °S °E °W degN degE degreesN degreesE degreeN degreeE "
    "degreesnorth degreenorth degreeseast degreeeast degreessouth degreeswest"
}


def _factors(*tables: _Spellings) -> dict[str, float]:
    return {name: factor for table in tables for factor, names in table.items() for name in names.split()}


def _quotients(above: Mapping[str, float], below: Mapping[str, float], *forms: str) -> dict[str, float]:
    """Every unit above over every unit below, in each of the forms, such as "{}/{}" and "{}{}-1"."""
    return {
        form.format(top, bottom): numerator / denominator
        for form in forms
        for bottom, denominator in below.items()
        for top, numerator in above.items()
    }


_LENGTHS, _SECONDS, _MASSES = _factors(_LENGTH), _factors(_SECOND), _factors(_MASS)
# Titles such as vp_km_s, vp_mps and R's Vp..m.s.1. have lost their slash or their minus sign.
_PER = ("{}/{}", "{}per{}", "{}{}-1", "{}p{}", "{}{}1", "{}{}")
_PER_SQUARE = ("{}/{}2", "{0}/{1}/{1}", "{}{}-2", "{}{}2")
_PER_CUBE = ("{}/{}3", "{}per{}3", "{}{}-3", "{}p{}3", "{}{}3", "{}percubic{}", "{}/cubic{}")

LENGTH_UNITS = _LENGTHS
UNITS: Mapping[str, Mapping[str, float]] = {
    "length": _LENGTHS,
    "time": _factors(_SECOND, _SHORT_TIME, _LONG_TIME),
    "speed": _quotients(_LENGTHS, _SECONDS, *_PER)
    | _quotients(_LENGTHS, _factors(_SHORT_TIME), "{}/{}")
    | {"fps": 0.3048},
    "density": _quotients(_MASSES, _factors(_CUBES), *_PER_CUBE)
    | _quotients(_MASSES, {"cc": 1e-6, "ccm": 1e-6, "c3": 1e-6, "ml": 1e-6, "l": 1e-3}, *_PER)
    | {"pcf": 0.45359237 / 0.3048**3},
    "acceleration": _quotients(_LENGTHS, _SECONDS, *_PER_SQUARE) | {"g": 9.80665, "gal": 1e-2, "mgal": 1e-5},
    "force": _factors(_FORCE) | _quotients(_factors(_FORCE), {"m": 1.0}, "{}/{}"),
    "pressure": _factors(_PRESSURE),
    "moment": _factors(_MOMENT),
    "rate": _quotients(_factors(_MOMENT) | {"m3": 1.0, "m2": 1.0, "1": 1.0}, _SECONDS, "{}/{}", "{}{}-1", "{}/{}2"),
    "pure number": _factors(_NO_UNIT, _ANY_SCALE) | {"%": 0.01, "percent": 0.01, "mV": 1e-3, "microstrain": 1e-6},
    "quality factor": _factors(_NO_UNIT),
    "angle": _factors(_DEGREE) | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
}
_USUAL = {
    "length": "m, km, cm, mm or ft",
    "time": "s, ms, us, min, h, d or yr",
    "speed": "m/s, km/s or ft/s",
    "density": "kg/m3 or g/cm3",
    "moment": "N m or dyne cm",
    "quality factor": "none",
}
# Where two spellings differ only in case, as MPa and mPa do, any third way to write them means the first.
_CASELESS = {kind: {name.lower(): names[name] for name in reversed(list(names))} for kind, names in UNITS.items()}

_REFERENCE = re.compile(
    r"(?P<sea_above>am?sl|msl|ü?nh?n|üm|navd(88)?|ngvd(29)?|ahd|a?odn?|nap|(above|rel|relativeto)(the)?(mean)?(sealevel|msl|sl|datum|ellipsoid)|(positive|\+)?up(wards?)?)"
    r"|(?P<sea_below>bm?sl|tvdss|below(the)?(mean)?(sealevel|msl|sl|datum))"
    r"|(?P<down>(positive|\+)?down(wards?)?)"
    r"|(?P<ground_above>agl|above(the)?(ground(level|surface)?|surface))"
    r"|(?P<ground_below>bg[ls]|below(the)?(ground(level|surface)?|surface|topography))",
    re.IGNORECASE,
)
_LONGEST_UNIT = 60


@dataclass(frozen=True)
class Unit:
    """What a unit's text says.

    Attributes:
        factor: into SI, or into degrees for an angle. It is None for a bare sense, such as "below ground".
        sense: +1 for a length counted upwards, −1 for one counted downwards, and 0 if the text does not say.
        origin: "sea" or "ground", if the text says from which a length is counted.
    """

    factor: float | None
    sense: int = 0
    origin: str = ""


def _squeezed(text: str) -> str:
    """A unit without the spaces, dots and signs of powers and products that people put in it."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("⁄", "/")
    return re.sub(
        r"\\(mathrm|rm|text)|[\s.,_^*·⋅×${}()\[\]]", "", plain.replace("\\mu", "μ").lstrip("([").removeprefix("in ")
    )


@lru_cache(maxsize=4096)
def find_unit(text: str, kinds: Sequence[str] = tuple(UNITS), *, any_case: bool = True) -> Unit | None:
    """The unit that `text` spells among these kinds of quantity, if it spells one.

    >>> find_unit("km s⁻¹", ("speed",)).factor, find_unit("ft b.s.l.", ("length",))
    (1000.0, Unit(factor=0.3048, sense=-1, origin='sea'))
    """
    if len(text) > _LONGEST_UNIT:
        return None
    name = _squeezed(text)
    for kind in kinds:
        if name in UNITS[kind]:
            return Unit(UNITS[kind][name])
    if not any_case:
        return None
    for kind in kinds:
        if name.lower() in _CASELESS[kind]:
            return Unit(_CASELESS[kind][name.lower()])
    return _length_with_reference(name.lower()) if "length" in kinds else None


def _length_with_reference(name: str) -> Unit | None:
    """A length that says where it is counted from, such as "m a.s.l."."""
    for cut in range(len(name)):
        match = _REFERENCE.fullmatch(name[cut:])
        if match and (cut == 0 or name[:cut] in _CASELESS["length"]):
            origin, _, side = str(match.lastgroup).rpartition("_")
            origin = "" if "up" in match[0] else origin
            return Unit(_CASELESS["length"].get(name[:cut]), 1 if side == "above" else -1, origin)
    return None


def is_angle(text: str) -> bool:
    """Whether `text` spells degrees or radians."""
    return find_unit(text, ("angle",)) is not None


def require_unit(text: str, kinds: Sequence[str]) -> Unit:
    """The unit that `text` spells. One that is unknown, or of another kind of quantity, is an error."""
    unit = find_unit(text, kinds)
    if unit is not None:
        return unit
    if kinds == ("length",) and (is_angle(text) or re.fullmatch(r"[NSEW]|lat\w*|lon\w*|[°º].*", text)):
        raise InputError(f"{text!r} gives an angle; project coordinates in degrees to metres first")
    advice = f"; the usual units are {_USUAL[kinds[0]]}" if len(kinds) == 1 and kinds[0] in _USUAL else "; use SI units"
    other = next((kind for kind in UNITS if find_unit(text, (kind,))), None)
    if other is not None and len(kinds) == 1:
        raise InputError(f"{text!r} is a unit of {other}, where one of {kinds[0]} is needed{advice}")
    raise InputError(f"unknown unit {text[:_LONGEST_UNIT]!r}{advice}")


def unit_factor(unit: str, factors: Mapping[str, float]) -> float:
    """What to multiply by to turn `unit`, which is an option and one of `factors`, into SI."""
    name = _squeezed(unit)
    factor = factors.get(name, factors.get(name.lower()))
    if factor is None:
        usual = {factor: name for name, factor in reversed(list(factors.items()))}
        raise unknown("unit", unit, reversed(usual.values()))
    return factor
