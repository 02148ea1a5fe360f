"""A network's generator as a sum of terms, each of whose evolutions is a few plane rotations.

Every entry of T̂ couples one mass with one body, and turns their two entries of ψ into each other. Every dashpot and
every relaxing body damps one direction of ψ. The angles are these numbers times the time step.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray
from feosc.network import Network


class Rotation(NamedTuple):
    """Turns entry `source` of a vector towards entry `target` by `angle`, in radians."""

    source: int
    target: int
    angle: float

    def inverse(self) -> "Rotation":
        """The rotation that undoes this one."""
        return Rotation(self.source, self.target, -self.angle)


class Decay(NamedTuple):
    """Multiplies one `entry` of a vector by `factor`, on behalf of the loss term with this `number`."""

    entry: int
    factor: float
    number: int


Move: TypeAlias = Rotation | Decay


class Gathering(NamedTuple):
    """The `rotations` that bring all of a vector to one `entry`, which then holds `value`: its norm, with a sign."""

    rotations: list[Rotation]
    entry: int
    value: float

    @classmethod
    def of(cls, entries: IntArray, values: FloatArray) -> "Gathering":
        """For the vector that has these `values` at these `entries`."""
        entry, value = int(entries[0]), float(values[0])
        rotations = []
        for next_entry, next_value in zip(entries[1:].tolist(), values[1:].tolist(), strict=True):
            rotations.append(Rotation(entry, next_entry, math.atan2(value, next_value)))
            entry, value = next_entry, math.hypot(value, next_value)
        return cls(rotations, entry, value)

    def undone(self) -> list[Rotation]:
        """The rotations that spread the entry out again."""
        return [rotation.inverse() for rotation in reversed(self.rotations)]


@dataclass(frozen=True, eq=False)
class Splitting:
    """The terms of −(iH + L).

    Attributes:
        layers: the couplings, as their rotations in one second. No two in a layer share an entry, so they commute.
        losses: a vector f for each term f fᵀ of L.
    """

    layers: Sequence[Sequence[Rotation]]
    losses: Sequence[Gathering]

    @classmethod
    def of(cls, network: Network) -> "Splitting":
        """For a network that is not active."""
        weighted = sp.coo_array(network.weighted_topology())
        weighted.eliminate_zeros()
        bodies = network.n_masses + weighted.row
        couplings = list(map(Rotation, weighted.col.tolist(), bodies.tolist(), weighted.data.tolist()))
        return cls(_in_layers(couplings), list(_losses(network)))

    def moves(self, time_step: float, steps: int) -> Iterator[Move]:
        """Strang's splitting. Each step goes through the layers and back, and its last half layer joins the next.

        The losses act once a step, beside the innermost layer: after it in even steps, and before it in odd ones.
        Each pair of steps is then symmetric, so the error is of second order.
        """
        if not steps:
            return
        first, *others = self.layers or [[]]
        *between, innermost = others or [[]]
        yield from _turned(first, time_step / 2)
        for step in range(steps):
            inwards = [rotation for layer in between for rotation in _turned(layer, time_step / 2)]
            centre = [_turned(innermost, time_step), *self._decays(time_step)]
            yield from inwards
            for part in reversed(centre) if step % 2 else centre:
                yield from part
            yield from reversed(inwards)
            yield from _turned(first, time_step if step < steps - 1 else time_step / 2)

    def _decays(self, duration: float) -> Iterator[Sequence[Move]]:
        for number, loss in enumerate(self.losses):
            decay = Decay(loss.entry, math.exp(-duration * loss.value**2), number)
            yield [*loss.rotations, decay, *loss.undone()]


def apply(moves: Iterator[Move], vectors: FloatArray) -> FloatArray:
    """What the moves make of one vector, or of each column of a matrix."""
    moved = np.array(vectors, dtype=float)
    for move in moves:
        if isinstance(move, Decay):
            moved[move.entry] *= move.factor
        else:
            cos, sin = math.cos(move.angle), math.sin(move.angle)
            pair = [move.source, move.target]
            moved[pair] = np.array([[cos, -sin], [sin, cos]]) @ moved[pair]
    return moved


def _turned(layer: Sequence[Rotation], duration: float) -> list[Rotation]:
    return [Rotation(source, target, rate * duration) for source, target, rate in layer]


def _losses(network: Network) -> Iterator[Gathering]:
    """The rows of F, where L = F†F. Those that damp the same single entry are merged."""
    factor = network.dissipator_factor()
    factor.eliminate_zeros()
    rates: dict[int, float] = defaultdict(float)
    for start, end in zip(factor.indptr[:-1], factor.indptr[1:], strict=True):
        entries, values = factor.indices[start:end], factor.data[start:end]
        if len(entries) == 1:
            rates[int(entries[0])] += float(values[0]) ** 2
        elif len(entries) > 1:
            yield Gathering.of(entries, values)
    for entry, rate in rates.items():
        yield Gathering([], entry, math.sqrt(rate))


def _in_layers(couplings: Sequence[Rotation]) -> list[list[Rotation]]:
    """The fewest layers in which no two couplings share an entry: König's colouring of a bipartite graph's edges."""
    at: dict[int, dict[int, Rotation]] = defaultdict(dict)  # entry -> layer -> its coupling there

    def free_layer(entry: int) -> int:
        return next(layer for layer in range(len(at[entry]) + 1) if layer not in at[entry])

    for coupling in couplings:
        wanted, other = free_layer(coupling.source), free_layer(coupling.target)
        # Exchange the two layers along the path that starts at the target. That frees the wanted one at both ends.
        path = []
        entry, layer = coupling.target, wanted
        while layer in at[entry]:
            link = at[entry][layer]
            path.append((link, layer))
            entry, layer = link.source + link.target - entry, wanted + other - layer
        for link, layer in path:
            del at[link.source][layer], at[link.target][layer]
        for link, layer in [*path, (coupling, other)]:
            at[link.source][wanted + other - layer] = at[link.target][wanted + other - layer] = link
    count = max(map(len, at.values()), default=0)
    return [sorted({own[layer] for own in at.values() if layer in own}) for layer in range(count)]
