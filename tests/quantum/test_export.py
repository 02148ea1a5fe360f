"""Exported circuits give the state with nothing but Qiskit and Aer, and have the gates that were counted."""

import json

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit_aer import AerSimulator
from quantum.samples import gate_counts, integrate, pair, random_network, random_state, scaled

from feosc.errors import InputError
from feosc.network import Drive, Problem
from feosc.quantum import Options, Simulation, count, export, to_qiskit

PROBLEM = Problem(pair(), 0.2, initial=random_state(pair(), 0), drives=[Drive(pair().stack([1, 0]), np.cos)])


@pytest.mark.parametrize("suffix", [".qpy", ".qasm"])
def test_plain_aer_finds_the_state_in_the_file(tmp_path, suffix):
    path = tmp_path / f"circuit{suffix}"
    export(PROBLEM, path)
    record = json.loads(path.with_suffix(".json").read_text())
    with path.open("rb") as file:
        circuit = qpy.load(file)[0] if suffix == ".qpy" else qasm3.loads(file.read().decode())
    assert circuit.num_qubits == record["qubits"] and gate_counts(circuit)[:3] == tuple(record["gates"].values())
    circuit.save_statevector()
    amplitudes = np.asarray(AerSimulator(fusion_enable=False).run(circuit).result().get_statevector())
    state = record["scale"] * amplitudes[record["indices"]] * np.exp(1j * record["global_phase"] * (suffix == ".qasm"))
    assert np.linalg.norm(state - integrate(PROBLEM)[0]) <= 1e-2 * record["reference_norm"]
    assert {entry.name for entry in tmp_path.iterdir()} == {path.name, "circuit.json"}


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (random_network(0, levers=True, active=True), Options()),
        (random_network(1), Options(encoding="paper")),
        (pair(), Options(kernel="low-somma", epsilon=1e-4)),
        (scaled(pair(), lambda t: 1 + 0.2 * t), Options()),
        (scaled(pair(), lambda t: 1 + 0.2 * t), Options(fold_clock=False)),
    ],
)
def test_counts_equal_the_flattened_circuits(network, options):
    size = Problem(network, 1.0).start.size
    circuit = Simulation.of(Problem(network, 1.0, initial=np.eye(size)[0]), options).preparation().circuit
    counts, flat = count(circuit), to_qiskit(circuit)
    assert gate_counts(flat) == (counts.cx, counts.toffoli, counts.rotations, counts.cliffords)
    assert {register.name: register.size for register in flat.qregs} == counts.registers


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.qpy or \.qasm"):
        export(PROBLEM, tmp_path / "circuit.txt")
    (tmp_path / "taken").write_text("")
    with pytest.raises(InputError, match="cannot write"):
        export(PROBLEM, tmp_path / "taken" / "circuit.qpy")


@pytest.mark.parametrize("name", ["x.json", "x-2.qasm"])
def test_only_the_files_of_an_earlier_export_are_replaced(tmp_path, name):
    problem = Problem(pair(), 2.0, initial=random_state(pair(), 0))
    options = Options(algorithm="lchs-nodes", epsilon=0.05)
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"{name}: is not part of an earlier export"):
        export(problem, tmp_path / "x.qasm", options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, '{"mine": 1}')]
    (tmp_path / name).unlink()
    for _ in range(2):
        record = export(problem, tmp_path / "x.qasm", options)
    assert len(list(tmp_path.iterdir())) == len(record["node_circuits"]) + 1 > 2
    export(problem, tmp_path / "x.qasm", Options(epsilon=0.3))
    assert {path.name for path in tmp_path.iterdir()} == {"x.qasm", "x.json"}
