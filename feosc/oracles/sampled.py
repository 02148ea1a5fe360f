"""A case, discretised in full if it is small or unstructured, and on a few of its grid lines if it is a large box."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray
from feosc.case import Case, Domain
from feosc.errors import located
from feosc.fem import Model, discretise
from feosc.fem.assembly.sparse import Assembly
from feosc.fem.selection import box_test, in_regions
from feosc.network import Ensemble, Network, Problem
from feosc.oracles.grid_lines import GridLines

_MOST_ARMS = 1e6  # in the topology of a box that is built in full


@dataclass(frozen=True, eq=False)
class SampledModel:
    """What is known of a case's network.

    Attributes:
        model: the case on the real mesh, or on that of `grid`.
        grid: None unless the mesh is a plain box.
    """

    case: Case
    model: Model
    grid: GridLines | None

    @classmethod
    def of(cls, case: Case, *, whole: bool = False) -> "SampledModel":
        """`whole` builds the real mesh whatever its size."""
        domain = case.mesh
        if domain.box is None or domain.cells is None or domain.layered:
            return cls(case, discretise(case), None)
        dimension = len(domain.cells)
        nodes_per_axis = (domain.order or 4) + 1
        arms_per_node = dimension**3 if case.physics == "elastic" else dimension
        arms = math.prod(domain.cells) * nodes_per_axis ** (dimension + 1) * arms_per_node
        grid = GridLines.of(case, whole=whole or arms <= _MOST_ARMS)
        sampled = cls.on(case, grid)
        if grid.complete or domain.order == 1:
            return sampled
        # The fastest material sets α_H, so it gets real cells.
        mesh = sampled.model.mesh
        fastest = sampled.model.members[0].medium.material_map.fastest.argmax()
        corner = np.round(grid.in_cells(mesh.points[mesh.blocks[0].corners[fastest]].min(axis=0))).astype(int)
        return cls.on(case, grid.covering(np.add.outer(corner, [1, 1])))

    @classmethod
    def on(cls, case: Case, grid: GridLines) -> "SampledModel":
        """On these lines of its box."""
        if grid.complete:
            return cls(case, discretise(case), grid)
        mesh = grid.mesh()
        # A subspace may lie between the lines that are kept, so it is only checked here.
        for subspace in case.subspaces:
            with located(f"subspace {subspace.name!r}"):
                in_regions(mesh, subspace.region)
                box_test(mesh, subspace.box)
        return cls(case, discretise(replace(case, mesh=Domain(mesh=mesh, order=case.mesh.order), subspaces=())), grid)

    @property
    def complete(self) -> bool:
        """Whether `problem` is the real one."""
        return self.grid is None or self.grid.complete

    @property
    def assembly(self) -> Assembly:
        """Of the first realisation."""
        return self.model.assemblies[0]

    @cached_property
    def problem(self) -> Problem | Ensemble:
        """On the model's mesh."""
        return self.model.problem(probes=False)

    @property
    def first(self) -> Problem:
        """The first realisation."""
        return Ensemble.of(self.problem).members[0]

    @cached_property
    def network(self) -> Network:
        """Of the first realisation at time 0."""
        return self.first.network_at(0.0)

    @cached_property
    def hamiltonian_norm(self) -> float:
        """‖H‖ of that network by power steps, which sets the classical time step."""
        network = self.network
        roots = np.sqrt(network.masses)
        stiffness = network.stiffness.sum(axis=0)
        vector = np.random.default_rng(0).normal(size=network.n_masses)
        for _ in range(30):
            extensions = network.topology @ (vector / np.linalg.norm(vector) / roots)
            vector = (stiffness * extensions) @ network.topology / roots
        return float(np.linalg.norm(vector) ** 0.5)

    def sizes(self) -> tuple[int, int]:
        """The masses and the connectors of the real network."""
        masses, connectors = (
            len(places) if self.grid is None else round(self.grid.widths(places).sum())
            for places, _ in self.assembly.places
        )
        return masses, connectors

    def real(self) -> list[BoolArray]:
        """Masks of the masses and of the connectors that lie among real cells, and so have their real values."""
        grid = self.grid
        if grid is None:
            return [np.ones(len(places), dtype=bool) for places, _ in self.assembly.places]
        return [grid.widths(places) * grid.widths(places, behind=True) == 1 for places, _ in self.assembly.places]
