"""Networks whose masses, stiffnesses and viscosities change with time."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, Sparse
from feosc.network.network import Network


@dataclass(frozen=True, eq=False)
class ChangingNetwork:
    """A network as a continuous function of time, on a fixed topology and with a fixed set of bodies.

    Attributes:
        at: time in seconds -> the network then.
        breaks: times at which the rates of change jump. The materials are smooth between them.
        time_scale: seconds over which the materials change noticeably; it sets the step of numerical derivatives.
    """

    at: Callable[[float], Network]
    breaks: Sequence[float] = ()
    time_scale: float = 1.0

    def pieces(self, start: float, end: float) -> list[tuple[float, float]]:
        """The smooth intervals that make up the times from `start` to `end`."""
        edges = [start, *sorted({time for time in self.breaks if start < time < end}), end]
        return list(pairwise(edges))

    def drift(self, time: float) -> FloatArray:
        """(N,) the metric drift [½ (ln m)′; −½ (ln k)′] on L's diagonal at a `time`, or just after it at a break."""
        edges = sorted({0.0, *self.breaks})
        piece = bisect.bisect(edges, time)
        start = edges[max(piece - 1, 0)]
        end = edges[piece] if piece < len(edges) else np.inf
        step = min(1e-5 * self.time_scale, (end - start) / 4)
        centre = min(max(time, start + step), end - step)
        metrics = [self.at(centre + shift).metric for shift in (-step, 0.0, step)]
        before, now, after = (np.log(np.where(metric > 0, metric, 1.0)) for metric in metrics)
        # The slope of the parabola through three times that all lie inside the smooth piece.
        return -((after - before) / (2 * step) + (time - centre) * (after - 2 * now + before) / step**2)

    def dissipator(self, time: float) -> Sparse:
        """L at a `time` in seconds, with the metric drift."""
        return sp.csr_array(self.at(time).dissipator() + sp.diags_array(self.drift(time)))

    def generator(self, time: float) -> Sparse:
        """The real matrix −(iH + L) at a `time` in seconds."""
        return sp.csr_array(self.at(time).generator() - sp.diags_array(self.drift(time)))
