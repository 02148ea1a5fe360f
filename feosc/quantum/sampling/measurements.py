"""A run as Qiskit circuits that end in measurements, and the way back from their counts to energies and probes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.network import Ensemble, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.algorithms.trotter import plan_trotter
from feosc.quantum.algorithms.walk import WalkSimulation, plan_walk
from feosc.quantum.backends.conversion import to_qiskit
from feosc.quantum.circuit import Circuit, count
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Options
from feosc.quantum.readout.estimation import from_counts, shots_needed
from feosc.quantum.sampling.counts import Shots, per_circuit
from feosc.quantum.sampling.design import Design, Quantity, lchs_design, trotter_design, walk_design
from feosc.quantum.solution import Solution
from feosc.quantum.summary import CountsReadout

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_STATISTICAL_SHARE = 0.7  # of `readout_error`. The error of the state takes a quarter.
_MOST_SHOTS = 10**8
_ONE_HOT_CHECK = "a shot is discarded unless it reads exactly one 1, on the way and at the end together"


class Measurements:
    """The circuits that measure a problem's energies and probes, and the decoder of their counts.

    Args:
        problem: what is to be evolved.
        options: the algorithm and its accuracy. The read-out is always by sampling.
        times: increasing, from 0 to the duration. The default is the duration alone.
        oracles: a prebuilt encoding of the problem's network for LCHS, in place of `options.encoding`.

    >>> from feosc.network import Network
    >>> from qiskit.primitives import StatevectorSampler
    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]]), 1.0, initial=np.array([1.0, 0.0]))
    >>> measurements = Measurements(problem)
    >>> result = StatevectorSampler(seed=0).run(measurements.circuits(), shots=measurements.shots).result()
    >>> measurements.decode(result).energies["kinetic"].round(1)
    array([0.1])
    """

    def __init__(
        self,
        problem: Problem | Ensemble,
        options: Options = DEFAULTS,
        *,
        times: Sequence[float] | None = None,
        oracles: Oracles | None = None,
    ) -> None:
        if options.amplifies:
            raise InputError(
                f"the readout {options.readout!r} chooses each circuit from the outcome of the last, and runs only on "
                "the backends 'aer' and 'emulator'; use the readout 'sampling'"
            )
        self._options = replace(options, readout="sampling")
        self._design = _design(problem, self._options, times, oracles)

    @property
    def times(self) -> FloatArray:
        """In seconds. The walk and the product formula take the nearest of their steps to each time."""
        return self._design.times

    @cached_property
    def shots(self) -> int:
        """For each circuit: `options.shots`, or as many as `options.readout_error` needs without noise."""
        options = self._options
        if options.shots:
            return options.shots
        shots = 1
        for quantities in (*self._design.energies.values(), *self._design.probes.values()):
            for quantity in quantities:
                weight = sum(abs(term.weight) for term in quantity.terms)
                if weight:
                    error = _STATISTICAL_SHARE * options.readout_error * quantity.unit / weight
                    shots = max(shots, shots_needed(error, options.failure_probability / len(quantity.terms)))
        if shots > _MOST_SHOTS:
            raise InputError(f"each circuit would take {shots:.2g} shots; raise readout_error, or give shots")
        return shots

    def circuits(self, *, structured: bool = False) -> list["QuantumCircuit"]:
        """Those that `decode` expects, in its order. Each one's name says what it measures.

        Args:
            structured: keep the oracles as named gates, as in `to_qiskit`.
        """
        circuits = []
        for circuit, label in self._design.labels.items():
            circuits.append(to_qiskit(circuit, structured=structured, measure=True))
            circuits[-1].name = label
        return circuits

    def decode(self, results: Any, *, backend: str = "unknown: the counts were given") -> Solution:
        """The energies and probes, with intervals that cover the shots' randomness and never a device's noise.

        Args:
            results: a Sampler's or a backend's result for `circuits`, or a list of their counts by bit string.
            backend: what made them, for the summary.
        """
        design = self._design
        shots = self._shots_of(per_circuit(results))
        failure = self._options.failure_probability
        energies = {name: [_energy(each, shots, failure) for each in row] for name, row in design.energies.items()}
        probes = {name: [_probe(each, shots, failure) for each in row] for name, row in design.probes.items()}
        summary = replace(design.summary, backend=backend, readout=self._readout(shots))
        return Solution(
            times=design.times,
            energies={name: np.array(rows)[:, 0] for name, rows in energies.items()},
            probes={name: np.array(rows)[:, 0] for name, rows in probes.items()},
            intervals={name: np.array(rows)[:, 1:] for name, rows in energies.items()},
            probe_intervals={name: np.array(rows)[:, 1:] for name, rows in probes.items()},
            state=np.empty(0),
            summary=summary.as_dict(),
        )

    def _shots_of(self, results: Sequence[Any]) -> dict[Circuit, Shots]:
        labels = self._design.labels
        if len(results) != len(labels):
            raise InputError(f"there are {len(labels)} circuits, and results for {len(results)}")
        shots = {}
        for (circuit, label), result in zip(labels.items(), results, strict=True):
            with located(f"the circuit of the {label}"):
                shots[circuit] = Shots.of(result, count(circuit, read_tables=False), one_hot=self._design.one_hot)
        return shots

    def _readout(self, shots: Mapping[Circuit, Shots]) -> CountsReadout:
        design = self._design
        taken = sum(each.taken for each in shots.values())
        return CountsReadout(
            method="sampling",
            measured=True,
            origin="the counts of whole circuits, with every qubit measured",
            from_state_vector=[],
            failure_probability=self._options.failure_probability,
            shots=taken,
            preparations=taken,
            circuits=len(shots),
            intervals=f"each holds {design.intervals_hold} if there is no noise; they do not cover a device's noise",
            error_mitigation=_ONE_HOT_CHECK if design.one_hot else "none",
            discarded_shots=taken - sum(each.kept for each in shots.values()),
        )


def _design(
    problem: Problem | Ensemble, options: Options, times: Sequence[float] | None, oracles: Oracles | None
) -> Design:
    if options.algorithm == "walk":
        walk, steps = plan_walk(problem, options, times, oracles)
        return walk_design(WalkSimulation(walk, options), steps)
    if options.algorithm == "trotter":
        return trotter_design(*plan_trotter(problem, options, times, oracles))
    return lchs_design(Simulation.of(problem, options, times=times, oracles=oracles))


def _sum(quantity: Quantity, shots: Mapping[Circuit, Shots], failure: float) -> FloatArray:
    """The value, and the two ends of its interval. The terms share the chance of failure."""
    total = np.full(3, quantity.known)
    for term in quantity.terms:
        own = shots[term.circuit]
        found = from_counts(own.hits(term.accepts), own.kept, failure / len(quantity.terms))
        total += [term.weight * found.value, *sorted([term.weight * found.low, term.weight * found.high])]
    return total


def _energy(quantity: Quantity, shots: Mapping[Circuit, Shots], failure: float) -> tuple[float, float, float]:
    value, low, high = _sum(quantity, shots, failure)
    least_norm = max(math.sqrt(2 * low) - quantity.slack, 0.0)
    largest_norm = math.sqrt(2 * high) + quantity.slack
    return value, least_norm**2 / 2, largest_norm**2 / 2


def _probe(quantity: Quantity, shots: Mapping[Circuit, Shots], failure: float) -> tuple[float, float, float]:
    value, low, high = _sum(quantity, shots, failure)
    return value, low - quantity.slack, high + quantity.slack
