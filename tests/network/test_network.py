import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from feosc import ChangingNetwork, Connector, Drive, Ensemble, InputError, Network, Problem, Ricker, connect, propagate

seeds = st.integers(0, 10_000)


def random_network(seed, loss=1.0):
    random = np.random.default_rng(seed)
    masses, connectors, bodies = random.integers(1, 6), random.integers(1, 8), random.integers(1, 4)
    levers = random.normal(size=(connectors, masses)) * (random.random((connectors, masses)) < 0.6)
    stiffness = random.uniform(0, 3, (bodies, connectors)) * (random.random((bodies, connectors)) < 0.85)
    rates, viscosity = loss * random.uniform(0, 4, stiffness.shape), loss * random.uniform(0, 1, connectors)
    network = Network(random.uniform(0.5, 2, masses), levers, stiffness, rates, viscosity)
    return network, network.energy_state(random.normal(size=masses), random.normal(size=stiffness.shape))


def newton(network, time, physical, load):
    """The paper's equations of motion in velocities and forces, written out."""
    velocity, forces = physical[: network.n_masses], physical[network.n_masses :].reshape(network.stiffness.shape)
    levers, push = network.topology.toarray(), load(time)
    pull = levers.T @ (network.viscosity * (levers @ velocity) + forces.sum(axis=0))
    stretching = levers @ velocity + push[network.n_masses :].reshape(forces.shape)
    return np.append(
        (push[: network.n_masses] - pull) / network.masses, network.stiffness * stretching - network.rates * forces
    )


@given(seeds)
def test_h_is_hermitian_and_l_is_f_dagger_f(seed):
    network, _ = random_network(seed)
    h, dissipator, factor = (
        each.toarray() for each in (network.hamiltonian(), network.dissipator(), network.dissipator_factor())
    )
    np.testing.assert_allclose(h, h.conj().T)
    np.testing.assert_allclose(dissipator, factor.T @ factor, atol=1e-12)
    np.testing.assert_allclose(network.generator().toarray(), -1j * h - dissipator, atol=1e-12)


@given(seeds)
def test_the_propagator_matches_expm(seed):
    network, start = random_network(seed)
    (found,) = propagate(Problem(network, 3.0, initial=start), [3.0])
    assert np.linalg.norm(found - expm(3 * network.generator().toarray()) @ start) < 1e-10 * np.linalg.norm(start)


@given(seeds)
def test_energy_is_conserved_without_loss_and_never_grows_with_it(seed):
    for loss in (0.0, 1.0):
        network, start = random_network(seed, loss)
        energies = np.array(
            [Network.energy(state) for state in propagate(Problem(network, 5.0, initial=start), np.linspace(0, 5, 30))]
        )
        assert (np.diff(energies) <= 1e-11 * energies[0]).all()
        assert loss or energies[-1] == pytest.approx(energies[0], rel=1e-10)


@pytest.mark.parametrize("wavelet", [Ricker(2.0, 0.3), lambda t: abs(t - 0.61), lambda t: 1.0 * (t > 0.37)])
def test_sources_follow_newtons_law_even_with_kinks_and_jumps(wavelet):
    network, start = random_network(7)
    pattern = np.random.default_rng(0).normal(size=network.size)
    (found,) = propagate(Problem(network, 1.5, initial=start, drives=[Drive(pattern, wavelet)]), [1.5])
    wanted = network.metric * start
    for span in ((0, 0.37), (0.37, 0.61), (0.61, 1.5)):

        def load(time, span=span):
            return pattern * wavelet(np.clip(time, span[0] + 1e-15, span[1]))

        wanted = solve_ivp(lambda t, y: newton(network, t, y, load), span, wanted, "DOP853", rtol=1e-12, atol=1e-13).y[
            :, -1
        ]
    np.testing.assert_allclose(network.metric * found, wanted, atol=1e-8)


def test_a_changing_network_follows_the_papers_equation_with_its_metric_drift():
    base, start = random_network(11)

    def at(time):
        stiffening = np.interp(time, [0, 0.4, 1], [1, 0.6, 1.5])
        return Network(
            base.masses * (1 + 0.3 * np.sin(time)),
            base.topology,
            base.stiffness * stiffening,
            base.rates,
            base.viscosity,
        )

    network = ChangingNetwork(at, breaks=[0.4, 1.0])
    (found,) = propagate(Problem(network, 1.0, initial=start), [1.0])
    wanted = start
    for span in ((0, 0.4 - 1e-13), (0.4, 1)):
        wanted = solve_ivp(lambda t, y: network.generator(t) @ y, span, wanted, "DOP853", rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
    np.testing.assert_allclose(found, wanted, atol=1e-8)


def test_a_damped_oscillator_built_by_hand_rings_down_as_its_closed_form_says():
    network = connect([2.0], [Connector(0, spring=8.0, dashpot=0.8)])
    (state,) = propagate(Problem(network, 2.0, initial=network.energy_state(velocity=1.0)), [2.0])
    decay, frequency = 0.2, np.sqrt(4 - 0.04)
    _, force = network.physical_state(state)
    assert force[0, 0] / 8 == pytest.approx(np.exp(-2 * decay) * np.sin(2 * frequency) / frequency, rel=1e-9)


def test_subspaces_split_the_energy():
    network = connect([1, 2, 3], [Connector((0, 1), spring=1, bodies=[(2, 0.5)]), Connector({1: 0.5, 2: -2}, spring=3)])
    state = network.energy_state([1, 1, 2], [[1, 3], [2, 0]])
    assert not network.is_graph
    assert Network.energy(state, network.subspace(masses=[2])) == pytest.approx(3 * 2**2 / 2)
    assert Network.energy(state, network.subspace(connectors=[0])) == pytest.approx(1 / 2 + 2**2 / 2 / 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: connect([1, -1], [Connector(0, spring=1)]), "mass 1 is -1"),
        (lambda: connect([1], [Connector((0, 1), spring=1)]), "names mass 1"),
        (lambda: connect([1], [Connector((0, 0), spring=1)]), "two different masses"),
        (lambda: connect([1], [Connector(0, spring=-1)]), "negative stiffness"),
        (lambda: Network([1], [[1]], [[np.nan]]), "finite"),
        (lambda: Problem(Network([1], [[1]], [[1]]), 1, initial=np.ones(3)), "2 finite numbers"),
        (lambda: Ensemble([Problem(Network([1], [[1]], [[1]]), t) for t in (1, 2)], [1, 1]), "member 1 differs"),
    ],
)
def test_bad_networks_are_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
