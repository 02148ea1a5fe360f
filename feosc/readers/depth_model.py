"""A one-dimensional earth model: properties against depth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class DepthTable:
    """Properties that vary linearly with depth between rows; for Q, it is 1/Q that does.

    Attributes:
        depths: (rows,) metres, never decreasing. A depth given twice is a discontinuity, and takes the lower values.
        properties: "density", "vp", "vs", "qp", "qs", "qkappa" or "qmu" -> (rows,) in SI. Q is inf for no loss.
        surface: the height z of depth 0.
        name: what messages call the table.
        doubts: (top, bottom, warning) for depths whose values are in doubt. Asking for them gives the warning.
    """

    depths: FloatArray
    properties: Mapping[str, FloatArray]
    surface: float = 0.0
    name: str = "the table"
    doubts: Sequence[tuple[float, float, str]] = ()

    @property
    def discontinuities(self) -> FloatArray:
        """The heights z at which some property jumps, from the top down."""
        jumps = np.any([values[1:] != values[:-1] for values in self.properties.values()], axis=0)
        return self.surface - np.unique(self.depths[1:][(self.depths[1:] == self.depths[:-1]) & jumps])

    def __call__(self, points: FloatArray) -> dict[str, FloatArray]:
        """The properties at `points` (n, d), whose last coordinate is the height."""
        depth = self.surface - np.asarray(points, dtype=float)[:, -1]
        top, bottom = self.depths[[0, -1]]
        slack = 1e-9 * max(np.abs(self.depths[np.isfinite(self.depths)]).max(), abs(self.surface), 1.0)
        if len(depth) and (depth.min() < top - slack or depth.max() > bottom + slack):
            above = depth.min() < top - slack
            raise InputError(
                f"{self.name} covers z from {self.surface - bottom:g} to {self.surface - top:g} m, but the mesh "
                f"reaches z = {self.surface - (depth.min() if above else depth.max()):g} m; "
                + ("set surface to the height of the table's depth 0" if above else "add deeper rows")
            )
        for upper, lower, warning in self.doubts:
            if ((upper < depth) & (depth < lower)).any():
                warn(f"{self.name}: {warning}")
        row = np.clip(np.searchsorted(self.depths, depth, side="right") - 1, 0, len(self.depths) - 2)
        span = self.depths[row + 1] - self.depths[row]
        share = np.divide(depth - self.depths[row], span, out=np.ones_like(depth), where=span > 0)
        share = np.clip(share, 0, 1)
        model = {}
        with np.errstate(divide="ignore"):
            for name, values in self.properties.items():
                linear = 1 / values if name.startswith("q") else values
                mixed = linear[row] + share * (linear[row + 1] - linear[row])
                model[name] = 1 / mixed if name.startswith("q") else mixed
        return model
