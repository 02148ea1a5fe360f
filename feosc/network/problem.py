"""What a backend is asked to solve: a network, its start, its sources and a duration."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from feosc.arrays import BoolArray, FloatArray, Signal
from feosc.errors import InputError
from feosc.network.changing import ChangingNetwork
from feosc.network.network import Network


@dataclass(frozen=True, eq=False)
class Drive:
    """A source b(t) = `pattern` × `wavelet`(t).

    Attributes:
        pattern: (N,) forces b₀ on the masses, then extension rates b_c on the bodies; see `Network.stack`.
        wavelet: times (any shape) -> values.
    """

    pattern: FloatArray
    wavelet: Signal


@dataclass(frozen=True, eq=False)
class Problem:
    """ψ' = −(iH + L)ψ + χ from time 0 to `duration`.

    Attributes:
        network: constant or changing.
        duration: in seconds.
        initial: (N,) the real energy state ψ(0); see `Network.energy_state`. None is rest.
        drives: the sources.
        subspaces: name -> (N,) mask whose energy is wanted; see `Network.subspace`.
        probes: name -> (N,) weights on the physical state [v; f] whose weighted sum is wanted.
    """

    network: Network | ChangingNetwork
    duration: float
    _: KW_ONLY
    initial: FloatArray | None = None
    drives: Sequence[Drive] = ()
    subspaces: Mapping[str, BoolArray] = field(default_factory=dict)
    probes: Mapping[str, FloatArray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.duration < np.inf:
            raise InputError(f"duration must be a positive number of seconds, not {self.duration}")
        size = self.network_at(0.0).size
        vectors = {"initial": self.start, **{f"drive {n}": drive.pattern for n, drive in enumerate(self.drives)}}
        for name, vector in [*vectors.items(), *self.subspaces.items(), *self.probes.items()]:
            if np.shape(vector) != (size,) or not np.isfinite(vector).all():
                raise InputError(f"{name} must be {size} finite numbers, one for each entry of the network's state")

    @property
    def start(self) -> FloatArray:
        """(N,) ψ(0)."""
        return np.zeros(self.network_at(0.0).size) if self.initial is None else np.asarray(self.initial, dtype=float)

    def network_at(self, time: float) -> Network:
        """The network's tables at one time."""
        return self.network if isinstance(self.network, Network) else self.network.at(time)

    def source(self, time: float) -> FloatArray:
        """(N,) χ = B^½ b at a `time` in seconds."""
        metric = self.network_at(time).metric
        terms = (drive.pattern * drive.wavelet(np.array([time]))[0] for drive in self.drives)
        return metric * sum(terms, np.zeros_like(metric))

    def energy_masks(self) -> dict[str, BoolArray]:
        """The masks of `total`, `kinetic` and `potential`, then the subspaces."""
        network = self.network_at(0.0)
        kinetic = network.stack(masses=1.0) > 0
        named = {name: np.asarray(mask, dtype=bool) for name, mask in self.subspaces.items()}
        return {"total": np.ones_like(kinetic), "kinetic": kinetic, "potential": ~kinetic, **named}


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Weighted realisations of one problem: the same topology, bodies, duration and subspace names.

    Attributes:
        members: the realisations.
        weights: positive, and normalised by `probabilities`.
    """

    members: Sequence[Problem]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        if not self.members or len(self.members) != len(self.weights) or not all(w > 0 for w in self.weights):
            raise InputError("an ensemble needs at least one member, and one positive weight for each")
        first = self.members[0]
        for index, member in enumerate(self.members):
            if _shape(member) != _shape(first):
                raise InputError(f"member {index} differs from member 0 in its size, duration or subspaces")

    @classmethod
    def of(cls, problem: "Problem | Ensemble") -> "Ensemble":
        """An ensemble as it is, or one problem as an ensemble of one."""
        return problem if isinstance(problem, Ensemble) else cls([problem], [1.0])

    @property
    def probabilities(self) -> FloatArray:
        """The weights, scaled to sum to 1."""
        return np.asarray(self.weights, dtype=float) / sum(self.weights)


def _shape(problem: Problem) -> tuple[object, ...]:
    """What the members of an ensemble have in common."""
    network = problem.network_at(0.0)
    return network.topology.shape, network.size, problem.duration, set(problem.subspaces)
