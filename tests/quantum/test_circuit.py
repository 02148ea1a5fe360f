"""Running, flattening, counting and classical calls are four readings of one tree, and must agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Operator
from quantum.samples import columns_of, gate_counts

from feosc.errors import InputError
from feosc.quantum import count, to_qiskit
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import (
    Adjoint,
    Butterfly,
    Call,
    Chain,
    Circuit,
    Conjugate,
    Diagonal,
    Gate,
    Multiplexer,
    Orthogonal,
    Permutation,
    controlled,
    evaluate,
    fold,
    holding,
    prepare,
    repeat,
    swap,
    uniform,
)
from feosc.quantum.circuit.routing import butterfly_signs, meeting_states

seeds = st.integers(0, 2**32)
quickly = settings(max_examples=25, deadline=None, derandomize=True)


def on(width, op, work=0):
    return Circuit({"data": tuple(range(width))}, op, work)


def matrix(width, op):
    return columns_of(on(width, op), np.arange(1 << width))


def random_op(random, width, depth=2):
    qubits = tuple(random.permutation(width).tolist())
    selectors = qubits[1 : random.integers(1, width + 1)]
    angles = random.uniform(-4, 4, 1 << len(selectors))
    if depth:
        first, second = random_op(random, width, depth - 1), random_op(random, width, depth - 1)
        nodes = [Chain(first, second), Conjugate(first, second), Adjoint(first), repeat(first, 2), Call("O", first)]
        return nodes[random.integers(5)]
    shuffles = random.permuted(np.tile(np.arange(1 << len(qubits[2:])), (4, 1)), axis=1)
    name = random.choice(["x", "y", "z", "h", "s", "sdg", "ry", "rz", "p"])
    gate = Gate(str(name), qubits[0], holding(selectors, int(random.integers(32))), angles[0])
    targets = qubits[: random.integers(1, width + 1)]
    turns = np.linalg.qr(random.normal(size=(1 << len(qubits[len(targets) :][:2]), *[1 << len(targets)] * 2)))[0]
    leaves = [
        Multiplexer(selectors, lambda: angles, qubits[0], "yz"[random.integers(2)]),
        Diagonal(selectors, lambda: angles),
        Permutation(qubits[:2], lambda: shuffles, qubits[2:]),
        Orthogonal(qubits[len(targets) :][:2], lambda: turns, targets),
    ]
    return [*leaves, gate, gate, gate][random.integers(7)]


@settings(quickly, max_examples=60)
@given(seeds, st.integers(3, 5))
def test_native_and_flat_circuits_are_the_same_unitary_with_the_counted_gates(seed, width):
    circuit = on(width, random_op(np.random.default_rng(seed), width))
    flat, counts = to_qiskit(circuit), count(circuit)
    assert np.allclose(Operator(flat).data, matrix(width, circuit.op), atol=1e-12)
    assert gate_counts(flat) == (counts.cx, counts.toffoli, counts.rotations, counts.cliffords)
    assert np.allclose(Operator(to_qiskit(circuit, structured=True)).data, Operator(flat).data, atol=1e-9)


@pytest.mark.parametrize(("idle", "work", "toffolis"), [(0, 0, None), (1, 0, None), (3, 0, 12), (0, 3, 7), (2, 1, 12)])
def test_five_controls_are_flattened_with_whatever_helpers_there_are(idle, work, toffolis):
    gate = Gate("x", 5, holding(range(5), 0b10110))
    circuit, states = on(6 + idle, gate, work), np.arange(1 << 6 + idle)
    assert np.allclose(Operator(to_qiskit(circuit)).data[evaluate(gate, states), states], 1)
    assert toffolis in (None, count(circuit).toffoli)


@quickly
@given(seeds, st.integers(1, 3))
def test_controls_select_the_operation_and_folding_undoes_them(seed, controls):
    op, value = random_op(np.random.default_rng(seed), 3), seed % (1 << controls)
    known = holding(range(3, 3 + controls), value)
    expected, inner = np.eye(8 << controls, dtype=complex), matrix(3, op)
    expected[8 * value : 8 * value + 8, 8 * value : 8 * value + 8] = inner
    assert np.allclose(matrix(3 + controls, controlled(op, known)), expected)
    assert np.allclose(matrix(3, fold(controlled(op, known), known)), inner)


@quickly
@given(seeds, st.integers(1, 6))
def test_a_routed_permutation_is_right_on_every_input(seed, width):
    table = np.random.default_rng(seed).permutation(1 << width)
    op, states = Permutation((), lambda: table[None], tuple(range(width))), np.arange(1 << width)
    assert np.allclose(matrix(width, op)[table, states], 1)
    assert (evaluate(op, states) == table).all() and evaluate(Adjoint(op), int(table[1])) == 1


@quickly
@given(seeds, st.integers(1, 4))
def test_two_butterflies_meet_in_the_middle_of_any_permutation(seed, width):
    states = np.arange(1 << width)
    images = np.random.default_rng(seed).permutation(states)
    middle = meeting_states(images)
    for table in (middle, middle[np.argsort(images)]):
        op = Butterfly((), table[None].copy, tuple(range(width)))
        expected = np.eye(1 << width)[:, table] * butterfly_signs(states, table)
        flat, counts = to_qiskit(on(width, op)), count(on(width, op))
        assert np.allclose(matrix(width, op), expected) and np.allclose(matrix(width, Adjoint(op)), expected.T)
        assert np.allclose(Operator(flat).data, expected)
        assert gate_counts(flat) == (counts.cx, counts.toffoli, counts.rotations, counts.cliffords)


@quickly
@given(seeds)
def test_rotation_trees_prepare_signed_and_sparse_vectors(seed):
    random = np.random.default_rng(seed)
    vector = np.append(random.normal(size=15) * random.integers(2, size=15), -1)
    found = Simulator(4).run(on(4, prepare((0, 1, 2, 3), lambda: vector)))
    assert np.allclose(found, vector / np.linalg.norm(vector))


@pytest.mark.parametrize("size", range(1, 17))
def test_uniform_superpositions_of_any_length(size):
    assert np.allclose(Simulator(4).run(on(4, uniform((0, 1, 2, 3), size))), (np.arange(16) < size) / np.sqrt(size))


def test_classical_calls_take_registers_of_any_size():
    assert evaluate(swap(range(100), range(100, 200)), 12345) == 12345 << 100
    with pytest.raises(InputError, match="classically"):
        evaluate(Gate("h", 0), 0)


def test_counting_reads_no_table_and_expands_no_loop():
    def unread():
        raise AssertionError

    query = Conjugate(Call("O", Multiplexer(tuple(range(1, 41)), unread, 0)), Gate("z", 0))
    counts = count(on(41, repeat(query, 10**12)))
    assert counts.cx == 2 * 10**12 * 2**40
    assert counts.queries == {"O": 10**12, "O†": 10**12}
