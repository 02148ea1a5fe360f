"""Leapfrog for materials that change with time.

Momenta and the bodies' extensions do not jump when a material changes. So velocities are rescaled with the masses and
pressures with the stiffnesses, and the cells' factors go into their quadrature weights.
"""

import numpy as np

from feosc.arrays import Array
from feosc.kernels.leapfrog import Leapfrog

_SURVEY = 2048  # times at which the factors are looked at for their extremes


class ChangingLeapfrog(Leapfrog):
    """Between steps, its tables are those of the present whole step."""

    def hastening(self) -> float:
        medium, duration = self.parts.medium, self.parts.case.duration
        breaks = [time for material in medium.materials for time in material.breaks if 0 < time < duration]
        factors = np.array([medium.factors(time) for time in (*np.linspace(0, duration, _SURVEY), *breaks)])
        return float(np.sqrt((factors[:, 0].max(axis=1) / factors[:, 1].min(axis=1)).max()))

    def start(self, step: float, rate_factor: float, scale: float) -> None:
        parts, solid, fluid = self.parts, self.solid, self.fluid
        self._dry = np.flatnonzero(parts.lumped.mass[1:, solid.nodes].any(axis=0) & np.isfinite(self.mass))
        self._wet = np.flatnonzero(parts.lumped.compliance[1:, fluid.nodes].any(axis=0) & self.stiffness.any(axis=0))
        self._dry_lumps, self._unknowns = parts.lumped.mass[:, solid.nodes[self._dry]], solid.unknowns(self._dry)
        lumped, skin, self.step = parts.lumped, parts.boundary_terms, step
        self._at_boundary = lumped.mass[1:, skin.dashpot_nodes].any() or lumped.compliance[1:, skin.outflow_nodes].any()
        self.seek(0)
        super().start(step, rate_factor, scale)

    def seek(self, steps: int) -> None:
        self._done = steps
        stiffening, thickening = self._factors(steps)
        self.mass[self._dry] = thickening @ self._dry_lumps
        self.stiffness[:, self._wet] = self._fluid_stiffness(stiffening)
        self._weigh(stiffening, thickening)

    def _factors(self, steps: float) -> Array:
        return self.parts.medium.factors(min(max(steps * self.step, 0.0), self.parts.case.duration))

    def _fluid_stiffness(self, stiffening: Array) -> Array:
        return self.parts.boundary_terms.fluid_stiffness(self.parts.lumped, self.fluid.nodes[self._wet], stiffening).T

    def _weigh(self, stiffening: Array, thickening: Array) -> None:
        for region, factors in ((self.solid, stiffening), (self.fluid, 1 / thickening)):
            for batches in region.batches:
                batches.scale(factors[self.parts.medium.histories[batches.patch.cells[0]]])

    def advance(self, pushes: Array, injections: Array, record: Array) -> bool:
        before, now, after, following = (self._factors(self._done + halves / 2) for halves in range(-1, 3))
        self._weigh(now[0], after[1])
        self.mass[self._dry] = mass = after[1] @ self._dry_lumps
        self.velocity[self._unknowns] *= (before[1] @ self._dry_lumps / mass).repeat(self.solid.width)
        self._agility[self._unknowns] = (self.step / mass).repeat(self.solid.width)
        if self._at_boundary:
            inertia = self.parts.boundary_terms.sections(self.parts.lumped, before)[0][
                self.fluid.places[self.parts.boundary_terms.outflow_nodes] >= 0
            ]
            self._take_boundaries(np.array([now[0], after[1]]))
            self.outflow *= inertia / self.outlet_masses
        old, new = self.stiffness[:, self._wet], self._fluid_stiffness(following[0])
        self.bodies[:, self._wet] *= new / np.where(old > 0, old, 1)
        self._relaxation[-1][:, self._wet] = new * self.step
        finite = super().advance(pushes, injections, record)
        self.seek(self._done + 1)
        return finite
