"""What the circuit of a truncated Dyson series would return: the same orders, substeps and amplification."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from feosc.arrays import ComplexArray, FloatArray
from feosc.machine import progress_bar, require_memory
from feosc.quantum.algorithms.planning import Plan, Schedule
from feosc.quantum.algorithms.planning.dyson import DysonSegment, DysonSeries, cayley_series
from feosc.quantum.backends.chebyshev import EncodedOperator
from feosc.quantum.backends.encoded import EncodedModel

# Bytes for the vectors that advance together, and for the steps' operators that are kept for a segment's three passes.
_VECTOR_MEMORY = 200e6
_OPERATOR_MEMORY = 400e6
_BYTES_PER_ENTRY = 500  # of ψ, in one step's operators


@dataclass(frozen=True, eq=False)
class DysonEmulator:
    """States have the shape (members, N, nodes), and are kept in the gauge in which H + kL is real.

    Attributes:
        nodes, weights: the k and w of the kernel that are to be summed.
    """

    plan: Plan
    series: DysonSeries
    model: EncodedModel
    nodes: FloatArray
    weights: ComplexArray

    def states(self, schedules: Sequence[Schedule], *, progress: bool) -> Iterator[FloatArray]:
        """The real part of the weighted sum over the nodes, at the time of each schedule."""
        require_memory(self._bytes_per_vector, "the emulator", "coarsen or shorten the run")
        circuit_time = self.plan.scales.circuit_time
        start = self.model.start / self.model.gauge
        shared: ComplexArray = start[:, :, None].repeat(len(self.nodes), axis=2)
        done = 0
        total = self.series.count(float(circuit_time(schedules[-1].time))) if schedules else 0
        with progress_bar(total, "emulator", show=progress) as bar:
            for schedule in schedules:
                # The segments that end before this time's last step are the same for all later times.
                complete = self.series.count(float(circuit_time(schedule.clock.edges[-2]))) - 1
                state = shared
                for number in range(done, self.series.count(float(circuit_time(schedule.time)))):
                    state = self._after_segment(state, number, schedule)
                    if number < complete:
                        shared, done = state, number + 1
                        bar.update()
                yield (self.model.gauge * (state @ self.weights)).real

    def _after_segment(self, state: ComplexArray, number: int, schedule: Schedule) -> ComplexArray:
        """With the sources that enter in the segment. Each has a series of its own, as it has in the circuit."""
        clock, scales = schedule.clock, self.plan.scales
        end = float(scales.circuit_time(schedule.time))
        segment = self.series.segment(number, end)
        after = self._amplified(segment, state[..., None], segment.edges[:1])
        if not clock.wavelets:
            return after
        starts = scales.circuit_time(clock.times)
        entering = (starts >= segment.edges[0]) & ((starts < segment.edges[-1]) | (segment.edges[-1] == end))
        ticks = np.flatnonzero(entering & clock.weights.any(axis=0))
        at_once = max(1, int(_VECTOR_MEMORY / self._bytes_per_vector))
        for first in range(0, len(ticks), at_once):
            chosen = ticks[first : first + at_once]
            sources = [self.model.source(clock.times[tick], clock.weights[:, tick]) for tick in chosen]
            vectors = np.stack([source / self.model.gauge for source in sources], axis=-1)
            after += self._amplified(segment, vectors[:, :, None].repeat(len(self.nodes), axis=2), starts[chosen])
        return after

    def _amplified(self, segment: DysonSegment, vectors: ComplexArray, starts: FloatArray) -> ComplexArray:
        """Σ (3V − V V†V)/2 over the last axis of `vectors`, with the centre's phase and the floors' gain."""
        lengths = segment.lengths(starts).T
        coefficients = cayley_series(-1j * self.plan.alpha * lengths, 2**self.series.substep_bits, self.series.order)
        forwards = list(zip(segment.steps, coefficients.swapaxes(0, 1), strict=True))
        backwards = [(step, series.conj()) for step, series in reversed(forwards)]
        once = self._truncated(forwards, vectors)
        thrice = self._truncated(forwards, self._truncated(backwards, once))
        rates = self.plan.scales.floors[segment.steps] + 1j * self.plan.centre
        return (3 * once - thrice) / 2 @ np.exp(-rates @ lengths)

    def _truncated(self, steps: Sequence[tuple[int, ComplexArray]], vectors: ComplexArray) -> ComplexArray:
        """The product of the steps' power series, without its terms above the order."""
        order = self.series.order
        members, size, *columns = vectors.shape
        by_order = np.zeros((members, size, order + 1, *columns), dtype=complex)
        by_order[:, :, 0] = vectors
        for step, coefficients in steps:
            for terms, operator in zip(by_order, self._operators(step), strict=True):
                total = coefficients[order] * terms[:, :1]
                for power in reversed(range(order)):  # Horner's rule, in which a product raises each term's order
                    raised = self._product(operator, total)
                    total = coefficients[power] * terms[:, : order + 1 - power]
                    total[:, 1:] += raised
                terms[:] = total
        return by_order.sum(axis=2)

    def _product(self, operator: EncodedOperator, vectors: ComplexArray) -> ComplexArray:
        """(H + kL)/α on (N, orders, nodes, vectors)."""
        flat = vectors.reshape(len(vectors), -1)
        coupled, damped = ((part @ flat).reshape(vectors.shape) for part in (operator.coupling, operator.dissipator))
        return coupled + self.nodes[:, None] * damped

    @cached_property
    def _operators(self) -> Callable[[int], list[EncodedOperator]]:
        def of_step(step: int) -> list[EncodedOperator]:
            return [EncodedOperator.of(each, self.plan.centre, self.plan.alpha) for each in self.model.operators(step)]

        kept = min(int(_OPERATOR_MEMORY / (_BYTES_PER_ENTRY * self.model.start.size)), 20_000)
        return lru_cache(maxsize=kept)(of_step)

    @property
    def _bytes_per_vector(self) -> int:
        """Five complex arrays hold all its orders at all the nodes."""
        return 80 * self.model.start.size * (self.series.order + 1) * max(len(self.nodes), 1)
