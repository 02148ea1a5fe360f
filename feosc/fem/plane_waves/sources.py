"""Adding a case's plane waves to the loads of its point sources."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from feosc.arrays import IntArray, Sparse
from feosc.case import Source
from feosc.errors import InputError, located
from feosc.fem.boundaries.periodic import Period
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.plane_waves.columns import Background
from feosc.fem.plane_waves.incident import IncidentWave, wave_axes
from feosc.fem.plane_waves.loads import plane_loads
from feosc.fem.sources.loads import Footprint, Loads
from feosc.network.factored import FactoredNetwork


def incident_waves(
    sources: Sequence[Source],
    facets: Facets,
    conditions: Mapping[str, IntArray],
    periods: Sequence[Period],
    medium: Medium,
    order: int,
    duration: float,
) -> list[IncidentWave]:
    """The field in the background of each of these plane-wave sources."""
    with located("source: plane wave"):
        background = Background.of(facets, conditions, medium)
        for source in sources:
            direction, _ = wave_axes(source, medium, fluid=background.columns[0].strata[-1].fluid)
            if any(abs(period.shift @ direction) > period.slack for period in periods):
                raise InputError(
                    "periodic sides move together, so the wave must reach both at once; "
                    'give angle = 0, or make the sides "pml" or "absorbing"'
                )
        return [IncidentWave.of(source, background, medium, order, duration) for source in sources]


def with_plane_waves(
    loads: Loads,
    waves: Sequence[IncidentWave],
    space: Space,
    medium: Medium,
    facets: Facets,
    conditions: Mapping[str, IntArray],
    network: FactoredNetwork,
) -> Loads:
    """The loads of point sources, followed by those of plane waves."""
    added = [plane_loads(wave, space, medium, facets, conditions, network) for wave in waves]

    def stacked(first: Sparse, name: str) -> Sparse:
        return sp.csr_array(sp.vstack([first, *(getattr(each, name) for each in added)]))

    everywhere = Footprint(nodes=np.zeros(0, dtype=int), fluid=False, drives=True, to_ball=None)
    return replace(
        loads,
        wavelets=(*loads.wavelets, *(wavelet for each in added for wavelet in each.wavelets)),
        forces=stacked(loads.forces, "forces"),
        injections=stacked(loads.injections, "injections"),
        positions=np.vstack([loads.positions, *(wave.origin for wave in waves)]),
        footprints=(*loads.footprints, *[everywhere] * len(waves)),
        background=(
            stacked(sp.csr_array(loads.forces.shape), "displacements"),
            stacked(sp.csr_array(loads.injections.shape), "pressures"),
        ),
    )
