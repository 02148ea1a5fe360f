"""Joining the layer to a mesh's factored network."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.fem.boundaries.terms import Absorbers, NumberedFacets, contact_coupling
from feosc.fem.elements.numbering import row_numbers
from feosc.fem.elements.reference import gauss_lobatto
from feosc.fem.elements.space import Space
from feosc.fem.materials.lumping import add_cells
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.modes import AntiPlane
from feosc.fem.pml.cells import LayerCells
from feosc.fem.pml.design import LayerDesign
from feosc.machine import chunks
from feosc.network.factored import CellGroup, FactoredNetwork, Stretching, StretchTables
from feosc.network.nodal import BoundaryTerms, LumpedMatrices, NodalTables

_FINE_SHARE = 0.6  # of the damping, at which the fine modes of a `Stretching` decay


@dataclass(frozen=True, eq=False)
class Layer:
    """The layer over the cells of one space. Its nodes are numbered after the space's.

    Attributes:
        groups: its cells.
        nodes: for each group, (c, n) the numbers of its nodes. Those at no depth are the space's own.
        mesh_nodes: (all nodes,) the space's node that lies under each.
        sides, levels: (all nodes, d) the sides beyond which each lies, and by how many nodes; 0 for none.
    """

    design: LayerDesign
    space: Space
    medium: Medium
    groups: list[LayerCells]
    nodes: list[IntArray]
    mesh_nodes: IntArray
    sides: IntArray
    levels: IntArray

    @classmethod
    def on(cls, space: Space, medium: Medium, design: LayerDesign) -> "Layer":
        """Make the cells and number their nodes. Two processes list the nodes that they share in the same order."""
        held = np.zeros(space.mesh.n_cells, dtype=bool)
        held[np.concatenate([block.cells for block in space.blocks])] = True
        groups = []
        for bases in design.bases:
            for domain in (~medium.material_map.fluid, medium.material_map.fluid):
                own = bases.part((held & domain)[bases.cells])
                multiaxial = design.multiaxial_shares[own.sides].max(axis=1) > 0
                for alike in (own.part(~multiaxial), own.part(multiaxial)):
                    if len(alike.cells):
                        groups.append(LayerCells.over(alike, design.counts, design.extrusions, medium, space.order))

        # A node is named by its depths, each as one number for a side and a level, and by the mesh's node under it.
        dimension, stride = space.mesh.dimension, design.counts.max() * space.order + 1
        names = [np.column_stack([np.zeros((space.n_nodes, dimension), dtype=int), np.arange(space.n_nodes)])]
        for cells in groups:
            levels = cells.node_levels()
            depths = np.zeros((*levels.shape[:2], dimension), dtype=int)
            depths[..., : cells.n_depths] = np.where(levels > 0, stride * cells.bases.sides[:, None] + levels, 0)
            names.append(np.column_stack([np.sort(depths).reshape(-1, dimension), cells.mesh_nodes(space).ravel()]))
        every_name = np.concatenate(names)
        numbers, count = row_numbers(every_name)
        distinct = np.empty((count, dimension + 1), dtype=np.int32)
        distinct[numbers] = every_name
        _, *by_group = np.split(numbers.astype(np.int32), np.cumsum([len(each) for each in names])[:-1])
        nodes: list[IntArray] = [
            own.reshape(len(cells.levels), -1) for own, cells in zip(by_group, groups, strict=True)
        ]
        sides, levels = np.divmod(distinct[:, :-1], stride)
        return cls(design, space, medium, groups, nodes, distinct[:, -1], sides, levels)

    @property
    def n_nodes(self) -> int:
        """The space's and the layer's."""
        return len(self.mesh_nodes)

    def _in_cells(self, levels: IntArray) -> FloatArray:
        """Depths in cells, from depths in nodes."""
        line_nodes, _ = gauss_lobatto(self.space.order)
        cells, within = np.divmod(levels, self.space.order)
        return np.asarray(cells + line_nodes[within])

    @property
    def positions(self) -> FloatArray:
        """(all nodes, d)."""
        offsets = np.einsum("ns,nsx->nx", self._in_cells(self.levels), self.design.extrusions[self.sides])
        return np.asarray(self.space.positions[self.mesh_nodes] + offsets)

    def joined_to(self, network: FactoredNetwork, absorbing: BoolArray) -> FactoredNetwork:
        """The space's network with the layer added. `absorbing` marks the space's nodes on absorbing facets."""
        groups = [self._cell_group(cells, nodes) for cells, nodes in zip(self.groups, self.nodes, strict=True)]
        in_fluid = [cells.fluid for cells in self.groups]
        lumped = self._lumped(network.nodal.lumped)
        return replace(
            network,
            n_nodes=self.n_nodes,
            solid=[*network.solid, *(group for group, fluid in zip(groups, in_fluid, strict=True) if not fluid)],
            fluid=[*network.fluid, *(group for group, fluid in zip(groups, in_fluid, strict=True) if fluid)],
            grid=None,
            nodal=NodalTables(lumped, self._boundary_terms(network.nodal, lumped, absorbing)),
            without_layer=network,
        )

    def _cell_group(self, cells: LayerCells, nodes: IntArray) -> CellGroup:
        physics = AntiPlane(self.space.mesh.dimension) if cells.fluid else self.medium.solid
        return CellGroup(
            element=cells.element,
            cells=cells.bases.cells,
            nodes=nodes,
            modes=physics.modes,
            classes=physics.classes,
            tables=cells.tables,
            layout=cells.layout,
            histories=self.medium.histories[cells.bases.cells],
            anisotropic=self.medium.anisotropic and not cells.fluid,
            stretching=self._stretching(cells),
        )

    def _stretching(self, cells: LayerCells) -> Stretching:
        has_p_and_s = not cells.fluid and self.medium.solid.components > 1
        multiaxial = has_p_and_s and bool(self.design.multiaxial_shares[cells.bases.sides].any())
        axes = self.space.mesh.dimension if multiaxial else cells.n_depths

        def tables(places: IntArray) -> StretchTables:
            part = cells.part(places)
            sides, depths = part.bases.sides, self._in_cells(part.node_levels()).swapaxes(1, 2)
            damping, shift = self.design.stretch(sides, depths)
            fine_rates = _FINE_SHARE * damping.mean(axis=2).sum(axis=1)
            if multiaxial:
                damping, shift = self.design.multiaxial_stretch(sides, depths, axes)
            return StretchTables(damping, shift, fine_rates, part.least_masses())

        return Stretching(axes, cells.fine_modes if has_p_and_s and self.space.order > 1 else (), tables)

    def _lumped(self, inside: LumpedMatrices) -> LumpedMatrices:
        def widened(name: str) -> FloatArray:
            table = getattr(inside, name)
            axis = 0 if table.ndim == 1 else 1
            padding = [(0, self.n_nodes - self.space.n_nodes if each == axis else 0) for each in range(table.ndim)]
            return np.pad(table, padding)

        lumped = LumpedMatrices(*(widened(field.name) for field in fields(inside)))
        for cells, nodes in zip(self.groups, self.nodes, strict=True):
            for places in chunks(np.arange(len(nodes)), nodes.shape[1]):
                part = cells.part(places)
                add_cells(lumped, self.medium, part.bases.cells, nodes[places], *part.at_nodes())
        return lumped

    def _boundary_terms(self, inside: NodalTables, lumped: LumpedMatrices, absorbing: BoolArray) -> BoundaryTerms:
        """The layer continues the boundaries beside it and the sea floor. Its far end is held still."""
        own, under = inside.boundary, self.mesh_nodes
        at_far_end = (self.levels == self.design.counts[self.sides] * self.space.order).any(axis=1)
        fixed = (own.fixed[under] | at_far_end) & (lumped.solid_volume > 0)
        zero_pressure = (own.zero_pressure[under] | at_far_end) & (lumped.fluid_volume > 0)

        rates = own.sponge_rates[under]
        added_mass = lumped.mass.sum(axis=0)
        added_mass[: self.space.n_nodes] -= inside.lumped.mass.sum(axis=0)
        absorbers = Absorbers.of(
            self.medium,
            solid=self._walls(absorbing[under], fluid=False),
            fluid=self._walls(absorbing[under], fluid=True),
            sponge_viscosities=rates * added_mass,
            beside=own,
        )
        components = self.medium.solid.components
        added = contact_coupling(self._walls(lumped.solid_volume > 0, fluid=True), self.n_nodes, components)
        entries = own.coupling.tocoo()
        coupling = sp.csr_array((entries.data, (entries.row, entries.col)), shape=added.shape) + added
        return absorbers.terms(fixed, zero_pressure, coupling, rates)

    def _walls(self, marked: BoolArray, *, fluid: bool) -> Iterator[NumberedFacets]:
        """The walls of the solid's or the fluid's cells whose nodes are all marked, and their nodes' numbers."""
        for cells, nodes in zip(self.groups, self.nodes, strict=True):
            near = np.asarray(marked[nodes].any(axis=1))
            if cells.fluid != fluid or not near.any():
                continue
            for wall in cells.part(near).walls():
                numbers = nodes[near][:, wall.local_nodes]
                chosen = np.asarray(marked[numbers].all(axis=1))
                if chosen.any():
                    yield replace(wall, points=wall.points.part(chosen), normals=wall.normals[chosen]), numbers[chosen]
