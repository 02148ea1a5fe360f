"""What is fixed in a cell kernel's code, and the arrays that it is given when it runs."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from feosc.arrays import FloatArray
from feosc.network.factored import ReferenceElement


@dataclass(frozen=True, eq=False)
class KernelForm:
    """Everything that a cell kernel is compiled for.

    Attributes:
        element, modes, classes: those of the `CellGroup`.
        bodies: relaxing ones, beside the spring. A fluid's cells have none; its bodies are at the nodes.
        affine, uniform: whether geometry and moduli are stored once a cell, not at every point.
        anisotropic: whether the modes are mixed.
        stretched: for cells of a PML, how many of the last axes are stretched.
        fine_modes: those of a PML's `Stretching`.
        stresses: None for the kernel that steps; for the one that measures, the modes whose stress it reports.
    """

    element: ReferenceElement
    modes: FloatArray
    classes: tuple[int, ...]
    bodies: int
    affine: bool
    uniform: bool
    anisotropic: bool
    stretched: int = 0
    fine_modes: tuple[FloatArray, ...] = ()
    stresses: int | None = None

    @property
    def n_points(self) -> int:
        return len(self.element.quadrature_weights)

    @property
    def n_nodes(self) -> int:
        return len(self.element.mass_weights)

    @property
    def n_modes(self) -> int:
        return len(self.modes)

    @property
    def n_classes(self) -> int:
        return max(self.classes) + 1

    @property
    def components(self) -> int:
        return int(self.modes.shape[1])

    @property
    def dimension(self) -> int:
        return self.element.dimension

    @property
    def n_fine_modes(self) -> int:
        """In a whole cell, for all components."""
        return self.components * sum(len(rows) * self.n_nodes // rows.shape[1] for rows in self.fine_modes)

    @property
    def scratch_size(self) -> int:
        """Vectors of work space: the nodal values, the gradients at the points, and the forces on the fine modes."""
        return self.components * (self.n_nodes + self.n_points * self.dimension) + self.n_fine_modes

    @cached_property
    def fingerprint(self) -> str:
        """A text that two forms share only if they give the same code."""
        derivative = self.element.line_derivative
        if derivative is None:
            derivative = self.element.gradients
        shapes = (derivative.shape, self.modes.shape, [rows.shape for rows in self.fine_modes])
        settings = (
            self.classes,
            self.bodies,
            self.affine,
            self.uniform,
            self.anisotropic,
            self.stretched,
            self.stresses,
        )
        return hashlib.sha256(
            repr((shapes, settings)).encode() + derivative.tobytes() + self.modes.tobytes()
        ).hexdigest()


Table = TypeVar("Table")  # an array when the kernel runs, and a `Buffer` while it is traced


class KernelTables(NamedTuple, Generic[Table]):
    """A kernel's arrays. Those with a leading batch axis end in one lane for each cell of the batch."""

    nodes: Table  # (batches, n) where the field is read
    targets: Table  # (batches, n) where forces are subtracted
    geometry: Table  # (batches, q or 1, d, d) √det J × ∂ξ_i/∂x_j
    moduli: Table  # (batches, q or 1, classes, 1 + bodies)
    mixing: Table  # (batches, q or 1, modes, modes)
    memory: Table  # (batches, q, modes, bodies) the memory variables
    stretch_gains: Table  # (batches, stretched axes, n, 2) the coefficients of a PML's filters
    stretch_memory: Table  # (batches, stretched axes, 2, n, components) their memory, for gradients and for forces
    fine_viscosity: Table  # (batches,) of the dashpots on a PML's fine modes, over the time step
    fine_memory: Table  # (batches, fine modes) their amplitudes a step ago
    constants: Table  # scalars: each body's decay, gain and rate, then the q quadrature weights
