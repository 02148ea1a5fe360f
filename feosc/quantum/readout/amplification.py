"""The normalised evolved state, by amplitude amplification."""

import math
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.network import Ensemble, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.backends.evolving import evolved_states
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Backend, Options, require_backend
from feosc.quantum.readout.estimation import amplitude_estimation
from feosc.quantum.readout.fixed_point import FixedPoint
from feosc.quantum.readout.phase_estimation import phase_estimation


@dataclass(frozen=True, eq=False)
class Amplified:
    """|ψ(T)⟩ as the amplified circuit leaves it on success, read from the state vector of Aer or the emulator.

    Attributes:
        state: of norm 1, (N,) or (members, N) with the factors √p_m, and without its global phase.
        iterations: of fixed-point amplification, chosen from an estimate of ‖ψ(T)‖.
        success_probability: of the amplified circuit.
        queries: to U_H and U_L in that circuit.
        backend: that made it. The emulator runs no circuit, and draws the estimate's shots from their exact odds.
        estimation_preparations, estimation_queries: what the estimate of ‖ψ(T)‖ took beforehand, in all its shots.
    """

    state: FloatArray
    iterations: int
    success_probability: float
    queries: int
    backend: Backend | None = None
    estimation_preparations: int = 0
    estimation_queries: int = 0

    @property
    def total_queries(self) -> int:
        """Of the estimate and of one run of the amplified circuit. Each further copy of the state takes `queries`."""
        return self.estimation_queries + self.queries


def amplify(
    problem: Problem | Ensemble, *, backend: Backend, options: Options = DEFAULTS, oracles: Oracles | None = None
) -> Amplified:
    """Prepare ψ(T)/‖ψ(T)‖ to within `options.epsilon`, with probability at least 1 − `options.failure_probability`.

    Both the number of iterations and the accuracy that LCHS needs depend on ‖ψ(T)‖, so that is estimated first: by
    phase estimation if `options.readout` asks for it, and otherwise by iterative amplitude estimation.

    Args:
        problem: what is to be evolved, to its duration T.
        backend: "aer" or "emulator".
        options: the accuracy and the construction. The algorithm must be "lchs".
        oracles: a prebuilt encoding of the problem's network, in place of `options.encoding`.
    """
    require_backend(backend)
    if options.algorithm != "lchs":
        raise InputError(f"amplification needs one coherent LCHS circuit, and the algorithm is {options.algorithm!r}")
    random = np.random.default_rng(options.seed)
    failure = options.failure_probability / 2  # for the estimate of the norm, and as much for the amplified circuit
    norm = _estimate_norm(problem, backend, options, oracles, failure, random)
    # Normalising a vector at most doubles its relative error.
    epsilon = options.epsilon * min(norm.least, 1) / 2
    simulation = Simulation.of(problem, replace(options, readout="statevector", epsilon=epsilon), oracles=oracles)
    evolved = next(evolved_states(simulation, backend, random))
    plan = FixedPoint.of((norm.least - epsilon) * simulation.plan.scales.reference / evolved.scale, failure)
    amplitudes = evolved.amplified(plan)
    size = float(np.linalg.norm(amplitudes))
    return Amplified(
        state=amplitudes / size if isinstance(problem, Ensemble) else amplitudes[0] / size,
        iterations=plan.iterations,
        success_probability=size**2,
        queries=plan.preparations * simulation.plan.queries,
        backend=backend,
        estimation_preparations=norm.preparations,
        estimation_queries=norm.queries,
    )


@dataclass(frozen=True)
class _NormEstimate:
    """A lower bound on ‖ψ(T)‖/(‖ψ(0)‖ + ‖χ‖_L1), and what its shots cost."""

    least: float
    preparations: int
    queries: int


def _estimate_norm(
    problem: Problem | Ensemble,
    backend: Backend,
    options: Options,
    oracles: Oracles | None,
    failure: float,
    random: np.random.Generator,
) -> _NormEstimate:
    """To a fifth of itself. Look for it on ever finer scales, relative to the largest possible."""
    preparations, queries = 0, 0
    for attempt in range(1, 9):
        guess = 4.0**-attempt
        rough = Simulation.of(problem, replace(options, readout="statevector", epsilon=guess / 8), oracles=oracles)
        evolved = next(evolved_states(rough, backend, random))
        ratio = evolved.scale / rough.plan.scales.reference
        everything = rough.model.masks["total"]
        accuracy = (guess / ratio) ** 2, failure / 2**attempt
        if options.readout == "phase-estimation":
            found = phase_estimation(evolved.subspace_phase("total", everything), *accuracy)
        else:
            found = amplitude_estimation(evolved.subspace("total", everything), *accuracy)
        preparations += found.preparations
        queries += found.preparations * rough.plan.queries
        low = ratio * math.sqrt(found.low) - guess / 8
        high = ratio * math.sqrt(found.high) + guess / 8
        if high <= 1.5 * low:
            return _NormEstimate(low, preparations, queries)
    raise InputError("the evolved state is too faint to amplify; shorten the duration")
