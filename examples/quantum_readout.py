"""Read a driven pair of masses as a real machine would: shots, two kinds of estimation, a Hadamard test."""

from feosc import Connector, Drive, Problem, Ricker, connect
from feosc.quantum import Options, solve

network = connect([1.0, 1.5], [Connector((0, 1), bodies=[(2.0, 0.5)]), Connector(1, bodies=[(1.0, 0.0)])])
push = Drive(network.stack(masses=[1, 0]), Ricker(frequency=0.3, delay=0.5))
problem = Problem(network, 1.5, drives=[push], probes={"velocity": network.stack(masses=[0, 1])})

exact = solve(problem, backend="aer", options=Options(epsilon=1e-5))
print(f"statevector: energy {exact.energies['total'][-1]:.4f} J, velocity {exact.probes['velocity'][-1]:.3f} m/s")
# Phase estimation's register would make this circuit slow on Aer, so its shots are emulated.
for readout, backend in (("sampling", "aer"), ("amplitude-estimation", "aer"), ("phase-estimation", "emulator")):
    found = solve(problem, backend=backend, options=Options(readout=readout, readout_error=0.05, seed=0))
    energy, velocity = found.intervals["total"][-1].round(4), found.probe_intervals["velocity"][-1].round(3)
    queries = found.summary["readout"]["queries"]
    print(f"{readout} on {backend}: energy in {energy}, velocity in {velocity}, {queries:,} queries")
