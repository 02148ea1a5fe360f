"""Solving a problem on Aer or on the emulator."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array
from feosc.errors import unknown
from feosc.network import Ensemble, Network, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.algorithms.walk import WalkSimulation, plan_walk
from feosc.quantum.backends.devices import Device, EmulatedDevice, aer_memory, devices
from feosc.quantum.backends.node_sums import Workers, summed_states
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Backend, Options
from feosc.quantum.readout.estimation import Estimate
from feosc.quantum.readout.history import Request, read_walk, walk_summary
from feosc.quantum.readout.intervals import Readout, readout_summary

OnState = Callable[[int, Array], None]


@dataclass(frozen=True, eq=False)
class Solution:
    """What a quantum run found. For an ensemble, energies and probes are expected values.

    Attributes:
        times: in seconds.
        energies: name -> (times,) joules.
        probes: name -> (times,) signed values.
        intervals, probe_intervals: name -> (times, 2) bounds on the exact values, or for the walk on leapfrog's. Empty
            unless they were measured.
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
    on_state: OnState | None = None,
    oracles: Oracles | None = None,
) -> Solution:
    """Evolve `problem` by `options.algorithm`. With LCHS, Aer runs its circuits anew for each time.

    Args:
        times: increasing, from 0 to the duration. The default is the duration alone. The walk takes the nearest of
            its steps to each, and `Solution.times` says which.
        comm: an mpi4py communicator, over which LCHS spreads its nodes: on the emulator, and with "lchs-nodes" on Aer
            too. Every rank gets the answer.
        on_state: is given each time's number and ψ, as (members, N).
        oracles: a prebuilt encoding of the problem's network for LCHS, in place of `options.encoding`.

    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
    >>> solve(problem, backend="aer", options=Options(epsilon=1e-4)).energies["total"].round(3)
    array([0.283])
    """
    if options.algorithm == "walk":
        walk, steps = plan_walk(problem, options, times, oracles)
        return _solve_walk(WalkSimulation(walk, options), steps, backend, seeded(options, comm), progress, on_state)
    simulation = Simulation.of(problem, options, times=times, oracles=oracles)
    solution = solve_planned(simulation, backend, Workers(comm), progress=progress, on_state=on_state)
    return solution if isinstance(problem, Ensemble) else replace(solution, state=solution.state[0])


def solve_planned(
    simulation: Simulation,
    backend: Backend,
    workers: Workers,
    *,
    progress: bool = False,
    on_state: OnState | None = None,
) -> Solution:
    """Run an LCHS plan. The solution's state is (members, N), even for one member."""
    joint, plan, options = simulation.model, simulation.plan, simulation.options
    measured = options.readout != "statevector"
    energies, probes, estimates = [], [], []
    for index, device in enumerate(_devices(simulation, backend, workers, progress)):
        schedule, state = plan.schedules[index], device.state
        wanted = joint.probes(schedule.time)
        if measured:
            readout = Readout.of(simulation, device)
            energies.append(readout.energies(joint.masks))
            probes.append({name: readout.probe(probe) for name, probe in wanted.items()})
            queries = sum(plan.degrees(schedule))
            estimates += [(queries, estimate) for estimate in (*energies[-1].values(), *probes[-1].values())]
        else:
            energies.append({name: _exact(Network.energy(state, mask)) for name, mask in joint.masks.items()})
            probes.append({name: _exact(float(np.vdot(probe, state))) for name, probe in wanted.items()})
        if on_state:
            on_state(index, state / joint.roots)
    return Solution(
        times=np.array([schedule.time for schedule in plan.schedules]),
        energies=_columns(energies, "value"),
        probes=_columns(probes, "value"),
        intervals=_columns(energies, "low", "high") if measured else {},
        probe_intervals=_columns(probes, "low", "high") if measured else {},
        state=state / joint.roots,
        summary={"backend": backend, **simulation.summary(), "readout": readout_summary(options, estimates)},
    )


def describe(
    problem: Problem | Ensemble, options: Options = DEFAULTS, *, oracles: Oracles | None = None
) -> dict[str, Any]:
    """The summary that `solve` would give of its plan, and `aer_memory` in bytes, without running anything."""
    if options.algorithm == "walk":
        walk, _ = plan_walk(problem, options, None, oracles)
        return describe_planned(WalkSimulation(walk, options))
    return describe_planned(Simulation.of(problem, options, oracles=oracles))


def describe_planned(planned: Simulation | WalkSimulation) -> dict[str, Any]:
    """`describe` for a run that has been planned."""
    measured = planned.options.readout != "statevector"
    return {**planned.summary(), "aer_memory": aer_memory(planned.widest_circuit(), measured=measured)}


def seeded(options: Options, comm: Any = None) -> np.random.Generator:
    """The source of a run's shots. All ranks draw the same."""
    entropy = np.random.SeedSequence(options.seed).entropy
    return np.random.default_rng(entropy if comm is None else comm.bcast(entropy))


def _devices(simulation: Simulation, backend: Backend, workers: Workers, progress: bool) -> Iterator[Device]:
    random = seeded(simulation.options, workers.comm)
    if simulation.options.algorithm == "lchs":
        return devices(simulation, backend, random, progress=progress, comm=workers.comm)
    if backend not in ("aer", "emulator"):
        raise unknown("quantum backend", backend, ("aer", "emulator"))
    # The sum of the nodes is a vector in the computer's memory. It takes no shots, so its scale is never asked for.
    states = summed_states(simulation, backend, workers, progress=progress)
    return (EmulatedDevice(state, lambda: np.nan, random) for state in states)


def _solve_walk(
    run: WalkSimulation,
    steps: list[int],
    backend: Backend,
    random: np.random.Generator,
    progress: bool,
    on_state: OnState | None,
) -> Solution:
    problem, measured = run.walk.problem, run.options.readout != "statevector"
    last_state = problem.start

    def keep(step: int, state: Array) -> None:
        nonlocal last_state
        last_state = state
        for number in np.flatnonzero(np.equal(steps, step)).tolist():
            if on_state:
                on_state(number, state[None])

    weights = sp.csr_array(np.reshape(list(problem.probes.values()), (-1, len(last_state))))
    request = Request(weights, steps, steps, steps if on_state else steps[-1:], keep)
    history = read_walk(run, request, backend=backend, random=random, progress=progress)
    energies = history.energies(steps)
    probes = dict(zip(problem.probes, history.probes(steps).swapaxes(0, 1), strict=True))
    return Solution(
        times=problem.duration * np.array(steps) / run.walk.steps,
        energies={name: table[:, 0] for name, table in energies.items()},
        probes={name: table[:, 0] for name, table in probes.items()},
        intervals={name: table[:, 1:] for name, table in energies.items() if measured},
        probe_intervals={name: table[:, 1:] for name, table in probes.items() if measured},
        state=last_state,
        summary=walk_summary(run, history, backend),
    )


def _exact(value: float) -> Estimate:
    return Estimate(value, value, value, 0, 0)


def _columns(rows: list[dict[str, Estimate]], *fields: str) -> dict[str, Array]:
    return {name: np.array([attrgetter(*fields)(row[name]) for row in rows]) for name in rows[0]}
