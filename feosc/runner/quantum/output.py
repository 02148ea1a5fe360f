"""What LCHS and the walk write alike: snapshots from states, and energies with the half-widths of their intervals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.errors import warn
from feosc.fem import Model
from feosc.fem.assembly.fields import NodalFields
from feosc.machine import usable_memory
from feosc.network import Ensemble, Problem
from feosc.results.files import write_table
from feosc.runner.recorder import Recorder
from feosc.runner.summary import QuantumSummary, Summary

_FEWEST_TIMES = 11  # with fewer, the integral of the dissipated power would be a guess


class SnapshotWriter:
    """Turns the states at some `times` into snapshots as they come. An ensemble's show the expected values."""

    def __init__(
        self, recorder: Recorder, model: Model, problem: Problem | Ensemble, times: FloatArray, shown: BoolArray
    ) -> None:
        self.recorder = recorder
        self.times = times
        self.shown = shown
        self.ensemble = Ensemble.of(problem)
        self.nodal = [NodalFields(assembly) for assembly in model.assemblies]
        self.dissipated = np.zeros(recorder.discretisation.space.n_nodes)
        self.power = np.zeros_like(self.dissipated)

    def add(self, index: int, states: FloatArray) -> None:
        """Take the states (members, N) at one of the times."""
        times, ensemble = self.times, self.ensemble
        networks = [member.network_at(times[index]) for member in ensemble.members]
        members = list(zip(ensemble.probabilities, self.nodal, networks, states, strict=True))
        if len(times) >= _FEWEST_TIMES:
            power = sum(share * nodal.dissipation_rate(network, state) for share, nodal, network, state in members)
            self.dissipated += (times[index] - times[max(index - 1, 0)]) * (self.power + power) / 2
            self.power[:] = power
        if not self.shown[index]:
            return
        with self.recorder.writing():
            if not self.recorder.snapshot_times:
                self.recorder.begin()
            fields: dict[str, FloatArray] = {"dissipated": self.dissipated}
            for share, nodal, network, state in members:
                for name, values in nodal.of(network, state).items():
                    fields[name] = fields.get(name, 0) + share * values
            self.recorder.snapshot(times[index], fields)


def write_energies(
    recorder: Recorder, times: FloatArray, energies: Mapping[str, FloatArray], intervals: Mapping[str, FloatArray]
) -> None:
    """The energies (times,), and if they come from shots how far their intervals (times, 2) reach."""
    for time, *values in zip(times, *energies.values(), strict=True):
        recorder.energies(time, values)
    if intervals:
        errors = {name: abs(intervals[name] - values[:, None]).max(axis=1) for name, values in energies.items()}
        write_table(recorder.folder / "energy_errors.csv", {"time": times, **errors})


def write_seismograms(
    recorder: Recorder,
    names: Sequence[str],
    times: FloatArray,
    transform: Callable[[FloatArray], FloatArray],
    records: FloatArray,
    half_widths: FloatArray | None,
) -> None:
    """The linear `transform` of the records (channels, samples), and if they come from shots how far it may be out."""
    traces = transform(records)
    recorder.seismograms(times, traces)
    if half_widths is None:
        return
    # Each record's interval widens the seismogram by its own column of the transform.
    errors = np.zeros_like(traces)
    for sample in range(records.shape[1]):
        one_record = np.zeros_like(half_widths)
        one_record[:, sample] = half_widths[:, sample]
        errors += abs(transform(one_record))
    write_table(recorder.folder / "seismogram_errors.csv", {"time": times, **dict(zip(names, errors, strict=True))})
    noisy = np.flatnonzero(errors.max(axis=1) > abs(traces).max(axis=1))
    if len(noisy):
        warn(f"the interval of {names[noisy[0]]!r} is wider than its seismogram; lower readout_error")


def described(summary: Summary, quantum: QuantumSummary, backend: str | None) -> Summary:
    """The summary of a run that is not solved, with a warning if Aer could not hold it."""
    circuit = quantum.circuit
    assert circuit is not None and circuit.aer_memory is not None
    if backend == "aer" and circuit.aer_memory > usable_memory():
        warn(f"Aer cannot hold these {circuit.qubits} qubits here, so the run would be refused; use the emulator")
    return replace(summary, quantum=quantum)
