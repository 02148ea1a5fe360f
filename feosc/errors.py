"""What feosc raises and warns when the input needs mending."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Beyond these a number is a slip, and the products of a few such numbers overflow. Any earthquake's moment is within.
SMALLEST, LARGEST = 1e-40, 1e40
_HEARD: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class InputError(ValueError):
    """Input that the user must mend. The command line prints the message and exits with status 2."""


class ModelWarning(UserWarning):
    """The model runs, but probably not as its author meant."""


def warn(message: str) -> None:
    """Issue a `ModelWarning`."""
    heard = _HEARD.get()
    if heard is None or message not in heard:
        warnings.warn(message, ModelWarning, stacklevel=_callers_level())
        if heard is not None:
            heard.append(message)


def _callers_level() -> int:
    """The depth of the user's own line, which is where a warning should point."""
    packages = (
        frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    return next((level for level, name in enumerate(packages, start=1) if name not in ("feosc", "contextlib")), 1)


@contextmanager
def keeping_warnings() -> Iterator[None]:
    """Inside, each warning is issued once, and `kept_warnings` lists them."""
    token = _HEARD.set([])
    try:
        yield
    finally:
        _HEARD.reset(token)


@contextmanager
def without_warnings() -> Iterator[None]:
    """For work on a model that is not the user's own, about which a `ModelWarning` would only mislead."""
    with keeping_warnings(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        yield


def kept_warnings() -> list[str]:
    """The warnings so far inside `keeping_warnings`."""
    return list(_HEARD.get() or ())


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file or a key) in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested.

    >>> str(unknown("key", "densty", ["density", "vp"]))
    "unknown key 'densty'; did you mean 'density'?"
    """
    names = {choice.lower(): choice for choice in known}
    if nearest := difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5):
        return InputError(f"unknown {what} {name!r}; did you mean {names[nearest[0]]!r}?")
    choices = f"choose from {', '.join(map(repr, names.values()))}" if names else "there are none to choose from"
    return InputError(f"unknown {what} {name!r}; {choices}")
