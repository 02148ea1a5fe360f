"""A classical run into a result folder, with checkpoints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from feosc.arrays import FloatArray
from feosc.classical.integrator import Integrator
from feosc.classical.methods import plan_integrator
from feosc.classical.propagation import Propagation
from feosc.machine import progress_bar
from feosc.parallel import processes_on_machine
from feosc.runner.checkpoint import Checkpoints
from feosc.runner.job import Job
from feosc.runner.recorder import Recorder
from feosc.runner.records import RecordFile
from feosc.runner.summary import Summary


class ClassicalRun:
    """The `PlannedRun` of leapfrog and of the propagator."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.integrator = plan_integrator(job.sampling, job.processes, processes_on_machine(), job.checkpoint)
        self.discretisation = self.integrator.discretisation

    def describe(self, summary: Summary) -> Summary:
        return replace(summary, classical=self.integrator.plan)

    def solve(self, summary: Summary) -> None:
        job, integrator = self.job, self.integrator
        state = integrator.start()
        recorder = Recorder(job, self.discretisation, self.describe(summary))
        recorder.begin()
        checkpoints = Checkpoints(recorder, state, integrator.settings)
        done = checkpoints.restore(job.checkpoint)
        channels = len(self.discretisation.channels.names)
        records = RecordFile(checkpoints.records_path, channels, integrator.records_in(done))

        bar = progress_bar(integrator.total_steps, "time steps", show=job.shows_progress, done=done)
        output = _FolderOutput(integrator, recorder, records, checkpoints, bar)
        with bar, checkpoints.guarding():
            integrator.run(output, done)

        recorder.count_as_setup(integrator.compile_seconds)
        with recorder.writing():
            output.write_motion()
            if isinstance(integrator, Propagation):
                recorder.network(integrator.assembly, integrator.state)
        recorder.finish()


@dataclass(frozen=True, eq=False)
class _FolderOutput:
    """The `Output` that writes to a result folder."""

    integrator: Integrator
    recorder: Recorder
    records: RecordFile
    checkpoints: Checkpoints
    bar: Any

    def energies(self, time: float, values: Sequence[float]) -> None:
        self.recorder.energies(time, values)

    def snapshot(self, time: float, compute: Callable[[], dict[str, FloatArray]]) -> None:
        with self.recorder.writing():
            self.recorder.snapshot(time, compute())

    def next_record(self) -> FloatArray:
        return self.records.next_row()

    def reached(self, done: int) -> None:
        self.bar.update(done - self.bar.n)
        self.checkpoints.offer(done, self.write_motion)

    def write_motion(self) -> None:
        """Write the peaks so far, and the traces as far as the records reach."""
        if self.integrator.peaks:
            self.recorder.peaks(self.integrator.peaks.peaks())
        if self.integrator.discretisation.channels.names:
            self.recorder.seismograms(*self.integrator.seismograms(self.records.table()))
