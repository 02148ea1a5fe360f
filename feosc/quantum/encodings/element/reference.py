"""The reference element's gradient as a fixed unitary, whose size does not depend on the mesh.

With the nodes weighted by the roots of their masses and the points by the roots of their quadrature weights, the
gradient along axis a is Ĝ_a = W_q^½ D_a W_n^−½. The spare qubit dilates it to an orthogonal matrix.
"""

import numpy as np

from feosc.arrays import FloatArray
from feosc.network.factored import ReferenceElement
from feosc.quantum.circuit import Chain, Op, Orthogonal, Qubits, bits_for, controlled, holding
from feosc.quantum.circuit.orthogonal import narrowed
from feosc.quantum.encodings.element.registers import ElementRegisters, line_codes, local_bits

_MOST_TARGETS = 5  # a wider matrix is written as multiplexed matrices of this size
_LEAST_SHARE = 1e-9  # of a component's amplitude squared, on an axis along which it meets no stiffness


def gradient(element: ReferenceElement, registers: ElementRegisters) -> Op:
    """From a cell's nodes to its points, with the reference axis of each derivative in the axis register.

    On a line, quadrilateral or hexahedron, the axis register must already hold the `axis_amplitudes`, and says which
    derivative is taken. On a simplex it starts from 0, and one matrix gives all the derivatives.
    """
    local = registers.local[: local_bits(element)]
    if element.line_derivative is None:
        blocks = np.zeros((1 << len(registers.axis), 1 << len(local), 1 << len(local)))
        derivatives, _ = _simplex_derivatives(element)
        blocks[tuple(map(slice, derivatives.shape))] = derivatives
        return _dilated(blocks.reshape(-1, 1 << len(local)), (*local, *registers.axis), registers.spare)
    derivative, _ = _line_derivative(element)
    codes, size = line_codes(len(derivative)), bits_for(len(derivative))
    matrix = np.zeros((1 << size, 1 << size))
    matrix[np.ix_(codes, codes)] = derivative
    along_axes = [
        controlled(_dilated(matrix, local[axis * size :][:size], registers.spare), holding(registers.axis, axis))
        for axis in range(element.dimension)
    ]
    return Chain(*along_axes)


def axis_amplitudes(element: ReferenceElement, arms: FloatArray) -> FloatArray | None:
    """(c, components, d) how each component spreads over the axes, for weighted arms (c, q, modes, components, d).

    An axis gets the share of the stiffness that its derivative meets, as Gershgorin's discs measure it. In an isotropic
    box that makes the normalisation √d v_p ‖Ĝ‖, where even shares would give up to √d times as much.
    A simplex takes all its derivatives at once, and has no amplitudes.
    """
    if element.line_derivative is None:
        return None
    flat = arms.reshape(*arms.shape[:3], -1)
    stiffness = abs(flat.swapaxes(2, 3) @ flat).sum(axis=3).max(axis=1).reshape(len(arms), *arms.shape[3:])
    totals = stiffness.sum(axis=2, keepdims=True)
    shares = np.maximum(stiffness / np.where(totals > 0, totals, 1), _LEAST_SHARE)
    return np.asarray(np.sqrt(shares / shares.sum(axis=2, keepdims=True)))


def after_gradient(element: ReferenceElement, arms: FloatArray, amplitudes: FloatArray | None) -> FloatArray:
    """The arms on what `gradient` really gives, which is Ĝ times the amplitudes and over its normalisation."""
    if amplitudes is None:
        return np.asarray(arms @ _simplex_derivatives(element)[1])
    return np.asarray(arms * _line_derivative(element)[1] / amplitudes[:, None, None])


def _line_derivative(element: ReferenceElement) -> tuple[FloatArray, float]:
    """Ĝ along one line over its norm, and that norm."""
    assert element.line_derivative is not None
    roots = np.sqrt(element.mass_weights[: len(element.line_derivative)])
    weighted = roots[:, None] * element.line_derivative / roots
    norm = float(np.linalg.norm(weighted, 2))
    return weighted / norm, norm


def _simplex_derivatives(element: ReferenceElement) -> tuple[FloatArray, FloatArray]:
    """(d, q, n) derivatives of norm 1 in all, and the (d, d) matrix that turns them back into Ĝ.

    They are along the axes of a regular simplex, since a mesher's cells are nearer to that than to the reference one.
    """
    weighted = np.einsum("q,qna,n->aqn", element.quadrature_weights**0.5, element.gradients, element.mass_weights**-0.5)
    flat = weighted.reshape(element.dimension, -1)
    skew = np.linalg.cholesky(flat @ flat.T)
    regular = np.linalg.solve(skew, flat).reshape(weighted.shape)
    norm = np.linalg.norm(regular.reshape(-1, weighted.shape[2]), 2)
    return regular / norm, skew * norm


def _dilated(matrix: FloatArray, targets: Qubits, spare: int) -> Op:
    """An orthogonal operation whose block, where the spare qubit is 0, begins with these columns of norm at most 1."""
    left, values, right = np.linalg.svd(np.pad(matrix, [(0, 0), (0, len(matrix) - matrix.shape[1])]))
    rest = np.sqrt((1 - values**2).clip(min=0))
    dilation = np.block([[left * values @ right, left * rest], [rest[:, None] * right, -np.diag(values)]])
    return Chain(*narrowed(Orthogonal((), dilation[None].copy, (*targets, spare)), _MOST_TARGETS))
