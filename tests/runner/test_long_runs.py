"""Whatever stops a run, what it wrote opens and it can be resumed; and an earlier result is never lost."""

import resource
import signal
import subprocess
from dataclasses import replace

import commands
import numpy as np
import pytest

import feosc

OFTEN = "[output]\ncheckpoint_interval = 0\nsnapshots = 4\n"


def assert_same(found, wanted):
    assert found.complete
    for table in ("energies", "seismograms"):
        np.testing.assert_array_equal(list(getattr(found, table).values()), list(getattr(wanted, table).values()))
    np.testing.assert_array_equal(found.snapshot_times, wanted.snapshot_times)
    np.testing.assert_array_equal(found.snapshot(-1)["dissipated"], wanted.snapshot(-1)["dissipated"])


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    case = commands.write_case(folder, OFTEN, duration=20)
    return case, feosc.run(case, folder / "unbroken", progress=False)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_opens_and_resumes_to_the_same_bits(long_run, tmp_path, how):
    case, unbroken = long_run
    with subprocess.Popen([*commands.FEOSC, "run", case, "-o", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        commands.wait_for(tmp_path / "checkpoint" / "manifest.json", process)
        process.send_signal(how)
        message = process.communicate()[1]
    assert how == signal.SIGKILL or ("--resume" in message and "Traceback" not in message)
    partial = feosc.open_result(tmp_path)
    assert not partial.complete
    assert 0 < partial.seismograms["time"][-1] < 20
    assert partial.energies["time"][0] == 0
    assert partial.snapshot(0).n_points == unbroken.snapshot(0).n_points
    assert_same(feosc.run(case, tmp_path, resume=True, progress=False), unbroken)
    assert not (tmp_path / "checkpoint").exists()


def test_a_full_disk_ends_the_run_with_a_message_and_loses_nothing(long_run, tmp_path):
    case, unbroken = long_run

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    stopped = commands.run("run", case, "-o", tmp_path, preexec_fn=small_files)
    assert stopped.returncode == 1
    assert "File too large" in stopped.stderr
    assert "--resume" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    partial = feosc.open_result(tmp_path)
    assert 0 == partial.energies["time"][0] < partial.seismograms["time"][-1] < 20
    assert_same(feosc.run(case, tmp_path, resume=True, progress=False), unbroken)


@pytest.mark.parametrize(
    "more",
    [
        "[[material]]\nbox = [[0, 500], [-800, -300]]\ndensity = 2000\nvp = 3000\nvs = 1500\n"
        "density_factor = [[0, 1], [1, 2]]",
        '[solver]\nmethod = "taylor"',
        "[[realization]]\n[[realization]]\nmaterial = [{ vs = 1900 }]",
    ],
)
def test_changing_materials_the_propagator_and_ensembles_resume_too(tmp_path, monkeypatch, more):
    case = commands.write_case(tmp_path, OFTEN + more, duration=0.4)
    unbroken = feosc.run(case, progress=False)
    commands.stop_after(monkeypatch, 60 if "taylor" in more else 2)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(case, tmp_path / "out", progress=False)
    assert_same(feosc.run(case, tmp_path / "out", resume=True, progress=False), unbroken)


def test_a_checkpoint_from_a_changed_case_is_refused(tmp_path, monkeypatch):
    case = feosc.read_case(commands.write_case(tmp_path))
    rock, water = case.materials
    case = replace(case, materials=[replace(rock, vs=lambda x, z: 2000 + 0 * x), water])
    commands.stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(case, tmp_path / "out", progress=False)
    for changed, named in (
        (replace(case, duration=0.9), "duration"),
        (replace(case, materials=[case.materials[0], replace(water, vp=1510)]), "material.2.vp"),
        (replace(case, materials=[replace(rock, vs=lambda x, z: 2001 + 0 * x), water]), "a material"),
    ):
        with pytest.raises(feosc.InputError, match=f"has changed.*{named}"):
            feosc.run(changed, tmp_path / "out", resume=True)
    assert feosc.run(replace(case, solver={"threads": 1}), tmp_path / "out", resume=True, progress=False).complete


def test_an_earlier_result_is_replaced_only_when_asked_and_only_by_a_finished_one(tmp_path, monkeypatch):
    first, second = (commands.write_case(tmp_path, duration=time, name=f"{time}.toml") for time in (0.7, 0.8))
    feosc.run(first, tmp_path, progress=False)
    before = (tmp_path / "energies.csv").read_bytes()
    with pytest.raises(feosc.InputError, match="--overwrite"):
        feosc.run(second, tmp_path)
    commands.stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(second, tmp_path, overwrite=True, progress=False)
    assert (tmp_path / "energies.csv").read_bytes() == before
    assert feosc.run(second, tmp_path, resume=True, progress=False).energies["time"][-1] == 0.8
    assert first.exists()
    assert not list(tmp_path.glob(".*"))


def test_files_that_are_not_a_result_are_never_replaced(tmp_path):
    (tmp_path / "energies.csv").write_text("mine")
    with pytest.raises(feosc.InputError, match="not part of a result"):
        feosc.run(commands.write_case(tmp_path), tmp_path, overwrite=True)


def test_an_unstable_step_is_refused_with_the_limit_and_leaves_no_folder(tmp_path):
    limit = feosc.check(commands.write_case(tmp_path))["stability_limit"]
    with pytest.raises(feosc.InputError, match=f"unstable.*{limit:.4g} s"):
        feosc.run(commands.write_case(tmp_path, f"[solver]\ntime_step = {1.02 * limit}"), tmp_path / "a" / "b")
    assert not (tmp_path / "a").exists()
    total = feosc.run(
        commands.write_case(tmp_path, f"[solver]\ntime_step = {0.995 * limit}", 10), progress=False
    ).energies["total"]
    assert total[-1] < 1e-3 * total.max()


def test_a_field_that_is_not_finite_stops_the_run_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("feosc.classical.leapfrog.stability_limit", lambda *arguments: 1.0)
    with pytest.raises(FloatingPointError, match=r"stopped being finite at step \d{2,3} "):
        feosc.run(commands.write_case(tmp_path, "[solver]\ntime_step = 0.02", 100), progress=False)


def test_overwriting_leaves_a_users_files_inside_the_results_folders(tmp_path):
    pytest.importorskip("obspy")
    out = tmp_path / "out"
    feosc.run(commands.write_case(tmp_path), out)
    feosc.run(commands.write_case(tmp_path, '[output]\nformats = ["sac"]'), out, resume=True)
    assert (out / "sac" / "hydrophone.sac").exists()
    (out / "sac" / "observed.sac").write_text("mine")
    feosc.run(commands.write_case(tmp_path, "[output]\nsnapshots = 0"), out, overwrite=True)
    assert [path.name for path in (out / "sac").iterdir()] == ["observed.sac"]
    assert not (out / "wavefield").exists()
    (out / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(feosc.InputError, match="not part of a result"):
        feosc.run(commands.write_case(tmp_path), out, overwrite=True)
