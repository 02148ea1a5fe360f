"""Solving a case classically in memory, with no result folder."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from feosc.arrays import FloatArray

if TYPE_CHECKING:
    from feosc.case import Case
    from feosc.fem import Model


@dataclass(frozen=True, eq=False)
class Solution:
    """What a classical run found. Tables are dictionaries of columns, the first being `time`, as in a `Result`.

    Attributes:
        energies: `total`, `kinetic`, `potential` and each subspace, in joules.
        seismograms: `NAME`, or `NAME.x` and so on, in SI units. Empty if the case has no receiver.
        snapshot_times: in seconds. Empty unless wavefields were asked for.
        wavefields: for each of those times, the nodes' `velocity` (nodes, components), and their `pressure` and
            `kinetic`, `potential` and `dissipated` energy densities (nodes,).
        positions: (nodes, d) in metres.
        volumes: (nodes,) each node's share of the volume, which turns an energy density into energy.
        method: "leapfrog" or "taylor".
        time_step: in seconds.
    """

    energies: dict[str, FloatArray]
    seismograms: dict[str, FloatArray]
    snapshot_times: FloatArray
    wavefields: list[dict[str, FloatArray]]
    positions: FloatArray
    volumes: FloatArray
    method: str
    time_step: float


def solve(case: "Case | Model", *, wavefields: bool = False) -> Solution:
    """Solve a case, or the model that `discretise` made of one, in this process. Nothing is written to disk.

    It gives the numbers of `feosc.run` on the classical backend, whichever backend the case names.

    Args:
        case: with one shot and one set of materials.
        wavefields: keep the snapshots that the case's `[output]` describes.

    >>> from feosc import Case, Initial, Material
    >>> rod = Case(
    ...     physics="sh",
    ...     duration=0.1,
    ...     mesh={"box": [[0, 1000]], "cells": [20]},
    ...     materials=[Material(density=2000, vs=2000)],
    ...     initial=[Initial(center=[500], width=50)],
    ... )
    >>> energies = solve(rod).energies
    >>> print(round(energies["kinetic"][-1] / energies["total"][-1], 3))
    0.5
    """
    from feosc.classical.in_memory import solve_in_memory  # `propagate` has no need of the finite elements

    return solve_in_memory(case, wavefields)
