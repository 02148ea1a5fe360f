"""How much a sediment basin amplifies the shaking of an earthquake beneath it."""

from pathlib import Path

import feosc

case = feosc.Case(
    physics="sh",
    duration=5.0,
    mesh=feosc.Domain(file=Path(__file__).parents[1] / "meshes" / "basin_fine.msh", order=5),
    materials=[
        feosc.Material(region="rock", density=2600, vs=2400, qs=150),
        feosc.Material(region="sediment", density=1900, vs=750, qs=25),
    ],
    boundary={"outside": "absorbing", "surface": "free"},
    sources=[feosc.Source(kind="force", position=(1300, -1300), amplitude=1e9, wavelet=feosc.Ricker(2.5))],
    receivers=[feosc.Receiver(name="S", start=[150], end=[2850], count=10, depth=0)],
    subspaces=[feosc.Subspace(name="basin", region="sediment")],
)
result = feosc.run(case, "out/basin_amplification", overwrite=True)

on_rock = abs(result.seismograms["S01"]).max()
for receiver in result.summary["receivers"]:
    peak = abs(result.seismograms[receiver["name"]]).max()
    print(f"x = {receiver['position'][0]:4.0f} m: peak velocity {peak:.3f} m/s, {peak / on_rock:.1f} × the first")
print("See it with: feosc view out/basin_amplification")
