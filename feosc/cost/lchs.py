"""The cost of LCHS, counted from the same description from which its circuit would be built."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Receiver
from feosc.cost.classical import mesh_summary
from feosc.cost.loads import GridLoads
from feosc.cost.machines import SurfaceCode
from feosc.cost.meshing import Grid
from feosc.cost.pricing import Price, price
from feosc.cost.question import QUANTUM_MESH, Question, energy_error, state_error_for
from feosc.cost.readout import iterative_runs, phase_runs
from feosc.cost.report import Measurement, Method, Preparing
from feosc.cost.target import Target
from feosc.cost.widening import widened
from feosc.errors import InputError
from feosc.network import Ensemble, Network, Problem
from feosc.oracles.choice import (
    ON_BLOCKS,
    Choice,
    asks_for_box_encoding,
    box_encoding,
    box_oracles_for,
    general_choice,
    lattice_choice,
    refused,
    series_tolerance,
    without_lattice,
)
from feosc.oracles.lattice import obstacle
from feosc.oracles.sampled import SampledModel
from feosc.quantum import Options, Oracles, PaperEncodings, Simulation, encode
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.planning import make_plan
from feosc.quantum.algorithms.tables import network_entries, table_entries
from feosc.quantum.circuit import Op, bits_for
from feosc.quantum.encodings.box import BoxEncoding
from feosc.quantum.encodings.lattice import Lattice, Zone, encode_lattice
from feosc.quantum.readout.grover import energy_experiment, marking_oracle

_SYNTHESIS_SHARE = 0.01  # of ε, on top of the budget, for approximating the rotations
_LEAST_EPSILON = 1e-9

# Gives a simulation for some options, and the marking oracle of the target.
Planner = Callable[[Options], tuple[Simulation, Op]]


def evolution_price(simulation: Simulation, machine: SurfaceCode) -> Price:
    """Of one preparation of the evolved state."""
    synthesis = _SYNTHESIS_SHARE * simulation.options.state_error / simulation.plan.normalisation
    return price([(simulation.preparation().circuit, 1)], machine, synthesis)


def lchs_on_grid(question: Question, grid: Grid) -> Method:
    """With point sources and phase estimation, and with lattice oracles on a grid that is not built."""
    target = question.target
    loads = GridLoads.of(grid, target.scale)
    oracles = _oracles_on_grid(grid, loads, target)

    def planned(options: Options) -> tuple[Simulation, Op]:
        return Simulation.of(loads.problem, options, oracles=oracles), oracles.marks[target.name]

    reference = planned(question.options)[0].plan.scales.reference
    share = min(question.share * target.volume_ratio(grid.axes) * (question.reference / reference) ** 2, 1.0)
    return lchs_method(question, planned, share, question.relative_error * share, "phase-estimation", grid=grid)


def lchs_method(
    question: Question,
    planned: Planner,
    share: float,
    error: float,
    readout: str,
    *,
    grid: Grid | None = None,
    assembled: int = 0,
) -> Method:
    """A quarter of the error goes to the state, after the part of a `grid` that is not the case's own.

    Args:
        share, error: the target's energy and its error, over the E_tot of what is planned.
        assembled: the numbers of the network that its oracles are computed from.
    """
    options = question.options
    of_mesh = QUANTUM_MESH * error if grid else 0.0
    needed = state_error_for(share, (error - of_mesh) / 4)
    epsilon = min(max(needed, _LEAST_EPSILON), options.epsilon)
    while True:
        try:
            simulation, mark = planned(replace(options, epsilon=epsilon, readout="statevector"))
            break
        except InputError:  # double precision, or the samples of a smooth medium, cannot vouch for this ε
            if epsilon >= options.epsilon:
                raise
            epsilon = min(10 * epsilon, options.epsilon)
    plan, preparation = simulation.plan, simulation.preparation()
    experiment = energy_experiment(preparation, mark)
    loss = plan.normalisation**2
    statistics = 0.74 * (error - of_mesh)
    if readout == "phase-estimation":
        runs = phase_runs(experiment, share / loss, statistics / loss, options.failure_probability)
    else:
        runs = iterative_runs(experiment, share / loss, statistics / loss, options)
    budget = {
        "statistics": statistics,
        "state": energy_error(share, plan.budget["total"]),
        "rotations": energy_error(share, _SYNTHESIS_SHARE * epsilon),
        **({"mesh": of_mesh} if grid else {}),
    }
    rounding = _SYNTHESIS_SHARE * epsilon / plan.normalisation
    measurement = Measurement(
        error=error / share * question.share,
        failure=options.failure_probability,
        error_budget={name: value / share * question.share for name, value in budget.items()},
        state_error=epsilon,
        certified=sum(budget.values()) <= error and not plan.estimated,
        preparations=runs.preparations,
        queries=runs.preparations * plan.queries,
        price=price(runs.circuits, question.machine, rounding, experiment.circuit),
    )
    tables = table_entries([preparation.circuit.op])
    return Method(
        algorithm="lchs",
        oracles=simulation.oracles.name,
        mesh=mesh_summary(grid) if grid else None,
        loading="point",
        readout=readout,
        share=share,
        queries=plan.queries,
        evolution=price([(preparation.circuit, 1)], question.machine, rounding),
        preparing=Preparing(assembled, tables, 0, 0, question.cluster.table_seconds(assembled + tables)),
        estimate=measurement,
    )


def _oracles_on_grid(grid: Grid, loads: GridLoads, target: Target) -> Oracles:
    encoder = BoxEncoding(grid.blocks.network(grid.order, grid.cells), window=loads.window)
    return box_oracles_for(encoder, loads.problem, _marked_box(target))


def _marked_box(target: Target) -> dict[str, tuple[FloatArray, str]]:
    part = {(0,): "kinetic", (1,): "potential", (0, 1): "total"}[target.sides]
    return {target.name: (target.scale * target.box, part)}


@dataclass(frozen=True, eq=False)
class OwnLchs:
    """LCHS on the case's own mesh, which may be `target.scale` times as large and as long.

    Attributes:
        options: with the algorithm "lchs".
        grid: that mesh, if it is a box of uniform blocks.
        in_sweep: count the oracles that can be counted at every scale. The element encoding needs a built network.
    """

    target: Target
    options: Options
    grid: Grid | None
    in_sweep: bool

    @property
    def sampled(self) -> SampledModel:
        return self.target.sampled

    @property
    def scale(self) -> int:
        return self.target.scale

    @cached_property
    def simulation(self) -> Simulation:
        """For the case's own ε."""
        return self._simulation(self.options, self.choice.oracles)

    @cached_property
    def choice(self) -> Choice:
        """Lattice oracles of order 1, those of any order, or else the cheaper of the element encoding and tables."""
        case, options = self.sampled.case, self.options
        if self.built and asks_for_box_encoding(case, options) and isinstance(self.sampled.problem, Problem):
            try:
                encoder = box_encoding(self.sampled.model, self.sampled.network)
            except InputError as error:
                return refused(case, f"{obstacle(case)}, and {error}")
            return Choice(box_oracles_for(encoder, self.sampled.problem, _marked_box(self.target)), ON_BLOCKS)
        # The series of order 1 take long to fit a sponge, where comparators take none.
        if (case.sponges or self.sampled.model.order > 1) and self._on_blocks:
            return self._on_blocks
        choice = without_lattice(case, options) or lattice_choice(self.sampled, options, scale=self.scale)
        if choice.oracles:
            return choice
        general = general_choice(case, self.sampled.problem, choice.reason)
        if general.oracles is None or (self.built and not self.in_sweep):
            return general
        left_out = "the element encoding would cost less, but it is counted only for one network that is built"
        return replace(choice, reason=f"{choice.reason}; {left_out}")

    @cached_property
    def sizes(self) -> list[int]:
        """The masses and the connectors."""
        return [size * self.scale**self.sampled.model.mesh.dimension for size in self.sampled.sizes()]

    @property
    def entries(self) -> int:
        """N."""
        return self.sizes[0] + self.sampled.network.n_bodies * self.sizes[1]

    @property
    def built(self) -> bool:
        """Whether the sampled network is the real one."""
        return self.sampled.complete and self.scale == 1

    def method(self, question: Question, error: float, readout: str) -> Method:
        """For an `error` of the energy over the case's E_tot."""
        assembled = round(network_entries(self.sampled.network) * self.entries / self.sampled.network.size)
        if self.simulation.oracles.name == "lattice":
            assembled = 0
        return lchs_method(question, self._marked, question.share, error, readout, assembled=assembled)

    @cached_property
    def _on_blocks(self) -> Choice | None:
        """The lattice oracles of any order, for a box that is not built or is in a sweep."""
        solver = self.sampled.case.solver
        is_wanted = solver.oracles != "table" and solver.encoding in (None, "auto")
        if self.grid is None or not is_wanted or (self.built and not self.in_sweep):
            return None
        if self.grid.blocks.obstacle(self.grid.order):
            return None
        try:
            return Choice(_oracles_on_grid(self.grid, GridLoads.of(self.grid, self.scale), self.target), ON_BLOCKS)
        except InputError:  # the sponges are too wide
            return None

    @property
    def _duration(self) -> float:
        return self.scale * self.sampled.case.duration

    @cached_property
    def _steady_tables(self) -> Oracles | None:
        """The oracles of the sampled network, unless they depend on the time steps and so on ε."""
        networks = JointProblem.of(self.sampled.problem).networks
        steady = [network for network in networks if isinstance(network, Network)]
        return encode(steady, self.options.encoding) if len(steady) == len(networks) else None

    def _simulation(self, options: Options, oracles: Oracles | None) -> Simulation:
        """With these oracles, or with those of the network's tables."""
        problem, duration = self.sampled.problem, self._duration
        if isinstance(problem, Problem):
            problem = replace(problem, duration=duration)
        else:
            problem = Ensemble([replace(member, duration=duration) for member in problem.members], problem.weights)
        simulation = Simulation.of(problem, options, oracles=oracles or self._steady_tables)
        if oracles or self.built:
            return simulation
        if options.encoding != "compact":
            raise InputError(
                f"solver: the gates of the encoding {options.encoding!r} are counted only for a built network"
            )
        return replace(simulation, oracles=widened(simulation.oracles, *self.sizes))

    @cached_property
    def _marking(self) -> tuple[Lattice, Oracles] | None:
        """The lattice and its oracles, with a marker for the target. A receiver stands for its nearest node."""
        target, grid = self.target, self.sampled.grid
        lattice, oracles = self.choice.lattice, self.choice.oracles
        if not (lattice and oracles and grid):
            return None
        if isinstance(target.item, Receiver):
            node = np.round(self.scale * grid.in_cells(target.box.T).T)
            zone = Zone(node, masses=not lattice.transposed, connectors=lattice.transposed)
            lattice = replace(lattice, zones={target.name: zone})
            oracles = encode_lattice(lattice, tolerance=series_tolerance(self.options, self._duration))
        return lattice, oracles

    def _marked(self, options: Options) -> tuple[Simulation, Op]:
        """A simulation, and the marking oracle of the target."""
        if self._marking is None:
            simulation = self._simulation(options, self.choice.oracles)
            compact = simulation.oracles.marks.get(self.target.name)
            return simulation, compact or marking_oracle(simulation.oracles, self.target.mask)
        lattice, oracles = self._marking
        tolerance = series_tolerance(options, self._duration)
        if oracles.error > tolerance:
            oracles = encode_lattice(lattice, tolerance=tolerance)
        marking = oracles.marks.get(self.target.name, oracles.marks["total"])
        return self._simulation(options, oracles), marking

    def paper(self) -> dict[str, float] | None:
        """From the paper's lemmas, with the least mass and the greatest stiffness among the real cells."""
        simulation, network = self.simulation, self.sampled.network
        masses, connectors = self.sampled.real()
        if not network.is_graph:
            return None
        oracles = PaperEncodings(simulation.snapshots).oracles()
        if self.built:
            found = self._simulation(self.options, oracles).summarise()
            return {
                "alpha_h": found.alpha_h,
                "alpha_l": found.alpha_l,
                "qubits": found.qubits,
                "queries": found.queries,
            }
        topology = PaperEncodings.of(network).graph.alpha ** 2 / network.masses[masses].min()
        alpha_h = math.sqrt(topology * network.n_bodies * network.stiffness[:, connectors].max())
        alpha_l = max(topology * network.viscosity[connectors].max(), network.rates.max())
        scales = replace(simulation.plan.scales, alpha_h=alpha_h, alpha_l=alpha_l, centred=False, oracle_error=0.0)
        plan = make_plan(replace(scales, floors=oracles.floors, separate=False), self.options)
        # Each further bit of the index adds a data qubit and two ancillas.
        more = 3 * (bits_for(max(self.sizes)) - len(oracles.registers["data"]))
        qubits = replace(simulation, oracles=oracles, plan=plan).preparation().circuit.width + more
        return {"alpha_h": alpha_h, "alpha_l": float(alpha_l), "qubits": qubits, "queries": plan.queries}
