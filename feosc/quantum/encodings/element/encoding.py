"""T̂ = α A†B, put together from the solid, the fluid and the links between them.

In the solid, W runs from the masses at the nodes to the bodies at the points. A fluid has its masses at the points and
its bodies at the nodes, so there W is the same circuit run backwards.
"""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError
from feosc.network import Network
from feosc.network.factored import BoxGrid, Factorisation
from feosc.quantum.circuit import Adjoint, Call, Chain, Controls, Op, Orthogonal, controlled, holding
from feosc.quantum.circuit.tables import shortened, superposition
from feosc.quantum.encodings.element.couplings import NodeCouplings, from_fluid, from_solid
from feosc.quantum.encodings.element.gather import Gather
from feosc.quantum.encodings.element.registers import ElementRegisters, placed
from feosc.quantum.encodings.element.strain import CellTables, StrainOperator
from feosc.quantum.encodings.topology import EncodedSide, TopologyEncoding

_ROOM = 1 + 1e-12  # keeps rounding from pushing an amplitude above 1


def element_obstacle(network: Network) -> str | None:
    """Why a network cannot take the element encoding, or None if it can."""
    if network.factorisation is None:
        return "the network's connectors are mesh edges or were made by hand, and are not at quadrature points"
    if network.viscosity[network.stiffness.any(axis=0)].any():
        return "a rheology with a dashpot joins the masses"
    return None


@dataclass(frozen=True, eq=False)
class ElementEncoding:
    """The tables of one network, from which W is built for any normalisation of `least_alpha` or more.

    Attributes:
        grid: the box on which the index oracle is arithmetic; None if it is a table.
    """

    network: Network
    factorisation: Factorisation
    grid: BoxGrid | None
    solid: StrainOperator
    fluid: StrainOperator
    couplings: NodeCouplings

    @classmethod
    def of(cls, network: Network, *, arithmetic: bool = True) -> "ElementEncoding":
        """Without `arithmetic`, even a box gets its index oracle from a table."""
        cause = element_obstacle(network)
        if cause:
            raise InputError(f"the encoding 'element' cannot be used, because {cause}")
        parts = network.factorisation
        assert parts is not None
        factored = parts.factored
        stiffness = network.stiffness.sum(axis=0)
        signed_roots = np.sqrt(stiffness[: len(parts.signs)]) * parts.signs
        solid_cells = [
            CellTables.of(group, _take(signed_roots, strains, 0.0))
            for group, strains in zip(factored.solid, parts.strains, strict=True)
        ]
        fluid_cells = [
            CellTables.of(group, _take(-(network.masses**-0.5), flows, 0.0))
            for group, flows in zip(factored.fluid, parts.flows, strict=True)
        ]
        compliance = np.divide(1, stiffness, out=np.full(len(stiffness), np.inf), where=stiffness > 0)
        solid = StrainOperator.of(solid_cells, _take(network.masses, parts.velocities[:, 0], np.inf), is_fluid=False)
        fluid = StrainOperator.of(fluid_cells, _take(compliance, parts.pressures, np.inf), is_fluid=True)
        several_cells = sum(len(group.cells) for group in (*factored.solid, *factored.fluid)) > 1
        grid = factored.grid if arithmetic and several_cells else None
        return cls(network, parts, grid, solid, fluid, NodeCouplings.of(network, parts))

    @property
    def least_alpha(self) -> float:
        """In 1/s. Where no node has a link, it is at most the largest normalisation of a single cell."""
        return _ROOM * self.couplings.least_alpha(self.solid.squared_norms, self.fluid.squared_norms)

    @property
    def qubits(self) -> int:
        """Of W."""
        return self._registers(side=False).spare + 1

    def build(self, alpha: float, *, side: bool = False) -> TopologyEncoding:
        """W for this normalisation. With `side`, the qubit before `spare` is left free for LCHS."""
        registers = self._registers(side=side)
        builder = _Builder(self, registers, Gather.of(self.factorisation.factored, self.grid, registers))
        return TopologyEncoding(
            name="element",
            registers=registers.named,
            system=registers.system,
            spare=registers.spare,
            op=builder.circuit(alpha),
            alpha=alpha,
            masses=builder.masses(),
            bodies=builder.bodies(),
        )

    def _registers(self, *, side: bool) -> ElementRegisters:
        factored, bodies = self.factorisation.factored, self.network.n_bodies
        return ElementRegisters.of(factored, self.grid, bodies=bodies, link=self.couplings.exist, side=side)


@dataclass(frozen=True, eq=False)
class _Builder:
    """One network's tables, on its registers."""

    tables: ElementEncoding
    registers: ElementRegisters
    gather: Gather

    def circuit(self, alpha: float) -> Op:
        """W."""
        tables, registers, gather = self.tables, self.registers, self.gather
        solid_link, fluid_link = tables.couplings.amplitudes(tables.solid.squared_norms, alpha)
        through_solid: Op = Chain()
        through_fluid: Op = Chain()
        merge_bodies: Op = Chain()
        if tables.solid.cells:
            to_points = tables.solid.circuit(registers, gather, _scales(tables.solid, solid_link**2, alpha))
            through_solid = controlled(Chain(to_points, self._solid_bodies()), self._in_cells(fluid=False))
        if tables.fluid.cells:
            on_links = (fluid_link**2).sum(axis=1)
            to_points = tables.fluid.circuit(registers, gather, _scales(tables.fluid, on_links, alpha))
            through_fluid = controlled(Adjoint(to_points), self._in_cells(fluid=True))
            merge_bodies = controlled(self._fluid_bodies(), self._in_cells(fluid=True))
        return Chain(
            from_solid(solid_link, registers, gather),
            through_solid,
            through_fluid,
            Adjoint(from_fluid(fluid_link, registers, gather)),
            merge_bodies,
        )

    def masses(self) -> EncodedSide:
        """The solid's velocities, the fluid's flows and its outflows."""
        network, parts, registers = self.tables.network, self.tables.factorisation, self.registers
        states = np.empty(network.n_masses, dtype=np.int64)
        homes = self.gather.homes
        in_fluid = placed(registers.fluid, 1)
        unused = holding(registers.body)
        block = []
        if parts.strains:
            components = placed(registers.component, np.arange(parts.velocities.shape[1]))
            _put(states, parts.velocities, homes[:, None] | components)
            block.append({**self._in_cells(fluid=False), **unused, **holding(registers.axis)})
        for tables, flows in zip(self.tables.fluid.cells, parts.flows, strict=True):
            _put(states, flows, self._mode_states(self.tables.fluid, tables) | in_fluid)
        if parts.flows:
            block.append({**self._in_cells(fluid=True), **unused, **holding(registers.component)})
        if (parts.outflows >= 0).any():
            _put(states, parts.outflows, homes | in_fluid | placed(registers.link, 1))
            on_link = holding(registers.fluid, 1) | holding(registers.link, 1)
            block.append({**on_link, **unused, **holding((*registers.component, *registers.axis))})
        return EncodedSide(states, block, *self._dashpots())

    def bodies(self) -> EncodedSide:
        """The bodies of the solid's strains and of the fluid's pressures."""
        network, parts, registers = self.tables.network, self.tables.factorisation, self.registers
        first_bodies = np.full(network.n_connectors, -1)
        block = []
        for tables, strains in zip(self.tables.solid.cells, parts.strains, strict=True):
            _put(first_bodies, strains, self._mode_states(self.tables.solid, tables))
        if parts.strains:
            block.append(self._in_cells(fluid=False))
        if parts.flows:
            _put(first_bodies, parts.pressures, self.gather.homes | placed(registers.fluid, 1))
            block.append({**self._in_cells(fluid=True), **holding((*registers.component, *registers.axis))})
        states = first_bodies | placed(registers.body, np.arange(network.n_bodies))[:, None]
        return EncodedSide(np.where(network.stiffness > 0, states, -1).ravel(), block, network.rates.ravel(), Chain())

    def _in_cells(self, *, fluid: bool) -> Controls:
        """The condition that a state belongs to the solid or to the fluid, and is not on a link."""
        return holding(self.registers.fluid, int(fluid)) | holding(self.registers.link)

    def _mode_states(self, operator: StrainOperator, tables: CellTables) -> IntArray:
        """(c, q, modes)."""
        modes = placed(operator.modes(self.registers), np.arange(len(tables.group.modes)))
        return np.asarray(self.registers.point_sites(tables.group)[..., None] | modes)

    def _solid_bodies(self) -> Op:
        """Split each mode among its bodies, by the roots of their stiffnesses."""
        registers, solid = self.registers, self.tables.solid
        selectors = (*registers.site, *solid.modes(registers))
        table = np.zeros((1 << len(selectors), self.tables.network.n_bodies))
        for tables, strains in zip(solid.cells, self.tables.factorisation.strains, strict=True):
            table[self._mode_states(solid, tables)] = self._body_roots(strains)
        return Call("O_bodies", superposition(registers.body, selectors, table))

    def _fluid_bodies(self) -> Op:
        table = self.gather.by_site(self._body_roots(self.tables.factorisation.pressures), 0.0)
        return Call("O_bodies", superposition(self.registers.body, self.registers.site, table))

    def _body_roots(self, connectors: IntArray) -> FloatArray:
        return np.sqrt(_take(self.tables.network.stiffness.T, connectors, 0.0))

    def _dashpots(self) -> tuple[FloatArray, Op]:
        """The masses' rates of decay, and the rotation of each node's components onto its dashpots' principal axes."""
        network, velocities, registers = self.tables.network, self.tables.factorisation.velocities, self.registers
        damping = network.dissipator()[: network.n_masses, : network.n_masses]
        rates = damping.diagonal()
        components = velocities.shape[1]
        slanted = np.flatnonzero(_take(np.diff(damping.indptr) > 1, velocities, False).any(axis=1))
        if not len(slanted):
            return rates, Chain()
        masses = velocities[slanted]
        blocks = damping[masses.repeat(components), np.tile(masses, components).ravel()]
        rates[masses], vectors = np.linalg.eigh(blocks.reshape(-1, components, components))
        rotations = np.tile(np.eye(1 << len(registers.component)), (1 << len(registers.site), 1, 1))
        rotations[self.gather.homes[slanted], :components, :components] = vectors.swapaxes(1, 2)
        selectors, table = shortened(registers.site, rotations)
        rotation = Call("O_dashpot_axes", Orthogonal(selectors, table.copy, registers.component))
        return rates, controlled(rotation, holding(registers.fluid))


def _scales(operator: StrainOperator, on_links: FloatArray, alpha: float) -> FloatArray:
    """(nodes,) the part that each node sends to its cells, of the amplitude that its links leave."""
    left = np.maximum(1 - on_links, np.finfo(float).tiny)
    return np.sqrt(np.minimum(operator.squared_norms / alpha**2, left) / left)


def _take(values: Array, numbers: IntArray, absent: float) -> Array:
    """values[numbers], with `absent` where a number is −1."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), absent, values.dtype)])[numbers]


def _put(table: IntArray, numbers: IntArray, values: IntArray) -> None:
    """table[numbers] = values, except where a number is −1."""
    table[numbers[numbers >= 0]] = values[numbers >= 0]
