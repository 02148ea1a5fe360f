"""The panels, and how they are looked at. The window, the pictures and the page all draw from this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap
from numpy.typing import ArrayLike

from feosc.arrays import Array
from feosc.axes import SPACE_AXES
from feosc.errors import InputError, unknown
from feosc.viz.geometry import POINT_IDS, inside, surface
from feosc.viz.subject import Field, Subject

STYLES = {1: ("flat",), 2: ("flat", "warped"), 3: ("slices", "isosurface", "surface")}
ENERGY_UNITS = {1: "J/m²", 2: "J/m", 3: "J"}
BOX_COLOUR = "#d000d0"

_SAMPLED_VALUES = 20_000_000  # how much is read to set a colour scale, or to draw a box's whole curve at once
_MOST_ASPECT = 5.0  # a longer or taller section is stretched to this, and its axis says so
_MATERIAL_COLOURS = ("#e9d8a6", "#b8c4d0", "#a8d5ba", "#e6b8a2", "#cdb4db", "#9ad1e3", "#d9d9a8", "#f2b5d4", "#c2b8a3")


class Options(TypedDict, total=False):
    """What to look at.

    Attributes:
        field: its name, such as "velocity_z", "pressure", "divergence", "kinetic", "vs" or "network".
        time: in seconds; the nearest snapshot is shown.
        style: "flat" or "warped" in 2-D; "slices", "isosurface" or "surface" in 3-D.
        slices: the x, y and z of the three slices, in metres.
        level: of the isosurface, as a share of the colour scale.
        limit: the end of the colour scale, in the field's unit.
        box: [least, greatest] along each axis, in metres. Its energy is shown.
    """

    field: str | None
    time: float | None
    style: str | None
    slices: ArrayLike | None
    level: float | None
    limit: float | None
    box: ArrayLike | None


@dataclass(frozen=True, eq=False)
class Look:
    """The checked `Options`, with the snapshot's number for the time."""

    field: str
    index: int
    style: str
    slices: Array
    level: float = 0.5
    limit: float | None = None
    box: Array | None = None


@dataclass(frozen=True, eq=False)
class Colours:
    """A colour scale from `low` to `high`."""

    field: Field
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

    def shares(self, values: Array) -> Array:
        """Where values lie on the scale: 0 at its start and 1 at its end."""
        if self.field.scale == "log":
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def ticks(self) -> dict[float, str]:
        """Evenly spaced values along the scale, with their labels."""
        if self.field.scale == "log":
            return {float(tick): _label(tick, 2) for tick in np.geomspace(self.low, self.high, 4)}
        return {float(tick): _label(tick, 4) for tick in np.linspace(self.low, self.high, 5)}


def _rounded(value: float) -> float:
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
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    words = (
        f"{float(mantissa):g}e{int(exponent)}"
        if not -4 < int(exponent) < 4
        else f"{float(mantissa + 'e' + exponent) + 0.0:g}"
    )
    return words.replace("-", "−")


def _numbers(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> Array:
    try:
        numbers = np.asarray(value, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be {meaning}, not {value!r}")
    return numbers


class Panels:
    """One subject, or two and their difference, with what is worked out once for all of them."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self.subjects = list(subjects)
        self.first = subjects[0]
        self._ranges: dict[tuple[int, str, bool], tuple[float, float]] = {}
        self._box_energies: dict[tuple[int, bytes, int], Array] = {}

    @cached_property
    def stretch(self) -> Array:
        """(3,) what the axes are multiplied by on screen."""
        width, _, height = np.ptp(self.first.bounds, axis=1)
        aspect = {1: 1.6, 2: np.clip(width / height, 1 / _MOST_ASPECT, _MOST_ASPECT), 3: width / height}[
            self.first.dimension
        ]
        return np.array([1.0, 1.0, width / height / aspect])

    @cached_property
    def axes(self) -> dict[int, tuple[str, float]]:
        """The axis of space -> its title, and the size of its unit."""
        dimension, extent = self.first.dimension, np.ptp(self.first.bounds, axis=1)
        unit, size = ("km", 1e3) if extent[SPACE_AXES[dimension]].max() >= 2000 else ("m", 1.0)
        axes = {axis: (f"{'xyz'[axis]} ({unit})", size) for axis in SPACE_AXES[dimension]}
        if dimension == 1:
            axes[2] = ("time (s)", 1.0)
        elif not np.isclose(self.stretch[2], 1):
            axes[2] = (f"z ({unit}), drawn ×{self.stretch[2]:.2g}", size)
        return axes

    def first_look(self) -> Look:
        """The first field, at a time when waves have spread and not yet left, sliced through the first source."""
        subject, index = self.first, 0
        if subject.result is not None:
            # A point source holds much potential energy that never travels.
            time, moving = (
                subject.result.energies[name] for name in ("time", "kinetic" if len(subject.sources) else "total")
            )
            fading, risen = time[moving >= 0.5 * moving.max()][-1], time[moving >= 0.9 * moving.max()][0]
            moment = min(fading, risen + 0.55 * (time[-1] - risen))
            index = max(int(np.abs(subject.times - moment).argmin()), min(1, len(subject.times) - 1))
        through = subject.sources[0] if len(subject.sources) else subject.bounds.mean(axis=1)
        style = "surface" if subject.energies is None and subject.dimension == 3 else STYLES[subject.dimension][0]
        return Look(next(iter(subject.fields)), index, style, through)

    def changed(self, look: Look, options: Options) -> Look:
        """A look with the options that are not None. A new field starts with its own colour scale."""
        subject, changes = self.first, dict[str, Any]()
        for name in set(options) - set(Options.__annotations__):
            raise unknown("option", name, Options.__annotations__)
        if (field := options.get("field")) is not None:
            if field not in subject.fields:
                raise InputError(f"{subject.title} has no field {field!r}; choose from {', '.join(subject.fields)}")
            changes |= {"field": field, "limit": look.limit if field == look.field else None}
        if (style := options.get("style")) is not None:
            if style not in STYLES[subject.dimension]:
                raise InputError(
                    f"a {subject.dimension}-D style is one of {', '.join(STYLES[subject.dimension])}, not {style!r}"
                )
            changes["style"] = style
        if (time := options.get("time")) is not None:
            if not 0 <= _numbers("time", time, (), "a number of seconds") <= subject.times[-1] * (1 + 1e-6):
                raise InputError(f"time must be from 0 to {subject.times[-1]:g} s, not {time:g}")
            changes["index"] = int(np.abs(subject.times - time).argmin())
        if (slices := options.get("slices")) is not None:
            changes["slices"] = np.clip(_numbers("slices", slices, (3,), "x, y and z in metres"), *subject.bounds.T)
        for name, value, most in (("level", options.get("level"), 1.0), ("limit", options.get("limit"), np.inf)):
            if value is not None:
                if not 0 < _numbers(name, value, (), "a number") <= most:
                    raise InputError(f"{name} must be above 0{' and at most 1' * (most == 1)}, not {value:g}")
                changes[name] = float(value)
        if (box := options.get("box")) is not None:
            if subject.energies is None:
                raise InputError("a box shows energy, so it needs a result")
            meaning = f"[least, greatest] along each of {subject.dimension} axes"
            changes["box"] = np.sort(_numbers("box", box, (subject.dimension, 2), meaning), axis=1)
        return replace(look, **changes)

    def colours(self, panel: int, look: Look) -> Colours:
        """A scale that holds for all times. Two results share one, and their difference has its own."""
        field = self.subjects[panel].fields[look.field]
        if field.scale == "names":
            return Colours(field, -0.5, len(field.names) - 0.5)
        sharing = [panel] if panel == 2 else range(min(2, len(self.subjects)))
        outside = look.style == "surface" and field.on == "points"
        lows, highs = zip(*(self._range(each, look.field, outside) for each in sharing), strict=True)
        low, high = min(lows), look.limit if look.limit and panel < 2 else max(highs) or 1.0
        if field.scale in ("signed", "positive"):
            return Colours(field, -high if field.scale == "signed" else 0.0, high)
        return Colours(field, low, high) if high > low * (1 + 1e-6) else Colours(field, 0.9 * high, 1.1 * high)

    def _range(self, panel: int, name: str, outside: bool) -> tuple[float, float]:
        """A wave is far stronger at its source than anywhere else, so its scale follows typical peaks instead."""
        if (panel, name, outside) not in self._ranges:
            subject = self.subjects[panel]
            count = int(np.clip(_SAMPLED_VALUES // (10 * subject.grid.n_points), 3, 9))
            indices = np.unique(np.linspace(0, len(subject.times) - 1, count + 1)[1:].round().astype(int))
            shown = surface(subject.grid).point_data[POINT_IDS] if outside else slice(None)
            samples = [subject.read(int(index), name)[shown] for index in indices]
            samples = [values[np.isfinite(values)] for values in samples]
            samples = [values if len(values) else np.ones(1) for values in samples]
            if subject.fields[name].scale in ("signed", "positive"):
                peaks = [np.quantile(np.abs(values), 0.998) or np.abs(values).max() for values in samples]
                self._ranges[panel, name, outside] = 0.0, _rounded(np.quantile(peaks, 0.6) or max(peaks))
            else:
                self._ranges[panel, name, outside] = float(samples[0].min()), float(samples[0].max())
        return self._ranges[panel, name, outside]

    def box_energy(self, panel: int, box: Array, index: int) -> Array:
        """The kinetic, potential and dissipated energy of the nodes in a box, at one snapshot."""
        subject, key = self.subjects[panel], (panel, box.tobytes(), index)
        if key not in self._box_energies and subject.energies is not None:
            self._box_energies[key] = subject.energies(index)[:, inside(box, subject.nodes)].sum(axis=1)
        return self._box_energies[key]

    def box_curve(self, panel: int, box: Array) -> Array:
        """(snapshots,) a box's mechanical energy. Of a large result, only the snapshots seen so far; NaN elsewhere."""
        subject = self.subjects[panel]
        small = 10 * len(subject.nodes) * len(subject.times) <= _SAMPLED_VALUES
        known = [small or (panel, box.tobytes(), index) in self._box_energies for index in range(len(subject.times))]
        return np.array(
            [self.box_energy(panel, box, index)[:2].sum() if seen else np.nan for index, seen in enumerate(known)]
        )
