"""Given any oracles, the emulator returns what their circuit would, or refuses them."""

from dataclasses import replace

import numpy as np
import pytest
from lattice.boxes import box_case, oracles_of
from quantum.samples import pair, random_network, random_state, relative_error, scaled

from feosc import Material, ModelWarning, discretise
from feosc.errors import InputError
from feosc.network import Drive, Ensemble, Problem
from feosc.quantum import Options, Simulation, amplify, encode, solve
from feosc.quantum.algorithms.loading import on_system
from feosc.quantum.algorithms.walk import WalkSimulation, plan_walk
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.backends.emulator import emulate
from feosc.quantum.backends.sparse_states import SparseState
from feosc.quantum.backends.walking import ReadingPlan, readings
from feosc.quantum.circuit import Chain, Circuit, Diagonal, Gate, prepare

PROBLEM = Problem(pair(), 1.0, initial=pair().energy_state([1, -0.5]))
SOFTER = scaled(pair(), lambda _: 0.5).at(0.0)


def assert_emulated(problem, oracles, cause, **options):
    """The emulator warns of the cause, and gives Aer's state, which is not that of the problem's own oracles."""
    options = Options(**options)
    on_aer = solve(problem, backend="aer", options=options, oracles=oracles)
    with pytest.warns(ModelWarning, match=cause):
        emulated = solve(problem, backend="emulator", options=options, oracles=oracles)
    assert relative_error(on_aer, emulated.state) <= 1e-8
    assert relative_error(on_aer, solve(problem, backend="emulator", options=options).state) > 0.02


@pytest.mark.parametrize("encoding", ["compact", "paper"])
def test_a_sparse_state_follows_the_gates_as_aer_does(encoding):
    oracles = encode(random_network(0, masses=2, connectors=2), encoding)
    states, circuit = oracles.indices()[0], Circuit(oracles.registers, oracles.dissipator.op)
    start = np.zeros(1 << circuit.width)
    start[states] = np.arange(1, len(states) + 1)
    start /= np.linalg.norm(start)
    found = SparseState(states, start[states]).after(circuit.op).at(np.arange(len(start)))
    assert found == pytest.approx(Simulator(circuit.width).run(circuit, start.astype(complex)), abs=1e-12)


@pytest.mark.parametrize("algorithm", ["lchs", "lchs-nodes"])
def test_the_oracles_of_another_network(algorithm):
    mine, other = random_network(1, bodies=1), random_network(11, bodies=1, levers=True)
    mine, other = (type(each)(each.masses, each.topology, 0.1 + each.stiffness, each.rates) for each in (mine, other))
    assert_emulated(Problem(mine, 1.0, initial=random_state(mine, 0)), encode(other), "differ", algorithm=algorithm)


def test_one_wrong_member_of_an_ensemble():
    assert_emulated(Ensemble([PROBLEM] * 2, [1, 1]), encode([pair(), SOFTER]), "differ")


def test_a_wrong_floor():
    oracles = encode(pair())
    assert_emulated(PROBLEM, replace(oracles, floors=oracles.floors + 0.2), "differ")


def test_wrong_loaders():
    oracles = encode(pair())
    problem = replace(PROBLEM, drives=[Drive(pair().stack([1, 0]), np.cos)])
    vectors = [pair().stack([1, 1]), pair().stack([0, 1])]
    loaders = [prepare(oracles.system, lambda vector=vector: on_system(vector, oracles)) for vector in vectors]
    assert_emulated(problem, replace(oracles, loaders=loaders), "loader")


def test_amplification_takes_the_oracles_too():
    with pytest.warns(ModelWarning, match="differ"):
        found = amplify(PROBLEM, backend="emulator", options=Options(seed=0), oracles=encode(SOFTER))
    theirs = solve(replace(PROBLEM, network=SOFTER), backend="emulator", options=Options(epsilon=1e-4)).state
    assert np.linalg.norm(found.state - theirs / np.linalg.norm(theirs)) < 1e-2


def test_a_truncated_series_shows_in_the_state():
    medium = Material(density=2000, vs=lambda x: 1500 + 0.05 * x)
    case = replace(box_case("sh", (40,), blocks=0, walls=["free"], source=[], duration=0.02), materials=[medium])
    problem, oracles, options = discretise(case).problem(), oracles_of(case, 0.6), Options(epsilon=0.02)
    on_aer, emulated = (solve(problem, backend=each, options=options, oracles=oracles) for each in ("aer", "emulator"))
    assert oracles.error > 0 and relative_error(on_aer, emulated.state) <= 1e-8
    unread = replace(Simulation.of(problem, options, oracles=oracles), prebuilt=False)
    assert relative_error(on_aer, next(emulate(unread))[0]) > 1e-6


def test_a_walk_with_another_networks_encoding_is_refused():
    options = Options(algorithm="walk", time_step=0.1)
    mine, other = (plan_walk(replace(PROBLEM, network=each), options, None, None)[0] for each in (pair(), SOFTER))
    run = WalkSimulation(replace(mine, encoding=other.encoding), options)
    with pytest.raises(InputError, match="does not hold the network's"):
        readings(run, "emulator", ReadingPlan([], set()))


def test_what_the_emulator_cannot_follow_is_refused():
    oracles = encode(pair())
    term, side = oracles.hamiltonian, oracles.registers["side"][0]
    phases = Diagonal(oracles.system, lambda: np.arange(2.0 ** len(oracles.system)))
    faults = {
        "not that of any network": replace(oracles, hamiltonian=replace(term, basis=Chain(phases, term.basis))),
        "not a reflection": replace(oracles, hamiltonian=replace(term, core=Gate("ry", side, angle=1.0))),
        "hold no entry": replace(oracles, block=({},)),
        "outside their block": replace(oracles, block=oracles.block[:1]),
        "not a real vector": replace(oracles, loaders=[Gate("y", side)]),
        "mark of 'kinetic'": replace(oracles, marks={"kinetic": Gate("z", side)}),
        "entries of ψ, and the problem has 4": encode(random_network(0)),
    }
    for cause, wrong in faults.items():
        with pytest.raises(InputError, match=cause):
            solve(PROBLEM, backend="emulator", options=Options(readout="phase-estimation"), oracles=wrong)
