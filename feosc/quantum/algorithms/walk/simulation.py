"""A walk together with its read-out, which decides the circuit that is run."""

from dataclasses import dataclass, replace
from functools import cached_property

from feosc.quantum.algorithms.walk.circuit import WalkCircuit
from feosc.quantum.algorithms.walk.plan import Walk
from feosc.quantum.circuit import Circuit
from feosc.quantum.options import Options
from feosc.quantum.summary import WalkSummary


@dataclass(frozen=True, eq=False)
class WalkSimulation:
    """What all backends share of a walk.

    Shots can measure the energy only of a wave that is itself in the circuit, so they always get the circuit with its
    sources. A state vector can be convolved afterwards, so a single source is then run as an impulse.
    """

    walk: Walk
    options: Options

    @cached_property
    def impulse_response(self) -> Walk | None:
        """The walk that is run in place of `walk`, if any."""
        return None if self.options.measured else self.walk.impulse_response()

    @cached_property
    def circuit(self) -> WalkCircuit:
        """The circuit that is run."""
        return WalkCircuit(self.impulse_response or self.walk)

    def widest_circuit(self) -> Circuit:
        """The one that sets Aer's memory. Amplitude estimation needs a register that counts the losses."""
        coherent = self.options.amplifies
        return self.circuit.preparation(self.walk.last, coherent=coherent).circuit

    def summarise(self) -> WalkSummary:
        """The whole walk, and what is done classically with the numbers that are read from it."""
        afterwards = []
        if self.impulse_response:
            afterwards.append("the impulse response is convolved with the wavelet")
        if not self.options.measured:
            afterwards.append("amplitudes are multiplied by the known factors G and F")
        afterwards.append("the bodies' values at the half steps on both sides of a time are averaged")
        summary = self.circuit.summarise(self.walk.last)
        return replace(summary, reference_norm=self.walk.reference, after_measurement=afterwards)
