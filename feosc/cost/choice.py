"""Which oracles a case gets, and why."""

from dataclasses import dataclass

from feosc.case import Case
from feosc.cost.reading import obstacle, read_lattice
from feosc.cost.ruling import varies
from feosc.cost.survey import Survey
from feosc.errors import InputError
from feosc.network import Ensemble, Problem
from feosc.quantum import Options, Oracles, Simulation
from feosc.quantum.encodings.lattice import Lattice, encode_lattice

_SERIES_SHARE = 0.3  # of ε, for the truncated series of a smooth medium


@dataclass(frozen=True, eq=False)
class Choice:
    """Lattice oracles, or None for those that a backend builds from the network's tables, and the reason in words.

    Attributes:
        lattice: what the lattice oracles were made from.
    """

    oracles: Oracles | None
    reason: str
    lattice: Lattice | None = None


def choose_oracles(case: Case, problem: Problem | Ensemble, *, backend: str | None = None) -> Choice:
    """Follow `[solver] oracles` for a run of the case's `problem` on a backend, or with None for its circuit.

    Under "auto" a case that is a lattice gets lattice oracles, unless Aer would need more qubits for them.
    """
    options = Options(**case.solver.quantum_options())
    if settled := settled_choice(case, options):
        return settled
    # A circuit that will really be built takes a varying medium from every cell, and not from samples.
    choice = lattice_choice(Survey.of(case, whole=any(map(varies, case.materials))), options)
    if choice.oracles and backend == "aer" and case.solver.oracles == "auto":
        lattice, table = (Simulation.of(problem, options, oracles=o).preparation() for o in (choice.oracles, None))
        if lattice.circuit.width > table.circuit.width:
            widths = f"{table.circuit.width} qubits against {lattice.circuit.width}"
            return Choice(None, f"Aer runs them in {widths} for lattice oracles")
    return choice


def lattice_oracles(case: Case, problem: Problem | Ensemble) -> Oracles | None:
    """The oracles of `choose_oracles` for the case's own backend."""
    return choose_oracles(case, problem, backend=case.solver.backend).oracles


def settled_choice(case: Case, options: Options) -> Choice | None:
    """The choice, if the case's keys alone rule out lattice oracles."""
    if case.solver.oracles == "table":
        return Choice(None, "the case asks for them")
    cause = obstacle(case) if options.encoding == "compact" else f"the case asks for the encoding {options.encoding!r}"
    return _refused(case, cause) if cause else None


def lattice_choice(survey: Survey, options: Options, *, scale: int = 1) -> Choice:
    """For a model `scale` times as large and as long."""
    try:
        lattice = read_lattice(survey).stretched(scale)
        oracles = encode_lattice(lattice, tolerance=series_tolerance(options, scale * survey.case.duration))
    except InputError as error:
        return _refused(survey.case, str(error))
    return Choice(oracles, "the mesh is a box of order 1", lattice)


def series_tolerance(options: Options, duration: float) -> float:
    """The error in 1/s that the series of a smooth medium may make in iH + L."""
    return _SERIES_SHARE * options.state_error / duration


def _refused(case: Case, cause: str) -> Choice:
    if case.solver.oracles == "lattice":
        raise InputError(f"solver: oracles: lattice oracles cannot be used, because {cause}")
    return Choice(None, cause)
