"""Finding cracks: places where cells touch or overlap and yet share no side, so that no wave crosses.

Hanging nodes, tied surfaces and parts that were meshed apart all leave facets that belong to one cell only, though they
are not on the outside. So a probe is put just beyond each facet of one cell. On a sound mesh, no cell holds a probe.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.axes import position
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.topology import Facets, components, equal_rows

_NARROWEST_GAP = 5e-3  # as a share of a facet's width. A narrower gap is a seam, and a wider one is meant.
_SMOOTH = np.cos(np.radians(46))  # Facets that meet at a sharper angle form a corner, not a curved surface.
_FACING = np.cos(np.radians(150))
_PAIRS_AT_ONCE = 200_000
_PLACES_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Outside:
    """The facets that belong to one cell only.

    Attributes:
        corners, cells: as in `Facets`.
        centres, normals: (facets, d), on the cell's curved geometry. Normals are outward and of unit length.
        widths: (facets,) the least extent of each; in 1-D, the length of its cell.
    """

    corners: IntArray
    cells: IntArray
    centres: FloatArray
    normals: FloatArray
    widths: FloatArray


def describe_cracks(mesh: Mesh) -> str | None:
    """A message that says where the mesh is cracked, or None if it is not."""
    corners, centres = find_cracks(mesh)
    if not len(corners):
        return None
    # Facets that share a corner are of one seam. Each seam is named by its facet nearest to its middle.
    links = np.column_stack([np.repeat(corners[:, 0], corners.shape[1]), corners.ravel()])
    seams = components(len(mesh.points), links)[corners[:, 0]]
    numbers, sizes = np.unique(seams, return_counts=True)
    places = []
    for seam in numbers[np.argsort(-sizes, kind="stable")[:_PLACES_NAMED]]:
        own = centres[seams == seam]
        places.append(position(own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]))
    reached = mesh.points[corners.ravel()]
    return (
        f"the mesh is not conforming: at {len(corners):,} facet(s), cells touch or overlap but share no side, as at "
        f"{' and '.join(dict.fromkeys(places))}; all lie between {position(reached.min(axis=0))} and "
        f"{position(reached.max(axis=0))}. Hanging nodes and tied or unmerged seams act as cracks, which no wave "
        "crosses; mesh the parts together (in Gmsh, with Coherence or BooleanFragments)"
    )


def find_cracks(mesh: Mesh) -> tuple[IntArray, FloatArray]:
    """The corners and the centres of the facets that lie against, or inside, a cell that does not share them.

    With `mesh.split_faults`, two facets in the same place are a fault that was meant, and are left out.
    """
    facets = Facets.of(mesh.blocks)
    pairs = facets.pairs()
    alone = np.ones(len(facets.cells), dtype=bool)
    alone[pairs] = False
    outside = _outside(mesh, facets, alone)
    if not len(outside.cells):
        return outside.corners, outside.centres
    # One piece may lie deep inside another, or touch it with only the rim of a facet.
    is_in_pieces = components(mesh.n_cells, facets.cells[pairs]).any()
    is_outer_point = np.zeros(len(mesh.points), dtype=bool)
    is_outer_point[outside.corners] = True
    searched = is_in_pieces | np.concatenate([is_outer_point[block.corners].any(axis=1) for block in mesh.blocks])
    cracked = _cracked_at_centres(mesh, outside, searched)
    if is_in_pieces and not len(cracked) and all(block.nodes.shape == block.corners.shape for block in mesh.blocks):
        cracked = _cracked_at_corners(mesh, outside, searched)
    if mesh.split_faults and len(cracked):
        distances, _ = KDTree(outside.centres).query(outside.centres[cracked], k=2)
        cracked = cracked[np.asarray(distances)[:, 1] > _NARROWEST_GAP * outside.widths[cracked]]
    return outside.corners[cracked], outside.centres[cracked]


def _outside(mesh: Mesh, facets: Facets, alone: BoolArray) -> _Outside:
    centres, normals, widths = [], [], []
    first = 0  # `Facets` lists each block's first facets, then its second facets, and so on.
    for block in mesh.blocks:
        shape = block.shape
        middles = np.array([shape.corners[list(facet)].mean(axis=0) for facet in shape.facets])
        values, gradients = shape.geometry(block.nodes.shape[1], middles)
        for index, middle in enumerate(middles):
            nodes = mesh.points[block.nodes[alone[first : first + len(block.nodes)]]]
            first += len(block.nodes)
            jacobians = nodes.transpose(0, 2, 1) @ gradients[index]
            outward = jacobians @ (middle - shape.corners.mean(axis=0))
            sides = (jacobians @ shape.facet_frame(index)[1].T).transpose(2, 0, 1)
            normal, width = _normals_and_widths(sides, outward)
            centres.append(values[index] @ nodes)
            normals.append(normal)
            widths.append(width)
    return _Outside(facets.corners[alone], facets.cells[alone], *map(np.concatenate, (centres, normals, widths)))


def _normals_and_widths(sides: FloatArray, outward: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of facets spanned by `sides` (d − 1, facets, d). `outward` leads from the middle of the cell to the facet's."""
    if len(sides) == 0:
        return np.sign(outward), 2 * np.abs(outward[:, 0])
    normals = sides[0, :, ::-1] * [1, -1] if len(sides) == 1 else np.cross(sides[0], sides[1])
    sizes = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    longest = np.maximum(np.linalg.norm(sides, axis=2).max(axis=0), np.finfo(float).tiny)
    senses = np.sign((normals * outward).sum(axis=1))
    return normals * (senses / sizes)[:, None], sizes if len(sides) == 1 else sizes / longest


def _cracked_at_centres(mesh: Mesh, outside: _Outside, searched: BoolArray) -> IntArray:
    """The facets that have one of the `searched` cells just beyond their centres."""
    gaps = _NARROWEST_GAP * outside.widths
    # Two meshes of one curved surface cut it by different chords, which leaves gaps as wide as the chords' sag.
    sags = _sags(mesh.dimension, outside)
    curved = np.flatnonzero(sags > gaps)
    facet_of = np.concatenate([np.arange(len(gaps)), curved])
    probes = outside.centres[facet_of] + np.concatenate([gaps, sags[curved]])[:, None] * outside.normals[facet_of]
    found, holders = _cells_holding(mesh, probes, outside.cells[facet_of], searched)
    is_crack = found < len(gaps)
    is_crack[~is_crack] = _face_each_other(outside, facet_of[found[~is_crack]], holders[~is_crack])
    return np.unique(facet_of[found[is_crack]])


def _cracked_at_corners(mesh: Mesh, outside: _Outside, searched: BoolArray) -> IntArray:
    """The straight facets that have one of the `searched` cells just beyond a point near one of their corners."""
    count = outside.corners.shape[1]
    weights = {1: [1.0], 2: [0.9, 0.1], 3: [0.8, 0.1, 0.1], 4: [0.81, 0.09, 0.01, 0.09]}[count]
    steps = _NARROWEST_GAP * outside.widths[:, None] * outside.normals
    probes = [np.roll(weights, index) @ mesh.points[outside.corners] + steps for index in range(count)]
    found, _ = _cells_holding(mesh, np.concatenate(probes), np.tile(outside.cells, count), searched)
    return np.unique(found % len(outside.cells))


def _sags(dimension: int, outside: _Outside) -> FloatArray:
    """(facets,) a bound on how far each lies from the smooth surface through its corners and its neighbours'.

    A chord of length h, which turns by θ from the next, sags by hθ/8. Its centre is hθ/2 from the next chord's line.
    """
    sags = np.zeros(len(outside.cells))
    if dimension == 1:
        return sags
    corners = outside.corners
    rims = corners[:, :, None] if dimension == 2 else np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    neighbours = equal_rows(rims.reshape(-1, dimension - 1)).T // corners.shape[1]
    for own, other in (neighbours, neighbours[::-1]):
        is_smooth = (outside.normals[own] * outside.normals[other]).sum(axis=1) > _SMOOTH
        offsets = ((outside.centres[own] - outside.centres[other]) * outside.normals[other]).sum(axis=1)
        np.maximum.at(sags, own[is_smooth], 0.6 * np.abs(offsets[is_smooth]))
    return sags


def _face_each_other(outside: _Outside, facets: IntArray, cells: IntArray) -> BoolArray:
    """Whether each of `cells` has an outer facet that is turned towards its one of `facets`."""
    order = np.argsort(outside.cells)
    starts = np.searchsorted(outside.cells[order], cells)
    facing = np.zeros(len(facets), dtype=bool)
    for offset in range(6):  # No cell has more facets.
        others = order[np.minimum(starts + offset, len(order) - 1)]
        cosines = (outside.normals[facets] * outside.normals[others]).sum(axis=1)
        facing |= (outside.cells[others] == cells) & (cosines < _FACING)
    return facing


def _cells_holding(mesh: Mesh, probes: FloatArray, owners: IntArray, searched: BoolArray) -> tuple[IntArray, IntArray]:
    """Pairs of a probe and a `searched` cell that holds it, other than the probe's owner."""
    found, holders = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for block, first in zip(mesh.blocks, mesh.offsets, strict=False):
        rows = np.flatnonzero(searched[first : first + len(block.nodes)])
        for near_probes, near_rows in _probes_in_boxes(mesh.points, block, rows, probes):
            is_other = owners[near_probes] != first + near_rows
            near_probes, near_rows = near_probes[is_other], near_rows[is_other]
            inside = _holds(mesh.points, block, near_rows, probes[near_probes])
            found.append(near_probes[inside])
            holders.append(first + near_rows[inside])
    return np.concatenate(found), np.concatenate(holders)


def _probes_in_boxes(
    points: FloatArray, block: CellBlock, rows: IntArray, probes: FloatArray
) -> Iterator[tuple[IntArray, IntArray]]:
    """Runs of pairs of a probe and one of the block's `rows` whose bounding box holds it."""
    if not len(rows):
        return
    nodes = points[block.nodes[rows].T]
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    slack = 1e-6 if block.nodes.shape == block.corners.shape else 0.1  # A curved side bulges beyond its nodes.
    middles, reaches = (low + high) / 2, (0.5 + slack) * (high - low)
    # In units of the usual cell, thin layers are as quick to search as cubes.
    units = np.median(reaches, axis=0)
    units[units == 0] = 1
    tree = KDTree(probes / units)
    radii = (reaches / units).max(axis=1)
    counts = tree.query_ball_point(middles / units, radii, p=np.inf, return_length=True)
    busy = np.flatnonzero(counts)
    for run in np.split(busy, np.flatnonzero(np.diff(np.cumsum(counts[busy]) // _PAIRS_AT_ONCE)) + 1):
        lists = tree.query_ball_point(middles[run] / units, radii[run], p=np.inf, return_sorted=False)
        near = np.fromiter(chain.from_iterable(lists), dtype=np.int64)
        boxes = np.repeat(run, counts[run])
        is_within = (np.abs(probes[near] - middles[boxes]) <= reaches[boxes]).all(axis=1)
        yield near[is_within], rows[boxes[is_within]]


def _holds(points: FloatArray, block: CellBlock, rows: IntArray, probes: FloatArray) -> BoolArray:
    """Whether each of the block's `rows` holds its probe, by Newton's method on the cell's map."""
    shape = block.shape
    held = np.zeros(len(rows), dtype=bool)
    active = np.arange(len(rows))
    at = shape.corners.mean(axis=0, keepdims=True)
    is_affine = shape.is_simplex and block.nodes.shape == block.corners.shape
    for _ in range(12):
        if not len(active):
            break
        nodes = (points[block.nodes[rows[active]]] - probes[active, None]).transpose(0, 2, 1)
        values, gradients = shape.geometry(block.nodes.shape[1], at)
        jacobians = nodes @ gradients
        is_regular = np.linalg.det(jacobians) != 0
        jacobians[~is_regular] = np.eye(shape.dimension)
        steps = np.linalg.solve(jacobians, nodes @ values[:, :, None])[:, :, 0]
        at = at - steps
        beyond = shape.outside(at)
        has_converged = is_affine | (np.abs(steps).max(axis=1) < 1e-6)
        held[active[is_regular & has_converged & (beyond < 1e-6)]] = True
        goes_on = is_regular & ~has_converged & (beyond < 1)
        active, at = active[goes_on], at[goes_on]
    return held
