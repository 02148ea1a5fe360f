"""Decide two quantum circuits from the energy left in a damped network of masses and springs."""

from qiskit import QuantumCircuit

from feosc.bqp import compile_circuit

for flipped in (True, False):
    # Qubit 0 ends in |1⟩ only if qubit 1 kicks back a phase.
    circuit = QuantumCircuit(2)
    if flipped:
        circuit.x(1)
    circuit.h([0, 1])
    circuit.cx(0, 1)
    circuit.h(0)

    reduction = compile_circuit(circuit)
    masses, duration = reduction.problem.network_at(0.0).n_masses, reduction.problem.duration
    print(
        f"{reduction.gates} gates, {masses} masses, η = {reduction.viscosity:g}, T = {duration:.1e}: "
        f"{reduction.energy_left():.4f} of the energy is left, so {'YES' if reduction.decide() else 'NO'}"
    )
