"""What a finite fault costs beside a point source: a rectangle, an SRF file, and a CMTSOLUTION file of many events.

Run it with one thread: OMP_NUM_THREADS=1 python benchmarks/finite_fault.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import feosc

GEOGRAPHY = feosc.Geography(latitude=35.0, longitude=139.0)
LENGTH, WIDTH, SPACING, SPEED = 20e3, 5e3, 100.0, 2800.0
NORTH, DEPTH = (
    each.ravel()
    for each in np.meshgrid(np.arange(SPACING / 2, LENGTH, SPACING) - LENGTH / 2, np.arange(2e3, 2e3 + WIDTH, SPACING))
)
ONSETS = np.hypot(NORTH + 8e3, DEPTH - 5e3) / SPEED
LATITUDES, LONGITUDES = GEOGRAPHY.frame.to_geographic(np.column_stack([0 * NORTH, NORTH]))
POINTS = list(zip(LATITUDES, LONGITUDES, DEPTH / 1e3, ONSETS, strict=True))


def write_srf(path):
    rates = 100 * np.bartlett(61) / (0.02 * np.bartlett(61).sum())
    samples = "\n".join(" ".join(f"{rate:.5e}" for rate in rates[first : first + 6]) for first in range(0, 61, 6))
    points = [
        f"{longitude:.7f} {latitude:.7f} {depth} 0 90 {SPACING**2 * 1e4} {onset:.5f} 0.02\n0 100 61 0 0 0 0\n{samples}"
        for latitude, longitude, depth, onset in POINTS
    ]
    path.write_text("\n".join(["1.0", f"POINTS {len(points)}", *points]))
    return path


def write_cmtsolution(path):
    events = [
        f"PDE 2020 1 1 0 0 0.0\ntime shift: {onset:.5f}\nhalf duration: {1.5 + depth / 20:.4f}\n"
        f"latitude: {latitude:.7f}\nlongitude: {longitude:.7f}\ndepth: {depth}\n"
        "Mrr: 0\nMtt: 0\nMpp: 0\nMrt: 0\nMrp: 0\nMtp: -3e21\n"
        for latitude, longitude, depth, onset in POINTS
    ]
    path.write_text("".join(events))
    return path


def measure(name, source):
    case = feosc.Case(
        physics="elastic",
        duration=20.0,
        geography=GEOGRAPHY,
        mesh={"box": [[-15e3, 15e3], [-15e3, 15e3], [-15e3, 0]], "cells": [20, 20, 10]},
        materials=[{"density": 2700, "vp": 6000, "vs": 3460}],
        boundary={"default": "absorbing", "zmax": "free"},
        sources=[source],
        solver={"time_step": 0.02},
        output={"snapshots": 0},
    )
    started = time.process_time()
    feosc.run(case, progress=False)
    seconds = time.process_time() - started
    wavelets = len(feosc.discretise(case).members[0].loads.wavelets)
    print(f"{name:12} {wavelets:4} wavelets, {seconds:5.1f} s of processor time")


if __name__ == "__main__":
    point = {"position": [0, -8e3], "depth": 5e3, "strike": 0, "dip": 90, "rake": 0}
    rectangle = {"length": LENGTH, "width": WIDTH, "spacing": SPACING, "nucleation": [0.1, 0.6], "slip": 1.0}
    print(f"{len(POINTS):,} sub-faults in 4,000 hexahedra of order 4, for 1,000 steps")
    with tempfile.TemporaryDirectory() as folder:
        measure("warming up", {**point, "wavelet": feosc.Step(0.35)})
        measure("a point", {**point, "wavelet": feosc.Step(0.35)})
        measure("a rectangle", {**point, **rectangle, "rupture_speed": SPEED, "rise_time": 3.0})
        measure("SRF", {"srf": write_srf(Path(folder, "fault.srf")), "wavelet": feosc.LowPassStep(0.35)})
        measure("CMTSOLUTION", {"cmtsolution": write_cmtsolution(Path(folder, "CMTSOLUTION"))})
