"""The circuit of phase estimation: a window, Grover iterations that it controls, and an inverse Fourier transform."""

import math

from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Conjugate,
    Counts,
    Gate,
    Layout,
    Op,
    Qubits,
    controlled,
    count,
    holding,
    padded,
    phase_flip,
    prepare,
    read,
    repeat,
)
from feosc.quantum.circuit.ops import increment
from feosc.quantum.readout.grover import Experiment
from feosc.quantum.readout.window import Window


def phase_circuit(experiment: Experiment, window: Window, offset: float = 0.5) -> Circuit:
    """The whole circuit, which `count` prices without making any table. Its register "phase" is to be measured.

    The register holds a number k of iterations, and a sign. A last mark reverses the turn of (2k + 1)θ where the sign
    is negative, so the register has twice as many levels as there are iterations. A and A† are never controlled.

    Args:
        experiment: whose probability is wanted.
        window: the iterations, and the state of the register.
        offset: of the grid of phases, in its steps. Each run draws it evenly from 0 to 1.
    """
    layout = Layout(experiment.circuit.registers)
    register = layout.add("phase", window.qubits)
    number, sign = register[:-1], register[-1]
    op = Chain(
        experiment.circuit.op,
        _load_window(window, number, sign),
        _iterations(experiment, number, window.iterations),
        controlled(experiment.mark, {sign: 0}),
        _transform(register, offset),
    )
    return Circuit(layout.registers, op, experiment.circuit.work)


def measured_phase(circuit: Circuit, outcome: int, offset: float) -> float:
    """The phase in radians that a measured basis state of `phase_circuit` stands for."""
    register = circuit.registers["phase"]
    return 2 * math.pi * (read(outcome, register[::-1]) + offset) / 2 ** len(register)


def register_gates(window: Window) -> Counts:
    """What the phase register adds, beside one more control on each reflection: its window, adder and transform."""
    register = tuple(range(window.qubits))
    number, sign = register[:-1], register[-1]
    adder = Conjugate(_shorten_top_bit(number, window.iterations), Chain())
    op = Chain(_load_window(window, number, sign), adder, _transform(register, 0.5))
    return count(Circuit({"phase": register}, op, work=1))


def _load_window(window: Window, number: Qubits, sign: int) -> Op:
    """The window is even, so only its upper half is tabulated."""
    half = prepare(number, lambda: padded(window.amplitudes()[window.iterations + 1 :], [len(number)]))
    return Call("O_window", Chain(half, Gate("h", sign)))


def _iterations(experiment: Experiment, number: Qubits, most: int) -> Op:
    """As many Grover iterations as `number` holds, which is at most `most`, from that many controlled ones."""
    zeros = holding(range(experiment.circuit.width))
    lengths = [1 << place for place in range(len(number) - 1)]
    lengths.append(most - sum(lengths))
    parts = []
    for qubit, length in zip(number, lengths, strict=True):
        about_start = Conjugate(Adjoint(experiment.circuit.op), phase_flip({**zeros, qubit: 1}))
        parts.append(repeat(Chain(controlled(experiment.mark, {qubit: 1}), about_start), length))
        if length % 2:  # the two reflections make minus the rotation
            parts.append(Gate("z", qubit))
    return Conjugate(_shorten_top_bit(number, most), Chain(*parts))


def _shorten_top_bit(number: Qubits, most: int) -> Op:
    """The top bit controls too few iterations unless `most` is 2ⁿ − 1. Where it is set, add those to the lower bits."""
    lower, top = number[:-1], number[-1]
    missing = (1 << len(number)) - 1 - most
    return Chain(*(increment(lower[place:], {top: 1}) for place in range(len(lower)) if missing >> place & 1))


def _transform(register: Qubits, offset: float) -> Op:
    """Put the levels in the order of their turns, shift the grid, and transform. The result's bits are reversed."""
    gates = [Gate("x", qubit, {register[-1]: 0}) for qubit in register[:-1]]
    for place in reversed(range(len(register))):
        target = register[place]
        gates.append(Gate("p", target, angle=-2 * math.pi * offset / 2 ** (len(register) - place)))
        for higher in range(place + 1, len(register)):
            gates.append(Gate("p", target, {register[higher]: 1}, -math.pi / 2 ** (higher - place)))
        gates.append(Gate("h", target))
    return Chain(*gates)
