"""Receivers of the motion's gradient: strain, strain rate, rotation and stress.

A finite element's own gradient jumps from cell to cell, so it is read through the kernel of `band_limiting`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import AXES
from feosc.errors import InputError
from feosc.fem.band_limiting import point_kernels
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.mapping import CellPoints, by_block, longest_edges
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.materials.medium import Medium, PointMaterial

_CURL = {"x": ("z", "y"), "y": ("x", "z"), "z": ("y", "x")}  # component "x" is ∂u_z/∂y − ∂u_y/∂z
_SHIFT = 1e-3  # of a cell, across which a fluid's acceleration is differenced


def tensor_components(quantity: str, physics: str, dimension: int) -> dict[str, FloatArray]:
    """The name of each of a quantity's components that can differ from zero -> its weights on ∂u_i/∂x_j.

    The weights are (components of the motion, d). Those of a stress pick its entry from the tensor.

    >>> tensor_components("rotation", "elastic", 2)["y"].tolist()
    [[0.0, 0.5], [-0.5, 0.0]]
    """
    axes = AXES[dimension]
    if physics == "sh" and dimension == 3:
        raise InputError(f'{quantity} needs physics = "elastic" in three dimensions, where "sh" is a scalar wave')
    moving = "y" if physics == "sh" else axes

    def entry(motion: str, along: str) -> FloatArray:
        return np.outer([axis == motion for axis in moving], [axis == along for axis in axes]).astype(float)

    weights: dict[str, FloatArray]
    if quantity == "rotation":
        weights = {axis: (entry(i, j) - entry(j, i)) / 2 for axis, (i, j) in _CURL.items()}
    else:
        weights = {i + j: (entry(i, j) + entry(j, i)) / 2 for i, j in combinations_with_replacement("xyz", 2)}
    weights = {name: each for name, each in weights.items() if each.any()}
    if not weights:
        raise InputError("a wave that moves along a line has no rotation")
    if quantity == "stress":
        return {name: each / each.sum() for name, each in weights.items()}
    return weights


@dataclass(frozen=True, eq=False)
class GradientPoint:
    """A point on one side of any interface that it lies on.

    Attributes:
        home: the cells on that side that hold it, which are all solid or all fluid.
        material: the medium there, for one cell and one point.
    """

    facets: Facets
    medium: Medium
    position: FloatArray
    home: Locations
    material: PointMaterial

    @classmethod
    def of(cls, facets: Facets, medium: Medium, position: FloatArray, holding: Locations) -> "GradientPoint":
        """Strain and stress jump at an interface. The side below it is taken, or else that of the lesser x."""
        mesh = facets.mesh
        materials, middles = {}, np.zeros((len(holding.cells), mesh.dimension))
        for block, places in by_block(mesh, holding.cells):
            for place in places.tolist():
                cell = holding.cells[[place]]
                materials[place] = medium.at(CellPoints(mesh, block, cell, holding.reference[[place], None]))
                middles[place] = mesh.points[mesh.blocks[block].corners[cell[0] - mesh.offsets[block]]].mean(axis=0)
        lowest = materials[int(np.lexsort(middles.T)[0])]
        alike = np.array([_are_alike(materials[place], lowest) for place in range(len(middles))])
        return cls(facets, medium, position, holding.part(alike), lowest)

    def in_solid(self, space: Space) -> Iterator[tuple[ElementBlock, FloatArray]]:
        """Cells of the space, and the weights (c, n, d) on their nodes that give a field's gradient."""
        for kernel in point_kernels(self.facets, self.medium, space.order, self.home, self.position):
            yield from kernel.gradients(space)

    def in_fluid(self, space: Space) -> Iterator[tuple[ElementBlock, FloatArray]]:
        """Cells of the space, and the weights (c, n, d, d) on their pressure that give ∂a_i/∂x_j, for a = −∇p/ρ."""
        shift = _SHIFT * longest_edges(self.facets.mesh)[self.home.cells[0]]
        for direction in np.eye(len(self.position)):
            for sign in (1, -1):
                shifted = self.position + sign * shift * direction
                for kernel in point_kernels(self.facets, self.medium, space.order, self.home, shifted):
                    weights = -sign / (2 * shift) * kernel.weights / self.medium.at(kernel.points).density
                    for block, gradients in replace(kernel, weights=weights).gradients(space):
                        yield block, gradients[..., None] * direction

    def modes(self) -> tuple[FloatArray, FloatArray]:
        """A solid's modes of strain (modes, components, d), and the moduli (modes, B) of each.

        The stress is the sum over the modes of the mode times its moduli's response to that mode of the strain.
        """
        solid, mixing = self.medium.solid, self.material.mixing
        modes = solid.modes if mixing is None else np.tensordot(mixing[0, 0], solid.modes, axes=1)
        return modes, self.material.moduli[0, 0, list(solid.classes)]


def _are_alike(first: PointMaterial, second: PointMaterial) -> bool:
    pairs = zip(first, second, strict=True)
    return all(one is None or other is None or np.allclose(one, other, rtol=1e-6) for one, other in pairs)
