"""Transfer functions and response spectra, of a result's seismograms or of any evenly sampled signals."""

from feosc.spectra.ratios import TransferFunction, konno_ohmachi, spectral_ratio
from feosc.spectra.response import ResponseSpectrum, oscillator_response
from feosc.spectra.results import response_spectrum, transfer_function

__all__ = [
    "ResponseSpectrum",
    "TransferFunction",
    "konno_ohmachi",
    "oscillator_response",
    "response_spectrum",
    "spectral_ratio",
    "transfer_function",
]
