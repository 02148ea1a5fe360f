"""How a solid's strain splits into modes, each of which is one connector with its own modulus.

In an orthonormal basis of Kelvin modes the strain energy is ½ Σ k_m e_m². A fluid has no modes: it is the transpose
of the anti-plane network, with its connectors at the nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.fem.elements.mapping import CellPoints


@dataclass(frozen=True)
class AntiPlane:
    """SH waves: one component, whose gradient's components are the modes, all with the shear modulus."""

    dimension: int

    @property
    def components(self) -> int:
        return 1

    @property
    def modes(self) -> FloatArray:
        """(modes, components, d): mode m is Σ modes[m, i, j] ∂u_i/∂x_j."""
        return np.eye(self.dimension)[:, None, :]

    @property
    def classes(self) -> tuple[int, ...]:
        """For each mode, which row of `moduli` it has."""
        return (0,) * self.dimension

    @property
    def pressures(self) -> FloatArray:
        """(modes,) the pressure for a unit stress in each mode. Shear gives none."""
        return np.zeros(self.dimension)

    def moduli(self, bulk: FloatArray, shear: FloatArray) -> FloatArray:
        """(..., classes, B) from the three-dimensional bulk and shear moduli (..., B)."""
        return shear[..., None, :]

    def stiffness(self, unrelaxed: FloatArray, thomsen: Mapping[str, FloatArray]) -> FloatArray:
        """(..., modes, modes) in a transversely isotropic medium whose axial moduli are `unrelaxed` (..., classes)."""
        axis = _symmetry_axis(thomsen, self.dimension)
        across = np.eye(self.dimension) - axis[..., :, None] * axis[..., None, :]
        return unrelaxed[..., None] * (np.eye(self.dimension) + 2 * thomsen["gamma"][..., None, None] * across)


@dataclass(frozen=True)
class Elastic:
    """P and S waves: one bulk mode, and 2 or 5 deviatoric ones. In 2-D the strain is plane."""

    dimension: int

    @property
    def components(self) -> int:
        return self.dimension

    @property
    def modes(self) -> FloatArray:
        """(modes, components, d): mode m is Σ modes[m, i, j] ∂u_i/∂x_j."""
        unit = np.eye(self.dimension)
        stretches = [np.diag(unit[:axis].sum(axis=0) - axis * unit[axis]) for axis in range(1, self.dimension)]
        shears = [np.outer(a, b) + np.outer(b, a) for a, b in combinations(unit, 2)]
        return np.array([mode / np.linalg.norm(mode) for mode in (unit, *stretches, *shears)])

    @property
    def classes(self) -> tuple[int, ...]:
        """For each mode, which row of `moduli` it has."""
        return (0, *[1] * (len(self.modes) - 1))

    @property
    def pressures(self) -> FloatArray:
        """(modes,) the pressure, which is minus the mean normal stress, for a unit stress in each mode."""
        return -np.trace(self.modes, axis1=1, axis2=2) / self.dimension

    def moduli(self, bulk: FloatArray, shear: FloatArray) -> FloatArray:
        """(..., classes, B) from the three-dimensional bulk and shear moduli (..., B): dλ + 2μ, and 2μ."""
        rows = [self.dimension * bulk + 2 * (1 - self.dimension / 3) * shear, 2 * shear]
        return np.stack(rows[: self.dimension], axis=-2)

    def stiffness(self, unrelaxed: FloatArray, thomsen: Mapping[str, FloatArray]) -> FloatArray:
        """(..., modes, modes) in a transversely isotropic medium whose axial moduli are `unrelaxed` (..., classes)."""
        if self.dimension == 1:
            raise InputError("anisotropy needs two or three dimensions")
        c44 = unrelaxed[..., 1] / 2
        c33 = (unrelaxed[..., 0] - 2 * c44) / self.dimension + 2 * c44
        c11 = c33 * (1 + 2 * thomsen["epsilon"])
        c66 = c44 * (1 + 2 * thomsen["gamma"])
        with np.errstate(invalid="ignore"):
            c13 = np.sqrt((c33 - c44) * (c33 * (1 + 2 * thomsen["delta"]) - c44)) - c44
        axis = _symmetry_axis(thomsen, self.dimension)
        # The five invariants of strain about the axis n, each as a quadratic form in the modes.
        trace = np.einsum("mii->m", self.modes)
        times_axis = np.einsum("mij,...j->...mi", self.modes, axis)
        along = np.einsum("...mi,...i->...m", times_axis, axis)
        mixed = trace[:, None] * along[..., None, :]
        terms = [
            (c11 - 2 * c66, np.outer(trace, trace)),
            (2 * c66, np.eye(len(trace))),
            (c13 - c11 + 2 * c66, mixed + mixed.swapaxes(-1, -2)),
            (4 * (c44 - c66), times_axis @ times_axis.swapaxes(-1, -2)),
            (c11 + c33 - 2 * c13 - 4 * c44, along[..., :, None] * along[..., None, :]),
        ]
        return np.asarray(sum(constant[..., None, None] * form for constant, form in terms))


Solid = AntiPlane | Elastic
_AXES = {1: [2], 2: [0, 2], 3: [0, 1, 2]}  # a line's one axis counts as vertical


def _symmetry_axis(thomsen: Mapping[str, FloatArray], dimension: int) -> FloatArray:
    """(..., d) the symmetry axis: `tilt` degrees from z towards x, then turned `azimuth` degrees from x towards y."""
    if dimension < 3 and thomsen["azimuth"].any():
        raise InputError("azimuth needs three dimensions; in fewer, the symmetry axis lies in the x–z plane")
    tilt, azimuth = np.radians(thomsen["tilt"]), np.radians(thomsen["azimuth"])
    axis = np.stack([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)], axis=-1)
    return axis[..., _AXES[dimension]]


def kelvin_mixing(
    solid: Solid, unrelaxed: FloatArray, thomsen: Mapping[str, FloatArray], points: CellPoints
) -> FloatArray:
    """(..., modes, modes) rows that turn the isotropic modes into the Kelvin modes of the anisotropic stiffness.

    Each row is scaled so that its connector keeps its class's modulus. The mode nearest to pure compression comes
    first, and so relaxes like the bulk modulus; the others relax like the shear modulus.
    """
    stiffness = solid.stiffness(unrelaxed, thomsen)
    values, vectors = np.linalg.eigh(np.nan_to_num(stiffness))
    unstable = values[..., 0] <= 0
    if unstable.any():
        raise InputError(f"epsilon, delta and gamma give no positive definite stiffness at {points.where(unstable)}")
    order = np.argsort(-abs(vectors[..., 0, :]), axis=-1, kind="stable")
    rows = np.take_along_axis(vectors.swapaxes(-1, -2), order[..., None], axis=-2)
    scales = np.sqrt(np.take_along_axis(values, order, axis=-1) / unrelaxed[..., solid.classes])
    return np.asarray(rows * scales[..., None])
