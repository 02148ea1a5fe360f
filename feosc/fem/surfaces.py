"""The heights of the surfaces that depths are counted from: the mesh's top, the sea floor, and named interfaces."""

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case.places import SEA_FLOOR, SEA_LEVEL, TOP
from feosc.errors import InputError, unknown
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import surface_heights
from feosc.fem.elements.mapping import in_words
from feosc.fem.selection import in_regions


def heights_of(surface: str | None, facets: Facets, fluid: BoolArray, places: FloatArray) -> FloatArray:
    """(p,) the greatest z of a named surface at horizontal places (p, d − 1). `fluid` (cells,) marks the sea.

    Beyond the mesh, its top is taken to be level with its highest point.
    """
    mesh = facets.mesh
    if surface == SEA_LEVEL:
        return np.zeros(len(places))
    chosen = _facets_of(surface, facets, fluid)
    heights = surface_heights(facets, places, chosen)
    if chosen is not None and not np.isfinite(heights).all():
        place = in_words(places[np.isfinite(heights).argmin()])
        raise InputError(f"the surface {surface!r} lies neither above nor below {place}")
    return np.where(np.isfinite(heights), heights, mesh.bounds[-1, 1])


def _facets_of(surface: str | None, facets: Facets, fluid: BoolArray) -> IntArray | None:
    """The facets of a boundary, or round a region or the solid; None for the top. The mesh's own names come first."""
    mesh = facets.mesh
    if surface is None:
        return None
    if surface in mesh.boundaries:
        return facets.named(surface)
    if surface in mesh.regions:
        return _around(in_regions(mesh, [surface]), facets)
    spelling = surface.lower().replace(" ", "").replace("_", "").replace("-", "")
    if spelling == TOP:
        return None
    if spelling in ("seafloor", "seabed", "ground"):
        if fluid.all():
            raise InputError("the model is all fluid, so it has no sea floor; name one of its regions as the surface")
        return _around(~fluid, facets)
    raise unknown("surface", surface, [TOP, SEA_FLOOR, SEA_LEVEL, *mesh.boundaries, *mesh.regions])


def _around(cells: BoolArray, facets: Facets) -> IntArray:
    """The facets of the marked cells whose neighbour is not marked."""
    return np.flatnonzero(cells[facets.cells] & ((facets.neighbours < 0) | ~cells[facets.neighbours]))
