"""The basin's energy from pilot runs of growing size, which checks the small one that `feosc cost` makes.

python benchmarks/cost_share.py [LARGEST]   # entries × steps of the largest run; the real earth takes 2e12
"""

import sys
import time
from pathlib import Path

import feosc
from feosc.cost.pilot import run_pilot
from feosc.oracles.blocks import Blocks
from feosc.oracles.sampled import SampledModel

basin = feosc.read_case(Path(__file__).parents[1] / "examples/cost_basin.toml")
blocks = Blocks.of(SampledModel.of(basin).model)
updates, largest = 3e9, float(sys.argv[1]) if len(sys.argv) > 1 else 2e11
print("size of the earth   energy in the basin   seconds")
while updates <= largest:
    start = time.process_time()
    pilot = run_pilot(blocks, basin.subspaces[0], updates)
    print(f"{pilot.scale:17.2f}{pilot.energy:20.3g} J{time.process_time() - start:10.0f}", flush=True)
    updates *= 4
