"""The spectra of a result's seismograms."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray, Signal
from feosc.case.wavelets import wavelet
from feosc.errors import InputError, located, unknown, warn
from feosc.results import Result
from feosc.spectra.ratios import TransferFunction, spectral_ratio
from feosc.spectra.response import ResponseSpectrum, oscillator_response

_MOTIONS = ("displacement", "velocity", "acceleration")  # each is the derivative of the one before


def transfer_function(
    result: Result,
    columns: str | Sequence[str],
    reference: str | Signal | None = None,
    *,
    frequencies: ArrayLike | None = None,
    smoothing: float | None = None,
) -> TransferFunction:
    """The spectrum of one column of the seismograms, or of each of several, over that of a reference.

    If they are different kinds of motion, such as a velocity and a plane wave's acceleration, the reference is
    converted, so that the ratio has no unit.

    Args:
        columns: such as "top" or "top.x". Several must record the same quantity.
        reference: another column, or a function of time. By default, the one source's amplitude × wavelet.
        frequencies: in Hz. By default, those at which the reference has at least 1% of its largest amplitude.
        smoothing: the bandwidth b of Konno and Ohmachi's window, commonly 40.
    """
    times = _times(result)
    names = [columns] if isinstance(columns, str) else list(columns)
    quantities = {_quantity(result, name) for name in names}
    if len(quantities) != 1:
        raise InputError("columns: give one or more, which all record the same quantity")
    if reference is None:
        below, kind = _source_signal(result, times)
    elif isinstance(reference, str):
        kind, below = _quantity(result, reference), result.seismograms[reference]
    elif callable(reference):
        below, kind = reference(times), None
    else:
        raise InputError("reference must be the name of a column or a function of time; spectral_ratio takes arrays")
    (quantity,) = quantities
    derivative = _MOTIONS.index(quantity) - _MOTIONS.index(kind) if quantity in _MOTIONS and kind in _MOTIONS else 0
    traces = np.array([result.seismograms[name] for name in names])
    signals = traces[0] if isinstance(columns, str) else traces
    return spectral_ratio(signals, below, times[1], frequencies=frequencies, smoothing=smoothing, derivative=derivative)


def response_spectrum(
    result: Result, column: str, periods: ArrayLike | None = None, *, damping: float = 0.05, percentile: float = 50.0
) -> ResponseSpectrum:
    """The peak response of damped oscillators that stand at a receiver of displacement, velocity or acceleration.

    Args:
        column: such as "top.x". The name of a receiver with several components stands for its horizontal motion.
        periods: in seconds; by default 30 a decade from 0.01 to 10.
        damping: as a share of the critical one.
        percentile: for two horizontal components, of the peaks along all directions: 50 is RotD50, and 100 RotD100.
    """
    from scipy.interpolate import make_interp_spline

    times = _times(result)
    horizontal = [name for axis in "xy" if (name := f"{column}.{axis}") in result.seismograms]
    names = horizontal if horizontal and column not in result.seismograms else [column]
    quantity = _quantity(result, names[0])
    if quantity not in _MOTIONS:
        raise InputError(f"{column!r} records {quantity}, and a response spectrum needs the ground's motion")
    spline = make_interp_spline(times, [result.seismograms[name] for name in names], k=5, axis=1)
    acceleration = spline(times, _MOTIONS[::-1].index(quantity))
    return oscillator_response(acceleration, times[1], periods, damping=damping, percentile=percentile)


def _times(result: Result) -> FloatArray:
    """Those of the seismograms, which a spectrum must be able to rely on."""
    if not isinstance(result, Result):
        raise InputError(f"this takes a Result, not a {type(result).__name__}; other functions here take arrays")
    if "shot_folders" in result.summary:
        raise InputError(f"{result.folder}: holds several shots; choose one of its `shots`")
    if not result.seismograms:
        raise InputError(f"{result.folder}: has no seismograms; add a [[receiver]] to the case")
    times = result.seismograms["time"]
    if len(times) < 8:
        raise InputError(f"{result.folder}: its seismograms have only {len(times)} samples, too few for a spectrum")
    if not result.complete:
        warn(f"{result.folder}: is unfinished, so its spectra are those of the first {times[-1]:.4g} s")
    if "weights" in result.summary:
        warn(
            f"{result.folder}: these are the spectra of an ensemble's mean motion, not the mean of its members' spectra"
        )
    return times


def _quantity(result: Result, column: str) -> str:
    quantities = {name: each["quantity"] for each in result.summary["receivers"] for name in each["columns"]}
    if column not in quantities:
        raise unknown("column", column, quantities)
    return str(quantities[column])


def _source_signal(result: Result, times: FloatArray) -> tuple[FloatArray, str | None]:
    """The one source's amplitude × wavelet, and for a plane wave the kind of motion that this is."""
    sources = result.summary["case"].get("source", ())
    advice = "give a column, or a wavelet itself, as the reference"
    if len(sources) != 1:
        raise InputError(f"the case has {len(sources)} sources, and so no one wavelet; {advice}")
    (source,) = sources
    if not isinstance(source.get("wavelet"), dict) or len(result.summary["sources"]) > 1:
        raise InputError(f"the result does not hold one wavelet for its source; {advice}")
    with located("the source's wavelet"):
        values = source["amplitude"] * wavelet(source["wavelet"])(times)
    return values, source.get("quantity", "velocity") if source["kind"] == "plane_wave" else None
