"""Checkpoints, and stopping cleanly on Ctrl-C.

Each process writes its arrays to a new file. Then the root replaces the manifest, which is the moment at which the
checkpoint comes to exist; only after that are the older files removed. The manifest holds a checksum of itself and of
every file that a resumed run builds on. Those of release 0.1.0 hold none.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.parallel import Processes
from feosc.results.checksums import NOTHING, Checksum, fault_of, file_checksum, values_checksum
from feosc.results.contents import CHECKPOINT
from feosc.results.files import read_json, replacing, write_json
from feosc.results.wavefield import snapshot_file
from feosc.runner.recorder import Recorder

FORMAT_VERSION = 1
_MANIFEST = "manifest.json"
_MANIFEST_KEYS = {"ranks": int, "done": int, "rows": list, "snapshots": list, "seconds": dict}


def read_manifest(result_folder: Path, processes: Processes) -> dict[str, Any]:
    """The manifest of the checkpoint that these processes are to resume, once its files are found to be intact.

    It is empty if the folder has no checkpoint.
    """
    path = result_folder / CHECKPOINT / _MANIFEST
    if not path.is_file():
        return {}
    manifest = _intact_manifest(path)
    if manifest["ranks"] != processes.size:
        raise InputError(
            f"{result_folder}: the checkpoint was written by {manifest['ranks']} processes; resume with as many"
        )
    with processes.checking():
        for name, checksum in sorted(manifest.get("files", {}).items())[processes.rank :: processes.size]:
            if fault := fault_of(result_folder / name, checksum, grows=name.endswith(".bin")):
                raise _damaged(result_folder / name, fault)
    return manifest


def _intact_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = read_json(path, FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{error}; give --overwrite to start again") from None
    if "checksum" in manifest or "files" in manifest:
        checksum = manifest.pop("checksum", None)
        is_intact = checksum == values_checksum(manifest)
    else:
        is_intact = all(isinstance(manifest.get(key), kind) for key, kind in _MANIFEST_KEYS.items())
    if not is_intact:
        raise _damaged(path, "is damaged, or was changed after it was written")
    return manifest


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(f"{path}: {fault}, so the checkpoint cannot be resumed; give --overwrite to start again")


class Checkpoints:
    """Saves a run's state and what its recorder has, now and then and when the run is interrupted.

    Any method can use it whose state is a few arrays, which it updates in place, and a count of the pieces of work
    that are done. It calls `restore` once, and then `offer` between pieces, inside `guarding`.

    Attributes:
        arrays: by their names in the checkpoint's file.
        settings: plain values that a resumed run must take over. It finds them in `Job.checkpoint`.
        records_path: the file in which this process keeps its receivers' records, which only grows.
    """

    def __init__(self, recorder: Recorder, arrays: Mapping[str, Array], settings: Mapping[str, Any]) -> None:
        self.recorder, self.arrays, self.settings = recorder, arrays, settings
        self.processes = recorder.processes
        self.folder = recorder.folder / CHECKPOINT
        self.records_path = self.folder / f"records-{self.processes.rank}.bin"
        self._interval = recorder.discretisation.case.output.checkpoint_interval
        self._due = time.monotonic() + self._interval
        self._interrupted = False
        self._known_checksums: dict[str, Checksum] = {}

    def restore(self, manifest: Mapping[str, Any]) -> int:
        """Fill the arrays from the checkpoint of `read_manifest`, if any, and return how many pieces were done."""
        self.folder.mkdir(exist_ok=True)
        if not manifest:
            return 0
        path = self.folder / _state_file(manifest["done"], self.processes.rank)
        try:
            with np.load(path) as stored:
                for name, array in self.arrays.items():
                    array[...] = stored[name].reshape(array.shape)
        except MemoryError:
            raise
        except Exception as error:  # a damaged archive raises errors of many kinds
            raise _damaged(path, f"is damaged ({error})") from None
        self.recorder.energy_rows = manifest["rows"]
        self.recorder.snapshot_times = manifest["snapshots"]
        for kind, seconds in manifest["seconds"].items():
            self.recorder.seconds[kind] += seconds
        self._known_checksums = dict(manifest.get("files", {}))
        return int(manifest["done"])

    def offer(self, done: int, before_saving: Callable[[], None] | None = None) -> None:
        """Save if it is time, and stop if any process was interrupted."""
        votes = self.processes.allgather((time.monotonic() >= self._due, self._interrupted))
        due = any(due for due, _ in votes)
        interrupted = any(interrupted for _, interrupted in votes)
        if due or interrupted:
            began = time.monotonic()
            with self.recorder.writing():
                if before_saving:
                    before_saving()
                self._save(done)
            # However slow the disk, checkpoints take at most a tenth of the run.
            self._due = time.monotonic() + max(self._interval, 10 * (time.monotonic() - began))
        if interrupted:
            raise KeyboardInterrupt(f"stopped at a checkpoint in {self.recorder.folder}; give --resume to go on")

    def _save(self, done: int) -> None:
        recorder = self.recorder
        state_path = self.folder / _state_file(done, self.processes.rank)
        with replacing(state_path, durable=True) as file:
            np.savez(file, **self.arrays)  # type: ignore[arg-type]
        checksums_by_rank = self.processes.allgather(self._checksums(state_path))
        recorder.flush()
        if self.processes.is_root:
            manifest = {
                "format_version": FORMAT_VERSION,
                "ranks": self.processes.size,
                **self.settings,
                "done": done,
                "rows": recorder.energy_rows,
                "snapshots": recorder.snapshot_times,
                "seconds": recorder.seconds,
                "files": {name: checksum for own in checksums_by_rank for name, checksum in own.items()},
            }
            manifest["checksum"] = values_checksum(manifest)
            write_json(self.folder / _MANIFEST, manifest, durable=True)
            current = set(self.folder.glob(_state_file(done, "*")))
            for path in set(self.folder.glob(_state_file("*", "*"))) - current:
                path.unlink()
        self.processes.barrier()

    def _checksums(self, state_path: Path) -> dict[str, Checksum]:
        """Of this process's snapshots, records and state, by their places in the result. No byte is read twice."""
        known, result_folder = self._known_checksums, self.recorder.folder
        names = []
        for index in range(len(self.recorder.snapshot_times)):
            names.append(name := snapshot_file(index, self.processes.rank, self.processes.size))
            if name not in known and (result_folder / name).is_file():  # a user may have cleared some away
                known[name] = file_checksum(result_folder / name, durable=True)
        records = f"{CHECKPOINT}/{self.records_path.name}"
        known[records] = file_checksum(self.records_path, known.get(records, NOTHING))
        checksums = {name: known[name] for name in (*names, records) if name in known}
        return {**checksums, f"{CHECKPOINT}/{state_path.name}": file_checksum(state_path)}

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Inside, Ctrl-C or a scheduler's SIGTERM waits for the next `offer`. A second one acts at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(number: int, frame: Any) -> None:
            if self._interrupted and self.processes.size == 1:  # a launcher may pass one signal on twice
                raise KeyboardInterrupt
            self._interrupted = True

        earlier = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
        if self._interrupted:
            raise KeyboardInterrupt


def _state_file(done: int | str, rank: int | str) -> str:
    return f"state-{done}-{rank}.npz"
