"""The network of a scikit-fem basis, and the way between its states and scikit-fem's vectors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from feosc.arrays import BoolArray, FloatArray, IntArray, Signal, Sparse
from feosc.case import Attenuation
from feosc.case.wavelets import wavelet as checked_wavelet
from feosc.custom.coefficients import Coefficient
from feosc.custom.lumping import lumped_masses
from feosc.custom.strains import Connectors, Strain, connectors_of
from feosc.errors import InputError, located, warn
from feosc.network import Drive, Network
from feosc.rheology import QFit, fit_q, unrelaxed_factor

_NEGLIGIBLE = 0.01  # of an initial field's peak; `basis.project` leaves a little on fixed degrees of freedom


@dataclass(frozen=True, eq=False)
class BasisNetwork:
    """What `from_basis` makes. The vectors that its methods take and give have one entry for each of `basis.N`.

    Attributes:
        basis: scikit-fem's basis.
        network: its springs are body 0, and any Maxwell bodies follow.
        free: (M,) the degree of freedom of each mass.
        connector_cells: (R,) the cell of each connector.
        fit: the Maxwell bodies' fit to Q; None if every Q is infinite.
    """

    basis: skfem.CellBasis
    network: Network
    free: IntArray
    connector_cells: IntArray
    fit: QFit | None

    def state(self, *, velocity: ArrayLike | None = None, displacement: ArrayLike | None = None) -> FloatArray:
        """The energy state for `Problem.initial`. The displacement has been held until the Maxwell bodies relaxed."""
        network = self.network
        forces = np.zeros(network.stiffness.shape)
        forces[0] = network.stiffness[0] * (network.topology @ self._initial("displacement", displacement))
        return network.energy_state(self._initial("velocity", velocity), forces)

    def velocity(self, state: ArrayLike) -> FloatArray:
        """The velocity in an energy state, with zeros on the fixed degrees of freedom."""
        if np.shape(state) != (self.network.size,):
            raise InputError(f"a state of this network has {self.network.size} entries, not {np.shape(state)}")
        free_velocity, _ = self.network.physical_state(np.asarray(state))
        velocity = np.zeros(self.basis.N, dtype=free_velocity.dtype)
        velocity[self.free] = free_velocity
        return velocity

    def drive(self, load: ArrayLike, wavelet: Signal) -> Drive:
        """The force `load` × `wavelet`(t), for `Problem.drives`. The load is an assembled `LinearForm` or the like."""
        return Drive(self._on_masses("load", load), checked_wavelet(wavelet))

    def probe(self, weights: ArrayLike | Sparse) -> FloatArray:
        """The weighted sum of velocities, for `Problem.probes`. The weights may be one row of `basis.probes`."""
        return self._on_masses("weights", weights)

    def subspace(self, elements: Any) -> BoolArray:
        """The connectors in some cells and the masses on them, for `Problem.subspaces`.

        `elements` is what scikit-fem takes: a subdomain's name, cell numbers, or a test of the cells' centres.
        """
        cells = self.basis.mesh.normalize_elements(elements)
        dofs = self.basis.dofs.element_dofs[:, cells]
        return self.network.subspace(np.isin(self.free, dofs), np.isin(self.connector_cells, cells))

    def _checked(self, name: str, vector: ArrayLike | Sparse) -> FloatArray:
        values = np.asarray(vector.toarray() if hasattr(vector, "toarray") else vector)
        is_vector = values.shape in ((self.basis.N,), (1, self.basis.N))
        if not is_vector or values.dtype.kind not in "fiub" or not np.isfinite(values).all():
            raise InputError(f"{name} must be {self.basis.N} finite real numbers, one for each degree of freedom")
        return values.astype(float).ravel()

    def _on_masses(self, name: str, vector: ArrayLike | Sparse) -> FloatArray:
        values = self._checked(name, vector)
        if values.any() and not values[self.free].any():
            warn(f"all of the {name} is on fixed degrees of freedom, which do not move")
        return self.network.stack(masses=values[self.free])

    def _initial(self, name: str, vector: ArrayLike | None) -> FloatArray:
        if vector is None:
            return np.zeros(len(self.free))
        values = self._checked(name, vector)
        on_fixed = np.abs(np.delete(values, self.free)).max(initial=0.0)
        if on_fixed > _NEGLIGIBLE * np.abs(values).max():
            warn(f"the {name} reaches {on_fixed:.3g} on fixed degrees of freedom, where it is set to zero")
        return values[self.free]


def from_basis(
    basis: skfem.CellBasis,
    density: Coefficient | list[Coefficient],
    strains: Sequence[Strain],
    *,
    fixed: ArrayLike | skfem.assembly.DofsView = (),
    attenuation: Attenuation | Mapping[str, Any] | None = None,
    lumping: str = "row-sum",
) -> BasisNetwork:
    """The network whose kinetic energy is ½ ∫ `density` ‖v‖² dx, and whose potential energy is that of the `strains`.

    Args:
        basis: of a scalar, vector or composite element.
        density: a number, an array of shape (cells,) or (cells, quadrature points), or a function of x. A list gives
            one of those for each field of a composite element, or for each component.
        strains: the terms of the potential energy.
        fixed: the degrees of freedom that are held at zero, as `basis.get_dofs` gives them or by number.
        attenuation: how a finite Q becomes Maxwell bodies. It needs `band`. The moduli hold at its
            `reference_frequency`, which is the band's geometric centre unless it is given.
        lumping: "row-sum", or "diagonal" for elements whose row sums are not all positive masses.

    >>> basis = skfem.Basis(skfem.MeshLine().refined(2), skfem.ElementLineP1())
    >>> string = from_basis(basis, 2.0, [Strain(lambda u, w: u.grad, 9.0)], fixed=basis.get_dofs())
    >>> string.network.masses.round(9)
    array([0.5, 0.5, 0.5])
    """
    if not isinstance(basis, skfem.CellBasis):
        raise InputError(f"basis must be a skfem.Basis over cells, not a {type(basis).__name__}")
    if not isinstance(strains, Sequence) or not strains or not all(isinstance(each, Strain) for each in strains):
        raise InputError("strains must be a list of one Strain or more")
    free = _free_dofs(basis, fixed)
    masses = lumped_masses(basis, density, lumping, free)
    parts = []
    for number, strain in enumerate(strains, start=1):
        with located(f"strain {number}"):
            parts.append(connectors_of(strain, basis))
    connectors = Connectors.joined(parts).acting_on(free)
    if not len(connectors.stiffness):
        raise InputError("the strains exert no force on any free degree of freedom")
    with located("attenuation"):
        stiffness, rates, fit = _bodies(connectors, Attenuation.from_dict(attenuation or {}))
    network = Network(masses, connectors.topology, stiffness, rates[:, None], connectors.viscosity)
    return BasisNetwork(basis, network, free, connectors.cells, fit)


def _free_dofs(basis: skfem.CellBasis, fixed: ArrayLike | skfem.assembly.DofsView) -> IntArray:
    numbers = np.ravel(fixed)
    if len(numbers) and (numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= basis.N):
        raise InputError(f"fixed must be the result of basis.get_dofs, or numbers from 0 to {basis.N - 1}")
    free = np.setdiff1d(np.arange(basis.N), numbers.astype(np.int64))
    if not len(free):
        raise InputError("every degree of freedom is fixed")
    return free


def _bodies(connectors: Connectors, attenuation: Attenuation) -> tuple[FloatArray, FloatArray, QFit | None]:
    """The stiffness (C, R) and the rates (C,) of a spring and of the Maxwell bodies beside it, and their fit."""
    if np.isinf(connectors.q).all():
        return connectors.stiffness[None], np.zeros(1), None
    if attenuation.band is None:
        raise InputError("a finite Q needs the frequencies in Hz over which it holds: Attenuation(band=(low, high))")
    low, high = attenuation.band
    reference = attenuation.reference_frequency
    fit = fit_q(
        connectors.q,
        (low, high),
        tolerance=attenuation.tolerance,
        bodies=attenuation.bodies,
        exponent=attenuation.exponent,
        reference_frequency=None if isinstance(reference, str) else reference,
    )
    fractions = fit.weights(connectors.q)
    unrelaxed = connectors.stiffness
    if reference != "unrelaxed":
        unrelaxed = unrelaxed * unrelaxed_factor(fit.rates, fractions, fit.reference_frequency)
    return unrelaxed * np.vstack([1 - fractions.sum(axis=1), fractions.T]), np.append(0.0, fit.rates), fit
