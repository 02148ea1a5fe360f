"""The qubits and gates of LCHS for a damped chain of 16 masses and 16 springs, in each construction."""

import numpy as np
from scipy.linalg import expm

from feosc.network import Connector, Problem, connect
from feosc.quantum import Options, Simulation, describe, solve, to_qiskit

random = np.random.default_rng(0)
masses, stiffness, damping = random.uniform(1, 2, 16), random.uniform(1, 2, 16), random.uniform(0, 0.2, 16)


def chain(scale):
    springs = [Connector((j - 1, j) if j else 0, spring=scale * stiffness[j]) for j in range(16)]
    return connect(masses, springs + [Connector(j, dashpot=damping[j] * masses[j]) for j in range(16)])


network = chain(abs(chain(1).hamiltonian()).max() ** -2)
start = random.normal(size=network.size) * (network.metric > 0)
problem = Problem(network, 1.0, initial=start / np.linalg.norm(start))
for options in (Options(), Options(kernel="low-somma"), Options(encoding="paper")):
    plan = describe(problem, options)
    sizes = ", ".join(f"{plan[name]} {name}" for name in ("qubits", "nodes", "queries"))
    print(f"{options.encoding}, {options.kernel}: α_H = {plan['alpha_h']:.2f}, {sizes}, {plan['gates']}")

gates = to_qiskit(Simulation.of(problem).preparation().circuit).count_ops()
print(f"built and flattened: {gates['cx'] + 6 * gates['ccx']} CX, with 6 for each Toffoli")
exact = expm(network.generator().toarray()) @ problem.start
print(f"state error on Aer {np.linalg.norm(solve(problem, backend='aer').state - exact):.1e}")
