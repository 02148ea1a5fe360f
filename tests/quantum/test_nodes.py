"""LCHS with a circuit for each node: its ε, its workers, its checkpoints and its files."""

import json

import numpy as np
import pytest
from qiskit import qpy
from qiskit_aer import AerSimulator
from quantum import meshes
from quantum.samples import integrate, pair, random_network, random_state, scaled, solved_both_ways

import feosc
from feosc import Connector, Drive, Ensemble, InputError, Problem, connect
from feosc.quantum import Options, Simulation, describe, export, solve
from feosc.quantum.backends import node_sums
from feosc.quantum.backends.node_sums import Workers
from feosc.quantum.solution import solve_planned

NODES = Options(algorithm="lchs-nodes")


def started(network, duration=1.0, **keys):
    return Problem(network, duration, initial=random_state(Problem(network, 1.0).network_at(0.0), 0), **keys)


PROBLEMS = {
    "levers": started(random_network(0, levers=True)),
    "active": started(random_network(1, active=True), 0.3),
    "driven": started(pair(), drives=[Drive(pair().stack([1, 0]), np.cos)]),
    "changing": started(scaled(pair(), lambda t: 1 + 0.2 * t), 0.4),
    "lossless": started(connect([1, 2], [Connector((0, 1), spring=3)])),
    "no springs": Problem(connect([1, 2], [Connector((0, 1), dashpot=3)]), 1.0, initial=np.array([1.0, 0, 0])),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("epsilon", [1e-2, 1e-4])
def test_the_sum_of_the_nodes_keeps_the_certified_epsilon(name, epsilon):
    problem = PROBLEMS[name]
    solution = solved_both_ways(problem, integrate(problem)[0], algorithm="lchs-nodes", epsilon=epsilon)
    coherent = describe(problem, Options(epsilon=epsilon))
    assert solution.summary["error_budget"] == coherent["error_budget"]
    assert "node" not in solution.summary["registers"]
    assert solution.summary["total_queries"] <= solution.summary["circuits"] * coherent["queries"]


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
def test_a_mesh_in_the_element_encoding_and_an_ensemble():
    problem = feosc.discretise(meshes.case("elastic", meshes.box([2, 1]), 2, duration=0.02)).problem()
    solved_both_ways(problem, next(feosc.propagate(problem, [0.02])), algorithm="lchs-nodes", encoding="element")
    members = [started(pair()), started(pair(), drives=[Drive(pair().stack([1, 0]), np.cos)])]
    found = solve(Ensemble(members, [1, 3]), backend="aer", options=NODES, times=[0, 0.5, 1])
    assert abs(found.state - [integrate(member)[0] for member in members]).max() < 0.02


@pytest.mark.parametrize("backend", ["aer", "emulator"])
def test_an_interrupted_run_goes_on_with_the_nodes_that_are_left(backend, tmp_path, monkeypatch):
    simulation = Simulation.of(started(pair(), 3.0), NODES, times=[1.5, 3.0])
    whole, _ = solve_planned(simulation, backend, Workers(cores=2))
    added = []
    add = node_sums._PartialSums.add

    def counted(sums, number, states):
        if len(added) == 2:
            added.append(None)
            raise KeyboardInterrupt
        added.append(number)
        add(sums, number, states)
        sums.save()

    monkeypatch.setattr(node_sums._PartialSums, "add", counted)
    with pytest.raises(KeyboardInterrupt):
        solve_planned(simulation, backend, Workers(cores=1, checkpoint_stem=tmp_path / "nodes"))
    resumed, _ = solve_planned(simulation, backend, Workers(cores=2, checkpoint_stem=tmp_path / "nodes"))
    assert np.allclose(resumed.energies["total"], whole.energies["total"], rtol=1e-12)
    assert len(added) == 1 + len(simulation.nodes) * (2 if backend == "aer" else 1)
    with pytest.raises(InputError, match="other nodes or times"):
        solve_planned(Simulation.of(started(pair(), 3.0), NODES), backend, Workers(checkpoint_stem=tmp_path / "nodes"))


def test_kept_nodes_that_are_damaged_or_doubled_are_never_added(tmp_path):
    simulation = Simulation.of(started(pair(), 2.0), NODES)
    workers = Workers(cores=1, checkpoint_stem=tmp_path / "nodes")
    whole, _ = solve_planned(simulation, "emulator", workers)
    path = sorted(tmp_path.iterdir())[-1]
    intact, refusals = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(intact), size=40):
        path.write_bytes(intact[:place] + bytes([intact[place] ^ 1]) + intact[place + 1 :])
        try:
            resumed, _ = solve_planned(simulation, "emulator", workers)
        except InputError as error:
            refusals += f"{path.name}: is damaged" in str(error)
        else:  # the byte is one that no reader looks at, such as a date
            np.testing.assert_array_equal(resumed.state, whole.state)
    assert refusals > 20
    path.write_bytes(intact)
    path.with_stem(f"{path.stem} (copy)").write_bytes(intact)
    with pytest.raises(InputError, match="remove the copy"):
        solve_planned(simulation, "emulator", workers)


def test_the_exported_circuits_add_up_to_the_state(tmp_path):
    problem = PROBLEMS["levers"]
    export(problem, tmp_path / "x.qpy", NODES)
    record, state = json.loads((tmp_path / "x.json").read_text()), 0.0
    for entry in record["node_circuits"]:
        with (tmp_path / entry["file"]).open("rb") as file:
            (circuit,) = qpy.load(file)
        circuit.save_statevector()
        amplitudes = np.asarray(AerSimulator(fusion_enable=False).run(circuit).result().get_statevector())
        state = state + (complex(*entry["weight"]) * entry["scale"] * amplitudes[record["indices"]]).real
    assert len(record["node_circuits"]) == record["circuits"] > 1
    assert np.linalg.norm(state - integrate(problem)[0]) <= 1e-2 * record["reference_norm"]


def test_shots_need_one_circuit():
    with pytest.raises(InputError, match="use the algorithm 'lchs' or 'walk'"):
        Options(algorithm="lchs-nodes", readout="sampling")
