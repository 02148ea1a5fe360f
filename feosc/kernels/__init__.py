"""The fast classical solver: leapfrog with matrix-free kernels, on threads and across processes."""

import os

# GNU OpenMP's threads spin for milliseconds between kernels by default, which makes a run ten times slower when
# another program wants a core. This is just long enough to bridge the gap between two kernels of one step.
os.environ.setdefault("GOMP_SPINCOUNT", "3000")
