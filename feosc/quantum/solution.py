"""Solving a problem on Aer or on the emulator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.network import Ensemble, Network, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.backends.devices import aer_needs, devices
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Backend, Options
from feosc.quantum.readout.estimation import Estimate
from feosc.quantum.readout.intervals import Readout


@dataclass(frozen=True, eq=False)
class Solution:
    """What a quantum run found. For an ensemble, energies and probes are expected values.

    Attributes:
        times: in seconds.
        energies: name -> (times,) joules.
        probes: name -> (times,) signed values.
        intervals, probe_intervals: name -> (times, 2) bounds on the exact values. Empty unless they were measured.
        state: ψ at the last time, (N,) or (members, N) for an ensemble. It is always read from the state vector.
        summary: the plan, the error budget and the read-out, ready for JSON.
    """

    times: Array
    energies: Mapping[str, Array]
    probes: Mapping[str, Array]
    intervals: Mapping[str, Array]
    probe_intervals: Mapping[str, Array]
    state: Array
    summary: Mapping[str, Any]

    @property
    def measured(self) -> bool:
        """Whether the energies and probes come from shots, and not from the simulator's state vector."""
        return bool(self.intervals)


def solve(
    problem: Problem | Ensemble,
    *,
    backend: Backend,
    options: Options = DEFAULTS,
    times: Sequence[float] | None = None,
    progress: bool = False,
    comm: Any = None,
    on_state: Callable[[int, Array], None] | None = None,
    oracles: Oracles | None = None,
) -> Solution:
    """Evolve `problem` by LCHS. Aer runs one circuit for each time; the emulator shares its work between them.

    Args:
        times: increasing, from 0 to the duration. The default is the duration alone.
        comm: an mpi4py communicator, over which the emulator spreads its nodes. Every rank gets the answer.
        on_state: is given each time's number and ψ, as (members, N).
        oracles: a prebuilt encoding of the problem's network, in place of `options.encoding`.

    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
    >>> solve(problem, backend="aer", options=Options(epsilon=1e-4)).energies["total"].round(3)
    array([0.283])
    """
    simulation = Simulation.of(problem, options, times=times, oracles=oracles)
    model, plan, measured = simulation.model, simulation.plan, options.readout != "statevector"
    energies, probes, queries = [], [], 0
    for index, device in enumerate(devices(simulation, backend, _random(options, comm), progress=progress, comm=comm)):
        schedule, state = plan.schedules[index], device.state
        wanted = model.probes(schedule.time)
        if measured:
            readout = Readout(simulation, device)
            energies.append(readout.energies(model.masks))
            probes.append({name: readout.probe(probe) for name, probe in wanted.items()})
            used = sum(estimate.preparations for found in (energies[-1], probes[-1]) for estimate in found.values())
            queries += used * sum(plan.degrees(schedule))
        else:
            energies.append({name: _exact(Network.energy(state, mask)) for name, mask in model.masks.items()})
            probes.append({name: _exact(float(np.vdot(probe, state))) for name, probe in wanted.items()})
        if on_state:
            on_state(index, state / model.roots)
    summary = {"backend": backend, **simulation.summary(), "readout": {"method": options.readout, "measured": measured}}
    if measured:
        estimates = [estimate for found in (*energies, *probes) for estimate in found.values()]
        summary["readout"] |= {
            "error": options.readout_error,
            "failure_probability": options.failure_probability,
            "shots": sum(estimate.shots for estimate in estimates),
            "preparations": sum(estimate.preparations for estimate in estimates),
            "queries": queries,
        }
    return Solution(
        times=np.array([schedule.time for schedule in plan.schedules]),
        energies=_columns(energies, "value"),
        probes=_columns(probes, "value"),
        intervals=_columns(energies, "low", "high") if measured else {},
        probe_intervals=_columns(probes, "low", "high") if measured else {},
        state=state / model.roots if isinstance(problem, Ensemble) else state[0],
        summary=summary,
    )


def describe(
    problem: Problem | Ensemble, options: Options = DEFAULTS, *, oracles: Oracles | None = None
) -> dict[str, Any]:
    """The summary that `solve` would give of its plan, and `aer_memory` in bytes, without running anything."""
    simulation = Simulation.of(problem, options, oracles=oracles)
    return {**simulation.summary(), "aer_memory": aer_needs(simulation)[1]}


def _random(options: Options, comm: Any) -> np.random.Generator:
    """All ranks draw the same shots."""
    entropy = np.random.SeedSequence(options.seed).entropy
    return np.random.default_rng(entropy if comm is None else comm.bcast(entropy))


def _exact(value: float) -> Estimate:
    return Estimate(value, value, value, 0, 0)


def _columns(rows: list[dict[str, Estimate]], *fields: str) -> dict[str, Array]:
    return {name: np.array([attrgetter(*fields)(row[name]) for row in rows]) for name in rows[0]}
