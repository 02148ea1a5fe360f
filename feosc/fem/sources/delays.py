"""Many delays of one wavelet, as combinations of a few evenly spaced ones.

A solver pays for each distinct wavelet, and a fault has one for each of its thousands of sub-faults. But a wavelet is
smooth in its delay, so Lagrange interpolation gives any delay from the eight nearest on a grid. The weights add up to
one, so a lasting moment is kept exactly.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, IntArray, Signal, Sparse
from feosc.case.wavelets import Pulse, Step, delayed

DELAYS_PER_PERIOD = 10
_STENCIL = range(-3, 5)
_FEW = 64  # so many distinct wavelets cost little, and are left as they are
_GAUSSIAN_REACH = 5  # standard deviations


class Impulses(NamedTuple):
    """The history of each of some owners, as the `shares` (m,) of it that start at `times` (m,) after the wavelet."""

    owners: IntArray
    times: FloatArray
    shares: FloatArray


def on_delay_grid(
    wavelet: Signal, frequency: float, impulses: Impulses, count: int, duration: float
) -> tuple[tuple[Signal, ...], Sparse]:
    """W delayed copies of a wavelet of this frequency, and the weights (W, count) of each owner's history on them.

    What starts after the `duration` is left out.
    """
    spacing = 1 / (DELAYS_PER_PERIOD * frequency)
    in_run = impulses.times <= duration + len(_STENCIL) * spacing
    owners, times, shares = impulses.owners[in_run], impulses.times[in_run], impulses.shares[in_run]
    below, fractions = np.divmod(times / spacing, 1)
    steps = np.unique(np.unique(below)[:, None] + np.array(_STENCIL))
    weights = sp.csr_array((len(steps), count))
    for k in _STENCIL:
        lagrange = prod((fractions - j) / (k - j) for j in _STENCIL if j != k)
        rows = np.searchsorted(steps, below + k)
        weights = weights + sp.csr_array((shares * lagrange, (rows, owners)), shape=weights.shape)
    return tuple(delayed(wavelet, step * spacing) for step in steps.tolist()), weights


def fewer_wavelets(wavelets: Sequence[Signal]) -> tuple[tuple[Signal, ...], Sparse]:
    """Wavelets that can stand for these V, and the weights (W, V) that combine them into each.

    Built-in wavelets of one kind and frequency share a grid of delays if that halves their number. Steps do so whatever
    their frequencies.
    """
    families = defaultdict(list)
    for index, wavelet in enumerate(wavelets):
        if isinstance(wavelet, Pulse):
            families[type(wavelet), isinstance(wavelet, Step) or wavelet.frequency].append((index, wavelet))
    shared: list[Signal] = []
    blocks = []
    is_kept = np.ones(len(wavelets), dtype=bool)
    for family in families.values():
        if len(family) <= _FEW:
            continue
        quickest = max(pulse.frequency for _, pulse in family)
        impulses = _as_copies(family, quickest)
        if impulses is None:
            continue
        copies, weights = on_delay_grid(type(family[0][1])(quickest, 0.0), quickest, impulses, len(wavelets), np.inf)
        if 2 * len(copies) <= len(family):
            shared += copies
            blocks.append(weights)
            is_kept[impulses.owners] = False
    kept = np.flatnonzero(is_kept)
    unchanged = sp.eye_array(len(wavelets), format="csr")[kept]
    return (*(wavelets[index] for index in kept.tolist()), *shared), sp.csr_array(sp.vstack([unchanged, *blocks]))


def _as_copies(family: Sequence[tuple[int, Pulse]], quickest: float) -> Impulses | None:
    """Numbered pulses as copies of the quickest, which has no delay; None if the slowest alone would take too many.

    A slower step is the quickest one, spread in time by a Gaussian.
    """
    spacing = 1 / (DELAYS_PER_PERIOD * quickest)
    parts = []
    for index, pulse in family:
        deviation = np.sqrt((pulse.frequency**-2 - quickest**-2) / 2) / np.pi
        half_count = int(np.ceil(_GAUSSIAN_REACH * max(1, deviation / spacing))) if deviation else 0
        if half_count > len(family):
            return None
        offsets = np.linspace(-_GAUSSIAN_REACH, _GAUSSIAN_REACH, 2 * half_count + 1)
        shares = np.exp(-(offsets**2) / 2)
        parts.append((np.full(len(offsets), index), (pulse.delay or 0.0) + deviation * offsets, shares / shares.sum()))
    return Impulses(*map(np.concatenate, zip(*parts, strict=True)))
