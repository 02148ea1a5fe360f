"""A subspace's energy from a pilot run: the same source in a smaller copy of the earth, solved classically.

Lengths, times and Q shrink together, so the waves take the same paths and lose as much on the way. They are only
longer beside the structure. Unlike a formula, the pilot knows of waves that a basin traps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feosc.case import Attenuation, Case, Material, Output, Solver, Subspace
from feosc.classical import solve
from feosc.cost.meshing import Grid, Mesher
from feosc.errors import without_warnings
from feosc.fem import Model
from feosc.fem.materials.properties import Q_KEYS
from feosc.fem.sources.wavelets import sample_times
from feosc.oracles.blocks import Blocks

_MOST_UPDATES = 3e9  # entries × steps, which take a core about two seconds
_ORDER, _MISFIT = 4, 0.2
_LEAST_Q = 8.0


class Pilot(NamedTuple):
    """The size of the copy over that of the real earth, and the subspace's energy in joules at the end."""

    scale: float
    energy: float


def run_pilot(blocks: Blocks, subspace: Subspace, most_updates: float = _MOST_UPDATES) -> Pilot | None:
    """The largest copy that takes so many updates. None if it would no longer be like the real earth."""
    model, case = blocks.model, blocks.case
    if any(material.prony or material.rheology for material in case.materials):
        return None
    least_q = model.members[0].medium.material_map.q_extremes.min(initial=np.inf)
    centre = _centre_time(model)
    for scale in 0.93 ** np.arange(100):
        travel = scale * (case.duration - centre)
        if travel < 2 * max(centre, 1 / max(model.frequencies)) or scale * least_q < _LEAST_Q:
            return None
        grid = Mesher(blocks.stretched(scale), travel).grid(_ORDER, _MISFIT)
        if grid.entries * (centre + travel) * grid.highest_frequency / 2 <= most_updates:
            with without_warnings():
                energies = solve(_shrunk(grid, subspace, scale, centre + travel)).energies
            return Pilot(float(scale), float(energies[subspace.name][-1]))
    return None


def _centre_time(model: Model) -> float:
    """When the sources act, on the whole."""
    moments = [0.0]
    for wavelet in model.members[0].loads.wavelets:
        times = sample_times(wavelet, model.case.duration)
        activity = np.gradient(wavelet(times)) ** 2
        moments.append(float(times @ activity / (activity.sum() or 1)))
    return max(moments)


def _shrunk(grid: Grid, subspace: Subspace, scale: float, duration: float) -> Case:
    model, case = grid.blocks.model, grid.blocks.case
    discretisation = model.members[0]

    def material(old: Material) -> Material:
        keys = [key for key in ("box", *Q_KEYS) if getattr(old, key) is not None]
        return replace(old, **{key: (scale * np.asarray(getattr(old, key))).tolist() for key in keys})

    places = zip(discretisation.sources, scale * discretisation.loads.positions, strict=True)
    attenuation: Attenuation = case.attenuation
    if model.relaxation.fit is not None:
        attenuation = replace(attenuation, tolerance=None, bodies=len(model.relaxation.rates))
    return Case(
        physics=case.physics,
        duration=duration,
        mesh=grid.domain(),
        materials=[material(each) for each in case.materials],
        attenuation=attenuation,
        boundary=case.boundary,
        sponges=[replace(sponge, width=scale * sponge.width) for sponge in case.sponges],
        sources=[replace(source, position=place.tolist(), depth=None, surface=None) for source, place in places],
        initial=[replace(pulse, center=[scale * x for x in pulse.center]) for pulse in case.initial],
        subspaces=[replace(subspace, box=subspace.box and (scale * np.array(subspace.box)).tolist())],
        solver=Solver(precision="single", tolerance=0.1),
        output=Output(samples=1, snapshots=0),
    )
