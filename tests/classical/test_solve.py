"""Solving in memory gives what a run into a folder gives, and what the physics demands."""

import subprocess
import sys
from dataclasses import replace

import commands
import models
import numpy as np
import pytest

import feosc
from feosc import classical

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")


@pytest.fixture
def sea(tmp_path):
    return feosc.read_case(commands.write_case(tmp_path, "[output]\nsnapshots = 2\n", duration=0.4))


@pytest.mark.parametrize("method", ["leapfrog", "taylor"])
def test_a_solution_holds_what_the_result_folder_would(sea, method, tmp_path, monkeypatch):
    case = replace(sea, solver={"method": method})
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    solution = classical.solve(case, wavefields=True)
    assert not list(empty.iterdir())

    result = feosc.run(case, progress=False)
    assert (solution.method, solution.time_step) == (method, result.summary["time_step"])
    for found, wanted in ((solution.energies, result.energies), (solution.seismograms, result.seismograms)):
        assert list(found) == list(wanted)
        np.testing.assert_allclose(list(found.values()), list(wanted.values()), rtol=1e-13)
    np.testing.assert_allclose(solution.snapshot_times, result.snapshot_times)
    snapshot, wavefield = result.snapshot(-1), solution.wavefields[-1]
    np.testing.assert_allclose(solution.positions, snapshot.points[:, [0, 2]], rtol=1e-6)
    np.testing.assert_allclose(wavefield["velocity"], snapshot["velocity"][:, [0, 2]], rtol=1e-6, atol=1e-30)
    for name in ("pressure", "kinetic", "potential", "dissipated"):
        np.testing.assert_allclose(wavefield[name], snapshot[name], rtol=1e-6, atol=1e-30)


def test_a_pulse_on_a_rod_splits_as_dalembert_says():
    speed, width, duration = models.ROCK["vs"], 40.0, 0.15
    keys = {"initial": [{"center": [500], "width": width}], "receivers": [{"name": "R", "position": [700]}]}
    case = models.case("sh", models.cube(1, 25), 6, duration=duration, **keys)
    solution = classical.solve(case, wavefields=True)

    def exact(x, t):
        return sum(np.exp(-((x - 500 - sign * speed * t) ** 2) / (2 * width**2)) / 2 for sign in (1, -1))

    np.testing.assert_allclose(solution.seismograms["R"], exact(700, solution.seismograms["time"]), atol=1e-3)
    last = solution.wavefields[-1]
    np.testing.assert_allclose(last["velocity"], exact(solution.positions, duration), atol=1e-3)
    energy = models.ROCK["density"] / 2 * width * np.sqrt(np.pi)
    np.testing.assert_allclose(solution.energies["total"], energy, rtol=1e-3)
    assert (last["kinetic"] + last["potential"]) @ solution.volumes == pytest.approx(energy, rel=1e-3)


def test_a_model_can_be_solved_again_and_keeps_no_wavefield_unasked(sea):
    wanted = classical.solve(sea, wavefields=True)
    model = feosc.discretise(replace(sea, solver={"backend": "emulator"}))
    for found in (classical.solve(model), classical.solve(model)):
        assert (found.wavefields, len(found.snapshot_times)) == ([], 0)
        np.testing.assert_array_equal(list(found.seismograms.values()), list(wanted.seismograms.values()))


def test_what_needs_a_folder_is_refused(sea):
    with pytest.raises(feosc.InputError, match=r"one shot at a time.*Case\.firing"):
        classical.solve(replace(sea, shots=[{"name": "one", "source": sea.sources}]))
    with pytest.raises(feosc.InputError, match=r"feosc\.run for realisations"):
        classical.solve(replace(sea, realizations=[{}, {}]))
    with pytest.raises(feosc.InputError, match="read_case"):
        classical.solve("case.toml")


def test_leapfrogs_signals_and_timing_need_no_compiler():
    modules = "feosc.classical.signals, feosc.classical.timestep, feosc.runner.checkpoint"
    code = f"import sys, {modules}; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
