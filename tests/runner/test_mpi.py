import subprocess

import commands
import models
import numpy as np
import pytest

import feosc

pytest.importorskip("mpi4py")
pytestmark = pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
SHOTS = "".join(
    f'[[shot]]\nname = "shot {x}"\n[[shot.source]]\nkind = "pressure"\n'
    f'position = [{x}, -50]\nwavelet = {{ kind = "ricker", frequency = 5 }}\n'
    for x in (200, 900)
)


def in_parallel(case, folder, ranks, *more):
    done = commands.run("run", case, "-o", folder, "--no-picture", *more, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return feosc.open_result(folder)


def assert_close(found, wanted):
    for name in ("seismograms", "energies"):
        for column, values in getattr(wanted, name).items():
            np.testing.assert_allclose(
                getattr(found, name)[column], values, atol=1e-10 * abs(values).max(), err_msg=column
            )


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_any_number_of_ranks_gives_the_serial_result(tmp_path, ranks):
    more = '[[sponge]]\nboundary = "xmin"\nwidth = 300\n[output]\nsnapshots = 1\n'
    case = commands.write_case(tmp_path, more, duration=0.6)
    found, wanted = in_parallel(case, tmp_path / "out", ranks), feosc.run(case)
    assert found.summary["ranks"] == ranks
    assert_close(found, wanted)
    parts, whole = found.snapshot(-1), wanted.snapshot(-1)
    assert parts.n_cells == whole.n_cells
    for name in ("kinetic", "potential", "dissipated", "pressure"):
        assert parts[name].astype(float) @ parts["volume"] == pytest.approx(
            whole[name].astype(float) @ whole["volume"], rel=1e-5
        )


def test_tetrahedra_in_three_dimensions(tmp_path):
    text = (
        commands.SEA.format(duration=0.3)
        .replace("[[0, 1200], [", "[[0, 1200], [0, 300], [")
        .replace("[12, 8]", '[4, 2, 8]\nelement = "tetra"')
    )
    text = (
        text[: text.index("[[source]]")]
        + '[[initial]]\ncenter = [600, 100, -200]\nwidth = 200\n[[receiver]]\nname = "R"\nposition = [600, 150, -400]\n'
    )
    (case := tmp_path / "case.toml").write_text(text + "[solver]\ntolerance = 0.1\n")
    with pytest.warns(feosc.ModelWarning, match="coarse"):
        assert_close(in_parallel(case, tmp_path / "out", 3), feosc.run(case))


def test_shots_spread_over_ranks(tmp_path):
    case = commands.write_case(tmp_path, SHOTS, duration=0.5)
    found, wanted = in_parallel(case, tmp_path / "out", 2).shots, feosc.run(case).shots
    assert list(found) == ["shot 200", "shot 900"]
    assert found["shot 200"].summary["ranks"] == 1
    assert not np.allclose(*map(models.traces, found.values()))
    for name in wanted:
        assert_close(found[name], wanted[name])


def test_the_emulators_nodes_spread_over_ranks(tmp_path):
    text = commands.SEA.format(duration=0.3).replace("[12, 8]", "[3, 8]\norder = 1")
    (case := tmp_path / "case.toml").write_text(text + '[solver]\nbackend = "emulator"\n')
    with pytest.warns(feosc.ModelWarning, match="coarse"):
        assert_close(in_parallel(case, tmp_path / "out", 2), feosc.run(case))


def test_ranks_resume_from_their_checkpoint(tmp_path):
    case, out = (
        commands.write_case(tmp_path, "[output]\ncheckpoint_interval = 0\nsnapshots = 0\n", duration=10),
        tmp_path / "out",
    )
    with subprocess.Popen(
        [commands.MPIEXEC, "-n", "2", *commands.FEOSC, "run", case, "-o", out], stderr=subprocess.PIPE
    ) as process:
        commands.wait_for(out / "checkpoint" / "manifest.json", process)
        process.terminate()
        process.communicate(timeout=60)
    assert not feosc.open_result(out).complete
    with pytest.raises(feosc.InputError, match="2 processes"):
        feosc.run(case, out, resume=True)
    assert_close(in_parallel(case, out, 2, "--resume"), feosc.run(case, progress=False))


def test_an_error_on_every_rank_is_said_once(tmp_path):
    done = commands.run("run", commands.write_case(tmp_path, "[solver]\ntime_stp = 1"), "-o", tmp_path / "out", ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("did you mean 'time_step'") == 1


def test_a_failing_rank_ends_the_job_with_its_message(tmp_path):
    (tmp_path / "out" / "wavefield" / ".00000-1.vtu.part").mkdir(parents=True)  # in the way of rank 1's first snapshot
    case = commands.write_case(tmp_path)
    feosc.run(case, tmp_path / "first")
    summary = (tmp_path / "first" / "summary.json").read_text().replace('"complete"', '"unfinished"')
    (tmp_path / "out" / "summary.json").write_text(summary)
    done = commands.run("run", case, "-o", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode != 0
    assert "process 1" in done.stderr
    assert "00000-1.vtu" in done.stderr


def test_a_scripts_error_on_one_rank_ends_the_job(tmp_path):
    script = "from feosc.parallel import world\nif world().rank: raise KeyError('mine alone')\nworld().barrier()"
    command = [commands.MPIEXEC, "-n", "2", commands.FEOSC[0], "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    assert "mine alone" in done.stderr


@pytest.mark.parametrize(
    ("more", "named"),
    [
        (
            SHOTS + SHOTS.replace("shot 2", "shot 3").replace("shot 9", "deep 9").replace("900, -50", "900, -700"),
            "deep",
        ),
        (SHOTS + '[[receiver]]\nname = "astray"\nposition = [0, 50]', "astray"),
    ],
    ids=["source", "receiver"],
)
def test_every_shot_is_checked_before_the_first_runs(tmp_path, more, named):
    done = commands.run("run", commands.write_case(tmp_path, more), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count(named) == 1
    assert not (tmp_path / "out").exists()
