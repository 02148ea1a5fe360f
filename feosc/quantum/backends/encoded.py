"""What a run's oracles really hold, so that the emulator shows a wrong or a truncated one as its circuit would.

Oracles that were handed in are applied gate by gate to a random vector. If they give what the network's H and L give,
those are used. If not, their blocks are read entry by entry. What the emulator cannot represent is refused.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from feosc.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray, Sparse
from feosc.errors import InputError, warn
from feosc.network import Network
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.sparse_states import MOST_QUBITS, SparseState
from feosc.quantum.circuit import bits_for, holding, meets
from feosc.quantum.encodings import FrozenNetwork, Term
from feosc.quantum.encodings.topology import TopologyEncoding

_ROUNDING = 1e-10  # in an entry of a block, which is at most 1
_COLUMN_BITS = 14  # a block is read this many labelled columns at a time


@dataclass(frozen=True, eq=False)
class Operators:
    """H and L of one member in one step, in real numbers. S is 1 on the masses and i on the bodies.

    Attributes:
        coupling: S†HS = [[0, T̂ᵀ], [T̂, 0]].
        dissipator: L − floor.
    """

    coupling: Sparse
    dissipator: Sparse

    @classmethod
    def of(cls, frozen: FrozenNetwork, floor: float) -> "Operators":
        """Those of a network."""
        weighted = frozen.network.weighted_topology()
        coupling = sp.block_array([[None, weighted.T], [weighted, None]], format="csr")
        return cls(coupling, sp.csr_array(frozen.dissipator(floor) - floor * sp.eye_array(frozen.network.size)))


@dataclass(frozen=True, eq=False)
class EncodedModel:
    """The operators and the vectors that the circuits of a `simulation` hold."""

    simulation: Simulation
    _differences: dict[int, list[Operators]] = field(default_factory=dict)

    @classmethod
    def of(cls, simulation: Simulation) -> "EncodedModel":
        """Read all the oracles that were handed in, so that any refusal comes before the work."""
        encoded = cls(simulation)
        if simulation.prebuilt:
            encoded._read()
        return encoded

    @property
    def start(self) -> FloatArray:
        """Ψ(0)."""
        simulation = self.simulation
        initial = simulation.plan.scales.initial
        return initial * self._loaded[0] if simulation.oracles.loaders and initial else simulation.model.start

    def patterns(self, time: float) -> FloatArray:
        """(wavelets, members, N) of χ. Loaders are the same at every time."""
        if not self.simulation.oracles.loaders:
            return self.simulation.model.patterns(time)
        scales = self.simulation.plan.scales
        return scales.norms[:, None, None] * self._loaded[int(scales.initial > 0) :]

    def source(self, time: float, weights: FloatArray) -> FloatArray:
        """The vector that one node of the clock adds."""
        return np.tensordot(weights, self.patterns(time), 1)

    def operators(self, step: int) -> list[Operators]:
        """Of each member."""
        return self._differences.get(step) or self._of_network(step)

    @cached_property
    def gauge(self) -> ComplexArray:
        """(N,) the diagonal of S."""
        network = self.simulation.snapshots.at(0, 0).network
        return np.where(np.arange(network.size) < network.n_masses, 1, 1j)

    def _of_network(self, step: int) -> list[Operators]:
        frozen, floor = self.simulation.snapshots, self.simulation.plan.scales.floors[step]
        return [Operators.of(frozen.at(step, member), floor) for member in range(len(frozen.members))]

    def _read(self) -> None:
        simulation = self.simulation
        oracles = simulation.oracles
        _require_width(self._width)
        if not self._in_block(self._states).all():
            raise _refusal("some entries of ψ lie outside their block")
        worst = max(self._read_step(step) for step in range(len(oracles.floors)))
        if worst > oracles.error + _ROUNDING * (oracles.alpha_h + oracles.alpha_l):
            warn(
                f"the oracles differ from the problem's iH + L by at least {worst:.2g}/s, and state an error of "
                f"{oracles.error:.2g}/s; the result is that of their circuit, and the error budget does not hold"
            )
        if oracles.loaders:
            self._check_loaders()
        if simulation.options.amplifies:
            self._check_marks()

    def _read_step(self, step: int) -> float:
        """Keep the blocks that are not the network's. Gives the largest norm of a column of the error, in 1/s."""
        oracles, own = self.simulation.oracles, self._of_network(step)
        centre = oracles.dissipator.alpha if oracles.centred else 0.0
        couplings = [each.coupling for each in own]
        dissipators = [each.dissipator for each in own]
        errors = [
            self._error(oracles.hamiltonian, step, couplings, 0.0, joins_sides=True),
            self._error(oracles.dissipator, step, dissipators, centre, joins_sides=False),
        ]
        if not any(error.nnz for error in errors):
            return 0.0
        size = len(self.gauge)
        members = [slice(member * size, (member + 1) * size) for member in range(len(own))]
        self._differences[step] = [
            Operators(each.coupling + errors[0][rows, rows], each.dissipator + errors[1][rows, rows])
            for each, rows in zip(own, members, strict=True)
        ]
        return float(np.sqrt(sp.vstack(errors).power(2).sum(axis=0).max()))

    def _error(self, term: Term, step: int, wanted: list[Sparse], centre: float, *, joins_sides: bool) -> Sparse:
        """What a term holds, less the `wanted` matrices of the members, over the joint state and in the gauge S."""
        entries = np.flatnonzero(self._present)
        phases = np.broadcast_to(self.gauge, self._present.shape)[self._present]
        expected = sp.csr_array(sp.block_diag(wanted))[entries][:, entries] - centre * sp.eye_array(len(entries))
        error = sp.coo_array(-expected)
        if term.alpha:
            in_step = sum(bit << qubit for qubit, bit in holding(self.simulation.oracles.step, step).items())
            states = self._states + in_step
            vector = _random_vector(len(states))
            found = self._applied(term, SparseState(states, phases * vector)) / phases
            if abs(found - expected @ vector / term.alpha).max() <= _ROUNDING:
                return sp.csr_array((self._present.size,) * 2)
            error = sp.coo_array(term.alpha * self._block(term, states, phases) - expected)
        kept = abs(error.data) > 1e-4 * _ROUNDING * term.alpha
        rows, columns, values = entries[error.row[kept]], entries[error.col[kept]], error.data[kept]
        size = len(self.gauge)
        same_side = self.gauge[rows % size] == self.gauge[columns % size]
        is_allowed = (rows // size == columns // size) & (same_side != joins_sides)
        if abs(values - np.where(is_allowed, values.real, 0.0)).max(initial=0.0) > _ROUNDING * term.alpha:
            raise _refusal("their iH + L is not that of any network of oscillators")
        coordinates = rows[is_allowed], columns[is_allowed]
        return sp.csr_array((values.real[is_allowed], coordinates), (self._present.size,) * 2)

    def _applied(self, term: Term, state: SparseState) -> Array:
        """The block times a vector."""
        spread = state.after(term.basis)
        reflected = spread.after(term.core)
        if abs(reflected.after(term.core).at(spread.basis) - spread.amplitudes).max() > _ROUNDING:
            raise _refusal("the core of a term is not a reflection")
        found = reflected.after(term.basis, inverse=True)
        strays = found.basis[abs(found.amplitudes) > _ROUNDING]
        if not np.isin(strays[self._in_block(strays)], state.basis).all():
            raise _refusal("their block joins ψ to states that hold no entry of it")
        return found.at(state.basis)

    def _block(self, term: Term, states: IntArray, phases: ComplexArray) -> Sparse:
        """⟨i|V† Z V|j⟩, from V|j⟩ and Z V|j⟩, which have few amplitudes. The bits above the qubits hold j."""
        width = self._width
        count = 1 << min(_COLUMN_BITS, MOST_QUBITS - width, bits_for(len(states)))
        parts: tuple[list[tuple[Array, ...]], ...] = ([], [])
        for first in range(0, len(states), count):
            chosen = states[first : first + count]
            spread = SparseState(chosen | np.arange(len(chosen)) << width, np.ones(len(chosen))).after(term.basis)
            for part, state in zip(parts, (spread, spread.after(term.core)), strict=True):
                part.append((state.amplitudes, state.basis & ((1 << width) - 1), first + (state.basis >> width)))
        sides = [[np.concatenate(arrays) for arrays in zip(*part, strict=True)] for part in parts]
        reached, rows = np.unique(np.concatenate([basis for _, basis, _ in sides]), return_inverse=True)
        shape = len(reached), len(states)
        left, right = (
            sp.csr_array((amplitudes * phases[columns], (own_rows, columns)), shape)
            for (amplitudes, _, columns), own_rows in zip(sides, np.split(rows, [len(sides[0][1])]), strict=True)
        )
        return sp.csr_array(left.conj().T @ right)

    @cached_property
    def _loaded(self) -> FloatArray:
        """(loaders, members, N) the unit vector that each prepares."""
        loaders, scales = self.simulation.oracles.loaders, self.simulation.plan.scales
        needed = int(scales.initial > 0) + len(scales.wavelets)
        if len(loaders) != needed:
            raise InputError(f"the oracles need {needed} loaders: ψ(0), then one for each wavelet")
        vectors = np.zeros((len(loaders), *self._present.shape))
        for vector, loader in zip(vectors, loaders, strict=True):
            state = SparseState(np.zeros(1, np.int64), np.ones(1)).after(loader)
            strays = state.amplitudes[~np.isin(state.basis, self._states)]
            if max(np.linalg.norm(strays), np.linalg.norm(state.amplitudes.imag)) > _ROUNDING:
                raise _refusal("a loader's state is not a real vector on the entries of ψ")
            vector[self._present] = state.at(self._states).real
        return vectors

    def _check_loaders(self) -> None:
        model, scales = self.simulation.model, self.simulation.plan.scales
        pairs = zip([self.start, *self.patterns(0.0)], [model.start, *model.patterns(0.0)], strict=True)
        worst = max(np.linalg.norm(found - wanted) / (np.linalg.norm(wanted) or 1.0) for found, wanted in pairs)
        if scales.growth * worst > self.simulation.options.state_error:
            warn(
                f"a loader of the oracles differs from the problem's vector by {worst:.2g} of its norm; the result "
                "is that of their circuit, and the error budget does not hold"
            )

    def _check_marks(self) -> None:
        vector = _random_vector(len(self._states))
        for name, mask in self.simulation.model.masks.items():
            mark = self.simulation.oracles.marks.get(name)
            if mark is None:
                continue
            found = SparseState(self._states, vector).after(mark).at(self._states)
            if abs(found - np.where(mask[self._present], -vector, vector)).max() > _ROUNDING:
                raise _refusal(f"their mark of {name!r} is not that of the problem's subspace")

    def _in_block(self, states: IntArray) -> BoolArray:
        oracles = self.simulation.oracles
        in_system = np.any([meets(states, condition) for condition in oracles.block], axis=0)
        return np.asarray(in_system & meets(states, holding(oracles.ancillas)))

    @cached_property
    def _present(self) -> BoolArray:
        """(members, N) the entries of ψ that can move."""
        return self.simulation.model.metric(0.0) > 0

    @cached_property
    def _states(self) -> IntArray:
        """The basis state of each of those."""
        indices = self.simulation.oracles.indices()
        if indices.shape != self._present.shape:
            raise InputError(f"the oracles hold {indices.size} entries of ψ, and the problem has {self._present.size}")
        return indices[self._present].astype(np.int64)

    @property
    def _width(self) -> int:
        return sum(map(len, self.simulation.oracles.registers.values()))


def require_topology(encoding: TopologyEncoding, network: Network) -> None:
    """Refuse a walk whose W does not hold the network's T̂, which is what the emulator applies."""
    _require_width(sum(map(len, encoding.registers.values())))
    masses, bodies = encoding.masses.states, encoding.bodies.states
    vector = np.where(masses >= 0, _random_vector(len(masses)), 0.0)
    found = SparseState(masses[masses >= 0], vector[masses >= 0]).after(encoding.op).at(bodies)
    if abs(found - network.weighted_topology() @ vector / encoding.alpha).max(initial=0.0) > _ROUNDING:
        raise _refusal("the walk's W does not hold the network's T̂")


def _require_width(width: int) -> None:
    if width > MOST_QUBITS:
        raise _refusal(f"they have {width} qubits, and it follows at most {MOST_QUBITS}")


def _random_vector(size: int) -> FloatArray:
    """No entry is small, so a wrong entry of a matrix shows in its product with this vector."""
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1.0, size) * random.choice([-1.0, 1.0], size)


def _refusal(cause: str) -> InputError:
    return InputError(f"the emulator cannot follow these oracles: {cause}; take tables, or the backend 'aer'")
