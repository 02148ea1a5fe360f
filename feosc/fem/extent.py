"""How long a run is and how much it records, known before anything large is built."""

import numpy as np

from feosc.arrays import FloatArray
from feosc.fem.materials.medium import Medium
from feosc.fem.model import Model
from feosc.fem.receivers.channels import column_names
from feosc.fem.sampling import Sampling

_FEWEST_STEPS_PER_PERIOD = 2 * np.pi


def fewest_steps(model: Model) -> float:
    """About the fewest steps in which any method reaches the duration.

    In one step no wave gets further than from a node to the next, and no source turns by more than a radian.
    """
    mesh = model.mesh
    shortest_edges = []
    for block in mesh.blocks:
        first_corners = mesh.points[block.nodes[:, 0]]
        ends = [a + b for a, b in block.shape.edges if 0 in (a, b)]  # of the edges at the first corner
        lengths = [np.linalg.norm(mesh.points[block.nodes[:, end]] - first_corners, axis=1) for end in ends]
        shortest_edges.append(np.min(lengths, axis=0))
    node_spacings = np.concatenate(shortest_edges) / model.order
    duration = model.case.duration
    crossings = max((top_speeds(member.medium, duration) / node_spacings).max() for member in model.members)
    return float(duration * max(crossings, _FEWEST_STEPS_PER_PERIOD * max(model.frequencies)))


def top_speeds(medium: Medium, duration: float) -> FloatArray:
    """(cells,) the highest wave speed during the run."""
    if not medium.changing:
        return medium.material_map.fastest
    factors = map(medium.factors, np.linspace(0, duration, 65))
    speed_factors = np.max([np.sqrt(each.stiffness / each.density) for each in factors], axis=0)
    return np.asarray(medium.material_map.fastest * speed_factors[medium.histories])


def seismogram_shape(sampling: Sampling) -> tuple[int, int]:
    """About how many channels a run has, and how many times. Beside a fluid, the channels are undercounted."""
    model = sampling.model
    if not model.case.receivers:
        return 0, 0
    first = model.members[0]
    default = "pressure" if first.medium.material_map.fluid.any() else "velocity"
    physics, dimension = model.case.physics, model.mesh.dimension
    channels = sum(len(column_names(each, each.quantity or default, physics, dimension)) for each in first.receivers)
    return channels, len(sampling.seismogram_times)
