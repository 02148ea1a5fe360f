"""The complex modulus M(ω) = M_U [1 − Σ y λ/(λ + iω)] of Maxwell bodies beside a spring."""

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Array, FloatArray


def relative_modulus(rates: ArrayLike, weights: ArrayLike, frequency: ArrayLike) -> Array:
    """M/M_U for the rates λ (C,) in 1/s and the fractions y (..., C), at a frequency in Hz.

    An array of frequencies broadcasts against the leading axes of the weights. An infinite one gives 1.

    >>> complex(relative_modulus([2 * np.pi], [0.5], 1.0))
    (0.75+0.25j)
    """
    angle = np.arctan2(2 * np.pi * np.asarray(frequency, dtype=float)[..., None], np.asarray(rates, dtype=float))
    fractions = np.asarray(weights, dtype=float)
    # λ/(λ + iω) = cos θ e^(−iθ) with tan θ = ω/λ. Two real sums, so that the weights are never copied as complex.
    relaxed = np.einsum("...c,...c->...", fractions, np.cos(angle) ** 2)
    loss = np.einsum("...c,...c->...", fractions, np.cos(angle) * np.sin(angle))
    return np.asarray(1 - relaxed + 1j * loss)


def quality(rates: ArrayLike, weights: ArrayLike, frequency: ArrayLike) -> FloatArray:
    """Q = Re M / Im M, which is infinite without loss. The arguments are those of `relative_modulus`."""
    modulus = relative_modulus(rates, weights, frequency)
    with np.errstate(divide="ignore"):
        return np.asarray(modulus.real / modulus.imag)


def unrelaxed_factor(rates: ArrayLike, weights: ArrayLike, frequency: ArrayLike) -> FloatArray:
    """M_U / ρc², where c is the phase velocity at that frequency: 1/c = Re √(ρ/M)."""
    modulus = relative_modulus(rates, weights, frequency)
    size = abs(modulus)
    return np.asarray((size + modulus.real) / (2 * size**2))  # (Re m^−½)²
