"""What a PML reflects, what its cells cost, and whether it stays stable for 100,000 steps.

python benchmarks/pml.py [reflection] [cost] [stability]
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np

import feosc
from feosc.classical import solve
from feosc.classical.leapfrog import Leapfrog
from feosc.fem.sampling import Sampling
from feosc.parallel import Processes

warnings.simplefilter("ignore", feosc.ModelWarning)
CELL = 50.0
ROCK = {"density": 2500.0, "vp": 3000.0, "vs": 1730.0}


def cover(vp, vs, density=1800.0):
    return {"box": [[-1e6, 1e6], [-100.0, 1e6]], "density": density, "vp": vp, "vs": vs}


# The materials, the source's frequency, and any boundaries beside the free top.
MODELS = {
    "half-space": ([ROCK], 8.0, {}),
    "half-space with Q = 50": ([{**ROCK, "qp": 100.0, "qs": 50.0}], 8.0, {}),
    "sea floor": ([ROCK, cover(1500.0, 0.0, 1000.0)], 8.0, {}),
    "tilted anisotropy": ([{**ROCK, "epsilon": 0.25, "delta": 0.1, "tilt": 35.0}], 8.0, {}),
    "lossless soil, vs = 600 m/s": ([ROCK, cover(1300.0, 600.0)], 4.0, {}),
    "lossless soil, vs = 290 m/s": ([ROCK, cover(900.0, 290.0)], 2.0, {}),
    "free plate": ([ROCK], 8.0, {"zmin": "free"}),
    "tilted anisotropy with cusps": ([{**ROCK, "vs": 1000.0, "epsilon": 0.4, "delta": -0.1, "tilt": 25.0}], 5.0, {}),
}


def strip(name, sides, length=32, margin=0):
    """A strip four cells deep, along whose bottom the waves graze, with a `margin` of more cells around it."""
    materials, frequency, boundary = MODELS[name]
    depth = 4 + (0 if boundary else margin)
    box = [[-CELL * margin, CELL * (length + margin)], [-CELL * depth, 0.0]]
    far = CELL * (length - 1)
    places = [[far, -100.0], [far, -190.0], [far / 2, -190.0], [20.0, -120.0]]
    return feosc.Case(
        physics="elastic",
        duration=0.4 + 5 / frequency,
        mesh={"box": box, "cells": [length + 2 * margin, depth]},
        materials=materials,
        boundary={"default": sides, "zmax": "free", **boundary},
        sources=[{"kind": "force", "position": [100, -130], "direction": [3, 4], "wavelet": feosc.Ricker(frequency)}],
        receivers=[{"name": f"R{n}", "position": at, "quantity": "velocity"} for n, at in enumerate(places)],
        solver={"threads": 1},
    )


def records(case):
    _, *columns = solve(case).seismograms.values()
    return np.reshape(columns, (len(case.receivers), -1))


def reflection():
    print("The worst receiver's misfit against a domain from which nothing comes back in time")
    for name in MODELS:
        margin = round(strip(name, "pml").duration * 4000 / 2 / CELL)
        wanted = records(strip(name, "absorbing", margin=margin))
        misfits = [
            (np.linalg.norm(records(strip(name, sides)) - wanted, axis=1) / np.linalg.norm(wanted, axis=1)).max()
            for sides in ("absorbing", "pml")
        ]
        print(f"{name:<32}absorbing {misfits[0]:6.1%}   PML {misfits[1]:6.2%}", flush=True)


def seconds_a_step(case):
    """The least processor time of several tries, and the cells of the PML."""
    leapfrog = Leapfrog(Sampling(feosc.discretise(case), wavefields=False), Processes(), 1, {})
    leapfrog.start()
    signals, record, times = np.ones(1, leapfrog.stepper.dtype), np.zeros(0), []
    for _ in range(12):
        started = time.process_time()
        for _ in range(5):
            leapfrog.stepper.advance(signals, signals, record)
        times.append((time.process_time() - started) / 5)
    design = leapfrog.discretisation.layer_design
    return min(times), design.n_cells if design else 0


def cost():
    print("The time of a cell of the PML over that of an ordinary one, with the work on their nodes")
    for dimension, count in ((2, 60), (3, 12)):
        for title, loss in (("elastic", {}), ("viscoelastic", {"qp": 100.0, "qs": 50.0})):
            size = CELL * count
            source = {"kind": "force", "position": [size / 2] * dimension, "direction": [1] * dimension}
            case = feosc.Case(
                physics="elastic",
                duration=1.0,
                mesh={"box": [[0, size]] * dimension, "cells": [count] * dimension},
                materials=[ROCK | loss],
                sources=[source | {"wavelet": feosc.Ricker(8.0)}],
                solver={"threads": 1},
            )
            figures = []
            for settings in ({}, {"multiaxial": 0.02}):
                plain, _ = seconds_a_step(case)
                whole, cells = seconds_a_step(replace(case, boundary={"default": "pml"}, pml=settings))
                figures.append((whole - plain) / cells / (plain / count**dimension))
            print(f"{dimension}-D {title:<14}{figures[0]:.1f}, or {figures[1]:.1f} if multiaxial", flush=True)


def stability():
    print("The greatest energy over the first's, in the middle and in the last twentieth of 100,000 steps")
    for name in MODELS:
        case = replace(strip(name, "pml", length=6), receivers=[], output={"samples": 100})
        step = 0.94 * feosc.check(case)["stability_limit"]
        energy = solve(replace(case, duration=1e5 * step, solver={"time_step": step})).energies["total"]
        first = solve(case).energies["total"].max()
        print(f"{name:<32}{energy[45:50].max() / first:8.1e}{energy[95:].max() / first:10.1e}", flush=True)


for part in sys.argv[1:] or ("reflection", "cost", "stability"):
    {"reflection": reflection, "cost": cost, "stability": stability}[part]()
