"""The maps of a result's peak ground motion, drawn on a thin slab under the ground surface."""

from dataclasses import replace

import numpy as np
import pyvista

from feosc.arrays import FloatArray
from feosc.results.peaks import NAMES, UNITS, PeakMaps
from feosc.viz.content import FieldInfo, PanelContent

_THICKNESS = 0.03  # of the surface's width
_FIRST = "pgv_horizontal"
_SOLIDS = {2: pyvista.CellType.QUAD, 3: pyvista.CellType.WEDGE, 4: pyvista.CellType.HEXAHEDRON}  # by a tile's corners


def with_peaks(content: PanelContent, peaks: PeakMaps) -> PanelContent:
    """A result's panel with the maps as its fields. Its sources and receivers are drawn on the ground."""
    top, count = peaks.positions, len(peaks.positions)
    bottom = top - [0, 0, _THICKNESS * np.ptp(top, axis=0).max()]
    below = peaks.cells[:, ::-1] if content.dimension == 2 else peaks.cells
    cells = {_SOLIDS[peaks.cells.shape[1]]: np.hstack([below + count, peaks.cells])}
    fields = {}
    for name in (_FIRST, *NAMES):
        quantity, direction = name.split("_")
        fields[name] = FieldInfo(f"{quantity.upper()}, {direction}", UNITS[quantity], "range")
    receivers = _on_ground(np.reshape(list(content.receivers.values()), (-1, 3)), top)
    return replace(
        content,
        origin=f"{content.origin}; peaks on the ground, with sources and receivers moved onto it",
        grid=pyvista.UnstructuredGrid(cells, np.vstack([top, bottom])),
        fields=fields,
        read=lambda _, name: np.tile(peaks.maps[name], 2),
        sources=_on_ground(content.sources, top),
        receivers=dict(zip(content.receivers, receivers, strict=True)),
    )


def _on_ground(points: FloatArray, ground: FloatArray) -> FloatArray:
    """Points (n, 3) at the height of the ground's nearest point in plan."""
    from scipy.spatial import KDTree

    _, nearest = KDTree(ground[:, :2]).query(points[:, :2])
    return np.column_stack([points[:, :2], ground[nearest, 2]])
