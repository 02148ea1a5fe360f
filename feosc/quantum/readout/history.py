"""The history of a walk: its energies, states and probes, from the state vector or from shots.

The masses are read at whole steps, and the bodies between them. At a whole step, the bodies' state is the mean of those
half a step before and after, and so is their energy.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, Sparse
from feosc.machine import progress_bar
from feosc.network import Network
from feosc.quantum.algorithms.walk import BODIES, MASSES, WalkSimulation
from feosc.quantum.backends import walking
from feosc.quantum.backends.aer_states import StateOnAer, WalkStateOnAer
from feosc.quantum.backends.states import EmulatedState, EvolvedState
from feosc.quantum.options import Backend, Options
from feosc.quantum.readout.estimation import Estimate
from feosc.quantum.readout.intervals import Readout, readout_summary
from feosc.quantum.summary import WalkSummary


@dataclass(frozen=True, eq=False)
class HistoryRequest:
    """What to read of a walk.

    Attributes:
        probes: (K, N) weights on the physical state [v; f].
        probe_steps, energy_steps, state_steps: the whole steps at which each is wanted.
        on_state: is given each of `state_steps` and ψ there, which always comes from the state vector.
    """

    probes: Sparse
    probe_steps: Sequence[int]
    energy_steps: Sequence[int]
    state_steps: Sequence[int] = ()
    on_state: Callable[[int, FloatArray], None] | None = None


@dataclass(eq=False)
class History:
    """What was read. Each table has a last axis of three: the value, and the low and high end of its interval.

    Attributes:
        records: (half steps, K, 3) the part of each probe that lies on a half step's side.
        energy_parts: name -> (half steps, 3) the part of that energy which lies on a half step's side, in joules.
        success_probability: that the loss qubit reads 0 throughout the whole walk.
        estimates: all that were made from shots, with the half step of each.
    """

    records: FloatArray
    energy_parts: Mapping[str, FloatArray]
    success_probability: float = 1.0
    estimates: list[tuple[int, Estimate]] = field(default_factory=list)

    def energies(self, steps: Sequence[int]) -> dict[str, FloatArray]:
        """name -> (steps, 3)."""
        return {name: _at_whole_steps(parts, steps) for name, parts in self.energy_parts.items()}

    def probes(self, steps: Sequence[int]) -> FloatArray:
        """(steps, K, 3)."""
        return _at_whole_steps(self.records, steps)


def read_walk(
    run: WalkSimulation,
    request: HistoryRequest,
    *,
    backend: Backend,
    random: np.random.Generator,
    progress: bool = False,
) -> History:
    """Run a walk once, and read it."""
    reader = _Reader(run, request, random)
    with progress_bar(run.walk.steps + 1, "the walk", show=progress) as bar:
        for half_step, reading in enumerate(walking.readings(run, backend, reader.wanted)):
            reader.take(half_step, reading)
            bar.update(half_step % 2)
    return reader.history


def walk_summary(planned: WalkSummary, options: Options, history: History, backend: Backend) -> WalkSummary:
    """The summary of a walk that has been run. A circuit that is read at half step n makes n queries."""
    return replace(
        planned,
        backend=backend,
        readout=readout_summary(options, history.estimates, backend),
        post_selection=replace(planned.post_selection, success_probability=history.success_probability),
    )


def _half_steps(steps: Sequence[int]) -> set[int]:
    """Those that make up these whole steps. Time 0 needs none, since the initial state is given."""
    return {2 * step + offset for step in steps if step for offset in (-1, 0, 1)}


def _at_whole_steps(parts: FloatArray, steps: Sequence[int]) -> FloatArray:
    """Half step 0 holds the whole initial value."""
    rows = []
    for step in steps:
        if step == 0:
            rows.append(parts[0])
        else:
            rows.append(parts[2 * step] + (parts[2 * step - 1] + parts[2 * step + 1]) / 2)
    return np.array(rows)


class _Reader:
    """Says what to read at each half step, and turns the readings into a `History`."""

    def __init__(self, run: WalkSimulation, request: HistoryRequest, random: np.random.Generator) -> None:
        self.walk = walk = run.walk
        self.circuit = run.circuit
        self.options = run.options
        self.request = request
        self.random = random
        self.with_probes = _half_steps(request.probe_steps)
        self.with_energies = _half_steps(request.energy_steps)
        self.with_states = _half_steps(request.state_steps)
        self.masks = walk.problem.energy_masks()
        on_state = sp.csr_array(request.probes @ sp.diags_array(walk.network.metric))
        self.probes = [on_state[:, walk.part(side)] for side in (MASSES, BODIES)]
        # To record from the state vector, only the entries that the probes reach through G or F have to be read.
        self.reached, self.on_reached = [], []
        for probes, relaxation in zip(self.probes, walk.relaxations, strict=True):
            on_amplitudes = sp.csr_array(probes @ relaxation)
            entries = np.unique(on_amplitudes.indices)
            self.reached.append(entries)
            self.on_reached.append(on_amplitudes[:, entries])
        self.recent: list[FloatArray] = []  # the last three sides that were read whole
        self.history = History(
            records=np.zeros((walk.last + 1, on_state.shape[0], 3)),
            energy_parts={name: np.zeros((walk.last + 1, 3)) for name in self.masks},
        )
        start = walk.problem.start
        self.history.records[0] = (on_state @ start)[:, None]
        for name, mask in self.masks.items():
            self.history.energy_parts[name][0] = Network.energy(start, mask)

    @property
    def wanted(self) -> walking.ReadingPlan:
        """Shots, energies and states need a whole side."""
        whole = {*self.with_energies, *self.with_states, self.walk.last}
        if self.options.measured:
            whole |= {half_step for half_step in self.with_probes if self.probes[half_step % 2].nnz}
        return walking.ReadingPlan(self.reached, whole)

    def take(self, half_step: int, reading: walking.Reading) -> None:
        """Add one half step to the history."""
        walk = self.walk
        side = half_step % 2
        history = self.history
        if half_step == 0:
            if 0 in self.request.state_steps and self.request.on_state:
                self.request.on_state(0, walk.problem.start)
            return
        values = walk.sign(half_step) * walk.scale(half_step) * reading.amplitudes
        measured = self.options.measured and half_step >= walk.first  # a near field is classical
        if reading.success is None:
            if not measured:
                history.records[half_step] = (self.on_reached[side] @ values)[:, None]
            return
        part = walk.relaxations[side] @ values
        history.success_probability = reading.success
        self._pass_on_state(half_step, part)
        if not measured:
            history.records[half_step] = (self.probes[side] @ part)[:, None]
            for name, mask in self.masks.items():
                history.energy_parts[name][half_step] = Network.energy(part, mask[walk.part(side)])
        elif walk.scale(half_step) > 0:
            self._measure(half_step, self._evolved_state(half_step, part, reading))

    def _pass_on_state(self, half_step: int, part: FloatArray) -> None:
        self.recent = [*self.recent[-2:], part]
        step = half_step // 2
        if half_step % 2 == BODIES and step > 0 and step in self.request.state_steps and self.request.on_state:
            before, masses, after = self.recent
            self.request.on_state(step, np.concatenate([masses, (before + after) / 2]))

    def _evolved_state(self, half_step: int, part: FloatArray, reading: walking.Reading) -> EvolvedState:
        if reading.vector is None:
            present = self.circuit.sides[half_step % 2].states >= 0
            return EmulatedState(part[present][None], lambda: self.walk.scale(half_step), self.random)
        if self.options.amplifies:
            return StateOnAer(self.circuit.preparation(half_step, coherent=True), self.random)
        rest = self.circuit.reading(half_step)
        return WalkStateOnAer(self.circuit.preparation(half_step), self.random, arrived=reading.vector, reading=rest)

    def _measure(self, half_step: int, evolved: EvolvedState) -> None:
        """An energy adds three estimates and a seismogram many, so they share the error and the chance of failure."""
        walk = self.walk
        side = half_step % 2
        options = self.options
        present = self.circuit.sides[side].states >= 0

        def readout(estimates: int) -> Readout:
            failure = options.failure_probability / estimates
            return Readout(evolved, options, walk.reference, options.readout_error / 2, failure)

        def keep(table: FloatArray, estimate: Estimate) -> None:
            table[:] = estimate.value, estimate.low, estimate.high
            self.history.estimates.append((half_step, estimate))

        if half_step in self.with_energies:
            on_side = {name: mask[walk.part(side)][present][None] for name, mask in self.masks.items()}
            masks = {name: mask for name, mask in on_side.items() if mask.any()}
            for name, estimate in readout(3).energies(masks).items():
                keep(self.history.energy_parts[name][half_step], estimate)
        if half_step in self.with_probes:
            for row in np.flatnonzero(np.diff(self.probes[side].indptr)):
                probe = self.probes[side][[row]].toarray()[:, present]
                keep(self.history.records[half_step, row], readout(len(self.with_probes)).probe(probe))
