"""Choosing cells by region, positions by box, and the holders of energy by subspace."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Subspace
from feosc.case.schema import Box
from feosc.errors import InputError, located, unknown, warn
from feosc.mesh import Mesh


def in_regions(mesh: Mesh, regions: Any) -> BoolArray:
    """(cells,) mask of the cells in any of the regions, given by name or tag; all cells for None."""
    if regions is None:
        return np.ones(mesh.n_cells, dtype=bool)
    chosen = np.zeros(mesh.n_cells, dtype=bool)
    for region in regions:
        name = region if region in mesh.regions else mesh.region_tags.get(region, region)
        if name not in mesh.regions:
            raise unknown("region", name, mesh.regions)
        chosen[mesh.regions[name]] = True
    return chosen


def box_test(mesh: Mesh, box: Box | None) -> Callable[[FloatArray], BoolArray]:
    """Gives, for positions (..., d), the mask of those in the box or on its edge; of all of them for None."""
    if box is None:
        return lambda positions: np.ones(positions.shape[:-1], dtype=bool)
    require_axes("box", box, mesh.dimension)
    low, high = np.transpose(box)
    slack = 1e-9 * np.ptp(mesh.bounds, axis=1).max()
    return lambda positions: np.asarray(((low - slack <= positions) & (positions <= high + slack)).all(axis=-1))


def require_axes(name: str, values: Sequence[Any], dimension: int) -> None:
    """Refuse a vector or a box that does not have one entry for each axis."""
    if len(values) != dimension:
        raise InputError(f"{name} has {len(values)} entries, and needs {dimension} here")


class SubspaceSelector:
    """Tells which nodes or quadrature points a subspace takes its energy from."""

    def __init__(self, mesh: Mesh, subspace: Subspace) -> None:
        self.subspace = subspace
        with located(f"subspace {subspace.name!r}"):
            self._cells = in_regions(mesh, subspace.region)
            self._in_box = box_test(mesh, subspace.box)

    def mask(self, part: str, positions: FloatArray, cells: IntArray) -> BoolArray:
        """The mask among holders of the "kinetic" or "potential" `part` of the energy, at positions in cells."""
        inside = self._cells[cells] & self._in_box(positions)
        if self.subspace.part in (part, "total"):
            return inside
        return np.zeros_like(inside)

    def warn_empty(self) -> None:
        """Say that the subspace took nothing."""
        warn(f"the subspace {self.subspace.name!r} holds no node, so its energy is zero")
