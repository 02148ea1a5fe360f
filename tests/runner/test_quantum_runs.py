"""Cases on the quantum backends: the walk's result folder, LCHS node by node, and the choice of oracles."""

import json
import signal
import subprocess
from dataclasses import replace

import commands
import models
import numpy as np
import pytest

import feosc
from feosc import InputError, ModelWarning, Solver
from feosc.cli import main

WALK = Solver(backend="emulator", algorithm="walk")
LOSSY = {**models.ROCK, "qp": 60.0, "qs": 30.0}
VALLEY = """
physics = "sh"
duration = {duration}
[mesh]
box = [[0, 1000], [-500, 0]]
cells = [4, 2]
order = 3
[attenuation]
bodies = 2
[[material]]
density = 2500
vs = 2000
qs = 30
[[initial]]
center = [400, -250]
width = 160
[solver]
backend = "{backend}"
algorithm = "lchs-nodes"
[output]
samples = 2
"""


def relative_misfit(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def sea(tmp_path):
    """Fluid over a solid, with a source in each and a receiver of every quantity in each."""
    more = "".join(
        f'[[receiver]]\nname = "{quantity}{z}"\nposition = [850, {z}]\nquantity = "{quantity}"\n'
        for quantity in ("displacement", "velocity", "acceleration", "pressure")
        for z in (-130, -520)
    )
    return feosc.read_case(commands.write_case(tmp_path, more))


def rod(**keys):
    keys = {
        "sources": [{"kind": "force", "position": [300.0], "amplitude": 1e6, "wavelet": feosc.Ricker(4.0)}],
        "receivers": [
            {"name": "v", "position": [640.0]},
            {"name": "u", "position": [700.0], "quantity": "displacement"},
        ],
        "subspaces": [{"name": "right", "box": [[520.0, 1000.0]]}],
        "boundary": {"xmin": "absorbing"},
        "duration": 0.7,
        "solver": WALK,
        **keys,
    }
    return models.case(
        "sh", models.cube(1, 8), 3, [{"density": 2500.0, "vs": 2000.0, "qs": 30.0}], attenuation={}, **keys
    )


def test_the_walk_gives_the_classical_result_for_every_source_and_receiver(tmp_path):
    case = sea(tmp_path)
    found = feosc.run(replace(case, solver=WALK, output=feosc.Output(snapshots=4)), tmp_path / "walk")
    wanted = feosc.run(replace(case, output=feosc.Output(snapshots=4, samples=40)))
    for station in wanted.summary["receivers"]:
        traces = [np.array([each.seismograms[name] for name in station["columns"]]) for each in (found, wanted)]
        assert relative_misfit(*traces) < 3e-3, station["name"]
    for name, values in wanted.energies.items():
        assert abs(found.energies[name] - values).max() < 0.01 * values.max(), name
    assert np.allclose(found.snapshot_times, wanted.snapshot_times)
    for name in ("velocity", "pressure", "kinetic", "potential", "dissipated"):
        assert relative_misfit(found.snapshot(2)[name], wanted.snapshot(2)[name]) < 0.03, name
    assert found.summary["registers"]["source"] == 2 and (tmp_path / "walk" / "network.npz").exists()


@pytest.mark.filterwarnings("ignore:q. of material 1 has no effect")
@pytest.mark.parametrize("physics", ["sh", "acoustic", "elastic"])
def test_the_walk_carries_a_pulse_to_its_epsilon(physics):
    pulse = {"center": [400.0, 500.0], "width": 130.0, "direction": [1.0, 0.5] if physics == "elastic" else None}
    keys = {"initial": [pulse], "receivers": [{"name": "r", "position": [750.0, 600.0]}], "duration": 0.3}
    case = models.case(physics, models.cube(2, 6), 4, [LOSSY], attenuation={}, boundary={"xmax": "absorbing"}, **keys)
    wanted = feosc.run(replace(case, solver=Solver(method="taylor"), output=feosc.Output(samples=40)))
    found = feosc.run(replace(case, solver=replace(WALK, epsilon=1e-3)))
    assert found.summary["estimated_error"] <= 1e-3
    assert relative_misfit(models.traces(found), models.traces(wanted)) < 1e-3
    for name in ("total", "kinetic"):
        assert abs(found.energies[name] - wanted.energies[name]).max() < 1e-3 * wanted.energies["total"][0]


def test_aer_gives_the_emulators_walk_and_says_what_was_done(tmp_path, capsys):
    on_aer, emulated = (feosc.run(rod(), tmp_path / backend, backend=backend) for backend in ("aer", "emulator"))
    assert relative_misfit(models.traces(on_aer)[0], models.traces(emulated)[0]) < 1e-10
    assert np.allclose(on_aer.energies["right"], emulated.energies["right"], rtol=1e-8, atol=1e-20)
    assert np.allclose(on_aer.snapshot(20)["velocity"], emulated.snapshot(20)["velocity"])
    summary = on_aer.summary
    assert summary["post_selection"] == pytest.approx(emulated.summary["post_selection"])
    assert 0 < summary["post_selection"]["success_probability"] < 1 and "epsilon" not in summary
    assert "convolved" in summary["after_measurement"][0] and "dispersion" in summary["after_measurement"][-1]


def test_shots_give_seismograms_and_energies_within_their_intervals():
    exact = feosc.run(rod())
    found = feosc.run(rod(solver=replace(WALK, readout="sampling", readout_error=1e-4, seed=0)))
    for table, errors in (("seismograms", found.seismogram_errors), ("energies", found.energy_errors)):
        for name, values in list(getattr(exact, table).items())[1:]:
            difference = abs(getattr(found, table)[name] - values)
            assert (difference <= errors[name] + 1e-9 * abs(values).max()).all(), name
            assert 0 < difference.max() < errors[name].max() < 0.2 * abs(values).max(), name
    with pytest.warns(ModelWarning, match="wider than its seismogram"):
        feosc.run(rod(solver=replace(WALK, readout="sampling", shots=3, seed=0)))


def test_a_time_step_is_taken_as_given_or_refused():
    limit = feosc.check(rod())["stability_limit"]
    assert feosc.run(rod(solver=replace(WALK, time_step=0.7 / 333))).summary["steps"] == 333
    with pytest.raises(InputError, match="too long for the walk"):
        feosc.check(rod(solver=replace(WALK, time_step=1.01 * limit)))


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
def test_the_walk_takes_a_fluid_on_a_solid_at_order_one_with_sloping_sides(tmp_path):
    case = sea(tmp_path)
    sheared = case.mesh.build()
    sheared = replace(sheared, points=sheared.points @ np.array([[1, 0], [0.05, 1]]))
    water = replace(case.materials[1], box=[[-99, 1299], [-300, 0]])
    case = replace(case, mesh=feosc.Domain(mesh=sheared, order=1), materials=[case.materials[0], water], subspaces=[])
    assert relative_misfit(*(models.traces(feosc.run(each))[0] for each in (replace(case, solver=WALK), case))) < 5e-3


def test_the_classical_backend_ignores_the_algorithm_and_the_walk_names_lchs(tmp_path):
    changing = [{"density": 2500.0, "vs": 2000.0, "stiffness_factor": [[0, 1], [1, 1.1]]}]
    case = replace(rod(), materials=changing)
    assert feosc.check(case, backend="classical")["method"] == "leapfrog"
    ring = replace(rod(solver=replace(WALK, oracles="lattice")), boundary={"default": "periodic"})
    for each, cause in ((case, 'use algorithm = "lchs"'), (ring, "cannot take lattice oracles")):
        with pytest.raises(InputError, match=cause):
            feosc.run(each, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_cases_walk_is_exported_with_its_source_and_measurements(tmp_path):
    summary = feosc.export_circuit(rod(duration=0.2, output={"samples": 1}), tmp_path / "walk.qasm")
    record = json.loads((tmp_path / "walk.json").read_text())
    measurements = record["post_selection"]["measurements"] + record["qubits"]
    assert (tmp_path / "walk.qasm").read_text().count("measure") == measurements
    assert (
        record["time"] == pytest.approx(0.2) and summary["gates"] == record["gates"] and "source" in record["registers"]
    )


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
@pytest.mark.parametrize(
    ("physics", "order", "solver", "oracles", "reason"),
    [
        ("elastic", 3, {}, "element", "arithmetic"),
        ("sh", 3, {"encoding": "compact"}, "table", "order 1"),
        ("sh", 3, {"oracles": "table"}, "table", "asks"),
        ("sh", 3, {"oracles": "table", "encoding": "element"}, "element", "is a table"),
        ("sh", 1, {}, "lattice", "box"),
        ("sh", 1, {"encoding": "element"}, "element", "arithmetic"),
        ("sh", 1, {"algorithm": "walk"}, "table", "entries"),
    ],
)
def test_the_cheaper_oracles_are_picked_unless_the_case_chooses(physics, order, solver, oracles, reason):
    case = models.case(physics, models.cube(2, 4), order, [LOSSY], attenuation={}, solver=solver)
    case = replace(case, mesh=feosc.Domain(box=[[0, 1000], [0, 1000]], cells=[4, 4], order=order))
    summary = feosc.check(case, backend="emulator")
    assert summary["oracles"] == oracles and reason in summary["oracles_reason"]


def write_valley(folder, backend, duration=0.1):
    (folder / "case.toml").write_text(VALLEY.format(backend=backend, duration=duration))
    return folder / "case.toml"


def assert_same_energies(found, wanted):
    for name, values in wanted.energies.items():
        np.testing.assert_allclose(found.energies[name], values, rtol=1e-8)


@pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
@pytest.mark.parametrize("backend", ["aer", "emulator"])
def test_ranks_share_the_nodes(tmp_path, backend):
    pytest.importorskip("mpi4py")
    case = write_valley(tmp_path, backend)
    done = commands.run("run", case, "-o", tmp_path / "out", "--no-picture", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_energies(feosc.open_result(tmp_path / "out"), feosc.run(case, backend="emulator"))


def heed_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_nodes_on_aer_are_resumed_after_an_interruption(tmp_path, capsys):
    case, out = write_valley(tmp_path, "aer", duration=0.3), tmp_path / "out"
    arguments = ["run", str(case), "-o", str(out), "--no-picture"]
    with subprocess.Popen(
        [*commands.FEOSC, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        commands.wait_for(out / "checkpoint" / "nodes-state-1-0.npz", process)
        process.send_signal(signal.SIGINT)
        assert b"give --resume" in process.stderr.read()
    assert not feosc.open_result(out).complete
    assert main([*arguments, "--resume"]) == 0
    assert "added classically" in capsys.readouterr().out and not (out / "checkpoint").exists()
    assert_same_energies(feosc.open_result(out), feosc.run(case, backend="emulator"))
