"""A resumed run builds on nothing that has changed, and --overwrite recovers from whatever has."""

import json
import shutil
from dataclasses import replace

import commands
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feosc
from feosc.results.checksums import fault_of, file_checksum

OFTEN = "[output]\ncheckpoint_interval = 0\nsnapshots = 4\n"
SHOT = '[[shot]]\nname = "{0}"\nsource = {{ kind = "pressure", position = [{0}, -100], wavelet = {{ kind = "ricker", frequency = 5 }} }}\n'  # noqa: E501
MEMBERS = "[[realization]]\n[[realization]]\nmaterial = [{ vs = 1900 }]\n"


def flipped(data):
    """With one digit changed, or if there is none near the end, one bit."""
    place = next((k for k in range(len(data) - 40, len(data) - 90, -1) if data[k : k + 1].isdigit()), len(data) // 2)
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGES = {
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "halved": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "flipped": lambda path: path.write_bytes(flipped(path.read_bytes())),
    "removed": lambda path: path.unlink(),
}


def stopped(case, folder, offers=1):
    with pytest.MonkeyPatch.context() as monkeypatch, pytest.raises(KeyboardInterrupt):
        commands.stop_after(monkeypatch, offers)
        feosc.run(case, folder, progress=False)
    return folder


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unfinished")
    case = commands.write_case(folder, OFTEN)
    return case, stopped(case, folder / "out")


@given(st.binary(max_size=200), st.binary(max_size=200), st.integers(0, 10**6))
def test_a_checksum_grows_with_its_file_and_notices_any_changed_bit(tmp_path_factory, first, more, bit):
    path = tmp_path_factory.mktemp("sums") / "file"
    path.write_bytes(first)
    earlier = file_checksum(path)
    path.write_bytes(whole := first + more + b"!")
    checksum = file_checksum(path, earlier)
    assert checksum == file_checksum(path)
    assert fault_of(path, checksum) is fault_of(path, earlier, grows=True) is None
    assert fault_of(path, earlier)
    changed = bytearray(whole)
    changed[bit // 8 % len(whole)] ^= 1 << bit % 8
    path.write_bytes(changed)
    assert fault_of(path, checksum)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("pattern", ["checkpoint/state*", "checkpoint/records*", "wavefield/00001.vtu"])
def test_a_damaged_file_of_a_checkpoint_is_named(unfinished, tmp_path, pattern, damage):
    case, folder = unfinished
    out = shutil.copytree(folder, tmp_path / "out")
    (path,) = out.glob(pattern)
    DAMAGES[damage](path)
    with pytest.raises(feosc.InputError, match=f"{path.name}.*--overwrite"):
        feosc.run(case, out, resume=True)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("checkpoint/manifest.json", "scale", 3.0),
        ("checkpoint/manifest.json", "rows", []),
        ("checkpoint/manifest.json", "checksum", None),
        ("checkpoint/manifest.json", "files", None),
        ("summary.json", "identity", None),
        ("summary.json", "status", None),
        ("summary.json", "versions", None),
    ],
)
def test_a_changed_or_lost_key_is_noticed(unfinished, tmp_path, name, key, value):
    case, folder = unfinished
    path = shutil.copytree(folder, tmp_path / "out") / name
    stored = json.loads(path.read_text()) | {key: value}
    path.write_text(json.dumps({key: value for key, value in stored.items() if value is not None}))
    with pytest.raises(feosc.InputError, match=f"{path.name}: is damaged.*--overwrite"):
        feosc.run(case, tmp_path / "out", resume=True)


def test_files_that_a_resumed_run_writes_anew_may_be_damaged(unfinished, tmp_path):
    case, folder = unfinished
    out = shutil.copytree(folder, tmp_path / "out")
    for name in ("energies.csv", "seismograms.csv", "wavefield.pvd"):
        DAMAGES["halved"](out / name)
    (out / "checkpoint" / "notes.txt").write_text("mine")
    resumed, unbroken = feosc.run(case, out, resume=True), feosc.run(case)
    for name in ("energies.csv", "seismograms.csv"):
        assert (out / name).read_bytes() == (unbroken.folder / name).read_bytes()
    np.testing.assert_array_equal(resumed.snapshot_times, unbroken.snapshot_times)
    assert files_in(out / "checkpoint") == {"notes.txt"}


@pytest.mark.parametrize(
    ("more", "inner", "name"),
    [
        (SHOT.format(300) + SHOT.format(900), "shots/300", "seismograms.csv"),
        (MEMBERS, "members/1", "wavefield/00002.vtu"),
    ],
    ids=["shots", "realisations"],
)
def test_a_damaged_run_among_several_is_named_and_can_be_solved_again(tmp_path, more, inner, name):
    case = commands.write_case(tmp_path, OFTEN + more)
    out = stopped(case, tmp_path / "out", offers=6)
    assert feosc.open_result(out / inner).complete
    summary = (out / inner / "summary.json").read_text()
    (out / inner / "summary.json").write_text(summary.replace('"steps": ', '"steps": 1'))
    with pytest.raises(feosc.InputError, match=f"summary.json: is damaged.*remove .*{inner}"):
        feosc.run(case, out, resume=True)
    (out / inner / "summary.json").write_text(summary)
    intact = (out / inner / name).read_bytes()
    DAMAGES["flipped"](out / inner / name)
    with pytest.raises(feosc.InputError, match=f"{name}: is damaged.*remove .*{inner}"):
        feosc.run(case, out, resume=True)
    shutil.rmtree(out / inner)
    assert feosc.run(case, out, resume=True).complete
    assert (out / inner / name).read_bytes() == intact


def test_an_edited_include_is_noticed_and_a_moved_project_is_not(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    nodes = "".join(f"{k + 1}, {600 * (k % 3)}, {400 * (k // 3) - 800}\n" for k in range(9))
    cells = "".join(f"{k + 1}, {n}, {n + 1}, {n + 4}, {n + 3}\n" for k, n in enumerate((1, 2, 4, 5)))
    (project / "mesh.inp").write_text(f"*NODE\n{nodes}*ELEMENT, TYPE=CPE4\n{cells}*INCLUDE, INPUT=side.inp\n")
    (project / "side.inp").write_text("*NSET, NSET=side\n1, 4, 7\n")
    text = 'physics = "sh"\nduration = 1\nmesh = { file = "mesh.inp" }\nboundary = { side = "fixed" }\n'
    text += "material = [{ density = 2000, vs = 900 }]\ninitial = [{ center = [500, -400], width = 300 }]\n"
    (project / "case.toml").write_text(text)
    stopped(project / "case.toml", project / "out")
    moved = project.rename(tmp_path / "moved")
    (moved / "side.inp").write_text("*NSET, NSET=side\n3, 6, 9\n")
    with pytest.raises(feosc.InputError, match=r"has changed.*side\.inp"):
        feosc.run(moved / "case.toml", moved / "out", resume=True)
    (moved / "side.inp").write_text("*NSET, NSET=side\n1, 4, 7\n")
    assert feosc.run(feosc.read_case(moved / "case.toml"), moved / "out", resume=True).complete


def test_a_python_mesh_whose_boundaries_changed_is_noticed(tmp_path):
    case = feosc.read_case(commands.write_case(tmp_path))
    mesh = replace(case.mesh.build(), boundaries={"wall": np.array([[0, 1]])})
    stopped(replace(case, mesh=mesh), tmp_path / "out")
    moved = replace(mesh, boundaries={"wall": np.array([[1, 2]])})
    with pytest.raises(feosc.InputError, match=r"has changed.*boundaries"):
        feosc.run(replace(case, mesh=moved), tmp_path / "out", resume=True)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("pattern", ["summary.json", "**/*.*"])
def test_overwriting_recovers_from_damage_and_keeps_a_users_files(unfinished, tmp_path, pattern, damage):
    out = shutil.copytree(unfinished[1], tmp_path / "out")
    for path in list(out.glob(pattern)):
        DAMAGES[damage](path)
    mine = {"notes.txt", ".lock", "checkpoint/notes.txt", "wavefield/00001-mine.vtu"}
    for name in mine:
        (out / name).write_text("mine")
    case = commands.write_case(tmp_path, "[output]\nsnapshots = 0", duration=0.3)
    if (pattern, damage) == ("**/*.*", "removed"):  # nothing of the result is left, and its folders are the user's
        with pytest.raises(feosc.InputError, match="not part of a result"):
            feosc.run(case, out, overwrite=True)
        return
    assert feosc.run(case, out, overwrite=True).complete
    assert files_in(out) == mine | {"summary.json", "energies.csv", "seismograms.csv"}


def test_overwriting_clears_the_shots_and_sac_files_of_a_result_without_summaries(tmp_path):
    pytest.importorskip("obspy")
    out = tmp_path / "out"
    feosc.run(commands.write_case(tmp_path, '[output]\nformats = ["sac"]\n' + SHOT.format(300), 0.3), out)
    (out / "shots/300/sac/observed.sac").write_text("mine")
    for path in list(out.rglob("summary.json")):
        path.write_text("[]")
    feosc.run(commands.write_case(tmp_path, "[output]\nsnapshots = 0", 0.3), out, overwrite=True)
    assert files_in(out) == {"summary.json", "energies.csv", "seismograms.csv", "shots/300/sac/observed.sac"}


def test_overwriting_stops_at_a_users_file_that_the_new_result_needs(tmp_path):
    pytest.importorskip("obspy")
    out = feosc.run(commands.write_case(tmp_path, duration=0.3), tmp_path / "out").folder
    (out / "sac").mkdir()
    (out / "sac/hydrophone.sac").write_text("observed")
    case = commands.write_case(tmp_path, '[output]\nformats = ["sac"]', 0.4)
    with pytest.raises(feosc.InputError, match=r"hydrophone\.sac: is not part.*--resume"):
        feosc.run(case, out, overwrite=True)
    assert (out / "sac/hydrophone.sac").rename(tmp_path / "observed").read_text() == "observed"
    assert feosc.run(case, out, resume=True).energies["time"][-1] == 0.4


@pytest.mark.parametrize("kind", ["mseed", "segy"])
def test_a_users_seismograms_are_told_from_those_that_were_added_to_a_result(tmp_path, kind):
    pytest.importorskip("obspy")
    case = commands.write_case(tmp_path, "[output]\nsnapshots = 0", 0.3)
    result = feosc.run(case, tmp_path / "out")
    result.write_seismograms(kind)
    path = result.write_seismograms(kind)
    feosc.run(case, result.folder, overwrite=True)
    assert not path.exists()
    path.write_text("observed")
    with pytest.raises(feosc.InputError, match="not a file that feosc wrote"):
        feosc.run(case, result.folder, overwrite=True).write_seismograms(kind)
    assert path.read_text() == "observed"
