"""Running the command as a user does."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from feosc.runner.checkpoint import Checkpoints

FEOSC = [sys.executable, "-m", "feosc"]
MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")

SEA = """
physics = "elastic"
duration = {duration}
[mesh]
box = [[0, 1200], [-800, 0]]
cells = [12, 8]
[[material]]
density = 2500
vp = 3400
vs = 2000
prony = {{ rates = [8, 60], p = [0.05, 0.06], s = [0.06, 0.08] }}
[[material]]
box = [[0, 1200], [-300, 0]]
density = 1000
vp = 1500
vs = 0
[boundary]
default = "absorbing"
zmax = "free"
[[source]]
kind = "pressure"
position = [600, -200]
wavelet = {{ kind = "ricker", frequency = 5 }}
[[source]]
kind = "moment"
position = [600, -400]
tensor = [[0, 1e6], [1e6, 0]]
wavelet = {{ kind = "ricker", frequency = 4 }}
[[receiver]]
name = "floor"
start = [100, -300]
end = [1100, -300]
count = 6
[[receiver]]
name = "hydrophone"
position = [700, -100]
[[subspace]]
name = "left"
box = [[0, 640], [-800, 0]]
"""


def write_case(folder, more="", duration=0.8, name="case.toml"):
    (folder / name).write_text(SEA.format(duration=duration) + more)
    return folder / name


def run(*arguments, ranks=None, **options):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return subprocess.run(
        [*launcher, *FEOSC, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )


def wait_for(path, process):
    deadline = time.monotonic() + 120
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def stop_after(monkeypatch, offers):
    """Make the run behave as if Ctrl-C came before its n-th chance to checkpoint."""
    offer, seen = Checkpoints.offer, []

    def counting(self, *arguments):
        seen.append(None)
        if len(seen) == offers:
            signal.raise_signal(signal.SIGINT)
        offer(self, *arguments)

    monkeypatch.setattr(Checkpoints, "offer", counting)
