"""The tables that oracles are made from: each member's network, frozen at each time step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from feosc.arrays import BoolArray, FloatArray, Sparse
from feosc.network import ChangingNetwork, Network
from feosc.quantum.circuit import bits_for, padded
from feosc.quantum.encodings.arcs import SplitMatrix


@dataclass(frozen=True, eq=False)
class FrozenNetwork:
    """A network at one time.

    Attributes:
        network: its tables then.
        drift: (N,) the metric drift on the diagonal of its L, in 1/s.
    """

    network: Network
    drift: FloatArray

    @classmethod
    def of(cls, network: Network | ChangingNetwork, time: float = 0.0) -> "FrozenNetwork":
        """A `network` at a `time` in seconds."""
        if isinstance(network, Network):
            return cls(network, np.zeros(network.size))
        return cls(network.at(time), network.drift(time))

    @classmethod
    def across(cls, network: Network | ChangingNetwork, start: float, end: float) -> "FrozenNetwork":
        """A `network` in a jump from `start` to `end`. Its drift is the mean, whose exponential is the whole jump."""
        if isinstance(network, Network):
            return cls.of(network)
        return cls(network.at(end), (network.log_metric(start) - network.log_metric(end)) / (end - start))

    def slowed(self, factor: float) -> "FrozenNetwork":
        """The network whose H and L are smaller by a `factor`, and so takes that much longer for the same change."""
        if factor == 1:
            return self
        network = self.network
        tables = network.stiffness / factor**2, network.rates / factor, network.viscosity / factor
        return FrozenNetwork(Network(network.masses, network.topology, *tables), self.drift / factor)

    @cached_property
    def springs(self) -> SplitMatrix:
        """T̂ with each connector's bodies merged, which has the same norm."""
        return SplitMatrix.of(self._levers(self.network.stiffness.sum(axis=0)))

    @cached_property
    def dashpots(self) -> SplitMatrix:
        """|η₀|^½ T₀ M^−½ for the dashpots that join masses, which make L non-diagonal."""
        return SplitMatrix.of(self._levers(np.where(self._joining, abs(self.network.viscosity), 0.0)))

    @cached_property
    def diagonal(self) -> FloatArray:
        """(N,) the rest of L: ground dashpots, relaxation rates and drift."""
        network = self.network
        to_ground = np.where(self._joining, 0.0, network.viscosity)
        grounded = network.topology.power(2).T @ to_ground / network.masses
        return network.stack(grounded, network.rates) + self.drift

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """A floor and a ceiling for L's eigenvalues, by Gershgorin's weighted discs. Absent bodies do not count."""
        network = self.network
        lows = self.diagonal - network.stack(self.dashpots.column_weights(network.viscosity < 0))
        highs = self.diagonal + network.stack(self.dashpots.column_weights(network.viscosity > 0))
        present = network.metric > 0
        return float(lows[present].min()), float(highs[present].max())

    def generator(self) -> Sparse:
        """The real matrix −(iH + L)."""
        return self.network.generator() - sp.diags_array(self.drift)

    def dissipator(self, floor: float) -> Sparse:
        """L, with `floor` for the rate of an absent body, whose entry of ψ is zero anyway."""
        absent = self.network.metric == 0
        return sp.csr_array(self.network.dissipator() + sp.diags_array(np.where(absent, floor, self.drift)))

    @property
    def _joining(self) -> BoolArray:
        return np.diff(self.network.topology.indptr) > 1

    def _levers(self, weights: FloatArray) -> Sparse:
        return sp.diags_array(np.sqrt(weights)) @ self.network.topology @ sp.diags_array(self.network.masses**-0.5)


@dataclass(frozen=True, eq=False)
class FrozenNetworks:
    """The members of an ensemble, each frozen in each time step. One constant network is the 1 × 1 case.

    Attributes:
        members: the networks.
        times: in seconds, the midpoints of the time steps.
        stretches: (steps,) the factor by which each step's H and L are slowed. None leaves them as they are.
        jumps: step -> its start and its end, for those in which the materials jump.
    """

    members: Sequence[Network | ChangingNetwork]
    times: Sequence[float] = (0.0,)
    _: KW_ONLY
    stretches: FloatArray | None = None
    jumps: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    def at(self, step: int, member: int) -> FrozenNetwork:
        """One `member` in one `step`. Only those of the first step are kept, so memory does not grow with the steps."""
        return self._freeze(step, self.members[member]) if step else self._first[member]

    def __iter__(self) -> Iterator[FrozenNetwork]:
        return (self.at(step, member) for step in range(len(self.times)) for member in range(len(self.members)))

    @property
    def shape(self) -> tuple[int, int]:
        """(steps, members)."""
        return len(self.times), len(self.members)

    @property
    def bits(self) -> tuple[int, int]:
        """The sizes of the step and member registers."""
        return bits_for(len(self.times)), bits_for(len(self.members))

    def table(self, entries: Callable[[FrozenNetwork, int], FloatArray]) -> FloatArray:
        """entries(frozen network, step) of each, stacked in the order that the (member, step) qubits select."""
        rows = np.array([entries(frozen, index // len(self.members)) for index, frozen in enumerate(self)])
        return padded(rows.reshape(*self.shape, *rows.shape[1:]), self.bits).reshape(-1, *rows.shape[1:])

    @cached_property
    def _first(self) -> list[FrozenNetwork]:
        return [self._freeze(0, member) for member in self.members]

    def _freeze(self, step: int, network: Network | ChangingNetwork) -> FrozenNetwork:
        if step in self.jumps:
            frozen = FrozenNetwork.across(network, *self.jumps[step])
        else:
            frozen = FrozenNetwork.of(network, self.times[step])
        return frozen if self.stretches is None else frozen.slowed(self.stretches[step])
