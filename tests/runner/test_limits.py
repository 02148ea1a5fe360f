"""Requests that are absurd or too large get one message, before any work."""

import shutil
import tracemalloc
from types import SimpleNamespace

import commands
import numpy as np
import pytest

import feosc
from feosc import cgroups
from feosc.fem.extent import fewest_steps
from feosc.runner import recorder
from feosc.runner.disk import disk_needs

GB = 10**9
ROD = """
physics = "sh"
duration = 0.05
mesh = { box = [[0, 900]], cells = [12] }
material = [{ density = 2500, vs = 2000, prony = { rates = [10], s = [0.01] } }]
initial = [{ center = [400], width = 100, amplitude = 1 }]
"""


def rod(folder, old, new):
    assert old in ROD
    (folder / "rod.toml").write_text(ROD.replace(old, new))
    return folder / "rod.toml"


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::feosc.ModelWarning")
@pytest.mark.parametrize("backend", ["classical", "emulator"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.05", "3e8", "duration of 3e.08 s takes .* steps"),
        ("0.05", "1e-200", "duration: must be at least"),
        ("900", "1e200", "box.*must be at most"),
        ("900", "1e-200", "box.*must be at least"),
        ("[12]", "[1e200]", "cells.*whole number from 1 to"),
        ("vs = 2000", "vs = 2e13", "2e.13 m/s"),
        ("vs = 2000", "vs = 1e-200", "vs: must be at least"),
        ("vs = 2000", "vs = 2000, stiffness_factor = [[0, 1], [0.04, 1e30]]", "2e.18 m/s"),
        ("2500", "1e200", "density: must be at most"),
        ("[10]", "[1e15]", "rate.* 1e.15 a second"),
        ("amplitude = 1", "amplitude = -1e200", "amplitude: must be at most"),
        ("amplitude = 1", "amplitude = 1e30", "most that a snapshot holds"),
        ("prony = { rates = [10], s = [0.01] } }]", "qs = 30 }]\nattenuation.band = [1e-20, 1e9]", "narrow it"),
        ("0.05", "9" * 5000, "thousands of digits"),
        ("0.05", "0x" + "f" * 5000, "duration: must be a finite number"),
        ("0.05", "[" * 40 + "]" * 40, "nested"),
        ("0.05", "{ a = " * 2000 + "1" + "}" * 2000, "nested"),
        ("duration", "a." * 50_000 + "duration", "nested"),
        ("box = [[0, 900]], cells = [12]", 'file = "~no_such_user/a.msh"', "no home folder ~no_such_user"),
    ],
    ids=lambda value: value[:20],
)
def test_an_absurd_value_gets_one_message_and_leaves_no_folder(tmp_path, backend, old, new, cause):
    with pytest.raises(feosc.InputError, match=cause) as refusal:
        feosc.run(rod(tmp_path, old, new), tmp_path / "out", backend=backend)
    assert len(str(refusal.value)) < 300 + len(str(tmp_path))
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
def test_a_huge_number_may_still_stand_for_no_limit(tmp_path):
    everywhere = "}, { box = [[-1e99, 1e99]], density = 2500, vs = 2000, qs = 1e99 }]\n"
    case = rod(
        tmp_path, "prony = { rates = [10], s = [0.01] } }]", f"qs = 5 {everywhere}output.checkpoint_interval = 1e99"
    )
    total = feosc.run(case).energies["total"]
    np.testing.assert_allclose(total, total[0], rtol=1e-8)


def test_a_function_that_gives_an_absurd_speed_is_refused():
    material = feosc.Material(density=2000, vs=lambda x: 1e200 + 0 * x)
    pulse = feosc.Initial(center=[5], width=2)
    case = feosc.Case(physics="sh", duration=1, mesh={"box": [[0, 9]], "cells": [3]}, materials=material, initial=pulse)
    with pytest.raises(feosc.InputError, match=r"vs is 1e\+200 at"):
        feosc.check(case)


def test_a_function_that_gives_an_absurd_wavelet_is_refused():
    with pytest.raises(feosc.InputError, match=r"wavelet reaches 1e\+250"):
        feosc.Source(kind="force", position=[1], wavelet=lambda time: 1e250 * time).wavelet(np.ones(2))


def test_no_run_takes_fewer_steps_than_the_bound(tmp_path):
    case = feosc.read_case(commands.write_case(tmp_path))
    bound = fewest_steps(feosc.discretise(case))
    assert bound == pytest.approx(0.8 * 3400 / (100 / 4), rel=0.1)
    assert bound < 0.8 / feosc.check(case)["stability_limit"]


def machine(root, groups, mounts, files):
    """A folder that stands for / on a computer whose process is in these groups."""
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def test_a_limit_on_a_schedulers_job_holds_for_its_tasks(tmp_path):
    job = "sys/fs/cgroup/system.slice/slurmstepd.scope/job_7"
    files = {
        f"{job}/memory.max": 8 * GB,
        f"{job}/memory.current": 5 * GB,
        f"{job}/memory.stat": f"anon {2 * GB}\nactive_file {GB}\ninactive_file {2 * GB}",
        f"{job}/step_0/user/task_0/memory.max": "max",
        "sys/fs/cgroup/system.slice/slurmstepd.scope/job_8/memory.max": GB,
    }
    groups = "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0"
    root = machine(tmp_path, groups, "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw", files)
    assert cgroups.memory_left(root) == [6 * GB]


def test_version_1_groups_are_found_wherever_they_are_mounted(tmp_path):
    job = "cgroup/mem/uid_5/job_7"
    files = {
        f"{job}/memory.limit_in_bytes": 4 * GB,
        f"{job}/memory.usage_in_bytes": GB,
        f"{job}/step_0/memory.limit_in_bytes": 9223372036854771712,
    }
    groups = "5:cpuset:/other\n4:memory:/slurm/uid_5/job_7/step_0\n0::/"
    root = machine(tmp_path, groups, "36 32 0:33 /slurm /cgroup/mem rw - cgroup cgroup rw,memory", files)
    assert min(cgroups.memory_left(root)) == 3 * GB
    assert cgroups.memory_left(tmp_path / "no groups") == []


def test_the_memory_figure_holds_the_receivers_seismograms(tmp_path, monkeypatch):
    line = (
        '[[receiver]]\nname = "L"\nstart = [0, -500]\nend = [1200, -500]\ncount = {}\n[output]\nsample_interval = 4e-4'
    )
    monkeypatch.setattr(np, "savetxt", lambda *_, **__: None)  # tracing it takes long

    def figure_and_peak(count):
        tracemalloc.start()
        result = feosc.run(commands.write_case(tmp_path, line.format(count), 0.4))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return np.array([result.summary["memory"], peak])

    figure_and_peak(2)  # this loads the kernels
    figure, peak = figure_and_peak(1000) - figure_and_peak(500)
    assert 0.4 * figure < peak < figure  # with no checkpoint on the way, it holds fewer copies


@pytest.mark.parametrize("more", ["", "[[realization]]\n[[realization]]\n"], ids=["one", "ensemble"])
def test_a_result_that_cannot_fit_on_the_disk_is_refused(tmp_path, monkeypatch, more):
    case = commands.write_case(tmp_path, f"[output]\nsnapshots = 30\n{more}", 0.3)
    written = sum(file.stat().st_size for file in feosc.run(case).folder.rglob("*") if file.is_file())
    assert sum(disk_needs(feosc.discretise(feosc.read_case(case))).values()) == pytest.approx(written, rel=0.2)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=written // 2))
    with pytest.raises(feosc.InputError, match=r"MB of disk space, mostly for its snapshots"):
        feosc.run(case, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_index_is_not_written_anew_for_each_snapshot(tmp_path, monkeypatch):
    clock, rows, write_index = SimpleNamespace(now=0.0), [], recorder.write_index

    def slow_index(folder, times, parts):
        """On this clock, a row takes a second and nothing else takes any time."""
        clock.now += len(times)
        rows.append(len(times))
        write_index(folder, times, parts)

    monkeypatch.setattr(recorder, "perf_counter", lambda: clock.now)
    monkeypatch.setattr(recorder, "write_index", slow_index)
    result = feosc.run(rod(tmp_path, "0.05", "0.05\noutput.snapshots = 200"))
    assert len(result.snapshot_times) == 201
    assert sum(rows) < 2 * 201
