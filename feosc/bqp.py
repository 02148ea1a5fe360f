"""The paper's BQP reduction: a quantum circuit as a damped network that loses its energy if the circuit accepts.

The stiffness matrix is the Feynman–Kitaev clock Hamiltonian 4 − Σ_l (|l+1⟩⟨l| + |l⟩⟨l+1|) ⊗ W_l on unit masses. Mass
2^(q+1)·l + 2·r + a belongs to the clock value l, the basis state r of the q qubits, and a sign qubit a in |−⟩, on which
X stands in for the Hadamard's −1, so that no spring is negative.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from feosc.arrays import Array, FloatArray
from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.network import Network, Problem
from feosc.quantum import Options, Solution, solve
from feosc.quantum.options import Backend

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

__all__ = ["Decision", "Reduction", "compile_circuit", "yes_eigenvalues", "yes_generator"]

_GATES = ("x", "cx", "ccx", "h")
_LEFTOVER = 1e-3  # of the accepting branch's energy at the end
_RUN_LEFTOVER = 0.02  # the same when a backend stops, which is enough for a decision
_MOST_ROUNDING = 1e-3  # of the energy, from the 2^-53 that each of the ‖C‖T unit steps in e^(−CT) may add
_WALK = Options(algorithm="walk")
_HIGHEST_SQUARED_FREQUENCY = 6.0  # of the clock Hamiltonian, whose eigenvalues lie from 2 to 6
_WALK_STEP = 0.2
_MOST_WALK_STEPS = 2e5
_MOST_LCHS_WORK = 1e9  # (ηT)², to which the nodes times the queries of LCHS are proportional


@dataclass(frozen=True, eq=False)
class Decision:
    """What a quantum backend found of a reduction.

    Attributes:
        energy_left: the share of the energy at the end of the run.
        error: how far that may be from the probability that the circuit rejects: the energy that has yet to drain,
            the interval of any shots, and the algorithm's error, which for the walk is an estimate.
        solution: the run. Its summary names the backend, the circuit and the read-out.
    """

    energy_left: float
    error: float
    solution: Solution

    @property
    def accepts(self) -> bool:
        """True (YES) if at most 1/3 of the energy is left, and False (NO) if at least 2/3 is."""
        return _accepts(self.energy_left, self.error)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The dissipative-oscillators decision problem that a circuit compiles to.

    Attributes:
        problem: unit masses at rest, but for the velocities +1 and −1 of the first two.
        gates: L, with the last gate, which copies the output to the answer qubit.
        viscosity: η, of the ground dashpots on the masses whose clock has run out and whose answer is 1.
    """

    problem: Problem
    gates: int
    viscosity: float

    def run(self, backend: Backend, options: Options = _WALK) -> Decision:
        """Evolve the network by a quantum algorithm, and read the energy that is left.

        It stops once an accepting branch would have 2% of its energy left, which is well before the problem's end.

        Args:
            backend: "aer" or "emulator".
            options: the algorithm and the read-out. The default is the walk, whose cost does not grow with η.
        """
        duration = _duration(self.gates, self.viscosity, _RUN_LEFTOVER)
        if options.algorithm == "walk":
            options = replace(options, time_step=options.time_step or _WALK_STEP)
            is_too_long = duration > _MOST_WALK_STEPS * _WALK_STEP
        else:
            is_too_long = (self.viscosity * duration) ** 2 > _MOST_LCHS_WORK
        if is_too_long:
            raise InputError(
                f"T = {duration:.2g} at η = {self.viscosity:g} is too long to simulate by {options.algorithm!r}; "
                "compile the circuit with viscosity=1, or take fewer gates"
            )
        solution = solve(replace(self.problem, duration=duration), backend=backend, options=options)
        start = Network.energy(self.problem.start)
        (energy,) = solution.energies["total"]
        error = abs(solution.intervals["total"] - energy).max() / start if solution.measured else 0.0
        if "time_step" in solution.summary:  # leapfrog's energy swings by up to (ωΔt/2)² of itself
            error += _HIGHEST_SQUARED_FREQUENCY * solution.summary["time_step"] ** 2 / 4
        elif not solution.measured:  # an interval has the error budget in it already
            error += (1 + solution.summary["error_budget"]["total"]) ** 2 - 1
        return Decision(float(energy / start), float(error) + _RUN_LEFTOVER, solution)

    def energy_left(self) -> float:
        """E(T)/E(0) found classically, which is the probability that the circuit rejects, and at most 10⁻³ more.

        This is the reference for `run`. It squares the dense propagator of the masses that can move, so T may be long.
        """
        network = self.problem.network_at(0.0)
        coupling = network.weighted_topology()
        stiffness = sp.csr_array(coupling.T @ coupling)
        labels = connected_components(stiffness, directed=False)[1]
        moving = np.flatnonzero(np.isin(labels, labels[:2]))
        require_memory(300.0 * len(moving) ** 2, f"deciding a network of {len(moving)} masses", "use a smaller circuit")
        if (self.viscosity + 3) * self.problem.duration * np.finfo(float).eps > _MOST_ROUNDING:
            raise InputError("the evolution is too long for double precision; pass a viscosity near 1, or fewer gates")
        damping = network.dissipator().diagonal()[moving]
        generator = _first_order_generator(stiffness[moving][:, moving].toarray(), damping)
        start = np.append(self.problem.start[moving], np.zeros(len(moving)))
        return Network.energy(expm(generator * self.problem.duration) @ start) / Network.energy(start)

    def decide(self, backend: Backend | None = None, options: Options = _WALK) -> bool:
        """True (YES) if at most 1/3 of the energy is left, and False (NO) if at least 2/3 is.

        Args:
            backend: "aer" or "emulator", for the answer of `run`. None takes the classical `energy_left`.
            options: as in `run`.
        """
        return _accepts(self.energy_left(), 0.0) if backend is None else self.run(backend, options).accepts


def compile_circuit(circuit: "QuantumCircuit", *, output: int = 0, viscosity: float | None = None) -> Reduction:
    """The network that decides whether a circuit, run on |0…0⟩, leaves its `output` qubit in |1⟩.

    Args:
        circuit: of X, CX, Toffoli and Hadamard gates. Barriers are skipped.
        output: the index of the qubit that is read.
        viscosity: η. The default is the (L + 1)³ of the paper's proof, for which T grows as L⁶. A dashpot near 1
            matches the chain's impedance, and T then grows as L³.
    """
    if not 0 <= output < circuit.num_qubits:
        raise InputError(f"the output qubit must be one of 0 to {circuit.num_qubits - 1}, not {output}")
    if viscosity is not None and not 0 < viscosity < np.inf:
        raise InputError(f"the viscosity must be positive, not {viscosity}")
    answer = circuit.num_qubits
    gates = [(step.name, [circuit.find_bit(qubit).index for qubit in step.qubits]) for step in circuit.data]
    gates = [gate for gate in gates if gate[0] != "barrier"] + [("cx", [output, answer])]
    for name, _ in gates:
        if name not in _GATES:
            raise InputError(f"the reduction takes the gates {', '.join(_GATES)}, and this circuit holds {name!r}")
    length = len(gates)
    width = 2 ** (circuit.num_qubits + 2)  # masses for each clock value, with the answer and sign qubits
    count = 2 ** (width * (length + 1) - 1).bit_length()  # padded to a power of two
    require_memory(600.0 * count, f"a network of {count} masses", "use fewer qubits or gates")

    steps = sp.coo_array(sp.block_diag([_gate_matrix(name, qubits, width) for name, qubits in gates]))
    ends = np.column_stack([steps.row + width, steps.col]).ravel()
    springs = steps.data
    rows = np.repeat(np.arange(len(springs)), 2)
    between = sp.csr_array((np.tile([1.0, -1.0], len(springs)), (rows, ends)), shape=(len(springs), count))
    ground = 4 - np.bincount(ends, springs[rows], minlength=count)
    eta = float(viscosity or (length + 1) ** 3)
    dashpots = np.zeros(count)
    dashpots[width * length + width // 2 : width * (length + 1)] = eta
    network = Network(
        np.ones(count),
        sp.vstack([between, sp.eye_array(count, format="csr")]),
        [np.append(springs, ground)],
        viscosity=np.append(np.zeros(len(springs)), dashpots),
    )
    initial = network.energy_state(np.pad([1.0, -1.0], (0, count - 2)))
    return Reduction(Problem(network, _duration(length, eta, _LEFTOVER), initial=initial), length, eta)


def yes_generator(gates: int, viscosity: float) -> FloatArray:
    """−C on the YES sector in the frame that undoes the circuit: a chain of L + 1 masses, damped at its end."""
    chain = 4 * np.eye(gates + 1) - np.eye(gates + 1, k=1) - np.eye(gates + 1, k=-1)
    return _first_order_generator(chain, np.append(np.zeros(gates), viscosity))


def yes_eigenvalues(gates: int, viscosity: float) -> Array:
    """The appendix's 2L + 2 eigenvalues of the YES sector to first order in 1/η: oscillatory, then mid, then fast."""
    angles = np.pi * np.arange(1, gates + 1) / (gates + 1)
    squares = 4 - 2 * np.cos(angles)
    oscillatory = 1j * np.sqrt(squares) - np.sin(angles) ** 2 / (viscosity * (gates + 1) * squares)
    z = 2 + np.sqrt(3)
    mid = z * (1 - z ** (-2 * gates - 4)) / (1 - z ** (-2 * gates - 2))  # sinh((L + 2) ln z) / sinh((L + 1) ln z)
    return np.concatenate([oscillatory, oscillatory.conj(), [-mid / viscosity, -viscosity]])


def _accepts(left: float, error: float) -> bool:
    may_accept, may_reject = left - error <= 1 / 3, left + error >= 2 / 3
    if may_accept and may_reject:
        raise InputError(f"{left:.3f} ± {error:.3f} of the energy is left, too vague to decide; lower the error")
    if not (may_accept or may_reject):
        raise InputError(f"{left:.3f} of the energy is left: the circuit breaks the promise of a 1/3 to 2/3 gap")
    return may_accept


def _gate_matrix(name: str, qubits: list[int], width: int) -> sp.coo_array:
    """W_l on the qubits and the sign qubit, which is the lowest bit."""
    index = np.arange(width)
    *controls, target = (2 << qubit for qubit in qubits)
    if name == "h":
        # H has two entries in each column. Its one negative entry flips the sign qubit instead.
        sign_flip = (index & target) > 0
        rows = np.append(index ^ target, index ^ sign_flip)
        columns = np.append(index, index)
        values = np.full(2 * width, np.sqrt(0.5))
    else:
        is_active = (index & sum(controls)) == sum(controls)
        rows = np.where(is_active, index ^ target, index)
        columns = index
        values = np.ones(width)
    return sp.coo_array((values, (rows, columns)), shape=(width, width))


def _first_order_generator(stiffness: FloatArray, damping: FloatArray) -> FloatArray:
    """The generator of [v; Fᵀx] for unit masses with the stiffness FFᵀ, whose squared norm is twice the energy."""
    factor = np.linalg.cholesky(stiffness)
    return np.block([[-np.diag(damping), -factor], [factor.T, np.zeros_like(factor)]])


def _duration(gates: int, viscosity: float, leftover: float) -> float:
    """A time by which the YES sector has drained to `leftover`. It depends on the circuit only through L."""
    time, propagator = 1.0, expm(yes_generator(gates, viscosity))
    while np.sum(propagator[:, 0] ** 2) > leftover:
        time, propagator = 2 * time, propagator @ propagator
        if time > 1e12:
            # The first-order decay rate takes over where double precision ends.
            return float(np.log(leftover) / (2 * yes_eigenvalues(gates, viscosity).real.max()))
    return time
