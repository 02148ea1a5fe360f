"""LCHS on the case's own mesh: its oracles, and the paper's encoding beside them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.case import Receiver
from feosc.cost.lchs import lchs_method, marked_box, oracles_on_grid
from feosc.cost.loads import GridLoads
from feosc.cost.meshing import Grid
from feosc.cost.question import Question
from feosc.cost.report import Method
from feosc.cost.target import Target
from feosc.cost.widening import widened
from feosc.errors import InputError
from feosc.network import Ensemble, Network, Problem
from feosc.oracles.choice import (
    ON_BLOCKS,
    Choice,
    asks_for_box_encoding,
    box_encoding,
    box_oracles_for,
    general_choice,
    lattice_choice,
    refused,
    series_tolerance,
    without_lattice,
)
from feosc.oracles.lattice import obstacle
from feosc.oracles.sampled import SampledModel
from feosc.quantum import Options, Oracles, PaperEncodings, Simulation, encode
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.algorithms.planning import make_plan
from feosc.quantum.algorithms.tables import network_entries
from feosc.quantum.circuit import Op, bits_for
from feosc.quantum.encodings.lattice import Lattice, Zone, encode_lattice
from feosc.quantum.readout.grover import marking_oracle


@dataclass(frozen=True, eq=False)
class OwnLchs:
    """LCHS on the case's own mesh, which may be `target.scale` times as large and as long.

    Attributes:
        options: with the algorithm "lchs".
        grid: that mesh, if it is a box of uniform blocks.
        in_sweep: count the oracles that can be counted at every scale. The element encoding needs a built network.
    """

    target: Target
    options: Options
    grid: Grid | None
    in_sweep: bool

    @property
    def sampled(self) -> SampledModel:
        return self.target.sampled

    @property
    def scale(self) -> int:
        return self.target.scale

    @cached_property
    def simulation(self) -> Simulation:
        """For the case's own ε."""
        return self._simulation(self.options, self.choice.oracles)

    @cached_property
    def choice(self) -> Choice:
        """Lattice oracles of order 1, those of any order, or else the cheaper of the element encoding and tables."""
        case, options = self.sampled.case, self.options
        if self.built and asks_for_box_encoding(case, options) and isinstance(self.sampled.problem, Problem):
            try:
                encoder = box_encoding(self.sampled.model, self.sampled.network)
            except InputError as error:
                return refused(case, f"{obstacle(case)}, and {error}")
            return Choice(box_oracles_for(encoder, self.sampled.problem, marked_box(self.target)), ON_BLOCKS)
        # The series of order 1 take long to fit a sponge, where comparators take none.
        if (case.sponges or self.sampled.model.order > 1) and self._on_blocks:
            return self._on_blocks
        choice = without_lattice(case, options) or lattice_choice(self.sampled, options, scale=self.scale)
        if choice.oracles:
            return choice
        general = general_choice(case, self.sampled.problem, choice.reason)
        if general.oracles is None or (self.built and not self.in_sweep):
            return general
        left_out = "the element encoding would cost less, but it is counted only for one network that is built"
        return replace(choice, reason=f"{choice.reason}; {left_out}")

    @cached_property
    def sizes(self) -> list[int]:
        """The masses and the connectors."""
        return [size * self.scale**self.sampled.model.mesh.dimension for size in self.sampled.sizes()]

    @property
    def entries(self) -> int:
        """N."""
        return self.sizes[0] + self.sampled.network.n_bodies * self.sizes[1]

    @property
    def built(self) -> bool:
        """Whether the sampled network is the real one."""
        return self.sampled.complete and self.scale == 1

    def method(self, question: Question, error: float, readout: str) -> Method:
        """For an `error` of the energy over the case's E_tot."""
        assembled = round(network_entries(self.sampled.network) * self.entries / self.sampled.network.size)
        if self.simulation.oracles.name == "lattice":
            assembled = 0
        return lchs_method(question, self._marked, question.share, error, readout, assembled=assembled)

    @cached_property
    def _on_blocks(self) -> Choice | None:
        """The lattice oracles of any order, for a box that is not built or is in a sweep."""
        solver = self.sampled.case.solver
        is_wanted = solver.oracles != "table" and solver.encoding in (None, "auto")
        if self.grid is None or not is_wanted or (self.built and not self.in_sweep):
            return None
        if self.grid.blocks.obstacle(self.grid.order):
            return None
        try:
            return Choice(oracles_on_grid(self.grid, GridLoads.of(self.grid, self.scale), self.target), ON_BLOCKS)
        except InputError:  # the sponges are too wide
            return None

    @property
    def _duration(self) -> float:
        return self.scale * self.sampled.case.duration

    @cached_property
    def _steady_tables(self) -> Oracles | None:
        """The oracles of the sampled network, unless they depend on the time steps and so on ε."""
        networks = JointProblem.of(self.sampled.problem).networks
        steady = [network for network in networks if isinstance(network, Network)]
        return encode(steady, self.options.encoding) if len(steady) == len(networks) else None

    def _simulation(self, options: Options, oracles: Oracles | None) -> Simulation:
        """With these oracles, or with those of the network's tables."""
        problem, duration = self.sampled.problem, self._duration
        if isinstance(problem, Problem):
            problem = replace(problem, duration=duration)
        else:
            problem = Ensemble([replace(member, duration=duration) for member in problem.members], problem.weights)
        simulation = Simulation.of(problem, options, oracles=oracles or self._steady_tables)
        if oracles or self.built:
            return simulation
        if options.encoding != "compact":
            raise InputError(
                f"solver: the gates of the encoding {options.encoding!r} are counted only for a built network"
            )
        return replace(simulation, oracles=widened(simulation.oracles, *self.sizes))

    @cached_property
    def _marking(self) -> tuple[Lattice, Oracles] | None:
        """The lattice and its oracles, with a marker for the target. A receiver stands for its nearest node."""
        target, grid = self.target, self.sampled.grid
        lattice, oracles = self.choice.lattice, self.choice.oracles
        if not (lattice and oracles and grid):
            return None
        if isinstance(target.item, Receiver):
            node = np.round(self.scale * grid.in_cells(target.box.T).T)
            zone = Zone(node, masses=not lattice.transposed, connectors=lattice.transposed)
            lattice = replace(lattice, zones={target.name: zone})
            oracles = encode_lattice(lattice, tolerance=series_tolerance(self.options, self._duration))
        return lattice, oracles

    def _marked(self, options: Options) -> tuple[Simulation, Op]:
        """A simulation, and the marking oracle of the target."""
        if self._marking is None:
            simulation = self._simulation(options, self.choice.oracles)
            compact = simulation.oracles.marks.get(self.target.name)
            return simulation, compact or marking_oracle(simulation.oracles, self.target.mask)
        lattice, oracles = self._marking
        tolerance = series_tolerance(options, self._duration)
        if oracles.error > tolerance:
            oracles = encode_lattice(lattice, tolerance=tolerance)
        marking = oracles.marks.get(self.target.name, oracles.marks["total"])
        return self._simulation(options, oracles), marking

    def paper(self) -> dict[str, float] | None:
        """From the paper's lemmas, with the least mass and the greatest stiffness among the real cells."""
        simulation, network = self.simulation, self.sampled.network
        masses, connectors = self.sampled.real()
        if not network.is_graph:
            return None
        oracles = PaperEncodings(simulation.snapshots).oracles()
        if self.built:
            found = self._simulation(self.options, oracles).summarise()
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
        plan = make_plan(replace(scales, floors=oracles.floors, separate=False), self.options)
        # Each further bit of the index adds a data qubit and two ancillas.
        more = 3 * (bits_for(max(self.sizes)) - len(oracles.registers["data"]))
        qubits = replace(simulation, oracles=oracles, plan=plan).preparation().circuit.width + more
        return {"alpha_h": alpha_h, "alpha_l": float(alpha_l), "qubits": qubits, "queries": plan.queries}
