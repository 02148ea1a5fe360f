"""Leapfrog as a quantum walk: two contractions a time step, whose losses a measured qubit takes."""

from feosc.quantum.algorithms.walk.circuit import WalkCircuit
from feosc.quantum.algorithms.walk.plan import BEFORE, BODIES, MASSES, Walk, steady_problem, walk_encoder
from feosc.quantum.algorithms.walk.simulation import WalkSimulation
from feosc.quantum.algorithms.walk.timing import fewest_steps, plan_walk

__all__ = [
    "BEFORE",
    "BODIES",
    "MASSES",
    "Walk",
    "WalkCircuit",
    "WalkSimulation",
    "fewest_steps",
    "plan_walk",
    "steady_problem",
    "walk_encoder",
]
