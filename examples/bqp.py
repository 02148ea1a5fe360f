"""Decide two quantum circuits from the energy left in a damped network of masses and springs, by the walk."""

from qiskit import QuantumCircuit

from feosc.bqp import compile_circuit

for flipped, backend in ((True, "aer"), (False, "emulator")):
    # Qubit 0 ends in |1⟩ only if qubit 1 kicks back a phase.
    circuit = QuantumCircuit(2)
    if flipped:
        circuit.x(1)
    circuit.h([0, 1])
    circuit.cx(0, 1)
    circuit.h(0)

    reduction = compile_circuit(circuit, viscosity=1.0)
    decision = reduction.run(backend)
    summary = decision.solution.summary
    print(
        f"{reduction.gates} gates, {summary['qubits']} qubits, {summary['time_steps']} steps of the walk on {backend}: "
        f"{decision.energy_left:.3f} of the energy is left, so {'YES' if decision.accepts else 'NO'} "
        f"(classically {reduction.energy_left():.3f})"
    )
