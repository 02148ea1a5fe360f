"""Where a run may write. An earlier result is replaced only when asked, and only by a finished one."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from feosc.errors import InputError
from feosc.results.files import file_names
from feosc.results.result import SUMMARY
from feosc.results.wavefield import FOLDER, INDEX

CHECKPOINT, PICTURE = "checkpoint", "wavefield.png"
_NEXT, _LOCK = ".next", ".lock"
_PATTERNS = (f"{FOLDER}/{'[0-9]' * 5}*.vtu", f"{CHECKPOINT}/*")
_TABLES = ("energies", "energy_errors", "energy_spread", "seismograms", "seismogram_errors", "seismogram_spread")
_FILES = (*(f"{name}.csv" for name in _TABLES), INDEX, PICTURE, "network.npz", "seismograms.mseed", "seismograms.segy")
_FOLDERS = (FOLDER, CHECKPOINT, "sac", "shots", "members")


def _summary(folder: Path) -> dict[str, Any]:
    """The summary, if feosc wrote it; else nothing."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        return dict(summary) if "feosc" in summary["versions"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _contents(folder: Path) -> list[Path]:
    """The files of the result in a folder, its summary last. What a user has put beside them is not among them."""
    if not (summary := _summary(folder)):
        return []
    columns = (column for receiver in summary.get("receivers", ()) for column in receiver["columns"])
    inner = (*summary.get("shot_folders", {}).values(), *summary.get("member_folders", ()))
    files = [
        *(file for place in inner for file in _contents(folder / place)),
        *(file for pattern in _PATTERNS for file in folder.glob(pattern)),
        *(folder / "sac" / f"{stem}.sac" for stem in file_names(columns).values()),
        *(folder / name for name in (*_FILES, SUMMARY)),
    ]
    return [file for file in files if file.is_file()]


def working_folder(folder: Path, *, overwrite: bool, resume: bool) -> Path:
    """The folder to write in: `folder` itself, or one inside it while an earlier result is being replaced."""
    if overwrite and resume:
        raise InputError("give overwrite or resume, not both")
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot hold a result, since {existing} is not a folder that can be written")
    present = [name for name in (SUMMARY, *_FILES, *_FOLDERS) if (folder / name).exists()]
    replacement = folder / _NEXT
    if resume and _summary(replacement):
        return replacement
    if present and not _summary(folder):
        raise InputError(f"{folder}: already holds {present[0]}, which is not part of a result; choose another folder")
    if resume or not present:
        return folder
    if not overwrite:
        raise InputError(
            f"{folder}: already holds a result; choose another folder, or give --resume to finish it or --overwrite "
            "to replace it"
        )
    return replacement


def clear_stale(folder: Path, working: Path) -> None:
    """Remove what an unfinished attempt to replace the result left."""
    if working != folder and working.exists():
        shutil.rmtree(working)


def replace_result(folder: Path, working: Path) -> None:
    """Let a finished replacement take the earlier result's place. Files that are not part of a result stay."""
    if working == folder:
        return
    # The marker makes a second attempt after a crash go on moving new files in, and not remove those again.
    marker = working / ".cleared"
    if not marker.exists():
        for file in _contents(folder):
            file.unlink()
            for parent in file.relative_to(folder).parents[:-1]:
                with suppress(OSError):  # it is not empty
                    (folder / parent).rmdir()
        marker.touch()
    files = [file for file in working.rglob("*") if file.is_file() and file != marker]
    for file in sorted(files, key=lambda file: file == working / SUMMARY):
        target = folder / file.relative_to(working)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    shutil.rmtree(working)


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
