"""Shots: sources that fire in a run of their own, with the receivers that record only them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from feosc.arrays import FloatArray
from feosc.case.receivers import Receiver
from feosc.case.schema import Table, Vector, direction, key, required, several, text, whole
from feosc.case.sources import Source
from feosc.errors import InputError, located

_Placed = TypeVar("_Placed", Source, Receiver)
_COORDINATE_KEYS = ("position", "start", "end", "path")


@dataclass(frozen=True, kw_only=True)
class Shot(Table):
    """Sources that fire together in a run of their own.

    Attributes:
        receivers: record this shot only, after the case's own, which record every shot.
        count, step: a line of so many shots, numbered from 1. From each to the next, the shot's sources and
            receivers move by `step` metres along x, or along x and the following axes.

    >>> from feosc import Ricker
    >>> gun = Source(kind="pressure", position=[500], depth=6, wavelet=Ricker(10))
    >>> streamer = Receiver(name="H", start=[400], end=[100], count=25, depth=8)
    >>> last = Shot(name="S", sources=[gun], receivers=[streamer], count=3, step=[50]).expanded()[-1]
    >>> last.name, last.sources[0].position, last.receivers[0].end
    ('S3', (600.0,), (200.0,))
    """

    name: str = required(text)
    sources: Sequence[Source] = key(several(Source.from_dict, 1), (), spelled="source")
    receivers: Sequence[Receiver] = key(several(Receiver.from_dict), (), spelled="receiver")
    count: int | None = key(whole(1, 10_000))
    step: Vector | None = key(direction)

    def _validate(self) -> None:
        if len(self._given("count", "step")) == 1:
            raise InputError("a line of shots needs count and step")

    def expanded(self) -> list["Shot"]:
        """The same as single shots."""
        if self.count is None:
            return [self]
        digits = len(str(self.count))
        shots = []
        for index in range(self.count):
            shift = index * np.array(self.step)
            with located("source"):
                sources = [_moved(source, shift) for source in self.sources]
            with located("receiver"):
                receivers = [_moved(receiver, shift) for receiver in self.receivers]
            shots.append(Shot(name=f"{self.name}{index + 1:0{digits}}", sources=sources, receivers=receivers))
        return shots


def single_shots(values: Any) -> tuple[Shot, ...]:
    """The check of a case's shots, which lists those of each line one by one."""
    lines = several(lambda value: Shot.from_dict(value).expanded())(values)
    return tuple(shot for line in lines for shot in line)


def _moved(table: _Placed, shift: FloatArray) -> _Placed:
    """A source or a receiver with each of its points shifted."""
    changes: dict[str, Any] = {}
    for name in _COORDINATE_KEYS:
        if getattr(table, name, None) is None:
            continue
        points = np.array(getattr(table, name))
        if len(shift) > points.shape[-1]:
            raise InputError(f"the shot's step has {len(shift)} coordinates, and {name} has only {points.shape[-1]}")
        points[..., : len(shift)] += shift
        changes[name] = points.tolist()
    if not changes:
        raise InputError("only points that the case gives in metres can move along a line of shots")
    return replace(table, **changes)
