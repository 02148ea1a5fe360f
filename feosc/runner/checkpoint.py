"""Checkpoints, and stopping cleanly on Ctrl-C.

Each process writes its arrays to a new file. Then the root replaces the manifest, which is the moment at which the
checkpoint comes to exist; only after that are the older files removed.
"""

import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.parallel import Processes
from feosc.results.files import read_json, replacing, write_json
from feosc.results.folder import CHECKPOINT
from feosc.runner.recorder import Recorder

FORMAT_VERSION = 1
_MANIFEST = "manifest.json"


def read_manifest(result_folder: Path, processes: Processes) -> dict[str, Any]:
    """The manifest of the checkpoint that these processes are to resume; empty if the folder has none."""
    path = result_folder / CHECKPOINT / _MANIFEST
    if not path.is_file():
        return {}
    manifest = read_json(path, FORMAT_VERSION)
    if manifest["ranks"] != processes.size:
        raise InputError(
            f"{result_folder}: the checkpoint was written by {manifest['ranks']} processes; resume with as many"
        )
    return manifest


class Checkpoints:
    """Saves a run's state and what its recorder has, now and then and when the run is interrupted.

    Any method can use it whose state is a few arrays, which it updates in place, and a count of the pieces of work
    that are done. It calls `restore` once, and then `offer` between pieces, inside `guarding`.

    Attributes:
        arrays: by their names in the checkpoint's file.
        settings: plain values that a resumed run must take over. It finds them in `Job.checkpoint`.
    """

    def __init__(self, recorder: Recorder, arrays: Mapping[str, Array], settings: Mapping[str, Any]) -> None:
        self.recorder, self.arrays, self.settings = recorder, arrays, settings
        self.processes = recorder.processes
        self.folder = recorder.folder / CHECKPOINT
        self._interval = recorder.discretisation.case.output.checkpoint_interval
        self._due = time.monotonic() + self._interval
        self._interrupted = False

    def restore(self) -> int:
        """Fill the arrays from the last checkpoint, if there is one, and return how many pieces were done."""
        self.folder.mkdir(exist_ok=True)
        manifest = read_manifest(self.recorder.folder, self.processes)
        if not manifest:
            return 0
        path = self.folder / _state_file(manifest["done"], self.processes.rank)
        try:
            with np.load(path) as stored:
                for name, array in self.arrays.items():
                    array[...] = stored[name].reshape(array.shape)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: the checkpoint is damaged ({error}); give --overwrite to start again") from None
        self.recorder.energy_rows = manifest["rows"]
        self.recorder.snapshot_times = manifest["snapshots"]
        for kind, seconds in manifest["seconds"].items():
            self.recorder.seconds[kind] += seconds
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
        with replacing(self.folder / _state_file(done, self.processes.rank), durable=True) as file:
            np.savez(file, **self.arrays)  # type: ignore[arg-type]
        self.processes.barrier()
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
            }
            write_json(self.folder / _MANIFEST, manifest, durable=True)
            current = set(self.folder.glob(_state_file(done, "*")))
            for path in set(self.folder.glob(_state_file("*", "*"))) - current:
                path.unlink()
        self.processes.barrier()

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
