"""The page, opened in headless Chromium with no network."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import feosc

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *("--enable-logging=stderr", "--virtual-time-budget=20000", "--window-size=900,700", "--dump-dom"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# Works every control as a user would, and leaves in the document what it saw.
DRIVER = """<script>ready.then((viewer) => {
  const canvas = document.querySelector("canvas"), seen = { pictures: {} };
  const choose = (id, value) => { byId(id).value = value; byId(id).dispatchEvent(new Event("input")); };
  const note = (name) => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    seen.pictures[name] = pixels.reduce((sum, value, i) => (sum + value * (i % 977)) % 1e9, 0);
  };
  const pointer = (kind, [x, y]) => {
    const { left, top } = canvas.getBoundingClientRect();
    canvas.dispatchEvent(new PointerEvent(kind, { clientX: left + x, clientY: top + y, bubbles: true }));
  };
  const first = viewer.settings.field;
  for (const option of byId("field").options) { choose("field", option.value); note(option.value); }
  choose("field", first);
  for (const option of [...byId("style").options].slice(1)) { choose("style", option.value); note(option.value); }
  choose("style", viewer.data.styles[0]);
  if (viewer.data.lattice) { choose("slice0", 100); note("moved"); }
  if (viewer.data.energy) { choose("time", 0); note("start"); }
  const [x, y] = viewer.projection(canvas)([-100, 0, 0]);
  seen.colour = [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];
  pointer("pointerdown", [x - 90, y - 40]); pointer("pointermove", [x + 70, y + 60]); pointer("pointerup", [x, y]);
  note("dragged");
  Object.assign(seen, { box: viewer.box, energy: byId("energy").value, text: document.body.innerText });
  seen.images = document.images.length;
  document.body.append(make("pre", { id: "seen" }, JSON.stringify(seen)));
});</script>"""
pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")


def browsed(target, folder, **options):
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    file = feosc.render(target, folder / "page.html", **options)
    text = file.read_text(encoding="utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', text)
    file.write_text(text.replace("</body>", DRIVER + "</body>"), encoding="utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", file.as_uri()]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
    assert [line for line in run.stderr.splitlines() if "CONSOLE" in line] == []
    return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', run.stdout, re.DOTALL)[1]))


def test_a_section_with_awkward_names(plate, awkward, tmp_path):
    seen = browsed(plate, tmp_path)
    assert len(set(seen["pictures"].values())) == len(seen["pictures"]) > 12
    assert seen["colour"][0] > 2 * seen["colour"][2], "the pulse starts upwards, which is red"
    assert seen["images"] == 0
    for words in (awkward, "classical solver", "Seismograms", "Q fit", "Subspaces", "Summary of plate"):
        assert words in seen["text"]
    # The page's bins are open at their upper edges.
    box = np.array(seen["box"])[[0, 2]] - 1e-3
    exact = feosc.view(plate, show=False, time=0, box=box).box_energy()["kinetic"]
    assert float(re.search(r"kinetic (\S+),", seen["energy"])[1]) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("target", "compare"), [("hill", None), ("rod", "rod"), ("plate_case", None)])
def test_other_pages_respond_to_their_controls(request, target, compare, tmp_path):
    seen = browsed(request.getfixturevalue(target), tmp_path, compare=compare and request.getfixturevalue(compare))
    pictures = list(seen["pictures"].values())
    # Uniform properties of a case look alike.
    assert len(set(pictures)) >= (4 if target == "plate_case" else len(pictures) - 1)


def test_a_notebook_gets_the_page_and_no_window(rod, monkeypatch):
    monkeypatch.setattr("feosc.viz.session._in_notebook", lambda: True)
    frame = feosc.view(rod)._repr_html_()
    assert html.unescape(re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', frame)[1]).startswith(
        "<!doctype html>"
    )
    assert len(frame) < 500_000
