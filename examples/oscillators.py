"""A network built by hand, with no mesh: a damped three-storey frame, solved classically and on Aer."""

import feosc
from feosc import Connector, quantum

network = feosc.connect(
    masses=[2.0, 1.5, 1.0],
    connectors=[
        Connector(0, spring=8.0, dashpot=0.4),
        Connector((0, 1), spring=5.0, bodies=[(2.0, 1.5)]),
        Connector((1, 2), spring=3.0, bodies=[(1.0, 0.5)]),
    ],
)
top = network.subspace(masses=[2])
problem = feosc.Problem(network, 2.0, initial=network.energy_state(velocity=[1, 0, 0]), subspaces={"top": top})

(state,) = feosc.propagate(problem, [2.0])
solution = quantum.solve(problem, backend="aer", options=quantum.Options(epsilon=1e-2))
print(f"classical: {network.energy(state, top):.4f} J in the top storey")
print(f"Aer:       {solution.energies['top'][-1]:.4f} J, with {solution.summary['qubits']} qubits")
