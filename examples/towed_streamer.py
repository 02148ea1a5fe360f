"""A streamer is towed over a SEG-Y velocity model, on a mesh that follows the gridded sea floor."""

from pathlib import Path

import numpy as np
import segyio

import feosc

folder = Path("out/towed_streamer")
folder.mkdir(parents=True, exist_ok=True)

# The survey's files: the sea floor's heights, and a trace of the sediment's P speed every 10 m.
x, depth = np.linspace(0, 2000, 201), np.linspace(0, 800, 81)
floor = -300 - 0.05 * x
np.save(folder / "sea_floor.npy", floor)
speeds = 2200 + 0.8 * np.maximum(depth + floor[:, None], 0)
segyio.tools.from_array(str(folder / "vp.segy"), speeds.astype(np.float32))

vp = {"file": folder / "vp.segy", "box": [[0, 2000], [0, -800]]}
air_gun = feosc.Source(kind="pressure", position=[1200], depth=20, wavelet=feosc.Ricker(8.0))
streamer = feosc.Receiver(name="H", start=[1100], end=[200], count=19, depth=20, quantity="pressure")
case = feosc.Case(
    physics="acoustic",
    duration=1.1,
    mesh={
        "box": [[0, 2000], [-800, 0]],
        "cells": [30, [6, 6]],
        "interfaces": [folder / "sea_floor.npy"],
        "names": ["water", "sediment"],
    },
    materials=[
        feosc.Material(region="water", density=1025, vp=1500),
        feosc.Material(region="sediment", density=2000, vp=vp),
    ],
    boundary={"default": "pml", "zmax": "free"},
    shots=[{"name": "S", "count": 3, "step": [300], "source": air_gun, "receiver": streamer}],
    output=feosc.Output(snapshots=0, sample_interval=0.002, formats=["segy"]),
)

for name, shot in feosc.run(case, folder / "result").shots.items():
    nearest = shot.stream()[0]
    times = nearest.times() - air_gun.wavelet.delay
    is_late = times > 0.3  # The direct wave has passed.
    arrival = times[is_late][np.abs(nearest.data[is_late]).argmax()]
    print(f"shot {name}: the sea floor's echo peaks after {arrival:.3f} s; the gather is in {shot.folder}")
