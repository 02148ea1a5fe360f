"""Checkpoints, and stopping cleanly on Ctrl-C.

Each process writes its arrays to a new file. Then the leader replaces the manifest, which is the moment at which the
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
from feosc.results.files import read_json, replacing, write_json
from feosc.results.folder import CHECKPOINT
from feosc.runner.recorder import Recorder

FORMAT_VERSION = 1
_MANIFEST = "manifest.json"


def stored_settings(job_folder: Path) -> dict[str, Any]:
    """The manifest of the checkpoint in a result folder; empty if it has none."""
    path = job_folder / CHECKPOINT / _MANIFEST
    return read_json(path, FORMAT_VERSION) if path.is_file() else {}


class Checkpoints:
    """Saves the `arrays` that hold a run's state, with what the recorder has, now and then and when interrupted.

    Attributes:
        settings: plain values that a resumed run must take over.
    """

    def __init__(self, recorder: Recorder, arrays: Mapping[str, Array], settings: Mapping[str, Any]) -> None:
        self.recorder, self.arrays, self.settings = recorder, arrays, dict(settings)
        self.team, self.folder = recorder.job.team, recorder.folder / CHECKPOINT
        self._interval = recorder.parts.case.output.checkpoint_interval
        self._due, self._interrupted = time.monotonic() + self._interval, False

    def restore(self) -> int:
        """Fill the arrays from the last checkpoint, if there is one, and return the steps that were done."""
        self.folder.mkdir(exist_ok=True)
        if not (manifest := stored_settings(self.recorder.folder)):
            return 0
        path = self.folder / self._name(manifest["done"], self.team.rank)
        try:
            with np.load(path) as stored:
                for name, array in self.arrays.items():
                    array[...] = stored[name].reshape(array.shape)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: the checkpoint is damaged ({error}); give --overwrite to start again") from None
        self.recorder.rows, self.recorder.snapshots = manifest["rows"], manifest["snapshots"]
        for kind, seconds in manifest["seconds"].items():
            self.recorder.seconds[kind] += seconds
        return int(manifest["done"])

    def offer(self, done: int, before: Callable[[], None]) -> None:
        """Save if it is time, after calling `before`; and stop if any process was interrupted."""
        votes = self.team.allgather((time.monotonic() >= self._due, self._interrupted))
        due, interrupted = map(any, zip(*votes, strict=True))
        if due or interrupted:
            began = time.monotonic()
            with self.recorder.writing():
                before()
                self._save(done)
            # However slow the disk, checkpoints take at most a tenth of the run.
            self._due = time.monotonic() + max(self._interval, 10 * (time.monotonic() - began))
        if interrupted:
            raise KeyboardInterrupt(f"stopped at a checkpoint in {self.recorder.folder}; give --resume to go on")

    def _save(self, done: int) -> None:
        recorder = self.recorder
        with replacing(self.folder / self._name(done, self.team.rank), durable=True) as file:
            np.savez(file, **self.arrays)  # type: ignore[arg-type]
        self.team.barrier()
        recorder.flush()
        if self.team.is_root:
            state = {"done": done, "rows": recorder.rows, "snapshots": recorder.snapshots, "seconds": recorder.seconds}
            manifest = {"format_version": FORMAT_VERSION, "ranks": self.team.size, **self.settings, **state}
            write_json(self.folder / _MANIFEST, manifest, durable=True)
            for path in set(self.folder.glob("state-*.npz")) - set(self.folder.glob(self._name(done, "*"))):
                path.unlink()
        self.team.barrier()

    @staticmethod
    def _name(done: int, rank: int | str) -> str:
        return f"state-{done}-{rank}.npz"

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Inside, Ctrl-C or a scheduler's SIGTERM waits for the next `offer`. A second one acts at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(number: int, frame: Any) -> None:
            if self._interrupted and self.team.size == 1:  # a launcher may pass one signal on twice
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
