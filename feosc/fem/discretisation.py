"""A case's mesh and one earth, with everything that the solvers need of them made on demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.case import Case, Receiver, Source, Subspace
from feosc.errors import located
from feosc.fem.boundaries.terms import BoundaryTerms, boundary_terms, conditions
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.lumping import LumpedMatrices
from feosc.fem.materials.medium import Medium
from feosc.fem.receivers.channels import Channels
from feosc.fem.selection import box_test, in_regions
from feosc.fem.sources.loads import Loads, initial_values
from feosc.mesh import Mesh


def single_sources(case: Case, dimension: int) -> list[Source]:
    """The case's sources, with files read and mechanisms turned into tensors."""
    with located("source"):
        return [single for source in case.sources for single in source.expanded(dimension)]


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The finite-element form of one earth and one set of sources.

    Attributes:
        owned: (cells,) mask of the cells that this process solves. Its space also holds the cells that touch those,
            so every nodal sum is complete on the owned cells' nodes.
    """

    case: Case
    facets: Facets
    medium: Medium
    order: int
    owned: Array

    @property
    def mesh(self) -> Mesh:
        return self.facets.mesh

    @cached_property
    def space(self) -> Space:
        if self.owned.all():
            return Space.on(self.mesh, self.order)
        touched = np.zeros(len(self.mesh.points), dtype=bool)
        for block, offset in zip(self.mesh.blocks, self.mesh.offsets, strict=False):
            touched[block.corners[self.owned[offset : offset + len(block.nodes)]]] = True
        near = np.concatenate([touched[block.corners].any(axis=1) for block in self.mesh.blocks])
        return Space.on(self.mesh, self.order, np.flatnonzero(near))

    @cached_property
    def lumped(self) -> LumpedMatrices:
        return LumpedMatrices.of(self.space, self.medium)

    @cached_property
    def boundary_facets(self) -> dict[str, Array]:
        """The facets that are "free", "fixed" and "absorbing"."""
        return conditions(self.facets, self.case.boundary or {})

    @cached_property
    def boundary_terms(self) -> BoundaryTerms:
        return boundary_terms(
            self.space, self.medium, self.lumped, self.facets, self.boundary_facets, self.case.sponges
        )

    @cached_property
    def sources(self) -> list[Source]:
        return single_sources(self.case, self.mesh.dimension)

    @cached_property
    def loads(self) -> Loads:
        return Loads.of(self.space, self.medium, self.facets, self.sources)

    @cached_property
    def receivers(self) -> list[Receiver]:
        with located("receiver"):
            return [single for receiver in self.case.receivers for single in receiver.expanded(self.mesh.dimension)]

    @cached_property
    def channels(self) -> Channels:
        return Channels.of(self.space, self.medium, self.facets, self.receivers, self.owned)

    def initial_values(self) -> tuple[Array, Array]:
        """The solid's velocity (nodes, components) and the fluid's pressure (nodes,) at time 0."""
        return initial_values(self.space, self.medium, self.case.initial)

    def selector(self, subspace: Subspace) -> Callable[[str, Array, Array], Array]:
        """Gives the mask of what a subspace takes, among holders of one part of the energy at positions in cells."""
        with located(f"subspace {subspace.name!r}"):
            chosen, in_box = in_regions(self.mesh, subspace.region), box_test(self.mesh, subspace.box)
        return lambda part, positions, cells: chosen[cells] & in_box(positions) & (subspace.part in (part, "total"))
