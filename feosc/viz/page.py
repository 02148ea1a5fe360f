"""One self-contained HTML page: the scene, the charts and the run's summary."""

import html
import io
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure

from feosc.runner.report import describe_run
from feosc.viz.charts import (
    ENERGY_COLOURS,
    chart_style,
    energy_chart,
    q_chart,
    section_chart,
    sections,
    subspace_colours,
)
from feosc.viz.page_data import PageData
from feosc.viz.panels import Panels
from feosc.viz.settings import ViewSettings

_AXES = (0.15, 0.17, 0.81, 0.67)  # left, bottom, width and height in a chart; the page's time cursor needs them


def _chart(title: str, fill: Callable[[Any], None], duration: float | None = None) -> str:
    figure = Figure(figsize=(5, 3.1))
    svg = io.StringIO()
    fill(figure.add_axes(_AXES))
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    left, bottom, width, height = _AXES
    place = f'data-left="{left}" data-pace="{width / (duration or 1)}" style="bottom:{bottom:.0%};height:{height:.0%}"'
    cursor = f'<i class="cursor" {place}></i>' if duration else ""
    drawn = svg.getvalue()
    return f"<figure><h2>{title}</h2><div>{drawn[drawn.index('<svg') :]}{cursor}</div></figure>"


def _charts(panels: Panels) -> Iterator[str]:
    contents, first = panels.contents, panels.first
    if first.result is None:
        return
    summary = first.result.summary
    duration = summary["case"]["duration"]
    yield _chart("Energy", partial(energy_chart, contents=contents, colours=ENERGY_COLOURS, label="energy"), duration)
    if colours := subspace_colours(first):
        yield _chart("Subspaces", partial(energy_chart, contents=contents, colours=colours, label="energy"), duration)
    for title in sections(first):
        yield _chart("Seismograms", partial(section_chart, contents=contents, title=title), duration)
    if (fit := summary["prony"]["fit"]) and fit["bodies"]:
        yield _chart("Q fit", partial(q_chart, fit=fit))


def _summaries(panels: Panels) -> Iterator[str]:
    for content in panels.contents:
        if content.result is not None:
            summary = content.result.summary
            case = summary["case"]
            size = f"{summary['dimension']}-D, {summary['cells']:,} cells of order {summary['order']}"
            lines = [f"{'case':<13}{case['physics']}, {size}, {case['duration']:g} s"]
            lines += [describe_run(summary) if content.result.complete else "The run has not finished."]
            lines += [f"warning: {warning}" for warning in summary["warnings"]]
            lines.append(", ".join(f"{name} {version}" for name, version in summary["versions"].items()))
            yield f"<h2>Summary of {html.escape(content.title)}</h2><pre>{html.escape(chr(10).join(lines))}</pre>"


def page(panels: Panels, settings: ViewSettings) -> str:
    """The page, which starts with these settings. It loads nothing, and its policy forbids it to."""
    first = panels.first
    page_data = PageData(panels, settings)
    with chart_style():
        charts = "".join(_charts(panels))
    keys = [
        f'<span><b style="color:{each.colour}">━</b> {html.escape(each.name)}</span>'
        for each in first.outlines
        if each.name
    ]
    if len(first.sources):
        keys.append('<span><b style="color:#c9a400">★</b> source</span>')
    if first.receivers:
        keys.append('<span><b style="color:#2ca02c">▼</b> receiver</span>')
    if page_data.reduced:
        keys.append("<span>The page holds a thinned copy of the data; <code>feosc view</code> shows all of it.</span>")
    parts = {
        "title": html.escape(" against ".join(content.title for content in panels.contents[:2])),
        "origin": html.escape(" against ".join(content.origin for content in panels.contents[:2])),
        "key": "".join(keys),
        "charts": charts,
        "summaries": "".join(_summaries(panels)),
        "data": json.dumps(page_data.description(), separators=(",", ":")).replace("<", "\\u003c"),
        "script": "\n".join(_asset(name) for name in ("raster.js", "page.js")),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return files("feosc.viz").joinpath(name).read_text(encoding="utf-8")
