"""The gates and queries of a flattened circuit, found without flattening it or computing any table."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from feosc.quantum.circuit.flatten import ROTATIONS, flatten
from feosc.quantum.circuit.ops import (
    Adjoint,
    Call,
    Chain,
    Circuit,
    Conjugate,
    Diagonal,
    Gate,
    Leaf,
    Loop,
    Multiplexer,
    Op,
    Orthogonal,
    Permutation,
    Postselect,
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
    """The exact counts of the circuit that `export` would write.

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
    registers |= {"work": circuit.work} if circuit.work else {}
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
        parts, times = [], 1
        match node:
            case Chain():
                parts = [(part, inverse) for part in node.parts]
            case Conjugate():
                parts = [(node.outer, False), (node.inner, inverse), (node.outer, True)]
            case Adjoint():
                parts = [(node.op, not inverse)]
            case Loop():
                parts, times = [(node.body(0), inverse)] if node.times else [], node.times
            case Call():
                parts, queries[node.name + "†" * inverse] = [(node.op, inverse)], 1
            case _:
                gates = price(node)
        for part in parts:
            for total, share in zip((gates, queries), visit(*part), strict=True):
                for name, number in share.items():
                    total[name] += times * number
        seen[node, inverse] = gates, queries
        return gates, queries

    return visit(op, False)


def _kind(name: str) -> str:
    return name if name in ("cx", "ccx") else "rotation" if name in ROTATIONS else "clifford"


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
    layers = 2 * len(leaf.targets) - 1 if isinstance(leaf, Permutation) else 2 ** len(leaf.targets) - 1
    return diagonal(qubits) + multiplexers(qubits - 1, layers)
