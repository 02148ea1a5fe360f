"""Which oracles a case gets, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from feosc.arrays import FloatArray
from feosc.case import Case
from feosc.errors import InputError, located
from feosc.fem import Model, discretise
from feosc.network import Ensemble, Network, Problem
from feosc.oracles.blocks import Blocks, blocks_obstacle
from feosc.oracles.grid_lines import varies
from feosc.oracles.lattice import obstacle, read_lattice
from feosc.oracles.sampled import SampledModel
from feosc.quantum import Options, Oracles, Simulation
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.encodings.box import BoxEncoding, box_oracles
from feosc.quantum.encodings.choice import elements_are_cheaper
from feosc.quantum.encodings.element import element_oracles
from feosc.quantum.encodings.lattice import Lattice, encode_lattice

_SERIES_SHARE = 0.3  # of ε, for the truncated series of a smooth medium
ON_BLOCKS = "the mesh is a box of uniform blocks"


@dataclass(frozen=True, eq=False)
class Choice:
    """The oracles that a case gets.

    Attributes:
        oracles: lattice or element oracles, or None for those that a backend builds from the network's tables.
        reason: why, in words.
        lattice: what the lattice oracles were made from.
    """

    oracles: Oracles | None
    reason: str
    lattice: Lattice | None = None


def quantum_options(case: Case) -> Options:
    """The quantum keys of `[solver]`."""
    with located("solver"):
        return Options(**case.solver.quantum_options())


def choose_oracles(case: Case, problem: Problem | Ensemble, *, backend: str | None = None) -> Choice:
    """Follow `[solver] oracles` and `encoding` for LCHS on a backend, or with None for the case's circuit.

    Under "auto" a case that is a lattice gets lattice oracles, unless Aer would need more qubits for them. Any other
    gets the element encoding if that is cheaper than the compact one.

    Args:
        case: gives the mesh and the `[solver]` table.
        problem: the case's own, discretised.
        backend: "aer", "emulator" or None.
    """
    options = quantum_options(case)
    if options.algorithm == "walk":
        options = replace(options, algorithm="lchs")
    choice, _ = plan_lchs(case, problem, options, backend=backend)
    return choice


def lattice_oracles(case: Case, problem: Problem | Ensemble) -> Oracles | None:
    """The lattice oracles that a run of a `case` and its `problem` takes on its own backend, if it takes any."""
    choice = choose_oracles(case, problem, backend=case.solver.backend)
    return choice.oracles if choice.oracles and choice.oracles.name == "lattice" else None


def plan_lchs(
    case: Case,
    problem: Problem | Ensemble,
    options: Options,
    *,
    backend: str | None,
    times: Sequence[float] | None = None,
) -> tuple[Choice, Simulation]:
    """The choice of `choose_oracles`, and the run that has been planned with it."""

    def planned(choice: Choice) -> Simulation:
        return Simulation.of(problem, options, times=times, oracles=choice.oracles)

    if asks_for_box_encoding(case, options) and isinstance(problem, Problem):
        try:
            encoder = box_encoding(discretise(case), problem.network_at(0.0))
        except InputError as error:
            refused(case, f"{obstacle(case)}, and {error}")
        on_blocks = Choice(box_oracles_for(encoder, problem), ON_BLOCKS)
        return on_blocks, planned(on_blocks)
    on_lattice = without_lattice(case, options)
    if on_lattice is None:
        # A circuit that will really be built takes a varying medium or a spread source from every cell.
        whole = any(map(varies, case.materials)) or case.solver.source_loading == "band-limited"
        on_lattice = lattice_choice(SampledModel.of(case, whole=whole), options)
    if on_lattice.oracles is None:
        general = general_choice(case, problem, on_lattice.reason)
        return general, planned(general)
    lattice_run = planned(on_lattice)
    if backend != "aer" or case.solver.oracles == "lattice":
        return on_lattice, lattice_run
    general = general_choice(case, problem, "lattice oracles are wider")
    general_run = planned(general)
    general_width = general_run.widest_circuit().width
    lattice_width = lattice_run.widest_circuit().width
    if general_width >= lattice_width:
        return on_lattice, lattice_run
    reason = f"Aer runs them in {general_width} qubits against {lattice_width} for lattice oracles"
    return replace(general, reason=reason), general_run


def general_choice(case: Case, problem: Problem | Ensemble, reason: str) -> Choice:
    """The element encoding if the case asks for it or it is cheaper; otherwise tables, for the given reason."""
    solver = case.solver
    arithmetic = solver.oracles != "table"
    if not isinstance(problem, Problem) or not isinstance(problem.network, Network):
        return Choice(None, reason)
    if solver.encoding == "element":
        reason = "the case asks for them"
    elif solver.encoding == "auto" or (solver.encoding is None and arithmetic):
        if not elements_are_cheaper(problem.network, arithmetic=arithmetic):
            return Choice(None, reason)
        reason = f"{reason}, and they cost less than a table of the network"
    else:
        return Choice(None, reason)
    with located("solver"):
        oracles = element_oracles(problem.network, arithmetic=arithmetic)
    return Choice(oracles, f"{reason}; {index_oracle_in_words(problem.network, arithmetic=arithmetic)}")


def index_oracle_in_words(network: Network, *, arithmetic: bool) -> str:
    """What the gather of the element encoding is made of."""
    on_box = network.factorisation is not None and network.factorisation.factored.grid is not None
    return "the index oracle is arithmetic" if arithmetic and on_box else "the index oracle is a table"


def asks_for_box_encoding(case: Case, options: Options) -> bool:
    """Whether the case wants lattice oracles, and those of order 1 on a plain box will not do."""
    is_plain = case.mesh.box is not None and not case.mesh.layered and case.mesh.order == 1
    return case.solver.oracles == "lattice" and options.encoding in ("compact", "auto") and not is_plain


def without_lattice(case: Case, options: Options) -> Choice | None:
    """The choice of tables, if the case's keys alone rule out lattice oracles."""
    if case.solver.oracles == "table":
        return Choice(None, "the case asks for them")
    if options.encoding not in ("compact", "auto"):
        return refused(case, f"the case asks for the encoding {options.encoding!r}")
    cause = obstacle(case)
    return refused(case, cause) if cause else None


def lattice_choice(sampled: SampledModel, options: Options, *, scale: int = 1) -> Choice:
    """For a model `scale` times as large and as long."""
    try:
        lattice = read_lattice(sampled).stretched(scale)
        oracles = encode_lattice(lattice, tolerance=series_tolerance(options, scale * sampled.case.duration))
    except InputError as error:
        return refused(sampled.case, str(error))
    return Choice(oracles, "the mesh is a box of order 1", lattice)


def box_encoding(model: Model, network: Network) -> BoxEncoding:
    """The lattice oracles of any order for a built model and its network. An InputError says why there are none."""
    cause = blocks_obstacle(model)
    if cause:
        raise InputError(cause)
    if (network.rates < 0).any() or (network.stiffness < 0).any():
        raise InputError("the medium is active")
    blocks = Blocks.of(model, even_cells=True)
    return BoxEncoding(blocks.network(model.order, blocks.model_cells()), network)


def box_oracles_for(
    encoder: BoxEncoding, problem: Problem, boxes: Mapping[str, tuple[FloatArray, str]] | None = None
) -> Oracles:
    """The oracles of LCHS, with a loader for the problem's ψ(0) and for each of its wavelets. See `box_oracles`."""
    joint = JointProblem.of(problem)
    vectors = [vector for (vector,) in joint.patterns(0.0)]
    if joint.start.any():
        vectors.insert(0, joint.start[0])
    n_masses = problem.network_at(0.0).n_masses
    return box_oracles(encoder, [(vector[:n_masses], vector[n_masses:]) for vector in vectors], boxes or {})


def series_tolerance(options: Options, duration: float) -> float:
    """The error in 1/s that the series of a smooth medium may make in iH + L."""
    return _SERIES_SHARE * options.state_error / duration


def refused(case: Case, cause: str) -> Choice:
    """The choice of tables for this cause, or an error if the case asks for lattice oracles."""
    if case.solver.oracles == "lattice":
        raise InputError(f"solver: oracles: lattice oracles cannot be used, because {cause}")
    return Choice(None, cause)
