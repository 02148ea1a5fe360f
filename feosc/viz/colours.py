"""Colour scales and their labels."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from feosc.arrays import FloatArray
from feosc.viz.content import FieldInfo

BOX_COLOUR = "#d000d0"
_MATERIAL_COLOURS = ("#e9d8a6", "#b8c4d0", "#a8d5ba", "#e6b8a2", "#cdb4db", "#9ad1e3", "#d9d9a8", "#f2b5d4", "#c2b8a3")


@dataclass(frozen=True, eq=False)
class ColourScale:
    """A colour scale from `low` to `high`."""

    field: FieldInfo
    low: float
    high: float

    @property
    def map(self) -> Colormap:
        if self.field.scale == "names":
            return ListedColormap(np.resize(_MATERIAL_COLOURS, len(self.field.names)).tolist())
        if self.field.on == "network":  # thin lines in the maps' lightest colours would vanish on white
            return ListedColormap(
                colormaps["viridis" if self.field.scale == "log" else "plasma"](np.linspace(0, 0.85, 256))
            )
        if self.field.scale == "positive":  # fades to the grey that a signed field has at rest
            shares = np.linspace(0, 1, 256)
            strength = np.minimum(shares / 0.12, 1)[:, None]
            return ListedColormap(strength * colormaps["magma_r"](shares)[:, :3] + (1 - strength) * 0.968)
        return colormaps["RdBu_r" if self.field.scale == "signed" else "viridis"]

    def shares(self, values: FloatArray) -> FloatArray:
        """Where values lie on the scale: 0 at its start and 1 at its end."""
        if self.field.scale == "log":
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def ticks(self) -> dict[float, str]:
        """Evenly spaced values along the scale, with their labels."""
        if self.field.scale == "log":
            return {float(tick): _label(tick, 2) for tick in np.geomspace(self.low, self.high, 4)}
        return {float(tick): _label(tick, 4) for tick in np.linspace(self.low, self.high, 5)}


def round_limit(value: float) -> float:
    """The nearest number whose quarters read well."""
    if not value:
        return 0.0
    choices = np.array([1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10]) * 10 ** np.floor(np.log10(float(value)))
    return float(f"{choices[np.abs(choices - value).argmin()]:.2g}")


def _label(value: float, digits: int) -> str:
    """A number in few characters.

    >>> _label(-2.5e-5, 3), _label(3500.0, 4)
    ('−2.5e−5', '3500')
    """
    rounded = f"{value:.{digits - 1}e}"
    mantissa, exponent = rounded.split("e")
    is_plain = -4 < int(exponent) < 4
    words = f"{float(rounded) + 0.0:g}" if is_plain else f"{float(mantissa):g}e{int(exponent)}"
    return words.replace("-", "−")
