"""A run of the walk. It is leapfrog, so wavelets and seismograms pass through the classical solver's transforms."""

from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path
from typing import cast

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.classical.signals import unwarped_seismograms, warped_for_walk
from feosc.classical.timestep import Timing, accurate_step
from feosc.errors import located
from feosc.fem import Model
from feosc.oracles.choice import index_oracle_in_words, quantum_options
from feosc.oracles.walk import choose_walk_encoder, largest_fractions, loaded_walk
from feosc.quantum.algorithms.walk import Walk, WalkSimulation, fewest_steps, steady_problem
from feosc.quantum.backends.aer_memory import aer_memory
from feosc.quantum.backends.exporting import export_walk
from feosc.quantum.options import Backend
from feosc.quantum.readout.history import History, HistoryRequest, read_walk, walk_summary
from feosc.quantum.solution import shot_generator
from feosc.quantum.summary import WalkSummary
from feosc.runner.job import Job
from feosc.runner.quantum.output import SnapshotWriter, described, write_energies, write_seismograms
from feosc.runner.recorder import Recorder
from feosc.runner.summary import QuantumSummary, Summary

_POWER_SAMPLES = 6  # in a period; the dissipated power swings at twice the wave's frequency


class WalkRun:
    """The `PlannedRun` of the walk, which one process runs."""

    def __init__(self, job: Job, backend: str | None) -> None:
        """For a backend, or with None for export."""
        self.job, self.backend = job, backend
        self.model = _with_levers_beside_a_fluid(job.model)
        self.discretisation = self.model.members[0]
        solver = self.model.case.solver
        options = quantum_options(self.model.case)
        with located("solver"):
            problem = steady_problem(self.model.problem(probes=False))
            self.network = problem.network_at(0.0)
            encoder = choose_walk_encoder(self.model, problem)
            steps = fewest_steps(encoder, problem.duration, solver.time_step)
        if solver.time_step is None:
            # Whole numbers of steps between the samples put those at exact times.
            steps = max(steps, ceil(problem.duration / self._step_for(options.epsilon)))
            steps = job.sampling.samples * ceil(steps / job.sampling.samples)
        self.timing = Timing.of(self.model, steps, limit=2 / encoder.least_alpha)
        # The seismograms' transform needs a tail of steps past the duration.
        records_seismograms = backend is not None and bool(self.model.case.receivers)
        total_steps = self.timing.total if records_seismograms else steps
        sampler = partial(warped_for_walk, duration=problem.duration, step=self.timing.step)
        walk = Walk.of(problem, encoder, self.timing.step, total_steps, sampler)
        with located("solver"):
            walk = loaded_walk(walk, self.model, solver.source_loading, solver.tolerance, steps)
        self.simulation = WalkSimulation(walk, options)

    def describe(self, summary: Summary) -> Summary:
        memory = aer_memory(self.simulation.widest_circuit(), measured=self.simulation.options.measured)
        circuit = replace(self.simulation.summarise(), aer_memory=memory)
        return described(summary, self._summary(circuit), self.backend)

    def export(self, path: Path) -> QuantumSummary:
        """Write the circuit that holds the sources and is measured at the duration, and describe it."""
        circuit, _ = export_walk(self.simulation.walk, self.timing.steps, path)
        return self._summary(circuit)

    def solve(self, summary: Summary) -> None:
        job, walk, options = self.job, self.simulation.walk, self.simulation.options
        planned = self.simulation.summarise()
        recorder = Recorder(job, self.discretisation, replace(summary, quantum=self._summary(planned)))
        energy_steps = self._steps_at(job.sampling.energy_times)
        snapshot_steps = self._steps_at(job.sampling.snapshot_times)
        state_steps = self._state_steps(snapshot_steps)
        shown = np.isin(state_steps, snapshot_steps)
        snapshots = SnapshotWriter(recorder, self.model, walk.problem, self._times(state_steps), shown)
        last_state = walk.problem.start

        def on_state(step: int, state: FloatArray) -> None:
            nonlocal last_state
            last_state = state
            snapshots.add(int(np.searchsorted(state_steps, step)), state[None])

        probes = self.model.assemblies[0].records
        has_probes = probes.shape[0] > 0
        request = HistoryRequest(
            probes=probes,
            probe_steps=range(walk.steps + 1) if has_probes else (),
            energy_steps=energy_steps.tolist(),
            state_steps=state_steps.tolist(),
            on_state=on_state,
        )
        backend = cast(Backend, self.backend)
        random = shot_generator(options)
        history = read_walk(self.simulation, request, backend=backend, random=random, progress=job.progress)
        solved = walk_summary(planned, options, history, backend)
        recorder.summary = replace(recorder.summary, quantum=self._summary(solved))
        with recorder.writing():
            recorder.begin()
            tables = history.energies(energy_steps.tolist())
            energies = {name: table[:, 0] for name, table in tables.items()}
            intervals = {name: table[:, 1:] for name, table in tables.items()} if history.estimates else {}
            write_energies(recorder, self._times(energy_steps), energies, intervals)
            if has_probes:
                self._write_seismograms(recorder, history)
            recorder.network(self.model.assemblies[0], last_state)
        recorder.finish()

    def _step_for(self, error: float) -> float:
        """The longest step whose estimated error is within this."""
        return accurate_step(self.model, largest_fractions(self.network), error)

    def _steps_at(self, times: FloatArray) -> IntArray:
        return np.unique(np.round(times / self.timing.step).astype(int))

    def _times(self, steps: IntArray) -> FloatArray:
        return self.model.case.duration * (steps / self.timing.steps)

    def _state_steps(self, shown: IntArray) -> IntArray:
        """The last, those of the snapshots, and enough between them to integrate the dissipated power."""
        if not len(shown):
            return np.array([self.timing.steps])
        periods = self.model.case.duration * self.model.timing_frequency
        intervals = max(len(shown) - 1, 1)
        count = intervals * ceil(max(_POWER_SAMPLES * periods, 10) / intervals)
        return np.union1d(shown, self._steps_at(np.linspace(0, self.model.case.duration, count + 1)))

    def _write_seismograms(self, recorder: Recorder, history: History) -> None:
        """Velocity is recorded at whole steps, and a fluid's pressure half a step later."""
        channels, wanted = self.discretisation.channels, self.job.sampling.seismogram_times
        in_fluid = np.diff(channels.on_pressure.indptr) > 0
        records, low, high = np.where(in_fluid[:, None], history.records[1::2], history.records[::2]).T

        def transformed(values: FloatArray) -> FloatArray:
            return unwarped_seismograms(
                self.discretisation, self.timing, values, wanted, velocity_lead=0, pressure_lead=0.5
            )

        half_widths = np.maximum(high - records, records - low) if history.estimates else None
        write_seismograms(recorder, channels.names, wanted, transformed, records, half_widths)

    def _loading_in_words(self) -> list[str]:
        walk = self.simulation.walk
        if walk.near_field:
            near, steps = walk.near_field, walk.first // 2
            return [
                f"the near field is solved classically, on {near.entries:,} of the {walk.network.size:,} entries for "
                f"{steps:,} steps, and loaded with a relative error of at most {near.error:.1g}; "
                f"all output before {steps * walk.time_step:.4g} s is classical"
            ]
        if self.model.case.solver.source_loading == "band-limited" and walk.sources:
            return ["the sources are band-limited, and each wavelet is ended where it has died away"]
        return []

    def _summary(self, circuit: WalkSummary) -> QuantumSummary:
        """With what the runner does to the walk's input and output."""
        if self.simulation.walk.encoding.name == "element":
            arithmetic = self.model.case.solver.oracles != "table"
            reason = f"they follow the elements; {index_oracle_in_words(self.network, arithmetic=arithmetic)}"
        elif self.simulation.walk.encoding.name == "lattice":
            reason = "the case asks for them"
        else:
            reason = "they list all the network's entries"
        beforehand = ["the oracles' tables are computed from the mesh and the materials"]
        if self.discretisation.sources:
            beforehand.append("leapfrog's time dispersion is added to the wavelets")
        beforehand += self._loading_in_words()
        afterwards = list(circuit.after_measurement or ())
        if afterwards and self.model.case.receivers:
            afterwards.append("leapfrog's time dispersion is taken out of the records, which are then resampled")
        # The estimate goes as the square of the step, so the step for any small error gives its constant.
        small = 1e-12
        circuit = replace(
            circuit,
            estimated_error=small * (self.timing.step / self._step_for(small)) ** 2,
            stability_limit=self.timing.limit,
            before_the_circuit=beforehand,
            after_measurement=afterwards,
        )
        return QuantumSummary(circuit=circuit, oracles_reason=reason, steps=self.timing.steps)


def _with_levers_beside_a_fluid(model: Model) -> Model:
    """At order 1 a fluid's flows are mesh edges. Beside an elastic solid, the element encoding needs them at points."""
    case, fluid = model.case, model.members[0].medium.material_map.fluid
    has_both = fluid.any() and not fluid.all()
    if model.order > 1 or case.solver.encoding not in (None, "auto") or not has_both:
        return model
    case = replace(case, solver=replace(case.solver, encoding="element"))
    return replace(model, case=case, members=tuple(replace(member, case=case) for member in model.members))
