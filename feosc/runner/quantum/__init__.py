"""Runs on Aer and on the emulator, and the export of their circuits."""

from feosc.errors import InputError
from feosc.runner.checks import check_room_on_aer
from feosc.runner.job import Job
from feosc.runner.quantum.lchs import LchsRun
from feosc.runner.quantum.walk import WalkRun


def plan_quantum_run(job: Job, *, for_export: bool = False) -> LchsRun | WalkRun:
    """The `PlannedRun` of the case's algorithm: for its backend, or for a circuit that is to run elsewhere."""
    solver = job.model.case.solver
    backend = None if for_export else solver.backend
    if solver.source_loading == "near-field" and solver.algorithm != "walk":
        raise InputError('solver: source_loading: a near field goes with algorithm = "walk"; LCHS takes "band-limited"')
    if backend == "aer":
        check_room_on_aer(job.model)
    return WalkRun(job, backend) if solver.algorithm == "walk" else LchsRun(job, backend)
