"""Time steps for changing materials: in each, the generator A = −(iH + L) is frozen at the midpoint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feosc.arrays import FloatArray, norm_bound
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Network
from feosc.quantum.encodings import FrozenNetwork, FrozenNetworks
from feosc.timeline import abrupt

_MOST_STEPS = 100_000
_SAMPLES = 13  # of a smooth piece, which holds little more than one swing of the tables
_SAFETY = 1.2  # for what those samples miss
_MOST_LOSS = 2.0  # the size of L beyond which a step is stretched, over its mean size


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """The pieces into which time is cut.

    Attributes:
        edges: (steps + 1,) from 0 to the duration. A jump of the materials is a step of its own.
        error: an estimate of that of freezing, for a state of norm 1 that does not grow.
        drifts: (steps,) the largest rate at which the metric B^½ changes in each, in 1/s.
        stretches: (steps,) the circuit evolves so many times longer than a step lasts, under a generator that is so
            many times smaller. A brief, strong loss or a jump then costs its integral, and does not set α_L.
        frozen: the networks in those steps.
    """

    edges: FloatArray
    error: float
    drifts: FloatArray
    stretches: FloatArray
    frozen: FrozenNetworks


class _Sizes(NamedTuple):
    """What is measured of the generator in one piece.

    Attributes:
        bend: the mean of ‖A″‖/24 + ‖[A, A′]‖/12.
        slope, drift: the largest ‖A′‖, and the largest metric drift.
        growth: the mean rate at which the state may grow.
        loss: the largest size of L.
    """

    bend: float
    slope: float
    drift: float
    growth: float
    loss: float


def cut_into_steps(networks: Sequence[Network | ChangingNetwork], duration: float, error: float) -> TimeSteps | None:
    """Steps that end at every break and keep the error of freezing within `error`. None if nothing changes.

    A step of length h is wrong by h³ (‖A″‖/24 + ‖[A, A′]‖/12) to leading order. A source that enters within a step,
    and a result that is read within one, add h² ‖A′‖/8 each. Each smooth piece of the materials' history has steps of
    its own length, so they are short only where the materials change quickly.
    """
    edges = _smooth_pieces(networks, duration)
    if edges is None:
        return None
    # With these breaks, each drift is found from within its own piece.
    members = [
        replace(network, breaks=edges.tolist()) if isinstance(network, ChangingNetwork) else network
        for network in networks
    ]
    rows = [
        np.max([_measure(member, start, end, jump=jump) for member in members], axis=0)
        for (start, end), jump in zip(pairwise(edges.tolist()), abrupt(edges), strict=True)
    ]
    bend, slope, drift, growth, loss = np.transpose(rows)
    lengths = np.diff(edges)
    # With n steps, a piece adds `summed`/n² to the error. Only the largest `once`/n² of any piece is added.
    summed = _SAFETY * lengths**3 * bend
    once = _SAFETY * lengths**2 * slope / 4

    def total_error(counts: FloatArray) -> float:
        return float((summed / counts**2).sum() + (once / counts**2).max())

    # The counts with the least sum go as the cube roots of the errors.
    shares = np.cbrt(summed + once).clip(1e-30)
    allowed = error * math.exp(-min(float(lengths @ growth), 600))
    counts = np.ceil(shares * math.sqrt(total_error(shares) / allowed)).clip(1)
    if counts.sum() > _MOST_STEPS:
        raise InputError(f"these changing materials need {counts.sum():.3g} time steps at this epsilon; raise it")
    repeats = counts.astype(int)
    ends = [np.linspace(*piece, count + 1)[1:] for piece, count in zip(pairwise(edges), repeats, strict=True)]
    step_edges = np.concatenate([[0.0], *ends])
    most_loss = _MOST_LOSS * float(lengths @ loss) / duration
    stretches = np.maximum(loss / (most_loss or 1.0), 1.0).repeat(repeats)
    jumps = np.flatnonzero(abrupt(edges).repeat(repeats)).tolist()
    frozen = FrozenNetworks(
        members,
        ((step_edges[:-1] + step_edges[1:]) / 2).tolist(),
        stretches=stretches,
        jumps={step: (step_edges[step], step_edges[step + 1]) for step in jumps},
    )
    return TimeSteps(step_edges, total_error(counts), drift.repeat(repeats), stretches, frozen)


def _smooth_pieces(networks: Sequence[Network | ChangingNetwork], duration: float) -> FloatArray | None:
    """The edges of the pieces on which all the networks are smooth, or None if they are constant."""
    timelines = [network.timeline(duration) for network in networks if isinstance(network, ChangingNetwork)]
    if not all(timeline.resolved for timeline in timelines):
        raise InputError(
            "the materials change too roughly to be cut into time steps; smooth them, or list their corners as breaks"
        )
    return np.unique(np.concatenate([timeline.edges for timeline in timelines])) if timelines else None


def _measure(network: Network | ChangingNetwork, start: float, end: float, *, jump: bool) -> _Sizes:
    """The sizes in one piece. A `jump` is too short for anything but its drift to act, and that is exact."""
    if jump or isinstance(network, Network):
        return _sizes([FrozenNetwork.across(network, start, end)], bend=0.0, slope=0.0)
    margin = 1e-4 * (end - start)
    times, step = np.linspace(start + margin, end - margin, _SAMPLES, retstep=True)
    samples = [FrozenNetwork.of(network, time) for time in times.tolist()]
    generators = [frozen.generator() for frozen in samples]
    slopes = [(after - before) / step for before, after in pairwise(generators)]
    curvatures = [norm_bound(after - before) / step for before, after in pairwise(slopes)]
    # With A′ = (after − before)/step, the commutator [A, A′] is [before, after]/step.
    commutators = [norm_bound(before @ after - after @ before) / step for before, after in pairwise(generators)]
    bend = float(np.mean(curvatures) / 24 + np.mean(commutators) / 12)
    return _sizes(samples, bend, slope=max(map(norm_bound, slopes)))


def _sizes(samples: Sequence[FrozenNetwork], bend: float, slope: float) -> _Sizes:
    floors, ceilings = np.transpose([frozen.bounds for frozen in samples])
    return _Sizes(
        bend=bend,
        slope=slope,
        drift=max(abs(frozen.drift).max() for frozen in samples),
        growth=float(np.maximum(-floors, 0.0).mean()),
        loss=float((np.maximum(ceilings, 0.0) - np.minimum(floors, 0.0)).max()),
    )
