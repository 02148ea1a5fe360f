"""The wavefield of a plane wave in one column of flat layers, at F angular frequencies.

In each layer it is a sum of waves that go up and down, each counted from the face that it leaves, so that none grows.
The solutions that suit the top are carried down layer by layer, as in Kennett's method of reflection matrices.
A state is that of `materials.stroh`, with z for the normal. A fluid's is its vertical velocity and its pressure.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feosc.arrays import Array, FloatArray
from feosc.fem.materials.medium import Medium
from feosc.fem.materials.stroh import stiffness_tensor, stroh_matrix
from feosc.fem.plane_waves.columns import Column, Stratum


class Field(NamedTuple):
    """Spectra at n points: the `velocity` (n, F, components), and the `stress` (n, F, components, d)."""

    velocity: Array
    stress: Array


@dataclass(frozen=True, eq=False)
class _Waves:
    """w plane waves in one stratum. The first axis has length 1 if nothing depends on the frequency.

    Attributes:
        vertical: (F, w) their vertical slownesses.
        states: (F, state, w).
        velocity, stress: (F, w, components) and (F, w, components, d).
    """

    vertical: Array
    states: Array
    velocity: Array
    stress: Array

    def part(self, chosen: slice) -> "_Waves":
        return _Waves(
            self.vertical[:, chosen], self.states[..., chosen], self.velocity[:, chosen], self.stress[:, chosen]
        )


class _Moving(NamedTuple):
    """Some waves, with their `amplitudes` (F, w) at a `height`."""

    waves: _Waves
    amplitudes: Array
    height: float


class LayeredField:
    """The field of a wave that has unit velocity at `origin` (d,), were the deepest material to fill all space.

    Args:
        direction: (d,) the unit vector along which that wave travels.
        polarisation: (components,) of its motion. In an anisotropic solid, the nearest wave's is taken.
    """

    def __init__(
        self,
        column: Column,
        medium: Medium,
        omega: FloatArray,
        direction: FloatArray,
        polarisation: FloatArray,
        origin: FloatArray,
    ) -> None:
        self.column, self.medium, self.omega, self.origin = column, medium, omega, origin
        self.slowness, incident = self._incident(column.strata[-1], direction, polarisation)
        self._moving = self._solve(incident)

    def _moduli(self, stratum: Stratum) -> Array:
        """(F, classes)."""
        return np.asarray(self.medium.relaxation.responses(self.omega) @ stratum.material.moduli.T)

    def _stiffness(self, stratum: Stratum) -> Array:
        return stiffness_tensor(self.medium.solid, self._moduli(stratum), stratum.material.mixing)

    def _incident(self, stratum: Stratum, direction: FloatArray, polarisation: FloatArray) -> tuple[Array, _Waves]:
        """The horizontal slowness (F, d), which all strata share, and the wave itself."""
        density = stratum.material.density
        if stratum.fluid:
            modulus = self._moduli(stratum)[:, 0]
            state = np.stack([np.full_like(modulus, direction[-1]), np.sqrt(density * modulus)], axis=1)
        else:
            stiffness = self._stiffness(stratum)
            modulus, motion = _nearest_wave(np.einsum("fijkl,j,l->fik", stiffness, direction, direction), polarisation)
            traction = np.einsum("fikl,fk,l->fi", stiffness[:, :, -1], motion, direction)
            state = np.hstack([motion, traction * np.sqrt(density / modulus)[:, None]])
        slowness = np.sqrt(density / modulus)[:, None] * direction
        horizontal = slowness * (np.arange(len(direction)) < len(direction) - 1)
        return horizontal, self._waves(stratum, horizontal, slowness[:, -1:], state[..., None])

    def _waves(self, stratum: Stratum, horizontal: Array, vertical: Array, states: Array) -> _Waves:
        up = np.eye(horizontal.shape[1])[-1]
        slownesses = horizontal[:, None] + vertical[..., None] * up
        if stratum.fluid:
            pressure = states[:, 1, :, None]
            stress = -pressure[..., None] * np.eye(len(up))
            return _Waves(vertical, states, slownesses * pressure / stratum.material.density, stress)
        velocity = states[:, : states.shape[1] // 2].swapaxes(1, 2)
        stress = -np.einsum("fijkl,fwk,fwl->fwij", self._stiffness(stratum), velocity, slownesses)
        return _Waves(vertical, states, velocity, stress)

    def _up_and_down(self, stratum: Stratum) -> tuple[_Waves, _Waves]:
        density, impedance = float(stratum.material.density), stratum.material.density * stratum.material.speeds[0]
        if stratum.fluid:
            compliance = 1 / self._moduli(stratum)[:, 0] - (self.slowness**2).sum(axis=1) / density
            matrix = compliance[:, None, None] * np.eye(2, k=1) + density * np.eye(2, k=-1)
        else:
            up = np.eye(self.slowness.shape[1])[-1]
            matrix = stroh_matrix(self._stiffness(stratum), density, self.slowness, up)
        half = matrix.shape[-1] // 2
        units = np.repeat([1.0, impedance], half)  # in these, the parts of a state are alike in size
        vertical, states = np.linalg.eig(matrix * units / units[:, None])
        # A wave goes up if it carries energy up, or else if it dies away upwards.
        flux = (states[:, :half].conj() * states[:, half:]).sum(axis=1).real
        order = np.argsort(vertical.imag / (abs(vertical) + 1e-300) - flux, axis=1)
        states = np.take_along_axis(states, order[:, None], axis=2) * units[:, None]
        waves = self._waves(stratum, self.slowness, np.take_along_axis(vertical, order, axis=1), states)
        return waves.part(slice(half)), waves.part(slice(half, None))

    def _travel(self, waves: _Waves, rise: float | FloatArray) -> Array:
        """(..., F, w) what waves are multiplied by over a rise (..., 1, 1) in metres."""
        return np.asarray(np.exp(-1j * self.omega[:, None] * waves.vertical * rise))

    def _solve(self, incident: _Waves) -> list[list[_Moving]]:
        """The waves in each stratum."""
        strata = self.column.strata
        waves = [self._up_and_down(stratum) for stratum in strata]
        allowed = self._at_top(strata[0], waves[0][0])  # (F, state, solutions), at the top of a stratum
        # For each stratum, what turns the weights of the solutions at its bottom into its waves and those at its top.
        steps = []
        for stratum, below, (up, down) in zip(strata, strata[1:], waves, strict=False):
            both = np.concatenate([up.states, down.states], axis=2)
            rising, falling = np.split(np.linalg.solve(both, allowed), 2, axis=1)
            thickness = stratum.top - below.top
            to_top = np.linalg.inv(rising) * self._travel(up, thickness)[:, None]
            to_falling = falling @ to_top
            at_bottom = up.states + (down.states * self._travel(down, -thickness)[:, None]) @ to_falling
            allowed, to_rising = _across(at_bottom, stratum.fluid, below.fluid, self.medium.solid.components)
            steps.append((to_rising, to_falling, to_top))

        _, down = waves[-1]
        arriving = incident.states * self._travel(incident, strata[-1].top - self.origin[-1])[:, None]
        shape = (len(self.omega), *allowed.shape[1:])
        system = np.concatenate([np.broadcast_to(allowed, shape), np.broadcast_to(-down.states, shape)], axis=2)
        weights, reflected = np.split(np.linalg.solve(system, arriving), 2, axis=1)
        unit = np.ones((len(self.omega), 1))
        moving = [[_Moving(incident, unit, self.origin[-1]), _Moving(down, reflected[..., 0], strata[-1].top)]]
        for index in reversed(range(len(steps))):
            (to_rising, to_falling, to_top), (up, down) = steps[index], waves[index]
            rising = to_rising @ weights
            going_up = _Moving(up, rising[..., 0], strata[index + 1].top)
            moving.insert(0, [going_up, _Moving(down, (to_falling @ rising)[..., 0], strata[index].top)])
            weights = to_top @ rising
        return moving

    def _at_top(self, stratum: Stratum, up: _Waves) -> Array:
        if self.column.top_condition == "open":
            return up.states
        with_no_traction, with_no_motion = np.split(np.eye(up.states.shape[1])[None], 2, axis=2)
        impedance = stratum.material.density * stratum.material.speeds[0]
        return np.asarray(with_no_traction if self.column.top_condition == "free" else impedance * with_no_motion)

    def at(self, positions: FloatArray, inner_heights: FloatArray, *, fluid: bool) -> Field:
        """The field at positions (n, d) in the solid or the fluid. Heights (n,) just inside their cells pick strata."""
        strata, dimension = self.column.strata, positions.shape[1]
        shape = (len(positions), len(self.omega), dimension if fluid else self.medium.solid.components)
        field = Field(np.zeros(shape, complex), np.zeros((*shape, dimension), complex))
        of_domain = np.flatnonzero([stratum.fluid == fluid for stratum in strata])
        if not len(of_domain):
            return field
        tops = np.array([*(stratum.top for stratum in strata), -np.inf])
        outside = np.maximum(inner_heights[:, None] - tops[of_domain], tops[of_domain + 1] - inner_heights[:, None])
        places = of_domain[outside.argmin(axis=1)]
        for place in np.unique(places).tolist():
            own = np.flatnonzero(places == place)
            heights, of_points = np.unique(
                np.clip(positions[own, -1], tops[place + 1], tops[place]), return_inverse=True
            )
            for waves, amplitudes, height in self._moving[place]:
                there = (amplitudes * self._travel(waves, heights[:, None, None] - height))[..., None]
                field.velocity[own] += (there * waves.velocity).sum(axis=2)[of_points]
                field.stress[own] += (there[..., None] * waves.stress).sum(axis=2)[of_points]
        phases = np.exp(-1j * self.omega * ((positions - self.origin) @ self.slowness.T))[..., None]
        return Field(field.velocity * phases, field.stress * phases[..., None])


def _nearest_wave(christoffel: Array, polarisation: FloatArray) -> tuple[Array, Array]:
    """The modulus (F,) and the unit motion (F, components) of the wave that has most of a polarisation."""
    moduli, motions = np.linalg.eig(christoffel)
    shares = np.linalg.solve(motions, polarisation)
    modulus = np.take_along_axis(moduli, abs(shares).argmax(axis=1)[:, None], axis=1)
    alike = abs(moduli / modulus - 1) < 1e-8  # the two S waves of an isotropic solid
    motion = np.einsum("fiw,fw->fi", motions, shares * alike)
    return modulus[:, 0], motion / np.sqrt((motion**2).sum(axis=1, keepdims=True))


def _across(states: Array, fluid_above: bool, fluid_below: bool, components: int) -> tuple[Array, Array]:
    """The solutions just under an interface, from those just above it; and the weights of these in each of those."""
    if fluid_above == fluid_below:
        return states, np.eye(states.shape[2])
    vertical = [components - 1, 2 * components - 1]  # the velocity and the traction, which a fluid shares
    if fluid_above:  # the solid may also slide along it
        below = np.tile(np.eye(2 * components, components, dtype=complex), (len(states), 1, 1))
        below[:, vertical, -1] = states[..., 0]
        return below, np.eye(components)[-1:]
    _, _, rows = np.linalg.svd(states[:, components:-1])
    with_no_shear = rows[:, -1:].conj().swapaxes(1, 2)
    return states[:, vertical] @ with_no_shear, with_no_shear
