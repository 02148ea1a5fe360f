"""A problem made ready to run: its oracles, its plan and its circuits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Ensemble, Network, Problem
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.lchs import Preparation, assemble
from feosc.quantum.algorithms.nodes import Node, split_into_nodes
from feosc.quantum.algorithms.planning import Plan, Scales, make_plan
from feosc.quantum.algorithms.planning.plan import STEP_SHARE
from feosc.quantum.algorithms.planning.steps import cut
from feosc.quantum.circuit import Circuit, count
from feosc.quantum.encodings import Oracles, PaperEncodings, Snapshots, compact_oracles
from feosc.quantum.encodings.choice import elements_are_cheaper
from feosc.quantum.encodings.element import element_oracles
from feosc.quantum.options import EncodingName, Options

DEFAULTS = Options()


@dataclass(frozen=True, eq=False)
class Simulation:
    """An LCHS run, as all backends share it. Making one builds no table and computes no angle.

    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
    >>> Simulation.of(problem).preparation().circuit.width
    8
    """

    model: JointProblem
    snapshots: Snapshots
    oracles: Oracles
    plan: Plan
    options: Options

    @classmethod
    def of(
        cls,
        problem: Problem | Ensemble,
        options: Options = DEFAULTS,
        *,
        times: Sequence[float] | None = None,
        oracles: Oracles | None = None,
    ) -> "Simulation":
        """Plan the evolution to each of `times`, by default to the duration alone."""
        if options.algorithm == "walk":
            raise InputError("this needs LCHS, and the algorithm is 'walk'; leave it out")
        model = JointProblem.of(problem)
        wanted = checked_times(times, model.duration)
        steps = cut(model.networks, model.duration, STEP_SHARE * options.state_error)
        snapshots = Snapshots(model.networks, steps.midpoints.tolist() if steps else [0.0])
        oracles = oracles or _build(snapshots, options.encoding)
        if oracles.floors.any() and model.start[model.metric(0.0) == 0].any():
            raise InputError("the initial state must be zero on bodies that have no stiffness")
        patterns = model.patterns(0.0).reshape(len(model.wavelets), model.start.size)
        scales = Scales.of(
            oracles,
            duration=model.duration,
            initial=float(np.linalg.norm(model.start)),
            wavelets=model.wavelets,
            gram=patterns @ patterns.T,
            swing=model.swing(steps.edges) if steps else (1.0, 1.0),
            steps=steps,
        )
        if not scales.reference:
            raise InputError("nothing moves: give an initial state, or a source that acts within the duration")
        return cls(model, snapshots, oracles, make_plan(scales, options, wanted.tolist()), options)

    def preparation(self, index: int = -1) -> Preparation:
        """The circuit for one of the times."""
        return assemble(self.plan, self.oracles, self.model, index=index, fold_clock=self.options.fold_clock)

    @cached_property
    def nodes(self) -> list[Node]:
        """The terms of the sum, for the algorithm "lchs-nodes"."""
        return split_into_nodes(self.plan)

    def node_preparation(self, number: int, index: int = -1) -> Preparation:
        """The circuit of one of the `nodes`, for one of the times. Its amplitudes are complex."""
        plan = self.nodes[number].plan
        return assemble(plan, self.oracles, self.model, index=index, fold_clock=self.options.fold_clock)

    def widest_circuit(self) -> Circuit:
        """The one of the run that has the most qubits."""
        schedules = self.plan.schedules
        index = max(reversed(range(len(schedules))), key=lambda index: schedules[index].clock.bits)
        by_node = self.options.algorithm == "lchs-nodes"
        return (self.node_preparation(0, index) if by_node else self.preparation(index)).circuit

    def summary(self) -> dict[str, Any]:
        """The plan of the last time, ready for JSON. With a circuit for each node, the longest is described."""
        plan, scales, last = self.plan, self.plan.scales, self.plan.schedules[-1]
        by_node = self.options.algorithm == "lchs-nodes"
        counts = count((self.node_preparation(0) if by_node else self.preparation()).circuit)
        encoding = self.options.encoding
        if self.oracles.name == "element" or encoding == "auto":
            encoding = "element" if self.oracles.name == "element" else "compact"
        summary = {
            "algorithm": self.options.algorithm,
            "oracles": self.oracles.name,
            "encoding": encoding,
            "network_size": self.model.start.shape[1],
            "kernel": "fast-forwarded" if plan.series.decaying else self.options.kernel,
            "epsilon": self.options.state_error,
            **counts.summary(),
            "queries": plan.queries,
            "alpha_h": scales.alpha_h,
            "alpha_l": scales.alpha_l,
            "nodes": plan.kernel.count,
            "largest_node": plan.kernel.reach,
            "clock_nodes": last.clock.panels * last.clock.order,
            "time_steps": len(scales.floors),
            "members": len(self.model.members),
            "reference_norm": scales.reference,
            "normalisation": plan.normalisation,
            "shift": {
                "mean_floor": float(np.diff(scales.edges) @ scales.floors / scales.duration),
                "gain": float(scales.gains(np.zeros(1), last.time)[0]),
            },
            "error_budget": {name: float(error) for name, error in plan.budget.items()},
        }
        if by_node:
            summary["circuits"] = len(self.nodes)
            summary["total_queries"] = sum(node.plan.queries for node in self.nodes)
        return summary


def checked_times(times: Sequence[float] | None, duration: float) -> Array:
    """The times that a user asks for; by default the duration alone."""
    wanted = np.array([duration] if times is None else times, dtype=float)
    if wanted.ndim != 1 or not wanted.size or not (np.diff(wanted) > 0).all():
        raise InputError("times must be a list of one or more increasing numbers")
    if not 0 <= wanted[0] <= wanted[-1] <= duration * (1 + 1e-12):
        raise InputError(f"times must lie between 0 and the duration, {duration:g} s")
    return wanted


def encode(network: Network | Sequence[Network], encoding: EncodingName = "compact") -> Oracles:
    """The oracles of a constant network, or of several with a register that selects among them."""
    members = [network] if isinstance(network, Network | ChangingNetwork) else network
    if any(isinstance(member, ChangingNetwork) for member in members):
        raise InputError(
            "the oracles of changing materials depend on the time steps; use Simulation.of(problem).oracles"
        )
    return _build(Snapshots(members), Options(encoding=encoding).encoding)


def _build(snapshots: Snapshots, encoding: EncodingName) -> Oracles:
    first, *others = snapshots.members
    network = first if isinstance(first, Network) and not others else None
    if encoding == "auto":
        encoding = "element" if network and elements_are_cheaper(network) else "compact"
    if encoding == "compact":
        return compact_oracles(snapshots)
    if encoding == "element":
        if network is None:
            raise InputError("the encoding 'element' takes neither ensembles nor changing materials; use 'compact'")
        return element_oracles(network)
    return PaperEncodings(snapshots, constructive=encoding == "paper-constructive").oracles()
