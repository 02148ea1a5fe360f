"""From what a solver records to seismograms."""

import numpy as np

from feosc.arrays import FloatArray, IntArray, Signal
from feosc.fem.materials.medium import Medium
from feosc.fem.receivers.channels import Channels

_SUBSTEPS = 16  # of a record's interval: short enough for the midpoint rule


def seismograms(
    channels: Channels, rows: IntArray, medium: Medium, times: FloatArray, records: FloatArray, wanted: FloatArray
) -> FloatArray:
    """(rows, wanted) from some channels' records (rows, times), at even, finely spaced `times` from 0.

    The traces of all channels are then to be `Channels.mixed`.
    """
    from scipy.interpolate import make_interp_spline

    degree = min(7, (len(times) - 2) | 1)  # odd, and below the number of times
    records = np.array(records)
    moduli, histories = channels.moduli[rows], channels.histories[rows]
    derivatives = channels.derivatives[rows]
    for row in np.flatnonzero(moduli.any(axis=1)):
        strain_rate = make_interp_spline(times, records[row], k=degree)
        records[row] = _stress(strain_rate, times, moduli[row], medium.relaxation.rates)
    for row in np.flatnonzero(histories):  # the record integrates to momentum, not to velocity
        momentum = make_interp_spline(times, records[row], k=degree).antiderivative()(times)
        records[row] = momentum / [medium.factors(time).density[histories[row]] for time in times]
        derivatives[row] += 1

    traces = np.zeros((len(records), len(wanted)))
    for count in np.unique(derivatives).tolist():
        alike = derivatives == count
        spline = make_interp_spline(times, records[alike], k=degree, axis=1)
        trace = spline.antiderivative(-count) if count < 0 else spline.derivative(count)
        traces[alike] = trace(wanted)
    return traces


def _stress(strain_rate: Signal, times: FloatArray, moduli: FloatArray, rates: FloatArray) -> FloatArray:
    """Σ k_c ∫ e^(−λ_c (t − τ)) ε̇ dτ + η ε̇ at the times."""
    from scipy.signal import lfilter

    step = (times[1] - times[0]) / _SUBSTEPS
    at_midpoints = strain_rate(step * (np.arange(_SUBSTEPS * (len(times) - 1)) + 0.5))
    viscosity = moduli[1 + len(rates) :].sum()
    stress = viscosity * strain_rate(times)
    for modulus, rate in zip(moduli, [0.0, *rates], strict=False):
        gain = -np.expm1(-rate * step) / rate if rate else step
        extension = lfilter([gain], [1, -np.exp(-rate * step)], at_midpoints)
        stress[1:] += modulus * extension[_SUBSTEPS - 1 :: _SUBSTEPS]
    return np.asarray(stress)
