"""The gates and queries of a flattened circuit, found without writing it out.

A rotation by a multiple of π/2 is a Clifford gate, so telling the two apart takes the tables' values. A short circuit
has all its tables read. A long one has those of its small oracles read, and every other angle counts as a rotation.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.quantum.circuit.flatten import ROTATIONS, Elementary, flatten
from feosc.quantum.circuit.ops import (
    Butterfly,
    Call,
    Chain,
    Circuit,
    Diagonal,
    Gate,
    Leaf,
    Loop,
    Multiplexer,
    Op,
    Orthogonal,
    Permutation,
    Postselect,
    Tabled,
    parts_of,
)

_MOST_GATES_READ = 300_000  # in a circuit whose every table is read
_MOST_QUBITS_READ = 13  # of the widest table in an oracle that is read in a longer circuit
_ROUNDING = 1e-11  # in radians


class UnknownTableError(InputError):
    """Raised by a table that stands for a network which was never built. Its circuit can only be counted."""


@dataclass(frozen=True)
class Counts:
    """What a circuit costs once flattened.

    Attributes:
        registers: name -> qubits.
        queries: oracle -> calls. The calls of an inverse are under the oracle's name followed by †.
        cx, toffoli: the two- and three-qubit gates.
        rotations: one-qubit rotations by an angle that is no multiple of π/2.
        cliffords: the other one-qubit gates.
        measurements: those in the middle of the circuit, on which it is post-selected.
    """

    registers: Mapping[str, int]
    queries: Mapping[str, int]
    cx: int
    toffoli: int
    rotations: int
    cliffords: int
    measurements: int = 0

    @property
    def qubits(self) -> int:
        """All the qubits."""
        return sum(self.registers.values())


def count(circuit: Circuit, *, read_tables: bool = True) -> Counts:
    """The counts of a `circuit` as `export` would write it.

    They are exact up to 300,000 gates. Beyond that, or without `read_tables`, some `rotations` may be Clifford gates.

    >>> from feosc.quantum.circuit import repeat
    >>> count(Circuit({"data": (0, 1, 2)}, repeat(Gate("z", 0, {1: 1, 2: 1}), 10**9))).toffoli
    1000000000
    >>> count(Circuit({"data": (0,)}, Chain(Gate("ry", 0, angle=math.pi / 2), Gate("ry", 0, angle=0.3)))).rotations
    1
    """
    prices = LeafGates(circuit)
    gates, queries = tally(circuit.op, prices.unread)
    if read_tables and gates.total() <= _MOST_GATES_READ:
        gates, _ = tally(circuit.op, prices.read, every_body=True)
    elif read_tables:
        small = small_oracle_tables(circuit.op)
        gates, _ = tally(circuit.op, lambda leaf: prices.read(leaf) if leaf in small else prices.unread(leaf))
    registers = {name: len(qubits) for name, qubits in circuit.registers.items()}
    if circuit.work:
        registers["work"] = circuit.work
    kinds = ("cx", "ccx", "rotation", "clifford", "measure")
    return Counts(registers, dict(queries), *(gates[kind] for kind in kinds))


class LeafGates:
    """The gates of single leaves of one circuit, by kind. Equal leaves are flattened once."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._known: dict[object, Counter[str]] = {}

    def unread(self, leaf: Leaf) -> Counter[str]:
        """Without computing a table, and so with all its angles as rotations."""
        return self.read(leaf) if isinstance(leaf, Gate | Postselect) else _table_gates(leaf)

    def read(self, leaf: Leaf) -> Counter[str]:
        """Exactly, if its table can be made."""
        try:
            return self._read(leaf)
        except UnknownTableError:
            return self.unread(leaf)

    def _read(self, leaf: Leaf) -> Counter[str]:
        if isinstance(leaf, Multiplexer):
            gates = _table_gates(leaf)
            cliffords = int(_is_clifford(_walsh(np.ravel(leaf.values))).sum())
            return gates - Counter(rotation=cliffords) + Counter(clifford=cliffords)
        key: object = leaf
        if isinstance(leaf, Gate):
            key = (leaf.name, len(leaf.controls), sum(leaf.controls.values()), leaf.angle)
        elif isinstance(leaf, Tabled):
            key = (type(leaf), leaf.values.shape, leaf.values.tobytes())
        if key not in self._known:
            self._known[key] = Counter(map(_kind, flatten(leaf, self._circuit)))
        return self._known[key]


def small_oracle_tables(op: Op) -> set[Leaf]:
    """The tables of those oracles in `op` that have only small ones, and so are quick to compute.

    A table that a loop makes anew for each body is never met again, and so is never read.
    """
    found: set[Leaf] = set()
    inside: dict[Op, frozenset[Leaf]] = {}

    def tables(node: Op) -> frozenset[Leaf]:
        if isinstance(node, Leaf):
            return frozenset([node] if isinstance(node, Tabled) else [])
        if node not in inside:
            inside[node] = frozenset().union(*(tables(part) for part, _ in _counted_parts(node, False, False)))
            if isinstance(node, Call) and all(_table_qubits(leaf) <= _MOST_QUBITS_READ for leaf in inside[node]):
                found.update(inside[node])
        return inside[node]

    tables(op)
    return found


def tally(
    op: Op, price: Callable[[Leaf], Counter[Any]], *, every_body: bool = False
) -> tuple[Counter[Any], Counter[str]]:
    """The sum of any price over the leaves of `op`, and its queries. Unless `every_body`, a loop is multiplied."""
    seen: dict[tuple[Op, bool], tuple[Counter[str], Counter[str]]] = {}

    def visit(node: Op, inverse: bool) -> tuple[Counter[str], Counter[str]]:
        if (node, inverse) in seen:
            return seen[node, inverse]
        gates: Counter[str] = price(node) if isinstance(node, Leaf) else Counter()
        queries: Counter[str] = Counter()
        times = node.times if isinstance(node, Loop) and not every_body else 1
        if isinstance(node, Call):
            queries[f"{node.name}†" if inverse else node.name] = 1
        for part in _counted_parts(node, inverse, every_body):
            for total, share in zip((gates, queries), visit(*part), strict=True):
                for name, number in share.items():
                    total[name] += times * number
        seen[node, inverse] = gates, queries
        return gates, queries

    return visit(op, False)


def _counted_parts(node: Op, inverse: bool, every_body: bool) -> list[tuple[Op, bool]]:
    if isinstance(node, Loop) and not every_body:
        return [(node.body(0), inverse)] if node.times else []
    if isinstance(node, Chain):  # in the order in which it is written, even if it is inverted
        return [(part, inverse) for part in node.parts]
    return list(parts_of(node, inverse))


def _table_qubits(leaf: Leaf) -> int:
    """log₂ of the rotations that a table is flattened into, roughly."""
    targets = len(getattr(leaf, "targets", ()))
    return len(getattr(leaf, "selectors", ())) + (2 * targets if isinstance(leaf, Orthogonal) else targets)


def _kind(gate: Elementary) -> str:
    if gate.name in ("cx", "ccx", "measure", "reset", "gphase"):
        return gate.name
    return "rotation" if gate.name in ROTATIONS and not _is_clifford(gate.angle) else "clifford"


def _is_clifford(angles: Any) -> Any:
    """For one angle or an array of them."""
    return abs((angles + math.pi / 4) % (math.pi / 2) - math.pi / 4) <= _ROUNDING


def _walsh(angles: FloatArray) -> FloatArray:
    """The angles of the rotations into which a multiplexer is flattened, in any order."""
    for _ in range(angles.size.bit_length() - 1):
        angles = np.concatenate([angles[::2] + angles[1::2], angles[::2] - angles[1::2]]) / 2
    return angles


def _table_gates(leaf: Multiplexer | Diagonal | Permutation | Orthogonal) -> Counter[str]:
    def multiplexers(selectors: int, times: int = 1) -> Counter[str]:
        return Counter(rotation=times << selectors, cx=times << selectors if selectors else 0)

    def diagonal(qubits: int) -> Counter[str]:
        return sum(map(multiplexers, range(qubits)), Counter())

    if isinstance(leaf, Multiplexer):
        return multiplexers(len(leaf.selectors))
    if isinstance(leaf, Diagonal):
        return diagonal(len(leaf.selectors))
    qubits = len(leaf.targets) + len(leaf.selectors)
    if isinstance(leaf, Butterfly):
        return multiplexers(qubits - 1, len(leaf.targets))
    layers = 2 * len(leaf.targets) - 1 if isinstance(leaf, Permutation) else 2 ** len(leaf.targets) - 1
    return diagonal(qubits) + multiplexers(qubits - 1, layers)
