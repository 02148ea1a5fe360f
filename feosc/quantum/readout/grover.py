"""Read-out circuits around a state preparation: marking, the Hadamard test and Grover iterations."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.quantum.algorithms.lchs import Preparation
from feosc.quantum.algorithms.loading import on_system
from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Conjugate,
    Controls,
    Diagonal,
    Gate,
    Layout,
    Op,
    controlled,
    holding,
    meets,
    phase_flip,
    read,
    repeat,
)
from feosc.quantum.circuit.tables import superposition
from feosc.quantum.encodings.oracles import StateLayout


@dataclass(frozen=True, eq=False)
class Experiment:
    """A circuit A, and the outcomes that count as good. What it measures is their probability.

    Attributes:
        mark: −1 on the good states.
        good: the bits that a good outcome has.
        among: if given, a good outcome's system register is also one of the values that this table allows.
    """

    circuit: Circuit
    mark: Op
    good: Controls
    among: tuple[StateLayout, BoolArray] | None = None

    def iterations(self, count: int) -> Circuit:
        """`count` Grover iterations, each of which uses A and A† once."""
        about_start = Conjugate(Adjoint(self.circuit.op), phase_flip(holding(range(self.circuit.width))))
        return Circuit(self.circuit.registers, repeat(Chain(self.mark, about_start), count), self.circuit.work)

    def amplified(self, count: int) -> Circuit:
        """A and then `count` iterations, which turn sin θ into ±sin((2 count + 1)θ)."""
        return Circuit(self.circuit.registers, Chain(self.circuit.op, self.iterations(count).op), self.circuit.work)

    def accepts(self, outcomes: IntArray) -> BoolArray:
        """Which measured basis states are good."""
        good = meets(outcomes, self.good)
        if self.among is None:
            return good
        oracles, mask = self.among
        return good & (on_system(mask, oracles)[read(outcomes, oracles.system)] > 0)


def marking_oracle(oracles: StateLayout, mask: BoolArray) -> Op:
    """O_S = 1 − 2P_S from a table, for a mask (N,) or (members, N)."""
    return Diagonal(oracles.system, lambda: np.pi * on_system(mask, oracles))


def success_experiment(preparation: Preparation) -> Experiment:
    """The good outcomes are those in which LCHS succeeds. Their probability is (‖ψ̃‖/scale)²."""
    return Experiment(preparation.circuit, phase_flip(holding(preparation.flags)), holding(preparation.flags))


def energy_experiment(preparation: Preparation, marking: Op, mask: BoolArray | None = None) -> Experiment:
    """The good outcomes succeed and lie in the subspace that `marking` marks. Their probability is 2E_S/scale².

    `mask` is that subspace, and is needed only to read measured outcomes.
    """
    layout = Layout(preparation.circuit.registers)
    success = holding(preparation.flags)
    (flag,) = layout.add("readout", 1)
    mark = Conjugate(Gate("x", flag, success), controlled(Call("O_S", marking), {flag: 1}))
    among = None if mask is None else (preparation.oracles, mask)
    circuit = Circuit(layout.registers, preparation.circuit.op, preparation.circuit.work)
    return Experiment(circuit, mark, success, among)


def probe_oracle(oracles: StateLayout, probe: FloatArray) -> Op:
    """|0⟩ → the normalised probe. A receiver reaches few entries, so it takes few gates."""
    return Call("O_probe", superposition(oracles.system, (), on_system(probe, oracles)[None]))


def hadamard_test(preparation: Preparation, probe: FloatArray | Op) -> Experiment:
    """The Hadamard test of the evolved state against a probe, or against the one that a circuit loads.

    The probability is ½ + probe·ψ̃/(2 ‖probe‖ scale).
    """
    layout = Layout(preparation.circuit.registers)
    (test,) = layout.add("readout", 1)
    load = probe_oracle(preparation.oracles, probe) if isinstance(probe, np.ndarray) else probe
    branches = Chain(controlled(load, {test: 0}), controlled(preparation.circuit.op, {test: 1}))
    circuit = Circuit(layout.registers, Conjugate(Gate("h", test), branches), preparation.circuit.work)
    return Experiment(circuit, phase_flip({test: 0}), {test: 0})
