"""A classical run with the matrix-free kernels."""

import os
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from numba import config, set_num_threads
from numba.core.event import install_timer

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.fem.discretisation import Discretisation
from feosc.fem.elements.mapping import chunks
from feosc.fem.receivers.channels import seismograms
from feosc.fem.sources.wavelets import continued
from feosc.kernels.changing import ChangingLeapfrog
from feosc.kernels.dispersion import add_dispersion, fade, remove_dispersion
from feosc.kernels.leapfrog import Leapfrog
from feosc.kernels.observer import Observer
from feosc.kernels.partition import partition
from feosc.kernels.throttle import throttle
from feosc.kernels.timestep import Timing, choose_timing
from feosc.machine import progress_bar, require_memory
from feosc.parallel import neighbours_on_machine
from feosc.runner.checkpoint import Checkpoints, stored_settings
from feosc.runner.job import Job
from feosc.runner.recorder import Recorder
from feosc.runner.records import Records
from feosc.runner.sizes import leapfrog_memory, require_leapfrog_memory

_POINTS_PER_THREAD = 15_000  # with fewer, starting the threads takes longer than they save
_POINTS_PER_LOOK = 2e7  # point updates between looks at the clock and at Ctrl-C


def describe(job: Job) -> dict[str, Any]:
    """The step and the memory of the run, without running it."""
    stepper, threads = _prepare(job)
    return _details(job, _timing(job, stepper), threads)


def solve(job: Job) -> None:
    """Run the job, or go on from its checkpoint."""
    stored, wanted = stored_settings(job.folder), job.seismogram_times
    if stored.get("ranks", job.team.size) != job.team.size:
        raise InputError(
            f"{job.folder}: the checkpoint was written by {stored['ranks']} processes; resume with as many"
        )
    stepper, threads = _prepare(job)
    timing = Timing(**stored["timing"]) if stored else _timing(job, stepper)
    job = replace(job, steps=timing.steps)
    parts, team, total = stepper.parts, job.team, timing.steps + timing.tail
    pushes, injections = _wavelets(parts, timing, stepper.dtype)
    stepper.start(timing.step, timing.rate_factor, stored.get("scale") or _field_scale(stepper, timing, pushes))
    sampled, shown = (
        set(np.round(times / timing.step).astype(int).tolist()) for times in (job.energy_times, job.snapshot_times)
    )
    observer = Observer(stepper, wavefields=bool(shown))
    # The loss of power swings at twice the wave's frequency, so about six samples a period integrate it.
    warming = max(4, min(int(1 / (2 * np.pi * max(job.model.frequencies) * timing.step)), timing.steps // 100))
    looking = int(np.clip(_POINTS_PER_LOOK * team.size / job.model.n_points, 1, 200))

    recorder = Recorder(job, parts, _details(job, timing, threads))
    recorder.begin()
    arrays = stepper.state | {f"heat{index}": heat for index, heat in enumerate(observer.heat)}
    checkpoints = Checkpoints(recorder, arrays, {"timing": asdict(timing), "scale": stepper.scale})
    done = checkpoints.restore()
    stepper.seek(done)
    records = Records(checkpoints.folder / f"records-{team.rank}.bin", len(parts.channels.names), done)

    def advance(step: int) -> None:
        if not stepper.advance(pushes[step], injections[step], records.next_row()):
            raise FloatingPointError(
                f"the field stopped being finite at step {step + 1} ({(step + 1) * timing.step:.6g} s); "
                'use a smaller time_step, or precision = "double"'
            )

    def write_seismograms(steps: int) -> None:
        if len(wanted) and steps > timing.tail:
            times = wanted[wanted <= (steps - timing.tail + 0.5) * timing.step]
            recorder.seismograms(times, team.reduce(_seismograms(parts, timing, records.table(), times)))
        records.flush(durable=True)

    def count_as_setup(seconds: float) -> None:
        recorder.seconds["setup"] += seconds
        recorder.seconds["solve"] -= seconds

    pacing = throttle(1 if parts.case.solver.threads else threads)
    bar = progress_bar(total, "time steps", show=job.progress and team.is_root, done=done)
    overflowing = np.errstate(over="ignore", invalid="ignore")  # `advance` reports that itself
    with bar, overflowing, checkpoints.guarding(), install_timer("numba:compiler_lock", count_as_setup):
        for step in range(done, total):
            if step % warming == 0 and step <= timing.steps:
                observer.warm(timing.step * warming / (1 if step else 2))
            if step in sampled or step in shown:
                at = job.model.case.duration * (step / timing.steps)
                energies, picture = observer.watch(partial(advance, step), first=step == 0)
                if step in sampled:
                    recorder.energies(at, [energies[:2].sum(), *energies])
                if step in shown:
                    with recorder.writing():
                        recorder.snapshot(at, picture())
                del picture
            else:
                advance(step)
                next(pacing)
            if (step + 1) % looking == 0 or step + 1 == total:
                bar.update(step + 1 - bar.n)
                checkpoints.offer(step + 1, partial(write_seismograms, step + 1))
    with recorder.writing():
        write_seismograms(total)
    recorder.finish()


def _prepare(job: Job) -> tuple[Leapfrog, int]:
    model, solver = job.model, job.model.case.solver
    require_leapfrog_memory(model, job.team.size)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    share = int(asked) if asked.isdigit() else min(cores, (os.cpu_count() or 1) // neighbours_on_machine())
    threads = solver.threads or min(share, model.n_points // job.team.size // _POINTS_PER_THREAD)
    threads = max(1, min(threads, config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
    if threads > 1:
        set_num_threads(threads)
    ranks = partition(model.members[0], job.team)
    parts = model.members[0] if job.team.size == 1 else replace(model.members[0], owned=ranks == job.team.rank)
    _ = parts.loads, parts.channels  # their input errors should not wait for the tables
    return (ChangingLeapfrog if parts.medium.changing else Leapfrog)(
        parts, np.float32 if solver.precision == "single" else np.float64, threads, job.team, ranks
    ), threads


def _timing(job: Job, stepper: Leapfrog) -> Timing:
    return choose_timing(job.model, stepper, lambda steps: replace(job, steps=steps).samples)


def _details(job: Job, timing: Timing, threads: int) -> dict[str, Any]:
    return {
        "method": "leapfrog",
        "steps": timing.steps,
        "tail_steps": timing.tail,
        "time_step": timing.step,
        "stability_limit": timing.limit,
        "threads": threads,
        "memory": leapfrog_memory(job.model),
    }


def _wavelets(parts: Discretisation, timing: Timing, dtype: Any) -> tuple[Array, Array]:
    """(steps, W) the wavelets at whole steps, with leapfrog's dispersion added, and their sums to the half steps."""
    total, wavelets = timing.steps + timing.tail, parts.loads.wavelets
    require_memory(
        16.0 * total * (len(wavelets) + 30), f"sampling {len(wavelets)} wavelets at {total:,} steps", "shorten the run"
    )
    pushes, injections = np.zeros((2, total, len(wavelets)), dtype)
    beyond = 64 + total // 2  # a quick fade would have high frequencies, which the transform moves into the run
    for column, wavelet in enumerate(wavelets):
        values = continued(wavelet, parts.case.duration, timing.step * np.arange(total + beyond))
        values[0] /= 2  # the source acts for only the second half of the step around time 0
        values = add_dispersion(fade(values, beyond))[:total]
        pushes[:, column], injections[:, column] = values, timing.step * np.cumsum(values)
    return pushes, injections


def _field_scale(stepper: Leapfrog, timing: Timing, pushes: Array) -> float:
    """A power of two near the root of the energy that the start and the strongest step of the sources give."""
    parts, peaks = stepper.parts, abs(pushes).max(axis=0, initial=0).astype(float)
    mass, compliance = parts.lumped.mass.sum(axis=0), parts.lumped.compliance.sum(axis=0)
    energy = 0.0
    for matrix, inertia, seconds in (
        (parts.loads.forces, mass, timing.step),
        (parts.loads.injections, compliance, timing.step**2),
    ):
        entries = matrix.tocoo()
        nodes = entries.col // (matrix.shape[1] // len(inertia))
        energy = max(energy, ((peaks[entries.row] * entries.data * seconds) ** 2 / inertia[nodes]).max(initial=0))
    if parts.case.initial:
        velocity, pressure = parts.initial_values()
        energy = max(energy, (mass[:, None] * velocity**2).max(), (compliance * pressure**2).max())
    return float(2.0 ** np.round(np.log2(max(stepper.team.allgather(energy)) or 1) / 2))


def _seismograms(parts: Discretisation, timing: Timing, records: Array, wanted: Array) -> Array:
    """(K, wanted) this process's part of the seismograms."""
    channels, traces = parts.channels, np.zeros((len(records), len(wanted)))
    times = timing.step * np.arange(records.shape[1])
    for matrix, lead in ((channels.on_velocity, 0.5), (channels.on_pressure, 0.0)):
        for rows in chunks(np.flatnonzero(np.diff(matrix.indptr)), len(times) // 8):
            true = remove_dispersion(records[rows], lead, timing.tail - 4)
            traces[rows] = seismograms(channels, rows, parts.medium, times, true, wanted)
    return traces
