"""The walk against plain leapfrog on the sparse network, against the exact motion, and from shots."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3, qpy
from qiskit_aer import AerSimulator
from quantum import meshes
from quantum.meshes import LOSSY, TILTED, box, jittered, under_water, unstructured
from quantum.samples import pair, random_network, random_state, scaled
from scipy.sparse.linalg import splu
from scipy.stats import binomtest

import feosc
from feosc import Connector, Drive, Ensemble, InputError, Problem, connect
from feosc.quantum import Options, amplify, describe, encode, export, solve
from feosc.quantum.algorithms.walk import WalkCircuit, WalkSimulation, plan_walk
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Circuit, meets
from feosc.quantum.readout.grover import hadamard_test
from feosc.quantum.readout.history import HistoryRequest, read_walk

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
WALK = Options(algorithm="walk", encoding="auto")


def leapfrog(problem, steps):
    """(steps, N) ψ after each step, by the textbook recurrence. The bodies are the mean of the half steps beside it."""
    network, step = problem.network, problem.duration / steps
    masses, topology, loss = network.n_masses, network.weighted_topology(), network.dissipator()
    damping, rates = loss[:masses, :masses], loss.diagonal()[masses:]
    implicit = splu(sp.csc_array(sp.eye_array(masses) + step / 2 * damping)).solve

    def source(time):  # nothing before time 0, and half of the jump at it
        return problem.source(min(time, problem.duration)) * np.sign(np.sign(time) + 1) / (2 if time == 0 else 1)

    def push(time):
        return step * (source(time - step / 2) + source(time + step / 2)) / 2

    def kicked(b, a, time):
        return ((1 - step / 2 * rates) * b + step * topology @ a + push(time)[masses:]) / (1 + step / 2 * rates)

    # The sources start from rest. The initial state adds half a step of its own motion.
    a = implicit(push(-step / 2)[:masses])
    first, forces = implicit(problem.start[:masses]), problem.start[masses:]
    b = kicked(0 * forces, a, 0.0)
    b += (forces + step / 2 * topology @ (first - step / 2 * topology.T @ forces)) / (1 + step / 2 * rates)
    explicit, states = a - step / 2 * damping @ a + first, []
    for number in range(1, steps + 1):
        a = implicit(explicit - step * topology.T @ b + push(step * (number - 0.5))[:masses])
        before, b = b, kicked(b, a, step * number)
        explicit = a - step / 2 * damping @ a
        states.append(np.concatenate([a, (before + b) / 2]))
    return np.array(states)


def assert_is_leapfrog(problem, steps, encoding="auto"):
    """On Aer and on the emulator, at every step."""
    options = replace(WALK, encoding=encoding, time_step=problem.duration / steps)
    wanted, times = leapfrog(problem, steps), problem.duration * np.arange(1, steps + 1) / steps
    solutions = []
    for backend in ("aer", "emulator"):
        states = []
        solutions.append(
            solve(
                problem,
                backend=backend,
                options=options,
                times=times,
                on_state=lambda _, s, kept=states: kept.append(s[0]),
            )
        )
        assert abs(np.array(states) - wanted).max() <= 1e-10 * abs(wanted).max()
        for name, probe in problem.probes.items():
            recorded = wanted @ (probe * problem.network.metric)
            assert np.allclose(solutions[-1].probes[name], recorded, rtol=0, atol=1e-9 * abs(recorded).max())
    on_aer, emulated = (each.summary["post_selection"]["success_probability"] for each in solutions)
    assert on_aer == pytest.approx(emulated, rel=1e-9) and 0 < on_aer <= 1 + 1e-12
    return solutions[0]


def chain():
    connectors = [
        Connector(0, spring=2.0, dashpot=0.3),
        Connector((0, 1), spring=1.0, bodies=[(0.5, 2.0)]),
        Connector({0: 0.3, 1: -1.0, 2: 0.8}, bodies=[(1.5, 0.4)]),
    ]
    return connect([1.0, 1.5, 0.7], connectors)


def driven_chain(duration=2.0):
    network = chain()
    drives = [Drive(network.stack([1, 0, 0]), np.cos), Drive(network.stack([0, 0, 2], [0, 1, 0]), np.sin)]
    probes = {"v": network.stack(masses=[0, 1, 0]), "both": network.stack([1, 0, -1], [0, 0, 1])}
    subspaces = {"left": network.subspace([0], [0])}
    start = random_state(network, 1)
    return Problem(network, duration, initial=start, drives=drives, probes=probes, subspaces=subspaces)


def test_a_hand_made_network_with_sources_on_both_sides():
    assert assert_is_leapfrog(driven_chain(), 9).summary["oracles"] == "table"


@pytest.mark.parametrize("side", ["masses", "bodies"])
def test_a_single_source_is_run_as_an_impulse_response_with_no_reservoir(side):
    problem = driven_chain()
    problem = replace(problem, initial=None, drives=[Drive(problem.network.stack(**{side: [0.5, 1, 0]}), np.cos)])
    summary = assert_is_leapfrog(problem, 9).summary
    assert "source" not in summary["registers"] and "convol" in " ".join(summary["after_measurement"])
    # Between the times that are asked for, only the probes' entries are read and convolved.
    walk, _ = plan_walk(problem, WALK, None, None)
    request = HistoryRequest(sp.csr_array(np.array([problem.probes["both"]])), range(walk.steps + 1), [])
    runs = (read_walk(WalkSimulation(walk, WALK), request, backend=each, random=None) for each in ("aer", "emulator"))
    assert np.allclose(*(history.records for history in runs), rtol=0, atol=1e-12)


@settings(max_examples=12)
@given(
    st.sampled_from([(1, None), (2, None), (2, "triangle"), (3, None)]),
    st.sampled_from(["sh", "acoustic", "elastic", "coupled", "anisotropic"]),
    st.booleans(),
    st.integers(0, 999),
)
def test_the_walk_is_leapfrog_for_every_physics_source_pulse_and_boundary(shape, physics, scrambled, seed):
    dimension, element = shape
    mesh = (unstructured if scrambled else jittered)(box([[4], [2, 2], [1, 1, 2]][dimension - 1], element), seed)
    materials = {"coupled": under_water(dimension), "anisotropic": [TILTED if dimension > 1 else LOSSY]}.get(
        physics, [LOSSY]
    )
    wavelet, low, high = feosc.Ricker(9.0, delay=0.02), [300.0] * dimension, [700.0] * dimension
    sources, pulses = [], []
    if physics != "acoustic":
        direction = None if physics == "sh" else [1.0] * dimension
        sources.append({"kind": "force", "position": low, "direction": direction, "amplitude": 1e6, "wavelet": wavelet})
        pulses.append({"center": low, "width": 300.0, "direction": direction, "amplitude": 1e-6})
    if physics in ("acoustic", "coupled"):
        sources.append({"kind": "pressure", "position": high, "wavelet": wavelet})
        pulses.append({"center": high, "width": 300.0})
    keys = {"sources": sources, "initial": pulses[: seed % 3], "duration": 0.02}
    keys["receivers"] = [{"name": "low", "position": low}, {"name": "high", "position": high}]
    physics = physics if physics in ("sh", "acoustic") else "elastic"
    case = meshes.case(physics, mesh, 1 if dimension == 3 else 2, materials, **keys)
    assert assert_is_leapfrog(feosc.discretise(case).problem(), 6, "element").summary["oracles"] == "element"


def test_a_sponge_and_a_graph_of_edges():
    keys = {"sponges": [{"boundary": "xmax", "width": 700.0}], "duration": 0.1}
    for physics, solver in (("acoustic", {}), ("sh", {"encoding": "compact"})):
        case = meshes.case(physics, box([3, 2]), 1, solver=solver, **keys)
        assert_is_leapfrog(feosc.discretise(case).problem(), 4)


def test_its_error_is_of_second_order_in_the_step():
    problem = driven_chain()
    (exact,) = feosc.propagate(problem, [problem.duration])
    states = [solve(problem, backend="emulator", options=replace(WALK, time_step=step)).state for step in (0.02, 0.01)]
    coarse, fine = (np.linalg.norm(state - exact) for state in states)
    assert coarse / fine == pytest.approx(4, rel=0.02) and fine < 1e-3


def test_the_chance_of_success_is_the_share_of_the_energy_that_is_left():
    problem = Problem(chain(), 3.0, initial=chain().energy_state(velocity=[1, -1, 0.5]))
    solution = solve(problem, backend="aer", options=replace(WALK, time_step=0.02))
    left = problem.network.energy(next(feosc.propagate(problem, [3.0]))) / problem.network.energy(problem.start)
    assert solution.summary["post_selection"]["success_probability"] == pytest.approx(left, rel=5e-3)
    assert "source" not in solution.summary["registers"] and "error_budget" not in solution.summary


def test_times_fall_on_steps_or_are_reported_as_they_are():
    problem = driven_chain()
    assert np.allclose(solve(problem, backend="emulator", options=WALK, times=[0, 0.4, 2]).times, [0, 0.4, 2])
    solution = solve(problem, backend="emulator", options=replace(WALK, time_step=0.5), times=[0, 0.9, 2])
    assert solution.times.tolist() == [0, 1, 2]
    assert solution.energies["total"][0] == problem.network.energy(problem.start)


@pytest.mark.parametrize("readout", ["sampling", "amplitude-estimation"])
@pytest.mark.parametrize("backend", ["aer", "emulator"])
def test_intervals_from_shots_hold_the_state_vectors_values(backend, readout):
    problem, options = driven_chain(0.5), replace(WALK, time_step=0.25)
    exact = solve(problem, backend="emulator", options=options)
    error = 0.1 if (backend, readout) == ("aer", "amplitude-estimation") else 0.01
    found = solve(problem, backend=backend, options=replace(options, readout=readout, readout_error=error, seed=0))
    total = found.summary["reference_norm"] ** 2 / 2
    for name, ((low, high),) in found.intervals.items():
        assert low <= exact.energies[name][0] <= high <= low + 2 * error * total
    for name, ((low, high),) in found.probe_intervals.items():
        reach = np.linalg.norm(problem.probes[name] * problem.network.metric) * found.summary["reference_norm"]
        assert low <= exact.probes[name][0] <= high <= low + 2 * error * reach
    assert found.measured and found.emulated == (backend != "aer") and found.summary["readout"]["shots"] > 0


def test_nearly_all_intervals_hold_over_many_runs():
    problem = driven_chain(0.5)
    exact = solve(problem, backend="emulator", options=WALK)
    runs = [solve(problem, backend="emulator", options=replace(WALK, readout="sampling", seed=s)) for s in range(60)]
    assert sum(low <= exact.energies["left"][0] <= high for ((low, high),) in (r.intervals["left"] for r in runs)) >= 57
    assert (
        sum(low <= exact.probes["both"][0] <= high for ((low, high),) in (r.probe_intervals["both"] for r in runs))
        >= 57
    )


def test_a_counter_of_losses_gives_the_amplitudes_of_post_selection_and_the_hadamard_test():
    circuit = WalkCircuit(plan_walk(driven_chain(0.5), replace(WALK, time_step=0.25), None, None)[0])
    measured, coherent = (circuit.preparation(4, coherent=each) for each in (False, True))
    kept, whole = (Simulator(each.circuit.width).run(each.circuit) for each in (measured, coherent))
    assert np.linalg.norm(whole) == pytest.approx(1) and np.allclose(whole[: len(kept)], kept, atol=1e-12)
    probe = np.array([[0.6, 0.0, -0.8]])
    experiment = hadamard_test(coherent, probe)
    odds = (
        abs(Simulator(experiment.circuit.width).run(Circuit(experiment.circuit.registers, experiment.circuit.op))) ** 2
    )
    overlap = np.vdot(probe, kept[measured.oracles.indices()]).real
    assert odds[meets(np.arange(len(odds)), experiment.good)].sum() == pytest.approx((1 + overlap) / 2)


@pytest.mark.parametrize("suffix", [".qpy", ".qasm"])
def test_plain_qiskit_and_aer_measure_the_same_answer_in_an_exported_walk(tmp_path, suffix):
    source = {"kind": "force", "position": [700.0], "amplitude": 1e7, "wavelet": feosc.Ricker(3.0, delay=0.05)}
    pulse = {"center": [300.0], "width": 200.0}
    case = meshes.case(
        "sh", box([2]), 2, boundary={"xmin": "absorbing"}, sources=[source], initial=[pulse], duration=0.18
    )
    problem, path, shots = feosc.discretise(case).problem(), tmp_path / f"walk{suffix}", 600
    options = replace(WALK, encoding="element")
    export(problem, path, options)
    record = json.loads(path.with_suffix(".json").read_text())
    with path.open("rb") as file:
        circuit = qpy.load(file)[0] if suffix == ".qpy" else qasm3.loads(file.read().decode())
    assert circuit.count_ops()["measure"] == record["post_selection"]["measurements"] + record["qubits"]
    assert circuit.count_ops()["cx"] == record["gates"]["cx"]
    counts = AerSimulator(fusion_enable=False).run(circuit, shots=shots, seed_simulator=0).result().get_counts()
    kept = {int(key.split()[0], 2): number for key, number in counts.items() if "1" not in key.split()[1]}
    assert 0 < sum(kept.values()) < shots
    masses = leapfrog(problem, record["time_steps"])[-1, : problem.network.n_masses]
    assert (masses**2).sum() > 0.1 * record["scale"] ** 2
    for state, value in zip(record["indices"], masses, strict=True):
        assert binomtest(kept.get(state, 0), shots, (value / record["scale"]) ** 2).pvalue > 1e-3


def test_what_the_walk_cannot_take_is_refused_with_a_pointer_to_lchs():
    def problem(network):
        return Problem(network, 1.0, initial=np.eye(Problem(network, 1.0).start.size)[0])

    viscous = connect([1, 1], [Connector((0, 1), spring=1, dashpot=0.5)])
    refused = {
        "an ensemble": (Ensemble([problem(chain())] * 2, [1, 1]), WALK),
        "change with time": (problem(scaled(pair(), lambda t: 1 + t)), WALK),
        "active": (problem(random_network(0, active=True)), WALK),
        "dashpots between masses": (problem(viscous), WALK),
        "'paper'": (problem(chain()), replace(WALK, encoding="paper")),
        "needs a spring": (problem(connect([1], [Connector(0, dashpot=1)])), WALK),
    }
    for cause, (each, options) in refused.items():
        with pytest.raises(InputError, match=f'{cause}.*algorithm = "lchs"'):
            describe(each, options)
    with pytest.raises(InputError, match="limit here"):
        describe(problem(chain()), replace(WALK, time_step=5.0))
    with pytest.raises(InputError, match="use LCHS"):
        describe(problem(chain()), WALK, oracles=encode(chain()))
    with pytest.raises(InputError, match="coherent LCHS"):
        amplify(problem(chain()), backend="emulator", options=WALK)
    with pytest.raises(InputError, match="goes with the algorithm 'walk'"):
        Options(time_step=0.1)
