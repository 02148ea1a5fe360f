"""One receiver in a wide medium: solve only the part of the mesh that can reach it in time."""

import numpy as np

import feosc
from feosc.classical import propagate
from feosc.locality import solve_light_cone

case = feosc.Case(
    physics="sh",
    duration=0.5,
    mesh={"box": [[0, 20_000], [-20_000, 0]], "cells": [200, 200], "order": 1},
    materials=[{"density": 2500, "vs": 2000, "qs": 40}],
    initial=[{"center": [10_000, -1000], "width": 400}],
    receivers=[{"name": "station", "position": [10_000, 0]}],
)
problem = feosc.discretise(case).problem()
times = np.linspace(0, case.duration, 6)
cone = solve_light_cone(problem, epsilon=1e-6, times=times)
print(f"{len(cone.entries):,} of {problem.network.size:,} entries lie within {cone.radius} hops")
print(f"the paper's d* is {cone.paper_radius} hops")

weights = problem.network.metric * problem.probes["station"]
whole = np.array([weights @ state for state in propagate(problem, times)])
print("velocity (m/s):", cone.probes["station"].round(6))
print(f"error {abs(cone.probes['station'] - whole).max():.1e}, guaranteed under {cone.probe_errors['station']:.1e}")
