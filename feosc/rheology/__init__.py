"""Memory kernels as Maxwell bodies: constant Q, named rheologies and fits of any passive kernel."""

from feosc.rheology.constant_q import QFit, fit_q
from feosc.rheology.modulus import quality, relative_modulus, unrelaxed_factor

__all__ = ["QFit", "fit_q", "quality", "relative_modulus", "unrelaxed_factor"]
