"""Distributed acoustic sensing: a cable as a row of gauges, each of which records the mean strain along its length.

Along a straight piece with the direction t, the integral of t·ε·t is t·(u at its end − u at its start). So a gauge is
a weighted sum of the motion at its two ends and at its bends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Receiver
from feosc.case.schema import Vector, required, several, vector
from feosc.errors import InputError, located
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import place

_MOST_GAUGES = 100_000
_PIECES_PER_CELL = 8  # of a cable that follows a surface
_ROUNDING = 1e-9  # of a cable's length


@dataclass(frozen=True, kw_only=True)
class Gauge(Receiver):
    """One channel of a cable. Its `position` is its middle, and its `fibre` lists its start, its bends and its end."""

    fibre: Sequence[Vector] = required(several(vector, 2))

    def weights(self) -> FloatArray:
        """(points of the fibre, d) on the displacement, which give the mean strain along the fibre."""
        pieces = np.diff(self.fibre, axis=0)
        lengths = np.linalg.norm(pieces, axis=1, keepdims=True)
        directions = np.pad(pieces / lengths, [(1, 1), (0, 0)])
        return np.asarray(-np.diff(directions, axis=0) / lengths.sum())


def gauges(facets: Facets, medium: Medium, cable: Receiver, corners: Sequence[Receiver]) -> list[Receiver]:
    """The channels of a cable that runs through these single receivers. The first gauge starts where the cable does."""
    assert cable.gauge_length is not None
    length, spacing = cable.gauge_length, cable.spacing or cable.gauge_length
    with located(f"cable {cable.name!r}"):
        if medium.material_map.physics == "sh":
            raise InputError("a cable records strain along itself, and SH waves have none")
        route = _Route(facets, medium, corners)
        stages = route.stages()
        points = route.at(stages)
        distances = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        slack = _ROUNDING * distances[-1]
        count = np.floor((distances[-1] + slack - length) / spacing) + 1
        if count < 1:
            raise InputError(f"it is {distances[-1]:g} m long, which is less than its gauge_length")
        if count > _MOST_GAUGES:
            raise InputError(f"it has {count:.3g} channels, and the limit is {_MOST_GAUGES:,}; use a longer spacing")
        if length < 1e3 * slack:
            raise InputError("its gauge_length is less than a millionth of its length")
        along = spacing * np.arange(count)[:, None] + [0, length / 2, length]
        starts, middles, ends = route.at(np.interp(along.T.ravel(), distances, stages)).reshape(3, len(along), -1)

    is_new = np.diff(distances, prepend=-np.inf) > slack  # a path may list a point twice
    channels: list[Receiver] = []
    for index, (first, _, last) in enumerate(along):
        bends = points[is_new & (first + slack < distances) & (distances < last - slack)]
        gauge = Gauge(
            name=f"{cable.name}{index + 1:0{len(str(len(along)))}}",
            position=middles[index],
            quantity=cable.quantity or "strain_rate",
            network=cable.network,
            fibre=[starts[index], *bends, ends[index]],
        )
        channels.append(gauge)
    return channels


class _Route:
    """A cable's course. Its stage counts the corners from 0, and has a fraction between them."""

    def __init__(self, facets: Facets, medium: Medium, corners: Sequence[Receiver]) -> None:
        self.facets, self.fluid = facets, medium.material_map.fluid
        self.corners = [replace(corner, quantity="velocity") for corner in corners]
        self.corner_positions = self._placed(self.corners)
        self.follows_surface = all(len(corner.position or ()) == facets.mesh.dimension - 1 > 0 for corner in corners)

    def _placed(self, points: Sequence[Receiver]) -> FloatArray:
        positions, _ = place(self.facets, self.fluid, points, ["a point of it"] * len(points))
        return positions

    def stages(self) -> FloatArray:
        """Those between which the cable is straight."""
        if not self.follows_surface:
            return np.arange(float(len(self.corners)))
        piece = np.median(longest_edges(self.facets.mesh)) / _PIECES_PER_CELL
        legs = np.linalg.norm(np.diff(self.corner_positions[:, :-1], axis=0), axis=1)
        divided = [
            np.linspace(index, index + 1, max(ceil(leg / piece), 1), endpoint=False) for index, leg in enumerate(legs)
        ]
        return np.concatenate([*divided, [len(legs)]])

    def at(self, stages: FloatArray) -> FloatArray:
        """(stages, d) positions."""
        numbers = np.arange(len(self.corners))
        straight = np.column_stack([np.interp(stages, numbers, values) for values in self.corner_positions.T])
        if not self.follows_surface:
            return straight
        depths = np.interp(stages, numbers, [corner.depth or 0.0 for corner in self.corners])
        points = [
            replace(self.corners[int(stage)], position=position[:-1], depth=depth)
            for stage, position, depth in zip(stages, straight, depths, strict=True)
        ]
        return self._placed(points)
