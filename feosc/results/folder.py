"""Where a run may write. An earlier result is replaced only when asked, and only by a finished one."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from feosc.errors import InputError
from feosc.results.contents import CHECKPOINT as CHECKPOINT
from feosc.results.contents import NAMES, checkpoint_files, intact_summary, is_result, result_files
from feosc.results.result import SUMMARY
from feosc.results.wavefield import FOLDER

_NEXT, _LOCK, _CLEARED = ".next", ".feosc-lock", ".cleared"


def working_folder(folder: Path, *, overwrite: bool, resume: bool) -> Path:
    """The folder to write in: `folder` itself, or one inside it while an earlier result is being replaced."""
    if overwrite and resume:
        raise InputError("give overwrite or resume, not both")
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot hold a result, since {existing} is not a folder that can be written")
    present = [name for name in NAMES if _holds_anything(folder / name)]
    replacement = folder / _NEXT
    if resume and is_result(replacement):
        return _resumable(replacement)
    if not present:
        return folder
    if not is_result(folder) and not (replacement / _CLEARED).exists():
        raise InputError(f"{folder}: already holds {present[0]}, which is not part of a result; choose another folder")
    if resume:
        return _resumable(folder)
    if not overwrite:
        raise InputError(
            f"{folder}: already holds a result; choose another folder, or give --resume to finish it or --overwrite "
            "to replace it"
        )
    return replacement


def _holds_anything(place: Path) -> bool:
    return any(place.iterdir()) if place.is_dir() else place.exists()


def _resumable(folder: Path) -> Path:
    if not intact_summary(folder):
        fault = "damaged" if (folder / SUMMARY).exists() else "missing"
        raise InputError(f"{folder / SUMMARY}: is {fault}, so the run cannot go on; give --overwrite to start again")
    return folder


def clear_stale(folder: Path, working: Path) -> None:
    """Remove what an unfinished attempt to replace the result left."""
    replacement = folder / _NEXT
    if replacement.is_dir() and (working == replacement or is_result(replacement)):
        _remove(replacement, [*result_files(replacement), replacement / _CLEARED])
        left = [file for file in replacement.rglob("*") if not file.is_dir()]
        if left and working == replacement:
            raise InputError(f"{left[0]}: is not part of a result, and lies where the new one is written; move it away")
        if not left:
            shutil.rmtree(replacement)
    elif working == replacement and replacement.exists():
        raise InputError(f"{replacement}: is not part of a result, and lies where the new one is written; move it away")


def remove_checkpoint(folder: Path) -> None:
    """Remove the checkpoint of a result that is complete."""
    _remove(folder, checkpoint_files(folder))
    _remove_empty(folder, folder / CHECKPOINT)


def remove_unless_resumable(folder: Path) -> None:
    """Remove what a refused run has written, unless that holds work: a checkpoint, or a finished shot."""
    files = result_files(folder)
    has_checkpoint = any(file.parent.name == CHECKPOINT and file.suffix == ".npz" for file in files)
    summaries = (intact_summary(file.parent) for file in files if file.name == SUMMARY)
    if not has_checkpoint and all(summary.get("status") != "complete" for summary in summaries):
        inner_folders = [file.parent / name for file in files if file.name == SUMMARY for name in (FOLDER, CHECKPOINT)]
        _remove(folder, files)
        for inner in inner_folders:
            _remove_empty(folder.parent if folder.name == _NEXT else folder, inner)


def replace_result(folder: Path, working: Path) -> None:
    """Let a finished replacement take the earlier result's place. Files that are not part of a result stay."""
    if working == folder:
        return
    # The marker makes a second attempt after a crash go on moving new files in, and not remove those again.
    marker = working / _CLEARED
    files = [file for file in working.rglob("*") if file.is_file() and file != marker]
    if not marker.exists():
        earlier = result_files(folder)
        _require_free(folder, [file.relative_to(working) for file in files], set(earlier))
        _remove(folder, earlier)
        marker.touch()
    for file in sorted(files, key=lambda file: file == working / SUMMARY):
        target = folder / file.relative_to(working)
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():
            target.rmdir()
        file.replace(target)
    shutil.rmtree(working)


def _require_free(folder: Path, names: Iterable[Path], earlier: set[Path]) -> None:
    """Refuse to move a new file to where a user has one of their own."""
    for name in names:
        in_the_way = [folder / parent for parent in name.parents[:-1] if (folder / parent).is_file()]
        if _holds_anything(folder / name) and folder / name not in earlier:
            in_the_way.append(folder / name)
        if in_the_way:
            raise InputError(
                f"{in_the_way[0]}: is not part of the earlier result, and the new one needs its name; "
                "move it away, then give --resume to put the finished result in place"
            )


def _remove(folder: Path, files: Iterable[Path]) -> None:
    """Remove files, and the folders inside `folder` that they leave empty."""
    for file in files:
        file.unlink(missing_ok=True)
        _remove_empty(folder, file.parent)


def _remove_empty(folder: Path, inner: Path) -> None:
    """Remove `inner` and the folders between it and `folder`, as far as they are empty."""
    place = inner.relative_to(folder)
    for each in (place, *place.parents)[:-1]:
        with suppress(OSError):  # it is not empty, or not there
            (folder / each).rmdir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second run out of the folder. One that was made here and stays empty is removed again."""
    made = [place for place in (folder, *folder.parents) if not place.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("w") as lock:
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is writing there") from None
        except (ImportError, OSError):
            pass  # Windows, and some cluster file systems, have no such locks
        try:
            yield
        finally:
            lock.close()
            (folder / _LOCK).unlink(missing_ok=True)
            for place in made:
                if not any(place.iterdir()):
                    place.rmdir()
