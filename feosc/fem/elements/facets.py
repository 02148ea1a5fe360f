"""A mesh's outer facets and their names, and the facets between fluid and solid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError, unknown, warn
from feosc.fem.elements.mapping import CellPoints, by_block, in_words
from feosc.fem.elements.reference import element
from feosc.index_sets import set_keys
from feosc.mesh import AXES, Mesh, topology


@dataclass(frozen=True, eq=False)
class FacetNodes:
    """The element nodes on c facets that are the same side of cells of one block.

    Attributes:
        places: (c,) where the facets stand among those asked for.
        side: which of the shape's facets they are.
        sites: the nodes in their cells.
        local: (m,) the nodes' numbers in the element.
        normals: (c, m, d) ∮ φ n dS: the outward normal times the node's share of the area.
    """

    places: Array
    side: int
    sites: CellPoints
    local: Array
    normals: Array


@dataclass(frozen=True, eq=False)
class Facets:
    """Each facet of each cell, with its name and its neighbour; one inside the mesh appears twice.

    Attributes:
        cells, sides: (F,) the cell, and which of its shape's facets this is.
        points: (F, k) the corners' point numbers.
        neighbours: (F,) the cell on the other side, or −1.
    """

    mesh: Mesh
    cells: Array
    sides: Array
    points: Array
    neighbours: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Facets":
        if len({len(block.shape.facets[0]) for block in mesh.blocks}) > 1:
            raise InputError("mesh: tetrahedra and hexahedra cannot share facets; use one kind of cell")
        listed = topology.Facets.of(mesh.blocks)
        sides = [np.arange(len(block.shape.facets), dtype=np.int8).repeat(len(block.nodes)) for block in mesh.blocks]
        pairs, neighbours = listed.pairs(), np.full(len(listed.cells), -1, dtype=np.int32)
        if len(crowded := pairs[1:, 0][pairs[1:, 0] == pairs[:-1, 1]]):
            place = in_words(mesh.points[listed.corners[crowded[0]]].mean(axis=0))
            raise InputError(f"mesh: cells overlap at {place}, where more than two share one facet")
        neighbours[pairs] = listed.cells[pairs[:, ::-1]]
        return cls(mesh, listed.cells, np.concatenate(sides), listed.corners, neighbours)

    @cached_property
    def outer(self) -> Array:
        """The facets that have no neighbour."""
        return np.flatnonzero(self.neighbours < 0)

    @cached_property
    def _by_side(self) -> dict[str, Array]:
        """The outer facets in each plane of the bounding box. `zmax` also takes the rest that face up: topography."""
        corners, bounds = self.mesh.points[self.points[self.outer]], self.mesh.bounds
        slack = 1e-7 * np.ptp(bounds, axis=1).max()
        planes = {
            f"{letter}{end}": (abs(corners[..., axis] - bounds[axis, index]) <= slack).all(axis=1)
            for axis, letter in enumerate(AXES[self.mesh.dimension])
            for index, end in enumerate(("min", "max"))
        }
        if "zmax" in planes:
            elsewhere = np.flatnonzero(~np.any(list(planes.values()), axis=0))
            for rim in self.rims(self.outer[elsewhere], order=1):
                normals = rim.normals.sum(axis=1)
                planes["zmax"][elsewhere[rim.places]] = normals[:, -1] > 1e-3 * np.linalg.norm(normals, axis=1)
        return {name: self.outer[mask] for name, mask in planes.items()}

    def named(self, name: str) -> Array:
        """The facets of one of the mesh's boundaries, or of a side `xmin` … `zmax`."""
        name = name if name in self.mesh.boundaries else self.mesh.boundary_tags.get(name, name)
        if name not in self.mesh.boundaries:
            if name not in self._by_side:
                raise unknown("boundary", name, [*self.mesh.boundaries, *self._by_side])
            facets = self._by_side[name]
        else:
            facets = np.flatnonzero(np.isin(set_keys(self.points), set_keys(self.mesh.boundaries[name])))
        if not len(facets):
            warn(f"the boundary {name!r} holds no facet of this mesh, so it has no effect")
        return facets

    def rims(self, facets: Array, order: int) -> Iterator[FacetNodes]:
        """The nodes on some facets, for elements of this order."""
        for block, in_block in by_block(self.mesh, self.cells[facets]):
            basis = element(self.mesh.blocks[block].kind, order)
            sides = self.sides[facets[in_block]]
            for side in np.unique(sides).tolist():
                local, normals = basis.facet(side)
                places = in_block[sides == side]
                sites = CellPoints(self.mesh, block, self.cells[facets[places]], basis.nodes[local])
                yield FacetNodes(places, side, sites, local, np.einsum("mi,cmij->cmj", normals, sites.cofactors))
