"""What a case would cost on a quantum computer, and on a cluster."""

from feosc.cost.estimate import estimate_cost
from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.report import Cost, Method
from feosc.cost.sweep import Sweep, sweep_cost
from feosc.oracles.choice import Choice, choose_oracles, lattice_oracles

__all__ = [
    "Choice",
    "Cluster",
    "Cost",
    "Method",
    "SurfaceCode",
    "Sweep",
    "choose_oracles",
    "estimate_cost",
    "lattice_oracles",
    "sweep_cost",
]
