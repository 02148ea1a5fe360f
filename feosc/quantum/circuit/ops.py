"""The one description of a circuit: an immutable tree that is run, flattened, counted and called classically.

Qubits are integers. A register is a tuple of qubits, least significant first. Tables are functions that are called
only when their numbers are needed, so that a circuit can be counted without them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

from feosc.arrays import Array

Qubits: TypeAlias = tuple[int, ...]
Controls: TypeAlias = Mapping[int, int]  # qubit -> the bit that it must hold
GateName: TypeAlias = Literal["x", "y", "z", "h", "s", "sdg", "ry", "rz", "p"]


@dataclass(frozen=True, eq=False)
class Gate:
    """A one-qubit gate under any number of controls.

    Attributes:
        name: as in OpenQASM.
        target: the qubit on which it acts.
        controls: qubit -> the bit that it must hold.
        angle: in radians, for "ry", "rz" and "p".
    """

    name: GateName
    target: int
    controls: Controls = field(default_factory=dict)
    angle: float = 0.0


@dataclass(frozen=True, eq=False)
class Tabled:
    """An operation that reads entry s of a table when its `selectors` hold s."""

    selectors: Qubits
    table: Callable[[], Array]

    @cached_property
    def values(self) -> Array:
        """The table's numbers."""
        return self.table()


@dataclass(frozen=True, eq=False)
class Multiplexer(Tabled):
    """A rotation of `target` about `axis` by the angle table[s].

    Only the part `needed` of the table has angles that matter and are not zero. A QROM skips the rest.
    """

    target: int
    axis: Literal["y", "z"] = "y"
    needed: float = 1.0


@dataclass(frozen=True, eq=False)
class Diagonal(Tabled):
    """|s⟩ → exp(i table[s]) |s⟩. With no selectors it is a global phase."""


@dataclass(frozen=True, eq=False)
class Permutation(Tabled):
    """|s⟩|x⟩ → |s⟩|table[s, x]⟩, in place on `targets`."""

    targets: Qubits


@dataclass(frozen=True, eq=False)
class Butterfly(Permutation):
    """A permutation that can set its targets one at a time, lowest first, with a sign −1 for each 1 that it clears.

    That is one multiplexed Ry(π) for each target, where a general permutation takes two, and a diagonal of signs.
    """


@dataclass(frozen=True, eq=False)
class Orthogonal(Tabled):
    """|s⟩|x⟩ → |s⟩ Σ table[s, y, x] |y⟩ for real orthogonal matrices on a few `targets`."""

    targets: Qubits


@dataclass(frozen=True, eq=False)
class Postselect:
    """A measurement of `target` in the middle of a circuit. A shot counts only if it reads 0.

    Attributes:
        reset: return the qubit to 0 afterwards, so that the shots that do not count can be read as well.
    """

    target: int
    reset: bool = False


@dataclass(frozen=True, eq=False, init=False)
class Chain:
    """The operations `parts`, in the order in which they act."""

    parts: tuple["Op", ...]

    def __init__(self, *parts: "Op") -> None:
        object.__setattr__(self, "parts", parts)


@dataclass(frozen=True, eq=False)
class Conjugate:
    """`outer`, then `inner`, then the inverse of `outer`. Controlling it controls only `inner`."""

    outer: "Op"
    inner: "Op"


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The inverse of `op`."""

    op: "Op"


@dataclass(frozen=True, eq=False)
class Loop:
    """body(0), …, body(times − 1). The bodies may differ only in their tables, so counting reads just the first."""

    times: int
    body: Callable[[int], "Op"]


@dataclass(frozen=True, eq=False)
class Call:
    """One query to the oracle `name`, which `op` implements."""

    name: str
    op: "Op"


Leaf: TypeAlias = Gate | Multiplexer | Diagonal | Permutation | Orthogonal | Postselect
Op: TypeAlias = Leaf | Chain | Conjugate | Adjoint | Loop | Call


@dataclass(frozen=True, eq=False)
class Circuit:
    """An operation on named registers, which together hold the qubits 0 … `width` − 1.

    Attributes:
        registers: name -> its qubits, least significant first.
        op: what the circuit does.
        work: clean qubits after the registers, used only to flatten gates of many controls in fewer Toffolis.
            Without them, flattening borrows idle qubits and restores them.
    """

    registers: Mapping[str, Qubits]
    op: Op
    work: int = 0

    @property
    def width(self) -> int:
        """The number of qubits in the registers."""
        return sum(map(len, self.registers.values()))


class Layout:
    """Hands out consecutive qubits to named registers.

    >>> layout = Layout()
    >>> layout.add("index", 2), layout.add("flag", 1)
    ((0, 1), (2,))
    """

    def __init__(self, registers: Mapping[str, Qubits] | None = None) -> None:
        self.registers = dict(registers or {})

    def add(self, name: str, size: int) -> Qubits:
        """A new register of `size` qubits, under this `name`. An empty one is not recorded."""
        start = sum(map(len, self.registers.values()))
        qubits = tuple(range(start, start + size))
        if qubits:
            self.registers[name] = qubits
        return qubits


def bits_for(count: int) -> int:
    """⌈log₂ count⌉, the qubits that tell `count` things apart."""
    return max(int(count) - 1, 0).bit_length()


def holding(qubits: Sequence[int], value: int = 0) -> dict[int, int]:
    """The controls that ask the register `qubits` to hold `value`."""
    return {qubit: (value >> place) & 1 for place, qubit in enumerate(qubits)}


def read(state: Any, qubits: Sequence[int]) -> Any:
    """The value of the register `qubits` in a basis `state`, which is an integer or an array of them."""
    value = state & 0  # a zero of the same type and shape
    for place, qubit in enumerate(qubits):
        value = value + (((state >> qubit) & 1) << place)
    return value


def meets(states: Any, controls: Controls) -> Any:
    """Whether `states`, one basis state or an array of them, hold the bits that `controls` ask for."""
    asked = sum(1 << qubit for qubit in controls)
    wanted = sum(bit << qubit for qubit, bit in controls.items())
    return (states & asked) == wanted


def swap(first: Sequence[int], second: Sequence[int]) -> Op:
    """Exchange the registers `first` and `second`, which have the same size."""
    pairs = zip(first, second, strict=True)
    return Chain(*(Conjugate(Gate("x", a, {b: 1}), Gate("x", b, {a: 1})) for a, b in pairs))


def phase_flip(controls: Controls) -> Op:
    """−1 on the basis states that meet `controls`, of which there is at least one."""
    *others, (qubit, bit) = controls.items()
    flip = Gate("z", qubit, dict(others))
    return flip if bit else Conjugate(Gate("x", qubit), flip)


def increment(register: Qubits, controls: Controls) -> Op:
    """|x⟩ → |x + 1 mod 2ⁿ⟩ where the controls are met. A bit flips if all below it are 1."""
    gates = []
    for place in reversed(range(len(register))):
        gates.append(Gate("x", register[place], {**controls, **dict.fromkeys(register[:place], 1)}))
    return Chain(*gates)


def write(register: Qubits, value: int) -> Op:
    """|x⟩ → |x ⊕ value⟩."""
    return Chain(*(Gate("x", qubit) for qubit, bit in holding(register, value).items() if bit))


def repeat(op: Op, times: int) -> Op:
    """`op` to the power `times`."""
    return Loop(times, lambda _: op)


def parts_of(op: Op, inverse: bool) -> Iterator[tuple[Op, bool]]:
    """The operations directly inside `op` or its inverse, in the order in which they act, and which are inverted."""
    order = -1 if inverse else 1
    match op:
        case Chain():
            yield from ((part, inverse) for part in op.parts[::order])
        case Conjugate():
            yield from ((op.outer, False), (op.inner, inverse), (op.outer, True))
        case Adjoint():
            yield op.op, not inverse
        case Loop():
            yield from ((op.body(index), inverse) for index in range(op.times)[::order])
        case Call():
            yield op.op, inverse


def leaves(op: Op, inverse: bool = False) -> Iterator[tuple[Leaf, bool]]:
    """Every leaf of `op`, or of its `inverse`, in the order in which it acts, and whether it is inverted."""
    if isinstance(op, Leaf):
        yield op, inverse
    for part, inverted in parts_of(op, inverse):
        yield from leaves(part, inverted)
