"""Memory kernels as Maxwell bodies: constant Q, named rheologies and fits of any passive kernel."""

from feosc.rheology.constant_q import QFit, fit_q
from feosc.rheology.memory_kernels import fit_kernel, fractional, logarithmic, named
from feosc.rheology.modulus import quality, relative_modulus, unrelaxed_factor
from feosc.rheology.prony import Rheology, jeffreys, kelvin_voigt, maxwell, standard_linear_solid

__all__ = [
    "QFit",
    "Rheology",
    "fit_kernel",
    "fit_q",
    "fractional",
    "jeffreys",
    "kelvin_voigt",
    "logarithmic",
    "maxwell",
    "named",
    "quality",
    "relative_modulus",
    "standard_linear_solid",
    "unrelaxed_factor",
]
