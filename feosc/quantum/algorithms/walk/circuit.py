"""The walk's circuit. W takes the state from the masses' basis to the bodies', and W† takes it back.

Beside the encoding's own registers there are two. `loss` takes what a contraction removes, and is measured after each.
`source` is 0 for the wavefield, and d for a reservoir that holds the pattern of source d. Only the reflections ask for
source = 0, so W and W† cancel on a reservoir, and it waits unchanged until its wavelet draws on it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.algorithms.lchs import Preparation
from feosc.quantum.algorithms.tables import network_entries, table_entries
from feosc.quantum.algorithms.walk.plan import AFTER, BEFORE, BODIES, MASSES, Walk
from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Diagonal,
    Gate,
    Layout,
    Leaf,
    Multiplexer,
    Op,
    Postselect,
    Qubits,
    bits_for,
    controlled,
    count,
    holding,
    map_leaves,
    padded,
    prepare,
)
from feosc.quantum.circuit.ops import increment
from feosc.quantum.circuit.tables import superposition
from feosc.quantum.encodings.topology import EncodedSide
from feosc.quantum.summary import ClassicalPreparation, GateSummary, PostSelection, WalkSummary


@dataclass(frozen=True, eq=False)
class SideLayout:
    """Where the system register holds those entries of one side that have a state."""

    system: Qubits
    states: IntArray
    marks: Mapping[str, Op] = field(default_factory=dict)

    def indices(self) -> IntArray:
        """(1, entries)."""
        return self.states[None]


class WalkCircuit:
    """The operations of one walk. Those that every step repeats are made once."""

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self.sides = (walk.encoding.masses, walk.encoding.bodies)
        layout = Layout(walk.encoding.registers)
        self.source = layout.add("source", bits_for(1 + len(walk.sources)))
        (self.loss,) = layout.add("loss", 1)
        self.registers = layout.registers
        to_bodies = Call("W", walk.encoding.op)
        self._into_basis: dict[int, Op] = {MASSES: Adjoint(to_bodies), BODIES: to_bodies}
        self._reflections = [self._contraction(side, 1 - 2 * walk.relaxed(side.rates)) for side in self.sides]
        self._relaxations = [self._contraction(side, walk.relaxed(side.rates)) for side in self.sides]

    @cached_property
    def stages(self) -> list[Op]:
        """For each half step, the operation from the moment at which the one before is read to its own."""
        return list(self._stages())

    def circuit(self, half_step: int) -> Circuit:
        """The circuit that leaves ψ's entries of a half step on its side's states, over `Walk.scale`."""
        return Circuit(self.registers, Chain(*self.stages[: half_step + 1], self.reading(half_step)))

    def reading(self, half_step: int) -> Op:
        """The last operation before a measurement. It applies G or F, and the sign."""
        sign = Diagonal((), lambda: np.array([np.pi])) if self.walk.sign(half_step) < 0 else Chain()
        return Chain(self._relaxations[half_step % 2], sign)

    def preparation(self, half_step: int, *, coherent: bool = False) -> Preparation:
        """That circuit, for read-out. If `coherent`, a register counts the losses in place of their measurement."""
        circuit = self.circuit(half_step)
        if coherent:
            circuit = _with_loss_counter(circuit)
        system = self.walk.encoding.system
        states = self.sides[half_step % 2].states
        flags = tuple(range(len(system), circuit.width))
        return Preparation(circuit, SideLayout(system, states[states >= 0]), flags, lambda: self.walk.scale(half_step))

    def summarise(self, half_step: int) -> WalkSummary:
        """The circuit that is read at a half step."""
        walk, encoding = self.walk, self.walk.encoding
        counts = count(self.circuit(half_step))
        return WalkSummary(
            algorithm="walk",
            oracles=encoding.name,
            encoding="element" if encoding.name == "element" else "compact",
            network_size=walk.network.size,
            qubits=counts.qubits,
            registers=dict(counts.registers),
            oracle_calls=dict(counts.queries),
            gates=GateSummary.of(counts),
            queries=counts.queries.get("W", 0) + counts.queries.get("W†", 0),
            alpha_h=encoding.alpha,
            time_steps=half_step // 2,
            reference_norm=walk.reference,
            classical_preparation=self._classical_preparation(half_step),
            time_step=walk.time_step,
            post_selection=PostSelection(measurements=counts.measurements),
        )

    def _classical_preparation(self, half_step: int) -> ClassicalPreparation:
        oracles = [self.walk.encoding.op, *self._reflections, *self._relaxations]
        for_oracles = table_entries(oracles)
        return ClassicalPreparation(
            network_entries=network_entries(self.walk.network),
            oracle_table_entries=for_oracles,
            state_table_entries=table_entries([*oracles, *self.stages[: half_step + 1]]) - for_oracles,
        )

    def _stages(self) -> Iterator[Op]:
        first = self.walk.first
        if first == BODIES:
            yield Chain()
        yield Chain(Call("O_psi0", self._start()), self._injection(first, BEFORE))
        # The walk starts from a itself, which is half way through a reflection. The other half is −G.
        reflection = self._contraction(self.sides[first], -self.walk.relaxed(self.sides[first].rates))
        for half_step in range(first + 1, self.walk.last + 1):
            side = half_step % 2
            yield Chain(
                reflection,
                self._injection(half_step - 1, AFTER),
                self._into_basis[side],
                self._injection(half_step, BEFORE),
            )
            reflection = self._reflections[side]

    def _contraction(self, side: EncodedSide, factors: FloatArray) -> Op:
        """Multiply one side's entries of the wavefield by factors, and leave every other state as it is."""
        encoding = self.walk.encoding
        on_wavefield = holding((encoding.spare, *self.source))
        scaling = side.scaled(factors, self.loss, encoding.system, on_wavefield)
        return Call("O_loss", Chain(scaling, Postselect(self.loss)))

    def _start(self) -> Op:
        """B a − (1 − BB†) A b for the initial state, and each source's pattern in its reservoir.

        The loss qubit is borrowed to mark what is loaded in the bodies' basis, which W† then brings to the masses'.
        """
        walk, encoding = self.walk, self.walk.encoding
        start = walk.problem.start
        if walk.first == BODIES:
            return superposition(encoding.system, (), self._on_system(BODIES, start[walk.part(BODIES)])[None])
        table = np.zeros((1 << len(self.source), 2, 1 << len(encoding.system)))
        table[0, MASSES] = self._on_system(MASSES, start[walk.part(MASSES)])
        table[0, BODIES] = self._on_system(BODIES, -start[walk.part(BODIES)])
        for number, source in enumerate(walk.sources, start=1):
            table[number, source.side] = self._on_system(source.side, source.pattern)
        sizes = np.append(np.linalg.norm(start), abs(walk.injections).sum(axis=(0, 1)))
        parts = [
            superposition(self.source, (), np.sqrt(sizes)[None]),
            superposition((*encoding.system, self.loss), self.source, table.reshape(len(table), -1)),
        ]
        on_bodies = np.flatnonzero(table[:, BODIES].any(axis=1)).tolist()
        if on_bodies:
            parts.append(controlled(self._into_basis[MASSES], {self.loss: 1}))
            parts += [Gate("x", self.loss, holding(self.source, number)) for number in on_bodies]
        if 0 in on_bodies:  # what W† has put among the masses stays marked, and is lost
            inside = encoding.inside(encoding.masses)
            parts += [Gate("x", self.loss, {**condition, **holding(self.source)}) for condition in inside]
            parts.append(Postselect(self.loss))
        return Chain(*parts)

    def _on_system(self, side: int, values: FloatArray) -> FloatArray:
        states = self.sides[side].states
        table = np.zeros(1 << len(self.walk.encoding.system))
        table[states[states >= 0]] = values[states >= 0]
        return table

    def _injection(self, half_step: int, when: int) -> Op:
        """Split a piece off each reservoir and add it to the wavefield, as one term of a linear combination."""
        amounts = self.walk.injections[half_step, when]
        if not amounts.any():
            return Chain()
        number = 2 * half_step + when
        earlier = self.walk.loaded.flat[number - 1] if number else np.linalg.norm(self.walk.problem.start)
        remaining = self._remaining[half_step, when]
        split = np.sqrt(abs(amounts) / np.where(remaining > 0, remaining, 1.0))
        angles = padded(2 * np.arcsin(np.append(1.0, split.clip(max=1))), [len(self.source)])
        weights = padded(np.append(np.sqrt(earlier), np.sign(amounts) * np.sqrt(abs(amounts))), [len(self.source)])
        parts = (
            Multiplexer(self.source, angles.copy, self.loss),  # the wavefield and the pieces go to loss = 1
            controlled(Adjoint(prepare(self.source, weights.copy)), {self.loss: 1}),  # their sum comes to source = 0
            Gate("x", self.loss, holding(self.source)),
            Postselect(self.loss),
        )
        return Call("O_chi_tau", Chain(*parts))

    @cached_property
    def _remaining(self) -> FloatArray:
        """(half steps, 2, sources) what each reservoir holds before each injection."""
        sizes = abs(self.walk.injections)
        backwards = sizes.reshape(-1, len(self.walk.sources))[::-1]
        return np.asarray(np.cumsum(backwards, axis=0)[::-1].reshape(sizes.shape))


def _with_loss_counter(circuit: Circuit) -> Circuit:
    """The unitary circuit in which a loss adds 1 to a counter, which is 0 at the end only if there was none."""
    layout = Layout(circuit.registers)
    counter = layout.add("losses", bits_for(count(circuit, read_tables=False).measurements + 1))

    def counted(leaf: Leaf) -> Op:
        if not isinstance(leaf, Postselect):
            return leaf
        return increment(counter, {leaf.target: 1})

    return Circuit(layout.registers, map_leaves(circuit.op, counted, outers=False))
