"""The whole circuit on Aer is within ε of the exact state, and the emulator returns the same."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from quantum.samples import integrate, pair, random_network, random_state, relative_error, scaled, solved_both_ways
from scipy.linalg import expm

from feosc.errors import InputError
from feosc.network import Connector, Drive, Network, Problem, connect
from feosc.quantum import Options, Simulation, describe, encode, solve
from feosc.quantum.algorithms import lchs
from feosc.quantum.algorithms.loading import on_system
from feosc.quantum.backends import emulator
from feosc.quantum.circuit import prepare


def driven(network, duration=2.0):
    """An initial state, a force that starts abruptly, and a source on the bodies with another wavelet."""
    force, extension = network.stack(masses=np.eye(network.n_masses)[0]), network.stack(bodies=0.5)
    drives = [Drive(force, lambda t: np.cos(4 * t)), Drive(extension, lambda t: np.exp(-8 * (t - 1) ** 2))]
    return Problem(network, duration, initial=0.3 * random_state(network, 1), drives=drives)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["all", "ground"]), st.integers(1, 6), st.floats(0.1, 4))
def test_the_state_is_within_epsilon_of_expm(seed, levers, dashpots, digits, duration):
    network = random_network(seed, levers=levers, dashpots=dashpots)
    start = random_state(network, seed)
    exact = expm(duration * network.generator().toarray()) @ start
    solved_both_ways(Problem(network, duration, initial=start), exact, epsilon=10.0**-digits)


def test_a_lossless_network_needs_one_node_and_keeps_its_energy():
    network = connect([1, 2], [Connector((0, 1), spring=3), Connector(0, spring=1)])
    problem = Problem(network, 9.0, initial=network.energy_state([1, 0]))
    solution = solved_both_ways(problem, integrate(problem)[0], epsilon=1e-7)
    assert solution.energies["total"] == pytest.approx([0.5], abs=1e-7)
    assert solution.summary["nodes"] == 1 and "U_L" not in solution.summary["oracle_calls"]


def test_free_masses_only_gather_their_forces():
    problem = Problem(connect([4.0], []), 2.0, drives=[Drive(np.ones(1), np.ones_like)])
    assert solved_both_ways(problem, np.ones(1)).summary["queries"] == 0


@pytest.mark.parametrize(("encoding", "kernel"), [("compact", "fitted"), ("compact", "low-somma"), ("paper", "fitted")])
def test_large_node_registers_are_read_bit_by_bit(monkeypatch, encoding, kernel):
    monkeypatch.setattr(lchs, "_MOST_TABLED_BITS", 1)
    problem = Problem(pair(), 0.4, initial=random_state(pair(), 0))
    summary = solved_both_ways(problem, integrate(problem)[0], encoding=encoding, kernel=kernel).summary
    assert summary["registers"]["multiplier"] >= 2


@pytest.mark.parametrize("seed", range(2))
def test_sources_with_different_wavelets_join_an_initial_state(seed):
    problem = driven(random_network(seed, levers=bool(seed)))
    summary = solved_both_ways(problem, integrate(problem)[0], epsilon=1e-3).summary
    times = np.linspace(0, 2, 2001)
    size = np.trapezoid([np.linalg.norm(problem.source(time)) for time in times], times)
    assert summary["reference_norm"] == pytest.approx(np.linalg.norm(problem.start) + size, rel=1e-5)
    assert summary["error_budget"]["source_quadrature"] > 0
    assert {"O_chi_tau": 1, "O_chi_x": 1}.items() <= summary["oracle_calls"].items()


def test_a_long_source_takes_one_controlled_evolution_for_each_high_clock_bit():
    network = connect([1.0], [Connector(0, spring=100.0)])
    problem = Problem(network, 36.0, drives=[Drive(np.array([1.0, 0.0]), lambda t: np.sin(10 * t))])
    resonance = np.array([18 * np.sin(360), (np.sin(360) - 360 * np.cos(360)) / 20])
    solved_both_ways(problem, resonance, epsilon=1e-3)
    assert len(Simulation.of(problem, Options(epsilon=1e-3)).plan.schedules[0].segments) == 3


def test_a_wavelet_may_jump():
    problem = Problem(pair(), 2.0, drives=[Drive(pair().stack([1, 0]), lambda t: 1.0 * (t < 0.77))])
    solved_both_ways(problem, integrate(problem)[0], epsilon=2e-3)


def test_prebuilt_oracles_may_bring_their_own_loaders():
    problem, oracles = driven(pair()), encode(pair())
    vectors = [problem.start, *(pair().metric * drive.pattern for drive in problem.drives)]
    loaders = [prepare(oracles.system, lambda vector=vector: on_system(vector, oracles)) for vector in vectors]
    own = replace(oracles, name="lattice", loaders=loaders)
    aer, emulated = (solve(problem, backend=backend, oracles=own) for backend in ("aer", "emulator"))
    assert relative_error(aer, integrate(problem)[0]) <= 1e-2 and relative_error(aer, emulated.state) <= 1e-8
    assert aer.summary["oracles"] == "lattice" and aer.summary["registers"]["source"] == 2


@pytest.mark.parametrize("network", [pair(), scaled(pair(), lambda t: 1 + 0.1 * t)])
def test_histories_hold_at_every_time_on_both_backends(network):
    problem = replace(driven(pair(), 1.5), network=network, probes={"v": pair().stack([0, 1])})
    times, states = [0.0, 0.1, 0.8, 1.5], {"aer": [], "emulator": []}
    for backend, found in states.items():
        solution = solve(problem, backend=backend, times=times, on_state=lambda _, psi, to=found: to.append(psi[0]))
    exact, allowed = integrate(problem, times), 1e-2 * solution.summary["reference_norm"]
    assert np.allclose(states["aer"], states["emulator"], atol=1e-8, rtol=0)
    assert relative_error(solution, solve(problem, backend="emulator").state) < 1e-12
    assert np.linalg.norm(states["aer"] - exact, axis=1).max() <= allowed
    assert np.allclose(solution.probes["v"], exact[:, 1] / np.sqrt(1.5), atol=allowed)
    assert np.allclose(solution.energies["kinetic"], (np.array(states["aer"])[:, :2] ** 2).sum(axis=1) / 2)


def test_a_history_is_the_same_in_many_small_passes(monkeypatch):
    problem, times = driven(random_network(3), 20.0), np.linspace(0, 20, 12)
    whole = solve(problem, backend="emulator", times=times)
    monkeypatch.setattr(emulator, "_PASS_MEMORY", 400)
    monkeypatch.setattr(emulator, "_NODE_MEMORY", 1)
    monkeypatch.setattr(emulator, "_CHUNK_MEMORY", 500)
    assert np.allclose(solve(problem, backend="emulator", times=times).energies["total"], whole.energies["total"])


@pytest.mark.parametrize(("network", "ranks"), [(pair(), 2), (pair(), 9), (scaled(pair(), lambda t: 1 + 0.1 * t), 4)])
def test_the_ranks_shares_of_the_nodes_add_up(network, ranks):
    class Alone:
        """One rank of a communicator whose other ranks add nothing."""

        def __init__(self, rank):
            self.Get_rank, self.Get_size = lambda: rank, lambda: ranks
            self.allreduce = self.bcast = lambda value: value

    problem = replace(driven(pair()), network=network)
    shares = [solve(problem, backend="emulator", comm=Alone(rank)).state for rank in range(ranks)]
    assert np.allclose(sum(shares), solve(problem, backend="emulator").state)


def test_a_circuit_too_large_for_aer_is_refused_with_its_qubits():
    size = 200_000
    network = Network(
        np.ones(size), sp.eye(size - 1, size) - sp.eye(size - 1, size, 1), np.ones((2, size - 1)), [[0], [9]]
    )
    problem = Problem(network, 500.0, initial=network.energy_state(1.0))
    plan = describe(problem)
    assert plan["aer_memory"] > 16 * 2 ** plan["qubits"] > 1e12
    with pytest.raises(InputError, match=f"{plan['qubits']} qubits on Aer.*emulator"):
        solve(problem, backend="aer")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"backend": "air"}, "did you mean 'aer'"),
        ({"times": [0.5, 0.2]}, "increasing"),
        ({"times": [0.5, 3.0]}, "between 0 and the duration"),
        ({"problem": Problem(pair(), 1.0)}, "nothing moves"),
        ({"problem": Problem(pair(), 1.0, drives=[Drive(np.ones(4), lambda t: t * np.nan)])}, "wavelet must be finite"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": driven(pair()), "backend": "emulator", **keywords})


@pytest.mark.parametrize(
    "keywords", [{"epsilon": 0}, {"epsilon": "0.1"}, {"encoding": "papre"}, {"shots": 0}, {"shots": 1.5}, {"seed": -1}]
)
def test_bad_options_are_named(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        Options(**keywords)
