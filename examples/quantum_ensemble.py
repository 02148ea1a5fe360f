"""The expected energy at the far end of eight uncertain chains, from one circuit."""

import numpy as np

from feosc import Connector, Ensemble, Network, Problem, connect, propagate
from feosc.quantum import describe, solve

members = []
for springs in np.random.default_rng(0).lognormal(0, 0.3, (8, 3)):
    network = connect(np.ones(4), [Connector((j, j + 1), spring=k, bodies=[(0.2, 1.0)]) for j, k in enumerate(springs)])
    far = {"far": network.subspace(masses=[3])}
    members.append(Problem(network, 3.5, initial=network.energy_state([1, 0, 0, 0]), subspaces=far))

energies = [Network.energy(next(propagate(member, [3.5])), far["far"]) for member in members]
print(f"classical  {np.mean(energies):.4f} J, with a spread of {np.std(energies):.4f} J")
for backend in ("emulator", "aer"):
    solution = solve(Ensemble(members, [1] * 8), backend=backend)
    print(f"{backend:10} {solution.energies['far'][-1]:.4f} J")
hardest = max(describe(member)["queries"] for member in members)
print(f"{solution.summary['queries']} queries for all eight, and {hardest} for the hardest alone")
