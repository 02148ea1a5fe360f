"""With dashpots and no springs, H = 0, and a hundred times the duration takes ten times the queries."""

import numpy as np
from scipy.linalg import expm

from feosc import Connector, Problem, connect
from feosc.quantum import Options, factor_encoding, solve

network = connect(np.ones(16), [Connector((j, j + 1), dashpot=1.0) for j in range(15)])
start = network.energy_state(np.eye(16)[0])
print(f"F is encoded with α = {factor_encoding(network).alpha:.3f}, the square root of α_L")
for duration in (1.0, 10.0, 100.0):
    exact = expm(-duration * network.dissipator().toarray()) @ start
    for backend, encoding in (("emulator", "paper"), ("emulator", "compact"), ("aer", "compact")):
        options = Options(epsilon=1e-4, encoding=encoding)
        solution = solve(Problem(network, duration, initial=start), backend=backend, options=options)
        error = np.linalg.norm(solution.state - exact)
        queries = solution.summary["queries"]
        print(f"T = {duration:3.0f}, {encoding:7} on {backend:8}: {queries:2} queries, error {error:.1e}")
