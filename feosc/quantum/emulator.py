"""What the circuit would return, from the same nodes, weights and polynomials, with sparse products and no ancillas.

The node −k gives the complex conjugate of the node k, so only k ≥ 0 is computed. A circuit of several segments has
polynomials good to 10⁻⁹ in all, and is emulated to that accuracy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm

from feosc.arrays import Array
from feosc.machine import progress_bar, require_memory
from feosc.quantum.chebyshev import LANES, Pencil
from feosc.quantum.planning import Schedule
from feosc.quantum.simulation import Simulation

# Bytes for the states and coefficients of the times that share one pass, and for the Chebyshev vectors of a chunk.
_PASS_MEMORY = 900e6
_CHUNK_MEMORY = 120e6


def emulate(simulation: Simulation, *, progress: bool = False, comm: Any = None) -> Iterator[Array]:
    """The joint state Ψ̃ at each time of the plan. The ranks of an mpi4py `comm` share the nodes."""
    plan = simulation.plan
    upper = plan.kernel.nodes >= 0
    nodes = np.ones(1) if plan.series.decaying else plan.kernel.nodes[upper]
    weights = plan.kernel.weights[upper] * np.where(plan.kernel.nodes[upper] > 0, 2, 1)
    share = slice(None) if comm is None else slice(comm.Get_rank(), None, comm.Get_size())
    emulator = _Emulator(simulation, nodes[share], weights[share], progress and (comm is None or not comm.Get_rank()))
    if plan.schedules[0].time == 0:
        yield simulation.model.start
    later = [schedule for schedule in plan.schedules if schedule.time > 0]
    for state in emulator.changing(later) if plan.scales.steps else emulator.constant(later, len(nodes)):
        yield state if comm is None else comm.allreduce(state)


@dataclass(frozen=True, eq=False)
class _Emulator:
    simulation: Simulation
    nodes: Array
    weights: Array
    progress: bool

    def constant(self, schedules: Sequence[Schedule], all_nodes: int) -> Iterator[Array]:
        """Every time is a sum over the same Chebyshev vectors, those of ψ(0) and of each source's pattern."""
        model, plan = self.simulation.model, self.simulation.plan
        vectors = np.concatenate([model.start[None], model.patterns(0.0)])
        degrees = [plan.series.degree(plan.alpha * s.time, plan.tolerance(s)) for s in schedules]
        each = 8 * model.start.size + 16 * all_nodes * len(vectors) * (max(degrees, default=0) + 1)
        require_memory(2 * each + 8 * LANES * 8 * vectors.shape[2], "the emulator", "coarsen or shorten the run")
        count = max(1, int(_PASS_MEMORY / each))
        pencils = [self._pencil(0, member) for member in range(len(model.members))]
        for first in range(0, len(schedules), count):
            batch = zip(schedules[first : first + count], degrees[first : first + count], strict=True)
            yield from self._one_pass(pencils, vectors, [self._coefficients(*pair) for pair in batch])

    def changing(self, schedules: Sequence[Schedule]) -> Iterator[Array]:
        """Each node keeps its own complex state from step to step, as the one node register of the circuit does."""
        if not schedules:
            return
        model, scales, last = self.simulation.model, self.simulation.plan.scales, schedules[-1]
        masses = self.simulation.snapshots.at(0, 0).network.n_masses
        gauge = np.where(np.arange(model.start.shape[1]) < masses, 1, 1j)
        require_memory(80 * model.start.size * len(self.nodes), "the emulator", "coarsen or shorten the run")
        states = np.repeat((model.start / gauge)[:, :, None], len(self.nodes), axis=2)
        with progress_bar(len(last.segments), "emulator", show=self.progress) as bar:
            for step in range(len(last.segments)):
                pencils = [self._pencil(step, member) for member in range(len(states))]
                ending = [schedule for schedule in schedules if len(schedule.segments) == step + 1]
                for schedule in ending if last in ending else [*ending, last]:
                    end, clock = min(schedule.time, scales.edges[step + 1]), schedule.clock
                    degree = self._degree(schedule, step)
                    after = self._evolve(pencils, states, step, end - scales.edges[step], degree)
                    for node in range(step * clock.order, (step + 1) * clock.order) if clock.wavelets else ():
                        source = (model.source(clock.times[node], clock.weights[:, node]) / gauge)[:, :, None]
                        after += self._evolve(pencils, source, step, end - clock.times[node], degree)
                    if schedule in ending:
                        yield (gauge * (after @ self.weights)).real
                states = after
                bar.update()

    def _pencil(self, step: int, member: int) -> Pencil:
        plan, snapshot = self.simulation.plan, self.simulation.snapshots.at(step, member)
        return Pencil.of(snapshot, plan.scales.floors[step], plan.scales.offsets[step], plan.alpha)

    def _degree(self, schedule: Schedule, step: int) -> int:
        plan = self.simulation.plan
        return plan.series.degree(plan.alpha * schedule.segments[step].longest, plan.tolerance(schedule))

    def _factors(self, step: int, durations: Array) -> Array:
        """(nodes, durations) the scalars beside the polynomial: the offset's phase and the floor's gain."""
        plan = self.simulation.plan
        turning = plan.scales.offsets[step] * (not plan.series.decaying) * self.nodes
        return np.exp(-np.outer(plan.scales.floors[step] + 1j * turning, durations))

    def _coefficients(self, schedule: Schedule, degree: int) -> Array:
        """(vectors, degree + 1, nodes) the whole clock sum, as a series in (H + kL)/α."""
        plan, clock = self.simulation.plan, schedule.clock
        inputs = np.concatenate([np.eye(1, len(clock.times)), clock.weights])
        total = np.zeros((len(inputs), degree + 1, len(self.nodes)), dtype=complex)
        used = np.flatnonzero(inputs.any(axis=0))
        for block in np.array_split(used, 1 + len(used) * degree // 2_000_000):
            durations = schedule.time - clock.times[block]
            scalars = inputs[:, block, None] * (self._factors(0, durations).T * self.weights)
            total += plan.series.coefficients(plan.alpha * durations, degree).T @ scalars
        return total

    def _one_pass(self, pencils: list[Pencil], vectors: Array, series: list[Array]) -> Iterator[Array]:
        masses, size = self.simulation.snapshots.at(0, 0).network.n_masses, vectors.shape[2]
        # S† makes a real vector's mass part real and its body part imaginary, and S turns the result back.
        parts = [(slice(masses), 1), (slice(masses, size), 1j)]
        sums = [[np.zeros((len(series), length)) for length in (masses, size - masses)] for _ in pencils]
        jobs = [
            (member, source, rows, phase, first)
            for source, member in np.ndindex(vectors.shape[:2])
            for rows, phase in parts
            if vectors[source, member, rows].any()
            for first in range(0, len(self.nodes), LANES)
        ]
        degree = max(terms.shape[1] for terms in series) - 1
        depth = int(np.clip(_CHUNK_MEMORY / (8 * LANES * size), 1, 16))
        with progress_bar(len(jobs) * (degree + 1), "emulator", show=self.progress, unit="product") as bar:
            for member, source, rows, phase, first in jobs:
                start, lanes = np.zeros((size, LANES)), slice(first, first + LANES)
                start[rows] = vectors[source, member, rows, None]
                for order, chunk in pencils[member].chunks(_lanes(self.nodes[lanes]), start, degree, depth):
                    early = next(time for time, terms in enumerate(series) if terms.shape[1] > order)
                    scalars = np.zeros((len(series) - early, *chunk.shape[1:]), dtype=complex)
                    for row, terms in zip(scalars, series[early:], strict=True):
                        block = terms[source, order : order + depth, lanes]
                        row[: block.shape[0], : block.shape[1]] = block / phase
                    for (outputs, turn), total in zip(parts, sums[member], strict=True):
                        _accumulate(total[early:], (turn * scalars).real, chunk[outputs])
                    bar.update(chunk.shape[1])
        for time in range(len(series)):
            yield np.array([np.concatenate([on_masses[time], on_bodies[time]]) for on_masses, on_bodies in sums])

    def _evolve(self, pencils: list[Pencil], states: Array, step: int, duration: float, degree: int) -> Array:
        """One step's polynomial on complex (members, N, nodes) states. Two lanes hold each node's two parts."""
        plan = self.simulation.plan
        series = plan.series.coefficients(np.array([plan.alpha * duration]), degree)[0]
        states = np.broadcast_to(states, (*states.shape[:2], len(self.nodes)))
        after = np.zeros(states.shape, dtype=complex)
        for member, pencil in enumerate(pencils):
            for first in range(0, len(self.nodes), LANES // 2):
                chosen = slice(first, first + LANES // 2)
                nodes, start = self.nodes[chosen], _lanes(states[member, :, chosen].copy().view(float))
                for order, chunk in pencil.chunks(_lanes(nodes.repeat(2)), start, degree, 4):
                    terms = chunk.view(complex)[:, :, : len(nodes)]
                    after[member, :, chosen] += np.einsum("ink,n->ik", terms, series[order : order + 4])
        return after * self._factors(step, np.array([duration]))[:, 0]


def _lanes(values: Array) -> Array:
    """`values` with zeros appended to fill the lanes."""
    return np.concatenate([values, np.zeros((*values.shape[:-1], LANES - values.shape[-1]))], axis=-1)


def _accumulate(total: Array, scalars: Array, vectors: Array) -> None:
    """total[t, i] += scalars[t] · vectors[i], in place."""
    if total.size:
        flat = vectors.reshape(len(vectors), -1)
        dgemm(1.0, flat.T, scalars.reshape(len(total), -1).T, 1.0, total.T, trans_a=True, overwrite_c=True)
