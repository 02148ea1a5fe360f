"""Which circuits measure a run, and how each energy and probe follows from the frequencies of their outcomes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.network import Network
from feosc.quantum.algorithms.lchs import Preparation
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.algorithms.trotter import Trotter, TrotterCircuit
from feosc.quantum.algorithms.walk import WalkSimulation
from feosc.quantum.circuit import Circuit, meets
from feosc.quantum.readout.grover import hadamard_test
from feosc.quantum.summary import CircuitSummary


@dataclass(frozen=True, eq=False)
class Frequency:
    """`weight` × the share of a circuit's shots that have no loss and end in an outcome which it `accepts`."""

    circuit: Circuit
    accepts: Callable[[int], bool]
    weight: float


@dataclass(frozen=True, eq=False)
class Quantity:
    """An energy or a probe at one time, as `known` + Σ `terms`.

    Attributes:
        unit: to which `readout_error` is relative.
        slack: bounds the algorithm's own error: of a probe, or of the norm √(2E) of an energy.
    """

    terms: Sequence[Frequency]
    unit: float
    known: float = 0.0
    slack: float = 0.0


@dataclass(frozen=True, eq=False)
class Design:
    """The measurements of one run.

    Attributes:
        times: in seconds.
        summary: of the longest circuit that prepares a state.
        intervals_hold: in words, the value that an interval holds if the device has no noise.
        one_hot: whether every shot without an error reads exactly one 1.
        energies, probes: name -> a quantity for each time.
        labels: each circuit, in the order in which they are run -> what it measures, in words.
    """

    times: FloatArray
    summary: CircuitSummary
    intervals_hold: str
    one_hot: bool = False
    energies: dict[str, list[Quantity]] = field(default_factory=lambda: defaultdict(list))
    probes: dict[str, list[Quantity]] = field(default_factory=lambda: defaultdict(list))
    labels: dict[Circuit, str] = field(default_factory=dict)


def lchs_design(simulation: Simulation) -> Design:
    """At each time, one circuit for all the energies and a Hadamard test for each probe."""
    joint, plan = simulation.model, simulation.plan
    times = np.array([schedule.time for schedule in plan.schedules])
    design = Design(times, simulation.summarise(), "the exact value, given the error budget")
    reference = plan.scales.reference
    slack = plan.budget["total"] * reference
    for index, time in enumerate(times):
        preparation = simulation.preparation(index)
        for name, term in _energy_terms(design, preparation, joint.masks, time).items():
            design.energies[name].append(Quantity([term], reference**2 / 2, slack=slack))
        for name, probe in joint.probes(time).items():
            size = float(np.linalg.norm(probe))
            terms = _probe_terms(design, preparation, probe, name, time)
            design.probes[name].append(Quantity(terms, size * reference, slack=size * slack))
    return design


def walk_design(run: WalkSimulation, steps: Sequence[int]) -> Design:
    """The masses are measured at each of the `steps`, and the bodies half a step before and after."""
    walk, problem = run.walk, run.walk.problem
    design = Design(walk.time_step * np.array(steps), run.summarise(), "leapfrog's value")
    masks = problem.energy_masks()
    probes = {name: walk.network.metric * probe for name, probe in problem.probes.items()}
    energy_terms: dict[tuple[str, int], list[Frequency]] = defaultdict(list)
    probe_terms: dict[tuple[str, int], list[Frequency]] = defaultdict(list)
    for half_step in sorted({half_step for step in steps for half_step in _shares(step)}):
        if not walk.scale(half_step):  # no source has acted yet
            continue
        side = half_step % 2
        time = half_step * walk.time_step / 2
        entries = np.arange(walk.network.size)[walk.part(side)][run.circuit.sides[side].states >= 0]
        preparation = run.circuit.preparation(half_step)
        on_side = {name: mask[None, entries] for name, mask in masks.items() if mask[entries].any()}
        for name, term in _energy_terms(design, preparation, on_side, time).items():
            energy_terms[name, half_step] = [term]
        for name, probe in probes.items():
            probe_terms[name, half_step] = _probe_terms(design, preparation, probe[None, entries], name, time)

    def at_whole_step(terms: Mapping[tuple[str, int], list[Frequency]], name: str, step: int) -> list[Frequency]:
        shares = _shares(step).items()
        return [replace(term, weight=share * term.weight) for half, share in shares for term in terms[name, half]]

    for step in steps:
        given = np.zeros_like(problem.start) if step else problem.start
        for name, mask in masks.items():
            terms = at_whole_step(energy_terms, name, step)
            design.energies[name].append(Quantity(terms, walk.reference**2 / 2, Network.energy(given, mask)))
        for name, probe in probes.items():
            unit = float(np.linalg.norm(probe)) * walk.reference
            design.probes[name].append(Quantity(at_whole_step(probe_terms, name, step), unit, float(probe @ given)))
    return design


def trotter_design(trotter: Trotter, steps: Sequence[int]) -> Design:
    """At each of the `steps`, one circuit for all the energies and a Hadamard test for each probe."""
    circuits = TrotterCircuit(trotter)
    times = trotter.time_step * np.array(steps)
    design = Design(times, circuits.summarise(max(steps)), "the product formula's value", one_hot=True)
    indices = np.array(circuits.indices(), dtype=object)  # they may have more than 64 bits
    initial_energy = trotter.scale**2 / 2
    for step, time in zip(steps, times, strict=True):
        circuit = circuits.circuit(step)
        design.labels[circuit] = _label("energies", time)
        for name, mask in trotter.problem.energy_masks().items():
            term = Frequency(circuit, _among(indices[mask]), initial_energy)
            design.energies[name].append(Quantity([term], initial_energy))
        for name, weights in trotter.problem.probes.items():
            probe = trotter.network.metric * weights
            unit = float(np.linalg.norm(probe)) * trotter.scale
            terms = []
            if unit:
                test, plus, minus = circuits.hadamard_test(step, probe)
                design.labels[test] = _label(f"probe {name}", time)
                terms = [Frequency(test, _among([plus]), unit), Frequency(test, _among([minus]), -unit)]
            design.probes[name].append(Quantity(terms, unit))
    return design


def _shares(step: int) -> dict[int, float]:
    """Half step -> its weight in a whole step of the walk. Time 0 needs none, since the initial state is given."""
    return {2 * step - 1: 0.5, 2 * step: 1.0, 2 * step + 1: 0.5} if step else {}


def _energy_terms(
    design: Design, preparation: Preparation, masks: Mapping[str, BoolArray], time: float
) -> dict[str, Frequency]:
    """Adds one circuit to the design. An entry of ψ is measured with the probability (ψ[j]/scale)²."""
    circuit, indices = preparation.circuit, preparation.oracles.indices()
    design.labels[circuit] = _label("energies", time)
    weight = preparation.scale**2 / 2
    return {name: Frequency(circuit, _among(indices[mask].tolist()), weight) for name, mask in masks.items()}


def _probe_terms(
    design: Design, preparation: Preparation, probe: FloatArray, name: str, time: float
) -> list[Frequency]:
    """Adds a Hadamard test to the design. The probabilities of its two outcomes differ by probe·ψ/(‖probe‖ scale)."""
    weight = preparation.scale * math.sqrt(np.vdot(probe, probe))
    if not weight:
        return []
    test = hadamard_test(preparation, probe)
    design.labels[test.circuit] = _label(f"probe {name}", time)
    return [
        Frequency(test.circuit, lambda outcome: meets(outcome, test.good), weight),
        Frequency(test.circuit, lambda outcome: not meets(outcome, test.good), -weight),
    ]


def _among(outcomes: Iterable[int]) -> Callable[[int], bool]:
    return frozenset(outcomes).__contains__


def _label(what: str, time: float) -> str:
    return f"{what} at {time:.6g} s"
