"""Shots and classical realisations: jobs of their own, whose results lie inside their parent's."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from feosc.classical.methods import choose_method
from feosc.errors import located
from feosc.fem import Model
from feosc.results import Result, open_result
from feosc.results.files import file_names, read_table, write_json
from feosc.results.result import SUMMARY
from feosc.results.seismic import write_seismic
from feosc.runner.checks import seismic_formats
from feosc.runner.ensemble import write_mean
from feosc.runner.job import Job
from feosc.runner.methods import plan_run
from feosc.runner.summary import BatchSummary, Summary, summarise

_log = logging.getLogger("feosc")


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs that make up one model's result.

    Attributes:
        models: each run's folder inside the parent's -> its model.
        summary: what the parent's summary says of them.
    """

    models: dict[str, Model]
    summary: BatchSummary

    @property
    def is_ensemble(self) -> bool:
        """Whether the runs are realisations, which are averaged, and not shots."""
        return self.summary.weights is not None

    def solve(self, job: Job, solve_one: Callable[[Job], None]) -> None:
        """Spread the runs over equal groups of processes, as many as divide them, and then sum up their results."""
        processes, places = job.processes, list(self.models)
        summary = summarise(job.model, ranks=processes.size, identity=job.identity)
        summary = replace(summary, status="unfinished", batch=self.summary)
        if processes.is_root:
            job.folder.mkdir(parents=True, exist_ok=True)
            write_json(job.folder / SUMMARY, summary.as_dict())

        groups = max(count for count in range(1, len(places) + 1) if processes.size % count == 0)
        group, own_processes = processes.split(groups)
        for index in range(group, len(places), groups):
            _log.info("%s (%d of %d)", places[index], index + 1, len(places))
            solve_one(
                Job(
                    _without_tables(self.models[places[index]]),
                    job.folder / places[index],
                    own_processes,
                    progress=job.shows_progress,
                    siblings=job.siblings * len(places),
                    aligned=self.is_ensemble,
                )
            )
        processes.barrier()

        if processes.is_root:
            results = [open_result(job.folder / place) for place in places]
            summary = self._completed(summary, results)
            if self.is_ensemble:
                _write_ensemble(job, summary, results)
            write_json(job.folder / SUMMARY, summary.as_dict())

    def _completed(self, summary: Summary, results: Sequence[Result]) -> Summary:
        first = results[0].summary
        seconds = {kind: sum(result.summary["seconds"][kind] for result in results) for kind in first["seconds"]}
        batch = replace(self.summary, steps=sum(result.summary["steps"] for result in results))
        if self.is_ensemble:
            batch = replace(batch, method=first["method"])
            summary = replace(summary, sources=first["sources"], receivers=first["receivers"])
        return replace(summary, status="complete", seconds=seconds, batch=batch)


def batch_of(model: Model) -> Batch | None:
    """The model's shots, or else its classical realisations. None if it is a single run."""
    if model.case.shots:
        shots = model.shots()
        folders = {name: f"shots/{stem}" for name, stem in file_names(shots).items()}
        return Batch({folders[name]: shot for name, shot in shots.items()}, BatchSummary(shot_folders=folders))
    members = {f"members/{number}": member for number, member in enumerate(_realisations(model), start=1)}
    if members:
        return Batch(members, BatchSummary(member_folders=list(members), weights=list(model.weights)))
    return None


def first_run(model: Model) -> Model:
    """The model of the first shot and, on the classical backend, of its first realisation."""
    shot = _first_shot(model)
    return next(iter(_realisations(shot)), shot)


def check_time_step(model: Model) -> None:
    """Refuse the case's own time step if it is unstable in any of several realisations."""
    if not model.case.solver.time_step or len(model.weights) < 2:
        return
    for number, member in enumerate(_realisations(_first_shot(model)), start=1):
        with located(f"realization {number}"):
            plan_run(Job(_without_tables(member)))


def _first_shot(model: Model) -> Model:
    return next(iter(model.shots().values()), model)


def _realisations(model: Model) -> list[Model]:
    """A model for each realisation, all solved by one method. None for a quantum backend, which takes all at once."""
    if not model.weights or model.case.solver.backend != "classical":
        return []
    solver = replace(model.case.solver, method=choose_method(model))
    models = []
    for member in model.members:
        case = replace(model.case, materials=member.medium.materials, realizations=(), draws=None, solver=solver)
        models.append(replace(model, case=case, members=(member,), weights=()))
    return models


def _without_tables(model: Model) -> Model:
    """A copy that builds tables of its own, which are freed with it."""
    return replace(model, members=tuple(replace(member) for member in model.members))


def _write_ensemble(job: Job, summary: Summary, members: Sequence[Result]) -> None:
    write_mean(job.folder, members, job.model.weights)
    if summary.receivers:
        for kind in seismic_formats(job.model.case):
            write_seismic(summary.as_dict(), read_table(job.folder / "seismograms.csv"), kind, job.folder)
