"""Bodies against error for constant Q and for the fractional and logarithmic kernels, and the speed of the Q fit."""

import time
from functools import partial
from pathlib import Path

import numpy as np

from feosc.charts import new_chart, save_chart
from feosc.rheology import fit_q, fractional, logarithmic

figure, (constant, kernels) = new_chart(2)
window = (1e-3, 10.0)
families = [
    *((constant, f"Q = 30, 1–{top} Hz", partial(fit_q, 30, (1, top)), 7) for top in (10, 100, 1000)),
    *((kernels, f"fractional, γ = {g}", partial(fractional, exponent=g, window=window), 12) for g in (0.1, 0.5, 0.9)),
    (kernels, "logarithmic, j = 2", partial(logarithmic, window=window), 12),
]
for axes, label, fit, most in families:
    counts = range(1, most + 1)
    errors = [fit(bodies=count).error for count in counts]
    axes.semilogy(counts, errors, "o-", label=label)
    print(f"{label:22}", *(f"{error:.2e}" for error in errors))
for axes, title in ((constant, "Constant Q"), (kernels, "Kernels over 1 ms to 10 s")):
    axes.set(xlabel="relaxing bodies", ylabel="largest relative error", title=title)
    axes.legend()
save_chart(figure, Path(__file__).parents[1] / "docs/images/rheology_bodies.png")

q = np.random.default_rng(0).uniform(20, 500, 10_000_000)
start = time.perf_counter()
model = fit_q(q, (0.5, 35), tolerance=0.003)
fitted = time.perf_counter()
model.weights(q)
weighed = time.perf_counter()
print(f"10⁷ values of Q: {len(model.rates)} bodies in {fitted - start:.2f} s, weights in {weighed - fitted:.2f} s")
