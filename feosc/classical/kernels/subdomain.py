"""The solid or the fluid as one process holds it: its batches, its own node numbers, and its halo."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.classical.kernels.batches import Batches
from feosc.classical.kernels.nodes import SparseRows, add_private_slots
from feosc.machine import chunks
from feosc.network.factored import CellGroup, FactoredNetwork
from feosc.parallel import Halo, Partition


class Subdomain:
    """Nodes are numbered as the cells first touch them, so each thread works on its own stretch of memory.

    Where cells of two threads share a node, the later thread adds its forces to a private slot after the real
    entries, and those are added in afterwards. So threads never write to one place, and need no colouring.

    Attributes:
        batches, layer_batches, all_batches: those of the mesh's cells, of the PML's, and of both.
        nodes: (m,) the network's number of each node.
        local_numbers: for each of the network's nodes, its number here, or −1.
        in_mesh: picks from `nodes` those that do not belong to the PML alone.
        components: unknowns at a node.
        shares: (threads + 1,) the unknowns that each thread updates.
        halo: the unknowns that other processes hold too.
    """

    def __init__(
        self, network: FactoredNetwork, partition: Partition, dtype: DTypeLike, threads: int, *, fluid: bool
    ) -> None:
        self.dtype = np.dtype(dtype)
        if fluid:
            groups, volume = network.fluid, network.nodal.lumped.fluid_volume
            self.components, bodies = 1, 0
        else:
            groups, volume = network.solid, network.nodal.lumped.solid_volume
            self.components, bodies = network.components, len(network.rates)
        parts = _by_history(groups, partition.owned)
        self.batches = [Batches(group, at, bodies, dtype, threads) for group, at in parts if not group.stretching]
        self.layer_batches = [Batches(group, at, bodies, dtype, threads) for group, at in parts if group.stretching]
        self.all_batches = self.batches + self.layer_batches
        # An owned cell of the other domain needs this domain's values on their common face.
        held = _touched(network, partition.owned) & (volume > 0)
        self.local_numbers = np.full(network.n_nodes, -1, dtype=np.int32)
        bounds = self._number_nodes(held, threads)
        self.nodes = np.empty(bounds[-1], dtype=np.int32)
        self.nodes[self.local_numbers[held]] = np.flatnonzero(held)
        self.in_mesh: slice | IntArray = slice(None)
        if network.without_layer:
            self.in_mesh = np.flatnonzero(self.nodes < network.without_layer.n_nodes)
        self.shares = np.array(bounds) * self.components
        self._slot_originals = self.unknowns(self._renumber_batches(bounds)).astype(np.uint32)
        self.halo = self._halo(network, partition, held)
        self._less_background: SparseRows | None = None

    def _number_nodes(self, held: BoolArray, threads: int) -> list[int]:
        """Fill in `local_numbers`, and return the bounds of each thread's stretch of them."""
        count, bounds = 0, [0]
        for thread in range(threads):
            for batches in self.all_batches:
                nodes = batches.tables.nodes
                for run in chunks(nodes[batches.shares[thread] : batches.shares[thread + 1]], nodes[0].size):
                    count = self._number_new(run.ravel(), count)
            bounds.append(count)
        bounds[-1] = self._number_new(np.flatnonzero(held & (self.local_numbers < 0)), count)
        return bounds

    def _number_new(self, nodes: IntArray, count: int) -> int:
        """Number those nodes that have no number yet, from `count` on, and return the new count."""
        numbers = self.local_numbers
        mentions = nodes[numbers[nodes] < 0]
        places = np.arange(len(mentions))
        numbers[mentions[::-1]] = places[::-1]  # a node's first mention is written last, and so stays
        new = mentions[numbers[mentions] == places]
        numbers[new] = count + np.arange(len(new))
        return count + len(new)

    def _renumber_batches(self, bounds: list[int]) -> IntArray:
        """Give the batches the local numbers and their private slots, and return the node that each slot stands for."""
        threads = len(bounds) - 1
        originals = [np.zeros(0, dtype=np.uint32)]
        next_slot = bounds[-1]
        for batches in self.all_batches:
            nodes = batches.tables.nodes
            nodes[...] = self.local_numbers[nodes]
            targets = nodes.copy() if threads > 1 else nodes
            for thread in range(1, threads):
                own = targets[batches.shares[thread] : batches.shares[thread + 1]]
                of_earlier_thread = own < bounds[thread]
                shared_nodes, slots = np.unique(own[of_earlier_thread], return_inverse=True)
                own[of_earlier_thread] = next_slot + slots
                next_slot += len(shared_nodes)
                originals.append(shared_nodes)
            batches.tables = batches.tables._replace(targets=targets)
        return np.concatenate(originals)

    def _halo(self, network: FactoredNetwork, partition: Partition, held: BoolArray) -> Halo:
        ranks = np.concatenate([partition.ranks[group.cells] for group in (*network.solid, *network.fluid)])
        shared = {}
        for rank in np.unique(ranks).tolist():
            if rank != partition.processes.rank:
                common = held & _touched(network, partition.ranks == rank)
                shared[rank] = self.unknowns(self.local_numbers[common])
        return Halo(partition.processes, shared, self.dtype)

    @property
    def size(self) -> int:
        """Unknowns."""
        return len(self.nodes) * self.components

    @property
    def mesh_nodes(self) -> IntArray:
        """The network's numbers of the nodes that are `in_mesh`."""
        return self.nodes[self.in_mesh]

    def unknowns(self, nodes: IntArray) -> IntArray:
        """The unknowns of some nodes, which are given by their local numbers."""
        return (nodes.astype(np.int64)[:, None] * self.components + np.arange(self.components)).ravel()

    def zero_field(self) -> FloatArray:
        """A zero for each unknown."""
        return np.zeros(self.size, self.dtype)

    def zero_force(self) -> FloatArray:
        """A zero for each unknown and each private slot, as `sweep` needs."""
        return np.zeros(self.size + len(self._slot_originals), self.dtype)

    def local_columns(self, matrix: Sparse | sp.coo_array) -> sp.coo_array:
        """A matrix on the network's unknowns as one on this subdomain's. Entries on other nodes are dropped."""
        entries = sp.coo_array(matrix)
        nodes, components = np.divmod(entries.col, self.components)
        local_nodes = self.local_numbers[nodes].astype(np.int64)
        kept = local_nodes >= 0
        columns = local_nodes[kept] * self.components + components[kept]
        return sp.coo_array((entries.data[kept], (entries.row[kept], columns)), shape=(matrix.shape[0], self.size))

    def set_background(self, background: Sparse) -> None:
        """Take a plane wave's field where the PML meets the mesh: (W, the network's unknowns), for W signals."""
        self._less_background = SparseRows.of(-self.local_columns(background).T, self.dtype)

    def sweep(self, field: FloatArray, force: FloatArray, signals: FloatArray | None = None) -> None:
        """force −= K field, summed over all threads and processes. `force` starts as `zero_force`.

        With the values (W,) of the background's `signals`, the PML sees only what differs from the background.
        """
        for batches in self.batches:
            batches.sweep(field, force)
        if self._less_background and signals is not None:
            whole_field = field[self._less_background.rows]
            self._less_background.add_product(signals, field)
            self._sweep_layer(field, force)
            field[self._less_background.rows] = whole_field
        else:
            self._sweep_layer(field, force)
        if len(self._slot_originals):
            add_private_slots(self._slot_originals, force)
        self.halo.sum(force)

    def _sweep_layer(self, field: FloatArray, force: FloatArray) -> None:
        for batches in self.layer_batches:
            batches.sweep(field, force)


def _by_history(groups: Sequence[CellGroup], owned: BoolArray) -> list[tuple[CellGroup, IntArray]]:
    """The places of the owned cells in each group, history by history."""
    histories = {history for group in groups for history in np.unique(group.histories).tolist()}
    parts: list[tuple[CellGroup, IntArray]] = []
    for history in sorted(histories):
        for group in groups:
            places = np.flatnonzero(owned[group.cells] & (group.histories == history))
            if len(places):
                parts.append((group, places))
    return parts


def _touched(network: FactoredNetwork, cells: BoolArray) -> BoolArray:
    """The mask of the nodes of the cells, solid or fluid, that are marked in a mask over the mesh."""
    mask = np.zeros(network.n_nodes, dtype=bool)
    for group in (*network.solid, *network.fluid):
        chosen = cells[group.cells]
        mask[group.nodes if chosen.all() else group.nodes[chosen]] = True
    return mask
