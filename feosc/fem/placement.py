"""Placing sources and receivers: their cells, and the basis functions there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Receiver, Source
from feosc.errors import InputError, located
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations, locate, surface_heights
from feosc.fem.elements.mapping import in_words
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.selection import require_axes
from feosc.mesh import AXES


def place(facets: Facets, items: Sequence[Source | Receiver], labels: Sequence[str]) -> tuple[FloatArray, Locations]:
    """The positions (p, d) of single sources or receivers, and the cells that hold them."""
    mesh = facets.mesh
    positions = _positions(facets, items, labels)
    locations = locate(mesh, positions)
    outside = np.setdiff1d(np.arange(len(items)), locations.points)
    if len(outside):
        spans = zip(AXES[mesh.dimension], mesh.bounds, strict=True)
        extent = ", ".join(f"{axis} {low:g} to {high:g}" for axis, (low, high) in spans)
        position = in_words(positions[outside[0]])
        raise InputError(f"{labels[outside[0]]}: the position {position} is outside the mesh ({extent} m)")
    return positions, locations


def _positions(facets: Facets, items: Sequence[Source | Receiver], labels: Sequence[str]) -> FloatArray:
    """(p, d), with each `depth` taken from the mesh's top."""
    mesh = facets.mesh
    positions = np.zeros((len(items), mesh.dimension))
    depths = {}
    for index, (item, label) in enumerate(zip(items, labels, strict=True)):
        given = item.position or ()
        with located(label):
            if item.depth is None:
                require_axes("position", given, mesh.dimension)
            else:
                require_axes("with depth, position", given, mesh.dimension - 1)
                depths[index] = item.depth
        positions[index, : len(given)] = given
    if depths:
        buried = list(depths)
        heights = surface_heights(facets, positions[buried, :-1])
        tops = np.where(np.isfinite(heights), heights, mesh.bounds[-1, 1])
        positions[buried, -1] = tops - list(depths.values())
    return positions


def domains(medium: Medium, locations: Locations, count: int) -> tuple[BoolArray, BoolArray]:
    """(p,) masks of the points that touch the solid and of those that touch the fluid."""
    in_fluid = medium.material_map.fluid[locations.cells]
    points = np.arange(count)
    return np.isin(points, locations.points[~in_fluid]), np.isin(points, locations.points[in_fluid])


@dataclass(frozen=True, eq=False)
class PointBasis:
    """The basis functions for h pairs of a point and a cell. A point on an edge takes the mean of its cells.

    Attributes:
        fluid: whether the cells are all fluid. If not, they are all solid.
        points, cells: (h,).
        nodes: (h, n).
        values, gradients: (h, n) and (h, n, d) of the basis, times the cell's share of the point.
        material: the medium there.
    """

    fluid: bool
    points: IntArray
    cells: IntArray
    nodes: IntArray
    values: FloatArray
    gradients: FloatArray
    material: PointMaterial


def point_bases(space: Space, medium: Medium, locations: Locations, in_fluid: BoolArray) -> Iterator[PointBasis]:
    """The basis at the points, each in the fluid or in the solid as the mask `in_fluid` (p,) asks."""
    locations = locations.part(medium.material_map.fluid[locations.cells] == in_fluid[locations.points])
    cell_counts = np.bincount(locations.points, minlength=len(in_fluid))
    for fluid in (False, True):
        in_domain = locations.part(in_fluid[locations.points] == fluid)
        for block, places in space.holding(in_domain.cells):
            points, reference = in_domain.points[places], in_domain.reference[places]
            mapped = block.at(reference[:, None])
            values, reference_gradients = block.element.basis(reference)
            gradients = reference_gradients @ mapped.inverse_jacobians[:, 0]
            shares = 1 / cell_counts[points, None]
            yield PointBasis(
                fluid=fluid,
                points=points,
                cells=block.cells,
                nodes=block.nodes,
                values=values * shares,
                gradients=gradients * shares[..., None],
                material=medium.at(mapped),
            )
