"""A case, discretised."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.case import Case, Material
from feosc.errors import InputError, located
from feosc.fem.assembly.problem import network_problem
from feosc.fem.assembly.sparse import Assembly, assemble
from feosc.fem.discretisation import Discretisation, single_sources
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.elements.reference import Element, element, require_order
from feosc.fem.materials.material_map import MaterialMap
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.moduli import Relaxation
from feosc.fem.materials.projection import ProjectedGrids
from feosc.fem.sources.faults import fault_spectrum, with_srf_filters
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT, Band, Spectrum
from feosc.machine import require_memory
from feosc.mesh import Mesh
from feosc.network import Ensemble, Problem

_FEWEST_POINTS_PER_WAVELENGTH = 4
_NODES_PER_SIMPLEX = {(2, 1): 0.5, (2, 2): 3, (3, 1): 0.18, (3, 2): 4.4}  # by dimension and order, in a large mesh


@dataclass(frozen=True, eq=False)
class Model:
    """A case on its mesh. Made by `discretise`; nothing large is built until it is asked for.

    Attributes:
        members: the finite-element form of the case's one set of materials, or of each realisation.
        weights: of the realisations; empty if there are none.
        frequencies: the dominant frequency of each source and pulse, in Hz.
        wide_band: what covers their spectra, where a sampled wavelet reaches beyond its dominant frequency.
    """

    case: Case
    members: tuple[Discretisation, ...]
    weights: tuple[float, ...]
    frequencies: tuple[float, ...]
    wide_band: Band | None = None

    @property
    def band(self) -> Band:
        """What covers the spectra of all sources and pulses."""
        return self.wide_band or Band(min(self.frequencies), max(self.frequencies))

    @cached_property
    def timing_frequency(self) -> float:
        """The frequency of the pulse, in Hz, for which time steps and sample rates are chosen.

        It is the top of the band. But a kink in a wavelet has frequencies that no cell carries, and it would be a
        waste to step for those.
        """
        dominant = max(self.frequencies)
        if self.band.high <= dominant:
            return dominant
        nodes_per_second = self.members[0].medium.material_map.slowest * self.order / longest_edges(self.mesh)
        carried = nodes_per_second.max() / _FEWEST_POINTS_PER_WAVELENGTH / HIGHEST_PER_DOMINANT
        return float(np.clip(carried, dominant, self.band.high))

    @property
    def mesh(self) -> Mesh:
        """The mesh that all members share."""
        return self.members[0].mesh

    @property
    def order(self) -> int:
        """The polynomial order of the elements."""
        return self.members[0].order

    @property
    def relaxation(self) -> Relaxation:
        """The Maxwell bodies that all materials share."""
        return self.members[0].medium.relaxation

    @property
    def _elements(self) -> list[tuple[Element, int]]:
        """The element of each of the mesh's blocks, and the block's number of cells."""
        return [(element(block.kind, self.order), len(block.nodes)) for block in self.mesh.blocks]

    @property
    def n_points(self) -> int:
        """Quadrature points in all."""
        return sum(cells * len(basis.quadrature.weights) for basis, cells in self._elements)

    @property
    def n_nodes(self) -> int:
        """Roughly the nodes in all: those on the mesh's surface are undercounted."""
        nodes = 0.0
        for basis, cells in self._elements:
            if basis.shape.is_simplex:
                nodes += cells * _NODES_PER_SIMPLEX[self.mesh.dimension, self.order]
            else:
                nodes += cells * self.order**self.mesh.dimension
        return max(int(nodes), 1)

    def network_memory(self) -> float:
        """Roughly the bytes that the sparse network and its operators take."""
        solid, bodies = self.members[0].medium.solid, self.relaxation.width
        nodes_in_row = max(basis.gradients.any(axis=2).sum(axis=1).max() for basis, _ in self._elements)
        bytes_per_row = nodes_in_row * solid.components * (60 + 70 * bodies) + 200 * bodies
        return float(self.n_points * len(solid.modes) * bytes_per_row * len(self.members))

    @cached_property
    def assemblies(self) -> list[Assembly]:
        """The sparse network of each member, with the places of its masses and connectors."""
        require_passive(self.case)
        require_memory(self.network_memory(), "the sparse network", "use fewer cells, a lower order or fewer bodies")
        return assemble(self.members)

    def problem(self, *, probes: bool = True) -> Problem | Ensemble:
        """The network, with the case's pulses, sources and subspaces, for any backend.

        Its `probes` are what each receiver's channel records: velocity in a solid, and pressure (or, for motion,
        acceleration) in a fluid. Strain, rotation and a solid's stress are recorded as rates; a lossy solid's stress
        as the rates of its modes of strain.
        """
        if self.case.shots:
            raise InputError("shot: each shot is a problem of its own; choose one with Case.firing, or use [[source]]")
        problems = []
        for assembly in self.assemblies:
            problem = network_problem(assembly)
            if probes:
                size = 8.0 * np.prod(assembly.records.shape, dtype=float)
                require_memory(2 * size, "a probe for each of the receivers' channels", "use fewer receivers")
                records = zip(assembly.discretisation.channels.names, assembly.records.toarray(), strict=True)
                problem = replace(problem, probes=dict(records))
            problems.append(problem)
        return Ensemble(problems, self.weights) if self.weights else problems[0]

    def shots(self) -> dict[str, "Model"]:
        """The model of each `[[shot]]`, by name."""
        models = {}
        for shot in self.case.shots:
            case = self.case.firing(shot)
            members = tuple(replace(member, case=case) for member in self.members)
            models[shot.name] = replace(self, case=case, members=members)
        return models


def require_passive(case: Case) -> None:
    """Refuse a case that is no network of masses, springs and dashpots."""
    if case.has_pml:
        raise InputError(
            "boundary: a PML is not passive, so only the classical backend's leapfrog solves it; "
            'for a quantum backend or a sparse network, use "absorbing" sides with a [[sponge]]'
        )


def discretise(case: Case) -> Model:
    """Read or make the case's mesh, place its materials, and fit their Q."""
    with located("mesh"):
        mesh = case.mesh.build(frame=case.frame)
        order = _element_order(case, mesh)
    if case.geography:
        with located("geography"):
            case.geography.check(mesh.bounds)
    ensemble = case.ensemble()
    weights = tuple(weight for weight, _ in ensemble)
    material_lists = [materials for _, materials in ensemble] if ensemble else [case.materials]
    facets = Facets.of(mesh)
    material_maps = _material_maps(case, facets, material_lists)
    case = with_srf_filters(case, material_maps[0], order)

    spectra = _spectra(case, material_maps[0])
    frequencies = tuple(spectrum.dominant for spectrum in spectra)
    band = Band.covering(spectrum.band for spectrum in spectra)
    all_materials = [material for materials in material_lists for material in materials]
    all_q = np.concatenate([material_map.q_extremes for material_map in material_maps])
    relaxation = Relaxation.of(all_materials, all_q, case.attenuation, frequencies, band)

    every_cell = np.ones(mesh.n_cells, dtype=bool)
    members = []
    for index, material_map in enumerate(material_maps):
        medium = Medium(material_map, relaxation)
        with _in_member(case, index):
            medium.check()
        members.append(Discretisation(case, facets, medium, order, every_cell, band))
    return Model(case, tuple(members), weights, frequencies, band)


def _element_order(case: Case, mesh: Mesh) -> int:
    """The case's order or the default one, which every kind of cell in the mesh must have an element for."""
    has_simplices = any(block.shape.is_simplex for block in mesh.blocks)
    order = case.mesh.order or (2 if has_simplices else 4)
    for block in mesh.blocks:
        require_order(block.kind, order)
    return order


def _material_maps(case: Case, facets: Facets, material_lists: Sequence[Sequence[Material]]) -> list[MaterialMap]:
    maps = []
    projected = ProjectedGrids(case.frame, facets.mesh.bounds)
    for index, materials in enumerate(material_lists):
        with _in_member(case, index):
            maps.append(MaterialMap.of(facets, case.physics, projected.within(materials)))
            if (maps[-1].fluid != maps[0].fluid).any():
                raise InputError("the same cells must be fluid in every realisation")
    return maps


def _in_member(case: Case, index: int) -> AbstractContextManager[None]:
    """Names the realisation in any input error inside, if the case has realisations."""
    if case.draws:
        return located(f"draws: draw {index + 1}")
    if case.realizations:
        return located(f"realization {index + 1}")
    return nullcontext()


def _spectra(case: Case, material_map: MaterialMap) -> list[Spectrum]:
    """Those of every source of every shot, then of every pulse, whose frequency is its speed over 2π × its width."""
    mesh = material_map.mesh
    firings = [case.firing(shot) for shot in case.shots] or [case]
    sources = [source for firing in firings for source in single_sources(firing, mesh.dimension, mesh.bounds)]
    wavelets = dict.fromkeys(source.wavelet for source in sources if source.wavelet and source.kind != "fault")
    with located("source: wavelet"):
        spectra = [Spectrum.of(wavelet, case.duration) for wavelet in wavelets]
    with located("source"):
        spectra += [fault_spectrum(each, mesh.dimension, case.duration) for each in sources if each.kind == "fault"]
    for pulse in case.initial:
        distances = np.linalg.norm(mesh.centres() - np.resize(pulse.center, mesh.dimension), axis=1)
        speed = material_map.slowest[distances.argmin()]
        spectra.append(Spectrum.of_pulse(float(speed / (2 * np.pi * pulse.width))))
    return spectra
