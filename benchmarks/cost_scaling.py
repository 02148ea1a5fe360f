"""How the cost of a query grows with a layered viscoelastic box, and how long the largest takes to count."""

import resource
import time
from pathlib import Path

import feosc
from feosc.charts import new_chart, save_chart
from feosc.cost import estimate_cost

SIDE = 51_200.0
LAYERS = [(SIDE, 3300, 8000, 4500, 500), (30_000, 2700, 6000, 3500, 250), (3000, 2200, 2600, 1300, 65)]


def layered(cells, order, oracles):
    """Sediment, crust and mantle, with a free top and absorbing sides."""
    return feosc.Case(
        physics="elastic",
        duration=30.0,
        mesh={"box": [[0, SIDE], [0, SIDE], [-SIDE, 0]], "cells": [cells] * 3, "order": order},
        materials=[
            {"box": [[0, SIDE], [0, SIDE], [-depth, 0]], "density": density, "vp": vp, "vs": vs, "qp": 2 * q, "qs": q}
            for depth, density, vp, vs, q in LAYERS
        ],
        boundary={"default": "absorbing", "zmax": "free"},
        sources=[{"kind": "force", "position": [2e4, 2e4, -9e3], "direction": [1, 0, 0], "wavelet": feosc.Ricker(1.0)}],
        solver={"oracles": oracles, "source_loading": "point"},
    )


def priced(cells, order, oracles):
    return estimate_cost(layered(cells, order, oracles), remesh=False)


start = time.process_time()
priced(1024, 1, "lattice")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(f"1024³ cells are counted in {time.process_time() - start:.1f} s and {peak:.0f} MB\n")

figure, (gates, compiled) = new_chart(2)
sizes = [32, 128, 1024, 4096]
kinds = {
    "LCHS, tables": (1, "table"),
    "LCHS, lattice of order 1": (1, "lattice"),
    "walk, lattice of order 3": (3, "lattice"),
}
print(f"{'':26}{'cells':>6}{'qubits':>8}{'queries':>9}   for each query: Toffoli, rotations, Toffoli with QROM")
for label, (order, oracles) in kinds.items():
    rows = []
    for cells in sizes:
        cost = priced(cells, order, oracles)
        one, queries = cost.evolution, cost.plan["queries"]
        if label.startswith("walk"):
            one, queries = cost.methods[-1].evolution, cost.methods[-1].queries
        rows.append([number / queries for number in (one.toffoli, one.rotations, one.compiled_toffoli)])
        print(f"{label:26}{cells:>6}{one.qubits:>8}{queries:>9}", *(f"{number:10.4g}" for number in rows[-1]))
    gates.loglog(sizes, [row[0] + row[1] for row in rows], "o-", label=label)
    compiled.loglog(sizes, [row[2] for row in rows], "o-", label=label)
for axes, label, title in ((gates, "Toffolis and rotations", "As built"), (compiled, "Toffolis", "With QROM")):
    axes.set(xlabel="cells along each side", ylabel=f"{label} for each query", title=title)
    axes.legend()
save_chart(figure, Path(__file__).parents[1] / "docs/images/cost_oracles.png")
