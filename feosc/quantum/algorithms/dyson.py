"""The time-ordered evolution under H(t) + k L(t) as a truncated Dyson series (Low and Wiebe, arXiv 1805.00675).

The `step` register holds a superposition of the times in a segment, and the oracles are multiplexed on it. Between two
queries a block encoding of a triangular matrix moves it to a later time, so one register serves every order. The
series has the normalisation 2, which one round of oblivious amplitude amplification removes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.algorithms.planning import Plan, Schedule
from feosc.quantum.algorithms.planning.dyson import DysonSegment
from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Conjugate,
    Controls,
    Diagonal,
    Gate,
    Layout,
    Multiplexer,
    Op,
    Qubits,
    bits_for,
    controlled,
    holding,
    padded,
    phase_flip,
    prepare,
    swap,
)
from feosc.quantum.circuit.ops import increment, write
from feosc.quantum.circuit.rewrite import window
from feosc.quantum.encodings import Oracles, Term


def entry_times(plan: Plan, schedule: Schedule) -> FloatArray:
    """For each value of the clock register, the circuit's time at which its vector enters."""
    return padded(plan.scales.circuit_time(schedule.clock.times), [schedule.clock.bits])


def dyson_evolution(
    plan: Plan,
    schedule: Schedule,
    oracles: Oracles,
    terms_of: Callable[[Oracles], Mapping[str, Term]],
    choice: Qubits,
    clock: Qubits,
    layout: Layout,
) -> Op:
    """The evolution from the time that the `clock` holds to that of the `schedule`. It adds its registers to `layout`.

    Args:
        terms_of: gives the terms H and k L of some oracles, by the names under which their queries are counted.
        choice: the qubit that picks between two terms.
    """
    series = plan.dyson
    assert series is not None
    end = float(plan.scales.circuit_time(schedule.time))
    segments = [series.segment(number, end) for number in range(series.count(end))]
    if not segments:
        return Chain()
    step_bits = bits_for(max(len(segment.steps) for segment in segments))
    registers = _Registers(
        substep=layout.add("substep", series.substep_bits),
        step=layout.add("step", step_bits),
        later=layout.add("later", series.substep_bits + step_bits),
        disorder=layout.add("disorder", 1)[0],
        order=layout.add("order", series.order),
        failures=layout.add("failures", bits_for(series.order)),
        choice=choice,
        clock=clock,
    )
    leaks = layout.add("leaks", bits_for(len(segments)))
    starts = cache(lambda: entry_times(plan, schedule))

    def circuit_of(segment: DysonSegment) -> _SegmentCircuit:
        step = registers.step[: bits_for(len(segment.steps))]
        hamiltonian, dissipator = (
            replace(
                term,
                basis=window(term.basis, oracles.step, segment.steps, step),
                core=window(term.core, oracles.step, segment.steps, step),
            )
            for term in (oracles.hamiltonian, oracles.dissipator)
        )
        own = replace(registers, step=step, later=registers.later[: series.substep_bits + len(step)])
        terms = terms_of(replace(oracles, hamiltonian=hamiltonian, dissipator=dissipator))
        return _SegmentCircuit(own, terms, oracles.block, cache(lambda: plan.alpha * segment.lengths(starts())))

    circuits = [circuit_of(segment) for segment in segments]
    return _product([(circuit.amplified(), circuit.successes) for circuit in circuits], leaks)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Registers:
    """The qubits of the series.

    Attributes:
        substep, step: the time of a query. The step is counted from the segment's first.
        later: the time of the next query, while it is compared with this one's.
        disorder: is raised if that time is not later.
        order: the term's order, in unary.
        failures: counts the queries that left the block.
        choice, clock: the choice of H or L, and the time at which a source enters.
    """

    substep: Qubits
    step: Qubits
    later: Qubits
    disorder: int
    order: Qubits
    failures: Qubits
    choice: Qubits
    clock: Qubits

    @property
    def time(self) -> Qubits:
        return (*self.substep, *self.step)


@dataclass(frozen=True, eq=False)
class _SegmentCircuit:
    """One segment.

    Attributes:
        block: disjoint conditions on the system, one of which every state in the block meets.
        angles: gives (clock values, steps) α × the time that is spent in each step.
    """

    registers: _Registers
    terms: Mapping[str, Term]
    block: Sequence[Controls]
    angles: Callable[[], FloatArray]

    @property
    def successes(self) -> list[Controls]:
        """The disjoint conditions under which the segment has succeeded."""
        registers = self.registers
        zeros = holding((*registers.time, *registers.order, *registers.failures))
        return [{**condition, **zeros} for condition in self._query_successes]

    def amplified(self) -> Op:
        """−W R W† R W. If the block of W is V/2, this one is (3V − V V†V)/2, which is V if V is unitary."""
        series = self._half_series()
        reflection = Chain(*map(phase_flip, self.successes))
        minus = Diagonal((), lambda: np.array([np.pi]))
        return Chain(series, reflection, Adjoint(series), reflection, series, minus)

    def _half_series(self) -> Op:
        """W. Its n-th query acts only on the terms of order n or more, and brings the factor −i."""
        registers = self.registers
        move_on = self._move_on()
        rounds = []
        for place, active in enumerate(registers.order):
            before = controlled(move_on, {active: 1}) if place else self._fill_to_two()
            rounds.append((Chain(before, self._query(active), Gate("sdg", active)), self._query_successes))
        spread = Chain(self._spread_orders(), self._spread_times(registers.time))
        return Conjugate(spread, _product(rounds, registers.failures))

    def _query(self, active: int) -> Op:
        """(H + kL)/α at the time that `step` holds, where the qubit `active` is 1."""
        choice = self.registers.choice
        roots = np.sqrt([term.alpha for term in self.terms.values()])
        split = Chain(*(Gate("ry", qubit, angle=2 * np.arctan2(roots[1], roots[0])) for qubit in choice))
        calls = [
            Call(name, controlled(term.op, {active: 1, **dict.fromkeys(choice, value)}))
            for value, (name, term) in enumerate(self.terms.items())
        ]
        return Conjugate(split, Chain(*calls))

    def _move_on(self) -> Op:
        """|j⟩ → Σ √(p_i p_j) |i⟩ over the times i > j and half of i = j, where p is a time's share of the segment."""
        time, later, disorder = self.registers.time, self.registers.later, self.registers.disorder
        differences = Chain(*(Gate("x", other, {qubit: 1}) for qubit, other in zip(time, later, strict=True)))
        # The next time is earlier if this one has the 1 at the highest bit in which they differ.
        earlier = [
            Gate("x", disorder, {**holding(later[place + 1 :]), later[place]: 1, time[place]: 1})
            for place in range(len(time))
        ]
        equal = Gate("ry", disorder, holding(later), angle=2 * np.arccos(1 / 2))
        compare = Conjugate(differences, Chain(*earlier, equal))
        return Call("O_order", Conjugate(self._spread_times(later), Chain(compare, swap(time, later))))

    def _spread_times(self, time: Qubits) -> Op:
        """|0⟩ → Σ √p |time⟩."""
        substep, step = time[: len(self.registers.substep)], time[len(self.registers.substep) :]
        over_steps = prepare(step, lambda: np.sqrt(padded(self.angles().T, [len(step)]).T), self.registers.clock)
        return Chain(*(Gate("h", qubit) for qubit in substep), over_steps)

    def _spread_orders(self) -> Op:
        """|0⟩ → Σ √(weight of n) |n ones⟩, normalised."""
        order, clock = self.registers.order, self.registers.clock

        def rotation(place: int) -> Op:
            def angles() -> FloatArray:
                weights = self._weights()
                return 2 * np.arctan2(np.sqrt(weights[:, place + 1 :].sum(axis=1)), np.sqrt(weights[:, place]))

            return controlled(Multiplexer(clock, angles, order[place]), {order[place - 1]: 1} if place else {})

        return Chain(*map(rotation, range(len(order))))

    def _fill_to_two(self) -> Op:
        """Lose so much amplitude that the normalisation is exactly 2."""
        registers = self.registers
        return Multiplexer(registers.clock, lambda: 2 * np.arccos(self._weights().sum(axis=1) / 2), registers.disorder)

    def _weights(self) -> FloatArray:
        """(clock values, order + 1) the weight (α × length)ⁿ of each order."""
        return self.angles().sum(axis=1)[:, None] ** np.arange(len(self.registers.order) + 1)

    @property
    def _query_successes(self) -> list[Controls]:
        registers = self.registers
        ancillas = (qubit for term in self.terms.values() for qubit in term.ancillas)
        zeros = holding((*ancillas, *registers.choice, *registers.later, registers.disorder))
        return [{**condition, **zeros} for condition in self.block]


def _product(factors: Sequence[tuple[Op, Sequence[Controls]]], counter: Qubits) -> Op:
    """The product of block encodings that share their ancillas, each given with its disjoint conditions of success.

    The `counter` counts down at each success but the last, so it ends at zero only if no failure has come back.
    """
    parts = [write(counter, len(factors) - 1)]
    for op, successes in factors[:-1]:
        parts += [op, *(Adjoint(increment(counter, condition)) for condition in successes)]
    return Chain(*parts, factors[-1][0])
