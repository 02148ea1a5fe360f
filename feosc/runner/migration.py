"""Resuming a run that release 0.1.0 began.

That release made some models differently. Half a run of one model and half of another would be a run of neither, so
such a run is finished with the model that it began with.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from feosc.case import Source
from feosc.case.wavelets import Pulse
from feosc.errors import warn
from feosc.fem import Model
from feosc.fem.boundaries.terms import boundary_terms
from feosc.fem.discretisation import Discretisation
from feosc.fem.materials.material_map import MaterialMap
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.moduli import Relaxation
from feosc.fem.sources.loads import isotropic_moment
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.network.nodal import BoundaryTerms

_FIRST_RELEASE = "0.1.0"


@dataclass(frozen=True, eq=False)
class _FirstDiscretisation(Discretisation):
    """Explosions are points, a wavelet drops a CMTSOLUTION's time shifts, and sponges suit the fastest rock."""

    exact_points = True

    @cached_property
    def sources(self) -> list[Source]:
        return [
            replace(single, wavelet=source.wavelet or single.wavelet)
            for source in self.case.sources
            for single in source.expanded(self.mesh.dimension)
        ]

    @cached_property
    def boundary_terms(self) -> BoundaryTerms:
        fastest = float(self.medium.material_map.fastest.max())
        sponges = [replace(sponge, speed=fastest) for sponge in self.case.sponges]
        return boundary_terms(self.space, self.medium, self.lumped, self.facets, self.boundary_facets, sponges)


def begun_with(model: Model) -> str | None:
    """The earlier release whose model this is, if it is one's."""
    return _FIRST_RELEASE if isinstance(model.members[0], _FirstDiscretisation) else None


def as_begun(model: Model, summary: Mapping[str, Any]) -> Model:
    """The model as it was made for the result that has this summary."""
    if (summary.get("begun_with") or summary.get("versions", {}).get("feosc")) != _FIRST_RELEASE:
        return model
    try:
        stored = summary["case"]["attenuation"]
        band, reference = stored.get("band"), stored["reference_frequency"]
        frequency = summary["highest_frequency"] / HIGHEST_PER_DOMINANT
    except (LookupError, TypeError, AttributeError):
        return model  # the summary is damaged, which the check of its identity reports
    corrected = _corrected_since(model)
    if corrected:
        warn(
            f"this run began with feosc {_FIRST_RELEASE} and is finished with that release's model, which has "
            f"{' and '.join(corrected)}; give --overwrite to solve the corrected one"
        )
    if not np.isclose(frequency, model.band.high):
        model = replace(model, frequencies=(frequency,), wide_band=None)

    case, facets = model.case, model.members[0].facets
    maps = [MaterialMap.of(facets, case.physics, member.medium.materials, sharp=False) for member in model.members]
    settings = replace(case.attenuation, band=band, reference_frequency=reference)
    materials = [material for member in model.members for material in member.medium.materials]
    all_q = np.concatenate([material_map.q_extremes for material_map in maps])
    relaxation = Relaxation.of(materials, all_q, settings, model.frequencies, model.band)
    members = (
        _FirstDiscretisation(case, facets, Medium(material_map, relaxation), member.order, member.owned, model.band)
        for member, material_map in zip(model.members, maps, strict=True)
    )
    return replace(model, members=tuple(members))


def _corrected_since(model: Model) -> list[str]:
    """In words, what this release would do differently in the model."""
    case, dimension, material_map = model.case, model.mesh.dimension, model.members[0].medium.material_map
    given = [*case.sources, *(source for shot in case.shots for source in shot.sources)]
    singles = [single for source in given for single in source.expanded(dimension)]
    differences = {
        "explosions at a point": any(isotropic_moment(source, case.physics, dimension) for source in singles),
        "no time shifts for a CMTSOLUTION's wavelet": any(source.cmtsolution and source.wavelet for source in given),
        "a band from a part of the wavelet": any(not isinstance(source.wavelet, Pulse) for source in singles),
        "sponges tuned to the fastest rock": bool(case.sponges) and np.ptp(material_map.fastest) > 0,
        "grids blurred across interfaces": any(sampler.gridded for sampler in material_map.materials),
    }
    return [words for words, applies in differences.items() if applies]
