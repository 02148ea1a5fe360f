"""The gather: an isometry from each node to the copies that its cells have of it.

The index oracle brings a node's copies together, so that they differ in a few qubits. Rotations of those qubits then
merge them, two at a time, into one site, which is the node's home. The gather is that circuit run backwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array, BoolArray, FloatArray, IntArray
from feosc.network.factored import BoxGrid, FactoredNetwork
from feosc.quantum.circuit import Adjoint, Call, Chain, Op, Permutation, Qubits, bits_for, evaluate, holding
from feosc.quantum.circuit.tables import rotation
from feosc.quantum.encodings.arcs import ranks
from feosc.quantum.encodings.element.registers import ElementRegisters, block_sizes
from feosc.quantum.encodings.lattice.arithmetic import decrement

_EMPTY = -1  # the label of a site that holds no node


@dataclass(frozen=True, eq=False)
class Merge:
    """One layer of rotations. Each mask has an entry for each pair of sites that differ in `qubit` alone.

    Attributes:
        joined: the second site of the pair goes into the first, which is empty or holds the same node.
    """

    qubit: int
    joined: BoolArray


@dataclass(frozen=True, eq=False)
class Gather:
    """The part of the gather that the solid and the fluid share, which depends on the mesh alone.

    Attributes:
        index: the reversible circuit that brings the copies together.
        moved: (sites,) where it sends each site.
        homes: (nodes,) the site of each node.
    """

    site: Qubits
    index: Op
    moved: IntArray
    merges: Sequence[Merge]
    homes: IntArray

    @classmethod
    def of(cls, factored: FactoredNetwork, grid: BoxGrid | None, registers: ElementRegisters) -> "Gather":
        """By arithmetic on a `grid`, or with None from a table."""
        site = registers.site
        nodes = np.full(1 << len(site), _EMPTY)
        for group in (*factored.solid, *factored.fluid):
            nodes[registers.node_sites(group)] = group.nodes
        if grid is None:
            index, qubits = _by_table(nodes, site)
        elif registers.simplex:
            index, qubits = _in_box_of_simplices(grid, registers)
        else:
            index, qubits = _in_box(registers)
        moved = evaluate(index, np.arange(len(nodes)))
        nodes = nodes[np.argsort(moved)]
        merges = [_merge(nodes, qubit) for qubit in qubits]
        occupied = np.flatnonzero(nodes != _EMPTY)
        assert len(occupied) == factored.n_nodes, "every node has exactly one home"
        return cls(site, Call("O_index", index), moved, merges, occupied[np.argsort(nodes[occupied])])

    def spread(self, shares: FloatArray) -> Op:
        """Send each node from its home to its copies, with probabilities in proportion to `shares` (sites,)."""
        shares = shares[np.argsort(self.moved)]
        layers = []
        for merge in self.merges:
            first, second = _pairs(shares, merge.qubit)
            angles = np.where(merge.joined, 2 * np.arctan2(np.sqrt(second), np.sqrt(first)), 0.0)
            angles[first + second == 0] = np.nan
            others = tuple(qubit for qubit in self.site if qubit != merge.qubit)
            layers.append(rotation(merge.qubit, others, angles.ravel()))
            first += np.where(merge.joined, second, 0.0)
            second[merge.joined] = 0.0
        return Chain(Call("O_shares", Chain(*reversed(layers))), Adjoint(self.index))

    def by_site(self, values: FloatArray, elsewhere: float) -> FloatArray:
        """A table over the sites, with the nodes' values at their homes."""
        table = np.full((1 << len(self.site), *values.shape[1:]), elsewhere)
        table[self.homes] = values
        return table


def _pairs(table: Array, qubit: int) -> tuple[Array, Array]:
    """Views of a table over the sites: where the qubit is 0, and where it is 1."""
    halves = table.reshape(-1, 2, 1 << qubit)
    return halves[:, 0], halves[:, 1]


def _merge(nodes: IntArray, qubit: int) -> Merge:
    """The layer on one qubit. `nodes` is brought up to date."""
    first, second = _pairs(nodes, qubit)
    joined = (first == second) | (first == _EMPTY)
    first[joined] = second[joined]
    second[joined] = _EMPTY
    return Merge(qubit, joined)


def _in_box(registers: ElementRegisters) -> tuple[Op, Qubits]:
    """Along each axis, a cell's last node moves on to the next cell, where it lies beside that cell's first."""
    size = len(registers.local) // len(registers.bricks)
    lines = [registers.local[start : start + size] for start in range(0, len(registers.local), size)]
    steps = (_increment(brick, line, 1) for brick, line in zip(registers.bricks, lines, strict=True))
    return Chain(*steps), tuple(line[0] for line in lines)


def _in_box_of_simplices(grid: BoxGrid, registers: ElementRegisters) -> tuple[Op, Qubits]:
    """Each node on a far side of its brick moves on to the next brick. Then one fixed table sorts every brick."""
    in_brick = (*registers.local, *registers.simplex)
    simplices, nodes = np.indices(grid.node_positions.shape[:2]).reshape(2, -1)
    values = simplices << len(registers.local) | nodes
    positions = grid.node_positions[simplices, nodes]
    steps = [
        _increment(brick, in_brick, int(value))
        for axis, brick in enumerate(registers.bricks)
        for value in values[positions[:, axis] == 1]
    ]
    labels = np.full(1 << len(in_brick), _EMPTY)
    labels[values] = np.unique(positions % 1, axis=0, return_inverse=True)[1]
    sorting, qubits = _by_table(labels, in_brick)
    return Chain(*steps, sorting), qubits


def _increment(register: Qubits, selectors: Qubits, value: int) -> Op:
    return Adjoint(decrement(register, holding(selectors, value), carries=()))


def _by_table(labels: IntArray, qubits: Qubits) -> tuple[Op, Qubits]:
    """A permutation that puts the copies of each label at the start of an aligned block, and the blocks' qubits."""
    used = np.flatnonzero(labels != _EMPTY)
    sizes = block_sizes(np.bincount(labels[used]))
    largest_first = np.argsort(-sizes, kind="stable")
    starts = np.empty_like(sizes)
    starts[largest_first] = np.cumsum(sizes[largest_first]) - sizes[largest_first]
    shared = used[sizes[labels[used]] > 0]
    goals = np.empty_like(labels)
    goals[shared] = starts[labels[shared]] + ranks(labels[shared])
    # The sites with no twin fill whatever is left.
    everything = np.arange(len(labels))
    goals[np.setdiff1d(everything, shared)] = np.setdiff1d(everything, goals[shared])
    return Permutation((), goals[None].copy, qubits), qubits[: bits_for(sizes.max())]
