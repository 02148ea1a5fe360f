"""State preparation by trees of multiplexed rotations."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from feosc.arrays import Array, FloatArray
from feosc.quantum.circuit.ops import Chain, Controls, Gate, Multiplexer, Op, Qubits


def prepare(targets: Qubits, amplitudes: Callable[[], FloatArray], selectors: Qubits = ()) -> Op:
    """|s⟩|0⟩ → |s⟩ Σ a[s, x] |x⟩ / ‖a[s]‖. A zero row leaves |0⟩.

    Args:
        targets: the qubits of x.
        amplitudes: gives the real table a, of any signs.
        selectors: the qubits of s.
    """
    table = cache(amplitudes)
    return tree(targets, lambda place: tree_angles(table(), place), selectors)


def tree(targets: Qubits, angles: Callable[[int], FloatArray], selectors: Qubits = ()) -> Op:
    """Rotate each target by angles(place), most significant first, selected by the higher targets and `selectors`."""
    places = reversed(range(len(targets)))
    return Chain(*(Multiplexer((*targets[p + 1 :], *selectors), partial(angles, p), targets[p]) for p in places))


def tree_angles(amplitudes: FloatArray, place: int) -> FloatArray:
    """The angles that split `amplitudes` by the bit at `place`, one for each value of the higher bits."""
    halves = np.reshape(amplitudes, (-1, 2, 1 << place))
    # The last rotation of each branch also sets the signs. Adding 0 turns −0 into 0, whose angle is not 2π.
    weights = np.linalg.norm(halves, axis=2) if place else halves[:, :, 0] + 0.0
    return 2 * np.arctan2(weights[:, 1], weights[:, 0])


def uniform(targets: Qubits, count: int) -> Op:
    """|0⟩ → (|0⟩ + … + |count − 1⟩)/√count on the `targets`, in O(log count) gates."""
    ones = [place for place in reversed(range(len(targets) + 1)) if count >> place & 1]
    # The values below `count` fall into one block of 2^p for each one-bit p of it. Block p has the higher one-bits
    # set and bit p clear, so a chain of rotations picks the block, and Hadamards fill it.
    gates = []
    for rank, place in enumerate(ones[:-1]):
        angle = 2 * float(np.arccos(np.sqrt((1 << place) / (count % (2 << place)))))
        gates.append(Gate("ry", targets[place], {targets[ones[rank - 1]]: 1} if rank else {}, angle))
    filled = 0
    for place in reversed(ones):
        # A block at or above `place` was picked exactly if the qubit at `place` is still clear.
        controls: Controls = {} if place == ones[-1] else {targets[place]: 0}
        gates += [Gate("h", qubit, controls) for qubit in targets[filled:place]]
        filled = place
    return Chain(*gates)


def padded(table: Array, bits: Sequence[int]) -> Array:
    """`table` with zeros appended to its leading axes, to lengths of 2 to the powers `bits`."""
    room = [(0, (1 << power) - length) for power, length in zip(bits, table.shape, strict=False)]
    return np.pad(table, room + [(0, 0)] * (table.ndim - len(room)))
