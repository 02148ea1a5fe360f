"""The cost of a case: each quantum method that feosc has for it, and the cluster, each at its best."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike

import numpy as np

from feosc.case import Case, Receiver, Subspace, read_case
from feosc.cost.classical import cost_on_best_mesh, cost_on_own_mesh
from feosc.cost.lchs import evolution_price, lchs_on_grid
from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.meshing import Grid, Mesher
from feosc.cost.own_mesh import OwnLchs
from feosc.cost.pilot import run_pilot
from feosc.cost.question import Question
from feosc.cost.report import ClassicalCost, Cost, Method, Seismograms
from feosc.cost.target import Target
from feosc.cost.walk import WalkCost, best_grid
from feosc.errors import InputError, keeping_warnings, located, warn
from feosc.oracles.blocks import Blocks, blocks_obstacle
from feosc.oracles.choice import quantum_options
from feosc.oracles.sampled import SampledModel
from feosc.oracles.walk import choose_walk_encoder
from feosc.quantum import Options
from feosc.quantum.algorithms.walk import steady_problem
from feosc.quantum.encodings.topology import TopologyEncoder

_HOPELESS_SHARE = 1e-60  # below it, phase estimation's register alone takes seconds to count
_MOST_WAVELETS = 31  # each has a reservoir in the walk, and a table of its own
MACHINE, CLUSTER = SurfaceCode(), Cluster()


def estimate_cost(
    case: Case | str | PathLike[str],
    *,
    target: str | None = None,
    relative_error: float = 0.1,
    share: float | None = None,
    machine: SurfaceCode = MACHINE,
    cluster: Cluster = CLUSTER,
    remesh: bool = True,
) -> Cost:
    """Qubits, gates and time for one evolution and for an energy estimate, beside the classical cost.

    No circuit is built, and no mesh either if it is a large plain box. The case's `[solver]` table gives `epsilon`,
    `readout_error`, `failure_probability`, `oracles` and `source_loading`.

    Args:
        case: a case, or the path of its file.
        target: the subspace or receiver whose energy is estimated, or "total". The default is the first subspace, or
            else the first receiver.
        relative_error: of the target's energy.
        share: the target's energy over E_tot, if it is known better than feosc's model of it.
        machine, cluster: the two computers that are compared.
        remesh: give each computer its best mesh and order. False keeps both on the case's own.
    """
    with read_for_cost(case) as ready:
        return CostEstimator(ready, target, relative_error, share, machine, cluster, remesh).cost()


@contextmanager
def read_for_cost(case: Case | str | PathLike[str]) -> Iterator[Case]:
    """A case, or its first shot. Input errors inside name the case file."""
    in_case_file: AbstractContextManager[None]
    if isinstance(case, Case):
        in_case_file = nullcontext()
        ready = case
    else:
        in_case_file, ready = located(case), read_case(case)
    with keeping_warnings(), in_case_file:
        if ready.shots:
            warn(f"the cost is that of one shot, {ready.shots[0].name!r}, of {len(ready.shots)}")
            ready = ready.firing(ready.shots[0])
        if any(source.kind == "fault" for source in ready.sources):
            raise InputError(
                "source: the estimate scales point sources and pulses, and not a finite fault; put a point source in "
                "its place, or count this case's own circuit with feosc check --backend emulator"
            )
        yield ready


@dataclass(frozen=True, eq=False)
class CostEstimator:
    """Counts the cost of one target in one case. See `estimate_cost` for the attributes."""

    case: Case
    target: str | None
    relative_error: float
    share: float | None
    machine: SurfaceCode
    cluster: Cluster
    remesh: bool = True

    def __post_init__(self) -> None:
        if not 1e-6 <= self.relative_error < 1:
            raise InputError(f"the relative error must lie between 1e-06 and 1, not {self.relative_error}")
        if self.share is not None and not 1e-200 <= self.share <= 1:
            raise InputError(f"the share must be positive and at most 1, not {self.share}")

    @cached_property
    def sampled(self) -> SampledModel:
        """With point sources. The other loadings are methods of their own."""
        return SampledModel.of(replace(self.case, solver=replace(self.case.solver, source_loading=None)))

    def cost(self, scale: int = 1, *, in_sweep: bool = False) -> Cost:
        """For a model `scale` times as large and as long as the case's. A sweep prices only the likeliest methods."""
        target = Target.of(self.sampled, self.target, scale)
        lchs = OwnLchs(target, self._options, self._own_grid(scale), in_sweep)
        reference = lchs.simulation.plan.scales.reference
        share = target.share(reference, self.share, lambda: self._pilot)
        question = Question(
            target, share.value, reference, self.relative_error, self._options, self.machine, self.cluster
        )
        notes: list[str] = []
        on_own_mesh = cost_on_own_mesh(question, lchs.entries)
        classical, mesher = self._cluster_at_its_best(question, on_own_mesh, notes)
        walks = self._walks(question, lchs, mesher, notes)
        by_walk = [(walk.energy(), walk) for walk in walks]
        methods = _lchs_methods(question, lchs, walks) + [method for method, _ in by_walk]
        # Only the meshes that were chosen are known to be as accurate as the cluster's.
        best = min([method for method in methods if method.mesh] or methods, key=_rank)
        seismograms = None
        if by_walk and not in_sweep:
            seismograms = self._seismograms(min(by_walk, key=lambda pair: _rank(pair[0]))[1])
        return Cost(
            oracles=lchs.simulation.oracles.name,
            reason=lchs.choice.reason,
            built=lchs.built,
            masses=lchs.sizes[0],
            connectors=lchs.sizes[1],
            entries=lchs.entries,
            plan=lchs.simulation.summary(),
            evolution=evolution_price(lchs.simulation, self.machine),
            target=target.name,
            share=share,
            additive=lchs.method(question, self._options.readout_error, "amplitude-estimation").estimate,
            relative=best.estimate,
            paper=lchs.paper(),
            classical=classical,
            machine=self.machine,
            cluster=self.cluster,
            best=best,
            methods=methods,
            classical_on_own_mesh=on_own_mesh,
            seismograms=seismograms,
            notes=notes,
        )

    @cached_property
    def _options(self) -> Options:
        options = quantum_options(self.case)
        if options.algorithm not in ("lchs", "walk"):
            warn(f"the cost is that of coherent LCHS and the walk, and not of the algorithm {options.algorithm!r}")
        # The oracles are chosen here, so the tables that are left are those of the compact encoding.
        encoding = "compact" if options.encoding == "auto" else options.encoding
        return replace(options, algorithm="lchs", encoding=encoding, time_step=None)

    @cached_property
    def _blocks(self) -> Blocks | None:
        return None if blocks_obstacle(self.sampled.model) else Blocks.of(self.sampled.model)

    @cached_property
    def _pilot(self) -> float | None:
        """‖Pψ‖². The model of the share does well enough in a uniform medium, and for a receiver's direct wave."""
        item = Target.of(self.sampled, self.target).item
        if self._blocks is None or self._blocks.cells.size == 1 or item not in self.case.subspaces:
            return None
        assert isinstance(item, Subspace)
        pilot = run_pilot(self._blocks, item)
        return None if pilot is None else 2 * pilot.energy

    @cached_property
    def _walk_encoder(self) -> TopologyEncoder:
        """For a built network. An InputError says why the walk cannot take it."""
        return choose_walk_encoder(self.sampled.model, steady_problem(self.sampled.problem))

    def _own_grid(self, scale: int) -> Grid | None:
        if self._blocks is None:
            return None
        if self.sampled.grid is None:
            blocks = Blocks.of(self.sampled.model, even_cells=True)
            cells = blocks.model_cells()
        else:
            blocks = self._blocks
            lengths = zip(blocks.edges, self.sampled.grid.spacings, strict=True)
            cells = [np.round(np.diff(edges) / spacing).astype(np.int64) for edges, spacing in lengths]
        return Grid(blocks.stretched(scale), self.sampled.model.order, [scale * own for own in cells])

    def _cluster_at_its_best(
        self, question: Question, on_own_mesh: ClassicalCost, notes: list[str]
    ) -> tuple[ClassicalCost, Mesher | None]:
        """Its cost, and what finds the best grids. That is None if both machines keep the case's mesh."""
        if not self.remesh:
            return on_own_mesh, None
        if self._blocks is None:
            notes.append(f"both machines keep the case's mesh, because {blocks_obstacle(self.sampled.model)}")
            return on_own_mesh, None
        mesher = Mesher(self._blocks.stretched(question.target.scale), question.duration)
        on_best_mesh = cost_on_best_mesh(question, mesher)
        if on_best_mesh.cone_seconds < on_own_mesh.cone_seconds:
            return on_best_mesh, mesher
        notes.append("the case's mesh is no finer than this accuracy needs, so both machines keep it")
        return on_own_mesh, None

    def _lattice_obstacle(self, grid: Grid | None, *, remeshed: bool) -> str | None:
        """Why the walk cannot have lattice oracles."""
        solver = self.case.solver
        if solver.oracles == "table" or solver.encoding not in (None, "auto"):
            return "the case asks for other oracles"
        if grid is None:
            return blocks_obstacle(self.sampled.model)
        return grid.blocks.obstacle(max(grid.order, 2) if remeshed else grid.order)

    def _walks(self, question: Question, lchs: OwnLchs, mesher: Mesher | None, notes: list[str]) -> list[WalkCost]:
        """One for each loading of the sources, on the best mesh that the walk can take."""
        if question.share < _HOPELESS_SHARE and not lchs.in_sweep:
            notes.append("the target holds too little energy for the walk to be worth pricing")
            return []
        if len(self.sampled.first.drives) > _MOST_WAVELETS:
            notes.append(f"the walk is not priced for more than {_MOST_WAVELETS} distinct wavelets")
            return []
        cause = self._lattice_obstacle(lchs.grid, remeshed=mesher is not None)
        is_built = lchs.built and not lchs.in_sweep
        if cause and not is_built:
            notes.append(f"the walk is not priced: its network is not built, and {cause}")
            return []
        if cause and mesher:
            notes.append(f"the quantum computer keeps the case's mesh, however accurate that is, because {cause}")
        loadings = self._loadings(lchs.in_sweep)
        try:
            if cause or lchs.grid is None or (is_built and mesher is None):
                return [WalkCost.on_model(question, self._walk_encoder, loading) for loading in loadings]
            grid = best_grid(question, mesher, loadings[-1]) if mesher else lchs.grid
            return [WalkCost.on_grid(question, grid, loading, is_own=mesher is None) for loading in loadings]
        except InputError as error:
            if "near-field" in loadings:
                raise
            notes.append(f"the walk is not priced: {error}")
            return []

    def _loadings(self, in_sweep: bool) -> list[str]:
        """A near field is classical work, so it is priced only if the case asks for it."""
        asked = self.case.solver.source_loading
        if asked == "point" or not self.sampled.model.members[0].sources:
            return ["point"]
        loadings = ["point", "band-limited", *(["near-field"] if asked == "near-field" else [])]
        return loadings[-1:] if in_sweep else loadings

    def _seismograms(self, walk: WalkCost) -> Seismograms | None:
        """Their error is relative to the peak at the target, or else at the first receiver."""
        question = walk.question
        if isinstance(question.target.item, Receiver):
            return walk.seismograms(question.target, question.share)
        receivers = self.sampled.model.members[0].receivers
        if not receivers:
            return None
        receiver = Target(self.sampled, receivers[0])
        try:
            return walk.seismograms(receiver, receiver.share(question.reference).value)
        except InputError:  # the receiver is held at zero
            return None


def _lchs_methods(question: Question, lchs: OwnLchs, walks: Sequence[WalkCost]) -> list[Method]:
    """On the case's mesh by each kind of estimation, and on the walks' grid. A sweep leaves out the sure losers."""
    readouts = ["amplitude-estimation", "phase-estimation"]
    if lchs.in_sweep:
        readouts.remove("amplitude-estimation")
    elif question.share < _HOPELESS_SHARE:
        readouts.remove("phase-estimation")
    methods = [lchs.method(question, question.relative_error * question.share, readout) for readout in readouts]
    if walks and walks[0].grid and not (lchs.in_sweep and walks[0].loading == "near-field"):
        with suppress(InputError):  # too long an evolution to plan
            methods.append(lchs_on_grid(question, walks[0].grid))
    return methods


def _rank(method: Method) -> tuple[bool, float]:
    """The quickest of those that are certified comes first."""
    return not method.estimate.certified, method.seconds
