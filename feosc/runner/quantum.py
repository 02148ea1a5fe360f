"""A run on Aer or on the emulator, and the export of its circuit."""

from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path
from typing import cast

import numpy as np

from feosc import quantum
from feosc.arrays import FloatArray
from feosc.cost import choose_oracles
from feosc.errors import located, warn
from feosc.fem.assembly.fields import NodalFields
from feosc.fem.receivers.seismograms import seismograms
from feosc.fem.sampling import OutputTimes
from feosc.machine import usable_memory
from feosc.network import Ensemble, Problem
from feosc.parallel import Processes
from feosc.quantum.options import Backend
from feosc.results.files import write_table
from feosc.runner.checks import check_room_on_aer
from feosc.runner.direct import differentiated, direct_push, integrated, require_direct
from feosc.runner.job import Job
from feosc.runner.recorder import Recorder
from feosc.runner.summary import QuantumSummary, Summary

_RECORDS_PER_PERIOD = 20


class QuantumRun:
    """The `PlannedRun` of the quantum backends. The job's processes share the emulator's quadrature nodes."""

    def __init__(self, job: Job, problem: Problem | Ensemble, backend: str | None) -> None:
        """Plan a problem for a backend, or with None for export."""
        self.job, self.problem, self.backend = job, problem, backend
        self.discretisation = job.model.members[0]
        with located("solver"):
            self.options = quantum.Options(**job.model.case.solver.quantum_options())
        self.choice = choose_oracles(job.model.case, problem, backend=backend)

    @classmethod
    def for_backend(cls, job: Job) -> "QuantumRun":
        """The plan for the case's own backend."""
        backend = job.model.case.solver.backend
        if backend == "aer":
            check_room_on_aer(job.model)
        return cls(job, job.model.problem(), backend)

    @classmethod
    def for_export(cls, job: Job) -> "QuantumRun":
        """The plan for a circuit that is to run elsewhere."""
        return cls(job, job.model.problem(probes=False), None)

    def describe(self, summary: Summary) -> Summary:
        described = self._described()
        if self.backend == "aer" and described.circuit["aer_memory"] > usable_memory():
            qubits = described.circuit["qubits"]
            warn(f"Aer cannot hold these {qubits} qubits here, so the run would be refused; use the emulator")
        return replace(summary, quantum=described)

    def export(self, path: Path) -> QuantumSummary:
        """Write the circuit, and describe it."""
        quantum.export(self.problem, path, self.options, oracles=self.choice.oracles)
        return self._described()

    def _described(self) -> QuantumSummary:
        circuit = quantum.describe(self.problem, self.options, oracles=self.choice.oracles)
        return QuantumSummary(circuit=circuit, oracles_reason=self.choice.reason)

    def solve(self, summary: Summary) -> None:
        job, problem, channels = self.job, self.problem, self.discretisation.channels
        if self.backend == "aer":
            require_direct(job.model)
        wanted, recorded = job.sampling.seismogram_times, self._record_times()
        output_times = job.sampling.merged(recorded)
        planned = QuantumSummary(circuit={}, oracles_reason=self.choice.reason, steps=len(output_times.times) - 1)
        summary = replace(summary, ranks=1, quantum=planned)  # the root writes the whole result
        recorder = Recorder(replace(job, processes=Processes()), self.discretisation, summary)
        on_state = None
        if job.processes.is_root and output_times.has_snapshot.any():
            on_state = _Wavefield(recorder, job, problem, output_times).add

        solved = partial(
            quantum.solve,
            backend=cast(Backend, self.backend),
            options=self.options,
            comm=job.processes.comm,
            progress=job.shows_progress,
        )
        orders = dict(zip(channels.names, channels.derivatives.tolist(), strict=True))
        rates = [name for name, order in orders.items() if order == 1 and not self.discretisation.medium.changing]
        times = output_times.times.tolist()
        solution = solved(differentiated(problem, rates), times=times, on_state=on_state, oracles=self.choice.oracles)
        records = {name: values[output_times.has_record] for name, values in solution.probes.items()}
        for name in rates:
            records[name] = records[name] + direct_push(problem, name, recorded)
            orders[name] = 0
        if self.backend == "aer":
            for order in range(-1, min(orders.values(), default=0) - 1, -1):
                problem = integrated(problem)
                names = [name for name in orders if orders[name] == order]
                if names:
                    probes = solved(problem, times=recorded.tolist()).probes
                    records |= {name: probes[name] for name in names}
        traces = np.array([records[name] for name in channels.names])
        if self.backend != "aer" and len(wanted):
            remaining = replace(channels, derivatives=np.array(list(orders.values())))
            rows = np.arange(len(traces))
            traces = seismograms(remaining, rows, self.discretisation.medium, recorded, traces, wanted)

        if job.processes.is_root:
            recorder.summary = replace(recorder.summary, quantum=replace(planned, circuit=solution.summary))
            with recorder.writing():
                recorder.begin()
                _write_energies(recorder, solution, output_times)
                recorder.seismograms(wanted, traces)
                recorder.network(job.model.assemblies[0], np.atleast_2d(solution.state)[0])
            recorder.finish()

    def _record_times(self) -> FloatArray:
        """On Aer the seismograms' own times. The emulator's records are interpolated, and so are finely spaced."""
        model, sampling = self.job.model, self.job.sampling
        if self.backend == "aer" or not model.case.receivers:
            return sampling.seismogram_times
        count = max(16, _RECORDS_PER_PERIOD * model.case.duration * max(model.frequencies))
        return np.linspace(0, model.case.duration, sampling.samples * ceil(count / sampling.samples) + 1)


class _Wavefield:
    """Turns the states into snapshots as they come. An ensemble's show the expected values."""

    def __init__(self, recorder: Recorder, job: Job, problem: Problem | Ensemble, output_times: OutputTimes) -> None:
        self.recorder, self.output_times = recorder, output_times
        self.ensemble = Ensemble.of(problem)
        self.nodal = [NodalFields(assembly) for assembly in job.model.assemblies]
        self.dissipated, self.power = np.zeros((2, recorder.discretisation.space.n_nodes))

    def add(self, index: int, states: FloatArray) -> None:
        times, ensemble = self.output_times.times, self.ensemble
        networks = [member.network_at(times[index]) for member in ensemble.members]
        members = list(zip(ensemble.probabilities, self.nodal, networks, states, strict=True))
        if len(times) > 10:  # with fewer, the integral of the power would be a guess
            power = sum(share * nodal.dissipation_rate(network, state) for share, nodal, network, state in members)
            self.dissipated += (times[index] - times[max(index - 1, 0)]) * (self.power + power) / 2
            self.power[:] = power
        if self.output_times.has_snapshot[index]:
            with self.recorder.writing():
                if not self.recorder.snapshot_times:
                    self.recorder.begin()
                fields: dict[str, FloatArray] = {"dissipated": self.dissipated}
                for share, nodal, network, state in members:
                    for name, values in nodal.of(network, state).items():
                        fields[name] = fields.get(name, 0) + share * values
                self.recorder.snapshot(times[index], fields)


def _write_energies(recorder: Recorder, solution: quantum.Solution, output_times: OutputTimes) -> None:
    sampled = output_times.has_energies
    times = output_times.times[sampled]
    energies = {name: values[sampled] for name, values in solution.energies.items()}
    for time, *values in zip(times, *energies.values(), strict=True):
        recorder.energies(time, values)
    if solution.intervals:
        errors = {
            name: abs(solution.intervals[name][sampled] - values[:, None]).max(axis=1)
            for name, values in energies.items()
        }
        write_table(recorder.folder / "energy_errors.csv", {"time": times, **errors})
