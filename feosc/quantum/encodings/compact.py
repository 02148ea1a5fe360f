"""Compact block encodings of H, L and F from a network's tables, for graphs and levers alike.

One register holds an arc of the network, as (mass, slot) or as (connector, end). The block is a projector on that
register, so slots cost no qubits of their own, and a single ancilla takes the amplitude that a mass has to spare.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.network import Network
from feosc.quantum.circuit import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Diagonal,
    Gate,
    Layout,
    Multiplexer,
    Op,
    Qubits,
    bits_for,
    controlled,
    holding,
    padded,
    phase_flip,
    prepare,
    tree,
    tree_angles,
)
from feosc.quantum.encodings.arcs import ArcLayout, HalfwayCrossing, SplitMatrix
from feosc.quantum.encodings.frozen import FrozenNetwork, FrozenNetworks
from feosc.quantum.encodings.oracles import BlockEncoding, Oracles, Term
from feosc.quantum.encodings.topology import EncodedSide, TopologyEncoding


def compact_oracles(snapshots: FrozenNetworks) -> Oracles:
    """The oracles of H and L. Their normalisations are those of the hardest member and step.

    Args:
        snapshots: each member's network, frozen in each time step.
    """
    first = snapshots.at(0, 0)
    spring_pattern, dashpot_pattern = abs(first.springs.matrix), abs(first.dashpots.matrix)
    alpha_h = 0.0
    bounds = []
    active = False
    for frozen in snapshots:
        alpha_h = max(alpha_h, frozen.springs.alpha)
        bounds.append(frozen.bounds)
        spring_pattern = spring_pattern + abs(frozen.springs.matrix)
        dashpot_pattern = dashpot_pattern + abs(frozen.dashpots.matrix)
        active |= bool((frozen.network.viscosity < 0).any())
    lows, highs = np.reshape(bounds, (*snapshots.shape, 2)).T
    floors = lows.min(axis=0)
    radius = float((highs - floors).max()) / 2

    springs, dashpots = ArcLayout.fitting(spring_pattern, dashpot_pattern)
    step_bits, member_bits = snapshots.bits
    layout = Layout()
    arc = layout.add("arc", springs.bits)
    body = layout.add("body", bits_for(first.network.n_bodies))
    (side,) = layout.add("side", 1)
    member = layout.add("member", member_bits)
    (spare,) = layout.add("spare", 1)
    step = layout.add("step", step_bits)
    builder = _CompactBuilder(snapshots, springs, arc, body, side, spare, (*member, *step))
    members = np.arange(snapshots.shape[1])[:, None] << (side + 1)
    return Oracles(
        name="table",
        registers=layout.registers,
        system=(*arc, *body, side, *member),
        indices=lambda: members + builder.positions(),
        hamiltonian=builder.hamiltonian(alpha_h),
        dissipator=builder.dissipator(dashpots, floors, radius, active),
        block=(holding((*arc[: springs.slot_bits], *body, side)), holding(arc[: springs.end_bits]) | {side: 1}),
        floors=floors,
        step=step,
    )


def factor_encoding(network: Network) -> BlockEncoding:
    """The rectangular F of L = F†F, for a `network` that is not active. Its normalisation is √α_L."""
    split = SplitMatrix.of(network.dissipator_factor())
    (arcs,) = ArcLayout.fitting(split.matrix)
    layout = Layout()
    arc = layout.add("arc", arcs.bits)
    (spare,) = layout.add("spare", 1)
    op = _columns_to_rows(split, arcs, split.alpha or 1.0, arc, spare, "O_dashpot")
    rows, columns = map(np.arange, split.matrix.shape)
    states = rows << arcs.end_bits, columns << arcs.slot_bits
    return BlockEncoding(Circuit(layout.registers, op), split.alpha, *states, (spare,))


@dataclass(frozen=True, eq=False)
class CompactEncoding:
    """T̂ on its own, with an arc for each of its entries."""

    network: Network

    @property
    def least_alpha(self) -> float:
        """In 1/s."""
        return self._springs.alpha * (1 + 1e-12)

    @property
    def qubits(self) -> int:
        """Of W."""
        return self._arcs.bits + bits_for(self.network.n_bodies) + 1

    @property
    def has_diagonal_dissipator(self) -> bool:
        """Whether every dashpot joins a single mass to the ground."""
        return not self.network.viscosity[np.diff(self.network.topology.indptr) > 1].any()

    def build(self, alpha: float) -> TopologyEncoding:
        """W for this normalisation. The rates of its sides hold only if the dissipator is diagonal."""
        network, arcs = self.network, self._arcs
        layout = Layout()
        arc = layout.add("arc", arcs.bits)
        body = layout.add("body", bits_for(network.n_bodies))
        (spare,) = layout.add("spare", 1)
        connector = arc[arcs.end_bits :]
        shares = prepare(body, lambda: padded(np.sqrt(network.stiffness.T), (len(connector), len(body))), connector)
        op = Chain(_columns_to_rows(self._springs, arcs, alpha, arc, spare, "O_arc"), Call("O_bodies", shares))
        on_masses, on_bodies = np.split(FrozenNetwork.of(network).diagonal, [network.n_masses])
        bodies, connectors = np.indices(network.stiffness.shape).reshape(2, -1)
        states = np.where(network.stiffness.ravel() > 0, connectors << arcs.end_bits | bodies << len(arc), -1)
        at_masses = holding((*arc[: arcs.slot_bits], *body))
        sides = (
            EncodedSide(np.arange(network.n_masses) << arcs.slot_bits, [at_masses], on_masses, Chain()),
            EncodedSide(states, [holding(arc[: arcs.end_bits])], on_bodies, Chain()),
        )
        return TopologyEncoding("table", layout.registers, (*arc, *body), spare, op, alpha, *sides)

    @cached_property
    def _springs(self) -> SplitMatrix:
        return FrozenNetwork.of(self.network).springs

    @cached_property
    def _arcs(self) -> ArcLayout:
        has_stiffness = self.network.stiffness.sum(axis=0) > 0
        return ArcLayout.fitting(self.network.topology.multiply(has_stiffness[:, None]) != 0)[0]


def _columns_to_rows(split: SplitMatrix, arcs: ArcLayout, alpha: float, arc: Qubits, spare: int, name: str) -> Op:
    """The circuit whose block is a matrix over `alpha`."""
    column = arc[arcs.slot_bits :]
    spill = Multiplexer(column, lambda: _fill(split.spare_angles(alpha), len(column), np.pi), spare)
    return Chain(Call("O_scale", spill), _crossing(arcs, lambda: arcs.amplitudes(split)[None], arc, (), name))


@dataclass(frozen=True, eq=False)
class _CompactBuilder:
    """The registers and tables that H and L share. `context` selects the member and the step."""

    networks: FrozenNetworks
    arcs: ArcLayout
    arc: Qubits
    body: Qubits
    side: int
    spare: int
    context: Qubits

    def positions(self) -> IntArray:
        """(N,) where the arc, body and side qubits hold each entry of ψ."""
        network = self.networks.at(0, 0).network
        bodies, connectors = np.indices(network.stiffness.shape).reshape(2, -1)
        on_bodies = connectors << self.arcs.end_bits | bodies << len(self.arc) | 1 << self.side
        return np.concatenate([np.arange(network.n_masses) << self.arcs.slot_bits, on_bodies])

    def hamiltonian(self, alpha: float) -> Term:
        """U_H = V† Y V. V sends a mass and a body to states on the arcs, whose overlap is T̂/α."""
        arcs, arc = self.arcs, self.arc
        crossing = HalfwayCrossing(arcs)
        amplitudes = cache(lambda: self.networks.table(lambda frozen, _: crossing.amplitudes(frozen.springs)))

        def arc_angles(place: int) -> FloatArray:
            # A mass spreads over its slots, and a connector over its ends, in the same multiplexers.
            spreads = np.array([[place < arcs.slot_bits], [place < arcs.end_bits]])
            angles = tree_angles(amplitudes(), place).reshape(len(amplitudes()), 2, -1)
            return np.where(spreads, angles, 0.0).ravel()

        def shares(frozen: FrozenNetwork, _: int) -> FloatArray:
            return padded(np.sqrt(frozen.network.stiffness.T), (len(arc) - arcs.end_bits, len(self.body)))

        low = max(arcs.slot_bits, arcs.end_bits)
        # Where a higher qubit is set there is no arc, and `O_scale` has taken all the amplitude of the masses.
        selectors = (*arc[low : arcs.used_bits], self.side, *self.context)
        bodies = prepare(self.body, lambda: self.networks.table(shares), (*arc[arcs.end_bits :], *self.context))
        basis = Chain(
            self._spill(lambda frozen: frozen.springs.spare_angles(alpha or 1.0), on_bodies=0.0),
            controlled(Call("O_bodies", Adjoint(bodies)), {self.side: 1}) if self.body else Chain(),
            Call("O_arcs", tree(arc[:low], arc_angles, selectors)),
            crossing.index_oracle("O_index", arc, self.side),
        )
        return Term(alpha, basis, Gate("y", self.side), (self.spare,))

    def dissipator(self, arcs: ArcLayout, floors: FloatArray, radius: float, active: bool) -> Term:
        """U_L. The diagonal turns the lowest arc qubit; dashpots between masses add the reflection 2F†F/α_L − 1."""
        arc = self.arc
        spare = self.spare
        scale = radius or 1.0

        def angles(frozen: FrozenNetwork, step: int) -> FloatArray:
            network, dashpots = frozen.network, frozen.dashpots
            # The reflection gives 2F†F/α_L less each mass's own weight on the arcs. The spare part makes that good.
            signed = network.stack(dashpots.column_weights(np.sign(network.viscosity))) / (2 * scale)
            weight = network.stack(dashpots.column_weights()) / (2 * scale)
            wanted = np.where(network.metric > 0, (frozen.diagonal - floors[step]) / scale, 0.0) - 1 + signed
            cosines = np.full(1 << self.side, -1.0)
            cosines[self.positions() >> 1] = wanted / np.maximum(1 - weight, 1e-300)
            return np.arccos(np.clip(cosines, -1, 1))

        selectors = (*arc[1:], *self.body, self.side, *self.context)
        diagonal = Call("O_rates", Multiplexer(selectors, lambda: self.networks.table(angles).ravel(), arc[0]))
        if not arcs.pattern.nnz:
            return Term(radius, diagonal, Gate("z", arc[0]))

        def signs(frozen: FrozenNetwork, _: int) -> FloatArray:
            return _fill(np.where(frozen.network.viscosity < 0, np.pi, 0.0), len(arc) - arcs.end_bits, 0.0)

        def amplitudes() -> FloatArray:
            return self.networks.table(lambda frozen, _: arcs.amplitudes(frozen.dashpots))

        basis = Chain(
            self._spill(lambda frozen: frozen.dashpots.spare_angles(np.sqrt(2 * scale)), on_bodies=np.pi),
            controlled(diagonal, {spare: 1}),
            controlled(_crossing(arcs, amplitudes, arc, self.context, "O_dashpot"), {spare: 0}),
        )
        rows = (*arc[arcs.end_bits :], *self.context)
        negative = Call("O_signs", Diagonal(rows, lambda: self.networks.table(signs).ravel()))
        core = Chain(
            Gate("z", arc[0], {spare: 1}),
            phase_flip({spare: 0}),
            phase_flip(holding((*arc[: arcs.end_bits], spare))),
            controlled(negative, {spare: 0}) if active else Chain(),
        )
        return Term(radius, basis, core, (spare,))

    def _spill(self, on_masses: Callable[[FrozenNetwork], FloatArray], *, on_bodies: float) -> Op:
        """Move to the spare qubit whatever amplitude a mass does not put on its arcs."""
        masses = self.arc[self.arcs.slot_bits :]

        def angles(frozen: FrozenNetwork, _: int) -> FloatArray:
            mass_angles = _fill(on_masses(frozen), len(masses), np.pi)
            return _fill(mass_angles, len(masses) + 1, on_bodies)

        selectors = (*masses, self.side, *self.context)
        return Call("O_scale", Multiplexer(selectors, lambda: self.networks.table(angles).ravel(), self.spare))


def _crossing(arcs: ArcLayout, amplitudes: Callable[[], FloatArray], arc: Qubits, context: Qubits, name: str) -> Op:
    """Spread each column over its slots, cross the arcs, and gather each row from its ends."""
    table = cache(amplitudes)

    def spread(side: int, bits: int) -> Op:
        return prepare(arc[:bits], lambda: table()[:, side], (*arc[bits:], *context))

    return Chain(
        Call(f"{name}_slots", spread(0, arcs.slot_bits)),
        arcs.index_oracle(f"{name}_index", arc),
        Call(f"{name}_ends", Adjoint(spread(1, arcs.end_bits))),
    )


def _fill(values: FloatArray, bits: int, filler: float) -> FloatArray:
    return np.pad(values, (0, (1 << bits) - len(values)), constant_values=filler)
