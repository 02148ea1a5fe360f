"""The block encodings of the paper's appendix, lemma by lemma."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError
from feosc.network import Network
from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Conjugate,
    Diagonal,
    Gate,
    Layout,
    Op,
    Qubits,
    bits_for,
    controlled,
    holding,
    padded,
    phase_flip,
    swap,
    uniform,
)
from feosc.quantum.encodings.frozen import FrozenNetwork, FrozenNetworks
from feosc.quantum.encodings.graph import Graph, Selection
from feosc.quantum.encodings.oracles import BlockEncoding, Oracles, Term

Material: TypeAlias = Literal["M", "K", "eta", "Lambda", "root_eta", "root_Lambda"]


@dataclass(frozen=True, eq=False)
class PaperEncodings:
    """Each encoding of the paper for one graph, with the lemma's normalisation, ancillas and queries.

    Attributes:
        snapshots: each member's network, frozen in each time step. `of` takes a single network.
        constructive: add the two copies of a ground edge in phase, so that T₀′ = [D₀; 2S₀]. The tables then hold
            `ground_weights` × the stiffness and viscosity, and a ground edge may be four times as stiff at no cost.

    >>> from feosc.network import Connector, connect
    >>> ring = connect([1.0] * 4, [Connector((j, (j + 1) % 4), spring=1.0) for j in range(4)])
    >>> PaperEncodings.of(ring).topology().alpha
    2.0
    """

    snapshots: FrozenNetworks
    constructive: bool = False

    @classmethod
    def of(cls, network: Network, *, constructive: bool = False) -> "PaperEncodings":
        """The encodings of one constant `network`, which must be a graph. See the class for `constructive`."""
        return cls(FrozenNetworks([network]), constructive)

    @cached_property
    def graph(self) -> Graph:
        """The oriented topology, which all members and steps share."""
        drifting = any(frozen.drift[: self._network.n_masses].any() for frozen in self.snapshots)
        return Graph.of(self._network, ground_all=drifting or bool(self.floors.any()))

    @cached_property
    def floors(self) -> FloatArray:
        """(steps,) the shift of an indefinite L. A passive one is left as it is, so that α_L is the lemma's."""
        lows = np.reshape([frozen.bounds[0] for frozen in self.snapshots], self.snapshots.shape)
        return lows.min(axis=1).clip(max=0)

    @property
    def ground_weights(self) -> FloatArray:
        """(rows,) w in k′ = w k, and in a connector's energy w f²/2k′: ¼ on constructive ground edges, else 1."""
        return np.where(self.graph.grounded & self.constructive, 0.25, 1.0)

    def selection(self, selection: Selection) -> BlockEncoding:
        """S_A or S_B, as `selection` says."""
        layout = Layout()
        data = layout.add("data", self.graph.bits)
        entry = layout.add("entry", self.graph.bits)
        alpha = self.graph.degree(selection) ** 0.5
        return self._of_masses(layout, self._selection(selection, data, entry), alpha, np.arange(len(self.graph.heads)))

    def topology(self) -> BlockEncoding:
        """T₀, or T₀′ if constructive."""
        layout = Layout()
        data = layout.add("data", self.graph.bits)
        ancillas = layout.add("topology", self.graph.bits + 1)
        rows = np.arange(len(self.graph.heads))
        return self._of_masses(layout, self._topology(data, ancillas), self.graph.alpha, rows)

    def bodies(self) -> BlockEncoding:
        """T = 1_C ⊗ T₀."""
        layout, data, body = self._system()
        op = self._bodies(data, body, layout.add("ancilla", self.graph.bits + 1 + len(body)))
        return self._of_masses(layout, op, self.graph.alpha * self._network.n_bodies**0.5, self._body_states())

    def weighted_topology(self) -> BlockEncoding:
        """T̂ = K^½ T M^−½ of the first member and step."""
        layout, data, body = self._system()
        ancillas = layout.add("ancilla", self.graph.bits + 3 + len(body))
        op = self._weighted(data, body, ancillas, layout.add("context", sum(self.snapshots.bits)))
        return self._of_masses(layout, op, self._alpha_h, self._body_states())

    def factor(self) -> BlockEncoding:
        """F = diag(η₀^½ T₀ M^−½, Λ^½) of the first member and step, with L = F†F. Its normalisation is √α_L."""
        layout, data, body = self._system()
        (side,) = layout.add("side", 1)
        ancillas = layout.add("ancilla", 3 + len(data))
        op = self._factor(data, body, side, ancillas, layout.add("context", sum(self.snapshots.bits)))
        bodies = self._body_states() | 1 << side
        rows, columns = (np.append(np.arange(n), bodies) for n in (len(self.graph.heads), self._network.n_masses))
        return BlockEncoding(Circuit(layout.registers, op), self._alpha_l**0.5, rows, columns, ancillas)

    @property
    def can_fast_forward(self) -> bool:
        """Whether H = 0 and L has a factor F."""
        return self._alpha_h == 0 and self._has_factor

    def oracles(self, *, through_factor: bool = False) -> Oracles:
        """U_H and U_L.

        Args:
            through_factor: make U_L from U_F and a reflection, in place of the lemma's. Its block 2F†F/α_L − 1 has
                the slowest decay at the end of [−1, 1], where a polynomial is steepest, so H = 0 can be fast-forwarded.
        """
        layout, data, body = self._system()
        step_bits, member_bits = self.snapshots.bits
        (side,) = layout.add("side", 1)
        member = layout.add("member", member_bits)
        for_h = 3 + len(body) + len(data)
        for_l = 3 + len(data) if through_factor else 5 + 2 * len(data)
        ancillas = layout.add("ancilla", max(for_h, for_l))
        step = layout.add("step", step_bits)
        context = (*member, *step)
        # Y diag(U, U†) = V† Y V, with V = U_T̂ on the masses' side.
        basis = controlled(self._weighted(data, body, ancillas[:for_h], context), {side: 0})
        states = np.concatenate([np.arange(self._network.n_masses), self._body_states() | 1 << side])
        dissipator = self._factored_dissipator if through_factor else self._dissipator
        return Oracles(
            name="paper",
            registers=layout.registers,
            system=(*data, *body, side, *member),
            indices=lambda: states + (np.arange(self.snapshots.shape[1])[:, None] << (side + 1)),
            hamiltonian=Term(self._alpha_h, basis, Gate("y", side), ancillas[:for_h]),
            dissipator=dissipator(data, body, side, ancillas[:for_l], context),
            centred=through_factor,
            floors=self.floors,
            step=step,
        )

    def norm(self, material: Material) -> float:
        """The largest entry of a `material` (M^−½, K^½, η₀, Λ, η₀^½ or Λ^½) over all members and steps."""
        return self._norms[material]

    def phase_oracle(self, material: Material, index: Qubits, context: Qubits = (), alpha: float = 0.0) -> Op:
        """O_R = Σ exp(−i arccos(R_k/α)) |k⟩⟨k|.

        Args:
            material: which diagonal R is.
            index: the qubits of k.
            context: the qubits that select the member and the step.
            alpha: α; with 0 it is R's norm.
        """
        scale = alpha or self.norm(material) or 1.0

        def entries(frozen: FrozenNetwork, step: int) -> FloatArray:
            table = np.atleast_2d(self._entries(frozen, step)[material])
            return padded(table, (len(index) - self.graph.bits, self.graph.bits))

        def phases() -> FloatArray:
            return -np.arccos(np.clip(self.snapshots.table(entries).ravel() / scale, -1, 1))

        return Call(f"O_{material}", Diagonal((*index, *context), phases))

    def _selection(self, selection: Selection, data: Qubits, entry: Qubits) -> Op:
        """U_S = SWAP · O_r† · O_c · W_c."""
        return Chain(
            uniform(entry, self.graph.degree(selection)),
            self.graph.column_oracle(selection, entry, data),
            Adjoint(self.graph.row_oracle(selection, entry, data)),
            swap(entry, data),
        )

    def _topology(self, data: Qubits, ancillas: Qubits) -> Op:
        """The sum of S_A and S_B, with the phases ±1 on edges between masses and exp(±iπ/3) on ground edges."""
        graph = self.graph
        *rest, choice = ancillas

        def phases() -> FloatArray:
            ground = 0.0 if self.constructive else np.pi / 3
            table = np.where(graph.grounded, [[ground], [-ground]], [[0.0], [np.pi]])
            table += np.where(graph.signs < 0, np.pi, 0.0)
            return padded(table, (1, graph.bits)).ravel()

        split = Gate("ry", choice, angle=2 * np.arccos(np.sqrt(graph.degree("A") ** 0.5 / graph.alpha)))
        first = controlled(self._selection("A", data, tuple(rest)), {choice: 0})
        second = controlled(self._selection("B", data, tuple(rest)), {choice: 1})
        return Conjugate(split, Chain(first, second, Diagonal((*data, choice), phases)))

    def _bodies(self, data: Qubits, body: Qubits, ancillas: Qubits) -> Op:
        copies = (Gate("x", ancilla, {qubit: 1}) for qubit, ancilla in zip(body, ancillas, strict=False))
        return Chain(*copies, uniform(body, self._network.n_bodies), self._topology(data, ancillas[len(body) :]))

    def _weighted(self, data: Qubits, body: Qubits, ancillas: Qubits, context: Qubits) -> Op:
        return Chain(
            real_diagonal(self.phase_oracle("M", data, context), ancillas[0]),
            self._bodies(data, body, ancillas[2:]),
            real_diagonal(self.phase_oracle("K", (*data, *body), context), ancillas[1]),
        )

    def _dissipator(self, data: Qubits, body: Qubits, side: int, ancillas: Qubits, context: Qubits) -> Term:
        """diag(M^−½ T₀† η₀ T₀ M^−½, Λ), made Hermitian by a swap of the two halves' ancillas."""
        alpha = self._alpha_l
        middle = ancillas[0]
        first = ancillas[1 : len(data) + 3]
        second = ancillas[len(data) + 3 :]
        half = Chain(real_diagonal(self.phase_oracle("M", data, context), first[0]), self._topology(data, first[1:]))
        viscosity = self.phase_oracle("eta", data, context, alpha / self._alpha_levers**2)
        rates = self.phase_oracle("Lambda", (*data, *body), context, alpha)
        # [[0, O†], [O, 0]] between Hadamards is Hermitian, and has the same block (O + O†)/2 for the same two queries.
        basis = Chain(
            Gate("h", middle),
            controlled(half, {side: 0}),
            controlled(viscosity, {side: 0, middle: 0}),
            controlled(rates, {side: 1, middle: 0}),
        )
        return Term(alpha, basis, Chain(Gate("x", middle), controlled(swap(first, second), {side: 0})), ancillas)

    def _factor(self, data: Qubits, body: Qubits, side: int, ancillas: Qubits, context: Qubits) -> Op:
        if not self._has_factor:
            raise InputError("an active network (a negative viscosity or rate) has no factor F with L = F†F")
        alpha = self._alpha_l**0.5
        viscosity = self.phase_oracle("root_eta", data, context, alpha / self._alpha_levers)
        rates = self.phase_oracle("root_Lambda", (*data, *body), context, alpha)
        on_masses = Chain(
            real_diagonal(self.phase_oracle("M", data, context), ancillas[0]),
            self._topology(data, ancillas[2:]),
            real_diagonal(viscosity, ancillas[1]),
        )
        return Chain(controlled(on_masses, {side: 0}), controlled(real_diagonal(rates, ancillas[1]), {side: 1}))

    def _factored_dissipator(self, data: Qubits, body: Qubits, side: int, ancillas: Qubits, context: Qubits) -> Term:
        """U_F† (2Π − 1) U_F, where Π asks the ancillas to be zero."""
        minus_one = Chain(phase_flip({side: 0}), phase_flip({side: 1}))
        reflection = Chain(phase_flip(holding(ancillas)), minus_one)
        basis = Call("U_F", self._factor(data, body, side, ancillas, context))
        return Term(self._alpha_l / 2, basis, reflection, ancillas)

    def _entries(self, frozen: FrozenNetwork, step: int) -> dict[Material, FloatArray]:
        """The diagonals, with the metric drift and the shift absorbed into the ground viscosities and the rates."""
        network, graph, count = frozen.network, self.graph, self._network.n_masses
        added = (0, len(graph.heads) - network.n_connectors)
        extra = frozen.drift - self.floors[step]
        drag = np.where(graph.grounded, (extra[:count] * network.masses)[graph.heads], 0.0)
        grounds = np.bincount(graph.heads, graph.grounded, count).clip(1)[graph.heads]
        viscosity = (np.pad(network.viscosity, added) + drag / grounds) * self.ground_weights
        rates = network.rates + extra[count:].reshape(network.rates.shape)
        return {
            "M": network.masses**-0.5,
            "K": np.sqrt(np.pad(network.stiffness, ((0, 0), added)) * self.ground_weights),
            "eta": viscosity,
            "Lambda": rates,
            "root_eta": np.sqrt(viscosity.clip(min=0)),
            "root_Lambda": np.sqrt(rates.clip(min=0)),
        }

    @cached_property
    def _has_factor(self) -> bool:
        """Whether no viscosity and no rate is negative, beyond rounding, once the drift and the shift are in them."""
        for index, frozen in enumerate(self.snapshots):
            entries = self._entries(frozen, index // self.snapshots.shape[1])
            if min(entries["eta"].min() * self._alpha_levers**2, entries["Lambda"].min()) < -1e-13 * self._alpha_l:
                return False
        return True

    @cached_property
    def _norms(self) -> dict[Material, float]:
        norms: dict[Material, float] = {}
        for index, frozen in enumerate(self.snapshots):
            self.graph.check(frozen.network)
            for material, table in self._entries(frozen, index // self.snapshots.shape[1]).items():
                norms[material] = max(norms.get(material, 0.0), float(abs(table).max()))
        return norms

    @property
    def _alpha_h(self) -> float:
        return float(self.graph.alpha * self.norm("K") * self.norm("M") * self._network.n_bodies**0.5)

    @property
    def _alpha_levers(self) -> float:
        """Of T₀ M^−½."""
        return self.graph.alpha * self.norm("M")

    @property
    def _alpha_l(self) -> float:
        return max(self._alpha_levers**2 * self.norm("eta"), self.norm("Lambda"))

    @property
    def _network(self) -> Network:
        return self.snapshots.at(0, 0).network

    def _system(self) -> tuple[Layout, Qubits, Qubits]:
        layout = Layout()
        return layout, layout.add("data", self.graph.bits), layout.add("body", bits_for(self._network.n_bodies))

    def _body_states(self) -> IntArray:
        bodies, connectors = np.indices(self._network.stiffness.shape).reshape(2, -1)
        return bodies << self.graph.bits | connectors

    def _of_masses(self, layout: Layout, op: Op, alpha: float, rows: IntArray) -> BlockEncoding:
        registers = layout.registers
        ancillas = tuple(q for name in registers if name not in ("data", "body", "context") for q in registers[name])
        return BlockEncoding(Circuit(registers, op), float(alpha), rows, np.arange(self._network.n_masses), ancillas)


def real_diagonal(oracle: Op, ancilla: int) -> Op:
    """The block R/α = (O_R + O_R†)/2, from two queries to a phase `oracle` and one `ancilla`."""
    both = Chain(controlled(oracle, {ancilla: 0}), controlled(Adjoint(oracle), {ancilla: 1}))
    return Conjugate(Gate("h", ancilla), both)
