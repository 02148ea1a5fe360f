"""Placing sources and receivers: their cells, and the basis functions there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.case import Receiver, Source
from feosc.errors import InputError, located
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations, locate, surface_heights
from feosc.fem.elements.mapping import in_words
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.selection import require_axes
from feosc.mesh import AXES


def place(facets: Facets, items: Sequence[Source | Receiver], labels: Sequence[str]) -> tuple[Array, Locations]:
    """The positions (p, d) of single sources or receivers, and the cells that hold them."""
    mesh = facets.mesh
    positions = np.zeros((len(items), mesh.dimension))
    for item, label, position in zip(items, labels, positions, strict=True):
        given, buried = item.position or (), item.depth is not None
        with located(label):
            require_axes("with depth, position" if buried else "position", given, mesh.dimension - buried)
        position[: len(given)] = given
    if buried_ones := [index for index, item in enumerate(items) if item.depth is not None]:
        heights = surface_heights(facets, positions[buried_ones, :-1])
        tops = np.where(np.isfinite(heights), heights, mesh.bounds[-1, 1])
        positions[buried_ones, -1] = tops - [items[index].depth for index in buried_ones]
    hits = locate(mesh, positions)
    for index in np.setdiff1d(np.arange(len(items)), hits.points):
        extent = ", ".join(
            f"{axis} {a:g} to {b:g}" for axis, (a, b) in zip(AXES[mesh.dimension], mesh.bounds, strict=True)
        )
        raise InputError(f"{labels[index]}: the position {in_words(positions[index])} is outside the mesh ({extent} m)")
    return positions, hits


@dataclass(frozen=True, eq=False)
class Stencil:
    """h pairs of a point and a cell, all solid or all fluid. A point on an edge takes the mean of its cells.

    Attributes:
        points, cells: (h,).
        nodes: (h, n).
        values, gradients: (h, n) and (h, n, d) of the basis, times the cell's share of the point.
        local: the medium there.
    """

    points: Array
    cells: Array
    nodes: Array
    values: Array
    gradients: Array
    local: PointMaterial


def stencils(space: Space, medium: Medium, hits: Locations, fluid: Array) -> Iterator[tuple[bool, Stencil]]:
    """The stencils of the points, each in the fluid or in the solid as the mask `fluid` (p,) asks."""
    hits = hits.part(medium.material_map.fluid[hits.cells] == fluid[hits.points])
    sharing = np.bincount(hits.points, minlength=len(fluid))
    for wet in (False, True):
        own = hits.part(fluid[hits.points] == wet)
        for patch, places in space.holding(own.cells):
            points, sites = own.points[places], patch.at(own.reference[places, None])
            values, gradients = patch.element.basis(own.reference[places])
            shares = 1 / sharing[points, None]
            gradients = gradients @ sites.inverses[:, 0] * shares[..., None]
            yield wet, Stencil(points, patch.cells, patch.nodes, values * shares, gradients, medium.at(sites))


def domains(medium: Medium, hits: Locations, count: int) -> tuple[Array, Array]:
    """(p,) masks of the points that touch the solid and that touch the fluid."""
    wet = medium.material_map.fluid[hits.cells]
    return np.isin(np.arange(count), hits.points[~wet]), np.isin(np.arange(count), hits.points[wet])


class Rows:
    """A sparse matrix that is gathered one stencil at a time."""

    def __init__(self, count: int, n_nodes: int, components: int) -> None:
        self.shape, self.components = (count, n_nodes * components), components
        self.entries: list[tuple[Array, ...]] = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]

    def add(self, rows: Array, nodes: Array, weights: Array) -> None:
        """Add weights (h, n, components) on the nodes (h, n) to the rows (h,). Rounding noise is dropped."""
        columns = nodes.astype(int)[..., None] * self.components + np.arange(self.components)
        kept = abs(weights) > 1e-13 * abs(weights).max(axis=(1, 2), keepdims=True)
        self.entries.append((weights[kept], np.broadcast_to(rows[:, None, None], kept.shape)[kept], columns[kept]))

    def matrix(self) -> Sparse:
        values, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        return sp.csr_array((values, (rows, columns)), shape=self.shape)
