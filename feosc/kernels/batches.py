"""The cells of the solid or of the fluid, packed for the cell kernel: in batches, near ones together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.fem.elements.mapping import chunks
from feosc.fem.elements.reference import Spectral
from feosc.fem.elements.space import ElementBlock
from feosc.fem.materials.medium import Medium
from feosc.kernels.cells import Form, Tables
from feosc.kernels.compiled import cell_kernel, compiled, sweep
from feosc.kernels.lanes import aligned_zeros, lane_count


def form_of(patch: ElementBlock, medium: Medium, fluid: bool) -> Form:
    """The kernel that these cells need."""
    materials = (
        medium.material_map.materials[index] for index in np.unique(medium.material_map.material_numbers[patch.cells])
    )
    return Form(
        kind=patch.element.shape.name,
        order=patch.element.order,
        elastic=not fluid and medium.material_map.physics == "elastic",
        bodies=0 if fluid else len(medium.relaxation.rates),
        affine=all(map(_affine, patch.chunks())),
        uniform=all(material.uniform for material in materials),
        mixed=medium.anisotropic and not fluid,
    )


def _affine(patch: ElementBlock) -> bool:
    tangents = patch.at(patch.element.shape.corners).tangents
    return bool((abs(tangents - tangents[:, :1]) <= 1e-11 * abs(tangents).max(axis=(1, 2, 3), keepdims=True)).all())


def in_curve_order(patch: ElementBlock) -> ElementBlock:
    """The cells along a Morton curve, so that neighbours are near in memory and any run of them is compact."""
    centres = patch.mesh.centres()[patch.cells]
    levels = ((centres - centres.min(axis=0)) / (np.ptp(centres, axis=0).max() or 1) * (2**20 - 1)).astype(np.int64)
    keys = np.zeros(len(centres), dtype=np.int64)
    for bit in range(20):
        for axis, level in enumerate(levels.T):
            keys |= (level >> bit & 1) << (bit * centres.shape[1] + axis)
    return patch.part(np.argsort(keys, kind="stable"))


class Batches:
    """One patch of cells. The last batch is filled up with copies of the last cell that have no stiffness.

    Attributes:
        tables: the kernel's arrays. Its `nodes` hold the space's numbers until `Region` renumbers them.
        shares: (threads + 1,) the batches that each thread takes.
        fractions: (bodies,) the largest share of the unrelaxed modulus that each body has anywhere.
    """

    def __init__(self, patch: ElementBlock, medium: Medium, fluid: bool, dtype: Any, threads: int) -> None:
        self.form, self.lanes = form_of(patch, medium, fluid), lane_count(dtype)
        count = -(-len(patch.cells) // self.lanes)
        self.real = np.arange(count * self.lanes).reshape(count, self.lanes) < len(patch.cells)
        self.patch = in_curve_order(patch).part(np.minimum(np.arange(self.real.size), len(patch.cells) - 1))
        self.shares = np.linspace(0, count, threads + 1).round().astype(np.int64)
        form, (points, weights) = self.form, patch.element.quadrature
        d, modes, classes = form.solid.dimension, len(form.solid.classes), max(form.solid.classes) + 1

        def table(once: bool, *shape: int) -> Array:
            return aligned_zeros((count, 1 if once else len(weights), *shape, self.lanes), dtype)

        nodes = np.ascontiguousarray(self.packed(self.patch.nodes), dtype=np.uint32)
        self.tables = Tables(
            nodes=nodes,
            targets=nodes,
            geometry=table(form.affine, d, d),
            moduli=table(form.uniform, classes, 1 + form.bodies),
            mixing=table(form.uniform, modes * form.mixed, modes),
            memory=table(False, modes, form.bodies),
            constants=np.concatenate([np.ones(3 * form.bodies), weights]).astype(dtype),
        )
        self.scratch = aligned_zeros((threads, form.scratch * self.lanes), dtype)
        self.fractions = np.zeros(form.bodies)
        for batches, chunk in self._chunks():
            sites, first = chunk.at(points), chunk.at(points[:1])
            shaped, local = first if form.affine else sites, medium.at(first if form.uniform else sites)
            self.tables.geometry[batches] = self.packed(
                shaped.cofactors / np.sqrt(shaped.determinants)[..., None, None]
            )
            moduli = 1 / local.density[..., None, None] if fluid else local.moduli
            self.tables.moduli[batches] = self.packed(moduli)
            if local.mixing is not None:
                self.tables.mixing[batches] = self.packed(local.mixing)
            sample = moduli[:, :: max(1, len(weights) // 4)]
            self.fractions = np.maximum(
                self.fractions, (sample / sample.sum(axis=-1, keepdims=True))[..., 1:].max(axis=(0, 1, 2))
            )
        self.tables.moduli[-1, ..., ~self.real[-1]] = 0
        self._sweep, self._kernel = compiled(sweep, threads > 1), cell_kernel(form, self.scratch.dtype).address

    @cached_property
    def _addresses(self) -> Array:
        """Taken at the first sweep, after `Region` has set the targets. The arrays are never replaced after that."""
        return np.array([[each.ctypes.data for each in (own, *self.tables)] for own in self.scratch], dtype=np.int64)

    def packed(self, values: Array) -> Array:
        """(batches, ..., lanes) from (cells, ...)."""
        return np.moveaxis(values.reshape(-1, self.lanes, *values.shape[1:]), 1, -1)

    def _chunks(self) -> Iterator[tuple[slice, ElementBlock]]:
        for batches in chunks(np.arange(len(self.real)), self.lanes * self.patch.nodes.shape[1]):
            first, last = batches[0], batches[-1] + 1
            yield slice(first, last), self.patch.part(np.arange(first * self.lanes, last * self.lanes))

    def set_step(self, halves: Array, rates: Array) -> None:
        """Take the bodies' rates times half a step. With zeros they do not relax, and their memory stays zero."""
        per_body = np.column_stack([(1 - halves) / (1 + halves), 1 / (1 + halves), rates])
        self.tables.constants[: per_body.size] = per_body.ravel()

    def scale(self, factor: float) -> None:
        """Multiply the cells' own stiffness by a factor."""
        self.tables.constants[3 * self.form.bodies :] = factor * self.patch.element.quadrature[1]

    def sweep(self, field: Array, force: Array) -> None:
        """force −= K field, and the bodies' memory moves one step on."""
        self._sweep(self._kernel, self.shares, field, force, self._addresses)

    def measure(self, field: Array, stresses: int) -> Array:
        """(batches, q, 2 + stresses, lanes) each point's energy, its power loss, and stress × weight × √det J."""
        report = np.empty((*self.tables.memory.shape[:2], 2 + stresses, self.lanes), field.dtype)
        kernel = cell_kernel(replace(self.form, stresses=stresses), field.dtype).address
        self._sweep(kernel, self.shares, field, report.reshape(-1), self._addresses)
        return report

    def at_points(self, sample: Any, dtype: Any) -> Array:
        """(batches, q, lanes) of `sample`, a function from the quadrature points' `CellPoints` to (c, q) values."""
        values = np.empty((*self.tables.memory.shape[:2], self.lanes), dtype)
        for batches, chunk in self._chunks():
            values[batches] = self.packed(sample(chunk.at(chunk.element.quadrature[0])))
        return values

    def spread(self, values: Array, nodal: Array) -> None:
        """Add values (batches, q, lanes) at the points to the nodes that show them."""
        if not isinstance(self.patch.element, Spectral):
            values = (self.patch.element.spread.T @ values).astype(nodal.dtype)
        for batches in chunks(np.arange(len(values)), values[0].size):
            np.add.at(nodal, self.tables.nodes[batches].ravel(), values[batches].ravel())
