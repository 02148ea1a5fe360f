"""Run by the Python that has Devito: its viscoelastic solver on an explosion, for each setting that it is sent.

Devito's units are metres, milliseconds and g/cm³. Reads and writes one JSON document on the standard streams.
"""

import json
import sys
import warnings

import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry, SeismicModel
from examples.seismic.viscoelastic import ViscoelasticWaveSolver

warnings.simplefilter("ignore")  # SymPy's, about Devito
configuration["log-level"] = "ERROR"
asked, answers = json.load(sys.stdin), []
for spacing, order, steps in asked["settings"]:
    side = round(2100 / spacing) + 1
    fields = {name: np.full((side, side), value, np.float32) for name, value in asked["medium"].items()}
    corner = -spacing * round(800 / spacing)
    model = SeismicModel((corner, corner), (spacing, spacing), (side, side), order, nbl=2, bcs="mask", **fields)
    geometry = AcquisitionGeometry(
        model, [[500.0, 500.0]], [[0.0, 0.0]], 0, asked["duration"], f0=asked["f0"], src_type="Ricker"
    )
    for step in steps:
        geometry.resample(step)
        solver = ViscoelasticWaveSolver(model, geometry, space_order=order)
        source = geometry.src
        # The source acts between whole steps, and the velocity is known half a step before them.
        square = (np.pi * asked["f0"] * (step * (np.arange(geometry.nt) + 0.5)) - 1.2 * np.pi) ** 2
        source.data[:, 0] = (1 - 2 * square) * np.exp(-square) / spacing**2
        runs = [solver.forward(src=source, dt=step) for _ in range(asked["repeats"])]
        seconds = float(np.median([sum(part.time for part in run[-1].values()) for run in runs]))
        answers.append(
            {
                "spacing": spacing,
                "order": order,
                "step": step,
                "seconds": seconds,
                "trace": runs[0][1].data[:, 0].tolist(),
            }
        )
json.dump(answers, sys.stdout)
