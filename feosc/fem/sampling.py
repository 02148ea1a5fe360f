"""The times at which a run gives its energies, its snapshots and its seismograms."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.case import Case
from feosc.errors import warn
from feosc.fem.model import Model
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.machine import require_memory

_SAMPLE_COUNTS = (160, 80, 40, 20, 10)
_STEPS_PER_SAMPLE = 10
_CHEAP = 20_000  # quadrature points up to which samples cost nothing that a user would notice
_MOST_SNAPSHOTS = {1: 160, 2: 40, 3: 40}  # by dimension; in one they make the picture's time axis
_SNAPSHOT_BUDGET = 1e9  # bytes that all the default snapshots of a run may take
_BYTES_PER_NODE = 100
_SAMPLES_PER_PERIOD = 50


@dataclass(frozen=True, eq=False)
class Sampling:
    """The output times of one run of a model: those that `[output]` asks for, or else those that it can afford.

    Attributes:
        siblings: the shots or realisations, this one included, that share the run's disk space.
        aligned: whether the times must be exactly those of the siblings.
        steps: of a solver with a fixed step, once they are known.
        wavefields: False leaves out the snapshots, whatever the case says.
    """

    model: Model
    siblings: int = 1
    aligned: bool = False
    steps: float = inf
    wavefields: bool = True

    @property
    def samples(self) -> int:
        """Rows of energies after time 0. LCHS on Aer pays a circuit for each, and leapfrog two steps."""
        case = self.model.case
        if case.output.samples:
            return case.output.samples
        if case.solver.one_circuit_a_time:
            return 1
        if self.aligned or case.solver.backend != "classical":
            return 40
        affordable = self.steps / _STEPS_PER_SAMPLE
        if self.model.n_points <= _CHEAP:
            affordable = max(affordable, 80)
        return next((count for count in _SAMPLE_COUNTS if count <= affordable), _SAMPLE_COUNTS[-1])

    @property
    def energy_times(self) -> FloatArray:
        """Evenly from 0 to the duration."""
        return np.linspace(0, self.model.case.duration, self.samples + 1)

    @property
    def snapshot_times(self) -> FloatArray:
        """They are among the energies' times, unless the case asks for a number of its own."""
        case = self.model.case
        count = case.output.snapshots
        if count == 0 or not self.wavefields:
            return np.zeros(0)
        if count is None:
            count = self._affordable_snapshots()
        times = np.linspace(0, case.duration, count + 1)
        if count == 1 and not case.initial:
            return times[1:]  # the model is at rest at time 0
        return times

    def _affordable_snapshots(self) -> int:
        """The most snapshots after time 0 that fit in the budget and divide the energies' samples."""
        size = _BYTES_PER_NODE * self.model.n_nodes * self.siblings
        most = min(_MOST_SNAPSHOTS[self.model.mesh.dimension], self.samples)
        fitting = int(np.clip(_SNAPSHOT_BUDGET // size - 1, 1, most))
        return next(count for count in range(fitting, 0, -1) if self.samples % count == 0)

    @property
    def seismogram_times(self) -> FloatArray:
        """Evenly from 0 to the duration; none without receivers."""
        if not self.model.case.receivers:
            return np.zeros(0)
        return np.linspace(0, self.model.case.duration, self._seismogram_intervals() + 1)

    def _seismogram_intervals(self) -> int:
        case = self.model.case
        if case.output.sample_interval is not None:
            return max(1, ceil(case.duration / case.output.sample_interval * (1 - 1e-9)))
        if case.solver.one_circuit_a_time:
            return self.samples
        periods = case.duration * self.model.timing_frequency
        return 100 * ceil(periods * _SAMPLES_PER_PERIOD / 100)

    def check_seismograms(self) -> None:
        """Warn of a doubtful `sample_interval`, and refuse seismograms that would not fit in memory."""
        model, case = self.model, self.model.case
        if not case.receivers:
            return
        count, interval = self._seismogram_intervals(), case.output.sample_interval
        if interval is not None:
            if abs(count * interval / case.duration - 1) > 1e-6:
                warn(f"sample_interval does not divide the duration, so it is {case.duration / count:.6g} s")
            highest = HIGHEST_PER_DOMINANT * model.timing_frequency
            if 2 * highest * interval > 1:
                warn(f"a sample_interval of {interval:g} s aliases waves of {highest:.3g} Hz")
        channels = len(model.members[0].receivers) * model.mesh.dimension
        require_memory(32.0 * count * (channels + 1), "the table of seismograms", "use a longer sample_interval")

    def merged(self, record_times: FloatArray) -> "OutputTimes":
        """The energies' and the snapshots' times in one list with those at which the receivers record."""
        lists = (self.energy_times, self.snapshot_times, record_times)
        slack = 1e-12 * self.model.case.duration  # times that differ only by rounding become one
        times = np.sort(np.concatenate(lists))
        times = times[np.diff(times, append=np.inf) > slack]

        def mask(wanted: FloatArray) -> BoolArray:
            return np.isin(np.arange(len(times)), np.searchsorted(times, wanted - slack))

        return OutputTimes(times, *map(mask, lists))


@dataclass(frozen=True, eq=False)
class OutputTimes:
    """The increasing `times` at which a solver that can stop anywhere is asked for its state.

    Attributes:
        has_energies, has_snapshot, has_record: masks of the times at which each is wanted.
    """

    times: FloatArray
    has_energies: BoolArray
    has_snapshot: BoolArray
    has_record: BoolArray


def energy_table(case: Case, rows: Sequence[Sequence[float]]) -> dict[str, FloatArray]:
    """The named columns of rows that hold a time, the total, kinetic and potential energy, and each subspace's."""
    names = ["time", "total", "kinetic", "potential", *(subspace.name for subspace in case.subspaces)]
    return dict(zip(names, np.transpose(rows), strict=True))
