"""Sources as loads on the nodes, and initial pulses as nodal values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array, Signal, Sparse
from feosc.axes import SPACE_AXES
from feosc.case import Initial, Source
from feosc.case.schema import Vector
from feosc.errors import InputError, located
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import Rows, domains, place, stencils
from feosc.fem.selection import require_axes


@dataclass(frozen=True, eq=False)
class Loads:
    """The sources, summed into one row for each of their W distinct wavelets.

    Attributes:
        forces: sparse (W, unknowns) on the solid, in N.
        injections: sparse (W, nodes) of volume acceleration in the fluid, in m³/s².
        positions: (sources, d).
        reach: for each source, the nodes that it acts on and whether they are the fluid's; None if it has no part
            that drives this physics.
    """

    wavelets: tuple[Signal, ...]
    forces: Sparse
    injections: Sparse
    positions: Array
    reach: tuple[tuple[Array, bool] | None, ...]

    @classmethod
    def of(cls, space: Space, medium: Medium, facets: Facets, sources: Sequence[Source]) -> "Loads":
        labels = [f"source: entry {index + 1}" for index in range(len(sources))]
        positions, hits = place(facets, sources, labels)
        in_solid, in_fluid = domains(medium, hits, len(sources))
        fluid = np.array([source.kind == "pressure" for source in sources], dtype=bool) | ~in_solid
        dimension, components = space.mesh.dimension, medium.solid.components
        # Each load is φ × monopole + ∇φ · dipole. A force F in a fluid is the dipole F/ρ.
        monopoles, dipoles = np.zeros((len(sources), components)), np.zeros((len(sources), components, dimension))
        for index, source in enumerate(sources):
            with located(labels[index]):
                if source.kind == "pressure" and not in_fluid[index]:
                    raise InputError(
                        "a pressure source must lie in a fluid; in a solid, use an isotropic moment tensor"
                    )
                if source.kind == "moment" and fluid[index]:
                    raise InputError("a moment source must lie in a solid; in a fluid, use a pressure source")
                if source.kind == "pressure":
                    monopoles[index, 0] = 1
                elif source.kind == "moment":
                    dipoles[index] = _tensor(np.array(source.tensor), medium)
                elif fluid[index]:
                    owners = medium.material_map.material_numbers[hits.cells[hits.points == index]]
                    if any(medium.materials[owner].density_factor for owner in owners):
                        raise InputError("a force cannot act in a fluid whose density changes; use a pressure source")
                    dipoles[index, 0] = unit_direction(source.direction, dimension)
                else:
                    monopoles[index] = unit_direction(source.direction, components)
        wavelets = {wavelet: row for row, wavelet in enumerate(dict.fromkeys(s.wavelet for s in sources if s.wavelet))}
        rows = np.array([wavelets[source.wavelet] for source in sources if source.wavelet], dtype=int)
        amplitudes = np.array([source.amplitude for source in sources])
        targets = {wet: Rows(len(wavelets), space.n_nodes, 1 if wet else components) for wet in (False, True)}
        touched: list[list[Array]] = [[np.zeros(0, int)] for _ in sources]
        for wet, stencil in stencils(space, medium, hits, fluid):
            dipole = dipoles[stencil.points] / (stencil.local.density[..., None] if wet else 1)
            weights = stencil.values[..., None] * monopoles[stencil.points, None] + stencil.gradients @ dipole.swapaxes(
                1, 2
            )
            weights *= amplitudes[stencil.points, None, None]
            targets[wet].add(rows[stencil.points], stencil.nodes, weights[..., : targets[wet].components])
            for point, nodes, own in zip(stencil.points, stencil.nodes, abs(weights).max(axis=-1), strict=True):
                touched[point].append(nodes[own > 1e-9 * own.max()])
        sizes = [1.0 if source.tensor is None else np.abs(source.tensor).max() for source in sources]
        reach = tuple(
            (np.concatenate(nodes), bool(wet)) if monopole.any() or abs(dipole).max() > 1e-9 * size else None
            for nodes, wet, monopole, dipole, size in zip(touched, fluid, monopoles, dipoles, sizes, strict=True)
        )
        return cls(tuple(wavelets), targets[False].matrix(), targets[True].matrix(), positions, reach)


def unit_direction(direction: Vector | None, components: int) -> Array:
    """A direction of motion, normalised. With one component it may be left out; SH motion is along y."""
    if components == 1 and (direction is None or (len(direction) == 3 and direction[0] == direction[2] == 0)):
        return np.sign(direction[1:2]) if direction else np.ones(1)
    if direction is None:
        raise InputError("needs direction")
    require_axes("direction", direction, components)
    return np.asarray(np.divide(direction, np.linalg.norm(direction)))


def _tensor(tensor: Array, medium: Medium) -> Array:
    """(components, d). Of a full tensor in x, y, z, fewer dimensions keep the part that drives their waves."""
    dimension, anti_plane = medium.solid.dimension, medium.material_map.physics == "sh"
    if len(tensor) == 3:
        axes = SPACE_AXES[dimension]
        return tensor[np.ix_([1] if anti_plane else axes, axes)]
    require_axes("tensor", tensor.tolist(), 3 if anti_plane else dimension)
    return tensor


def initial_values(space: Space, medium: Medium, pulses: Sequence[Initial]) -> tuple[Array, Array]:
    """The velocity (nodes, components) that the solid starts with, and the pressure (nodes,) that the fluid does.

    Where there are both, a pulse is a velocity if it has a direction and a pressure if it has none.
    """
    velocity, pressure = np.zeros((space.n_nodes, medium.solid.components)), np.zeros(space.n_nodes)
    fluid = medium.material_map.fluid
    for index, pulse in enumerate(pulses):
        with located(f"initial: entry {index + 1}"):
            require_axes("center", pulse.center, space.mesh.dimension)
            bell = pulse.amplitude * np.exp(-((space.positions - pulse.center) ** 2).sum(axis=1) / (2 * pulse.width**2))
            if fluid.all() and pulse.direction:
                raise InputError("a pulse in a fluid is a pressure, and takes no direction")
            if fluid.any() and not pulse.direction:
                pressure += bell
            else:
                velocity += np.outer(bell, unit_direction(pulse.direction, medium.solid.components))
    return velocity, pressure
