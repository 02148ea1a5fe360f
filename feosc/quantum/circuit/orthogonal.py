"""Exact synthesis of real orthogonal matrices, by the cosine–sine decomposition (Möttönen et al. 2004)."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg import cossin

from feosc.arrays import FloatArray
from feosc.quantum.circuit.ops import Diagonal, Multiplexer, Orthogonal, read


def narrowed(leaf: Orthogonal, most_targets: int) -> Iterator[Orthogonal | Multiplexer]:
    """The same operation as multiplexed rotations between matrices on at most `most_targets` qubits, in order."""
    if len(leaf.targets) <= most_targets:
        yield leaf
        return
    *others, top = leaf.targets
    factors = cache(lambda: _cosine_sine(leaf.values))
    selectors = (top, *leaf.selectors)
    yield from narrowed(Orthogonal(selectors, lambda: factors()[0], tuple(others)), most_targets)
    yield Multiplexer((*others, *leaf.selectors), lambda: factors()[1], top)
    yield from narrowed(Orthogonal(selectors, lambda: factors()[2], tuple(others)), most_targets)


def as_rotations(leaf: Orthogonal) -> Iterator[Multiplexer | Diagonal]:
    """A matrix on n targets as 2ⁿ − 1 multiplexed rotations, and then one diagonal of signs."""
    qubits = (*leaf.targets, *leaf.selectors)
    values = np.arange(1 << len(qubits))
    signs = np.ones(len(values))
    for part in narrowed(leaf, most_targets=0):
        entries = read(values, [qubits.index(qubit) for qubit in part.selectors])
        if isinstance(part, Orthogonal):  # with no targets left, it is a table of signs
            signs = signs * np.sign(part.values.ravel()[entries])
            continue
        # The signs so far move behind the rotation, which they reverse where the target's two states differ in sign.
        reversal = signs * signs[values ^ 1 << qubits.index(part.target)]
        angles = np.empty(len(part.values))
        angles[entries] = part.values[entries] * reversal
        yield Multiplexer(part.selectors, angles.copy, part.target)
    yield Diagonal(qubits, lambda: np.pi * (signs < 0))


def _cosine_sine(matrices: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The tables of the three factors, in the order in which they act: two half-size blocks, angles, two blocks."""
    half = matrices.shape[-1] // 2
    if half == 1:
        first = np.column_stack([np.ones(len(matrices)), np.linalg.det(matrices)]).reshape(-1, 1, 1)
        return first, 2 * np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0]), np.ones_like(first)
    left, angles, right = zip(*(cossin(matrix, p=half, q=half, separate=True) for matrix in matrices), strict=True)
    return np.reshape(right, (-1, half, half)), 2 * np.ravel(angles), np.reshape(left, (-1, half, half))
