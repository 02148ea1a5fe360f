"""The tables that observe the waves: receivers and subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from feosc.case import schema
from feosc.case.schema import Box, Table, Vector, choice, key, required, several, text, vector
from feosc.errors import InputError
from feosc.survey import read_stations

QUANTITIES = ("displacement", "velocity", "acceleration", "pressure")


@dataclass(frozen=True, kw_only=True)
class Receiver(Table):
    """One receiver at `position`, `count` of them from `start` to `end`, or those of a station `file`.

    With `depth`, positions are horizontal and the receivers lie that far below the mesh's top.
    The default `quantity` is velocity in a solid and pressure in a fluid.
    """

    name: str | None = key(text)
    position: Vector | None = key(vector)
    depth: float | None = key(schema.non_negative)
    start: Vector | None = key(vector)
    end: Vector | None = key(vector)
    count: int | None = key(schema.whole(2, 100_000))
    file: Path | str | None = key(schema.path)
    quantity: str | None = key(choice(*QUANTITIES))

    def _validate(self) -> None:
        if self.depth is None:
            self._exactly_one("position", "start", "file")
        else:  # In one dimension, a depth is a whole position.
            self._at_most_one("position", "start", "file")
        if len(self._given("start", "end", "count")) not in (0, 3) or len(self.start or ()) != len(self.end or ()):
            raise InputError("a line of receivers needs start, end and count, with as many coordinates at each end")
        if self.file is None:
            self._exactly_one("name")

    def expanded(self, dimension: int, *, bounds: ArrayLike | None = None) -> list["Receiver"]:
        """The same as single receivers. Those of a line are numbered from 1; `name` prefixes those of a file."""
        if self.start and self.end and self.count:
            digits = len(str(self.count))
            places = [
                (f"{index + 1:0{digits}}", position, self.depth)
                for index, position in enumerate(np.linspace(self.start, self.end, self.count))
            ]
        elif self.file:
            places = [
                (station.name, station.position, station.depth if self.depth is None else self.depth)
                for station in read_stations(self.file, dimension, bounds=bounds)
            ]
            places = [(name, at if depth is None else at[: dimension - 1], depth) for name, at, depth in places]
        else:
            return [self]
        return [
            Receiver(name=(self.name or "") + name, position=list(at) or None, depth=depth, quantity=self.quantity)
            for name, at, depth in places
        ]


@dataclass(frozen=True, kw_only=True)
class Subspace(Table):
    """A part of the model whose energy is reported: a `region`, a `box`, or all of it."""

    name: str = required(text)
    region: str | int | Sequence[str | int] | None = key(several(text, 1))
    box: Box | None = key(schema.box)
    part: str = key(choice("kinetic", "potential", "total"), "total")

    def _validate(self) -> None:
        if self.name in ("time", "total", "kinetic", "potential"):
            raise InputError(f"the name {self.name!r} is a fixed column of energies.csv; choose another")
