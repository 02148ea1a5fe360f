"""Solving a problem on Aer or on the emulator."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.network import Ensemble, Network, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.algorithms.trotter import TrotterCircuit, plan_trotter
from feosc.quantum.algorithms.walk import WalkSimulation, plan_walk
from feosc.quantum.backends.aer_memory import aer_memory
from feosc.quantum.backends.evolving import evolved_states
from feosc.quantum.backends.node_sums import Workers, summed_states
from feosc.quantum.backends.states import EmulatedState, EvolvedState
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Backend, Options, require_backend
from feosc.quantum.readout.estimation import Estimate
from feosc.quantum.readout.history import HistoryRequest, read_walk, walk_summary
from feosc.quantum.readout.intervals import Readout, readout_summary
from feosc.quantum.summary import CircuitSummary, LchsSummary

if TYPE_CHECKING:
    from qiskit.primitives import BaseSamplerV2
    from qiskit.providers import BackendV2

OnState = Callable[[int, FloatArray], None]


@dataclass(frozen=True, eq=False)
class Solution:
    """What a quantum run found. For an ensemble, energies and probes are expected values.

    Attributes:
        times: in seconds.
        energies: name -> (times,) joules.
        probes: name -> (times,) signed values.
        intervals, probe_intervals: name -> (times, 2) bounds on the exact values, or for the walk on leapfrog's. Empty
            unless they come from shots.
        state: ψ at the last time, (N,) or (members, N) for an ensemble. It is always read from the state vector,
            and is empty if there is none, as on a Qiskit backend or Sampler.
        summary: the plan, the error budget and the read-out, ready for JSON.
    """

    times: FloatArray
    energies: Mapping[str, FloatArray]
    probes: Mapping[str, FloatArray]
    intervals: Mapping[str, FloatArray]
    probe_intervals: Mapping[str, FloatArray]
    state: FloatArray
    summary: Mapping[str, Any]

    @property
    def measured(self) -> bool:
        """Whether the energies and probes come from shots, emulated ones included, and so have intervals."""
        return bool(self.intervals)

    @property
    def emulated(self) -> bool:
        """Whether no circuit was run. The emulator's shots are drawn classically from the circuit's distribution."""
        return self.summary.get("backend") == "emulator"


def solve(
    problem: Problem | Ensemble,
    *,
    backend: "Backend | BackendV2 | BaseSamplerV2",
    options: Options = DEFAULTS,
    times: Sequence[float] | None = None,
    progress: bool = False,
    comm: Any = None,
    on_state: OnState | None = None,
    oracles: Oracles | None = None,
) -> Solution:
    """Evolve `problem` by `options.algorithm`. With LCHS, Aer runs its circuits anew for each time.

    Args:
        problem: what is to be evolved.
        backend: "aer" runs the circuits gate by gate. "emulator" computes what they would give. Any Qiskit
            backend or Sampler runs the circuits of `Measurements`, and is read by sampling.
        options: the algorithm, its accuracy and the read-out.
        times: increasing, from 0 to the duration. The default is the duration alone. The walk takes the nearest of
            its steps to each, and `Solution.times` says which.
        progress: show a progress bar.
        comm: an mpi4py communicator, over which LCHS spreads its nodes: on the emulator, and with "lchs-nodes" on Aer
            too. Every rank gets the answer.
        on_state: is given each time's number and ψ, as (members, N).
        oracles: a prebuilt encoding of the problem's network for LCHS, in place of `options.encoding`.

    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
    >>> solve(problem, backend="aer", options=Options(epsilon=1e-4)).energies["total"].round(3)
    array([0.283])
    """
    if isinstance(backend, str):
        require_backend(backend)
    if not isinstance(backend, str) or (options.algorithm == "trotter" and options.measured):
        from feosc.quantum.sampling.sampler import solve_by_sampling

        if on_state or comm is not None:
            raise InputError("this run gives only counts, in one process; leave out on_state and comm")
        return solve_by_sampling(problem, backend, options, times, oracles)
    backend = cast(Backend, backend)
    if options.algorithm == "trotter":
        from feosc.quantum.trotter_run import solve_trotter

        return solve_trotter(*plan_trotter(problem, options, times, oracles), backend, progress, on_state)
    if options.algorithm == "walk":
        walk, steps = plan_walk(problem, options, times, oracles)
        random = shot_generator(options, comm)
        return _solve_walk(WalkSimulation(walk, options), steps, backend, random, progress, on_state)
    simulation = Simulation.of(problem, options, times=times, oracles=oracles)
    solution, _ = solve_planned(simulation, backend, Workers(comm), progress=progress, on_state=on_state)
    if isinstance(problem, Ensemble):
        return solution
    return replace(solution, state=solution.state[0])


def solve_planned(
    simulation: Simulation,
    backend: Backend,
    workers: Workers,
    *,
    progress: bool = False,
    on_state: OnState | None = None,
) -> tuple[Solution, LchsSummary]:
    """Run an LCHS plan. Gives the solution, whose state is (members, N) even for one member, and its summary."""
    joint, plan, options = simulation.model, simulation.plan, simulation.options
    energy_rows: list[dict[str, Estimate]] = []
    probe_rows: list[dict[str, Estimate]] = []
    estimates: list[tuple[int, Estimate]] = []
    for index, evolved in enumerate(_evolved_states(simulation, backend, workers, progress)):
        schedule, state = plan.schedules[index], evolved.state
        weights = joint.probes(schedule.time)
        if options.measured:
            readout = Readout.of(simulation, evolved)
            energies = readout.energies(joint.masks)
            probes = {name: readout.probe(probe) for name, probe in weights.items()}
            queries = sum(plan.degrees(schedule))
            estimates += [(queries, estimate) for estimate in (*energies.values(), *probes.values())]
        else:
            energies = {name: _exact(Network.energy(state, mask)) for name, mask in joint.masks.items()}
            probes = {name: _exact(float(np.vdot(probe, state))) for name, probe in weights.items()}
        energy_rows.append(energies)
        probe_rows.append(probes)
        if on_state:
            on_state(index, state / joint.root_probabilities)
    summary = replace(simulation.summarise(), backend=backend, readout=readout_summary(options, estimates, backend))
    solution = Solution(
        times=np.array([schedule.time for schedule in plan.schedules]),
        energies=_values(energy_rows),
        probes=_values(probe_rows),
        intervals=_intervals(energy_rows) if options.measured else {},
        probe_intervals=_intervals(probe_rows) if options.measured else {},
        state=state / joint.root_probabilities,
        summary=summary.as_dict(),
    )
    return solution, summary


def describe(
    problem: Problem | Ensemble, options: Options = DEFAULTS, *, oracles: Oracles | None = None
) -> dict[str, Any]:
    """The summary that `solve` would give of its plan, and `aer_memory` in bytes, without running anything.

    Args:
        problem: what is to be evolved.
        options: the algorithm, its accuracy and the read-out.
        oracles: a prebuilt encoding of the problem's network for LCHS, in place of `options.encoding`.
    """
    if options.algorithm == "trotter":
        trotter, (step,) = plan_trotter(problem, options, None, oracles)
        circuits = TrotterCircuit(trotter)
        return replace(circuits.summarise(step), aer_memory=aer_memory(circuits.circuit(step))).as_dict()
    if options.algorithm == "walk":
        walk, _ = plan_walk(problem, options, None, oracles)
        return describe_planned(WalkSimulation(walk, options)).as_dict()
    return describe_planned(Simulation.of(problem, options, oracles=oracles)).as_dict()


def describe_planned(planned: Simulation | WalkSimulation) -> CircuitSummary:
    """`describe` for a run that has been planned."""
    memory = aer_memory(planned.widest_circuit(), measured=planned.options.measured)
    return replace(planned.summarise(), aer_memory=memory)


def shot_generator(options: Options, comm: Any = None) -> np.random.Generator:
    """The random numbers of a run's shots. All ranks draw the same."""
    entropy = np.random.SeedSequence(options.seed).entropy
    return np.random.default_rng(entropy if comm is None else comm.bcast(entropy))


def _evolved_states(
    simulation: Simulation, backend: Backend, workers: Workers, progress: bool
) -> Iterator[EvolvedState]:
    random = shot_generator(simulation.options, workers.comm)
    if simulation.options.algorithm == "lchs":
        return evolved_states(simulation, backend, random, progress=progress, comm=workers.comm)
    # The sum of the nodes is a vector in the computer's memory. It takes no shots, so its scale is never asked for.
    states = summed_states(simulation, backend, workers, progress=progress)
    return (EmulatedState(state, lambda: np.nan, random) for state in states)


def _solve_walk(
    run: WalkSimulation,
    steps: list[int],
    backend: Backend,
    random: np.random.Generator,
    progress: bool,
    on_state: OnState | None,
) -> Solution:
    problem, measured = run.walk.problem, run.options.measured
    last_state = problem.start

    def keep(step: int, state: FloatArray) -> None:
        nonlocal last_state
        last_state = state
        if on_state:
            for index in np.flatnonzero(np.equal(steps, step)).tolist():
                on_state(index, state[None])

    request = HistoryRequest(
        probes=sp.csr_array(np.reshape(list(problem.probes.values()), (-1, len(last_state)))),
        probe_steps=steps,
        energy_steps=steps,
        state_steps=steps if on_state else steps[-1:],
        on_state=keep,
    )
    history = read_walk(run, request, backend=backend, random=random, progress=progress)
    energies = history.energies(steps)
    probes = dict(zip(problem.probes, history.probes(steps).swapaxes(0, 1), strict=True))
    return Solution(
        times=problem.duration * np.array(steps) / run.walk.steps,
        energies={name: table[:, 0] for name, table in energies.items()},
        probes={name: table[:, 0] for name, table in probes.items()},
        intervals={name: table[:, 1:] for name, table in energies.items()} if measured else {},
        probe_intervals={name: table[:, 1:] for name, table in probes.items()} if measured else {},
        state=last_state,
        summary=walk_summary(run.summarise(), run.options, history, backend).as_dict(),
    )


def _exact(value: float) -> Estimate:
    return Estimate(value, low=value, high=value, shots=0, preparations=0)


def _values(rows: list[dict[str, Estimate]]) -> dict[str, FloatArray]:
    return {name: np.array([row[name].value for row in rows]) for name in rows[0]}


def _intervals(rows: list[dict[str, Estimate]]) -> dict[str, FloatArray]:
    return {name: np.array([(row[name].low, row[name].high) for row in rows]) for name in rows[0]}
