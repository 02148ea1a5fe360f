"""The registers of the box encoding, and the basis state of each entry of ψ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.network import Network
from feosc.quantum.circuit import Layout, Qubits, bits_for
from feosc.quantum.encodings.box.description import BoxNetwork, node_codes
from feosc.quantum.encodings.element.registers import placed

_MOST_BITS_WITHOUT_CARRIES = 5  # of a position; so small a box may run on a simulator, where qubits are dear


@dataclass(frozen=True, eq=False, kw_only=True)
class BoxRegisters:
    """The qubits of each register.

    Attributes:
        local, cell: for each axis, a node's code and the cell's number.
        component, axis: a field's component and the axis of its derivative, and then together a mode. The value d of
            `axis` takes the amplitude that a cell does not need.
        side: for LCHS, 0 on the masses and 1 on the bodies.
        discards: take what is not needed of a node, of a state that is no node, of a mode, and, if the cells differ in
            width, of a slope across a wide one.
        spare: dilates the reference derivative.
        carries: clean qubits for the comparators.
    """

    named: Mapping[str, Qubits]
    local: Sequence[Qubits]
    cell: Sequence[Qubits]
    component: Qubits
    axis: Qubits
    body: Qubits
    side: Qubits
    discards: Qubits
    spare: int
    carries: Qubits

    @classmethod
    def of(cls, box: BoxNetwork, *, side: bool) -> "BoxRegisters":
        layout = Layout()
        local, cell = [], []
        for number, axis in enumerate(box.axes):
            local.append(layout.add(f"local_{number}", axis.local_bits))
            cell.append(layout.add(f"cell_{number}", bits_for(axis.count + 1)))
        widest = len(local[0]) + max(map(len, cell))
        return cls(
            local=local,
            cell=cell,
            component=layout.add("component", bits_for(box.components)),
            axis=layout.add("axis", bits_for(box.dimension + 1)),
            body=layout.add("body", bits_for(len(box.rates))),
            side=layout.add("side", int(side)),
            discards=layout.add("discard", 3 + any(axis.is_graded for axis in box.axes[:-1])),
            spare=layout.add("spare", 1)[0],
            carries=layout.add("carry", widest if widest > _MOST_BITS_WITHOUT_CARRIES else 0),
            named=layout.registers,
        )

    @property
    def positions(self) -> list[Qubits]:
        """For each axis, its local and cell registers as one."""
        return [(*local, *cell) for local, cell in zip(self.local, self.cell, strict=True)]

    @property
    def mode(self) -> Qubits:
        """The component and axis registers as one."""
        return (*self.component, *self.axis)

    @property
    def system(self) -> Qubits:
        """All the qubits that tell the masses apart, or the bodies."""
        return (*sum(self.positions, ()), *self.mode, *self.body)


def mode_groups(modes: FloatArray) -> IntArray:
    """(modes,) the value of i ⊕ j that all the slopes ∂u_i/∂x_j of each mode share."""
    return np.array([np.bitwise_xor(*np.argwhere(mode)[0]) for mode in modes])


def mode_values(modes: FloatArray) -> IntArray:
    """(modes,) the value of the mode register: the mode's rank in its group, and then the group."""
    groups = mode_groups(modes)
    ranks = np.array([(groups[:number] == group).sum() for number, group in enumerate(groups)])
    return np.asarray(groups << bits_for(modes.shape[1]) | ranks)


def entry_states(box: BoxNetwork, registers: BoxRegisters, network: Network) -> tuple[IntArray, IntArray]:
    """The basis states of a built network's masses, and of its bodies. −1 marks a body with no stiffness."""
    parts = network.factorisation
    assert parts is not None
    if (parts.signs < 0).any():
        raise InputError("a fixed side leaves a cell of the box with one node that moves; use more cells")
    masses = np.empty(network.n_masses, dtype=np.int64)
    connectors = np.full(network.n_connectors, -1)
    size = len(box.derivative)
    nodes = np.indices((size,) * box.dimension).reshape(box.dimension, -1)
    for group, strains in zip(parts.factored.solid, parts.strains, strict=True):
        cells = np.unravel_index(group.cells, [axis.count for axis in box.axes])
        points = homes = np.zeros(group.nodes.shape, dtype=np.int64)
        for register, axis, cell, node in zip(registers.positions, box.axes, cells, nodes, strict=True):
            position = cell[:, None] << axis.local_bits | node_codes(size)[node]
            points = points | placed(register, position)
            homes = homes | placed(register, np.where(node == size - 1, cell[:, None] + 1 << axis.local_bits, position))
        velocities = parts.velocities[group.nodes]
        states = homes[..., None] | placed(registers.component, np.arange(box.components))
        masses[velocities[velocities >= 0]] = states[velocities >= 0]
        states = points[..., None] | placed(registers.mode, mode_values(box.modes))
        connectors[strains[strains >= 0]] = states[strains >= 0]
    bodies = connectors | placed(registers.body, np.arange(network.n_bodies))[:, None]
    return masses, np.where(network.stiffness > 0, bodies, -1).ravel()
