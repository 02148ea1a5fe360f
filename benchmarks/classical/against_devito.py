"""feosc beside Devito's viscoelastic solver, on the problem that it offers: an explosion, and one relaxing body.

Each code takes the quickest of its settings that brings the dilatation 707 m away within 0.5% of the closed form.
"""

import json
import os
import subprocess
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from common import ROCK, row
from scipy.interpolate import CubicSpline

import feosc

QP, QS, F0, DURATION = 40.0, 30.0, 18.0, 0.4
TIMES, WAVELET = np.linspace(0, DURATION, 401), feosc.Ricker(F0)
# Devito's relaxation times. Its velocities are the relaxed ones, and Qp acts on λ.
T_S = (np.sqrt(1 + QP**-2) - 1 / QP) / F0
T_P, T_MU = 1 / (F0**2 * T_S), (1 + F0 * QS * T_S) / (F0 * QS - F0**2 * T_S)
MU = ROCK["density"] * ROCK["vs"] ** 2
LAMBDA = ROCK["density"] * ROCK["vp"] ** 2 - 2 * MU
UNRELAXED = {"p": (LAMBDA * T_P + 2 * MU * T_MU) / T_S, "s": MU * T_MU / T_S}
FRACTIONS = {"p": [1 - (LAMBDA + 2 * MU) / UNRELAXED["p"]], "s": [1 - MU / UNRELAXED["s"]]}


def compare(python: Path, repeats: int) -> None:
    import closed_forms as exact

    speeds = {part: np.sqrt(modulus / ROCK["density"]) for part, modulus in UNRELAXED.items()}
    p, s = (exact.prony(ROCK["density"], speeds[part], [1 / T_S], FRACTIONS[part]) for part in "ps")

    def dilatation(omega: np.ndarray) -> np.ndarray:
        return ROCK["density"] * omega**2 / p(omega) ** 2 * exact.scalar(ROCK["density"], p, [500, 500])(omega)

    wanted, found = -1e9 * exact.synthesise(dilatation, WAVELET, TIMES), []  # Devito's moduli are in GPa
    medium = {"vp": ROCK["vp"] / 1e3, "vs": ROCK["vs"] / 1e3, "b": 1e3 / ROCK["density"], "qp": QP, "qs": QS}
    settings = [
        (500 / count, order, [0.8, 0.625, 0.5, 0.4, 0.32])
        for count, order in ((20, 16), (25, 12), (25, 16), (32, 8), (40, 8))
    ]
    asked = {"medium": medium, "f0": F0 / 1e3, "duration": 1e3 * DURATION + 5, "settings": settings, "repeats": repeats}
    worker = [python, Path(__file__).with_name("devito_worker.py")]
    said = subprocess.run(
        worker,
        input=json.dumps(asked),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    for run in json.loads(said.stdout):
        trace = CubicSpline(run["step"] / 1e3 * (np.arange(len(run["trace"])) - 0.5), run["trace"])(TIMES)
        found.append(
            (
                run["seconds"],
                exact.misfit(trace, wanted),
                f"{run['spacing']:.3g} m, order {run['order']}, {run['step']:g} ms",
            )
        )
    theirs = _report("An explosion, one body: Devito", found)

    wanted, found = exact.synthesise(lambda omega: -(p(omega) - s(omega)) * dilatation(omega), WAVELET, TIMES), []
    for cells, order in (*product((30, 36, 42, 48), (4,)), *product((16, 18, 20, 24), (6, 8))):
        case = feosc.Case(
            physics="elastic",
            duration=DURATION,
            mesh=feosc.Domain(box=[[-800, 1300]] * 2, cells=[cells, cells], order=order),
            attenuation=feosc.Attenuation(reference_frequency="unrelaxed"),
            materials=[
                feosc.Material(
                    density=ROCK["density"], vp=speeds["p"], vs=speeds["s"], prony={"rates": [1 / T_S], **FRACTIONS}
                )
            ],
            sources=[feosc.Source(position=[0, 0], tensor=np.eye(2), wavelet=WAVELET)],
            receivers=[feosc.Receiver(name="R", position=[500, 500], quantity="pressure")],
            solver=feosc.Solver(precision="single", threads=1, tolerance=0.005),
            output=feosc.Output(sample_interval=1e-3, snapshots=0, samples=1),
        )
        results = [feosc.run(case, progress=False) for _ in range(repeats)]
        seconds = median(each.summary["seconds"]["solve"] + each.summary["seconds"]["output"] for each in results)
        found.append(
            (seconds, exact.misfit(results[0].seismograms["R"], wanted), f"{cells}×{cells} cells of order {order}")
        )
    row("  Devito's time over feosc's", f"{theirs / _report('  feosc', found):.1f}")


def _report(title: str, runs: list[tuple]) -> float:
    seconds, misfit, setting = min([run for run in runs if run[1] <= 0.005] or [min(runs, key=lambda run: run[1])])
    row(title, f"{seconds:.3f} s, misfit {misfit:.2%}, {setting}")
    return seconds
