"""A drawing of the network: a dot for each mass, and a line for each spring, lever arm and link to ground."""

from dataclasses import dataclass

import numpy as np
import pyvista
import scipy.sparse as sp

from feosc.arrays import FloatArray, Sparse
from feosc.axes import in_space
from feosc.errors import InputError
from feosc.fem import Model
from feosc.viz.content import FieldInfo

_MOST_NODES = 100_000
_MOST_COILS = 1500  # more springs than this are too small on a screen to show their coils
# Paths as (share of the way along, sideways step in lengths).
_STRAIGHT = np.array([[0, 0], [1, 0]])
_COIL = np.array([[0, 0], [0.3, 0], *([0.34 + 0.064 * k, 0.055 * (-1) ** k] for k in range(6)), [0.7, 0], [1, 0]])
_GROUND = np.array([[0, 0], [1, 0], [1, 0.4], [1, -0.4]])


def stiffness_field(physics: str, dimension: int) -> FieldInfo:
    """A solid's connector turns length into force, and a fluid's volume into pressure; in 2-D, per metre."""
    units = ("Pa/m", "Pa/m²", "Pa/m³") if physics == "acoustic" else ("N/m³", "N/m²", "N/m")
    return FieldInfo("network: stiffness", units[dimension - 1], "log", "network")


@dataclass(frozen=True, eq=False)
class NetworkDrawing:
    """Dots, then lines. The masses at one place share a dot, and the connectors at one place share their lines.

    Attributes:
        places: (cells, 3) where each cell's masses or connectors lie.
        stiffness: (cells,) the sum over its connectors' bodies; NaN for a mass or a lone dashpot.
    """

    cells: pyvista.PolyData
    places: FloatArray
    stiffness: FloatArray


def model_drawing(model: Model) -> NetworkDrawing:
    """The drawing of a model's network at time 0."""
    if model.n_nodes > _MOST_NODES:
        raise InputError(f"a network on {model.n_nodes:,} nodes is too dense to draw; the limit is {_MOST_NODES:,}")
    assembly = model.assemblies[0]
    network, ((masses, _), (connectors, _)) = assembly.network(), assembly.places
    return draw_network(network.topology, network.stiffness.sum(axis=0), masses, connectors)


def _merged(positions: FloatArray) -> tuple[FloatArray, Sparse]:
    """The distinct places, and the sparse (places, things) table of what lies at each."""
    places, numbers = np.unique(positions, axis=0, return_inverse=True)
    count = len(positions)
    return in_space(places), sp.csr_array((np.ones(count), (numbers.ravel(), np.arange(count))), (len(places), count))


def _paths(starts: FloatArray, ends: FloatArray, pattern: FloatArray) -> FloatArray:
    """(n, len(pattern), 3) the pattern laid along each segment, in its vertical plane."""
    along = ends - starts
    across = np.cross(along, np.cross([0, 0, 1], along))
    is_vertical = np.abs(across).sum(axis=1, keepdims=True) <= 1e-9 * np.abs(along).max(initial=0) ** 3
    across = np.where(is_vertical, [1, 0, 0], across)
    across *= np.linalg.norm(along, axis=1, keepdims=True) / np.linalg.norm(across, axis=1, keepdims=True)
    return starts[:, None] + pattern[:, :1] * along[:, None] + pattern[:, 1:] * across[:, None]


def draw_network(
    topology: Sparse, stiffness: FloatArray, mass_positions: FloatArray, connector_positions: FloatArray
) -> NetworkDrawing:
    """The drawing of a topology (R, M) whose connectors have this `stiffness` (R,)."""
    dots, at_dot = _merged(mass_positions)
    hubs, at_hub = _merged(connector_positions)
    arms = sp.csr_array(at_hub @ abs(topology) @ at_dot.T)
    counts = np.diff(arms.indptr)
    # Each arm joins a hub, where connectors lie, to a dot.
    hub = np.repeat(np.arange(len(hubs)), counts)
    dot = arms.indices
    pairs = np.flatnonzero(counts == 2)  # hubs that are springs between two dots
    lone = counts[hub] == 1  # arms that are links to ground
    star = counts[hub] > 2  # arms of levers

    lengths = np.linalg.norm(hubs[hub] - dots[dot], axis=1)
    spacing = np.median(lengths[lengths > 0]) if lengths.any() else max(np.ptp(dots, axis=0).max(), 1.0) / 10
    # A link to ground points at the fixed node that it replaces or, if it lies on its mass, out of the mesh.
    low, high = dots.min(axis=0), dots.max(axis=0)
    offsets = (dots[dot[lone]] - (low + high) / 2) / np.where(high > low, high - low, 1)
    outward = np.sign(offsets + 1e-12) * np.eye(3)[np.abs(offsets).argmax(axis=1)]
    anchors = np.where(lengths[lone, None] > 0, hubs[hub[lone]], dots[dot[lone]] + 0.6 * spacing * outward)

    coil = _COIL if len(pairs) <= _MOST_COILS and mass_positions.shape[1] > 1 else _STRAIGHT
    groups = [
        _paths(dots[dot[arms.indptr[pairs]]], dots[dot[arms.indptr[pairs] + 1]], coil),
        _paths(hubs[hub[star]], dots[dot[star]], _STRAIGHT),
        _paths(dots[dot[lone]], anchors, _GROUND if mass_positions.shape[1] > 1 else _STRAIGHT),
    ]
    points = [dots]
    lines = []
    first = len(dots)
    for paths in groups:
        numbers = first + np.arange(paths.size // 3).reshape(paths.shape[:2])
        lines.append(np.column_stack([np.full(len(paths), paths.shape[1]), numbers]).ravel())
        points.append(paths.reshape(-1, 3))
        first += numbers.size
    vertices = np.column_stack([np.ones(len(dots), dtype=int), np.arange(len(dots))]).ravel()
    cells = pyvista.PolyData(np.vstack(points), verts=vertices, lines=np.concatenate(lines))

    drawn = np.concatenate([pairs, hub[star], hub[lone]])
    summed = np.concatenate([np.zeros(len(dots)), (at_hub @ stiffness)[drawn]])
    return NetworkDrawing(cells, np.vstack([dots, hubs[drawn]]), np.where(summed > 0, summed, np.nan))
