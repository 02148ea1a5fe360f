"""Planning from scalars alone: kernel nodes, clock, polynomial degrees and the error budget."""

from feosc.quantum.algorithms.planning.clock import Clock
from feosc.quantum.algorithms.planning.kernel import Kernel, fitted, low_somma
from feosc.quantum.algorithms.planning.plan import Plan, Schedule, Segment, make_plan
from feosc.quantum.algorithms.planning.scales import Scales
from feosc.quantum.algorithms.planning.series import Series

__all__ = ["Clock", "Kernel", "Plan", "Scales", "Schedule", "Segment", "Series", "fitted", "low_somma", "make_plan"]
