"""Everything round and over the 3-D scenes, drawn by Matplotlib on a clear sheet that VTK lays on top.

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

from feosc.arrays import Array
from feosc.viz.charts import PARTS, energy_chart, section_chart, sections, short, subspace_colours
from feosc.viz.layout import HEADER, Layout, Rect
from feosc.viz.look import BOX_COLOUR, ENERGY_UNITS, Colours, Look, Panels

_GREY = "#555555"
_SOURCE: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": "#ffd400", "mec": "black", "mew": 0.8, "ls": "none"}
_RECEIVER: dict[str, Any] = {"marker": "v", "ms": 7, "mfc": "#2ca02c", "mec": "black", "mew": 0.6, "ls": "none"}
_MOST_NAMED = 8  # receivers

Projection = Callable[[int, Array], Array]  # a panel and points (n, 3) -> their places (n, 2) on the sheet


def chart_count(panels: Panels, look: Look) -> int:
    """Energies; subspaces, if there are any or a box; and seismograms, if there are any."""
    first = panels.first
    return bool(first.result) + bool(subspace_colours(first) or look.box is not None) + bool(sections(first))


class Sheet:
    """What depends on neither the time nor the camera is drawn once. `picture` adds the rest to a copy."""

    def __init__(self, panels: Panels, look: Look, layout: Layout) -> None:
        self._panels, self.layout = panels, layout
        size = (layout.width + 1e-6) / 100, (layout.height + 1e-6) / 100
        self._figure = Figure(figsize=size, dpi=100 * layout.zoom, facecolor="none")
        self._canvas = FigureCanvasAgg(self._figure)
        self._units = Affine2D().scale(layout.zoom)
        first = panels.first
        titles = " against ".join(short(subject.title, 40) for subject in panels.subjects[:2])
        origin = first.origin if len(panels.subjects) == 1 else "two results, and the first minus the second"
        self._figure.add_artist(self.text(20, layout.height - 22, titles, size=15, weight="bold"))
        self._figure.add_artist(self.text(20, layout.height - 47, origin, color=_GREY))
        for panel, (subject, viewport) in enumerate(zip(panels.subjects, layout.viewports, strict=True)):
            if len(panels.subjects) > 1:
                caption = f"{short(subject.title, 18)}: {subject.origin}"
                if panel == 2:
                    share = panels.colours(2, look).high / panels.colours(0, look).high
                    caption = f"{subject.origin}; its colour scale is {100 * share:.3g}% of theirs"
                caption = short(caption, int((viewport.width + 150) / 6.4))
                self._figure.add_artist(self.text(viewport.x - 20, viewport.y + viewport.height + 20, caption, size=9))
            self._colour_bar(panels.colours(panel, look), viewport)
        self._charts = self._add_charts(look)
        if not self._charts:
            self._legend(panels.colours(0, look))
        self._canvas.draw()
        self._still = self._canvas.copy_from_bbox(self._figure.bbox)

    def text(self, x: float, y: float, words: str, **style: Any) -> Text:
        return Text(x, y, words, transform=self._units, va="center", **style)

    def line(self, points: Any, **style: Any) -> Line2D:
        x, y = np.reshape(points, (-1, 2)).T
        return Line2D(x, y, transform=self._units, **style)

    def _colour_bar(self, colours: Colours, viewport: Rect) -> None:
        field = colours.field
        if field.scale == "names":
            return
        height = min(viewport.height, 300)
        place = Rect(viewport.x + viewport.width + 16, viewport.y + (viewport.height - height) / 2, 13, height)
        scale = ScalarMappable((LogNorm if field.scale == "log" else Normalize)(colours.low, colours.high), colours.map)
        ends = {"signed": "both", "positive": "max"}.get(field.scale, "neither")
        bar = self._figure.colorbar(scale, cax=self._figure.add_axes(self.layout.shares(place)), extend=ends)
        bar.set_ticks(list(ticks := colours.ticks()), labels=list(ticks.values()), fontsize=8.5)
        bar.minorticks_off()
        bar.set_label(field.title, fontsize=9 if height < 200 else 10)

    def _add_charts(self, look: Look) -> list[Any]:
        subjects, side, count = self._panels.subjects, self.layout.side, chart_count(self._panels, look)
        gap = 60 if len(subjects) == 1 else 74  # for ticks and a legend
        charts, pitch = [], (side.height - 84 + gap) / max(count, 1)
        for row in reversed(range(count)):
            place = Rect(side.x + 72, side.y + 48 + row * pitch, side.width - 92, pitch - gap)
            charts.append(self._figure.add_axes(self.layout.shares(place), facecolor="none"))
        if charts:
            energy_chart(charts[0], subjects, PARTS, "energy")
        if look.box is not None and subjects[0].result:
            peak = np.max([self._panels.box_curve(panel, look.box) for panel in range(len(subjects[:2]))])
            reach = subjects[0].result.energies["total"].max() if np.isnan(peak) else peak
            energy_chart(
                charts[1], subjects, subspace_colours(subjects[0]) | {"dragged box": BOX_COLOUR}, "subspaces", reach
            )
        elif colours := subspace_colours(subjects[0]):
            energy_chart(charts[1], subjects, colours, "subspaces")
        if recorded := list(sections(subjects[0])):
            axis = f", {look.field[-1]} " if look.field.startswith("velocity_") else look.field
            section_chart(charts[-1], subjects, next((title for title in recorded if axis in title), recorded[0]))
        for chart in charts[:-1]:
            chart.set_xlabel("")
        return charts

    def _legend(self, colours: Colours) -> None:
        subject, side = self._panels.first, self.layout.side
        entries: list[tuple[Any, str]] = [
            (Patch(fc=colours.map(index), ec=_GREY), name) for index, name in enumerate(colours.field.names[:14])
        ]
        entries += [(Line2D([], [], color=each.colour, lw=3), each.name) for each in subject.outlines[:10] if each.name]
        entries += [(Line2D([], [], **_SOURCE), "source or pulse")] * bool(len(subject.sources))
        entries += [(Line2D([], [], **_RECEIVER), "receiver")] * bool(subject.receivers)
        corner = (side.x + 20) / self.layout.width, (side.y + side.height / 2) / self.layout.height
        handles, names = [handle for handle, _ in entries], [short(name, 36) for _, name in entries]
        self._figure.legend(handles, names, loc="center left", bbox_to_anchor=corner, fontsize=10)

    def picture(self, look: Look, project: Projection, visible: Array, extras: list[Any]) -> Array:
        """(height, width, 4) the sheet at one time. The axes run along the edges of the box `visible` (3, 2)."""
        self._canvas.restore_region(self._still)
        artists = [*self._moment(look), *extras]
        for panel in range(len(self.layout.viewports)):
            artists += [*self._axes(panel, project, visible, look), *self._markers(panel, project, look)]
        for artist in artists:
            artist.set_figure(self._figure)
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())

    def _moment(self, look: Look) -> Iterator[Any]:
        """The time, its cursors, and the box's energy."""
        first, layout = self._panels.first, self.layout
        if first.result is None:
            return
        time = first.times[look.index]
        yield self.text(layout.width - 20, layout.height - 22, f"t = {time:.4g} s", size=15, ha="right")
        for chart in self._charts:
            yield Line2D([time, time], [0, 1], transform=chart.get_xaxis_transform(), color="#c00000", lw=1)
        if look.box is None:
            return
        kinetic, potential, dissipated = self._panels.box_energy(0, look.box, look.index)
        words = f"box: kinetic {kinetic:.4g}, potential {potential:.4g}"
        words += f", dissipated {dissipated:.4g}" * ("dissipated" in first.fields) + f" {ENERGY_UNITS[first.dimension]}"
        yield self.text(layout.width - 20, layout.height - HEADER + 17, words, ha="right", color=BOX_COLOUR)
        for panel, dashes in zip(range(len(self._panels.subjects)), ("-", "--"), strict=False):
            self._panels.box_energy(panel, look.box, look.index)
            curve = self._panels.box_curve(panel, look.box)
            yield Line2D(
                first.times, curve, transform=self._charts[1].transData, color=BOX_COLOUR, ls=dashes, marker=".", ms=3
            )

    def _timeless(self, look: Look) -> bool:
        """Whether a 1-D picture shows something that is not drawn out along time."""
        return self._panels.first.dimension == 1 and self._panels.first.fields[look.field].on != "points"

    def _axes(self, panel: int, project: Projection, visible: Array, look: Look) -> Iterator[Any]:
        """Ticks along the lowest edge of each level axis, and along the leftmost upright one."""
        viewport, middle = self.layout.viewports[panel], project(panel, visible.mean(axis=1)[None])[0]
        for axis, (title, unit) in self._panels.axes.items():
            starts = np.array(list(product(*visible)))
            starts[:, axis] = visible[axis].mean()
            centre = starts[project(panel, starts)[:, 0 if axis == 2 else 1].round(3).argmin()]
            ends = project(panel, np.where(np.arange(3) == axis, visible.T, centre))
            length = float(np.linalg.norm(ends[1] - ends[0]))
            if length < 30 or (axis == 2 and self._timeless(look)):
                continue
            outward = (ends[1] - ends[0])[::-1] * [1, -1] / length
            outward *= np.sign(outward @ (ends.mean(axis=0) - middle)) or 1
            values = np.asarray(
                MaxNLocator(max(2, int(length / 75)), steps=[1, 2, 5, 10]).tick_values(*visible[axis] / unit)
            )
            shares = (values * unit - visible[axis, 0]) / np.ptp(visible[axis])
            values = values[np.abs(shares - 0.5) <= 0.503]
            ticks = project(panel, np.where(np.arange(3) == axis, values[:, None] * unit, centre))
            align = "right" if outward[0] < -0.5 else "left" if outward[0] > 0.5 else "center"
            reach = (
                14
                + 7 * abs(outward[0]) * max((len(f"{value:.8g}") for value in values), default=0)
                + 22 * abs(outward[1])
            )
            for value, tick in zip(values, ticks, strict=True):
                if viewport.holds(tick, margin=3):
                    yield self.line([tick, tick + 4 * outward], color=_GREY, lw=0.8)
                    x, y = tick + (7 + 7 * abs(outward[1])) * outward
                    yield self.text(x, y, f"{value + 0.0:.8g}".replace("-", "−"), ha=align, size=9, color="#444444")
            if viewport.holds(ends.mean(axis=0), margin=3):
                turn = (np.degrees(np.arctan2(*(ends[1] - ends[0])[::-1])) + 80) % 180 - 80
                x, y = ends.mean(axis=0) + (reach + 4 * abs(outward[0])) * outward
                yield self.text(x, y, title, ha="center", rotation=turn)

    def _markers(self, panel: int, project: Projection, look: Look) -> Iterator[Any]:
        subject, viewport = self._panels.subjects[panel], self.layout.viewports[panel]
        receivers = np.reshape(list(subject.receivers.values()), (-1, 3))
        for points, style in ((receivers, _RECEIVER), (subject.sources, _SOURCE)):
            yield self.line([place for place in project(panel, points) if viewport.holds(place, margin=3)], **style)
        if len(receivers) <= _MOST_NAMED and len(self._panels.subjects) == 1:
            for name, (x, y) in zip(subject.receivers, project(panel, receivers), strict=True):
                if viewport.holds((x, y), margin=3):
                    yield self.text(x, y + 14, short(name, 12), size=8, ha="center")
        if subject.dimension == 1 and not self._timeless(look):
            now = project(panel, np.array([[x, 0, subject.times[look.index]] for x in subject.bounds[0]]))
            now[:, 0] = np.clip(now[:, 0], viewport.x, viewport.x + viewport.width)
            if viewport.holds(now.mean(axis=0), margin=1):
                yield self.line(now, color="#c00000", lw=1)
