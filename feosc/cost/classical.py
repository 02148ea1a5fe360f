"""What the same network costs a cluster."""

import math

from feosc.cost.machines import Cluster
from feosc.cost.report import ClassicalCost
from feosc.cost.target import Target
from feosc.locality.neighbourhood import coupling_norms

_COURANT = 0.9


def classical_cost(target: Target, entries: int, cluster: Cluster) -> ClassicalCost:
    """Leapfrog is stable up to steps of 2/‖H‖, less with dashpots between masses. Each realisation is a run."""
    sampled = target.sampled
    duration = target.scale * sampled.case.duration
    fastest = sampled.hamiltonian_norm
    if sampled.model.relaxation.viscous:
        _, dashpot_norm, _ = coupling_norms(sampled.network)
        fastest += dashpot_norm
    steps = math.ceil(duration * fastest / (2 * _COURANT))
    all_steps = steps * len(sampled.model.members)
    cone = target.light_cone()
    return ClassicalCost(
        steps=steps,
        memory=4.0 * entries,
        core_seconds=entries * all_steps * cluster.update_time,
        seconds=cluster.seconds(entries, all_steps),
        cone=cone,
        cone_seconds=cluster.seconds(cone * entries, all_steps),
    )
