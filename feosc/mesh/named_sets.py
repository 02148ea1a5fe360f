"""Regions and boundaries, from a raw mesh's named sets of elements and points."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from feosc.arrays import IntArray
from feosc.index_sets import distinct, set_keys
from feosc.mesh.mesh import CellBlock
from feosc.mesh.topology import Facets
from feosc.readers.meshes.raw import DIMENSIONS, NODE_COUNTS, NamedSet, RawMesh

Report = Callable[[str], None]


def regions_of(raw: RawMesh, cell_of: IntArray, report: Report) -> tuple[dict[str, IntArray], dict[str, str]]:
    """Name -> cells, and tag -> name. `cell_of` is each element's cell number, or −1 if it is no cell."""
    parts = []
    for named in raw.element_sets:
        cells = cell_of[named.members]
        if (cells >= 0).any():
            parts.append(replace(named, members=cells[cells >= 0]))
    return _by_name(parts, _joined_cells, "region", report)


def boundaries_of(
    raw: RawMesh, blocks: Sequence[CellBlock], renumber: IntArray, n_points: int, report: Report
) -> tuple[dict[str, IntArray], dict[str, str]]:
    """Name -> the corners of facets, and tag -> name. `renumber` is each raw point's place in the mesh, or −1."""
    facet_dimension = raw.dimension - 1
    dimensions = raw.dimensions_of(np.arange(raw.size))
    corners = _facet_corners(raw, len(blocks[0].shape.facets[0]), renumber)
    row_of = np.cumsum(dimensions == facet_dimension) - 1
    is_corner = np.zeros(n_points, dtype=bool)
    is_corner[corners[corners >= 0]] = True
    is_side = np.isin(set_keys(corners), set_keys(Facets.of(blocks, is_corner).corners))

    parts = []
    without_facets = []
    lost: Counter[str] = Counter()
    for named in raw.element_sets:
        rows = row_of[named.members[dimensions[named.members] == facet_dimension]]
        lost[named.name] += int(np.count_nonzero(~is_side[rows]))
        if is_side[rows].any():
            parts.append(replace(named, members=corners[rows[is_side[rows]]]))
        if (dimensions[named.members] < facet_dimension).all() and not named.implied:
            without_facets.append(named.name)
    for name, count in lost.items():
        if count:
            report(
                f"{count:,} facet(s) of {name!r} are not sides of any cell and were left out; "
                "is part of the mesh missing, or a line or surface not embedded in it?"
            )

    # A side set says exactly what a node set of the same name only implies.
    side_sets = {part.name for part in parts}
    for named in raw.node_sets:
        if named.name in side_sets:
            continue
        members = renumber[named.members]
        facets = _facets_between(blocks, members[members >= 0], n_points)
        if len(facets):
            parts.append(replace(named, members=facets))
        elif not named.implied:
            without_facets.append(named.name)
    usable = {part.name for part in parts}
    if unusable := [name for name in dict.fromkeys(without_facets) if name not in usable]:
        report(f"these sets hold no cell and no side of one, so they cannot be used: {', '.join(map(repr, unusable))}")

    return _by_name(parts, _joined_facets, "boundary", report)


def _joined_cells(parts: Sequence[NamedSet]) -> IntArray:
    cells = np.sort(np.concatenate([part.members for part in parts]))
    return cells[np.diff(cells, prepend=-1) > 0]


def _joined_facets(parts: Sequence[NamedSet]) -> IntArray:
    facets = np.concatenate([part.members for part in parts])
    kept, _ = distinct(facets)
    return facets[kept]


def _by_name(
    parts: Sequence[NamedSet], join: Callable[[Sequence[NamedSet]], IntArray], what: str, report: Report
) -> tuple[dict[str, IntArray], dict[str, str]]:
    """Name -> members, and tag -> name. Different sets of one name are also kept under their full names."""
    namesakes = defaultdict(list)
    for part in parts:
        namesakes[part.name].append(part)
    members: dict[str, IntArray] = {}
    clashes = {}
    for name, same in namesakes.items():
        members[name] = join(same)
        by_full_name = defaultdict(list)
        for part in same:
            if part.full_name is not None:
                by_full_name[part.full_name].append(part)
        if len(by_full_name) < 2:
            continue
        sets = {full_name: join(own) for full_name, own in by_full_name.items()}
        if any(len(own) != len(members[name]) for own in sets.values()):
            keepers = [part for part in same if not part.gives_way] or same
            members |= sets | {name: join(keepers)}
            clashes[name] = _describe_clash(what, name, list(sets), keepers)
    if clashes:
        listed = list(clashes.values())
        more = f"; and likewise for {len(listed) - 3} more names" if len(listed) > 3 else ""
        report(f"different sets have the same name: {'; '.join(listed[:3])}{more}")

    tags = {}
    for part in parts[::-1]:  # Where two kinds of set share a tag, the first keeps it.
        name = part.full_name if part.name in clashes and part.full_name else part.name
        if part.tag is not None and part.name != str(part.tag):
            tags[str(part.tag)] = name
    for tag, name in tags.items():
        if any(part.tag not in (None, int(tag)) for part in namesakes.get(tag, ())):
            report(f"the {what} {tag!r} is the one with that name, not {name!r}, whose tag is {tag}")
    return members, tags


def _describe_clash(what: str, name: str, full_names: Sequence[str], keepers: Sequence[NamedSet]) -> str:
    kept = list(dict.fromkeys(part.full_name or name for part in keepers))
    others = [full_name for full_name in full_names if full_name not in kept]
    if len(kept) > 1:
        meaning = f"the {what} {name!r} joins {_some(kept)}, which can also be used alone"
    else:
        meaning = f"the {what} {name!r} is {_some(kept)} alone"
    return f"{meaning}, without {_some(others)}" if others else meaning


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:4])) + (", …" if len(names) > 4 else "")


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
