"""The walk's time step and its tables. The circuit, the emulator and the read-out all follow them.

Leapfrog with the trapezoidal rule keeps the masses' part a of ψ at whole steps, and the bodies' part b between them:

    (1 + ΔtΓ/2) a₊ = (1 − ΔtΓ/2) a − Δt T̂ᵀ b + Δt χ,        (1 + ΔtΛ/2) b₊ = (1 − ΔtΛ/2) b + Δt T̂ a + Δt χ.

With Δt = 2/α and T̂ = α A†B, the reflections 1 − 2 B G B† and 1 − 2 A F A† do exactly that in turn, where
G = (1 + ΔtΓ/2)⁻¹ and F = (1 + ΔtΛ/2)⁻¹. Each *half step* is one of them: the even ones on the masses, and the odd ones
on the bodies. Just before its reflection, a side's amplitudes are G⁻¹a or F⁻¹b.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import inv

from feosc.arrays import FloatArray, Signal, Sparse
from feosc.errors import InputError
from feosc.network import Ensemble, Network, Problem
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.planning.clock import sample
from feosc.quantum.encodings.choice import topology_encoder
from feosc.quantum.encodings.topology import TopologyEncoder, TopologyEncoding
from feosc.quantum.options import EncodingName

MASSES, BODIES = 0, 1  # the side on which a half step acts is its number modulo 2
BEFORE, AFTER = 0, 1  # the two moments, around a half step's reflection, at which the sources are added
# (wavelet, evenly spaced times from 0 or from half a step) -> the values that the walk feeds in at those times
Sampler: TypeAlias = Callable[[Signal, FloatArray], FloatArray]
TAIL = 1e-8  # of ‖χ‖_L1
_USE_LCHS = 'use algorithm = "lchs"'


def steady_problem(problem: Problem | Ensemble) -> Problem:
    """The problem itself, if it has one network that does not change."""
    if isinstance(problem, Ensemble):
        raise InputError(f"the walk cannot take an ensemble; {_USE_LCHS}, which holds all its members in one circuit")
    if not isinstance(problem.network, Network):
        raise InputError(f"the walk cannot take materials that change with time; {_USE_LCHS}")
    return problem


def walk_encoder(problem: Problem, encoding: EncodingName, *, arithmetic: bool = True) -> TopologyEncoder:
    """The encoding of T̂ for a steady problem, after refusing the networks that the walk cannot take."""
    network = problem.network_at(0.0)
    if (network.viscosity < 0).any() or (network.rates < 0).any():
        raise InputError(f"the walk cannot take an active medium, since each step must be a contraction; {_USE_LCHS}")
    if encoding.startswith("paper"):
        raise InputError(f"the walk cannot take the encoding {encoding!r}; leave it out, or {_USE_LCHS}")
    encoder = topology_encoder(network, encoding, arithmetic=arithmetic)
    if encoder is None:
        raise InputError(
            f"the walk cannot take dashpots between masses, as in a Kelvin–Voigt solid or, in the compact "
            f"encoding, on a slanted absorbing side; {_USE_LCHS}"
        )
    if not encoder.least_alpha:
        raise InputError(f"the walk needs a spring or a Maxwell body, and this network has none; {_USE_LCHS}")
    return encoder


@dataclass(frozen=True, eq=False)
class SourceTerm:
    """One wavelet's source on one side.

    Attributes:
        pattern: of norm 1, on that side's entries of ψ.
        amounts: (half steps,) Δt/2 × ‖χ‖ with its sign. The walk adds that much before a reflection, and again after.
    """

    side: int
    pattern: FloatArray
    amounts: FloatArray


@dataclass(frozen=True, eq=False)
class NearField:
    """The waves of the sources, solved classically until those have ended.

    Attributes:
        half_step: an even one, before whose reflection the circuit takes over.
        state: (N,) what it loads.
        error: bounds the error of that state, over its norm.
        entries: those of ψ that were stepped.
        amplitudes: gives the whole side of each half step from 0 on, as the walk would read it.
    """

    half_step: int
    state: FloatArray
    error: float
    entries: int
    amplitudes: Callable[[], Iterator[FloatArray]]


@dataclass(frozen=True, eq=False)
class Walk:
    """`steps` of leapfrog on a problem's network. It ends with half step 2 × steps + 1, which gives the last b.

    Attributes:
        first: the half step at which it starts. That is 1 for the response to an impulse on the bodies.
        near_field: if given, the walk starts from it, at its half step.
    """

    problem: Problem
    encoding: TopologyEncoding
    steps: int
    sources: Sequence[SourceTerm]
    first: int = MASSES
    near_field: NearField | None = None

    @classmethod
    def of(
        cls, problem: Problem, encoder: TopologyEncoder, time_step: float, steps: int, sampler: Sampler | None = None
    ) -> "Walk":
        """For a `time_step` within the encoder's limit.

        By default the wavelets are sampled as they are. A sampler must halve the value at time 0 itself.
        """
        joint = JointProblem.of(problem)
        if problem.start[joint.metric(0.0)[0] == 0].any():
            raise InputError("the initial state must be zero on bodies that have no stiffness")
        n_masses = problem.network_at(0.0).n_masses
        sources = []
        for wavelet, (pattern,) in zip(joint.wavelets, joint.patterns(0.0), strict=True):
            for side, part in enumerate(np.split(pattern, [n_masses])):
                norm = float(np.linalg.norm(part))
                if norm == 0:
                    continue
                times = time_step * (np.arange(steps + 1) + side / 2)
                values = sampler(wavelet, times) if sampler else _plain_samples(wavelet, times, problem.duration)
                amounts = np.zeros(2 * steps + 2)
                amounts[side::2] = time_step / 2 * norm * values
                if amounts.any():
                    sources.append(SourceTerm(side, part / norm, amounts))
        if not (sources or problem.start.any()):
            raise InputError("nothing moves: give an initial state, or a source that acts within the duration")
        return cls(problem, encoder.build(2 / time_step), steps, sources)

    def impulse_response(self) -> "Walk | None":
        """If this walk starts from rest and has a single source, the walk that starts from that source's pattern.

        It needs no reservoir, and so one qubit fewer. This walk's amplitudes are its own, convolved with `weights`.
        """
        if len(self.sources) != 1 or self.problem.start.any():
            return None
        (source,) = self.sources
        start = np.zeros(self.network.size)
        start[self.part(source.side)] = source.pattern
        impulse = Problem(self.network, self.problem.duration, initial=start)
        return Walk(impulse, self.encoding, self.steps, sources=(), first=source.side)

    def without_tails(self) -> "Walk":
        """With each wavelet ended where less than `TAIL` of it is left, so that later steps need no injection."""
        sources = []
        for source in self.sources:
            remaining = np.cumsum(abs(source.amounts[::-1]))[::-1]
            sources.append(replace(source, amounts=np.where(remaining > TAIL * remaining[0], source.amounts, 0.0)))
        return replace(self, sources=sources)

    @property
    def start(self) -> FloatArray:
        """(N,) the state that the circuit loads."""
        return self.near_field.state if self.near_field else self.problem.start

    @property
    def weights(self) -> FloatArray:
        """(half steps,) how much of the impulse response the single source starts at each half step."""
        return np.asarray(self.injections[:, BEFORE, 0] - self.injections[:, AFTER, 0])

    @property
    def network(self) -> Network:
        return self.problem.network_at(0.0)

    @property
    def time_step(self) -> float:
        """Δt = 2/α, in seconds."""
        return 2 / self.encoding.alpha

    @property
    def last(self) -> int:
        """The number of the last half step."""
        return 2 * self.steps + 1

    def part(self, side: int) -> slice:
        """One side's entries of ψ."""
        return slice(self.network.n_masses) if side == MASSES else slice(self.network.n_masses, None)

    @staticmethod
    def sign(half_step: int) -> int:
        """The sign with which a side holds ψ. Every whole step reverses it."""
        return -1 if (half_step + 1) // 2 % 2 else 1

    def relaxed(self, rates: FloatArray) -> FloatArray:
        """The eigenvalues 1/(1 + Δt rate/2) of G or of F."""
        return 1 / (1 + self.time_step / 2 * rates)

    @cached_property
    def relaxations(self) -> tuple[Sparse, Sparse]:
        """G and F."""
        network = self.network
        damping = network.dissipator()[: network.n_masses, : network.n_masses]
        on_masses = sp.lil_array(sp.diags_array(self.relaxed(damping.diagonal())))
        slanted = np.flatnonzero(np.diff(damping.indptr) > 1)  # masses that share a dashpot on a slanted boundary
        if len(slanted):
            block = sp.eye_array(len(slanted)) + self.time_step / 2 * damping[slanted][:, slanted]
            inverse = sp.coo_array(inv(sp.csc_array(block)))
            on_masses[slanted[inverse.row], slanted[inverse.col]] = inverse.data
        return sp.csr_array(on_masses), sp.diags_array(self.relaxed(network.rates.ravel()), format="csr")

    @cached_property
    def injections(self) -> FloatArray:
        """(half steps, 2, sources) what each source adds to the circuit's state before and after each reflection.

        The walk starts in the middle of half step 0 and ends in the middle of the last, so each of those has one.
        """
        if not self.sources:
            return np.zeros((self.last + 1, 2, 0))
        signs = np.resize([self.sign(half_step) for half_step in range(4)], self.last + 1)
        before = np.reshape([source.amounts for source in self.sources], (-1, self.last + 1)).T * signs[:, None]
        injections = np.stack([before, -before], axis=1)
        injections[0, BEFORE] *= 2
        injections[0, AFTER] = 0
        injections[-1, AFTER] = 0
        return injections

    @cached_property
    def loaded(self) -> FloatArray:
        """(half steps, 2) ‖ψ(0)‖ and the sizes of all the injections so far, that one included."""
        if not self.sources:  # a view, since a walk that is only counted may be very long
            return np.broadcast_to(np.linalg.norm(self.start), (self.last + 1, 2))
        sizes = abs(self.injections).sum(axis=2)
        return np.asarray(np.linalg.norm(self.start) + np.cumsum(sizes).reshape(sizes.shape))

    @property
    def reference(self) -> float:
        """‖ψ(0)‖ + ‖χ‖_L1, by the trapezoidal rule."""
        return float(self.loaded[-1, -1])

    def scale(self, half_step: int) -> float:
        """ψ over the circuit's amplitudes, when a half step is read."""
        return float(np.sqrt(self.loaded[half_step, BEFORE] * self.reference))


def _plain_samples(wavelet: Signal, times: FloatArray, duration: float) -> FloatArray:
    """A source acts for only the second half of the step around time 0."""
    (values,) = sample([wavelet], np.minimum(times, duration))
    return np.where(times == 0, values / 2, values)
