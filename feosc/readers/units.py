"""The units that users' files may be in, each with its factor into SI."""

from collections.abc import Mapping

from feosc.errors import unknown

LENGTH_UNITS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
SPEED_UNITS = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
DENSITY_UNITS = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3, "t/m3": 1e3}


def unit_factor(unit: str, factors: Mapping[str, float]) -> float:
    """What to multiply by to turn `unit` into SI."""
    if unit.lower() not in factors:
        raise unknown("unit", unit, factors)
    return factors[unit.lower()]
