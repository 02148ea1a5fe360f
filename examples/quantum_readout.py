"""Read a driven pair of masses as a real machine would: shots, amplitude estimation and a Hadamard test."""

from feosc import Connector, Drive, Problem, Ricker, connect
from feosc.quantum import Options, solve

network = connect([1.0, 1.5], [Connector((0, 1), bodies=[(2.0, 0.5)]), Connector(1, bodies=[(1.0, 0.0)])])
push = Drive(network.stack(masses=[1, 0]), Ricker(frequency=0.3, delay=0.5))
problem = Problem(network, 1.5, drives=[push], probes={"velocity": network.stack(masses=[0, 1])})

exact = solve(problem, backend="aer", options=Options(epsilon=1e-5))
print(f"statevector: energy {exact.energies['total'][-1]:.4f} J, velocity {exact.probes['velocity'][-1]:.3f} m/s")
for readout in ("sampling", "amplitude-estimation"):
    found = solve(problem, backend="aer", options=Options(readout=readout, readout_error=0.05, seed=0))
    energy, velocity = found.intervals["total"][-1].round(4), found.probe_intervals["velocity"][-1].round(3)
    print(f"{readout}: energy in {energy}, velocity in {velocity}, {found.summary['readout']['queries']:,} queries")
