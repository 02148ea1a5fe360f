"""Initial pulses as values at the nodes."""

from collections.abc import Sequence

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Initial
from feosc.errors import InputError, located
from feosc.fem.boundaries.periodic import Period, nearest_offsets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.selection import require_axes
from feosc.fem.sources.loads import unit_direction


def initial_values(
    space: Space, medium: Medium, pulses: Sequence[Initial], periods: list[Period]
) -> tuple[FloatArray, FloatArray]:
    """The solid's initial velocity (nodes, components) and the fluid's initial pressure (nodes,).

    Where there are both, a pulse is a velocity if it has a direction and a pressure if it has none.
    """
    velocity = np.zeros((space.n_nodes, medium.solid.components))
    pressure = np.zeros(space.n_nodes)
    fluid = medium.material_map.fluid
    for number, pulse in enumerate(pulses, start=1):
        with located(f"initial: entry {number}"):
            require_axes("center", pulse.center, space.mesh.dimension)
            if fluid.all() and pulse.direction:
                raise InputError("a pulse in a fluid is a pressure, and takes no direction")
            squared_distances = (nearest_offsets(space.positions - pulse.center, periods) ** 2).sum(axis=1)
            gaussian = pulse.amplitude * np.exp(-squared_distances / (2 * pulse.width**2))
            if fluid.any() and not pulse.direction:
                pressure += gaussian
            else:
                velocity += np.outer(gaussian, unit_direction(pulse.direction, medium.solid.components))
    return velocity, pressure
