"""Pictures of a fit beside its error."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from feosc.arrays import FloatArray
from feosc.charts import new_chart, save_chart
from feosc.rheology.constant_q import QFit
from feosc.rheology.modulus import quality
from feosc.rheology.prony import Rheology

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_q(fit: QFit, q: Sequence[float], path: str | PathLike[str]) -> None:
    """Q(f) for some of the fit's values, to a decade beyond the band, and its error within the band."""
    figure, (curves, errors) = new_chart(2)
    low, high = fit.band
    wide = np.geomspace(low / 10, high * 10, 600)
    within = np.geomspace(low, high, 600)
    for value in q:
        weights = fit.weights(value)
        (line,) = curves.loglog(wide, quality(fit.rates, weights, wide), label=f"Q = {value:g}")
        curves.loglog(wide, fit.target(value, wide), ":", color=line.get_color())
        errors.semilogx(within, 100 * (quality(fit.rates, weights, within) / fit.target(value, within) - 1))
    curves.axvspan(*fit.band, color="0.92", zorder=0, label="band")
    curves.plot(fit.rates / (2 * np.pi), 0 * fit.rates, "k^", transform=curves.get_xaxis_transform(), label="λ/2π")
    curves.lines[-1].set_clip_on(False)
    curves.set(xlabel="frequency (Hz)", ylabel="Q", title="Fitted (solid) and asked (dotted)")
    curves.legend()
    _finish_errors(errors, "frequency (Hz)", fit.error, len(fit.rates))
    save_chart(figure, path)


def plot_kernel(fit: Rheology, times: FloatArray, values: FloatArray, path: str | PathLike[str]) -> None:
    """Samples of a kernel, its fit with each body's share, and the relative error."""
    figure, (curves, errors) = new_chart(2)
    shown = (times > 0) & (values > 0)
    times, values = times[shown], values[shown]
    curves.loglog(times, values, color="0.75", linewidth=5, label="kernel")
    curves.loglog(times, fit.kernel(times), label="fit")
    limits = curves.get_ylim()
    bodies = curves.loglog(times, fit.stiffness * np.exp(-np.outer(times, fit.rates)), ":", color="C1")
    if bodies:
        bodies[0].set_label("bodies")
    lowest = min(limits[0], max(fit.stiffness.min(initial=np.inf), limits[0] / 100) / 2)
    curves.set(xlabel="time (s)", ylabel="G", ylim=(lowest, limits[1]), title="Relaxation kernel")
    curves.legend()
    errors.semilogx(times, 100 * (fit.kernel(times) / values - 1))
    _finish_errors(errors, "time (s)", fit.error, len(fit.rates))
    save_chart(figure, path)


def _finish_errors(axes: "Axes", label: str, error: float, bodies: int) -> None:
    for sign in (-100, 100):
        axes.axhline(sign * error, color="0.5", linestyle="--", linewidth=0.8)
    limit = 130 * max(error, 1e-12)
    axes.set(xlabel=label, ylabel="relative error (%)", ylim=(-limit, limit), title=f"Relaxing bodies: {bodies}")
