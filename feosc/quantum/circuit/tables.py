"""Operations from tables with free entries, without the selectors on which a table does not depend."""

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.circuit.ops import Chain, Multiplexer, Op, Qubits
from feosc.quantum.circuit.trees import tree_angles

_ROUNDING = 1e-12  # entries are of order 1, and those that differ by less count as equal


def shortened(selectors: Qubits, table: FloatArray) -> tuple[Qubits, FloatArray]:
    """The selectors that matter, and the table over them. A free entry is NaN, and stays so if nothing fills it.

    >>> shortened((4, 5), np.array([1.0, np.nan, 2.0, 2.0]))
    ((5,), array([1., 2.]))
    """
    entry_shape = table.shape[1:]
    kept = list(selectors)
    for place in reversed(range(len(selectors))):
        halves = table.reshape(-1, 2, 1 << place, *entry_shape)
        clear, set_ = halves[:, 0], halves[:, 1]
        if not (abs(clear - set_) > _ROUNDING).any():
            table = np.where(np.isnan(clear), set_, clear).reshape(-1, *entry_shape)
            del kept[place]
    return tuple(kept), table


def rotation(target: int, selectors: Qubits, angles: FloatArray) -> Op:
    """Ry(angles[s]) on the target when the selectors hold s. NaN marks an angle that does not matter."""
    selectors, angles = shortened(selectors, angles)
    angles = np.nan_to_num(angles)
    if abs(angles).max() <= _ROUNDING:
        return Chain()
    return Multiplexer(selectors, angles.copy, target)


def scaling(target: int, selectors: Qubits, factors: FloatArray) -> Op:
    """Leave the amplitude factors[s], from −1 to 1, on the target's |0⟩. NaN marks a factor that does not matter."""
    selectors, factors = shortened(selectors, factors)
    return rotation(target, selectors, 2 * np.arccos(factors.clip(-1, 1)))


def superposition(targets: Qubits, selectors: Qubits, amplitudes: FloatArray) -> Op:
    """|s⟩|0⟩ → |s⟩ Σ amplitudes[s, x] |x⟩, normalised. A row of zeros does not matter, and zeros save gates."""
    if not targets:
        return Chain()
    norms = np.linalg.norm(amplitudes, axis=1, keepdims=True)
    selectors, rows = shortened(selectors, amplitudes / np.where(norms > 0, norms, np.nan))
    rows = np.pad(np.nan_to_num(rows), [(0, 0), (0, (1 << len(targets)) - rows.shape[1])])
    levels = []
    for place in reversed(range(len(targets))):
        reached = rows.reshape(-1, 2 << place).any(axis=1)
        angles = np.where(reached, tree_angles(rows, place), np.nan)
        levels.append(rotation(targets[place], (*targets[place + 1 :], *selectors), angles))
    return Chain(*levels)
