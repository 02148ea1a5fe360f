"""A mesh as feosc holds it, whatever file or mesher it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.shapes import SHAPES, Shape

if TYPE_CHECKING:
    import meshio
    import pyvista
    import skfem


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one shape, each with a positive Jacobian.

    Attributes:
        kind: "line", "triangle", "quad", "tetra" or "hexahedron".
        nodes: (cells, n) indices into the mesh's points in VTK's order: the corners, or all of `Shape.curved_nodes`.
    """

    kind: str
    nodes: IntArray

    @property
    def shape(self) -> Shape:
        return SHAPES[self.kind]

    @property
    def corners(self) -> IntArray:
        return self.nodes[:, : len(self.shape.corners)]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells in one, two or three dimensions. Cells are numbered through the blocks in order.

    Attributes:
        points: (P, d) coordinates: x; x, z; or x, y, z, with z up.
        blocks: the cells.
        regions: name -> cell numbers. An unnamed tag is its number as text.
        boundaries: name -> (facets, corners) point indices, in any order within a facet. Facets may lie inside.
        region_tags, boundary_tags: a tag's number as text -> its name, where the file gives both.
        point_fields, cell_fields: name -> (P,) or (cells,) values stored with the mesh.
        split_faults: whether facets that lie in the same place on different points are meant as cracks. If not, a case
            warns of them.
    """

    points: FloatArray
    blocks: tuple[CellBlock, ...]
    regions: Mapping[str, IntArray] = field(default_factory=dict)
    boundaries: Mapping[str, IntArray] = field(default_factory=dict)
    region_tags: Mapping[str, str] = field(default_factory=dict)
    boundary_tags: Mapping[str, str] = field(default_factory=dict)
    point_fields: Mapping[str, FloatArray] = field(default_factory=dict)
    cell_fields: Mapping[str, FloatArray] = field(default_factory=dict)
    split_faults: bool = False

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def n_cells(self) -> int:
        return sum(len(block.nodes) for block in self.blocks)

    @property
    def offsets(self) -> IntArray:
        """The number of each block's first cell, and last the number of cells."""
        return np.cumsum([0, *(len(block.nodes) for block in self.blocks)])

    @property
    def bounds(self) -> FloatArray:
        """(d, 2) the least and greatest coordinates."""
        return np.stack([self.points.min(axis=0), self.points.max(axis=0)], axis=1)

    def centres(self) -> FloatArray:
        """(cells, d) the mean of each cell's corners."""
        return np.concatenate([self.points[block.corners].mean(axis=1) for block in self.blocks])

    def to_skfem(self) -> "skfem.Mesh":
        """A copy for scikit-fem, with the regions as subdomains and with the boundaries. It has no place for fields."""
        from feosc.mesh.exporting import to_skfem

        return to_skfem(self)

    def to_meshio(self) -> "meshio.Mesh":
        """A copy for meshio. Regions and boundaries are cell sets, and the boundaries' facets are its last block."""
        from feosc.mesh.exporting import to_meshio

        return to_meshio(self)

    def to_pyvista(self, *, boundaries: bool = True) -> "pyvista.UnstructuredGrid":
        """A copy for PyVista, with the boolean cell arrays `region:NAME` and `boundary:NAME`.

        The boundaries' facets follow the cells, unless `boundaries` is false. A 2-D mesh lies in the plane y = 0.
        """
        from feosc.mesh.exporting import to_pyvista

        return to_pyvista(self, boundaries=boundaries)
