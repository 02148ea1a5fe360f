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
    whole = demo.pulse_case()
    short = replace(whole, duration=0.02, initial=[replace(whole.initial[0], center=(1500, -600))])
    monkeypatch.setattr(demo, "pulse_case", lambda: short)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    said = capsys.readouterr()
    aer, classical = next(map(float, line.split()[1:3]) for line in said.out.splitlines() if line.startswith("basin"))
    assert aer == pytest.approx(classical, rel=0.05)
    assert feosc.open_result(tmp_path / "feosc-demo").summary["backend"] == "aer"
    assert (tmp_path / "feosc-demo" / "wavefield.png").exists() or "no picture" in said.err
    assert main(["demo", "-o", "feosc-demo"]) == 2


@pytest.mark.parametrize(("case", "least_size"), [(demo.pulse_case, 10_000), (demo.earthquake_case, 100_000)])
def test_the_demos_are_resolved_and_give_no_warning(case, least_size):
    summary = feosc.check(case(), backend="aer")
    assert summary["points_per_wavelength"] >= 4.5 and not summary["warnings"]
    assert summary["network_size"] >= least_size and summary["qubits"] <= 19 and summary["oracles"] == "element"


def test_the_walks_demo_compares_the_seismograms(tmp_path, monkeypatch, capsys):
    whole = demo.earthquake_case()
    small = replace(whole, duration=1.2, mesh=feosc.Domain(box=[[0, 3000], [-1500, 0]], cells=[2, 1], order=3))
    small = replace(small, materials=[replace(whole.materials[0], region=None)], boundary={"zmin": "absorbing"})
    monkeypatch.setattr(demo, "earthquake_case", lambda: small)
    assert main(["demo", "--walk", "-o", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert "post-selected" in said and "not a certified epsilon" in said
    assert float(next(line for line in said.splitlines() if line.startswith("S4")).split()[-1]) < 0.01
