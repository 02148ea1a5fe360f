"""Warnings about the mesh, the materials and the wavelets, which need no finite-element space."""

import numpy as np

from feosc.arrays import FloatArray, Signal
from feosc.case import Material
from feosc.case.wavelets import Delayed, Function, Pulse
from feosc.errors import warn
from feosc.fem.discretisation import Discretisation
from feosc.fem.elements.mapping import in_words, longest_edges
from feosc.fem.guidance.pml import advise_pml
from feosc.fem.materials.material_map import effective_q
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.properties import Q_KEYS
from feosc.fem.model import Model
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.fem.sources.wavelets import sample_times
from feosc.readers.coordinates import may_be_degrees

_STRAY_SHARE = 0.25  # of the cells; so few triangles among quadrilaterals were left by the mesher, not asked for
_POINTS_WANTED = {1: 10.0, 2: 4.5, 3: 4.5}  # by order, for each shortest wavelength; 4 from order 4 up


def points_per_wavelength(model: Model) -> FloatArray:
    """(cells,) nodes along a cell's longest edge for each shortest wavelength in it."""
    slowest = np.min([_slowest_ever(member.medium, model.case.duration) for member in model.members], axis=0)
    wavelengths = slowest / (HIGHEST_PER_DOMINANT * model.band.high)
    return np.asarray(wavelengths * model.order / longest_edges(model.mesh))


def _slowest_ever(medium: Medium, duration: float) -> FloatArray:
    """(cells,) the lowest wave speed during the run."""
    times = np.linspace(0, duration, 65) if medium.changing else [0.0]
    speed_factors = [np.sqrt(factors.stiffness / factors.density) for factors in map(medium.factors, times)]
    return np.asarray(medium.material_map.slowest * np.min(speed_factors, axis=0)[medium.histories])


def advise(model: Model) -> None:
    """Warn of everything that looks unintended, and that shows without building the finite-element space."""
    _resolution(model)
    _units(model)
    _discontinuities(model)
    for number, material in enumerate(model.case.materials, start=1):
        _material_loss(number, material, model.case.physics)
    _q_fit(model)
    _reference_frequency(model)
    _stray_simplices(model)
    _idle_keys(model)
    advise_pml(model)
    for shot in model.shots().values() or [model]:
        _wavelets(shot.members[0])


def _resolution(model: Model) -> None:
    points = points_per_wavelength(model)
    wanted = _POINTS_WANTED.get(model.order, 4.0)
    worst = points.argmin()
    if points[worst] < 0.99 * wanted:
        highest = HIGHEST_PER_DOMINANT * model.band.high
        largest_cell = longest_edges(model.mesh)[worst] * points[worst] / wanted
        warn(
            f"the mesh is too coarse: {points[worst]:.2g} points per wavelength at {highest:.3g} Hz near "
            f"{in_words(model.mesh.centres()[worst])}, where order {model.order} needs {wanted:g}; "
            f"use cells of at most {largest_cell:.3g} m there, a higher order or a lower frequency"
        )


def _units(model: Model) -> None:
    material_map = model.members[0].medium.material_map
    size = np.ptp(model.mesh.bounds, axis=1).max()
    wavelength = material_map.slowest.min() / model.band.high
    if size < 0.2 * wavelength:
        ends = model.mesh.bounds[0]
        degrees = "; if they are degrees, project them first" if ends.all() and may_be_degrees(ends[:, None]) else ""
        warn(
            f"the mesh is only {size:.3g} m across and a wavelength is {wavelength:.3g} m; "
            f'if its coordinates are kilometres, give unit = "km" with a file, or the box in metres{degrees}'
        )
    fastest = material_map.fastest.max()
    if fastest < 15 and size > 30 * fastest * model.case.duration:
        warn(f"the fastest wave moves at {fastest:.3g} m/s; if that is km/s, give velocities in m/s")


def _discontinuities(model: Model) -> None:
    material_map, mesh = model.members[0].medium.material_map, model.mesh
    for index, sampler in enumerate(material_map.materials):
        if sampler.table is None:
            continue
        own = material_map.material_numbers == index
        heights = [mesh.points[block.corners, -1] for block in mesh.blocks]
        bottoms = np.concatenate([each.min(axis=1) for each in heights])[own]
        tops = np.concatenate([each.max(axis=1) for each in heights])[own]
        slack = 1e-3 * (tops - bottoms)
        inside = [z for z in sampler.table.discontinuities if ((bottoms + slack < z) & (z < tops - slack)).any()]
        if inside:
            listed = ", ".join(f"{z:.8g}" for z in inside)
            warn(
                f"the table of material {index + 1} jumps inside cells at z = {listed}, which blurs those "
                "interfaces and can hide a slow layer; give them as [mesh] interfaces, or mesh along them"
            )


def _material_loss(number: int, material: Material, physics: str) -> None:
    fluid = physics == "elastic" and material.vs == 0
    felt = effective_q("acoustic" if fluid else physics)
    idle = [name for name in Q_KEYS if getattr(material, name) not in (None, 0, np.inf) and name not in felt]
    if material.prony:
        p_is_felt = "qp" in felt and material.prony.p
        s_is_felt = "qs" in felt and material.prony.s
        if not (p_is_felt or s_is_felt):
            idle.append("prony")
    if idle:
        waves = "a fluid" if fluid else f"{physics} waves"
        warn(f"{' and '.join(idle)} of material {number} has no effect on {waves}, whose loss is set by {felt[0]}")
    elif physics == "elastic" and not fluid and material.qp and not (material.qs or material.table):
        warn(f"material {number} has qp and no qs, so its S waves lose nothing")


def _q_fit(model: Model) -> None:
    settings, fit = model.case.attenuation, model.relaxation.fit
    if fit is None:
        if settings.band or settings.tolerance or settings.bodies:
            warn("[attenuation] has no effect, because no material has a Q")
        return
    if fit.error > 0.1:
        warn(f"Q is wrong by up to {fit.error:.0%} in its band; use more bodies or a narrower band")
    low, high = fit.band
    frequencies = (*model.frequencies, model.band.high)
    outside = [frequency for frequency in frequencies if frequency / 1.5 < low or 1.5 * frequency > high]
    if outside:
        warn(
            f"a source's frequencies, around {min(outside):.3g} Hz, reach outside the Q band of {low:g} to "
            f"{high:g} Hz, where Q is not held; widen band, or leave it out"
        )
    loss = np.pi * model.band.high * model.case.duration / fit.q_range[0]
    if loss < 1e-3:
        warn(f"Q has almost no effect: the lowest, {fit.q_range[0]:g}, takes only {loss:.1g} of the amplitude")


def _reference_frequency(model: Model) -> None:
    settings, fit = model.case.attenuation, model.relaxation.fit
    if fit is None:
        return
    if settings.reference_frequency == "unrelaxed" and settings.band is None:
        low, high = fit.band
        warn(
            'with reference_frequency = "unrelaxed", the waves\' speeds depend on the Q band, which was chosen '
            f"from the sources ({low:.3g} to {high:.3g} Hz); give band. To match SPECFEM, give the band that it "
            "prints (f0/10 to 10 f0 in SPECFEM2D, for its ATTENUATION_f0_REFERENCE) and bodies = N_SLS"
        )
    if settings.reference_frequency is None:
        for shot in model.shots().values() or [model]:
            wavelets = dict.fromkeys(source.wavelet for source in shot.members[0].sources)
            if any(
                isinstance(each, Function | Delayed) and _still_moves(each, model.case.duration) for each in wavelets
            ):
                warn(
                    "a wavelet's function has not come to rest when the run ends, so the reference frequency and the "
                    "Q band, which come from the part before, change with the duration; give both in [attenuation]"
                )


def _still_moves(wavelet: Signal, duration: float) -> bool:
    values = wavelet(sample_times(wavelet, duration))
    return bool(np.ptp(values[-len(values) // 10 :]) > 0.02 * np.ptp(values))


def _stray_simplices(model: Model) -> None:
    mesh = model.mesh
    simplices = [index for index, block in enumerate(mesh.blocks) if block.shape.is_simplex]
    count = sum(len(mesh.blocks[index].nodes) for index in simplices)
    if model.case.mesh.order is None and 0 < count <= _STRAY_SHARE * mesh.n_cells:
        place = in_words(mesh.centres()[mesh.offsets[simplices[0]]])
        warn(
            f"triangles ({count} of {mesh.n_cells:,} cells, one at {place}) lower the whole mesh's order from 4 to 2; "
            "mesh with quadrilaterals only (in Gmsh, Mesh.SubdivisionAlgorithm = 1), or give order = 2"
        )


def _idle_keys(model: Model) -> None:
    for number, material in enumerate(model.case.materials, start=1):
        if (material.tilt or material.azimuth) and not material.anisotropic:
            warn(f"the symmetry axis of material {number} has no effect without epsilon, delta or gamma")
    low, high = model.mesh.bounds.T
    for number, pulse in enumerate(model.case.initial, start=1):
        centre = np.resize(pulse.center, len(low))
        if np.linalg.norm(centre - np.clip(centre, low, high)) > 3 * pulse.width:
            warn(f"initial pulse {number} lies outside the mesh, at {in_words(centre)}")


def _wavelets(discretisation: Discretisation) -> None:
    sources, duration = discretisation.sources, discretisation.case.duration
    last_source_of = {source.wavelet: index for index, source in enumerate(sources) if source.wavelet}
    for wavelet, index in last_source_of.items():
        values = abs(wavelet(sample_times(wavelet, duration)))
        silence = 1e-3 if isinstance(wavelet, Pulse) else 0
        if values.max() <= silence or not sources[index].amplitude:
            warn(f"source {index + 1} is silent from 0 to {duration:g} s; check its delay and amplitude")
        elif values[0] > 0.01 * values.max():
            mend = f"a delay of {1.2 / wavelet.frequency:.3g} s" if isinstance(wavelet, Pulse) else "a later start"
            warn(
                f"the wavelet of source {index + 1} is cut off at t = 0, at {values[0] / values.max():.0%} of its "
                f"peak, which rings at high frequencies; give it {mend}"
            )
