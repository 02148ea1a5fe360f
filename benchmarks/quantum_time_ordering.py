"""Queries against 1/ε for changing materials, by midpoint steps and by the truncated Dyson series.

Each plan is emulated, and its state is compared with the classical propagator's.
"""

import numpy as np

from feosc import ChangingNetwork, Connector, InputError, Network, Problem, connect
from feosc.classical import propagate
from feosc.quantum import Options, solve


def softening(time: float) -> Network:
    stiffness = 1 - 0.3 * np.sin(np.pi * time / 2) ** 2
    return connect([1.0, 1.5], [Connector((0, 1), bodies=[(stiffness, 0.2)]), Connector(1, spring=stiffness)])


problem = Problem(ChangingNetwork(softening), 2.0, initial=softening(0.0).energy_state(velocity=[1, 0]))
(exact,) = propagate(problem, [problem.duration], 1e-12)
print(f"{'epsilon':>8} {'ordering':>9} {'steps':>6} {'queries':>8} {'qubits':>7} {'CX':>10} {'error':>8}")
for epsilon in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
    for ordering in ("midpoint", "dyson"):
        try:
            solution = solve(problem, backend="emulator", options=Options(epsilon=epsilon, time_ordering=ordering))
        except InputError as refusal:
            print(f"{epsilon:8.0e} {ordering:>9} {refusal}")
            continue
        summary = solution.summary
        print(
            f"{epsilon:8.0e} {ordering:>9} {summary['time_steps']:6} {summary['queries']:8} {summary['qubits']:7} "
            f"{summary['gates']['cx']:10.2g} {np.linalg.norm(solution.state - exact):8.1e}",
            flush=True,
        )
