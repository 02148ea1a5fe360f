"""What a run needs from the computer and the terminal: memory, cores, the cache, and a progress bar."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import psutil
from tqdm import tqdm

from feosc.arrays import Array
from feosc.cgroups import memory_left
from feosc.errors import InputError

_POINTS_IN_CACHE = 40_000


def usable_memory() -> int:
    """Bytes that this process may still take, within the limits of its job, its container and its shell."""
    limits = [psutil.virtual_memory().available, *memory_left()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space > 0:
            limits.append(max(address_space - process.memory_info().vms, 0))
    return int(min(limits))


def in_bytes(count: float) -> str:
    """A size for people to read.

    >>> in_bytes(2.5e9)
    '2.5 GB'
    """
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse, before anything is allocated, work that cannot fit."""
    usable = usable_memory()
    if needed > usable:
        raise InputError(f"{what} needs about {in_bytes(needed)} of memory and {in_bytes(usable)} is free; {advice}")


def usable_cores(processes_on_machine: int) -> int:
    """This process's share of the cores, or what `OMP_NUM_THREADS` gives it."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit():
        return int(asked)
    cores = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    return min(allowed, cores // processes_on_machine)


def chunks(items: Array, points: int) -> Iterator[Array]:
    """Runs of items, each with `points` points, short enough for their temporaries to stay in the cache."""
    size = max(1, _POINTS_IN_CACHE // points)
    return (items[start : start + size] for start in range(0, len(items), size))


def progress_bar(total: int, label: str, *, show: bool, unit: str = "step", done: int = 0) -> Any:
    """A tqdm bar with the time left, on standard error. Short jobs never show it, and logs get few lines."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(total=total, initial=done, desc=label, unit=unit, disable=not show, delay=2, mininterval=interval)
