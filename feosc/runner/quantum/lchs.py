"""A run by LCHS, as one coherent circuit or as a circuit for each node."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import cast

import numpy as np

from feosc.arrays import FloatArray
from feosc.fem.receivers.seismograms import seismograms
from feosc.fem.sampling import OutputTimes
from feosc.machine import usable_cores
from feosc.oracles.choice import Choice, plan_lchs, quantum_options
from feosc.parallel import Processes, processes_on_machine
from feosc.quantum import Simulation, Solution
from feosc.quantum.backends.aer_memory import require_room_on_aer
from feosc.quantum.backends.exporting import export_planned
from feosc.quantum.backends.node_sums import Workers
from feosc.quantum.options import Backend
from feosc.quantum.solution import OnState, describe_planned, solve_planned
from feosc.quantum.summary import LchsSummary
from feosc.results.folder import CHECKPOINT
from feosc.runner.job import Job
from feosc.runner.quantum.direct import differentiated, integrated, require_direct, source_rate
from feosc.runner.quantum.output import SnapshotWriter, described, write_energies
from feosc.runner.recorder import Recorder
from feosc.runner.summary import QuantumSummary, Summary

_RECORDS_PER_PERIOD = 20


class LchsRun:
    """The `PlannedRun` of LCHS. The job's processes share the nodes, except those of one coherent circuit on Aer."""

    def __init__(self, job: Job, backend: str | None) -> None:
        """For a backend, or with None for export."""
        self.job, self.backend = job, backend
        self.discretisation = job.model.members[0]
        self.options = quantum_options(job.model.case)
        self.problem = job.model.problem(probes=backend is not None)

    def describe(self, summary: Summary) -> Summary:
        choice, simulation = self._plan()
        quantum = QuantumSummary(circuit=describe_planned(simulation), oracles_reason=choice.reason)
        return described(summary, quantum, self.backend)

    def export(self, path: Path) -> QuantumSummary:
        """Write the circuit, and describe it."""
        choice, simulation = self._plan()
        export_planned(simulation, path)
        return QuantumSummary(circuit=describe_planned(simulation), oracles_reason=choice.reason)

    def solve(self, summary: Summary) -> None:
        job = self.job
        if self.backend == "aer":
            require_direct(job.model)
        output = job.sampling.merged(self._record_times())
        choice, simulation = self._plan(output.times.tolist())
        quantum = QuantumSummary(oracles_reason=choice.reason, steps=len(output.times) - 1)
        summary = replace(summary, ranks=1, quantum=quantum)  # the root writes the whole result
        recorder = Recorder(replace(job, processes=Processes()), self.discretisation, summary)
        if self.options.algorithm == "lchs-nodes":
            self._begin_resumable(recorder, simulation)
        on_state = None
        if job.processes.is_root and output.has_snapshot.any():
            on_state = SnapshotWriter(recorder, job.model, self.problem, output.times, output.has_snapshot).add
        solution, solved = self._run(simulation, "state", on_state)
        traces = self._seismograms(simulation, solution, output)
        if not job.processes.is_root:
            return
        recorder.summary = replace(recorder.summary, quantum=replace(quantum, circuit=solved))
        with recorder.writing():
            recorder.begin()
            sampled = output.has_energies
            energies = {name: values[sampled] for name, values in solution.energies.items()}
            intervals = {name: values[sampled] for name, values in solution.intervals.items()}
            write_energies(recorder, output.times[sampled], energies, intervals)
            recorder.seismograms(job.sampling.seismogram_times, traces)
            recorder.network(job.model.assemblies[0], solution.state[0])
        recorder.finish()

    def _plan(self, times: Sequence[float] | None = None) -> tuple[Choice, Simulation]:
        problem = self.problem if times is None else differentiated(self.problem, self._accelerations())
        return plan_lchs(self.job.model.case, problem, self.options, backend=self.backend, times=times)

    def _begin_resumable(self, recorder: Recorder, simulation: Simulation) -> None:
        """The folder must hold an unfinished result before the first node is kept in it."""
        if self.backend == "aer":
            require_room_on_aer(simulation.widest_circuit())
        if self.job.processes.is_root:
            recorder.begin()
        self.job.processes.barrier()

    def _run(self, simulation: Simulation, name: str, on_state: OnState | None = None) -> tuple[Solution, LchsSummary]:
        """`name` tells this run's checkpoints from those of the job's other runs."""
        job = self.job
        cores = job.model.case.solver.threads or usable_cores(processes_on_machine())
        workers = Workers(job.processes.comm, max(cores, 1), job.folder / CHECKPOINT / f"nodes-{name}")
        try:
            backend = cast(Backend, self.backend)
            return solve_planned(simulation, backend, workers, progress=job.shows_progress, on_state=on_state)
        except KeyboardInterrupt:
            if self.options.algorithm != "lchs-nodes":
                raise
            raise KeyboardInterrupt(f"the finished nodes are kept in {job.folder}; give --resume to go on") from None

    def _accelerations(self) -> list[str]:
        """The channels whose one derivative comes straight from the state."""
        channels = self.discretisation.channels
        if self.discretisation.medium.changing:
            return []
        return [name for name, order in zip(channels.names, channels.derivatives, strict=True) if order == 1]

    def _seismograms(self, simulation: Simulation, solution: Solution, output: OutputTimes) -> FloatArray:
        """(channels, times). The emulator's records are integrated afterwards. Aer runs the integrals' own problems."""
        channels = self.discretisation.channels
        recorded = output.times[output.has_record]
        orders = dict(zip(channels.names, channels.derivatives.tolist(), strict=True))
        records = {name: values[output.has_record] for name, values in solution.probes.items()}
        for name in self._accelerations():
            records[name] = records[name] + source_rate(self.problem, name, recorded)
            orders[name] = 0
        if self.backend == "aer":
            return self._with_integrals(records, orders, simulation, recorded)
        traces = np.array([records[name] for name in channels.names])
        if not len(recorded):
            return traces
        remaining = replace(channels, derivatives=np.array(list(orders.values())))
        wanted = self.job.sampling.seismogram_times
        return seismograms(remaining, np.arange(len(traces)), self.discretisation.medium, recorded, traces, wanted)

    def _with_integrals(
        self, records: dict[str, FloatArray], orders: dict[str, int], simulation: Simulation, times: FloatArray
    ) -> FloatArray:
        # Lattice oracles load the first problem's own sources, so they do not serve for its integrals.
        oracles = None if simulation.oracles.loaders else simulation.oracles
        problem = self.problem
        most_integrals = -min(orders.values(), default=0)
        for count in range(1, most_integrals + 1):
            problem = integrated(problem)
            names = [name for name, order in orders.items() if order == -count]
            if names:
                integral = Simulation.of(problem, self.options, times=times.tolist(), oracles=oracles)
                solution, _ = self._run(integral, f"integral{count}")
                records |= {name: solution.probes[name] for name in names}
        return np.array([records[name] for name in orders])

    def _record_times(self) -> FloatArray:
        """On Aer the seismograms' own times. The emulator's records are interpolated, and so are finely spaced."""
        model, sampling = self.job.model, self.job.sampling
        if self.backend == "aer" or not model.case.receivers:
            return sampling.seismogram_times
        count = max(16, _RECORDS_PER_PERIOD * model.case.duration * model.timing_frequency)
        return np.linspace(0, model.case.duration, sampling.samples * ceil(count / sampling.samples) + 1)
