"""A model's run with the high-accuracy propagator on its sparse network."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np

from feosc.arrays import FloatArray, norm_bound
from feosc.classical.integrator import ClassicalPlan, Output
from feosc.classical.memory import HOW_TO_RECORD_LESS, receiver_memory
from feosc.classical.peaks import Interpolation, PeakGatherer
from feosc.classical.taylor import propagate
from feosc.classical.timestep import MOST_STEPS
from feosc.errors import InputError
from feosc.fem.assembly.fields import NodalFields
from feosc.fem.assembly.problem import network_problem
from feosc.fem.receivers.seismograms import seismograms
from feosc.fem.sampling import Sampling
from feosc.machine import require_memory
from feosc.network import Network

_FEWEST_RECORDS = 9  # that a seismogram is made from
_BYTES_PER_TIME = 60.0  # while the list of output times is made


class Propagation:
    """The `Integrator` of the method "taylor". A step leads from one output time to the next.

    Attributes:
        state: the energy state ψ.
    """

    compile_seconds = 0.0
    peaks: PeakGatherer | None = None

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self.assembly = sampling.model.assemblies[0]
        self.discretisation = self.assembly.discretisation
        self.problem = network_problem(self.assembly)
        self._require_reachable()
        self.output_times = sampling.merged(self._record_times())
        self.total_steps = len(self.output_times.times)
        for_receivers = receiver_memory(sampling, self.discretisation.channels, self.records_in(self.total_steps))
        require_memory(for_receivers, "making the seismograms", HOW_TO_RECORD_LESS)
        self.plan = ClassicalPlan(
            method="taylor",
            steps=self.total_steps - 1,
            time_step=self.problem.duration / (self.total_steps - 1),
            memory=sampling.model.network_memory() + for_receivers + _BYTES_PER_TIME * self.total_steps + 2e8,
            network_size=self.problem.network_at(0.0).size,
        )

    def _require_reachable(self) -> None:
        """The series takes a step for about each radian of the fastest oscillation or decay."""
        rate = norm_bound(self.problem.network_at(0.0).generator())
        if not rate * self.problem.duration <= MOST_STEPS:
            raise InputError(
                f"the fastest oscillation or decay has a rate of {rate:.3g} a second, so the run needs about "
                f"{rate * self.problem.duration:.2g} steps, and the limit is {MOST_STEPS:,}; check the duration, the "
                "relaxation rates, the mesh's unit and its smallest cells"
            )

    def _record_times(self) -> FloatArray:
        """One at each radian of the fastest oscillation, so that splines follow the receivers and the dissipation."""
        duration, samples = self.problem.duration, self.sampling.samples
        radians = duration * norm_bound(self.problem.network_at(0.0).weighted_topology())
        count = max(100, ceil(radians), len(self.sampling.seismogram_times) - 1)
        require_memory(_BYTES_PER_TIME * count, f"a run of {count:.3g} steps", 'shorten it, or use method = "leapfrog"')
        return np.linspace(0, duration, samples * ceil(count / samples) + 1)

    @property
    def settings(self) -> dict[str, Any]:
        return {}

    def start(self) -> dict[str, FloatArray]:
        self.state = self.problem.start.copy()
        self._dissipated = np.zeros(self.discretisation.space.n_nodes)
        self._power = np.zeros(self.discretisation.space.n_nodes)
        state = {"state": self.state, "heat": self._dissipated, "power": self._power}
        if self.discretisation.case.output.peaks:
            count, nodes = self.records_in(self.total_steps), self.discretisation.ground.nodes
            interpolation = Interpolation(self.problem.duration / (count - 1), count)
            self.peaks = PeakGatherer(self.sampling.model, interpolation, len(nodes), float, 1.0)
            state |= self.peaks.state
        return state

    def run(self, output: Output, done: int = 0) -> None:
        wanted, state = self.output_times, self.state
        masks = self.problem.energy_masks().values()
        fields = NodalFields(self.assembly) if wanted.has_snapshot.any() else None
        before = float(wanted.times[max(done - 1, 0)])
        states = propagate(self.problem, wanted.times[done:], start=(before, state.copy()))
        record_numbers = np.cumsum(wanted.has_record) - 1
        for step, following in enumerate(states, start=done):
            now = float(wanted.times[step])
            network = self.problem.network_at(now)
            state[:] = following
            if fields:
                self._dissipate(now - before, fields.dissipation_rate(network, state))
            if wanted.has_record[step] and self.discretisation.channels.names:
                output.next_record()[:] = self.assembly.records @ (network.metric * state)
            if wanted.has_record[step] and self.peaks:
                self.peaks.add(int(record_numbers[step]), self._ground_velocity(network))
            if wanted.has_energies[step]:
                output.energies(now, [Network.energy(state, mask) for mask in masks])
            if fields and wanted.has_snapshot[step]:
                output.snapshot(now, partial(self._wavefield, fields, network))
            before = now
            output.reached(step + 1)

    def _ground_velocity(self, network: Network) -> FloatArray:
        """(points, components). A fixed node has no mass in the network, and stays at rest."""
        unknowns, discretisation = self.assembly.unknowns, self.discretisation
        velocity = np.zeros((discretisation.space.n_nodes, discretisation.medium.solid.components))
        velocity.flat[unknowns] = (network.metric * self.state)[: len(unknowns)]
        return velocity[discretisation.ground.nodes]

    def _dissipate(self, seconds: float, power: FloatArray) -> None:
        """The trapezoidal rule, from the last step's power to this one's."""
        self._dissipated += seconds / 2 * self._power
        self._dissipated += seconds / 2 * power
        self._power[:] = power

    def _wavefield(self, fields: NodalFields, network: Network) -> dict[str, FloatArray]:
        return {**fields.of(network, self.state), "dissipated": self._dissipated.copy()}

    def records_in(self, steps: int) -> int:
        return int(self.output_times.has_record[:steps].sum())

    def seismograms(self, records: FloatArray) -> tuple[FloatArray, FloatArray]:
        channels, medium = self.discretisation.channels, self.discretisation.medium
        if records.shape[1] < _FEWEST_RECORDS:
            return np.zeros(0), np.zeros((len(records), 0))
        recorded = self.output_times.times[self.output_times.has_record][: records.shape[1]]
        wanted = self.sampling.seismogram_times
        times = wanted[wanted <= recorded[-1] * (1 + 1e-12)]
        traces = seismograms(channels, np.arange(len(records)), medium, recorded, records, times)
        return times, channels.mixed(traces)
