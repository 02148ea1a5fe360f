"""Solving a case classically in memory, with no result folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Case
from feosc.classical.integrator import Integrator
from feosc.classical.methods import plan_integrator
from feosc.errors import InputError, keeping_warnings
from feosc.fem import Model, discretise
from feosc.fem.guidance import advise, advise_points
from feosc.fem.sampling import Sampling, energy_table
from feosc.machine import require_memory
from feosc.parallel import Processes
from feosc.results.peaks import PeakMaps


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
        peaks: as `Result.peaks`. Empty unless the case asks for them.
    """

    energies: dict[str, FloatArray]
    seismograms: dict[str, FloatArray]
    snapshot_times: FloatArray
    wavefields: list[dict[str, FloatArray]]
    positions: FloatArray
    volumes: FloatArray
    method: str
    time_step: float
    peaks: dict[str, FloatArray] = field(default_factory=dict)


def solve(case: Case | Model, *, wavefields: bool = False) -> Solution:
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
    with keeping_warnings():
        model = _classical_model(case)
        advise(model)
        sampling = Sampling(model, wavefields=wavefields)
        sampling.check_seismograms()
        integrator = plan_integrator(sampling, Processes())
        advise_points(integrator.discretisation)
        output = _ArrayOutput(integrator)
        integrator.start()
        integrator.run(output)
    return output.solution()


def _classical_model(given: Case | Model) -> Model:
    if not isinstance(given, Case | Model):
        raise InputError(f"solve takes a Case or a Model, not a {type(given).__name__}; read a file with read_case")
    case = given.case if isinstance(given, Model) else given
    if case.shots:
        raise InputError("shot: solve takes one shot at a time; choose one with Case.firing, or use feosc.run")
    if case.realizations or case.draws:
        raise InputError("solve takes one set of materials; use feosc.run for realisations")
    classical = replace(case, solver=replace(case.solver, backend="classical"))
    return replace(given, case=classical) if isinstance(given, Model) else discretise(classical)


class _ArrayOutput:
    """The `Output` that keeps everything."""

    def __init__(self, integrator: Integrator) -> None:
        self.integrator = integrator
        discretisation = integrator.discretisation
        self.volumes = discretisation.lumped.solid_volume + discretisation.lumped.fluid_volume
        self.rows: list[list[float]] = []
        self.snapshot_times: list[float] = []
        self.wavefields: list[dict[str, FloatArray]] = []

        n_records, n_channels = integrator.records_in(integrator.total_steps), len(discretisation.channels.names)
        advice = "use feosc.run, which keeps them on disk"
        require_memory(8.0 * n_records * n_channels, "keeping the receivers' records", advice)
        snapshots = len(integrator.sampling.snapshot_times)
        numbers = snapshots * len(self.volumes) * (4 + discretisation.mesh.dimension)
        require_memory(8.0 * numbers, f"keeping {snapshots} wavefields", advice)
        self.records = np.zeros((n_records, n_channels))
        self._unused_records = iter(self.records)

    def energies(self, time: float, values: Sequence[float]) -> None:
        self.rows.append([time, *values])

    def snapshot(self, time: float, compute: Callable[[], dict[str, FloatArray]]) -> None:
        fields = compute()
        for name in ("kinetic", "potential", "dissipated"):
            fields[name] = np.maximum(fields[name], 0) / self.volumes
        self.snapshot_times.append(time)
        self.wavefields.append(fields)

    def next_record(self) -> FloatArray:
        return next(self._unused_records)

    def reached(self, done: int) -> None:
        """Nothing is saved on the way."""

    def solution(self) -> Solution:
        """What the finished run found."""
        discretisation, plan = self.integrator.discretisation, self.integrator.plan
        seismograms = {}
        if discretisation.channels.names:
            times, traces = self.integrator.seismograms(self.records.T)
            seismograms = {"time": times, **dict(zip(discretisation.channels.names, traces, strict=True))}
        peaks = {}
        if self.integrator.peaks:
            ground = discretisation.ground
            peaks = PeakMaps.joined(
                [PeakMaps.of(ground.positions, ground.cells, self.integrator.peaks.peaks())]
            ).table()
        return Solution(
            energies=energy_table(discretisation.case, self.rows),
            seismograms=seismograms,
            snapshot_times=np.array(self.snapshot_times),
            wavefields=self.wavefields,
            positions=discretisation.space.positions,
            volumes=self.volumes,
            method=plan.method,
            time_step=plan.time_step,
            peaks=peaks,
        )
