"""Any permutation of n qubits' basis states as 2n − 1 multiplexed X gates (a Beneš network).

The network is two butterflies, back to back.
"""

from typing import NamedTuple

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.quantum.circuit.ops import Butterfly, Permutation, Qubits


class Switches(NamedTuple):
    """One layer of the network: flip `target` where flips[s] is true for the value s of `selectors`."""

    target: int
    selectors: Qubits
    flips: BoolArray


def route(permutation: Permutation) -> tuple[list[Switches], BoolArray]:
    """The layers in order, and for each input whether they turn an odd number of ones into zeros.

    Ry(π) flips a qubit in half the CX gates that X needs, but gives |1⟩ a minus sign. The parities undo those signs.
    """
    size = len(permutation.targets)
    qubits = (*permutation.targets, *permutation.selectors)
    table = permutation.values
    goal = (table + (np.arange(len(table))[:, None] << size)).ravel()
    states = np.arange(goal.size)
    opening, closing = [], []
    for place in range(size - 1):
        bit = 1 << place
        colour = _colour(goal, bit) * bit
        first = (states & bit) != colour
        last = np.empty(goal.size, dtype=bool)
        last[goal] = (goal & bit) != colour
        opening.append((place, first))
        closing.append((place, last))
        coloured_goal = (goal & ~bit) | colour
        goal = coloured_goal[np.where(first, states ^ bit, states)]
    layers = []
    odd = np.zeros(goal.size, dtype=bool)
    position = states
    for place, flips in [*opening, (size - 1, goal != states), *reversed(closing)]:
        bit = 1 << place
        others = qubits[:place] + qubits[place + 1 :]
        layers.append(Switches(qubits[place], others, flips[(states & bit) == 0]))
        odd ^= flips[position] & ((position & bit) > 0)
        position = np.where(flips[position], position ^ bit, position)
    return layers, odd


def butterfly_layers(butterfly: Butterfly) -> list[Switches]:
    """The layers in order. Each gives one target its final bit."""
    size = len(butterfly.targets)
    qubits = (*butterfly.targets, *butterfly.selectors)
    images = butterfly.values.ravel()
    states = np.arange(images.size)
    position = states
    layers = []
    for place in range(size):
        bit = 1 << place
        change = (position ^ images) & bit
        flips = np.zeros(images.size, dtype=bool)
        flips[position] = change > 0
        layers.append(Switches(qubits[place], qubits[:place] + qubits[place + 1 :], flips[(states & bit) == 0]))
        position = position ^ change
    return layers


def butterfly_signs(states: IntArray, images: IntArray) -> FloatArray:
    """The signs that a butterfly gives to these states on the way to their images."""
    return np.where(np.bitwise_count(states & ~images) % 2, -1.0, 1.0)


def meeting_states(images: IntArray) -> IntArray:
    """For each state x of a permutation, the state to which one butterfly takes x and another takes images[x]."""
    size = len(images).bit_length() - 1
    layers, _ = route(Permutation((), lambda: images[None], tuple(range(size))))
    position = np.arange(len(images))
    for target, _, flips in layers[:size]:
        lower_bits = position & ((1 << target) - 1)
        other_bits = position >> (target + 1) << target | lower_bits
        position = np.where(flips[other_bits], position ^ (1 << target), position)
    return position


def _colour(goal: IntArray, bit: int) -> IntArray:
    """0 or 1 for each input, so that the two states of a switch differ in colour, on entry and on exit."""
    states = np.arange(goal.size)
    same = np.argsort(goal)[goal ^ bit] ^ bit
    # Each orbit of `same` has one colour. Doubling the stride finds the least member of every orbit at once.
    least = states
    for _ in range(goal.size.bit_length()):
        least = np.minimum(least, least[same])
        same = same[same]
    return (least > least[states ^ bit]).astype(int)
