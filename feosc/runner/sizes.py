"""How much memory a run takes, known before anything is allocated."""

from math import ceil, log2, prod

from feosc.case import Case
from feosc.errors import InputError
from feosc.fem import Model
from feosc.machine import in_bytes, require_memory, usable_memory
from feosc.parallel import neighbours_on_machine, world

MOST_NODES = 700_000_000  # in one process, so that its unknowns have 32-bit numbers
_SMALLER = 'use fewer cells, a lower order, precision = "single", or more machines under MPI'
_BYTES_PER_CELL = 600  # the mesh and its facets, which every process holds whole


def require_room_for_box(case: Case) -> None:
    """Refuse a box that cannot fit before even its mesh is made."""
    if case.mesh.cells:
        cells = prod(sum(count) if isinstance(count, tuple) else count for count in case.mesh.cells)
        nodes = cells * (case.mesh.order or (2 if case.mesh.element else 4)) ** len(case.mesh.cells)
        if case.solver.backend == "aer":
            _require_qubits(2 * nodes)
        needed = (_BYTES_PER_CELL * cells + 150.0 * nodes / world().size) * neighbours_on_machine()
        require_memory(needed, f"mesh: a box of {cells:,} cells", _SMALLER)


def leapfrog_memory(model: Model) -> float:
    """Bytes, over all processes, if geometry and moduli vary within every cell."""
    medium, dimension, bodies = model.members[0].medium, model.mesh.dimension, len(model.relaxation.rates)
    word, wet = 4 if model.case.solver.precision == "single" else 8, float(medium.material_map.fluid.mean())
    modes, classes = len(medium.solid.modes), max(medium.solid.classes) + 1
    at_solid_point = modes * bodies + classes * (1 + bodies) + modes**2 * medium.anisotropic + 5
    at_point = 12 + word * (dimension**2 + (1 - wet) * at_solid_point + wet * (6 + 2 * dimension))
    at_node = 70 + word * ((1 - wet) * 7 * medium.solid.components + wet * (9 + 6 * (1 + bodies)))
    return float(model.n_points * at_point + model.n_nodes * at_node + _BYTES_PER_CELL * model.mesh.n_cells + 3e8)


def require_leapfrog_memory(model: Model, processes: int) -> None:
    if model.n_nodes > MOST_NODES * processes:
        raise InputError(
            f"the mesh has about {model.n_nodes:,} nodes, and one process takes {MOST_NODES:,}; {_SMALLER}"
        )
    require_memory(leapfrog_memory(model) / processes * neighbours_on_machine(), "the run", _SMALLER)


def require_room_on_aer(model: Model) -> None:
    """Refuse a model that Aer cannot hold before its network is built."""
    medium = model.members[0].medium
    levers = medium.solid.components > 1 or model.order > 1
    connectors = (
        model.n_points * len(medium.solid.modes) if levers and not medium.material_map.fluid.any() else model.n_nodes
    )
    _require_qubits(connectors * (1 + len(model.relaxation.rates)) * (4 if levers else 2))


def _require_qubits(entries: float) -> None:
    """The index register holds each end of each body; one qubit tells masses from bodies, and one steers the walk."""
    qubits = ceil(log2(entries)) + 2
    if 16 * 2.0**qubits > usable_memory() / 8:  # the registers that are not counted take more than three qubits
        raise InputError(
            f"the circuit needs more than {qubits} qubits, whose state alone is over {in_bytes(16 * 2.0**qubits)}, and "
            f"{in_bytes(usable_memory())} is free; use fewer cells, order = 1 or fewer bodies, or --backend emulator"
        )
