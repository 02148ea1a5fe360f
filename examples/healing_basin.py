"""An earthquake softens a basin's sediment, which then heals. The change does work on the waves in it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import feosc


def damage(time):
    """The stiffness drops by 30% around 0.3 s, and recovers with the logarithm of time."""
    return 1 - 0.3 * (1 + np.tanh((time - 0.3) / 0.05)) / 2 / (1 + np.log1p((time / 0.6) ** 2))


rock = feosc.Material(region="rock", density=2600, vs=2000, qs=100)
sediment = feosc.Material(region="sediment", density=1900, vs=900, qs=30)
intact = feosc.Case(
    physics="sh",
    duration=1.5,
    mesh=feosc.Domain(file=Path(__file__).parents[1] / "meshes" / "basin.msh", order=2),
    materials=[rock, sediment],
    attenuation=feosc.Attenuation(bodies=2),
    initial=[feosc.Initial(center=(1500, -300), width=450, amplitude=0.1)],
    subspaces=[feosc.Subspace(name="basin", region="sediment")],
    output=feosc.Output(samples=5),
)
damaged = replace(intact, materials=[rock, replace(sediment, stiffness_factor=damage)])

before, after = feosc.run(intact).energies, feosc.run(damaged).energies
for time, plain, changed in zip(before["time"], before["total"], after["total"], strict=True):
    print(f"{time:.1f} s: stiffness × {damage(time):.2f}, energy {changed:.4g} J/m against {plain:.4g} J/m intact")
