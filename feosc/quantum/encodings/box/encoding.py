"""T̂ = α A†B on a box, with the losses of its masses and of its bodies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.network import Network
from feosc.quantum.circuit import (
    Chain,
    Conjugate,
    Controls,
    Gate,
    Layout,
    Multiplexer,
    Op,
    Qubits,
    controlled,
    holding,
    padded,
)
from feosc.quantum.encodings.box.description import BoxNetwork
from feosc.quantum.encodings.box.gradient import BoxGradient
from feosc.quantum.encodings.box.labels import Labeller
from feosc.quantum.encodings.box.registers import BoxRegisters, entry_states
from feosc.quantum.encodings.box.states import WindowLoader, box_marker
from feosc.quantum.encodings.topology import EncodedSide, TopologyEncoding

_ROOM = 1 + 1e-12  # keeps rounding from pushing an amplitude above 1


@dataclass(frozen=True, eq=False)
class LabelledSide(EncodedSide):
    """A side whose `rates` are a short table, and not one for each entry.

    Attributes:
        selectors: the qubits that the table is read by, once `axes` has written the labels.
        flag: a clean qubit.
        needed: the part of the table that is ever read.
    """

    selectors: Qubits
    flag: int
    needed: float = 1.0

    def scaled(self, factor: Callable[[FloatArray], FloatArray], target: int, system: Qubits, where: Controls) -> Op:
        (condition,) = self.block
        turn = Multiplexer(
            self.selectors, lambda: 2 * np.arccos(factor(self.rates).clip(-1, 1)), target, needed=self.needed
        )
        in_block = Gate("x", self.flag, {**condition, **where})
        return Conjugate(Chain(self.axes, in_block), controlled(turn, {self.flag: 1}))


@dataclass(frozen=True, eq=False)
class BoxEncoding:
    """Builds W for a box. Its gates grow as the logarithm of the cells.

    Attributes:
        network: the same network in full, which says where each entry of ψ lies. Without it the circuits can only be
            counted.
        window: (d, 2) then the first and the last cell that the vectors to be loaded reach.
    """

    box: BoxNetwork
    network: Network | None = None
    window: IntArray | None = None

    @cached_property
    def least_alpha(self) -> float:
        """In 1/s."""
        return _ROOM * self._gradient.least_alpha

    @property
    def qubits(self) -> int:
        """Of W."""
        return sum(map(len, self.build(self.least_alpha).registers.values()))

    def build(self, alpha: float, *, side: bool = False) -> TopologyEncoding:
        """W for this normalisation. With `side`, the qubit after the system is left free for LCHS."""
        box = self.box
        registers = BoxRegisters.of(box, side=side)
        layout = Layout(registers.named)
        labeller = Labeller(sum(map(len, registers.named.values())), registers.carries)
        op = self._gradient.circuit(alpha, registers, labeller)
        states = None if self.network is None else entry_states(box, registers, self.network)
        of_masses, of_bodies = states or np.zeros((2, 0), dtype=np.int64)

        damping = np.moveaxis(padded(np.moveaxis(box.damping, -1, 0), [len(registers.component)]), 0, -1)
        components = registers.component
        if (box.damping == box.damping[..., :1]).all():
            damping, components = box.damping[..., :1], ()
        dashpots = labeller.labelled(damping, registers.positions, box.damping_runs)
        (flag,) = labeller.scratch(1, after=dashpots.used)
        rates = np.resize(box.rates, 1 << len(registers.body))
        kept = holding(registers.discards)
        masses = LabelledSide(
            of_masses,
            [{**holding((*registers.axis, *registers.body)), **kept}],
            dashpots.rows.ravel(),
            dashpots.labelling,
            (*components, *dashpots.selectors),
            flag,
            float(dashpots.reached.mean()) * (box.components / damping.shape[-1] if components else 1.0),
        )
        bodies = LabelledSide(of_bodies, [kept], rates, Chain(), registers.body, flag)
        labels = layout.add("label", labeller.needed)
        return TopologyEncoding(
            name="lattice",
            registers=layout.registers,
            system=registers.system,
            spare=registers.spare,
            op=op,
            alpha=alpha,
            masses=masses,
            bodies=bodies,
            loader=WindowLoader(box, registers, states, self.window),
            marker=lambda bounds: box_marker(box, registers, bounds, labels[: box.dimension]),
        )

    @cached_property
    def _gradient(self) -> BoxGradient:
        return BoxGradient(self.box)
