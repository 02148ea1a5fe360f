"""The array types that the package passes around, and a bound on the norm of a sparse one."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[Any]  # of any kind of entry
FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Sparse: TypeAlias = csr_array
Signal: TypeAlias = Callable[[Array], Array]  # times in seconds -> values of the same shape


def norm_bound(matrix: Sparse) -> float:
    """√(‖A‖₁‖A‖_∞), which is at least ‖A‖."""
    sizes = abs(matrix)
    return float(np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max()))
