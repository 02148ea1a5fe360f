"""Warnings about sources and receivers, once they have been placed."""

import numpy as np

from feosc.arrays import BoolArray, Signal, Sparse
from feosc.errors import warn
from feosc.fem.discretisation import Discretisation
from feosc.fem.sources.wavelets import sample_times

_FIXED = "fixed boundary"
_ZERO_PRESSURE = "free surface of a fluid, where the pressure is zero"
_INSIDE_EXPLOSION = 0.8  # of its radius; beyond that, its field is within 2% of a point's


def advise_points(discretisation: Discretisation) -> None:
    """Warn of sources that send nothing, and of receivers that can hear nothing."""
    boundary, channels = discretisation.boundary_terms, discretisation.channels
    for number, footprint in enumerate(discretisation.loads.footprints, start=1):
        held, where = (boundary.zero_pressure, _ZERO_PRESSURE) if footprint.fluid else (boundary.fixed, _FIXED)
        if not footprint.drives:
            physics = discretisation.case.physics
            warn(f"source {number} sends no waves: its tensor has no part that drives {physics} waves here")
        elif len(footprint.nodes) and held[footprint.nodes].all():
            warn(f"source {number} sends no waves: it lies on a {where}; move it inside")
    _permanent_displacement(discretisation)
    _receivers_in_explosions(discretisation)
    if discretisation.owned.all():  # a process that holds only a part of a receiver cannot tell
        fixed_unknowns = boundary.fixed.repeat(discretisation.medium.solid.components)
        _deaf_channels(channels.names, channels.on_velocity, fixed_unknowns, _FIXED)
        _deaf_channels(channels.names, channels.on_pressure, boundary.zero_pressure, _ZERO_PRESSURE)


def _permanent_displacement(discretisation: Discretisation) -> None:
    """Warn if a lasting load is watched for so long that the open sides, which hold none, take part."""
    from scipy.spatial import KDTree

    case, facets, loads = discretisation.case, discretisation.facets, discretisation.loads
    # A lasting force sets the whole model adrift, which shows in the velocity too.
    has_force = any(source.kind == "force" for source in discretisation.sources)
    watched = ("displacement", "velocity") if has_force else ("displacement",)
    stations = [each for each in discretisation.channels.stations if each.quantity in watched]
    in_sponge = [facets.named(name) for sponge in case.sponges for name in sponge.boundary]
    open_facets = np.concatenate([discretisation.boundary_facets["absorbing"], *in_sponge])
    if not stations or not len(open_facets) or facets.mesh.dimension == 1:  # a dashpot ends a line exactly
        return
    own_wavelets = {source.wavelet for source in discretisation.sources if source.kind != "plane_wave"}
    lasting = {wavelet for wavelet in own_wavelets if wavelet and _lasts(wavelet, case.duration)}
    sources = zip(discretisation.sources, loads.footprints, strict=True)
    holding = [source.wavelet in lasting and not footprint.fluid for source, footprint in sources]
    if not any(holding):
        return
    sides = KDTree(facets.mesh.points[np.unique(facets.corners[open_facets])])
    to_sides, _ = sides.query(loads.positions[holding])
    from_sides, _ = sides.query(np.array([station.position for station in stations]))
    widest = max((sponge.width for sponge in case.sponges), default=0.0)
    path = max(np.min(to_sides) + np.min(from_sides) - 2 * widest, 0)
    arrival = path / discretisation.medium.material_map.fastest.max()
    if arrival < case.duration:
        warn(
            f"source {holding.index(True) + 1} leaves a permanent displacement, but absorbing sides and sponges hold "
            f"no static load, so the records may drift from {arrival:.3g} s on; move the sides farther away"
        )


def _receivers_in_explosions(discretisation: Discretisation) -> None:
    loads, stations = discretisation.loads, discretisation.channels.stations
    places = np.array([station.position for station in stations])
    for number, (position, footprint) in enumerate(zip(loads.positions, loads.footprints, strict=True), start=1):
        if footprint.to_ball is None or not stations:
            continue
        distances = np.linalg.norm((places - position) @ footprint.to_ball, axis=1)
        if distances.min() < _INSIDE_EXPLOSION:
            warn(
                f"receiver {stations[distances.argmin()].name!r} lies within the cells over which source {number} is "
                "band-limited, so it does not record a point source's near field; use smaller cells there"
            )
            return


def _lasts(wavelet: Signal, duration: float) -> bool:
    """Whether the wavelet has come to stay at a level other than zero."""
    values = wavelet(sample_times(wavelet, duration))
    last_tenth = values[-len(values) // 10 :]
    return bool(abs(last_tenth).min() > 0.1 * abs(values).max())


def _deaf_channels(names: tuple[str, ...], weights: Sparse, held: BoolArray, where: str) -> None:
    deaf = np.flatnonzero(abs(weights) @ ~held < 1e-9 * abs(weights).sum(axis=1))
    if len(deaf):
        warn(f"{names[deaf[0]]!r} records only zeros: it lies on a {where}; move it inside")
