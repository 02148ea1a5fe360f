"""The walk's circuit. W takes the state from the masses' basis to the bodies', and W† takes it back.

Beside the encoding's own registers there are two. `loss` takes what a contraction removes, and is measured after each.
`source` is 0 for the wavefield, and d for a reservoir that holds the pattern of source d. Only the reflections ask for
source = 0, so W and W† cancel on a reservoir, and it waits unchanged until its wavelet draws on it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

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
    Loop,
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
from feosc.quantum.encodings.lattice.arithmetic import decrement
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
        self._reflections = [self._contraction(side, lambda rates: 1 - 2 * walk.relaxed(rates)) for side in self.sides]
        self._made: dict[int, Op] = {}
        self._relaxations = [self._contraction(side, walk.relaxed) for side in self.sides]

    @cached_property
    def stages(self) -> list[Op]:
        """For each half step, the operation from the moment at which the one before is read to its own."""
        return [self._stage(half_step) for half_step in range(self.walk.last + 1)]

    def circuit(self, half_step: int) -> Circuit:
        """The circuit that leaves ψ's entries of a half step on its side's states, over `Walk.scale`."""
        return Circuit(self.registers, Chain(*self._looped(half_step), self.reading(half_step)))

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
            state_table_entries=table_entries([*oracles, *self._looped(half_step)]) - for_oracles,
        )

    def _looped(self, half_step: int) -> Iterator[Op]:
        """The stages up to a half step. Whole steps that differ only in their tables are a loop, and count as one."""
        opening = min(self.walk.first + 2, half_step + 1)
        yield from map(self._stage, range(self.walk.first, opening))
        steps = (half_step + 1 - opening) // 2
        changes = []
        if self.walk.sources:  # a whole step has four injections, from the one after the last reflection
            injects = np.ravel(self.walk.injections.any(axis=2))[2 * opening - 1 :][: 4 * steps].reshape(steps, 4)
            changes = (np.flatnonzero(np.diff(injects, axis=0).any(axis=1)) + 1).tolist()

        def loop(start: int, times: int) -> Op:
            return Loop(times, lambda step: Chain(self._stage(start + 2 * step), self._stage(start + 2 * step + 1)))

        yield from (loop(opening + 2 * low, high - low) for low, high in pairwise([0, *changes, steps]))
        yield from map(self._stage, range(opening + 2 * steps, half_step + 1))

    def _stage(self, half_step: int) -> Op:
        if half_step not in self._made:
            self._made[half_step] = Chain(*self._stage_parts(half_step))
        return self._made[half_step]

    def _stage_parts(self, half_step: int) -> Iterator[Op]:
        walk, first = self.walk, self.walk.first
        if half_step < first:
            return
        if half_step == first:
            yield Call("O_psi0", self._start())
        else:
            if half_step == first + 1 and not walk.near_field:
                # The walk starts from a itself, which is half way through a reflection. The other half is −G.
                yield self._contraction(self.sides[first], lambda rates: -walk.relaxed(rates))
            else:
                yield self._reflections[1 - half_step % 2]
            yield self._injection(half_step - 1, AFTER)
            yield self._into_basis[half_step % 2]
        yield self._injection(half_step, BEFORE)

    def _contraction(self, side: EncodedSide, factor: Callable[[FloatArray], FloatArray]) -> Op:
        """Multiply one side's entries of the wavefield by the factor of their rate, and leave every other state."""
        encoding = self.walk.encoding
        on_wavefield = holding((encoding.spare, *self.source))
        scaling = side.scaled(factor, self.loss, encoding.system, on_wavefield)
        return Call("O_loss", Chain(scaling, Postselect(self.loss)))

    def _start(self) -> Op:
        """B a − (1 − BB†) A b for the initial state, and each source's pattern in its reservoir.

        The loss qubit is borrowed to mark what is loaded in the bodies' basis, which W† then brings to the masses'.
        """
        walk, encoding = self.walk, self.walk.encoding
        start = walk.start
        if walk.first == BODIES:
            return superposition(encoding.system, (), self._on_system(BODIES, start[walk.part(BODIES)])[None])
        # For each value of the source register, the masses' part and the bodies'.
        vectors = [[start[walk.part(MASSES)], -start[walk.part(BODIES)]]]
        for source in walk.sources:
            vectors.append([np.zeros_like(part) for part in vectors[0]])
            vectors[-1][source.side] = source.pattern
        sizes = np.append(np.linalg.norm(start), abs(walk.injections).sum(axis=(0, 1)))
        parts = [superposition(self.source, (), np.sqrt(sizes)[None]), self._loading(vectors)]
        on_bodies = [number for number, vector in enumerate(vectors) if vector[BODIES].any()]
        if on_bodies:
            parts.append(controlled(self._into_basis[MASSES], {self.loss: 1}))
            parts += [Gate("x", self.loss, holding(self.source, number)) for number in on_bodies]
        if 0 in on_bodies:  # what W† has put among the masses stays marked, and is lost
            inside = encoding.inside(encoding.masses)
            parts += [Gate("x", self.loss, {**condition, **holding(self.source)}) for condition in inside]
            parts.append(Postselect(self.loss))
        return Chain(*parts)

    def _loading(self, vectors: Sequence[Sequence[FloatArray]]) -> Op:
        """Each vector where the source register holds its number, with the loss qubit set on its bodies."""
        encoding = self.walk.encoding
        if encoding.loader:
            loads = [
                controlled(encoding.loader(masses, bodies, self.loss), holding(self.source, number))
                for number, (masses, bodies) in enumerate(vectors)
                if masses.any() or bodies.any()
            ]
            return Chain(*loads)
        table = np.zeros((1 << len(self.source), 2, 1 << len(encoding.system)))
        for number, vector in enumerate(vectors):
            table[number] = [self._on_system(side, part) for side, part in enumerate(vector)]
        return superposition((*encoding.system, self.loss), self.source, table.reshape(len(table), -1))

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
        earlier = self.walk.loaded.flat[number - 1] if number else np.linalg.norm(self.walk.start)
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
    carries = layout.add("loss_carry", len(counter) if "carry" in circuit.registers else 0)

    def counted(leaf: Leaf) -> Op:
        if not isinstance(leaf, Postselect):
            return leaf
        if carries:
            return Adjoint(decrement(counter, {leaf.target: 1}, carries))
        return increment(counter, {leaf.target: 1})

    return Circuit(layout.registers, map_leaves(circuit.op, counted, outers=False))
