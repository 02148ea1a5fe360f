"""Which method runs a job."""

from typing import Protocol

from feosc.classical.methods import choose_method
from feosc.fem import Model
from feosc.fem.discretisation import Discretisation
from feosc.runner.classical import ClassicalRun
from feosc.runner.job import Job
from feosc.runner.summary import Summary


class PlannedRun(Protocol):
    """A job that a method has planned. The one plan is then described or solved.

    Attributes:
        discretisation: the part of the model that this process solves.
    """

    discretisation: Discretisation

    def describe(self, summary: Summary) -> Summary:
        """The summary with the method's own part, found without solving."""

    def solve(self, summary: Summary) -> None:
        """Solve the job into its folder, and write the summary there with the method's own part."""


def plan_run(job: Job) -> PlannedRun:
    """Plan a job that has one shot and, on the classical backend, one realisation."""
    if job.model.case.solver.backend == "classical":
        return ClassicalRun(job)
    from feosc.runner.quantum import plan_quantum_run  # a classical run has no need of the circuits

    return plan_quantum_run(job)


def shares_work(model: Model) -> bool:
    """Whether the model's method can use several processes. If it cannot, the root solves alone."""
    solver = model.case.solver
    if solver.backend == "classical":
        return choose_method(model) == "leapfrog"
    return solver.algorithm == "lchs-nodes" or (solver.algorithm == "lchs" and solver.backend == "emulator")
