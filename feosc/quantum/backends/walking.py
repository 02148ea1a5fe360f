"""Following a walk from half step to half step, on Aer or on the emulator."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import scipy.sparse as sp

from feosc.arrays import ComplexArray, FloatArray, IntArray, Sparse
from feosc.machine import require_memory
from feosc.quantum.algorithms.walk import BEFORE, BODIES, MASSES, Walk, WalkCircuit, WalkSimulation
from feosc.quantum.backends.aer_memory import require_room_on_aer
from feosc.quantum.backends.encoded import require_topology
from feosc.quantum.options import Backend


@dataclass(frozen=True, eq=False)
class ReadingPlan:
    """What to read: a few `entries` of each side at every half step, and a whole side at the half steps in `whole`."""

    entries: Sequence[IntArray]
    whole: Set[int]


@dataclass(frozen=True, eq=False)
class Reading:
    """The post-selected state just before the reflection of one half step.

    Attributes:
        amplitudes: of the entries that were asked for. They are G⁻¹a or F⁻¹b, over `Walk.sign` and `Walk.scale`.
        success: if the whole side was asked for, the chance that the loss qubit has always read 0.
        vector: then on Aer also the whole state vector, whose squared norm is that chance.
    """

    amplitudes: FloatArray
    success: float | None = None
    vector: ComplexArray | None = None


def readings(run: WalkSimulation, backend: Backend, wanted: ReadingPlan) -> Iterator[Reading]:
    """One for each half step of the run's walk. Those before a near field's end are classical."""
    return chain(_from_near_field(run.walk, wanted), _from_circuit(run, backend, wanted))


def _from_near_field(walk: Walk, wanted: ReadingPlan) -> Iterator[Reading]:
    if not walk.near_field:
        return
    for half_step, amplitudes in enumerate(islice(walk.near_field.amplitudes(), walk.first)):
        if half_step in wanted.whole:
            yield Reading(amplitudes / walk.scale(half_step), success=1.0)
        else:
            yield Reading(amplitudes[wanted.entries[half_step % 2]] / walk.scale(half_step))


def _from_circuit(run: WalkSimulation, backend: Backend, wanted: ReadingPlan) -> Iterator[Reading]:
    walk, impulse = run.walk, run.impulse_response
    if backend == "aer":
        require_room_on_aer(run.widest_circuit(), measured=run.options.measured)
        return _convolved(run, wanted) if impulse else _on_aer(run.circuit, wanted)
    require_topology(walk.encoding, walk.network)
    if impulse is None:
        return _emulated(walk, wanted)
    # Feeding the source in gives the convolution at once. Only the chance of success needs the impulse's own run.
    pairs = zip(_emulated(walk, wanted), _emulated(impulse, wanted), strict=True)
    return (replace(reading, success=own.success) for reading, own in pairs)


def _on_aer(circuit: WalkCircuit, wanted: ReadingPlan) -> Iterator[Reading]:
    """Run the circuit gate by gate, and read its state vector on the way."""
    few = [side.states[entries] for side, entries in zip(circuit.sides, wanted.entries, strict=True)]
    for half_step, vector in enumerate(_state_vectors(circuit), _first_read(circuit.walk)):
        side = half_step % 2
        if half_step in wanted.whole:
            amplitudes = _amplitudes(vector, circuit.sides[side].states)
            yield Reading(amplitudes, float(np.vdot(vector, vector).real), vector)
        else:
            yield Reading(_amplitudes(vector, few[side]))


def _first_read(walk: Walk) -> int:
    """The first half step that the circuit gives."""
    return walk.first if walk.near_field else 0


def _amplitudes(vector: ComplexArray, states: IntArray) -> FloatArray:
    """Those of some basis states. An entry that has no state is zero."""
    return np.where(states >= 0, vector[states].real, 0.0)


def _state_vectors(circuit: WalkCircuit) -> Iterator[ComplexArray]:
    """After each stage. With no source to feed in, every step but the first is the same."""
    from feosc.quantum.backends.aer import Simulator

    simulator = Simulator(sum(map(len, circuit.registers.values())))
    stages = circuit.stages[_first_read(circuit.walk) :]
    opening = len(stages) if circuit.walk.sources else 4
    for vector in simulator.follow(stages[:opening]):
        yield vector
    repeated = stages[opening:]
    if repeated:
        yield from simulator.cycle(repeated[:2], len(repeated) // 2, vector)


def _convolved(run: WalkSimulation, wanted: ReadingPlan) -> Iterator[Reading]:
    """Run the impulse response on Aer, and convolve it with the wavelet as it comes."""
    walk, first = run.walk, run.circuit.walk.first
    weights = walk.weights
    # The response at age 0 is the pattern itself, of which only the part before the reflection is there to read.
    newest_weights = walk.injections[:, BEFORE, 0]
    require_memory(8.0 * walk.network.size * len(wanted.whole), "convolving the wavefield", "ask for fewer samples")
    sums = {half_step: np.zeros(len(run.circuit.sides[half_step % 2].states)) for half_step in wanted.whole}
    histories = [np.zeros((walk.steps + 1, len(entries))) for entries in wanted.entries]
    everything = ReadingPlan(wanted.entries, set(range(walk.last + 1)))
    for half_step, response in enumerate(_on_aer(run.circuit, everything)):
        side = half_step % 2
        step = half_step // 2
        age = half_step - first
        strengths = newest_weights if age == 0 else weights
        for later, total in sums.items():
            if later % 2 == side and age >= 0 and strengths[later - age] != 0:
                total += strengths[later - age] * response.amplitudes
        histories[side][step] = response.amplitudes[wanted.entries[side]]
        scale = walk.scale(half_step) or 1.0
        if half_step in sums:
            yield Reading(sums.pop(half_step) / scale, response.success)
            continue
        ages = np.arange(side, half_step + 1, 2) - first
        starts = half_step - ages.clip(min=0)
        strengths = np.where(ages == 0, newest_weights[starts], weights[starts])
        strengths[ages < 0] = 0.0
        yield Reading(strengths @ histories[side][: step + 1] / scale)


def _emulated(walk: Walk, wanted: ReadingPlan) -> Iterator[Reading]:
    """What the circuit would give, from sparse products and with no ancillas."""
    field = _Overlaps(walk)
    for half_step in range(_first_read(walk), walk.last + 1):
        side = half_step % 2
        before, after = (_injected(walk, amounts) for amounts in walk.injections[half_step])
        arriving = field.overlaps[side] + before
        scale = walk.scale(half_step) or 1.0
        if half_step in wanted.whole:
            waiting = 1 - walk.loaded[half_step, BEFORE] / walk.reference  # in the reservoirs
            yield Reading(arriving / scale, waiting + field.squared_norm_with(side, before) / scale**2)
        else:
            yield Reading(arriving[wanted.entries[side]] / scale)
        if half_step >= walk.first:
            relaxed = walk.relaxations[side] @ arriving
            reflected = -relaxed if half_step == walk.first and not walk.near_field else arriving - 2 * relaxed
            field.add(side, reflected + after - field.overlaps[side])


def _injected(walk: Walk, amounts: FloatArray) -> FloatArray | float:
    """The sources' patterns times these amounts. Only those of one side are ever not zero at once."""
    terms = [amount * source.pattern for source, amount in zip(walk.sources, amounts, strict=True) if amount]
    return sum(terms, 0.0)


class _Overlaps:
    """The wavefield's state w in the circuit, known only by B†w, A†w and its norm, which are all that can be read."""

    def __init__(self, walk: Walk) -> None:
        to_bodies = sp.csr_array(walk.network.weighted_topology() / walk.encoding.alpha)  # A†B
        self._across: tuple[Sparse, sp.csc_array] = to_bodies, to_bodies.T
        masses, bodies = (walk.start[walk.part(side)] for side in (MASSES, BODIES))
        self.overlaps = [np.zeros_like(masses), np.zeros_like(bodies)]
        self.squared_norm = 0.0
        if walk.first == BODIES:
            self.add(BODIES, bodies)
        else:
            self.add(BODIES, -bodies)
            self.add(MASSES, masses - self.overlaps[MASSES])

    def squared_norm_with(self, side: int, change: FloatArray | float) -> float:
        """What ‖w‖² would be after `add`."""
        return float(self.squared_norm + np.sum(change * (2 * self.overlaps[side] + change)))

    def add(self, side: int, change: FloatArray) -> None:
        """w ← w + B change on the masses, or w + A change on the bodies."""
        self.squared_norm = self.squared_norm_with(side, change)
        self.overlaps[side] += change
        self.overlaps[1 - side] += self._across[side] @ change
