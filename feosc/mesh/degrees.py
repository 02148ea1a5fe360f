"""Noticing a mesh whose horizontal coordinates are longitudes and latitudes."""

import re
from collections.abc import Mapping

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import AXES
from feosc.mesh.mesh import Mesh
from feosc.readers.coordinates import may_be_degrees
from feosc.readers.meshes.raw import ANGLE_NAMES, mesh_in_degrees

_TALL = 3.0  # Depths in kilometres or metres, beside degrees, stretch a mesh upwards by 111 times or more.


def require_lengths(points: FloatArray, point_fields: Mapping[str, FloatArray]) -> None:
    """Refuse points of which one coordinate is the same as a field of longitudes or latitudes."""
    for name, values in point_fields.items():
        if re.fullmatch(ANGLE_NAMES, name) and np.ptp(values) > 0:
            for coordinates in points.T:
                if np.abs(coordinates - values).max() < 1e-4 * np.ptp(values):
                    raise mesh_in_degrees(f"one of them equals the field {name!r}")


def describe_degrees(mesh: Mesh) -> str | None:
    """A message if the mesh looks like degrees across and lengths down.

    Such a mesh is tall, and so are its cells. It lies below zero, or else is hundreds of metres deep.
    A column of soil is tall too, but starts at 0 or is centred there.
    """
    if mesh.dimension == 1:
        return None
    bounds = mesh.bounds
    across, spans = bounds[:-1], np.ptp(bounds, axis=1)
    if not may_be_degrees(across.T):
        return None
    tallness = spans[-1] / spans[:-1].max()
    is_underground = bounds[-1].sum() < 0
    if not (tallness > _TALL and is_underground) and not (tallness > 50 and spans[-1] > 500):
        return None
    from_origin = np.minimum(np.abs(across).min(axis=1), np.abs(across.sum(axis=1)))
    if (from_origin < 1e-6 * spans[:-1]).all() and spans[0] != 360:
        return None
    sizes = np.concatenate([np.ptp(mesh.points[block.corners], axis=1) for block in mesh.blocks])
    if np.median(sizes[:, -1]) < _TALL * np.median(sizes[:, :-1].max(axis=1)):
        return None
    ranges = ", ".join(
        f"{axis} from {low:.6g} to {high:.6g}" for axis, (low, high) in zip(AXES[mesh.dimension], bounds, strict=True)
    )
    return (
        f"the mesh has {ranges}, which looks like degrees across and lengths down; "
        "every coordinate is taken as a length, so project longitudes and latitudes first, for example to UTM"
    )
