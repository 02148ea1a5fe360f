"""Leapfrog steps for materials that change with time.

Momenta and the bodies' extensions do not jump when a material changes. So velocities are rescaled with the masses and
pressures with the stiffnesses, and the cells' factors go into their quadrature weights.
"""

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import FloatArray
from feosc.classical.kernels.stepper import Stepper
from feosc.network.factored import FactoredNetwork
from feosc.network.nodal import Factors
from feosc.parallel import Partition

_SEARCHED_TIMES = 2048  # at which the factors are looked at for their extremes


class ChangingStepper(Stepper):
    """Between steps, its tables are those of the present whole step."""

    def __init__(self, network: FactoredNetwork, partition: Partition, dtype: DTypeLike, threads: int) -> None:
        super().__init__(network, partition, dtype, threads)
        assert network.changes is not None
        self._changes = network.changes
        lumped, boundary = network.nodal.lumped, network.nodal.boundary
        mass_changes = lumped.mass[1:].sum(axis=0) > 0
        compliance_changes = lumped.compliance[1:].sum(axis=0) > 0
        # The nodes here whose tables change, by their local numbers.
        self._solid_nodes = np.flatnonzero(mass_changes[self.solid.nodes] & np.isfinite(self.mass))
        self._fluid_nodes = np.flatnonzero(compliance_changes[self.fluid.nodes] & self.stiffness.any(axis=0))
        self._solid_unknowns = self.solid.unknowns(self._solid_nodes)
        self._mass_by_history = lumped.mass[:, self.solid.nodes[self._solid_nodes]]
        self._boundary_changes = (
            mass_changes[boundary.dashpot_nodes].any() or compliance_changes[boundary.outflow_nodes].any()
        )

    def largest_speed_factor(self) -> float:
        changes = self._changes
        breaks = [time for time in changes.breaks if 0 < time < changes.duration]
        times = [*np.linspace(0, changes.duration, _SEARCHED_TIMES), *breaks]
        ratios = [factors.stiffness.max() / factors.density.min() for factors in map(changes.factors, times)]
        return float(np.sqrt(max(ratios)))

    def start(self, step: float, rate_factor: float, scale: float) -> None:
        self.step = step
        self.seek(0)
        super().start(step, rate_factor, scale)

    def seek(self, steps: int) -> None:
        self._done = steps
        factors = self._factors(steps)
        self.mass[self._solid_nodes] = factors.density @ self._mass_by_history
        self.stiffness[:, self._fluid_nodes] = self._fluid_stiffness(factors)
        self._set_cell_factors(factors)

    def advance(self, wavelets: FloatArray, integrals: FloatArray, record: FloatArray) -> bool:
        half_before, half_after = self._factors(self._done - 0.5), self._factors(self._done + 0.5)
        # Stresses live at whole steps, and velocities and flows between them.
        staggered = Factors(self._factors(self._done).stiffness, half_after.density)
        self._set_cell_factors(staggered)
        self._change_masses(half_before, half_after)
        if self._boundary_changes:
            earlier_masses, _ = self._matched_sections(half_before)
            self._set_boundaries(staggered)
            self.outflow *= earlier_masses / self.outflow_masses
        self._change_fluid_stiffness(self._factors(self._done + 1))
        finite = super().advance(wavelets, integrals, record)
        self.seek(self._done + 1)
        return finite

    def _factors(self, steps: float) -> Factors:
        time = min(max(steps * self.step, 0.0), self._changes.duration)
        return self._changes.factors(time)

    def _fluid_stiffness(self, factors: Factors) -> FloatArray:
        return self.network.nodal.fluid_stiffness(self.fluid.nodes[self._fluid_nodes], factors).T

    def _set_cell_factors(self, factors: Factors) -> None:
        for batches in self.solid.all_batches:
            batches.set_stiffness_factor(factors.stiffness[batches.history])
        for batches in self.fluid.all_batches:
            batches.set_stiffness_factor(1 / factors.density[batches.history])

    def _change_masses(self, before: Factors, after: Factors) -> None:
        """Keep the solid's momenta."""
        old, new = before.density @ self._mass_by_history, after.density @ self._mass_by_history
        self.mass[self._solid_nodes] = new
        self.velocity[self._solid_unknowns] *= (old / new).repeat(self.solid.components)
        self._step_per_mass[self._solid_unknowns] = (self.step / new).repeat(self.solid.components)

    def _change_fluid_stiffness(self, factors: Factors) -> None:
        """Keep the extensions of the fluid's bodies."""
        old, new = self.stiffness[:, self._fluid_nodes], self._fluid_stiffness(factors)
        self.bodies[:, self._fluid_nodes] *= new / np.where(old > 0, old, 1)
        self._fluid_gains[:, self._fluid_nodes] = new * self.step
