"""The solid or the fluid as a circuit from its nodes to its quadrature points.

Three stages each discard some amplitude: the nodes' scale, the reference element, and the points' tables. All three use
the one spare qubit. After a stage, a body qubit records what it discarded, and the later stages leave that alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray
from feosc.network.factored import CellGroup
from feosc.quantum.circuit import Call, Chain, Controls, Gate, Op, Orthogonal, Qubits, bits_for, controlled, holding
from feosc.quantum.circuit.tables import scaling, shortened, superposition
from feosc.quantum.encodings.element.gather import Gather
from feosc.quantum.encodings.element.reference import after_gradient, axis_amplitudes, gradient
from feosc.quantum.encodings.element.registers import ElementRegisters


@dataclass(frozen=True, eq=False)
class CellTables:
    """What one group of cells adds to T̂, as the circuit applies it.

    Attributes:
        amplitudes: (c, components, d) of the axis register; None on simplices.
        matrices: (c, q, modes, components, d) from the derivatives to the modes. Each has a norm of at most 1.
        demands: (c, n) each cell's demand on its nodes. A copy needs the amplitude √(demand/inertia)/α.
    """

    group: CellGroup
    amplitudes: FloatArray | None
    matrices: FloatArray
    demands: FloatArray

    @classmethod
    def of(cls, group: CellGroup, roots: FloatArray) -> "CellTables":
        """`roots` (c, q, modes) are T̂'s factors on the points: √stiffness in a solid, and −1/√mass in a fluid."""
        element = group.element
        weights = roots / np.sqrt(element.quadrature_weights)[:, None]
        arms = group.arms(np.arange(len(group.cells))) * weights[..., None, None]
        amplitudes = axis_amplitudes(element, arms)
        matrices = after_gradient(element, arms, amplitudes)
        norms = np.linalg.norm(matrices.reshape(*matrices.shape[:3], -1), 2, axis=(2, 3)).max(axis=1)
        matrices /= np.where(norms > 0, norms, 1)[:, None, None, None, None]
        return cls(group, amplitudes, matrices, norms[:, None] ** 2 * element.mass_weights)


@dataclass(frozen=True, eq=False)
class StrainOperator:
    """The part of T̂ that takes the nodes of the solid, or of the fluid, to the modes at its points.

    Attributes:
        squared_norms: (nodes,) in 1/s², the demands on each node over its inertia. α² is at least the largest.
    """

    is_fluid: bool
    cells: Sequence[CellTables]
    squared_norms: FloatArray

    @classmethod
    def of(cls, cells: Sequence[CellTables], inertia: FloatArray, *, is_fluid: bool) -> "StrainOperator":
        """`inertia` (nodes,) is a solid's mass or a fluid's compliance, and is infinite where a node is held."""
        demands = np.zeros(len(inertia))
        for tables in cells:
            np.add.at(demands, tables.group.nodes, tables.demands)
        return cls(is_fluid, cells, demands / inertia)

    def components(self, registers: ElementRegisters) -> Qubits:
        """The qubits of the field's components. A pressure has none."""
        return () if self.is_fluid else registers.component

    def modes(self, registers: ElementRegisters) -> Qubits:
        """The qubits that hold a mode at a point."""
        return (*self.components(registers), *registers.axis)

    def circuit(self, registers: ElementRegisters, gather: Gather, scales: FloatArray) -> Op:
        """From the nodes' homes to the modes at the points. `scales` (nodes,) is the amplitude that goes that way."""
        spare = registers.spare
        first, second = registers.body[:2]
        # A fluid's nodes come with their bodies, and every mix of those but the first must pass through untouched.
        in_block: Controls = holding(registers.body) if self.is_fluid else {}
        shares = np.zeros(1 << len(registers.site))
        for tables in self.cells:
            shares[registers.node_sites(tables.group)] = tables.demands
        return Chain(
            Call("O_scale", controlled(scaling(spare, registers.site, gather.by_site(scales, 0.0)), in_block)),
            Gate("x", first, {spare: 1}),
            gather.spread(shares),
            *(self._derivatives(tables, registers, {**in_block, first: 0}) for tables in self.cells),
            Gate("x", second, {spare: 1}),
            Call("O_points", self._points(registers, {**in_block, second: 0})),
        )

    def _derivatives(self, tables: CellTables, registers: ElementRegisters, in_block: Controls) -> Op:
        element = tables.group.element
        choice = Chain()
        if tables.amplitudes is not None:
            components = self.components(registers)
            table = np.zeros((1 << len(components), 1 << len(registers.cell), element.dimension))
            table[: tables.amplitudes.shape[1], registers.places[tables.group.cells]] = tables.amplitudes.swapaxes(0, 1)
            # The control below tells the shapes apart, so the table is the same for each of them.
            ranks = registers.cell[: len(registers.cell) - len(registers.shape)]
            table = table.reshape(len(table), -1, 1 << len(ranks), element.dimension).sum(axis=1)
            spread = superposition(registers.axis, (*ranks, *components), table.reshape(-1, element.dimension))
            choice = Chain(Call("O_axes", spread))
        derivative = Call("U_element", controlled(gradient(element, registers), in_block))
        return controlled(Chain(choice, derivative), registers.of_shape(element))

    def _points(self, registers: ElementRegisters, in_block: Controls) -> Op:
        """Each point's matrix, by its singular vectors and values: geometry, Kelvin modes and moduli in one."""
        table = np.full((1 << len(registers.site), *self.cells[0].matrices.shape[2:]), np.nan)
        for tables in self.cells:
            table[registers.point_sites(tables.group)] = tables.matrices
        selectors, table = shortened(registers.site, table)
        modes = self.modes(registers)
        count, rows, components, dimension = table.shape
        size = 1 << len(modes)
        matrices = np.zeros((count, size, 1 << bits_for(dimension), 1 << bits_for(components)))
        matrices[:, :rows, :dimension, :components] = np.nan_to_num(table).swapaxes(2, 3)
        if not modes:
            return controlled(scaling(registers.spare, selectors, matrices.ravel()), in_block)
        left, values, right = np.linalg.svd(matrices.reshape(count, size, size))
        return Chain(
            _orthogonal(modes, selectors, right),
            controlled(scaling(registers.spare, (*modes, *selectors), values.ravel()), in_block),
            _orthogonal(modes, selectors, left),
        )


def _orthogonal(targets: Qubits, selectors: Qubits, matrices: FloatArray) -> Op:
    selectors, matrices = shortened(selectors, matrices)
    return Orthogonal(selectors, matrices.copy, targets)
