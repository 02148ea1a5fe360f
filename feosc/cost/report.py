"""What `estimate_cost` finds, as data and as text."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.pricing import Price
from feosc.cost.target import Share
from feosc.machine import in_bytes
from feosc.quantum.summary import state_error_text

FORMAT_VERSION = 1
_YEAR = 365.25 * 86400


@dataclass(frozen=True)
class Measurement:
    """The target's energy by iterative amplitude estimation.

    Attributes:
        error: of the energy, as a fraction of E_tot.
        failure: the chance δ of a larger error.
        error_budget: the parts of `error`: `statistics`, and the bias from the `state` and from its `rotations`.
        state_error: the ε for which each evolution was planned.
        certified: False if `error` asks for a smaller ε than could be planned. The price is then somewhat too low.
        preparations: evolutions and their inverses, in all the circuits.
        queries: to U_H, in all the circuits.
    """

    error: float
    failure: float
    error_budget: Mapping[str, float]
    state_error: float
    certified: bool
    preparations: int
    queries: int
    price: Price


@dataclass(frozen=True)
class ClassicalCost:
    """The same network by explicit time steps, on all of it and within the light cone alone.

    Attributes:
        memory: bytes for the state in single precision.
        cone: the part of the model that waves can cross between a source and the target in time.
    """

    steps: int
    memory: float
    core_seconds: float
    seconds: float
    cone: float
    cone_seconds: float


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The cost of a case.

    Attributes:
        oracles, reason: "lattice", "element", "table" or "paper", and why.
        built: whether the whole network was built. If not, table oracles are counted from its size.
        masses, connectors: M and R, the size of the network.
        entries: N, the length of ψ.
        plan: the summary that a quantum run gives: registers, normalisations, nodes, queries and error budget.
        evolution: one preparation of the evolved state.
        target, share: the subspace or receiver that is measured, and its part of the energy.
        additive: its energy to `[solver] readout_error` × E_tot, which is the paper's problem.
        relative: its energy to a fraction of itself, which is what a seismologist can use.
        paper: the normalisations, qubits and queries with the paper's encoding; None where that does not apply.
        classical: the same network by explicit time steps.
        machine, cluster: the two computers that are compared.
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

    @property
    def slowdown(self) -> float:
        """The quantum time for the `relative` estimate, over the cluster's time within the light cone."""
        return self.relative.price.seconds / self.classical.cone_seconds

    def summary(self) -> dict[str, Any]:
        """Everything, ready for JSON. The plan and the gates of one evolution are at the top level."""
        found = asdict(self)
        plan, reason = found.pop("plan"), found.pop("reason")
        gates = {name: found["evolution"][name] for name in ("cx", "toffoli", "rotations", "t")}
        plan.pop("gates")
        return {"format_version": FORMAT_VERSION, **plan, **gates, "oracles_reason": reason, **found}

    def __str__(self) -> str:
        return "\n\n".join([_paragraph(self._circuit_rows()), self._table(), _paragraph(self._comparison_rows())])

    def _circuit_rows(self) -> dict[str, str]:
        plan, share = self.plan, self.share
        network = f"{count_text(self.masses)} masses, {count_text(self.connectors)} connectors"
        network += f", N = {count_text(self.entries)}"
        if not self.built:
            network += " (not built)"
        calls: Counter[str] = Counter()
        for name, number in self.evolution.oracle_calls.items():
            calls[name.rstrip("†")] += number
        budget = [f"{name.replace('_', ' ')} {error:.2g}" for name, error in plan["error_budget"].items() if error]
        return {
            "network": network,
            "oracles": f"{self.oracles}: {self.reason}",
            "qubits": f"{plan['qubits']} = " + " + ".join(f"{size} {name}" for name, size in plan["registers"].items()),
            "LCHS": f"α_H = {plan['alpha_h']:.4g}/s, α_L = {plan['alpha_l']:.4g}/s, {plan['nodes']:,} nodes, "
            f"{plan['clock_nodes']:,} source times, normalisation {plan['normalisation']:.3g}",
            "calls": ", ".join(f"{name} {count_text(number)}" for name, number in calls.items()),
            "error budget": ", ".join(budget),
            "state error": state_error_text(plan),
            "paper": self._paper_text(),
            "target": f"{self.target}, which holds {share.value:.2g} of E_tot ({share.basis})",
            "": f"model: {share.radiated:.2g} is radiated, {share.surviving:.2g} of that survives attenuation, "
            f"and {share.caught:.2g} of that is in the target",
        }

    def _paper_text(self) -> str:
        paper = self.paper
        if paper is None:
            return "its encoding needs a graph, and this network has levers"
        return (
            f"its encoding takes α_H = {paper['alpha_h']:.4g}/s, α_L = {paper['alpha_l']:.4g}/s, "
            f"{paper['qubits']} qubits and {count_text(paper['queries'])} queries"
        )

    def _comparison_rows(self) -> dict[str, str]:
        classical, machine = self.classical, self.machine
        winner = "cluster" if self.slowdown > 1 else "quantum computer"
        lead = max(self.slowdown, 1 / self.slowdown)
        rows = {
            "machine": f"error rate {machine.physical_error:g}, cycle {machine.cycle_time * 1e6:g} µs, "
            f"{machine.factories} Toffoli factories",
            "classical": f"{classical.steps:,} steps on {in_bytes(classical.memory)}: "
            f"{time_text(classical.core_seconds)} on one core, "
            f"{time_text(classical.seconds)} on up to {self.cluster.cores:,}",
            "light cone": f"{classical.cone:.0%} of the model, {time_text(classical.cone_seconds)}",
            "verdict": f"the {winner} finds the target's energy {lead:.2g} times sooner",
        }
        if not self.relative.certified:
            rows["note"] = f"planned for ε = {self.relative.state_error:.1g} only; a finer plan costs somewhat more"
        return rows

    def _table(self) -> str:
        measurements = self.additive, self.relative
        prices = self.evolution, *(each.price for each in measurements)
        rows = {
            "": ["one evolution", "energy to", "energy to"],
            " ": ["", f"{self.additive.error:.2g} E_tot", f"{self.relative.error / self.share.value:.2g} of itself"],
            "evolutions": map(count_text, [1, *(each.preparations for each in measurements)]),
            "queries": map(count_text, [self.plan["queries"], *(each.queries for each in measurements)]),
        }
        for title, name in {
            "logical qubits": "qubits",
            "CX": "cx",
            "Toffoli": "toffoli",
            "rotations": "rotations",
            "T": "t",
            "with QROM: qubits": "compiled_qubits",
            "with QROM: Toffoli": "compiled_toffoli",
            "code distance": "distance",
            "physical qubits": "physical_qubits",
        }.items():
            rows[title] = [count_text(getattr(each, name)) for each in prices]
        rows["time"] = [time_text(each.seconds) for each in prices]
        return "\n".join(f"{title:<20}" + "".join(f"{cell:>18}" for cell in cells) for title, cells in rows.items())


def count_text(number: float) -> str:
    """A count for people to read.

    >>> count_text(12345), count_text(1.234e9)
    ('12,345', '1.23e+09')
    """
    return f"{round(number):,}" if number < 1e7 else f"{number:.2e}"


def time_text(seconds: float) -> str:
    """A time for people to read.

    >>> time_text(0.02), time_text(7200), time_text(1e15)
    ('0.02 s', '2 h', '3.2e+07 years')
    """
    units = ((120, 1, "s"), (7200, 60, "min"), (2 * 86400, 3600, "h"), (2 * _YEAR, 86400, "days"))
    value = seconds / _YEAR
    unit = "years"
    for limit, length, name in units:
        if seconds < limit:
            value = seconds / length
            unit = name
            break
    digits = 3 if 100 <= value <= 1000 else 2  # hundreds need no exponent
    return f"{value:.{digits}g} {unit}"


def _paragraph(rows: Mapping[str, str]) -> str:
    wrapped = (
        textwrap.fill(text, 110, initial_indent=f"{title:<14}", subsequent_indent=" " * 14)
        for title, text in rows.items()
    )
    return "\n".join(wrapped)
