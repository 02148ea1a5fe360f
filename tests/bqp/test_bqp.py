import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.linalg import eigvals
from scipy.optimize import linear_sum_assignment

from feosc.bqp import compile_circuit, yes_eigenvalues, yes_generator
from feosc.classical import propagate
from feosc.errors import InputError
from feosc.quantum import Options


def circuit_of(qubits, text):
    circuit = QuantumCircuit(qubits)
    for gate in filter(None, text.split(";")):
        name, *targets = gate.split()
        getattr(circuit, name)(*map(int, targets))
    return circuit


def random_circuit(seed):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for name in random.choice(["x", "h", "h", "cx", "ccx"], 6):
        getattr(circuit, name)(*random.permutation(3)[: len(name)].tolist())
    return circuit


def paired(found, expected):
    distances = abs(np.subtract.outer(expected, found))
    return found[linear_sum_assignment(distances)[1]]


@pytest.mark.parametrize(
    ("text", "accepts"),
    [
        ("x 1; x 2; ccx 1 2 0", True),
        ("x 1; ccx 1 2 0", False),
        ("h 1; h 2; ccx 1 2 0", False),
        ("h 1; h 2; ccx 1 2 0; x 0", True),
        # The phase kicked back from |−⟩ decides these two, so they need the Hadamard's sign.
        ("x 1; h 1; h 0; cx 0 1; h 0", True),
        ("h 1; h 0; cx 0 1; barrier; h 0", False),
    ],
)
def test_the_energy_left_decides_the_circuit(text, accepts):
    reduction = compile_circuit(circuit_of(3, text))
    assert reduction.decide() is accepts
    assert reduction.energy_left() <= 1 / 3 if accepts else reduction.energy_left() >= 2 / 3


@pytest.mark.parametrize("seed", range(8))
def test_the_energy_left_is_the_probability_of_rejection(seed):
    circuit, output = random_circuit(seed), seed % 3
    rejection = Statevector(circuit).probabilities([output])[0]
    assert -1e-5 < compile_circuit(circuit, output=output).energy_left() - rejection < 1e-3


@pytest.mark.parametrize(("text", "accepts"), [("x 0", True), ("h 0; h 0", False)])
@pytest.mark.parametrize(
    ("backend", "options"),
    [("aer", Options(algorithm="walk", readout="sampling", readout_error=0.06, seed=0)), ("emulator", Options())],
)
def test_a_backend_decides_the_circuit(backend, options, text, accepts):
    reduction = compile_circuit(circuit_of(1, text), viscosity=1.0)
    decision = reduction.run(backend, options)
    assert decision.accepts is accepts and decision.solution.summary["backend"] == backend
    assert abs(decision.energy_left - reduction.energy_left()) <= decision.error < 1 / 6


def test_the_walk_finds_the_probability_of_rejection():
    circuit, output = circuit_of(3, "h 1; h 2; ccx 1 2 0"), 0
    decision = compile_circuit(circuit, output=output, viscosity=1.0).run("emulator")
    assert abs(decision.energy_left - Statevector(circuit).probabilities([output])[0]) <= decision.error


def test_what_a_backend_cannot_decide_is_refused():
    with pytest.raises(InputError, match="promise"):
        compile_circuit(circuit_of(1, "h 0"), viscosity=1.0).decide("emulator")
    with pytest.raises(InputError, match="too vague"):
        vague = Options(algorithm="walk", readout="sampling", shots=3, seed=0)
        compile_circuit(circuit_of(1, "h 0"), viscosity=1.0).decide("emulator", vague)
    with pytest.raises(InputError, match="viscosity=1"):
        compile_circuit(random_circuit(0)).decide("aer")


def test_stepping_the_whole_network_agrees():
    reduction = compile_circuit(circuit_of(2, "h 0; cx 0 1"), output=1, viscosity=2.0)
    (state,) = propagate(reduction.problem, [reduction.problem.duration])
    assert state @ state / 2 == pytest.approx(reduction.energy_left(), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_network_keeps_the_promises_of_the_decision_problem(seed):
    reduction = compile_circuit(random_circuit(seed))
    network = reduction.problem.network
    grounded = np.diff(network.topology.indptr) == 1
    assert network.is_graph and network.n_bodies == 1 and not network.rates.any()
    assert network.n_masses.bit_count() == 1 and (network.masses == 1).all()
    assert network.stiffness.min() > 0 and network.stiffness.max() <= 4
    assert abs(network.topology[~grounded]).sum(axis=0).max() <= 4
    assert (network.topology[grounded].sum(axis=0) == 1).all()
    assert not network.viscosity[~grounded].any() and set(network.viscosity) == {0, (reduction.gates + 1) ** 3}
    assert reduction.problem.start[:2].tolist() == [1, -1] and not reduction.problem.start[2:].any()


@pytest.mark.parametrize("gates", [1, 2, 5, 12])
def test_the_yes_eigenvalues_follow_the_appendix(gates):
    eta = 10.0 * (gates + 1) ** 3
    formulas = yes_eigenvalues(gates, eta)
    exact = paired(eigvals(yes_generator(gates, eta)), formulas)
    assert abs(exact - formulas)[:-2].max() < 1 / eta**2
    assert abs(exact - formulas)[-2] < 20 / eta**3
    assert abs(exact - formulas)[-1] < 5 / eta
    np.testing.assert_allclose(exact.real, formulas.real, rtol=1e-3)
    assert exact.real.max() <= -1 / (3 * eta * (gates + 1) ** 3)


def test_the_compiled_network_holds_the_yes_eigenvalues():
    reduction = compile_circuit(circuit_of(1, "x 0; h 0"))
    chain = eigvals(yes_generator(reduction.gates, reduction.viscosity))
    np.testing.assert_allclose(
        paired(eigvals(reduction.problem.network.generator().toarray()), chain), chain, atol=1e-9
    )


def test_the_duration_is_polynomial():
    for gates in (3, 10, 30, 100):
        reduction = compile_circuit(circuit_of(1, "x 0;" * (gates - 1)))
        assert reduction.problem.duration < 10 * reduction.viscosity * (gates + 1) ** 3


def test_what_cannot_be_decided_is_refused():
    with pytest.raises(InputError, match="holds 't'"):
        compile_circuit(circuit_of(1, "t 0"))
    with pytest.raises(InputError, match="output qubit"):
        compile_circuit(circuit_of(1, "x 0"), output=1)
    with pytest.raises(InputError, match="promise"):
        compile_circuit(circuit_of(1, "h 0")).decide()
    with pytest.raises(InputError, match="memory"):
        compile_circuit(circuit_of(50, "h 0"))
    with pytest.raises(InputError, match="double precision"):
        compile_circuit(circuit_of(1, "x 0;" * 60)).decide()
