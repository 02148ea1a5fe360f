"""Fixed-point amplitude amplification (Yoder, Low and Chuang 2014), which cannot overshoot."""

import math
from dataclasses import dataclass

import numpy as np

from feosc.quantum.circuit import Adjoint, Chain, Circuit, Conjugate, Controls, Gate, Op, holding
from feosc.quantum.readout.grover import Experiment


@dataclass(frozen=True)
class FixedPoint:
    """Grover iterations whose reflections are replaced by phases.

    Attributes:
        iterations: each uses A and A† once.
        failure: the greatest chance of a bad outcome, for any amplitude above the least that they were planned for.

    >>> plan = FixedPoint.of(least_amplitude=0.1, failure=0.01)
    >>> plan.iterations, min(plan.success(amplitude) for amplitude in (0.1, 0.2, 0.7)) >= 0.99
    (15, True)
    """

    iterations: int
    failure: float

    @classmethod
    def of(cls, least_amplitude: float, failure: float) -> "FixedPoint":
        """The fewest iterations that fail at most this often."""
        preparations = math.acosh(failure**-0.5) / math.atanh(min(least_amplitude, 1 - 1e-15))
        return cls(max(math.ceil((preparations - 1) / 2), 0), failure)

    @property
    def preparations(self) -> int:
        """L, the uses of A or A†."""
        return 2 * self.iterations + 1

    def success(self, amplitude: float) -> float:
        """The chance of a good outcome, 1 − failure × T_L(√(1 − amplitude²)/γ)², for the `amplitude` that A gives."""
        # The square of the sine of the Chebyshev polynomial's angle, without cancellation.
        squared_sine = (amplitude * math.cosh(self._rate)) ** 2 - math.sinh(self._rate) ** 2
        if squared_sine < 0:
            return 1 - self.failure * math.cosh(self.preparations * math.asinh(math.sqrt(-squared_sine))) ** 2
        return 1 - self.failure * math.cos(self.preparations * math.asin(min(math.sqrt(squared_sine), 1.0))) ** 2

    def circuit(self, experiment: Experiment) -> Circuit:
        """A, and then the iterations. The good outcomes must be those that meet `experiment.good`."""
        circuit = experiment.circuit
        steps = 2 * np.pi * np.arange(1, self.iterations + 1) / self.preparations
        angles = (2 * np.arctan2(1, np.tan(steps) * math.tanh(self._rate))).tolist()
        parts = [circuit.op]
        for on_start, on_good in zip(angles, reversed(angles), strict=True):
            parts.append(_phase(experiment.good, -on_good))
            parts.append(Conjugate(Adjoint(circuit.op), _phase(holding(range(circuit.width)), -on_start)))
        return Circuit(circuit.registers, Chain(*parts), circuit.work)

    @property
    def _rate(self) -> float:
        """arccosh(1/γ)."""
        return math.acosh(self.failure**-0.5) / self.preparations


def _phase(controls: Controls, angle: float) -> Op:
    """exp(i angle) on the basis states that meet `controls`."""
    *others, (qubit, bit) = controls.items()
    turn = Gate("p", qubit, dict(others), angle)
    return turn if bit else Conjugate(Gate("x", qubit), turn)
