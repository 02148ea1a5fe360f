"""The truncated Dyson series: its circuit on Aer, its emulation, its counts and its growth with 1/ε."""

from dataclasses import replace

import numpy as np
import pytest
from quantum.samples import gate_counts, integrate, pair, random_state, scaled, solved_both_ways

import feosc
from feosc.cost import estimate_cost
from feosc.network import Drive, Ensemble, Network, Problem
from feosc.quantum import Options, Simulation, count, describe, solve, to_qiskit
from feosc.quantum.circuit import Chain, Gate, Permutation, evaluate
from feosc.quantum.circuit.rewrite import window

OSCILLATOR = Network([1.0], [[1.0]], [[1.0]], rates=0.2)
START = np.array([0.6, 0.8])
STIFFENING = Problem(scaled(OSCILLATOR, lambda time: 1 + 2 * time**2), 0.15, initial=START)
JUMPING = Problem(scaled(OSCILLATOR, lambda time: 1 + 0.1 * (time > 0.1)), 0.2, initial=START)
DRIVEN = Problem(
    scaled(OSCILLATOR, lambda time: 1 + time / 2), 0.6, initial=START, drives=[Drive(np.array([1.0, 0.0]), np.cos)]
)


@pytest.mark.parametrize(
    ("problem", "options", "registers"),
    [
        (STIFFENING, {"epsilon": 0.01}, {"node", "step"}),
        (STIFFENING, {"epsilon": 0.1, "encoding": "paper"}, {"ancilla"}),
        (JUMPING, {"epsilon": 0.02, "algorithm": "lchs-nodes"}, {"step"}),
        (DRIVEN, {"epsilon": 0.1, "algorithm": "lchs-nodes"}, {"clock", "leaks"}),
        (replace(STIFFENING, network=scaled(OSCILLATOR, lambda _: 4.0)), {"epsilon": 0.003}, {"substep"}),
    ],
)
def test_the_circuit_on_aer_meets_epsilon_and_is_what_the_emulator_gives(problem, options, registers):
    summary = solved_both_ways(problem, integrate(problem, cuts=[0.1])[0], time_ordering="dyson", **options).summary
    assert registers <= summary["registers"].keys() and summary["time_ordering"] == "dyson"


def test_a_history_of_an_ensemble_with_sources_and_a_jump():
    changing = scaled(pair(), lambda time: 1 + 0.3 * (time > 0.2), lambda time: 1 + time / 20)
    drives = [Drive(pair().stack([1, 0]), lambda time: 1.0 * (time > 0.37))]
    members = [Problem(each, 1.0, initial=random_state(pair(), 0), drives=drives) for each in (changing, pair())]
    times, states = [0.0, 0.2, 0.55, 1.0], {}
    options = Options(epsilon=1e-3, time_ordering="dyson")
    ensemble = Ensemble(members, [1, 1])
    summary = solve(ensemble, backend="emulator", options=options, times=times, on_state=states.__setitem__).summary
    exact = np.stack([integrate(member, times, cuts=[0.37]) for member in members], axis=1)
    errors = np.linalg.norm(list(states.values()) - exact, axis=(1, 2)) / 2**0.5
    assert errors.max() <= summary["error_budget"]["total"] * summary["reference_norm"]
    assert summary["error_budget"]["total"] <= 1e-3


def test_a_lone_mass_needs_only_the_shift():
    lone = scaled(Network([1.0], [[1.0]], [[0.0]]), lambda _: 1.0, lambda time: 1 + time)
    problem = Problem(lone, 1.0, initial=np.array([1.0, 0.0]))
    solved_both_ways(problem, np.array([0.5**0.5, 0.0]), time_ordering="dyson")


def test_queries_grow_as_a_logarithm_where_those_of_midpoint_steps_grow_as_a_root():
    problem = Problem(scaled(OSCILLATOR, lambda time: 1 + time / 5), 1.0, initial=START)

    def queries(ordering):
        plans = (Simulation.of(problem, Options(epsilon=e, time_ordering=ordering)).plan for e in (1e-3, 1e-5))
        return np.array([plan.queries for plan in plans])

    dyson, midpoint = queries("dyson"), queries("midpoint")
    assert dyson[1] < 2 * dyson[0] and midpoint[1] > 5 * midpoint[0] and dyson[1] < midpoint[1] / 2


def test_the_counts_are_those_of_the_written_circuit():
    options = Options(epsilon=0.01, time_ordering="dyson")
    circuit = Simulation.of(STIFFENING, options).preparation().circuit
    counts, summary = count(circuit), describe(STIFFENING, options)
    assert gate_counts(to_qiskit(circuit))[:2] == (counts.cx, counts.toffoli)
    series = summary["dyson"]
    assert (
        counts.queries["U_H"] + counts.queries["U_H†"] == summary["queries"] == 3 * series["order"] * series["segments"]
    )


def test_a_case_selects_it_for_a_run_and_for_its_cost(tmp_path):
    case = feosc.Case(
        physics="sh",
        duration=0.03,
        mesh={"box": [[0, 400]], "cells": [10], "order": 1},
        materials=[{"density": 2e3, "vs": 1e3, "stiffness_factor": [[0.02, 1], [0.02, 0.8]]}],
        initial=[{"center": [150.0], "width": 200.0}],
        solver={"backend": "emulator", "time_ordering": "dyson"},
        output={"samples": 1, "snapshots": 0},
    )
    result = feosc.run(case, tmp_path / "dyson")
    wanted = feosc.run(replace(case, solver={}), tmp_path / "classical").energies["total"]
    assert result.energies["total"] == pytest.approx(wanted, rel=0.02)
    cost = estimate_cost(case, target="total")
    assert cost.plan["dyson"] == result.summary["dyson"] and "not a bound" in str(cost)


def test_a_window_is_the_operation_at_each_of_its_values():
    table = np.array([np.random.default_rng(seed).permutation(4) for seed in range(16)])
    op = Chain(Permutation((4, 2, 3, 5), lambda: table, (0, 1)), Gate("x", 0, {3: 1, 5: 0}))
    narrow = window(op, (3, 4, 5), range(2, 5), (3, 4))
    for offset in range(3):
        states = np.arange(8)
        assert (evaluate(narrow, states | offset << 3) & 7 == evaluate(op, states | (2 + offset) << 3) & 7).all()
