"""The emulator on a driven viscoelastic model of over 100,000 unknowns, for five periods of its source."""

import resource
import time

import numpy as np

import feosc
from feosc.quantum import Options, solve

frequency = 4.0
case = feosc.Case(
    physics="elastic",
    duration=5 / frequency,
    mesh=feosc.Domain(box=[[0, 2000], [-2000, 0]], cells=[64, 64], element="triangle", order=1),
    materials=[
        feosc.Material(density=2500, vp=3600, vs=2000, qp=120, qs=60),
        feosc.Material(box=[[600, 1400], [-400, 0]], density=2000, vp=2400, vs=1300, qp=40, qs=20),
    ],
    attenuation=feosc.Attenuation(band=(1, 10), bodies=3, reference_frequency=frequency),
    sources=[
        feosc.Source(
            kind="force",
            position=(900, -900),
            direction=(0.6, 0.8),
            wavelet=feosc.Ricker(frequency=frequency, delay=0.3),
        )
    ],
)
problem = feosc.discretise(case).problem()
(exact,) = feosc.propagate(problem, [case.duration])
for count in (1, 50, 500):
    start, times = time.process_time(), np.linspace(0, case.duration, count + 1)[1:]
    solution = solve(problem, backend="emulator", options=Options(epsilon=1e-3), times=times)
    seconds, summary = time.process_time() - start, solution.summary
    error = np.linalg.norm(solution.state - exact) / summary["reference_norm"]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{count} times: {seconds:.0f} s of processor time, {memory:.2f} GB, state error {error:.1e}", flush=True)
print(f"N = {exact.size}: {summary['qubits']} qubits, {summary['nodes']} nodes, {summary['queries']} queries")
