"""Networks whose masses, stiffnesses and viscosities change with time."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, Sparse
from feosc.errors import InputError, warn
from feosc.network.network import Network
from feosc.timeline import Timeline, scan

_LEAST_SAMPLES, _MOST_SAMPLES = 1024, 1 << 17


@dataclass(frozen=True, eq=False)
class ChangingNetwork:
    """A network as a function of time, on a fixed topology and with a fixed set of bodies.

    Its tables may have corners and jumps. Momenta and the bodies' extensions are continuous through a jump.

    Attributes:
        at: time in seconds -> the network then.
        breaks: times at which the tables or their rates of change jump. Those that are left out are searched for.
        time_scale: the seconds that the briefest change lasts. The tables are sampled twice in that time, and at
            least 1,024 times in a run. A change that falls between two samples is missed.
        find_timeline: duration -> the `timeline`, for a caller that can find it without making the networks.
    """

    at: Callable[[float], Network]
    breaks: Sequence[float] = ()
    time_scale: float = 1.0
    find_timeline: Callable[[float], Timeline] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not 0 < self.time_scale < np.inf:
            raise InputError(f"time_scale must be a positive number of seconds, not {self.time_scale}")

    def pieces(self, start: float, end: float) -> list[tuple[float, float]]:
        """The intervals between the `breaks` that make up the times from `start` to `end`."""
        edges = [start, *sorted({time for time in self.breaks if start < time < end}), end]
        return list(pairwise(edges))

    def timeline(self, duration: float) -> Timeline:
        """The pieces of the times up to `duration` on which the tables are smooth. They are found once and kept."""
        if duration not in self._timelines:
            self._timelines[duration] = (self.find_timeline or self._scan)(duration)
        return self._timelines[duration]

    def drift(self, time: float) -> FloatArray:
        """(N,) the metric drift [½ (ln m)′; −½ (ln k)′] on L's diagonal at a `time`, or just after it at a break."""
        edges = self._edges
        piece = bisect.bisect(edges, time)
        start = edges[max(piece - 1, 0)]
        end = edges[piece] if piece < len(edges) else np.inf
        # A power of two is added to a time without rounding.
        step = 2.0 ** math.floor(math.log2(min(1e-5 * self.time_scale, 2e-4 * (end - start))))
        centre = min(max(time, start + 2 * step), end - 2 * step)
        before, now, after = (self.log_metric(centre + shift) for shift in (-step, 0.0, step))
        # The slope of the parabola through three times that all lie inside the smooth piece.
        return -((after - before) / (2 * step) + (time - centre) * (after - 2 * now + before) / step**2)

    def log_metric(self, time: float) -> FloatArray:
        """(N,) ln B^½ at a `time` in seconds, which falls by the integral of the drift. It is 0 for an absent body."""
        metric = self.at(time).metric
        return np.log(np.where(metric > 0, metric, 1.0))

    def dissipator(self, time: float) -> Sparse:
        """L at a `time` in seconds, with the metric drift."""
        return sp.csr_array(self.at(time).dissipator() + sp.diags_array(self.drift(time)))

    def generator(self, time: float) -> Sparse:
        """The real matrix −(iH + L) at a `time` in seconds."""
        return sp.csr_array(self.at(time).generator() - sp.diags_array(self.drift(time)))

    @cached_property
    def _edges(self) -> list[float]:
        return sorted({0.0, *self.breaks})

    @cached_property
    def _timelines(self) -> dict[float, Timeline]:
        return {}

    def _scan(self, duration: float) -> Timeline:
        """Each table is watched through one sum with uneven weights, so that no two changes cancel."""
        samples = max(math.ceil(2 * duration / self.time_scale), _LEAST_SAMPLES)
        if samples > _MOST_SAMPLES:
            samples = _MOST_SAMPLES
            warn(
                f"the network is sampled only every {duration / samples:.2g} s, and its time_scale is "
                f"{self.time_scale:g} s; list the start and the end of each briefer change in breaks"
            )
        first = self.at(0.0)
        weights = np.random.default_rng(0).uniform(0.5, 1.5, first.size + first.n_connectors)
        on_entries, on_connectors = np.split(weights, [first.size])
        on_bodies = on_entries[first.n_masses :]
        present = first.metric > 0
        inverse_masses = first.topology.power(2) @ (1 / first.masses)

        def sums(time: float) -> list[FloatArray]:
            network = self.at(time)
            if not np.array_equal(network.metric > 0, present):
                raise InputError(
                    f"a changing network must keep its masses and bodies, and they differ at {time:.4g} s; "
                    "give a body that comes or goes a small stiffness in place of zero"
                )
            return [
                on_entries[present] @ np.log(network.metric[present] / first.metric[present]),
                duration * on_bodies @ network.rates.ravel(),
                duration * on_connectors @ (network.viscosity * inverse_masses),
            ]

        def at_times(times: FloatArray) -> FloatArray:
            return np.transpose([sums(time) for time in times.tolist()])

        return scan(at_times, duration, samples, breaks=self.breaks, least_size=1.0)
