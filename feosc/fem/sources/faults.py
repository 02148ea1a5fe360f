"""Finite faults as loads on the nodes. Each sub-fault's moment is its potency times the medium's own moduli there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, Signal, Sparse
from feosc.case import Case, Source
from feosc.case.earthquakes import given_moment
from feosc.case.wavelets import LowPassStep
from feosc.errors import InputError, warn
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations, cells_around
from feosc.fem.elements.mapping import CellPoints, by_block, in_words, longest_edges
from feosc.fem.elements.space import Space
from feosc.fem.elements.weights import WeightMatrix
from feosc.fem.materials.material_map import MaterialMap
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import JUST_OUTSIDE, place, point_bases
from feosc.fem.sources.delays import on_delay_grid
from feosc.fem.sources.loads import Footprint, Loads, moment_dipole
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT, Band, Spectrum
from feosc.fem.sources.subfaults import Subfaults, rectangle, rupture_duration, srf_subfaults
from feosc.fem.surfaces import heights_of
from feosc.survey import GeographicFrame, moment_magnitude

_SUBFAULTS_AT_ONCE = 4000
_OTHER_MAGNITUDE = 0.1  # a file's own magnitude is worth a warning if it differs by more


@dataclass(frozen=True)
class FaultSize:
    """What a finite fault turned out to be in its model.

    Attributes:
        subfaults: their number.
        moment: the sum of their scalar moments in N·m; in 2-D, for each metre along y.
        magnitude: Mw, unless the fault is 2-D and has no length.
        mean_slip: in metres, of a rectangle.
        rupture_duration: in seconds.
        half_power_frequency: in Hz, of the `LowPassStep` that filters an SRF file.
        outline: a rectangle's corners, in metres.
    """

    subfaults: int
    moment: float
    magnitude: float | None
    mean_slip: float | None
    rupture_duration: float
    half_power_frequency: float | None
    outline: list[list[float]] | None


@dataclass(frozen=True, eq=False)
class Fault:
    """A single fault source in its medium, as n sub-faults.

    Attributes:
        hypocentre: (d,).
        locations: the solid cells that hold the sub-faults.
        tensors: (n, 3, 3) their final moments.
        wavelets, weights: W delays of the source's wavelet, and the weights (W, n) of each sub-fault's history on them.
    """

    hypocentre: FloatArray
    subfaults: Subfaults
    locations: Locations
    tensors: FloatArray
    wavelets: tuple[Signal, ...]
    weights: Sparse
    size: FaultSize

    @classmethod
    def of(cls, source: Source, case: Case, facets: Facets, medium: Medium) -> "Fault":
        """Divide and place a single source's fault. One that does not lie in the solid is refused."""
        assert source.wavelet is not None
        if medium.material_map.fluid.all():
            raise InputError("a fault needs a solid, and the model is all fluid")
        frequency = Spectrum.of(source.wavelet, case.duration).band.high
        hypocentre, subfaults = _subfaults(source, case.frame, frequency, facets, medium.material_map.fluid)
        locations = _in_solid(subfaults.positions, medium)
        tensors, size = _moment_tensors(source, subfaults, locations, medium)
        end = getattr(source.wavelet, "delay", 0.0) + size.rupture_duration
        if end > case.duration:
            warn(f"a fault's rupture lasts until {end:.3g} s, and the run ends at {case.duration:g} s")
        wavelets, weights = on_delay_grid(source.wavelet, frequency, subfaults.impulses, len(tensors), case.duration)
        return cls(hypocentre, subfaults, locations, tensors, wavelets, weights, size)


def with_srf_filters(case: Case, material_map: MaterialMap, order: int) -> Case:
    """The case in which each SRF source that has no wavelet is filtered to the frequencies that the mesh carries."""

    def filtered(sources: Sequence[Source]) -> list[Source]:
        return [replace(each, wavelet=each.wavelet or wavelet) if each.srf else each for each in sources]

    of_shots = [source for shot in case.shots for source in shot.sources]
    if not any(source.srf for source in (*case.sources, *of_shots)):
        return case
    points_per_wavelength = 11 if order == 1 else 5
    carried = (material_map.slowest * order / longest_edges(material_map.mesh)).min() / points_per_wavelength
    wavelet = LowPassStep(float(f"{carried / HIGHEST_PER_DOMINANT:.2g}"))
    shots = [replace(shot, sources=filtered(shot.sources)) for shot in case.shots]
    return replace(case, sources=filtered(case.sources), shots=shots)


def fault_spectrum(source: Source, dimension: int, duration: float) -> Spectrum:
    """That of a single fault's wavelet, with a band that reaches down to the period of its whole rupture."""
    assert source.wavelet is not None
    own = Spectrum.of(source.wavelet, duration)
    period = 1 / own.band.low + rupture_duration(source, dimension)
    return Spectrum(own.dominant, Band(1 / period, own.band.high))


def with_fault(loads: Loads, fault: Fault, space: Space, medium: Medium) -> Loads:
    """Some loads, followed by those of a fault."""
    dipoles = moment_dipole(fault.tensors, medium.material_map.physics, space.mesh.dimension)
    forces = _forces(dipoles, fault.weights, fault.locations, space, medium)
    no_injections = sp.csr_array((len(fault.wavelets), space.n_nodes))
    drives = bool(abs(dipoles).max() >= 1e-9 * abs(fault.tensors).max())
    return replace(
        loads,
        wavelets=(*loads.wavelets, *fault.wavelets),
        forces=sp.csr_array(sp.vstack([loads.forces, forces])),
        injections=sp.csr_array(sp.vstack([loads.injections, no_injections])),
        positions=np.vstack([loads.positions, fault.hypocentre]),
        footprints=(*loads.footprints, Footprint(np.zeros(0, dtype=int), fluid=False, drives=drives, to_ball=None)),
    )


def _subfaults(
    source: Source, frame: GeographicFrame | None, frequency: float, facets: Facets, fluid: BoolArray
) -> tuple[FloatArray, Subfaults]:
    """A fault's hypocentre, and its sub-faults at their places in the mesh."""
    if source.srf is None or frame is None:
        (hypocentre,), _ = place(facets, fluid, [source], ["the hypocentre"], exact=True)
        return hypocentre, rectangle(source, hypocentre, frame, frequency)
    subfaults = srf_subfaults(source, facets.mesh.dimension, frame, frequency)
    positions = subfaults.positions.copy()
    positions[:, -1] += heights_of(source.surface, facets, fluid, positions[:, :-1])
    first = subfaults.impulses.owners[subfaults.impulses.times.argmin()]
    return positions[first], replace(subfaults, positions=positions)


def _in_solid(positions: FloatArray, medium: Medium) -> Locations:
    """The solid cells that hold the sub-faults. A fault that reaches beyond those is refused."""
    mesh = medium.material_map.mesh
    around = cells_around(mesh, positions)
    around = around.part(around.nearest(np.full(len(positions), JUST_OUTSIDE)))
    solid = around.part(~medium.material_map.fluid[around.cells])
    for locations, where, advice in (
        (around, "outside the mesh", "move the fault, make it smaller, or widen the mesh"),
        (solid, "in a fluid", 'lower the fault, or count its depth from surface = "sea_floor"'),
    ):
        missing = np.setdiff1d(np.arange(len(positions)), locations.points)
        if len(missing):
            highest = positions[missing[positions[missing, -1].argmax()]]
            raise InputError(
                f"{len(missing):,} of the fault's {len(positions):,} sub-faults lie {where}, the highest at "
                f"{in_words(highest)}; {advice}"
            )
    return solid


def _moment_tensors(
    source: Source, subfaults: Subfaults, locations: Locations, medium: Medium
) -> tuple[FloatArray, FaultSize]:
    """(n, 3, 3) λ tr(P) I + 2μ P for each potency P, scaled to any moment that the source asks for."""
    dimension, count = subfaults.positions.shape[1], len(subfaults.sizes)
    axial, rigidities = _moduli(locations, count, medium).T
    openings = (axial - 2 * rigidities) * np.trace(subfaults.potencies, axis1=1, axis2=2)
    tensors = 2 * rigidities[:, None, None] * subfaults.potencies + openings[:, None, None] * np.eye(3)
    moment = float(rigidities @ subfaults.sizes)
    length = 1.0 if dimension == 3 else source.length

    scale = source.amplitude
    if (wanted := given_moment(source)) is not None:
        if length is None:
            raise InputError("in 2-D, a fault takes a magnitude or a moment only if it is a rectangle with a length")
        scale *= wanted / (moment * length)
    elif subfaults.stated_moment:
        own, stated = moment_magnitude(moment), moment_magnitude(subfaults.stated_moment)
        if abs(own - stated) > _OTHER_MAGNITUDE:
            warn(
                f"{source.srf}: its slip gives Mw {own:.2f} with the model's rigidity, and {stated:.2f} with the "
                f"file's; to keep the file's, give magnitude = {stated:.2f}"
            )
    moment *= abs(scale)
    return scale * tensors, FaultSize(
        subfaults=len(np.unique(subfaults.positions, axis=0)),
        moment=moment,
        magnitude=moment_magnitude(moment * length) if length and moment else None,
        mean_slip=None if source.srf else abs(scale) * float(np.mean(source.slip or 1.0)),
        rupture_duration=rupture_duration(source, dimension),
        half_power_frequency=source.wavelet.half_power_frequency if isinstance(source.wavelet, LowPassStep) else None,
        outline=None if subfaults.outline is None else subfaults.outline.tolist(),
    )


def _moduli(locations: Locations, count: int, medium: Medium) -> FloatArray:
    """(count, 2) ρ vp² and ρ vs² at the points. One on an edge takes the mean of its cells."""
    mesh = medium.material_map.mesh
    sums = np.zeros((count, 2))
    for block, places in by_block(mesh, locations.cells):
        material = medium.at(CellPoints(mesh, block, locations.cells[places], locations.reference[places, None]))
        np.add.at(sums, locations.points[places], material.density * material.speeds[:, 0] ** 2)
    numbers = np.unique(medium.material_map.material_numbers[locations.cells])
    if any(medium.materials[number].anisotropic for number in numbers):
        warn(
            "a fault lies in anisotropic rock; its moments take the rock for isotropic, with the speeds along its axis"
        )
    return sums / np.bincount(locations.points, minlength=count)[:, None]


def _forces(dipoles: FloatArray, weights: Sparse, locations: Locations, space: Space, medium: Medium) -> Sparse:
    """(W, unknowns) from the sub-faults' dipoles (n, components, d) and their weights (W, n) on the wavelets."""
    count, components = dipoles.shape[:2]
    forces = sp.csr_array((weights.shape[0], space.n_nodes * components))
    for first in range(0, count, _SUBFAULTS_AT_ONCE):
        matrix = WeightMatrix(count, space.n_nodes, components)
        batch = locations.part((locations.points >= first) & (locations.points < first + _SUBFAULTS_AT_ONCE))
        for basis in point_bases(space, medium, batch, np.zeros(count, dtype=bool)):
            matrix.add(basis.points, basis.nodes, basis.gradients @ dipoles[basis.points].swapaxes(1, 2))
        forces += weights @ matrix.matrix()
    return forces
