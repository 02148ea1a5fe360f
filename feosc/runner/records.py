"""What the receivers record at every step, streamed to disk."""

import os
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError

_BUFFERED = 256  # steps


class RecordFile:
    """A growing table of steps × channels in a raw file, of which the first `done` rows are kept from before."""

    def __init__(self, path: Path, channels: int, done: int) -> None:
        self.path = path
        self._buffer = np.zeros((_BUFFERED, channels))
        self._filled = 0
        path.touch()
        if path.stat().st_size < 8 * channels * done:
            raise InputError(f"{path}: the checkpoint's records are cut short; give --overwrite to start again")
        os.truncate(path, 8 * channels * done)

    def next_row(self) -> FloatArray:
        """The zeros that the next step is to add its values to."""
        if self._filled == _BUFFERED:
            self._write()
        self._filled += 1
        return np.asarray(self._buffer[self._filled - 1])

    def _write(self, *, durable: bool = False) -> None:
        with self.path.open("ab") as file:
            file.write(self._buffer[: self._filled].tobytes())
            if durable:
                file.flush()
                os.fsync(file.fileno())
        self._buffer[:] = 0
        self._filled = 0

    def table(self) -> FloatArray:
        """(channels, steps), mapped from the file, which then survives a power cut."""
        self._write(durable=True)
        return np.memmap(self.path, mode="r", dtype=float).reshape(-1, self._buffer.shape[1]).T
