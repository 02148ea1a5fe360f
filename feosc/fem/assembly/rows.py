"""The stiffness of some cells as a sum of squares, K = Σ coefficient × rowᵀ row: by quadrature point or by edge."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.fem.elements.mapping import row_numbers
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.modes import AntiPlane, Elastic
from feosc.fem.placement import Rows

_ZERO = 1e-9  # of a cell's stiffness: meshers write right angles only to about this accuracy


@dataclass(frozen=True, eq=False)
class StiffnessRows:
    """r rows. In a solid each is a connector; in a fluid each is a mass, 1/coefficient, of flow.

    Attributes:
        rows: sparse (r, unknowns).
        coefficients: (r, histories, B): volume × moduli in a solid; in a fluid B = 1 and it is volume/ρ.
        positions: (r, d).
        cells: (r,) the first cell that holds each.
        spread: sparse (r, nodes) the shares of each row's energy that a picture shows at the nodes.
        pressures: (r,) the mean normal stress times volume, for a unit force in the row.
        ranks: (r,) the place of each among its cell's rows, by point and then by mode. −1 for an edge.
    """

    rows: Sparse
    coefficients: Array
    positions: Array
    cells: Array
    spread: Sparse
    pressures: Array
    ranks: Array

    def part(self, chosen: Array) -> "StiffnessRows":
        return StiffnessRows(*(getattr(self, each.name)[np.flatnonzero(chosen)] for each in fields(self)))


def stiffness_rows(space: Space, media: Sequence[Medium], fluid: bool, *, edges: bool = True) -> list[StiffnessRows]:
    """The links of the solid or of the fluid, with the same rows in each of several realisations.

    With `edges`, a scalar field of order 1 is the paper's graph of mesh edges, unless one would be a negative spring.
    """
    scalar = fluid or media[0].solid.components == 1
    if edges and space.order == 1 and scalar and space.within(media[0].material_map.fluid == fluid):
        graphs = [_edges(space, medium, fluid) for medium in media]
        present = np.any([graph.coefficients.any(axis=(1, 2)) for graph in graphs], axis=0)
        graphs = [graph.part(present) for graph in graphs]
        massive = not fluid or all(graph.coefficients.any(axis=(1, 2)).all() for graph in graphs)
        if massive and all((graph.coefficients >= 0).all() for graph in graphs):
            return graphs
    return [_levers(space, medium, fluid) for medium in media]


def _point_modes(chunk: ElementBlock, medium: Medium, fluid: bool) -> tuple[Array, Array, Array]:
    """Arms (c, q, modes, n, components), coefficients (c, q, modes, histories, B) and pressures (c, q, modes)."""
    points, weights = chunk.element.quadrature
    sites = chunk.at(points)
    local, solid = medium.at(sites), AntiPlane(chunk.mesh.dimension) if fluid else medium.solid
    gradients = chunk.element.gradients @ sites.inverses
    arms = np.einsum("mij,cqnj->cqmni", solid.modes, gradients)
    pressures = -np.trace(solid.modes, axis1=1, axis2=2) / solid.dimension * isinstance(solid, Elastic)
    if local.mixing is not None:
        arms, pressures = np.einsum("cqam,cqmni->cqani", local.mixing, arms), local.mixing @ pressures
    moduli = 1 / local.density[..., None, None] if fluid else local.moduli
    table = (sites.determinants * weights)[..., None, None] * moduli[:, :, solid.classes]
    history = medium.histories[chunk.cells, None] == np.arange(1 + len(medium.changing))
    return arms, table[..., None, :] * history[:, None, None, :, None], np.broadcast_to(pressures, arms.shape[:3])


def _levers(space: Space, medium: Medium, fluid: bool) -> StiffnessRows:
    patches = space.within(medium.material_map.fluid == fluid)
    components, dimension = 1 if fluid else medium.solid.components, space.mesh.dimension
    modes = dimension if fluid else len(medium.solid.modes)
    count = sum(len(patch.cells) * len(patch.element.quadrature[1]) * modes for patch in patches)
    rows, spread = Rows(count, space.n_nodes, components), Rows(count, space.n_nodes, 1)
    coefficients = np.empty((count, 1 + len(medium.changing), 1 if fluid else medium.relaxation.width))
    positions, cells, pressures, done = np.empty((count, dimension)), np.empty(count, int), np.empty(count), 0
    ranks = np.empty(count, int)
    for patch in patches:
        # Arms are dense in a cell's nodes until their zeros are dropped, so take few cells at a time.
        for places in np.array_split(
            np.arange(len(patch.cells)), min(len(patch.cells), 1 + patch.nodes.size * patch.nodes.shape[1] // 100_000)
        ):
            chunk = patch.part(places)
            arms, table, stresses = _point_modes(chunk, medium, fluid)
            numbers = done + np.arange(stresses.size)
            each = stresses[0].size
            nodes = chunk.nodes.repeat(each, axis=0)
            rows.add(numbers, nodes, arms.reshape(len(numbers), -1, components))
            spread.add(numbers, nodes, np.tile(chunk.element.spread.repeat(modes, axis=0), (len(places), 1))[..., None])
            coefficients[numbers], pressures[numbers] = table.reshape(len(numbers), *table.shape[3:]), stresses.ravel()
            positions[numbers] = (
                chunk.at(chunk.element.quadrature[0]).positions.reshape(-1, dimension).repeat(modes, axis=0)
            )
            cells[numbers] = chunk.cells.repeat(each)
            ranks[numbers] = np.tile(np.arange(each), len(places))
            done += len(numbers)
    return StiffnessRows(rows.matrix(), coefficients, positions, cells, spread.matrix(), pressures, ranks)


def _edges(space: Space, medium: Medium, fluid: bool) -> StiffnessRows:
    """Every pair of nodes in a cell, with minus its entry of the stiffness matrix."""
    parts = []
    for patch in space.within(medium.material_map.fluid == fluid):
        pairs = np.array(list(combinations(range(patch.nodes.shape[1]), 2)))
        for chunk in patch.chunks():
            arms, table, _ = _point_modes(chunk, medium, fluid)
            flat, weights = (
                arms.reshape(len(arms), -1, arms.shape[3]),
                table.reshape(len(arms), -1, table[0, 0, 0].size),
            )
            springs = -(flat[..., pairs[:, 0]] * flat[..., pairs[:, 1]]).swapaxes(1, 2) @ weights
            sizes = np.broadcast_to(abs(springs).max(axis=1, keepdims=True), springs.shape)
            ends = np.sort(chunk.nodes[:, pairs], axis=-1).reshape(-1, 2)
            parts.append(
                (ends, *(each.reshape(len(ends), -1) for each in (springs, sizes)), chunk.cells.repeat(len(pairs)))
            )
    ends, springs, sizes, cells = map(np.concatenate, zip(*parts, strict=True))
    numbers, count = row_numbers(ends)
    gather = sp.csr_array((np.ones(len(ends)), (numbers, np.arange(len(ends)))))
    springs, first = gather @ springs, np.unique(numbers, return_index=True)[1]
    springs[abs(springs) <= _ZERO * (gather @ sizes)] = 0
    ends = ends[first]

    def on_ends(weights: list[float]) -> Sparse:
        return sp.csr_array((np.tile(weights, count), ends.ravel(), 2 * np.arange(count + 1)), (count, space.n_nodes))

    coefficients, middles = springs.reshape(count, 1 + len(medium.changing), -1), on_ends([0.5, 0.5])
    positions, pressures, ranks = middles @ space.positions, np.zeros(count), np.full(count, -1)
    return StiffnessRows(on_ends([1.0, -1.0]), coefficients, positions, cells[first], middles, pressures, ranks)
