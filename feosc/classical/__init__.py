"""The classical solvers: leapfrog with fast kernels for meshes, and a high-accuracy propagator for any network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from feosc.classical.taylor import propagate

if TYPE_CHECKING:
    from feosc.classical.solution import Solution, solve

__all__ = ["Solution", "propagate", "solve"]


def __getattr__(name: str) -> Any:
    """Load the finite elements only when they are used; `propagate` has no need of them."""
    if name in __all__:
        return getattr(import_module("feosc.classical.solution"), name)
    raise AttributeError(f"module 'feosc.classical' has no attribute {name!r}")
