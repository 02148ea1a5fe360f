"""The paper's encodings have the lemmas' blocks, normalisations, ancillas and queries."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantum.samples import assert_holds, block_of, integrate, pair, random_network, random_state, solved_both_ways
from scipy.linalg import expm

from feosc.errors import InputError
from feosc.network import Connector, Problem, connect
from feosc.quantum import BlockEncoding, Options, PaperEncodings, count, encode, solve
from feosc.quantum.circuit import Circuit, evaluate
from feosc.quantum.encodings import Graph, real_diagonal
from feosc.quantum.encodings.orientation import orient

FOREST = connect([1, 2, 3, 1.5], [Connector((0, 1), spring=1, dashpot=0.2), Connector((3, 2), bodies=[(2, 0.5)])])
STAR = connect([1, 2, 3, 1.5], [Connector((0, leaf), spring=leaf, dashpot=0.1) for leaf in (1, 2, 3)])
GRAPHS = [random_network(0), random_network(1, 4, 4, 3), random_network(2, 2, 4, 1), FOREST, STAR]
INDEX = {f"O_{kind}({matrix}){dagger}": 1 for kind in "rc" for matrix in "AB" for dagger in ("", "†")}
graphs = pytest.mark.parametrize("network", GRAPHS)


def calls(encoding, oracle):
    queries = count(encoding.circuit).queries
    return queries.get(oracle, 0) + queries.get(oracle + "†", 0)


@graphs
def test_index_oracles_are_right_on_every_input(network):
    graph = Graph.of(network)
    size, first, second = 1 << graph.bits, tuple(range(graph.bits)), tuple(range(graph.bits, 2 * graph.bits))
    for matrix in "AB":
        columns = graph.columns(matrix)
        assert network.topology[np.arange(len(columns)), columns].all()
        rows = evaluate(graph.row_oracle(matrix, first, second), np.arange(size**2)).reshape(size, size)
        assert (rows[0, : len(columns)] == np.arange(len(columns)) + size * columns).all()
        entries = evaluate(graph.column_oracle(matrix, first, second), np.arange(size**2)).reshape(size, size)
        for column in range(size):
            holders = np.flatnonzero(columns == column)
            assert (entries[column, : len(holders)] == holders + size * column).all()
        assert sorted(rows.ravel()) == sorted(entries.ravel()) == list(range(size**2))


def test_a_phase_oracle_gives_a_real_diagonal_in_two_queries():
    paper, states = PaperEncodings.of(STAR), np.arange(4)
    circuit = Circuit({"data": (0, 1), "ancilla": (2,)}, real_diagonal(paper.phase_oracle("M", (0, 1)), 2))
    encoding = BlockEncoding(circuit, paper.norm("M"), states, states, (2,))
    assert_holds(encoding, np.diag(STAR.masses**-0.5))
    assert calls(encoding, "O_M") == 2


@graphs
def test_selection_topology_body_and_weighted_lemmas(network):
    paper, topology = PaperEncodings.of(network), network.topology.toarray()
    bits, body_bits = math.ceil(math.log2(max(topology.shape))), math.ceil(math.log2(network.n_bodies))
    selections = [np.eye(network.n_masses)[paper.graph.columns(matrix)] for matrix in "AB"]
    alpha = sum(np.sqrt(selection.sum(axis=0).max()) for selection in selections)
    weighted = alpha * np.sqrt(network.stiffness.max() / network.masses.min() * network.n_bodies)
    lemmas = [
        (paper.selection("A"), selections[0], np.linalg.norm(selections[0], 2), bits),
        (paper.selection("B"), selections[1], np.linalg.norm(selections[1], 2), bits),
        (paper.topology(), topology, alpha, bits + 1),
        (paper.bodies(), np.tile(topology, (network.n_bodies, 1)), alpha * network.n_bodies**0.5, bits + 1 + body_bits),
        (paper.weighted_topology(), network.weighted_topology().toarray(), weighted, 3 + body_bits + bits),
    ]
    for encoding, matrix, normalisation, ancillas in lemmas:
        assert_holds(encoding, matrix)
        assert (encoding.alpha, len(encoding.ancillas)) == (pytest.approx(normalisation), ancillas)
    assert count(paper.selection("A").circuit).queries == {"O_c(A)": 1, "O_r(A)†": 1}
    assert calls(paper.weighted_topology(), "O_K") == calls(paper.weighted_topology(), "O_M") == 2


@graphs
def test_hamiltonian_and_dissipator_lemmas(network):
    oracles, graph = encode(network, "paper"), Graph.of(network)
    hamiltonian, dissipator = oracles.hamiltonian_encoding(), oracles.dissipator_encoding()
    assert_holds(hamiltonian, network.hamiltonian().toarray())
    assert_holds(dissipator, network.dissipator().toarray())
    degrees, lightest = math.sqrt(graph.degree("A")) + math.sqrt(graph.degree("B")), network.masses.min()
    assert oracles.alpha_h == pytest.approx(degrees * math.sqrt(network.stiffness.max() / lightest * network.n_bodies))
    viscous = degrees**2 * network.viscosity.max() / lightest
    assert oracles.alpha_l == pytest.approx(max(viscous, network.rates.max()))
    assert len(hamiltonian.ancillas) == 3 + math.ceil(math.log2(network.n_bodies)) + graph.bits
    assert len(dissipator.ancillas) == 5 + 2 * graph.bits
    assert [calls(hamiltonian, name) for name in ("O_K", "O_M")] == [4, 4]
    assert [calls(dissipator, name) for name in ("O_M", "O_eta", "O_Lambda")] == [4, 2, 2]
    for encoding in (hamiltonian, dissipator):
        assert INDEX.items() <= count(encoding.circuit).queries.items()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(1, 9))
def test_no_orientation_is_better(seed, masses, size):
    random = np.random.default_rng(seed)
    edges = np.array([random.permutation(masses)[:2] for _ in range(size)]).T
    grounds = random.poisson(0.4, masses)

    def alpha(oriented):
        return sum(np.sqrt((np.bincount(ends, minlength=masses) + grounds).max()) for ends in oriented)

    found = orient(edges, grounds)
    assert (np.sort(found, axis=0) == np.sort(edges, axis=0)).all()
    best = min(alpha(np.where(flips, edges[::-1], edges)) for flips in itertools.product((0, 1), repeat=size))
    assert alpha(found) == pytest.approx(best)


@pytest.mark.parametrize("kernel", ["fitted", "low-somma"])
def test_a_whole_lchs_with_the_papers_encodings(kernel):
    problem = Problem(pair(), 0.4, initial=random_state(pair(), 0))
    epsilon = 1e-2 if kernel == "fitted" else 0.3
    solution = solved_both_ways(problem, integrate(problem)[0], encoding="paper", kernel=kernel, epsilon=epsilon)
    assert solution.summary["oracles"] == "paper"
    assert solution.summary["oracle_calls"]["O_c(A)"] == 2 * solution.summary["queries"]


def test_constructive_ground_edges_take_four_times_the_stiffness_for_nothing():
    def grounded(stiffness):
        return connect([1, 1], [Connector((0, 1), spring=1), Connector(1, spring=stiffness, dashpot=stiffness / 10)])

    network, paper = grounded(4), PaperEncodings.of(grounded(4), constructive=True)
    soft, stiff, constructive = encode(grounded(1), "paper"), encode(network, "paper"), paper.oracles()
    assert (constructive.alpha_h, constructive.alpha_l) == pytest.approx((soft.alpha_h, soft.alpha_l))
    assert (stiff.alpha_h, stiff.alpha_l) == pytest.approx((2 * soft.alpha_h, 4 * soft.alpha_l))
    assert np.allclose(block_of(paper.topology()), [[1, -1], [0, 2]])
    assert_holds(constructive.dissipator_encoding(), network.dissipator().toarray())

    problem = Problem(network, 0.5, initial=network.energy_state([0, 1]), subspaces={"ground": network.subspace((), 1)})
    exact = integrate(problem)[0]
    solution = solved_both_ways(problem, exact, encoding="paper-constructive")
    weight, force = paper.ground_weights[1], network.physical_state(exact)[1][0, 1]
    tabled = weight * network.stiffness[0, 1]
    assert solution.energies["ground"][0] == pytest.approx(weight * force**2 / (2 * tabled), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_an_active_graph_is_shifted_through_its_ground_edges(seed):
    network = random_network(seed, 3, 2, active=True)
    oracles = encode(network, "paper")
    assert_holds(oracles.dissipator_encoding(), network.dissipator().toarray())
    assert oracles.floors[0] <= np.linalg.eigvalsh(network.dissipator().toarray()).min() + 1e-12


def test_levers_are_refused():
    with pytest.raises(InputError, match="need a graph"):
        encode(random_network(0, levers=True), "paper")


@pytest.mark.parametrize("constructive", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_factor_gives_the_dissipator(seed, constructive):
    network = random_network(seed)
    paper = PaperEncodings.of(network, constructive=constructive)
    assert_holds(paper.factor(), network.dissipator_factor().toarray())
    assert paper.factor().alpha ** 2 == pytest.approx(paper.oracles().alpha_l)
    assert_holds(paper.oracles(through_factor=True).dissipator_encoding(), network.dissipator().toarray())


def test_the_papers_encoding_is_fast_forwarded_through_the_factor():
    network = connect([1, 2, 1], [Connector((0, 1), dashpot=1.0), Connector((1, 2), dashpot=0.5)])
    start = network.energy_state([1, 0, -0.5])
    for duration in (1.0, 100.0):
        exact = expm(-duration * network.dissipator().toarray()) @ start
        summary = solved_both_ways(Problem(network, duration, initial=start), exact, encoding="paper").summary
        assert summary["kernel"] == "fast-forwarded" and summary["oracle_calls"]["U_F"] == summary["queries"]
        assert summary["queries"] <= 1.5 * np.sqrt(summary["alpha_l"] * duration * np.log(1e2)) + 2


def test_a_negative_dashpot_has_no_factor_and_is_not_fast_forwarded():
    network = connect([1, 2], [Connector((0, 1), dashpot=-0.1), Connector(0, dashpot=1.0)])
    with pytest.raises(InputError, match="no factor"):
        PaperEncodings.of(network).factor()
    problem = Problem(network, 1.0, initial=network.energy_state([1, 0]))
    solution = solve(problem, backend="emulator", options=Options(encoding="paper"))
    assert solution.summary["kernel"] == "fitted"
    assert np.linalg.norm(solution.state - expm(network.generator().toarray()) @ problem.start) < 1e-2
