"""A memory kernel as a Prony series, and the classical rheologies that are one exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError
from feosc.network import Connector
from feosc.rheology.checks import checked_number


@dataclass(frozen=True, eq=False, init=False)
class Rheology:
    """The relaxation kernel G(t) = `dashpot` δ(t) + `spring` + Σ `stiffness` e^(−`rates` t).

    The named rheologies are dimensionless: times a stiffness or a modulus, with the dashpot in seconds.

    Attributes:
        spring: the stiffness that never relaxes.
        dashpot: the viscosity η₀.
        stiffness: (C,) of the Maxwell bodies.
        rates: (C,) their rates λ in 1/s.
        error: the largest relative error of the kernel over the window that was fitted; 0 if nothing was.
    """

    spring: float
    dashpot: float
    stiffness: FloatArray
    rates: FloatArray
    error: float

    def __init__(
        self,
        *,
        spring: float = 0.0,
        dashpot: float = 0.0,
        stiffness: ArrayLike = (),
        rates: ArrayLike = (),
        error: float = 0.0,
    ) -> None:
        bodies: dict[str, Any] = {"stiffness": np.array(stiffness, dtype=float), "rates": np.array(rates, dtype=float)}
        if bodies["rates"].ndim != 1 or bodies["rates"].shape != bodies["stiffness"].shape:
            raise InputError("stiffness and rates must be lists of one length, with an entry for each Maxwell body")
        for name, value in {"spring": float(spring), "dashpot": float(dashpot), "error": error, **bodies}.items():
            if not all(0 <= number < np.inf for number in np.ravel(value)):
                raise InputError(f"{name} of a passive rheology must be finite and not negative, not {value}")
            object.__setattr__(self, name, value)

    def kernel(self, time: ArrayLike) -> FloatArray:
        """G(t) for t > 0 in seconds, so without the dashpot."""
        return np.asarray(self.spring + np.exp(-np.multiply.outer(time, self.rates)) @ self.stiffness)

    def modulus(self, frequency: ArrayLike) -> Array:
        """The complex modulus iω Ĝ(ω) at a frequency in Hz. Q is its real part over its imaginary part."""
        s = 2j * np.pi * np.asarray(frequency, dtype=float)
        return np.asarray(self.spring + s * (self.dashpot + 1 / np.add.outer(s, self.rates) @ self.stiffness))

    def connector(self, ends: int | Sequence[int] | Mapping[int, float], *, scale: float = 1.0) -> Connector:
        """A connector with the kernel `scale` × G.

        >>> standard_linear_solid(time=0.5, fraction=0.25).connector((0, 1), scale=8.0)
        Connector(ends=(0, 1), spring=6.0, dashpot=0.0, bodies=[(2.0, 2.0)])
        """
        bodies = list(zip((scale * self.stiffness).tolist(), self.rates.tolist(), strict=True))
        return Connector(ends, spring=scale * self.spring, dashpot=scale * self.dashpot, bodies=bodies)

    def summary(self) -> dict[str, Any]:
        """The series as plain numbers."""
        return {
            "bodies": len(self.rates),
            "spring": self.spring,
            "dashpot": self.dashpot,
            "stiffness": self.stiffness.tolist(),
            "rates": self.rates.tolist(),
            "error": self.error,
        }


def kelvin_voigt(*, time: float) -> Rheology:
    """A unit spring beside a dashpot, with the retardation time η/k in seconds. Q = 1/(ω time)."""
    return Rheology(spring=1.0, dashpot=checked_number("time", time))


def maxwell(*, time: float) -> Rheology:
    """A unit spring in series with a dashpot, with the relaxation time η/k in seconds. Q = ω time."""
    return Rheology(stiffness=[1.0], rates=[1 / checked_number("time", time)])


def standard_linear_solid(*, time: float, fraction: float) -> Rheology:
    """Zener's solid: a `fraction` of the unit unrelaxed modulus relaxes over `time` seconds."""
    relaxing = checked_number("fraction", fraction, below=1.0)
    return Rheology(spring=1 - relaxing, stiffness=[relaxing], rates=[1 / checked_number("time", time)])


def jeffreys(*, time: float, dashpot: float) -> Rheology:
    """The standard linear fluid: a unit Maxwell body that relaxes over `time`, beside a `dashpot`, both in seconds."""
    viscosity = checked_number("dashpot", dashpot)
    return Rheology(dashpot=viscosity, stiffness=[1.0], rates=[1 / checked_number("time", time)])
