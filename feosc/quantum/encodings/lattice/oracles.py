"""The block encodings of H and L on a lattice.

T̂ = K^½ T₀ M^−½ is a product: a factor on each node, the differences of a uniform lattice, and a factor on each link.
The differences take adders, and the two factors a rotation each, onto a spare qubit that is left out where a factor
is constant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.quantum.circuit import Adjoint, Call, Chain, Gate, Op, Qubits, holding, phase_flip, tree_angles
from feosc.quantum.encodings import Oracles, Term
from feosc.quantum.encodings.lattice.description import Lattice
from feosc.quantum.encodings.lattice.lookup import TableRotation, look_up
from feosc.quantum.encodings.lattice.partition import TableAxis
from feosc.quantum.encodings.lattice.states import loader, marker
from feosc.quantum.encodings.lattice.stencil import LatticeRegisters, crossing

# arccos is not smooth at 1, and the largest value of a smooth table may lie between its samples.
_HEADROOM = 1.05


def encode_lattice(lattice: Lattice, *, tolerance: float = 0.0) -> Oracles:
    """Oracles whose gates grow as a power of log N.

    Args:
        lattice: the network.
        tolerance: in 1/s, the error in iH + L that smooth tables may make.
    """
    registers = LatticeRegisters.of(lattice)
    layout, side, end, noise = registers.layout, registers.side, registers.end, lattice.noise
    nodes, links, alpha = _factors(lattice)
    node_spare = layout.add("node_spare", 1 if np.nanmin(nodes[..., 0]) < 1 else 0)
    link_spare = layout.add("link_spare", 1 if np.nanmin(links) < 1 else 0)
    tables = _Tables(registers, sum(map(len, layout.registers.values())), tolerance / 10)

    on_nodes = [*_spill(node_spare, noise), *_tree(registers.axis)]
    on_links = _spill(link_spare, noise)
    with np.errstate(invalid="ignore"):
        bodies = np.sqrt(lattice.stiffness / lattice.stiffness.sum(axis=-1, keepdims=True))
    if lattice.transposed:
        link_table = links[..., None]
        sharing = tables.rotate("O_bodies", True, _joined(0.0, bodies), _tree(registers.body), alpha / 2)
    else:
        link_table = _joined(links, bodies)
        on_links += _tree(registers.body)
        sharing = Chain()
    unused = (1 << len(registers.link_kind)) - links.shape[-1]
    if registers.corner and unused:  # the rotations of a corner are no modes, and must meet no stiffness
        void = _joined(0.0, np.full((*links.shape[:-1], unused, bodies.shape[-1]), np.nan))
        link_table = np.concatenate([link_table, void], axis=-2)
    gradient = Chain(
        tables.rotate("O_nodes", True, nodes, on_nodes, alpha / 2),
        crossing(registers),
        tables.rotate("O_links", False, link_table, on_links, alpha / 2),
    )
    basis = Chain(Adjoint(gradient) if lattice.transposed else gradient, sharing)
    hamiltonian = Term(alpha, basis, Gate("y", side), (end, *node_spare, *link_spare))
    dissipator, floor = _dissipator(registers, tables)
    error = sum(tables.errors)
    if error > tolerance:
        raise InputError(f"the medium is too rough for a series: it errs by {error:.2g}/s, and {tolerance:.2g}/s may")

    # A marker acts only where the ancillas are zero, so they serve as its flags.
    clean = hamiltonian.ancillas
    marker_flags = lattice.dimension - len(clean) if lattice.zones else 0
    scratch = layout.add("label", max(tables.scratch, marker_flags))
    slots = (*registers.corner, *registers.axis)
    blocks = (registers.body, slots) if lattice.transposed else ((*registers.body, *slots), ())
    kinetic, potential = phase_flip({side: 0}), phase_flip({side: 1})
    markings = {"total": Chain(kinetic, potential), "kinetic": kinetic, "potential": potential}
    markings |= {name: marker(registers, zone, clean + scratch) for name, zone in lattice.zones.items()}
    return Oracles(
        name="lattice",
        registers=layout.registers,
        system=registers.system,
        indices=lambda: registers.states(lattice.entries())[None],
        hamiltonian=hamiltonian,
        dissipator=dissipator,
        block=[holding(zeros) | {side: value} for value, zeros in enumerate(blocks)],
        floors=np.array([floor]),
        error=error,
        loaders=[loader(registers, load) for load in lattice.loads],
        marks=markings,
    )


@dataclass(eq=False)
class _Tables:
    """Makes the phase oracles, and keeps count of their scratch qubits and of their errors in 1/s."""

    registers: LatticeRegisters
    first_scratch: int
    tolerance: float
    scratch: int = 0
    errors: list[float] = field(default_factory=list)

    def rotate(
        self,
        name: str,
        on_nodes: bool,
        table: FloatArray,
        rotations: Sequence[TableRotation],
        rate: float,
        side: int = 0,
    ) -> Op:
        """An error of one radian in an angle moves iH + L by `rate`. One axis more than the kinds' is the bodies'."""
        if not rotations:
            return Chain()
        registers, lattice = self.registers, self.registers.lattice
        indices = [
            TableAxis(qubits, axis.cells + 1, axis.cuts, axis.samples)
            for qubits, axis in zip(registers.sites, lattice.axes, strict=True)
        ]
        kinds = [registers.component] if on_nodes else [*((qubit,) for qubit in registers.corner), registers.link_kind]
        indices += map(TableAxis.plain, [*kinds, registers.body], table.shape[len(indices) : -1])
        found = look_up(
            table,
            indices,
            rotations,
            {registers.side: side},
            carries=registers.carries,
            scratch=self.first_scratch,
            noise=lattice.noise,
            tolerance=self.tolerance / rate,
        )
        self.scratch = max(self.scratch, found.scratch)
        self.errors.append(rate * found.error)
        return Call(name, found.op)


def _factors(lattice: Lattice) -> tuple[FloatArray, FloatArray, float]:
    """The nodes' factors with their directions over the axes, the links' factors, and α_H. No factor exceeds 1."""
    count = lattice.dimension
    of_masses = lattice.masses**-0.5
    of_connectors = lattice.signs * np.sqrt(lattice.stiffness.sum(axis=-1))
    nodes, links = (of_connectors, of_masses) if lattice.transposed else (of_masses, of_connectors)
    spacings = np.array([axis.spacing for axis in lattice.axes])
    shares = np.stack(np.broadcast_arrays(*map(lattice.shares, range(count))), axis=-1)
    volume = shares.prod(axis=-1, keepdims=True)
    if lattice.modes is None:
        outlets = links[..., count:]
        links = links[..., :count] * spacings * np.sqrt(shares / volume)
        largest = by_slope = np.array(_bound(lattice, abs(links)))
    else:
        outlets = nodes[..., :0]
        links = links * 2 ** (count / 2)
        largest, by_slope = _mode_bounds(lattice, lattice.modes, abs(links))
    along = (nodes * np.sqrt(volume))[..., None] * 2 * by_slope / spacings
    amplitudes = np.concatenate([along, nodes[..., None] * outlets[..., None, :]], axis=-1)
    norms = np.linalg.norm(amplitudes, axis=-1)
    alpha = _bound(lattice, norms)
    with np.errstate(invalid="ignore"):
        nodes = _joined(_snapped(norms / alpha, lattice.noise), amplitudes / norms[..., None])
    links = _snapped(links / largest, lattice.noise)
    if outlets.size:
        links = np.concatenate([links, np.ones_like(outlets)], axis=-1)
    return nodes, links, alpha


def _mode_bounds(lattice: Lattice, modes: FloatArray, links: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A bound for each mode's factor, and for each slope ∂u_i/∂x_j. Modes that share a slope must share their bound.

    So only the slopes that change the volume pay for the bulk modulus.
    """
    uses = modes != 0
    largest = np.array([_bound(lattice, links[..., mode]) for mode in range(len(modes))])
    for _ in modes:
        by_slope = (uses * largest[:, None, None]).max(axis=0)
        largest = (uses * by_slope).max(axis=(1, 2))
    return largest, by_slope


def _dissipator(registers: LatticeRegisters, tables: _Tables) -> tuple[Term, float]:
    """L is diagonal, and Z on a qubit turned by θ has the block cos θ. Returns L's floor too."""
    lattice = registers.lattice
    rates = lattice.damping, lattice.rates
    floor = float(min(np.nanmin(table, initial=np.inf) for table in rates))
    radius = max(_bound(lattice, table - floor) for table in rates) / 2
    rotation = TableRotation(registers.end, lambda values: np.arccos(_snapped(values, lattice.noise)))
    parts = []
    if radius:
        for side, (name, table) in enumerate({"O_damping": lattice.damping, "O_rates": lattice.rates}.items()):
            cosines = ((table - floor) / radius - 1)[..., None]
            parts.append(tables.rotate(name, side != registers.link_side, cosines, [rotation], radius, side))
    return Term(radius, Chain(*parts), Gate("z", registers.end), (registers.end,)), floor


def _bound(lattice: Lattice, table: FloatArray) -> float:
    """The largest value, with headroom if the table varies within a zone."""
    largest = float(np.nanmax(table, initial=0.0))
    for number, axis in enumerate(lattice.axes):
        within = np.diff(np.searchsorted(axis.cuts, axis.samples, side="right")) == 0
        if (abs(np.diff(table, axis=number).compress(within, number)) > lattice.noise * largest).any():
            return largest * _HEADROOM
    return largest


def _snapped(values: FloatArray, noise: float) -> FloatArray:
    """Next to ±1, arccos would turn rounding into a real angle."""
    return np.where(abs(values) > 1 - noise, np.sign(values), values)


def _joined(factors: FloatArray | float, directions: FloatArray) -> FloatArray:
    return np.concatenate([np.broadcast_to(factors, directions.shape[:-1])[..., None], directions], axis=-1)


def _spill(spare: Qubits, noise: float) -> list[TableRotation]:
    """Keep a table's first value as the amplitude of |0⟩."""
    return [TableRotation(qubit, lambda values: 2 * np.arccos(_snapped(values[..., :1], noise))) for qubit in spare]


def _tree(targets: Qubits) -> list[TableRotation]:
    """Prepare the rest of a table's values as amplitudes."""

    def angles(place: int, values: FloatArray) -> FloatArray:
        amplitudes = np.zeros((*values.shape[:-1], 1 << len(targets)))
        amplitudes[..., : values.shape[-1] - 1] = values[..., 1:]
        return tree_angles(amplitudes, place).reshape(*values.shape[:-1], -1)

    return [TableRotation(targets[p], partial(angles, p), targets[p + 1 :]) for p in reversed(range(len(targets)))]
