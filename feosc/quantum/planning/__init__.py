"""Planning from scalars alone: kernel nodes, clock, polynomial degrees and the error budget."""

from feosc.quantum.planning.clock import Clock
from feosc.quantum.planning.kernel import Kernel, fitted, low_somma
from feosc.quantum.planning.plan import Plan, Schedule, Segment, make_plan
from feosc.quantum.planning.scales import Scales
from feosc.quantum.planning.series import Series

__all__ = ["Clock", "Kernel", "Plan", "Scales", "Schedule", "Segment", "Series", "fitted", "low_somma", "make_plan"]
