"""The product formula converges to Newton's law at second order, and its circuit does what its emulator does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3
from quantum.samples import integrate, pair, random_network, random_state, relative_error, scaled

from feosc.errors import InputError
from feosc.network import Connector, Drive, Ensemble, Problem, connect
from feosc.quantum import Options, Simulation, describe, export, solve
from feosc.quantum.algorithms.trotter.splitting import Splitting

seeds = st.integers(0, 2**32)
quickly = settings(max_examples=10, deadline=None, derandomize=True)
PROBLEM = Problem(pair(), 1.0, initial=random_state(pair(), 0))


def trotter(**options):
    return Options(algorithm="trotter", **options)


@settings(quickly, max_examples=6)
@given(seeds, st.booleans())
def test_the_error_is_of_second_order_and_within_its_estimate(seed, levers):
    network = random_network(seed, levers=levers)
    problem = Problem(network, 1.0, initial=random_state(network, seed))
    (exact,) = integrate(problem)
    solutions = [solve(problem, backend="emulator", options=trotter(time_step=step)) for step in (1 / 20, 1 / 40)]
    coarse, fine = (relative_error(solution, exact) for solution in solutions)
    assert coarse / fine == pytest.approx(4, rel=0.05)
    assert coarse <= solutions[0].summary["estimated_error"]
    assert relative_error(solve(problem, backend="emulator", options=trotter(epsilon=0.01)), exact) <= 0.01


@settings(quickly, max_examples=5)
@given(seeds, st.booleans())
def test_aer_gives_the_emulators_state(seed, is_struck):
    network = random_network(seed, connectors=2, levers=True)
    problem = Problem(network, 0.9, initial=-np.eye(network.size)[1] if is_struck else random_state(network, seed))
    aer, emulator = (solve(problem, backend=name, options=trotter(time_step=0.3)) for name in ("aer", "emulator"))
    assert aer.state == pytest.approx(emulator.state, abs=1e-12)


@quickly
@given(seeds)
def test_the_layers_hold_every_coupling_once_and_are_as_few_as_can_be(seed):
    network = random_network(seed, masses=7, connectors=9, levers=True)
    weighted = network.weighted_topology().toarray()
    layers = Splitting.of(network).layers
    rebuilt = np.zeros_like(weighted)
    for layer in layers:
        assert len({entry for mass, body, _ in layer for entry in (mass, body)}) == 2 * len(layer)
        for mass, body, rate in layer:
            rebuilt[body - network.n_masses, mass] += rate
    assert (rebuilt == weighted).all()
    assert len(layers) == max(np.count_nonzero(weighted, axis=axis).max() for axis in (0, 1))


def test_a_mass_with_a_dashpot_alone_decays_exactly():
    problem = Problem(connect([2.0], [Connector(0, dashpot=1.0)]), 3.0, initial=np.array([1.0, 0.0]))
    assert solve(problem, backend="aer", options=trotter()).state == pytest.approx([np.exp(-1.5), 0.0])


def test_four_damped_masses_go_through_a_period_in_400_gates():
    connectors = [Connector((j, j + 1), spring=1.0) for j in range(3)] + [Connector(j, dashpot=0.1) for j in range(4)]
    network = connect(np.ones(4), connectors)
    period = np.pi / np.sin(np.pi / 8)
    problem = Problem(network, period, initial=network.energy_state(velocity=[1, 0, 0, 0]))
    solution = solve(problem, backend="aer", options=trotter(time_step=period / 18))
    assert solution.summary["gates"]["cx"] <= 400 and solution.summary["gates"]["toffoli"] == 0
    assert relative_error(solution, integrate(problem)[0]) < 0.1


def test_an_export_has_the_described_gates_and_resets_its_loss_qubits(tmp_path):
    record = export(PROBLEM, tmp_path / "x.qasm", trotter(time_step=0.5))
    gates = qasm3.load(tmp_path / "x.qasm").count_ops()
    assert gates["cx"] == record["gates"]["cx"] == describe(PROBLEM, trotter(time_step=0.5))["gates"]["cx"]
    assert gates["reset"] == record["post_selection"]["measurements"] > 0


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (Problem(pair(), 1.0, drives=[Drive(pair().stack([1, 0]), np.cos)]), {}, "no source"),
        (Ensemble([PROBLEM], [1.0]), {}, "ensemble"),
        (Problem(scaled(pair(), np.exp), 1.0, initial=PROBLEM.start), {}, "change with time"),
        (Problem(connect([1.0], [Connector(0, dashpot=-1.0)]), 1.0), {}, "active"),
        (Problem(connect(np.ones(1001), [Connector(0, spring=1.0)]), 1.0), {}, "a qubit for each entry"),
        (Problem(pair(), 1.0), {}, "nothing moves"),
        (PROBLEM, {"encoding": "paper"}, "no block encoding"),
        (PROBLEM, {"time_step": 1e-9}, "steps"),
        (PROBLEM, {"readout": "sampling"}, "emulator takes no shots"),
    ],
)
def test_what_it_cannot_take_is_named(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(problem, backend="emulator", options=trotter(**options))


def test_it_is_not_taken_for_lchs():
    with pytest.raises(InputError, match="needs LCHS"):
        Simulation.of(PROBLEM, trotter())
