"""The price of a circuit: its gates as feosc builds it, and its Toffolis once its tables are read as QROM."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from feosc.cost.machines import SurfaceCode
from feosc.quantum.circuit import (
    Circuit,
    Diagonal,
    Gate,
    Leaf,
    Multiplexer,
    Orthogonal,
    Permutation,
    Postselect,
    bits_for,
    count,
    tally,
)
from feosc.quantum.circuit.counting import is_clifford
from feosc.quantum.circuit.flatten import ROTATIONS

_LARGE_TABLE = 16  # selectors
_LARGE_TABLES_ERROR = 0.1  # their part of the rotations' error


@dataclass(frozen=True)
class Price:
    """Of one or more circuits, run one after another.

    Attributes:
        qubits, cx, toffoli, rotations: of the circuits as built and flattened.
        t: their T gates, with each rotation synthesised to `rotation_bits` bits.
        oracle_calls: by name. Those of an inverse have a † after the name.
        compiled_qubits, compiled_toffoli: with each table read as QROM, and each rotation an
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


def price(
    runs: Sequence[tuple[Circuit, int]], machine: SurfaceCode, error: float, evolution: Circuit | None = None
) -> Price:
    """For circuits that are each run some times.

    The rotations of one `evolution` may err by `error` in all. By default that is the first circuit.
    """
    evolution = evolution or runs[0][0]
    flat_bits = _bits(count(evolution, read_tables=False).rotations, error)
    compiler = _Compiler.of(evolution, error, machine.lookup_qubits)
    qubits = cx = toffoli = rotations = compiled_toffoli = 0
    calls: Counter[str] = Counter()
    for circuit, times in runs:
        counts = count(circuit)
        qubits = max(qubits, counts.qubits)
        cx += times * counts.cx
        toffoli += times * counts.toffoli
        rotations += times * counts.rotations
        calls.update({name: times * number for name, number in counts.queries.items()})
        compiled_toffoli += times * compiler.toffolis(circuit)
    # The phase-gradient register, the angle that is added into it, and the adder's carries.
    compiled_qubits = qubits + 3 * compiler.bits + compiler.borrowed
    footprint = machine.footprint(compiled_qubits, compiled_toffoli)
    return Price(
        qubits=qubits,
        cx=cx,
        toffoli=toffoli,
        rotations=rotations,
        rotation_bits=flat_bits,
        t=machine.t_per_toffoli * toffoli + math.ceil(machine.t_per_bit * flat_bits) * rotations,
        oracle_calls=dict(calls),
        compiled_qubits=compiled_qubits,
        compiled_toffoli=compiled_toffoli,
        distance=footprint.distance,
        physical_qubits=footprint.physical_qubits,
        seconds=footprint.seconds,
    )


def compiled_toffolis(circuit: Circuit, machine: SurfaceCode, error: float) -> int:
    """The `compiled_toffoli` of its `price` alone, which is quicker to find."""
    return _Compiler.of(circuit, error, machine.lookup_qubits).toffolis(circuit)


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


@dataclass(eq=False)
class _Compiler:
    """Counts Toffolis as a fault-tolerant compiler would spend them.

    Attributes:
        bits, large_table_bits: of an angle. The large tables are few, and so get a shorter word.
        most_qubits: that a look-up may borrow.
        borrowed: the most that any operation so far has.
    """

    bits: int
    large_table_bits: int
    most_qubits: int
    borrowed: int = 0

    @classmethod
    def of(cls, evolution: Circuit, error: float, most_qubits: int) -> "_Compiler":
        """With angles so precise that those of the `evolution` err by `error` in all."""

        def additions(leaf: Leaf) -> Counter[bool]:
            return Counter({len(getattr(leaf, "selectors", ())) >= _LARGE_TABLE: _additions(leaf)})

        found, _ = tally(evolution.op, additions)
        if not found[True]:
            return cls(_bits(found[False], error), _bits(found[False], error), most_qubits)
        of_large = _LARGE_TABLES_ERROR * error
        return cls(_bits(found[False], error - of_large), _bits(found[True], of_large), most_qubits)

    def toffolis(self, circuit: Circuit) -> int:
        """A carry is cleared by a measurement, which is free, so its two Toffolis cost one (Gidney 2018)."""
        carries = {qubit for name, qubits in circuit.registers.items() if name.endswith("carry") for qubit in qubits}

        def halves(leaf: Leaf) -> Counter[str]:
            is_carry = isinstance(leaf, Gate) and leaf.name == "x" and leaf.target in carries
            return Counter(halves=self._of_leaf(leaf) * (1 if is_carry else 2))

        totals, _ = tally(circuit.op, halves)
        return -(-totals["halves"] // 2)

    def _of_leaf(self, leaf: Leaf) -> int:
        if isinstance(leaf, Postselect):
            return 0
        if isinstance(leaf, Gate):  # a ladder of carries joins the controls
            ladder = max(len(leaf.controls) - 1, 0)
            self.borrowed = max(self.borrowed, ladder)
            return ladder + _additions(leaf) * self.bits
        selectors = len(leaf.selectors)
        if isinstance(leaf, Permutation):  # look up the image, and erase the source by a look-up of the inverse
            return 2 * self._look_up(selectors + len(leaf.targets), len(leaf.targets))
        if isinstance(leaf, Orthogonal):  # multiplexed rotations, and a table of signs
            qubits = selectors + len(leaf.targets)
            return _additions(leaf) * (self._look_up(qubits - 1, self.bits) + self.bits) + self._look_up(qubits, 1)
        bits = self.large_table_bits if selectors >= _LARGE_TABLE else self.bits
        needed = leaf.needed if isinstance(leaf, Multiplexer) else 1.0
        return _additions(leaf) * (self._look_up(selectors, bits, needed) + bits)

    def _look_up(self, selectors: int, word: int, needed: float = 1.0) -> int:
        if not selectors:
            return 0
        entries = math.ceil(needed * 2**selectors)
        toffolis, qubits = qrom(entries, word, self.most_qubits)
        self.borrowed = max(self.borrowed, qubits)
        return toffolis + selectors - bits_for(entries)  # the selectors that only switch it on


def _additions(leaf: Leaf) -> int:
    """How many angles a leaf adds into the phase-gradient register. A Clifford gate adds none."""
    if isinstance(leaf, Gate):
        if leaf.name not in ROTATIONS:
            return int(bool(leaf.controls) and leaf.name in ("h", "s", "sdg"))
        return int(not is_clifford(leaf.angle / 2 if leaf.controls else leaf.angle))
    if isinstance(leaf, Orthogonal):
        return (1 << len(leaf.targets)) - 1
    return int(isinstance(leaf, Multiplexer) or (isinstance(leaf, Diagonal) and bool(leaf.selectors)))


def _bits(rotations: int, error: float) -> int:
    return math.ceil(math.log2(max(rotations, 1) / error))
