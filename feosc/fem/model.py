"""A case, discretised."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from feosc.case import Case
from feosc.errors import InputError, located
from feosc.fem.assembly.sparse import Assembly, assemble
from feosc.fem.discretisation import Discretisation, single_sources
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.reference import element
from feosc.fem.materials.medium import MaterialMap, Medium
from feosc.fem.materials.moduli import Relaxation
from feosc.fem.sources.wavelets import dominant_frequency
from feosc.machine import require_memory
from feosc.mesh import Mesh
from feosc.network import Ensemble, Problem


@dataclass(frozen=True, eq=False)
class Model:
    """A case on its mesh. Made by `discretise`; nothing large is built until it is asked for.

    Attributes:
        members: the finite-element parts of the case's one earth, or of each realisation.
        weights: of the realisations; empty for one earth.
        frequencies: the dominant frequency of each source and pulse, in Hz.
    """

    case: Case
    members: tuple[Discretisation, ...]
    weights: tuple[float, ...]
    frequencies: tuple[float, ...]

    @property
    def mesh(self) -> Mesh:
        return self.members[0].mesh

    @property
    def order(self) -> int:
        return self.members[0].order

    @property
    def relaxation(self) -> Relaxation:
        """The Maxwell bodies that all materials share."""
        return self.members[0].medium.relaxation

    @property
    def n_points(self) -> int:
        """Quadrature points in all."""
        return sum(len(b.nodes) * len(element(b.kind, self.order).quadrature[1]) for b in self.mesh.blocks)

    @property
    def n_nodes(self) -> int:
        """Roughly the nodes in all: those on the mesh's surface are undercounted."""
        bases = [(len(block.nodes), element(block.kind, self.order)) for block in self.mesh.blocks]
        simplices = {(2, 1): 0.5, (2, 2): 3, (3, 1): 0.18, (3, 2): 4.4}.get((self.mesh.dimension, self.order), 0)
        each = (
            count * (simplices if basis.shape.is_simplex else self.order**self.mesh.dimension) for count, basis in bases
        )
        return max(int(sum(each)), 1)

    def network_memory(self) -> float:
        """Roughly the bytes that the sparse network and its operators take."""
        solid, bodies = self.members[0].medium.solid, self.relaxation.width
        bases = [element(block.kind, self.order) for block in self.mesh.blocks]
        arms = max(np.count_nonzero(basis.gradients.any(axis=2), axis=1).max() for basis in bases) * solid.components
        return float(self.n_points * len(solid.modes) * (arms * (60 + 70 * bodies) + 200 * bodies) * len(self.members))

    @cached_property
    def assemblies(self) -> list[Assembly]:
        """The sparse network of each member, with the places of its masses and connectors."""
        require_memory(self.network_memory(), "the sparse network", "use fewer cells, a lower order or fewer bodies")
        return assemble(self.members)

    def problem(self, *, probes: bool = True) -> Problem | Ensemble:
        """The network, with the case's pulses, sources and subspaces, for any backend.

        Its `probes` are what each receiver's channel records: velocity in a solid, and pressure (or, for motion,
        acceleration) in a fluid.
        """
        if self.case.shots:
            raise InputError("shot: each shot is a problem of its own; choose one with Case.firing, or use [[source]]")
        problems = [assembly.problem() for assembly in self.assemblies]
        if probes:
            rows = (zip(a.discretisation.channels.names, a.records.toarray(), strict=True) for a in self.assemblies)
            problems = [replace(problem, probes=dict(each)) for problem, each in zip(problems, rows, strict=True)]
        return Ensemble(problems, self.weights) if self.weights else problems[0]

    def shots(self) -> dict[str, "Model"]:
        """The model of each `[[shot]]`, by name."""
        cases = {shot.name: self.case.firing(shot) for shot in self.case.shots}
        return {
            name: replace(self, case=case, members=tuple(replace(member, case=case) for member in self.members))
            for name, case in cases.items()
        }


def discretise(case: Case) -> Model:
    """Read or make the case's mesh, place its materials, and fit their Q."""
    with located("mesh"):
        mesh = case.mesh.build()
        order = case.mesh.order or (2 if any(block.shape.is_simplex for block in mesh.blocks) else 4)
        for block in mesh.blocks:
            element(block.kind, order)
    ensemble = case.ensemble()
    weights, material_lists = zip(*ensemble, strict=True) if ensemble else ((), (case.materials,))
    labels = [f"{'draws: draw' if case.draws else 'realization'} {index + 1}" for index in range(len(weights))]
    earths = []
    for materials, label in zip_longest(material_lists, labels):
        with located(label) if label else nullcontext():
            earths.append(MaterialMap.of(mesh, case.physics, materials))
            if (earths[-1].fluid != earths[0].fluid).any():
                raise InputError("the same cells must be fluid in every realisation")
    frequencies = dominant_frequencies(case, earths[0])
    all_materials = [material for materials in material_lists for material in materials]
    relaxation = Relaxation.of(
        all_materials, np.concatenate([earth.q for earth in earths]), case.attenuation, frequencies
    )
    facets, everywhere = Facets.of(mesh), np.ones(mesh.n_cells, dtype=bool)
    members = tuple(Discretisation(case, facets, Medium(earth, relaxation), order, everywhere) for earth in earths)
    for member, label in zip_longest(members, labels):
        with located(label) if label else nullcontext():
            member.medium.review()
    return Model(case, members, tuple(weights), tuple(frequencies))


def dominant_frequencies(case: Case, earth: MaterialMap) -> list[float]:
    """In Hz, of every source of every shot, then of every pulse: its speed over 2π × its width."""
    cases = [case.firing(shot) for shot in case.shots] or [case]
    wavelets = dict.fromkeys(source.wavelet for each in cases for source in single_sources(each, earth.mesh.dimension))
    with located("source: wavelet"):
        frequencies = [dominant_frequency(wavelet, case.duration) for wavelet in wavelets if wavelet]
    for pulse in case.initial:
        nearest = np.linalg.norm(earth.mesh.centres() - np.resize(pulse.center, earth.mesh.dimension), axis=1).argmin()
        frequencies.append(float(earth.slowest[nearest] / (2 * np.pi * pulse.width)))
    return frequencies
