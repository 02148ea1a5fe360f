"""Measured answers lie in their intervals, at the cost that was promised."""

import numpy as np
import pytest
from quantum.samples import integrate, pair

from feosc.network import Connector, Drive, Ensemble, Problem, connect
from feosc.quantum import Options, Simulation, amplify, solve
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Circuit, Gate
from feosc.quantum.readout.estimation import amplitude_estimation, from_counts, shots_needed
from feosc.quantum.readout.fixed_point import FixedPoint
from feosc.quantum.readout.grover import Experiment, energy_experiment, hadamard_test, marking_oracle

PROBLEM = Problem(
    pair(),
    1.0,
    initial=pair().energy_state([1, -0.5]),
    subspaces={"left": pair().subspace(0, 0)},
    probes={"velocity": pair().stack([-1, 0]), "force": pair().stack(0, [[1, 0]])},
)
EXACT = integrate(PROBLEM)[0]
MEASURED = ["sampling", "amplitude-estimation", "phase-estimation"]


def misses(solution, problem=PROBLEM, exact=EXACT):
    """For each energy and probe, whether its interval misses the exact value."""
    energies = {name: exact[mask] @ exact[mask] / 2 for name, mask in problem.energy_masks().items()}
    probes = {name: probe @ (problem.network.metric * exact) for name, probe in problem.probes.items()}
    intervals = {**solution.intervals, **solution.probe_intervals}
    return [
        not intervals[name][-1, 0] <= truth <= intervals[name][-1, 1] for name, truth in (energies | probes).items()
    ]


def binomial(probability, seed):
    random, angle = np.random.default_rng(seed), np.arcsin(np.sqrt(probability))
    return lambda iterations, shots: random.binomial(shots, np.sin((2 * iterations + 1) * angle) ** 2)


@pytest.mark.parametrize("probability", [0.0, 1e-4, 0.07, 0.25, 0.5, 0.9, 1.0])
def test_intervals_hold_a_known_probability_as_often_as_promised(probability):
    found = [amplitude_estimation(binomial(probability, seed), 1e-4, 0.1) for seed in range(200)]
    assert all(estimate.high - estimate.low <= 2e-4 for estimate in found)
    assert sum(not estimate.low - 1e-15 <= probability <= estimate.high + 1e-15 for estimate in found) <= 20
    shots = shots_needed(0.01, 0.1, probability)
    found = [from_counts(binomial(probability, seed)(0, shots), shots, 0.1) for seed in range(200)]
    assert np.median([max(estimate.high - estimate.value, estimate.value - estimate.low) for estimate in found]) <= 0.01


def test_amplitude_estimation_costs_one_over_the_error():
    errors = [1e-3, 1e-6]
    costs = [
        np.mean([amplitude_estimation(binomial(0.07, s), e, 0.05).preparations for s in range(40)]) for e in errors
    ]
    assert 0.9 < np.log10(costs[1] / costs[0]) / 3 < 1.1


@pytest.mark.parametrize("readout", MEASURED)
def test_200_seeded_runs_hold_the_exact_answers(readout):
    options = [Options(readout=readout, failure_probability=0.1, seed=seed) for seed in range(200)]
    solutions = [solve(PROBLEM, backend="emulator", options=each) for each in options]
    assert np.sum([misses(solution) for solution in solutions], axis=0).max() <= 20
    assert len({solution.energies["left"][0] for solution in solutions}) > 20
    largest = PROBLEM.start @ PROBLEM.start / 2
    assert all(abs(s.intervals[n] - s.energies[n]).max() <= 0.02 * largest for s in solutions for n in s.energies)


@pytest.mark.parametrize("readout", MEASURED[:2])
def test_shots_on_aer(readout):
    options = Options(readout=readout, readout_error=0.04, failure_probability=0.01, seed=1)
    solution, again = (solve(PROBLEM, backend="aer", options=options) for _ in range(2))
    assert solution.measured and not any(misses(solution)) and solution.probe_intervals["velocity"].max() < 0
    assert solution.energies["left"] == again.energies["left"]
    cost = solution.summary["readout"]
    assert cost["queries"] == cost["preparations"] * solution.summary["queries"]
    assert (cost["preparations"] > cost["shots"]) == (readout == "amplitude-estimation")


@pytest.mark.parametrize("backend", ["aer", "emulator"])
def test_a_driven_ensemble_is_measured_from_time_zero(backend):
    problem = Problem(pair(), 1.0, drives=[Drive(pair().stack([1, 0]), np.cos)], probes={"v": pair().stack([1, 0])})
    options = Options(readout="sampling", shots=50_000, failure_probability=0.01, seed=2)
    solution = solve(Ensemble([problem] * 2, [1, 3]), backend=backend, options=options, times=[0, 1])
    assert not any(misses(solution, problem, integrate(problem)[0]))
    assert solution.energies["total"][0] == solution.probes["v"][0] == 0


def test_a_state_vector_result_says_so():
    solution = solve(PROBLEM, backend="emulator")
    assert not solution.measured and solution.summary["readout"] == {"method": "statevector", "measured": False}


def test_grover_circuits_turn_by_the_angle_that_the_emulator_assumes():
    simulation, state = Simulation.of(PROBLEM), solve(PROBLEM, backend="emulator").state
    preparation, mask, probe = simulation.preparation(), PROBLEM.subspaces["left"], np.array([1.0, -2.0, 0.5, 0.0])
    questions = [
        energy_experiment(preparation, marking_oracle(simulation.oracles, mask), mask),
        hadamard_test(preparation, probe),
    ]
    amplitudes = state / preparation.scale
    odds = [amplitudes[mask] @ amplitudes[mask], (1 + probe @ amplitudes / np.linalg.norm(probe)) / 2]
    for experiment, probability in zip(questions, odds, strict=True):
        vector = Simulator(experiment.circuit.width).run(experiment.amplified(2))
        found = np.sum(abs(vector[experiment.accepts(np.arange(len(vector)))]) ** 2)
        assert found == pytest.approx(np.sin(5 * np.arcsin(np.sqrt(probability))) ** 2, abs=1e-10)


@pytest.mark.parametrize("backend", ["aer", "emulator"])
def test_amplification_prepares_the_normalised_state(backend):
    network = connect([1.0], [Connector(0, spring=1.0, dashpot=1.0)])
    problem = Problem(network, 1.5, initial=np.array([1.0, 0.0]))
    exact, found = integrate(problem)[0], amplify(problem, backend=backend, options=Options(seed=0))
    assert np.linalg.norm(found.state - exact / np.linalg.norm(exact)) <= 1e-2
    assert found.iterations >= 2 and found.success_probability >= 0.95
    assert found.estimation_preparations >= 100 and found.total_queries > found.queries + found.estimation_preparations


@pytest.mark.parametrize("readout", ["statevector", "phase-estimation"])
@pytest.mark.parametrize("failure", [0.2, 1e-3, 1e-9])
def test_amplification_succeeds_as_often_as_it_says(failure, readout):
    for seed, duration in enumerate([0.01, 1.0, 6.0]):
        problem = Problem(connect([1.0], [Connector(0, spring=1.0, dashpot=1.0)]), duration, initial=np.eye(2)[0])
        options = Options(failure_probability=failure, readout=readout, seed=seed)
        assert amplify(problem, backend="emulator", options=options).success_probability >= 1 - failure


@pytest.mark.parametrize("amplitude", [0.05, 0.2, 0.31, 0.9])
def test_fixed_point_circuits_succeed_as_the_emulator_assumes(amplitude):
    coin = Experiment(Circuit({"coin": (0,)}, Gate("ry", 0, angle=2 * np.arcsin(amplitude))), Gate("z", 0), {0: 1})
    plan = FixedPoint.of(0.2, 0.01)
    found = abs(Simulator(1).run(plan.circuit(coin))[1]) ** 2
    assert found == pytest.approx(plan.success(amplitude), abs=1e-12) and (found >= 0.99) == (amplitude >= 0.2)


@pytest.mark.parametrize("readout", MEASURED)
def test_readout_error_is_kept_in_an_active_medium(readout):
    network = connect([1.0], [Connector(0, spring=0.1, dashpot=-1.0)])
    problem = Problem(network, 3.0, initial=np.array([1.0, 0.0]), probes={"v": np.array([1.0, 0.0])})
    solution = solve(problem, backend="emulator", options=Options(readout=readout, failure_probability=1e-3, seed=0))
    assert solution.energies["total"][0] > 50 and not any(misses(solution, problem, integrate(problem)[0]))
    assert abs(solution.intervals["total"] - solution.energies["total"]).max() <= 0.02 / 2
    assert abs(solution.probe_intervals["v"] - solution.probes["v"]).max() <= 0.02


def test_emulated_shots_are_labelled():
    solution = solve(PROBLEM, backend="emulator", options=Options(readout="sampling", seed=0))
    readout = solution.summary["readout"]
    assert solution.measured and solution.emulated and readout["emulated"]
    assert "emulated" in readout["origin"] and "state" in readout["from_state_vector"]
