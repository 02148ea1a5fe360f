"""Solving a job into its folder, or going on from where it stopped."""

from dataclasses import replace

from feosc.errors import InputError
from feosc.fem.guidance import advise_points
from feosc.parallel import Processes
from feosc.results import Result, open_result
from feosc.results.checksums import fault_of, sealed
from feosc.results.result import SUMMARY
from feosc.runner.batches import batch_of
from feosc.runner.checkpoint import read_manifest
from feosc.runner.checks import seismic_formats
from feosc.runner.identity import identity, require_same
from feosc.runner.job import Job
from feosc.runner.methods import plan_run, shares_work
from feosc.runner.summary import summarise


def solve(job: Job) -> None:
    """Solve a job unless it is complete. Shots, and classical realisations, are jobs of their own inside it."""
    job = replace(job, identity=identity(job.model, job.inputs))
    earlier = _earlier_result(job)
    batch = batch_of(job.model)
    # Shots are always gone through, so that each is checked, and one whose folder was removed is solved again.
    if earlier and earlier.complete and not job.model.case.shots:
        _add_formats(job, earlier)
    elif batch:
        batch.solve(job, solve)
    elif shares_work(job.model):
        _solve_one(job)
    elif job.processes.is_root:
        _solve_one(replace(job, processes=Processes()))


def _solve_one(job: Job) -> None:
    planned = plan_run(replace(job, checkpoint=read_manifest(job.folder, job.processes)))
    advise_points(planned.discretisation)
    planned.solve(summarise(job.model, ranks=job.processes.size, identity=job.identity))


def _earlier_result(job: Job) -> Result | None:
    """The result that is already in the job's folder, which must be intact and of the same case."""
    earlier = None
    with job.processes.checking():
        if job.processes.is_root and (job.folder / SUMMARY).exists():
            earlier = _same_and_intact(job)
    return job.processes.broadcast(earlier)  # type: ignore[no-any-return]


def _same_and_intact(job: Job) -> Result:
    assert job.identity is not None
    advice = "give --overwrite to start again"
    if job.siblings > 1:
        advice = f"remove {job.folder} and give --resume to solve that run again"
    try:
        earlier = open_result(job.folder)
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    try:
        require_same(earlier.summary["identity"], job.identity, job.folder)
        checksums = dict(earlier.summary.get("checksums", {})) if earlier.complete else {}
        # Only the summary of one run among several is built on, by that of them all.
        own = checksums.pop(SUMMARY, None)
        if own and job.siblings > 1 and own != sealed(earlier.summary)["checksums"][SUMMARY]:
            raise ValueError("it fails its checksum")
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{job.folder / SUMMARY}: is damaged; {advice}") from None
    for name, checksum in checksums.items():
        if fault := fault_of(job.folder / name, checksum):
            raise InputError(f"{job.folder / name}: {fault}; {advice}")
    return earlier


def _add_formats(job: Job, complete: Result) -> None:
    """Write a complete result's seismograms in the formats that the case asks for now."""
    if job.processes.is_root and complete.seismograms:
        for kind in seismic_formats(job.model.case):
            complete.write_seismograms(kind)
