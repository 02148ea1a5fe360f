"""Warnings about a PML that cannot stand for the rest of the earth."""

import numpy as np

from feosc.errors import warn
from feosc.fem.boundaries.sides import Side, adjoining, facet_areas, facet_place
from feosc.fem.discretisation import Discretisation
from feosc.fem.model import Model

_LARGE_MULTIAXIAL_SHARE = 0.03  # more than any waveguide is given
_LEAST_TILT = 0.05  # radians


def advise_pml(model: Model) -> None:
    """Warn of settings that have no effect, and of sides that will reflect."""
    first, settings = model.members[0], model.case.pml
    design = first.layer_design
    if design is None:
        if settings.cells or settings.multiaxial is not None:
            warn('[pml] has no effect, because no side is "pml"')
        return
    if settings.multiaxial is None and design.multiaxial_shares.max() > _LARGE_MULTIAXIAL_SHARE:
        warn(
            "the anisotropy beside the PML is so strong that the layer must be multiaxial to stay stable, and may "
            "reflect several per cent or more; keep the sides far from the receivers, or give more [pml] cells"
        )
    for side in design.sides:
        if _bends_the_ground(first, side):
            warn(
                f"the side at {facet_place(first.facets, side.facets[0])} leans, and its PML runs square to it, so the "
                "ground and any layers bend there, which reflects; make the side vertical"
            )


def _bends_the_ground(discretisation: Discretisation, side: Side) -> bool:
    """Whether a side is neither vertical nor square to the free surface that it meets."""
    facets = discretisation.facets
    areas = facet_areas(facets, adjoining(facets, discretisation.boundary_facets["free"], side))
    askew = abs(areas @ side.normal) > _LEAST_TILT * np.linalg.norm(areas, axis=1)
    return bool(askew.any() and _LEAST_TILT < abs(side.normal[-1]) < np.cos(_LEAST_TILT))
