"""The list of the files that readers open, so that a resumed run can check every one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

_LISTS: ContextVar[tuple[list[Path], ...]] = ContextVar("opened", default=())


@contextmanager
def collecting_opened() -> Iterator[list[Path]]:
    """Give a list that gains the absolute path of each file that a reader opens inside, once and in order.

    Blocks may be nested, and the outer list then holds the inner one's files too.
    """
    paths: list[Path] = []
    token = _LISTS.set((*_LISTS.get(), paths))
    try:
        yield paths
    finally:
        _LISTS.reset(token)


def note_opened(path: str | PathLike[str]) -> None:
    """Record that a reader opens this file. Outside `collecting_opened` it does nothing."""
    absolute = Path(path).absolute()
    for paths in _LISTS.get():
        if absolute not in paths:
            paths.append(absolute)
