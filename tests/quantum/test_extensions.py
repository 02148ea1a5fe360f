"""Changing materials, active media, ensembles and fast-forwarding, against direct integration."""

from dataclasses import replace

import numpy as np
import pytest
from quantum.samples import (
    assert_holds,
    integrate,
    pair,
    random_network,
    random_state,
    relative_error,
    scaled,
    solved_both_ways,
)
from scipy.linalg import block_diag, expm

from feosc.errors import InputError
from feosc.network import Connector, Drive, Ensemble, Network, Problem, connect
from feosc.quantum import Options, Simulation, describe, encode, solve


def healing(network):
    """A drop in stiffness that heals, with a corner, while the masses grow."""
    return scaled(network, lambda t: np.interp(t, [0, 0.3, 1], [1, 0.7, 0.9]), lambda t: 1 + 0.2 * t**2, breaks=[0.3])


@pytest.mark.parametrize("seed", range(2))
def test_changing_materials(seed):
    network = random_network(seed, levers=bool(seed))
    problem = Problem(healing(network), 1.0, initial=random_state(network, seed))
    summary = solved_both_ways(problem, integrate(problem)[0], epsilon=5e-3).summary
    assert summary["time_steps"] > 4 and summary["error_budget"]["time_steps"] > 0
    assert summary["oracle_calls"]["O_kernel"] == 1


def test_a_source_in_changing_materials():
    problem = Problem(healing(pair()), 1.0, drives=[Drive(pair().stack([1, 0], 0.5), lambda t: np.cos(5 * t))])
    solved_both_ways(problem, integrate(problem)[0])


def test_a_corner_that_is_not_listed_is_found():
    problem = Problem(replace(healing(pair()), breaks=()), 1.0, initial=random_state(pair(), 0))
    assert abs(Simulation.of(problem).plan.scales.edges - 0.3).min() < 1e-4
    assert relative_error(solve(problem, backend="emulator"), integrate(problem)[0]) < 1e-2


def test_fast_changes_are_found_whatever_the_stated_time_scale():
    problem = Problem(scaled(pair(), lambda t: 1 + 0.01 * np.sin(40 * t)), 1.0, initial=random_state(pair(), 0))
    assert relative_error(solve(problem, backend="emulator"), integrate(problem)[0]) < 1e-2


@pytest.mark.parametrize("encoding", ["compact", "paper", "paper-constructive"])
def test_the_step_register_selects_h_and_l_with_their_drift(encoding):
    changing = healing(pair())
    problem = Problem(changing, 1.0, initial=random_state(pair(), 0))
    simulation = Simulation.of(problem, Options(epsilon=0.1, encoding=encoding))
    assert simulation.oracles.step
    for step, time in enumerate(simulation.snapshots.times):
        assert_holds(simulation.oracles.hamiltonian_encoding(step), changing.at(time).hamiltonian().toarray())
        assert_holds(simulation.oracles.dissipator_encoding(step), changing.dissipator(time).toarray())


def test_keeping_the_step_register_gives_the_same_state():
    problem = Problem(healing(pair()), 1.0, initial=random_state(pair(), 0))
    kept, folded = (solved_both_ways(problem, integrate(problem)[0], fold_clock=fold) for fold in (False, True))
    assert np.allclose(kept.state, folded.state, atol=1e-12)
    assert kept.summary["qubits"] == folded.summary["qubits"] + kept.summary["registers"]["step"]


@pytest.mark.parametrize("encoding", ["compact", "paper"])
def test_a_stiffening_medium_gains_energy(encoding):
    network = connect([1.0], [Connector(0, spring=1.0, dashpot=0.1)])
    changing = scaled(network, lambda t: 1 + t)
    problem = Problem(changing, 0.5, initial=np.array([0.1, 1.0]))
    assert np.linalg.eigvalsh(changing.dissipator(0.2).toarray()).prod() < 0
    solution = solved_both_ways(problem, integrate(problem)[0], encoding=encoding, epsilon=0.02)
    assert solution.energies["total"][0] > 0.6
    # Resolved in time, the shift costs √(k(T)/k(0)), which is less than the worst rate for the whole duration.
    assert solution.summary["shift"]["gain"] == pytest.approx(np.sqrt(1.5), rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_negative_dashpots_and_rates(seed):
    network = random_network(seed, active=True, levers=seed == 2)
    drive = Drive(network.stack(1.0), np.sin)
    problem = Problem(network, 2.0, initial=random_state(network, seed), drives=[drive] * (seed == 1))
    assert solved_both_ways(problem, integrate(problem)[0]).summary["shift"]["gain"] > 1


def test_a_floor_on_the_loss_is_shifted_away():
    network = connect([1.0], [Connector(0, bodies=[(4.0, 2.5)], dashpot=2.0)])
    problem = Problem(network, 3.0, initial=np.array([1.0, 1.0]))
    exact = integrate(problem)[0]
    solution = solved_both_ways(problem, exact)
    assert solution.summary["shift"] == pytest.approx({"mean_floor": 2.0, "gain": np.exp(-6)})
    assert solution.summary["normalisation"] < 0.01
    assert np.linalg.norm(solution.state - exact) < 0.03 * np.linalg.norm(exact)


def test_runaway_growth_is_refused():
    with pytest.raises(InputError, match="may grow by"):
        describe(Problem(connect([1.0], [Connector(0, spring=1, dashpot=-1)]), 100.0, initial=np.ones(2)))


def realisations(network):
    factors = [(1.0, 1.0, 1.0), (2.0, 0.8, 0.3), (0.5, 1.1, 0.0)]
    tables = [(m * network.masses, k * network.stiffness, r * network.rates) for k, m, r in factors]
    return [Network(m, network.topology, k, r, network.viscosity) for m, k, r in tables]


@pytest.mark.parametrize("encoding", ["compact", "paper"])
def test_the_member_register_selects_each_realisation(encoding):
    members = realisations(pair())
    oracles = encode(members, encoding)
    assert_holds(oracles.hamiltonian_encoding(), block_diag(*(m.hamiltonian().toarray() for m in members)))
    assert_holds(oracles.dissipator_encoding(), block_diag(*(m.dissipator().toarray() for m in members)))


@pytest.mark.parametrize("kind", ["free", "driven", "changing"])
def test_an_ensemble_gives_expected_values(kind):
    weights, probes = np.array([2.0, 5.0, 3.0]), {"v": pair().stack([1, 0])}
    members = [Problem(n, 1.0, initial=n.energy_state([1, -1]), probes=probes) for n in realisations(pair())]
    if kind == "driven":
        members[1] = replace(members[1], drives=[Drive(pair().stack([0, 1]), np.sin)])
    if kind == "changing":
        members[2] = replace(members[2], network=healing(members[2].network))
    exact = np.array([integrate(member)[0] for member in members])
    solution = solved_both_ways(Ensemble(members, weights), exact)
    assert solution.energies["kinetic"] == pytest.approx(weights @ (exact[:, :2] ** 2).sum(axis=1) / 20, abs=0.01)
    velocities = [member.network_at(1.0).physical_state(psi)[0][0] for member, psi in zip(members, exact, strict=True)]
    assert solution.probes["v"] == pytest.approx(weights @ velocities / 10, abs=0.01)


def test_an_ensemble_costs_the_queries_of_its_hardest_member():
    network = random_network(5, dashpots="none")
    members = [
        Problem(Network(network.masses, network.topology, k * network.stiffness, network.rates), 5.0, initial=start)
        for k in (1.0, 4.0, 0.3, 2.0)
        for start in [random_state(network, 0)]
    ]
    assert describe(Ensemble(members, [1] * 4))["queries"] == describe(members[1])["queries"]


def test_fast_forwarding_in_several_segments(monkeypatch):
    monkeypatch.setattr("feosc.quantum.algorithms.planning.plan._MOST_ORDER", 2)
    network = connect([1.0, 2.0], [Connector((0, 1), dashpot=1.0), Connector(0, dashpot=0.1)])
    changing = Problem(scaled(network, lambda _: 1.0, lambda t: 1 + t), 2.0, initial=network.energy_state([1, 0]))
    driven = Problem(network, 3.0, drives=[Drive(network.stack([1, 0]), np.sin)])
    for problem in (changing, driven):
        assert solved_both_ways(problem, integrate(problem)[0]).summary["registers"]["leaks"]


def test_pure_dissipation_is_fast_forwarded():
    network = connect([1, 2, 1, 3], [Connector((j, j + 1), dashpot=1.0 + j) for j in range(3)])
    start, queries = network.energy_state([1, 0, 0, -1]), []
    for duration in (1.0, 100.0):
        exact = expm(-duration * network.dissipator().toarray()) @ start
        summary = solved_both_ways(Problem(network, duration, initial=start), exact, epsilon=1e-4).summary
        queries.append(summary["queries"])
        assert summary["queries"] <= 1.5 * np.sqrt(summary["alpha_l"] * duration * np.log(1e4)) + 2
    assert summary["kernel"] == "fast-forwarded" and queries[1] < 10.5 * queries[0]
    problem = Problem(network, 2.0, drives=[Drive(network.stack([1, 0, 0, 0]), np.cos)])
    solved_both_ways(problem, integrate(problem)[0], epsilon=1e-4)
