"""Formats with no named sets mark regions and boundaries by arrays of cell data."""

import re
from collections.abc import Mapping

import numpy as np

from feosc.arrays import Array, IntArray
from feosc.readers.meshes.raw import NamedSet, RawMesh, TagNames, components_of
from feosc.shapes import SHAPES

# An array `region:NAME` or `boundary:NAME` is non-zero on the elements of that set.
REGION_PREFIX = "region:"
BOUNDARY_PREFIX = "boundary:"

# Names that mark regions, from the surest to the least sure.
_MARKERS = ("physical", "material|^mat_?id", "region|domain", "attribute|block|zone|layer", "tag|mark|ref|entity|label")
_NOT_MARKERS = re.compile(r"^vtk|geometrical|global|pedigree|^(density|rho|vp|vs|q|qp|qs|qkappa|qmu)$", re.IGNORECASE)
_MOST_VALUES = 100  # an array of any other name, with more values than this, numbers the cells


def add_point_data(raw: RawMesh, arrays: Mapping[str, Array]) -> None:
    """Store arrays over the points as fields. One of booleans is also a node set."""
    for name, values in arrays.items():
        if values.dtype.kind in "fiub":
            raw.point_fields.update(components_of(name, values))
        if values.dtype == bool and values.size == len(values):
            raw.node_sets.append(NamedSet(name, np.flatnonzero(values)))


def add_cell_data(
    raw: RawMesh,
    elements: IntArray,
    arrays: Mapping[str, Array],
    tag_names: TagNames | None = None,
    *,
    plain_tags: bool = True,
) -> None:
    """Store arrays over these elements as fields, and make sets from those that hold booleans, whole numbers or names.

    With `plain_tags`, the sets of the likeliest marker are called by their number, or by their name in `tag_names`.
    The sets of any other marker, and of all markers beside arrays like `region:NAME`, are called `array:number`.
    """
    tag_of = {name: tag for (_, tag), name in (tag_names or {}).items()}
    markers = []
    for name, values in arrays.items():
        is_scalar = values.size == len(elements)
        if values.dtype.kind in "OSU":
            words = values.astype(str)
            raw.element_sets += [NamedSet(str(word), elements[words == word]) for word in np.unique(words) if word]
            continue
        if name.startswith((REGION_PREFIX, BOUNDARY_PREFIX)) and is_scalar and np.isin(values, (0, 1)).all():
            title = name.partition(":")[2]
            raw.element_sets.append(NamedSet(title, elements[values.ravel() != 0], tag_of.get(title)))
            plain_tags = False
            continue
        for component, column in components_of(name, values).items():
            raw.add_field(component, elements, column)
        if not is_scalar:
            continue
        _add_mask(raw, elements, name, values.ravel())
        if (rank := _marker_rank(name, values)) is not None:
            markers.append((rank, name))
    for place, (_, name) in enumerate(sorted(markers)):
        tags = arrays[name].ravel().astype(np.int64)
        if place == 0 and plain_tags:
            raw.group_by_tag(elements, tags, tag_names)
        elif len(values := np.unique(tags)) <= _MOST_VALUES:
            raw.element_sets += [NamedSet(f"{name}:{tag}", elements[tags == tag]) for tag in values]


def _marker_rank(name: str, values: Array) -> int | None:
    """How likely an array is to mark regions, where 0 is surest; None if it cannot."""
    if _NOT_MARKERS.search(name):
        return None
    if np.isfinite(values).all() and (values == np.round(values.astype(float))).all():
        for rank, pattern in enumerate(_MARKERS):
            if re.search(pattern, name.lower()):
                return rank
    if values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_VALUES:
        return len(_MARKERS)
    return None


def _add_mask(raw: RawMesh, elements: IntArray, name: str, values: Array) -> None:
    """Add the set of an array of booleans, or of one in which scikit-fem has saved a subdomain or a boundary."""
    if values.dtype == bool or name.startswith("skfem:s:"):
        raw.element_sets.append(NamedSet(name.removeprefix("skfem:s:"), elements[values != 0]))
    elif name.startswith("skfem:b:"):
        _add_skfem_boundary(raw, elements, name.removeprefix("skfem:b:"), values.astype(np.int64))


def _add_skfem_boundary(raw: RawMesh, elements: IntArray, name: str, bits: IntArray) -> None:
    """Bit k of a cell's value marks its facet k, in scikit-fem's numbering."""
    from skfem.io.meshio import INV_HEX_MAPPING

    for facet in range(int(bits.max()).bit_length()):
        marked = (bits >> facet) & 1 == 1
        for kind, nodes in raw.nodes_of(elements[marked]):
            corners = nodes[:, INV_HEX_MAPPING[:8]] if kind == "hexahedron" else nodes
            sides = SHAPES[kind].elements[0].refdom.facets
            raw.element_sets.append(NamedSet(name, raw.add_facets(corners[:, sides[facet]])))
