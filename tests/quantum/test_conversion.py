"""A structured circuit is the same unitary as the flattened one, and OpenQASM takes registers of any name."""

import io

import numpy as np
import pytest
from qiskit import qasm3, qpy, transpile
from qiskit.quantum_info import Operator, Statevector
from quantum.samples import integrate, pair, random_state

from feosc.network import Problem
from feosc.quantum import Options, Simulation, count, to_qiskit
from feosc.quantum.algorithms.walk import WalkCircuit, plan_walk
from feosc.quantum.backends.files import write_qasm
from feosc.quantum.circuit import Call, Chain, Circuit, Diagonal, Gate, Postselect

PROBLEM = Problem(pair(), 0.5, initial=random_state(pair(), 0))


def test_a_structured_circuit_names_its_oracles_and_survives_qpy_and_the_transpiler():
    preparation = Simulation.of(PROBLEM, Options(epsilon=0.05)).preparation()
    structured = to_qiskit(preparation.circuit, structured=True)
    calls = count(preparation.circuit).queries
    assert all(structured.count_ops()[name] == calls[name] for name in ("O_psi0", "O_kernel", "U_H", "U_L"))
    opened = structured.decompose("U_H").count_ops()
    assert opened["O_arcs"] == opened["O_arcs_dg"] == calls["U_H"]
    file = io.BytesIO()
    qpy.dump(structured, file)
    (stored,) = qpy.load(io.BytesIO(file.getvalue()))
    compiled = transpile(stored, basis_gates=["cx", "u"], optimization_level=1)
    state = preparation.scale * Statevector(compiled).data[preparation.oracles.indices()[0]]
    assert np.linalg.norm(state - integrate(PROBLEM)[0]) <= 0.05 * np.linalg.norm(PROBLEM.start)


def test_a_structured_walk_shows_its_measurements():
    walk, (step,) = plan_walk(PROBLEM, Options(algorithm="walk", time_step=0.25), None, None)
    circuit = WalkCircuit(walk).circuit(2 * step)
    counts, found = count(circuit), to_qiskit(circuit, structured=True).count_ops()
    assert found["W"] == counts.queries["W"]
    assert found["measure"] == counts.measurements + counts.qubits


def test_an_oracle_is_not_mistaken_for_the_gate_whose_name_it_has():
    circuit = Circuit({"data": (0,)}, Call("x", Gate("h", 0)))
    compiled = transpile(to_qiskit(circuit, structured=True), basis_gates=["x", "h"])
    assert Operator(compiled) == Operator(to_qiskit(circuit))


NAMES = ["end", "cx", "switch", "switch_", "im", "true", "two words", "1st", "π"]


def test_openqasm_takes_any_register_name_and_keeps_every_digit():
    gates = [Gate("ry", qubit, angle=np.pi / 2 + 1e-10 * qubit) for qubit in range(len(NAMES))]
    op = Chain(*gates, Gate("x", 0, {1: 1}), Diagonal((), lambda: np.array([0.3])))
    circuit = Circuit({name: (qubit,) for qubit, name in enumerate(NAMES)}, op)
    file = io.BytesIO()
    phase = write_qasm(circuit, file)
    found = np.exp(1j * phase) * Statevector(qasm3.loads(file.getvalue().decode())).data
    assert found == pytest.approx(Statevector(to_qiskit(circuit)).data, abs=1e-14)


def test_a_register_may_have_the_name_of_the_bits_or_of_the_work_qubits():
    circuit = Circuit({"lost": (0,), "outcome": (1,), "work": (2,)}, Postselect(0), work=1)
    file = io.BytesIO()
    write_qasm(circuit, file)
    loaded = qasm3.loads(file.getvalue().decode())
    assert loaded.num_qubits == 4
    assert {register.name: register.size for register in loaded.cregs} == {"lost": 1, "outcome": 4}
