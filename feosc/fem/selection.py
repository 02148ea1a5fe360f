"""Choosing cells by region, and positions by box."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.case.schema import Box
from feosc.errors import InputError, unknown
from feosc.mesh import Mesh


def in_regions(mesh: Mesh, regions: Any) -> Array:
    """(cells,) mask of the cells in any of the regions, given by name or tag; all cells for None."""
    chosen = np.full(mesh.n_cells, regions is None)
    for region in regions or ():
        name = region if region in mesh.regions else mesh.region_tags.get(region, region)
        if name not in mesh.regions:
            raise unknown("region", name, mesh.regions)
        chosen[mesh.regions[name]] = True
    return chosen


def box_test(mesh: Mesh, box: Box | None) -> Callable[[Array], Array]:
    """Positions (..., d) -> the mask of those in the box or on its edge; of all of them for None."""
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
