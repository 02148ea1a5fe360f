"""The steps of a walk that is to be read at given times."""

import math
from collections.abc import Sequence

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.network import Ensemble, Problem
from feosc.quantum.algorithms.simulation import checked_times
from feosc.quantum.algorithms.walk.plan import Walk, steady_problem, walk_encoder
from feosc.quantum.encodings import Oracles
from feosc.quantum.encodings.topology import TopologyEncoder
from feosc.quantum.options import Options

MOST_STEPS = 1_000_000


def plan_walk(
    problem: Problem | Ensemble, options: Options, times: Sequence[float] | None, oracles: Oracles | None
) -> tuple[Walk, list[int]]:
    """The walk to the duration, and the step that is nearest to each of the times."""
    if oracles is not None:
        raise InputError("the walk needs T̂ on its own, and oracles hold H and L; leave them out, or use LCHS")
    problem = steady_problem(problem)
    encoder = walk_encoder(problem, options.encoding)
    fractions = checked_times(times, problem.duration) / problem.duration
    steps = fewest_steps(encoder, problem.duration, options.time_step)
    if options.time_step is None:
        steps = steps_that_meet(fractions, steps)
    walk = Walk.of(problem, encoder, problem.duration / steps, steps)
    return walk, np.round(fractions * steps).astype(int).tolist()


def fewest_steps(encoder: TopologyEncoder, duration: float, time_step: float | None) -> int:
    """For steps no longer than `time_step`, or with None than the encoding's limit 2/α."""
    limit = 2 / encoder.least_alpha
    if time_step is not None and time_step > limit:
        raise InputError(f"time_step = {time_step:g} s is too long for the walk, whose limit here is {limit:.4g} s")
    steps = math.ceil(duration / (time_step or limit) * (1 - 1e-13))
    if steps > MOST_STEPS:
        raise InputError(f"the walk needs {steps:.3g} steps, and the limit is {MOST_STEPS:,}; shorten the duration")
    return steps


def steps_that_meet(fractions: FloatArray, least: int) -> int:
    """The fewest steps that meet all these fractions of the duration, if that is not many more than the `least`."""
    for steps in range(least, 2 * max(least, len(fractions)) + 1):
        if np.allclose(fractions * steps, np.round(fractions * steps), rtol=0, atol=1e-9):
            return steps
    return least
