"""A source's near field, solved classically, as the state from which a walk starts.

While the sources act, the waves lie within a short distance of them. Leapfrog runs there alone, and the circuit takes
over once the sources have ended (Bösch, Schade, Aloisi, Keating and Fichtner). Its amplitudes are then relative to the
waves themselves, and not to ‖χ‖_L1, of which a point source radiates little.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.errors import InputError
from feosc.quantum.algorithms.walk.plan import BODIES, MASSES, NearField, Walk

_PARTS = 3  # of the tolerance: for the wavelets' tails, for the edge of the solved region, and for what is not loaded
_FIRST_REACH = 1.25  # of the light cone
_GROWTH = 1.5
_ENDLESS = (
    "the near field needs sources that end before the run does, which a step or a lasting wavelet does not; "
    'use source_loading = "band-limited"'
)


def with_near_field(walk: Walk, travel_times: FloatArray, tolerance: float, last_step: int) -> Walk:
    """The same walk, which starts from its near field and has no sources.

    Args:
        walk: one that has sources.
        travel_times: (N,) the least seconds in which a wave can reach each entry of ψ from a source.
        tolerance: bounds the error of the state that is loaded, over that state's norm.
        last_step: by which the sources must have ended.
    """
    reach = _FIRST_REACH * walk.time_step / 2 * end_of_sources(walk, tolerance * walk.reference, last_step)
    while True:
        local = LocalLeapfrog(walk, travel_times <= reach)
        found = local.near_field(travel_times, tolerance, last_step)
        if found.error <= tolerance or local.is_everywhere:
            return replace(walk, sources=(), first=found.half_step, near_field=found)
        reach = max(_GROWTH * reach, travel_times[travel_times > reach].min())


def end_of_sources(walk: Walk, error: float, last_step: int) -> int:
    """The first even half step from which the sources add less than their part of an `error` in the state."""
    ended = np.flatnonzero(walk.reference - walk.loaded[1 : 2 * last_step - 1 : 2, -1] <= error / _PARTS)
    if not len(ended):
        raise InputError(_ENDLESS)
    return 2 * int(ended[0]) + 2


@dataclass(frozen=True, eq=False)
class LocalLeapfrog:
    """The walk's reflections on the entries that are `inside`, (N,), and on no others."""

    walk: Walk
    inside: BoolArray

    @property
    def is_everywhere(self) -> bool:
        """Whether nothing is left out."""
        return bool(self.inside.all())

    def near_field(self, travel_times: FloatArray, tolerance: float, last_step: int) -> NearField:
        """Step until the sources have ended, and leave out the farthest entries that hardly move."""
        walk = self.walk
        for half_step, field in enumerate(self.fields()):
            tail = walk.reference - walk.loaded[half_step - 1, -1]
            if half_step and half_step % 2 == MASSES and _PARTS * tail <= tolerance * field.norm():
                break
            if half_step == 2 * last_step - 2:
                raise InputError(_ENDLESS)
        state = field.state()
        norm = float(np.linalg.norm(state))
        farthest_first = np.argsort(-travel_times, kind="stable")
        left_out = np.sqrt(np.cumsum(state[farthest_first] ** 2))
        count = np.searchsorted(left_out, tolerance * norm / _PARTS, side="right")
        state[farthest_first[:count]] = 0.0
        error = tail + field.missed + (left_out[count - 1] if count else 0.0)
        return NearField(half_step, state, float(error / norm), int(self.inside.sum()), self.amplitudes)

    def amplitudes(self) -> Iterator[FloatArray]:
        """For each half step, its whole side as the walk would read it."""
        for half_step, field in enumerate(self.fields()):
            yield field.whole(half_step % 2, field.arriving(half_step))

    def fields(self) -> Iterator["_LocalField"]:
        """The one field, before each half step."""
        field = _LocalField(self.walk, self.inside)
        for half_step in range(self.walk.last + 1):
            yield field
            field.reflect(half_step)


class _LocalField:
    """The walk's state w = Bx + Ay, by its overlaps B†w and A†w on the inside and on the entries next to it.

    Attributes:
        missed: bounds the error of w. Every step is a contraction, so the reflections that are left out add up.
    """

    def __init__(self, walk: Walk, inside: BoolArray) -> None:
        self.walk = walk
        parts = [walk.part(side) for side in (MASSES, BODIES)]
        coupling = sp.csr_array(walk.network.weighted_topology() / walk.encoding.alpha)
        masses, bodies = (inside[part] for part in parts)
        touched = (masses | (abs(coupling).T @ bodies > 0), bodies | (abs(coupling) @ masses > 0))
        self.entries: list[IntArray] = [np.flatnonzero(each) for each in touched]
        self.reflected = [inside[part][own] for part, own in zip(parts, self.entries, strict=True)]
        to_bodies = coupling[self.entries[BODIES]][:, self.entries[MASSES]]
        self.across: tuple[Sparse, sp.csc_array] = to_bodies, to_bodies.T
        self.relaxations = [matrix[own][:, own] for matrix, own in zip(walk.relaxations, self.entries, strict=True)]
        self.patterns = [source.pattern[self.entries[source.side]] for source in walk.sources]
        self.overlaps = [np.zeros(len(own)) for own in self.entries]
        self.on_bodies = np.zeros(len(self.entries[BODIES]))  # y
        self.missed = 0.0
        for source, amounts in zip(walk.sources, abs(walk.injections).sum(axis=(0, 1)), strict=True):
            self.missed += amounts * float(np.linalg.norm(source.pattern[~inside[parts[source.side]]]))
        start = walk.problem.start
        self.missed += float(np.linalg.norm(start[~inside]))
        on_masses, on_bodies = (start[part][own] for part, own in zip(parts, self.entries, strict=True))
        self._add(BODIES, -on_bodies)
        self._add(MASSES, on_masses - self.overlaps[MASSES])

    def arriving(self, half_step: int) -> FloatArray:
        """A side's overlaps, with what the sources add before its reflection."""
        return np.asarray(self.overlaps[half_step % 2] + self._injected(half_step, 0))

    def reflect(self, half_step: int) -> None:
        side = half_step % 2
        arriving = self.arriving(half_step)
        relaxed = self.relaxations[side] @ arriving
        reflected = -relaxed if half_step == 0 else arriving - 2 * relaxed
        self._add(side, reflected + self._injected(half_step, 1) - self.overlaps[side])

    def norm(self) -> float:
        """That of the `state`."""
        return float(np.hypot(np.linalg.norm(self.overlaps[MASSES]), np.linalg.norm(self.on_bodies)))

    def state(self) -> FloatArray:
        """(N,) the a and b for which w = B a − (1 − BB†) A b, as a walk loads them."""
        return np.concatenate([self.whole(MASSES, self.overlaps[MASSES]), self.whole(BODIES, -self.on_bodies)])

    def whole(self, side: int, values: FloatArray) -> FloatArray:
        """A side's values, with zeros on the entries that are not followed."""
        whole = np.zeros(self.walk.relaxations[side].shape[0])
        whole[self.entries[side]] = values
        return whole

    def _injected(self, half_step: int, when: int) -> FloatArray | float:
        amounts = self.walk.injections[half_step, when]
        return sum((amount * pattern for pattern, amount in zip(self.patterns, amounts, strict=True) if amount), 0.0)

    def _add(self, side: int, change: FloatArray) -> None:
        self.missed += float(np.linalg.norm(change[~self.reflected[side]]))
        change = np.where(self.reflected[side], change, 0.0)
        self.overlaps[side] += change
        self.overlaps[1 - side] += self.across[side] @ change
        if side == BODIES:
            self.on_bodies += change
