"""Moment tensors and magnitudes. The axes are east, north and up."""

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray


def double_couple(strike: float, dip: float, rake: float, moment: float = 1.0) -> FloatArray:
    """(3, 3) the moment tensor M₀ (n ⊗ s + s ⊗ n) of slip s on a fault with normal n.

    The angles are in degrees, in Aki and Richards' convention: strike is clockwise from north, the fault dips to the
    right of it, and rake is the direction of the hanging wall's slip, anticlockwise from the strike.

    >>> float(double_couple(0, 90, 0, 2.0)[0, 1].round(12))
    2.0
    """
    along, up_dip, normal = fault_axes(strike, dip)
    slip = np.cos(np.radians(rake)) * along + np.sin(np.radians(rake)) * up_dip
    return np.asarray(moment * (np.outer(normal, slip) + np.outer(slip, normal)))


def fault_axes(strike: ArrayLike, dip: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Unit vectors (..., 3) along the strike, up the dip, and into the hanging wall, for angles (...) in degrees."""
    phi, delta = np.radians(strike), np.radians(dip)
    along = np.stack([np.sin(phi), np.cos(phi), np.zeros_like(phi)], axis=-1)
    normal = np.stack([np.sin(delta) * np.cos(phi), -np.sin(delta) * np.sin(phi), np.cos(delta)], axis=-1)
    return along, np.cross(normal, along), normal


def from_spherical(rr: float, tt: float, pp: float, rt: float, rp: float, tp: float) -> FloatArray:
    """(3, 3) a tensor from its components on the axes r (up), t (south) and p (east)."""
    return np.array([[pp, -tp, rp], [-tp, tt, -rt], [rp, -rt, rr]], dtype=float)


def scalar_moment(tensor: ArrayLike) -> float:
    """M₀ = √(½ M : M), which is the `moment` of a double couple."""
    return float(np.linalg.norm(np.asarray(tensor)) / np.sqrt(2))


def moment_of_magnitude(magnitude: float) -> float:
    """The scalar moment in N·m of a moment magnitude Mw = ⅔ (log₁₀ M₀ − 9.1).

    >>> f"{moment_of_magnitude(6.0):.3g}"
    '1.26e+18'
    """
    return float(10 ** (1.5 * magnitude + 9.1))


def moment_magnitude(moment: float) -> float:
    """The moment magnitude Mw of a scalar moment in N·m.

    >>> round(moment_magnitude(1.26e18), 2)
    6.0
    """
    return float((np.log10(moment) - 9.1) / 1.5)
