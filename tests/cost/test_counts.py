"""What is predicted against what is built."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from lattice.boxes import box_case
from qiskit import qpy
from quantum.samples import gate_counts

from feosc import ModelWarning
from feosc.case import Case, Domain, Solver
from feosc.cli import main
from feosc.cost import SurfaceCode, choose_oracles, estimate_cost, lattice_oracles
from feosc.cost.pricing import price, qrom
from feosc.errors import InputError
from feosc.fem import discretise
from feosc.oracles import sampled
from feosc.quantum import Options, Simulation, describe, solve, to_qiskit
from feosc.quantum.circuit import Adjoint, Call, Chain, Circuit, Conjugate, Loop, Multiplexer

pytestmark = pytest.mark.filterwarnings("ignore::feosc.errors.ModelWarning")


def calls(op, inverse=False):
    """The oracle calls, by walking through every repetition."""
    match op:
        case Chain():
            return sum((calls(part, inverse) for part in op.parts), Counter())
        case Conjugate():
            return calls(op.outer) + calls(op.inner, inverse) + calls(op.outer, True)
        case Adjoint():
            return calls(op.op, not inverse)
        case Loop():
            return sum((calls(op.body(index), inverse) for index in range(op.times)), Counter())
        case Call():
            return calls(op.op, inverse) + Counter([op.name + "†" * inverse])
    return Counter()


def sheared(mesh):
    return replace(mesh, points=mesh.points @ np.array([[1, 0], [0.01, 1]]))


def small_case(kind, seed):
    physics, cells = [("sh", (5,)), ("acoustic", (2, 2)), ("elastic", (1, 2)), ("sh", (40,))][seed]
    solver = {"epsilon": 0.2, "oracles": "table" if kind == "table" else "auto"}
    changes = {"duration": 0.01, "source" if seed % 2 else "initial": []}
    if kind == "paper":
        physics, cells, solver = "sh", (2 + seed // 2,), solver | {"encoding": "paper"}
    if kind == "smooth":
        cells = (70 + 60 * seed,)
        changes["material"] = [{"density": 2000.0, "vs": lambda x: 1500 + 0.01 * x, "vp": lambda x: 3000 + 0.01 * x}]
    return box_case(physics, cells, seed, solver=solver, **changes)


@pytest.mark.parametrize("kind", ["lattice", "smooth", "table", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_predicted_counts_are_those_of_the_flattened_circuit(kind, seed):
    case = small_case(kind, seed)
    predicted, problem = estimate_cost(case).summary(), discretise(case).problem()
    options = Options(**case.solver.quantum_options())
    circuit = Simulation.of(problem, options, oracles=choose_oracles(case, problem).oracles).preparation().circuit
    flat = to_qiskit(circuit)
    gates = Counter(flat.count_ops())
    assert predicted["oracles"] == kind.replace("smooth", "lattice")
    assert predicted["registers"] == {register.name: register.size for register in flat.qregs}
    assert (predicted["qubits"], predicted["cx"], predicted["toffoli"]) == (flat.num_qubits, gates["cx"], gates["ccx"])
    rotations = gate_counts(flat)[2]
    assert rotations <= predicted["rotations"] <= gates["ry"] + gates["rz"] + gates["p"]
    assert predicted["rotations"] == rotations or flat.size() > 300_000
    assert predicted["oracle_calls"] == calls(circuit.op)
    assert predicted["queries"] == calls(circuit.op)["U_H"] > 0


ROD = """
physics = "sh"
duration = 0.05
mesh = { box = [[0.0, 1000.0]], cells = [12], order = 1 }
material = [{ density = 2200.0, vs = 1800.0, qs = 30.0 }, { box = [[0.0, 400.0]], density = 1900.0, vs = 900.0 }]
initial = [{ center = [300.0], width = 150.0 }]
"""


def test_the_cost_and_circuit_commands_agree(tmp_path, capsys):
    (tmp_path / "rod.toml").write_text(ROD)
    assert main(["cost", str(tmp_path / "rod.toml"), "--json"]) == 0
    predicted = json.loads(capsys.readouterr().out)
    assert main(["circuit", str(tmp_path / "rod.toml"), "-o", str(tmp_path / "rod.qpy")]) == 0
    with (tmp_path / "rod.qpy").open("rb") as file:
        (flat,) = qpy.load(file)
    assert predicted["oracles"] == json.loads((tmp_path / "rod.json").read_text())["oracles"] == "lattice"
    assert [predicted[name] for name in ("qubits", "cx", "toffoli")] == [
        flat.num_qubits,
        *map(flat.count_ops().get, ("cx", "ccx")),
    ]


@pytest.mark.parametrize(
    ("physics", "cells", "mesh", "oracles"),
    [
        ("sh", (30, 20), {}, "auto"),
        ("acoustic", (12, 9, 14), {}, "auto"),
        ("elastic", (30, 20), {}, "auto"),
        ("sh", (30, 20), {}, "table"),
        ("elastic", (14, 20), {"order": 3}, "auto"),
        ("sh", (30, 20), {"element": "triangle"}, "auto"),
    ],
)
def test_a_box_costs_the_same_whether_or_not_it_is_built(physics, cells, mesh, oracles, monkeypatch):
    case = box_case(physics, cells, 6, initial=[], solver={"oracles": oracles, "encoding": "compact"})
    case = replace(case, mesh=replace(case.mesh, **mesh))
    built = estimate_cost(case, share=0.1)
    monkeypatch.setattr(sampled, "_MOST_ARMS", 0)
    unbuilt = estimate_cost(case, share=0.1)
    assert built.built and not unbuilt.built
    assert (unbuilt.masses, unbuilt.connectors, unbuilt.entries) == (built.masses, built.connectors, built.entries)
    assert unbuilt.plan["registers"] == built.plan["registers"]
    if built.oracles == "lattice":
        assert unbuilt.evolution == built.evolution
    else:
        # The normalisation comes from a few real cells, so the queries differ a little. Each costs the same.
        assert unbuilt.plan["alpha_h"] == pytest.approx(built.plan["alpha_h"], rel=0.1)
        per_query = [cost.evolution.cx / cost.plan["queries"] for cost in (built, unbuilt)]
        assert per_query[1] == pytest.approx(per_query[0], rel=0.02)
    assert unbuilt.paper == (built.paper and pytest.approx(built.paper, rel=0.02))


def test_toffolis_per_query_grow_as_the_logarithm():
    def per_query(cells):
        layers = [
            {"box": [[0, 1e4], [0, 1e4], [-depth, 0]], "density": 2500, "vp": 2 * vs, "vs": vs, "qp": 200, "qs": 90}
            for depth, vs in ((1e4, 3500), (4e3, 2500), (1e3, 1200))
        ]
        source = {"kind": "force", "position": [5e3, 5e3, -2e3], "direction": [0, 0, 1]}
        table = {"physics": "elastic", "duration": 2.0, "material": layers, "boundary": {"default": "absorbing"}}
        table["solver"] = {"source_loading": "point"}
        mesh = {"box": [[0, 1e4], [0, 1e4], [-1e4, 0]], "cells": [cells] * 3, "order": 1}
        wavelet = {"kind": "ricker", "frequency": 1.0}
        cost = estimate_cost(
            Case.from_dict(table | {"mesh": mesh, "source": [source | {"wavelet": wavelet}]}), remesh=False
        )
        assert cost.oracles == "lattice" and not cost.built and cost.masses == 3 * (cells + 1) ** 3
        return cost.evolution.toffoli / cost.plan["queries"]

    assert 1 < per_query(1024) / per_query(32) < 2.5


def test_the_predicted_measurement_is_what_the_estimator_takes():
    solver = {"readout": "amplitude-estimation", "readout_error": 0.002, "epsilon": 1e-4}
    case = box_case("sh", (6,), source=[], solver=solver, subspace=[])
    problem, predicted = discretise(case).problem(), estimate_cost(case).additive
    runs = [Options(**solver, seed=seed) for seed in range(3)]
    summaries = [
        solve(problem, backend="emulator", options=o, oracles=lattice_oracles(case, problem)).summary for o in runs
    ]
    # A run measures three energies: total, kinetic and potential.
    assert np.mean([each["readout"]["queries"] for each in summaries]) / 3 == pytest.approx(predicted.queries, rel=0.5)


@pytest.mark.parametrize("oracles", ["auto", "lattice"])
def test_the_counts_of_a_higher_order_are_those_of_the_circuit_that_would_run(oracles):
    case = box_case("elastic", (4, 3), source=[], duration=0.01, solver={"oracles": oracles})
    case = replace(case, mesh=replace(case.mesh, order=2))
    cost, problem = estimate_cost(case), discretise(case).problem()
    assert cost.oracles == oracles.replace("auto", "element")
    assert cost.evolution.cx == describe(problem, oracles=choose_oracles(case, problem).oracles)["gates"]["cx"]


def test_qrom_beats_rotations_only_for_large_tables():
    def compiled(selectors):
        table = Multiplexer(tuple(range(selectors)), lambda: np.random.default_rng(0).random(1 << selectors), selectors)
        return price([(Circuit({"all": tuple(range(selectors + 1))}, table), 3)], SurfaceCode(), 1e-3)

    small, large = compiled(0), compiled(16)
    assert (small.rotations, small.compiled_toffoli, small.t) == (3, 3 * small.rotation_bits, 9 * small.rotation_bits)
    assert large.rotations == 3 << 16
    assert 2 * (2**16 * small.rotation_bits) ** 0.5 < large.compiled_toffoli / 3 < 2**16 / 10
    assert qrom(1024, 20, 1) == (1024 + 2 * 32, 10)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda case: {"mesh": replace(case.mesh, element="triangle")}, "triangles"),
        (lambda case: {"mesh": Domain(mesh=sheared(case.mesh.build()), order=1)}, "not a plain box"),
        (lambda case: {"materials": [replace(case.materials[0], epsilon=0.1)]}, "anisotropic"),
        (lambda case: {"materials": [replace(case.materials[0], density_factor=[[0, 1], [1, 2]])]}, "changes"),
        (lambda case: {"materials": [case.materials[0], replace(case.materials[1], vs=0.0)]}, "fluid and solid"),
        (
            lambda case: {"materials": [replace(case.materials[0], rheology={"kind": "kelvin_voigt", "time": 1e-3})]},
            "dashpots between",
        ),
    ],
)
def test_a_case_that_is_no_lattice_says_why(change, reason):
    case = box_case("elastic", (4, 3), lossy=False, source=[], duration=0.01)
    case = replace(case, **change(case))
    cost, problem = estimate_cost(case), discretise(case).problem()
    choice = choose_oracles(case, problem)
    assert cost.oracles in ("table", "element") and reason in cost.reason == choice.reason
    assert cost.evolution.cx == describe(problem, oracles=choice.oracles)["gates"]["cx"]
    with pytest.raises(InputError, match=f"lattice oracles cannot be used, because .*{reason}"):
        lattice_oracles(replace(case, solver=Solver(oracles="lattice")), problem)


@pytest.mark.parametrize(("cells", "narrower"), [((15,), True), ((40,), False)])
def test_aer_keeps_the_tables_if_they_take_fewer_qubits(cells, narrower):
    case = box_case("sh", cells, blocks=0, walls=["free"], source=[], solver={"backend": "aer"})
    problem = discretise(case).problem()
    assert choose_oracles(case, problem).oracles is not None
    assert (lattice_oracles(case, problem) is not None) == narrower
    assert lattice_oracles(replace(case, solver=Solver(backend="aer", oracles="lattice")), problem) is not None


def test_a_cost_says_when_it_is_not_that_of_the_circuit_that_would_run(monkeypatch):
    case = box_case("elastic", (14, 20), 6, initial=[], solver={"algorithm": "lchs-nodes"})
    case = replace(case, mesh=replace(case.mesh, order=2, element="triangle"))
    with pytest.warns(ModelWarning, match="not of the algorithm 'lchs-nodes'"):
        built = estimate_cost(case, share=0.1)
    monkeypatch.setattr(sampled, "_MOST_ARMS", 0)
    unbuilt = estimate_cost(replace(case, solver=Solver()), share=0.1)
    assert built.oracles == "element" and built.evolution.cx < unbuilt.evolution.cx
    assert "the element encoding would cost less" in unbuilt.reason
    assert any("the walk is not priced" in note for note in unbuilt.notes)
