"""The compact encodings hold H, L and F."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from quantum.samples import assert_holds, columns_of, random_network

from feosc.network import Connector, Network, Problem, connect
from feosc.quantum import Simulation, encode, factor_encoding, to_qiskit
from feosc.quantum.circuit import evaluate
from feosc.quantum.encodings.arcs import ArcLayout

networks = st.builds(
    random_network,
    st.integers(0, 2**32),
    masses=st.integers(2, 6),
    connectors=st.integers(1, 5),
    bodies=st.integers(1, 3),
    levers=st.booleans(),
    dashpots=st.sampled_from(["all", "ground", "none"]),
    active=st.booleans(),
)
quickly = settings(max_examples=30, deadline=None, derandomize=True)


@quickly
@given(networks)
def test_the_blocks_are_h_and_l(network):
    oracles, present = encode(network), network.metric > 0
    assert_holds(oracles.hamiltonian_encoding(), network.hamiltonian().toarray())
    dissipator = network.dissipator().toarray()
    if oracles.alpha_l:
        assert_holds(oracles.dissipator_encoding(), dissipator, present)
    spectrum = np.linalg.eigvalsh(dissipator[present][:, present]) - oracles.floors[0]
    assert spectrum.min() >= -1e-12 and spectrum.max() <= oracles.alpha_l + 1e-12


@quickly
@given(networks)
def test_the_index_oracle_crosses_every_arc(network):
    (wiring,) = ArcLayout.fitting(network.topology)
    oracle = wiring.index_oracle("O", tuple(range(wiring.bits)))
    images = evaluate(oracle, np.arange(1 << wiring.bits))
    assert sorted(images) == list(range(1 << wiring.bits))
    table = network.topology.toarray()
    for mass, column in enumerate(table.T):
        for slot, connector in enumerate(np.flatnonzero(column)):
            end = np.count_nonzero(table[connector, :mass])
            assert images[mass << wiring.slot_bits | slot] == connector << wiring.end_bits | end


@pytest.mark.parametrize("encoding", ["compact", "paper"])
def test_both_unitaries_are_their_own_inverses(encoding):
    oracles = encode(connect([1, 2], [Connector((0, 1), spring=1, dashpot=0.3)]), encoding)
    for circuit in (oracles.hamiltonian_encoding().circuit, oracles.dissipator_encoding().circuit):
        unitary = columns_of(circuit, np.arange(1 << circuit.width))
        assert np.allclose(unitary, unitary.conj().T)


@pytest.mark.parametrize("seed", range(4))
def test_the_factor_is_encoded_at_the_root_of_the_dissipators_cost(seed):
    network = random_network(seed, levers=seed > 1)
    encoding = factor_encoding(network)
    assert_holds(encoding, network.dissipator_factor().toarray())
    size = abs(network.dissipator_factor().toarray())
    assert encoding.alpha**2 == pytest.approx(np.linalg.norm(size.T @ size, 2), rel=0.02)


def test_alpha_is_close_to_the_norm_on_an_uneven_grid():
    random, line = np.random.default_rng(0), sp.eye(7, 8) - sp.eye(7, 8, 1)
    topology = sp.vstack([sp.kron(line, sp.eye(8)), sp.kron(sp.eye(8), line)])
    network = Network(random.uniform(1, 5, 64), topology, random.uniform(1, 5, (3, 112)))
    assert 1 - 1e-12 <= encode(network).alpha_h / np.linalg.norm(network.weighted_topology().toarray(), 2) <= 1.01


def test_a_lever_of_many_arms():
    network = connect(np.arange(1, 14), [Connector({j: (-1) ** j * (j + 1) for j in range(13)}, spring=1, dashpot=0.1)])
    assert_holds(encode(network).hamiltonian_encoding(), network.hamiltonian().toarray())
    assert_holds(encode(network).dissipator_encoding(), network.dissipator().toarray())


def test_lchs_on_a_chain_of_32_states_takes_at_most_5000_cx():
    random = np.random.default_rng(0)
    springs = [Connector((j - 1, j) if j else 0, spring=random.uniform(0.5, 1)) for j in range(16)]
    dashpots = [Connector(j, dashpot=random.uniform(0, 0.2)) for j in range(16)]
    network = connect(random.uniform(1, 2, 16), springs + dashpots)
    problem = Problem(network, 1.0, initial=network.energy_state(velocity=random.normal(size=16)))
    gates = to_qiskit(Simulation.of(problem).preparation().circuit).count_ops()
    assert gates["cx"] + 6 * gates["ccx"] <= 5000
