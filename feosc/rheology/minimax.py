"""Nonlinear minimax fitting: least squares for a start, then sequential quadratic programming on the error's peaks."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, minimize

from feosc.arrays import FloatArray, IntArray

# parameters (P,) -> residuals (n,) in the order in which they lie along the curve, and their Jacobian (n, P)
Misfit: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

_MOST_STEPS = 100
_CURVATURE_CORRECTIONS = 3
_EXCHANGES = 6
_SETTLED = 1.002  # the exchange ends when no residual exceeds those of the working set by more than this factor
_LONGEST_STEP = 1.0  # of a parameter (a logarithm) per unit of the preconditioned variables


def largest_residual(misfit: Misfit, parameters: FloatArray) -> float:
    """The largest residual in size; infinite where the model breaks down."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(abs(misfit(parameters)[0]).max(), nan=np.inf))


def root_mean_square(misfit: Misfit, parameters: FloatArray) -> float:
    """At the least-squares fit, this is a floor under the minimax error."""
    return float(np.sqrt(np.mean(misfit(parameters)[0] ** 2)))


def least_squares(misfit: Misfit, start: FloatArray) -> FloatArray:
    """The nearest minimum of the sum of squares."""
    parameters = start
    residuals, jacobian = misfit(start)
    damping = 0.3
    for _ in range(_MOST_STEPS):
        left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
        size = np.linalg.norm(residuals)
        while damping < 1e4 and size > 1e-14:
            inverse = (right.T * (singular / (singular**2 + (damping * size) ** 2))) @ left.T
            step = straight = -inverse @ residuals
            with np.errstate(all="ignore"):
                # Levenberg–Marquardt, with each step bent to cancel the curvature of the narrow valley it follows.
                for _ in range(_CURVATURE_CORRECTIONS):
                    step = straight - inverse @ (misfit(parameters + step)[0] - residuals - jacobian @ step)
                trial = misfit(parameters + step)
                reached = np.linalg.norm(trial[0])
            if reached < size and abs(step).max() < 2 * _LONGEST_STEP and np.isfinite(trial[1]).all():
                break
            damping *= 3
        else:
            break
        parameters = parameters + step
        residuals, jacobian = trial
        damping /= 3
        if reached > 0.999 * size:
            break
    return parameters


def minimax(misfit: Misfit, start: FloatArray) -> FloatArray:
    """Parameters near `start` that make the largest residual least."""
    trials = _exchange(misfit, start, None, largest_residual(misfit, start))
    return min([start, *trials], key=lambda trial: largest_residual(misfit, trial))


def lowest_within(misfit: Misfit, start: FloatArray, index: int, tolerance: float) -> FloatArray:
    """Parameters that keep every residual within `tolerance`, as `start` does, with the one at `index` least."""
    level = max(largest_residual(misfit, start), 1e-3 * tolerance)
    while level < tolerance:
        level = min(3 * level, tolerance)  # in one leap, the search would leave the reach of its linearisation
        trials = _exchange(misfit, start, index, level / _SETTLED**2)
        allowed = [trial for trial in trials if largest_residual(misfit, trial) <= level]
        start = min([start, *allowed], key=lambda trial: trial[index])
    return start


def _exchange(misfit: Misfit, start: FloatArray, lowered: int | None, level: float) -> list[FloatArray]:
    """Solve on a working set of residuals, add the peaks that this raises, and repeat. Returns every iterate."""
    if level < 1e-13:
        return []
    residuals = misfit(start)[0]
    stride = max(1, len(residuals) // (5 * len(start)))
    working = np.union1d(_peaks(residuals), np.arange(0, len(residuals), stride))
    trials = [start]
    for _ in range(_EXCHANGES):
        with np.errstate(all="ignore"):
            trial = _solve(misfit, trials[-1], working, lowered, level)
        if not np.isfinite(largest_residual(misfit, trial)):
            break
        trials.append(trial)
        residuals = abs(misfit(trial)[0])
        if residuals.max() <= _SETTLED * residuals[working].max():
            break
        working = np.union1d(working, _peaks(residuals))
    return trials


def _peaks(residuals: FloatArray) -> IntArray:
    size = np.pad(abs(residuals), 1)
    return np.flatnonzero((size[1:-1] >= size[:-2]) & (size[1:-1] >= size[2:]))


def _solve(misfit: Misfit, start: FloatArray, rows: IntArray, lowered: int | None, level: float) -> FloatArray:
    """One SLSQP run over (z, e) with |residual| ≤ e × level, minimising e or, with e ≤ 1, one parameter."""
    # Sums of exponentials are ill-conditioned. In z, a unit step in any direction moves the residuals by `level`.
    _, singular, directions = np.linalg.svd(misfit(start)[1][rows], full_matrices=False)
    basis = directions.T / np.maximum(singular / (level * np.sqrt(len(rows))), 1 / _LONGEST_STEP)
    latest: dict[bytes, tuple[FloatArray, FloatArray]] = {}

    def margins(point: FloatArray) -> tuple[FloatArray, FloatArray]:
        if (key := point.tobytes()) not in latest:
            residuals, jacobian = (part[rows] / level for part in misfit(start + basis @ point[:-1]))
            slopes = jacobian @ basis
            latest.clear()
            latest[key] = (
                point[-1] + np.concatenate([residuals, -residuals]),
                np.column_stack([np.vstack([slopes, -slopes]), np.ones(2 * len(rows))]),
            )
        return latest[key]

    last = np.append(np.zeros(basis.shape[1]), 1.0)
    goal = last if lowered is None else np.append(basis[lowered] / np.linalg.norm(basis[lowered]), 0.0)
    unbounded = np.full(basis.shape[1], np.inf)
    bounds = Bounds(np.append(-unbounded, 0.0), np.append(unbounded, np.inf if lowered is None else 1.0))
    constraint: Any = {"type": "ineq", "fun": lambda point: margins(point)[0], "jac": lambda point: margins(point)[1]}

    def objective(point: FloatArray) -> tuple[float, FloatArray]:
        return float(goal @ point), goal

    options: Any = {"maxiter": 40, "ftol": 1e-4}
    found = minimize(objective, last, jac=True, method="SLSQP", bounds=bounds, constraints=constraint, options=options)
    return np.asarray(start + basis @ found.x[:-1])
