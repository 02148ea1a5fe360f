"""Cutting time into pieces on which some functions are smooth, from their values alone.

A piece is accepted once a polynomial through a few of its points also fits every dense sample inside it. Otherwise it
is cut: at a jump or a corner if bisection finds one, and else near its middle. A change that falls wholly between two
dense samples is not seen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from feosc.arrays import BoolArray, FloatArray, Signal
from feosc.errors import InputError

Functions = Callable[[FloatArray], FloatArray]  # (n,) times -> (functions, n) values

_DEGREE = 16
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE)).T
_CUT = 0.4817  # off the middle, so that a corner at a round time cannot hide on the edge of a piece
_ROUNDING = 1e-12  # of a function's size
_ABRUPT = 1e-9  # of the duration
_MOST_PIECES = 2048
_LEAST_WAVELET_SAMPLES, _MOST_WAVELET_SAMPLES = 1 << 15, 1 << 21


@dataclass(frozen=True, eq=False)
class Timeline:
    """The pieces of the times from 0 to a duration.

    Attributes:
        edges: (pieces + 1,) in seconds. A jump has a piece of its own, between two neighbouring floating-point times.
        breaks: those of the edges that are at a jump or a corner, stated or found.
        variations: (functions, pieces) how far each function moves within each piece, up and down together.
        peaks: (functions,) the largest size of each.
        resolved: False if the functions were too rough to be followed, as noise is.
    """

    edges: FloatArray
    breaks: FloatArray
    variations: FloatArray
    peaks: FloatArray
    resolved: bool

    def fine_edges(self, length: float) -> FloatArray:
        """The breaks, and the edges of the pieces shorter than `length`: what a rule of that spacing would miss."""
        short = np.diff(self.edges) < length
        return np.unique(np.concatenate([self.breaks, self.edges[:-1][short], self.edges[1:][short]]))


def abrupt(edges: FloatArray) -> BoolArray:
    """Which of the pieces between `edges` are so short that a change within them is a jump."""
    return np.diff(edges) < _ABRUPT * edges[-1]


def scan(
    functions: Functions,
    duration: float,
    samples: int,
    *,
    breaks: Sequence[float] = (),
    tolerance: float = 1e-9,
    least_size: float = 0.0,
) -> Timeline:
    """Find the pieces on which polynomials follow the `functions`.

    Args:
        samples: the number of dense samples.
        breaks: times at which the functions are known to have a jump or a corner.
        tolerance: relative to each function's peak, or to `least_size` if that is larger.

    >>> scan(lambda t: abs(t - 0.3)[None], 1.0, 100).edges.round(9)
    array([0. , 0.3, 1. ])
    """
    dense_times = (np.arange(samples) + 0.5) * duration / samples
    dense_values = functions(dense_times)
    peaks = abs(dense_values).max(axis=1)
    found = np.array([time for time in breaks if 0 < time < duration], dtype=float)
    edges = np.unique([0.0, duration, *found])
    most_pieces = _MOST_PIECES + len(edges)
    starts, ends = edges[:-1], edges[1:]
    variations: dict[float, FloatArray] = {}
    while True:
        values = _on_grid(functions, _points_in(starts, ends))
        peaks = np.maximum(peaks, abs(values).max(axis=(1, 2)))
        sizes = np.maximum(peaks, least_size or np.finfo(float).tiny)[:, None]
        moves = abs(np.diff(values)).sum(axis=2)
        variations.update(zip(starts.tolist(), moves.T, strict=True))
        # The rounding of a time moves a steep function by more than any tolerance.
        allowed = tolerance * sizes + moves * 32 * _resolution(ends, duration) / (ends - starts)
        rough = ~_fits(values @ _TO_SERIES, allowed, starts, ends, dense_times, dense_values)
        if not rough.any() or len(edges) > most_pieces:
            table = np.transpose([variations[start] for start in edges[:-1].tolist()])
            return Timeline(edges, np.unique(found), table, peaks, resolved=not rough.any())
        starts, ends = starts[rough], ends[rough]
        sides = _find_breaks(functions, sizes, starts, ends, duration, tolerance)
        found = np.append(found, sides[~np.isnan(sides)])
        is_inside = abs((sides[0] - starts) / (ends - starts) - 0.5) < 0.499
        middles = (starts + _CUT * (ends - starts))[~is_inside]
        edges = np.unique(np.concatenate([edges, found, middles]))
        parents = np.searchsorted(starts, edges[:-1], side="right") - 1
        is_new = (parents >= 0) & (edges[:-1] < ends[parents])
        starts, ends = edges[:-1][is_new], edges[1:][is_new]


def sample(wavelets: Sequence[Signal], times: FloatArray) -> FloatArray:
    """(wavelets, *times.shape) their values."""
    values = np.zeros((len(wavelets), *times.shape))
    for row, wavelet in zip(values, wavelets, strict=True):
        row[...] = wavelet(times)
    if not np.isfinite(values).all():
        raise InputError("a source's wavelet must be finite at all times")
    return values


def scan_wavelets(wavelets: Sequence[Signal], duration: float) -> Timeline:
    """The pieces of one or more wavelets. The samples follow the `time_scale` of those that state one."""
    wanted = max(_samples_needed(wavelet, duration) or 0 for wavelet in wavelets)
    samples = min(max(wanted, _LEAST_WAVELET_SAMPLES), _MOST_WAVELET_SAMPLES)
    return scan(lambda times: sample(wavelets, times), duration, samples, tolerance=1e-10)


def hides_nothing(wavelet: Signal, duration: float) -> bool:
    """Whether `scan_wavelets` is sure to see all of it. A function that states no `time_scale` may hide anything."""
    return (_samples_needed(wavelet, duration) or math.inf) <= _MOST_WAVELET_SAMPLES


def piecewise_integral(wavelet: Signal, timeline: Timeline) -> Signal:
    """t -> ∫₀ᵗ wavelet, from its polynomial in each piece of its `timeline`."""
    edges, halves = timeline.edges, np.diff(timeline.edges) / 2
    series = halves * chebyshev.chebint((wavelet(_points_in(edges[:-1], edges[1:])) @ _TO_SERIES).T, lbnd=-1)
    before = np.concatenate([[0.0], np.cumsum(series.sum(axis=0))])

    def integral(times: FloatArray) -> FloatArray:
        times = np.clip(times, 0, edges[-1])
        pieces = np.searchsorted(edges[1:-1], times)
        places = (times - edges[pieces]) / halves[pieces] - 1
        return np.asarray(before[pieces] + chebyshev.chebval(places, series[:, pieces], tensor=False))

    return integral


def _points_in(starts: FloatArray, ends: FloatArray) -> FloatArray:
    """(pieces, points) the Chebyshev points of each piece, with its very ends."""
    times = (starts[:, None] + (ends - starts)[:, None] * (_POINTS + 1) / 2).clip(max=ends[:, None])
    times[:, -1] = ends
    return times


def _samples_needed(wavelet: Signal, duration: float) -> int | None:
    time_scale = getattr(wavelet, "time_scale", None)
    return math.ceil(2 * duration / time_scale) if time_scale else None


def _on_grid(functions: Functions, times: FloatArray) -> FloatArray:
    return functions(times.ravel()).reshape(-1, *times.shape)


def _resolution(times: FloatArray, duration: float) -> FloatArray:
    """The gap to the next floating-point time, which is not followed all the way down to time 0."""
    return np.spacing(np.maximum(times, 1e-3 * duration))


def _fits(
    series: FloatArray, allowed: FloatArray, starts: FloatArray, ends: FloatArray, times: FloatArray, values: FloatArray
) -> BoolArray:
    """For each piece, whether its Chebyshev series have converged, and pass through the dense samples in it."""
    fits = (abs(series[..., -3:]).max(axis=2) <= allowed).all(axis=0)
    for piece in np.flatnonzero(fits):
        inside = slice(*np.searchsorted(times, [starts[piece], ends[piece]]))
        places = 2 * (times[inside] - starts[piece]) / (ends[piece] - starts[piece]) - 1
        misfits = abs(chebyshev.chebval(places, series[:, piece].T) - values[:, inside])
        fits[piece] = (misfits <= 8 * allowed[:, piece, None]).all()
    return fits


def _find_breaks(
    functions: Functions, sizes: FloatArray, starts: FloatArray, ends: FloatArray, duration: float, tolerance: float
) -> FloatArray:
    """(2, pieces) the times on both sides of a jump in each piece, that of a corner twice, or NaN for neither.

    Each round keeps the half (left, middle or right) with the largest second difference. That difference falls to a
    quarter in a round where a function is smooth, to a half at a corner, and not at all at a jump.
    """

    def relative(times: FloatArray) -> FloatArray:
        return _on_grid(functions, times) / sizes[:, :, None]

    resolution = _resolution(ends, duration)
    times = np.linspace(starts, ends, 3, axis=1)
    values = relative(times)
    recent_bends = np.full((len(starts), 7), np.inf)
    active = np.arange(len(starts))
    while len(active):
        quarters = (times[active, :-1] + times[active, 1:]) / 2
        five_times = np.insert(times[active], [1, 2], quarters, axis=1)
        five_values = np.insert(values[:, active], [1, 2], relative(quarters), axis=2)
        bends = abs(np.diff(five_values, 2)).max(axis=0)
        kept = bends.argmax(axis=1)[:, None] + np.arange(3)
        times[active] = np.take_along_axis(five_times, kept, axis=1)
        values[:, active] = np.take_along_axis(five_values, kept[None], axis=2)
        recent_bends[active] = np.column_stack([recent_bends[active, 1:], bends.max(axis=1)])
        widths = np.maximum(times[active, 2] - times[active, 0], resolution[active])
        slopes = abs(np.diff(values[:, active])).sum(axis=2).max(axis=0) / widths
        active = active[bends.max(axis=1) > _ROUNDING + 16 * resolution[active] * slopes]

    sides = np.full((2, len(starts)), np.nan)
    is_corner = recent_bends[:, -1] > recent_bends[:, 0] / 2**9  # between 2⁻⁶ and 2⁻¹² in six rounds
    sides[:, is_corner] = times[is_corner, 1]
    changes = abs(values[..., 2] - values[..., 0]).max(axis=0)
    is_jump = (times[:, 2] - times[:, 0] < 256 * resolution) & (changes > tolerance)
    if is_jump.any():
        sides[:, is_jump] = _narrowed(relative, times[is_jump, 0], times[is_jump, 2])
    return sides


def _narrowed(functions: Functions, before: FloatArray, after: FloatArray) -> FloatArray:
    """(2, jumps) neighbouring floating-point times around each jump, from times that are a few hundred apart."""
    for _ in range(20):
        middle = (before + after) / 2
        left, right = abs(np.diff(functions(np.column_stack([before, middle, after])))).max(axis=0).T
        before, after = np.where(left > right, before, middle), np.where(left > right, middle, after)
    return np.array([before, after])
