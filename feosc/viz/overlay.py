"""Everything round and over the 3-D scenes, drawn by Matplotlib on a transparent image that VTK lays on top.

VTK's own text has no Greek letters, reads `$…$` in a user's name as mathematics, and draws poor axes.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from feosc.arrays import FloatArray, IntArray
from feosc.results.peaks import NAMES
from feosc.viz.charts import (
    ENERGY_COLOURS,
    energy_chart,
    peak_chart,
    section_chart,
    sections,
    shortened,
    subspace_colours,
)
from feosc.viz.colours import BOX_COLOUR, ColourScale
from feosc.viz.layout import HEADER, Layout, Rect
from feosc.viz.panels import DIFFERENCE_PANEL, ENERGY_UNITS, Panels
from feosc.viz.settings import ViewSettings

_GREY = "#555555"
_SOURCE: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": "#ffd400", "mec": "black", "mew": 0.8, "ls": "none"}
_RECEIVER: dict[str, Any] = {"marker": "v", "ms": 7, "mfc": "#2ca02c", "mec": "black", "mew": 0.6, "ls": "none"}
_MOST_NAMED = 8  # receivers

Projection = Callable[[int, FloatArray], FloatArray]  # a panel and points (n, 3) -> their places (n, 2) on the overlay


def chart_count(panels: Panels, settings: ViewSettings) -> int:
    """Energies; subspaces, if there are any or a box; and seismograms, if there are any. Or a profile of peaks."""
    first = panels.first
    if _shows_profile(panels, settings):
        return 1
    has_subspaces = bool(subspace_colours(first)) or settings.box is not None
    return [first.result is not None, has_subspaces, bool(sections(first))].count(True)


def _shows_profile(panels: Panels, settings: ViewSettings) -> bool:
    return settings.field in NAMES and panels.first.dimension == 2


class Overlay:
    """What depends on neither the time nor the camera is drawn once. `picture` adds the rest to a copy."""

    def __init__(self, panels: Panels, settings: ViewSettings, layout: Layout) -> None:
        self._panels = panels
        self.layout = layout
        size = (layout.width + 1e-6) / 100, (layout.height + 1e-6) / 100
        self._figure = Figure(figsize=size, dpi=100 * layout.zoom, facecolor="none")
        self._agg = FigureCanvasAgg(self._figure)
        self._units = Affine2D().scale(layout.zoom)
        first = panels.first
        titles = " against ".join(shortened(content.title, 40) for content in panels.contents[:2])
        origin = first.origin if len(panels.contents) == 1 else "two results, and the first minus the second"
        self._figure.add_artist(self.text(20, layout.height - 22, titles, size=15, weight="bold"))
        self._figure.add_artist(self.text(20, layout.height - 47, origin, color=_GREY))
        for panel, viewport in enumerate(layout.viewports):
            if len(panels.contents) > 1:
                self._caption(panel, settings, viewport)
            self._colour_bar(panels.colour_scale(panel, settings), viewport)
        self._charts = self._add_charts(settings)
        if not self._charts:
            self._legend(panels.colour_scale(0, settings))
        self._agg.draw()
        self._static_image = self._agg.copy_from_bbox(self._figure.bbox)

    def text(self, x: float, y: float, words: str, **style: Any) -> Text:
        return Text(x, y, words, transform=self._units, va="center", **style)

    def line(self, points: Any, **style: Any) -> Line2D:
        x, y = np.reshape(points, (-1, 2)).T
        return Line2D(x, y, transform=self._units, **style)

    def _caption(self, panel: int, settings: ViewSettings, viewport: Rect) -> None:
        content = self._panels.contents[panel]
        caption = f"{shortened(content.title, 18)}: {content.origin}"
        if panel == DIFFERENCE_PANEL:
            share = self._panels.colour_scale(panel, settings).high / self._panels.colour_scale(0, settings).high
            caption = f"{content.origin}; its colour scale is {100 * share:.3g}% of theirs"
        room = int((viewport.width + 150) / 6.4)
        # What follows a semicolon says how the run was read. It takes a second line before it is cut short.
        lines = caption.split("; ", 1) if len(caption) > room else [caption]
        caption = "\n".join(shortened(line, room) for line in lines)
        self._figure.add_artist(self.text(viewport.x - 20, viewport.y + viewport.height + 20, caption, size=9))

    def _colour_bar(self, colours: ColourScale, viewport: Rect) -> None:
        field = colours.field
        if field.scale == "names":
            return
        height = min(viewport.height, 300)
        place = Rect(viewport.x + viewport.width + 16, viewport.y + (viewport.height - height) / 2, 13, height)
        norm = LogNorm if field.scale == "log" else Normalize
        scale = ScalarMappable(norm(colours.low, colours.high), colours.map)
        ends = {"signed": "both", "positive": "max"}.get(field.scale, "neither")
        bar = self._figure.colorbar(scale, cax=self._figure.add_axes(self.layout.shares(place)), extend=ends)
        ticks = colours.ticks()
        bar.set_ticks(list(ticks), labels=list(ticks.values()), fontsize=8.5)
        bar.minorticks_off()
        bar.set_label(field.title, fontsize=9 if height < 200 else 10)

    def _add_charts(self, settings: ViewSettings) -> list[Any]:
        contents, side = self._panels.contents, self.layout.side
        count = chart_count(self._panels, settings)
        gap = 60 if len(contents) == 1 else 74  # for ticks and a legend
        charts = []
        pitch = (side.height - 84 + gap) / max(count, 1)
        for row in reversed(range(count)):
            place = Rect(side.x + 72, side.y + 48 + row * pitch, side.width - 92, pitch - gap)
            charts.append(self._figure.add_axes(self.layout.shares(place), facecolor="none"))
        if _shows_profile(self._panels, settings):
            peak_chart(charts[0], contents, settings.field)
            return charts
        if charts:
            energy_chart(charts[0], contents, ENERGY_COLOURS, "energy")
        if settings.box is not None and contents[0].result:
            peak = np.max([self._panels.box_curve(panel, settings.box) for panel in range(len(contents[:2]))])
            reach = contents[0].result.energies["total"].max() if np.isnan(peak) else peak
            curves = subspace_colours(contents[0]) | {"dragged box": BOX_COLOUR}
            energy_chart(charts[1], contents, curves, "subspaces", float(reach))
        elif colours := subspace_colours(contents[0]):
            energy_chart(charts[1], contents, colours, "subspaces")
        if recorded := list(sections(contents[0])):
            axis = f", {settings.field[-1]} " if settings.field.startswith("velocity_") else settings.field
            section_chart(charts[-1], contents, next((title for title in recorded if axis in title), recorded[0]))
        for chart in charts[:-1]:
            chart.set_xlabel("")
        return charts

    def _legend(self, colours: ColourScale) -> None:
        content, side = self._panels.first, self.layout.side
        entries: list[tuple[Any, str]] = [
            (Patch(fc=colours.map(index), ec=_GREY), name) for index, name in enumerate(colours.field.names[:14])
        ]
        entries += [(Line2D([], [], color=each.colour, lw=3), each.name) for each in content.outlines[:10] if each.name]
        if len(content.sources):
            entries.append((Line2D([], [], **_SOURCE), "source or pulse"))
        if content.receivers:
            entries.append((Line2D([], [], **_RECEIVER), "receiver"))
        corner = (side.x + 20) / self.layout.width, (side.y + side.height / 2) / self.layout.height
        handles, names = [handle for handle, _ in entries], [shortened(name, 36) for _, name in entries]
        self._figure.legend(handles, names, loc="center left", bbox_to_anchor=corner, fontsize=10)

    def picture(self, settings: ViewSettings, project: Projection, visible: FloatArray, extras: list[Any]) -> IntArray:
        """(height, width, 4) the overlay at one time. The axes run along the edges of the box `visible` (3, 2)."""
        self._agg.restore_region(self._static_image)
        artists = [*self._time_marks(settings), *extras]
        for panel in range(len(self.layout.viewports)):
            artists += [*self._axes(panel, project, visible, settings), *self._markers(panel, project, settings)]
        for artist in artists:
            artist.set_figure(self._figure)
            self._figure.draw_artist(artist)
        return np.asarray(self._agg.buffer_rgba())

    def _time_marks(self, settings: ViewSettings) -> Iterator[Any]:
        """The time, its cursors, and the box's energy."""
        first, layout = self._panels.first, self.layout
        if first.result is None:
            return
        time = first.times[settings.snapshot]
        if settings.field in NAMES:
            yield self.text(layout.width - 20, layout.height - 22, f"peaks up to {time:.4g} s", size=15, ha="right")
            return
        yield self.text(layout.width - 20, layout.height - 22, f"t = {time:.4g} s", size=15, ha="right")
        for chart in self._charts:
            yield Line2D([time, time], [0, 1], transform=chart.get_xaxis_transform(), color="#c00000", lw=1)
        if settings.box is None:
            return
        kinetic, potential, dissipated = self._panels.box_energy(0, settings.box, settings.snapshot)
        words = f"box: kinetic {kinetic:.4g}, potential {potential:.4g}"
        if "dissipated" in first.fields:
            words += f", dissipated {dissipated:.4g}"
        words += f" {ENERGY_UNITS[first.dimension]}"
        yield self.text(layout.width - 20, layout.height - HEADER + 17, words, ha="right", color=BOX_COLOUR)
        for panel, dashes in zip(range(len(self._panels.contents)), ("-", "--"), strict=False):
            self._panels.box_energy(
                panel, settings.box, settings.snapshot
            )  # A large result's curve gains this snapshot.
            curve = self._panels.box_curve(panel, settings.box)
            yield Line2D(
                first.times, curve, transform=self._charts[1].transData, color=BOX_COLOUR, ls=dashes, marker=".", ms=3
            )

    def _timeless(self, settings: ViewSettings) -> bool:
        """Whether a 1-D picture shows something that is not drawn out along time."""
        return self._panels.first.dimension == 1 and self._panels.first.fields[settings.field].on != "points"

    def _axes(self, panel: int, project: Projection, visible: FloatArray, settings: ViewSettings) -> Iterator[Any]:
        for axis in self._panels.axes:
            if not (axis == 2 and self._timeless(settings)):
                yield from self._axis(panel, project, visible, axis)

    def _axis(self, panel: int, project: Projection, visible: FloatArray, axis: int) -> Iterator[Any]:
        """Ticks and a title along the box's lowest edge for a level axis, or its leftmost for the upright one."""
        title, unit = self._panels.axes[axis]
        viewport = self.layout.viewports[panel]
        edge_centres = np.array(list(product(*visible)))
        edge_centres[:, axis] = visible[axis].mean()
        centre = edge_centres[project(panel, edge_centres)[:, 0 if axis == 2 else 1].round(3).argmin()]
        is_along = np.arange(3) == axis
        start, end = project(panel, np.where(is_along, visible.T, centre))
        along = end - start
        halfway = (start + end) / 2
        length = float(np.linalg.norm(along))
        if length < 30:
            return
        outward = np.array([along[1], -along[0]]) / length
        (box_centre,) = project(panel, visible.mean(axis=1)[None])
        if outward @ (halfway - box_centre) < 0:
            outward = -outward

        locator = MaxNLocator(max(2, int(length / 75)), steps=[1, 2, 5, 10])
        values = np.asarray(locator.tick_values(*visible[axis] / unit))
        shares = (values * unit - visible[axis, 0]) / np.ptp(visible[axis])
        values = values[np.abs(shares - 0.5) <= 0.503]
        ticks = project(panel, np.where(is_along, values[:, None] * unit, centre))
        align = "center"
        if abs(outward[0]) > 0.5:
            align = "left" if outward[0] > 0 else "right"
        for value, tick in zip(values, ticks, strict=True):
            if viewport.holds(tick, margin=3):
                yield self.line([tick, tick + 4 * outward], color=_GREY, lw=0.8)
                x, y = tick + (7 + 7 * abs(outward[1])) * outward
                yield self.text(x, y, f"{value + 0.0:.8g}".replace("-", "−"), ha=align, size=9, color="#444444")

        if viewport.holds(halfway, margin=3):
            longest_label = max((len(f"{value:.8g}") for value in values), default=0)
            clearance = 14 + 7 * abs(outward[0]) * longest_label + 22 * abs(outward[1])
            x, y = halfway + (clearance + 4 * abs(outward[0])) * outward
            rotation = (np.degrees(np.arctan2(along[1], along[0])) + 80) % 180 - 80
            yield self.text(x, y, title, ha="center", rotation=rotation)

    def _markers(self, panel: int, project: Projection, settings: ViewSettings) -> Iterator[Any]:
        content, viewport = self._panels.contents[panel], self.layout.viewports[panel]
        receivers = np.reshape(list(content.receivers.values()), (-1, 3))
        for points, style in ((receivers, _RECEIVER), (content.sources, _SOURCE)):
            yield self.line([place for place in project(panel, points) if viewport.holds(place, margin=3)], **style)
        if len(receivers) <= _MOST_NAMED and len(self._panels.contents) == 1:
            for name, (x, y) in zip(content.receivers, project(panel, receivers), strict=True):
                if viewport.holds((x, y), margin=3):
                    yield self.text(x, y + 14, shortened(name, 12), size=8, ha="center")
        if content.dimension == 1 and not self._timeless(settings):
            now = project(panel, np.array([[x, 0, content.times[settings.snapshot]] for x in content.bounds[0]]))
            now[:, 0] = np.clip(now[:, 0], viewport.x, viewport.x + viewport.width)
            if viewport.holds(now.mean(axis=0), margin=1):
                yield self.line(now, color="#c00000", lw=1)
