"""What the two classical methods have in common, and what they ask of whoever keeps their results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from feosc.arrays import FloatArray
from feosc.classical.peaks import PeakGatherer
from feosc.fem.discretisation import Discretisation
from feosc.fem.sampling import Sampling


@dataclass(frozen=True, kw_only=True)
class ClassicalPlan:
    """The size of a classical run. The fields are keys of its summary.

    Attributes:
        method: "leapfrog" or "taylor".
        steps, time_step: that reach the duration.
        memory: roughly the bytes that the run takes, over all processes.
        tail_steps, stability_limit, threads: of leapfrog, which goes `tail_steps` past the duration.
        network_size: of the propagator, the length N of the state.
    """

    method: str
    steps: int
    time_step: float
    memory: float
    tail_steps: int | None = None
    stability_limit: float | None = None
    threads: int | None = None
    network_size: int | None = None


class Output(Protocol):
    """Takes the results of a run as they come."""

    def energies(self, time: float, values: Sequence[float]) -> None:
        """The total, kinetic and potential energy, and each subspace's."""

    def snapshot(self, time: float, compute: Callable[[], dict[str, FloatArray]]) -> None:
        """`compute` gives the nodes' `velocity`, `pressure`, and `kinetic`, `potential` and `dissipated` energy."""

    def next_record(self) -> FloatArray:
        """(K,) zeros, to which the run adds what each channel records next."""

    def reached(self, done: int) -> None:
        """This many of the steps are done, and the state is fit to be saved."""


class Integrator(Protocol):
    """One planned run of a classical method. Call `start`, then `run`, then `seismograms`.

    Attributes:
        discretisation: the part of the model that this process solves.
        total_steps: that `run` takes from time 0.
        compile_seconds: of the time that `run` took, what went on compiling.
        peaks: after `start`, what gathers those of the discretisation's `ground`, if the case asks for them.
    """

    discretisation: Discretisation
    sampling: Sampling
    plan: ClassicalPlan
    total_steps: int
    compile_seconds: float
    peaks: PeakGatherer | None

    @property
    def settings(self) -> dict[str, Any]:
        """After `start`, plain values that a resumed run must take over."""

    def start(self) -> dict[str, FloatArray]:
        """Set up the state at time 0, and return the arrays that hold it. To resume, fill them with saved values."""

    def run(self, output: Output, done: int = 0) -> None:
        """Take the steps that follow the first `done`."""

    def records_in(self, steps: int) -> int:
        """How many records the first so many steps make."""

    def seismograms(self, records: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The times that the records (K, n) reach, and on the root process the traces (K, times). Both may be empty."""
