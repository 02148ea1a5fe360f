"""Running a case into a result folder, and describing a run without doing it."""

import atexit
import logging
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from feosc.case import Case
from feosc.errors import InputError, kept_warnings
from feosc.fem.guidance import advise_points
from feosc.fem.sampling import Sampling
from feosc.parallel import Processes, processes_on_machine, world
from feosc.readers.opened import collecting_opened
from feosc.results import Result, folder, open_result
from feosc.results.contents import intact_summary
from feosc.runner.batches import check_every_run, first_run
from feosc.runner.checks import check_pulses, check_seismograms, checked_model
from feosc.runner.disk import require_disk
from feosc.runner.identity import InputFiles
from feosc.runner.job import Job
from feosc.runner.methods import plan_run
from feosc.runner.migration import as_begun
from feosc.runner.report import describe_model
from feosc.runner.solving import solve
from feosc.runner.summary import summarise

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
    started, processes = time.perf_counter(), world()
    processes_on_machine()  # all processes count each other now, before their ways part
    target = Path(output or _temporary_folder(processes)).absolute()
    working = folder.working_folder(target, overwrite=overwrite, resume=resume)
    lock = folder.locked(target) if processes.is_root else nullcontext()
    with collecting_opened() as opened, checked_model(case, backend) as model, lock:
        case_file = None if isinstance(case, Case) else Path(case).absolute()  # its keys are compared one by one
        read_for_model = [file for file in opened if file != case_file]
        if resume:
            model = as_begun(model, processes.broadcast(intact_summary(working)))
        _log.info(describe_model(summarise(model).as_dict()))
        check_seismograms(Sampling(model))
        check_every_run(model)
        with processes.checking():
            if processes.is_root:
                require_disk(model, working)
        inputs = InputFiles.of(model.case, read_for_model)
        with _writing_result(target, working, processes, resume=resume):
            solve(Job(model, working, processes, progress, inputs=inputs, started=started))
    processes.barrier()
    return open_result(target)


def check(case: Case | str | PathLike[str], *, backend: str | None = None) -> dict[str, Any]:
    """Validate a case and describe its run, in the keys of a result's summary, without solving it."""
    with checked_model(case, backend) as model:
        check_seismograms(Sampling(model))
        check_every_run(model)
        job = Job(first_run(model))
        check_pulses(job.model)
        advise_points(job.model.members[0])
        summary = plan_run(job).describe(summarise(model))
        return replace(summary, warnings=kept_warnings()).as_dict()


def export_circuit(case: Case | str | PathLike[str], path: str | PathLike[str]) -> dict[str, Any]:
    """Write a case's circuit as X.qpy or X.qasm, with X.json beside it, and return the circuit's description."""
    from feosc.quantum.backends.exporting import require_circuit_suffix
    from feosc.runner.quantum import plan_quantum_run

    with checked_model(case) as model:
        require_circuit_suffix(Path(path))
        return plan_quantum_run(Job(model), for_export=True).export(Path(path)).as_dict()


def _temporary_folder(processes: Processes) -> str:
    place = None
    if processes.is_root:
        place = tempfile.mkdtemp(prefix="feosc-")
        atexit.register(shutil.rmtree, place, ignore_errors=True)
    return str(processes.broadcast(place))


@contextmanager
def _writing_result(target: Path, working: Path, processes: Processes, *, resume: bool) -> Iterator[None]:
    """Inside, a result is written in `working`. Once it is complete, it becomes the result in `target`."""
    if processes.is_root and not resume:
        folder.clear_stale(target, working)
    processes.barrier()
    try:
        yield
    except InputError:
        if processes.size == 1 and not resume:
            folder.remove_unless_resumable(working)
        raise
    except OSError as error:
        kept = "what was written is kept, and --resume goes on from it"
        raise OSError(error.errno, f"{error.filename or target}: {error.strerror}; {kept}") from error
    processes.barrier()
    if processes.is_root:
        folder.replace_result(target, working)
