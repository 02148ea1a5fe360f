"""Warnings about what users of wave solvers trip over."""

import numpy as np

from feosc.arrays import Array
from feosc.case.wavelets import Pulse
from feosc.errors import warn
from feosc.fem.discretisation import Discretisation
from feosc.fem.elements.mapping import in_words
from feosc.fem.materials.medium import Medium, effective_q
from feosc.fem.materials.sampling import Q_KEYS
from feosc.fem.model import Model
from feosc.fem.sources.wavelets import HIGHEST_PER_DOMINANT, sample_times
from feosc.mesh import Mesh

_HELD = {False: "fixed boundary", True: "free surface of a fluid, where the pressure is zero"}
_POINTS_WANTED = {1: 10.0, 2: 4.5, 3: 4.5}  # a shortest wavelength; 4 from order 4 up


def points_per_wavelength(model: Model) -> Array:
    """(cells,) nodes along a cell's longest edge for each shortest wavelength in it."""
    slowest = np.min([_slowest(member.medium, model.case.duration) for member in model.members], axis=0)
    return np.asarray(
        slowest / (HIGHEST_PER_DOMINANT * max(model.frequencies)) * model.order / _longest_edges(model.mesh)
    )


def _slowest(medium: Medium, duration: float) -> Array:
    factors = np.array([medium.factors(time) for time in np.linspace(0, duration, 65 if medium.changing else 1)])
    return np.asarray(
        medium.material_map.slowest * np.sqrt(factors[:, 0] / factors[:, 1]).min(axis=0)[medium.histories]
    )


def _longest_edges(mesh: Mesh) -> Array:
    longest = []
    for block in mesh.blocks:
        edges = (mesh.points[block.nodes[:, a]] - mesh.points[block.nodes[:, b]] for a, b in block.shape.edges)
        longest.append(np.max([np.linalg.norm(edge, axis=1) for edge in edges], axis=0))
    return np.concatenate(longest)


def advise(model: Model) -> None:
    """Warn of everything that looks unintended."""
    _resolution(model)
    _discontinuities(model)
    _attenuation(model)
    _idle_keys(model)
    for shot in model.shots().values() or [model]:
        _wavelets(shot.members[0])


def advise_points(parts: Discretisation) -> None:
    """Warn of sources that send nothing, and of receivers that can hear nothing."""
    skin, channels = parts.boundary_terms, parts.channels
    for index, reach in enumerate(parts.loads.reach):
        if reach is None:
            warn(
                f"source {index + 1} sends no waves: its tensor has no part that drives {parts.case.physics} waves here"
            )
        elif len(reach[0]) and (skin.zero_pressure if reach[1] else skin.fixed)[reach[0]].all():
            warn(f"source {index + 1} sends no waves: it lies on a {_HELD[reach[1]]}; move it inside")
    moving = ~skin.fixed.repeat(parts.medium.solid.components)
    for wet, matrix, free in ((False, channels.on_velocity, moving), (True, channels.on_pressure, ~skin.zero_pressure)):
        if len(deaf := np.flatnonzero(abs(matrix) @ free < 1e-9 * abs(matrix).sum(axis=1))) and parts.owned.all():
            warn(f"{channels.names[deaf[0]]!r} records only zeros: it lies on a {_HELD[wet]}; move it inside")


def _resolution(model: Model) -> None:
    points, wanted = points_per_wavelength(model), _POINTS_WANTED.get(model.order, 4.0)
    earth, highest = model.members[0].medium.material_map, HIGHEST_PER_DOMINANT * max(model.frequencies)
    if points.min() < 0.99 * wanted:
        warn(
            f"the mesh is too coarse: {points.min():.2g} points per wavelength at {highest:.3g} Hz near "
            f"{in_words(model.mesh.centres()[points.argmin()])}, where order {model.order} needs {wanted:g}; "
            f"use cells of at most {_longest_edges(model.mesh)[points.argmin()] * points.min() / wanted:.3g} m there, "
            "a higher order or a lower frequency"
        )
    size, wavelength = np.ptp(model.mesh.bounds, axis=1).max(), earth.slowest.min() / max(model.frequencies)
    if size < 0.2 * wavelength:
        warn(
            f"the mesh is only {size:.3g} m across and a wavelength is {wavelength:.3g} m; "
            'if its coordinates are kilometres, give unit = "km" with a file, or the box in metres'
        )
    if earth.fastest.max() < 15 and size > 30 * earth.fastest.max() * model.case.duration:
        warn(f"the fastest wave moves at {earth.fastest.max():.3g} m/s; if that is km/s, give velocities in m/s")


def _discontinuities(model: Model) -> None:
    earth, mesh = model.members[0].medium.material_map, model.mesh
    for index, table in ((index, each.table) for index, each in enumerate(earth.materials) if each.table):
        heights = [mesh.points[block.corners, -1] for block in mesh.blocks]
        low, high = (
            np.concatenate([end(each, axis=1) for each in heights])[earth.material_numbers == index]
            for end in (np.min, np.max)
        )
        slack = 1e-3 * (high - low)
        if cut := [f"{z:.8g}" for z in table.discontinuities if ((low + slack < z) & (z < high - slack)).any()]:
            warn(
                f"the table of material {index + 1} jumps inside cells at z = {', '.join(cut)}, which blurs those "
                "interfaces and can hide a slow layer; give them as [mesh] interfaces, or mesh along them"
            )


def _attenuation(model: Model) -> None:
    case, fit = model.case, model.relaxation.fit
    for index, material in enumerate(case.materials):
        fluid = case.physics == "elastic" and material.vs == 0
        felt = effective_q("acoustic" if fluid else case.physics)
        idle = [name for name in Q_KEYS if getattr(material, name) not in (None, 0, np.inf) and name not in felt]
        if material.prony and not any(
            getattr(material.prony, "p" if name == "qp" else "s") for name in {"qp", "qs"} & set(felt)
        ):
            idle.append("prony")
        if idle:
            waves = "a fluid" if fluid else f"{case.physics} waves"
            warn(
                f"{' and '.join(idle)} of material {index + 1} has no effect on {waves}, whose loss is set by {felt[0]}"
            )
        elif case.physics == "elastic" and not fluid and material.qp and not (material.qs or material.table):
            warn(f"material {index + 1} has qp and no qs, so its S waves lose nothing")
    if fit is None:
        if case.attenuation.band or case.attenuation.tolerance or case.attenuation.bodies:
            warn("[attenuation] has no effect, because no material has a Q")
        return
    if fit.error > 0.1:
        warn(f"Q is wrong by up to {fit.error:.0%} in its band; use more bodies or a narrower band")
    for frequency in sorted(set(model.frequencies)):
        if not fit.band[0] <= frequency / 1.5 < 1.5 * frequency <= fit.band[1]:
            warn(
                f"a source's frequencies, around {frequency:.3g} Hz, reach outside the Q band of {fit.band[0]:g} to "
                f"{fit.band[1]:g} Hz, where Q is not held; widen band, or leave it out"
            )
            break
    if (loss := np.pi * max(model.frequencies) * case.duration / fit.q_range[0]) < 1e-3:
        warn(f"Q has almost no effect: the lowest, {fit.q_range[0]:g}, takes only {loss:.1g} of the amplitude")


def _idle_keys(model: Model) -> None:
    for index, material in enumerate(model.case.materials):
        if (material.tilt or material.azimuth) and not material.anisotropic:
            warn(f"the symmetry axis of material {index + 1} has no effect without epsilon, delta or gamma")
    low, high = model.mesh.bounds.T
    for index, pulse in enumerate(model.case.initial):
        centre = np.resize(pulse.center, len(low))
        if np.linalg.norm(centre - np.clip(centre, low, high)) > 3 * pulse.width:
            warn(f"initial pulse {index + 1} lies outside the mesh, at {in_words(centre)}")


def _wavelets(parts: Discretisation) -> None:
    for wavelet, index in {source.wavelet: index for index, source in enumerate(parts.sources)}.items():
        if wavelet is None:
            continue
        values = abs(wavelet(sample_times(wavelet, parts.case.duration)))
        if values.max() <= (1e-3 if isinstance(wavelet, Pulse) else 0) or not parts.sources[index].amplitude:
            warn(f"source {index + 1} is silent from 0 to {parts.case.duration:g} s; check its delay and amplitude")
        elif values[0] > 0.01 * values.max():
            mend = f"a delay of {1.2 / wavelet.frequency:.3g} s" if isinstance(wavelet, Pulse) else "a later start"
            warn(
                f"the wavelet of source {index + 1} is cut off at t = 0, at {values[0] / values.max():.0%} of its "
                f"peak, which rings at high frequencies; give it {mend}"
            )
