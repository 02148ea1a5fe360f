"""The registers of a lattice, and the circuit that carries a node to its links: the index oracle and its slots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import IntArray
from feosc.quantum.circuit import Call, Chain, Gate, Layout, Op, Qubits, bits_for, controlled, holding, swap
from feosc.quantum.encodings.lattice.arithmetic import between, decrement, where
from feosc.quantum.encodings.lattice.description import Entries, Lattice

# Longer sites get carry qubits. Shorter ones may fit a simulator, and do without.
_MOST_BITS_WITHOUT_CARRIES = 5


@dataclass(frozen=True, eq=False)
class LatticeRegisters:
    """The qubits of a lattice's oracles. Those up to `side` hold ψ.

    Attributes:
        sites: one register for each axis.
        corner: for links with modes, one qubit for each axis.
        axis, component: an edge's direction and a node's component. Together they hold a corner's mode.
        side: 0 on masses and 1 on connectors.
        end: an ancilla that tells the two nodes of a difference apart.
        carries: clean scratch for adders and comparators.
    """

    lattice: Lattice
    layout: Layout
    sites: Sequence[Qubits]
    corner: Qubits
    axis: Qubits
    component: Qubits
    body: Qubits
    side: int
    end: int
    carries: Qubits

    @classmethod
    def of(cls, lattice: Lattice) -> "LatticeRegisters":
        """The layout. Its owner may add to it."""
        layout = Layout()
        modes, dimension = lattice.modes, lattice.dimension
        letters = {1: "x", 2: "xz", 3: "xyz"}[dimension]
        sites = []
        for letter, along in zip(letters, lattice.axes, strict=True):
            sites.append(layout.add(f"site_{letter}", bits_for(along.cells + 1)))
        corner = layout.add("corner", 0 if modes is None else dimension)
        axis = layout.add("axis", bits_for(lattice.masses.shape[-1] if lattice.transposed else dimension))
        component = layout.add("component", 0 if modes is None else bits_for(modes.shape[1]))
        body = layout.add("body", bits_for(lattice.stiffness.shape[-1]))
        (side,) = layout.add("side", 1)
        (end,) = layout.add("end", 1)
        longest = max(map(len, sites))
        carries = layout.add("carry", longest + len(axis) if longest > _MOST_BITS_WITHOUT_CARRIES else 0)
        return cls(lattice, layout, sites, corner, axis, component, body, side, end, carries)

    @property
    def system(self) -> Qubits:
        """The qubits that hold ψ."""
        return tuple(range(self.side + 1))

    @property
    def link_kind(self) -> Qubits:
        """The qubits of a link's kind."""
        return self.axis + self.component

    @property
    def link_side(self) -> int:
        """What `side` holds on links."""
        return 0 if self.lattice.transposed else 1

    def states(self, entries: Entries) -> IntArray:
        """The value of `system` that holds each entry. Those that are always zero share a link beyond the last site."""
        exact = np.int64 if self.side < 62 else object

        def placed(values: IntArray, qubits: Qubits) -> IntArray:
            return values.astype(np.int64).astype(exact) << (qubits[0] if qubits else 0)

        nodes = entries.on_nodes
        states = (
            sum(placed(entries.sites[:, n], qubits) for n, qubits in enumerate(self.sites))
            + sum(placed(entries.corners[:, n], (qubit,)) for n, qubit in enumerate(self.corner))
            + placed(np.where(nodes, entries.kinds, 0), self.component)
            + placed(np.where(nodes, 0, entries.kinds), self.link_kind)
            + placed(entries.bodies, self.body)
            + placed(np.where(nodes, 1 - self.link_side, self.link_side), (self.side,))
        )
        states[entries.kinds < 0] = self.lattice.axes[0].cells | self.link_side << self.side
        return np.asarray(states)


def index_oracle(registers: LatticeRegisters) -> Op:
    """|node, slot⟩ → |link, end⟩ on the masses' side: step back along each axis on which the link lies behind."""
    steps = (
        decrement(site, {**conditions, behind: 1}, registers.carries)
        for site, (behind, conditions) in zip(registers.sites, _slots(registers), strict=True)
    )
    return Call("O_index", Chain(*steps))


def crossing(registers: LatticeRegisters) -> Op:
    """From a node whose `axis` is chosen, to its links, with half the difference along that axis as the amplitude."""
    lattice = registers.lattice
    end = registers.end
    active = {registers.side: 0}
    # Ry(−π/2) makes the difference (|0⟩ − |1⟩)/√2 of a link's two ends, and Ry(3π/2) its opposite.
    difference = 3 * np.pi / 2 if lattice.transposed or lattice.modes is not None else -np.pi / 2
    slots: list[Op] = [Gate("ry", qubit, active, np.pi / 2) for qubit in (end, *registers.corner)]
    for site, axis, (behind, conditions) in zip(registers.sites, lattice.axes, _slots(registers), strict=True):
        # A node on the boundary has half the mass and links on one side, which therefore take all its amplitude.
        for place, angle in ((0, -np.pi / 2), (axis.cells, np.pi / 2)):
            slots.append(where(holding(site, place) | conditions, Gate("ry", behind, angle=angle), registers.carries))
    if lattice.transposed and lattice.masses.shape[-1] > lattice.dimension:
        slots.append(Gate("ry", end, active | holding(registers.axis, lattice.dimension), difference - np.pi / 2))
    # The difference along an edge of a cell serves the corners at both its ends, so the corner's bit is made afresh.
    ends = [
        controlled(swap([end], [qubit]), active | holding(registers.axis, axis))
        for axis, qubit in enumerate(registers.corner)
    ]
    ends += [Gate("ry", end, active, -difference), controlled(_to_modes(registers), active)]
    return Chain(Call("O_slots", Chain(*slots)), index_oracle(registers), Call("O_ends", Chain(*ends)))


def _slots(registers: LatticeRegisters) -> list[tuple[int, dict[int, int]]]:
    """For each axis, the qubit that is 1 if the link lies behind the node, and the conditions under which it counts."""
    active = {registers.side: 0}
    if registers.corner:
        return [(qubit, active) for qubit in registers.corner]
    return [(registers.end, active | holding(registers.axis, axis)) for axis in range(len(registers.sites))]


def _to_modes(registers: LatticeRegisters) -> Op:
    """Givens rotations that take Σ modes[m, i, j] |i, j⟩ to |m⟩."""
    modes = registers.lattice.modes
    if modes is None:
        return Chain()
    padded = np.zeros((1 << len(registers.component), 1 << len(registers.axis), len(modes)))
    padded[: modes.shape[1], : modes.shape[2]] = np.moveaxis(modes, 0, -1)
    columns = padded.reshape(-1, len(modes))
    rotations = []
    for mode in range(len(modes)):
        for row in range(mode + 1, len(columns)):
            if abs(columns[row, mode]) > 1e-14 or (row == len(columns) - 1 and columns[mode, mode] < 0):
                angle = np.arctan2(columns[row, mode], columns[mode, mode])
                cos, sin = np.cos(angle), np.sin(angle)
                columns[[mode, row]] = np.array([[cos, sin], [-sin, cos]]) @ columns[[mode, row]]
                rotations.append(between(registers.link_kind, mode, row, -2 * angle, registers.carries))
    return Chain(*rotations)
