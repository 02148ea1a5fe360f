"""From a sampled case to the plain description of a lattice that the quantum oracles take."""

from dataclasses import replace
from functools import partial

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Case, Subspace
from feosc.errors import InputError
from feosc.fem.assembly.rows import stiffness_rows
from feosc.oracles.grid_lines import GridLines
from feosc.oracles.sampled import SampledModel
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.encodings.lattice import Entries, Lattice, Load, Zone


def obstacle(case: Case) -> str | None:
    """Why the case's network is no lattice, as far as that shows without a mesh."""
    domain = case.mesh
    causes = {
        "the mesh is not a plain box": domain.box is None or domain.layered,
        "the elements are not of order 1": domain.order != 1,
        "the cells are triangles or tetrahedra": (domain.element or "").strip().lower().startswith("t"),
        "the case has periodic sides": "periodic" in (case.boundary or {}).values(),
        "a source is a finite fault": any(source.kind == "fault" for source in case.sources),
        "the case has several realisations": bool(case.ensemble()),
        "a material changes with time": any(material.changes for material in case.materials),
        "a material is anisotropic": any(material.anisotropic for material in case.materials),
    }
    return next((cause for cause, found in causes.items() if found), None)


def read_lattice(sampled: SampledModel) -> Lattice:
    """The lattice of a case, with its tables read from the finite elements themselves. An InputError says why not."""
    medium, grid = sampled.model.members[0].medium, sampled.grid
    fluid = bool(medium.material_map.fluid.all())
    cause = obstacle(sampled.case)
    if cause or grid is None:
        raise InputError(cause)
    if medium.material_map.fluid.any() and not fluid:
        raise InputError("the box holds both fluid and solid")
    if medium.relaxation.viscous:
        raise InputError("a rheology puts dashpots between the masses")
    network = sampled.network
    dimension = len(grid.axes)
    modes = None if fluid or medium.solid.components == 1 else medium.solid.modes
    masses, connectors = _entries(sampled, grid)
    if modes is None:
        has_outlets = (masses.kinds == dimension).any()
        node_kinds = (1,)
        link_kinds: tuple[int, ...] = (dimension + 1 if has_outlets else dimension,)
    else:
        node_kinds = (dimension,)
        link_kinds = (*[2] * dimension, len(modes))
    on_masses_table = partial(_table, grid, masses, link_kinds if fluid else node_kinds)
    on_connectors_table = partial(_table, grid, connectors, node_kinds if fluid else link_kinds)
    # A node that is missing is held by a boundary. A missing link has only such nodes, so its values are free.
    mass_table = on_masses_table(network.masses, np.nan if fluid else np.inf)
    mass_table[..., dimension:] = np.nan_to_num(mass_table[..., dimension:], nan=np.inf, posinf=np.inf)
    return Lattice(
        axes=grid.axes,
        transposed=fluid,
        modes=modes,
        masses=mass_table,
        damping=on_masses_table(network.topology.power(2).T @ network.viscosity / network.masses, np.nan),
        stiffness=on_connectors_table(network.stiffness.T, 0.0 if fluid else np.nan),
        rates=on_connectors_table(np.where(network.stiffness > 0, network.rates, np.nan).T, np.nan),
        signs=on_connectors_table(_signs(sampled), 1.0),
        noise=max(1e-13, 1e-14 * float((abs(grid.box).max(axis=1) / grid.spacings).max())),
        entries=lambda: _state_entries(sampled if sampled.complete else SampledModel.of(sampled.case, whole=True)),
        loads=_loads(sampled, grid),
        zones={subspace.name: _zone(subspace, grid) for subspace in sampled.case.subspaces},
    )


def _entries(sampled: SampledModel, grid: GridLines) -> tuple[Entries, Entries]:
    """Of the masses, and of the connectors with body 0. Dashpots to ground have the kind −1."""
    assembly = sampled.assembly
    solid = assembly.discretisation.medium.solid
    masses, connectors = (_as_links(grid.in_cells(places)) for places, _ in assembly.places)
    links = len(assembly.solid.cells)
    nodes = len(assembly.unknowns)
    masses.on_nodes[:nodes] = True
    masses.kinds[:nodes] = assembly.unknowns % solid.components
    masses.kinds[nodes + len(assembly.flows.cells) :] = len(grid.axes)  # the outlets
    connectors.on_nodes[assembly.fluid_rows] = True
    connectors.kinds[assembly.fluid_rows] = 0
    connectors.kinds[assembly.fluid_rows.stop :] = -1
    if links and solid.components > 1:
        cells = np.unravel_index(assembly.solid.cells, [len(lines) - 1 for lines in grid.lines])
        first = np.column_stack([lines[numbers] for lines, numbers in zip(grid.lines, cells, strict=True)])
        connectors.corners[:links] = connectors.sites[:links] > first
        connectors.sites[:links] = first
        rows = np.arange(links)
        if assembly.discretisation.boundary_terms.fixed.any():  # the links that touch no moving node were dropped
            (everything,) = stiffness_rows(assembly.discretisation.space, [assembly.discretisation.medium], False)
            rows = np.flatnonzero(np.diff(everything.rows[:, assembly.unknowns].indptr))
        connectors.kinds[:links] = rows % len(solid.modes)
    return masses, connectors


def _as_links(places: FloatArray) -> Entries:
    """Entries at these places (k, D), in cells, each taken for the edge on which it lies."""
    sites = np.floor(places + 0.25).astype(np.int64)
    return Entries(
        on_nodes=np.zeros(len(places), dtype=bool),
        sites=sites,
        corners=np.zeros_like(sites),
        kinds=(places - sites).argmax(axis=1),
        bodies=np.zeros(len(places), dtype=np.int64),
    )


def _state_entries(sampled: SampledModel, chosen: IntArray | None = None) -> Entries:
    """Of all of ψ, or of the entries with these ascending numbers."""
    assert sampled.grid is not None
    network = sampled.network
    masses, connectors = _entries(sampled, sampled.grid)
    if chosen is None:
        chosen = np.arange(network.size)
    bodies, rows = np.divmod(chosen[chosen >= network.n_masses] - network.n_masses, network.n_connectors)
    on_masses = vars(masses.part(chosen[chosen < network.n_masses]))
    on_bodies = vars(replace(connectors.part(rows), bodies=bodies))
    return Entries(**{name: np.concatenate([on_masses[name], on_bodies[name]]) for name in on_masses})


def _table(grid: GridLines, entries: Entries, kinds: tuple[int, ...], values: FloatArray, missing: float) -> FloatArray:
    """The values of the entries that lie at samples."""
    table = np.full((*(len(axis.samples) for axis in grid.axes), *kinds, *values.shape[1:]), missing)
    sampled = [np.isin(sites, axis.samples) for sites, axis in zip(entries.sites.T, grid.axes, strict=True)]
    chosen = np.all([entries.kinds >= 0, *sampled], axis=0)
    own = entries.part(chosen)
    places = (np.searchsorted(axis.samples, sites) for sites, axis in zip(own.sites.T, grid.axes, strict=True))
    table[(*places, *own.corners.T[: len(kinds) - 1], own.kinds)] = values[chosen]
    return table


def _signs(sampled: SampledModel) -> FloatArray:
    """(R,) −1 where the assembly has reversed a link that keeps only one arm."""
    assembly = sampled.assembly
    signs = np.ones(sampled.network.n_connectors)
    links = len(assembly.solid.cells)
    nodes = len(assembly.unknowns)
    agreement = assembly.topology[:links][:, :nodes].multiply(assembly.solid.rows[:, assembly.unknowns])
    signs[:links] = np.sign(agreement.sum(axis=1))
    return signs


def _loads(sampled: SampledModel, grid: GridLines) -> list[Load]:
    model = JointProblem.of(sampled.problem)
    loads = [Load(partial(_nonzero, sampled, vector)) for (vector,) in model.patterns(0.0)]
    if model.start.any():
        window = grid.window(sampled.case.initial)
        loads.insert(0, Load(partial(_pulses, sampled, grid, window), window))
    return loads


def _nonzero(sampled: SampledModel, vector: FloatArray) -> tuple[Entries, FloatArray]:
    return _state_entries(sampled, np.flatnonzero(vector)), vector[vector != 0]


def _pulses(sampled: SampledModel, grid: GridLines, window: IntArray) -> tuple[Entries, FloatArray]:
    own = sampled if sampled.complete else SampledModel.on(sampled.case, grid.covering(window))
    entries, values = _nonzero(own, JointProblem.of(own.problem).start[0])
    inside = np.flatnonzero((entries.sites == entries.sites.clip(*window.T)).all(axis=1))
    return entries.part(inside), values[inside]


def _zone(subspace: Subspace, grid: GridLines) -> Zone:
    box = grid.box if subspace.box is None else np.array(subspace.box)
    slack = 1e-9 * np.ptp(grid.box, axis=1).max() * np.array([-1, 1])
    box_in_cells = grid.in_cells((box + slack).T).T
    return Zone(box_in_cells, masses=subspace.part != "potential", connectors=subspace.part != "kinetic")
