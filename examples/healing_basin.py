"""A main shock softens a basin's sediment, which then heals. Repeated small shots arrive late, then less so."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import feosc

SHOTS, MAIN_SHOCK = (0.0, 3.0, 6.0, 9.0), 2.5


def damage(time):
    """The stiffness drops by 20% within a tenth of a second, and recovers with the logarithm of time."""
    since = max(time - MAIN_SHOCK, 0.0)
    return 1 - 0.2 * min(since / 0.1, 1.0) / (1 + np.log1p(since / 2))


rock = feosc.Material(region="rock", density=2600, vs=2400, qs=100)
sediment = feosc.Material(region="sediment", density=1900, vs=900, qs=20)
intact = feosc.Case(
    physics="sh",
    duration=12.0,
    mesh=feosc.Domain(file=Path(__file__).parents[1] / "meshes" / "basin_fine.msh", order=4),
    materials=[rock, sediment],
    boundary={"outside": "absorbing"},
    sources=[feosc.Source(kind="force", position=(1500, -1200), wavelet=feosc.Ricker(2.0, 0.6 + at)) for at in SHOTS],
    receivers=[feosc.Receiver(name="top", position=(1500, 0))],
    solver=feosc.Solver(tolerance=0.01),
    output=feosc.Output(snapshots=0, sample_interval=0.002),
)
damaged = replace(intact, materials=[rock, replace(sediment, stiffness_factor=damage)])

before, after = feosc.run(intact).seismograms, feosc.run(damaged).seismograms
for at in SHOTS:
    window = (at + 1 < before["time"]) & (before["time"] < at + 2)
    peaks = [each["time"][window][each["top"][window].argmax()] for each in (before, after)]
    print(f"shot at {at:.0f} s: stiffness × {damage(at + 1.2):.2f}, arrival {1e3 * (peaks[1] - peaks[0]):.0f} ms late")
