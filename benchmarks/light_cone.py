"""The locality bounds against the true error of cutting a network, and the solver's cost as the mesh grows."""

import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import expm_multiply

import feosc
from feosc.charts import new_chart, save_chart
from feosc.locality import solve_light_cone, truncation_radius, weighted_radius
from feosc.locality.neighbourhood import Neighbourhood, coupling_norms


def square(cells):
    """SH waves on cells of 100 m, with a receiver in the middle and a pulse next to it."""
    middle = 50.0 * cells
    case = feosc.Case(
        physics="sh",
        duration=0.5,
        mesh={"box": [[0, 2 * middle]] * 2, "cells": [cells] * 2, "order": 1},
        materials=[{"density": 2500, "vs": 2000, "qs": 40}],
        initial=[{"center": [middle - 800, middle], "width": 400}],
        receivers=[{"name": "R", "position": [middle, middle]}],
    )
    return feosc.discretise(case).problem()


def influence(network, entry, duration):
    """The row of the propagator for one entry."""
    return expm_multiply(duration * network.generator().T, np.eye(1, network.size, entry)[0])


figure, (errors, times) = new_chart(2)
problem = square(100)
network, (centre,) = problem.network, np.flatnonzero(problem.probes["R"])
exact, around, radii, worst = influence(network, centre, 0.5), Neighbourhood(network, np.array([centre])), [], []
for radius in range(3, 60, 2):
    region, missed = around.within(radius), exact.copy()
    missed[region.entries] -= influence(region.network, np.searchsorted(region.entries, centre), 0.5)
    radii.append(radius)
    worst.append(np.linalg.norm(missed))
waves, _, norm = coupling_norms(network)
levels = np.geomspace(1e-14, 0.5, 30)
errors.semilogy(radii, worst, "ko", markersize=3, label="true, at worst")
errors.semilogy([weighted_radius(0.5, waves, level) for level in levels], levels, label="weighted bound")
errors.semilogy([truncation_radius(0.5, norm, 2 * level, size=0.5) for level in levels], levels, label="the paper's d*")
errors.set(xlabel="radius of the cut (hops)", ylabel="error at the receiver / ‖ψ(0)‖", xlim=0, ylim=(1e-14, 2))
needed = next(radius for radius, error in zip(radii, worst, strict=True) if error < 1e-6)
bounds = weighted_radius(0.5, waves, 1e-6), truncation_radius(0.5, norm, 2e-6, size=0.5)
print(f"radius for 1e-6: true {needed}, weighted bound {bounds[0]:.0f}, d* {bounds[1]:.0f}")

rows = []
for cells in (25, 50, 100, 200, 400, 800):
    problem, start = square(cells), time.perf_counter()
    cone = solve_light_cone(problem, epsilon=1e-6)
    middle = time.perf_counter()
    next(feosc.propagate(problem, [problem.duration], 1e-9))
    rows.append((problem.network.size, len(cone.entries), middle - start, time.perf_counter() - middle))
    print("N = {:>9,}: {:>6,} entries evolved in {:.3f} s; the whole network takes {:.3f} s".format(*rows[-1]))
sizes, _, cones, wholes = np.transpose(rows)
times.loglog(sizes, wholes, "s-", color="0.4", label="whole network")
times.loglog(sizes, cones, "o-", label="light cone")
times.set(xlabel="N", ylabel="time (s)")
errors.legend(loc="upper center", fontsize="small")
times.legend()
save_chart(figure, Path(__file__).parents[1] / "docs/images/locality_bounds.png")
