"""Solving a job into its folder, or going on from where it stopped."""

from dataclasses import replace

from feosc.fem.guidance import advise_points
from feosc.parallel import Processes
from feosc.results import Result, open_result
from feosc.results.result import SUMMARY
from feosc.runner.batches import batch_of
from feosc.runner.checkpoint import read_manifest
from feosc.runner.checks import check_seismograms, seismic_formats
from feosc.runner.identity import identity, require_same
from feosc.runner.job import Job
from feosc.runner.methods import plan_run, shares_work
from feosc.runner.summary import summarise


def solve(job: Job) -> None:
    """Solve a job unless it is complete. Shots, and classical realisations, are jobs of their own inside it."""
    job = replace(job, identity=identity(job.model))
    earlier = _earlier_result(job)
    batch = batch_of(job.model)
    if earlier and earlier.complete:
        _add_formats(job, earlier)
    elif batch:
        batch.solve(job, solve)
    elif shares_work(job.model):
        _solve_one(job)
    elif job.processes.is_root:
        _solve_one(replace(job, processes=Processes()))


def _solve_one(job: Job) -> None:
    check_seismograms(job.sampling)
    planned = plan_run(replace(job, checkpoint=read_manifest(job.folder, job.processes)))
    advise_points(planned.discretisation)
    planned.solve(summarise(job.model, ranks=job.processes.size, identity=job.identity))


def _earlier_result(job: Job) -> Result | None:
    """The result that is already in the job's folder, which must be of the same case."""
    earlier = None
    if job.processes.is_root and (job.folder / SUMMARY).exists():
        earlier = open_result(job.folder)
    earlier = job.processes.broadcast(earlier)
    if earlier and job.identity:
        require_same(earlier.summary["identity"], job.identity, job.folder)
    return earlier


def _add_formats(job: Job, complete: Result) -> None:
    """Write a complete result's seismograms in the formats that the case asks for now."""
    if not job.processes.is_root:
        return
    for result in complete.shots.values() or [complete]:
        if result.seismograms:
            for kind in seismic_formats(job.model.case):
                result.write_seismograms(kind)
