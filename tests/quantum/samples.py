"""Seeded networks, and answers found without the quantum code."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from feosc.network import ChangingNetwork, Connector, Network, Problem, connect
from feosc.quantum import BlockEncoding, Options, solve
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Circuit, Layout


def random_network(seed, masses=3, connectors=3, bodies=2, *, levers=False, dashpots="all", active=False):
    """Uneven tables, with some bodies absent. `dashpots` is "all", "ground" or "none"."""
    random = np.random.default_rng(seed)
    topology = np.zeros((connectors, masses))
    for row in topology:
        ends = random.permutation(masses)[: random.integers(1, 6 if levers else 3)]
        row[ends] = random.normal(size=len(ends)) if levers else random.choice([-1, 1]) * np.array([1, -1])[: len(ends)]
    shape, lowest = (bodies, connectors), -0.3 if active else 0.0
    stiffness = random.uniform(0.5, 2, shape) * ((random.random(shape) < 0.8) | np.eye(*shape, dtype=bool))
    damped = {"all": True, "none": False, "ground": np.count_nonzero(topology, axis=1) == 1}[dashpots]
    viscosity = damped * random.uniform(lowest, 0.3, connectors)
    return Network(random.uniform(1, 2, masses), topology, stiffness, random.uniform(lowest, 1, shape), viscosity)


def random_state(network, seed):
    return np.random.default_rng(seed).normal(size=network.size) * (network.metric > 0)


def pair():
    """Two masses, joined to each other and to the ground."""
    return connect([1.0, 1.5], [Connector((0, 1), bodies=[(1.0, 0.6)]), Connector(1, bodies=[(0.7, 0.0)], dashpot=0.2)])


def scaled(network, stiffness, density=lambda _: 1.0, breaks=()):
    """The network with its stiffnesses and masses multiplied by functions of time."""

    def at(time):
        masses, springs = density(time) * network.masses, stiffness(time) * network.stiffness
        return Network(masses, network.topology, springs, network.rates, network.viscosity)

    return ChangingNetwork(at, breaks)


def integrate(problem: Problem, times=None, cuts=()):
    """ψ at each time, from Newton's law for momenta and the bodies' law for extensions. No H, L or drift is used.

    The integration starts afresh at each of the `cuts`, so that it cannot pass over a brief change there.
    """
    first = problem.network_at(0.0)
    count, shape = first.n_masses, first.stiffness.shape

    def slope(time, state):
        network = problem.network_at(time)
        velocity, extension = state[:count] / network.masses, state[count:].reshape(shape)
        rate = network.topology @ velocity
        tension = (network.stiffness * extension).sum(axis=0) + network.viscosity * rate
        free = network.stack(-network.topology.T @ tension, rate - network.rates * extension)
        return free + sum(drive.pattern * drive.wavelet(np.array([time]))[0] for drive in problem.drives)

    times = [problem.duration] if times is None else times
    start = np.divide(problem.start, first.metric, out=np.zeros(first.size), where=first.metric > 0)
    states = {0.0: start}
    for early, late in pairwise(sorted({0.0, *times, *(cut for cut in cuts if 0 < cut < times[-1])})):
        found = solve_ivp(slope, (early, late), states[early], "DOP853", rtol=1e-10, atol=1e-12, max_step=times[-1] / 8)
        states[late] = found.y[:, -1]
    return np.array([problem.network_at(time).metric * states[time] for time in times])


def columns_of(circuit: Circuit, states):
    """U|s⟩ for each basis state, from one Aer run in which a second register labels the input."""
    layout = Layout(circuit.registers)
    label = layout.add("label", max(len(states) - 1, 0).bit_length())
    start = np.zeros((1 << len(label), 1 << circuit.width), dtype=complex)
    start[np.arange(len(states)), states] = 1
    wide = Circuit(layout.registers, circuit.op)
    found = Simulator(wide.width).run(wide, start.ravel()).reshape(start.shape)
    return found[: len(states)].T * np.sqrt(len(states))


def block_of(encoding: BlockEncoding):
    """The matrix that an encoding holds, as Aer finds it."""
    block = columns_of(encoding.circuit, encoding.columns)[encoding.rows]
    return encoding.alpha * block + encoding.shift * np.eye(*block.shape)


def gate_counts(flat):
    """CX gates, Toffolis, rotations and one-qubit Clifford gates of a Qiskit circuit, which must have no others."""
    found = flat.count_ops()
    kinds = [("cx",), ("ccx",), ("ry", "rz", "p"), ("x", "y", "z", "h", "s", "sdg")]
    assert found.keys() <= {name for kind in kinds for name in kind}
    cx, toffoli, turns, cliffords = (sum(found.get(name, 0) for name in kind) for kind in kinds)
    angles = np.array([gate.params[0] for gate in flat.data if gate.name in kinds[2]], dtype=float)
    quarter_turns = int((abs(np.sin(2 * angles)) <= 2e-11).sum())
    return cx, toffoli, turns - quarter_turns, cliffords + quarter_turns


def assert_holds(encoding: BlockEncoding, matrix, present=slice(None)):
    """The block equals matrix/α to 1e-10, on the entries that are `present`."""
    assert abs((block_of(encoding) - matrix)[present][:, present]).max() <= 1e-10 * encoding.alpha


def relative_error(solution, exact):
    """‖ψ̃ − ψ‖/(‖ψ(0)‖ + ‖χ‖_L1) at the last time."""
    return np.linalg.norm(solution.state - exact) / solution.summary["reference_norm"]


def solved_both_ways(problem, exact, **options):
    """Aer's solution, after checking that it meets its budget and ε, and that the emulator gives the same."""
    options = Options(**options)
    aer, emulator = (solve(problem, backend=backend, options=options) for backend in ("aer", "emulator"))
    assert relative_error(aer, exact) <= aer.summary["error_budget"]["total"] <= options.epsilon
    assert relative_error(aer, emulator.state) <= 1e-8
    return aer
