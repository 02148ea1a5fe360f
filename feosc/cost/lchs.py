"""The cost of LCHS, counted from the same description from which its circuit would be built."""

from collections.abc import Callable
from dataclasses import replace

from feosc.arrays import FloatArray
from feosc.cost.classical import mesh_summary
from feosc.cost.loads import GridLoads
from feosc.cost.machines import SurfaceCode
from feosc.cost.meshing import Grid
from feosc.cost.pricing import Price, price
from feosc.cost.question import QUANTUM_MESH, Question, energy_error, state_error_for
from feosc.cost.readout import iterative_runs, phase_runs
from feosc.cost.report import Measurement, Method, Preparing
from feosc.cost.target import Target
from feosc.errors import InputError
from feosc.oracles.choice import (
    box_oracles_for,
)
from feosc.quantum import Options, Oracles, Simulation
from feosc.quantum.algorithms.tables import table_entries
from feosc.quantum.circuit import Op
from feosc.quantum.encodings.box import BoxEncoding
from feosc.quantum.readout.grover import energy_experiment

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
    oracles = oracles_on_grid(grid, loads, target)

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


def oracles_on_grid(grid: Grid, loads: GridLoads, target: Target) -> Oracles:
    """Lattice oracles of any order, which can only be counted."""
    encoder = BoxEncoding(grid.blocks.network(grid.order, grid.cells), window=loads.window)
    return box_oracles_for(encoder, loads.problem, marked_box(target))


def marked_box(target: Target) -> dict[str, tuple[FloatArray, str]]:
    """The target, as `box_oracles` takes it."""
    part = {(0,): "kinetic", (1,): "potential", (0, 1): "total"}[target.sides]
    return {target.name: (target.scale * target.box, part)}
