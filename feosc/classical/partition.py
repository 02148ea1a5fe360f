"""Sharing a mesh's cells among processes."""

from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from feosc.arrays import IntArray
from feosc.errors import InputError
from feosc.fem.discretisation import Discretisation
from feosc.parallel import Partition, Processes

_SOLID_COST = 3  # a solid cell with its bodies takes about this many times as long as a fluid one


def partition_cells(discretisation: Discretisation, processes: Processes) -> Partition:
    """METIS's balanced cut of the graph of cells that share a facet."""
    count = discretisation.mesh.n_cells
    if processes.size == 1:
        return Partition(processes, np.zeros(count, dtype=np.int32))
    if count < processes.size:
        raise InputError(f"the mesh has only {count} cells for {processes.size} processes")
    if find_spec("pymetis") is None:
        raise InputError("partitioning a mesh needs pymetis; install feosc[mpi]")
    ranks = _cut(discretisation, processes.size) if processes.is_root else None
    return Partition(processes, processes.broadcast(ranks))


def _cut(discretisation: Discretisation, parts: int) -> IntArray:
    import pymetis

    facets, count = discretisation.facets, discretisation.mesh.n_cells
    inner = facets.neighbours >= 0
    graph = sp.csr_array((np.ones(inner.sum()), (facets.cells[inner], facets.neighbours[inner])), (count, count))
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    costs = np.where(discretisation.medium.material_map.fluid, 1, _SOLID_COST)
    ranks = np.array(pymetis.part_graph(parts, adjacency, vweights=costs).vertex_part, dtype=np.int32)
    if len(np.unique(ranks)) < parts:  # METIS may leave a part of a tiny mesh empty
        return (np.arange(count) * parts // count).astype(np.int32)
    return ranks
