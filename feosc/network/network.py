"""Masses joined by dashpots and Maxwell bodies, and the operators H and L of their motion."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from feosc.arrays import BoolArray, FloatArray, Sparse
from feosc.errors import InputError
from feosc.network.factored import Factorisation


@dataclass(frozen=True, eq=False, init=False)
class Network:
    """M masses and R connectors, each a dashpot beside C Maxwell bodies.

    The energy state ψ = [√m v; f₁/√k₁; …; f_C/√k_C] has N = M + C·R entries and obeys ψ' = −(iH + L)ψ + χ.
    The energy is ½‖ψ‖². A body of zero stiffness is absent: its entry stays zero.

    Attributes:
        masses: (M,) in kg.
        topology: (R, M) sparse T₀. A row turns velocities into the connector's rate of extension: (+1, −1) between
            two masses, a single 1 to ground, or any short stencil (a lever).
        stiffness: (C, R) in N/m.
        rates: (C, R) relaxation rates λ in 1/s. A spring is a body with λ = 0; a negative rate is active.
        viscosity: (R,) dashpots η₀ in N·s/m; a negative one is active.
        factorisation: for a network of finite elements, its topology in factored form. None for a hand-made one.

    >>> oscillator = Network(masses=[1.0], topology=[[1.0]], stiffness=[[4.0]])
    >>> np.linalg.eigvalsh(oscillator.hamiltonian().toarray())
    array([-2.,  2.])
    """

    masses: FloatArray
    topology: Sparse
    stiffness: FloatArray
    rates: FloatArray
    viscosity: FloatArray
    factorisation: Factorisation | None = field(init=False, repr=False)  # `replace` drops it, since it may go stale

    def __init__(
        self,
        masses: ArrayLike,
        topology: ArrayLike | sp.sparray | sp.spmatrix,
        stiffness: ArrayLike,
        rates: ArrayLike = 0.0,
        viscosity: ArrayLike = 0.0,
        *,
        factorisation: Factorisation | None = None,
    ) -> None:
        levers: Sparse = sp.csr_array(cast(Any, topology), dtype=np.float64, copy=True)
        levers.sum_duplicates()
        levers.eliminate_zeros()
        count, width = levers.shape
        bodies = _table("stiffness", stiffness, (len(np.atleast_2d(np.asarray(stiffness))), count))
        tables = {
            "masses": _table("masses", masses, (width,)),
            "topology": levers,
            "stiffness": bodies,
            "rates": np.where(bodies > 0, _table("rates", rates, bodies.shape), 0.0),
            "viscosity": _table("viscosity", viscosity, (count,)),
        }
        for name, table in tables.items():
            object.__setattr__(self, name, table)
        object.__setattr__(self, "factorisation", factorisation)
        if not width:
            raise InputError("a network needs at least one mass")
        if not np.isfinite(levers.data).all():
            raise InputError("topology must be finite")
        if (self.masses <= 0).any():
            raise InputError(f"masses must be positive, and mass {self.masses.argmin()} is {self.masses.min():g}")
        if (bodies < 0).any():
            raise InputError(f"connector {bodies.min(axis=0).argmin()} has the negative stiffness {bodies.min():g}")

    @property
    def n_masses(self) -> int:
        """M."""
        return len(self.masses)

    @property
    def n_connectors(self) -> int:
        """R = N_e + N_g."""
        return int(self.topology.shape[0])

    @property
    def n_bodies(self) -> int:
        """C, springs included."""
        return len(self.stiffness)

    @property
    def size(self) -> int:
        """N. Body c of connector r is entry M + c·R + r of a state."""
        return self.n_masses + self.stiffness.size

    @property
    def is_graph(self) -> bool:
        """Whether every row of T₀ is (+1, −1) or a single ±1, as the paper requires."""
        ends = np.diff(self.topology.indptr)
        balanced = np.where(ends == 2, self.topology.sum(axis=1) == 0, ends == 1)
        return bool(balanced.all() and (abs(self.topology.data) == 1).all())

    @cached_property
    def metric(self) -> FloatArray:
        """(N,) the diagonal of B^½: the physical state [v; f] is `metric` × ψ, and χ is `metric` × b."""
        return np.concatenate([self.masses**-0.5, np.sqrt(self.stiffness).ravel()])

    def weighted_topology(self) -> Sparse:
        """T̂ = K^½ T M^−½, of shape (C·R, M)."""
        stacked = sp.kron(np.ones((self.n_bodies, 1)), self._levers_per_mass(), format="csr")
        return sp.csr_array(sp.diags_array(self.metric[self.n_masses :]) @ stacked)

    def hamiltonian(self) -> Sparse:
        """The Hermitian H = [[0, −iT̂†], [iT̂, 0]]."""
        return 1j * self._coupling()

    def dissipator(self) -> Sparse:
        """The symmetric L = diag(M^−½ T₀† η₀ T₀ M^−½, Λ)."""
        levers = self._levers_per_mass()
        blocks = [levers.T @ sp.diags_array(self.viscosity) @ levers, sp.diags_array(self.rates.ravel())]
        dissipator = sp.csr_array(sp.block_diag(blocks))
        dissipator.eliminate_zeros()
        return dissipator

    def dissipator_factor(self) -> Sparse:
        """F = diag(η₀^½ T₀ M^−½, Λ^½) with L = F†F, of shape (R + C·R, N)."""
        if (self.viscosity < 0).any() or (self.rates < 0).any():
            raise InputError("an active network (a negative viscosity or rate) has no factor F with L = F†F")
        dashpots = sp.diags_array(np.sqrt(self.viscosity)) @ self._levers_per_mass()
        return sp.csr_array(sp.block_diag([dashpots, sp.diags_array(np.sqrt(self.rates).ravel())]))

    def generator(self) -> Sparse:
        """The real matrix −(iH + L), so that ψ' = generator @ ψ + χ."""
        return sp.csr_array(self._coupling() - self.dissipator())

    def energy_state(self, velocity: ArrayLike = 0.0, forces: ArrayLike = 0.0) -> FloatArray:
        """ψ for the masses' `velocity` (M,) in m/s and the bodies' `forces` (C, R) in N."""
        physical = self.stack(velocity, forces)
        return np.divide(physical, self.metric, out=np.zeros(self.size), where=self.metric > 0)

    def physical_state(self, state: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The velocities (M,) and forces (C, R) in the energy state ψ."""
        physical = self.metric * state
        return physical[: self.n_masses], physical[self.n_masses :].reshape(self.stiffness.shape)

    def stack(self, masses: ArrayLike = 0.0, bodies: ArrayLike = 0.0) -> FloatArray:
        """One vector of length N from values on the masses (M,) and on the bodies (C, R)."""
        on_bodies = _table("the values on the bodies", bodies, self.stiffness.shape)
        return np.concatenate([_table("the values on the masses", masses, self.masses.shape), on_bodies.ravel()])

    def subspace(self, masses: ArrayLike = (), connectors: ArrayLike = ()) -> BoolArray:
        """(N,) mask of some masses and of all the bodies of some connectors, given by index or by mask."""
        return self.stack(_indicator(masses, self.n_masses), _indicator(connectors, self.n_connectors)) > 0

    @staticmethod
    def energy(state: FloatArray, subspace: BoolArray | None = None) -> float:
        """½‖ψ‖² in joules, over all of the `state` ψ or over the mask `subspace`."""
        part = state if subspace is None else state[subspace]
        return float(np.vdot(part, part).real / 2)

    def _levers_per_mass(self) -> Sparse:
        return self.topology @ sp.diags_array(self.masses**-0.5)

    def _coupling(self) -> Sparse:
        weighted = self.weighted_topology()
        coupling = sp.csr_array(sp.block_array([[None, -weighted.T.tocsr()], [weighted, None]]))
        coupling.eliminate_zeros()
        return coupling


def _indicator(chosen: ArrayLike, count: int) -> FloatArray:
    """(count,) 1 where an index or a mask chooses, and 0 elsewhere."""
    indicator = np.zeros(count)
    if np.size(chosen):
        indicator[np.asarray(chosen)] = 1
    return indicator


def _table(name: str, values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    try:
        table = np.array(np.broadcast_to(np.asarray(values, dtype=float), shape))
    except ValueError:
        raise InputError(f"{name} must be numbers that broadcast to the shape {shape}") from None
    if not np.isfinite(table).all():
        raise InputError(f"{name} must be finite")
    return table
