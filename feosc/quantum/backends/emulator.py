"""What the circuit would return, from the same nodes, weights and polynomials, with sparse products and no ancillas.

The node −k gives the complex conjugate of the node k, so only k ≥ 0 is computed. A circuit of several segments has
polynomials good to 10⁻⁹ in all, and is emulated to that accuracy. H, L and the vectors are those that the oracles hold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm

from feosc.arrays import ComplexArray, FloatArray
from feosc.machine import progress_bar, require_memory
from feosc.quantum.algorithms.nodes import KernelNode
from feosc.quantum.algorithms.planning import Schedule
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.chebyshev import LANES, EncodedOperator
from feosc.quantum.backends.dyson import DysonEmulator
from feosc.quantum.backends.encoded import EncodedModel

# Bytes for the states of the times that share one pass, for the nodes that advance together, and for their sums.
_PASS_MEMORY = 600e6
_NODE_MEMORY = 400e6
_CHUNK_MEMORY = 100e6


def emulate(simulation: Simulation, *, progress: bool = False, comm: Any = None) -> Iterator[FloatArray]:
    """The joint state Ψ̃ at each time of the plan. The ranks of an mpi4py `comm` share the nodes."""
    plan = simulation.plan
    nodes, weights = plan.kernel.upper_half()
    if plan.series.decaying:
        nodes = np.ones(1)
    rank, ranks = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    encoded = EncodedModel.of(simulation)
    emulator = _Emulator(simulation, encoded, nodes[rank::ranks], 2 * weights[rank::ranks], progress and rank == 0)
    if plan.schedules[0].time == 0:
        yield encoded.start
    later = [schedule for schedule in plan.schedules if schedule.time > 0]
    for state in emulator.states(later):
        yield state if comm is None else comm.allreduce(state)


def emulate_node(encoded: EncodedModel, node: KernelNode, indices: Sequence[int]) -> FloatArray:
    """(times, members, N) one node's weighted part of Ψ̃, by its own polynomials, at some later times of the plan."""
    plan = node.plan
    nodes = np.array([plan.largest_node])
    weights = np.array([node.weight], complex)
    emulator = _Emulator(replace(encoded.simulation, plan=plan), encoded, nodes, weights, progress=False)
    return np.array(list(emulator.states([plan.schedules[index] for index in indices])))


@dataclass(frozen=True, eq=False)
class _Emulator:
    simulation: Simulation
    encoded: EncodedModel
    nodes: FloatArray
    weights: ComplexArray
    progress: bool

    def states(self, schedules: Sequence[Schedule]) -> Iterator[FloatArray]:
        """The real part of the weighted sum over the nodes, at the time of each schedule."""
        plan = self.simulation.plan
        if plan.dyson:
            emulator = DysonEmulator(plan, plan.dyson, self.encoded, self.nodes, self.weights)
            return emulator.states(schedules, progress=self.progress)
        return self.changing(schedules) if plan.scales.steps else self.constant(schedules)

    def constant(self, schedules: Sequence[Schedule]) -> Iterator[FloatArray]:
        """Every time is a series in the same vectors Σ_k w_k T_n v, for v = ψ(0) and for each source's pattern."""
        model = self.encoded
        vectors = np.concatenate([model.start[None], model.patterns(0.0)])
        require_memory(64 * LANES * model.start.size, "the emulator", "take a coarser mesh")
        operators = self._operators(0)
        count = max(1, int(_PASS_MEMORY / (8 * model.start.size)))
        for first in range(0, len(schedules), count):
            series = [self._series(schedule) for schedule in schedules[first : first + count]]
            yield from self._one_pass(operators, vectors, series)

    def changing(self, schedules: Sequence[Schedule]) -> Iterator[FloatArray]:
        """Each node keeps its own complex state from step to step, as the one node register of the circuit does."""
        if not schedules:
            return
        model, last = self.encoded, schedules[-1]
        gauge = self.encoded.gauge
        require_memory(80 * model.start.size * len(self.nodes), "the emulator", "coarsen or shorten the run")
        states: ComplexArray = np.repeat((model.start / gauge)[:, :, None], len(self.nodes), axis=2)
        with progress_bar(len(last.segments), "emulator", show=self.progress) as bar:
            for step in range(len(last.segments)):
                operators = self._operators(step)
                ending = [schedule for schedule in schedules if len(schedule.segments) == step + 1]
                for schedule in ending:
                    after = self._after_step(operators, states, step, schedule)
                    yield (gauge * (after @ self.weights)).real
                if last not in ending:
                    states = self._after_step(operators, states, step, last)
                bar.update()

    def _after_step(
        self, operators: list[EncodedOperator], states: ComplexArray, step: int, schedule: Schedule
    ) -> ComplexArray:
        """The nodes' states at the end of a step, or at the schedule's time within it, with the step's sources."""
        model, plan, clock = self.encoded, self.simulation.plan, schedule.clock
        edges = plan.scales.edges
        end = min(schedule.time, edges[step + 1])
        degree = plan.series.degree(plan.alpha * schedule.segments[step].longest, plan.tolerance(schedule))
        after = self._evolve(operators, states, step, end - edges[step], degree)
        if clock.wavelets:
            for tick in range(step * clock.order, (step + 1) * clock.order):
                source = model.source(clock.times[tick], clock.weights[:, tick]) / self.encoded.gauge
                after += self._evolve(operators, source[:, :, None], step, end - clock.times[tick], degree)
        return after

    def _operators(self, step: int) -> list[EncodedOperator]:
        plan = self.simulation.plan
        return [EncodedOperator.of(each, plan.centre, plan.alpha) for each in self.encoded.operators(step)]

    def _coefficients(self, step: int, durations: FloatArray, degree: int) -> ComplexArray:
        """(durations, degree + 1) the polynomials, with the centre's phase and the floor's gain."""
        plan = self.simulation.plan
        durations = durations * plan.scales.stretches[step]
        phase_rate = 0.0 if plan.series.decaying else plan.centre
        rate = plan.scales.floors[step] + 1j * phase_rate
        return np.exp(-rate * durations)[:, None] * plan.series.coefficients(plan.alpha * durations, degree)

    def _series(self, schedule: Schedule) -> ComplexArray:
        """(vectors, degree + 1) the whole clock sum of one time."""
        plan, clock = self.simulation.plan, schedule.clock
        degree = plan.series.degree(plan.alpha * schedule.time, plan.tolerance(schedule))
        inputs = np.concatenate([np.eye(1, len(clock.times)), clock.weights])
        used = np.flatnonzero(abs(inputs).max(axis=0) > 0)
        sums = []
        for block in np.array_split(used, 1 + len(used) * degree // 1_000_000):
            sums.append(inputs[:, block] @ self._coefficients(0, schedule.time - clock.times[block], degree))
        return np.sum(sums, axis=0)

    def _one_pass(
        self, operators: list[EncodedOperator], vectors: FloatArray, series: list[ComplexArray]
    ) -> Iterator[FloatArray]:
        size = vectors.shape[2]
        length = max(terms.shape[1] for terms in series)
        totals = np.zeros((len(operators), len(series), size))
        group = LANES * max(1, int(_NODE_MEMORY / (16 * LANES * size)))
        depth = int(np.clip(_CHUNK_MEMORY / (16 * size), 1, 32))
        # S† leaves a real vector's mass part real and makes its body part imaginary. Each part is evolved alone.
        jobs = [
            (member, source, phase, slice(first, first + group))
            for source, member in np.ndindex(vectors.shape[:2])
            for phase in (1, 1j)
            if vectors[source, member, self.encoded.gauge == phase].any()
            for first in range(0, len(self.nodes), group)
        ]
        with progress_bar(len(jobs) * length, "emulator", show=self.progress, unit="query") as bar:
            for member, source, phase, chosen in jobs:
                start = np.where(self.encoded.gauge == phase, vectors[source, member], 0.0)[:, None]
                for order, sums in self._node_sums(operators[member], start, chosen, length, depth):
                    # Early times have short series, and are done with.
                    early = next(time for time, terms in enumerate(series) if terms.shape[1] > order)
                    scalars = np.zeros((len(series) - early, len(sums) // 2), dtype=complex)
                    for row, terms in zip(scalars, series[early:], strict=True):
                        block = terms[source, order : order + depth] / phase
                        row[: len(block)] = block.conj()
                    dgemm(1.0, sums.T, scalars.view(float).T, 1.0, totals[member, early:].T, overwrite_c=True)
                    bar.update(len(sums) // 2)
        return (totals[:, time].copy() for time in range(len(series)))

    def _node_sums(
        self, operator: EncodedOperator, start: FloatArray, chosen: slice, length: int, depth: int
    ) -> Iterator[tuple[int, FloatArray]]:
        """n, and the real and imaginary parts of S Σ_k w_k T_n start in alternate rows, for `depth` orders from n."""
        nodes, weights = self.nodes[chosen], self.weights[chosen]
        batches = [slice(first, first + LANES) for first in range(0, len(nodes), LANES)]
        recurrences = [operator.terms(nodes[batch], start) for batch in batches]
        for order in range(0, length, depth):
            sums = np.zeros((min(depth, length - order), len(start), 2))
            for batch, recurrence in zip(batches, recurrences, strict=True):
                parts = np.stack([weights[batch].real, weights[batch].imag], axis=1)
                for total, term in zip(sums, recurrence, strict=False):
                    total += term @ parts
            sums.view(complex)[:, :, 0] *= self.encoded.gauge
            yield order, sums.transpose(0, 2, 1).reshape(-1, len(start))

    def _evolve(
        self, operators: list[EncodedOperator], states: ComplexArray, step: int, duration: float, degree: int
    ) -> ComplexArray:
        """One step's polynomial on complex (members, N, nodes) states. Two lanes hold each node's two parts."""
        series = self._coefficients(step, np.array([duration]), degree)[0]
        states = np.broadcast_to(states, (*states.shape[:2], len(self.nodes)))
        after = np.empty(states.shape, dtype=complex)
        for member, operator in enumerate(operators):
            for first in range(0, len(self.nodes), LANES // 2):
                chosen = slice(first, first + LANES // 2)
                terms = operator.terms(self.nodes[chosen].repeat(2), states[member, :, chosen].copy().view(float))
                after[member, :, chosen] = sum(c * term.view(complex) for c, term in zip(series, terms, strict=False))
        return after
