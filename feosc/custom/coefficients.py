"""A user's density, modulus, Q or viscosity at a basis's quadrature points."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import skfem
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.errors import InputError

# A number; an array of shape (cells,) or (cells, points); or a function of scikit-fem's x, of shape (d, cells, points).
Coefficient: TypeAlias = ArrayLike | Callable[[FloatArray], ArrayLike]


def at_quadrature_points(
    name: str, coefficient: Coefficient, basis: skfem.AbstractBasis, *, infinite: bool = False
) -> FloatArray:
    """(cells, points) values that are not negative, and are finite unless `infinite` allows it."""
    shape = basis.dx.shape
    given = np.asarray(coefficient(np.asarray(basis.global_coordinates())) if callable(coefficient) else coefficient)
    if given.dtype.kind not in "fiub":
        raise InputError(f"{name} must be a real number, an array of them, or a function of x that gives one")
    values = given.astype(float)
    if values.shape == (1, *shape):  # a function of the whole of x, in one dimension
        values = values[0]
    elif values.shape == shape[:1]:
        values = values[:, None]
    elif values.shape not in ((), shape):
        raise InputError(
            f"{name} has the shape {values.shape}; give one number, one for each cell {shape[:1]}, or one for each "
            f"quadrature point {shape}, as basis.interpolate makes from nodal values"
        )
    wrong = ~(values >= 0) if infinite else ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        wanted = "zero or more" if infinite else "finite, and zero or more"
        raise InputError(f"{name} must be {wanted}, not {values[wrong][0]:g}")
    return np.broadcast_to(values, shape)
