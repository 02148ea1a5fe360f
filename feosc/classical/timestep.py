"""Leapfrog's time step: below the stability limit, and short enough for the accuracy that was asked."""

from dataclasses import dataclass, replace
from math import ceil, sqrt

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, warn
from feosc.fem import Model
from feosc.fem.sampling import Sampling

MOST_STEPS = 100_000_000
_SAFETY = 0.94  # Lanczos approaches the highest frequency from below, to about 0.2%
_MOST_RADIANS = 0.3  # of the dominant frequency in one step


@dataclass(frozen=True)
class Timing:
    """The steps of a leapfrog run. A checkpoint stores these fields by name.

    Attributes:
        steps, step: how many steps of what length reach the duration.
        limit: the longest step that is stable.
        tail: see `tail_steps`.
        rate_factor: see `rate_factor`.
    """

    steps: int
    step: float
    limit: float
    tail: int
    rate_factor: float

    @classmethod
    def of(cls, model: Model, steps: int, limit: float) -> "Timing":
        """The timing that reaches a model's duration in so many steps."""
        step = model.case.duration / steps
        return cls(steps, step, limit, tail_steps(model, steps), rate_factor(model, step))

    @property
    def total(self) -> int:
        """Steps in all."""
        return self.steps + self.tail


def choose_timing(sampling: Sampling, limit: float, fractions: FloatArray) -> Timing:
    """The case's own step if it is within the stability `limit`, or else the longest that is accurate.

    A chosen number of steps is rounded up to a multiple of the samples. That puts those at exact times, and keeps the
    step the same whatever the numbering of the mesh and the number of processes. `fractions` are for `accurate_step`.
    """
    model = sampling.model
    duration, solver = model.case.duration, model.case.solver
    if solver.time_step is not None and solver.time_step > limit:
        raise InputError(f"solver: time_step = {solver.time_step:g} s is unstable; this model's limit is {limit:.4g} s")
    for_changes = step_for_changes(model, solver.tolerance)
    step = solver.time_step or min(_SAFETY * limit, accurate_step(model, fractions, solver.tolerance), for_changes)
    if step > 10 * for_changes:
        warn(f"time_step = {step:g} s is too long to follow the changing materials; they need {for_changes:.2g} s")
    steps = duration / step
    if steps > MOST_STEPS:
        raise InputError(
            f"the run needs {steps:.3g} steps of {step:.3g} s, and the limit is {MOST_STEPS:,}; "
            "check the duration, the units of the mesh and its smallest cells"
        )
    if solver.time_step is None:
        samples = replace(sampling, steps=steps).samples
        steps = samples * ceil(steps / samples)
    return Timing.of(model, ceil(steps * (1 - 1e-12)), limit)


def tail_steps(model: Model, steps: int) -> int:
    """The steps past the duration that give the seismograms' transform room. The last energies need one."""
    return ceil(12 + 3 * steps ** (1 / 3)) if model.case.receivers or model.case.output.peaks else 1


def rate_factor(model: Model, step: float) -> float:
    """What to multiply rates and dashpots by, so that they are right at the sources' central frequency.

    The trapezoidal rule makes each look smaller by cos(ω step/2).
    """
    sine = min(1.1 * np.pi * float(np.mean(model.frequencies)) * step, 0.5)
    return float(1 / np.sqrt(1 - sine**2))


def step_for_changes(model: Model, tolerance: float) -> float:
    """The longest step at which leapfrog's samples of changing materials keep the wave's phase within a tolerance.

    A change of the factors' logarithms by v is placed up to half a step wrongly, which costs ω v step/2. If it is
    smooth over a time w that is longer than the step, it costs only about ω v step²/12w.
    """
    duration = model.case.duration
    steps = duration * np.geomspace(1, 0.1 / MOST_STEPS, 600)
    errors = np.zeros(len(steps))
    for member in model.members:
        if member.medium.changing:
            timeline = member.medium.timeline(duration)
            misplaced = steps[:, None] * np.minimum(1 / 2, steps[:, None] / (12 * np.diff(timeline.edges)))
            errors = np.maximum(errors, misplaced @ timeline.variations.max(axis=0))
    accurate = steps[2 * np.pi * model.timing_frequency * errors <= tolerance]
    return float(accurate.max(initial=steps[-1])) if errors.any() else np.inf


def accurate_step(model: Model, fractions: FloatArray, tolerance: float) -> float:
    """The longest step whose estimated relative error is within a tolerance. Stability is not looked at.

    The transforms take leapfrog's dispersion out of seismograms. What remains there is the rates' error away from the
    central frequency, of about (ω step)²/8, which changes the phase by up to 1/2πQ of that for each radian travelled.
    Energies are not transformed: their phase error is (ω step)²/24 a radian, and their size is off by 0.4 (ω step)².

    Args:
        fractions: for each of `model.relaxation.rates`, the largest share of an unrelaxed modulus that its body has.
    """
    case, rates, first = model.case, model.relaxation.rates, model.members[0]
    omega = 2 * np.pi * model.timing_frequency
    inverse_q = float(fractions @ (rates * omega / (rates**2 + omega**2)))
    absorbing = bool(case.sponges) or len(first.boundary_facets["absorbing"]) > 0
    lifetime = case.duration
    if absorbing or case.has_pml:  # a wave has left after crossing the model about twice
        diagonal = np.linalg.norm(np.ptp(model.mesh.bounds, axis=1))
        lifetime = min(lifetime, float(2 * diagonal / first.medium.material_map.slowest.min()))
    radians = omega * lifetime

    # The error in units of (ω step)².
    error = min(radians * inverse_q, 4.0) / (16 * np.pi)  # beyond 4Q radians the wave has died away
    if absorbing:  # the boundary's dashpots share the rates' error, and reflect half of it
        error += 1 / 16
    if case.initial:  # a pulse's spectrum reaches further above its dominant frequency than a wavelet's
        error += 8 * radians / 24
    elif first.medium.changing:  # the transforms hold only for steady materials
        error += 2 * radians / 24
    elif case.subspaces:
        error += radians / 24 / 5 + 0.4
    return min(_MOST_RADIANS, sqrt(tolerance / max(error, 1e-30))) / omega
