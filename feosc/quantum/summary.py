"""The one definition of a quantum run's summary. Each field is a key, and is left out while it is None."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, Context
from typing import Any, Literal

from feosc.quantum.circuit import Counts
from feosc.quantum.options import AlgorithmName, EncodingName, ReadoutName, TimeOrdering


@dataclass(frozen=True)
class GateSummary:
    """The CX gates, Toffolis and one-qubit rotations of a flattened circuit."""

    cx: int
    toffoli: int
    rotations: int

    @classmethod
    def of(cls, counts: Counts) -> "GateSummary":
        """Those among a circuit's counts."""
        return cls(counts.cx, counts.toffoli, counts.rotations)


@dataclass(frozen=True, kw_only=True)
class ReadoutSummary:
    """How a run was read. A run that is read from the state vector has only the first two fields.

    Attributes:
        measured: whether the values come from shots, and so have intervals.
        emulated: whether those shots were drawn classically, with no circuit run.
        origin: in words, where the shots come from.
        from_state_vector: the outputs that do not come from the shots.
        error, failure_probability: the `readout_error` and the `failure_probability` that were asked for.
        shots: the circuits that were run, or that the emulator stood in for.
        preparations: the uses of the state preparation or of its inverse, in all those circuits.
        queries: in all those circuits.
    """

    method: ReadoutName
    measured: bool
    emulated: bool | None = None
    origin: str | None = None
    from_state_vector: list[str] | None = None
    error: float | None = None
    failure_probability: float | None = None
    shots: int | None = None
    preparations: int | None = None
    queries: int | None = None


@dataclass(frozen=True, kw_only=True)
class ClassicalPreparation:
    """The classical work before any circuit runs. No count of gates or queries includes it.

    Attributes:
        work: in words.
        network_entries: the numbers of the network that are assembled and read, for all members and time steps.
        oracle_table_entries: the angles, phases and indices that are computed for the oracles of H and L, or of T̂.
        state_table_entries: those that are computed to load ψ(0) and the sources.
    """

    work: str = "the network is assembled and its tables are computed classically, in a time that grows at least as N"
    network_entries: int
    oracle_table_entries: int
    state_table_entries: int


@dataclass(frozen=True, kw_only=True)
class CircuitSummary:
    """What every algorithm says of its circuit.

    Attributes:
        backend, readout: of a run that has been solved.
        oracles: "table", "element", "paper" or "lattice".
        network_size: N, the length of ψ.
        registers: name -> qubits.
        oracle_calls: name -> calls. Those of an inverse have a † after the name.
        queries: to U_H and as many to U_L for LCHS; to W and W† together for the walk.
        alpha_h: the normalisation of H, in 1/s.
        time_steps: of the walk, or those in which LCHS freezes changing materials.
        reference_norm: ‖ψ(0)‖ + ‖χ‖_L1, to which errors are relative.
        classical_preparation: the work before the circuit.
        aer_memory: the bytes that Aer would take, for a run that is only described.
    """

    backend: str | None = None
    algorithm: AlgorithmName
    oracles: str
    encoding: EncodingName | Literal["one-hot"]
    network_size: int
    qubits: int
    registers: dict[str, int]
    oracle_calls: dict[str, int]
    gates: GateSummary
    queries: int
    alpha_h: float
    time_steps: int
    reference_norm: float
    classical_preparation: ClassicalPreparation | None = None
    readout: ReadoutSummary | None = None
    aer_memory: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """The keys and their values, ready for JSON."""
        return asdict(self, dict_factory=_without_none)


@dataclass(frozen=True, kw_only=True)
class ShiftSummary:
    """The multiple of the identity that is taken out of L.

    Attributes:
        mean_floor: its mean over the duration, in 1/s.
        gain: the factor exp(−∫ floor) that it gives the state.
    """

    mean_floor: float
    gain: float


@dataclass(frozen=True, kw_only=True)
class DysonSummary:
    """The truncated Dyson series.

    Attributes:
        segments: into which time is cut, each with a series of its own.
        order: at which each series is cut.
        substeps: of each time step, over which the series' integrals are summed.
    """

    segments: int
    order: int
    substeps: int


@dataclass(frozen=True, kw_only=True)
class LchsSummary(CircuitSummary):
    """LCHS at the last of its times. With a circuit for each node, the longest circuit is described.

    Attributes:
        kernel: "fitted", "low-somma" or "fast-forwarded".
        epsilon: the state's error for which the run was planned.
        alpha_l: the normalisation of L, in 1/s.
        nodes, largest_node: the number of the kernel's nodes k, and the largest of them.
        clock_nodes: the times at which the sources are sampled.
        members: of the ensemble; 1 for a single problem.
        normalisation: the circuit holds ψ̃ / (normalisation × reference_norm).
        error_budget: the parts of the state's error, and their `total`.
        error_kind: whether that total is a "bound" or an "estimate".
        estimated_errors: the parts that are only estimates, because they rest on samples of a function.
        circuits, total_queries: of all the nodes together, for the algorithm "lchs-nodes".
        time_ordering, dyson: for changing materials, "midpoint" or "dyson", and the series of the second.
    """

    kernel: str
    epsilon: float
    alpha_l: float
    nodes: int
    largest_node: float
    clock_nodes: int
    members: int
    normalisation: float
    shift: ShiftSummary
    error_budget: dict[str, float]
    error_kind: Literal["bound", "estimate"]
    estimated_errors: list[str]
    circuits: int | None = None
    total_queries: int | None = None
    time_ordering: TimeOrdering | None = None
    dyson: DysonSummary | None = None


@dataclass(frozen=True, kw_only=True)
class PostSelection:
    """The measurements in the middle of the walk's circuit.

    Attributes:
        on: in words, the outcome for which a shot counts.
        success_probability: that all of them give it, for a walk that has been run.
    """

    on: str = "the loss qubit must read 0"
    measurements: int
    success_probability: float | None = None


@dataclass(frozen=True, kw_only=True)
class WalkSummary(CircuitSummary):
    """The walk.

    Attributes:
        time_step: in seconds.
        error: in words, what kind of error the walk has.
        estimated_error, stability_limit: for a case, the error of its time step, and the longest step in seconds.
        before_the_circuit, after_measurement: in words, the classical work on the walk's input and on its output.
        time, scale: for an exported circuit, the time in seconds at which it is measured, and ψ over its amplitudes.
    """

    time_step: float
    error: str = "that of leapfrog's time step, which is of second order; it is not a certified epsilon"
    post_selection: PostSelection
    estimated_error: float | None = None
    stability_limit: float | None = None
    before_the_circuit: list[str] | None = None
    after_measurement: list[str] | None = None
    time: float | None = None
    scale: float | None = None


@dataclass(frozen=True, kw_only=True)
class TrotterSummary(CircuitSummary):
    """The product formula. It queries no block encoding, and its `alpha_h` is the sum of its layers' norms.

    Attributes:
        time_step: in seconds.
        error: in words, what kind of error it has.
        estimated_error: of ψ over ‖ψ(0)‖, up to the duration.
    """

    time_step: float
    error: str = "that of a second-order product formula; estimated_error is an estimate, and no bound"
    estimated_error: float
    post_selection: PostSelection


@dataclass(frozen=True, kw_only=True)
class CountsReadout(ReadoutSummary):
    """How a run was read from the counts of a Qiskit backend or Sampler.

    Attributes:
        circuits: that were run, each with its share of the shots.
        intervals: in words, what they cover.
        error_mitigation: in words, or "none".
        discarded_shots: those in which the mitigation found an error.
    """

    circuits: int
    intervals: str
    error_mitigation: str
    discarded_shots: int


@dataclass(frozen=True, kw_only=True)
class DeviceSummary:
    """The Qiskit backend or Sampler of a run, under the key `device`.

    Attributes:
        noise: in words, as far as it can be told.
        two_qubit_gates, depth: the most of any circuit, once compiled. A Toffoli that is kept whole counts as six.
    """

    noise: str
    two_qubit_gates: int
    depth: int


def state_error_text(summary: Mapping[str, Any]) -> str:
    """The total error of an LCHS run's `summary`, in words that say whether it is a bound.

    >>> state_error_text({"error_budget": {"total": 0.00121}, "error_kind": "bound"})
    'at most 0.0013'
    """
    rounded_up = Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(summary["error_budget"]["total"]))
    total = f"{float(rounded_up):.2g}"
    if summary.get("error_kind") == "bound":
        return f"at most {total}"
    if "error_kind" not in summary:  # release 0.1.0 did not store which it is
        return f"planned as {total}"
    parts = " and the ".join(name.replace("_", " ") for name in summary["estimated_errors"])
    return f"estimated at {total}; not a bound, since the error of the {parts} comes from samples"


def _without_none(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in items if value is not None}
