"""One set of materials and sources on a mesh, with what the solvers need of them made on demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Case, Receiver, Source
from feosc.errors import located
from feosc.fem.assembly.factoring import factor
from feosc.fem.boundaries.conditions import facets_by_condition
from feosc.fem.boundaries.periodic import Period, periods, point_classes, wrapped
from feosc.fem.boundaries.terms import DomainFacets, boundary_terms
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.lumping import lump
from feosc.fem.materials.medium import Medium
from feosc.fem.plane_waves.sources import incident_waves, with_plane_waves
from feosc.fem.pml.design import LayerDesign
from feosc.fem.pml.layer import Layer
from feosc.fem.receivers.cables import gauges
from feosc.fem.receivers.channels import Channels, receiver_channels
from feosc.fem.receivers.ground import Ground
from feosc.fem.sources.faults import Fault, with_fault
from feosc.fem.sources.loads import BandLimit, Loads, point_loads
from feosc.fem.sources.pulses import initial_values
from feosc.fem.sources.spectrum import Band
from feosc.mesh import Mesh
from feosc.network.factored import FactoredNetwork
from feosc.network.nodal import BoundaryTerms, LumpedMatrices, NodalTables


def single_sources(case: Case, dimension: int, bounds: FloatArray | None = None) -> list[Source]:
    """The case's sources, with files read and mechanisms turned into tensors. `bounds` are the mesh's."""
    with located("source"):
        return [
            single for source in case.sources for single in source.expanded(dimension, bounds=bounds, frame=case.frame)
        ]


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The finite-element form of one realisation and one shot of a case.

    Attributes:
        owned: (cells,) mask of the cells that this process solves. Its space also holds the cells that touch those,
            so every nodal sum is complete on the owned cells' nodes.
        band: what covers the spectra of the sources and pulses of all shots.
        exact_points: if True, no source or receiver is moved to the sea floor or band-limited.
    """

    case: Case
    facets: Facets
    medium: Medium
    order: int
    owned: BoolArray
    band: Band
    exact_points: ClassVar[bool] = False

    @property
    def mesh(self) -> Mesh:
        return self.facets.mesh

    @cached_property
    def space(self) -> Space:
        """The elements and the numbers of their nodes."""
        cells = None
        if not self.owned.all():
            cells = _with_neighbours(self.mesh, self.owned, point_classes(self.facets, self.periods))
        return wrapped(Space.on(self.mesh, self.order, cells), self.facets, self.periods)

    @cached_property
    def periods(self) -> list[Period]:
        """The pairs of periodic sides."""
        with located("boundary"):
            return periods(self.facets, self.boundary_facets["periodic"], self.medium.material_map.fluid)

    @cached_property
    def lumped(self) -> LumpedMatrices:
        """The solid's mass and the fluid's compliance at the nodes."""
        return lump(self.space, self.medium)

    @cached_property
    def boundary_facets(self) -> dict[str, IntArray]:
        """The facets under each of the boundary conditions."""
        return facets_by_condition(self.facets, self.case.boundary or {})

    @cached_property
    def boundary_terms(self) -> BoundaryTerms:
        """What the boundaries and the sponges add at the nodes."""
        return boundary_terms(
            self.space, self.medium, self.lumped, self.facets, self.boundary_facets, self.case.sponges
        )

    @property
    def nodal(self) -> NodalTables:
        """The masses, dashpots and stiffnesses at the nodes."""
        return NodalTables(self.lumped, self.boundary_terms)

    @cached_property
    def factored(self) -> FactoredNetwork:
        """The network in factored form, with the PML if there is one."""
        network = factor(self.space, self.medium, self.nodal, self.case.duration)
        if self.layer is None:
            return network
        every_cell = np.ones(self.mesh.n_cells, dtype=bool)
        absorbing = DomainFacets(self.space, self.facets, every_cell).node_mask(self.boundary_facets["absorbing"])
        return self.layer.joined_to(network, absorbing)

    @cached_property
    def layer_design(self) -> LayerDesign | None:
        """The sides that have a PML, and its thickness and damping; None if there is none."""
        chosen = self.boundary_facets["pml"]
        if not len(chosen):
            return None
        with located("boundary"):
            return LayerDesign.of(self.facets, self.boundary_facets, self.medium, self.order, self.band, self.case.pml)

    @cached_property
    def layer(self) -> Layer | None:
        """The PML's cells and nodes."""
        return Layer.on(self.space, self.medium, self.layer_design) if self.layer_design else None

    @cached_property
    def sources(self) -> list[Source]:
        """The point sources one by one, then the faults, and then the plane waves."""
        singles = single_sources(self.case, self.mesh.dimension)
        return sorted(singles, key=lambda source: (source.kind == "plane_wave", source.kind == "fault"))

    @cached_property
    def faults(self) -> list[Fault]:
        """The finite faults among the sources, divided into sub-faults."""
        faults: list[Fault] = []
        for source in self.sources:
            if source.kind == "fault":
                with located(f"source: fault {len(faults) + 1}"):
                    faults.append(Fault.of(source, self.case, self.facets, self.medium))
        return faults

    @cached_property
    def loads(self) -> Loads:
        """The sources as loads on the nodes."""
        space, medium, facets = self.space, self.medium, self.facets
        points = [source for source in self.sources if source.kind not in ("fault", "plane_wave")]
        solver = self.case.solver
        limit = BandLimit(self.case.duration, solver.tolerance) if solver.source_loading == "band-limited" else None
        loads = point_loads(space, medium, facets, points, exact=self.exact_points, band_limit=limit)
        for fault in self.faults:
            loads = with_fault(loads, fault, space, medium)
        if planes := self.sources[len(points) + len(self.faults) :]:
            conditions = self.boundary_facets
            waves = incident_waves(planes, facets, conditions, self.periods, medium, self.order, self.case.duration)
            return with_plane_waves(loads, waves, space, medium, facets, conditions, self.factored)
        return loads

    @cached_property
    def receivers(self) -> list[Receiver]:
        """The receivers one by one, with each channel of a cable as one."""
        receivers = []
        for group in self.case.receivers:
            with located("receiver"):
                singles = group.expanded(self.mesh.dimension, bounds=self.mesh.bounds, frame=self.case.frame)
            receivers += gauges(self.facets, self.medium, group, singles) if group.gauge_length else singles
        return receivers

    @cached_property
    def channels(self) -> Channels:
        """The receivers as weights on the nodes."""
        return receiver_channels(
            self.space, self.medium, self.facets, self.receivers, self.owned, exact=self.exact_points
        )

    @cached_property
    def ground(self) -> Ground:
        """The ground surface, on which peaks are mapped."""
        return Ground.of(self.space, self.facets, self.medium.material_map.fluid, self.owned)

    def initial_values(self) -> tuple[FloatArray, FloatArray]:
        """The solid's velocity (nodes, components) and the fluid's pressure (nodes,) at time 0."""
        return initial_values(self.space, self.medium, self.case.initial, self.periods)


def _with_neighbours(mesh: Mesh, chosen: BoolArray, classes: IntArray) -> IntArray:
    """The cells that are marked in a mask, or share a corner with one that is. Points of one class count as one."""
    touched = np.zeros(len(mesh.points), dtype=bool)
    for block, first in zip(mesh.blocks, mesh.offsets, strict=False):
        in_block = chosen[first : first + len(block.nodes)]
        touched[classes[block.corners[in_block]]] = True
    near = np.concatenate([touched[classes[block.corners]].any(axis=1) for block in mesh.blocks])
    return np.flatnonzero(near)
