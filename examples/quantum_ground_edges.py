"""The paper's constructive ground edges: a ground spring four times as stiff costs nothing more."""

from feosc import Connector, Problem, connect, propagate
from feosc.quantum import Options, solve

network = connect([1.0, 1.0], [Connector((0, 1), spring=1.0, dashpot=0.02), Connector(1, spring=4.0)])
ground = network.subspace(connectors=[1])
problem = Problem(network, 1.0, initial=network.energy_state([0, 1]), subspaces={"ground": ground})
print(f"the ground spring holds {network.energy(next(propagate(problem, [1.0])), ground):.4f} J")
for encoding in ("paper", "paper-constructive"):
    for backend in ("emulator", "aer"):
        solution = solve(problem, backend=backend, options=Options(encoding=encoding))
        plan, energy = solution.summary, solution.energies["ground"][-1]
        print(f"{encoding:18} on {backend:8}: α_H = {plan['alpha_h']:.2f}, {plan['queries']} queries, {energy:.4f} J")
