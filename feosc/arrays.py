"""Names for the array types that the package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types for it
Signal: TypeAlias = Callable[[Array], Array]  # times in seconds -> values of the same shape
