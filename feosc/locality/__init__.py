"""The paper's classical bounds: information locality, the memory horizon, and a solver that uses both."""

from feosc.locality.bounds import (
    bracket,
    influence_bound,
    information_velocity,
    memory_horizon,
    observable_bound,
    truncation_radius,
    weighted_radius,
)
from feosc.locality.solver import LightCone, solve_light_cone

__all__ = [
    "LightCone",
    "bracket",
    "influence_bound",
    "information_velocity",
    "memory_horizon",
    "observable_bound",
    "solve_light_cone",
    "truncation_radius",
    "weighted_radius",
]
