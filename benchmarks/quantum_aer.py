"""SH waves on a 16 × 16-node triangle mesh with three relaxing bodies, as one circuit on Aer."""

import resource
import time

import numpy as np
from scipy.sparse.linalg import svds

import feosc
from feosc.quantum import solve

case = feosc.Case(
    physics="sh",
    duration=0.5,
    mesh=feosc.Domain(box=[[0, 1], [0, 1]], cells=[15, 15], element="triangle", order=1),
    materials=[feosc.Material(density=1, vs=1, qs=20)],
    attenuation=feosc.Attenuation(band=(0.3, 3), bodies=3),
    initial=[feosc.Initial(center=(0.4, 0.55), width=0.1)],
)
problem = feosc.discretise(case).problem()
start = time.process_time()
solution = solve(problem, backend="aer")
seconds, summary = time.process_time() - start, solution.summary
(exact,) = feosc.propagate(problem, [case.duration])
norm = svds(problem.network_at(0).weighted_topology(), k=1, return_singular_vectors=False)[0]
print(f"N = {exact.size}: {summary['qubits']} qubits, {summary['nodes']} nodes, {summary['queries']} queries")
print(f"{seconds:.0f} s of processor time, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
print(f"α_H = {summary['alpha_h'] / norm:.3f} ‖H‖")
error = np.linalg.norm(solution.state - exact) / summary["reference_norm"]
print(f"state error {error:.1e}, budget {summary['error_budget']['total']:.1e}")
