"""The cell kernel: gather a field, take its gradient, apply the Maxwell bodies, and scatter the forces.

One description serves every physics, dimension, shape and order. It is traced for each `Form` that a run needs.
"""

from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from feosc.fem.elements.reference import Element, Spectral, element, gauss_lobatto
from feosc.fem.materials.modes import AntiPlane, Elastic, Solid
from feosc.kernels.lanes import Buffer, dot, loop


@dataclass(frozen=True)
class Form:
    """What is fixed in a kernel's code.

    Attributes:
        kind, order: of the element.
        elastic: whether the field is a vector. A fluid's potential is a scalar with no bodies.
        bodies: relaxing ones, beside the spring.
        affine, uniform: whether geometry and moduli are stored once a cell, not at every point.
        mixed: whether the modes are mixed by anisotropy.
        stresses: None for the kernel that steps; for the one that measures, the modes whose stress it reports.
    """

    kind: str
    order: int
    elastic: bool
    bodies: int
    affine: bool
    uniform: bool
    mixed: bool
    stresses: int | None = None

    @property
    def element(self) -> Element:
        return element(self.kind, self.order)

    @property
    def solid(self) -> Solid:
        return (Elastic if self.elastic else AntiPlane)(self.element.shape.dimension)

    @property
    def scratch(self) -> int:
        """Vectors of work space: the nodal values, then the gradients at the points."""
        nodes, points = len(self.element.nodes), len(self.element.quadrature[1])
        return self.solid.components * (nodes + points * self.solid.dimension)


class Tables(NamedTuple):
    """A kernel's arrays. Those with a leading batch axis end in one lane for each cell of the batch."""

    nodes: Any  # (batches, n) where the field is read
    targets: Any  # (batches, n) where forces are subtracted
    geometry: Any  # (batches, q or 1, d, d) √det J × ∂ξ_i/∂x_j
    moduli: Any  # (batches, q or 1, classes, 1 + bodies)
    mixing: Any  # (batches, q or 1, modes, modes)
    memory: Any  # (batches, q, modes, bodies)
    constants: Any  # scalars: each body's decay, gain and rate, then the q weights


class Tracer:
    """Writes the code for one batch. `out` is the force vector, or a report (batches, q, 2 + stresses)."""

    def __init__(self, form: Form, tables: Tables, field: Buffer, out: Buffer, scratch: Buffer, batch: Any) -> None:
        self.builder, self.form, self.tables, self.batch = field.builder, form, tables, batch
        self.n, self.q = len(form.element.nodes), len(form.element.quadrature[1])
        self.c, self.d = form.solid.components, form.solid.dimension
        self.field, self.out = field, out
        self._fetched, self._starts = 0.0, [0, 0, 0, 0]  # how far prefetching has come, overall and in each table
        self.values, self.slopes = scratch, scratch.after(self.n * self.c)  # (n, c) and (q, c, d)

    def trace(self) -> None:
        derive = self._along_lines if isinstance(self.form.element, Spectral) else self._by_table
        for node in loop(self.builder, self.n):
            self._prefetch(node, self.n, 0.11)
            for i, value in enumerate(self.field.gather(self.tables.nodes.after(self.batch * self.n + node), self.c)):
                self.values[node * self.c + i] = value
        derive(transposed=False)
        for point in loop(self.builder, self.q):
            self._prefetch(point, self.q, 0.35 if self.form.stresses is None else 1 - self._fetched)
            self._point(point)
        if self.form.stresses is None:
            derive(transposed=True)
            for node in loop(self.builder, self.n):
                self._prefetch(node, self.n, 1 - self._fetched)
                forces = [self.values[node * self.c + i] for i in range(self.c)]
                self.out.subtract_at(self.tables.targets.after(self.batch * self.n + node), forces)

    def _prefetch(self, turn: Any, turns: int, share: float) -> None:
        """In one turn of a loop that takes about a `share` of a batch's time, fetch its part of the next batch.

        The tables are read only at the points, so memory would otherwise lie idle for most of a batch.
        """
        form, modes = self.form, len(self.form.solid.classes)
        streams = (
            (self.tables.memory, modes * form.bodies),
            (self.tables.geometry, self.d**2 * (not form.affine)),
            (self.tables.moduli, (max(form.solid.classes) + 1) * (1 + form.bodies) * (not form.uniform)),
            (self.tables.mixing, modes**2 * (form.mixed and not form.uniform)),
        )
        self._fetched += share
        for stream, (table, width) in enumerate(streams):
            size, first = self.q * width, self._starts[stream]
            each = max(0, ceil((size * self._fetched - first) / turns - 0.5 * (self._fetched < 0.999) - 1e-9))
            for place in range(each):
                table.prefetch((self.batch + 1) * size + turn * each + (first + place))
            self._starts[stream] += each * turns

    def _along_lines(self, transposed: bool) -> None:
        """Sum factorisation: a derivative along an axis needs only the nodes of one line."""
        element = self.form.element
        assert isinstance(element, Spectral)
        size = element.order + 1
        matrix = element.line(gauss_lobatto(element.order)[0])[1]
        matrix = np.where(abs(matrix) < 1e-12, 0.0, matrix)
        for axis in range(self.d):
            stride = size ** (self.d - 1 - axis)
            for before in loop(self.builder, size**axis):
                for rest in loop(self.builder, stride * self.c):
                    self._prefetch(before * (stride * self.c) + rest, self.n // size * self.c, 0.17 / self.d)
                    line = [(before * size + k) * (stride * self.c) + rest for k in range(size)]
                    if transposed:
                        fluxes = [self.slopes[place * self.d + axis] for place in line]
                        for place, column in zip(line, matrix.T.tolist(), strict=True):
                            self.values[place] = dot([1, *column], [self.values[place] if axis else 0, *fluxes])
                    else:
                        values = [self.values[place] for place in line]
                        for place, row in zip(line, matrix.tolist(), strict=True):
                            self.slopes[place * self.d + axis] = dot(row, values)

    def _by_table(self, transposed: bool) -> None:
        """A simplex's derivatives, unrolled over its nodes and points so that their zeros cost nothing."""
        table = self.form.element.gradients.transpose(0, 2, 1).reshape(-1, self.n)  # (q × d, n)
        for i in loop(self.builder, self.c):
            slopes = [(point * self.c + i) * self.d + axis for point, axis in product(range(self.q), range(self.d))]
            values = [node * self.c + i for node in range(self.n)]
            if transposed:
                sums: list[Any] = [0] * self.n
                for place, row in zip(slopes, table.tolist(), strict=True):
                    flux = self.slopes[place]
                    sums = [total + flux * entry for total, entry in zip(sums, row, strict=True)]
                for place, total in zip(values, sums, strict=True):
                    self.values[place] = total
            else:
                nodal = [self.values[place] for place in values]
                for place, row in zip(slopes, table.tolist(), strict=True):
                    self.slopes[place] = dot(row, nodal)

    def _point(self, point: Any) -> None:
        """Turn the reference gradient at a quadrature point into the flux that is tested against the basis."""
        form, c, d = self.form, range(self.c), range(self.d)
        modes = form.solid.modes.reshape(len(form.solid.classes), -1)
        geometry = self._block(self.tables.geometry, point, form.affine, self.d, self.d)
        slopes = self.slopes.after(point * (self.c * self.d))
        reference = [[slopes[i * self.d + axis] for axis in d] for i in c]
        gradient = [dot(reference[i], [row[j] for row in geometry]) for i in c for j in d]
        strains = [dot(mode, gradient) for mode in modes.tolist()]
        mixing = self._block(self.tables.mixing, point, form.uniform, len(modes), len(modes)) if form.mixed else None
        if mixing:
            strains = [dot(row, strains) for row in mixing]
        weight = self.tables.constants.scalar(point + 3 * form.bodies)
        stresses, energy, power = self._bodies(point, strains)
        if mixing:
            stresses = [dot(column, stresses) for column in zip(*mixing, strict=True)]
        if form.stresses is not None:
            report = self.out.after((self.batch * self.q + point) * (2 + form.stresses))
            for place, value in enumerate([energy * 0.5, power, *stresses[: form.stresses]]):
                report[place] = weight * value
            return
        stresses = [weight * stress for stress in stresses]
        tensor = [dot(column, stresses) for column in modes.T.tolist()]
        for i, axis in product(c, d):
            slopes[i * self.d + axis] = dot(tensor[i * self.d : (i + 1) * self.d], geometry[axis])

    def _bodies(self, point: Any, strains: list[Any]) -> tuple[list[Any], Any, Any]:
        """Each mode's stress and, when measuring, Σ k g² and Σ λ k g².

        A body's spring is stretched by g, with ġ = ė − λg. The trapezoidal rule gives g_n = gain × (s + e_n), where the
        memory s becomes decay × (s + e_n) − e_n.
        """
        form, count = self.form, self.form.bodies
        moduli = self._block(self.tables.moduli, point, form.uniform, max(form.solid.classes) + 1, 1 + count)
        memory = self.tables.memory.after((self.batch * self.q + point) * (len(strains) * count))
        constants = [[self.tables.constants.scalar(3 * body + k) for k in range(3)] for body in range(count)]
        gained = [[modulus * gain for modulus, (_, gain, _) in zip(row[1:], constants, strict=True)] for row in moduli]
        stresses, energy, power = [], 0, 0
        for mode, (strain, row) in enumerate(zip(strains, form.solid.classes, strict=True)):
            stress = moduli[row][0] * strain
            if form.stresses is not None:
                energy += stress * strain
            for body, (modulus, (decay, gain, rate)) in enumerate(zip(gained[row], constants, strict=True)):
                stretch = memory[mode * count + body] + strain
                stress += modulus * stretch
                if form.stresses is None:
                    memory[mode * count + body] = decay * stretch - strain
                else:
                    stored = modulus * stretch * gain * stretch
                    energy, power = energy + stored, power + rate * stored
            stresses.append(stress)
        return stresses, energy, power

    def _block(self, table: Buffer, point: Any, once: bool, rows: int, columns: int) -> list[list[Any]]:
        """A small matrix at a point, from a table that holds it at every point or `once` a cell."""
        start = table.after((self.batch if once else self.batch * self.q + point) * (rows * columns))
        return [[start[row * columns + column] for column in range(columns)] for row in range(rows)]
