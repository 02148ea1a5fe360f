"""What a case's walk is made of: its encoding, and the loading of its sources."""

import numpy as np
from scipy.spatial import KDTree

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.fem import Model
from feosc.network import Network, Problem
from feosc.oracles.choice import box_encoding, quantum_options
from feosc.quantum.algorithms.walk import Walk, walk_encoder
from feosc.quantum.algorithms.walk.near_field import with_near_field
from feosc.quantum.encodings.topology import TopologyEncoder


def choose_walk_encoder(model: Model, problem: Problem) -> TopologyEncoder:
    """Follow `[solver] oracles` and `encoding`. Lattice oracles take more qubits, so they must be asked for."""
    solver = model.case.solver
    encoding = quantum_options(model.case).encoding if solver.encoding else "auto"
    if solver.oracles != "lattice":
        return walk_encoder(problem, encoding, arithmetic=solver.oracles != "table")
    try:
        if encoding != "auto":
            raise InputError(f"the case asks for the encoding {encoding!r}")
        return box_encoding(model, problem.network_at(0.0))
    except InputError as error:
        raise InputError(f"oracles: the walk cannot take lattice oracles here, because {error}") from None


def loaded_walk(walk: Walk, model: Model, loading: str | None, tolerance: float, last_step: int) -> Walk:
    """A model's walk under a `source_loading`. Band-limiting in space is already in the model's loads."""
    if loading == "band-limited":
        return walk.without_tails()
    if loading != "near-field" or not walk.sources:
        return walk
    discretisation = model.members[0]
    subfaults = [fault.subfaults.positions for fault in discretisation.faults]
    sources = KDTree(np.vstack([discretisation.loads.positions, *subfaults]))
    distances = walk.network.stack(*(sources.query(each.positions)[0] for each in model.assemblies[0].places))
    return with_near_field(walk, distances / discretisation.medium.material_map.fastest.max(), tolerance, last_step)


def largest_fractions(network: Network) -> FloatArray:
    """For each relaxing body, its largest share of a connector's stiffness."""
    totals = network.stiffness.sum(axis=0)
    return np.asarray((network.stiffness[1:] / np.where(totals > 0, totals, 1)).max(axis=1))
