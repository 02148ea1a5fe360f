"""A walk together with its read-out, which decides the circuit that is run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from feosc.quantum.algorithms.walk.circuit import WalkCircuit
from feosc.quantum.algorithms.walk.plan import Walk
from feosc.quantum.circuit import Circuit
from feosc.quantum.options import Options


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
        return self.walk.impulse_response() if self.options.readout == "statevector" else None

    @cached_property
    def circuit(self) -> WalkCircuit:
        """The circuit that is run."""
        return WalkCircuit(self.impulse_response or self.walk)

    def widest_circuit(self) -> Circuit:
        """The one that sets Aer's memory. Amplitude estimation needs a register that counts the losses."""
        coherent = self.options.readout == "amplitude-estimation"
        return self.circuit.preparation(self.walk.last, coherent=coherent).circuit

    def summary(self) -> dict[str, Any]:
        """The whole walk, and what is done classically with the numbers that are read from it."""
        afterwards = ["the bodies' values at the half steps on both sides of a time are averaged"]
        if self.options.readout == "statevector":
            afterwards.insert(0, "amplitudes are multiplied by the known factors G and F")
        if self.impulse_response:
            afterwards.insert(0, "the impulse response is convolved with the wavelet")
        summary = self.circuit.summary(self.walk.last)
        return {**summary, "reference_norm": self.walk.reference, "after_measurement": afterwards}
