"""The cell kernel: gather a field, take its gradient, apply the Maxwell bodies, and scatter the forces.

One description serves every physics, dimension, shape and order. It is traced for each `KernelForm` that a run needs.
Its values are those of `lanes`: numbers that are known now, or a `Value` that is known when the kernel runs.
"""

from itertools import product
from math import ceil
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.classical.kernels.form import KernelForm, KernelTables
from feosc.classical.kernels.lanes import Buffer, Value, dot, loop
from feosc.classical.kernels.layer import LayerTerms

# Roughly the share of a batch's time that the stepping kernel spends in each of its loops.
_GATHERING, _DIFFERENTIATING, _AT_POINTS = 0.11, 0.17, 0.35


class CellKernel:
    """Writes the code for one batch of cells.

    Attributes:
        out: the force vector, or for a kernel that measures, the report (batches, q, 2 + stresses).
        values: (n, components) work space for the field and later the forces at the nodes.
        gradients: (q, components, d) work space for the reference gradients and later the fluxes at the points.
    """

    def __init__(
        self, form: KernelForm, tables: KernelTables[Buffer], field: Buffer, out: Buffer, scratch: Buffer, batch: Value
    ) -> None:
        self.form, self.tables, self.batch = form, tables, batch
        self.field, self.out = field, out
        self.builder = field.builder
        self.values = scratch
        self.gradients = scratch.after(form.n_nodes * form.components)
        self.layer = LayerTerms(
            form, tables, self.gradients.after(form.n_points * form.components * form.dimension), batch
        )
        self.prefetcher = _Prefetcher(form, tables, batch)

    def trace(self) -> None:
        """Write the whole kernel."""
        measures = self.form.stresses is not None
        self._gather()
        self.layer.find_fine_forces(self.values)
        self._differentiate(transposed=False)
        for point in loop(self.builder, self.form.n_points):
            self.prefetcher.fetch(point, self.form.n_points, self.prefetcher.rest if measures else _AT_POINTS)
            self._at_point(point)
        if not measures:
            self._differentiate(transposed=True)
            self.layer.add_fine_forces(self.values)
            self._scatter()

    def _gather(self) -> None:
        n_nodes, components = self.form.n_nodes, self.form.components
        for node in loop(self.builder, n_nodes):
            self.prefetcher.fetch(node, n_nodes, _GATHERING)
            numbers = self.tables.nodes.after(self.batch * n_nodes + node)
            for i, value in enumerate(self.field.gather(numbers, components)):
                self.values[node * components + i] = value

    def _scatter(self) -> None:
        n_nodes, components = self.form.n_nodes, self.form.components
        for node in loop(self.builder, n_nodes):
            self.prefetcher.fetch(node, n_nodes, self.prefetcher.rest)
            forces = [self.values[node * components + i] for i in range(components)]
            self.out.subtract_at(self.tables.targets.after(self.batch * n_nodes + node), forces)

    def _differentiate(self, *, transposed: bool) -> None:
        """From the nodal values to the reference gradients; or, `transposed`, from the fluxes to the forces."""
        derivative = self.form.element.line_derivative
        if derivative is not None:
            for axis in range(self.form.dimension):
                self._along_lines(derivative, axis, transposed)
            return
        if not self.form.stretched:
            self._by_table(self.form.dimension, transposed)
            return
        # A prism of a PML is a triangle along its first two axes, and a line along the third.
        self._by_table(2, transposed)
        gradients = self.form.element.gradients[..., -1]
        size = np.flatnonzero(gradients[0]).max() + 1
        self._along_lines(gradients[:size, :size], 2, transposed)

    def _along_lines(self, derivative: FloatArray, axis: int, transposed: bool) -> None:
        """Sum factorisation: a derivative along an axis needs only the nodes of one line."""
        size, d, components = len(derivative), self.form.dimension, self.form.components
        node_stride = size ** (d - 1 - axis)
        outer_count = self.form.n_nodes // (size * node_stride)
        for outer in loop(self.builder, outer_count):
            for inner in loop(self.builder, node_stride):
                nodes = [(outer * size + k) * node_stride + inner for k in range(size)]
                for i in loop(self.builder, components):
                    turn = (outer * node_stride + inner) * components + i
                    self.prefetcher.fetch(turn, outer_count * node_stride * components, _DIFFERENTIATING / d)
                    self._along_line(derivative, axis, nodes, i, transposed)

    def _along_line(self, derivative: FloatArray, axis: int, nodes: list[Any], i: Any, transposed: bool) -> None:
        d = self.form.dimension
        line = [node * self.form.components + i for node in nodes]
        if not transposed:
            values = [self.values[place] for place in line]
            for node, place, row in zip(nodes, line, derivative.tolist(), strict=True):
                self.gradients[place * d + axis] = self.layer.stretched(dot(row, values), axis, node, i, forces=False)
            return
        fluxes = [self.gradients[place * d + axis] for place in line]
        for node, place, column in zip(nodes, line, derivative.T.tolist(), strict=True):
            earlier_axes = self.values[place] if axis else 0
            if self.layer.stretches(axis):
                self.values[place] = earlier_axes + self.layer.stretched(
                    dot(column, fluxes), axis, node, i, forces=True
                )
            else:
                self.values[place] = dot([1, *column], [earlier_axes, *fluxes])

    def _by_table(self, axes: int, transposed: bool) -> None:
        """A simplex's derivatives along the first `axes`, unrolled so that their zeros cost nothing."""
        form, components, d = self.form, self.form.components, self.form.dimension
        rows = form.element.gradients[..., :axes].transpose(0, 2, 1).reshape(-1, form.n_nodes).tolist()  # (q × axes, n)
        for i in loop(self.builder, components):
            pairs = list(product(range(form.n_points), range(axes)))
            at_points = [(point * components + i) * d + axis for point, axis in pairs]
            at_nodes = [node * components + i for node in range(form.n_nodes)]
            if transposed:
                forces: list[Any] = [0] * form.n_nodes
                for (point, axis), place, row in zip(pairs, at_points, rows, strict=True):
                    # A prism's stretch is the same all over a triangle, so it may act before the derivative.
                    flux = self.layer.stretched(self.gradients[place], axis, point, i, forces=True)
                    forces = [force + flux * entry for force, entry in zip(forces, row, strict=True)]
                for place, force in zip(at_nodes, forces, strict=True):
                    self.values[place] = force
            else:
                values = [self.values[place] for place in at_nodes]
                for (point, axis), place, row in zip(pairs, at_points, rows, strict=True):
                    self.gradients[place] = self.layer.stretched(dot(row, values), axis, point, i, forces=False)

    def _at_point(self, point: Any) -> None:
        """Turn the reference gradient at a quadrature point into the flux that is tested against the basis."""
        form, d = self.form, self.form.dimension
        components, axes = range(form.components), range(d)
        modes = form.modes.reshape(form.n_modes, -1)
        geometry = self._matrix(self.tables.geometry, point, form.affine, d, d)
        gradients = self.gradients.after(point * (form.components * d))

        reference = [[gradients[i * d + axis] for axis in axes] for i in components]
        gradient = [dot(reference[i], [row[j] for row in geometry]) for i in components for j in axes]
        strains = [dot(mode, gradient) for mode in modes.tolist()]
        if form.anisotropic:
            mixing = self._matrix(self.tables.mixing, point, form.uniform, form.n_modes, form.n_modes)
            strains = [dot(row, strains) for row in mixing]
        weight = self.tables.constants.scalar(point + 3 * form.bodies)
        stresses, twice_energy, power = self._bodies(point, strains)
        if form.anisotropic:
            stresses = [dot(column, stresses) for column in zip(*mixing, strict=True)]

        if form.stresses is None:
            stresses = [weight * stress for stress in stresses]
            tensor = [dot(column, stresses) for column in modes.T.tolist()]
            for i, axis in product(components, axes):
                gradients[i * d + axis] = dot(tensor[i * d : (i + 1) * d], geometry[axis])
        else:
            report = self.out.after((self.batch * form.n_points + point) * (2 + form.stresses))
            for place, value in enumerate([twice_energy * 0.5, power, *stresses[: form.stresses]]):
                report[place] = weight * value

    def _bodies(self, point: Any, strains: list[Any]) -> tuple[list[Any], Any, Any]:
        """Each mode's stress and, when measuring, Σ k g² and Σ λ k g².

        A body's spring is stretched by g, with ġ = ė − λg. The trapezoidal rule gives g_n = gain × (s + e_n), where the
        memory s becomes decay × (s + e_n) − e_n.
        """
        form, count = self.form, self.form.bodies
        measures = form.stresses is not None
        moduli = self._matrix(self.tables.moduli, point, form.uniform, form.n_classes, 1 + count)
        memory = self.tables.memory.after((self.batch * form.n_points + point) * (form.n_modes * count))
        constants = [[self.tables.constants.scalar(3 * body + k) for k in range(3)] for body in range(count)]
        gained = [[modulus * gain for modulus, (_, gain, _) in zip(row[1:], constants, strict=True)] for row in moduli]
        stresses, twice_energy, power = [], 0, 0
        for mode, (strain, row) in enumerate(zip(strains, form.classes, strict=True)):
            stress = moduli[row][0] * strain
            if measures:
                twice_energy += stress * strain
            for body, (decay, gain, rate) in enumerate(constants):
                stretch = memory[mode * count + body] + strain
                stress += gained[row][body] * stretch
                if measures:
                    stored = gained[row][body] * stretch * gain * stretch
                    twice_energy += stored
                    power += rate * stored
                else:
                    memory[mode * count + body] = decay * stretch - strain
            stresses.append(stress)
        return stresses, twice_energy, power

    def _matrix(self, table: Buffer, point: Any, once: bool, rows: int, columns: int) -> list[list[Value]]:
        """A small matrix at a point, from a table that holds it at every point or `once` a cell."""
        number = self.batch if once else self.batch * self.form.n_points + point
        start = table.after(number * (rows * columns))
        return [[start[row * columns + column] for column in range(columns)] for row in range(rows)]


class _Prefetcher:
    """Spreads the fetching of the next batch's tables over all the loops of this batch.

    The tables are read only at the points, so memory would otherwise lie idle for most of a batch.
    """

    def __init__(self, form: KernelForm, tables: KernelTables[Buffer], batch: Value) -> None:
        per_point = [(tables.memory, form.n_modes * form.bodies)]
        if form.stretched:
            per_point.append((tables.stretch_memory, 2 * form.stretched * form.components))
            per_point.append((tables.stretch_gains, 2 * form.stretched))
        if not form.affine:
            per_point.append((tables.geometry, form.dimension**2))
        if not form.uniform:
            per_point.append((tables.moduli, form.n_classes * (1 + form.bodies)))
            if form.anisotropic:
                per_point.append((tables.mixing, form.n_modes**2))
        self._tables = [(table, form.n_points * vectors) for table, vectors in per_point]
        self._batch = batch
        self._fetched = [0] * len(self._tables)  # vectors of each table
        self._elapsed = 0.0  # share of the batch's time

    @property
    def rest(self) -> float:
        """The share of a batch's time that no loop has taken yet."""
        return 1 - self._elapsed

    def fetch(self, turn: Any, turns: int, share: float) -> None:
        """In one turn of a loop that takes about a `share` of a batch's time, fetch its part of the next batch."""
        self._elapsed += share
        rounding = 0.5 if self._elapsed < 0.999 else 0.0  # the last loop rounds up, so that nothing is left
        for index, (table, size) in enumerate(self._tables):
            fetched = self._fetched[index]
            per_turn = max(0, ceil((size * self._elapsed - fetched) / turns - rounding - 1e-9))
            for place in range(per_turn):
                table.prefetch((self._batch + 1) * size + turn * per_turn + (fetched + place))
            self._fetched[index] += per_turn * turns
