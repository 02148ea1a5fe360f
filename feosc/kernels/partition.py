"""Sharing a mesh's cells among processes."""

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.fem.discretisation import Discretisation
from feosc.parallel import Processes

_FLUID_COST = 3  # a solid cell with its bodies takes about this many times as long as a fluid one


def partition(parts: Discretisation, team: Processes) -> Array:
    """(cells,) the rank of each cell: METIS's balanced cut of the graph of cells that share a facet."""
    count = parts.mesh.n_cells
    if team.size == 1:
        return np.zeros(count, dtype=np.int32)
    if count < team.size:
        raise InputError(f"the mesh has only {count} cells for {team.size} processes")
    try:
        import pymetis
    except ImportError:
        raise InputError("partitioning a mesh needs pymetis; install feosc[mpi]") from None
    ranks = None
    if team.is_root:
        inner = parts.facets.neighbours >= 0
        graph = sp.csr_array(
            (np.ones(inner.sum()), (parts.facets.cells[inner], parts.facets.neighbours[inner])), (count, count)
        )
        weights = np.where(parts.medium.material_map.fluid, 1, _FLUID_COST)
        adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
        ranks = np.array(pymetis.part_graph(team.size, adjacency, vweights=weights).vertex_part, dtype=np.int32)
        if len(np.unique(ranks)) < team.size:  # METIS may leave a part of a tiny mesh empty
            ranks = (np.arange(count) * team.size // count).astype(np.int32)
    return np.asarray(team.broadcast(ranks))
