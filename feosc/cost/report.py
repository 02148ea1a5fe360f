"""What `estimate_cost` finds."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from feosc.case import Domain
from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.pricing import Price
from feosc.cost.target import Share
from feosc.mesh.box import checked_divisions, grid_mesh

FORMAT_VERSION = 1


@dataclass(frozen=True)
class MeshSummary:
    """A grid that follows the materials' blocks.

    Attributes:
        edges, cells: for each axis, the ends of its zones in metres, and the equal cells in each zone.
        entries: N.
    """

    order: int
    edges: Sequence[Sequence[float]]
    cells: Sequence[Sequence[int]]
    entries: int

    def domain(self) -> Domain:
        """The `mesh` of a case that runs on this grid."""
        lines = []
        for edges, cells in zip(self.edges, self.cells, strict=True):
            firsts = np.append(0, np.cumsum(cells))
            lines.append(np.interp(np.arange(firsts[-1] + 1), firsts, edges))
        _, shape = checked_divisions(len(lines), [len(own) - 1 for own in lines], None)
        return Domain(mesh=grid_mesh(lines, shape), order=self.order)

    def __str__(self) -> str:
        return f"{'×'.join(str(sum(own)) for own in self.cells)}, order {self.order}"


@dataclass(frozen=True)
class Preparing:
    """The classical work before the circuits run, which is done once.

    Attributes:
        network_entries: the numbers of the network that are assembled. Lattice oracles need only a near field's.
        table_entries: the angles and indices that are computed for the circuit.
        near_field_entries, near_field_steps: the part of ψ that is stepped classically, and for how long.
        seconds: for all this on the cluster.
    """

    network_entries: int
    table_entries: int
    near_field_entries: int
    near_field_steps: int
    seconds: float


@dataclass(frozen=True)
class Measurement:
    """The target's energy by amplitude estimation.

    Attributes:
        error: of the energy, as a fraction of the case's own E_tot.
        failure: the chance δ of a larger error.
        error_budget: the parts of `error`: `statistics`, and the bias from the `state` and from its `rotations`.
            Those three are bounds. The `mesh`, the `time step` and the `band limit` have estimates, as on the cluster.
        state_error: the ε for which each evolution was planned.
        certified: whether the budget adds up to no more than `error`, with a bound for the state. If not, the price
            is somewhat too low.
        preparations: evolutions and their inverses, in all the circuits.
        queries: to U_H or to W, in all the circuits.
    """

    error: float
    failure: float
    error_budget: Mapping[str, float]
    state_error: float
    certified: bool
    preparations: int
    queries: int
    price: Price


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way for the quantum computer to find the target's energy to a fraction of itself.

    Attributes:
        algorithm, loading, readout: the `[solver]` keys `algorithm`, `source_loading` and `readout` that run it.
        oracles: their kind.
        mesh: None for the case's own.
        share: the target's energy over this method's E_tot.
        queries, evolution: of one preparation of the evolved state, as precise as the estimate needs it.
        estimate: all the circuits.
    """

    algorithm: str
    oracles: str
    mesh: MeshSummary | None
    loading: str
    readout: str
    share: float
    queries: int
    evolution: Price
    preparing: Preparing
    estimate: Measurement

    @property
    def seconds(self) -> float:
        """The classical preparation, and then the circuits."""
        return self.preparing.seconds + self.estimate.price.seconds


@dataclass(frozen=True)
class Seismograms:
    """Every receiver's record by the walk, each sample to the relative error of one receiver's peak.

    Attributes:
        samples: in each of the channels.
        preparations: evolutions and their inverses, in all the circuits.
    """

    channels: int
    samples: int
    preparations: int
    price: Price


@dataclass(frozen=True)
class ClassicalCost:
    """The network by explicit time steps, on all of it and within the light cone alone.

    Attributes:
        memory: bytes for the state in single precision.
        cone: the part of the model that waves can cross between a source and the target in time.
        mesh: None for the case's own.
        ideal_seconds: the `cone_seconds` if each block had its own best cells, as an unstructured mesh nearly can.
    """

    steps: int
    memory: float
    core_seconds: float
    seconds: float
    cone: float
    cone_seconds: float
    mesh: MeshSummary | None = None
    ideal_seconds: float | None = None


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The cost of a case. The attributes up to `additive` are those of LCHS on its own mesh, with point sources.

    Attributes:
        oracles, reason: "lattice", "element", "table" or "paper", and why.
        built: whether the whole network was built. If not, table oracles are counted from its size.
        masses, connectors: M and R, the size of the network.
        entries: N, the length of ψ.
        plan: the summary that a quantum run gives: registers, normalisations, nodes, queries and error budget.
        evolution: one preparation of the evolved state.
        target, share: the subspace or receiver that is measured, and its part of the energy.
        additive: its energy to `[solver] readout_error` × E_tot, which is the paper's problem.
        relative: its energy to a fraction of itself, which is what a seismologist can use, by the `best` method.
        paper: the normalisations, qubits and queries with the paper's encoding; None where that does not apply.
        classical: the same question by explicit time steps, on the cluster's best mesh.
        machine, cluster: the two computers that are compared.
        methods, best: those that were priced, and the quickest of them that is certified.
        classical_on_own_mesh: the cluster on the case's own mesh.
        seismograms: None if the case has no receiver, or the walk is not priced.
        notes: what could not be priced or remeshed, and why.
    """

    oracles: str
    reason: str
    built: bool
    masses: int
    connectors: int
    entries: int
    plan: Mapping[str, Any]
    evolution: Price
    target: str
    share: Share
    additive: Measurement
    relative: Measurement
    paper: Mapping[str, float] | None
    classical: ClassicalCost
    machine: SurfaceCode
    cluster: Cluster
    best: Method | None = None
    methods: Sequence[Method] = ()
    classical_on_own_mesh: ClassicalCost | None = None
    seismograms: Seismograms | None = None
    notes: Sequence[str] = ()

    @property
    def slowdown(self) -> float:
        """The quantum time for the `relative` estimate, with its preparation, over the cluster's in the light cone."""
        seconds = self.best.seconds if self.best else self.relative.price.seconds
        return seconds / self.classical.cone_seconds

    def summary(self) -> dict[str, Any]:
        """Everything, ready for JSON. The plan and the gates of one evolution are at the top level."""
        found = asdict(self)
        plan, reason = found.pop("plan"), found.pop("reason")
        gates = {name: found["evolution"][name] for name in ("cx", "toffoli", "rotations", "t")}
        plan.pop("gates")
        return {
            "format_version": FORMAT_VERSION,
            **plan,
            **gates,
            "oracles_reason": reason,
            **found,
            "slowdown": self.slowdown,
        }

    def __str__(self) -> str:
        from feosc.cost.text import cost_text

        return cost_text(self)
