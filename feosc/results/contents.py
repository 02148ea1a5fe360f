"""Telling the files of a result from a user's own, even when the result is damaged."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from feosc.results.files import file_names
from feosc.results.peaks import PEAKS
from feosc.results.result import SUMMARY
from feosc.results.seismic import is_own_seismic
from feosc.results.wavefield import FOLDER, INDEX

CHECKPOINT, PICTURE = "checkpoint", "wavefield.png"
TABLES = (
    "energies.csv",
    "energy_errors.csv",
    "energy_spread.csv",
    "seismograms.csv",
    "seismogram_errors.csv",
    "seismogram_spread.csv",
)
_SEISMIC = ("seismograms.mseed", "seismograms.segy")
_ALWAYS_OWN = (INDEX, PICTURE, "network.npz", SUMMARY)
_FILES = (*TABLES, PEAKS, *_SEISMIC, *_ALWAYS_OWN)
_INNER_FOLDERS = ("shots", "members")
NAMES = (*reversed(_FILES), FOLDER, CHECKPOINT, "sac", *_INNER_FOLDERS)  # all that a result has in its folder

_SNAPSHOT_NAME = re.compile(r"\d{5,}(-\d+)?\.vtu")
_STATE_NAME = re.compile(r"state-\d+-\d+\.npz|records-\d+\.bin|nodes-\w+-\d+-\d+\.(npz|part)")
_CHECKPOINT_NAME = re.compile(rf"manifest\.json|{_STATE_NAME.pattern}")
_SUMMARY_KEYS = {"format_version", "status", "backend", "versions", "identity", "cells"}
_FIRST_BYTES = {
    SUMMARY: b'{\n "format_version"',
    "energies.csv": b"time,total,kinetic,potential",
    INDEX: b'<VTKFile type="Collection" version="1.0"><Collection>\n<DataSet timestep="',
}


def is_result(folder: Path) -> bool:
    """Whether feosc wrote a result here, whole or not.

    Without its summary, a result is known by how its files begin, by its checkpoint, or by the results inside it.
    """
    if intact_summary(folder):
        return True
    stored = _json_table(folder / SUMMARY)
    if stored and not stored.keys() & _SUMMARY_KEYS:
        return False  # the summary of something else
    present = [folder / name for name in _FILES if (folder / name).is_file()]
    return (
        any(_start(folder / name).startswith(first) for name, first in _FIRST_BYTES.items())
        or any(_STATE_NAME.fullmatch(file.name) for file in _listed(folder / CHECKPOINT))
        or any(map(is_result, _inner_folders(folder)))
        or {folder / name for name in _FIRST_BYTES} <= set(present)
        or (folder / SUMMARY in present and all(map(_is_blank, present)))
    )


def intact_summary(folder: Path) -> dict[str, Any]:
    """The summary, if feosc wrote it and it can be read; else nothing."""
    summary = _json_table(folder / SUMMARY)
    versions = summary.get("versions")
    return summary if isinstance(versions, dict) and "feosc" in versions else {}


def result_files(folder: Path) -> list[Path]:
    """The files of the result in a folder, its summary last. What a user has put beside them is not among them."""
    try:
        inner_folders, outputs = _named_in_summary(folder)
    except (KeyError, TypeError, AttributeError):
        inner_folders = list(filter(is_result, _inner_folders(folder)))
        outputs = [*filter(is_own_seismic, _listed(folder / "sac")), *(folder / name for name in (*TABLES, *_SEISMIC))]
        outputs.append(folder / PEAKS)
    files = [file for inner in inner_folders for file in result_files(inner)]
    files += _matching(folder / FOLDER, _SNAPSHOT_NAME)
    files += checkpoint_files(folder)
    files += outputs
    files += [folder / f".{name}.part" for name in _FILES]
    files += [folder / name for name in _ALWAYS_OWN]
    return [file for file in files if file.is_file()]


def checkpoint_files(folder: Path) -> list[Path]:
    """The files of a result's checkpoint."""
    return _matching(folder / CHECKPOINT, _CHECKPOINT_NAME)


def _named_in_summary(folder: Path) -> tuple[list[Path], list[Path]]:
    """The folders of the shots and realisations, and the tables and seismograms. A damaged summary raises an error."""
    summary = intact_summary(folder)
    formats = summary["case"]["output"].get("formats", ())
    places = {*summary.get("shot_folders", {}).values(), *summary.get("member_folders", ())}
    if not places and summary["backend"] == "classical" and summary["case"].keys() & {"shot", "realization", "draws"}:
        raise KeyError("the summary has lost its list of folders")
    inner_folders = [inner for inner in _inner_folders(folder) if f"{inner.parent.name}/{inner.name}" in places]
    if "shot_folders" in summary:
        return inner_folders, []
    columns = [column for receiver in summary.get("receivers", ()) for column in receiver["columns"]]
    seismic = [folder / "sac" / f"{stem}.sac" for stem in file_names(columns).values()]
    seismic += [folder / name for name in _SEISMIC]
    # Seismograms can also be added to a result later, and then its case does not ask for them.
    files = [file for file in seismic if file.suffix[1:] in formats or is_own_seismic(file)]
    if summary["case"]["output"].get("peaks"):
        files.append(folder / PEAKS)
    has_seismograms = "receiver" in summary["case"]
    return inner_folders, files + [folder / name for name in TABLES if has_seismograms or name.startswith("energ")]


def _inner_folders(folder: Path) -> Iterator[Path]:
    for name in _INNER_FOLDERS:
        yield from (inner for inner in _listed(folder / name) if inner.is_dir() and not inner.is_symlink())


def _matching(folder: Path, name: re.Pattern[str]) -> list[Path]:
    """The files with such a name, and those that a crash left half written."""
    return [file for file in _listed(folder) if name.fullmatch(re.sub(r"^\.(.*)\.part$", r"\1", file.name))]


def _listed(folder: Path) -> list[Path]:
    return sorted(folder.iterdir()) if folder.is_dir() else []


def _json_table(file: Path) -> dict[str, Any]:
    try:
        values = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return values if isinstance(values, dict) else {}


def _start(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(1024)
    except OSError:
        return b""


def _is_blank(file: Path) -> bool:
    """A power cut leaves files empty, or full of zeros."""
    return not _start(file).strip(b"\0")
