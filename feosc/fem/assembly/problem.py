"""A case's pulses, sources and subspaces as vectors on its sparse network."""

from functools import lru_cache

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.fem.assembly.sparse import Assembly
from feosc.fem.selection import SubspaceSelector
from feosc.fem.sources.wavelets import integral
from feosc.network import ChangingNetwork, Drive, Network, Problem


def network_problem(assembly: Assembly) -> Problem:
    """The network with the case's pulses, sources and subspaces. It has no probes."""
    medium, duration = assembly.discretisation.medium, assembly.discretisation.case.duration
    at_start = assembly.network()
    network: Network | ChangingNetwork = at_start
    if medium.changing:
        at = lru_cache(maxsize=4)(assembly.network)
        network = ChangingNetwork(at, medium.breaks, duration, find_timeline=medium.timeline)
    return Problem(
        network,
        duration,
        initial=_initial_state(assembly, at_start),
        drives=_drives(assembly, at_start),
        subspaces=_subspaces(assembly, at_start),
    )


def _initial_state(assembly: Assembly, network: Network) -> FloatArray:
    velocity, pressure = assembly.discretisation.initial_values()
    # A sudden pressure loads each body in proportion to its stiffness.
    unrelaxed = network.stiffness.sum(axis=0)
    forces = -_on_connectors(assembly, pressure) * network.stiffness / np.where(unrelaxed > 0, unrelaxed, 1)
    return network.energy_state(_on_masses(assembly, velocity.ravel()), forces)


def _drives(assembly: Assembly, network: Network) -> list[Drive]:
    """A drive for each wavelet's forces on the solid, and one for its injection of volume into the fluid."""
    loads, duration = assembly.discretisation.loads, assembly.discretisation.case.duration
    drives = []
    for row, wavelet in enumerate(loads.wavelets):
        force = _on_masses(assembly, loads.forces[[row]].toarray()[0])
        if force.any():
            drives.append(Drive(network.stack(masses=force), wavelet))
        inflow = _on_connectors(assembly, loads.injections[[row]].toarray()[0])
        if inflow.any():
            through_dashpots = assembly.topology.T @ (network.viscosity * inflow)
            drives.append(Drive(network.stack(through_dashpots, -inflow), integral(wavelet, duration)))
    return drives


def _subspaces(assembly: Assembly, network: Network) -> dict[str, BoolArray]:
    masks = {}
    for subspace in assembly.discretisation.case.subspaces:
        selector = SubspaceSelector(assembly.discretisation.mesh, subspace)
        masses, connectors = assembly.places
        mask = network.subspace(selector.mask("kinetic", *masses), selector.mask("potential", *connectors))
        if not mask.any():
            selector.warn_empty()
        masks[subspace.name] = mask
    return masks


def _on_masses(assembly: Assembly, values: FloatArray) -> FloatArray:
    """(M,) from values on all the solid's unknowns."""
    spread = np.zeros(assembly.topology.shape[1])
    spread[: len(assembly.unknowns)] = values[assembly.unknowns]
    return spread


def _on_connectors(assembly: Assembly, values: FloatArray) -> FloatArray:
    """(R,) from the fluid's values on all nodes."""
    spread = np.zeros(assembly.topology.shape[0])
    spread[assembly.fluid_rows] = values[assembly.pressures]
    return spread
