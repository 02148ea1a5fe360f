"""The curves beside the wavefield: energies, the seismogram section and the Q fit. Each fills Matplotlib axes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.ticker import EngFormatter

from feosc.results import Result
from feosc.results.quantities import UNITS
from feosc.rheology import quality
from feosc.viz.content import PanelContent, subspace_colour
from feosc.viz.panels import ENERGY_UNITS

# Users' names must stay text, so nothing is read as mathematics.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 4),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "xtick.color": "#444444",
    "ytick.color": "#444444",
    "svg.fonttype": "none",
    "svg.image_inline": True,
}
ENERGY_COLOURS = {"total": "#222222", "kinetic": "#d55e00", "potential": "#0072b2"}
# Of two seismograms, the second is a thin line over the broad one of the first, so that both show where they agree.
_PAIR_STYLES: list[dict[str, Any]] = [{"color": "#f0a35e", "lw": 2.6}, {"color": "#222222", "lw": 0.8}]
_MOST_WIGGLES, _FEW_SAMPLES, _MOST_IN_LEGEND = 60, 12, 8


@contextmanager
def chart_style() -> Iterator[None]:
    """feosc's Matplotlib style, whatever the user's. A letter that the font lacks is drawn as a box, silently."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def shortened(name: str, most: int = 28) -> str:
    """A user's name on one line of a picture."""
    line = "".join(letter if letter.isprintable() else " " for letter in name)
    return line if len(line) <= most else line[: most - 1] + "…"


def subspace_colours(content: PanelContent) -> dict[str, str]:
    """The name of each subspace that has a curve -> its colour."""
    names = [
        name for name in (content.result.energies if content.result else ()) if name not in ("time", *ENERGY_COLOURS)
    ]
    return {name: subspace_colour(index) for index, name in enumerate(names)}


def _is_dotted(result: Result) -> bool:
    """Each sample of a quantum run is a circuit of its own, and a line between a few of them would claim too much."""
    return len(result.energies["time"]) <= (2 if result.summary["backend"] == "classical" else _FEW_SAMPLES)


def _names_of_pair(contents: Sequence[PanelContent]) -> list[str]:
    """What tells two results apart in a legend: their backends, or else their titles."""
    backends = [content.result.summary["backend"] for content in contents if content.result]
    return [content.title for content in contents] if backends[0] == backends[1] else backends


def energy_chart(
    axes: Any, contents: Sequence[PanelContent], colours: dict[str, str], label: str, reach: float = 0.0
) -> None:
    """The named energies of one result or two, on an axis that goes at least to `reach`.

    Those from shots have error bars.
    """
    results = [content.result for content in contents if content.result]
    handles, names = [], []
    for place, result in enumerate(results):
        times = result.energies["time"]
        dotted = _is_dotted(result)
        dashed = place == 1 and not _is_dotted(results[0])
        marks = {"marker": "os"[place], "ms": 5, "ls": "none"} if dotted else {"ls": "--" if dashed else "-", "lw": 1.6}
        for name, colour in colours.items():
            if (values := result.energies.get(name)) is None:
                continue
            axes.plot(times, values, color=colour, clip_on=False, **marks)
            if name in result.energy_errors:
                axes.errorbar(
                    times, values, result.energy_errors[name], fmt="none", ecolor=colour, capsize=3, elinewidth=1
                )
            if (spread := result.energy_spread.get(name)) is not None:
                axes.fill_between(times, values - spread, values + spread, color=colour, alpha=0.15, lw=0)
        if len(results) > 1:
            handles += axes.plot([], color="#777777", **marks)
            names.append(_names_of_pair(contents)[place])
    named = list(colours)[:_MOST_IN_LEGEND]
    handles = [axes.plot([], color=colours[name], lw=2)[0] for name in named] + handles
    labels = [shortened(name, 14) for name in named + names]
    axes.legend(
        handles,
        labels,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        borderaxespad=0,
        handlelength=1.4,
        columnspacing=1,
    )
    _energy_axis(axes, label, ENERGY_UNITS[contents[0].dimension], reach)
    _time_axis(axes, contents[0])


def _energy_axis(axes: Any, label: str, unit: str, reach: float) -> None:
    """An axis from zero, with an SI prefix on its unit."""
    top = max(axes.dataLim.y1, reach) * 1.05 or 1.0
    axes.set_ylim(0, top)
    power = 3 * int(np.floor(np.log10(top) / 3))
    prefix = EngFormatter.ENG_PREFIXES.get(power, f"1e{power} ")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value / 10.0**power:.4g}")
    axes.set_ylabel(f"{label} ({prefix}{unit})")


def _time_axis(axes: Any, content: PanelContent) -> None:
    if content.result:
        axes.set_xlim(0, content.result.summary["case"]["duration"])
    axes.set_xlabel("time (s)")
    axes.grid(alpha=0.25)


def sections(content: PanelContent) -> dict[str, dict[str, str]]:
    """A title for each quantity and component that was recorded -> each receiver's name -> its column."""
    found: dict[str, dict[str, str]] = {}
    if content.result and content.result.seismograms:
        for receiver in content.result.summary.get("receivers", ()):
            for column in receiver["columns"][::-1]:
                component = f", {column.rpartition('.')[2]}" if column != receiver["name"] else ""
                title = f"{receiver['quantity']}{component} ({UNITS[receiver['quantity']]})"
                found.setdefault(title, {})[receiver["name"]] = column
    return found


def section_chart(axes: Any, contents: Sequence[PanelContent], title: str) -> None:
    """One section with a common scale: wiggles, with a second result's over them, or an image if there are many."""
    columns = sections(contents[0])[title]
    tables = [content.result.seismograms for content in contents if content.result]
    times, traces = tables[0]["time"], np.array([tables[0][column] for column in columns.values()])
    peak = float(np.abs(traces).max())
    if len(traces) > _MOST_WIGGLES:
        limit = np.quantile(np.abs(traces), 0.995) or 1.0
        extent = (times[0], times[-1], -0.5, len(traces) - 0.5)
        axes.imshow(traces, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)
    else:
        gain = max(0.9, 0.12 * len(traces)) / (peak or 1.0)
        styles = _PAIR_STYLES if len(tables) > 1 else _PAIR_STYLES[1:]
        for row, column in enumerate(columns.values()):
            for table, line_style in zip(tables, styles, strict=True):
                if column in table:
                    dots = "." if len(table["time"]) <= _FEW_SAMPLES else ""
                    axes.plot(table["time"], row + gain * table[column], marker=dots, **line_style)
        if len(tables) > 1:
            handles = [axes.plot([], **style)[0] for style in styles]
            labels = [shortened(name, 14) for name in _names_of_pair(contents)]
            axes.legend(handles, labels, loc="upper left", ncols=2, borderaxespad=0, handlelength=1.4, columnspacing=1)
    rows = range(0, len(traces), (len(traces) - 1) // 6 + 1)
    axes.set_yticks(rows, [shortened(name, 7) for name in list(columns)[:: rows.step]], fontsize=8)
    axes.set_title(f"{title}, peak {peak:.3g}", fontsize=9, loc="right")
    _time_axis(axes, contents[0])


def peak_chart(axes: Any, contents: Sequence[PanelContent], name: str) -> None:
    """A map of peaks along the ground of a 2-D model, with a second result's over it."""
    tables = [content.result.peaks for content in contents if content.result]
    for table, line_style in zip(tables, _PAIR_STYLES[-len(tables) :], strict=True):
        axes.plot(table["x"], table[name], **line_style)
    axes.set(xlabel="x (m)", xlim=tables[0]["x"][[0, -1]], ylim=(0, None))
    axes.set_title(contents[0].fields[name].title, fontsize=9, loc="right")
    axes.grid(alpha=0.25)


def q_chart(axes: Any, fit: dict[str, Any]) -> None:
    """The Q of the fitted Maxwell bodies against the Q that was asked for, for the least and the greatest."""
    low, high = fit["band"]
    frequencies = np.geomspace(low / 4, high * 4, 200)
    for q, weights, colour in zip(fit["q"], fit["weights"], ("#d55e00", "#0072b2"), strict=False):
        target = q * (frequencies / fit.get("reference_frequency", 1.0)) ** fit.get("exponent", 0.0)
        error = quality(np.array(fit["rates"]), np.array(weights), frequencies) / target - 1
        axes.plot(frequencies, 100 * error, color=colour, label=f"Q = {q:.4g}")
    axes.axvspan(low, high, color="#009e73", alpha=0.1, lw=0, label="fitted band")
    axes.set(xscale="log", xlabel="frequency (Hz)", ylabel="error of Q (%)", ylim=np.array([-400, 400]) * fit["error"])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set_title(f"{fit['bodies']} bodies, within {100 * fit['error']:.2g}%", fontsize=9, loc="right")
    axes.grid(alpha=0.25)
    axes.legend()
