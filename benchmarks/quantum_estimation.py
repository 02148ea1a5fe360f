"""Queries against accuracy for a subspace energy, by sampling and by both kinds of amplitude estimation."""

from pathlib import Path

import numpy as np

from feosc import Connector, Problem, connect, propagate
from feosc.charts import new_chart, save_chart
from feosc.quantum import Options, Simulation
from feosc.quantum.backends.evolving import evolved_states
from feosc.quantum.readout.intervals import Readout

network = connect(np.ones(8), [Connector((j, j + 1), spring=1.0, bodies=[(0.3, 0.5)]) for j in range(7)])
problem = Problem(network, 4.0, initial=network.energy_state(np.eye(8)[0]))
mask = network.subspace(range(3, 8), range(3, 7))
truth = network.energy(next(propagate(problem, [4.0])), mask)

figure, (axes,) = new_chart(1)
errors = np.geomspace(1e-5, 1e-1, 9)
for readout in ("sampling", "amplitude-estimation", "phase-estimation"):
    label = readout.replace("-", " ")
    queries, held = [], []
    for error in errors:
        simulation = Simulation.of(problem, Options(readout=readout, readout_error=error, failure_probability=0.05))
        evolved = next(evolved_states(simulation, "emulator", np.random.default_rng(0)))
        found = [Readout.of(simulation, evolved).energies({"far": mask[None]})["far"] for _ in range(200)]
        queries.append(np.mean([estimate.preparations for estimate in found]) * simulation.plan.queries)
        held.append(sum(estimate.low <= truth <= estimate.high for estimate in found))
    power = np.polyfit(-np.log(errors), np.log(queries), 1)[0]
    axes.loglog(1 / errors, queries, "o-", label=f"{label}: slope {power:.2f}")
    print(f"{label}: queries ∝ ε^−{power:.2f}, {queries[0]:.1e} at 1e-5; at least {min(held)} of 200 intervals hold")
for power, label in ((1, "1/ε"), (2, "1/ε²")):
    guide = 1e4 * (errors[-1] / errors) ** power
    axes.loglog(1 / errors, guide, ":", color="grey")
    axes.annotate(label, (1.1 / errors[0], guide[0]), va="center")
axes.set(xlabel="1/ε", ylabel="queries to the encoding of H", title="One subspace energy, δ = 0.05", xlim=(7, 3e5))
axes.legend()
save_chart(figure, Path(__file__).parents[1] / "docs/images/quantum_estimation.png")
