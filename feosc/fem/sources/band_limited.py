"""A whole point source, spread over a ball so that it holds few waves shorter than its wavelet sends out.

A point loads every wavelength that the mesh can carry, and its wavelet sets only a few of them moving. A classical
solver does not mind. A quantum circuit pays for the whole load, so there the ball makes a source far cheaper.

The kernel is that of `band_limiting`: the weights of a polynomial fit, which stays inside the source's material.
"""

from functools import cache

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Source
from feosc.fem.band_limiting import Kernel, fit_at_origin, fitted_kernels
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.materials.medium import Medium
from feosc.fem.sources.wavelets import integral, sample_times

_DEGREE = 8
_BANDS = 24  # into which a spectrum is gathered
_SHRINKING, _ATTEMPTS = 0.8, 8


def source_spectrum(source: Source, duration: float) -> tuple[FloatArray, FloatArray]:
    """Evenly spaced angular frequencies, and the power of a single source's strength at each."""
    wavelet = source.wavelet or np.zeros_like
    times = sample_times(wavelet, duration)
    signal = integral(wavelet, duration) if source.kind == "pressure" else wavelet
    values = source.amplitude * signal(times)
    # Through the slope, so that a lasting moment counts only for the waves that it sends out.
    omega = 2 * np.pi * np.fft.rfftfreq(4 * len(times), times[1])[1:]
    return omega, abs(np.fft.rfft(np.diff(values), 4 * len(times))[1:] / omega) ** 2


def radiated_bands(source: Source, dimension: int, duration: float) -> tuple[FloatArray, FloatArray]:
    """A few angular frequencies, and the part of a single source's radiated energy that lies near each."""
    omega, power = source_spectrum(source, duration)
    power = power * omega ** (dimension + 1 if source.kind == "moment" else dimension - 1)
    if not power.any():
        return omega[:1], np.ones(1)
    beyond = np.cumsum(power[::-1])[::-1] / power.sum()
    # A wavelet that starts with a small jump has a long, weak tail, which the last band takes whole.
    top = omega[min(int(np.searchsorted(-beyond, -1e-4)), len(omega) - 1)]
    bands = np.minimum(omega / top * 0.75, 1 - 1e-9) * _BANDS
    parts = np.bincount(bands.astype(int), power, _BANDS) / power.sum()
    return (np.arange(_BANDS) + 0.5) * top / 0.75 / _BANDS, parts


def widest_radius(wavenumbers: FloatArray, parts: FloatArray, dimension: int, tolerance: float) -> float:
    """In metres, that of the largest whole ball which changes these waves by at most a relative `tolerance`."""
    offsets, weights = _whole_ball(dimension)
    radii = np.geomspace(16, 0.1, 60) / (parts @ wavenumbers)
    return next((r for r in radii if _misfit(r * offsets, weights, wavenumbers, parts) <= tolerance), 0.0)


def spread_source(
    facets: Facets,
    medium: Medium,
    order: int,
    home: Locations,
    position: FloatArray,
    bands: tuple[FloatArray, FloatArray],
    tolerance: float,
) -> list[Kernel]:
    """The widest kernels that change the plane waves of the `radiated_bands` by at most a relative `tolerance`.

    There are none if the cells are too large, or the material too thin, for any to do so.
    """
    dimension = facets.mesh.dimension
    omega, parts = bands
    wavenumbers = omega / medium.material_map.slowest[home.cells].min()
    radius = widest_radius(wavenumbers, parts, dimension, tolerance / 2)
    for _ in range(_ATTEMPTS if radius else 0):
        kernels = fitted_kernels(facets, medium, order, home, position, np.eye(dimension) / radius, _DEGREE)
        offsets = np.concatenate([(each.points.positions - position).reshape(-1, dimension) for each in kernels])
        weights = np.concatenate([each.weights.ravel() for each in kernels])
        if _misfit(offsets[weights != 0], weights[weights != 0], wavenumbers, parts) <= tolerance:
            return kernels
        radius *= _SHRINKING
    return []


@cache
def _whole_ball(dimension: int) -> tuple[FloatArray, FloatArray]:
    """The kernel in the unit ball, summed over all axes but the first: offsets (p, 1) and weights (p,)."""
    line = np.linspace(-1, 1, 25)
    offsets = np.stack(np.meshgrid(*[line] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)
    weights = fit_at_origin(offsets, np.ones(len(offsets)), _DEGREE)
    return line[:, None], weights.reshape(len(line), -1).sum(axis=1)


def _misfit(offsets: FloatArray, weights: FloatArray, wavenumbers: FloatArray, parts: FloatArray) -> float:
    """The root mean square error of a kernel on plane waves, in the worst of the axes and the diagonal."""
    directions = np.vstack([np.eye(offsets.shape[1]), np.full(offsets.shape[1], offsets.shape[1] ** -0.5)])
    responses = np.array([np.exp(1j * k * directions @ offsets.T) @ weights for k in wavenumbers])
    return float(np.sqrt(parts @ abs(responses - 1) ** 2).max())
