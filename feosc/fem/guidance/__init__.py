"""Warnings about what users of wave solvers trip over."""

from feosc.fem.guidance.model import advise as advise
from feosc.fem.guidance.model import points_per_wavelength as points_per_wavelength
from feosc.fem.guidance.points import advise_points as advise_points
