"""The classical solvers: a high-accuracy propagator for any network, and fast kernels for meshes."""

from feosc.classical.taylor import propagate

__all__ = ["propagate"]
