"""feosc beside Devito's viscoelastic solver, on the problem that it offers: an explosion, and one relaxing body.

Each code takes the quickest of its settings that brings the dilatation 707 m away within 0.5% of the closed form.
"""

import json
import os
import subprocess
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import ROCK, row, seconds_to_seismogram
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
SPEEDS = {wave: np.sqrt(modulus / ROCK["density"]) for wave, modulus in UNRELAXED.items()}


class Trial(NamedTuple):
    seconds: float
    misfit: float
    setting: str


def compare(python: Path, repeats: int) -> None:
    import closed_forms as exact

    p, s = (exact.prony(ROCK["density"], SPEEDS[wave], [1 / T_S], FRACTIONS[wave]) for wave in "ps")

    def dilatation(omega: np.ndarray) -> np.ndarray:
        return ROCK["density"] * omega**2 / p(omega) ** 2 * exact.scalar(ROCK["density"], p, [500, 500])(omega)

    def pressure(omega: np.ndarray) -> np.ndarray:
        return -(p(omega) - s(omega)) * dilatation(omega)

    wanted = -1e9 * exact.synthesise(dilatation, WAVELET, TIMES)  # Devito's moduli are in GPa
    trials = []
    for run in _devito_runs(python, repeats):
        half_steps = run["step"] / 1e3 * (np.arange(len(run["trace"])) - 0.5)
        trace = CubicSpline(half_steps, run["trace"])(TIMES)
        setting = f"{run['spacing']:.3g} m, order {run['order']}, {run['step']:g} ms"
        trials.append(Trial(run["seconds"], exact.misfit(trace, wanted), setting))
    theirs = _report("An explosion, one body: Devito", trials)

    wanted = exact.synthesise(pressure, WAVELET, TIMES)
    trials = []
    for cells, order in (*product((30, 36, 42, 48), (4,)), *product((16, 18, 20, 24), (6, 8))):
        results = [feosc.run(_explosion(cells, order), progress=False) for _ in range(repeats)]
        misfit = exact.misfit(results[0].seismograms["R"], wanted)
        trials.append(Trial(seconds_to_seismogram(results), misfit, f"{cells}×{cells} cells of order {order}"))
    ours = _report("  feosc", trials)
    row("  Devito's time over feosc's", f"{theirs / ours:.1f}")


def _devito_runs(python: Path, repeats: int) -> list[dict]:
    medium = {"vp": ROCK["vp"] / 1e3, "vs": ROCK["vs"] / 1e3, "b": 1e3 / ROCK["density"], "qp": QP, "qs": QS}
    steps = [0.8, 0.625, 0.5, 0.4, 0.32]
    settings = [(500 / count, order, steps) for count, order in ((20, 16), (25, 12), (25, 16), (32, 8), (40, 8))]
    asked = {"medium": medium, "f0": F0 / 1e3, "duration": 1e3 * DURATION + 5, "settings": settings, "repeats": repeats}
    worker = subprocess.run(
        [python, Path(__file__).with_name("devito_worker.py")],
        input=json.dumps(asked),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    return json.loads(worker.stdout)


def _explosion(cells: int, order: int) -> feosc.Case:
    prony = {"rates": [1 / T_S], **FRACTIONS}
    return feosc.Case(
        physics="elastic",
        duration=DURATION,
        mesh=feosc.Domain(box=[[-800, 1300]] * 2, cells=[cells, cells], order=order),
        attenuation=feosc.Attenuation(reference_frequency="unrelaxed"),
        materials=[feosc.Material(density=ROCK["density"], vp=SPEEDS["p"], vs=SPEEDS["s"], prony=prony)],
        sources=[feosc.Source(position=[0, 0], tensor=np.eye(2), wavelet=WAVELET)],
        receivers=[feosc.Receiver(name="R", position=[500, 500], quantity="pressure")],
        solver=feosc.Solver(precision="single", threads=1, tolerance=0.005),
        output=feosc.Output(sample_interval=1e-3, snapshots=0, samples=1),
    )


def _report(title: str, trials: list[Trial]) -> float:
    """Print the quickest trial that is accurate enough, or else the most accurate, and return its seconds."""
    accurate = [trial for trial in trials if trial.misfit <= 0.005]
    best = min(accurate) if accurate else min(trials, key=lambda trial: trial.misfit)
    row(title, f"{best.seconds:.3f} s, misfit {best.misfit:.2%}, {best.setting}")
    return best.seconds
