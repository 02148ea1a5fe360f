"""A run by LCHS, as one coherent circuit or as a circuit for each node."""

from collections.abc import Iterable, Mapping, Sequence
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
from feosc.runner.quantum.output import SnapshotWriter, described, write_energies, write_seismograms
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
        runs = self._integrals(simulation, output.times[output.has_record])
        integrals = {order: integral for order, (integral, _) in runs.items()}
        solved = _with_shots_of(solved, [summary for _, summary in runs.values()])
        if not job.processes.is_root:
            return
        recorder.summary = replace(recorder.summary, quantum=replace(quantum, circuit=solved))
        with recorder.writing():
            recorder.begin()
            sampled = output.has_energies
            energies = {name: values[sampled] for name, values in solution.energies.items()}
            intervals = {name: values[sampled] for name, values in solution.intervals.items()}
            write_energies(recorder, output.times[sampled], energies, intervals)
            self._write_seismograms(recorder, solution, integrals, output)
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

    def _orders(self) -> dict[str, int]:
        """For each channel, the derivatives that its probe's values still need. Integrals are negative."""
        channels = self.discretisation.channels
        orders = dict(zip(channels.names, channels.derivatives.tolist(), strict=True))
        return orders | dict.fromkeys(self._accelerations(), 0)

    def _integrals(self, simulation: Simulation, times: FloatArray) -> dict[int, tuple[Solution, LchsSummary]]:
        """On Aer, the run of the problem whose state is the wave's integral, for each order that a channel needs."""
        if self.backend != "aer":
            return {}
        # Lattice oracles load the first problem's own sources, so they do not serve for its integrals.
        oracles = None if simulation.oracles.loaders else simulation.oracles
        problem, orders = self.problem, set(self._orders().values())
        runs = {}
        for count in range(1, 1 - min(orders, default=0)):
            problem = integrated(problem)
            if -count in orders:
                integral = Simulation.of(problem, self.options, times=times.tolist(), oracles=oracles)
                runs[-count] = self._run(integral, f"integral{count}")
        return runs

    def _write_seismograms(
        self, recorder: Recorder, solution: Solution, integrals: Mapping[int, Solution], output: OutputTimes
    ) -> None:
        """The emulator's records are integrated afterwards. Aer has run the integrals' own problems."""
        orders, accelerations = self._orders(), self._accelerations()
        recorded, wanted = output.times[output.has_record], self.job.sampling.seismogram_times
        records, half_widths = np.zeros((2, len(orders), len(recorded)))
        for row, (name, order) in enumerate(orders.items()):
            run = integrals.get(order, solution)
            samples = output.has_record if run is solution else slice(None)
            records[row] = run.probes[name][samples]
            if run.measured:
                half_widths[row] = abs(run.probe_intervals[name][samples] - records[row, :, None]).max(axis=1)
            if name in accelerations:
                records[row] += source_rate(self.problem, name, recorded)
        remaining = replace(self.discretisation.channels, derivatives=np.array(list(orders.values())))

        def transform(values: FloatArray) -> FloatArray:
            if self.backend == "aer" or not len(recorded):
                return values
            rows, medium = np.arange(len(values)), self.discretisation.medium
            return remaining.mixed(seismograms(remaining, rows, medium, recorded, values, wanted))

        has_errors = solution.measured and bool(orders)
        write_seismograms(recorder, list(orders), wanted, transform, records, half_widths if has_errors else None)

    def _record_times(self) -> FloatArray:
        """On Aer the seismograms' own times. The emulator's records are interpolated, and so are finely spaced."""
        model, sampling = self.job.model, self.job.sampling
        if self.backend == "aer" or not model.case.receivers:
            return sampling.seismogram_times
        count = max(16, _RECORDS_PER_PERIOD * model.case.duration * model.timing_frequency)
        return np.linspace(0, model.case.duration, sampling.samples * ceil(count / sampling.samples) + 1)


def _with_shots_of(summary: LchsSummary, others: Iterable[LchsSummary]) -> LchsSummary:
    """The summary, with the cost of the other runs' shots added to its own."""
    readouts = [each.readout for each in (summary, *others) if each.readout and each.readout.shots is not None]
    if not readouts:
        return summary
    total = replace(
        readouts[0],
        shots=sum(each.shots or 0 for each in readouts),
        preparations=sum(each.preparations or 0 for each in readouts),
        queries=sum(each.queries or 0 for each in readouts),
    )
    return replace(summary, readout=total)
