"""Time steps for changing materials: in each, the generator A = −(iH + L) is frozen at the midpoint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from feosc.arrays import FloatArray, Sparse, norm_bound
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Network
from feosc.quantum.encodings import FrozenNetwork

_MOST_STEPS = 100_000
_MOST_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """The pieces into which time is cut.

    Attributes:
        edges: (steps + 1,) from 0 to the duration.
        error: of freezing, for a state of norm 1 that does not grow.
        drift: the largest rate at which the metric B^½ changes, in 1/s.
    """

    edges: FloatArray
    error: float
    drift: float

    @property
    def midpoints(self) -> FloatArray:
        """The times at which the tables are taken."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def cut_into_steps(networks: Sequence[Network | ChangingNetwork], duration: float, error: float) -> TimeSteps | None:
    """Steps that end at every break and keep the error of freezing within `error`. None if nothing changes.

    A step of length h is wrong by at most h³ (‖A″‖/24 + ‖[A, A′]‖/12) to leading order. A source that enters within
    a step, and a result that is read within one, add h² ‖A′‖/8 each. The derivatives are found by sampling.
    """
    changing = [network for network in networks if isinstance(network, ChangingNetwork)]
    if not changing:
        return None
    breaks = sorted({0.0, duration, *(time for network in changing for time in network.breaks if 0 < time < duration)})
    rows = [row for start, end in pairwise(breaks) for row in _smooth_pieces(changing, start, end)]
    ends, bend, slope, drift, growth = np.transpose(rows)
    breaks = [0.0, *ends]
    lengths = np.diff(breaks)
    # Each piece's error is cost/count², and the counts with the least sum go as the cube roots of the costs.
    cost = 1.1 * lengths**2 * (lengths * bend + slope / 4)
    allowed = error * math.exp(-min(float(lengths @ growth), 600))
    counts = np.ceil(np.cbrt(cost) * np.sqrt(np.cbrt(cost).sum() / allowed)).clip(1)
    if counts.sum() > _MOST_STEPS:
        raise InputError(f"these changing materials need {counts.sum():.3g} time steps at this epsilon; raise it")
    pieces = [np.linspace(*piece, int(count) + 1)[1:] for piece, count in zip(pairwise(breaks), counts, strict=True)]
    return TimeSteps(np.concatenate([[0.0], *pieces]), float((cost / counts**2).sum()), float(drift.max()))


def _smooth_pieces(networks: Sequence[ChangingNetwork], start: float, end: float) -> list[list[float]]:
    """A row for each smooth piece: its end, and `_sampled` on a grid fine enough for the derivatives to settle."""
    time_scale = min(network.time_scale for network in networks)
    previous = np.full(4, np.nan)
    count = int(np.clip(8 * (end - start) / time_scale, 5, 64))
    while count < _MOST_SAMPLES:
        samples = [_sampled(network, start, end, count) for network in networks]
        found = np.max([sizes for sizes, _ in samples], axis=0)
        # The drift is itself a finite difference. Its rounding grows under further differences, and never settles.
        rounding = 1e-9 / time_scale * (count / (end - start)) ** np.array([2, 1])
        if (found[:2] <= 1.1 * previous[:2] + rounding).all():
            return [[end, *(np.maximum(found, previous))]]
        steepest = int(np.argmax([sizes[1] for sizes, _ in samples]))
        if found[1] > 1.5 * previous[1]:
            _, steepest_times = samples[steepest]
            corner = _corner(networks[steepest], *steepest_times)
            if corner:
                return _smooth_pieces(networks, start, corner) + _smooth_pieces(networks, corner, end)
        previous = found
        count = 2 * count + 1
    raise InputError(f"the materials change too roughly between {start:g} s and {end:g} s to be cut into time steps")


def _sampled(network: ChangingNetwork, start: float, end: float, count: int) -> tuple[FloatArray, FloatArray]:
    """The mean of ‖A″‖/24 + ‖[A, A′]‖/12, the largest ‖A′‖ and drift, and the mean rate of growth.

    Also the two neighbouring times between which A changes most.
    """
    step = (end - start) / count
    times = start + step * (np.arange(count) + 0.5)
    recent: list[Sparse] = []
    rows, curvatures = [], []
    for time in times:
        frozen = FrozenNetwork.of(network, time)
        recent = [*recent[-2:], frozen.generator()]
        if len(recent) > 1:
            slope = ((recent[-1] - recent[-2]) / step).tocsr()
            middle = ((recent[-1] + recent[-2]) / 2).tocsr()
            commutator = norm_bound(middle @ slope - slope @ middle)
            rows.append([commutator, norm_bound(slope), abs(frozen.drift).max(), max(-frozen.bounds[0], 0.0)])
        if len(recent) > 2:
            curvatures.append(norm_bound(recent[2] - 2 * recent[1] + recent[0]) / step**2)
    commutators, slopes, drifts, growths = np.transpose(rows)
    sizes = [np.mean(curvatures) / 24 + commutators.mean() / 12, slopes.max(), drifts.max(), growths.mean()]
    return np.array(sizes), times[slopes.argmax() :][:2]


def _corner(network: ChangingNetwork, start: float, end: float) -> float | None:
    """A time between these at which A jumps, as it does at a corner that `breaks` does not list. Found by halving."""

    def changes(first: float, last: float) -> FloatArray:
        before, after = network.at(first).metric, network.at(last).metric
        relative = abs(after - before) / np.where(before > 0, before, 1.0)
        return np.array([norm_bound(network.generator(last) - network.generator(first)), relative.max()])

    whole = part = changes(start, end)
    for _ in range(max(4, int(math.log2((end - start) / (5e-5 * network.time_scale))))):
        middle = (start + end) / 2
        left, right = changes(start, middle), changes(middle, end)
        if left[0] > right[0]:
            end, part = middle, left
        else:
            start, part = middle, right
    if part[1] > 0.5 * whole[1] + 1e-9:
        raise InputError(f"a mass or a stiffness jumps at {end:.4g} s; spread the change over some time")
    return (start + end) / 2 if part[0] > 0.25 * whole[0] else None
