"""Shots and classical realisations: jobs of their own, whose results lie inside their parent's."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from feosc.classical.methods import choose_method
from feosc.errors import InputError, located
from feosc.fem import Model
from feosc.fem.sampling import Sampling
from feosc.parallel import world
from feosc.results import Result, open_result
from feosc.results.checksums import file_checksums, sealed
from feosc.results.contents import TABLES, intact_summary
from feosc.results.files import file_names, read_table, write_json
from feosc.results.peaks import PEAKS
from feosc.results.result import SUMMARY
from feosc.results.seismic import write_seismic
from feosc.runner.checks import check_receivers, check_seismograms, check_sources, seismic_formats
from feosc.runner.ensemble import write_mean
from feosc.runner.job import Job
from feosc.runner.methods import plan_run, shares_work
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
        groups = max(count for count in range(1, len(places) + 1) if processes.size % count == 0)
        if self.is_ensemble:
            self._require_alike_parts(job, processes.size // groups)
        summary = summarise(job.model, ranks=processes.size, identity=job.identity)
        summary = replace(summary, status="unfinished", batch=self.summary)
        if processes.is_root:
            job.folder.mkdir(parents=True, exist_ok=True)
            write_json(job.folder / SUMMARY, summary.as_dict())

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
                    inputs=job.inputs,
                )
            )
        processes.barrier()

        if processes.is_root:
            results = [open_result(job.folder / place) for place in places]
            summary = self._completed(summary, results)
            if self.is_ensemble:
                _write_ensemble(job, summary, results)
                summary = replace(summary, checksums=file_checksums(job.folder, [*TABLES, PEAKS]))
            write_json(job.folder / SUMMARY, sealed(summary.as_dict()))

    def _require_alike_parts(self, job: Job, group_size: int) -> None:
        """The mean wavefield is made part by part, so as many processes must solve each realisation."""
        if not shares_work(next(iter(self.models.values()))):
            return
        with job.processes.checking():
            for place in list(self.models)[job.processes.rank :: job.processes.size]:
                if intact_summary(job.folder / place).get("ranks", group_size) != group_size:
                    began_with = intact_summary(job.folder).get("ranks")
                    raise InputError(f"{job.folder}: the run began with {began_with} processes; resume with as many")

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


def check_every_run(model: Model) -> None:
    """Refuse, before the first of several runs starts, what any of them would. The processes share the checks."""
    if not model.case.shots and not model.weights:
        return
    processes, first_shot = world(), _first_shot(model)
    checks: list[tuple[str, Callable[[], None]]] = []
    for name, shot in model.shots().items():
        checks.append((f"shot {name!r}", partial(_check_shot, shot, len(model.case.receivers))))
    for number, member in enumerate(_realisations(first_shot), start=1):
        checks.append((f"realization {number}", partial(_check_realisation, member)))

    with processes.checking():
        check_receivers(model.members[0])
        if not model.case.shots:
            check_sources(model.members[0])
        for place, check in checks[processes.rank :: processes.size]:
            with located(place):
                check()


def _check_shot(shot: Model, shared_receivers: int) -> None:
    """A quantum run's circuit depends on the sources, so each shot's is planned."""
    check_sources(shot.members[0])
    if len(shot.case.receivers) > shared_receivers:
        check_seismograms(Sampling(shot))
        check_receivers(shot.members[0])
    if shot.case.solver.backend != "classical":
        plan_run(Job(_without_tables(shot))).describe(summarise(shot))


def _check_realisation(member: Model) -> None:
    """Whether a source or a receiver may lie in a material depends on its kind, and a stable step on its speed."""
    materials = member.members[0].medium.materials
    if any(material.anisotropic or material.changes for material in materials):
        check_sources(member.members[0])
        check_receivers(member.members[0])
    if member.case.solver.time_step:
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
