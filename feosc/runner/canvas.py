"""Turning nodal values into a snapshot: elements split into straight cells, and energies into densities."""

from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.axes import SPACE_AXES
from feosc.fem.discretisation import Discretisation
from feosc.fem.selection import in_regions
from feosc.results.wavefield import Snapshot

_MOST_KEPT_NODES = 1_000_000  # a larger mesh is split anew for each snapshot, so that it holds no memory between them


class Canvas:
    """The cells that one process owns, as a snapshot shows them."""

    def __init__(self, parts: Discretisation) -> None:
        self.parts = parts
        self.axes = SPACE_AXES[parts.mesh.dimension]
        self._kept: Snapshot | None = None

    @cached_property
    def _nodes(self) -> Array | slice:
        return slice(None) if self.parts.owned.all() else np.flatnonzero(self.parts.space.touched(self.parts.owned))

    def draw(self, nodal: dict[str, Array]) -> Snapshot:
        """The snapshot of `velocity`, `pressure` and each node's energies. `nodal` is emptied, to save memory."""
        parts, nodes = self.parts, self._nodes
        volume = (parts.lumped.volume[0, nodes] + parts.lumped.volume[1, nodes]).astype(np.float32)
        fields = {"velocity": np.zeros((len(volume), 3), np.float32)}
        fields["velocity"][:, [1] if parts.case.physics == "sh" else self.axes] = nodal.pop("velocity")[nodes]
        fields["pressure"] = nodal.pop("pressure")[nodes].astype(np.float32, copy=False)
        for name in ("kinetic", "potential", "dissipated"):
            fields[name] = (np.maximum(nodal.pop(name)[nodes], 0) / volume).astype(np.float32, copy=False)
        blank = self._kept or self._blank(volume)
        self._kept = blank if len(volume) <= _MOST_KEPT_NODES else None
        return Snapshot({**blank.arrays, **fields})

    def _blank(self, volume: Array) -> Snapshot:
        parts, space, nodes = self.parts, self.parts.space, self._nodes
        points = space.positions[nodes]
        if len(self.axes) < 3:
            points = points @ np.eye(3)[self.axes]
        # Of the processes that hold a node, the one that owns its first cell counts its volume.
        arrays = {"volume": volume * parts.owned[space.first_cells(np.ones_like(parts.owned))[nodes]]}
        numbers = np.zeros(space.n_nodes, dtype=np.int32)
        numbers[nodes] = np.arange(len(volume))
        patches, cells = space.within(parts.owned), []
        for patch in patches:
            pieces = patch.element.pieces
            cells.append(
                (patch.element.shape.name, numbers[patch.nodes].take(pieces, axis=1).reshape(-1, pieces.shape[1]))
            )
        labels = {"material": parts.medium.material_map.material_numbers}
        for index, subspace in enumerate(parts.case.subspaces):
            if subspace.region is not None:
                labels[f"subspace_{index}"] = in_regions(parts.mesh, subspace.region).astype(np.uint8)
        for name, values in labels.items():
            arrays[name] = np.concatenate([values[patch.cells].repeat(len(patch.element.pieces)) for patch in patches])
        return Snapshot.of(points, cells, arrays)
