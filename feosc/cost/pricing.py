"""The price of a circuit: its gates as feosc builds it, and its Toffolis once its tables are read as QROM."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from feosc.cost.machines import SurfaceCode
from feosc.quantum.circuit import Circuit, Diagonal, Leaf, Multiplexer, Permutation, count, tally


@dataclass(frozen=True)
class Price:
    """Of one or more circuits, run one after another.

    Attributes:
        qubits, cx, toffoli, rotations: of the circuits as built and flattened.
        t: their T gates, with each rotation synthesised to `rotation_bits` bits.
        oracle_calls: by name. Those of an inverse have a † after the name.
        compiled_qubits, compiled_toffoli: with each table read as QROM where that is cheaper, and each rotation an
            addition into a phase-gradient register.
        distance, physical_qubits, seconds: of the compiled circuits on the surface-code machine.
    """

    qubits: int
    cx: int
    toffoli: int
    rotations: int
    rotation_bits: int
    t: int
    oracle_calls: Mapping[str, int]
    compiled_qubits: int
    compiled_toffoli: int
    distance: int
    physical_qubits: int
    seconds: float


def price(runs: Sequence[tuple[Circuit, int]], machine: SurfaceCode, error: float) -> Price:
    """For circuits on the same registers, each run some times. The rotations of the first may err by `error` in all."""
    first = count(runs[0][0], read_tables=False)
    bits = math.ceil(math.log2(max(first.rotations, 1) / error))
    cx = toffoli = rotations = compiled_toffoli = most_borrowed = 0
    calls: Counter[str] = Counter()
    for circuit, times in runs:
        counts = count(circuit)
        cx += times * counts.cx
        toffoli += times * counts.toffoli
        rotations += times * counts.rotations
        calls.update({name: times * number for name, number in counts.queries.items()})
        toffolis, borrowed = _compiled(circuit, bits, machine.lookup_qubits)
        compiled_toffoli += times * toffolis
        most_borrowed = max(most_borrowed, borrowed)
    # The phase-gradient register, the angle that is added into it, and the adder's carries.
    compiled_qubits = first.qubits + 3 * bits + most_borrowed
    footprint = machine.footprint(compiled_qubits, compiled_toffoli)
    return Price(
        qubits=first.qubits,
        cx=cx,
        toffoli=toffoli,
        rotations=rotations,
        rotation_bits=bits,
        t=machine.t_per_toffoli * toffoli + math.ceil(machine.t_per_bit * bits) * rotations,
        oracle_calls=dict(calls),
        compiled_qubits=compiled_qubits,
        compiled_toffoli=compiled_toffoli,
        distance=footprint.distance,
        physical_qubits=footprint.physical_qubits,
        seconds=footprint.seconds,
    )


def qrom(entries: int, word: int, most_qubits: int) -> tuple[int, int]:
    """The Toffolis and borrowed qubits to look up and then erase one of `entries` words of `word` bits.

    Reading λ words at once and swapping the wanted one into place takes entries/λ + word (λ − 1) Toffolis. Erasing
    by measurement and a phase look-up takes 2√entries.

    >>> qrom(1 << 20, 16, 100_000)
    (10224, 4100)
    """
    widths = (1 << power for power in range(entries.bit_length()) if not power or word << power <= most_qubits)
    toffolis, width = min((-(-entries // width) + word * (width - 1), width) for width in widths)
    return toffolis + 2 * math.isqrt(entries), word * (width - 1) + entries.bit_length() - 1


def _compiled(circuit: Circuit, bits: int, most_qubits: int) -> tuple[int, int]:
    """The Toffolis of a circuit, and the most qubits that a look-up in it borrows."""
    known: dict[tuple[object, ...], tuple[int, int]] = {}

    def cheapest(leaf: Leaf) -> tuple[int, int]:
        flat = count(Circuit(circuit.registers, leaf, circuit.work), read_tables=False)
        ways = [(flat.toffoli + bits * flat.rotations, 0)]
        if isinstance(leaf, Permutation):  # look up the image, and erase the source by a look-up of the inverse
            once, qubits = qrom(1 << (len(leaf.selectors) + len(leaf.targets)), len(leaf.targets), most_qubits)
            ways.append((2 * once, qubits))
        elif isinstance(leaf, Multiplexer | Diagonal):
            once, qubits = qrom(1 << len(leaf.selectors), bits, most_qubits)
            ways.append((once + bits, qubits))
        return min(ways)

    def toffolis(leaf: Leaf) -> Counter[str]:
        sizes = (len(getattr(leaf, name, ())) for name in ("controls", "selectors", "targets"))
        shape = (getattr(leaf, "name", type(leaf)), *sizes)
        if shape not in known:
            known[shape] = cheapest(leaf)
        return Counter(toffoli=known[shape][0])

    totals, _ = tally(circuit.op, toffolis)
    return totals["toffoli"], max((qubits for _, qubits in known.values()), default=0)
