from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.csgraph import shortest_path

from feosc.case import Case
from feosc.errors import InputError
from feosc.fem import discretise
from feosc.locality import (
    bracket,
    influence_bound,
    memory_horizon,
    observable_bound,
    solve_light_cone,
    truncation_radius,
    weighted_radius,
)
from feosc.locality.neighbourhood import Neighbourhood, coupling_norms, least_rate
from feosc.network import ChangingNetwork, Drive, Network, Problem


def chain(count, seed=0, *, dashpots=0.0, levers=False, floor=0.0):
    """Random masses in a line, each grounded too. With a `floor`, nothing is damped more slowly than that."""
    random = np.random.default_rng(seed)
    arms = [1.0, -1.5, 0.5] if levers else [1.0, -1.0]
    links = sp.diags_array(arms, offsets=range(len(arms)), shape=(count - len(arms) + 1, count))
    masses, rows = random.uniform(1, 2, count), links.shape[0] + count
    viscosity = np.append(dashpots * random.random(links.shape[0]), floor * masses)
    stiffness = random.uniform(0.2, 0.6, (2, rows)) * np.append(np.ones(links.shape[0]), np.full(count, 0.05))
    return Network(masses, sp.vstack([links, sp.eye_array(count)]), stiffness, [[floor], [floor + 0.3]], viscosity)


def hops_from(network, entry):
    pattern = abs(replace_viscosity(network).generator())
    return shortest_path(sp.csr_matrix(pattern), unweighted=True, indices=entry)


def replace_viscosity(network, viscosity=0.0):
    return Network(network.masses, network.topology, network.stiffness, network.rates, viscosity)


def integrated(problem, times):
    generator = problem.network.generator()
    span = (0, problem.duration)
    slope = lambda time, state: generator @ state + problem.source(time)  # noqa: E731
    return solve_ivp(slope, span, problem.start, "DOP853", times, rtol=1e-12, atol=1e-13).y.T


def observed(network, duration, seed=0, **more):
    random, middle = np.random.default_rng(seed), network.n_masses // 2
    probe = network.stack(masses=np.arange(network.n_masses) == middle)
    zone = network.subspace([middle + 1], [middle - 2])
    options = {"initial": random.normal(size=network.size), "probes": {"v": probe}, "subspaces": {"zone": zone}}
    return Problem(network, duration, **options | more)


def test_the_brackets_are_the_taylor_series_of_an_observable():
    generator = chain(4, dashpots=0.5).generator().toarray()
    observable = np.diag(np.arange(len(generator)) < 2) * 1.0
    series = sum(bracket(observable, generator, p) * 0.3**p / np.prod(np.arange(1.0, p + 1)) for p in range(25))
    np.testing.assert_allclose(series, expm(0.3 * generator).T @ observable @ expm(0.3 * generator), atol=1e-13)


def test_the_cross_term_obeys_the_bracket_recurrence():
    """d/dt u†Qw = u†(Q, −C)w + u†Qχ, for a free u and a driven w, is the step of the inhomogeneous expansion."""
    network, random = chain(4, dashpots=0.5), np.random.default_rng(1)
    observable, drive = np.diag(random.random(network.size)), Drive(random.normal(size=network.size), np.cos)
    free, driven = observed(network, 2.0), Problem(network, 2.0, drives=[drive])
    u, w = (integrated(problem, [1 - 1e-4, 1, 1 + 1e-4]) for problem in (free, driven))
    slope = (u[2] @ observable @ w[2] - u[0] @ observable @ w[0]) / 2e-4
    turned = bracket(observable, network.generator().toarray())
    assert slope == pytest.approx(u[1] @ turned @ w[1] + u[1] @ observable @ driven.source(1.0), rel=1e-6)


@pytest.mark.parametrize("distance", [10, 14, 20])
def test_distant_states_and_sources_stay_under_the_locality_bounds(distance):
    network, time, random = chain(30), 0.8, np.random.default_rng(distance)
    far, norm = hops_from(network, 15) >= distance, np.linalg.norm(network.generator().toarray(), 2)
    start, push = random.normal(size=(2, network.size))

    def centre(initial, source):
        drive = Drive(source / network.metric, np.ones_like)
        return integrated(Problem(network, time, initial=initial, drives=[drive]), [time])[0, 15]

    factor, sizes = influence_bound(distance, time, norm), (np.linalg.norm(start), time * np.linalg.norm(push))
    free, driven = centre(start * far, 0 * push), centre(0 * start, push * far)
    assert factor < 1
    assert 0 < free**2 <= sizes[0] ** 2 * factor
    assert abs(free * driven) <= sizes[0] * sizes[1] * factor
    assert abs(centre(0 * start, push) * driven) <= sizes[1] ** 2 * factor
    change = centre(start, push) ** 2 - centre(start * ~far, push * ~far) ** 2
    assert abs(change) <= observable_bound(distance, time, norm, size=max(sizes))


def test_the_radius_and_the_horizon_solve_their_equations():
    x = truncation_radius(3.0, 2.0, 1e-5, size=7.0, reach=2.0) / 2 - 2
    assert 2 * 7.0 * (1 + 3.0 * 2.0) * (np.e * 2.0 * 3.0 / x) ** x == pytest.approx(1e-5 / 2)
    assert 2 * 7.0 * np.exp(-0.4 * memory_horizon(0.4, 1e-5, size=7.0)) == pytest.approx(1e-5 / 2)
    assert memory_horizon(0.0, 1e-5) == np.inf


@pytest.mark.parametrize("options", [{}, {"dashpots": 0.4}, {"levers": True, "dashpots": 0.1}])
@pytest.mark.parametrize("error", [1e-2, 1e-8])
def test_no_state_beats_the_weighted_radius(options, error):
    network, time = chain(90, **options), 4.0
    waves, dashpots, _ = coupling_norms(network)
    radius = int(np.ceil(weighted_radius(time, waves, error, dashpots=dashpots)))
    region = Neighbourhood(network, np.array([45])).within(radius)
    row = expm(time * network.generator().toarray())[45]
    row[region.entries] -= expm(time * region.network.generator().toarray())[np.searchsorted(region.entries, 45)]
    assert len(region.entries) < network.size
    assert np.linalg.norm(row) <= error


@pytest.mark.parametrize("seed", range(5))
def test_a_region_is_a_principal_submatrix_and_the_norms_are_bounds(seed):
    network = chain(20, seed, dashpots=0.5, levers=seed % 2, floor=0.1 * seed)
    centre = np.random.default_rng(seed).choice(network.size, 2, replace=False)
    region, whole = Neighbourhood(network, centre).within(4), network.generator().toarray()
    np.testing.assert_allclose(region.network.generator().toarray(), whole[np.ix_(region.entries, region.entries)])
    assert set(np.flatnonzero(hops_from(network, centre).min(axis=0) < 4)) <= set(region.entries)
    loss = network.dissipator().toarray()
    exact = [np.linalg.norm(m, 2) for m in (network.hamiltonian().toarray(), loss - np.diag(loss.diagonal()), whole)]
    assert (np.array(coupling_norms(network)) >= exact).all()
    assert 0.1 * seed - 1e-12 <= least_rate(network) <= np.linalg.eigvalsh(loss)[0] + 1e-12


@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 99), st.sampled_from([0.0, 0.3]), st.booleans(), st.booleans(), st.integers(2, 9))
def test_the_solver_keeps_its_guarantee(seed, dashpots, levers, sharp, digits):
    network = chain(400, seed, dashpots=dashpots, levers=levers)
    drive = Drive(np.random.default_rng(seed).normal(size=network.size), lambda t: np.sin(3 * t))
    problem, times = observed(network, 5.0, seed, drives=[drive]), [0.0, 2.0, 5.0]
    cone, exact = solve_light_cone(problem, epsilon=10.0**-digits, times=times, sharp=sharp), integrated(problem, times)
    assert len(cone.entries) < network.size
    assert cone.radius <= cone.paper_radius if sharp else cone.radius >= cone.paper_radius
    assert abs(cone.probes["v"] - exact @ (network.metric * problem.probes["v"])).max() <= cone.probe_errors["v"]
    energies = (exact[:, problem.subspaces["zone"]] ** 2).sum(axis=1) / 2
    assert (abs(cone.energies["zone"] - energies) <= cone.energy_errors["zone"]).all()


def test_the_work_stops_growing_with_the_network():
    def uniform(count):
        links = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(count - 1, count))
        return solve_light_cone(observed(Network(np.ones(count), links, np.ones((1, count - 1))), 10.0))

    small, large = uniform(200), uniform(200_000)
    assert len(small.entries) == len(large.entries) < 120
    assert 1.5 * small.radius < small.paper_radius


def test_damping_everywhere_bounds_the_history_and_the_radius():
    network = chain(200, floor=1.0)
    drive = Drive(network.stack(masses=1.0), np.sin)
    short, long = (observed(network, duration, drives=[drive]) for duration in (40.0, 4000.0))
    first, second = (solve_light_cone(problem, epsilon=1e-7) for problem in (short, long))
    assert first.start == pytest.approx(40 - first.horizon) and first.start > 20
    assert first.radius == second.radius
    exact = integrated(short, [40.0]) @ (network.metric * short.probes["v"])
    assert abs(first.probes["v"] - exact) <= first.probe_errors["v"] < 1e-3 * abs(exact)


def test_a_case_s_receivers_and_subspaces_come_from_a_part_of_its_mesh():
    case = Case(
        physics="elastic",
        duration=0.15,
        mesh={"box": [[0, 12_000], [-600, 0]], "cells": [120, 6], "order": 1},
        materials=[{"density": 2500, "vp": 3500, "vs": 2000, "qp": 60, "qs": 30}],
        boundary={"zmin": "absorbing"},
        initial=[{"center": [6200, -200], "width": 200, "direction": [1, 1]}],
        receivers=[{"name": "R", "position": [6030, 0]}],
        subspaces=[{"name": "zone", "box": [[5800, 6000], [-300, 0]]}],
    )
    problem = discretise(case).problem()
    cone, (exact,) = solve_light_cone(problem, epsilon=1e-7), integrated(problem, [case.duration])
    assert len(cone.entries) < problem.network.size / 2
    for name in ("R.x", "R.z"):
        wanted = exact @ (problem.network.metric * problem.probes[name])
        assert abs(cone.probes[name] - wanted) <= cone.probe_errors[name] < 1e-3 * abs(wanted)
    assert abs(cone.energies["zone"] - Network.energy(exact, problem.subspaces["zone"])) <= cone.energy_errors["zone"]


def test_only_what_is_named_is_observed():
    cone = solve_light_cone(observed(chain(50), 1.0), observe=["zone"])
    assert not cone.probes and list(cone.energies) == ["zone"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"probes": {}, "subspaces": {}}, {}, "needs a probe or a subspace"),
        ({}, {"observe": ["zon"]}, "did you mean 'zone'"),
        ({}, {"epsilon": 0}, "epsilon"),
        ({}, {"times": [0.5, 2.0]}, "at most the duration"),
        ({"network": replace_viscosity(chain(10), -0.1)}, {}, "passive"),
        ({"network": ChangingNetwork(lambda _: chain(10))}, {}, "do not change"),
    ],
)
def test_what_has_no_bound_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        solve_light_cone(replace(observed(chain(10), 1.0), **change), **options)
