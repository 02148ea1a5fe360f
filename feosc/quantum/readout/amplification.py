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


@dataclass(frozen=True, eq=False)
class Amplified:
    """|ψ(T)⟩ as the amplified circuit leaves it on success, read from the simulator's state vector.

    Attributes:
        state: of norm 1, (N,) or (members, N) with the factors √p_m.
        iterations: Grover iterations, chosen from a measured estimate of ‖ψ(T)‖.
        success_probability: of the amplified circuit.
        queries: to U_H and U_L in that circuit.
    """

    state: FloatArray
    iterations: int
    success_probability: float
    queries: int


def amplify(
    problem: Problem | Ensemble, *, backend: Backend, options: Options = DEFAULTS, oracles: Oracles | None = None
) -> Amplified:
    """Prepare ψ(T)/‖ψ(T)‖ to within `options.epsilon`, with probability at least 1 − `options.failure_probability`.

    Both the number of iterations and the accuracy that LCHS needs depend on ‖ψ(T)‖, so that is measured first.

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
    options = replace(options, readout="statevector")
    for attempt in range(1, 9):
        # The norm is wanted to a fifth of itself. Look for it on ever finer scales, relative to the largest possible.
        guess = 4.0**-attempt
        rough = Simulation.of(problem, replace(options, epsilon=guess / 8), oracles=oracles)
        evolved = next(evolved_states(rough, backend, random))
        reference = rough.plan.scales.reference
        ratio = evolved.scale / reference
        trial = evolved.subspace("total", rough.model.masks["total"])
        found = amplitude_estimation(trial, (guess / ratio) ** 2, options.failure_probability / 2**attempt)
        low = ratio * math.sqrt(found.low) - guess / 8
        high = ratio * math.sqrt(found.high) + guess / 8
        if high <= 1.5 * low:
            break
    else:
        raise InputError("the evolved state is too faint to amplify; shorten the duration")
    # Normalising a vector at most doubles its relative error.
    simulation = Simulation.of(problem, replace(options, epsilon=options.epsilon * min(low, 1) / 2), oracles=oracles)
    evolved = next(evolved_states(simulation, backend, random))
    angle = math.asin(min((low + high) / 2 * reference / evolved.scale, 1.0))
    iterations = int(math.pi / (4 * angle))
    amplitudes = evolved.amplified(iterations)
    size = float(np.linalg.norm(amplitudes))
    state = amplitudes / size if isinstance(problem, Ensemble) else amplitudes[0] / size
    return Amplified(state, iterations, size**2, (2 * iterations + 1) * simulation.plan.queries)
