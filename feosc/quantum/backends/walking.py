"""Following a walk from half step to half step, on Aer or on the emulator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from feosc.arrays import Array
from feosc.quantum.algorithms.walk import BODIES, MASSES, Walk, WalkCircuit

# half step -> which of its side's entries to read, or None for all of them and for everything else that there is
Wanted: TypeAlias = Callable[[int], Array | None]


@dataclass(frozen=True, eq=False)
class Reading:
    """The post-selected state just before the reflection of one half step.

    Attributes:
        amplitudes: of the entries that were asked for. They are G⁻¹a or F⁻¹b, over `Walk.sign` and `Walk.scale`.
        success: if everything was asked for, the chance that the loss qubit has always read 0.
        vector: then on Aer also the whole state vector, whose squared norm is that chance.
    """

    amplitudes: Array
    success: float | None = None
    vector: Array | None = None


def on_aer(circuit: WalkCircuit, wanted: Wanted) -> Iterator[Reading]:
    """Run the circuit gate by gate, and read its state vector on the way."""
    from feosc.quantum.backends.aer import Simulator

    def states(half_step: int) -> Array:
        entries, own = wanted(half_step), circuit.sides[half_step % 2].states
        return own if entries is None else own[entries]

    stages = (
        (stage, None if wanted(half_step) is None else states(half_step).clip(min=0))
        for half_step, stage in enumerate(circuit.stages)
    )
    simulator = Simulator(sum(map(len, circuit.registers.values())))
    for half_step, found in enumerate(simulator.follow(stages)):
        present = states(half_step) >= 0
        if wanted(half_step) is None:
            yield Reading(found[states(half_step)].real * present, float(np.vdot(found, found).real), found)
        else:
            yield Reading(found.real * present)


def emulated(walk: Walk, wanted: Wanted) -> Iterator[Reading]:
    """What the circuit would give, from sparse products and with no ancillas."""
    field = _Overlaps(walk)
    for half_step in range(walk.last + 1):
        side = half_step % 2
        before, after = (_injected(walk, side, amounts) for amounts in walk.injections[half_step])
        arriving, scale = field.overlaps[side] + before, walk.scale(half_step) or 1.0
        if (entries := wanted(half_step)) is None:
            waiting = 1 - walk.loaded[half_step, 0] / walk.reference  # in the reservoirs
            yield Reading(arriving / scale, waiting + field.squared_norm_with(side, before) / scale**2)
        else:
            yield Reading(arriving[entries] / scale)
        relaxed = walk.relaxations[side] @ arriving
        reflected = arriving - 2 * relaxed if half_step else -relaxed
        field.add(side, reflected + after - field.overlaps[side])


def _injected(walk: Walk, side: int, amounts: Array) -> Array:
    total = np.zeros_like(walk.problem.start[walk.part(side)])
    for feed, amount in zip(walk.feeds, amounts, strict=True):
        if amount:
            total += amount * feed.pattern
    return total


class _Overlaps:
    """The wavefield's state w in the circuit, known only by B†w, A†w and its norm, which are all that can be read."""

    def __init__(self, walk: Walk) -> None:
        to_bodies = walk.network.weighted_topology() / walk.encoding.alpha  # A†B
        self._across = to_bodies, to_bodies.T.tocsr()
        masses, bodies = (walk.problem.start[walk.part(side)] for side in (MASSES, BODIES))
        self.overlaps, self.squared_norm = [np.zeros_like(masses), np.zeros_like(bodies)], 0.0
        self.add(BODIES, -bodies)
        self.add(MASSES, masses - self.overlaps[MASSES])

    def squared_norm_with(self, side: int, change: Array) -> float:
        """What ‖w‖² would be after `add`."""
        return float(self.squared_norm + change @ (2 * self.overlaps[side] + change))

    def add(self, side: int, change: Array) -> None:
        """w ← w + B change on the masses, or w + A change on the bodies."""
        self.squared_norm = self.squared_norm_with(side, change)
        self.overlaps[side] += change
        self.overlaps[1 - side] += self._across[side] @ change
