"""The light-cone solver: evolve only what can reach the probes and subspaces in time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.classical import propagate
from feosc.errors import InputError, unknown
from feosc.locality.bounds import memory_horizon, truncation_radius, weighted_radius
from feosc.locality.neighbourhood import Neighbourhood, Subnetwork, coupling_norms, least_rate
from feosc.network import Drive, Network, Problem

# Shares of ε. A Taylor series cut at a small term errs by at most e³ times that term, which the last share covers.
_FOR_HISTORY, _FOR_CUT, _FOR_STEPPING = 0.45, 0.45, 1e-3


@dataclass(frozen=True, eq=False)
class LightCone:
    """What the light-cone solver found, and how little of the network it needed.

    Attributes:
        times: (n,) in seconds.
        probes: name -> (n,) values.
        energies: subspace name -> (n,) joules.
        probe_errors: name -> the bound on the error of each value.
        energy_errors: subspace name -> (n,) bounds in joules.
        state_error: the bound on the error of ψ over all the observed entries, ε (‖ψ(0)‖ + ‖χ‖_L1).
        entries: the entries of the network's state that were evolved.
        radius: the hops (mass to connector, or back) at which the network was cut.
        paper_radius: the paper's d* for the same error, in hops.
        horizon: the memory horizon t* in seconds; infinite if some mode is undamped.
        start: when the evolution began, which is later than 0 if older history has decayed.
    """

    times: FloatArray
    probes: Mapping[str, FloatArray]
    energies: Mapping[str, FloatArray]
    probe_errors: Mapping[str, float]
    energy_errors: Mapping[str, FloatArray]
    state_error: float
    entries: IntArray
    radius: int
    paper_radius: int
    horizon: float
    start: float


def solve_light_cone(
    problem: Problem,
    *,
    epsilon: float = 1e-6,
    times: ArrayLike | None = None,
    observe: Sequence[str] | None = None,
    sharp: bool = True,
) -> LightCone:
    """The probes and subspace energies of a passive, constant network, from their light cone alone.

    Args:
        problem: with at least one probe or subspace.
        epsilon: bounds the error of the observed part of ψ, relative to ‖ψ(0)‖ + ‖χ‖_L1.
        times: increasing, within the duration. The default is the end.
        observe: the names of the probes and subspaces that are wanted. The default is all of them.
        sharp: cut at `weighted_radius`. Otherwise cut at the paper's d*, which is about e times as far.
    """
    network = _checked_network(problem)
    instants = np.atleast_1d(np.asarray(problem.duration if times is None else times, dtype=float))
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie between 0 and 1, not {epsilon}")
    if instants.ndim != 1 or not len(instants) or not (np.diff([0, *instants, problem.duration]) >= 0).all():
        raise InputError(f"times must increase from 0 to at most the duration, {problem.duration:g} s")
    probes, subspaces = _observed(problem, observe)
    centre = np.unique(np.concatenate([np.flatnonzero(vector) for vector in [*probes.values(), *subspaces.values()]]))
    if not len(centre):
        raise InputError("the probes and subspaces to observe are all empty")

    # ‖ψ‖ never exceeds ‖ψ(0)‖ + ‖χ‖_L1, so the theorem's 2 C_max is 1 in these units, and its ε/2 is a share of ours.
    horizon = memory_horizon(least_rate(network), 2 * _FOR_HISTORY * epsilon, size=0.5)
    start = max(0.0, instants[0] - horizon)
    subnetwork, radius, paper_radius = _cut(network, centre, instants[-1] - start, _FOR_CUT * epsilon, sharp)
    entries = subnetwork.entries
    drives = [Drive(drive.pattern[entries], drive.wavelet) for drive in problem.drives if drive.pattern[entries].any()]
    initial = np.zeros(len(entries)) if start else problem.start[entries]
    local = Problem(subnetwork.network, problem.duration, initial=initial, drives=drives)

    weights = {name: probe[entries] * subnetwork.network.metric for name, probe in probes.items()}
    masks = {name: np.asarray(mask[entries], dtype=bool) for name, mask in subspaces.items()}
    probe_values = {name: np.empty(len(instants)) for name in weights}
    energies = {name: np.empty(len(instants)) for name in masks}
    for index, state in enumerate(propagate(local, instants, _FOR_STEPPING * epsilon, start=(start, initial))):
        for name, weight in weights.items():
            probe_values[name][index] = weight @ state
        for name, mask in masks.items():
            energies[name][index] = Network.energy(state, mask)
    error = epsilon * _state_norm_bound(problem, network)
    return LightCone(
        times=instants,
        probes=probe_values,
        energies=energies,
        probe_errors={name: error * float(np.linalg.norm(weight)) for name, weight in weights.items()},
        energy_errors={name: error * (np.sqrt(2 * energy) + error / 2) for name, energy in energies.items()},
        state_error=error,
        entries=entries,
        radius=radius,
        paper_radius=paper_radius,
        horizon=horizon,
        start=start,
    )


def _checked_network(problem: Problem) -> Network:
    if not isinstance(problem, Problem):
        raise InputError("the light-cone solver takes one Problem: discretise(case).problem(), or an ensemble's member")
    network = problem.network
    if not isinstance(network, Network):
        raise InputError("the light-cone bounds hold for materials that do not change with time")
    if min(network.viscosity.min(initial=0.0), network.rates.min(initial=0.0)) < 0:
        raise InputError("the light-cone bounds hold for passive networks, and this one has a negative damping")
    return network


def _observed(problem: Problem, names: Sequence[str] | None) -> tuple[dict[str, FloatArray], dict[str, BoolArray]]:
    known = [*problem.probes, *problem.subspaces]
    if isinstance(names, str):
        names = [names]
    wanted = known if names is None else list(names)
    if not wanted:
        raise InputError("the light-cone solver needs a probe or a subspace to observe")
    for name in wanted:
        if name not in known:
            raise unknown("probe or subspace", name, known)
    probes = {name: np.asarray(problem.probes[name]) for name in wanted if name in problem.probes}
    subspaces = {name: np.asarray(problem.subspaces[name]) for name in wanted if name in problem.subspaces}
    return probes, subspaces


def _cut(network: Network, centre: IntArray, time: float, error: float, sharp: bool) -> tuple[Subnetwork, int, int]:
    """The smallest subnetwork that its own norms show to be large enough. Stiffer material far away costs nothing."""
    around, radius = Neighbourhood(network, centre), 2
    while True:
        # Two more hops hold every coupling across the cut.
        waves, dashpots, norm = coupling_norms(around.within(radius + 2).network)
        paper = ceil(truncation_radius(time, norm, 2 * error, size=0.5, reach=2 if dashpots else 1))
        needed = min(paper, ceil(weighted_radius(time, waves, error, dashpots=dashpots))) if sharp else paper
        if needed <= radius:
            return around.within(radius), radius, paper
        radius = needed


def _state_norm_bound(problem: Problem, network: Network) -> float:
    """‖ψ(0)‖ + ‖χ‖_L1."""
    times = np.linspace(0, problem.duration, 8193)
    patterns = [network.metric * drive.pattern for drive in problem.drives]
    overlaps = np.reshape([[a @ b for a in patterns] for b in patterns], (len(patterns), len(patterns)))
    values = np.reshape([drive.wavelet(times) for drive in problem.drives], (-1, len(times)))
    squares = np.maximum((values * (overlaps @ values)).sum(axis=0), 0.0)
    return float(np.linalg.norm(problem.start) + np.trapezoid(np.sqrt(squares), times))
