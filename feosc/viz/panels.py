"""The panels, with their colour scales and box energies. The window, the pictures and the page all draw from this."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import SPACE_AXES
from feosc.errors import InputError, unknown
from feosc.viz.colours import ColourScale, round_limit
from feosc.viz.content import PanelContent
from feosc.viz.geometry import POINT_IDS, inside, surface
from feosc.viz.settings import STYLES, ViewOptions, ViewSettings

ENERGY_UNITS = {1: "J/m²", 2: "J/m", 3: "J"}
DIFFERENCE_PANEL = 2  # when two results are compared

_SAMPLED_VALUES = 20_000_000  # how much is read to set a colour scale, or to draw a box's whole curve at once
_MOST_ASPECT = 5.0  # a longer or taller section is stretched to this, and its axis says so


def _numbers(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> FloatArray:
    try:
        numbers = np.asarray(value, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be {meaning}, not {value!r}")
    return numbers


class Panels:
    """One result or case, or two results and their difference, with what is worked out once for all of them."""

    def __init__(self, contents: Sequence[PanelContent]) -> None:
        self.contents = list(contents)
        self.first = contents[0]
        self._ranges: dict[tuple[int, str, bool], tuple[float, float]] = {}
        self._box_energies: dict[tuple[int, bytes, int], FloatArray] = {}

    @cached_property
    def stretch(self) -> FloatArray:
        """(3,) what the axes are multiplied by on screen."""
        width, _, height = np.ptp(self.first.bounds, axis=1)
        aspect = width / height
        if self.first.dimension == 1:
            aspect = 1.6
        elif self.first.dimension == 2:
            aspect = np.clip(aspect, 1 / _MOST_ASPECT, _MOST_ASPECT)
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

    def initial_settings(self) -> ViewSettings:
        """The first field, at a time when waves have spread and not yet left, sliced through the first source."""
        content, index = self.first, 0
        if content.result is not None:
            # A point source holds much potential energy that never travels.
            time = content.result.energies["time"]
            moving = content.result.energies["kinetic" if len(content.sources) else "total"]
            risen = time[moving >= 0.9 * moving.max()][0]
            fading = time[moving >= 0.5 * moving.max()][-1]
            moment = min(fading, risen + 0.55 * (time[-1] - risen))
            index = max(int(np.abs(content.times - moment).argmin()), min(1, len(content.times) - 1))
        through = content.sources[0] if len(content.sources) else content.bounds.mean(axis=1)
        style = "surface" if content.energies is None and content.dimension == 3 else STYLES[content.dimension][0]
        return ViewSettings(next(iter(content.fields)), index, style, through)

    def changed(self, settings: ViewSettings, options: ViewOptions) -> ViewSettings:
        """Apply the options that are not None. A new field starts with its own colour scale."""
        content = self.first
        changes: dict[str, Any] = {}
        for name in options:
            if name not in ViewOptions.__annotations__:
                raise unknown("option", name, ViewOptions.__annotations__)
        if (field := options.get("field")) is not None:
            if field not in content.fields:
                raise InputError(f"{content.title} has no field {field!r}; choose from {', '.join(content.fields)}")
            changes |= {"field": field, "limit": settings.limit if field == settings.field else None}
        if (style := options.get("style")) is not None:
            if style not in STYLES[content.dimension]:
                raise InputError(
                    f"a {content.dimension}-D style is one of {', '.join(STYLES[content.dimension])}, not {style!r}"
                )
            changes["style"] = style
        if (time := options.get("time")) is not None:
            if not 0 <= _numbers("time", time, (), "a number of seconds") <= content.times[-1] * (1 + 1e-6):
                raise InputError(f"time must be from 0 to {content.times[-1]:g} s, not {time:g}")
            changes["snapshot"] = int(np.abs(content.times - time).argmin())
        if (slices := options.get("slices")) is not None:
            changes["slices"] = np.clip(_numbers("slices", slices, (3,), "x, y and z in metres"), *content.bounds.T)
        if (level := options.get("level")) is not None:
            if not 0 < _numbers("level", level, (), "a number") <= 1:
                raise InputError(f"level must be above 0 and at most 1, not {level:g}")
            changes["level"] = float(level)
        if (limit := options.get("limit")) is not None:
            if _numbers("limit", limit, (), "a number") <= 0:
                raise InputError(f"limit must be above 0, not {limit:g}")
            changes["limit"] = float(limit)
        if (box := options.get("box")) is not None:
            if content.energies is None:
                raise InputError("a box shows energy, so it needs a result")
            meaning = f"[least, greatest] along each of {content.dimension} axes"
            changes["box"] = np.sort(_numbers("box", box, (content.dimension, 2), meaning), axis=1)
        return replace(settings, **changes)

    def colour_scale(self, panel: int, settings: ViewSettings) -> ColourScale:
        """A scale that holds for all times. Two results share one, and their difference has its own."""
        field = self.contents[panel].fields[settings.field]
        if field.scale == "names":
            return ColourScale(field, -0.5, len(field.names) - 0.5)
        is_difference = panel == DIFFERENCE_PANEL
        sharing = [panel] if is_difference else range(min(2, len(self.contents)))
        outside = settings.style == "surface" and field.on == "points"
        lows, highs = zip(*(self._range(each, settings.field, outside) for each in sharing), strict=True)
        low, high = min(lows), max(highs) or 1.0
        if settings.limit and not is_difference:
            high = settings.limit
        if field.scale == "signed":
            return ColourScale(field, -high, high)
        if field.scale == "positive":
            return ColourScale(field, 0.0, high)
        if high > low * (1 + 1e-6):
            return ColourScale(field, low, high)
        return ColourScale(field, 0.9 * high, 1.1 * high)

    def _range(self, panel: int, name: str, outside: bool) -> tuple[float, float]:
        key = (panel, name, outside)
        if key not in self._ranges:
            self._ranges[key] = _sampled_range(self.contents[panel], name, outside)
        return self._ranges[key]

    def box_energy(self, panel: int, box: FloatArray, index: int) -> FloatArray:
        """The kinetic, potential and dissipated energy of the nodes in a box, at one snapshot."""
        content, key = self.contents[panel], (panel, box.tobytes(), index)
        if key not in self._box_energies and content.energies is not None:
            self._box_energies[key] = content.energies(index)[:, inside(box, content.nodes)].sum(axis=1)
        return self._box_energies[key]

    def box_curve(self, panel: int, box: FloatArray) -> FloatArray:
        """(snapshots,) a box's mechanical energy. Of a large result, only the snapshots seen so far; NaN elsewhere."""
        content = self.contents[panel]
        is_small = 10 * len(content.nodes) * len(content.times) <= _SAMPLED_VALUES
        curve = np.full(len(content.times), np.nan)
        for index in range(len(curve)):
            if is_small or (panel, box.tobytes(), index) in self._box_energies:
                curve[index] = self.box_energy(panel, box, index)[:2].sum()
        return curve


def _sampled_range(content: PanelContent, name: str, outside: bool) -> tuple[float, float]:
    """A wave is far stronger at its source than anywhere else, so its scale follows typical peaks instead."""
    count = int(np.clip(_SAMPLED_VALUES // (10 * content.grid.n_points), 3, 9))
    last = len(content.times) - 1
    after_start = np.linspace(0, last, count + 1)[1:].round().clip(min=min(1, last))
    snapshots = np.unique(after_start.astype(int))
    shown = surface(content.grid).point_data[POINT_IDS] if outside else slice(None)
    samples = []
    for snapshot in snapshots:
        values = content.read(int(snapshot), name)[shown]
        values = values[np.isfinite(values)]
        samples.append(values if len(values) else np.ones(1))
    if content.fields[name].scale not in ("signed", "positive"):
        return float(samples[0].min()), float(samples[0].max())
    peaks = [np.quantile(np.abs(values), 0.998) or np.abs(values).max() for values in samples]
    return 0.0, round_limit(np.quantile(peaks, 0.6) or max(peaks))
