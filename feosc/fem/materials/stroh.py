"""Plane waves in a uniform solid, which may be anisotropic and lossy (Stroh's formalism).

A wave is exp(iω(t − p·x − q n·x)), for a unit vector n and a slowness p across it. Its *state* is its velocity v, then
minus its traction on the planes whose normal is n. The flux of energy along n is the product of the two.
"""

import numpy as np

from feosc.arrays import Array, FloatArray
from feosc.fem.materials.modes import Solid


def stiffness_tensor(solid: Solid, moduli: Array, mixing: FloatArray | None) -> Array:
    """(..., components, d, components, d) C_ijkl, from moduli (..., classes) and the mixing of a `PointMaterial`."""
    modes = solid.modes if mixing is None else np.einsum("...km,mij->...kij", mixing, solid.modes)
    return np.asarray(np.einsum("...m,...mij,...mkl->...ijkl", moduli[..., solid.classes], modes, modes))


def stroh_matrix(stiffness: Array, density: float, slowness: Array, normal: FloatArray) -> Array:
    """(..., 2 components, 2 components) the matrix whose eigenvalues are q and whose eigenvectors are the states.

    The `stiffness` is a `stiffness_tensor`, and the `slowness` p is (..., d). Their leading axes broadcast.
    """
    across = np.einsum("...ijkl,...j,...l->...ik", stiffness, slowness, slowness)
    mixed = np.einsum("...ijkl,j,...l->...ik", stiffness, normal, slowness)
    compliance = np.linalg.inv(np.einsum("...ijkl,j,l->...ik", stiffness, normal, normal))
    compliance = np.broadcast_to(compliance, mixed.shape)
    transposed = mixed.swapaxes(-1, -2)
    inertia = density * np.eye(mixed.shape[-1]) - across + transposed @ compliance @ mixed
    return np.block([[-compliance @ mixed, compliance], [inertia, -transposed @ compliance]])
