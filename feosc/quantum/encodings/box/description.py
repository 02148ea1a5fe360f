"""A solid on a rectilinear grid, described by a few numbers for each block of equal cells.

Along each axis the cells fall into *zones*, and one zone of each axis makes a *block*. A *position* along an axis is a
cell's number followed by the code of one of its nodes. A node that two cells share has its home in the later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.quantum.circuit import bits_for


def node_codes(count: int) -> IntArray:
    """The value that stands for each node of a line. Mirror images differ in the lowest bit alone.

    >>> node_codes(5)
    array([0, 2, 4, 3, 1])
    """
    nodes = np.arange(count)
    mirrored = nodes[::-1]
    return np.asarray(2 * np.minimum(nodes, mirrored) + (nodes > mirrored))


@dataclass(frozen=True, eq=False)
class GridAxis:
    """The zones along one direction, and the nodes of a cell.

    Attributes:
        edges: (zones + 1,) in metres.
        cells: (zones,) the number of equal cells in each.
        nodes, weights: (order + 1,) the Gauss–Lobatto rule from 0 to 1.
    """

    edges: FloatArray
    cells: IntArray
    nodes: FloatArray
    weights: FloatArray

    @property
    def spacings(self) -> FloatArray:
        """(zones,) the length of a cell."""
        return np.asarray(np.diff(self.edges) / self.cells)

    @property
    def is_graded(self) -> bool:
        """Whether its cells differ in length by more than rounding."""
        return bool(np.ptp(self.spacings) > 1e-13 * self.spacings.max())

    @cached_property
    def firsts(self) -> IntArray:
        """(zones + 1,) the first cell of each zone, and then the number of cells."""
        return np.append(0, np.cumsum(self.cells))

    @property
    def count(self) -> int:
        """All the cells."""
        return int(self.firsts[-1])

    @property
    def local_bits(self) -> int:
        """The qubits of a node's code."""
        return bits_for(len(self.nodes))

    def cell_at(self, coordinates: FloatArray) -> IntArray:
        """The cells that hold these coordinates, or are nearest to them."""
        return np.floor(np.interp(coordinates, self.edges, self.firsts)).astype(np.int64).clip(0, self.count - 1)

    def start_of(self, cells: IntArray) -> FloatArray:
        """The coordinates at which these cells begin."""
        return np.asarray(np.interp(cells, self.firsts, self.edges))

    def positions_in(self, cells: IntArray) -> IntArray:
        """Those of every node of some cells, ascending."""
        return np.unique(cells[:, None] << self.local_bits | node_codes(len(self.nodes)))

    def coordinates(self, positions: IntArray) -> FloatArray:
        """In metres."""
        cells, codes = np.divmod(positions, 1 << self.local_bits)
        fractions = np.zeros(1 << self.local_bits)
        fractions[node_codes(len(self.nodes))] = self.nodes
        return np.asarray(np.interp(cells + fractions[codes], self.firsts, self.edges))

    def node_runs(self, detailed: IntArray | None = None) -> IntArray:
        """The first position of each run of nodes that lie alike among the zones.

        Each node of the cells that are `detailed` is a run of its own.
        """
        planes = self.firsts << self.local_bits
        starts = [planes, planes[:-1] + 2]  # the code 1 holds no node
        if detailed is not None:
            positions = self.positions_in(detailed)
            starts += [positions[positions % (1 << self.local_bits) != 1], detailed + 1 << self.local_bits]
        return np.unique(np.concatenate(starts))

    def zone_shares(self, positions: IntArray) -> FloatArray:
        """(positions, zones) the part of each node's length that lies in each zone."""
        cells, codes = np.divmod(positions[:, None], 1 << self.local_bits)
        inside = (self.firsts[:-1] <= cells) & (cells < self.firsts[1:])
        before = (codes == 0) & (cells == self.firsts[1:])
        lengths = (inside | before) * self.spacings
        return np.asarray(lengths / lengths.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class BoxNetwork:
    """The network of a box whose blocks are each of one isotropic solid.

    Attributes:
        derivative: (order + 1, order + 1) along one axis of the reference cell.
        modes: (modes, components, d), orthonormal. Mode m of a field u is Σ modes[m, i, j] ∂u_i/∂x_j.
        density: (zones, …) in kg/m³.
        moduli: (zones, …, modes, bodies) in Pa, the spring first.
        rates: (bodies,) in 1/s.
        fixed: (d, 2) whether the low and the high side of each axis are held.
        damping_runs: for each axis, the `node_runs` on which the damping is given.
        damping: (runs, …, components) the rate in 1/s at which dashpots to ground slow each mass.
    """

    axes: Sequence[GridAxis]
    derivative: FloatArray
    modes: FloatArray
    density: FloatArray
    moduli: FloatArray
    rates: FloatArray
    fixed: Sequence[Sequence[bool]]
    damping_runs: Sequence[IntArray]
    damping: FloatArray

    @property
    def dimension(self) -> int:
        """d."""
        return len(self.axes)

    @property
    def components(self) -> int:
        """Of the velocity."""
        return int(self.modes.shape[1])


def at_nodes(table: FloatArray, axes: Sequence[GridAxis], positions: Sequence[IntArray]) -> FloatArray:
    """The mean of a table over the blocks, (zones, …), on the volume of each node of a grid of positions."""
    for number, (axis, own) in enumerate(zip(axes, positions, strict=True)):
        table = np.moveaxis(np.tensordot(axis.zone_shares(own), table, (1, number)), 0, number)
    return table
