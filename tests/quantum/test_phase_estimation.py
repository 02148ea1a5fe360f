"""Phase estimation with Slepian's window: its circuit, its distribution, its intervals and its cost."""

from functools import partial

import numpy as np
import pytest
from scipy.signal.windows import dpss
from scipy.stats import kstest

from feosc.network import Network, Problem
from feosc.quantum import Options, count, solve
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Call, Circuit, Gate
from feosc.quantum.readout.estimation import amplitude_estimation, simulated_trial
from feosc.quantum.readout.grover import Experiment
from feosc.quantum.readout.phase_circuit import measured_phase, phase_circuit, register_gates
from feosc.quantum.readout.phase_estimation import phase_estimation, planned_windows
from feosc.quantum.readout.window import Window


def coin(angle):
    """One qubit that reads 1 with the probability sin²(angle)."""
    return Experiment(Circuit({"coin": (0,)}, Call("A", Gate("ry", 0, angle=2 * angle))), Gate("z", 0), {0: 1})


def density(window, errors):
    """Of the error of the phase, from SciPy's window."""
    sequence = dpss(window.levels, window.levels * window.half_width / np.pi, norm=2, Kmax=1)[0]
    return abs(np.exp(1j * np.outer(errors, np.arange(window.levels))) @ sequence) ** 2 / (2 * np.pi)


@pytest.mark.parametrize("iterations", [1, 2, 3, 4, 9, 15, 21])
def test_the_circuit_has_the_distribution_of_the_window(iterations):
    angle, offset = np.random.default_rng(iterations).uniform(0, [np.pi / 2, 1])
    window = Window(iterations, 1.2 / (iterations + 1))
    circuit = phase_circuit(coin(angle), window, offset)
    odds = (abs(Simulator(circuit.width).run(circuit)) ** 2).reshape(-1, 2).sum(axis=1)
    phases = np.array([measured_phase(circuit, 2 * outcome, offset) for outcome in range(len(odds))])
    expected = (density(window, phases - 2 * angle) + density(window, phases + 2 * angle)) * np.pi / len(odds)
    assert odds == pytest.approx(expected, abs=1e-10)
    queries = count(circuit).queries
    assert queries["A"] + queries["A†"] == window.preparations


@pytest.mark.parametrize("iterations", [5, 10**9])
def test_the_emulator_draws_from_that_distribution(iterations):
    window, random = Window(iterations, 1.2 / (iterations + 1)), np.random.default_rng(0)
    short = Window(min(iterations, 200), 1.2 / (min(iterations, 200) + 1))
    grid = np.linspace(-np.pi, np.pi, 8001)
    cumulative = np.cumsum(density(short, grid)) * (grid[1] - grid[0])
    drawn = [window.draw(0.0, random) * window.levels / short.levels for _ in range(400)]
    assert kstest(drawn, lambda errors: np.interp(errors, grid, cumulative)).pvalue > 0.01


@pytest.mark.parametrize("failure", [0.3, 0.05, 1e-4, 1e-9, 1e-14])
@pytest.mark.parametrize("half_width", [0.3, 0.02])
def test_the_window_fails_no_more_often_than_asked_and_is_no_longer_than_it_must_be(half_width, failure):
    def leakage(window):
        nodes, weights = np.polynomial.legendre.leggauss(2 * window.levels + 20)
        reach = np.pi - 2 * half_width
        return reach * weights @ density(window, 2 * half_width + reach * (nodes + 1) / 2)

    window = Window.of(half_width, failure)
    assert leakage(window) <= failure
    if half_width < 0.1:
        assert leakage(Window(window.iterations - 2, half_width)) > failure


@pytest.mark.parametrize("probability", [0.0, 1e-4, 0.07, 0.5, 0.9, 1.0])
def test_intervals_hold_a_known_probability_as_often_as_promised(probability):
    trial = partial(Window.draw, angle=np.arcsin(np.sqrt(probability)), random=np.random.default_rng(0))
    found = [phase_estimation(trial, 3e-3, 0.1) for _ in range(200)]
    # The chance of a miss is near 0.1 itself, so allow three standard deviations.
    assert sum(not each.low - 1e-15 <= probability <= each.high + 1e-15 for each in found) <= 32
    assert all(each.high - each.low <= 6e-3 for each in found)
    planned = sum(window.preparations for window in planned_windows(probability, 3e-3, 0.1))
    assert np.median([each.preparations for each in found]) == pytest.approx(planned, rel=0.2)


def test_it_takes_far_fewer_preparations_than_iterative_estimation():
    trial = simulated_trial(np.arcsin(0.1), np.random.default_rng(0))
    iterative = np.mean([amplitude_estimation(trial, 1e-5, 0.05).preparations for _ in range(20)])
    assert sum(window.preparations for window in planned_windows(0.01, 1e-5, 0.05)) < iterative / 8


def test_a_circuit_of_any_length_is_counted():
    window = Window.of(1e-12, 1e-9)
    whole, extra = count(phase_circuit(coin(0.3), window)), register_gates(window)
    assert whole.queries["A†"] == window.iterations > 10**12
    assert whole.registers["phase"] == extra.registers["phase"] == 44


@pytest.mark.parametrize("algorithm", ["lchs", "walk"])
def test_a_damped_mass_is_measured_on_aer(algorithm):
    network = Network([1.0], [[1.0]], [[1.0]], viscosity=0.5)
    problem = Problem(network, 0.5, initial=np.array([1.0, 0.0]), probes={"v": np.array([1.0, 0.0])})
    shared = {"algorithm": algorithm, "kernel_norm": 1.5}
    exact = solve(problem, backend="emulator", options=Options(epsilon=1e-4, **shared))
    options = Options(readout="phase-estimation", readout_error=0.4, seed=0, **shared)
    found = solve(problem, backend="aer", options=options)
    low, high = found.intervals["total"][0]
    assert 0 < low <= exact.energies["total"][0] <= high
    low, high = found.probe_intervals["v"][0]
    assert 0 < low <= exact.probes["v"][0] <= high
