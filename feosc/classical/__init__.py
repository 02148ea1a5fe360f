"""The classical solvers: leapfrog with fast kernels for meshes, and a high-accuracy propagator for any network."""

from feosc.classical.solution import Solution, solve
from feosc.classical.taylor import propagate

__all__ = ["Solution", "propagate", "solve"]
