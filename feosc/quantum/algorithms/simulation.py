"""A problem made ready to run: its oracles, its plan and its circuits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.network import ChangingNetwork, Ensemble, Network, Problem
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.lchs import Preparation, assemble
from feosc.quantum.algorithms.nodes import KernelNode, split_into_nodes
from feosc.quantum.algorithms.planning import Plan, Scales, make_plan
from feosc.quantum.algorithms.planning.plan import STEP_SHARE
from feosc.quantum.algorithms.planning.steps import cut_into_steps
from feosc.quantum.algorithms.tables import network_entries, table_entries
from feosc.quantum.circuit import Circuit, count
from feosc.quantum.encodings import FrozenNetworks, Oracles, PaperEncodings, compact_oracles
from feosc.quantum.encodings.choice import elements_are_cheaper
from feosc.quantum.encodings.element import element_oracles
from feosc.quantum.options import EncodingName, Options
from feosc.quantum.summary import ClassicalPreparation, DysonSummary, GateSummary, LchsSummary, ShiftSummary

DEFAULTS = Options()


@dataclass(frozen=True, eq=False)
class Simulation:
    """An LCHS run, as all backends share it. Making one builds no table and computes no angle.

    Attributes:
        model: the problem or the ensemble, as one joint state.
        snapshots: each member's network, frozen in each time step.
        oracles: the block encodings of H and L.
        plan: the kernel, the clocks, the polynomials and the error budget.
        options: from which it was planned.
        prebuilt: whether the oracles were handed in, so that they need not hold the networks' own H and L.

    >>> problem = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
    >>> Simulation.of(problem).preparation().circuit.width
    8
    """

    model: JointProblem
    snapshots: FrozenNetworks
    oracles: Oracles
    plan: Plan
    options: Options
    prebuilt: bool = False

    @classmethod
    def of(
        cls,
        problem: Problem | Ensemble,
        options: Options = DEFAULTS,
        *,
        times: Sequence[float] | None = None,
        oracles: Oracles | None = None,
    ) -> "Simulation":
        """Plan a run.

        Args:
            problem: what is to be evolved.
            options: the accuracy and the construction. The algorithm must be "lchs" or "lchs-nodes".
            times: in seconds, increasing from 0 to the duration. The default is the duration alone.
            oracles: a prebuilt encoding of the problem's network, in place of `options.encoding`.
        """
        if options.algorithm in ("walk", "trotter"):
            raise InputError(f"this needs LCHS, and the algorithm is {options.algorithm!r}; leave it out")
        model = JointProblem.of(problem)
        wanted = checked_times(times, model.duration)
        steps = cut_into_steps(model.networks, model.duration, STEP_SHARE * options.state_error)
        frozen = steps.frozen if steps else FrozenNetworks(model.networks)
        prebuilt = oracles is not None
        if oracles is None:
            oracles = _build(frozen, options.encoding)
        if oracles.floors.any() and model.start[model.metric(0.0) == 0].any():
            raise InputError("the initial state must be zero on bodies that have no stiffness")
        patterns = model.patterns(0.0).reshape(len(model.wavelets), model.start.size)
        scales = Scales.of(
            oracles,
            duration=model.duration,
            initial=float(np.linalg.norm(model.start)),
            wavelets=model.wavelets,
            gram=patterns @ patterns.T,
            swing=model.pattern_range(steps.edges) if steps else (1.0, 1.0),
            steps=steps,
        )
        if not scales.reference:
            raise InputError("nothing moves: give an initial state, or a source that acts within the duration")
        # Where the state may grow, its error moves an energy that much more, and must leave room in readout_error.
        if options.measured and options.state_error * scales.growth > options.readout_error / 7:
            tighter = _tightened(options, scales.growth)
            return cls.of(problem, tighter, times=times, oracles=oracles if prebuilt else None)
        return cls(model, frozen, oracles, make_plan(scales, options, wanted.tolist()), options, prebuilt)

    def preparation(self, index: int = -1) -> Preparation:
        """The circuit for the time that has this `index` among the planned ones."""
        return assemble(self.plan, self.oracles, self.model, index=index, fold_clock=self.options.fold_clock)

    @cached_property
    def nodes(self) -> list[KernelNode]:
        """The terms of the sum, for the algorithm "lchs-nodes"."""
        return split_into_nodes(self.plan)

    def node_preparation(self, number: int, index: int = -1) -> Preparation:
        """The circuit of the node with this `number`, for the time with this `index`. Its amplitudes are complex."""
        plan = self.nodes[number].plan
        return assemble(plan, self.oracles, self.model, index=index, fold_clock=self.options.fold_clock)

    def widest_circuit(self) -> Circuit:
        """The one of the run that has the most qubits."""
        clock_bits = [schedule.clock.bits for schedule in self.plan.schedules]
        last_widest = len(clock_bits) - 1 - int(np.argmax(clock_bits[::-1]))
        if self.plan.by_dyson and self.options.algorithm == "lchs-nodes":
            # A smaller node has longer segments, which may hold more steps.
            circuits = (self.node_preparation(number, last_widest).circuit for number in range(len(self.nodes)))
            return max(circuits, key=lambda circuit: circuit.width)
        return self._longest(last_widest).circuit

    def summary(self) -> dict[str, Any]:
        """The plan of the last time, ready for JSON. With a circuit for each node, the longest is described."""
        return self.summarise().as_dict()

    def summarise(self) -> LchsSummary:
        """The `summary` as a record."""
        plan, scales = self.plan, self.plan.scales
        last = plan.schedules[-1]
        longest = self._longest(-1)
        counts = count(longest.circuit)
        by_node = self.options.algorithm == "lchs-nodes"
        encoding = self.options.encoding
        if self.oracles.name == "element":
            encoding = "element"
        elif encoding == "auto":
            encoding = "compact"
        shift = ShiftSummary(
            mean_floor=float(scales.lengths @ scales.floors / scales.duration),
            gain=float(scales.gains(np.zeros(1), last.time)[0]),
        )
        estimated = plan.estimated
        if self.oracles.name == "lattice" and self.oracles.error:  # a smooth medium is known only from its samples
            estimated.append("oracles")
        dyson = None
        if plan.dyson:
            dyson = DysonSummary(
                segments=len(plan.degrees(last)), order=plan.dyson.order, substeps=1 << plan.dyson.substep_bits
            )
        return LchsSummary(
            algorithm=self.options.algorithm,
            oracles=self.oracles.name,
            encoding=encoding,
            network_size=self.model.start.shape[1],
            qubits=counts.qubits,
            registers=dict(counts.registers),
            oracle_calls=dict(counts.queries),
            gates=GateSummary.of(counts),
            queries=plan.queries,
            alpha_h=scales.alpha_h,
            time_steps=len(scales.floors),
            reference_norm=scales.reference,
            classical_preparation=self._classical_preparation(longest),
            kernel="fast-forwarded" if plan.series.decaying else self.options.kernel,
            epsilon=self.options.state_error,
            alpha_l=scales.alpha_l,
            nodes=plan.kernel.count,
            largest_node=plan.kernel.largest_node,
            clock_nodes=last.clock.panels * last.clock.order,
            members=len(self.model.members),
            normalisation=plan.normalisation,
            shift=shift,
            error_budget={name: float(error) for name, error in plan.budget.items()},
            error_kind="estimate" if estimated else "bound",
            estimated_errors=estimated,
            circuits=len(self.nodes) if by_node else None,
            total_queries=sum(node.plan.queries for node in self.nodes) if by_node else None,
            time_ordering=self.options.time_ordering if scales.steps else None,
            dyson=dyson,
        )

    def _classical_preparation(self, preparation: Preparation) -> ClassicalPreparation:
        steps, members = self.snapshots.shape
        return ClassicalPreparation(
            network_entries=steps * members * network_entries(self.snapshots.at(0, 0).network),
            oracle_table_entries=table_entries([self.oracles.hamiltonian.op, self.oracles.dissipator.op]),
            state_table_entries=table_entries([preparation.loading]),
        )

    def _longest(self, index: int) -> Preparation:
        if self.options.algorithm == "lchs-nodes":
            return self.node_preparation(0, index)
        return self.preparation(index)


def _tightened(options: Options, growth: float) -> Options:
    epsilon = options.readout_error / (8 * growth)
    if epsilon < 1e-9:
        raise InputError(
            f"this active network may grow {growth:.2g} times, too much for a readout_error of "
            f"{options.readout_error:g}; raise it, or shorten the duration"
        )
    return replace(options, epsilon=epsilon)


def checked_times(times: Sequence[float] | None, duration: float) -> FloatArray:
    """The times that a user asks for; by default the duration alone."""
    wanted = np.array([duration] if times is None else times, dtype=float)
    if wanted.ndim != 1 or not wanted.size or not (np.diff(wanted) > 0).all():
        raise InputError("times must be a list of one or more increasing numbers")
    if not 0 <= wanted[0] <= wanted[-1] <= duration * (1 + 1e-12):
        raise InputError(f"times must lie between 0 and the duration, {duration:g} s")
    return wanted


def encode(network: Network | Sequence[Network], encoding: EncodingName = "compact") -> Oracles:
    """The oracles of a constant network.

    Args:
        network: one network, or several of one shape, among which a register then selects.
        encoding: as in `Options`.
    """
    members = [network] if isinstance(network, Network | ChangingNetwork) else network
    if any(isinstance(member, ChangingNetwork) for member in members):
        raise InputError(
            "the oracles of changing materials depend on the time steps; use Simulation.of(problem).oracles"
        )
    return _build(FrozenNetworks(members), Options(encoding=encoding).encoding)


def _build(frozen: FrozenNetworks, encoding: EncodingName) -> Oracles:
    first, *others = frozen.members
    if isinstance(first, Network) and not others:
        if encoding == "element" or (encoding == "auto" and elements_are_cheaper(first)):
            return element_oracles(first)
    elif encoding == "element":
        raise InputError("the encoding 'element' takes neither ensembles nor changing materials; use 'compact'")
    if encoding in ("compact", "auto"):
        return compact_oracles(frozen)
    paper = PaperEncodings(frozen, constructive=encoding == "paper-constructive")
    return paper.oracles(through_factor=paper.can_fast_forward)
