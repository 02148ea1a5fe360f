"""Where a run may write. An earlier result is replaced only when asked, and only by a finished one."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from feosc.errors import InputError
from feosc.results.result import SUMMARY
from feosc.results.wavefield import FOLDER, INDEX

CHECKPOINT, PICTURE = "checkpoint", "wavefield.png"
_NEXT, _LOCK = "next", ".lock"
_TABLES = ("energies", "energy_errors", "energy_spread", "seismograms", "seismogram_spread")
_OURS = (
    *(f"{name}.csv" for name in _TABLES),
    *(INDEX, FOLDER, PICTURE, "network.npz", "sac", "seismograms.mseed", "seismograms.segy"),
    *("shots", "members", CHECKPOINT, SUMMARY),
)


def workplace(folder: Path, *, overwrite: bool, resume: bool) -> Path:
    """The folder to write in: `folder` itself, or one inside it while an earlier result is being replaced."""
    if overwrite and resume:
        raise InputError("give overwrite or resume, not both")
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot hold a result, since {existing} is not a folder that can be written")
    present, replacement = [name for name in _OURS if (folder / name).exists()], folder / f".{_NEXT}"
    if resume and (replacement / SUMMARY).exists():
        return replacement
    if not present or (resume and SUMMARY in present):
        return folder
    if SUMMARY not in present:
        raise InputError(f"{folder}: already holds {present[0]}, which is not part of a result; choose another folder")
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


def promote(folder: Path, working: Path) -> None:
    """Let a finished replacement take the earlier result's place. Files that are not part of a result stay."""
    if working == folder:
        return
    (earlier := working / ".earlier").mkdir(exist_ok=True)
    # The marker makes a second attempt after a crash go on moving new files in, and not move those out again.
    if not (marker := earlier / ".cleared").exists():
        for name in (name for name in reversed(_OURS) if (folder / name).exists()):
            (folder / name).replace(earlier / name)
        marker.touch()
    for name in (name for name in _OURS if (working / name).exists()):
        (working / name).replace(folder / name)
    shutil.rmtree(working)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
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
