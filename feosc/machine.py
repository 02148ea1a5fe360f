"""What a run needs from the computer and the terminal: memory, and a progress bar."""

import sys
from pathlib import Path
from typing import Any

import psutil
from tqdm import tqdm

from feosc.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """Bytes that this process may still take, within the limits of its container and its shell."""
    limits = [psutil.virtual_memory().available]
    for file in map(Path, _CGROUP_LIMITS):
        if file.is_file() and (text := file.read_text().strip()).isdigit():
            limits.append(int(text))
    if hasattr(psutil, "RLIMIT_AS") and (space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(space)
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
    if needed > (usable := usable_memory()):
        raise InputError(f"{what} needs about {in_bytes(needed)} of memory and {in_bytes(usable)} is free; {advice}")


def progress_bar(total: int, label: str, *, show: bool, unit: str = "step", done: int = 0) -> Any:
    """A tqdm bar with the time left, on standard error. Short jobs never show it, and logs get few lines."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(total=total, initial=done, desc=label, unit=unit, disable=not show, delay=2, mininterval=interval)
