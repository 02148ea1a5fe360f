"""Formats with no named sets mark regions and boundaries by arrays of cell data."""

import re
from collections.abc import Mapping

import numpy as np

from feosc.arrays import Array
from feosc.readers.meshes.raw import NamedSet, RawMesh, components_of

# Names that mark regions, from the surest to the least sure.
_MARKERS = ("physical", "material|^mat_?id", "region|domain", "attribute|block|zone|layer", "tag|mark|ref|entity|label")
_NOT_MARKERS = re.compile(r"^vtk|geometrical|global|pedigree|^(density|rho|vp|vs|q|qp|qs|qkappa|qmu)$", re.IGNORECASE)
_MOST_VALUES = 100  # an array of any other name, with more values than this, numbers the cells


def add_cell_data(raw: RawMesh, elements: Array, arrays: Mapping[str, Array]) -> None:
    """Store arrays over these elements as fields, and make groups from those that hold whole numbers or names.

    The likeliest marker's groups are named by their number, as tags are. Any other's are named `array:number`.
    """
    markers = []
    for name, values in arrays.items():
        if values.dtype.kind in "OSU":
            raw.element_sets += [NamedSet(str(word), elements[values == word]) for word in np.unique(values) if word]
            continue
        for component, column in components_of(name, values).items():
            raw.add_field(component, elements, column)
        if values.size != len(elements) or _NOT_MARKERS.search(name):
            continue
        rank = next((rank for rank, pattern in enumerate(_MARKERS) if re.search(pattern, name.lower())), None)
        if rank is not None and np.isfinite(values).all() and (values == np.round(values)).all():
            markers.append((rank, name))
        elif values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_VALUES:
            markers.append((len(_MARKERS), name))
    for place, (_, name) in enumerate(sorted(markers)):
        tags = arrays[name].ravel().astype(np.int64)
        if place == 0:
            raw.group_by_tag(elements, tags)
        elif len(values := np.unique(tags)) <= _MOST_VALUES:
            raw.element_sets += [NamedSet(f"{name}:{tag}", elements[tags == tag]) for tag in values]
