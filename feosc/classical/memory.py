"""How much memory a leapfrog run takes, known before anything is allocated."""

from feosc.errors import InputError
from feosc.fem import Model
from feosc.machine import require_memory

MOST_NODES = 700_000_000  # in one process, so that its unknowns have 32-bit numbers
BYTES_PER_CELL = 600  # the mesh and its facets, which every process holds whole
HOW_TO_SHRINK = 'use fewer cells, a lower order, precision = "single", or more machines under MPI'
_LIBRARIES = 3e8  # bytes


def leapfrog_memory(model: Model) -> float:
    """Bytes, over all processes, if geometry and moduli vary within every cell."""
    medium, dimension, bodies = model.members[0].medium, model.mesh.dimension, len(model.relaxation.rates)
    word = 4 if model.case.solver.precision == "single" else 8
    fluid_share = float(medium.material_map.fluid.mean())
    solid_share = 1 - fluid_share
    modes, classes = len(medium.solid.modes), max(medium.solid.classes) + 1

    # Words of the fields' precision.
    mixing = modes**2 if medium.anisotropic else 0
    at_solid_point = modes * bodies + classes * (1 + bodies) + mixing + 5
    at_fluid_point = 6 + 2 * dimension
    at_solid_node = 7 * medium.solid.components
    at_fluid_node = 9 + 6 * (1 + bodies)

    per_point = 12 + word * (dimension**2 + solid_share * at_solid_point + fluid_share * at_fluid_point)
    per_node = 70 + word * (solid_share * at_solid_node + fluid_share * at_fluid_node)
    return model.n_points * per_point + model.n_nodes * per_node + model.mesh.n_cells * BYTES_PER_CELL + _LIBRARIES


def require_leapfrog_memory(model: Model, processes: int, processes_on_machine: int) -> None:
    """Refuse a run that cannot fit when so many processes share it."""
    if model.n_nodes > MOST_NODES * processes:
        size = f"the mesh has about {model.n_nodes:,} nodes, and one process takes {MOST_NODES:,}"
        raise InputError(f"{size}; {HOW_TO_SHRINK}")
    require_memory(leapfrog_memory(model) / processes * processes_on_machine, "the run", HOW_TO_SHRINK)
