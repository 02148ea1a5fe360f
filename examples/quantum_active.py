"""Shifting L by its floor: an active oscillator pays in normalisation, and one that always loses energy gains."""

from feosc import Connector, Problem, connect, propagate
from feosc.quantum import solve

for name, dashpot in (("active", -0.4), ("lossy", 0.8)):
    network = connect([1.0], [Connector(0, dashpot=dashpot, bodies=[(4.0, 0.6)])])
    problem = Problem(network, 3.0, initial=network.energy_state(velocity=1.0))
    (exact,) = propagate(problem, [3.0])
    aer, emulator = (solve(problem, backend=backend) for backend in ("aer", "emulator"))
    print(
        f"{name}: floor {aer.summary['shift']['mean_floor']:+.1f}/s, normalisation {aer.summary['normalisation']:.2f}; "
        f"energy {aer.energies['total'][-1]:.5f} J on Aer, {emulator.energies['total'][-1]:.5f} J emulated, "
        f"{network.energy(exact):.5f} J classically"
    )
