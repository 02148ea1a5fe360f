"""The solid or the fluid as this process holds it: its batches, its own node numbers, and its halo."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Sparse
from feosc.fem.discretisation import Discretisation
from feosc.fem.elements.mapping import chunks
from feosc.kernels.batches import Batches
from feosc.kernels.nodes import fold
from feosc.parallel import Halo, Processes


class Region:
    """Nodes are numbered as the cells first touch them, so each thread works on its own stretch of memory.

    Where cells of two threads share a node, the later thread adds its forces to a private slot after the real
    entries, and those are folded in afterwards. So threads never write to one place, and need no colouring.

    Attributes:
        nodes: (m,) the space's number of each node.
        width: unknowns at a node.
        shares: (threads + 1,) the unknowns that each thread updates.
        halo: the unknowns that other processes hold too.
    """

    def __init__(
        self, parts: Discretisation, fluid: bool, dtype: Any, threads: int, team: Processes, ranks: Array
    ) -> None:
        space, wet = parts.space, parts.medium.material_map.fluid
        self.dtype, self.width = np.dtype(dtype), 1 if fluid else parts.medium.solid.components
        own, histories = parts.owned & (wet == fluid), parts.medium.histories
        patches = [
            patch for history in np.unique(histories[own]) for patch in space.within(own & (histories == history))
        ]
        self.batches = [Batches(patch, parts.medium, fluid, dtype, threads) for patch in patches]
        self.places = np.full(space.n_nodes, -1, dtype=np.int32)
        count, ends = 0, [0]
        for thread in range(threads):
            for batches in self.batches:
                share = batches.tables.nodes[batches.shares[thread] : batches.shares[thread + 1]]
                for run in chunks(share, batches.tables.nodes[0].size):
                    count = self._number(run.ravel(), count)
            ends.append(count)
        # An owned cell of the other domain needs this domain's values on their common face.
        members = space.touched(parts.owned) & (parts.lumped.volume[int(fluid)] > 0)
        ends[-1] = count = self._number(np.flatnonzero(members & (self.places < 0)), count)
        self.nodes = np.empty(count, dtype=np.int32)
        self.nodes[self.places[members]] = np.flatnonzero(members)
        self.shares = np.array(ends) * self.width
        self.copies = self.unknowns(self._renumber(ends)).astype(np.uint32)
        others = np.unique(np.concatenate([ranks[patch.cells] for patch in space.patches]))
        shared = {
            rank: self.places[members & space.touched(ranks == rank)] for rank in others.tolist() if rank != team.rank
        }
        self.halo = Halo(team, {rank: self.unknowns(nodes) for rank, nodes in shared.items()}, self.dtype)

    def _number(self, nodes: Array, count: int) -> int:
        fresh = nodes[self.places[nodes] < 0]
        self.places[fresh[::-1]] = np.arange(len(fresh))[::-1]  # the first mention is written last
        fresh = fresh[self.places[fresh] == np.arange(len(fresh))]
        self.places[fresh] = count + np.arange(len(fresh))
        return count + len(fresh)

    def _renumber(self, ends: list[int]) -> Array:
        """Give the batches the new numbers and their private slots, and return the node that each slot copies."""
        copies = [np.zeros(0, dtype=np.uint32)]
        for batches in self.batches:
            nodes = batches.tables.nodes
            nodes[...] = self.places[nodes]
            targets = nodes.copy() if len(ends) > 2 else nodes
            for thread in range(1, len(ends) - 1):
                own = targets[batches.shares[thread] : batches.shares[thread + 1]]
                foreign = own < ends[thread]
                originals, slots = np.unique(own[foreign], return_inverse=True)
                own[foreign] = ends[-1] + sum(map(len, copies)) + slots
                copies.append(originals)
            batches.tables = batches.tables._replace(targets=targets)
        return np.concatenate(copies)

    @property
    def size(self) -> int:
        """Unknowns."""
        return len(self.nodes) * self.width

    def unknowns(self, places: Array) -> Array:
        """The unknowns of the nodes at some places."""
        return (places.astype(np.int64)[:, None] * self.width + np.arange(self.width)).ravel()

    def zeros(self, *, slots: bool = False) -> Array:
        """A value for each unknown, and with `slots` for each private slot too."""
        return np.zeros(self.size + slots * len(self.copies), self.dtype)

    def columns(self, matrix: Sparse) -> Sparse:
        """A matrix on the space's unknowns as one on this region's. Entries on other nodes are dropped."""
        entries = sp.coo_array(matrix)
        places = self.places[entries.col // self.width].astype(np.int64)
        kept = places >= 0
        columns = (places * self.width + entries.col % self.width)[kept]
        return sp.coo_array((entries.data[kept], (entries.row[kept], columns)), shape=(matrix.shape[0], self.size))

    def sweep(self, field: Array, force: Array) -> None:
        """force −= K field, summed over all threads and processes. `force` has the slots, and starts from zero."""
        for batches in self.batches:
            batches.sweep(field, force)
        if len(self.copies):
            fold(self.copies, force)
        self.halo.sum(force)
