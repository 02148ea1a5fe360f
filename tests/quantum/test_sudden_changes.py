"""Jumps, corners and brief changes of the materials and of the wavelets, none of which is announced."""

from dataclasses import replace

import numpy as np
import pytest
from quantum.samples import integrate, pair, random_state, relative_error, scaled, solved_both_ways
from scipy.linalg import expm

import feosc
from feosc.classical import propagate
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Drive, Network, Problem
from feosc.quantum import Options, describe, solve
from feosc.quantum.summary import state_error_text

SHAPES = {
    "jump": lambda x: 1.0 * (x > 0),
    "ramp": lambda x: np.clip(x, 0, 1),
    "box": lambda x: 1.0 * (abs(x) < 1),
    "tent": lambda x: np.maximum(1 - abs(x), 0),
    "bell": lambda x: np.exp(-(x**2)),
}
OSCILLATOR = Network([1.0], [[1.0]], [[1.0]])


def event(shape, random, duration, widths):
    """A function of time that has this shape somewhere, and the times at which an integrator must look at it."""
    centre = random.uniform(0.1, 0.9) * duration
    width = duration * 10 ** random.uniform(*np.log10(widths))
    return lambda time: SHAPES[shape]((time - centre) / width), centre + width * np.array([-6, -1, 0, 1, 6])


def assert_both_solvers_follow(problem, times, cuts, epsilon):
    exact = integrate(problem, times, cuts)
    states = {}
    options = Options(epsilon=epsilon)
    summary = solve(problem, backend="emulator", options=options, times=times, on_state=states.__setitem__).summary
    reference = summary["reference_norm"]
    errors = np.linalg.norm(np.concatenate(list(states.values())) - exact, axis=1)
    assert errors.max() / reference <= summary["error_budget"]["total"] <= epsilon
    assert np.linalg.norm(list(propagate(problem, times)) - exact, axis=1).max() <= 1e-7 * reference


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
def test_any_wavelet_stays_within_epsilon(seed, shape):
    random = np.random.default_rng(seed)
    wavelet, cuts = event(shape, random, 4.0, widths=(1e-4, 1e-2))
    problem = Problem(pair(), 4.0, drives=[Drive(pair().stack([0, 1]), lambda time: 1e3 * wavelet(time))])
    assert_both_solvers_follow(problem, [random.uniform(1, 4), 4.0], cuts, epsilon=1e-6)


@pytest.mark.parametrize(
    ("seed", "shape", "table"),
    [
        (0, "jump", "masses"),
        (1, "ramp", "stiffness"),
        (2, "box", "stiffness"),
        (3, "tent", "viscosity"),
        (4, "bell", "rates"),
    ],
)
def test_any_change_of_the_materials_stays_within_epsilon(seed, shape, table):
    random = np.random.default_rng(seed)
    change, cuts = event(shape, random, 2.0, widths=(1e-3, 1e-2))
    network = pair()
    size = random.uniform(0.3, 0.6) if table in ("masses", "stiffness") else 10.0

    def at(time):
        return replace(network, **{table: getattr(network, table) * (1 + size * change(time))})

    drives = [Drive(network.stack([1, 0]), np.cos)] * (seed % 2)
    problem = Problem(ChangingNetwork(at), 2.0, initial=random_state(network, seed), drives=drives)
    assert_both_solvers_follow(problem, [cuts[2], 2.0], cuts, epsilon=3e-3)


def test_a_change_briefer_than_the_default_samples_is_found_from_the_time_scale():
    def at(time):
        return replace(OSCILLATOR, viscosity=1e3 * (0.4996 < time < 0.5004))

    problem = Problem(ChangingNetwork(at, time_scale=8e-4), 1.0, initial=np.array([1.0, 0.0]))
    exact = problem.start
    for length, time in ((0.4996, 0.0), (8e-4, 0.5), (0.4996, 1.0)):
        exact = expm(length * at(time).generator().toarray()) @ exact
    solution = solve(problem, backend="emulator", options=Options(epsilon=1e-5))
    assert relative_error(solution, exact) < 1e-5
    assert solution.summary["alpha_l"] < 2  # it costs its integral, and not its peak


def test_a_jump_keeps_the_momentum_and_the_extension_on_aer():
    def at(time):
        return Network([1.0 if time < 0.25 else 2.0], [[1.0]], [[1.0 if time <= 0.125 else 1.5]])

    problem = Problem(ChangingNetwork(at, breaks=[0.25]), 0.375, initial=np.array([0.6, 0.8]))
    exact = problem.start
    for time, jump in ((0.0, [1, 1.5**0.5]), (0.2, [0.5**0.5, 1]), (0.3, [1, 1])):
        exact = jump * (expm(0.125 * at(time).generator().toarray()) @ exact)
    summary = solved_both_ways(problem, exact, epsilon=1e-3).summary
    assert summary["error_budget"]["time_steps"] < 1e-9
    assert summary["shift"]["gain"] == pytest.approx(1.5**0.5)  # only the stiffening adds energy


def test_every_solver_of_a_case_follows_jumps_and_brief_changes(tmp_path):
    change = {
        "density_factor": [[0.11, 1], [0.11, 1.3]],
        "stiffness_factor": lambda time: 1 + 2.0 * (0.1503 < time < 0.1511),
    }
    case = feosc.Case(
        physics="sh",
        duration=0.2,
        mesh={"box": [[0, 400]], "cells": [3], "order": 4},
        materials=[{"density": 2e3, "vs": 1e3, **change}],
        initial=[{"center": [150.0], "width": 90.0}],
        output={"samples": 1, "snapshots": 0},
    )
    problem = feosc.discretise(case).problem()
    (exact,) = integrate(problem, cuts=[0.11, 0.1503, 0.1511])
    kinetic = Network.energy(exact, problem.energy_masks()["kinetic"])
    solvers = [{"method": "taylor"}, {"method": "leapfrog"}, {"backend": "emulator", "epsilon": 1e-3}]
    for number, solver in enumerate(solvers):
        found = feosc.run(replace(case, solver=solver), tmp_path / str(number)).energies["kinetic"][-1]
        assert abs(found - kinetic) < 2e-3 * Network.energy(problem.start)


def test_only_a_bound_is_called_one():
    steady = Problem(pair(), 1.0, initial=random_state(pair(), 0))
    estimated = {
        (): replace(steady, drives=[Drive(pair().stack([1, 0]), feosc.Ricker(3.0))]),
        ("source_quadrature",): replace(steady, drives=[Drive(pair().stack([1, 0]), np.cos)]),
        ("time_steps",): replace(steady, network=scaled(pair(), lambda time: 1 + time / 10)),
    }
    for parts, problem in estimated.items():
        summary = describe(problem)
        assert summary["estimated_errors"] == list(parts)
        assert summary["error_kind"] == ("estimate" if parts else "bound")
        assert ("at most" in state_error_text(summary)) == (not parts)


def test_a_body_may_not_vanish():
    problem = Problem(scaled(OSCILLATOR, lambda time: 1.0 * (time < 0.5)), 1.0, initial=np.ones(2))
    with pytest.raises(InputError, match=r"must keep its masses and bodies.*0\.5"):
        describe(problem)
