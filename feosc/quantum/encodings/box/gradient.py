"""W on a box: from the nodes to the bodies at the points, with no table that grows with the cells.

T̂ is a product. Take a density ρ₀ ≤ ρ that is a product of one factor for each axis. Each node is scaled by √(ρ₀/ρ), and
spread over its cells by their masses at ρ₀, one axis at a time. A cell picks an axis, differentiates along it, turns
the slopes into modes, and splits each mode among its bodies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.circuit import Call, Chain, Conjugate, Gate, Op, Orthogonal, controlled, holding, swap
from feosc.quantum.circuit.tables import rotation, scaling, superposition
from feosc.quantum.encodings.box.description import BoxNetwork, at_nodes, node_codes
from feosc.quantum.encodings.box.labels import LabelledTable, Labeller
from feosc.quantum.encodings.box.registers import BoxRegisters, mode_groups, mode_values
from feosc.quantum.encodings.lattice.arithmetic import decrement

_ROUNDING = 1e-14  # next to 1, a square root or an arccosine would turn it into a real angle


@dataclass(frozen=True, eq=False)
class BoxGradient:
    """The tables of W, which depend on the blocks and not on their numbers of cells."""

    box: BoxNetwork

    @property
    def least_alpha(self) -> float:
        """In 1/s, the largest normalisation of a cell at the density ρ₀."""
        return float(np.linalg.norm(self._slope_rates, axis=-1).max())

    def circuit(self, alpha: float, registers: BoxRegisters, labeller: Labeller) -> Op:
        """W for a normalisation of `least_alpha` or more."""
        return Chain(
            Call("O_scale", self._scale(registers, labeller)),
            Call("O_shares", self._shares(registers, labeller)),
            Call("O_index", self._index(registers)),
            Call("O_axes", self._axes(alpha, registers, labeller)),
            Call("U_element", self._derivative(registers)),
            Call("U_modes", self._modes(registers)),
            Call("O_bodies", self._bodies(registers, labeller)),
        )

    @cached_property
    def _density_factors(self) -> list[FloatArray]:
        """For each axis, (zones,) its factor of ρ₀. The vertical one goes first, so layers lose nothing."""
        left, factors = self.box.density, []
        for number in reversed(range(left.ndim)):
            least = left.min(axis=tuple(other for other in range(left.ndim) if other != number), keepdims=True)
            left = left / least
            factors.append(least.ravel())
        return factors[::-1]

    @cached_property
    def _light_density(self) -> FloatArray:
        """(zones, …) ρ₀."""
        return np.asarray(np.prod(np.meshgrid(*self._density_factors, indexing="ij"), axis=0))

    @cached_property
    def _weighted_derivative(self) -> FloatArray:
        roots = np.sqrt(self.box.axes[0].weights)
        return np.asarray(roots[:, None] * self.box.derivative / roots)

    @cached_property
    def _mode_bounds(self) -> FloatArray:
        """(zones, …, modes) the largest modulus among the modes that share a slope with each."""
        moduli = self.box.moduli.sum(axis=-1)
        uses = (self.box.modes != 0).reshape(len(self.box.modes), -1)
        return np.asarray((moduli[..., None, :] * (uses @ uses.T)).max(axis=-1))

    @cached_property
    def _slope_rates(self) -> FloatArray:
        """(zones, …, components, d) in 1/s, what each slope adds to the normalisation of the narrowest cell."""
        box = self.box
        moduli = (self._mode_bounds[..., None, None] * (box.modes != 0)).max(axis=-3)
        lengths = [*(axis.spacings.min() for axis in box.axes[:-1]), box.axes[-1].spacings]
        spacings = np.stack(np.broadcast_arrays(*lengths), axis=-1)
        norm = np.linalg.norm(self._weighted_derivative, 2)
        return np.asarray(norm * np.sqrt(moduli / self._light_density[..., None, None]) / spacings[..., None, :])

    def _scale(self, registers: BoxRegisters, labeller: Labeller) -> Op:
        """A held node gets the factor 0, and so does a state with the code 1, which is no node's home."""
        box = self.box
        runs = [axis.node_runs() for axis in box.axes]
        ratios = at_nodes(self._light_density, box.axes, runs) / at_nodes(box.density, box.axes, runs)
        factors = np.sqrt(np.where(ratios > 1 - _ROUNDING, 1.0, ratios))
        for number, sides in enumerate(box.fixed):
            np.moveaxis(factors, number, 0)[np.array([0, -1])[list(sides)]] = 0.0
        table = labeller.labelled(factors, registers.positions, runs)
        of_node, of_empty = registers.discards[:2]
        flags = labeller.scratch(box.dimension)
        are_empty = [Gate("x", flag, holding(local, 1)) for flag, local in zip(flags, registers.local, strict=True)]
        return Chain(
            Conjugate(table.labelling, table.scaling(of_node)),
            Conjugate(Chain(*are_empty), Chain(Gate("x", of_empty), Gate("x", of_empty, holding(flags)))),
        )

    def _shares(self, registers: BoxRegisters, labeller: Labeller) -> Op:
        """Along each axis, a cell's first node gives the cell before it a share, which takes the code 1."""
        parts = []
        axes = zip(self.box.axes, self._density_factors, registers.local, registers.cell, strict=True)
        for axis, densities, local, cell in axes:
            starts = np.unique([*axis.firsts, *axis.firsts[:-1] + 1])
            masses = np.pad(densities * axis.spacings, 1)
            before, after = (masses[np.searchsorted(axis.firsts, starts, side)] for side in ("left", "right"))
            table = labeller.labelled(2 * np.arctan2(before**0.5, after**0.5), [cell], [starts])
            split = rotation(local[0], table.selectors, table.rows)
            if len(local) > 2:  # one flag widens the table less than two controls do
                (flag,) = labeller.scratch(1, after=table.used)
                split = Conjugate(Gate("x", flag, holding(local[1:])), controlled(split, {flag: 1}))
            else:
                split = controlled(split, holding(local[1:]))
            parts.append(Conjugate(table.labelling, split))
        return Chain(*parts)

    def _index(self, registers: BoxRegisters) -> Op:
        pairs = zip(registers.local, registers.cell, strict=True)
        return Chain(*(decrement(cell, holding(local, 1), registers.carries) for local, cell in pairs))

    def _axes(self, alpha: float, registers: BoxRegisters, labeller: Labeller) -> Op:
        """Each component picks its axes by the material and the cell's height. A wide cell then discards a part."""
        box = self.box
        amplitudes = np.zeros((*box.density.shape, 1 << len(registers.component), box.dimension + 1))
        amplitudes[..., : box.components, :-1] = self._slope_rates / alpha
        amplitudes[..., -1] = np.sqrt((1 - (amplitudes**2).sum(axis=-1)).clip(min=0))
        starts = [axis.firsts[:-1] for axis in box.axes]
        table = self._by_block(amplitudes, registers, labeller)
        rows = table.rows.reshape(-1, box.dimension + 1)
        choice = superposition(registers.axis, (*registers.component, *table.selectors), rows)
        parts = [Conjugate(table.labelling, choice)]
        for discard in registers.discards[3:]:
            factors = np.ones((*box.density.shape, 1 << len(registers.axis)))
            for number, axis in enumerate(box.axes[:-1]):
                np.moveaxis(factors[..., number], number, -1)[...] = axis.spacings.min() / axis.spacings
            table = labeller.labelled(factors, registers.cell, starts)
            parts.append(Conjugate(table.labelling, table.scaling(discard, registers.axis)))
        return Chain(*parts)

    def _by_block(self, table: FloatArray, registers: BoxRegisters, labeller: Labeller) -> LabelledTable:
        starts = [axis.firsts[:-1] for axis in self.box.axes]
        return labeller.merged(labeller.labelled(table, registers.cell, starts))

    def _derivative(self, registers: BoxRegisters) -> Op:
        """One circuit serves every axis, whose nodes are first exchanged with those of axis 0.

        A derivative turns even functions into odd ones and back, so it is two matrices of half the size.
        """
        parity, *pair = registers.local[0]
        count, pairs = len(self.box.derivative), 1 << len(pair)
        matrix = np.zeros((2 * pairs, 2 * pairs))
        codes = node_codes(count)
        matrix[np.ix_(codes, codes)] = self._weighted_derivative / np.linalg.norm(self._weighted_derivative, 2)
        angles = np.full(pairs, np.pi / 2)
        to_parities: Op = Gate("ry", parity, angle=np.pi / 2)
        if count % 2:  # the middle node is even on its own
            angles[count // 2] = np.pi
            to_parities = rotation(parity, tuple(pair), angles)
        cosines, sines = np.cos(angles / 2), np.sin(angles / 2)
        turns = np.array([[cosines, -sines], [sines, cosines]])
        turned = np.einsum("abp,pbqd,cdq->acpq", turns, matrix.reshape(pairs, 2, pairs, 2), turns)
        left, values, right = np.linalg.svd(np.array([turned[1, 0], turned[0, 1]]))
        if pair:
            halves = Chain(
                Orthogonal((parity,), right.copy, tuple(pair)),
                scaling(registers.spare, (*pair, parity), values.ravel()),
                Orthogonal((parity,), left.copy, tuple(pair)),
            )
        else:
            halves = Chain(scaling(registers.spare, (parity,), (left * right).ravel() * values.ravel()))
        exchanges = [
            controlled(swap(registers.local[0], local), {qubit: 1})
            for qubit, local in zip(registers.axis, registers.local[1:], strict=False)
        ]
        return Conjugate(Chain(*exchanges, to_parities), Chain(halves, Gate("x", parity)))

    def _modes(self, registers: BoxRegisters) -> Op:
        """Put i ⊕ j in the axis register. The slopes of a mode then differ in their component alone.

        Each further component is turned into component 0, which ends as the first mode of its group. What the turns
        leave behind on the diagonal are minus the stretches.
        """
        modes, component = self.box.modes, registers.component
        parts: list[Op] = [Gate("x", j, {i: 1}) for i, j in zip(component, registers.axis, strict=False)]
        groups, firsts = np.unique(mode_groups(modes), return_index=True)
        weights = modes[firsts].sum(axis=2)
        for place, qubit in enumerate(component):
            others = component[:place] + component[place + 1 :]
            angles = np.zeros((1 << len(registers.axis), 1 << len(others)))
            gathered = np.linalg.norm(weights[:, : place + 1], axis=1)
            angles[groups, 0] = -2 * np.arctan2(weights[:, place + 1], gathered)
            parts.append(rotation(qubit, (*others, *registers.axis), angles.ravel()))
        return Chain(*parts, *(Gate("z", qubit) for qubit in component))

    def _bodies(self, registers: BoxRegisters, labeller: Labeller) -> Op:
        """A value of the mode register that is no mode is discarded whole."""
        box = self.box
        kinds = 1 << len(registers.mode)
        amplitudes = np.zeros((*box.density.shape, kinds, len(box.rates)))
        amplitudes[..., mode_values(box.modes), :] = np.sqrt(box.moduli / self._mode_bounds[..., None])
        blocks = self._by_block(amplitudes, registers, labeller)
        modes = labeller.labelled(blocks.rows.swapaxes(0, 1), [registers.mode], [np.arange(kinds)], blocks.used)
        selectors, rows = (*blocks.selectors, *modes.selectors), modes.rows.reshape(-1, len(box.rates))
        needed = np.linalg.norm(rows, axis=1)
        split = Chain(
            scaling(registers.discards[2], selectors, np.where(needed > 1 - _ROUNDING, 1.0, needed)),
            superposition(registers.body, selectors, rows),
        )
        return Conjugate(Chain(blocks.labelling, modes.labelling), split)
