"""A mass on a fractional damper: fit the kernel t^-0.3 with Maxwell bodies, and watch the mass ring down."""

import numpy as np

from feosc.classical import propagate
from feosc.network import Problem, connect
from feosc.rheology import fractional

exponent = 0.3
fit = fractional(exponent=exponent, window=(1e-2, 30), tolerance=1e-3)
modulus = fit.modulus(1.0)
print(f"{len(fit.rates)} bodies hold the kernel within {fit.error:.3%}")
print(f"Q at 1 Hz is {modulus.real / modulus.imag:.4f}; cot(πγ/2) is {1 / np.tan(np.pi * exponent / 2):.4f}")

network = connect([1.0], [fit.connector(0, scale=40.0)])
problem = Problem(network, 3.0, initial=network.energy_state(velocity=1.0))
times = np.linspace(0, 3, 7)
for time, state in zip(times, propagate(problem, times), strict=True):
    print(f"t = {time:.1f} s   velocity {state[0]:+.5f} m/s   energy {network.energy(state):.5f} J")
