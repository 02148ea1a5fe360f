"""The checks that come before a run, so that bad input is met before any work is done or any file is written."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from math import ceil, log2, prod
from os import PathLike

import numpy as np

from feosc.case import Case, read_case
from feosc.classical.memory import BYTES_PER_CELL, HOW_TO_SHRINK
from feosc.classical.timestep import MOST_STEPS
from feosc.errors import InputError, keeping_warnings, located, warn
from feosc.fem import Model, discretise
from feosc.fem.discretisation import Discretisation
from feosc.fem.extent import fewest_steps, top_speeds
from feosc.fem.guidance import advise
from feosc.fem.model import require_passive
from feosc.fem.receivers.ground import ground_facets
from feosc.fem.sampling import Sampling
from feosc.machine import in_bytes, require_memory, usable_memory
from feosc.parallel import processes_on_machine, world
from feosc.quantum.options import Options
from feosc.results.seismic import FORMATS, require_obspy, segy_interval

_LEAST_BYTES_PER_NODE = 150.0
_MOST_NODE_STEPS = 1e10  # of all LCHS's nodes together; the smallest network would take days


@contextmanager
def checked_model(case: Case | str | PathLike[str], backend: str | None = None) -> Iterator[Model]:
    """Check a case and discretise it. Input errors inside name the case file, and each warning is given once."""
    in_case_file: AbstractContextManager[None]
    if isinstance(case, Case):
        in_case_file = nullcontext()
    else:
        in_case_file, case = located(case), read_case(case)
    if backend is not None:
        case = replace(case, solver=replace(case.solver, backend=backend))
    with keeping_warnings(), in_case_file:
        check_formats(case)
        check_quantum_options(case)
        if case.solver.backend != "classical":
            require_passive(case)
        check_box_size(case)
        model = discretise(case)
        check_length(model)
        check_peaks(model)
        advise(model)
        yield model


def seismic_formats(case: Case) -> list[str]:
    """Those of SAC, miniSEED and SEG-Y that the case asks for."""
    return [kind for kind in FORMATS if kind in case.output.formats]


def check_formats(case: Case) -> None:
    """Refuse a format of seismograms whose library is missing."""
    if seismic_formats(case):
        require_obspy()


def check_quantum_options(case: Case) -> None:
    """Refuse the quantum keys of `[solver]` that do not go together, whichever backend is to run."""
    with located("solver"):
        Options(**case.solver.quantum_options())


def check_box_size(case: Case) -> None:
    """Refuse a box that cannot fit before even its mesh is made."""
    if not case.mesh.cells:
        return
    cells = prod(sum(count) if isinstance(count, tuple) else count for count in case.mesh.cells)
    order = case.mesh.order or (2 if case.mesh.element else 4)
    nodes = cells * order ** len(case.mesh.cells)
    if case.solver.backend == "aer":
        _require_qubits(2 * nodes)
    per_process = BYTES_PER_CELL * cells + _LEAST_BYTES_PER_NODE * nodes / world().size
    require_memory(per_process * processes_on_machine(), f"mesh: a box of {cells:,} cells", HOW_TO_SHRINK)


def check_length(model: Model) -> None:
    """Refuse a run of more steps than any method can take, before a method has spent time on planning it."""
    steps = fewest_steps(model)
    if steps > MOST_STEPS:
        fastest = max(top_speeds(member.medium, model.case.duration).max() for member in model.members)
        waves = f"waves of up to {fastest:.4g} m/s and {max(model.frequencies):.3g} Hz"
        raise InputError(
            f"a duration of {model.case.duration:g} s takes {steps:.2g} steps or more, with {waves} on this mesh, and "
            f"the limit is {MOST_STEPS:,}; check the duration, the speeds, the mesh's unit and its smallest cells"
        )
    solver = model.case.solver
    runs_nodes = solver.backend == "emulator" or (solver.backend == "aer" and solver.algorithm == "lchs-nodes")
    if runs_nodes and solver.algorithm != "walk":
        _require_few_nodes(model, steps)


def _require_few_nodes(model: Model, steps: float) -> None:
    """LCHS has a node for about each unit of the fastest decay's rate × the duration, and each node takes steps."""
    fastest_rate = float(model.relaxation.rates.max(initial=0))
    nodes = fastest_rate * model.case.duration
    if nodes * max(steps, nodes) > _MOST_NODE_STEPS:
        raise InputError(
            f"a duration of {model.case.duration:g} s, with relaxation rates of up to {fastest_rate:.3g} a second, "
            f"takes {nodes:.2g} nodes of LCHS or more, each of {max(steps, nodes):.2g} steps or more; check the "
            "duration and the rates, or count the circuit with `feosc cost`"
        )


def check_sources(discretisation: Discretisation) -> None:
    """Refuse a source that cannot act where it lies."""
    _ = _on_one_cell(discretisation).loads


def check_receivers(discretisation: Discretisation) -> None:
    """Refuse a receiver that cannot record where it lies."""
    _ = _on_one_cell(discretisation).channels


def _on_one_cell(discretisation: Discretisation) -> Discretisation:
    """Like a process with a part of the mesh, it places every source and receiver, and builds nothing large."""
    return replace(discretisation, owned=np.arange(discretisation.mesh.n_cells) == 0)


def check_pulses(model: Model) -> None:
    """Refuse an initial pulse that does not suit the model."""
    if model.case.initial:
        model.members[0].initial_values()


def check_peaks(model: Model) -> None:
    """Refuse maps of peaks in a model with no ground, and warn that a quantum backend gives none."""
    if not model.case.output.peaks:
        return
    first = model.members[0]
    ground_facets(first.facets, first.medium.material_map.fluid)
    if model.case.solver.backend != "classical":
        warn("a quantum backend gives no maps of peaks, since a peak is neither linear nor quadratic in the state")


def check_seismograms(sampling: Sampling) -> None:
    """Refuse seismograms that fit neither in memory nor in the formats that were asked for."""
    sampling.check_seismograms()
    case = sampling.model.case
    if case.receivers and "segy" in case.output.formats:
        segy_interval(sampling.seismogram_times)


def check_room_on_aer(model: Model) -> None:
    """Refuse a model that Aer cannot hold before its network is built."""
    medium = model.members[0].medium
    has_levers = medium.solid.components > 1 or model.order > 1
    if has_levers and not medium.material_map.fluid.any():
        connectors = model.n_points * len(medium.solid.modes)
    else:
        connectors = model.n_nodes
    _require_qubits(connectors * (1 + len(model.relaxation.rates)))


def _require_qubits(entries: float) -> None:
    """Beside the qubits that number the entries, every encoding has a spare one and every algorithm adds one."""
    qubits = ceil(log2(entries)) + 2
    state_bytes = 16 * 2.0**qubits
    if state_bytes > usable_memory() / 6:  # Qiskit and Aer hold several copies of the state
        raise InputError(
            f"the circuit needs at least {qubits} qubits, whose state alone is {in_bytes(state_bytes)}, and "
            f"{in_bytes(usable_memory())} is free; use fewer cells, order = 1 or fewer bodies, or --backend emulator"
        )
