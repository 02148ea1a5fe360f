"""Numba's cache of compiled code, made safe against damaged files and full disks.

Numba's own files have no checksum, so damaged machine code would be run, and it stops at a file that it cannot write.
"""

import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


def cached(dispatcher: Any) -> Any:
    """A function of `numba.njit`, with a `checked_cache` in place of `cache=True`."""
    dispatcher._cache = checked_cache(dispatcher.py_func)
    return dispatcher


def checked_cache(function: FunctionType) -> Any:
    """A cache for Numba to keep a function's code in. Whatever cannot be loaded from it is compiled again."""
    try:
        cache: Any = _Cache(function)
        source = Path(function.__code__.co_filename).read_bytes()
    except (RuntimeError, OSError):  # no folder for the cache can be written
        return NullCache()
    cache._cache_file = _CheckedFiles(Path(cache.cache_path), function.__qualname__, source)
    return cache


class _Cache(FunctionCache):
    def save_overload(self, sig: Any, data: Any) -> None:
        """Code that the disk does not take is only compiled again next time."""
        with suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles:
    """One file for each of a function's signatures, which starts with a digest of the source and of what follows."""

    def __init__(self, folder: Path, name: str, source: bytes) -> None:
        self._folder, self._name = folder, name
        self._stamp = numba.__version__.encode() + source

    def load(self, key: Any) -> Any:
        """The code that was saved under a key; None if it is missing, damaged or out of date."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if digest != self._digest(content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        """Keep the code under a key. Several processes may do so at once."""
        path, content = self._path(key), dumps((key, code))
        partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            partial.write_bytes(self._digest(content) + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{sys.implementation.cache_tag}.{signature}.nbc"

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest()
