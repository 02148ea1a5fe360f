"""The dispersion of spectral elements, from Bloch waves on an endless line of equal cells.

A wave along an axis of a grid of bricks sees that line, and no other direction is worse.
"""

from functools import cache

import numpy as np

from feosc.arrays import FloatArray
from feosc.fem.elements.reference import gauss_lobatto
from feosc.oracles.blocks import line_derivative

_RADIANS = np.geomspace(1e-3, 40, 2000)  # of the true wave in one cell


def phase_error(order: int, radians: FloatArray) -> FloatArray:
    """The error in the phase over one cell, for waves whose true phase changes by these radians in it.

    In a stop band it is the size of the complex error.

    >>> round(float(phase_error(1, np.array(0.1)) / 0.1**3 * 24), 1)
    1.0
    """
    return np.asarray(np.exp(np.interp(np.log(radians), np.log(_RADIANS), _log_errors(order), left=-np.inf)))


@cache
def highest_frequency(order: int) -> float:
    """In radians for each time that a wave takes to cross a cell."""
    stiffness, weights = _reference_cell(order)
    roots = np.sqrt(weights)
    return float(np.sqrt(np.linalg.eigvalsh(stiffness / np.outer(roots, roots)).max()))


def longest_cell(order: int, wavenumbers: FloatArray, parts: FloatArray, distance: float, misfit: float) -> float:
    """In metres, the longest in which a wave keeps its shape to a relative `misfit` over a `distance`.

    Args:
        wavenumbers, parts: the wave's spectrum in radians a metre, and the part of its energy at each.
    """
    lengths = np.geomspace(1e-3, 30, 1200) / (parts @ wavenumbers)
    slips = phase_error(order, np.outer(lengths, wavenumbers)) * (distance / lengths)[:, None]
    accurate = np.sqrt(np.minimum(slips, 2.0) ** 2 @ parts) <= misfit
    return float(lengths[max(int(np.argmin(np.append(accurate, False))) - 1, 0)])


def _reference_cell(order: int) -> tuple[FloatArray, FloatArray]:
    _, weights = gauss_lobatto(order)
    derivative = line_derivative(order)
    return derivative.T @ (weights[:, None] * derivative), weights


@cache
def _log_errors(order: int) -> FloatArray:
    """With the inner nodes eliminated, a cell is a 2 × 2 matrix S, and a Bloch wave has cos kh = −S₁₁/S₁₂."""
    stiffness, weights = _reference_cell(order)
    dynamic = stiffness - _RADIANS[:, None, None] ** 2 * np.diag(weights)
    ends, inner = [0, order], np.arange(1, order)
    coupling = dynamic[:, inner][:, :, ends]
    condensed = dynamic[:, ends][:, :, ends] - coupling.mT @ np.linalg.solve(dynamic[:, inner][:, :, inner], coupling)
    discrete = np.arccos(-condensed[:, 0, 0] / condensed[:, 0, 1] + 0j)
    true = np.arccos(np.cos(_RADIANS))
    errors = abs(discrete - true)
    # Rounding hides the error of long waves, which goes as the power 2 order + 1.
    first = int(np.argmax((errors > 1e-9) & (_RADIANS > 0.05)))
    errors[:first] = errors[first] * (_RADIANS[:first] / _RADIANS[first]) ** (2 * order + 1)
    # Past the highest frequency no wave travels at all.
    return np.asarray(np.log(np.where(highest_frequency(order) > _RADIANS, errors.clip(min=1e-300), np.pi)))
