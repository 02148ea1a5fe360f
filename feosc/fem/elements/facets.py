"""The facets of a mesh's cells: their neighbours, their names, and the nodes on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError, unknown, warn
from feosc.fem.elements.mapping import CellPoints, by_block, in_words
from feosc.fem.elements.reference import element
from feosc.index_sets import set_keys
from feosc.mesh import AXES, Mesh, topology


@dataclass(frozen=True, eq=False)
class FacetNodes:
    """The m element nodes on each of c facets that are the same side of cells of one block.

    Attributes:
        places: (c,) where the facets stand among those asked for.
        side: which of the shape's facets they are.
        points: the nodes in their cells.
        local_nodes: (m,) the nodes' numbers in the element.
        normals: (c, m, d) ∮ φ n dS: the outward normal times the node's share of the area.
    """

    places: IntArray
    side: int
    points: CellPoints
    local_nodes: IntArray
    normals: FloatArray


@dataclass(frozen=True, eq=False)
class Facets:
    """Each facet of each cell, with its neighbour; one inside the mesh appears twice.

    Attributes:
        cells, sides: (F,) the cell, and which of its shape's facets this is.
        corners: (F, k) the corners' point numbers.
        neighbours: (F,) the cell on the other side, or −1.
    """

    mesh: Mesh
    cells: IntArray
    sides: IntArray
    corners: IntArray
    neighbours: IntArray

    @classmethod
    def of(cls, mesh: Mesh) -> "Facets":
        """Find the facets, and refuse a mesh whose cells do not fit together."""
        corner_counts = {len(block.shape.facets[0]) for block in mesh.blocks}
        if len(corner_counts) > 1:
            raise InputError("mesh: tetrahedra and hexahedra cannot share facets; use one kind of cell")
        listed = topology.Facets.of(mesh.blocks)
        pairs = listed.pairs()
        in_two_pairs = pairs[1:, 0][pairs[1:, 0] == pairs[:-1, 1]]
        if len(in_two_pairs):
            place = in_words(mesh.points[listed.corners[in_two_pairs[0]]].mean(axis=0))
            raise InputError(f"mesh: cells overlap at {place}, where more than two share one facet")
        neighbours = np.full(len(listed.cells), -1, dtype=np.int32)
        neighbours[pairs] = listed.cells[pairs[:, ::-1]]
        sides = [np.arange(len(block.shape.facets), dtype=np.int8).repeat(len(block.nodes)) for block in mesh.blocks]
        return cls(mesh, listed.cells, np.concatenate(sides), listed.corners, neighbours)

    @cached_property
    def outer(self) -> IntArray:
        """The facets that have no neighbour."""
        return np.flatnonzero(self.neighbours < 0)

    @property
    def has_topography(self) -> bool:
        """Whether the mesh's top is anything but level."""
        if self.mesh.dimension == 1:
            return False
        heights = self.mesh.points[self.corners[self._box_sides["zmax"]], -1]
        return bool(heights.size and np.ptp(heights) > 1e-6 * np.ptp(self.mesh.bounds[-1]))

    def named(self, name: str) -> IntArray:
        """The facets of one of the mesh's boundaries, or of a side `xmin` … `zmax`."""
        boundaries = self.mesh.boundaries
        if name not in boundaries:
            name = self.mesh.boundary_tags.get(name, name)
        if name in boundaries:
            listed = np.isin(set_keys(self.corners), set_keys(boundaries[name]))
            facets: IntArray = np.flatnonzero(listed)
        elif name in self._box_sides:
            facets = self._box_sides[name]
        else:
            raise unknown("boundary", name, [*boundaries, *self._box_sides])
        if not len(facets):
            warn(f"the boundary {name!r} holds no facet of this mesh, so it has no effect")
        return facets

    def nodes_on(self, facets: IntArray, order: int) -> Iterator[FacetNodes]:
        """The nodes on some facets, for elements of this order."""
        for block, in_block in by_block(self.mesh, self.cells[facets]):
            basis = element(self.mesh.blocks[block].kind, order)
            sides = self.sides[facets[in_block]]
            for side in np.unique(sides).tolist():
                local_nodes, reference_normals = basis.facet(side)
                places = in_block[sides == side]
                points = CellPoints(self.mesh, block, self.cells[facets[places]], basis.nodes[local_nodes])
                normals = np.einsum("mi,cmij->cmj", reference_normals, points.cofactors)
                yield FacetNodes(places, side, points, local_nodes, normals)

    @cached_property
    def _box_sides(self) -> dict[str, IntArray]:
        """The outer facets in each plane of the bounding box. `zmax` also takes the rest that face up: topography."""
        corners = self.mesh.points[self.corners[self.outer]]
        slack = 1e-7 * np.ptp(self.mesh.bounds, axis=1).max()
        masks = {}
        for axis, letter in enumerate(AXES[self.mesh.dimension]):
            for end, bound in zip(("min", "max"), self.mesh.bounds[axis], strict=True):
                masks[letter + end] = (abs(corners[..., axis] - bound) <= slack).all(axis=1)
        if "zmax" in masks:
            in_no_plane = np.flatnonzero(~np.any(list(masks.values()), axis=0))
            masks["zmax"][in_no_plane] = self.face_up(self.outer[in_no_plane])
        return {name: self.outer[mask] for name, mask in masks.items()}

    def face_up(self, facets: IntArray) -> BoolArray:
        """The mask of those facets whose outward normal points upwards."""
        upward = np.zeros(len(facets), dtype=bool)
        for nodes in self.nodes_on(facets, order=1):
            normals = nodes.normals.sum(axis=1)
            upward[nodes.places] = normals[:, -1] > 1e-3 * np.linalg.norm(normals, axis=1)
        return upward
