"""What the circuit would return, from the same nodes, weights and polynomials, with sparse products and no ancillas.

The node −k gives the complex conjugate of the node k, so only k ≥ 0 is computed. A circuit of several segments has
polynomials good to 10⁻⁹ in all, and is emulated to that accuracy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm

from feosc.arrays import Array
from feosc.machine import progress_bar, require_memory
from feosc.quantum.algorithms.nodes import Node
from feosc.quantum.algorithms.planning import Schedule
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.chebyshev import LANES, Pencil

# Bytes for the states of the times that share one pass, for the nodes that advance together, and for their sums.
_PASS_MEMORY = 600e6
_NODE_MEMORY = 400e6
_CHUNK_MEMORY = 100e6


def emulate(simulation: Simulation, *, progress: bool = False, comm: Any = None) -> Iterator[Array]:
    """The joint state Ψ̃ at each time of the plan. The ranks of an mpi4py `comm` share the nodes."""
    plan = simulation.plan
    nodes, weights = plan.kernel.upper_half()
    nodes = np.ones(1) if plan.series.decaying else nodes
    share = slice(None) if comm is None else slice(comm.Get_rank(), None, comm.Get_size())
    emulator = _Emulator(simulation, nodes[share], 2 * weights[share], progress and not share.start)
    if plan.schedules[0].time == 0:
        yield simulation.model.start
    later = [schedule for schedule in plan.schedules if schedule.time > 0]
    for state in emulator.states(later):
        yield state if comm is None else comm.allreduce(state)


def emulate_node(simulation: Simulation, node: Node, indices: Sequence[int]) -> Array:
    """(times, members, N) one node's weighted part of Ψ̃, by its own polynomials, at some later times of the plan."""
    plan = node.plan
    emulator = _Emulator(
        replace(simulation, plan=plan), np.array([plan.reach]), np.array([node.weight], complex), False
    )
    return np.array(list(emulator.states([plan.schedules[index] for index in indices])))


@dataclass(frozen=True, eq=False)
class _Emulator:
    simulation: Simulation
    nodes: Array
    weights: Array
    progress: bool

    def states(self, schedules: Sequence[Schedule]) -> Iterator[Array]:
        """The real part of the weighted sum over the nodes, at the time of each schedule."""
        return self.changing(schedules) if self.simulation.plan.scales.steps else self.constant(schedules)

    def constant(self, schedules: Sequence[Schedule]) -> Iterator[Array]:
        """Every time is a series in the same vectors Σ_k w_k T_n v, for v = ψ(0) and for each source's pattern."""
        model = self.simulation.model
        vectors = np.concatenate([model.start[None], model.patterns(0.0)])
        require_memory(64 * LANES * model.start.size, "the emulator", "take a coarser mesh")
        pencils = [self._pencil(0, member) for member in range(len(model.members))]
        count = max(1, int(_PASS_MEMORY / (8 * model.start.size)))
        for first in range(0, len(schedules), count):
            yield from self._one_pass(pencils, vectors, [self._series(s) for s in schedules[first : first + count]])

    def changing(self, schedules: Sequence[Schedule]) -> Iterator[Array]:
        """Each node keeps its own complex state from step to step, as the one node register of the circuit does."""
        if not schedules:
            return
        model, plan, last = self.simulation.model, self.simulation.plan, schedules[-1]
        edges, gauge = plan.scales.edges, self._gauge
        require_memory(80 * model.start.size * len(self.nodes), "the emulator", "coarsen or shorten the run")
        states = np.repeat((model.start / gauge)[:, :, None], len(self.nodes), axis=2)
        with progress_bar(len(last.segments), "emulator", show=self.progress) as bar:
            for step in range(len(last.segments)):
                pencils = [self._pencil(step, member) for member in range(len(states))]
                ending = [schedule for schedule in schedules if len(schedule.segments) == step + 1]
                for schedule in ending if last in ending else [*ending, last]:
                    end, clock = min(schedule.time, edges[step + 1]), schedule.clock
                    degree = plan.series.degree(plan.alpha * schedule.segments[step].longest, plan.tolerance(schedule))
                    after = self._evolve(pencils, states, step, end - edges[step], degree)
                    for node in range(step * clock.order, (step + 1) * clock.order) if clock.wavelets else ():
                        source = (model.source(clock.times[node], clock.weights[:, node]) / gauge)[:, :, None]
                        after += self._evolve(pencils, source, step, end - clock.times[node], degree)
                    if schedule in ending:
                        yield (gauge * (after @ self.weights)).real
                states = after
                bar.update()

    def _pencil(self, step: int, member: int) -> Pencil:
        plan, snapshot = self.simulation.plan, self.simulation.snapshots.at(step, member)
        return Pencil.of(snapshot, plan.scales.floors[step], plan.centre, plan.alpha)

    def _coefficients(self, step: int, durations: Array, degree: int) -> Array:
        """(durations, degree + 1) the polynomials, with the centre's phase and the floor's gain."""
        plan = self.simulation.plan
        rate = plan.scales.floors[step] + 1j * plan.centre * (not plan.series.decaying)
        return np.exp(-rate * durations)[:, None] * plan.series.coefficients(plan.alpha * durations, degree)

    def _series(self, schedule: Schedule) -> Array:
        """(vectors, degree + 1) the whole clock sum of one time."""
        plan, clock = self.simulation.plan, schedule.clock
        degree = plan.series.degree(plan.alpha * schedule.time, plan.tolerance(schedule))
        inputs = np.concatenate([np.eye(1, len(clock.times)), clock.weights])
        used = np.flatnonzero(abs(inputs).max(axis=0) > 0)
        blocks = np.array_split(used, 1 + len(used) * degree // 1_000_000)
        return np.sum([inputs[:, b] @ self._coefficients(0, schedule.time - clock.times[b], degree) for b in blocks], 0)

    def _one_pass(self, pencils: list[Pencil], vectors: Array, series: list[Array]) -> Iterator[Array]:
        size, length = vectors.shape[2], max(terms.shape[1] for terms in series)
        totals = np.zeros((len(pencils), len(series), size))
        group = LANES * max(1, int(_NODE_MEMORY / (16 * LANES * size)))
        depth = int(np.clip(_CHUNK_MEMORY / (16 * size), 1, 32))
        # S† leaves a real vector's mass part real and makes its body part imaginary. Each part is evolved alone.
        jobs = [
            (member, source, phase, slice(first, first + group))
            for source, member in np.ndindex(vectors.shape[:2])
            for phase in (1, 1j)
            if vectors[source, member, self._gauge == phase].any()
            for first in range(0, len(self.nodes), group)
        ]
        with progress_bar(len(jobs) * length, "emulator", show=self.progress, unit="query") as bar:
            for member, source, phase, chosen in jobs:
                start = (vectors[source, member] * (self._gauge == phase))[:, None]
                for order, sums in self._node_sums(pencils[member], start, chosen, length, depth):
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
        self, pencil: Pencil, start: Array, chosen: slice, length: int, depth: int
    ) -> Iterator[tuple[int, Array]]:
        """n, and the real and imaginary parts of S Σ_k w_k T_n start in alternate rows, for `depth` orders from n."""
        nodes, weights = self.nodes[chosen], self.weights[chosen]
        batches = [slice(first, first + LANES) for first in range(0, len(nodes), LANES)]
        recurrences = [pencil.terms(nodes[batch], start) for batch in batches]
        for order in range(0, length, depth):
            sums = np.zeros((min(depth, length - order), len(start), 2))
            for batch, recurrence in zip(batches, recurrences, strict=True):
                parts = np.stack([weights[batch].real, weights[batch].imag], axis=1)
                for total, term in zip(sums, recurrence, strict=False):
                    total += term @ parts
            sums.view(complex)[:, :, 0] *= self._gauge
            yield order, sums.transpose(0, 2, 1).reshape(-1, len(start))

    def _evolve(self, pencils: list[Pencil], states: Array, step: int, duration: float, degree: int) -> Array:
        """One step's polynomial on complex (members, N, nodes) states. Two lanes hold each node's two parts."""
        series = self._coefficients(step, np.array([duration]), degree)[0]
        states = np.broadcast_to(states, (*states.shape[:2], len(self.nodes)))
        after = np.empty(states.shape, dtype=complex)
        for member, pencil in enumerate(pencils):
            for first in range(0, len(self.nodes), LANES // 2):
                chosen = slice(first, first + LANES // 2)
                terms = pencil.terms(self.nodes[chosen].repeat(2), states[member, :, chosen].copy().view(float))
                after[member, :, chosen] = sum(c * term.view(complex) for c, term in zip(series, terms, strict=False))
        return after

    @cached_property
    def _gauge(self) -> Array:
        """The diagonal of S."""
        network = self.simulation.snapshots.at(0, 0).network
        return np.where(np.arange(network.size) < network.n_masses, 1, 1j)
