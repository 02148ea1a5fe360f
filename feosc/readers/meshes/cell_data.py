"""Formats with no named sets mark regions and boundaries by arrays of cell data."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from feosc.arrays import Array, IntArray
from feosc.readers.meshes import seissol
from feosc.readers.meshes.raw import NamedSet, RawMesh, TagNames, components_of
from feosc.shapes import SHAPES

# An array `region:NAME` or `boundary:NAME` is non-zero on the elements of that set.
REGION_PREFIX = "region:"
BOUNDARY_PREFIX = "boundary:"

# Names that mark regions, from the surest to the least sure.
_MARKERS = (
    "physical",
    "material|^mat_?id",
    "region|domain",
    "attribute|block|zone|layer",
    "tag|mark|ref(?!in|l|r)|entity|label",
)
_NOT_MARKERS = re.compile(r"^vtk|geometrical|global|pedigree|^(density|rho|vp|vs|q|qp|qs|qkappa|qmu)$", re.IGNORECASE)
# Names of arrays that say how the mesh was made or shared out, and seldom what it is made of.
_HOUSEKEEPING = re.compile(r"partition|rank|proc|owner|refin|level|order|colou?r|ghost|quality", re.IGNORECASE)
_MOST_VALUES = 100  # an array of any other name, with more values than this, numbers the cells


class CellArray(NamedTuple):
    """One value, or one row of values, for each of some elements."""

    elements: IntArray
    values: Array


def add_point_data(raw: RawMesh, arrays: Mapping[str, Array]) -> None:
    """Store arrays over the points as fields. One of booleans is also a node set."""
    for name, values in arrays.items():
        if values.dtype.kind in "fiub":
            raw.point_fields.update(components_of(name, values))
        if values.dtype == bool and values.size == len(values) and not _NOT_MARKERS.search(name):
            raw.node_sets.append(NamedSet(name, np.flatnonzero(values), implied=True))


def add_cell_data(
    raw: RawMesh, arrays: Mapping[str, CellArray], tag_names: TagNames | None = None, *, plain_tags: bool = True
) -> None:
    """Store arrays over elements as fields, and make sets from those that hold booleans, whole numbers or names.

    With `plain_tags`, the sets of the likeliest marker are called by their number, or by their name in `tag_names`.
    The sets of any other marker, and of all markers beside arrays like `region:NAME`, are called `array:number`.
    """
    tag_of = {name: tag for (_, tag), name in (tag_names or {}).items()}
    is_seissol = _is_seissol(raw, arrays)
    ranks = {}
    for name, (elements, values) in arrays.items():
        is_scalar = values.size == len(elements)
        if values.dtype.kind in "OSU":
            _add_named_cells(raw, name, elements, values.astype(str))
            continue
        if name.startswith((REGION_PREFIX, BOUNDARY_PREFIX)) and is_scalar and np.isin(values, (0, 1)).all():
            title = name.partition(":")[2]
            raw.element_sets.append(NamedSet(title, elements[values.ravel() != 0], tag_of.get(title)))
            plain_tags = False
            continue
        for component, column in components_of(name, values).items():
            raw.add_field(component, elements, column)
        if is_seissol and name == "boundary":
            seissol.add_boundaries(raw, elements, values)
        elif is_scalar:
            _add_mask(raw, elements, name, values.ravel())
            if (rank := 0 if is_seissol and name == "group" else _marker_rank(name, values)) is not None:
                ranks[name] = rank

    markers = sorted(ranks, key=lambda name: (arrays[name].values.dtype == bool, ranks[name], name))
    if markers and plain_tags:
        chosen = markers.pop(0)
        elements, tags = arrays[chosen]
        raw.group_by_tag(elements, tags.ravel().astype(np.int64), tag_names, chosen)
        if ranks[chosen] > 0:
            _note_guess(raw, arrays, chosen, markers)
    for name in markers:
        elements, tags = arrays[name]
        # Beside named sets, real numbers are a field, as in feosc's own exports. Booleans already have their set.
        if tags.dtype.kind in ("iuf" if plain_tags else "iu") and len(values := np.unique(tags)) <= _MOST_VALUES:
            raw.element_sets += [NamedSet(f"{name}:{int(tag)}", elements[tags.ravel() == tag]) for tag in values]


def _is_seissol(raw: RawMesh, arrays: Mapping[str, CellArray]) -> bool:
    """Whether these are tetrahedra with SeisSol's two arrays."""
    if not all(name in arrays and arrays[name].values.dtype.kind in "iu" for name in ("group", "boundary")):
        return False
    elements, codes = arrays["boundary"]
    return codes.size in (len(elements), 4 * len(elements)) and {kind for kind, _ in raw.nodes_of(elements)} == {
        "tetra"
    }


def _note_guess(raw: RawMesh, arrays: Mapping[str, CellArray], chosen: str, others: Sequence[str]) -> None:
    """Say which array gave the numbered sets, unless there was no doubt."""
    elements, tags = arrays[chosen]
    what = "regions" if (raw.dimensions_of(elements) == raw.dimension).any() else "boundaries"
    rivals = [
        name
        for name in others
        if arrays[name].values.dtype != bool and not np.array_equal(arrays[name].values.ravel(), tags.ravel())
    ]
    taken = f"the numbered {what} were taken from the cell array {chosen!r}"
    if rivals:
        example = f"{rivals[0]}:{int(arrays[rivals[0]].values.max())}"
        raw.note(f"{taken}, though {' or '.join(map(repr, rivals))} could mark them too; for those, write {example!r}")
    elif _HOUSEKEEPING.search(chosen) and tags.min() != tags.max():
        raw.note(f"{taken}, as no other holds whole numbers; its name suggests that it marks something else")


def _marker_rank(name: str, values: Array) -> int | None:
    """How likely an array is to mark regions, where 0 is surest; None if it cannot."""
    if _NOT_MARKERS.search(name) or name.startswith("skfem:"):
        return None
    if values.dtype == bool:  # `is_top_layer` is a set of its own, and only a plain `layer` numbers the regions.
        return len(_MARKERS) if re.fullmatch("|".join(_MARKERS), name.lower()) else None
    if np.isfinite(values).all() and (values == np.round(values.astype(float))).all():
        for rank, pattern in enumerate(_MARKERS):
            if re.search(pattern, name.lower()):
                return rank
    if values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_VALUES:
        return len(_MARKERS) + bool(_HOUSEKEEPING.search(name))
    return None


def _add_named_cells(raw: RawMesh, array: str, elements: IntArray, words: Array) -> None:
    for word in map(str, np.unique(words)):
        if word:
            raw.element_sets.append(NamedSet(word, elements[words == word], full_name=f"{array}:{word}"))


def _add_mask(raw: RawMesh, elements: IntArray, name: str, values: Array) -> None:
    """Add the set of an array of booleans, or of one in which scikit-fem has saved a subdomain or a boundary."""
    if name.startswith("skfem:b:"):
        _add_skfem_boundary(raw, elements, name.removeprefix("skfem:b:"), values.astype(np.int64))
    elif name.startswith("skfem:s:"):
        raw.element_sets.append(NamedSet(name.removeprefix("skfem:s:"), elements[values != 0]))
    elif values.dtype == bool and not _NOT_MARKERS.search(name):
        mask = NamedSet(name, elements[values], full_name=f"{name}:true", gives_way=True, implied=True)
        raw.element_sets.append(mask)


def _add_skfem_boundary(raw: RawMesh, elements: IntArray, name: str, bits: IntArray) -> None:
    """Bit k of a cell's value marks its facet k, in scikit-fem's numbering."""
    from skfem.io.meshio import INV_HEX_MAPPING

    for facet in range(int(bits.max()).bit_length()):
        marked = (bits >> facet) & 1 == 1
        for kind, nodes in raw.nodes_of(elements[marked]):
            corners = nodes[:, INV_HEX_MAPPING[:8]] if kind == "hexahedron" else nodes
            sides = SHAPES[kind].elements[0].refdom.facets
            raw.element_sets.append(NamedSet(name, raw.add_facets(corners[:, sides[facet]])))
