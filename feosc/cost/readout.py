"""The circuits that an estimate runs, by each of feosc's two kinds of amplitude estimation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from feosc.quantum import Options
from feosc.quantum.circuit import Circuit
from feosc.quantum.readout.estimation import ROUND_SHOTS, amplitude_estimation, simulated_trial
from feosc.quantum.readout.grover import Experiment
from feosc.quantum.readout.phase_circuit import phase_circuit
from feosc.quantum.readout.phase_estimation import planned_windows
from feosc.quantum.readout.window import Window

_LEAST_AMPLITUDE = 1e-3  # at which a schedule of measurements is drawn; below it, the depths just scale


@dataclass(frozen=True, eq=False)
class Runs:
    """Circuits, and how often each is run.

    Attributes:
        preparations: the evolutions and their inverses in all of them.
    """

    circuits: list[tuple[Circuit, int]]
    preparations: int

    def __add__(self, other: "Runs") -> "Runs":
        return Runs(self.circuits + other.circuits, self.preparations + other.preparations)


def iterative_runs(experiment: Experiment, probability: float, error: float, options: Options) -> Runs:
    """The mean of what iterative amplitude estimation takes on simulated shots."""
    stretch = max(_LEAST_AMPLITUDE / math.sqrt(max(probability, error)), 1.0)
    trial = simulated_trial(math.asin(min(stretch * math.sqrt(probability), 1.0)), np.random.default_rng(0))
    arguments = (error * stretch**2, options.failure_probability, options.shots or ROUND_SHOTS)
    runs = [amplitude_estimation(trial, *arguments) for _ in range(25)]
    shots = round(np.mean([run.shots for run in runs]))
    iterations = max(round((stretch * np.mean([run.preparations for run in runs]) - shots) / 2), 0)
    circuits = [(_with_work(experiment.circuit), shots), (_with_work(experiment.iterations(1)), iterations)]
    return Runs(circuits, shots + 2 * iterations)


def phase_runs(experiment: Experiment, probability: float, error: float, failure: float) -> Runs:
    """Phase estimation's rough run, if it makes one, and its last."""
    windows = planned_windows(probability, error, failure)
    return sum((window_runs(experiment, window) for window in windows), Runs([], 0))


def window_runs(experiment: Experiment, window: Window, times: int = 1) -> Runs:
    """One circuit of phase estimation, run some `times`."""
    return Runs([(_with_work(phase_circuit(experiment, window)), times)], times * window.preparations)


def _with_work(circuit: Circuit) -> Circuit:
    """A Grover iteration reflects about all the qubits, which takes far fewer gates with one more to borrow."""
    return replace(circuit, work=1)
