"""The basin's sweep, as it is and in the kindest version: no loss, no absorbing walls, and a pulse for the source."""

from dataclasses import replace
from pathlib import Path

import feosc
from feosc.cost import sweep_cost

root = Path(__file__).parents[1]
basin = feosc.read_case(root / "examples/cost_basin.toml")
kindest = replace(
    basin,
    materials=[replace(material, qp=None, qs=None) for material in basin.materials],
    attenuation={},
    boundary=None,
    sources=[],
    solver={},
    initial=[{"center": basin.sources[0].position, "width": 550.0, "direction": [0, 1, 0]}],
)
for name, case, doublings in (("basin", basin, 6), ("lossless", kindest, 7)):
    sweep = sweep_cost(case, doublings=doublings)
    print(sweep, end="\n\n")
    sweep.plot(root / f"docs/images/cost_{name}.png")
