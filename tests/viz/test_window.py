"""A real window under Xvfb, driven by xdotool's mouse and keys."""

import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from feosc.cli import main

pytestmark = pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool")

# `feosc view`, with a spy that writes down each frame that the window shows.
SPY = """
import json, sys
from pathlib import Path
import numpy as np
from feosc.cli import main
from feosc.viz import session

class Spied(session.Controls):
    def __init__(self, display):
        super().__init__(display)
        display.render_window.AddObserver("EndEvent", self.tell)

    def tell(self, *_):
        display, settings = self.display, self.display.settings
        def pixel(x, y):
            left, top = display.render_window.GetPosition()
            return [left + x * display.layout.zoom, top + (display.layout.height - y) * display.layout.zoom]
        box = settings.box
        points = display.project(0, np.array(json.loads(sys.argv[3])))
        state = dict(
            field=settings.field, index=settings.snapshot, style=settings.style,
            slices=settings.slices.tolist(), playing=self.playing,
            box=None if box is None else box.tolist(),
            energy=None if box is None else display.panels.box_energy(0, box, settings.snapshot).tolist(),
            camera=display.camera.GetPosition(), points=[pixel(*point) for point in points],
            controls={c.name: [*pixel(c.place.x, c.place.y + c.place.height / 2), c.place.width * display.layout.zoom]
                      for c in self.all()},
        )
        Path(sys.argv[2] + ".new").write_text(json.dumps(state))
        Path(sys.argv[2] + ".new").replace(sys.argv[2])

session.Controls = Spied
sys.exit(main(["view", sys.argv[1], "--size", "1120", "640"]))
"""


@pytest.fixture(scope="module")
def display():
    reading, writing = os.pipe()
    command = ["Xvfb", "-displayfd", str(writing), "-screen", "0", "1280x800x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with os.fdopen(reading) as pipe:
            number = pipe.readline().strip()
        yield f":{number}"
        server.terminate()


class Window:
    def __init__(self, display, result, points, folder):
        self.display, self.file = display, folder / "state.json"
        self.environment = os.environ | {"DISPLAY": display}
        self.environment.pop("VTK_DEFAULT_OPENGL_WINDOW", None)
        command = [sys.executable, "-c", SPY, result.folder, self.file, json.dumps(points)]
        self.process = subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE, text=True)

    def wait(self, reached=lambda state: True):
        deadline, state = time.monotonic() + 90, None
        while time.monotonic() < deadline:
            assert self.process.poll() is None, self.process.stderr.read()
            if self.file.exists() and reached(state := json.loads(self.file.read_text())):
                return state
            time.sleep(0.05)
        raise AssertionError(f"the window stayed at {state}")

    def send(self, *words):
        words = [str(round(word)) if isinstance(word, float) else word for word in words]
        subprocess.run(["xdotool", *words], env=self.environment, check=True)

    def along(self, name, share):
        x, y, width = self.wait(lambda state: name in state["controls"])["controls"][name]
        return x + share * width, y

    def click(self, name):
        self.send("mousemove", *self.along(name, 0.2), "click", "1")

    def drag(self, start, end):
        self.send(
            "mousemove", *start, "mousedown", "1", "sleep", "0.2", "mousemove", *end, "sleep", "0.2", "mouseup", "1"
        )

    def pixels(self):
        from PIL import ImageGrab

        time.sleep(0.4)
        return np.asarray(ImageGrab.grab(xdisplay=self.display), dtype=float)

    def quit(self):
        self.send("key", "q")
        errors = self.process.communicate(timeout=60)[1]
        assert (self.process.returncode, "Traceback" in errors) == (0, False), errors


@pytest.fixture
def opened(display, opengl, tmp_path):
    windows = []

    def open_window(result, points):
        windows.append(Window(display, result, points, tmp_path))
        return windows[-1]

    yield open_window
    for window in windows:
        window.process.kill()
        window.process.communicate()


def test_slider_field_box_and_play(opened, plate):
    window = opened(plate, [[260, 0, -400], [740, 0, -100], [400, 0, -250]])
    window.drag(window.along("time", 0.8), window.along("time", 0.0))
    x, y = map(round, window.wait(lambda state: state["index"] == 0)["points"][2])
    red, _, blue = window.pixels()[y, x]
    assert red > 2 * blue, "the pulse starts upwards, which is red"

    window.click("velocity_x")
    window.wait(lambda state: state["field"] == "velocity_x")
    assert window.pixels()[y, x].min() > 235, "nothing moves along x at first"

    window.drag(window.along("time", 0.0), window.along("time", 0.5))
    window.drag(*window.wait(lambda state: state["index"] == 2)["points"][:2])
    state = window.wait(lambda state: state["box"])
    assert state["box"] == pytest.approx(np.array([[260, 740], [-400, -100]]), abs=5)
    snapshot = plate.snapshot(2)
    (left, right), (low, high) = state["box"]
    across, _, up = snapshot.points.T
    inside = (left <= across) & (across <= right) & (low <= up) & (up <= high)
    assert state["energy"][0] == pytest.approx((snapshot["kinetic"] * snapshot["volume"])[inside].sum(), rel=1e-5)

    window.send("key", "Down")
    window.wait(lambda state: state["field"] == "speed")
    window.click("play")
    window.wait(lambda state: state["playing"] and state["index"] != 2)
    window.send("key", "space")
    window.wait(lambda state: not state["playing"])
    window.quit()


def test_slices_camera_and_box_handles_in_3d(opened, hill):
    window = opened(hill, [[450, 250, -170], [560, 250, -170], [30, 30, -380]])
    window.drag(window.along("x", 0.5), window.along("x", 0.25))
    assert window.wait(lambda state: state["slices"][0] < 200)["slices"][0] == pytest.approx(150, abs=10)

    window.click("box")
    before = window.wait(lambda state: state["box"])
    window.drag(*before["points"][:2])
    after = window.wait(lambda state: state["box"] != before["box"])
    assert after["box"][0] == pytest.approx([150, 560], abs=25)
    assert sum(after["energy"]) > sum(before["energy"])

    x, y = after["points"][2]
    window.drag((x, y), (x + 80, y))
    window.wait(lambda state: state["camera"] != after["camera"])
    window.click("isosurface")
    window.wait(lambda state: state["style"] == "isosurface" and "level" in state["controls"])
    window.quit()


def test_with_no_display_the_advice_is_to_render(rod, monkeypatch, capsys):
    monkeypatch.setattr("feosc.viz.opengl._window_class", lambda: "vtkOSOpenGLRenderWindow")
    assert main(["view", str(rod.folder)]) == 2
    assert "feosc render" in capsys.readouterr().err
