"""Pictures and films, made with no display."""

import os
import shutil
import subprocess
import sys

import imageio.v2 as imageio
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import feosc
from feosc.cli import main
from feosc.errors import InputError
from feosc.results.files import write_table
from feosc.viz.charts import ENERGY_COLOURS, energy_chart
from feosc.viz.results import result_content

SIZE = (700, 400)
pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")


def colour_at(session, point, panel=0):
    picture, display = session.picture(), session._drawn()
    x, y = display.project(panel, np.array([point], dtype=float))[0] * display.layout.zoom
    return picture[len(picture) - 1 - int(y), int(x)].astype(int)


def test_colours_lie_where_the_axes_say(opengl, plate):
    """The pulse is exp(−r²/2w²), so its colour is known everywhere."""
    with feosc.view(plate, show=False, time=0, limit=1.0) as session:
        scale = session._panels.colour_scale(0, session._settings)
        for x, z in ((400, -250), (290, -250), (400, -120), (800, -400)):
            expected = scale.map(scale.shares(np.exp(-((x - 400) ** 2 + (z + 250) ** 2) / (2 * 110**2))), bytes=True)[
                :3
            ]
            assert colour_at(session, (x, 0, z)) == pytest.approx(np.array(expected, dtype=int), abs=14)


def test_a_result_minus_itself_is_blank(opengl, plate):
    with feosc.view(plate, compare=plate, show=False, time=0, size=SIZE) as session:
        first, second, gap = (colour_at(session, (400, 0, -250), panel) for panel in range(3))
    assert first == pytest.approx(second, abs=3)
    assert first[0] > 2 * first[2]
    assert gap.min() > 240


@pytest.mark.parametrize(
    ("target", "choices"),
    [
        ("plate", [{"field": name} for name in ("pressure", "curl", "dissipated", "network", "network_energy")]),
        ("plate", [{"style": "warped"}, {"box": [[0, 300], [-200, 0]]}, {"time": 0}]),
        ("hill", [{"slices": [0, 500, -100]}, {"style": "isosurface"}, {"level": 0.2}, {"style": "surface"}]),
        ("rod", [{"field": "kinetic"}, {"field": "network"}]),
        ("plate_case", [{"field": "qs"}, {"field": "network"}]),
        ("hill_case", [{"style": "slices"}]),
        ("rod_case", [{"field": "vs"}]),
    ],
)
def test_each_choice_changes_the_scene(opengl, request, target, choices):
    with feosc.view(request.getfixturevalue(target), show=False, size=SIZE) as session:
        before = session.picture()
        for settings in choices:
            after = session.set(**settings).picture()
            assert (np.abs(after.astype(int) - before)[50:, :420].max(axis=2) > 20).sum() > 100, settings
            before = after


def test_measured_energies_have_error_bars(rod, tmp_path):
    copy = feosc.open_result(shutil.copytree(rod.folder, tmp_path / "copy"))
    times, total = rod.energies["time"], rod.energies["total"]
    write_table(copy.folder / "energy_errors.csv", {"time": times, "total": 0.1 * total})
    axes = Figure().subplots()
    energy_chart(axes, [result_content(copy)], ENERGY_COLOURS, "energy")
    (bars,) = axes.collections
    assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(np.outer(total, [0.9, 1.1]))


@pytest.mark.parametrize(("backend", "shots"), [("aer", "measured shots"), ("emulator", "emulated shots")])
def test_a_picture_says_what_comes_from_shots(rod, backend, shots):
    summary = {**rod.summary, "backend": backend, "readout": {"method": "sampling"}}
    origin = result_content(type(rod)(rod.folder, summary)).origin
    assert f"charts from {shots}, wavefield from the state vector" in origin


def test_the_command_writes_pictures_and_films(opengl, plate, tmp_path):
    for name in ("a.png", "a.gif", "a.mp4"):
        assert main(["render", str(plate.folder), "-o", str(tmp_path / "new" / name), "--size", "701", "401"]) == 0
    assert Image.open(tmp_path / "new" / "a.png").size == (701, 401)
    assert Image.open(tmp_path / "new" / "a.gif").n_frames == len(plate.snapshot_times)
    with imageio.get_reader(tmp_path / "new" / "a.mp4") as film:
        frames = np.array(list(film.iter_data()), dtype=float)
    assert frames.shape == (len(plate.snapshot_times), 400, 700, 3)
    assert np.abs(frames[0] - frames[-1]).mean() > 2


def test_a_failure_leaves_the_earlier_file(opengl, plate, plate_case, tmp_path):
    copy = shutil.copytree(plate.folder, tmp_path / "copy")
    (copy / "wavefield" / "00001.vtu").unlink()
    (tmp_path / "a.gif").write_text("earlier")
    for target, name, cause in (
        (copy, "a.gif", "missing"),
        (plate_case, "a.gif", "film needs"),
        (plate, "a.avi", "must end in"),
    ):
        with pytest.raises(InputError, match=cause):
            feosc.render(target, tmp_path / name, size=SIZE)
    assert (tmp_path / "a.gif").read_text() == "earlier"
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.gif", "copy"]


@pytest.mark.skipif(sys.platform != "linux", reason="hides Linux's libraries")
def test_with_no_opengl_the_message_says_what_to_install_and_pages_still_work(rod, tmp_path):
    for library in ("libEGL.so", "libEGL.so.1", "libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8"):
        (tmp_path / library).touch()
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | {
        "LD_LIBRARY_PATH": str(tmp_path)
    }
    script = (
        "import sys; from feosc.cli import main; print([main(['render', sys.argv[1], '-o', o]) for o in sys.argv[2:]])"
    )
    command = [sys.executable, "-c", script, rod.folder, tmp_path / "a.png", tmp_path / "a.html"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.stdout.endswith("[2, 0]\n"), run.stderr
    assert "apt install libosmesa6" in run.stderr
    assert len(run.stderr.splitlines()) == 1
    assert not (tmp_path / "a.png").exists()


def test_a_result_with_no_snapshot_still_shows_its_charts(opengl, plate, tmp_path):
    copy = shutil.copytree(plate.folder, tmp_path / "copy")
    (copy / "wavefield.pvd").unlink()
    with feosc.view(copy, show=False, size=SIZE) as session:
        assert "Seismograms" in session.html()
        assert "no snapshot was saved" in session.html()
        assert session.picture()[:, 520:].std() > 10
