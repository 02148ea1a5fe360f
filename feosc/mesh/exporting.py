"""A `Mesh` as a mesh of scikit-fem, meshio or PyVista. Each library is imported when it is asked for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import skfem

from feosc.arrays import FloatArray, IntArray
from feosc.axes import in_space
from feosc.errors import InputError
from feosc.index_sets import set_keys
from feosc.mesh.mesh import Mesh
from feosc.mesh.topology import Facets
from feosc.readers.meshes.cell_data import BOUNDARY_PREFIX, REGION_PREFIX
from feosc.readers.meshes.raw import FACET_KINDS, NODE_COUNTS

if TYPE_CHECKING:
    import meshio
    import pyvista

# Kind -> the classes of straight and of curved meshes. A line's middle node does not change its shape.
_SKFEM_CLASSES = {
    "line": (skfem.MeshLine1, skfem.MeshLine1),
    "triangle": (skfem.MeshTri1, skfem.MeshTri2),
    "quad": (skfem.MeshQuad1, skfem.MeshQuad2),
    "tetra": (skfem.MeshTet1, skfem.MeshTet2),
    "hexahedron": (skfem.MeshHex1, skfem.MeshHex2),
}
_VTK_TYPES = {
    "vertex": "VERTEX",
    "line": "LINE",
    "line3": "QUADRATIC_EDGE",
    "triangle": "TRIANGLE",
    "triangle6": "QUADRATIC_TRIANGLE",
    "quad": "QUAD",
    "quad9": "BIQUADRATIC_QUAD",
    "tetra": "TETRA",
    "tetra10": "QUADRATIC_TETRA",
    "hexahedron": "HEXAHEDRON",
    "hexahedron27": "TRIQUADRATIC_HEXAHEDRON",
}


def to_skfem(mesh: Mesh) -> skfem.Mesh:
    layouts = {_meshio_type(block.kind, block.nodes) for block in mesh.blocks}
    if len(layouts) > 1:
        raise InputError(f"a scikit-fem mesh has one kind of cell, and this one has {' and '.join(sorted(layouts))}")
    shape = mesh.blocks[0].shape
    nodes = np.concatenate([block.nodes for block in mesh.blocks])
    straight, curved = _SKFEM_CLASSES[shape.name]
    mesh_class = curved if nodes.shape[1] > len(shape.corners) else straight
    order = np.argsort(shape.places_in(mesh_class.elem()))

    # scikit-fem numbers the corners first, and allows no unused point.
    corners = np.unique(nodes[:, : len(shape.corners)])
    points = np.concatenate([corners, np.setdiff1d(nodes[:, order], corners)])
    renumber = np.full(len(mesh.points), -1)
    renumber[points] = np.arange(len(points))
    result = mesh_class(np.ascontiguousarray(mesh.points[points].T), np.ascontiguousarray(renumber[nodes[:, order]].T))

    if mesh.regions:
        result = result.with_subdomains({name: np.array(cells) for name, cells in mesh.regions.items()})
    if mesh.boundaries:
        facets = points[result.facets.T]
        result = result.with_boundaries({name: _facet_numbers(mesh, name, facets) for name in mesh.boundaries})
    return result


def to_meshio(mesh: Mesh) -> "meshio.Mesh":
    import meshio

    elements = _Elements.of(mesh, boundaries=True)
    starts = np.cumsum([0, *(len(nodes) for _, nodes in elements.blocks)])
    cell_sets = {}
    for name in {**mesh.regions, **elements.boundaries}:
        members = np.union1d(mesh.regions.get(name, []), elements.boundaries.get(name, [])).astype(np.int64)
        parts = np.split(members, np.searchsorted(members, starts[1:-1]))
        cell_sets[name] = [part - start for part, start in zip(parts, starts, strict=False)]
    tags = {name: np.array([int(tag), mesh.dimension - 1]) for tag, name in mesh.boundary_tags.items()}
    tags |= {name: np.array([int(tag), mesh.dimension]) for tag, name in mesh.region_tags.items()}
    return meshio.Mesh(
        mesh.points.copy(),
        [(name, nodes.copy()) for name, nodes in elements.blocks],
        point_data={name: np.array(values) for name, values in mesh.point_fields.items()},
        cell_data={name: np.split(elements.padded(values), starts[1:-1]) for name, values in mesh.cell_fields.items()},
        field_data=tags,
        cell_sets=cell_sets,
    )


def to_pyvista(mesh: Mesh, *, boundaries: bool) -> "pyvista.UnstructuredGrid":
    import pyvista

    elements = _Elements.of(mesh, boundaries=boundaries)
    cells = [np.insert(nodes, 0, nodes.shape[1], axis=1).ravel() for _, nodes in elements.blocks]
    types = [np.full(len(nodes), pyvista.CellType[_VTK_TYPES[name]], np.uint8) for name, nodes in elements.blocks]
    grid = pyvista.UnstructuredGrid(np.concatenate(cells), np.concatenate(types), in_space(mesh.points))
    for name, values in mesh.point_fields.items():
        grid.point_data[name] = np.array(values)
    for name, values in mesh.cell_fields.items():
        grid.cell_data[name] = elements.padded(values)
    for prefix, sets, tags in (
        (REGION_PREFIX, mesh.regions, mesh.region_tags),
        (BOUNDARY_PREFIX, elements.boundaries, mesh.boundary_tags),
    ):
        for name, members in sets.items():
            grid.cell_data[prefix + name] = np.isin(np.arange(elements.count), members)
        for tag, name in tags.items():
            if name in sets:
                grid.field_data[prefix + name] = np.array([int(tag)])
    return grid


@dataclass(frozen=True, eq=False)
class _Elements:
    """A mesh's cells, and after them the facets of its boundaries.

    Attributes:
        blocks: meshio's name and the nodes of each block.
        boundaries: name -> element numbers.
    """

    blocks: list[tuple[str, IntArray]]
    boundaries: dict[str, IntArray]

    @classmethod
    def of(cls, mesh: Mesh, *, boundaries: bool) -> "_Elements":
        blocks = [(_meshio_type(block.kind, block.nodes), block.nodes) for block in mesh.blocks]
        if not (boundaries and mesh.boundaries):
            return cls(blocks, {})
        # A boundary lists a facet's corners in any order. Its cell has them in cyclic order.
        facets = Facets.of(mesh.blocks).corners
        numbers = {name: _facet_numbers(mesh, name, facets) for name in mesh.boundaries}
        used = np.unique(np.concatenate(list(numbers.values())))
        blocks.append((FACET_KINDS[facets.shape[1]], facets[used]))
        return cls(blocks, {name: mesh.n_cells + np.searchsorted(used, rows) for name, rows in numbers.items()})

    @property
    def count(self) -> int:
        return sum(len(nodes) for _, nodes in self.blocks)

    def padded(self, cell_values: FloatArray) -> FloatArray:
        """A field over the cells, with NaN on the facets."""
        return np.concatenate([cell_values, np.full(self.count - len(cell_values), np.nan)])


def _meshio_type(kind: str, nodes: IntArray) -> str:
    count = nodes.shape[1]
    return kind if count == NODE_COUNTS[kind][0] else f"{kind}{count}"


def _facet_numbers(mesh: Mesh, boundary: str, facets: IntArray) -> IntArray:
    """Where a boundary's facets are among `facets` (n, corners)."""
    keys, first = np.unique(set_keys(facets), return_index=True)
    wanted = set_keys(np.asarray(mesh.boundaries[boundary]))
    if not np.isin(wanted, keys).all():
        raise InputError(f"the boundary {boundary!r} has a facet that is no side of any cell")
    return first[np.searchsorted(keys, wanted)]
