"""Which facets have each boundary condition."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from feosc.arrays import IntArray
from feosc.case.case import BOUNDARY_CONDITIONS
from feosc.errors import InputError, located, unknown
from feosc.fem.elements.facets import Facets

_NONE = -1


def facets_by_condition(facets: Facets, boundary: Mapping[str, str]) -> dict[str, IntArray]:
    """The facets under each condition of `[boundary]`. A later name overrides an earlier one, and any the default."""
    conditions = np.full(len(facets.cells), _NONE, dtype=np.int8)
    conditions[facets.outer] = BOUNDARY_CONDITIONS.index(boundary.get("default", "free"))
    with located("boundary"):
        for name, condition in boundary.items():
            if name not in facets.mesh.boundaries:
                if name == "default":
                    continue
                if get_close_matches(name.lower(), ["default"], cutoff=0.8):
                    raise unknown("boundary", name, ["default"])
            conditions[_governed(facets, name, condition)] = BOUNDARY_CONDITIONS.index(condition)
    return {condition: np.flatnonzero(conditions == number) for number, condition in enumerate(BOUNDARY_CONDITIONS)}


def _governed(facets: Facets, name: str, condition: str) -> IntArray:
    """The facets of a named boundary that take a condition. Facets inside the mesh can only be fixed."""
    named = facets.named(name)
    if condition == "fixed":
        return named
    outer = named[facets.neighbours[named] < 0]
    if len(named) and not len(outer):
        raise InputError(f"{name!r} lies inside the mesh, so it cannot be {condition}")
    return outer
