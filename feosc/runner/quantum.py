"""A run on Aer or on the emulator."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from feosc import quantum
from feosc.arrays import Array
from feosc.errors import InputError, located
from feosc.fem import Model
from feosc.fem.channels import seismograms
from feosc.fem.signals import integral
from feosc.network import Drive, Ensemble, Network, Problem
from feosc.parallel import Team
from feosc.results.files import write_table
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
    if job.model.case.solver.backend == "aer":
        require_room_on_aer(job.model)
    return quantum.describe(job.model.problem(probes=False), options(job.model))


def export(model: Model, path: str | PathLike[str]) -> dict[str, Any]:
    """Write the circuit, and describe it."""
    problem = model.problem(probes=False)
    quantum.export(problem, path, options(model))
    return quantum.describe(problem, options(model))


def solve(job: Job) -> None:
    """Run the job. The processes of a team share the emulator's quadrature nodes."""
    model, backend, settings = job.model, job.model.case.solver.backend, options(job.model)
    if backend == "aer":
        require_room_on_aer(model)
    problem, parts, wanted = model.problem(), model.members[0], job.seismogram_times
    members, chances = (problem.members, problem.probabilities) if isinstance(problem, Ensemble) else ([problem], [1.0])
    duration, channels = model.case.duration, parts.channels
    if backend == "aer":
        _require_direct_records(model)
        recorded = wanted
    else:
        count = job.samples * int(
            np.ceil(max(16, _RECORDS_PER_PERIOD * duration * max(model.frequencies)) / job.samples)
        )
        recorded = np.linspace(0, duration, count + 1) if len(wanted) else wanted
    schedule = Schedule.of(job.energy_times, job.snapshot_times, recorded)
    recorder = Recorder(replace(job, team=Team()), parts, {"steps": len(schedule.times) - 1})
    heat, power = np.zeros((2, parts.space.n_nodes))
    final: list[Array] = []

    def on_state(index: int, states: Array) -> None:
        now = schedule.times[index]
        final[:] = states[:1]
        if not (job.team.leads and schedule.shown.any()):
            return
        each = [
            (a, m.network_at(now), state, p)
            for a, m, state, p in zip(model.assemblies, members, states, chances, strict=True)
        ]
        if len(schedule.times) > 10:  # with fewer, the integral of the power would be a guess
            half = (now - schedule.times[max(index - 1, 0)]) / 2
            heat[:] += half * power
            power[:] = sum(chance * assembly.power(network, state) for assembly, network, state, chance in each)
            heat[:] += half * power
        if schedule.shown[index]:
            with recorder.writing():
                if not recorder.snapshots:
                    recorder.begin()
                fields = [{name: chance * values for name, values in a.nodal(n, s).items()} for a, n, s, chance in each]
                recorder.snapshot(
                    now, {name: sum(f[name] for f in fields) for name in fields[0]} | {"dissipated": heat}
                )

    def solved(asked: Problem | Ensemble, times: Array, **more: Any) -> quantum.Solution:
        shown = job.progress and job.team.leads
        return quantum.solve(
            asked, backend=backend, options=settings, times=times.tolist(), progress=shown, comm=job.team.comm, **more
        )

    solution = solved(problem, schedule.times, on_state=on_state)
    records = np.reshape(
        [solution.probes[name][schedule.recorded] for name in channels.names], (-1, len(recorded) or 1)
    )
    if backend == "aer":
        for count in sorted(set(channels.derivatives.tolist()) - {0}):
            rows = np.flatnonzero(channels.derivatives == count)
            names = [channels.names[row] for row in rows]
            others = [_differentiated(member, names, count) for member in members]
            found = solved(Ensemble(others, model.weights) if model.weights else others[0], wanted).probes
            pushes = sum(p * _direct_push(m, names, wanted) for m, p in zip(members, chances, strict=True))
            records[rows] = np.array([found[name] for name in names]) + pushes * (count == 1)
    elif len(wanted):
        records = seismograms(channels, np.arange(len(records)), model.relaxation.rates, recorded, records, wanted)
    if job.team.leads:
        recorder.summary = {**solution.summary, **recorder.summary}
        with recorder.writing():
            _write(recorder, solution, schedule, wanted, records)
            recorder.network(model.assemblies[0], final[0])
        recorder.finish()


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


def _require_direct_records(model: Model) -> None:
    """Aer gives the state at a few times only, so a seismogram must be read from a state with no further history."""
    channels, medium = model.members[0].channels, model.members[0].medium
    for row in np.flatnonzero(channels.relaxations.any(axis=1) | ((channels.derivatives != 0) & bool(medium.changing))):
        raise InputError(
            f"receiver: {channels.names[row]!r} needs the whole history of the wave, which Aer does not give; "
            "record velocity in a solid or pressure in a fluid, or use --backend emulator"
        )


def _differentiated(problem: Problem, names: list[str], count: int) -> Problem:
    """The problem whose probes are the `count`-th time derivatives of these, apart from `_direct_push`.

    ψ' is linear in ψ. And ∫ψ dt obeys the same equation as ψ, from rest, driven by ψ(0) and the sources' integrals.
    """
    network = problem.network_at(0.0)
    probes = {name: problem.probes[name] for name in names}
    if count == 1:
        turned = network.generator().T
        probes = {name: _per_metric(network, turned @ (network.metric * weights)) for name, weights in probes.items()}
    for _ in range(-count):
        drives = [Drive(drive.pattern, integral(drive.wavelet, problem.duration)) for drive in problem.drives]
        if problem.start.any():
            drives.append(Drive(_per_metric(network, problem.start), np.ones_like))
        problem = replace(problem, initial=None, drives=drives)
    return replace(problem, subspaces={}, probes=probes)


def _per_metric(network: Network, values: Array) -> Array:
    return np.divide(values, network.metric, out=np.zeros_like(values), where=network.metric > 0)


def _direct_push(problem: Problem, names: list[str], times: Array) -> Array:
    """(names, times) what the sources add to the probes' rates of change without passing through the state."""
    weights = np.array([problem.probes[name] for name in names]) * problem.network_at(0.0).metric
    return np.stack([weights @ problem.source(time) for time in times], axis=1)
