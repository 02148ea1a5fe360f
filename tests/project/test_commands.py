import json
from dataclasses import replace

import numpy as np
import pytest

import feosc
from feosc.cli import demo, main

ROD = """
physics = "sh"
duration = 0.2
mesh = { box = [[0, 1000]], cells = [3], order = 1 }
material = [{ density = 2200, vs = 1800, prony = { rates = [5], s = [0.2] } }]
initial = [{ center = [300], width = 400 }]
solver = { epsilon = 0.01, oracles = "table" }
"""


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
def test_the_exported_circuit_gives_the_classical_state_in_plain_qiskit(tmp_path, capsys):
    from qiskit import qpy
    from qiskit_aer import AerSimulator

    (case := tmp_path / "rod.toml").write_text(ROD)
    assert main(["circuit", str(case), "-o", str(tmp_path / "rod.qpy")]) == 0
    with (tmp_path / "rod.qpy").open("rb") as file:
        (circuit,) = qpy.load(file)
    assert all(len(gate.qubits) <= 2 or gate.name == "ccx" for gate in circuit.data)
    capsys.readouterr()
    assert main(["cost", str(case), "--json"]) == 0
    cost = json.loads(capsys.readouterr().out)
    assert (cost["qubits"], cost["cx"]) == (circuit.num_qubits, circuit.count_ops()["cx"])
    circuit.save_statevector()
    amplitudes = np.asarray(AerSimulator(fusion_enable=False).run(circuit).result().get_statevector())
    layout, problem = json.loads((tmp_path / "rod.json").read_text()), feosc.discretise(feosc.read_case(case)).problem()
    found, (wanted,) = layout["scale"] * amplitudes[layout["indices"]], feosc.propagate(problem, [0.2])
    phase = np.exp(1j * np.angle(np.vdot(found, wanted)))
    assert np.linalg.norm(phase * found - wanted) <= 0.01 * np.linalg.norm(problem.start)


def test_the_demo_compares_aer_with_the_classical_solver(tmp_path, monkeypatch, capsys):
    whole = demo.demo_case()
    short = replace(whole, duration=0.04, attenuation=replace(whole.attenuation, bodies=1))
    monkeypatch.setattr(demo, "demo_case", lambda: short)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    said = capsys.readouterr()
    aer, classical = next(map(float, line.split()[1:3]) for line in said.out.splitlines() if line.startswith("basin"))
    assert aer == pytest.approx(classical, rel=0.05)
    assert feosc.open_result(tmp_path / "feosc-demo").summary["backend"] == "aer"
    assert (tmp_path / "feosc-demo" / "wavefield.png").exists() or "no picture" in said.err
    assert main(["demo", "-o", "feosc-demo"]) == 2
