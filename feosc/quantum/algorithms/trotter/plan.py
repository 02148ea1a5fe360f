"""The time step of the product formula, and the estimate of its error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.network import Ensemble, Network, Problem
from feosc.quantum.algorithms.simulation import checked_times
from feosc.quantum.algorithms.trotter.splitting import Move, Splitting, apply
from feosc.quantum.algorithms.walk.timing import steps_that_meet
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Options

_MOST_ENTRIES = 1000
_MOST_STEPS = 100_000
_USE_LCHS = 'use algorithm = "lchs"'


@dataclass(frozen=True, eq=False)
class Trotter:
    """A problem's duration, cut into `steps` of a product formula."""

    problem: Problem
    splitting: Splitting
    steps: int

    @property
    def network(self) -> Network:
        return self.problem.network_at(0.0)

    @property
    def time_step(self) -> float:
        """In seconds."""
        return self.problem.duration / self.steps

    @property
    def scale(self) -> float:
        """‖ψ(0)‖, which is ψ over the circuit's amplitudes."""
        return float(np.linalg.norm(self.problem.start))

    def moves(self, step: int) -> Iterator[Move]:
        """Those that take ψ from time 0 to the end of this many steps."""
        return self.splitting.moves(self.time_step, step)

    @cached_property
    def estimated_error(self) -> float:
        """Of ψ over ‖ψ(0)‖, for the worst state. It is no bound.

        Halving the step gives the error of a pair of steps, and of a last step on its own. These are added up as if
        none cancelled or decayed.
        """

        def change_on_halving(steps: int) -> float:
            identity = np.eye(self.network.size)
            coarse = apply(self.splitting.moves(self.time_step, steps), identity)
            fine = apply(self.splitting.moves(self.time_step / 2, 2 * steps), identity)
            return float(np.linalg.norm(coarse - fine, 2))

        # The finer steps still have a quarter of the error.
        return 4 / 3 * (self.steps // 2 * change_on_halving(2) + change_on_halving(1))


def plan_trotter(
    problem: Problem | Ensemble, options: Options, times: Sequence[float] | None, oracles: Oracles | None
) -> tuple[Trotter, list[int]]:
    """The product formula to the duration, and the step that is nearest to each of the times."""
    problem = _checked(problem, options, oracles)
    fractions = checked_times(times, problem.duration) / problem.duration
    splitting = Splitting.of(problem.network_at(0.0))
    if options.time_step is None:
        steps = steps_that_meet(fractions, _fewest_steps(problem, splitting, options.state_error))
    else:
        steps = math.ceil(problem.duration / options.time_step * (1 - 1e-13))
    if steps > _MOST_STEPS:
        advice = "raise epsilon or time_step, or shorten the duration"
        raise InputError(f"the product formula needs {steps:.3g} steps, and the limit is {_MOST_STEPS:,}; {advice}")
    return Trotter(problem, splitting, steps), np.round(fractions * steps).astype(int).tolist()


def _fewest_steps(problem: Problem, splitting: Splitting, error: float) -> int:
    """The estimate holds only for steps in which nothing turns far, so the search begins with those."""
    fastest = abs(problem.network_at(0.0).generator()).sum(axis=1).max()
    steps = max(math.ceil(problem.duration * fastest / 2), 1)
    while steps <= _MOST_STEPS:
        excess = Trotter(problem, splitting, steps).estimated_error / error
        if excess <= 1:
            break
        steps = max(math.ceil(steps * math.sqrt(excess)), steps + 1)
    return steps


def _checked(problem: Problem | Ensemble, options: Options, oracles: Oracles | None) -> Problem:
    """The problem itself, after refusing what the product formula cannot take."""
    if oracles is not None or options.encoding not in ("compact", "auto"):
        raise InputError("the product formula has no block encoding; leave out encoding and oracles")
    if isinstance(problem, Ensemble):
        raise InputError(f"the product formula cannot take an ensemble; {_USE_LCHS}")
    network = problem.network
    if not isinstance(network, Network):
        raise InputError(f"the product formula cannot take materials that change with time; {_USE_LCHS}")
    if (network.viscosity < 0).any() or (network.rates < 0).any():
        raise InputError(f"the product formula cannot take an active medium; {_USE_LCHS}")
    if problem.drives:
        raise InputError(f'the product formula takes an initial state and no source; {_USE_LCHS} or "walk"')
    if network.size > _MOST_ENTRIES:
        raise InputError(
            f"the product formula takes a qubit for each entry of the state, up to {_MOST_ENTRIES:,}, and this "
            f'network has {network.size:,}; {_USE_LCHS} or "walk"'
        )
    _require_motion(problem.start, network)
    return problem


def _require_motion(start: FloatArray, network: Network) -> None:
    if start[network.metric == 0].any():
        raise InputError("the initial state must be zero on bodies that have no stiffness")
    if not start.any():
        raise InputError("nothing moves: give an initial state")
