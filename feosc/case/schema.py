"""The checks that a case's tables run on their keys, the same from a file and from Python."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import MISSING, dataclass, field, fields
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from feosc.errors import LARGEST, SMALLEST, InputError, located, unknown

Check: TypeAlias = Callable[[Any], Any]  # returns the value in its plain form, or raises InputError
Vector: TypeAlias = Sequence[float]
Box: TypeAlias = Sequence[Sequence[float]]

_OTHER_NAMES = {"rho": "density", "q": "qs", "dt": "time_step", "f0": "frequency", "t0": "delay", "type": "kind"}
_FOLDER: ContextVar[Path] = ContextVar("folder", default=Path())


@contextmanager
def paths_from(folder: Path) -> Iterator[None]:
    """Take relative paths from `folder` in the tables made inside."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def key(check: Check, default: Any = None, *, spelled: str | None = None) -> Any:
    """A key of a table. `spelled` is its name in a case file, where that differs."""
    return field(default=default, metadata={"check": check, "spelled": spelled})


def required(check: Check) -> Any:
    """A key that has no default."""
    return key(check, MISSING)


@dataclass(frozen=True)
class Table:
    """A table of a case file. Its keys are checked when it is made."""

    def __post_init__(self) -> None:
        for name, spec in self._keys().items():
            value = getattr(self, spec.name)
            if value is not None or spec.default is not None:
                with located(name):
                    object.__setattr__(self, spec.name, spec.metadata["check"](value))
        self._validate()

    def _validate(self) -> None:
        """Check the keys against one another."""

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _at_most_one(self, *names: str) -> None:
        if len(given := self._given(*names)) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both")

    def _exactly_one(self, *names: str) -> None:
        self._at_most_one(*names)
        if not self._given(*names):
            raise InputError(f"needs {' or '.join(names)}")

    @classmethod
    def _keys(cls) -> dict[str, Any]:
        return {spec.metadata["spelled"] or spec.name: spec for spec in fields(cls)}

    @classmethod
    def from_dict(cls, values: Any) -> Self:
        """The table for the keys and values of a case file."""
        if isinstance(values, cls):
            return values
        keys = cls._keys()
        for name in mapping(values):
            if name not in keys:
                if (meant := _OTHER_NAMES.get(str(name).lower())) in keys:
                    raise InputError(f"unknown key {name!r}; did you mean {meant!r}?")
                raise unknown("key", name, keys)
        for name, spec in keys.items():
            if spec.default is MISSING and name not in values:
                raise InputError(f"the key {name!r} is missing")
        return cls(**{keys[name].name: value for name, value in values.items()})

    def to_dict(self) -> dict[str, Any]:
        """The keys and values as a case file holds them. A Python function or mesh appears by its name."""
        values = {name: getattr(self, spec.name) for name, spec in self._keys().items()}
        return {name: _plain(value) for name, value in values.items() if value is not None and value != ()}


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Path) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    if isinstance(value, str | int | float):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def _refuse(wanted: str, value: Any) -> InputError:
    try:
        shown = repr(value)
    except (ValueError, RecursionError):  # an integer of thousands of digits, or lists nested as deep
        shown = "a value too long to show"
    return InputError(f"must be {wanted}, not {shown if len(shown) < 80 else shown[:77] + '...'}")


def finite(value: Any) -> float:
    """Any finite number. A huge one may stand for "no limit", as it does in a box or a Q."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    # The comparison also refuses NaN, and integers too large for a float.
    if not (is_real and -sys.float_info.max <= value <= sys.float_info.max):
        raise _refuse("a finite number", value)
    return float(value)


def number(value: Any) -> float:
    """A number that is computed with."""
    if abs(finite(value)) > LARGEST:
        raise _refuse(f"at most {LARGEST:g} in size, in SI units", value)
    return float(value)


def bounded(wanted: str, holds: Callable[[float], bool]) -> Check:
    def check(value: Any) -> float:
        if not holds(finite(value)):
            raise _refuse(wanted, value)
        return float(value)

    return check


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise _refuse("positive", value)
    if value < SMALLEST:
        raise _refuse(f"at least {SMALLEST:g}, in SI units", value)
    return float(value)


def fraction(value: Any) -> float:
    if not 0 < finite(value) < 1:
        raise _refuse("between 0 and 1", value)
    if value < SMALLEST:
        raise _refuse(f"at least {SMALLEST:g}", value)
    return float(value)


def non_negative(value: Any) -> float:
    if number(value) < 0:
        raise _refuse("zero or more", value)
    return float(value)


def zero_or_positive(value: Any) -> float:
    """Unlike `non_negative`, it refuses a number so near zero that its square would be."""
    return positive(value) if non_negative(value) else 0.0


def quality(value: Any) -> float:
    """A quality factor. Infinity is no loss, and 0 is how earth tables write a fluid's Qs."""
    if isinstance(value, float | str) and value in (math.inf, "inf"):
        return math.inf
    return float(bounded("1 or more", lambda q: q >= 1 or q == 0)(value))


def whole(least: int, most: float = math.inf) -> Check:
    def check(value: Any) -> int:
        integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not integral or not least <= value <= most:
            end = f"to {most}" if most < math.inf else "up"
            raise _refuse(f"a whole number from {least} {end}", value)
        return int(value)

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _refuse("true or false", value)
    return value


def text(value: Any) -> str:
    """A name. A number stands for its digits, as mesh tags do."""
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise _refuse("a name", value)
    return str(value)


def choice(*names: str) -> Check:
    def check(value: Any) -> str:
        if (name := text(value).strip().lower()) not in names:
            raise unknown("value", value, names)
        return name

    return check


def path(value: Any) -> Path:
    if not isinstance(value, str | PathLike):
        raise _refuse("a file name", value)
    try:
        file = Path(value).expanduser()
    except RuntimeError:
        raise InputError(f"{value}: there is no home folder {Path(value).parts[0]}") from None
    if "\0" in str(file):
        raise _refuse("a file name", value)
    return (_FOLDER.get() / file).absolute()


def mapping(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise _refuse("a table of keys", value)
    return dict(value)


def several(check: Check, least: int = 0, most: float = math.inf) -> Check:
    """A list. One value alone stands for a list of one."""

    def check_all(values: Any) -> tuple[Any, ...]:
        items = list(values) if isinstance(values, list | tuple | np.ndarray | range) else [values]
        if not least <= len(items) <= most:
            if least == most:
                span = str(least)
            elif most < math.inf:
                span = f"{least} to {most}"
            else:
                span = f"at least {least}"
            raise _refuse(f"a list of {span} values", values)
        checked = []
        for index, item in enumerate(items):
            with located(f"entry {index + 1}"):
                checked.append(check(item))
        return tuple(checked)

    return check_all


vector = several(number, 1, 3)


def interval(value: Any) -> tuple[float, float]:
    low, high = several(finite, 2, 2)(value)
    if low >= high:
        raise _refuse("[least, greatest]", value)
    return low, high


def _extent(value: Any) -> tuple[float, float]:
    low, high = interval(several(number, 2, 2)(value))
    if high - low < SMALLEST:
        raise _refuse(f"at least {SMALLEST:g} m long", value)
    return low, high


box = several(interval, 1, 3)  # that selects, and so may reach any distance
mesh_box = several(_extent, 1, 3)


def direction(value: Any) -> tuple[float, ...]:
    components = vector(value)
    if max(map(abs, components)) < SMALLEST:
        raise _refuse("a vector that is not zero", value)
    return tuple(components)


def function_or(check: Check) -> Check:
    return lambda value: value if callable(value) else check(value)
