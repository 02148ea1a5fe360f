"""The checks of the arrays and numbers that the spectra take."""

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray
from feosc.case import schema
from feosc.errors import InputError, located


def signals(name: str, values: ArrayLike) -> FloatArray:
    """One signal (n,) or several (K, n), of finite numbers."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim not in (1, 2) or array.shape[-1] < 2 or not np.isfinite(array).all():
        raise InputError(f"{name} must be one or several rows of two or more finite numbers")
    return array


def positive(name: str, value: float) -> float:
    with located(name):
        return schema.positive(value)


def positives(name: str, values: ArrayLike) -> FloatArray:
    with located(name):
        return np.array(schema.several(schema.positive, 1)(values))
