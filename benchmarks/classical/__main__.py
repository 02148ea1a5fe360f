"""The classical solver's speed and size, beside SPECFEM2D and Devito. Run it on an idle machine.

python benchmarks/classical --specfem DIR --devito PYTHON [peers] [bandwidth] [cores] [large]
"""

import argparse
from pathlib import Path

import against_devito
import against_specfem
import scaling

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("parts", nargs="*", default=["peers", "bandwidth", "cores", "large"])
parser.add_argument("--specfem", type=Path, help="a SPECFEM2D folder with bin/ and EXAMPLES/")
parser.add_argument("--devito", type=Path, help="a Python that has devito, scipy, matplotlib and pytest")
parser.add_argument("--repeats", type=int, default=3, help="each figure is the median of this many runs")
args = parser.parse_args()

if "peers" in args.parts and args.specfem:
    against_specfem.throughput(args.specfem.resolve(), args.repeats)
    against_specfem.time_to_accuracy(args.specfem.resolve(), args.repeats)
if "peers" in args.parts and args.devito:
    against_devito.compare(args.devito.absolute(), args.repeats)
if "bandwidth" in args.parts:
    scaling.out_of_cache(args.repeats)
if "cores" in args.parts:
    scaling.two_cores(args.repeats)
if "large" in args.parts:
    scaling.large()
