"""What a case costs a cluster, on its own mesh and on the best one."""

import math
from dataclasses import replace

from feosc.classical.timestep import accurate_step
from feosc.cost.meshing import ORDERS, Grid, Mesher
from feosc.cost.question import CLASSICAL_MESH, CLASSICAL_TIME_STEP, Question
from feosc.cost.report import ClassicalCost, MeshSummary
from feosc.locality.neighbourhood import coupling_norms
from feosc.oracles.walk import largest_fractions

_COURANT = 0.9


def cost_on_own_mesh(question: Question, entries: int) -> ClassicalCost:
    """Leapfrog is stable up to steps of 2/‖H‖, less with dashpots between masses."""
    sampled = question.target.sampled
    fastest = sampled.hamiltonian_norm
    if sampled.model.relaxation.viscous:
        _, dashpot_norm, _ = coupling_norms(sampled.network)
        fastest += dashpot_norm
    return _cost(question, entries, math.ceil(question.duration * fastest / (2 * _COURANT)), None)


def cost_on_best_mesh(question: Question, mesher: Mesher) -> ClassicalCost:
    """With the order, and the cells in each zone, that answer the question soonest."""
    least_steps = accurate_steps(question, CLASSICAL_TIME_STEP)
    misfit = question.misfit(CLASSICAL_MESH)

    def cost(entries: int, highest_frequency: float, grid: Grid | None = None) -> ClassicalCost:
        """Where leapfrog would need far shorter steps, a Chebyshev series takes ‖H‖t products and has no such error."""
        radians = question.duration * highest_frequency
        return _cost(question, entries, math.ceil(max(radians / (2 * _COURANT), min(least_steps, radians))), grid)

    grids = [mesher.grid(order, misfit) for order in ORDERS]
    costs = [cost(grid.entries, grid.highest_frequency, grid) for grid in grids]
    # A model that is too small for all the cores takes as long on several grids, to within rounding.
    best = min(costs, key=lambda each: (float(f"{each.cone_seconds:.6g}"), each.core_seconds))
    return replace(best, ideal_seconds=min(cost(*mesher.ideal(order, misfit)).cone_seconds for order in ORDERS))


def accurate_steps(question: Question, part: float) -> int:
    """The steps in which leapfrog's estimated error is this part of the question's."""
    sampled = question.target.sampled
    model = replace(sampled.model, case=replace(sampled.case, duration=question.duration))
    step = accurate_step(model, largest_fractions(sampled.network), part * question.relative_error)
    return math.ceil(question.duration / step)


def mesh_summary(grid: Grid) -> MeshSummary:
    """A grid in plain numbers."""
    edges = [own.tolist() for own in grid.blocks.edges]
    return MeshSummary(grid.order, edges, [own.tolist() for own in grid.cells], grid.entries)


def _cost(question: Question, entries: int, steps: int, grid: Grid | None) -> ClassicalCost:
    """Each realisation is a run."""
    cluster, cone = question.cluster, question.target.light_cone
    all_steps = steps * len(question.target.sampled.model.members)
    return ClassicalCost(
        steps=steps,
        memory=4.0 * entries,
        core_seconds=entries * all_steps * cluster.update_time,
        seconds=cluster.seconds(entries, all_steps),
        cone=cone,
        cone_seconds=cluster.seconds(cone * entries, all_steps),
        mesh=mesh_summary(grid) if grid else None,
    )
