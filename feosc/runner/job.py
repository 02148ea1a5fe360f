"""One run of one model: what it is given, when it samples, and what it says of itself."""

import time
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.errors import kept_warnings, warn
from feosc.fem import Model
from feosc.fem.guidance import points_per_wavelength
from feosc.fem.sources.wavelets import HIGHEST_PER_DOMINANT
from feosc.machine import require_memory
from feosc.parallel import Processes
from feosc.results.result import FORMAT_VERSION
from feosc.results.seismic import segy_interval
from feosc.version import __version__

_SAMPLES = (160, 80, 40, 20, 10)
_STEPS_PER_SAMPLE = 10
_CHEAP = 20_000  # quadrature points up to which samples cost nothing that a user would notice
_SNAPSHOTS = {1: 160, 2: 40, 3: 40}  # in one dimension they make the picture's time axis
_SNAPSHOT_BUDGET = 1e9  # bytes that all the default snapshots of a run may take
_BYTES_PER_NODE = 100
_SAMPLES_PER_PERIOD = 50


@dataclass(frozen=True, eq=False)
class Job:
    """A model to be solved into a folder.

    Attributes:
        siblings: the shots or realisations, this one included, that share the run's disk space.
        aligned: whether the sample times must be exactly those of the siblings.
        steps: of a solver with a fixed step, once they are known.
        identity: what a resumed run must agree with.
        started: the clock's reading when the set-up began.
    """

    model: Model
    folder: Path = Path()
    team: Processes = field(default_factory=Processes)
    progress: bool = False
    siblings: int = 1
    aligned: bool = False
    steps: float = np.inf
    identity: dict[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)

    @property
    def samples(self) -> int:
        """Rows of energies after time 0. On Aer each is a circuit of its own, and leapfrog pays two steps for one."""
        case = self.model.case
        affordable = max(self.steps / _STEPS_PER_SAMPLE, 80 * (self.model.n_points <= _CHEAP))
        most = 40 if self.aligned or case.solver.backend == "emulator" else affordable
        fitting = next((count for count in _SAMPLES if count <= most), _SAMPLES[-1])
        return case.output.samples or (1 if case.solver.backend == "aer" else fitting)

    @property
    def energy_times(self) -> Array:
        return np.linspace(0, self.model.case.duration, self.samples + 1)

    @property
    def snapshot_times(self) -> Array:
        """By default as many as fit in the budget. They are among the energies' times unless more were asked for."""
        model, count = self.model, self.model.case.output.snapshots
        if count is None:
            size = _BYTES_PER_NODE * model.n_nodes * self.siblings
            count = int(np.clip(_SNAPSHOT_BUDGET // size - 1, 1, min(_SNAPSHOTS[model.mesh.dimension], self.samples)))
            count = next(fewer for fewer in range(count, 0, -1) if self.samples % fewer == 0)
        times = np.linspace(0, model.case.duration, count + 1)
        return times[1:] if count == 0 or (count == 1 and not model.case.initial) else times

    @cached_property
    def seismogram_times(self) -> Array:
        case, frequency = self.model.case, max(self.model.frequencies)
        if not case.receivers:
            return np.zeros(0)
        if (interval := case.output.sample_interval) is None:
            natural = 100 * ceil(case.duration * frequency * _SAMPLES_PER_PERIOD / 100)
            count = self.samples if case.solver.backend == "aer" else natural
        else:
            count = max(1, ceil(case.duration / interval * (1 - 1e-9)))
            if abs(count * interval / case.duration - 1) > 1e-6:
                warn(f"sample_interval does not divide the duration, so it is {case.duration / count:.6g} s")
            if 2 * HIGHEST_PER_DOMINANT * frequency * interval > 1:
                warn(f"a sample_interval of {interval:g} s aliases waves of {HIGHEST_PER_DOMINANT * frequency:.3g} Hz")
        channels = len(self.model.members[0].receivers) * self.model.mesh.dimension
        require_memory(32.0 * count * (channels + 1), "the table of seismograms", "use a longer sample_interval")
        times = np.linspace(0, case.duration, count + 1)
        if "segy" in case.output.formats:
            segy_interval(times)
        return times

    def summary(self) -> dict[str, Any]:
        """What is known of the run before it starts."""
        model, relaxation = self.model, self.model.relaxation
        case, prony = model.case.to_dict(), relaxation.summary()
        case["mesh"]["order"] = model.order
        case["attenuation"]["reference_frequency"] = prony["reference_frequency"]
        if relaxation.fit:
            case["attenuation"]["band"] = list(relaxation.fit.band)
        return {
            "format_version": FORMAT_VERSION,
            "backend": model.case.solver.backend,
            "dimension": model.mesh.dimension,
            "cells": model.mesh.n_cells,
            "order": model.order,
            "bounds": model.mesh.bounds.tolist(),
            "points_per_wavelength": float(points_per_wavelength(model).min()),
            "highest_frequency": HIGHEST_PER_DOMINANT * max(model.frequencies),
            "prony": prony,
            "subspaces": [subspace.to_dict() for subspace in model.case.subspaces],
            "ranks": self.team.size,
            "warnings": kept_warnings(),
            "case": case,
            "versions": _versions(),
            **({"identity": self.identity} if self.identity else {}),
        }


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-fem", "numba", "qiskit", "qiskit-aer")
    return {"feosc": __version__, **{name: metadata.version(name) for name in libraries}}
