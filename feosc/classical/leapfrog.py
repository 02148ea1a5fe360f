"""A model's run with leapfrog and the matrix-free kernels."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from numba import config, set_num_threads
from numba.core.event import install_timer

from feosc.arrays import FloatArray, Sparse
from feosc.classical.growth import GrowthWatch
from feosc.classical.integrator import ClassicalPlan, Output
from feosc.classical.kernels.changing import ChangingStepper
from feosc.classical.kernels.stability import stability_limit
from feosc.classical.kernels.stepper import Stepper
from feosc.classical.kernels.throttle import throttle
from feosc.classical.memory import HOW_TO_RECORD_LESS, leapfrog_memory, receiver_memory, require_leapfrog_memory
from feosc.classical.observer import Observer
from feosc.classical.partition import partition_cells
from feosc.classical.peaks import PeakGatherer, Unwarping
from feosc.classical.signals import unwarped_seismograms, warped_wavelets
from feosc.classical.timestep import Timing, choose_timing
from feosc.fem import Model
from feosc.fem.sampling import Sampling
from feosc.machine import require_memory, usable_cores
from feosc.parallel import Processes

_POINTS_PER_THREAD = 15_000  # with fewer, starting the threads takes longer than they save
_POINTS_PER_REPORT = 2e7  # point updates between reports of progress, which are the chances to stop


class Leapfrog:
    """The `Integrator` of the method "leapfrog". Making it builds the kernels' tables and chooses the time step."""

    def __init__(
        self, sampling: Sampling, processes: Processes, processes_on_machine: int, settings: Mapping[str, Any]
    ) -> None:
        self.model = model = sampling.model
        self.processes = processes
        require_leapfrog_memory(model, processes.size, processes_on_machine)
        self.threads = _start_threads(model, processes.size, processes_on_machine)

        partition = partition_cells(model.members[0], processes)
        self.discretisation = model.members[0]
        if processes.size > 1:
            self.discretisation = replace(self.discretisation, owned=partition.owned)
        # Sources and receivers come first, so that their input errors do not wait for the kernels' tables.
        self.loads, self.channels = self.discretisation.loads, self.discretisation.channels
        for_receivers = receiver_memory(sampling, self.channels)
        if for_receivers:
            per_process = leapfrog_memory(model) / processes.size + for_receivers
            require_memory(per_process * processes_on_machine, "the run with its seismograms", HOW_TO_RECORD_LESS)
        network = self.discretisation.factored
        dtype = np.float32 if model.case.solver.precision == "single" else np.float64
        make_stepper = ChangingStepper if network.changes else Stepper
        self.stepper = make_stepper(network, partition, dtype, self.threads)

        self.timing = Timing(**settings["timing"]) if settings else self._choose_timing(sampling)
        self.sampling = replace(sampling, steps=self.timing.steps)
        self.total_steps = self.timing.total
        self.compile_seconds = 0.0
        self.peaks: PeakGatherer | None = None
        self._stored_scale = settings.get("scale")
        self.plan = ClassicalPlan(
            method="leapfrog",
            steps=self.timing.steps,
            time_step=self.timing.step,
            memory=leapfrog_memory(model) + processes.size * for_receivers,
            tail_steps=self.timing.tail,
            stability_limit=self.timing.limit,
            threads=self.threads,
        )

    def _choose_timing(self, sampling: Sampling) -> Timing:
        positions = (self.discretisation.layer or self.discretisation.space).positions
        unchanged_limit = stability_limit(self.stepper, positions, self.model.mesh.bounds)
        limit = unchanged_limit / self.stepper.largest_speed_factor()
        return choose_timing(sampling, limit, self.stepper.largest_fractions())

    @property
    def settings(self) -> dict[str, Any]:
        return {"timing": asdict(self.timing), "scale": self.stepper.scale}

    def start(self) -> dict[str, FloatArray]:
        stepper, timing = self.stepper, self.timing
        self._wavelets, self._integrals = warped_wavelets(self.discretisation, timing, stepper.dtype)
        initial = self.discretisation.initial_values() if self.model.case.initial else None
        stepper.start(timing.step, timing.rate_factor, self._stored_scale or self._field_scale(initial))
        stepper.set_sources(self.loads.forces, self.loads.injections)
        if self.loads.background:
            stepper.set_background(*self.loads.background)
        stepper.set_receivers(self.channels.on_velocity, self.channels.on_pressure)
        if initial:
            stepper.set_initial(*initial)
        self._growth_watch = GrowthWatch(self._wavelets, self.processes) if self.model.case.has_pml else None
        self.observer = Observer(stepper, self.discretisation, wavefields=len(self.sampling.snapshot_times) > 0)
        state = stepper.state | self.observer.state
        if self.model.case.output.peaks:
            self._ground = stepper.solid.local_numbers[self.discretisation.ground.nodes]
            unwarping = Unwarping.of(self.model, timing)
            self.peaks = PeakGatherer(self.model, unwarping, len(self._ground), stepper.dtype, stepper.scale)
            state |= self.peaks.state
        return state

    def _field_scale(self, initial: tuple[FloatArray, FloatArray] | None) -> float:
        """A power of two near the root of the energy that the start and the strongest step of the sources give."""
        lumped, step = self.discretisation.lumped, self.timing.step
        mass, compliance = lumped.mass.sum(axis=0), lumped.compliance.sum(axis=0)
        peaks = abs(self._wavelets).max(axis=0, initial=0).astype(float)
        energies = [
            _largest_energy(self.loads.forces, peaks * step, mass),
            _largest_energy(self.loads.injections, peaks * step**2, compliance),
        ]
        if initial:
            velocity, pressure = initial
            energies += [(mass[:, None] * velocity**2).max(), (compliance * pressure**2).max()]
        energy = max(self.processes.allgather(max(energies)))
        return float(2.0 ** np.round(np.log2(energy or 1) / 2))

    def run(self, output: Output, done: int = 0) -> None:
        timing = self.timing
        energy_steps = self._steps_at(self.sampling.energy_times)
        snapshot_steps = self._steps_at(self.sampling.snapshot_times)
        # The dissipated power swings at twice the wave's frequency, so about six samples a period integrate it.
        steps_per_radian = int(1 / (2 * np.pi * self.model.timing_frequency * timing.step))
        dissipation_interval = max(4, min(steps_per_radian, timing.steps // 100))
        report_interval = int(np.clip(_POINTS_PER_REPORT * self.processes.size / self.model.n_points, 1, 200))
        pacing = throttle(1 if self.model.case.solver.threads else self.threads)

        self.stepper.seek(done)
        overflow_is_silent = np.errstate(over="ignore", invalid="ignore")  # `_advance` reports it itself
        with overflow_is_silent, install_timer("numba:compiler_lock", self._count_compiling):
            for step in range(done, timing.total):
                if step % dissipation_interval == 0 and step <= timing.steps:
                    seconds = timing.step * dissipation_interval
                    self.observer.dissipate(seconds if step else seconds / 2)
                if step in energy_steps or step in snapshot_steps:
                    self._advance_observed(step, output, step in energy_steps, step in snapshot_steps)
                else:
                    self._advance(step, output)
                    next(pacing)
                if (step + 1) % report_interval == 0 or step + 1 == timing.total:
                    output.reached(step + 1)

    def _steps_at(self, times: FloatArray) -> set[int]:
        return set(np.round(times / self.timing.step).astype(int).tolist())

    def _count_compiling(self, seconds: float) -> None:
        self.compile_seconds += seconds

    def _advance(self, step: int, output: Output) -> None:
        if not self.stepper.advance(self._wavelets[step], self._integrals[step], output.next_record()):
            raise self._not_finite(step)
        if self.peaks:
            velocity = self.stepper.velocity.reshape(-1, self.stepper.solid.components)
            self.peaks.add(step, velocity.take(self._ground, axis=0))

    def _not_finite(self, step: int) -> FloatingPointError:
        return FloatingPointError(
            f"the field stopped being finite at step {step + 1} ({(step + 1) * self.timing.step:.6g} s); "
            'use a smaller time_step, or precision = "double"'
        )

    def _advance_observed(self, step: int, output: Output, energies: bool, snapshot: bool) -> None:
        time = self.model.case.duration * (step / self.timing.steps)
        observation = self.observer.observe(partial(self._advance, step, output), first=step == 0)
        if energies:
            values = self.observer.energies(observation)
            if not np.isfinite(values).all():  # the squares of an unstable field overflow before it does
                raise self._not_finite(step)
            if self._growth_watch:
                self._growth_watch.look(step, time, values[0])
            output.energies(time, values)
        if snapshot:
            output.snapshot(time, partial(self.observer.wavefield, observation))

    def records_in(self, steps: int) -> int:
        return steps

    def seismograms(self, records: FloatArray) -> tuple[FloatArray, FloatArray]:
        usable_steps = records.shape[1] - self.timing.tail
        if usable_steps <= 0:
            return np.zeros(0), np.zeros((len(records), 0))
        wanted = self.sampling.seismogram_times
        times = wanted[wanted <= (usable_steps + 0.5) * self.timing.step]
        own_part = unwarped_seismograms(
            self.discretisation, self.timing, records, times, velocity_lead=0.5, pressure_lead=0.0
        )
        return times, self.processes.reduce(own_part)


def _start_threads(model: Model, processes: int, processes_on_machine: int) -> int:
    """Start as many threads as the case asks for, or else as this process can keep busy, and return their number."""
    useful = model.n_points // processes // _POINTS_PER_THREAD
    threads = model.case.solver.threads or min(usable_cores(processes_on_machine), useful)
    threads = max(1, min(threads, config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
    if threads > 1:
        set_num_threads(threads)
    return int(threads)


def _largest_energy(loads: Sparse, impulses: FloatArray, inertia: FloatArray) -> float:
    """The largest (impulse × load)²/inertia, for loads (W, unknowns), impulses (W,) and inertia (nodes,)."""
    entries = loads.tocoo()
    nodes = entries.col // (loads.shape[1] // len(inertia))
    return float(((impulses[entries.row] * entries.data) ** 2 / inertia[nodes]).max(initial=0))
