"""The entries of T̂ that belong to no cell: those that join a fluid's node to the solid, or to an absorbing boundary.

Both ends of such an entry lie at one node, and so at one site. Each end puts part of its amplitude on the link qubit's
|1⟩, where the cells' circuits leave it alone, and the product of the two parts is the entry over α.
"""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray
from feosc.network import Network
from feosc.network.factored import Factorisation
from feosc.quantum.circuit import Call, Chain, Gate, Op, controlled, holding
from feosc.quantum.circuit.tables import scaling, superposition
from feosc.quantum.encodings.element.gather import Gather
from feosc.quantum.encodings.element.registers import ElementRegisters


@dataclass(frozen=True, eq=False)
class NodeCouplings:
    """Entries of T̂ in 1/s, with each node's bodies taken together.

    Attributes:
        to_solid: (nodes, components) between a node's pressure and its velocity.
        to_outflow: (nodes,) between its pressure and its outflow.
    """

    to_solid: FloatArray
    to_outflow: FloatArray

    @classmethod
    def of(cls, network: Network, factorisation: Factorisation) -> "NodeCouplings":
        masses = np.column_stack([factorisation.velocities, factorisation.outflows])
        connectors = np.broadcast_to(factorisation.pressures[:, None], masses.shape)
        entries = np.zeros(masses.shape)
        both = (masses >= 0) & (connectors >= 0)
        if both.any():
            rows, columns = connectors[both], masses[both]
            stiffness = network.stiffness.sum(axis=0)[rows]
            entries[both] = network.topology[rows, columns] * np.sqrt(stiffness / network.masses[columns])
        return cls(entries[:, :-1], entries[:, -1])

    @property
    def exist(self) -> bool:
        """Whether there are any."""
        return bool(self.to_solid.any() or self.to_outflow.any())

    def least_alpha(self, solid_squares: FloatArray, fluid_squares: FloatArray) -> float:
        """The least α at which every node has amplitude enough for its cells and its links.

        With the cells' squared norms s and f and the entry t between them, that is where (α² − s)(α² − f) = t² α².
        """
        fluid_squares = fluid_squares + self.to_outflow**2
        half_sum = (solid_squares + fluid_squares + (self.to_solid**2).sum(axis=1)) / 2
        squares = half_sum + np.sqrt((half_sum**2 - solid_squares * fluid_squares).clip(min=0))
        return float(np.sqrt(squares.max()))

    def amplitudes(self, solid_squares: FloatArray, alpha: float) -> tuple[FloatArray, FloatArray]:
        """(nodes,) what the solid puts on the link, and (nodes, components + 1) what the fluid does.

        The solid gives all that its cells leave. The fluid's parts meet the solid's components, and last the outflow.
        """
        coupled = self.to_solid.any(axis=1)
        solid = np.where(coupled, np.sqrt((1 - solid_squares / alpha**2).clip(min=0)), 0.0)
        to_solid = self.to_solid / np.where(coupled, solid, 1)[:, None]
        return solid, np.column_stack([to_solid, self.to_outflow]) / alpha


def from_solid(amplitudes: FloatArray, registers: ElementRegisters, gather: Gather) -> Op:
    """Move the solid's amplitudes (nodes,) to the link."""
    if not amplitudes.any():
        return Chain()
    return Call("O_links", controlled(_to_link(amplitudes, registers, gather), holding(registers.fluid, 0)))


def from_fluid(amplitudes: FloatArray, registers: ElementRegisters, gather: Gather) -> Op:
    """Move the fluid's amplitudes (nodes, components + 1) to the states of the link at which the other ends wait."""
    if not amplitudes.any():
        return Chain()
    leave = controlled(_to_link(np.linalg.norm(amplitudes, axis=1), registers, gather), holding(registers.fluid, 1))
    if not registers.fluid:
        return Call("O_links", leave)
    # The solid's components wait where the fluid qubit is 0, and the outflow at component 0 where it is 1.
    ends = np.zeros((len(amplitudes), 1 + (1 << len(registers.component))))
    ends[:, : amplitudes.shape[1] - 1] = amplitudes[:, :-1]
    ends[:, -1] = amplitudes[:, -1]
    split = superposition((*registers.component, *registers.fluid), registers.site, gather.by_site(ends, 0.0))
    on_link = controlled(Chain(Gate("x", registers.fluid[0]), split), holding(registers.link, 1))
    return Call("O_links", Chain(leave, on_link))


def _to_link(amplitudes: FloatArray, registers: ElementRegisters, gather: Gather) -> Op:
    staying = np.sqrt((1 - amplitudes**2).clip(min=0))
    return scaling(registers.link[0], registers.site, gather.by_site(staying, 1.0))
