"""The weights on the nodes that make up each kind of channel."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.fem.band_limiting import Kernel
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.elements.space import Space
from feosc.fem.elements.weights import WeightMatrix
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import PointBasis
from feosc.fem.receivers.gradients import GradientPoint


class ChannelWeights:
    """The tables of `Channels` while they are gathered, from the cells that are marked in `owned`.

    In each method, `rows` are the points' first channels, and `chosen` is a mask of the points.
    """

    def __init__(self, n_channels: int, space: Space, medium: Medium, owned: BoolArray) -> None:
        self.space, self.medium, self.owned = space, medium, owned
        self.dimension = space.mesh.dimension
        self.on_velocity = WeightMatrix(n_channels, space.n_nodes, medium.solid.components)
        self.on_pressure = WeightMatrix(n_channels, space.n_nodes, 1)
        self.moduli = np.zeros((n_channels, medium.relaxation.width))
        self._mixtures: dict[int, FloatArray] = {}

    def add_pressure(self, basis: PointBasis, rows: IntArray, chosen: BoolArray) -> None:
        """A fluid's pressure, or a solid's −div v with the moduli that turn it into pressure."""
        chosen = chosen & self.owned[basis.cells]
        if not chosen.any():
            return
        rows, nodes = rows[chosen], basis.nodes[chosen]
        if basis.fluid:
            self.on_pressure.add(rows, nodes, basis.values[chosen, :, None])
        else:
            self.on_velocity.add(rows, nodes, -basis.gradients[chosen])
            cell_shares = basis.values[chosen].sum(axis=1, keepdims=True)
            np.add.at(self.moduli, rows, cell_shares * basis.material.moduli[chosen, 0, 0] / self.dimension)

    def add_band_limited_pressure(self, row: int, home: Locations, kernels: Sequence[Kernel]) -> None:
        """A solid's −div v under the kernels, with the mean moduli of the cells in `home`, which hold the receiver."""
        for block, gradients in (each for kernel in kernels for each in kernel.gradients(self.space)):
            chosen = self.owned[block.cells]
            self.on_velocity.add(np.full(chosen.sum(), row), block.nodes[chosen], -gradients[chosen])
        for index, places in by_block(self.space.mesh, home.cells):
            points = CellPoints(self.space.mesh, index, home.cells[places], home.reference[places, None])
            moduli = self.medium.at(points).moduli[:, 0, 0]
            self.moduli[row] += moduli.sum(axis=0) / len(home.cells) / self.dimension

    def add_motion(self, basis: PointBasis, rows: IntArray, chosen: BoolArray) -> None:
        """Each component of a fluid's acceleration, or of a solid's velocity."""
        components = self.dimension if basis.fluid else self.on_velocity.components
        for axis, unit in enumerate(np.eye(components)):
            self.add_motion_along(basis, rows + axis, chosen, np.broadcast_to(unit, (len(rows), components)))

    def add_motion_along(self, basis: PointBasis, rows: IntArray, chosen: BoolArray, vectors: FloatArray) -> None:
        """A fluid's acceleration −∇p/ρ, or a solid's velocity, times each point's vector."""
        chosen = chosen & self.owned[basis.cells]
        rows, nodes = rows[chosen], basis.nodes[chosen]
        if basis.fluid:
            acceleration = -basis.gradients / basis.material.density[..., None]
            self.on_pressure.add(rows, nodes, acceleration[chosen] @ vectors[chosen, :, None])
        else:
            self.on_velocity.add(rows, nodes, basis.values[chosen, :, None] * vectors[chosen, None])

    def add_fluid_stress(self, basis: PointBasis, rows: IntArray, chosen: BoolArray, entries: FloatArray) -> None:
        """The `entries` (channels, d, d) of −p times the unit tensor."""
        chosen = chosen & self.owned[basis.cells]
        for offset, entry in enumerate(entries):
            weights = -np.trace(entry) * basis.values[chosen, :, None]
            self.on_pressure.add(rows[chosen] + offset, basis.nodes[chosen], weights)

    def add_gradient(self, row: int, point: GradientPoint, tensors: FloatArray) -> None:
        """The gradient of a fluid's acceleration or of a solid's velocity, times each of `tensors` (channels, i, j)."""
        is_fluid = self.medium.material_map.fluid[point.home.cells[0]]
        matrix = self.on_pressure if is_fluid else self.on_velocity
        for block, gradients in point.in_fluid(self.space) if is_fluid else point.in_solid(self.space):
            chosen = self.owned[block.cells]
            for offset, tensor in enumerate(tensors):
                weights = np.tensordot(gradients, tensor)[..., None] if is_fluid else gradients @ tensor.T
                matrix.add(np.full(chosen.sum(), row + offset), block.nodes[chosen], weights[chosen])

    def add_solid_stress(self, row: int, point: GradientPoint, entries: FloatArray) -> None:
        """The rates of the `entries` (channels, i, j) of a lossless solid's stress.

        In a lossy solid each mode of strain relaxes in its own way. So the channels record the modes' rates, and the
        modes' stresses are mixed into the entries afterwards.
        """
        modes, moduli = point.modes()
        mixture = np.einsum("kij,mij->km", entries, modes)
        if moduli[:, 1:].any():
            self.add_gradient(row, point, modes)
            self.moduli[row : row + len(modes)] = moduli
            self._mixtures[row] = mixture
        else:
            self.add_gradient(row, point, np.tensordot(mixture * moduli[:, 0], modes, axes=1))

    def mixing(self) -> Sparse | None:
        """(K, K) what the traces are multiplied by at the end; None if that is the identity."""
        if not self._mixtures:
            return None
        matrix = sp.eye_array(len(self.moduli), format="lil")
        for row, mixture in self._mixtures.items():
            matrix[row : row + len(mixture), row : row + len(mixture)] = mixture
        return sp.csr_array(matrix)
