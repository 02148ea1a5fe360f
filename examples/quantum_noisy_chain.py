"""A damped chain of four masses, through one period on a noisy device's model, beside the exact energies.

The circuits are those of the product formula. The first argument gives the shots of each; the default is 400.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer.primitives import SamplerV2

from feosc import Connector, Problem, connect, propagate
from feosc.quantum import Options, solve

shots = int(sys.argv[1]) if len(sys.argv) > 1 else 400

# Four masses of 1 kg are joined by springs of 1 N/m, and the last has a dashpot to the ground. The first is struck.
springs = [Connector((mass, mass + 1), spring=1.0) for mass in range(3)]
network = connect(np.ones(4), [*springs, Connector(3, dashpot=0.3)])
period = np.pi / np.sin(np.pi / 8)  # of the slowest oscillation
problem = Problem(network, period, initial=network.energy_state(velocity=[1, 0, 0, 0]))

# A heavy-hexagon device with T1 = 200 µs and T2 = 150 µs. Each gate has this error rate, and this duration in seconds.
GATES = {"cz": (1e-3, 70e-9), "u": (2e-4, 60e-9), "measure": (5e-3, 1e-6), "reset": (None, 1e-6)}
lattice = CouplingMap.from_heavy_hex(3)
device = GenericBackendV2(lattice.size(), ["cz", "u"], coupling_map=lattice, seed=0)
device.target.qubit_properties = [QubitProperties(t1=200e-6, t2=150e-6)] * lattice.size()
for gate, (error, duration) in GATES.items():
    for qubits in device.target[gate]:
        device.target.update_instruction_properties(gate, qubits, InstructionProperties(duration, error))
sampler = SamplerV2.from_backend(device, seed=0)

options = Options(algorithm="trotter", time_step=period / 24, shots=shots, seed=0)
measured = solve(problem, backend=sampler, options=options, times=period * np.arange(1, 7) / 6)
summary = measured.summary

fine_times = np.linspace(0, period, 121)
exact_states = list(propagate(problem, fine_times))
figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
worst = 0.0
for name, mask in problem.energy_masks().items():
    exact = [network.energy(state, mask) for state in exact_states]
    found = measured.energies[name]
    worst = max(worst, abs(found - np.interp(measured.times, fine_times, exact)).max())
    (line,) = axes.plot(fine_times, exact, label=name)
    axes.errorbar(measured.times, found, abs(measured.intervals[name].T - found), fmt="o", color=line.get_color())
axes.set(xlabel="time (s)", ylabel="energy (J)", ylim=(0, None))
axes.set_title(
    "Lines are exact. Points are from a simulated noisy device, post-selected\n"
    "on shots with no detected error. Bars do not cover the device's noise.",
    fontsize="medium",
)
axes.legend()
figure.savefig("quantum_noisy_chain.png", dpi=110)

readout = summary["readout"]
print(f"{summary['backend']}: {summary['qubits']} qubits, {summary['device']['two_qubit_gates']} two-qubit gates")
print(f"error mitigation: {readout['error_mitigation']} ({readout['discarded_shots']} of {readout['shots']} shots)")
print(f"the largest error of an energy is {worst / network.energy(problem.start):.1%} of the initial energy")
