"""From a case to its network: elements, materials, boundaries, sources and receivers."""

from feosc.fem.model import Model, discretise

__all__ = ["Model", "discretise"]
