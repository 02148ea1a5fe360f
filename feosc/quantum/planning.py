"""The names of `feosc.quantum.algorithms.planning`, where release 0.1 had them."""

from feosc.quantum.algorithms.planning import (
    Clock,
    Kernel,
    Plan,
    Scales,
    Schedule,
    Segment,
    Series,
    fitted,
    low_somma,
    make_plan,
)

__all__ = ["Clock", "Kernel", "Plan", "Scales", "Schedule", "Segment", "Series", "fitted", "low_somma", "make_plan"]
