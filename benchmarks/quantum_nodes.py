"""A resolved SH pulse in a Gmsh valley with three relaxing bodies, by LCHS on Aer with a circuit for each node."""

import resource
import time
from dataclasses import replace

import numpy as np

import feosc
from feosc.cli.demo import pulse_case
from feosc.quantum import Options, solve

case = replace(pulse_case(), duration=0.5, attenuation=feosc.Attenuation(band=(0.5, 4.0), bodies=3))
problem = feosc.discretise(case).problem()
clock, processor = time.perf_counter(), time.process_time()
solution = solve(problem, backend="aer", options=Options(algorithm="lchs-nodes", encoding="auto", epsilon=1e-2))
clock, processor, summary = time.perf_counter() - clock, time.process_time() - processor, solution.summary
(exact,) = feosc.propagate(problem, [case.duration])
print(f"N = {exact.size:,}: {summary['circuits']} circuits of {summary['qubits']} qubits")
print(f"{summary['total_queries']} queries in all")
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(f"{clock:.0f} s on the clock, {processor:.0f} s of processor time, {memory:.2f} GB")
error = np.linalg.norm(solution.state - exact) / summary["reference_norm"]
print(f"state error {error:.1e}, budget {summary['error_budget']['total']:.1e}")
