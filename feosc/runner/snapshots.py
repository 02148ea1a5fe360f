"""Turning nodal values into a snapshot: elements split into straight cells, and energies into densities."""

from functools import cached_property

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.axes import SPACE_AXES
from feosc.errors import InputError
from feosc.fem.discretisation import Discretisation
from feosc.fem.selection import in_regions
from feosc.results.wavefield import Snapshot

_MOST_KEPT_NODES = 1_000_000  # a larger mesh is split anew for each snapshot, so that it holds no memory between them


class SnapshotMesh:
    """The cells that one process owns, as a snapshot shows them."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self._axes = SPACE_AXES[discretisation.mesh.dimension]
        self._kept_grid: Snapshot | None = None
        self._drawn = discretisation.space.unwrapped or discretisation.space  # periodic sides are drawn apart

    @cached_property
    def _points(self) -> IntArray | slice:
        """The drawn nodes of the owned cells."""
        owned = self.discretisation.owned
        return slice(None) if owned.all() else np.flatnonzero(self._drawn.touched(owned))

    @property
    def _nodes(self) -> IntArray | slice:
        """The node of the discretisation that each point shows."""
        wrapping = self.discretisation.space.wrapping
        return self._points if wrapping is None else wrapping[self._points]

    def snapshot(self, fields: dict[str, FloatArray]) -> Snapshot:
        """The snapshot of `velocity`, `pressure` and each node's energies. `fields` is emptied, to save memory."""
        with np.errstate(over="ignore", invalid="ignore"):
            volume, arrays = self._in_single_precision(fields)
        for name, values in arrays.items():
            if not np.isfinite(values.max(initial=0)) or not np.isfinite(values.min(initial=0)):
                raise InputError(
                    f"the wavefield's {name} values pass {np.finfo(np.float32).max:.1e}, which is the most that a "
                    "snapshot holds; check the amplitudes and the units, or give snapshots = 0"
                )
        grid = self._kept_grid or self._grid(volume)
        if len(volume) <= _MOST_KEPT_NODES:
            self._kept_grid = grid
        return Snapshot({**grid.arrays, **arrays})

    def _in_single_precision(self, fields: dict[str, FloatArray]) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The nodes' volumes, and the snapshot's fields."""
        lumped, nodes = self.discretisation.lumped, self._nodes
        volume = (lumped.solid_volume[nodes] + lumped.fluid_volume[nodes]).astype(np.float32)
        motion_axes = [1] if self.discretisation.case.physics == "sh" else self._axes
        arrays = {"velocity": np.zeros((len(volume), 3), np.float32)}
        arrays["velocity"][:, motion_axes] = fields.pop("velocity")[nodes]
        arrays["pressure"] = fields.pop("pressure")[nodes].astype(np.float32, copy=False)
        for name in ("kinetic", "potential", "dissipated"):
            arrays[name] = (np.maximum(fields.pop(name)[nodes], 0) / volume).astype(np.float32, copy=False)
        return volume, arrays

    def _grid(self, volume: FloatArray) -> Snapshot:
        """The points and the straight cells, with the arrays that are the same at every time."""
        space, owned, nodes = self._drawn, self.discretisation.owned, self._points
        points = space.positions[nodes]
        if len(self._axes) < 3:
            points = points @ np.eye(3)[self._axes]
        # Of the processes that hold a node, the one that owns its first cell counts its volume.
        counted_here = owned[space.first_cells(np.ones_like(owned))[nodes]]
        if (wrapping := self.discretisation.space.wrapping) is not None:
            images = np.bincount(wrapping)[self._nodes]
            volume = (volume / images).astype(np.float32)
        arrays: dict[str, Array] = {"volume": np.where(counted_here, volume, np.float32(0))}

        point_numbers = np.zeros(space.n_nodes, dtype=np.int32)
        point_numbers[nodes] = np.arange(len(volume))
        blocks = space.within(owned)
        cells = []
        for block in blocks:
            subcells = block.element.subcells
            corners = point_numbers[block.nodes].take(subcells, axis=1).reshape(-1, subcells.shape[1])
            cells.append((block.element.shape.name, corners))
        for name, labels in self._cell_labels().items():
            arrays[name] = np.concatenate([labels[block.cells].repeat(len(block.element.subcells)) for block in blocks])
        return Snapshot.of(points, cells, arrays)

    def _cell_labels(self) -> dict[str, IntArray]:
        """(cells,) the material of each, and whether it is in each subspace that is given by regions."""
        labels = {"material": self.discretisation.medium.material_map.material_numbers}
        for index, subspace in enumerate(self.discretisation.case.subspaces):
            if subspace.region is not None:
                labels[f"subspace_{index}"] = in_regions(self.discretisation.mesh, subspace.region).astype(np.uint8)
        return labels
