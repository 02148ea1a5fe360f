"""Your own physics, discretised in scikit-fem, as a network that every backend solves."""

from feosc.custom.model import BasisNetwork, from_basis
from feosc.custom.strains import Strain

__all__ = ["BasisNetwork", "Strain", "from_basis"]
