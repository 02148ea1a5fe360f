"""The high-accuracy propagator: Taylor stepping of ψ' = Aψ + χ on the sparse network."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray, Signal, norm_bound
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Problem
from feosc.timeline import scan_wavelets

_SOURCE_DEGREE = 9
_MOST_HALVINGS = 30
_REACH = 3.0  # ‖A‖ × step: longer steps need fewer products, and lose e^reach to rounding


def propagate(
    problem: Problem,
    times: Iterable[float],
    tolerance: float = 1e-10,
    *,
    start: tuple[float, FloatArray] | None = None,
) -> Iterator[FloatArray]:
    """ψ at each of the increasing `times`, to about `tolerance` × (‖ψ(0)‖ + ‖χ‖_L1).

    `start` is a time and the state then, to go on from.

    >>> from feosc.network import Network
    >>> oscillator = Problem(Network([1.0], [[1.0]], [[1.0]]), np.pi, initial=np.array([1.0, 0.0]))
    >>> [state.round(9) + 0.0 for state in propagate(oscillator, [np.pi / 2, np.pi])]
    [array([0., 1.]), array([-1.,  0.])]
    """
    now, state = start or (0.0, problem.start)
    stepper: _Steady | _Changing
    if isinstance(problem.network, ChangingNetwork):
        stepper = _Changing(problem, problem.network, tolerance)
    else:
        stepper = _Steady(problem, tolerance)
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
        self.longest_step = _REACH / (norm_bound(self.generator) or 1 / problem.duration)
        self.peaks: FloatArray = np.zeros(0)
        self.cuts: FloatArray = np.zeros(0)
        if self.wavelets:
            self.longest_step = min(self.longest_step, problem.duration / 128)
            # A step could pass over a brief pulse without sampling it, so steps end at its edges.
            timeline = scan_wavelets(self.wavelets, problem.duration)
            self.peaks = timeline.peaks
            self.cuts = timeline.fine_edges(self.longest_step)

    def advance(self, state: FloatArray, start: float, end: float) -> FloatArray:
        for first, last in _pieces(start, end, self.cuts):
            count = ceil((last - first) / self.longest_step)
            for index in range(count):
                state = self._step(state, first + index * (last - first) / count, (last - first) / count)
        return state

    def _step(self, state: FloatArray, time: float, step: float, depth: int = 0) -> FloatArray:
        nodes, to_chebyshev, to_powers = _interpolation()
        times = time + step * nodes
        if np.isclose(times[-1], self.duration, rtol=1e-14, atol=0):
            times[-1] = self.duration  # a user's wavelet may be known no further
        values = np.reshape([wavelet(times) for wavelet in self.wavelets], (-1, len(nodes)))
        series = values @ to_chebyshev.T
        # The last Chebyshev terms measure the misfit; a piece of a kink may keep the whole step's share of the error.
        misfits = abs(series[:, -2:]).sum(axis=1)
        if depth < _MOST_HALVINGS and (misfits > self.tolerance * 2**depth * self.peaks).any():
            halfway = self._step(state, time, step / 2, depth + 1)
            return self._step(halfway, time + step / 2, step / 2, depth + 1)
        return self._taylor_sum(state, step, series @ to_powers.T)

    def _taylor_sum(self, state: FloatArray, step: float, powers: FloatArray) -> FloatArray:
        """The state a step later, for wavelets with these coefficients (W, degree + 1) of the powers of t/step."""
        source_terms = powers.shape[1] if self.wavelets else 0
        negligible = max(self.tolerance * step / self.duration, 1e-17)
        term, total = state, state.copy()
        order = 0
        while order < source_terms or np.linalg.norm(term) > negligible * np.linalg.norm(total):
            slope = self.generator @ term
            if order < source_terms:
                slope += self.patterns @ powers[:, order]
            order += 1
            term = slope * (step / order)
            total += term
        return total


def _pieces(start: float, end: float, cuts: FloatArray) -> Iterator[tuple[float, float]]:
    """The intervals into which the `cuts` divide the times from `start` to `end`."""
    return pairwise([start, *cuts[(cuts > start) & (cuts < end)].tolist(), end])


@cache
def _interpolation() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Chebyshev nodes on [0, 1], and the matrices from values to Chebyshev terms and from those to powers."""
    size = _SOURCE_DEGREE + 1
    nodes = np.polynomial.chebyshev.chebpts2(size)
    to_powers = np.zeros((size, size))
    for degree in range(size):
        shifted = np.polynomial.Chebyshev.basis(degree, domain=[0, 1]).convert(kind=np.polynomial.Polynomial)
        to_powers[: degree + 1, degree] = shifted.coef
    to_chebyshev = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _SOURCE_DEGREE))
    return (nodes + 1) / 2, to_chebyshev, to_powers


class _Changing:
    """Steps of a changing network by an adaptive eighth-order Runge–Kutta method, one smooth piece at a time.

    It integrates momenta and extensions, y = B^−½ ψ, whose equation holds no derivative of the materials.
    """

    def __init__(self, problem: Problem, network: ChangingNetwork, tolerance: float) -> None:
        self.problem, self.network = problem, network
        self.tolerance = max(tolerance, 1e-13)
        self.cuts = network.timeline(problem.duration).edges
        if problem.drives:
            wavelets = [drive.wavelet for drive in problem.drives]
            self.cuts = np.union1d(self.cuts, scan_wavelets(wavelets, problem.duration).edges)
        times = np.union1d(np.linspace(0, problem.duration, 1025), self.cuts)
        metric = network.at(0.0).metric
        from_sources = sum(
            np.linalg.norm(metric * drive.pattern) * np.trapezoid(abs(drive.wavelet(times)), times)
            for drive in problem.drives
        )
        size = (np.linalg.norm(problem.start) + from_sources) or 1.0
        self.absolute_tolerance = self.tolerance * size / np.sqrt(len(metric)) / np.where(metric > 0, metric, 1.0)

    def advance(self, state: FloatArray, start: float, end: float) -> FloatArray:
        from scipy.integrate import DOP853

        metric = self.network.at(start).metric
        y = np.divide(state, metric, out=np.zeros_like(state), where=metric > 0)
        for first, last in _pieces(start, end, self.cuts):
            method = DOP853(self._slope, first, y, last, rtol=self.tolerance, atol=self.absolute_tolerance)
            while method.status == "running":
                method.step()
            if method.status == "failed":
                raise FloatingPointError(f"the state could not be followed beyond {method.t:g} s")
            y = method.y
        return y * self.network.at(end).metric

    def _slope(self, time: float, y: FloatArray) -> FloatArray:
        network = self.network.at(time)
        velocity, forces = network.physical_state(y * network.metric)
        extension_rates = network.topology @ velocity
        pull = network.topology.T @ (forces.sum(axis=0) + network.viscosity * extension_rates)
        extensions = y[network.n_masses :].reshape(forces.shape)
        slope = np.concatenate([-pull, (extension_rates - network.rates * extensions).ravel()])
        for drive in self.problem.drives:
            slope += drive.pattern * drive.wavelet(np.array([time]))[0]
        return np.where(network.metric > 0, slope, 0.0)
