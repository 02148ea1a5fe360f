"""What the cell kernel does besides for the cells of a perfectly matched layer. For other cells it adds no code."""

from collections.abc import Iterator
from typing import Any

from feosc.arrays import FloatArray
from feosc.classical.kernels.form import KernelForm, KernelTables
from feosc.classical.kernels.lanes import Buffer, Value, dot, loop


class LayerTerms:
    """Writes the code of a `Stretching` for one batch of cells. `fine_forces` is work space."""

    def __init__(self, form: KernelForm, tables: KernelTables[Buffer], fine_forces: Buffer, batch: Value) -> None:
        self.form, self.tables, self.batch = form, tables, batch
        self.fine_forces = fine_forces

    def stretches(self, axis: int) -> bool:
        """Whether a reference axis is stretched."""
        return axis >= self.form.dimension - self.form.stretched

    def stretched(self, value: Any, axis: int, node: Any, component: Any, *, forces: bool) -> Any:
        """A derivative along an axis, in the gradient or in the `forces`, divided by that axis's stretch.

        It loses ψ, with ψ̇ = damping × value − (damping + shift) ψ. The trapezoidal rule gives ψ as the mean of the
        memory before and after the step.
        """
        if not self.stretches(axis):
            return value
        form = self.form
        row = self.batch * form.stretched + (axis - form.dimension + form.stretched)
        gains = self.tables.stretch_gains.after((row * form.n_nodes + node) * 2)
        memory = self.tables.stretch_memory.after((row * 2 + int(forces)) * (form.n_nodes * form.components))
        place = node * form.components + component
        before = memory[place]
        lost = gains[0] * before + gains[1] * value
        memory[place] = lost + lost - before
        return value - lost

    def find_fine_forces(self, displacements: Buffer) -> None:
        """From how far each fine mode has moved in the last step."""
        memory = self.tables.fine_memory.after(self.batch * self.form.n_fine_modes)
        for rows, places, slot, weight in self._fine_groups():
            values = [displacements[place] for place in places]
            viscosity = self.tables.fine_viscosity[self.batch] * weight
            for index, row in enumerate(rows.tolist()):
                amplitude = dot(row, values)
                self.fine_forces[slot + index] = viscosity * (amplitude - memory[slot + index])
                memory[slot + index] = amplitude

    def add_fine_forces(self, forces: Buffer) -> None:
        """Spread them over the nodes."""
        for rows, places, slot, _ in self._fine_groups():
            on_modes = [self.fine_forces[slot + index] for index in range(len(rows))]
            for place, column in zip(places, rows.T.tolist(), strict=True):
                forces[place] = forces[place] + dot(column, on_modes)

    def _fine_groups(self) -> Iterator[tuple[FloatArray, list[Any], Any, Value]]:
        """Loops over each component on each line or triangle of nodes.

        It gives the rows of the modes, the places of the nodes' values, the number of the first mode, and the
        sum of the nodes' quadrature weights.
        """
        form, builder = self.form, self.fine_forces.builder
        outer_count, first_slot = 1, 0
        for rows in form.fine_modes:
            count, size = rows.shape
            stride = form.n_nodes // (outer_count * size)
            shares = form.element.quadrature_weights.reshape(outer_count, size, stride).sum(axis=(0, 2))
            first_share = shares[0] / shares.sum()
            for outer in loop(builder, outer_count):
                for inner in loop(builder, stride):
                    nodes = [(outer * size + k) * stride + inner for k in range(size)]
                    weight = self.tables.constants.scalar(nodes[0] + 3 * form.bodies) * (1 / first_share)
                    for i in range(form.components):
                        slot = ((outer * stride + inner) * form.components + i) * count + first_slot
                        yield rows, [node * form.components + i for node in nodes], slot, weight
            first_slot += outer_count * stride * form.components * count
            outer_count *= size
