"""The gates and queries of a flattened circuit, found without writing it out.

A rotation by a multiple of π/2 is a Clifford gate, so telling the two apart takes the tables' values. A short circuit
has all its tables read. A long one has those of its small oracles read, and every other angle counts as a rotation.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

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
    Tabled,
    parts_of,
)

_MOST_GATES_READ = 300_000  # in a circuit whose every table is read
_MOST_QUBITS_READ = 13  # of the widest table in an oracle that is read in a longer circuit
_ROUNDING = 1e-11  # in radians
_READ: WeakKeyDictionary[Leaf, Counter[str]] = WeakKeyDictionary()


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
    uses, queries = leaf_uses(circuit.op)
    known: dict[tuple[str, int, int, float], Counter[str]] = {}

    def gates_of(leaf: Leaf, read: bool) -> Counter[str]:
        if isinstance(leaf, Tabled):
            return _read_table_gates(leaf) if read else _table_gates(leaf)
        if not isinstance(leaf, Gate):
            return Counter(map(_kind, flatten(leaf, circuit)))
        key = (leaf.name, len(leaf.controls), sum(leaf.controls.values()), leaf.angle)
        if key not in known:
            known[key] = Counter(map(_kind, flatten(leaf, circuit)))
        return known[key]

    gates = _total(uses, lambda leaf: gates_of(leaf, False))
    if read_tables and gates.total() <= _MOST_GATES_READ:
        gates = _total(leaf_uses(circuit.op, every_body=True)[0], lambda leaf: gates_of(leaf, True))
    elif read_tables:
        small = _small_oracle_tables(circuit.op)
        gates = _total(uses, lambda leaf: gates_of(leaf, leaf in small))
    registers = {name: len(qubits) for name, qubits in circuit.registers.items()}
    if circuit.work:
        registers["work"] = circuit.work
    kinds = ("cx", "ccx", "rotation", "clifford", "measure")
    return Counts(registers, dict(queries), *(gates[kind] for kind in kinds))


def _read_table_gates(leaf: Multiplexer | Diagonal | Permutation | Orthogonal) -> Counter[str]:
    """Exactly, if the table can be made."""
    if leaf not in _READ:
        try:
            if isinstance(leaf, Multiplexer | Diagonal):
                angles = _walsh(np.ravel(leaf.values))
                if isinstance(leaf, Diagonal):  # its mean is the global phase, and Rz turns by twice a phase
                    angles = 2 * angles[1:]
                cliffords = int(is_clifford(angles).sum())
                _READ[leaf] = _table_gates(leaf) - Counter(rotation=cliffords) + Counter(clifford=cliffords)
            else:
                _READ[leaf] = Counter(map(_kind, flatten(leaf, Circuit({}, leaf))))
        except UnknownTableError:
            _READ[leaf] = _table_gates(leaf)
    return _READ[leaf]


def _small_oracle_tables(op: Op) -> set[Leaf]:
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


def tally(op: Op, price: Callable[[Leaf], Counter[Any]]) -> tuple[Counter[Any], Counter[str]]:
    """The sum of any price over the leaves of `op`, and its queries. Loops are multiplied, not expanded."""
    uses, queries = leaf_uses(op)
    return _total(uses, price), queries


def leaf_uses(op: Op, *, every_body: bool = False) -> tuple[Counter[Leaf], Counter[str]]:
    """How often `op` uses each leaf, and its queries. Unless `every_body`, a loop's first body stands for all."""
    parts: dict[tuple[Op, bool], list[tuple[Op, bool]]] = {}
    finished = []

    def visit(key: tuple[Op, bool]) -> None:
        parts[key] = _counted_parts(*key, every_body)
        for part in parts[key]:
            if part not in parts and not isinstance(part[0], Leaf):
                visit(part)
        finished.append(key)

    root = (Chain(op), False)
    visit(root)
    times = dict.fromkeys(parts, 0) | {root: 1}
    uses: Counter[Leaf] = Counter()
    for key in reversed(finished):  # each after all that hold it
        node, _ = key
        each = times[key] * (node.times if isinstance(node, Loop) and not every_body else 1)
        for part in parts[key]:
            if isinstance(part[0], Leaf):
                uses[part[0]] += each
            else:
                times[part] += each
    queries: Counter[str] = Counter()
    for (node, inverse), number in times.items():
        if isinstance(node, Call):
            queries[f"{node.name}†" if inverse else node.name] += number
    return uses, queries


def _total(uses: Counter[Leaf], price: Callable[[Leaf], Counter[Any]]) -> Counter[Any]:
    total: Counter[Any] = Counter()
    for leaf, times in uses.items():
        for name, number in price(leaf).items():
            total[name] += times * number
    return total


def _counted_parts(node: Op, inverse: bool, every_body: bool) -> list[tuple[Op, bool]]:
    if isinstance(node, Loop) and not every_body:
        return [(node.body(0), inverse)] if node.times else []
    if isinstance(node, Chain):  # in the order in which it is written, even if it is inverted
        return [(part, inverse) for part in node.parts]
    return list(parts_of(node, inverse))


def _table_qubits(leaf: Leaf) -> int:
    """log₂ of the rotations that a table is flattened into, roughly."""
    targets = len(getattr(leaf, "targets", ()))
    layers = targets if isinstance(leaf, Orthogonal) else (2 * targets).bit_length()
    return len(getattr(leaf, "selectors", ())) + targets + layers


def _kind(gate: Elementary) -> str:
    if gate.name in ("cx", "ccx", "measure", "reset", "gphase"):
        return gate.name
    return "rotation" if gate.name in ROTATIONS and not is_clifford(gate.angle) else "clifford"


def is_clifford(angles: Any) -> Any:
    """Whether a rotation by an angle, or by each of an array of them, is a Clifford gate."""
    return abs((angles + math.pi / 4) % (math.pi / 2) - math.pi / 4) <= _ROUNDING


def _walsh(angles: FloatArray) -> FloatArray:
    """The angles of the rotations into which a multiplexer is flattened, the mean first."""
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
