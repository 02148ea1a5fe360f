"""Adders and comparators against constants.

With clean `carries`, each takes O(n) Toffolis on n qubits. With none, it takes O(n) gates of up to n controls, which
suits a simulator, where every qubit doubles the memory.
"""

from collections.abc import Iterator

from feosc.quantum.circuit import Chain, Conjugate, Controls, Gate, Op, Qubits, controlled, holding


def dyadic(low: int, high: int) -> Iterator[tuple[int, int]]:
    """The fewest aligned blocks (start, bits), each of 2^bits values, that make up [low, high).

    >>> list(dyadic(3, 12))
    [(3, 0), (4, 2), (8, 2)]
    """
    while low < high:
        largest_fit = (high - low).bit_length()
        alignment = (low & -low or high).bit_length()  # 0 is aligned with any block
        bits = min(largest_fit, alignment) - 1
        yield low, bits
        low += 1 << bits


def where(conditions: Controls, op: Op, carries: Qubits) -> Op:
    """`op` on the states that meet all the conditions."""
    if not carries or len(conditions) < 3:
        return controlled(op, conditions)
    first, *others = conditions.items()
    ladder = []
    for condition, carry in zip(others, carries[: len(others)], strict=True):
        ladder.append(Gate("x", carry, dict([first, condition])))
        first = (carry, 1)
    return Conjugate(Chain(*ladder), controlled(op, dict([first])))


def at_least(register: Qubits, bound: int, op: Op, carries: Qubits) -> Op:
    """The comparator: `op` on the states whose register holds `bound` or more."""
    if bound <= 0:
        return op
    if bound >> len(register):
        return Chain()
    if not carries:
        blocks = dyadic(bound, 1 << len(register))
        return Chain(*(controlled(op, holding(register[bits:], start >> bits)) for start, bits in blocks))
    # Going up the bits, x ≥ bound so far is (x_i and that) where the bound has a 1, and (x_i or that) where a 0.
    lowest = (bound & -bound).bit_length() - 1
    qubit, true = register[lowest], 1
    ladder = []
    for place, carry in zip(range(lowest + 1, len(register)), carries, strict=False):
        bit = bound >> place & 1
        ladder.append(Gate("x", carry, {register[place]: bit, qubit: true if bit else 1 - true}))
        qubit, true = carry, bit
    return Conjugate(Chain(*ladder), controlled(op, {qubit: true}))


def decrement(register: Qubits, conditions: Controls, carries: Qubits) -> Op:
    """The adder: |x⟩ → |x − 1 mod 2ⁿ⟩ on the states that meet the conditions. A bit flips if all below it are 0."""
    places = range(len(register))
    if not carries:
        return Chain(*(Gate("x", register[p], {**conditions, **holding(register[:p])}) for p in reversed(places)))
    borrows = [Gate("x", carries[0], conditions)]
    borrows += [Gate("x", carries[p], {carries[p - 1]: 1, register[p - 1]: 0}) for p in places[1:]]
    return Chain(*borrows, *(Chain(Gate("x", register[p], {carries[p]: 1}), borrows[p]) for p in reversed(places)))


def between(qubits: Qubits, first: int, second: int, angle: float | None, carries: Qubits) -> Op:
    """Exchange two basis states, or with an angle apply Ry to them, with `first` as its |0⟩."""
    pivot, *others = (place for place in range(len(qubits)) if (first ^ second) >> place & 1)
    swapped = first >> pivot & 1
    conditions = holding(qubits, second if swapped else first)
    del conditions[qubits[pivot]]
    if angle is None:
        rotation = Gate("x", qubits[pivot])
    else:
        rotation = Gate("ry", qubits[pivot], angle=-angle if swapped else angle)
    fan = Chain(*(Gate("x", qubits[place], {qubits[pivot]: 1}) for place in others))
    return Conjugate(fan, where(conditions, rotation, carries if len(carries) >= len(conditions) - 1 else ()))
