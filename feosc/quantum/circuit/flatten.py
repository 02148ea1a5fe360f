"""Operations as one-qubit gates, CX gates and Toffolis."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.circuit.ops import (
    Butterfly,
    Circuit,
    Diagonal,
    Gate,
    Leaf,
    Multiplexer,
    Orthogonal,
    Postselect,
    Qubits,
)
from feosc.quantum.circuit.orthogonal import as_rotations
from feosc.quantum.circuit.routing import Switches, butterfly_layers, route

ROTATIONS = ("ry", "rz", "p")


class Elementary(NamedTuple):
    """A gate by its OpenQASM name, with its target last. `gphase` is a global phase, and `measure` a measurement."""

    name: str
    qubits: Qubits
    angle: float = 0.0

    def inverse(self) -> "Elementary":
        """The gate that undoes this one."""
        return Elementary({"s": "sdg", "sdg": "s"}.get(self.name, self.name), self.qubits, -self.angle)


def flatten(leaf: Leaf, circuit: Circuit, inverse: bool = False) -> list[Elementary]:
    """One leaf of `circuit` in elementary gates. Their number never depends on a table's values."""
    if isinstance(leaf, Gate):
        gates = _gate(leaf, circuit)
    elif isinstance(leaf, Multiplexer):
        gates = _multiplexer("r" + leaf.axis, leaf.target, leaf.selectors, leaf.values)
    elif isinstance(leaf, Diagonal):
        gates = _diagonal(leaf.selectors, leaf.values)
    elif isinstance(leaf, Orthogonal):
        gates = [gate for part in as_rotations(leaf) for gate in flatten(part, circuit)]
    elif isinstance(leaf, Postselect):
        gates = [Elementary("measure", (leaf.target,))]
        if leaf.reset:
            gates.append(Elementary("reset", (leaf.target,)))
    elif isinstance(leaf, Butterfly):
        gates = _switches(butterfly_layers(leaf))
    else:
        layers, odd = route(leaf)
        gates = _diagonal((*leaf.targets, *leaf.selectors), np.pi * odd) + _switches(layers)
    return [gate.inverse() for gate in reversed(gates)] if inverse else gates


def _switches(layers: Sequence[Switches]) -> list[Elementary]:
    gates = []
    for layer in layers:
        gates += _multiplexer("ry", layer.target, layer.selectors, np.pi * layer.flips)
    return gates


def _multiplexer(name: str, target: int, selectors: Qubits, angles: FloatArray) -> list[Elementary]:
    """Rotations by the Walsh coefficients of the angles, between CX gates in Gray-code order (Möttönen et al. 2004)."""
    walsh = np.reshape(angles, (2,) * len(selectors)).astype(float)
    for axis in range(walsh.ndim):
        low, high = np.split(walsh, 2, axis)
        walsh = np.concatenate([low + high, low - high], axis) / 2
    coefficients = walsh.ravel().tolist()
    gates = []
    for step in range(walsh.size):
        gray_code = step ^ (step >> 1)
        gates.append(Elementary(name, (target,), coefficients[gray_code]))
        if selectors:
            lowest_zero = ~step & (step + 1)
            changed = min(lowest_zero.bit_length(), len(selectors)) - 1
            gates.append(Elementary("cx", (selectors[changed], target)))
    return gates


def _diagonal(qubits: Qubits, phases: FloatArray) -> list[Elementary]:
    gates = []
    for place, qubit in enumerate(qubits):
        gates += _multiplexer("rz", qubit, qubits[place + 1 :], phases[1::2] - phases[::2])
        phases = (phases[1::2] + phases[::2]) / 2
    return [*gates, Elementary("gphase", (), float(phases[0]))]


def _gate(gate: Gate, circuit: Circuit) -> list[Elementary]:
    target = (gate.target,)
    controls = tuple(gate.controls)
    if not controls:
        return [Elementary(gate.name, target, gate.angle)]
    clean = tuple(range(circuit.width, circuit.width + circuit.work))
    idle = tuple(qubit for qubit in range(circuit.width) if qubit not in (*controls, *target))
    if gate.name in ("s", "sdg", "p"):
        angle = {"s": math.pi / 2, "sdg": -math.pi / 2}.get(gate.name, gate.angle)
        body = list(_phase(angle, (*controls, *target), clean, idle))
    elif gate.name in ROTATIONS:
        flip = list(_toffoli(controls, gate.target, clean, idle))
        half = Elementary(gate.name, target, gate.angle / 2)
        body = [half, *flip, half.inverse(), *flip]
    else:
        to_x = {"x": [], "y": [("sdg", 0.0)], "z": [("h", 0.0)], "h": [("ry", math.pi / 4)]}[gate.name]
        basis = [Elementary(name, target, angle) for name, angle in to_x]
        body = [*basis, *_toffoli(controls, gate.target, clean, idle), *map(Elementary.inverse, basis)]
    opened = [Elementary("x", (qubit,)) for qubit, bit in gate.controls.items() if not bit]
    return [*opened, *body, *opened]


def _toffoli(controls: Qubits, target: int, clean: Qubits, idle: Qubits) -> Iterator[Elementary]:
    """X under any number of controls, by the lemmas of Barenco et al. (1995)."""
    needed = len(controls) - 2
    helpers = (*clean, *idle)
    if needed <= 0:
        yield Elementary("c" * len(controls) + "x", (*controls, target))
    elif len(helpers) >= needed:
        rungs = _ladder(controls, (*helpers[:needed], target))
        if len(clean) >= needed:
            yield from (*rungs, *rungs[-2::-1])
        else:
            # A second pass cancels whatever the borrowed qubits held.
            yield from (*rungs[::-1], *rungs[1:], *rungs[-2::-1], *rungs[1:-1])
    elif helpers:
        first, second = controls[: len(controls) // 2 + 1], controls[len(controls) // 2 + 1 :]
        for _ in range(2):
            yield from _toffoli(first, helpers[0], (), (*second, target, *helpers[1:]))
            yield from _toffoli((*second, helpers[0]), target, (), first)
    else:
        yield from (
            Elementary("h", (target,)),
            *_phase(math.pi, (*controls, target), (), ()),
            Elementary("h", (target,)),
        )


def _ladder(controls: Qubits, outputs: Sequence[int]) -> list[Elementary]:
    inputs = (controls[0], *outputs[:-1])
    return [Elementary("ccx", qubits) for qubits in zip(inputs, controls[1:], outputs, strict=True)]


def _phase(angle: float, qubits: Qubits, clean: Qubits, idle: Qubits) -> Iterator[Elementary]:
    """exp(i angle) where all the qubits hold 1."""
    if len(qubits) == 1:
        yield Elementary("p", qubits, angle)
        return
    rest, pair = qubits[:-2], qubits[-2:]
    if not rest:
        halves = [Elementary("p", (qubit,), angle / 2) for qubit in pair]
        yield from (*halves, Elementary("cx", pair), halves[1].inverse(), Elementary("cx", pair))
        return
    for sign in (1, -1):
        yield from _phase(sign * angle / 2, pair, (), ())
        yield from _toffoli(rest, pair[0], clean, (*idle, pair[1]))
    yield from _phase(angle / 2, (*rest, pair[1]), clean, (*idle, pair[0]))
