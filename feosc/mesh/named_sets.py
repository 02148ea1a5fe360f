"""Regions and boundaries, from a raw mesh's named sets of elements and points."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from feosc.arrays import IntArray
from feosc.index_sets import distinct, set_keys
from feosc.mesh.mesh import CellBlock
from feosc.mesh.topology import Facets
from feosc.readers.meshes.raw import DIMENSIONS, NODE_COUNTS, NamedSet, RawMesh


def regions_of(raw: RawMesh, cell_of: IntArray) -> tuple[dict[str, IntArray], dict[str, str]]:
    """Name -> cells, and tag -> name. `cell_of` is each element's cell number, or −1 if it is no cell."""
    parts = defaultdict(list)
    used_sets = []
    for named in raw.element_sets:
        cells = cell_of[named.members]
        if (cells >= 0).any():
            parts[named.name].append(cells[cells >= 0])
            used_sets.append(named)
    regions = {}
    for name, members in parts.items():
        cells = np.sort(np.concatenate(members))
        regions[name] = cells[np.diff(cells, prepend=-1) > 0]
    return regions, _tags(used_sets)


def boundaries_of(
    raw: RawMesh, blocks: Sequence[CellBlock], renumber: IntArray, n_points: int, report: Callable[[str], None]
) -> tuple[dict[str, IntArray], dict[str, str]]:
    """Name -> the corners of facets, and tag -> name. `renumber` is each raw point's place in the mesh, or −1."""
    facet_dimension = raw.dimension - 1
    dimensions = raw.dimensions_of(np.arange(raw.size))
    corners = _facet_corners(raw, len(blocks[0].shape.facets[0]), renumber)
    row_of = np.cumsum(dimensions == facet_dimension) - 1
    is_corner = np.zeros(n_points, dtype=bool)
    is_corner[corners[corners >= 0]] = True
    is_side = np.isin(set_keys(corners), set_keys(Facets.of(blocks, is_corner).corners))

    parts = defaultdict(list)
    used_sets = []
    without_facets = []
    lost: Counter[str] = Counter()
    for named in raw.element_sets:
        rows = row_of[named.members[dimensions[named.members] == facet_dimension]]
        lost[named.name] += int(np.count_nonzero(~is_side[rows]))
        if is_side[rows].any():
            parts[named.name].append(corners[rows[is_side[rows]]])
            used_sets.append(named)
        if (dimensions[named.members] < facet_dimension).all():
            without_facets.append(named.name)
    for name, count in lost.items():
        if count:
            report(
                f"{count:,} facet(s) of {name!r} are not sides of any cell and were left out; "
                "is part of the mesh missing, or a line or surface not embedded in it?"
            )

    # A side set says exactly what a node set of the same name only implies.
    node_sets = [named for named in raw.node_sets if named.name not in parts]
    for named in node_sets:
        members = renumber[named.members]
        facets = _facets_between(blocks, members[members >= 0], n_points)
        if len(facets):
            parts[named.name].append(facets)
            used_sets.append(named)
        else:
            without_facets.append(named.name)
    if unusable := [name for name in dict.fromkeys(without_facets) if name not in parts]:
        report(f"these sets hold no cell and no side of one, so they cannot be used: {', '.join(map(repr, unusable))}")

    boundaries = {}
    for name, pieces in parts.items():
        facets = np.concatenate(pieces)
        kept, _ = distinct(facets)
        boundaries[name] = facets[kept]
    return boundaries, _tags(used_sets)


def _tags(sets: Sequence[NamedSet]) -> dict[str, str]:
    """Tag -> name. Where two kinds of set share a tag, the first keeps it."""
    return {
        str(named.tag): named.name for named in sets[::-1] if named.tag is not None and named.name != str(named.tag)
    }


def _facet_corners(raw: RawMesh, width: int, renumber: IntArray) -> IntArray:
    """(elements, width) the corners of the elements one dimension below the cells; −1 for those of another shape."""
    facet_dimension = raw.dimension - 1
    rows: list[IntArray] = [np.empty((0, width), dtype=np.int64)]
    for block in raw.blocks:
        if DIMENSIONS[block.kind] != facet_dimension:
            continue
        if NODE_COUNTS[block.kind][0] == width:
            rows.append(renumber[block.nodes[:, :width]])
        else:
            rows.append(np.full((len(block.nodes), width), -1))
    return np.concatenate(rows)


def _facets_between(blocks: Sequence[CellBlock], members: IntArray, n_points: int) -> IntArray:
    """The facets that a set of points stands for."""
    among = np.zeros(n_points, dtype=bool)
    among[members] = True
    facets = Facets.of(blocks, among)
    outer = facets.corners[facets.exterior()]
    # A set on the outside also spans inner facets where it turns a corner, and a set that fills cells spans many.
    is_on_outside = np.isin(facets.corners, outer).all()
    if is_on_outside or any(among[block.corners].all(axis=1).any() for block in blocks):
        return outer
    return facets.corners
