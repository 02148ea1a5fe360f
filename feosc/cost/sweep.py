"""The cost as the model holds more and more wavelengths, and where the quantum computer overtakes the cluster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Case
from feosc.charts import new_chart, save_chart
from feosc.cost.estimate import CLUSTER, MACHINE, CostEstimator, read_for_cost
from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.report import Cost, Method
from feosc.cost.text import count_text, time_text
from feosc.errors import InputError
from feosc.machine import progress_bar

_MOST_DOUBLINGS = 12
_TIME_LINES = {"second": 1.0, "day": 86400.0, "year": 3.156e7, "10⁹ years": 3.156e16}


@dataclass(frozen=True)
class Sweep:
    """Costs at `scales` times the frequency in the same domain, with as many points for each wavelength.

    Where Q does not depend on frequency, that is the same problem as a domain `scales` times as large, followed for as
    many times as long, at the case's own frequency.

    Attributes:
        scales: 1, 2, 4 and so on.
        costs: one for each scale.
        frequency: the case's dominant frequency in Hz.
        size: the longest side of its domain in metres.
    """

    scales: Sequence[int]
    costs: Sequence[Cost]
    frequency: float
    size: float

    @property
    def crossover(self) -> float | None:
        """The scale from which the quantum estimate is the faster up to the sweep's end; None if it is not there."""
        gaps = np.log([cost.slowdown for cost in self.costs])
        if gaps[-1] > 0:
            return None
        if (gaps <= 0).all():
            return float(self.scales[0])
        last = int(np.flatnonzero(gaps > 0)[-1])
        return float(self.scales[last] * 2 ** (gaps[last] / (gaps[last] - gaps[last + 1])))

    @property
    def verdict(self) -> str:
        """The crossover in words, or why there is none."""
        scale = self.crossover
        if scale is not None:
            seconds = np.exp(np.interp(np.log(scale), np.log(self.scales), np.log(self._times()[-1])))
            return f"Crossover at {self._named(scale)}, where the cluster takes {time_text(seconds)}."
        # The estimator's depth moves in steps, so the trend is read over two doublings.
        before = self.costs[max(len(self.costs) - 3, 0)]
        after = self.costs[-1]
        power = math.log2(after.slowdown / before.slowdown) / min(len(self.costs) - 1, 2)
        start = f"No crossover up to {self._named(self.scales[-1])}: the cluster is {after.slowdown:.1g} times faster"
        if after.share.basis in ("modelled", "pilot") and after.share.surviving < 0.01:
            return f"{start}, and attenuation shrinks the signal exponentially, which no power of the size outruns."
        if power >= 0:
            return f"{start}, and the gap is not closing."
        return f"{start}. The gap closes as the size to the power {-power:.1f}; sweep further to see whether it ends."

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        rows = [
            {"scale": scale, "frequency": scale * self.frequency, "size": scale * self.size, **cost.summary()}
            for scale, cost in zip(self.scales, self.costs, strict=True)
        ]
        return {"crossover": self.crossover, "verdict": self.verdict, "points": rows}

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the times, and the factors of the target's share, against frequency and domain size, into `path`."""
        figure, (times, shares) = new_chart(2)
        frequencies = self.frequency * np.array(self.scales)
        labels = ("quantum, one evolution", "quantum, energy estimate", "cluster, light cone")
        for seconds, label, style in zip(self._times(), labels, ("C0:", "C0o-", "C1s-"), strict=True):
            times.loglog(frequencies, seconds, style, label=label, markersize=4)
        low, high = times.get_ylim()
        times.set(ylabel="time (s)", ylim=(max(low, self._times().min() / 30), min(high, 1e30)))
        for name, seconds in _TIME_LINES.items():
            if times.get_ylim()[0] < seconds < times.get_ylim()[1]:
                times.axhline(seconds, color="0.6", linewidth=0.6)
                times.text(
                    1.01, seconds, name, transform=times.get_yaxis_transform(), va="center", color="0.4", size="small"
                )
        if self.crossover:
            times.axvline(self.crossover * self.frequency, color="k", linestyle="--", linewidth=0.8, label="crossover")
        values = [_best(cost).share for cost in self.costs]
        surviving = np.array([max(cost.share.surviving, 1e-300) for cost in self.costs])
        caught = np.array([max(cost.share.caught, 1e-300) for cost in self.costs])
        shares.loglog(frequencies, surviving, color="C3", label="left by attenuation")
        shares.loglog(frequencies, caught, color="C4", label="in the target")
        shares.loglog(frequencies, values, "ko-", markersize=4, label="share of what is loaded")
        shares.set(ylabel="fraction", ylim=(max(min(values) / 10, min(max(values) * 1e-20, 1e-30)), 3))
        per_hertz = self.size / 1e3 / self.frequency
        for axes in (times, shares):
            axes.set_xlabel("frequency in the case's domain (Hz)")
            top = axes.secondary_xaxis("top", functions=(lambda f: f * per_hertz, lambda size: size / per_hertz))
            top.set_xlabel("or domain at the case's frequency (km)")
            axes.legend(fontsize="small")
        save_chart(figure, path)

    def __str__(self) -> str:
        rows = [["Hz", "or km", "N", "qubits", "queries", "share", "one evolution", "estimate", "cluster"]]
        for scale, cost, seconds in zip(self.scales, self.costs, self._times().T, strict=True):
            sizes = f"{scale * self.frequency:.4g}", f"{scale * self.size / 1e3:.5g}"
            best = _best(cost)
            counts = map(
                count_text, (best.mesh.entries if best.mesh else cost.entries, best.evolution.qubits, best.queries)
            )
            rows.append([*sizes, *counts, f"{best.share:.1e}", *map(time_text, seconds)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*("  ".join(map(str.rjust, row, widths)) for row in rows), "", self.verdict])

    def _times(self) -> FloatArray:
        """(3, scales) the seconds of one evolution, of the quantum estimate, and of the cluster."""
        rows = [(_best(c).evolution.seconds, _best(c).seconds, c.classical.cone_seconds) for c in self.costs]
        return np.transpose(rows)

    def _named(self, scale: float) -> str:
        return f"{scale * self.frequency:.3g} Hz (or {scale * self.size / 1e3:.3g} km)"


def _best(cost: Cost) -> Method:
    assert cost.best is not None
    return cost.best


def sweep_cost(
    case: Case | str | PathLike[str],
    *,
    doublings: int = 6,
    target: str | None = None,
    relative_error: float = 0.1,
    share: float | None = None,
    machine: SurfaceCode = MACHINE,
    cluster: Cluster = CLUSTER,
    progress: bool = False,
    remesh: bool = True,
) -> Sweep:
    """The case's cost, and that after each doubling of its frequency or size.

    Args:
        case, target, relative_error, share, machine, cluster, remesh: as in `estimate_cost`.
        doublings: how many times the model is doubled.
        progress: show a progress bar.
    """
    if not 1 <= doublings <= _MOST_DOUBLINGS:
        raise InputError(f"a sweep takes from 1 to {_MOST_DOUBLINGS} doublings, not {doublings}")
    scales = [1 << power for power in range(doublings + 1)]
    costs = []
    with read_for_cost(case) as ready, progress_bar(len(scales), "sweep", show=progress, unit="size") as bar:
        estimator = CostEstimator(ready, target, relative_error, share, machine, cluster, remesh)
        for scale in scales:
            costs.append(estimator.cost(scale, in_sweep=True))
            bar.update()
        model = estimator.sampled.model
        return Sweep(scales, costs, max(model.frequencies), float(np.ptp(model.mesh.bounds, axis=1).max()))
