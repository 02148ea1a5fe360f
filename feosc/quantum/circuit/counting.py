"""The gates and queries of a flattened circuit, found without flattening it or computing any table."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from feosc.quantum.circuit.flatten import ROTATIONS, flatten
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
    parts_of,
)


@dataclass(frozen=True)
class Counts:
    """What a circuit costs once flattened.

    Attributes:
        registers: name -> qubits.
        queries: oracle -> calls. The calls of an inverse are under the oracle's name followed by †.
        cx, toffoli: the two- and three-qubit gates.
        rotations: one-qubit rotations, whatever their angle.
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


def count(circuit: Circuit) -> Counts:
    """The exact counts of a `circuit` as `export` would write it.

    >>> from feosc.quantum.circuit import repeat
    >>> count(Circuit({"data": (0, 1, 2)}, repeat(Gate("z", 0, {1: 1, 2: 1}), 10**9))).toffoli
    1000000000
    """
    flattened: dict[tuple[str, int, int], Counter[str]] = {}

    def price(leaf: Leaf) -> Counter[str]:
        if isinstance(leaf, Postselect):
            return Counter(measure=1)
        if not isinstance(leaf, Gate):
            return _table_gates(leaf)
        shape = (leaf.name, len(leaf.controls), sum(leaf.controls.values()))
        if shape not in flattened:
            flattened[shape] = Counter(_kind(gate.name) for gate in flatten(leaf, circuit))
        return flattened[shape]

    gates, queries = tally(circuit.op, price)
    registers = {name: len(qubits) for name, qubits in circuit.registers.items()}
    if circuit.work:
        registers["work"] = circuit.work
    kinds = ("cx", "ccx", "rotation", "clifford", "measure")
    return Counts(registers, dict(queries), *(gates[kind] for kind in kinds))


def tally(op: Op, price: Callable[[Leaf], Counter[Any]]) -> tuple[Counter[Any], Counter[str]]:
    """The sum of any price over the leaves of `op`, and its queries. Loops are multiplied, not expanded."""
    seen: dict[tuple[Op, bool], tuple[Counter[str], Counter[str]]] = {}

    def visit(node: Op, inverse: bool) -> tuple[Counter[str], Counter[str]]:
        if (node, inverse) in seen:
            return seen[node, inverse]
        gates: Counter[str] = Counter()
        queries: Counter[str] = Counter()
        parts: list[tuple[Op, bool]] = []
        times = 1
        if isinstance(node, Leaf):
            gates = price(node)
        elif isinstance(node, Loop):
            times = node.times
            if times:
                parts = [(node.body(0), inverse)]
        elif isinstance(node, Chain):  # in the order in which it is written, even if it is inverted
            parts = [(part, inverse) for part in node.parts]
        else:
            parts = list(parts_of(node, inverse))
        if isinstance(node, Call):
            queries[f"{node.name}†" if inverse else node.name] = 1
        for part in parts:
            for total, share in zip((gates, queries), visit(*part), strict=True):
                for name, number in share.items():
                    total[name] += times * number
        seen[node, inverse] = gates, queries
        return gates, queries

    return visit(op, False)


def _kind(name: str) -> str:
    if name in ("cx", "ccx"):
        return name
    return "rotation" if name in ROTATIONS else "clifford"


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
