"""The high-accuracy propagator: Taylor stepping of ψ' = Aψ + χ on the sparse network."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from math import ceil, inf

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, Signal, norm_bound
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Problem

_SOURCE_DEGREE = 9
_MOST_HALVINGS = 30
_REACH = 3.0  # ‖A‖ × step: longer steps need fewer products, and lose e^reach to rounding


def propagate(
    problem: Problem,
    times: Iterable[float],
    tolerance: float = 1e-10,
    *,
    start: tuple[float, Array] | None = None,
) -> Iterator[Array]:
    """ψ at each of the increasing `times`, to about `tolerance` × (‖ψ(0)‖ + ‖χ‖_L1).

    `start` is a time and the state then, to go on from.

    >>> from feosc.network import Network
    >>> oscillator = Problem(Network([1.0], [[1.0]], [[1.0]]), np.pi, initial=np.array([1.0, 0.0]))
    >>> [state.round(9) + 0.0 for state in propagate(oscillator, [np.pi / 2, np.pi])]
    [array([0., 1.]), array([-1.,  0.])]
    """
    now, state = start or (0.0, problem.start)
    network = problem.network
    stepper = (
        _Changing(problem, network, tolerance) if isinstance(network, ChangingNetwork) else _Steady(problem, tolerance)
    )
    for time in times:
        if time < now:
            raise InputError(f"times must increase from 0, and {time:g} follows {now:g}")
        if time > now:
            state = stepper.advance(state, now, time)
        if not np.isfinite(state).all():
            raise FloatingPointError(f"the state stopped being finite before {time:g} s")
        now = time
        yield state


class _Steady:
    """Steps of a constant network. Within a step each wavelet is a polynomial, which the series integrates exactly."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        network = problem.network_at(0.0)
        self.generator = network.generator()
        self.wavelets: Sequence[Signal] = [drive.wavelet for drive in problem.drives]
        patterns = np.reshape([network.metric * drive.pattern for drive in problem.drives], (-1, network.size))
        self.patterns = sp.csr_array(patterns.T)
        self.duration, self.tolerance = problem.duration, tolerance
        self.longest = _REACH / (norm_bound(self.generator) or 1 / problem.duration)
        survey = np.linspace(0, problem.duration, 4097)
        self.peaks = np.array([abs(wavelet(survey)).max() for wavelet in self.wavelets])
        if self.wavelets:  # a longer step could pass over a short pulse without sampling it
            self.longest = min(self.longest, problem.duration / 128)

    def advance(self, state: Array, start: float, end: float) -> Array:
        count = ceil((end - start) / self.longest)
        for index in range(count):
            state = self._step(state, start + index * (end - start) / count, (end - start) / count)
        return state

    def _step(self, state: Array, time: float, step: float, depth: int = 0) -> Array:
        nodes, to_chebyshev, to_powers = _interpolation()
        times = time + step * nodes
        times[-1] = self.duration if np.isclose(times[-1], self.duration, rtol=1e-14, atol=0) else times[-1]
        values = np.reshape([wavelet(times) for wavelet in self.wavelets], (-1, len(nodes)))
        series = values @ to_chebyshev.T
        # The last Chebyshev terms measure the misfit; a piece of a kink may keep the whole step's share of the error.
        if depth < _MOST_HALVINGS and (abs(series[:, -2:]).sum(axis=1) > self.tolerance * 2**depth * self.peaks).any():
            halfway = self._step(state, time, step / 2, depth + 1)
            return self._step(halfway, time + step / 2, step / 2, depth + 1)
        powers = series @ to_powers.T
        term, total, order = state, state.copy(), 0
        negligible = max(self.tolerance * step / self.duration, 1e-17)
        while order < len(nodes) * bool(self.wavelets) or np.linalg.norm(term) > negligible * np.linalg.norm(total):
            slope = self.generator @ term
            if self.wavelets and order < len(nodes):
                slope += self.patterns @ powers[:, order]
            order += 1
            term = slope * (step / order)
            total += term
        return total


@cache
def _interpolation() -> tuple[Array, Array, Array]:
    """Chebyshev nodes on [0, 1], and the matrices from values to Chebyshev terms and from those to powers."""
    size = _SOURCE_DEGREE + 1
    nodes = np.polynomial.chebyshev.chebpts2(size)
    to_powers = np.zeros((size, size))
    for degree in range(size):
        shifted = np.polynomial.Chebyshev.basis(degree, domain=[0, 1]).convert(kind=np.polynomial.Polynomial)
        to_powers[: degree + 1, degree] = shifted.coef
    return (nodes + 1) / 2, np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _SOURCE_DEGREE)), to_powers


class _Changing:
    """Steps of a changing network by an adaptive eighth-order Runge–Kutta method, one smooth piece at a time.

    It integrates momenta and extensions, y = B^−½ ψ, whose equation holds no derivative of the materials.
    """

    def __init__(self, problem: Problem, network: ChangingNetwork, tolerance: float) -> None:
        self.problem, self.network, self.tolerance = problem, network, max(tolerance, 1e-13)
        survey = np.linspace(0, problem.duration, 1025)
        metric = network.at(0.0).metric
        pushes = (
            np.linalg.norm(metric * d.pattern) * np.trapezoid(abs(d.wavelet(survey)), survey) for d in problem.drives
        )
        size = np.linalg.norm(problem.start) + sum(pushes) or 1.0
        self.floor = self.tolerance * size / np.sqrt(len(metric)) / np.where(metric > 0, metric, 1.0)
        self.longest = min(network.time_scale / 8, problem.duration / 128 if problem.drives else inf)

    def advance(self, state: Array, start: float, end: float) -> Array:
        from scipy.integrate import DOP853

        metric = self.network.at(start).metric
        held = np.divide(state, metric, out=np.zeros_like(state), where=metric > 0)
        for first, last in self.network.pieces(start, end):
            method = DOP853(self._slope, first, held, last, self.longest, self.tolerance, self.floor)
            while method.status == "running":
                method.step()
            if method.status == "failed":
                raise FloatingPointError(f"the state could not be followed beyond {method.t:g} s")
            held = method.y
        return held * self.network.at(end).metric

    def _slope(self, time: float, held: Array) -> Array:
        network = self.network.at(time)
        velocity, forces = network.physical_state(held * network.metric)
        stretching = network.topology @ velocity
        pull = network.topology.T @ (forces.sum(axis=0) + network.viscosity * stretching)
        extensions = held[network.n_masses :].reshape(forces.shape)
        slope = np.concatenate([-pull, (stretching - network.rates * extensions).ravel()])
        for drive in self.problem.drives:
            slope += drive.pattern * drive.wavelet(np.array([time]))[0]
        return slope * (network.metric > 0)
