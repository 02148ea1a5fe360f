"""Cells packed for the cell kernel: in batches of one SIMD vector, with neighbours together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import Array, FloatArray, IntArray
from feosc.classical.kernels.compiled import cell_kernel, compiled, sweep
from feosc.classical.kernels.form import KernelForm, KernelTables
from feosc.classical.kernels.lanes import aligned_zeros, lane_count
from feosc.machine import chunks
from feosc.network.factored import CellGroup

MOST_FINE_DECAY = 0.3  # of a PML's finest mode in one step. Its dashpots are explicit, and shorten the step
_MORTON_BITS = 20  # for each axis


class PointReport:
    """What the measuring kernel finds at each quadrature point, each as (batches, q, lanes)."""

    def __init__(self, table: FloatArray) -> None:
        self._table = table
        self.energy = table[:, :, 0]
        self.power = table[:, :, 1]  # that the Maxwell bodies dissipate

    def stress(self, mode: int) -> FloatArray:
        """A mode's stress × quadrature weight × √det J."""
        return self._table[:, :, 2 + mode]


class Batches:
    """Some cells of one group and one history. The last batch is filled with copies of a cell that have no stiffness.

    Attributes:
        cells: the number in the mesh of the cell in each lane of each batch.
        tables: the kernel's arrays. Its `nodes` hold the network's numbers until `Subdomain` renumbers them.
        shares: (threads + 1,) the batches that each thread takes.
        largest_fractions: (bodies,) the largest share of the unrelaxed modulus that each body has anywhere.
    """

    def __init__(self, group: CellGroup, places: IntArray, bodies: int, dtype: DTypeLike, threads: int) -> None:
        """Pack the cells at some places in a group."""
        layout = group.layout(places)
        self._stretching = group.stretching
        self.form = KernelForm(
            group.element, group.modes, group.classes, bodies, layout.affine, layout.uniform, group.anisotropic
        )
        if group.stretching:
            self.form = replace(self.form, stretched=group.stretching.axes, fine_modes=group.stretching.fine_modes)
        self.dtype = np.dtype(dtype)
        self.lanes = lane_count(dtype)
        self.count = -(-len(places) // self.lanes)
        self.history = int(group.histories[places[0]])
        self.shares = np.linspace(0, self.count, threads + 1).round().astype(np.int64)

        spare_lanes = self.count * self.lanes - len(places)
        self._count_of_cells = len(places)
        places = np.pad(places[_morton_order(layout.centres)], (0, spare_lanes), mode="edge")
        self._places = places
        self.cells = group.cells[places]
        self.tables = self._empty_tables(group.nodes[places])
        self.largest_fractions = self._fill_tables(group, places)
        self.tables.moduli[-1, ..., self.lanes - spare_lanes :] = 0

        self._scratch = aligned_zeros((threads, self.form.scratch_size * self.lanes), dtype)
        self._sweep = compiled(sweep, threads > 1)
        self._kernel = cell_kernel(self.form, self.dtype)

    @property
    def point_shape(self) -> tuple[int, int, int]:
        """(batches, q, lanes), the shape of one value at every quadrature point."""
        return self.count, self.form.n_points, self.lanes

    def _empty_tables(self, nodes: IntArray) -> KernelTables[Array]:
        form = self.form
        axes = form.stretched

        def table(once_a_cell: bool, rows: int, columns: int) -> FloatArray:
            points = 1 if once_a_cell else form.n_points
            return aligned_zeros((self.count, points, rows, columns, self.lanes), self.dtype)

        packed_nodes = np.ascontiguousarray(self._packed(nodes), dtype=np.uint32)
        return KernelTables(
            nodes=packed_nodes,
            targets=packed_nodes,
            geometry=table(form.affine, form.dimension, form.dimension),
            moduli=table(form.uniform, form.n_classes, 1 + form.bodies),
            mixing=table(form.uniform, form.n_modes if form.anisotropic else 0, form.n_modes),
            memory=table(False, form.n_modes, form.bodies),
            stretch_gains=aligned_zeros((self.count, axes, form.n_nodes, 2, self.lanes), self.dtype),
            stretch_memory=aligned_zeros((self.count, axes, 2, form.n_nodes, form.components, self.lanes), self.dtype),
            fine_viscosity=aligned_zeros((self.count, self.lanes), self.dtype),
            fine_memory=aligned_zeros((self.count, form.n_fine_modes, self.lanes), self.dtype),
            constants=np.concatenate([np.ones(3 * form.bodies), form.element.quadrature_weights]).astype(self.dtype),
        )

    def _fill_tables(self, group: CellGroup, places: IntArray) -> FloatArray:
        """Copy the group's tables into the kernel's, and return each body's largest fraction at a few points a cell."""
        largest_fractions = np.zeros(self.form.bodies)
        for batches, cells in self._chunks():
            tables = group.tables(places[cells], affine=self.form.affine, uniform=self.form.uniform)
            self.tables.geometry[batches] = self._packed(tables.geometry)
            self.tables.moduli[batches] = self._packed(tables.moduli)
            if tables.mixing is not None:
                self.tables.mixing[batches] = self._packed(tables.mixing)
            moduli = tables.moduli[:, :: max(1, self.form.n_points // 4)]
            fractions = moduli[..., 1:] / moduli.sum(axis=-1, keepdims=True)
            largest_fractions = np.maximum(largest_fractions, fractions.max(axis=(0, 1, 2)))
        return largest_fractions

    def _packed(self, values: Array) -> Array:
        """(batches, ..., lanes) from (cells, ...)."""
        return np.moveaxis(values.reshape(-1, self.lanes, *values.shape[1:]), 1, -1)

    def _chunks(self) -> Iterator[tuple[slice, slice]]:
        """Runs of batches that fit in the cache, and the places of their cells in `cells`."""
        for batches in chunks(np.arange(self.count), self.lanes * self.form.n_nodes):
            first, last = batches[0], batches[-1] + 1
            yield slice(first, last), slice(first * self.lanes, last * self.lanes)

    @cached_property
    def _addresses(self) -> IntArray:
        """Taken at the first sweep, after `Subdomain` has set the targets. The arrays are never replaced after that."""
        rows = [[array.ctypes.data for array in (scratch, *self.tables)] for scratch in self._scratch]
        return np.array(rows, dtype=np.int64)

    def set_rates(self, rates: FloatArray, half_step: float) -> None:
        """Let the bodies relax. Until then they do not, and their memory stays zero."""
        half_decays = rates * half_step
        per_body = np.column_stack([(1 - half_decays) / (1 + half_decays), 1 / (1 + half_decays), rates])
        self.tables.constants[: per_body.size] = per_body.ravel()

    def set_stretching(self, step: float) -> None:
        """Let the cells of a PML stretch. Until then they are ordinary cells."""
        stretching = self._stretching
        assert stretching is not None
        for batches, cells in self._chunks():
            tables = stretching.tables(self._places[cells])
            of_memory = 1 / (1 + step / 2 * (tables.damping + tables.shift))
            gains = np.stack([of_memory, step / 2 * tables.damping * of_memory], axis=-1)
            self.tables.stretch_gains[batches] = self._packed(gains)
            fine_rates = np.minimum(tables.fine_rates, MOST_FINE_DECAY / step / self.form.dimension)
            self.tables.fine_viscosity[batches] = self._packed(fine_rates * tables.masses / step)
        self.tables.fine_viscosity.reshape(-1)[self._count_of_cells :] = 0
        self.tables.fine_memory[:] = 0

    def set_stiffness_factor(self, factor: float) -> None:
        """Multiply the cells' own stiffness by a factor."""
        self.tables.constants[3 * self.form.bodies :] = factor * self.form.element.quadrature_weights

    def sweep(self, field: FloatArray, force: FloatArray) -> None:
        """force −= K field, and the bodies' memory moves one step on."""
        self._sweep(self._kernel, self.shares, field, force, self._addresses)

    def measure(self, field: FloatArray, stresses: int) -> PointReport:
        """The energy, the dissipated power, and the stress of the first few modes. Nothing moves on."""
        table = np.empty((self.count, self.form.n_points, 2 + stresses, self.lanes), self.dtype)
        kernel = cell_kernel(replace(self.form, stresses=stresses), self.dtype)
        self._sweep(kernel, self.shares, field, table.reshape(-1), self._addresses)
        return PointReport(table)

    def at_points(self, sample: Callable[[IntArray], Array], dtype: DTypeLike) -> Array:
        """(batches, q, lanes) of `sample`, which gives the values (c, q) at the points of some cells (c,)."""
        values = np.empty(self.point_shape, dtype)
        for batches, cells in self._chunks():
            values[batches] = self._packed(sample(self.cells[cells]))
        return values

    def add_to_nodes(self, values: FloatArray, nodal: FloatArray) -> None:
        """Add values (batches, q, lanes) at the points to the nodes that show them."""
        element = self.form.element
        if element.line_derivative is None:  # a simplex's points are not its nodes, which share the cell's sum
            shares = element.mass_weights / element.mass_weights.sum()
            values = (shares[:, None] * values.sum(axis=1, keepdims=True)).astype(nodal.dtype)
        for batches in chunks(np.arange(len(values)), values[0].size):
            np.add.at(nodal, self.tables.nodes[batches].ravel(), values[batches].ravel())


def _morton_order(centres: FloatArray) -> IntArray:
    """The order of cells along a Morton curve, in which neighbours are near and any run of them is compact."""
    size = np.ptp(centres, axis=0).max() or 1
    coordinates = ((centres - centres.min(axis=0)) / size * (2**_MORTON_BITS - 1)).astype(np.int64)
    keys = np.zeros(len(centres), dtype=np.int64)
    for bit in range(_MORTON_BITS):
        for axis, coordinate in enumerate(coordinates.T):
            keys |= ((coordinate >> bit) & 1) << (bit * centres.shape[1] + axis)
    return np.argsort(keys, kind="stable")
