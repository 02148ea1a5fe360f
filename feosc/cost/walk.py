"""The cost of the walk: an energy, and whole seismograms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.classical.signals import warped_for_walk
from feosc.cost.classical import accurate_steps, mesh_summary
from feosc.cost.loads import GridLoads
from feosc.cost.meshing import ORDERS, Grid, Mesher
from feosc.cost.pricing import compiled_toffolis, price
from feosc.cost.question import BAND_LIMIT, QUANTUM_MESH, QUANTUM_TIME_STEP, Question, energy_error, state_error_for
from feosc.cost.readout import Runs, phase_runs, window_runs
from feosc.cost.report import Measurement, Method, Preparing, Seismograms
from feosc.cost.target import Target
from feosc.errors import without_warnings
from feosc.fem import Model, discretise
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.network import Problem
from feosc.oracles.walk import loaded_walk
from feosc.quantum.algorithms.tables import network_entries, table_entries
from feosc.quantum.algorithms.walk import BODIES, MASSES, Walk, WalkCircuit, steady_problem
from feosc.quantum.algorithms.walk.near_field import end_of_sources
from feosc.quantum.algorithms.walk.plan import TAIL, NearField
from feosc.quantum.circuit import Op
from feosc.quantum.circuit.counting import UnknownTableError
from feosc.quantum.encodings.box import BoxEncoding
from feosc.quantum.encodings.box.states import WindowLoader
from feosc.quantum.encodings.topology import TopologyEncoder, TopologyEncoding
from feosc.quantum.readout.grover import energy_experiment, hadamard_test, marking_oracle, probe_oracle
from feosc.quantum.readout.window import Window

_LOADING, _ROTATIONS = 0.03, 0.01  # parts of the error
_MOST_STEPS_WARPED = 50_000  # in a longer walk, the wavelets are priced without leapfrog's dispersion


@dataclass(frozen=True, eq=False)
class WalkCost:
    """One walk that answers a question.

    Attributes:
        loading: a `source_loading`.
        grid: None on the case's own mesh.
        discretisation: the parts of the error that the mesh, the time step and band-limiting are estimated to take.
    """

    question: Question
    walk: Walk
    loading: str
    grid: Grid | None
    discretisation: dict[str, float]

    @classmethod
    def on_model(cls, question: Question, encoder: TopologyEncoder, loading: str) -> "WalkCost":
        """On the case's own network, which is built."""
        model: Model = question.target.sampled.model
        if loading == "band-limited":
            solver = replace(model.case.solver, source_loading=loading, tolerance=question.misfit(BAND_LIMIT))
            with without_warnings():
                model = discretise(replace(model.case, solver=solver))
                problem = steady_problem(model.problem(probes=False))
        else:
            problem = steady_problem(question.target.sampled.problem)
        walk = _walk(question, problem, encoder)
        walk = loaded_walk(walk, model, loading, _near_field_tolerance(question), walk.steps)
        return cls(question, walk, loading, None, _parts(question, walk, loading))

    @classmethod
    def on_grid(cls, question: Question, grid: Grid, loading: str, *, is_own: bool) -> "WalkCost":
        """With lattice oracles on a grid that is not built. It `is_own` if it is the case's mesh."""
        band_limit = question.misfit(BAND_LIMIT) if loading == "band-limited" else None
        loads = GridLoads.of(grid, question.target.scale, band_limit)
        walk = _walk_on_grid(question, grid, loads, loading)
        parts = ({} if is_own else {"mesh": QUANTUM_MESH}) | _parts(question, walk, loading)
        return cls(question, walk, loading, None if is_own else grid, parts)

    def energy(self) -> Method:
        """The masses are read at the last step, and the bodies half a step before and after it."""
        question, walk = self.question, self.walk
        share = self._share_of(question.target, question.share)
        error = question.relative_error * share
        statistics = 1 - sum(self.discretisation.values()) - _ROTATIONS - _LOADING * (self.loading != "point")
        sides = question.target.sides
        half_steps = [walk.last - 1] * (MASSES in sides) + [walk.last - 2, walk.last] * (BODIES in sides)
        failure = question.options.failure_probability
        runs = Runs([], 0)
        for half_step in half_steps:
            experiment = energy_experiment(self._circuit.preparation(half_step, coherent=True), self._mark(half_step))
            part = 1 / len(sides)
            runs += phase_runs(experiment, part * share, part * statistics * error, failure / len(half_steps))
        evolution = self._circuit.preparation(half_steps[0], coherent=True).circuit
        rounding = state_error_for(share, _ROTATIONS * error)
        budget = {"statistics": statistics * error, "state": energy_error(share, self._state_error)}
        budget["rotations"] = _ROTATIONS * error
        budget |= {name: part * error for name, part in self.discretisation.items()}
        queries = half_steps[0] - walk.first
        measurement = Measurement(
            error=question.relative_error * question.share,
            failure=failure,
            error_budget={name: value / share * question.share for name, value in budget.items()},
            state_error=self._state_error,
            certified=sum(budget.values()) <= error * (1 + 1e-9),
            preparations=runs.preparations,
            queries=runs.preparations * queries,
            price=price(runs.circuits, question.machine, rounding, evolution),
        )
        return Method(
            algorithm="walk",
            oracles=walk.encoding.name,
            mesh=mesh_summary(self.grid) if self.grid else None,
            loading=self.loading,
            readout="phase-estimation",
            share=share,
            queries=queries,
            evolution=price([(evolution, 1)], question.machine, rounding),
            preparing=self._preparing(evolution.op),
            estimate=measurement,
        )

    def seismograms(self, receiver: Target, share: float) -> Seismograms:
        """Every channel at twice the band's top frequency, by a Hadamard test for each sample.

        A circuit's cost is linear in its depth, so all are priced as the middle one.

        Args:
            receiver, share: the one whose peak the error is relative to, and its energy then over the case's E_tot.
        """
        question, walk = self.question, self.walk
        model = question.target.sampled.model
        channels = len(model.members[0].channels.names)
        seconds = (walk.steps - walk.first // 2) * walk.time_step
        samples = math.ceil(2 * HIGHEST_PER_DOMINANT * model.timing_frequency * seconds)
        error = question.relative_error * math.sqrt(self._share_of(receiver, share))
        statistics = 1 - sum(self.discretisation.values()) - _ROTATIONS - _LOADING
        middle = 2 * ((walk.first // 2 + walk.steps + 1) // 2)
        preparation = self._circuit.preparation(middle, coherent=True)
        experiment = hadamard_test(preparation, self._probe(receiver, middle))
        window = Window.of(min(statistics * error / 2, 0.5), question.options.failure_probability / samples)
        runs = window_runs(experiment, window, channels * samples)
        found = price(runs.circuits, question.machine, _ROTATIONS * error, experiment.circuit)
        return Seismograms(channels, samples, runs.preparations, found)

    @cached_property
    def _circuit(self) -> WalkCircuit:
        return WalkCircuit(self.walk)

    @property
    def _is_built(self) -> bool:
        return bool(len(self.walk.encoding.masses.states))

    @property
    def _state_error(self) -> float:
        """Bounds the error that the loading makes in leapfrog's state. The steps themselves are exact."""
        if self.walk.near_field:
            return self.walk.near_field.error
        return TAIL if self.loading == "band-limited" else 0.0

    def _share_of(self, target: Target, share: float) -> float:
        """Over this walk's E_tot, for a `share` of the case's."""
        if self.grid:
            share *= target.volume_ratio(self.grid.axes)
        return min(share * (self.question.reference / self.walk.reference) ** 2, 1.0)

    def _mark(self, half_step: int) -> Op:
        target, encoding = self.question.target, self.walk.encoding
        if encoding.marker:
            return encoding.marker(target.scale * target.box)
        side = half_step % 2
        present = self._circuit.sides[side].states >= 0
        return marking_oracle(self._circuit.preparation(half_step).oracles, target.mask[self.walk.part(side)][present])

    def _probe(self, receiver: Target, half_step: int) -> Op:
        encoding = self.walk.encoding
        if encoding.loader is None:
            record = receiver.sampled.assembly.records[[0]].toarray()[0, self.walk.part(MASSES)]
            return probe_oracle(self._circuit.preparation(half_step).oracles, record if record.any() else record + 1)
        # A probe fills one cell, and so costs what the load of a point source does.
        one_cell = _loader_on(encoding, np.zeros((len(receiver.box), 2), dtype=np.int64))
        return one_cell(np.ones(1), np.zeros(1), self._circuit.loss)

    def _preparing(self, evolution: Op) -> Preparing:
        near_field, cluster = self.walk.near_field, self.question.cluster
        solved, steps = (near_field.entries, near_field.half_step // 2) if near_field else (0, 0)
        assembled = network_entries(self.walk.network) if self._is_built else solved
        tables = table_entries([evolution])
        seconds = cluster.table_seconds(assembled + tables) + cluster.seconds(solved, steps)
        return Preparing(assembled, tables, solved, steps, seconds)


def best_grid(question: Question, mesher: Mesher, loading: str) -> Grid:
    """The one whose walk takes the fewest Toffolis. Order 1 needs so many more cells that it is never the best."""
    grids = [mesher.grid(order, question.misfit(QUANTUM_MESH)) for order in ORDERS[1:]]
    loads = GridLoads.of(grids[1], question.target.scale)

    def toffolis(grid: Grid) -> int:
        walk = _walk_on_grid(question, grid, loads.moved_to(grid), loading, warp=False).without_tails()
        return compiled_toffolis(WalkCircuit(walk).circuit(walk.last), question.machine, 1e-5)

    return min(grids, key=toffolis)


def _walk_on_grid(question: Question, grid: Grid, loads: GridLoads, loading: str, *, warp: bool = True) -> Walk:
    encoder = BoxEncoding(grid.blocks.network(grid.order, grid.cells), window=loads.window)
    walk = _walk(question, loads.problem, encoder, warp=warp)
    if loading == "near-field":
        return _with_planned_near_field(question, walk, grid, loads)
    return walk.without_tails() if loading == "band-limited" else walk


def _parts(question: Question, walk: Walk, loading: str) -> dict[str, float]:
    """A step that stability makes shorter than it need be takes less of the error, as its square."""
    of_steps = QUANTUM_TIME_STEP * (accurate_steps(question, QUANTUM_TIME_STEP) / walk.steps) ** 2
    return {"time step": of_steps} | ({"band limit": BAND_LIMIT} if loading == "band-limited" else {})


def _walk(question: Question, problem: Problem, encoder: TopologyEncoder, *, warp: bool = True) -> Walk:
    duration = question.duration
    steps = max(math.ceil(duration * encoder.least_alpha / 2), accurate_steps(question, QUANTUM_TIME_STEP), 2)
    sampler = partial(warped_for_walk, duration=duration, step=duration / steps)
    return Walk.of(problem, encoder, duration / steps, steps, sampler if warp and steps <= _MOST_STEPS_WARPED else None)


def _near_field_tolerance(question: Question) -> float:
    """The `[solver] tolerance` that a run would need."""
    share = min(question.share * question.reference**2 / question.target.radiated, 1.0)
    return state_error_for(share, _LOADING * question.relative_error * share)


def _with_planned_near_field(question: Question, walk: Walk, grid: Grid, loads: GridLoads) -> Walk:
    """The walk from a near field that is not solved. It holds the radiated energy, and fills its light cone."""
    norm, tolerance = math.sqrt(question.target.radiated), _near_field_tolerance(question)
    half_step = end_of_sources(walk, tolerance * norm, walk.steps)
    window = loads.light_cone(grid, half_step * walk.time_step / 2)
    part = np.prod((np.ptp(window, axis=1) + 1) / [axis.count + 1 for axis in grid.axes])
    near_field = NearField(half_step, np.full(2, norm / math.sqrt(2)), tolerance, round(part * grid.entries), _unsolved)
    encoding = replace(walk.encoding, loader=_loader_on(walk.encoding, window))
    return replace(walk, encoding=encoding, sources=(), first=half_step, near_field=near_field)


def _loader_on(encoding: TopologyEncoding, window: IntArray) -> WindowLoader:
    """The lattice oracles' loader for another window, which can only be counted."""
    assert isinstance(encoding.loader, WindowLoader)
    return replace(encoding.loader, states=None, window=window)


def _unsolved() -> Iterator[FloatArray]:
    raise UnknownTableError("this near field was never solved, and can only be counted")
