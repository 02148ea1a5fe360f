"""A run on Aer or on the emulator."""

from dataclasses import replace
from functools import partial
from math import ceil
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from feosc import quantum
from feosc.arrays import Array
from feosc.cost import choose_oracles
from feosc.errors import located, warn
from feosc.fem import Model
from feosc.fem.receivers.channels import seismograms
from feosc.machine import usable_memory
from feosc.network import Ensemble, Problem
from feosc.parallel import Processes
from feosc.quantum.options import Backend
from feosc.results.files import write_table
from feosc.runner.direct import differentiated, direct_push, integrated, require_direct
from feosc.runner.job import Job
from feosc.runner.recorder import Recorder
from feosc.runner.schedule import Schedule
from feosc.runner.sizes import require_room_on_aer

_RECORDS_PER_PERIOD = 20


def options(model: Model) -> quantum.Options:
    with located("solver"):
        return quantum.Options(**model.case.solver.quantum_options())


def describe(job: Job) -> dict[str, Any]:
    """The plan of the run, without running it."""
    model, problem = job.model, _problem(job.model)
    choice = choose_oracles(model.case, problem, backend=model.case.solver.backend)
    described = quantum.describe(problem, options(model), oracles=choice.oracles)
    if model.case.solver.backend == "aer" and described["aer_memory"] > usable_memory():
        warn(f"Aer cannot hold these {described['qubits']} qubits here, so the run would be refused; use the emulator")
    return {**described, "oracles_reason": choice.reason}


def export(model: Model, path: str | PathLike[str]) -> dict[str, Any]:
    """Write the circuit, and describe it."""
    problem = model.problem(probes=False)
    choice = choose_oracles(model.case, problem)
    quantum.export(problem, Path(path), options(model), oracles=choice.oracles)
    described = quantum.describe(problem, options(model), oracles=choice.oracles)
    return {**described, "oracles_reason": choice.reason}


def solve(job: Job) -> None:
    """Run the job. The processes of a team share the emulator's quadrature nodes."""
    model, backend = job.model, job.model.case.solver.backend
    problem, channels, wanted = _problem(model), model.members[0].channels, job.seismogram_times
    recorded = wanted
    if backend == "aer":
        require_direct(model)
    elif len(wanted):
        count = max(16, _RECORDS_PER_PERIOD * model.case.duration * max(model.frequencies))
        recorded = np.linspace(0, model.case.duration, job.samples * ceil(count / job.samples) + 1)
    schedule = Schedule.of(job.energy_times, job.snapshot_times, recorded)
    choice = choose_oracles(model.case, problem, backend=backend)
    details = {"steps": len(schedule.times) - 1, "oracles_reason": choice.reason}
    recorder = Recorder(replace(job, team=Processes()), model.members[0], details)
    solved = partial(quantum.solve, backend=cast(Backend, backend), options=options(model), comm=job.team.comm)
    solved = partial(solved, progress=job.progress and job.team.is_root)
    on_state = _Wavefield(recorder, problem, schedule).add if job.team.is_root and schedule.shown.any() else None
    orders = dict(zip(channels.names, channels.derivatives.tolist(), strict=True))
    rates = [name for name, order in orders.items() if order == 1 and not model.members[0].medium.changing]
    asked = differentiated(problem, rates)
    solution = solved(asked, times=schedule.times.tolist(), on_state=on_state, oracles=choice.oracles)
    records = {name: values[schedule.recorded] for name, values in solution.probes.items()}
    for name in rates:
        records[name], orders[name] = records[name] + direct_push(problem, name, recorded), 0
    for order in range(-1, min(orders.values(), default=0) - 1, -1) if backend == "aer" else ():
        problem = integrated(problem)
        if names := [name for name in orders if orders[name] == order]:
            probes = solved(problem, times=recorded.tolist()).probes
            records |= {name: probes[name] for name in names}
    traces = np.array([records[name] for name in channels.names])
    if backend != "aer" and len(wanted):
        remaining = replace(channels, derivatives=np.array(list(orders.values())))
        traces = seismograms(remaining, np.arange(len(traces)), recorder.parts.medium, recorded, traces, wanted)
    if job.team.is_root:
        recorder.summary = {**solution.summary, **recorder.summary}
        with recorder.writing():
            _write(recorder, solution, schedule, wanted, traces)
            recorder.network(model.assemblies[0], np.atleast_2d(solution.state)[0])
        recorder.finish()


def _problem(model: Model) -> Problem | Ensemble:
    if model.case.solver.backend == "aer":
        require_room_on_aer(model)
    return model.problem()


class _Wavefield:
    """Turns the states into snapshots as they come. An ensemble's show the expected values."""

    def __init__(self, recorder: Recorder, problem: Problem | Ensemble, schedule: Schedule) -> None:
        self.recorder, self.schedule, self.ensemble = recorder, schedule, Ensemble.of(problem)
        self.heat, self.power = np.zeros((2, recorder.parts.space.n_nodes))

    def add(self, index: int, states: Array) -> None:
        times, ensemble = self.schedule.times, self.ensemble
        networks = [member.network_at(times[index]) for member in ensemble.members]
        each = list(zip(ensemble.probabilities, self.recorder.job.model.assemblies, networks, states, strict=True))
        if len(times) > 10:  # with fewer, the integral of the power would be a guess
            power = sum(chance * assembly.power(network, state) for chance, assembly, network, state in each)
            self.heat += (times[index] - times[max(index - 1, 0)]) * (self.power + power) / 2
            self.power[:] = power
        if self.schedule.shown[index]:
            with self.recorder.writing():
                if not self.recorder.snapshots:
                    self.recorder.begin()
                fields = {"dissipated": self.heat}
                for chance, assembly, network, state in each:
                    for name, values in assembly.nodal(network, state).items():
                        fields[name] = fields.get(name, 0) + chance * values
                self.recorder.snapshot(times[index], fields)


def _write(recorder: Recorder, solution: quantum.Solution, schedule: Schedule, times: Array, traces: Array) -> None:
    recorder.begin()
    energies = {name: values[schedule.sampled] for name, values in solution.energies.items()}
    for at, *values in zip(schedule.times[schedule.sampled], *energies.values(), strict=True):
        recorder.energies(at, values)
    if solution.intervals:
        reach = {
            name: abs(solution.intervals[name][schedule.sampled] - energies[name][:, None]).max(axis=1)
            for name in energies
        }
        write_table(recorder.folder / "energy_errors.csv", {"time": schedule.times[schedule.sampled], **reach})
    recorder.seismograms(times, traces)
