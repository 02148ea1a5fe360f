"""The part of a network within some hops of a set of entries, and the norms of its couplings."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray, Sparse
from feosc.network import Network

_POWER_STEPS = 12


@dataclass(frozen=True, eq=False)
class Subnetwork:
    """Some masses and all their connectors, with the other masses held still.

    Attributes:
        network: its generator is the principal submatrix C_V of the whole network's.
        entries: where each entry of its state lies in the whole network's state, ascending.
    """

    network: Network
    entries: IntArray


class Neighbourhood:
    """A breadth-first search from some entries of a network's state, which goes only as far as it is asked."""

    def __init__(self, network: Network, centre: IntArray) -> None:
        self._network = network
        self._by_mass = sp.csr_array(network.topology.T)
        on_masses = centre < network.n_masses
        connectors = np.unique((centre[~on_masses] - network.n_masses) % max(network.n_connectors, 1))
        self._shells = [(centre[on_masses], connectors)]

    def within(self, hops: int) -> Subnetwork:
        """The masses fewer than `hops` away, and their connectors."""
        network, shells = self._network, self._shells
        while len(shells) <= hops and any(map(len, shells[-1])):
            masses, connectors = shells[-1]
            masses_before, connectors_before = shells[max(len(shells) - 2, 0)]
            new_masses = np.setdiff1d(network.topology[connectors].indices, np.append(masses, masses_before))
            new_connectors = np.setdiff1d(self._by_mass[masses].indices, np.append(connectors, connectors_before))
            shells.append((new_masses, new_connectors))
        masses = np.sort(np.concatenate([shell[0] for shell in shells[:hops]])).astype(np.intp)
        # A connector with no mass at all is its own world, but a network needs a mass.
        masses = masses if len(masses) else np.zeros(1, dtype=np.intp)
        connectors = np.union1d(shells[0][1], self._by_mass[masses].indices).astype(np.intp)
        part = Network(
            network.masses[masses],
            network.topology[connectors][:, masses],
            network.stiffness[:, connectors],
            network.rates[:, connectors],
            network.viscosity[connectors],
        )
        bodies = network.n_masses + np.add.outer(network.n_connectors * np.arange(network.n_bodies), connectors)
        return Subnetwork(part, np.append(masses, bodies))


def coupling_norms(network: Network) -> tuple[float, float, float]:
    """Upper bounds on ‖H‖, on the norm of the off-diagonal part of L, and on ‖C‖."""
    levers = abs(network.topology) @ sp.diags_array(network.masses**-0.5)
    waves = np.sqrt(_gram_norm(levers, network.stiffness.sum(axis=0)))
    between = _gram_norm(levers, network.viscosity * (np.diff(network.topology.indptr) > 1))
    return waves, between, waves + max(_gram_norm(levers, network.viscosity), network.rates.max(initial=0.0))


def least_rate(network: Network) -> float:
    """A lower bound on λ_min, the least eigenvalue of L, from the ground dashpots and the bodies' rates."""
    slowest = network.rates.min(initial=np.inf, where=network.stiffness > 0)
    if not slowest:
        return 0.0
    grounded = network.viscosity * (np.diff(network.topology.indptr) == 1)
    return float(min(slowest, (grounded @ network.topology.power(2) / network.masses).min()))


def _gram_norm(levers: Sparse, weights: FloatArray) -> float:
    """An upper bound on ‖Aᵀ W A‖ for A, W ≥ 0: max (Gx)/x holds for any x > 0 (Collatz and Wielandt)."""
    vector, bound = np.ones(levers.shape[1]), np.inf
    for _ in range(_POWER_STEPS):
        image = (weights * (levers @ vector)) @ levers
        bound = min(bound, float((image / vector).max()))
        if bound == 0:
            break
        vector = image / bound + 1e-3 * vector
    return bound
