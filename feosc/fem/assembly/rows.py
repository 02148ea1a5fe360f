"""The stiffness of the solid or the fluid as a sum of squares, K = Σ coefficient × rowᵀ row.

A row is a mode at a quadrature point or, for a scalar field of order 1, an edge of the mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.fem.assembly.factoring import cell_group
from feosc.fem.elements.numbering import row_numbers
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.elements.weights import WeightMatrix
from feosc.fem.materials.medium import Medium

_ZERO = 1e-9  # of a cell's stiffness: meshers write right angles only to about this accuracy
_DENSE_ENTRIES = 100_000  # pairs of nodes in the cells that are taken at once; their arms are dense at first


@dataclass(frozen=True, eq=False)
class StiffnessRows:
    """r rows. In a solid each is a connector; in a fluid each is a mass, 1/coefficient, of flow.

    Attributes:
        rows: sparse (r, unknowns).
        coefficients: (r, histories, B): volume × moduli in a solid; in a fluid B = 1 and it is volume/ρ.
        positions: (r, d).
        cells: (r,) the first cell that holds each.
        node_shares: sparse (r, nodes) the shares of each row's energy that a picture shows at the nodes.
        pressures: (r,) the pressure times volume, for a unit force in the row.
        place_in_cell: (r,) the place of each among its cell's rows, by point and then by mode. −1 for an edge.
    """

    rows: Sparse
    coefficients: FloatArray
    positions: FloatArray
    cells: IntArray
    node_shares: Sparse
    pressures: FloatArray
    place_in_cell: IntArray

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def are_edges(self) -> bool:
        """Whether the rows are edges of the mesh, which belong to no one cell."""
        return bool((self.place_in_cell < 0).any())

    def part(self, chosen: BoolArray) -> "StiffnessRows":
        """The rows that are marked in a mask."""
        numbers = np.flatnonzero(chosen)
        return StiffnessRows(*(getattr(self, field.name)[numbers] for field in fields(self)))


def stiffness_rows(space: Space, media: Sequence[Medium], fluid: bool, *, edges: bool = True) -> list[StiffnessRows]:
    """The rows of the solid or of the fluid, which are the same in each of several realisations.

    With `edges`, a scalar field of order 1 is the paper's graph of mesh edges, unless one would be a negative spring
    or the mesh is periodic.
    """
    scalar = fluid or media[0].solid.components == 1
    if edges and scalar and space.order == 1 and not space.unwrapped and _blocks(space, media[0], fluid):
        graphs = _graphs(space, media, fluid)
        if graphs is not None:
            return graphs
    return [_point_rows(space, medium, fluid) for medium in media]


def _blocks(space: Space, medium: Medium, fluid: bool) -> list[ElementBlock]:
    return space.within(medium.material_map.fluid == fluid)


def _graphs(space: Space, media: Sequence[Medium], fluid: bool) -> list[StiffnessRows] | None:
    """The edges that are stiff in any realisation; None if one would be a negative spring or an infinite mass."""
    graphs = [_edge_rows(space, medium, fluid) for medium in media]
    if any((graph.coefficients < 0).any() for graph in graphs):
        return None
    stiff = np.array([graph.coefficients.any(axis=(1, 2)) for graph in graphs])
    present = np.asarray(stiff.any(axis=0))
    if fluid and not stiff[:, present].all():
        return None
    return [graph.part(present) for graph in graphs]


@dataclass(frozen=True, eq=False)
class _PointModes:
    """The modes at the quadrature points of c cells.

    Attributes:
        weights: (c, q, modes, n, components) what each mode takes of the field at each node.
        coefficients: (c, q, modes, histories, B).
        pressures: (c, q, modes).
    """

    weights: FloatArray
    coefficients: FloatArray
    pressures: FloatArray


def _point_modes(chunk: ElementBlock, medium: Medium, fluid: bool) -> _PointModes:
    group = cell_group(chunk, medium, fluid=fluid)
    tables = group.tables(np.arange(len(group.cells)))
    weights = group.element.gradients[:, None] @ group.arms_from(tables).swapaxes(-1, -2)

    volumes = tables.determinants * group.element.quadrature_weights
    coefficients = volumes[..., None, None] * tables.moduli[:, :, group.classes]
    in_history = group.histories[:, None] == np.arange(medium.n_histories)
    by_history = np.where(in_history[:, None, None, :, None], coefficients[..., None, :], 0.0)

    pressures = np.zeros(len(group.modes)) if fluid else medium.solid.pressures
    if tables.mixing is not None:
        pressures = tables.mixing @ pressures
    return _PointModes(weights, by_history, np.broadcast_to(pressures, weights.shape[:3]))


def _point_rows(space: Space, medium: Medium, fluid: bool) -> StiffnessRows:
    """One row for each mode at each quadrature point."""
    blocks, dimension = _blocks(space, medium, fluid), space.mesh.dimension
    if fluid:
        components, modes, width = 1, dimension, 1
    else:
        components, modes, width = medium.solid.components, len(medium.solid.modes), medium.relaxation.width
    count = sum(len(block.cells) * len(block.element.quadrature.weights) * modes for block in blocks)
    rows = WeightMatrix(count, space.n_nodes, components)
    node_shares = WeightMatrix(count, space.n_nodes, 1)
    coefficients = np.empty((count, medium.n_histories, width))
    positions = np.empty((count, dimension))
    pressures = np.empty(count)
    cells = np.empty(count, dtype=int)
    place_in_cell = np.empty(count, dtype=int)

    done = 0
    for chunk in _small_chunks(blocks):
        at_points = _point_modes(chunk, medium, fluid)
        rows_per_cell = at_points.pressures[0].size
        numbers = done + np.arange(at_points.pressures.size)
        nodes = chunk.nodes.repeat(rows_per_cell, axis=0)
        shares = np.tile(chunk.element.node_shares.repeat(modes, axis=0), (len(chunk.cells), 1))
        point_positions = chunk.at(chunk.element.quadrature.points).positions

        rows.add(numbers, nodes, at_points.weights.reshape(len(numbers), -1, components))
        node_shares.add(numbers, nodes, shares[..., None])
        coefficients[numbers] = at_points.coefficients.reshape(len(numbers), medium.n_histories, width)
        positions[numbers] = point_positions.reshape(-1, dimension).repeat(modes, axis=0)
        pressures[numbers] = at_points.pressures.ravel()
        cells[numbers] = chunk.cells.repeat(rows_per_cell)
        place_in_cell[numbers] = np.tile(np.arange(rows_per_cell), len(chunk.cells))
        done += len(numbers)
    return StiffnessRows(rows.matrix(), coefficients, positions, cells, node_shares.matrix(), pressures, place_in_cell)


def _small_chunks(blocks: Sequence[ElementBlock]) -> list[ElementBlock]:
    chunks = []
    for block in blocks:
        n_cells, n_nodes = block.nodes.shape
        count = min(n_cells, 1 + n_cells * n_nodes**2 // _DENSE_ENTRIES)
        chunks += [block.part(places) for places in np.array_split(np.arange(n_cells), count)]
    return chunks


def _edge_rows(space: Space, medium: Medium, fluid: bool) -> StiffnessRows:
    """One row for each pair of nodes that share a cell, with minus its entry of the stiffness matrix."""
    chunks = [chunk for block in _blocks(space, medium, fluid) for chunk in block.chunks()]
    by_chunk = [_cell_edges(chunk, medium, fluid) for chunk in chunks]
    ends, springs, cell_stiffness, cells = map(np.concatenate, zip(*by_chunk, strict=True))

    numbers, count = row_numbers(ends)
    sum_over_cells = sp.csr_array((np.ones(len(ends)), (numbers, np.arange(len(ends)))))
    springs = sum_over_cells @ springs
    springs[abs(springs) <= _ZERO * (sum_over_cells @ cell_stiffness)] = 0
    _, first_mention = np.unique(numbers, return_index=True)
    columns, row_starts = ends[first_mention].ravel(), 2 * np.arange(count + 1)

    def on_ends(weights: list[float]) -> Sparse:
        return sp.csr_array((np.tile(weights, count), columns.copy(), row_starts), (count, space.n_nodes))

    halves = on_ends([0.5, 0.5])
    return StiffnessRows(
        rows=on_ends([1.0, -1.0]),
        coefficients=springs.reshape(count, medium.n_histories, -1),
        positions=halves @ space.positions,
        cells=cells[first_mention],
        node_shares=halves,
        pressures=np.zeros(count),
        place_in_cell=np.full(count, -1),
    )


def _cell_edges(chunk: ElementBlock, medium: Medium, fluid: bool) -> tuple[IntArray, FloatArray, FloatArray, IntArray]:
    """For each pair of nodes in each cell: the two nodes, their springs, the cell's stiffest springs, and the cell."""
    n_cells, n_nodes = chunk.nodes.shape
    pairs = np.array(list(combinations(range(n_nodes), 2)))
    at_points = _point_modes(chunk, medium, fluid)
    weights = at_points.weights.reshape(n_cells, -1, n_nodes)
    coefficients = at_points.coefficients.reshape(n_cells, weights.shape[1], -1)
    products = weights[..., pairs[:, 0]] * weights[..., pairs[:, 1]]
    springs = -products.swapaxes(1, 2) @ coefficients
    stiffest = abs(springs).max(axis=1).repeat(len(pairs), axis=0)
    ends = np.sort(chunk.nodes[:, pairs], axis=-1).reshape(-1, 2)
    return ends, springs.reshape(len(ends), -1), stiffest, chunk.cells.repeat(len(pairs))
