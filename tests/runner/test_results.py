import csv
import json
from dataclasses import replace
from pathlib import Path

import commands
import models
import numpy as np
import pytest
import pyvista
from closed_forms import misfit
from scipy.linalg import expm

import feosc
from feosc.runner.report import describe_run

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")
LOSSY = {**models.ROCK, "prony": models.PRONY}


def rod(**keys):
    keys = {"subspaces": [{"name": "far", "box": [[510, 1000]], "part": "kinetic"}], "duration": 0.2, **keys}
    return models.case("sh", models.cube(1, 3), 1, keys.pop("materials", [LOSSY]), **keys)


def test_the_folder_holds_what_the_interface_names(tmp_path):
    result = feosc.run(commands.write_case(tmp_path), tmp_path / "out")
    assert (result.folder / "energies.csv").read_text().startswith("time,total,kinetic,potential,left\n")
    assert list(result.seismograms)[:3] == ["time", "floor1.x", "floor1.z"]
    np.testing.assert_allclose(result.seismograms["time"], np.linspace(0, 0.8, len(result.seismograms["time"])))
    assert result.energies["time"][-1] == 0.8
    summary = json.loads((result.folder / "summary.json").read_text())
    assert {"format_version", "case", "versions", "backend", "cells", "steps", "seconds", "prony"} <= summary.keys()
    assert feosc.Case.from_dict(summary["case"]).materials == feosc.read_case(tmp_path / "case.toml").materials
    reader = pyvista.get_reader(result.folder / "wavefield.pvd")
    reader.set_active_time_value(reader.time_values[-1])
    (grid,) = reader.read()
    assert grid.area == pytest.approx(1200 * 800) == grid["volume"].sum()
    assert (grid["kinetic"] + grid["potential"]) @ grid["volume"] == pytest.approx(
        result.energies["total"][-1], rel=1e-3
    )


def test_a_result_from_a_newer_release_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(feosc.InputError, match="newer feosc"):
        feosc.open_result(tmp_path)


def test_names_stay_text_in_tables_and_file_names(tmp_path):
    obspy = pytest.importorskip("obspy")
    names = ['=HYPERLINK("x")', "../../escape", 'a,"b"\nc', "Zürich", "'quoted", "ST01"]
    receivers = [{"name": name, "position": [100 * (index + 1)]} for index, name in enumerate(names)]
    case = rod(receivers=receivers, subspaces=[{"name": "@all"}], output={"formats": ["sac", "mseed", "segy"]})
    result = feosc.run(case, tmp_path / "out")
    assert list(result.seismograms) == ["time", *names]
    assert list(result.energies)[-1] == "@all"
    with (result.folder / "seismograms.csv").open(newline="", encoding="utf-8") as file:
        assert not any(title[0] in "=+-@" for title in next(csv.reader(file)))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((result.folder / "sac").iterdir())) == len(names)
    assert [trace.stats.station for trace in result.stream()] == names
    assert len({trace.id for trace in obspy.read(result.folder / "seismograms.mseed")}) == len(names)


@pytest.mark.parametrize("kind", ["sac", "mseed", "segy"])
def test_obspy_reads_back_each_format(tmp_path, kind):
    obspy = pytest.importorskip("obspy")
    result = feosc.run(commands.write_case(tmp_path, duration=0.7))
    path = result.write_seismograms(kind)
    (trace,) = (
        obspy.read(path / "floor2.z.sac")
        if kind == "sac"
        else obspy.read(path)[3:4]
        if kind == "segy"
        else obspy.read(path).select(station="00002", component="Z")
    )
    wanted = np.interp(trace.times(), result.seismograms["time"], result.seismograms["floor2.z"])
    assert trace.times()[-1] == pytest.approx(0.7, rel=5e-3)
    assert misfit(trace.data, wanted) < 1e-3
    assert kind != "segy" or trace.stats.segy.trace_header.group_coordinate_x == 300 * 100


def test_an_ensemble_gives_the_weighted_mean_and_spread():
    speeds, weights = (1200, 2000, 2300), np.array([2, 5, 3])
    realizations = [
        {"weight": int(weight), "material": [{"vs": vs}]} for weight, vs in zip(weights, speeds, strict=True)
    ]
    result, finals = feosc.run(rod(realizations=realizations)), []
    for vs in speeds:
        problem = feosc.discretise(rod(materials=[{**LOSSY, "vs": vs}])).problem()
        state = expm(0.2 * problem.network.generator().toarray()) @ problem.start
        finals.append(feosc.Network.energy(state, problem.subspaces["far"]))
    mean = weights @ finals / 10
    assert result.energies["far"][-1] == pytest.approx(mean, rel=1e-9)
    assert result.energy_spread["far"][-1] == pytest.approx(np.sqrt(weights @ (finals - mean) ** 2 / 10), rel=1e-8)
    last = result.snapshot(-1)
    assert last["kinetic"] @ last["volume"] == pytest.approx(result.energies["kinetic"][-1], rel=1e-5)
    assert len(result.members) == 3


def test_draws_follow_their_distributions_and_their_seed():
    laws = [{"vs": {"normal": [2000, 100]}, "density": {"uniform": [2000, 3000]}, "vp": {"lognormal": [4000, 0.05]}}]
    drawn = [
        [each.materials[0] for each in feosc.Draws(count=400, seed=seed, materials=laws).realizations()]
        for seed in (1, 1, 2)
    ]
    assert drawn[0] == drawn[1] != drawn[2]
    table = np.array([list(each.values()) for each in drawn[0]])
    np.testing.assert_allclose(table.mean(axis=0), [2000, 2500, 4000], rtol=0.02)
    np.testing.assert_allclose(table.std(axis=0), [100, 1000 / np.sqrt(12), 200], rtol=0.1)


@pytest.mark.parametrize("physics", ["sh", "acoustic"])
def test_a_slow_change_of_stiffness_keeps_the_adiabatic_invariant(physics):
    material = {**models.ROCK, "stiffness_factor": lambda time: 1 - 0.36 * np.sin(np.pi * time / 24) ** 2}
    wall = {"default": "fixed" if physics == "sh" else "free"}
    total = feosc.run(models.case(physics, models.cube(1, 2), 1, [material], duration=12, boundary=wall)).energies[
        "total"
    ]
    assert total[-1] / total[0] == pytest.approx(0.8, rel=1e-3)  # E/ω stays, and ω falls with the root of the stiffness


@pytest.mark.parametrize("backend", ["emulator", "aer"])
def test_quantum_backends_give_the_classical_energies_and_seismograms(backend):
    receivers = [
        {"name": name, "position": [700], "quantity": name} for name in ("displacement", "velocity", "acceleration")
    ]
    case = rod(
        receivers=receivers, materials=[{**LOSSY, "prony": {"rates": [5.0], "s": [0.2]}}], solver={"epsilon": 2e-3}
    )
    found, wanted = (
        feosc.run(case, backend=backend, progress=False),
        feosc.run(replace(case, solver={"method": "taylor"})),
    )
    assert found.summary["backend"] == backend
    assert found.summary["error_budget"]["total"] <= 2e-3
    for name, values in wanted.energies.items():
        assert found.energies[name][-1] == pytest.approx(values[-1], abs=5e-3 * wanted.energies["total"][0])
    for name, values in wanted.seismograms.items():
        assert found.seismograms[name][-1] == pytest.approx(values[-1], abs=1e-2 * abs(values).max())


def test_energies_from_shots_come_with_intervals_that_hold_the_truth():
    solver = {"readout": "amplitude-estimation", "readout_error": 0.02, "epsilon": 1e-3, "seed": 1}
    found = feosc.run(rod(solver=solver, output={"samples": 2}), backend="emulator")
    wanted = feosc.run(rod(output={"samples": 2}))
    assert found.summary["readout"]["measured"] and "emulated" in found.summary["readout"]["origin"]
    report = describe_run(found.summary)
    assert "emulated shots" in report and "measured" not in report and "state vector" in report
    assert f"{found.summary['classical_preparation']['network_entries']:,} entries of the network" in report
    for name in ("total", "far"):
        assert (abs(found.energies[name] - wanted.energies[name]) <= found.energy_errors[name]).all()


def test_seismograms_from_shots_come_with_intervals_that_hold_the_truth():
    receivers = [{"name": name, "position": [700], "quantity": name} for name in ("velocity", "displacement")]
    solver = {"readout": "phase-estimation", "readout_error": 2e-3, "failure_probability": 1e-6, "seed": 1}
    found = feosc.run(rod(solver=solver, receivers=receivers, output={"samples": 2}), backend="emulator")
    wanted = feosc.run(rod(receivers=receivers, output={"samples": 2}))
    for name in ("velocity", "displacement"):
        errors, exact = found.seismogram_errors[name], wanted.seismograms[name]
        exact = np.interp(found.seismograms["time"], wanted.seismograms["time"], exact)
        assert (abs(found.seismograms[name] - exact) <= errors + 1e-12).all() and errors.max() < abs(exact).max()


def test_an_ensembles_seismograms_are_the_mean_and_spread_of_its_members():
    result = feosc.run(
        rod(realizations=[{}, {"material": [{"vs": 1500}]}], receivers=[{"name": "R", "position": [700]}])
    )
    first, second = (member.seismograms["R"] for member in result.members)
    np.testing.assert_allclose(result.seismograms["R"], (first + second) / 2, atol=1e-13)
    np.testing.assert_allclose(result.seismogram_spread["R"], abs(first - second) / 2, atol=1e-13)
    assert result.members[1].summary["case"]["material"][0]["vs"] == 1500


def test_a_summary_keeps_every_key_of_the_stored_release():
    stored = Path(__file__).parents[1] / "project" / "stored" / "1"
    wanted = feosc.open_result(stored / "complete").summary
    found = feosc.run(stored / "case.toml", progress=False).summary
    assert found.keys() >= wanted.keys()
    for key in ("method", "steps", "tail_steps", "sources", "receivers", "seconds"):
        assert type(found[key]) is type(wanted[key])
    assert found["receivers"] == wanted["receivers"]
    only_when_solved = {"status", "identity", "sources", "receivers", "seconds", "checksums"}
    assert feosc.check(stored / "case.toml").keys() == found.keys() - only_when_solved
