"""The models and the clock that the classical benchmarks share."""

import json
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from statistics import median

import numpy as np

import feosc
from feosc.parallel import world

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))  # for closed_forms
warnings.simplefilter("ignore", feosc.ModelWarning)

ROCK = {"density": 2000.0, "vp": 3297.849, "vs": 2222.536}
CELL, STEP = 45.0, 8e-4


def block(
    physics: str, cells: list[int], steps: int, *, general: bool, threads: int = 1, pictures: bool = False
) -> feosc.Case:
    """Order 4, three relaxing bodies, single precision, absorbing boundaries, a source and a receiver.

    A `general` block has no two cells of the same shape or material, so that its tables are held at every point.
    """
    sizes = CELL * np.array(cells)
    hills = {"topography": lambda x, *y: sizes[-1] + 10 * np.sin(x / 200)} if general else {}
    graded = {"density": lambda *x: 2000 + 100 * x[-1] / sizes[-1]} if general else {}
    solid = physics == "elastic"
    kind = {"kind": "force", "direction": [1.0] * len(cells)} if solid else {"kind": "pressure"}
    return feosc.Case(
        physics=physics,
        duration=steps * STEP,
        mesh=feosc.Domain(box=[[0, size] for size in sizes], cells=cells, order=4, **hills),
        attenuation=feosc.Attenuation(bodies=3),
        materials=[feosc.Material(**ROCK | graded, qp=25, qs=20 if solid else None)],
        boundary={"default": "absorbing"},
        sources=[feosc.Source(position=sizes / 2 + 3, wavelet=feosc.Ricker(18), **kind)],
        receivers=[feosc.Receiver(name="R", position=sizes * 0.7)],
        solver=feosc.Solver(precision="single", time_step=STEP, threads=threads),
        output=feosc.Output(snapshots=None if pictures else 0, samples=None if pictures else 1),
    )


def nanoseconds(summary: dict) -> float:
    """For one cell and one step, over the whole time loop."""
    return 1e9 * summary["seconds"]["solve"] / summary["cells"] / (summary["steps"] + summary["tail_steps"])


def run_in_subprocess(*arguments: object, ranks: int = 1, **keys: object) -> dict:
    """The summary of `block` run in processes of its own, with their `peak` memory."""
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    command = [sys.executable, __file__, json.dumps([arguments, keys])]
    if ranks > 1:
        command = [launcher, "-n", str(ranks), *command]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def seconds_to_seismogram(results: list[feosc.Result]) -> float:
    """The median time of solving and of all output, without the set-up."""
    return median(result.summary["seconds"]["solve"] + result.summary["seconds"]["output"] for result in results)


def row(title: str, figure: str) -> None:
    print(f"{title:<66}{figure}", flush=True)


if __name__ == "__main__":
    given, options = json.loads(sys.argv[1])
    found = feosc.run(block(*given, **options), progress=False).summary
    if world().is_root:
        # Linux's own mark, since getrusage would count the parent's peak too.
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
        print(json.dumps(found | {"peak": 1024 * peak}))
