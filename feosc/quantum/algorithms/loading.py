"""Loading ψ(0) and the sources: O_χτ spreads the clock over the nodes, and O_χx prepares each node's vector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.errors import InputError
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.planning import Scales, Schedule
from feosc.quantum.circuit import (
    Call,
    Chain,
    Diagonal,
    Layout,
    Op,
    Qubits,
    bits_for,
    controlled,
    holding,
    padded,
    prepare,
)
from feosc.quantum.encodings import Oracles
from feosc.quantum.encodings.oracles import StateLayout


@dataclass(frozen=True, eq=False)
class Loading:
    """spread† · evolution · place · spread holds Σ_j evolution_j v_j / norm(), where v_j has its gain in it."""

    spread: Op
    place: Op
    norm: Callable[[], float]


def from_tables(model: JointProblem, scales: Scales, schedule: Schedule, oracles: Oracles, clock: Qubits) -> Loading:
    """One rotation tree, multiplexed on the clock. ψ(0) is part of the vector at time 0."""
    rule = schedule.clock

    def vector(node: int) -> FloatArray:
        source = model.source(rule.times[node], rule.weights[:, node]) if rule.wavelets else 0.0
        return source + (model.start if node == 0 else np.zeros_like(model.start))

    @cache
    def sizes() -> FloatArray:
        norms = [np.linalg.norm(vector(node)) for node in range(len(rule.times))]
        return scales.gains(rule.times, schedule.time) * norms

    def vectors() -> FloatArray:
        return padded(np.array([on_system(vector(node), oracles) for node in range(len(rule.times))]), [len(clock)])

    spread = prepare(clock, lambda: np.sqrt(padded(sizes(), [len(clock)])))
    place = Call("O_chi_x" if rule.wavelets else "O_psi0", prepare(oracles.system, vectors, clock))
    return Loading(Call("O_chi_tau", spread) if clock else Chain(), place, lambda: float(sizes().sum()))


def from_circuits(scales: Scales, schedule: Schedule, oracles: Oracles, clock: Qubits, layout: Layout) -> Loading:
    """The oracles' own loaders, picked by a source register. No table grows with the network."""
    rule = schedule.clock
    initial_names = ["O_psi0"] if scales.initial > 0 else []
    needed = len(initial_names) + len(scales.wavelets)
    if len(oracles.loaders) != needed:
        raise InputError(f"the oracles need {needed} loaders: ψ(0), then one for each wavelet")
    names = initial_names + ["O_chi_x"] * len(rule.wavelets)
    source = layout.add("source", bits_for(len(names)))

    @cache
    def weights() -> FloatArray:
        """Of each loader at each node of the clock."""
        table = scales.norms[: len(rule.wavelets), None] * rule.weights
        if initial_names:
            table = np.vstack([scales.initial * np.eye(1, len(rule.times)), table])
        return padded(table * scales.gains(rule.times, schedule.time), (len(source), len(clock))).ravel()

    selectors = (*clock, *source)
    spread = Call("O_chi_tau", prepare(selectors, lambda: np.sqrt(abs(weights())))) if selectors else Chain()
    calls = [
        controlled(Call(name, oracles.loaders[number]), holding(source, number)) for number, name in enumerate(names)
    ]
    signs = Diagonal(selectors, lambda: np.where(weights() < 0, np.pi, 0.0))
    return Loading(spread, Chain(signs, *calls), lambda: float(abs(weights()).sum()))


def on_system(vector: FloatArray | BoolArray, oracles: StateLayout) -> FloatArray:
    """A joint vector (members, N) as a table over the values of the system register."""
    table = np.zeros(1 << len(oracles.system))
    table[oracles.indices()] = vector
    return table
