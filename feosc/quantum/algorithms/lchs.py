"""The LCHS circuit: a plan and a set of oracles, assembled into one unitary that prepares the evolved state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.quantum.algorithms.dyson import dyson_evolution, entry_times
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.loading import from_circuits, from_tables
from feosc.quantum.algorithms.planning import Kernel, Plan, Segment
from feosc.quantum.algorithms.qsp import Qubitisation
from feosc.quantum.circuit import (
    Call,
    Chain,
    Circuit,
    Conjugate,
    Controls,
    Diagonal,
    Gate,
    Layout,
    Multiplexer,
    Op,
    Qubits,
    bits_for,
    controlled,
    fold,
    holding,
    padded,
    prepare,
)
from feosc.quantum.circuit.ops import increment, write
from feosc.quantum.encodings import Oracles, Term
from feosc.quantum.encodings.oracles import StateLayout

# Above this many node qubits, a table of k costs more than a sum over the bits of k.
_MOST_TABLED_BITS = 7


@dataclass(frozen=True, eq=False)
class Preparation:
    """A circuit that turns |0⟩ into a state with ψ̃[m, j] = scale × amplitude[oracles.indices()[m, j]].

    Attributes:
        flags: the qubits that are all zero on success. Ensemble members carry their factors √p_m.
        loading: the part of the circuit that loads ψ(0) and the sources.
    """

    circuit: Circuit
    oracles: StateLayout
    flags: Qubits
    find_scale: Callable[[], float]
    loading: Op = field(default_factory=Chain)

    @cached_property
    def scale(self) -> float:
        """α_G (‖ψ(0)‖ + ‖χ‖_L1), with the quadrature for the integral and the gain of any shift of L."""
        return self.find_scale()


def assemble(
    plan: Plan, oracles: Oracles, model: JointProblem | None = None, *, index: int = -1, fold_clock: bool = True
) -> Preparation:
    """The circuit for the plan's time number `index`. Nothing is computed for its tables until they are read.

    `model` supplies the vectors to load, and is not needed if the oracles have loaders of their own.
    """
    schedule, kernel = plan.schedules[index], plan.kernel
    kept = dict(oracles.registers)
    if fold_clock or plan.by_dyson:
        kept = {name: qubits for name, qubits in kept.items() if qubits != oracles.step}
    layout = Layout(kept)
    node = layout.add("node", bits_for(kernel.count))
    multiplier = _multiplier(oracles, kernel, node, layout)
    has_both_terms = oracles.hamiltonian.alpha * plan.largest_node > 0
    choice = layout.add("term", 1 if has_both_terms else 0)
    signals = layout.add("signal", 0 if plan.by_dyson else 1)
    leaks = layout.add("leaks", bits_for(len(schedule.segments)) if plan.series.decaying else 0)
    clock = layout.add("clock", schedule.clock.bits)
    if oracles.loaders:
        loading = from_circuits(plan.scales, schedule, oracles, clock, layout)
    elif model is None:
        raise InputError("oracles with no loaders need the model's vectors")
    else:
        loading = from_tables(model, plan.scales, schedule, oracles, clock)

    shrink = plan.shrink(schedule)
    summed = bool(schedule.segments and node)

    def segments() -> Iterator[Op]:
        (signal,) = signals
        for segment, degree in zip(schedule.segments, plan.degrees(schedule), strict=True):
            # A decay leaves much amplitude on the signal's |1⟩. Counting that there keeps it from coming back.
            yield increment(leaks, {signal: 1})
            known = holding(oracles.step, segment.step) if fold_clock else {}
            qubitisation = Qubitisation(_terms(plan, oracles, multiplier, known), choice, oracles.block, signal)
            select_step = Chain() if fold_clock else write(oracles.step, segment.step)
            yield Conjugate(select_step, _evolve(plan, shrink, segment, degree, qubitisation, node, clock))

    def dyson_series() -> Iterator[Op]:
        terms_of = partial(_terms, plan, multiplier=multiplier, known={})
        yield dyson_evolution(plan, schedule, oracles, terms_of, choice, clock, layout)
        end = plan.scales.circuit_time(schedule.time)
        yield _centre_phase(plan, node, clock, lambda: end - entry_times(plan, schedule))

    evolution: Op = Chain(*(dyson_series() if plan.by_dyson else segments()))
    if summed:
        weigh = Call("O_kernel", prepare(node, lambda: np.sqrt(abs(kernel.in_register()[1]))))
        evolution = Conjugate(weigh, Chain(Diagonal(node, lambda: np.angle(kernel.in_register()[1])), evolution))
    circuit = Circuit(layout.registers, Conjugate(loading.spread, Chain(loading.place, evolution)))
    added = (qubit for name, qubits in layout.registers.items() if name not in kept for qubit in qubits)
    factor = (kernel.norm if summed else 1.0) / shrink ** len(schedule.segments)
    flags = (*oracles.ancillas, *added)
    return Preparation(circuit, oracles, flags, lambda: factor * loading.norm(), Chain(loading.spread, loading.place))


def _evolve(
    plan: Plan, shrink: float, segment: Segment, degree: int, qubitisation: Qubitisation, node: Qubits, clock: Qubits
) -> Op:
    """exp(−it(H + k(L − floor))): QSP for the encoded part, and a phase on the sign of k for the centre."""
    selectors = tuple(clock[place] for place in segment.places)
    polynomial = qubitisation.polynomial(
        degree,
        lambda: plan.series.angles(plan.alpha * segment.durations(), degree, shrink),
        selectors,
        oscillating=not plan.series.decaying,
    )
    return Chain(polynomial, _centre_phase(plan, node, selectors, segment.durations))


def _centre_phase(plan: Plan, node: Qubits, selectors: Qubits, durations: Callable[[], FloatArray]) -> Op:
    """exp(∓i centre t) for k ≷ 0, where t is the duration for each value of the `selectors`."""
    if plan.node and plan.centre:  # the one node is known, and is positive
        return Diagonal(selectors, lambda: -plan.centre * durations())
    if not (node and plan.centre):
        return Chain()
    return Multiplexer(selectors, lambda: 2 * plan.centre * durations(), node[-1], "z")


def _terms(plan: Plan, oracles: Oracles, multiplier: Term, known: Controls) -> dict[str, Term]:
    """H and k L, without the step qubits that are `known` and without a term that vanishes."""
    hamiltonian, dissipator = (
        replace(term, basis=fold(term.basis, known), core=fold(term.core, known))
        for term in (oracles.hamiltonian, oracles.dissipator)
    )
    core = controlled(dissipator.core, holding(multiplier.ancillas[:1])) if oracles.centred else dissipator.core
    product = Term(
        dissipator.alpha * plan.largest_node,
        Chain(multiplier.basis, dissipator.basis),
        Chain(multiplier.core, core),
        (*dissipator.ancillas, *multiplier.ancillas),
    )
    return {name: term for name, term in {"U_H": hamiltonian, "U_L": product}.items() if term.alpha}


def _multiplier(oracles: Oracles, kernel: Kernel, node: Qubits, layout: Layout) -> Term:
    """The factor k/R on the dissipator's block B, by a flag that stays 0 with a probability linear in f = |k|/R.

    With the probability f, and B only where the flag is 0, a centred block becomes ±(f B − (1 − f)). With (1 + f)/2,
    and B everywhere, a plain one becomes ±f B. The ancillas are borrowed from U_H, where U_L leaves any.
    """
    if not node:
        return Term(1.0, Chain(), Chain())
    size, sign = node[:-1], node[-1]
    needed = 1 if len(node) <= _MOST_TABLED_BITS else 1 + bits_for(len(size) + 1)
    idle = tuple(qubit for qubit in oracles.hamiltonian.ancillas if qubit not in oracles.dissipator.ancillas)[:needed]
    ancillas = (*idle, *layout.add("multiplier", needed - len(idle)))
    flag, pick = ancillas[0], ancillas[1:]
    slopes = kernel.strides / kernel.largest_node / (1 if oracles.centred else 2)
    least = max(1 - slopes.sum(), 0.0)

    def angles() -> FloatArray:
        bits = (np.arange(1 << len(size))[:, None] >> np.arange(len(size))) & 1
        odds = least + bits @ slopes
        return 2 * np.arccos(np.sqrt(odds.clip(max=1)))

    basis: Op = Multiplexer(size, angles, flag)
    if pick:
        # Pick bit b of |k| with the probability slopes[b], and raise the flag if that bit is clear.
        picking = prepare(pick, lambda: np.sqrt(padded(np.append(slopes, least), [len(pick)])))
        basis = Chain(picking, *(Gate("x", flag, {qubit: 0} | holding(pick, b)) for b, qubit in enumerate(size)))
    return Term(kernel.largest_node, Call("O_node", basis), Chain(Gate("z", flag), Gate("z", sign)), ancillas)
