"""What a user may choose about a quantum run."""

import math
import numbers
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from feosc.errors import InputError, unknown

Backend: TypeAlias = Literal["aer", "emulator"]
AlgorithmName: TypeAlias = Literal["lchs", "lchs-nodes", "walk", "trotter"]
EncodingName: TypeAlias = Literal["compact", "element", "auto", "paper", "paper-constructive"]
KernelName: TypeAlias = Literal["fitted", "low-somma"]
TimeOrdering: TypeAlias = Literal["midpoint", "dyson"]
ReadoutName: TypeAlias = Literal["statevector", "sampling", "amplitude-estimation", "phase-estimation"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The accuracy, the construction and the read-out of a quantum run.

    Attributes:
        epsilon: the state's error, ‖ψ̃ − ψ‖ ≤ ε (‖ψ(0)‖ + ‖χ‖_L1). The summary's `error_kind` says whether that is a
            bound or an estimate.
        encoding: the block encodings of H and L: compact, one that follows the elements of a mesh, the cheaper of
            those two, the paper's, or the paper's with ground edges added constructively.
        kernel: the LCHS weights: fitted to `epsilon`, or Low and Somma's with their theorem's parameters.
        kernel_norm: the Σ|w| at which the fitted kernel aims. Less takes more queries a circuit and fewer circuits.
        fold_clock: for changing materials, compile each step's oracles for its own time. Otherwise the circuit keeps
            the step register on which they are multiplexed.
        readout: read the simulator's state vector, or take shots: of the state, of iterative amplitude estimation,
            or of phase estimation with an optimal window.
        readout_error: the largest error of a measured energy, as a fraction of E_tot = ½ (‖ψ(0)‖ + ‖χ‖_L1)².
        failure_probability: the chance that one measured value lies outside its interval.
        shots: for sampling, or for each round of amplitude estimation. None takes what `readout_error` needs.
        seed: makes measurements repeatable.
        algorithm: LCHS as one coherent circuit, LCHS with a circuit for each node, leapfrog as a walk, or a product
            formula for small networks. The last two have no kernel, and their error is that of a time step.
        time_step: of the walk or the product formula, in seconds, or a little less so that it divides the duration.
            With None the walk takes its longest, and the product formula one whose estimated error is `epsilon`.
        time_ordering: how LCHS evolves through changing materials: with a polynomial for each time step, whose queries
            grow as ε^−½, or with a truncated Dyson series, whose queries grow as log(1/ε). Constant materials need
            neither.

    >>> Options(readout="samples")
    Traceback (most recent call last):
    feosc.errors.InputError: unknown readout 'samples'; did you mean 'sampling'?
    """

    epsilon: float = 1e-2
    encoding: EncodingName = "compact"
    kernel: KernelName = "fitted"
    kernel_norm: float = 3.0
    fold_clock: bool = True
    readout: ReadoutName = "statevector"
    readout_error: float = 2e-2
    failure_probability: float = 0.05
    shots: int | None = None
    seed: int | None = None
    algorithm: AlgorithmName = "lchs"
    time_step: float | None = None
    time_ordering: TimeOrdering = "midpoint"

    def __post_init__(self) -> None:
        names = {
            "algorithm": AlgorithmName,
            "encoding": EncodingName,
            "kernel": KernelName,
            "readout": ReadoutName,
            "time_ordering": TimeOrdering,
        }
        for name, choices in names.items():
            if getattr(self, name) not in get_args(choices):
                raise unknown(name, getattr(self, name), get_args(choices))
        ranges = {
            "epsilon": (1e-9, 1),
            "readout_error": (1e-8, 1),
            "failure_probability": (1e-12, 1),
            "kernel_norm": (1.3, 10),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not low <= float(value) < high:
                raise InputError(f"{name} must be at least {low:g} and less than {high:g}, not {value!r}")
        for name, least in {"shots": 1, "seed": 0}.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= least):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
        step = self.time_step
        if step is not None and not (isinstance(step, numbers.Real) and 0 < step < math.inf):
            raise InputError(f"time_step must be a positive number of seconds, not {step!r}")
        if step is not None and self.algorithm not in ("walk", "trotter"):
            raise InputError("time_step goes with the algorithm 'walk' or 'trotter'; epsilon sets the accuracy of LCHS")
        if self.shots is not None and self.readout == "phase-estimation":
            raise InputError("phase estimation takes one shot of each circuit; leave out shots, and set readout_error")
        if self.algorithm == "lchs-nodes" and self.measured:
            raise InputError(
                f"the readout {self.readout!r} needs the state in one circuit, and 'lchs-nodes' adds up the state "
                "vectors of several; use the algorithm 'lchs' or 'walk'"
            )

    @property
    def measured(self) -> bool:
        """Whether values come from shots, which the emulator only draws, and not from the state vector."""
        return self.readout != "statevector"

    @property
    def amplifies(self) -> bool:
        """Whether the read-out takes Grover iterations, for which the state's circuit must be unitary."""
        return self.readout in ("amplitude-estimation", "phase-estimation")

    @property
    def state_error(self) -> float:
        """`epsilon`, tightened for measurement so that the state takes less than half of `readout_error`."""
        return min(self.epsilon, self.readout_error / 8) if self.measured else self.epsilon


def require_backend(backend: str) -> None:
    """Refuse a name that is not that of a quantum backend."""
    if backend not in get_args(Backend):
        raise unknown("quantum backend", backend, get_args(Backend))
