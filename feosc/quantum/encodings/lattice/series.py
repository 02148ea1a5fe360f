"""Rotations by a smooth function of some qubits, as a truncated Walsh series."""

from collections.abc import Callable

import numpy as np

from feosc.arrays import FloatArray
from feosc.quantum.circuit import Chain, Conjugate, Gate, Op, Qubits


def walsh_series(
    angles: FloatArray, qubits: Qubits, target: int, rotation: Callable[[FloatArray], Op], tolerance: float
) -> tuple[Op | None, float]:
    """Ry(angles[x]) on `target` when `qubits` hold x, and a bound on the error of the angle.

    A term is a parity of some qubits, which reverses one `rotation`. The coefficient of a parity of p qubits falls as
    the product of their place values times the p-th derivative, so a smooth function needs a number of terms that is
    polynomial in the number of qubits. The operation is None where too many are needed to beat a table.

    Args:
        angles: (2ⁿ, ...), with further axes for `rotation` to select among.
    """
    coefficients = angles / len(angles)
    for place in range(len(qubits)):
        pairs = coefficients.reshape(len(angles) >> place + 1, 2, -1)
        coefficients = (np.array([[1.0, 1.0], [1.0, -1.0]]) @ pairs).reshape(angles.shape)
    sizes = abs(coefficients).reshape(len(angles), -1).max(axis=1)
    order = np.argsort(sizes, kind="stable")
    dropped = int(np.searchsorted(np.cumsum(sizes[order]), tolerance, side="right"))
    if 2 * dropped < len(angles):
        return None, 0.0
    terms = []
    for mask in np.sort(order[dropped:]).tolist():
        parity = Chain(*(Gate("x", target, {qubit: 1}) for place, qubit in enumerate(qubits) if mask >> place & 1))
        terms.append(Conjugate(parity, rotation(coefficients[mask].copy())))
    return Chain(*terms), float(sizes[order[:dropped]].sum())
