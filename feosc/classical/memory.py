"""How much memory a classical run takes, known before anything is allocated."""

from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.receivers.channels import Channels
from feosc.fem.sampling import Sampling
from feosc.machine import require_memory

MOST_NODES = 700_000_000  # in one process, so that its unknowns have 32-bit numbers
BYTES_PER_CELL = 600  # the mesh and its facets, which every process holds whole
HOW_TO_SHRINK = 'use fewer cells, a lower order, precision = "single", or more machines under MPI'
HOW_TO_RECORD_LESS = "use fewer receivers, a longer sample_interval or a shorter duration"
_LIBRARIES = 3e8  # bytes
_TRANSFORMS = 1e8  # bytes at most, for the records that are turned into seismograms together
_BYTES_PER_LAYER_NAME = 60  # for each point of a PML, while its nodes are numbered
_BYTES_PER_WEIGHT = 40
_BYTES_PER_CHANNEL = 6000  # its buffer of records, and its receiver's entries in the case and the summary
_SEISMOGRAM_COPIES = 3  # the last checkpoint's traces, the new ones, and their table on its way to the file
_RECORD_COPIES = 4  # the records, and the splines through them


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
    design = model.members[0].layer_design
    layer_per_mesh = design.n_cells / model.mesh.n_cells if design else 0.0
    in_layer = _BYTES_PER_LAYER_NAME + word * 2 * dimension * (1 + medium.solid.components)
    in_mesh = model.n_points * per_point + model.n_nodes * per_node
    return (
        in_mesh
        + layer_per_mesh * (in_mesh + model.n_points * in_layer)
        + model.mesh.n_cells * BYTES_PER_CELL
        + _LIBRARIES
    )


def state_bytes(model: Model) -> float:
    """The least that a checkpoint of the fields and of the solid's Maxwell bodies takes."""
    medium = model.members[0].medium
    word = 4 if model.case.solver.precision == "single" else 8
    solid_share = 1 - float(medium.material_map.fluid.mean())
    at_point = solid_share * len(medium.solid.modes) * len(model.relaxation.rates)
    at_node = 2 * (solid_share * medium.solid.components + 1 - solid_share)
    return word * (model.n_points * at_point + model.n_nodes * at_node)


def receiver_memory(sampling: Sampling, channels: Channels, copied_records: int = 0) -> float:
    """Bytes that the receivers and their seismograms take in each process.

    Args:
        copied_records: of each channel, if the method holds them in memory while it makes the seismograms.
    """
    if not channels.names:
        return 0.0
    weights = channels.on_velocity.nnz + channels.on_pressure.nnz
    numbers = _SEISMOGRAM_COPIES * len(sampling.seismogram_times) + _RECORD_COPIES * copied_records
    tables = len(channels.names) * (_BYTES_PER_CHANNEL + 8.0 * numbers)
    return _BYTES_PER_WEIGHT * weights + tables + min(4 * tables, _TRANSFORMS)


def require_leapfrog_memory(model: Model, processes: int, processes_on_machine: int) -> None:
    """Refuse a run that cannot fit when so many processes share it."""
    if model.n_nodes > MOST_NODES * processes:
        size = f"the mesh has about {model.n_nodes:,} nodes, and one process takes {MOST_NODES:,}"
        raise InputError(f"{size}; {HOW_TO_SHRINK}")
    require_memory(leapfrog_memory(model) / processes * processes_on_machine, "the run", HOW_TO_SHRINK)
