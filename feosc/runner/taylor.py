"""A classical run with the high-accuracy propagator on the sparse network."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np

from feosc.arrays import norm_bound
from feosc.classical import propagate
from feosc.fem.receivers.channels import seismograms
from feosc.machine import progress_bar
from feosc.network import Network, Problem
from feosc.runner.checkpoint import Checkpoints
from feosc.runner.job import Job
from feosc.runner.recorder import Recorder
from feosc.runner.records import Records
from feosc.runner.schedule import Schedule


def describe(job: Job) -> dict[str, Any]:
    """The size of the run, without running it."""
    problem = job.model.assemblies[0].problem()
    return _details(job, problem, _schedule(job, problem))


def _schedule(job: Job, problem: Problem) -> Schedule:
    """Receivers and heat are sampled at each radian of the fastest oscillation, so that splines follow them closely."""
    count = max(100, ceil(problem.duration * norm_bound(problem.network_at(0.0).weighted_topology())))
    count = job.samples * ceil(max(count, len(job.seismogram_times) - 1) / job.samples)
    return Schedule.of(job.energy_times, job.snapshot_times, np.linspace(0, problem.duration, count + 1))


def _details(job: Job, problem: Problem, schedule: Schedule) -> dict[str, Any]:
    steps = len(schedule.times) - 1
    size = problem.network_at(0.0).size
    return {
        "method": "taylor",
        "steps": steps,
        "time_step": problem.duration / steps,
        "network_size": size,
        "memory": job.model.network_memory() + 2e8,
    }


def solve(job: Job) -> None:
    """Run the job, or go on from its checkpoint."""
    assembly = job.model.assemblies[0]
    parts, problem = assembly.discretisation, assembly.problem()
    schedule, wanted = _schedule(job, problem), job.seismogram_times
    masks = list(problem.energy_masks().values())
    recorder = Recorder(job, parts, _details(job, problem, schedule))
    recorder.begin()
    state, heat, power = problem.start.copy(), np.zeros(parts.space.n_nodes), np.zeros(parts.space.n_nodes)
    checkpoints = Checkpoints(recorder, {"state": state, "heat": heat, "power": power}, {})
    done = checkpoints.restore()
    records = Records(
        checkpoints.folder / "records-0.bin", len(parts.channels.names), int(schedule.recorded[:done].sum())
    )

    def write_seismograms(steps: int) -> None:
        times = schedule.times[:steps][schedule.recorded[:steps]]
        if len(wanted) and len(times) > 8:
            rows, reached = np.arange(len(parts.channels.names)), wanted[wanted <= times[-1] * (1 + 1e-12)]
            recorder.seismograms(
                reached, seismograms(parts.channels, rows, parts.medium, times, records.table(), reached)
            )
        records.flush(durable=True)

    before: float = schedule.times[max(done - 1, 0)]
    states = propagate(problem, schedule.times[done:], start=(before, state.copy()))
    with progress_bar(len(schedule.times), "time steps", show=job.progress, done=done) as bar, checkpoints.guarding():
        for step, following in enumerate(states, start=done):
            now, state[:] = schedule.times[step], following
            network = problem.network_at(now)
            if schedule.shown.any():
                heat += (now - before) / 2 * power
                power[:] = assembly.power(network, state)
                heat += (now - before) / 2 * power
            if schedule.recorded[step] and len(wanted):
                records.next_row()[:] = assembly.records @ (network.metric * state)
            if schedule.sampled[step]:
                recorder.energies(now, [Network.energy(state, mask) for mask in masks])
            if schedule.shown[step]:
                with recorder.writing():
                    recorder.snapshot(now, assembly.nodal(network, state) | {"dissipated": heat})
            before = now
            bar.update()
            checkpoints.offer(step + 1, partial(write_seismograms, step + 1))
    with recorder.writing():
        write_seismograms(len(schedule.times))
        recorder.network(assembly, state)
    recorder.finish()
