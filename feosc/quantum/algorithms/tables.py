"""The classical work that comes before any circuit: reading the network, and computing the circuit's tables."""

from collections.abc import Iterable

from feosc.network import Network
from feosc.quantum.circuit import Gate, Loop, Op, Orthogonal, Permutation
from feosc.quantum.circuit.ops import Tabled, parts_of


def network_entries(network: Network) -> int:
    """The numbers in a network's own tables: its masses, arms, stiffnesses, rates and viscosities."""
    tables = network.masses, network.stiffness, network.rates, network.viscosity
    return int(network.topology.nnz) + sum(table.size for table in tables)


def table_entries(ops: Iterable[Op]) -> int:
    """The angles, phases and indices in some operations, found without computing any. A shared part counts once."""
    seen: set[Op] = set()

    def visit(op: Op) -> int:
        if op in seen:
            return 0
        seen.add(op)
        if isinstance(op, Gate):
            return int(op.angle != 0)
        if isinstance(op, Permutation):
            return 1 << (len(op.selectors) + len(op.targets))
        if isinstance(op, Orthogonal):
            return 1 << (len(op.selectors) + 2 * len(op.targets))
        if isinstance(op, Tabled):
            return 1 << len(op.selectors)
        if isinstance(op, Loop):
            return op.times * visit(op.body(0)) if op.times else 0
        return sum(visit(part) for part, _ in parts_of(op, inverse=False))

    return sum(map(visit, ops))
