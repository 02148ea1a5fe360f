"""How the cost of a query grows with a layered viscoelastic box, and how long the largest takes to count."""

import resource
import time
from pathlib import Path

import feosc
from feosc.charts import new_chart, save_chart
from feosc.cost import estimate_cost

SIDE = 51_200.0
LAYERS = [(SIDE, 3300, 8000, 4500, 500), (30_000, 2700, 6000, 3500, 250), (3000, 2200, 2600, 1300, 65)]


def layered(cells, oracles):
    """Sediment, crust and mantle, with a free top and absorbing sides."""
    return feosc.Case(
        physics="elastic",
        duration=30.0,
        mesh={"box": [[0, SIDE], [0, SIDE], [-SIDE, 0]], "cells": [cells] * 3, "order": 1},
        materials=[
            {"box": [[0, SIDE], [0, SIDE], [-depth, 0]], "density": density, "vp": vp, "vs": vs, "qp": 2 * q, "qs": q}
            for depth, density, vp, vs, q in LAYERS
        ],
        boundary={"default": "absorbing", "zmax": "free"},
        sources=[{"kind": "force", "position": [2e4, 2e4, -9e3], "direction": [1, 0, 0], "wavelet": feosc.Ricker(1.0)}],
        solver={"oracles": oracles},
    )


start = time.perf_counter()
estimate_cost(layered(1024, "lattice"))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(f"1024³ cells are counted in {time.perf_counter() - start:.1f} s and {peak:.0f} MB\n")

figure, (gates, compiled) = new_chart(2)
sizes = [32, 64, 128, 256, 512, 1024, 4096]
print(f"{'oracles':8}{'cells':>6}{'qubits':>8}{'queries':>9}   for each query: Toffoli, rotations, Toffoli with QROM")
for oracles, colour in (("lattice", "C0"), ("table", "C1")):
    rows = []
    for cells in sizes:
        cost = estimate_cost(layered(cells, oracles))
        one, queries = cost.evolution, cost.plan["queries"]
        rows.append([number / queries for number in (one.toffoli, one.rotations, one.compiled_toffoli)])
        print(f"{oracles:8}{cells:>6}{one.qubits:>8}{queries:>9}", *(f"{number:10.4g}" for number in rows[-1]))
    gates.loglog(sizes, [row[0] + row[1] for row in rows], "o-", color=colour, label=f"{oracles} oracles")
    compiled.loglog(sizes, [row[2] for row in rows], "o-", color=colour, label=f"{oracles} oracles")
for axes, label, title in ((gates, "Toffolis and rotations", "As built"), (compiled, "Toffolis", "With QROM")):
    axes.set(xlabel="cells along each side", ylabel=f"{label} for each query", title=title)
    axes.legend()
save_chart(figure, Path(__file__).parents[1] / "docs/images/cost_oracles.png")
