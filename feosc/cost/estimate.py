"""The cost of a case, counted from the same description from which its circuit would be built."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike

import numpy as np

from feosc.arrays import BoolArray
from feosc.case import Case, Receiver, read_case
from feosc.cost.classical import classical_cost
from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.pricing import price
from feosc.cost.report import Cost, Measurement
from feosc.cost.target import Target
from feosc.cost.widening import widened
from feosc.errors import InputError, keeping_warnings, located, warn
from feosc.network import Ensemble, Network, Problem
from feosc.oracles.choice import (
    Choice,
    general_choice,
    lattice_choice,
    quantum_options,
    series_tolerance,
    without_lattice,
)
from feosc.oracles.sampled import SampledModel
from feosc.quantum import Options, Oracles, PaperEncodings, Simulation, encode
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.planning import make_plan
from feosc.quantum.circuit import Op, bits_for
from feosc.quantum.encodings.lattice import Lattice, Zone, encode_lattice
from feosc.quantum.readout.estimation import ROUND_SHOTS, amplitude_estimation, simulated_trial
from feosc.quantum.readout.grover import energy_experiment, marking_oracle

_SYNTHESIS_SHARE = 0.01  # of ε, on top of the budget, for approximating the rotations
_LEAST_EPSILON = 1e-9
_LEAST_AMPLITUDE = 1e-3  # at which a schedule of measurements is drawn; below it, the depths just scale
MACHINE, CLUSTER = SurfaceCode(), Cluster()


def estimate_cost(
    case: Case | str | PathLike[str],
    *,
    target: str | None = None,
    relative_error: float = 0.1,
    share: float | None = None,
    machine: SurfaceCode = MACHINE,
    cluster: Cluster = CLUSTER,
) -> Cost:
    """Qubits, gates and time for one evolution and for an energy estimate, beside the classical cost.

    No circuit is built, and no mesh either if it is a large plain box. The case's `[solver]` table gives `epsilon`,
    `readout_error`, `failure_probability` and `oracles`.

    Args:
        case: a case, or the path of its file.
        target: the subspace or receiver whose energy is estimated, or "total". The default is the first subspace, or
            else the first receiver.
        relative_error: of the target's energy.
        share: the target's energy over E_tot, if it is known better than feosc's model of it.
        machine, cluster: the two computers that are compared.
    """
    with sampled_case(case) as sampled:
        return CostEstimator(sampled, target, relative_error, share, machine, cluster).cost()


@contextmanager
def sampled_case(case: Case | str | PathLike[str]) -> Iterator[SampledModel]:
    """The sampled model of a case, or of its first shot. Input errors inside name the case file."""
    in_case_file: AbstractContextManager[None]
    if isinstance(case, Case):
        in_case_file = nullcontext()
        ready = case
    else:
        in_case_file, ready = located(case), read_case(case)
    with keeping_warnings(), in_case_file:
        if ready.shots:
            warn(f"the cost is that of one shot, {ready.shots[0].name!r}, of {len(ready.shots)}")
            ready = ready.firing(ready.shots[0])
        yield SampledModel.of(ready)


@dataclass(frozen=True, eq=False)
class CostEstimator:
    """Counts the cost of one target in one model, which may be `scale` times as large and as long as the case's.

    Attributes:
        in_sweep: count the oracles that can be counted at every scale. The element encoding needs a built network.
    """

    sampled: SampledModel
    target: str | None
    relative_error: float
    share: float | None
    machine: SurfaceCode
    cluster: Cluster
    scale: int = 1
    in_sweep: bool = False

    def __post_init__(self) -> None:
        if not 1e-6 <= self.relative_error < 1:
            raise InputError(f"the relative error must lie between 1e-06 and 1, not {self.relative_error}")
        if self.share is not None and not 1e-200 <= self.share <= 1:
            raise InputError(f"the share must be positive and at most 1, not {self.share}")

    def cost(self) -> Cost:
        """Count everything."""
        options = self._options
        masses, connectors = self._sizes
        simulation = self._simulation(options, self._choice.oracles)
        preparation = simulation.preparation()
        plan = simulation.plan
        share = self._target.share(plan.scales.reference, self.share)
        synthesis = _SYNTHESIS_SHARE * options.state_error / plan.normalisation
        return Cost(
            oracles=simulation.oracles.name,
            reason=self._choice.reason,
            built=self._built,
            masses=masses,
            connectors=connectors,
            entries=self._entries,
            plan=simulation.summary(),
            evolution=price([(preparation.circuit, 1)], self.machine, synthesis),
            target=self._target.name,
            share=share,
            additive=self._measurement(share.value, options.readout_error),
            relative=self._measurement(share.value, self.relative_error * share.value),
            paper=self._paper(simulation),
            classical=classical_cost(self._target, self._entries, self.cluster),
            machine=self.machine,
            cluster=self.cluster,
        )

    @cached_property
    def _options(self) -> Options:
        options = quantum_options(self.sampled.case)
        if options.algorithm != "lchs":
            warn(f"the cost is that of one coherent LCHS circuit, and not of the algorithm {options.algorithm!r}")
        # The oracles are chosen here, so the tables that are left are those of the compact encoding.
        encoding = "compact" if options.encoding == "auto" else options.encoding
        return replace(options, algorithm="lchs", encoding=encoding)

    @cached_property
    def _choice(self) -> Choice:
        case, options = self.sampled.case, self._options
        choice = without_lattice(case, options) or lattice_choice(self.sampled, options, scale=self.scale)
        if choice.oracles:
            return choice
        general = general_choice(case, self.sampled.problem, choice.reason)
        if general.oracles is None or (self._built and not self.in_sweep):
            return general
        left_out = "the element encoding would cost less, but it is counted only for one network that is built"
        return replace(choice, reason=f"{choice.reason}; {left_out}")

    @cached_property
    def _target(self) -> Target:
        return Target.of(self.sampled, self.target, self.scale)

    @cached_property
    def _sizes(self) -> list[int]:
        return [size * self.scale**self.sampled.model.mesh.dimension for size in self.sampled.sizes()]

    @property
    def _entries(self) -> int:
        return self._sizes[0] + self.sampled.network.n_bodies * self._sizes[1]

    @property
    def _duration(self) -> float:
        return self.scale * self.sampled.case.duration

    @property
    def _built(self) -> bool:
        return self.sampled.complete and self.scale == 1

    @cached_property
    def _steady_tables(self) -> Oracles | None:
        """The oracles of the sampled network, unless they depend on the time steps and so on ε."""
        networks = JointProblem.of(self.sampled.problem).networks
        steady = [network for network in networks if isinstance(network, Network)]
        return encode(steady, self._options.encoding) if len(steady) == len(networks) else None

    def _simulation(self, options: Options, oracles: Oracles | None) -> Simulation:
        """With these oracles, or with those of the network's tables."""
        problem, duration = self.sampled.problem, self._duration
        if isinstance(problem, Problem):
            problem = replace(problem, duration=duration)
        else:
            problem = Ensemble([replace(member, duration=duration) for member in problem.members], problem.weights)
        simulation = Simulation.of(problem, options, oracles=oracles or self._steady_tables)
        if oracles or self._built:
            return simulation
        if options.encoding != "compact":
            raise InputError(
                f"solver: the gates of the encoding {options.encoding!r} are counted only for a built network"
            )
        return replace(simulation, oracles=widened(simulation.oracles, *self._sizes))

    @cached_property
    def _marking(self) -> tuple[Lattice, Oracles] | None:
        """The lattice and its oracles, with a marker for the target. A receiver stands for its nearest node."""
        target, grid = self._target, self.sampled.grid
        lattice, oracles = self._choice.lattice, self._choice.oracles
        if not (lattice and oracles and grid):
            return None
        if isinstance(target.item, Receiver):
            node = np.round(self.scale * grid.in_cells(target.box.T).T)
            zone = Zone(node, masses=not lattice.transposed, connectors=lattice.transposed)
            lattice = replace(lattice, zones={target.name: zone})
            oracles = encode_lattice(lattice, tolerance=series_tolerance(self._options, self._duration))
        return lattice, oracles

    @property
    def _mask(self) -> BoolArray:
        """The target's entries of ψ. A receiver, or a subspace that is not built, is priced as the masses."""
        masks = self.sampled.first.energy_masks()
        return masks.get(self._target.name, masks["kinetic"])

    def _marked(self, options: Options) -> tuple[Simulation, Op]:
        """A simulation, and the marking oracle of the target."""
        if self._marking is None:
            simulation = self._simulation(options, self._choice.oracles)
            return simulation, marking_oracle(simulation.oracles, self._mask)
        lattice, oracles = self._marking
        tolerance = series_tolerance(options, self._duration)
        if oracles.error > tolerance:
            oracles = encode_lattice(lattice, tolerance=tolerance)
        marking = oracles.marks.get(self._target.name, oracles.marks["total"])
        return self._simulation(options, oracles), marking

    def _measurement(self, share: float, error: float) -> Measurement:
        """A quarter of the error goes to the state, whose error ε moves the energy by 2ε√share + ε²."""
        options = self._options
        needed = error / 4 / (math.sqrt(share + error / 4) + math.sqrt(share))
        epsilon = min(max(needed, _LEAST_EPSILON), options.epsilon)
        while True:
            try:
                simulation, mark = self._marked(replace(options, epsilon=epsilon, readout="statevector"))
                break
            except InputError:  # double precision, or the samples of a smooth medium, cannot vouch for this ε
                if epsilon >= options.epsilon:
                    raise
                epsilon = min(10 * epsilon, options.epsilon)
        plan = simulation.plan
        experiment = energy_experiment(simulation.preparation(), mark)
        loss = plan.normalisation**2
        statistics = 0.74 * error
        shots, iterations = _estimation_effort(share / loss, statistics / loss, options)
        preparations = shots + 2 * iterations
        # A Grover iteration reflects about all the qubits, which takes far fewer gates with one more to borrow.
        runs = [(replace(experiment.circuit, work=1), shots), (replace(experiment.iterations(1), work=1), iterations)]
        found = price(runs, self.machine, _SYNTHESIS_SHARE * epsilon / loss**0.5)
        budget = {"statistics": statistics}
        for name, state_error in {"state": plan.budget["total"], "rotations": _SYNTHESIS_SHARE * epsilon}.items():
            budget[name] = state_error * (2 * share**0.5 + state_error)
        return Measurement(
            error=error,
            failure=options.failure_probability,
            error_budget=budget,
            state_error=epsilon,
            certified=epsilon <= needed,
            preparations=preparations,
            queries=preparations * plan.queries,
            price=found,
        )

    def _paper(self, simulation: Simulation) -> dict[str, float] | None:
        """From the paper's lemmas, with the least mass and the greatest stiffness among the real cells."""
        network = self.sampled.network
        masses, connectors = self.sampled.real()
        if not network.is_graph:
            return None
        oracles = PaperEncodings(simulation.snapshots).oracles()
        if self._built:
            found = self._simulation(self._options, oracles).summarise()
            return {
                "alpha_h": found.alpha_h,
                "alpha_l": found.alpha_l,
                "qubits": found.qubits,
                "queries": found.queries,
            }
        topology = PaperEncodings.of(network).graph.alpha ** 2 / network.masses[masses].min()
        alpha_h = math.sqrt(topology * network.n_bodies * network.stiffness[:, connectors].max())
        alpha_l = max(topology * network.viscosity[connectors].max(), network.rates.max())
        scales = replace(simulation.plan.scales, alpha_h=alpha_h, alpha_l=alpha_l, centred=False, oracle_error=0.0)
        plan = make_plan(replace(scales, floors=oracles.floors, separate=False), self._options)
        # Each further bit of the index adds a data qubit and two ancillas.
        more = 3 * (bits_for(max(self._sizes)) - len(oracles.registers["data"]))
        qubits = replace(simulation, oracles=oracles, plan=plan).preparation().circuit.width + more
        return {"alpha_h": alpha_h, "alpha_l": float(alpha_l), "qubits": qubits, "queries": plan.queries}


def _estimation_effort(probability: float, error: float, options: Options) -> tuple[int, int]:
    """The circuits, and the Grover iterations in all of them, that feosc's own estimator takes on simulated shots."""
    stretch = max(_LEAST_AMPLITUDE / math.sqrt(max(probability, error)), 1.0)
    trial = simulated_trial(math.asin(min(stretch * math.sqrt(probability), 1.0)), np.random.default_rng(0))
    arguments = (error * stretch**2, options.failure_probability, options.shots or ROUND_SHOTS)
    runs = [amplitude_estimation(trial, *arguments) for _ in range(25)]
    shots = round(np.mean([run.shots for run in runs]))
    return shots, max(round((stretch * np.mean([run.preparations for run in runs]) - shots) / 2), 0)
