"""Strains, and the connectors that they make: one for each component at each quadrature point."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.sparse as sp
import skfem
from numpy.typing import ArrayLike
from skfem.assembly.form.form import FormExtraParams

from feosc.arrays import FloatArray, IntArray, Sparse
from feosc.custom.coefficients import Coefficient, at_quadrature_points
from feosc.errors import InputError


@dataclass(frozen=True, eq=False)
class Strain:
    """A linear expression e(u) of the displacement, which stores the energy ½ ∫ `modulus` ‖e‖² dx.

    A coefficient is a number, an array of shape (cells,) or (cells, quadrature points), or a function of x.

    Attributes:
        expression: takes the fields and then `w`, as the function of a `skfem.LinearForm` does. It may give a scalar,
            a vector or a tensor, whose components are squared and summed.
        modulus: the stress for a unit strain. With a finite Q, it holds at the attenuation's reference frequency.
        q: the quality factor of the modulus. An infinite one makes a spring.
        viscosity: the stress for a unit strain rate, from a dashpot beside the modulus.
        basis: where and how to integrate, if not as the network's basis does. It has the same mesh and element, and
            may have a lower `intorder`, cover some `elements` only, or be a `FacetBasis`.
    """

    expression: Callable[..., ArrayLike]
    modulus: Coefficient
    _: KW_ONLY
    q: Coefficient = np.inf
    viscosity: Coefficient = 0.0
    basis: skfem.AbstractBasis | None = None


@dataclass(frozen=True, eq=False)
class Connectors:
    """The R connectors of some strains.

    Attributes:
        topology: (R, degrees of freedom) gives each connector's strain.
        stiffness, viscosity: (R,) the modulus and the viscosity, times the quadrature weight.
        q: (R,) quality factors.
        cells: (R,) the cell that each lies in.
    """

    topology: Sparse
    stiffness: FloatArray
    viscosity: FloatArray
    q: FloatArray
    cells: IntArray

    @classmethod
    def joined(cls, parts: Sequence["Connectors"]) -> "Connectors":
        return cls(
            sp.csr_array(sp.vstack([part.topology for part in parts])),
            np.concatenate([part.stiffness for part in parts]),
            np.concatenate([part.viscosity for part in parts]),
            np.concatenate([part.q for part in parts]),
            np.concatenate([part.cells for part in parts]),
        )

    def acting_on(self, dofs: IntArray) -> "Connectors":
        """Those that exert a force on any of these degrees of freedom, with only those columns of the topology."""
        topology = self.topology[:, dofs]
        has_arms = np.diff(topology.indptr) > 0
        kept = np.flatnonzero(has_arms & ((self.stiffness > 0) | (self.viscosity > 0)))
        return Connectors(topology[kept], self.stiffness[kept], self.viscosity[kept], self.q[kept], self.cells[kept])


def connectors_of(strain: Strain, default_basis: skfem.CellBasis) -> Connectors:
    """One strain's connectors, in the order of its components, then its cells, then its quadrature points."""
    basis = default_basis if strain.basis is None else strain.basis
    _require_same_dofs(basis, default_basis)
    modulus = at_quadrature_points("modulus", strain.modulus, basis)
    viscosity = at_quadrature_points("viscosity", strain.viscosity, basis)
    q = at_quadrature_points("q", strain.q, basis, infinite=True)
    if not q.all():
        raise InputError("q must be positive; give inf for no loss")

    # (basis functions, components, cells, points)
    arms = np.array([_evaluated(strain, basis, fields) for fields in basis.basis])
    shape = arms.shape[1:]
    rows = np.broadcast_to(np.arange(arms[0].size).reshape(shape), arms.shape)
    columns = np.broadcast_to(basis.element_dofs[:, None, :, None], arms.shape)
    nonzero = arms != 0
    topology = sp.csr_array((arms[nonzero], (rows[nonzero], columns[nonzero])), shape=(arms[0].size, basis.N))
    _require_linear(strain, basis, topology)

    cells = np.arange(basis.nelems) if basis.tind is None else np.asarray(basis.tind)
    return Connectors(
        topology,
        stiffness=np.broadcast_to(modulus * basis.dx, shape).ravel(),
        viscosity=np.broadcast_to(viscosity * basis.dx, shape).ravel(),
        q=np.broadcast_to(q, shape).ravel(),
        cells=np.broadcast_to(cells[:, None], shape).ravel(),
    )


def _require_same_dofs(basis: skfem.AbstractBasis, default_basis: skfem.CellBasis) -> None:
    if not (
        isinstance(basis, skfem.AbstractBasis)
        and np.array_equal(basis.mesh.doflocs, default_basis.mesh.doflocs)
        and np.array_equal(basis.dofs.element_dofs, default_basis.dofs.element_dofs)
    ):
        raise InputError("its basis must have the same mesh and element as the network's")
    if (basis.W < 0).any():
        raise InputError(
            "the quadrature rule has a negative weight, which would make a negative spring; choose another intorder"
        )


def _evaluated(strain: Strain, basis: skfem.AbstractBasis, fields: Sequence[skfem.DiscreteField]) -> FloatArray:
    """(components, cells, points) the strain of some fields."""
    values = np.asarray(strain.expression(*fields, FormExtraParams(basis.default_parameters())))
    if values.shape[-2:] != basis.dx.shape or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(
            f"the expression must give finite real numbers, in an array whose shape ends in {basis.dx.shape} "
            f"(cells, quadrature points); it gives {values.dtype} of shape {values.shape}"
        )
    return values.reshape(-1, *basis.dx.shape).astype(float)


def _require_linear(strain: Strain, basis: skfem.AbstractBasis, topology: Sparse) -> None:
    """The strain of a sum of basis functions must be the sum of their strains."""
    trial = np.random.default_rng(0).uniform(-1, 1, basis.N)
    fields = basis.interpolate(trial)
    direct = _evaluated(strain, basis, fields if isinstance(fields, tuple) else [fields]).ravel()
    if np.abs(direct - topology @ trial).max() > 1e-9 * abs(topology).max():
        raise InputError("the expression must be linear in the fields: give the strain, not its square or its energy")
