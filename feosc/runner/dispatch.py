"""Running a case into a result folder, and describing a run without doing it."""

import atexit
import logging
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from feosc.case import Case, read_case
from feosc.errors import InputError, keeping_warnings, located, warn
from feosc.fem import Model, discretise
from feosc.fem.guidance import advise, advise_points
from feosc.parallel import Processes, neighbours_on_machine, world
from feosc.quantum.options import Options
from feosc.results import Result, folder, open_result
from feosc.results.files import file_names, read_table, write_json
from feosc.results.result import SUMMARY
from feosc.results.seismic import FORMATS, require_obspy, write_seismic
from feosc.runner.ensemble import combine
from feosc.runner.identity import identity, require_same
from feosc.runner.job import Job
from feosc.runner.report import describe_model
from feosc.runner.sizes import require_room_for_box

_SMALL = 5_000  # quadrature points up to which the propagator is done before the kernels would have been loaded
_log = logging.getLogger("feosc")


def run(
    case: Case | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    backend: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> Result:
    """Solve a case or a case file. Under `mpiexec`, every process makes this call and they share the work.

    Args:
        output: the result folder. By default a temporary one, which is removed when Python ends.
        backend: "classical", "emulator" or "aer", in place of the case's own.
        overwrite: replace an earlier result in `output`, once the new one is complete.
        resume: go on with an unfinished run in `output`.
        progress: show a bar with the time left, if the run takes more than two seconds.
    """
    started, team = time.perf_counter(), world()
    target = Path(output or team.broadcast(_temporary_folder() if team.is_root else None)).absolute()
    working = folder.working_folder(target, overwrite=overwrite, resume=resume)
    neighbours_on_machine()
    with opened(case, backend) as model, folder.locked(target) if team.is_root else nullcontext():
        _log.info(describe_model(Job(model).summary()))
        _preview(model, thorough=False)
        if team.is_root and not resume:
            folder.clear_stale(target, working)
        team.barrier()
        try:
            _solve(Job(model, working, team, progress, started=started))
        except OSError as error:
            kept = "what was written is kept, and --resume goes on from it"
            raise OSError(error.errno, f"{error.filename or target}: {error.strerror}; {kept}") from error
        team.barrier()
        if team.is_root:
            folder.replace_result(target, working)
    team.barrier()
    return open_result(target)


def check(case: Case | str | PathLike[str], *, backend: str | None = None) -> dict[str, Any]:
    """Validate a case and describe its run, in the keys of a result's summary, without solving it."""
    with opened(case, backend) as model:
        return {**_preview(model), **Job(model).summary()}


def _preview(model: Model, *, thorough: bool = True) -> dict[str, Any]:
    """Meet now the input errors that a later shot or realisation would meet; if `thorough`, describe the first too."""
    shots = model.shots()
    for name, shot in shots.items() if world().size == 1 else ():
        with located(f"shot {name!r}"):
            _ = shot.members[0].loads
    first = next(iter(shots.values()), model)
    members = _realisations(first) if model.weights and model.case.solver.backend == "classical" else [first]
    for index, member in enumerate(members if model.case.solver.time_step and len(members) > 1 else ()):
        with located(f"realization {index + 1}"):
            _module(_method(member)).describe(Job(_fresh(member)))
    if not thorough:
        return {}
    job = Job(members[0])
    _ = job.seismogram_times, first.case.initial and first.members[0].initial_values()
    advise_points(first.members[0])
    return dict(_module(_method(job.model)).describe(job))


def _fresh(model: Model) -> Model:
    """A copy whose tables are freed with it."""
    return replace(model, members=tuple(map(replace, model.members)))


def export_circuit(case: Case | str | PathLike[str], path: str | PathLike[str]) -> dict[str, Any]:
    """Write a case's circuit as X.qpy or X.qasm, with X.json beside it, and return the circuit's description."""
    with opened(case, None) as model:
        return dict(_module("quantum").export(model, path))


@contextmanager
def opened(case: Case | str | PathLike[str], backend: str | None) -> Iterator[Model]:
    """The checked model of a case. Input errors inside name the case file, and each warning is given once."""
    ready = case if isinstance(case, Case) else read_case(case)
    if backend is not None:
        ready = replace(ready, solver=replace(ready.solver, backend=backend))
    with keeping_warnings(), nullcontext() if isinstance(case, Case) else located(case):
        if set(ready.output.formats) & set(FORMATS):
            require_obspy()
        if len(ready.solver.quantum_options()) > 1:
            with located("solver"):
                Options(**ready.solver.quantum_options())
        require_room_for_box(ready)
        model = discretise(ready)
        advise(model)
        yield model


def _temporary_folder() -> str:
    place = tempfile.mkdtemp(prefix="feosc-")
    atexit.register(shutil.rmtree, place, ignore_errors=True)
    return place


def _method(model: Model) -> str:
    """The name of the module in this package that solves the model."""
    solver = model.case.solver
    if solver.backend != "classical":
        return "quantum"
    if model.relaxation.viscous and solver.method == "leapfrog":
        raise InputError('solver: a rheology with a dashpot needs method = "taylor"')
    small = model.n_points <= (_SMALL // 10 if any(parts.medium.changing for parts in model.members) else _SMALL)
    plain = not (solver.time_step or solver.threads or solver.precision == "single" or model.case.receivers)
    natural = "taylor" if model.relaxation.viscous or (small and plain) else "leapfrog"
    method = natural if solver.method == "auto" else solver.method
    if method == "taylor" and solver.time_step:
        warn("time_step has no effect: this model is solved by the propagator, which chooses its own steps")
    return method


def _module(method: str) -> Any:
    """Each has `solve(job)` and `describe(job)`, and loads its own libraries."""
    return import_module(f"feosc.runner.{method}")


def _realisations(model: Model) -> list[Model]:
    """A model for each member, all solved by one method."""
    solver = replace(model.case.solver, method=_method(model))
    cases = (
        replace(model.case, materials=parts.medium.materials, realizations=(), draws=None, solver=solver)
        for parts in model.members
    )
    return [
        replace(model, case=case, members=(parts,), weights=())
        for case, parts in zip(cases, model.members, strict=True)
    ]


def _solve(job: Job) -> None:
    """Solve a job unless it is complete. Shots, and classical realisations, are jobs of their own inside it."""
    model, team = job.model, job.team
    marks = identity(model)
    earlier = team.broadcast(open_result(job.folder) if team.is_root and (job.folder / SUMMARY).exists() else None)
    if earlier:
        require_same(earlier.summary["identity"], marks, job.folder)
        if earlier.complete:
            for result in (earlier.shots.values() or [earlier]) if team.is_root else ():
                for kind in set(model.case.output.formats) & set(FORMATS) if result.seismograms else ():
                    result.write_seismograms(kind)
            return
    job = replace(job, identity=marks)
    if model.case.shots:
        places = {name: f"shots/{stem}" for name, stem in file_names(shot.name for shot in model.case.shots).items()}
        _solve_many(job, dict(zip(places.values(), model.shots().values(), strict=True)), {"shot_folders": places})
    elif model.weights and model.case.solver.backend == "classical":
        members = {f"members/{index + 1}": member for index, member in enumerate(_realisations(model))}
        _solve_many(job, members, {"member_folders": list(members), "weights": list(model.weights)})
    else:
        method = _method(model)
        shared = method == "leapfrog" or model.case.solver.backend == "emulator"
        if shared or team.is_root:
            _module(method).solve(job if shared else replace(job, team=Processes()))


def _solve_many(job: Job, models: dict[str, Model], details: dict[str, Any]) -> None:
    """Spread jobs over equal teams, as many as divide the processes."""
    summary = {**job.summary(), "status": "unfinished", **details}
    if job.team.is_root:
        job.folder.mkdir(parents=True, exist_ok=True)
        write_json(job.folder / SUMMARY, summary)
    groups = max(count for count in range(1, len(models) + 1) if job.team.size % count == 0)
    group, team = job.team.split(groups)
    places = list(models)
    for index, place in list(enumerate(places))[group::groups]:
        _log.info("%s (%d of %d)", place, index + 1, len(places))
        shown, siblings = job.progress and job.team.is_root, job.siblings * len(places)
        _solve(Job(_fresh(models[place]), job.folder / place, team, shown, siblings, aligned="weights" in details))
    job.team.barrier()
    if job.team.is_root:
        results = [open_result(job.folder / place) for place in places]
        summary |= combine(job.folder, results, job.model.weights) if "weights" in details else {}
        seconds = {
            kind: sum(result.summary["seconds"][kind] for result in results) for kind in results[0].summary["seconds"]
        }
        for kind in set(job.model.case.output.formats) & set(FORMATS) if summary.get("receivers") else ():
            write_seismic(summary, read_table(job.folder / "seismograms.csv"), kind, job.folder)
        totals = {"steps": sum(result.summary["steps"] for result in results), "seconds": seconds}
        write_json(job.folder / SUMMARY, {**summary, **totals, "status": "complete"})
